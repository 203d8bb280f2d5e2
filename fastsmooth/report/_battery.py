"""How the battery for a ramp-rate limit shrinks as more sites share it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsmooth import grid
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Floats, Integers, Table
from fastsmooth._input import Fleet, held_warnings
from fastsmooth.quality._imputation import measured_total
from fastsmooth.report._planning import USUAL, sizes_of

#: The share of the steps in which the smaller battery keeps the limit.
MOST_STEPS = 0.99

# Faster recharging would work against the ramps that the battery is there for.
_SHORTEST_RECHARGE = 3600.0
_RECHARGE_STEPS = 4

# The grown series times these two factors gives the ends of the battery's range. They were fitted
# to measured fleets that grow threefold, by benchmarks/grown_series.py.
_RANGE = 0.76, 1.33


@dataclass(frozen=True, repr=False, eq=False)
class PooledBattery(Result):
    """The batteries of ``grid.size_ramp_battery``, from one per site down to one for the fleet.

    The fleet is halved again and again into pools of neighbouring sites. Each pool has one lossless
    battery, and keeps the limit on its own capacity. The last entry is the whole fleet. Only
    measured changes count, so while sites were missing a larger ramp may have gone unseen.

    Attributes:
        limit: In percent of capacity a minute.
        capacity: The fleet's, in the report's ``power_unit``. Without capacities, the sites'
            highest values stand in.
        recharge: The time constant with which the charge is steered back, in seconds.
        pools: The number of batteries.
        power: Their sum, in the report's ``power_unit``, to keep the limit at every step.
        energy: Their sum, in that unit times hours.
        power_99: The power that keeps the limit at 99% of the steps.
        energy_99: The energy that goes with it.
        compliance_without: The share of the steps that keep the limit without a battery.
    """

    limit: float
    capacity: float
    recharge: float
    pools: Integers
    power: Floats
    energy: Floats
    power_99: Floats
    energy_99: Floats
    compliance_without: Floats

    def to_pandas(self) -> Table:
        """Return one row for each number of pools."""
        shown = "power", "energy", "power_99", "energy_99", "compliance_without"
        return table({name: getattr(self, name) for name in shown}, pools=self.pools)


@dataclass(frozen=True, repr=False, eq=False)
class GrownBattery(Result):
    """One shared battery for the grown fleet, which keeps the limit at every step.

    It is sized on the series of ``upscaling.grow``, under the same limit in percent of the grown
    capacity. On measured fleets, the range from low to high held the true battery about 9 times in
    10. Area totals grow in proportion: the estimate is then the high end, and the low end is
    NaN. Powers are in the report's ``power_unit``, and energies in that unit times hours.

    Attributes:
        factor: The grown capacity over today's.
        capacity: The grown fleet's. If the report is of the sites' mean, it is a site's mean.
        ratio: The grown ramp over today's at the record's step.
        power: The battery's power.
        energy: Its energy.
        ratio_high: The ratio at the high end of the range.
        power_high: The power there.
        energy_high: The energy there.
        ratio_low: The ratio at the low end of the range.
        power_low: The power there.
        energy_low: The energy there.
    """

    factor: float
    capacity: float
    ratio: float
    power: float
    energy: float
    ratio_high: float
    power_high: float
    energy_high: float
    ratio_low: float = math.nan
    power_low: float = math.nan
    energy_low: float = math.nan

    def to_pandas(self) -> Table:
        """Return a row for the estimate, and one for the high end."""
        names = "ratio", "power", "energy"
        ends = {name: [getattr(self, name), getattr(self, f"{name}_high")] for name in names}
        return table(ends, case=("estimate", "high"))


def grown_battery(
    fleet: Fleet,
    today: PooledBattery,
    grown: Floats,
    factor: float,
    where: Booleans | None,
    *,
    is_total: bool,
    is_bound: bool,
) -> GrownBattery:
    """Size the battery of the fleet that ``today`` is for, from the series of its ``grown`` sum."""
    # The capacity of a mean stays as it is when sites are added.
    times = factor if is_total else 1
    present = measured_total(np.ascontiguousarray(fleet.power.T))
    series = _within_measured(grown * (times / factor), times * present, fleet)
    # The range closes as the growth vanishes, with the root of the new sites' share.
    width = min(math.sqrt(1.5 * (1 - 1 / factor)), 1)
    low, high = (math.nan, 1) if is_bound else (end**width for end in _RANGE)
    scales = np.array([1, high, low])
    with held_warnings():
        found = grid.size_ramp_battery(
            np.outer(series, scales),
            fleet.dt,
            rate=today.capacity * times * today.limit / (60 * 100),
            recharge=today.recharge,
            where=where,
        )
    ratios = scales * _usual_change(series, where) / (_usual_change(present, where) or math.nan)
    ends = np.column_stack([ratios, found.power, found.energy]).ravel().tolist()
    return GrownBattery(factor, today.capacity * times, *ends)


def _within_measured(grown: Floats, in_proportion: Floats, fleet: Fleet) -> Floats:
    """Keep filled values from sizing a battery.

    While a site is missing, the grown series changes by no more than the measured sites would if
    they all grew in proportion.
    """
    is_whole = np.asarray(~np.isnan(fleet.power).any(axis=1))
    if is_whole.all():
        return grown
    bound = np.where(is_whole[1:] & is_whole[:-1], np.inf, np.abs(np.diff(in_proportion)))
    changes = np.nan_to_num(np.diff(grown).clip(-bound, bound))
    return np.where(np.isnan(grown + in_proportion), np.nan, np.append(0, changes.cumsum()))


def _usual_change(series: Floats, where: Booleans | None) -> float:
    changes = np.abs(np.diff(series if where is None else np.where(where, series, np.nan)))
    changes = changes[~np.isnan(changes)]
    return float(np.quantile(changes, USUAL)) if len(changes) else math.nan


def pooled_battery(
    fleet: Fleet, limit: float, where: Booleans | None, workers: int
) -> PooledBattery:
    """Size the batteries of a fleet with gaps, for a ``limit`` in percent of capacity a minute."""
    capacity, series = sizes_of(fleet), np.ascontiguousarray(fleet.power.T)
    full_ramp = 60 * 100 / limit
    recharge = max(_SHORTEST_RECHARGE, _RECHARGE_STEPS * fleet.dt, full_ramp)
    options: dict[str, Any] = {"recharge": recharge, "where": where, "workers": workers}
    sites = np.arange(len(capacity))
    levels = [[sites]]
    # One more halving of pools of under three sites would nearly repeat the single sites.
    while 3 * len(levels[0]) <= len(sites):
        levels.insert(0, [half for pool in levels[0] for half in _halves(pool, fleet.positions)])
    if len(sites) > 1:
        levels.insert(0, list(sites[:, None]))

    def size(pools: list[Integers]) -> list[float]:
        totals = np.column_stack([measured_total(series[pool]) for pool in pools])
        rate = np.array([capacity[pool].sum() for pool in pools]) / full_ramp
        # A site that reports only every second step has no step to judge. It is taken to be like
        # the others. The report says in its own words if the step or the record is too short.
        with held_warnings():
            every, most = (
                grid.size_ramp_battery(totals, fleet.dt, rate=rate, share=share, **options)
                for share in (1, MOST_STEPS)
            )
        judged = every.samples > 0
        scale = rate.sum() / rate[judged].sum() if judged.any() else np.nan
        sizes = every.power, every.energy, most.power, most.energy
        compliant = every.compliance_without[judged] @ rate[judged] / rate.sum()
        return [scale * total for total in (*(one[judged].sum() for one in sizes), compliant)]

    columns = np.array([size(pools) for pools in levels]).T
    counts = np.array([len(pools) for pools in levels])
    return PooledBattery(limit, float(capacity.sum()), recharge, counts, *columns)


def _halves(pool: Integers, positions: Floats | None) -> list[Integers]:
    """Cut a pool across its longer side; without positions, in the order of the sites."""
    if positions is not None:
        places = positions[pool]
        pool = pool[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
    return np.array_split(pool, 2)

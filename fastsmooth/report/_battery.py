"""How the battery for a ramp-rate limit shrinks as more sites share it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsmooth import grid, quality, upscaling
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Floats, Integers, Table
from fastsmooth._input import DataError, Fleet, held_warnings

#: The share of the steps in which the smaller battery keeps the limit.
MOST_STEPS = 0.99

# Faster recharging would work against the ramps that the battery is there for.
_SHORTEST_RECHARGE = 3600.0
_RECHARGE_STEPS = 4


@dataclass(frozen=True, repr=False, eq=False)
class PooledBattery(Result):
    """The batteries of ``grid.size_ramp_battery``, from one a site down to one for the fleet.

    The fleet is halved again and again into pools of neighbouring sites. Each pool has one lossless
    battery, and keeps the limit on its own capacity. The last entry is the whole fleet.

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

    It is sized on today's total times ``ratio``, under the same limit in percent of the grown
    capacity. Figures are in the report's ``power_unit``, and energies in that unit times hours.

    Attributes:
        factor: The grown capacity over today's.
        capacity: The grown fleet's. If the report is of the sites' mean, it is a site's mean.
        ratio: The grown ramp over today's at the record's step, from ``upscaling.growth``.
        power: The battery's power.
        energy: Its energy.
        ratio_high: The ratio at the high end of the ramp's interval.
        power_high: The power at that ratio.
        energy_high: The energy at that ratio.
    """

    factor: float
    capacity: float
    ratio: float
    power: float
    energy: float
    ratio_high: float
    power_high: float
    energy_high: float

    def to_pandas(self) -> Table:
        """Return a row for the estimate, and one for the high end."""
        names = "ratio", "power", "energy"
        ends = {name: [getattr(self, name), getattr(self, f"{name}_high")] for name in names}
        return table(ends, case=("estimate", "high"))


def grown_battery(
    fleet: Fleet,
    today: PooledBattery,
    growth: upscaling.Growth,
    is_total: bool,
    where: Booleans | None,
) -> GrownBattery:
    """Size the battery of the fleet that ``today`` is for, after it has grown."""
    if not np.isclose(growth.spans[0], fleet.dt) or not growth.present[0] > 0:
        raise DataError("today's fleet has no ramp from step to step to scale")
    ratios = np.array([growth.magnitude[0], growth.high[0]]) / growth.present[0]
    # The capacity of a mean stays as it is when sites are added.
    capacity = today.capacity * (growth.factor if is_total else 1)
    found = grid.size_ramp_battery(
        np.outer(quality.total(fleet.power, fleet.dt), ratios),
        fleet.dt,
        rate=capacity * today.limit / (60 * 100),
        recharge=today.recharge,
        where=where,
    )
    estimate, high = np.column_stack([ratios, found.power, found.energy]).tolist()
    return GrownBattery(growth.factor, capacity, *estimate, *high)


def pooled_battery(
    fleet: Fleet, limit: float, where: Booleans | None, workers: int
) -> PooledBattery:
    """Size the batteries of a fleet with gaps, for a ``limit`` in percent of capacity a minute."""
    capacity = np.fmax.reduce(np.abs(fleet.power)) if fleet.capacity is None else fleet.capacity
    full_ramp = 60 * 100 / limit
    recharge = max(_SHORTEST_RECHARGE, _RECHARGE_STEPS * fleet.dt, full_ramp)
    options: dict[str, Any] = {"recharge": recharge, "where": where, "workers": workers}
    sites = np.arange(len(capacity))
    levels = [[sites]]
    # One more halving of pools of under three sites would nearly repeat the single sites.
    while 3 * len(levels[0]) <= len(sites):
        levels.insert(0, [half for pool in levels[0] for half in _halves(pool, fleet.positions)])
    levels.insert(0, list(sites[:, None]))

    def size(pools: list[Integers]) -> list[float]:
        totals = np.column_stack([quality.total(fleet.power[:, pool], fleet.dt) for pool in pools])
        rate = np.array([capacity[pool].sum() for pool in pools]) / full_ramp
        # A site that reports only every second step has no step to judge. It is taken to be like
        # the others, which needs no warning.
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

"""The battery that holds a plant to a ramp-rate limit."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result
from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import Panel, number, one_warning, positive, read_where, to_seconds
from fastsmooth._kernels.grid import size_for_ramps
from fastsmooth.grid._resolution import coarsest_step, warn_of_coarse_steps
from fastsmooth.grid._system import HOUR, site_fields, site_table, warn_of_too_few_samples
from fastsmooth.ramps._rarity import describe_places, samples_needed, warn_if_beyond_record


@dataclass(frozen=True, repr=False, eq=False)
class RampBattery(Result):
    """The battery for a ramp-rate limit: one value per site, or plain numbers for one series.

    Attributes:
        power: The most that the battery charges or discharges, in MW at the grid.
        energy: The usable energy that it must store, in MWh.
        initial: The state of charge, from 0 to 1, at which it must start, and to which it
            recharges. 0.5 where no battery is needed.
        discharged: All the energy that it gives, in MWh. Divided by ``energy``, it is the number
            of full cycles.
        compliance: The share of the steps that keep the limit with the battery.
        compliance_without: The share of the steps that keep it without the battery.
        samples: How many steps were judged: those with a value at both ends.
        names: The sites' names.
    """

    power: Floats
    energy: Floats
    initial: Floats
    discharged: Floats
    compliance: Floats
    compliance_without: Floats
    samples: Integers
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return one row per site."""
        return site_table(self)


def size_ramp_battery(
    power: Series,
    dt: Duration | None = None,
    *,
    rate: PerSite,
    share: float = 1.0,
    efficiency: float = 1.0,
    recharge: Duration | None = None,
    where: Series | None = None,
    workers: int = 1,
) -> RampBattery:
    """Find the power and energy of the battery that holds a plant to a ramp-rate limit.

    The grid receives the plant's output as nearly as the limit allows, and the battery makes up
    the difference::

        grid[t] = clip(power[t] + recharging[t], grid[t - 1] - rate * dt, grid[t - 1] + rate * dt)
        battery[t] = grid[t] - power[t]

    The power is the largest ``abs(battery)``, and the energy is the range of what is stored. Each
    site gets its own battery. For one that serves a whole fleet, pass the fleet's total. Needs the
    whole record in memory.

    Args:
        power: ``(time, sites)`` or ``(time,)`` output in MW. A step into, within or out of a gap is
            not judged: there the battery ends the ramp it has begun, and takes on no new one.
        dt: The step in seconds, or as text. Read from a time index if left out.
        rate: The limit, up and down, in MW per second: one value, or one per site. 10% a
            minute is ``0.1 * capacity / 60``.
        share: The share of the steps that must keep the limit, from 0 to 1. Below 1, the power is
            the least that achieves it, to one part in a million.
        efficiency: The round-trip efficiency. Charging and discharging each keep its square root.
        recharge: The time constant with which the charge is steered back to its start, in seconds
            or as text; at least one step. Without it, losses and one-sided ramps add up, and the
            energy grows with the length of the record. Give it for more than a day of data.
        where: Booleans, ``(time,)`` or ``(time, sites)``. Values outside it count as gaps.
        workers: The number of threads, or -1 for every core.

    Returns:
        A ``RampBattery``, with ``power`` in MW and ``energy`` in MWh. A site without two values in
        a row gets NaN.

    Warns:
        DataWarning: If the steps are too coarse, because in one of them the limit allows over a
            quarter of the site's highest output. The size is then only a lower bound. Also if a
            result is NaN, or there are fewer than ``1 / (1 - share)`` steps.

    See Also:
        size_battery: The battery that helps a generator to follow the net load.
        fastsmooth.ramps.magnitudes: How large the ramps are.

    Examples:
        An 8 MW step under a limit of 2 MW per minute:

        >>> battery = size_ramp_battery([0, 8, 8, 8, 8], "1min", rate=2 / 60)
        >>> print(f"{battery.power:g} MW, {battery.energy:g} MWh")
        6 MW, 0.2 MWh

    References:
        Marcos, Storkel, Marroyo, Garcia and Lorenzo (2013), "Storage requirements for PV power
        ramp-rate control". It poses the sizing problem. The control law is this project's own.
    """
    panel = read_where(power, dt, where, pools=False)
    rates = panel.per_site(rate if np.iterable(rate) else positive(rate, "rate"), "rate")
    positive(rates.min(), "rate")
    limits = rates * panel.dt
    share = number(share, "share", 0, 1)
    one_way = math.sqrt(positive(number(efficiency, "efficiency", 0, 1), "efficiency"))
    gain = 0.0 if recharge is None else panel.dt / to_seconds(recharge, "recharge")
    if gain > 1 + 1e-9:
        raise ValueError(f"recharge must be at least one step of {panel.dt:g} s, not {recharge!r}")

    # The steps are fine enough for a site whose output ever reaches this level.
    large = panel.dt / coarsest_step(rates)
    sizes = np.empty((panel.sites, 8))

    def size(sites: slice) -> None:
        series = np.ascontiguousarray(panel.values[:, sites].T, np.float64)
        size_for_ramps(series, limits[sites], large[sites], share, one_way, gain, sizes[sites])

    map_blocks(size, split(panel.sites, max(VALUES_PER_BLOCK // panel.length, 8)), workers)
    samples = sizes[:, 0].astype(np.int64)
    if samples.min() < samples_needed([share]) or not sizes[:, 7].all():
        _warn_of_what_the_record_lacks(panel, samples, share, rates)
        sizes[samples == 0] = np.nan
    known, too_steep, violations, peak, lowest, highest, discharged, _ = sizes.T
    stored, hours = highest - lowest, panel.dt / HOUR
    return RampBattery(
        **site_fields(
            panel,
            power=peak,
            energy=stored * hours,
            initial=np.divide(abs(lowest), stored, np.full(panel.sites, 0.5), where=stored != 0),
            discharged=discharged * hours,
            compliance=1 - violations / known,
            compliance_without=1 - too_steep / known,
            samples=samples,
        )
    )


@one_warning()
def _warn_of_what_the_record_lacks(
    panel: Panel, samples: Integers, share: float, rates: Floats
) -> None:
    warn_of_too_few_samples(panel, samples == 0, "no two values in a row are known")
    warn_if_beyond_record(
        [share],
        samples,
        lambda is_short: describe_places(is_short, site=panel.names),
        samples="steps",
        option="share",
    )
    coarsest = coarsest_step(rates, np.fmax.reduce(np.abs(panel.floats())))
    # A site that gives nothing has no ramp at any step.
    too_coarse = np.flatnonzero((coarsest > 0) & (coarsest < panel.dt) & (samples > 0))
    if len(too_coarse):
        limit = f"the rate at {panel.describe_sites(too_coarse)}"
        warn_of_coarse_steps(panel.dt, coarsest[too_coarse].min(), limit)

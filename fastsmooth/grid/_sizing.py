"""The smallest battery that holds the tie-line error within a bound."""

import math
from dataclasses import replace

import numpy as np

from fastsmooth._core.types import Duration, Floats, Series
from fastsmooth._input import DataError, number, one_warning
from fastsmooth.grid._battery import Battery
from fastsmooth.grid._frequency_control import simulate_lfc
from fastsmooth.grid._resolution import coarsest_step, warn_of_coarse_steps
from fastsmooth.grid._system import HOUR
from fastsmooth.ramps._rarity import warn_if_beyond_record

_ENERGY_PRECISION = 1e-6


@one_warning()
def size_battery(
    net_load: Series,
    dt: Duration | None = None,
    *,
    minimum: float,
    maximum: float,
    bound: float,
    share: float = 1.0,
    ramp_rate: float = 0.04 / 60,
    dead_time: Duration = 30.0,
    power: float | None = None,
    dead_band: float | None = None,
    efficiency: float = 1.0,
    initial: float = 0.5,
) -> Battery:
    """Find the smallest battery with which ``|tie_line| <= bound`` for a ``share`` of the time.

    ``power = quantile(|net_load - generator|, share) - bound``

    The energy is the least that succeeds at that power, found by bisection on ``simulate_lfc`` to
    one part in a million. Control is complementary. Needs the whole record in memory.

    Args:
        net_load: One series in MW: demand less renewable and fixed output. Steps in a gap are not
            judged.
        dt: The step in seconds, or as text. Read from a time index if left out.
        minimum: The generator's lowest output in MW.
        maximum: Its highest output in MW.
        bound: The tie-line error allowed, in MW.
        share: The share of the steps in which the bound must hold, from 0 to 1.
        ramp_rate: The most the generator moves in a second, as a share of its current output.
        dead_time: The delay of its control loop, in seconds or as text: whole steps, or 0.
        power: A power in MW to use in place of the least. With a ``share`` below 1, more power can
            save energy.
        dead_band: In MW, at most ``bound``. By default it is the bound, so that the battery does
            no more than it must.
        efficiency: The round-trip efficiency. Charging and discharging each keep its square root.
        initial: The state of charge at the start, strictly between 0 and 1.

    Returns:
        A ``Battery`` in MW and MWh. Its energy is 0 if the generator holds the bound alone.

    Raises:
        DataError: If ``power`` is too small to hold the bound.

    Warns:
        DataWarning: If the steps are too coarse, because in one of them the generator may move by
            over a quarter of its output. The size is then only a lower bound. Also if there are
            fewer than ``1 / (1 - share)`` steps.

    See Also:
        simulate_lfc: The control with a given battery.
        size_ramp_battery: The battery that holds a plant to a ramp-rate limit.

    Examples:
        >>> size_battery([500, 560, 560], "10s", minimum=200, maximum=900, bound=24)
        Battery(power=36, energy=0.4, dead_band=24, efficiency=1, initial=0.5)

    References:
        Komami, RE Output Fluctuation, section "Battery LFC", for the control that is simulated.
    """
    bound, share = number(bound, "bound", minimum=0), number(share, "share", 0, 1)
    dead_band = bound if dead_band is None else number(dead_band, "dead_band", 0, bound)
    battery = Battery(0 if power is None else power, 0, dead_band, efficiency, initial)
    if battery.initial in (0, 1):
        raise ValueError("initial must be above 0 and below 1, to leave room both ways")

    # Under complementary control the generator's error is the same with any battery.
    alone = simulate_lfc(
        net_load, dt, minimum=minimum, maximum=maximum, ramp_rate=ramp_rate, dead_time=dead_time
    )
    errors = alone.tie_line[~np.isnan(alone.tie_line)]
    size = np.abs(errors)
    warn_if_beyond_record([share], len(size), samples="steps", option="share")
    if ramp_rate > 0 and alone.dt > coarsest_step(ramp_rate):
        warn_of_coarse_steps(alone.dt, coarsest_step(ramp_rate), "ramp_rate")
    misses = len(size) - math.ceil(share * len(size) * (1 - 1e-15))
    if np.count_nonzero(size > bound) <= misses:
        return battery

    least = float(np.partition(size, -misses - 1)[-misses - 1]) - bound
    if power is not None and battery.power < least:
        raise DataError(f"power must be at least {least:.10g} MW to hold this bound, not {power:g}")
    # An error brought exactly to the bound could land a rounding error beyond it.
    margin = 4 * math.ulp(alone.peak_error)
    battery = replace(
        battery,
        power=max(battery.power, least + margin),
        dead_band=max(min(dead_band, bound - margin), 0),
    )
    return _with_least_energy(battery, errors[size > battery.dead_band], alone.dt, bound, misses)


def _with_least_energy(
    battery: Battery, errors: Floats, dt: float, bound: float, misses: int
) -> Battery:
    """Bisect: a larger store has at least as much room both ways at each step, so misses fewer."""

    def holds(energy: float) -> bool:
        trial = replace(battery, energy=energy)
        left = simulate_lfc(errors, dt, minimum=0, maximum=0, dead_time=0, battery=trial).tie_line
        return bool(np.count_nonzero(np.abs(left) > bound) <= misses)

    room = min(battery.initial, 1 - battery.initial) * battery.efficiency
    too_small, enough = 0.0, 2 * battery.power * len(errors) * dt / HOUR / room
    while enough - too_small > _ENERGY_PRECISION * enough:
        middle = (too_small + enough) / 2
        too_small, enough = (too_small, middle) if holds(middle) else (middle, enough)
    return replace(battery, energy=enough)

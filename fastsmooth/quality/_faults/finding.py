"""Running the checks in an order in which one fault does not hide or feign another."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth.quality._faults import clock, jumps, scale, stale, stuck
from fastsmooth.quality._faults.readings import Fault, Readings

Check = Callable[[Readings], Iterable[Fault]]


def find_faults(
    readings: Readings,
    capacity: Floats | None,
    *,
    quick: bool,
    any_size: bool = False,
    sound_ratio: float = 1.0,
) -> list[Fault]:
    """Return all faults. Each check sees the values that the earlier ones have left.

    A ``quick`` search, as estimators make, skips stale values and the costly checks of clocks.
    With ``any_size``, a site without a capacity is no fault for being far larger or smaller than
    the others. Within ``sound_ratio`` of them, it is named but stays sound.
    """
    sizes = None
    if capacity is not None and scale.fits_capacity(readings.peak, capacity):
        sizes = np.where(capacity > 0, capacity, readings.peak)
        any_size, sound_ratio = False, 1.0
    checks: list[Check] = []
    if not quick:
        checks += [stale.coarse_values, stale.counters, stale.straight_lines]
    checks += [
        partial(scale.wrong_units, capacity=sizes, any_size=any_size, sound_ratio=sound_ratio),
        jumps.spikes_beside_gaps,
        jumps.shared_events,
        jumps.spikes,
        clock.solar_shifts,
        stuck.stuck_runs,
    ]
    if sizes is not None:
        checks.append(partial(scale.beyond_capacity, capacity=sizes))
    if not quick:
        checks += [clock.lagging_sites, clock.shifts_of_all]

    faults = list(stuck.constant_sites(readings))
    for check in checks:
        if found := list(check(readings)):
            faults += found
            is_sound = sound_values(found, readings.series.shape)
            sound = np.where(is_sound, readings.series, np.nan)
            readings = Readings(sound, readings.dt, readings.divisors)
    return faults


def sound_values(faults: Iterable[Fault], shape: tuple[int, ...]) -> Booleans:
    """Return a ``(sites, time)`` mask that is false at the faults."""
    is_sound = np.ones(shape, np.bool_)
    for fault in faults:
        if fault.every:
            is_sound[fault.place] &= np.arange(fault.start, fault.stop) % fault.every == fault.phase
        elif not fault.is_doubtful:
            is_sound[fault.place] = False
    return is_sound

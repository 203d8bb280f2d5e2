"""Running the checks in an order in which one fault does not hide or feign another."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth.quality._faults import clock, jumps, scale, stuck
from fastsmooth.quality._faults.readings import Fault, Readings


def find_faults(readings: Readings, capacity: Floats | None, *, quick: bool) -> list[Fault]:
    """Return all findings. A ``quick`` search skips the checks that cost as much as a fit."""
    checks: list[Callable[[Readings], Iterable[Fault]]] = [
        partial(scale.wrong_units, capacity=None),
        jumps.shared_events,
        jumps.spikes,
        clock.solar_shifts,
        stuck.stuck_runs,
    ]
    if capacity is not None and scale.fits_capacity(readings.peak, capacity):
        capacity = np.where(capacity > 0, capacity, readings.peak)
        checks[0] = partial(scale.wrong_units, capacity=capacity)
        checks.append(partial(scale.beyond_capacity, capacity=capacity))
    if not quick:
        checks += [clock.lagging_sites, clock.shifts_of_all]

    findings = list(stuck.constant_sites(readings))
    for check in checks:
        if found := list(check(readings)):
            findings += found
            is_sound = sound_values(found, readings.series.shape)
            sound = np.where(is_sound, readings.series, np.nan)
            readings = Readings(sound, readings.dt, readings.divisors)
    return findings


def sound_values(findings: Iterable[Fault], shape: tuple[int, ...]) -> Booleans:
    """Return a ``(sites, time)`` mask that is false within the findings."""
    is_sound = np.ones(shape, np.bool_)
    for finding in findings:
        is_sound[finding.place] = False
    return is_sound

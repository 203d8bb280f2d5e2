"""Sensors that stop moving: dead ones at zero, and frozen ones at their last value."""

from collections.abc import Iterator

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import approximate_duration
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.quality import list_runs
from fastsmooth.quality._faults.readings import LONGEST_CALM, Fault, Readings

_FEWEST_REPEATS = 12

# Within these shares of its peak, a site is idle or at its limit. Weather holds it there for days.
_IDLE = 0.03
_FULL = 0.9

# A level that a site climbs to, and holds, so many times is its rating or its export limit.
_VISITS_TO_LIMIT = 3

# Coarse readings repeat in steady weather. A run is a fault only if it is this many times as long
# as the longest hundredth of the site's runs.
_OUTLASTS = 10
_LONGEST_COUNTED = 256

# An idle site counts as dead once it has missed so many seconds of the others' mean output. Wind
# gets LONGEST_CALM. Solar gets less, as no day is without light. A site that stops and starts with
# a leap of this share of its peak gets least, as no calm does that.
_LONGEST_GLOOM = 0.8 * DAY
_LONGEST_TRIP = 0.5 * DAY
_LEAP = 0.2


def constant_sites(readings: Readings) -> Iterator[Fault]:
    """Sites that have no value, or one value throughout."""
    for site in (~readings.varies).nonzero()[0].tolist():
        value = readings.highest[site]
        if np.isnan(value):
            yield Fault("empty", site, 0, readings.length, "has no value at all")
        else:
            detail = f"never changes from {readings.quote(site, value)}"
            yield Fault("dead", site, 0, readings.length, detail)


def stuck_runs(readings: Readings) -> Iterator[Fault]:
    """Runs of one value that the weather does not explain."""
    if readings.repeats.max() < _FEWEST_REPEATS // 2:
        return
    series, idle = readings.series, _IDLE * readings.peak
    listed = np.empty((series.size // _FEWEST_REPEATS, 6), np.int64)
    lengths = np.zeros((readings.sites, _LONGEST_COUNTED), np.int64)
    listed = listed[: list_runs(series, idle, _FEWEST_REPEATS, listed, lengths)]
    listed = listed[readings.varies[listed[:, 0]]]
    sites, first, last, count = listed[:, :4].T
    level = np.abs(series[sites, first]) / readings.peak[sites]
    is_idle = level <= _IDLE
    is_fault = np.zeros(len(listed), np.bool_)
    if is_idle.any():
        is_fault = is_idle & _are_outages(readings, listed)
    if not is_idle.all():
        is_fault |= ~is_idle & (count >= _OUTLASTS * _longer_runs(lengths, readings.moves)[sites])
    for run in np.flatnonzero(is_fault):
        site, start, stop = int(sites[run]), int(first[run]), int(last[run]) + 1
        rows = slice(start, stop)
        if level[run] < _FULL or not _is_at_limit(readings, site, rows, listed[sites == site]):
            duration = approximate_duration((stop - start) * readings.dt)
            detail = f"stays at {readings.quote(site, series[site, start])} for {duration}"
            yield Fault("dead" if is_idle[run] else "frozen", site, start, stop, detail)


def _longer_runs(lengths: Integers, moves: Floats) -> Integers:
    """By site, the length that a hundredth of all runs exceed, where a lone value is a run too."""
    at_least = lengths[:, ::-1].cumsum(axis=1)[:, ::-1]
    reached = np.count_nonzero(at_least > np.maximum(moves // 100, 3)[:, None], axis=1)
    return np.asarray(np.maximum(reached - 1, 1))


def _are_outages(readings: Readings, runs: Integers) -> Booleans:
    sites, first, last, beside = runs[:, :1], runs[:, 1], runs[:, 2], runs[:, 4:]
    sums = readings.activity.cumsum()
    missed = (sums[last] - sums[first]) * readings.dt
    duration = readings.length * readings.dt
    after_leaps = missed > min(_LONGEST_TRIP, duration / 10)
    # Where all meters write zeros, none misses anything. But no calm is that still for that long.
    still = np.append(0, ((readings.summed_change == 0) & (readings.changing > 0)).cumsum())
    outlasts_calms = np.asarray((still[last] - still[first]) * readings.dt > LONGEST_CALM)
    if not after_leaps.any():
        return outlasts_calms
    # At an end of the record, the run's one neighbour stands for both.
    beside = np.where(beside < 0, beside[:, ::-1], beside)
    leaps = (readings.series[sites, beside] / readings.peak[sites]).mean(axis=1) > _LEAP
    gentle = _LONGEST_GLOOM if readings.night.any() else min(LONGEST_CALM, duration / 3)
    return np.asarray((leaps & after_leaps) | (missed > gentle) | outlasts_calms)


def _is_at_limit(readings: Readings, site: int, rows: slice, runs: Integers) -> bool:
    """Whether the weather explains why a site stays near its peak. ``runs`` are all of the site's.

    It never does at night. Otherwise the site must often rest at that value, or the others must
    stay up too.
    """
    if readings.night[rows].any():
        return False
    series = readings.series[site]
    value, firsts, befores = series[rows.start], runs[:, 1], runs[:, 4]
    # A mark for a missing value comes back too, but in one leap.
    is_visit = (series[firsts] == value) & (np.abs(series[befores] - value) < _LEAP * abs(value))
    if np.count_nonzero(is_visit) >= _VISITS_TO_LIMIT:
        return True
    others = np.delete(
        np.abs(readings.series[:, rows]) / readings.peak[:, None].clip(1e-300), site, 0
    )
    level = np.nansum(others, axis=0) / np.count_nonzero(~np.isnan(others), axis=0).clip(1)
    level = level[~np.isnan(others).all(axis=0)]
    fallen = np.count_nonzero(level < level.max(initial=0) / 2)
    return bool(fallen <= len(level) / 10)

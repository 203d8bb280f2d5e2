"""Values that are no fresh readings of power: resampled ones, straight lines and counters."""

import math
from collections.abc import Iterator

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import describe_duration
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.quality import list_lines
from fastsmooth._signal.gaps import runs
from fastsmooth.quality._faults.readings import Fault, Readings

# So many readings in a row must keep a coarser step: in a whole record, and in a part of one.
_FEWEST_IN_RECORD = 10
_FEWEST_IN_STRETCH = 40

# A site gets a closer look if it holds so many values in a row for equally long, or if this share
# of its changes or bends stand alone. A short solar day has room for only a few stairs.
_EQUAL_STAIRS = 8
_SHARE_ALONE = 0.8

# Rounded readings line up by chance. A line is a fault only if the chance of it is below this.
_CHANCE = 1e-16
_SHORTEST_LINE = 4

# A line must rise or fall by so many tolerances. A flatter one is a calm, a night or a freeze.
_LEAST_RISE = 8

# A bridge is straight where the readings around it are not. A plant that moves from one set point
# to the next has only the corners at its two ends.
_STEPS_AROUND = 24
_BENDS_AROUND = 6

# Power that rises for a day without falling is a counter. Many are reset each day.
_FEWEST_RISES = 24
_RISES_PER_RESET = 5
_RESETS_PER_DAY = 1.5

# The counter of a plant that draws power when idle falls by up to this share of what it rises.
_OWN_CONSUMPTION = 0.1


def coarse_values(readings: Readings) -> Iterator[Fault]:
    """Readings of a longer step, repeated or joined by straight lines to fill a finer grid."""
    shapes = readings.shapes
    all_alone = shapes.lone_changes >= np.maximum(_FEWEST_IN_STRETCH, _SHARE_ALONE * readings.moves)
    is_held = (shapes.stairs >= _EQUAL_STAIRS) | (all_alone & (shapes.stairs > 1))
    is_joined = shapes.corners >= np.maximum(_FEWEST_IN_RECORD, _SHARE_ALONE * shapes.bends)
    for site in (is_held | is_joined).nonzero()[0].tolist():
        series, found = readings.series[site], []
        if is_held[site]:
            fresh = np.flatnonzero(np.abs(np.diff(series)) > 0) + 1
            # A smooth, rounded series also climbs even stairs, but by one unit at a time.
            is_large = np.abs(np.diff(series, prepend=np.nan)) > shapes.tolerance[site]
            every = int(shapes.stair_width[site])
            found = [
                fault
                for fault in _on_coarser_step(readings, site, fresh, every, "repeats")
                if np.count_nonzero(is_large[fault.start : fault.stop]) > _EQUAL_STAIRS / 2
            ]
        if is_joined[site] and not found:
            fresh = np.flatnonzero(np.abs(np.diff(series, 2)) > shapes.tolerance[site]) + 1
            every = int(np.bincount(np.diff(fresh), minlength=3)[2:].argmax()) + 2
            verb = "draws straight lines between"
            found = list(_on_coarser_step(readings, site, fresh, every, verb))
        yield from found


def _on_coarser_step(
    readings: Readings, site: int, fresh: Integers, every: int, verb: str
) -> Iterator[Fault]:
    """The stretches in which the ``fresh`` rows are whole multiples of ``every`` steps apart."""
    intervals = np.diff(fresh)
    step = describe_duration(every * readings.dt)
    detail = f"{verb} readings that are {step} apart, which is its true step; resample it to that"
    firsts, lasts = runs(intervals % every == 0)
    is_long = lasts - firsts >= np.clip(len(intervals), _FEWEST_IN_RECORD, _FEWEST_IN_STRETCH)
    for first, last in zip(firsts[is_long], lasts[is_long], strict=True):
        if np.mean(intervals[first:last] == every) > 1 / 3:
            start = 0 if first == 0 else int(fresh[first])
            stop = readings.length if last == len(intervals) else int(fresh[last])
            yield Fault("coarse", site, start, stop, detail, every, int(fresh[first]) % every)


def counters(readings: Readings) -> Iterator[Fault]:
    """Sites that only ever rise, apart from resets: meters of energy and not of power."""
    days = (readings.length + 1) * readings.dt / DAY
    if days < 1:
        return
    # The kernel has seen only neighbouring values, so a site without any gets the closer look too.
    may_count = readings.varies & (_RISES_PER_RESET * readings.shapes.falls <= readings.moves)
    for site in may_count.nonzero()[0].tolist():
        rows = np.flatnonzero(~np.isnan(readings.series[site]))
        changes = np.diff(readings.series[site, rows])
        rises = changes[changes > 0]
        if len(rises) < _FEWEST_RISES or (rows[-1] - rows[0]) * readings.dt < 0.9 * DAY:
            continue
        is_reset = resets(changes)
        most_resets = min(len(rises) / _RISES_PER_RESET, _RESETS_PER_DAY * days + len(rises) / 100)
        consumed = -changes[(changes < 0) & ~is_reset].sum()
        # One wild value must not pass for a steady rise.
        produced = np.minimum(rises, np.quantile(rises, 0.9)).sum()
        if np.count_nonzero(is_reset) <= most_resets and consumed <= _OWN_CONSUMPTION * produced:
            detail = "keeps rising, as an energy counter does; take differences to get power"
            yield Fault("counter", site, 0, readings.length, detail)


def resets(changes: Floats) -> Booleans:
    """Mark the changes of a counter that fall by more than an idle plant consumes."""
    return np.asarray(changes < -np.quantile(changes[changes > 0], 0.75) / 4)


def straight_lines(readings: Readings) -> Iterator[Fault]:
    """Gaps that someone has bridged by linear interpolation. The two ends are measured."""
    shapes = readings.shapes
    for site in (shapes.slopes > 1).nonzero()[0].tolist():
        series, tolerance = readings.series[site], float(shapes.tolerance[site])
        # How often a value is straight by chance. Counting only those after a bend keeps the
        # lines themselves out of it.
        chance = (shapes.openings[site] + 0.5) / (shapes.bends[site] + 1)
        fewest = max(math.ceil(math.log(_CHANCE) / math.log(chance)) - 2, _SHORTEST_LINE)
        lines = np.empty((readings.length // fewest + 1, 2), np.int64)
        found = list_lines(series, tolerance, fewest, _LEAST_RISE * tolerance, lines)
        for start, end in lines[:found].tolist():
            if _is_bridge(series, start, end, tolerance):
                detail = "follows a straight line, as an interpolated gap does; set it to NaN"
                yield Fault("line", site, start + 1, end, detail)


def _is_bridge(series: Floats, start: int, end: int, tolerance: float) -> bool:
    """Whether values that are straight from each to the next are one line among rough readings.

    A smooth curve is not: it leaves its chord.
    """
    # With rounding, a few measured values at either end may line up by chance.
    trim = min((end - start) // 8, _STEPS_AROUND)
    line = series[start + trim : end + 1 - trim]
    if abs(line[-1] - line[0]) <= _LEAST_RISE * tolerance:
        return False
    # A rounded line keeps within one unit of its chord, which is two thirds of the tolerance.
    if np.abs(line - np.linspace(line[0], line[-1], len(line))).max() > 0.7 * tolerance:
        return False
    around = series[max(start - _STEPS_AROUND, 0) : end + _STEPS_AROUND + 1]
    return bool(np.count_nonzero(np.abs(np.diff(around, 2)) > tolerance) >= _BENDS_AROUND)

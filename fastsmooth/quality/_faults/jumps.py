"""Changes too abrupt for weather: spikes of one sensor, and steps that all sites share."""

from collections.abc import Iterator

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input.timeline import DAY
from fastsmooth.quality._faults.readings import JUMP, Fault, Readings

# Weather brings its large changes in company. These many steps to either side are a jump's company.
_AROUND = 12

_LONGEST_SPIKE = 3
_SPIKE_OVER_TYPICAL = 12.0
_SPIKE_OVER_COMPANY = 5.0

# Clouds and trips move a site within its range. A spike that stays within it must stand out more.
_SPIKE_WITHIN_RANGE = 20.0

_FEWEST_SHARING = 3
_SHARE_OF_SITES = 0.8
_SHARED_OVER_TYPICAL = 3.0
_SHARED_OVER_COMPANY = 6.0

# A step to exactly zero, or from it, at every site needs to stand out less.
_ZERO_OVER_COMPANY = 3.0


def spikes(readings: Readings) -> Iterator[Fault]:
    """Up to three values that leap away from a series, which then goes on where it was."""
    for site in (readings.jumps > (0 if readings.has_gaps else 1)).nonzero()[0].tolist():
        series, rows = readings.series[site], np.arange(readings.length)
        if readings.has_gaps:
            # A logger often writes a wrong value beside a missing one.
            rows = rows[~np.isnan(series)]
            series = series[rows]
        change = series[1:] - series[:-1]
        size = np.abs(change)
        jumps = (size > JUMP * readings.typical_change[site]).nonzero()[0]
        out, back = jumps[:-1], jumps[1:]
        height = np.minimum(size[out], size[back])
        returns = (
            (back - out <= _LONGEST_SPIKE)
            & (rows[back + 1] - rows[out] <= 2 * _LONGEST_SPIKE + 1)
            & (np.abs(change[out] + change[back]) < height / 2)
        )
        # The mean change still holds the spikes, so this first look asks for less.
        if not (
            returns & (height > _SPIKE_OVER_TYPICAL / 1.5 * readings.typical_change[site])
        ).any():
            continue
        out, back, height = out[returns], back[returns], height[returns]
        # Spikes must not hide each other, so all are taken out of what they are measured against.
        size[out] = size[back] = size[np.diff(rows) > 1] = np.nan
        typical = np.nansum(size) / max(np.count_nonzero(size > 0), 1)
        company = np.fmax.reduce(_around(size, out), axis=1)
        stands_out = (height > _SPIKE_OVER_TYPICAL * typical) & ~(
            height < _SPIKE_OVER_COMPANY * company
        )
        if not stands_out.any():
            continue
        rest = series.copy()
        for start, stop in zip(out + 1, back + 1, strict=True):
            rest[start:stop] = np.nan
        low, high = np.nanmin(rest), np.nanmax(rest)
        is_outside = np.abs(series[out + 1] - (low + high) / 2) > 0.6 * (high - low)
        is_rare = (height > _SPIKE_WITHIN_RANGE * typical) & (height > np.fmax.reduce(size))
        for spike in np.flatnonzero(stands_out & (is_outside | is_rare)):
            start, stop = int(out[spike]) + 1, int(back[spike]) + 1
            before, value = (readings.quote(site, series[row]) for row in (start - 1, start))
            detail = f"leaps from {before} to {value} and back"
            yield Fault("spike", site, int(rows[start]), int(rows[stop - 1]) + 1, detail)


def shared_events(readings: Readings) -> Iterator[Fault]:
    """Stretches that start or end with a step of nearly all sites at once.

    Weather takes time to cross a fleet. A curtailment order or a logger does not.
    """
    mean = readings.summed_change / np.maximum(readings.changing, 1)
    steps = (np.abs(mean) > _SHARED_OVER_TYPICAL).nonzero()[0]
    if not len(steps):
        return
    size = np.abs(mean)
    # The fourth largest, since an event has two ends and may take two steps to set in.
    company = np.sort(np.fmax(_around(size, steps), 0), axis=1)[:, -4]
    stands_out = size[steps] / company.clip(1e-9)
    is_suspect = (stands_out > _ZERO_OVER_COMPANY) & (readings.changing[steps] >= _FEWEST_SHARING)
    if not is_suspect.any():
        return
    steps, stands_out = steps[is_suspect], stands_out[is_suspect]
    series, present = readings.series[readings.varies], readings.changing[steps]
    before, after = series[:, steps], series[:, steps + 1]
    joins = (after - before) * np.sign(mean[steps]) > readings.typical_change[readings.varies, None]
    is_step = (joins.sum(axis=0) >= _SHARE_OF_SITES * present) & (size[steps] > JUMP)
    all_zero = (joins & ((before == 0) | (after == 0))).sum(axis=0) == present
    steps = steps[all_zero | (is_step & (stands_out > _SHARED_OVER_COMPANY))]

    following = 0
    for place, step in enumerate(steps.tolist()):
        if step < following:
            continue
        start, stop = _extent(series, mean, steps[place:], readings.dt)
        following = stop
        is_zero = not np.nan_to_num(series[:, start:stop]).any()
        what = "read zero" if is_zero else "drop" if mean[step] < 0 else "rise"
        yield Fault(
            "shared", None, start, stop, f"{what} at once, as under curtailment or a logger fault"
        )


def _extent(series: Floats, mean: Floats, steps: Integers, dt: float) -> tuple[int, int]:
    """The rows of the event that the first of ``steps`` opens, or else closes."""
    step, length = int(steps[0]), series.shape[1]
    moves = np.flatnonzero(mean)
    later, earlier = moves[moves > step], moves[moves < step]
    still_until = int(later[0]) + 1 if len(later) else length
    still_since = int(earlier[-1]) + 1 if len(earlier) else 0
    if still_until > step + 2:
        return step + 1, still_until
    if still_since < step:
        return still_since, step + 1
    undone = steps[mean[steps] * mean[step] < 0]
    if len(undone) and undone[0] - step <= max(DAY / dt, _AROUND):
        return step + 1, int(undone[0]) + 1
    # Only one end is abrupt. The event lies on the low side of it, for a time that is not known.
    if mean[step] < 0:
        return step + 1, min(step + 1 + _AROUND, length)
    return max(step + 1 - _AROUND, 0), step + 1


def _around(values: Floats, places: Integers) -> Floats:
    """Return a row of the values around each place, with NaN beyond the ends."""
    padded = np.concatenate([np.full(_AROUND, np.nan), values, np.full(_AROUND, np.nan)])
    return np.asarray(padded[places[:, None] + np.arange(2 * _AROUND + 1)])

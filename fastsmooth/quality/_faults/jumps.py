"""Changes too abrupt for weather: spikes of one sensor, and steps that all sites share."""

from collections.abc import Iterator

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input.timeline import DAY
from fastsmooth._signal.gaps import runs
from fastsmooth.quality._faults.readings import JUMP, LEAP, LONGEST_CALM, Fault, Readings

# Weather brings large changes in clusters. A jump is judged against so many steps on either side.
_AROUND = 12
_NEARBY = np.arange(-_AROUND, _AROUND + 1)

_LONGEST_SPIKE = 3
_ENDS = np.arange(-_LONGEST_SPIKE, _LONGEST_SPIKE)
_SPIKE_OVER_TYPICAL = 12.0
_SPIKE_OVER_NEARBY = 5.0

# Clouds and trips move a site within its range. A spike that stays within it must stand out more.
_SPIKE_WITHIN_RANGE = 20.0

# Beside a gap only one side of a spike is seen, so it must also leave the site's range by this
# share of its peak. A record of a few days may not show that range, and asks for far more.
_BEYOND_RANGE = 0.5
_BEYOND_BRIEF_RANGE = 10.0

# Values that are this share of the peak apart are no longer in one range.
_BREAK = 0.1

# The newest values of a record of hours may be a sunrise.
_BEYOND_RANGE_AT_DAWN = 1000.0

_FEWEST_SHARING = 3
_SHARE_OF_SITES = 0.8
_SHARED_OVER_TYPICAL = 3.0
_SHARED_OVER_NEARBY = 6.0

# A step to exactly zero, or from it, at every site needs to stand out less.
_ZERO_OVER_NEARBY = 3.0


def spikes(readings: Readings) -> Iterator[Fault]:
    """Up to three values that leap away from a series, which then goes on where it was."""
    has_gaps = readings.repeats + readings.moves < readings.length - 1
    all_rows = np.arange(readings.length)
    # Of a spike's two leaps, a gap may hide one.
    for site in (readings.leaps + has_gaps > 1).nonzero()[0].tolist():
        series, rows = readings.series[site], all_rows
        if has_gaps[site]:
            # A logger often writes a wrong value beside a missing one.
            rows = (series == series).nonzero()[0]
            series = series[rows]
        change = series[1:] - series[:-1]
        size = np.abs(change)
        jumps = (size > JUMP * readings.typical_change[site]).nonzero()[0]
        out, back = jumps[:-1], jumps[1:]
        height = np.minimum(size[out], size[back])
        returns = (back - out <= _LONGEST_SPIKE) & (np.abs(change[out] + change[back]) < height / 2)
        if has_gaps[site]:
            returns &= rows[back + 1] - rows[out] <= 2 * _LONGEST_SPIKE + 1
        if not (returns & (height > LEAP * readings.typical_change[site])).any():
            continue
        out, back, height = out[returns], back[returns], height[returns]
        # Spikes must not hide each other, so all are taken out of what they are measured against.
        size[out] = size[back] = 0
        if has_gaps[site]:
            size[np.diff(rows) > 1] = 0
        nearby = size.take(out[:, None] + _NEARBY, mode="clip").max(axis=1)
        stands_out = height >= _SPIKE_OVER_NEARBY * nearby
        if not stands_out.any():
            continue
        typical = size.sum() / max(np.count_nonzero(size > 0), 1)
        stands_out &= height > _SPIKE_OVER_TYPICAL * typical
        rest = series.copy()
        for start, stop in zip(out + 1, back + 1, strict=True):
            rest[start:stop] = np.nan
        low, high = np.nanmin(rest), np.nanmax(rest)
        is_outside = np.abs(series[out + 1] - (low + high) / 2) > 0.6 * (high - low)
        is_rare = (height > _SPIKE_WITHIN_RANGE * typical) & (height > size.max())
        for spike in np.flatnonzero(stands_out & (is_outside | is_rare)):
            start, stop = int(out[spike]) + 1, int(back[spike]) + 1
            before, value = (readings.quote(site, series[row]) for row in (start - 1, start))
            detail = f"leaps from {before} to {value} and back"
            yield Fault("spike", site, int(rows[start]), int(rows[stop - 1]) + 1, detail)


def spikes_beside_gaps(readings: Readings) -> Iterator[Fault]:
    """Up to three values far outside a site's range, next to a gap or an end of the record.

    A logger that starts up often writes such a value.
    """
    series, length = readings.series, readings.length
    if length < 2 * _AROUND or not (readings.has_gaps or readings.leaps.any()):
        return
    # The ends of the record count as gaps.
    sites, edges = np.repeat(np.arange(readings.sites), 2), np.tile([0, length], readings.sites)
    if readings.has_gaps:
        known = np.zeros((readings.sites, length + 2), np.bool_)
        np.equal(series, series, out=known[:, 1:-1])
        sites, edges = np.divmod(np.flatnonzero(known[:, 1:] != known[:, :-1]), length + 1)
    rows = (edges[:, None] + _ENDS).clip(0, length - 1)
    # Only a site whose extreme lies there needs a closer look. A lowest value near 0 is no spike.
    near, floor = series[sites[:, None], rows], np.minimum(readings.lowest, -0.1 * readings.peak)
    is_extreme = (near >= readings.highest[sites, None]) | (near <= floor[sites, None])
    for site in np.unique(sites[is_extreme.any(axis=1)]).tolist():
        is_near = np.zeros(length, np.bool_)
        is_near[rows[np.searchsorted(sites, site) : np.searchsorted(sites, site + 1)]] = True
        yield from _spikes_among(readings, site, is_near)


def _spikes_among(readings: Readings, site: int, is_near: Booleans) -> Iterator[Fault]:
    """Judge the values near gaps by the site's other values."""
    series = readings.series[site]
    known = np.flatnonzero(~np.isnan(series))
    rest = series[known[~is_near[known]]]
    if len(rest) < max(_AROUND, len(known) // 10) or not (peak := np.abs(rest).max()):
        return
    low, high = _unbroken_range(series[is_near], rest.min(), rest.max(), _BREAK * peak)
    seen = (known[-1] - known[0]) * readings.dt
    margin = np.full(len(series), _BEYOND_RANGE if seen >= LONGEST_CALM else _BEYOND_BRIEF_RANGE)
    if seen < 0.9 * DAY:
        margin[known[_ENDS]] = _BEYOND_RANGE_AT_DAWN if np.median(rest) > 0 else np.inf
    is_wild = (series > high + margin * peak) | (series < low - margin * peak)
    if not is_wild.any():
        return
    changes = np.abs(np.diff(np.where(is_wild, np.nan, series)))
    typical = np.nansum(changes) / max(np.count_nonzero(changes > 0), 1)
    for start, stop in zip(*runs(is_wild), strict=True):
        # The values on either side, or NaN for a gap.
        sides = [series[row] if 0 <= row < len(series) else np.nan for row in (start - 1, stop)]
        leaps = np.abs(series[[start, stop - 1]] - sides)
        size = np.abs(series[start:stop]).min()
        is_gradual = leaps < max(_SPIKE_OVER_TYPICAL * typical, size / 3)
        if stop - start <= _LONGEST_SPIKE and np.isnan(sides).any() and not is_gradual.any():
            detail = (
                f"reads {readings.quote(site, series[start])} beside a gap, far outside its range "
                f"of {readings.quote(site, low)} to {readings.quote(site, high)}; "
                "set it to NaN"
            )
            yield Fault("spike", site, int(start), int(stop), detail)


def _unbroken_range(values: Floats, low: float, high: float, step: float) -> tuple[float, float]:
    """Widen a range as far as the ``values`` lead on from it, by at most ``step`` at a time.

    Where gaps are dense, a whole storm may lie near them. It climbs there, and a spike does not.
    """
    ends = []
    for end, outwards in ((low, -1), (high, 1)):
        beyond = outwards * (values - end)
        ladder = np.sort(np.append(0, beyond[beyond > 0]))
        ends.append(end + outwards * ladder[np.argmax(np.diff(ladder, append=np.inf) > step)])
    return ends[0], ends[1]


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
    nearby = np.sort(np.fmax(_around(size, steps), 0), axis=1)[:, -4]
    stands_out = size[steps] / nearby.clip(1e-9)
    is_suspect = (stands_out > _ZERO_OVER_NEARBY) & (readings.changing[steps] >= _FEWEST_SHARING)
    if not is_suspect.any():
        return
    steps, stands_out = steps[is_suspect], stands_out[is_suspect]
    series, present = readings.series[readings.varies], readings.changing[steps]
    before, after = series[:, steps], series[:, steps + 1]
    joins = (after - before) * np.sign(mean[steps]) > readings.typical_change[readings.varies, None]
    is_step = (joins.sum(axis=0) >= _SHARE_OF_SITES * present) & (size[steps] > JUMP)
    all_zero = (joins & ((before == 0) | (after == 0))).sum(axis=0) == present
    steps = steps[all_zero | (is_step & (stands_out > _SHARED_OVER_NEARBY))]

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
    flat_until = int(later[0]) + 1 if len(later) else length
    flat_since = int(earlier[-1]) + 1 if len(earlier) else 0
    if flat_until > step + 2:
        return step + 1, flat_until
    if flat_since < step:
        return flat_since, step + 1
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

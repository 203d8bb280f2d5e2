"""Values of the wrong size: another unit, or more than a site can give."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input.timeline import DAY
from fastsmooth._signal.gaps import runs
from fastsmooth.quality._faults.readings import LONGEST_CALM, Fault, Readings

#: A site that differs from a typical one by this factor may be in another unit.
OTHER_UNIT = 40.0

#: Sound farms differ by up to this factor. Watts, kilowatts and megawatts differ by more.
SOUND_RATIO = 300.0

# A change of unit leaps by this factor in one step, after at least so many ordinary values.
_UNIT_LEAP = 20.0
_FEWEST_ORDINARY = 12

# Cloud edges lift PV above its rating, and an idle plant draws a little power.
_HIGHEST_OUTPUT = 1.2
_LOWEST_OUTPUT = -0.1

#: The peak of a typical site, over its capacity, if both are in one unit.
PLAUSIBLE_PEAK = 0.02, 3.0

_JOINED_WITHIN = 3


def wrong_units(
    readings: Readings, capacity: Floats | None, any_size: bool, sound_ratio: float
) -> Iterator[Fault]:
    """Sites, or long stretches of one, that are far larger or smaller than a typical site.

    With ``any_size``, only a site that changes its own unit within the record is a fault. A site
    within ``sound_ratio`` of a typical one is only doubtful.
    """
    varying = readings.varies.nonzero()[0]
    sizes = np.ones(readings.sites) if capacity is None else capacity
    peaks = (readings.peak / sizes)[varying]
    if len(varying) < 2 or peaks.max() < 5 * peaks.min():
        return
    typical = np.sort(peaks)[(len(varying) - 1) // 2]
    # Over a few days, wind may leave any site idle, and so any other far above it.
    is_brief = readings.length * readings.dt < LONGEST_CALM
    may_be_calm = is_brief & (readings.lowest < 0.1 * readings.peak)
    ceiling = OTHER_UNIT * typical * (2 if may_be_calm[varying].mean() > 0.5 else 1)
    if capacity is not None:
        ceiling = max(PLAUSIBLE_PEAK[1], 5 * typical)
    cure = "; if it is that size, give capacities" if capacity is None else ""
    for site, ratio in zip(varying.tolist(), (peaks / typical).tolist(), strict=True):
        whole = partial(
            Fault, "unit", site, 0, readings.length, is_doubtful=max(ratio, 1 / ratio) < sound_ratio
        )
        if ratio < 1 / OTHER_UNIT and not may_be_calm[site]:
            detail = f"peaks at {ratio:.2g} of a typical site's peak, as in another unit"
            if not any_size:
                yield whole(detail + cure)
        elif ratio * typical > ceiling:
            size = np.abs(readings.series[site]) / (sizes[site] * typical)
            large, plausible = np.flatnonzero(size > 2), (size > 0.1) & (size < 1)
            # A few wild values are spikes.
            if len(large) <= _JOINED_WITHIN or len(large) <= plausible[large[0] : large[-1]].sum():
                continue
            start, stop = int(large[0]), int(large[-1]) + 1
            detail = f"peaks at {ratio:.3g} times a typical site's peak, as in another unit"
            if capacity is None:
                is_stretch = _changes_unit(readings, size, plausible, start, stop)
            else:
                is_stretch = bool(np.count_nonzero(plausible) >= len(large) / 10)
            if is_stretch:
                yield Fault("unit", site, start, stop, detail)
            elif not any_size:
                yield whole(detail + cure)


def _changes_unit(
    readings: Readings, size: Floats, is_ordinary: Booleans, start: int, stop: int
) -> bool:
    """Whether a site that is large from ``start`` to ``stop`` is an ordinary one otherwise.

    A large farm also passes through ordinary sizes, in a calm or at dawn. But it does not stay
    there for days, and it leaves them gradually.
    """
    ordinary = np.count_nonzero(is_ordinary[:start]) + np.count_nonzero(is_ordinary[stop:])
    if ordinary < _FEWEST_ORDINARY:
        return False
    if ordinary * readings.dt > (DAY / 4 if readings.night.any() else LONGEST_CALM):
        return True
    ends = [(start, start - 1), (stop - 1, stop)]
    return any(
        size[inside] > max(_UNIT_LEAP * size[outside], 0.05 * np.nanmax(size)) and size[outside] > 0
        for inside, outside in ends
        if 0 <= outside < len(size)
    )


def beyond_capacity(readings: Readings, capacity: Floats) -> Iterator[Fault]:
    """Values well above a site's capacity, or well below zero."""
    high, low = _HIGHEST_OUTPUT * capacity, _LOWEST_OUTPUT * capacity
    for site in np.flatnonzero((readings.highest > high) | (readings.lowest < low)).tolist():
        series = readings.series[site]
        for start, stop in _joined((series > high[site]) | (series < low[site])):
            furthest = series[start + np.nanargmax(np.abs(series[start:stop]))] / capacity[site]
            yield Fault("range", site, start, stop, f"reaches {furthest:.0%} of its capacity")


def fits_capacity(peak: Floats, capacity: Floats) -> bool:
    """Whether a typical site's peak suggests that power and capacity are in one unit."""
    known = (capacity > 0) & (peak > 0)
    ratios = np.sort(peak[known] / capacity[known])
    return bool(
        known.any() and PLAUSIBLE_PEAK[0] <= ratios[(len(ratios) - 1) // 2] <= PLAUSIBLE_PEAK[1]
    )


def _joined(marks: Booleans) -> Iterator[tuple[int, int]]:
    """Runs of marks, where those that nearly touch count as one."""
    starts: Integers
    starts, stops = runs(marks)
    apart = starts[1:] - stops[:-1] > _JOINED_WITHIN
    return zip(starts[np.r_[True, apart]].tolist(), stops[np.r_[apart, True]].tolist(), strict=True)

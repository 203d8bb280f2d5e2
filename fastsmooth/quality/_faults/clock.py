"""Clocks that are off, as when one logger follows summer time or another zone."""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from fastsmooth._core.types import Floats
from fastsmooth._input import approximate_duration
from fastsmooth._input.timeline import DAY
from fastsmooth._signal.gaps import runs
from fastsmooth.quality._faults.readings import Fault, Readings

_HOUR = 3600.0
_SMALLEST_SHIFT = 0.7 * _HOUR
_LARGEST_SHIFT = 14 * _HOUR

_DAYS_AROUND = 2

_CLOSELY_CORRELATED = 0.6
_BETTER_WHEN_SHIFTED = 1.5


def solar_shifts(readings: Readings) -> Iterator[Fault]:
    """Days on which a site's noon is not that of the others."""
    if readings.sites < 3 or not _is_some_site_lit_alone(readings) or not readings.night.any():
        return
    noon, edges = _noons(readings)
    usual = _median(noon.T)
    # Of two sites that disagree, either may be wrong.
    usual[np.count_nonzero(~np.isnan(noon), axis=0) < 3] = np.nan
    offset = _median_over_days(noon - usual)
    # A fleet that spans much longitude has many noons, and no site's is an outlier.
    limit = np.fmax(_smallest_shift(readings), 4 * _median(np.abs(offset).T))
    for site in np.flatnonzero((np.abs(offset) > limit).any(axis=1)).tolist():
        for first, last in zip(*runs(np.abs(offset[site]) > limit), strict=True):
            seen = np.count_nonzero(np.abs(noon[site] - usual)[first:last] > limit[first:last])
            if seen >= min(_DAYS_AROUND + 1, max(len(usual) - 1, 2)):
                shift = float(np.median(offset[site, first:last]))
                yield _shifted(site, int(edges[first]), int(edges[last]), shift)


def shifts_of_all(readings: Readings) -> Iterator[Fault]:
    """Days on which the noon of the whole fleet moves, as stamps in local summer time make it."""
    if not readings.night.any():
        return
    noon, edges = _noons(readings)
    usual, days = _median(noon.T), 2 * _DAYS_AROUND + 1
    smooth = _median_over_days(usual[None])[0]
    moved = smooth[days:] - smooth[:-days]
    for first, last in zip(*runs(np.abs(moved) > _smallest_shift(readings)), strict=True):
        if last - first > _DAYS_AROUND:
            row = int(edges[(first + last + days) // 2])
            shift = approximate_duration(abs(float(np.median(moved[first:last]))))
            detail = f"move their noon by {shift}, as stamps that follow summer time do"
            yield Fault("clock", None, row, row + 1, detail)


def lagging_sites(readings: Readings) -> Iterator[Fault]:
    """Sites whose changes match the others' only hours apart, where the rest match as they are."""
    varying = np.flatnonzero(readings.varies)
    reach = min(round(_LARGEST_SHIFT / readings.dt), readings.length // 4)
    if len(varying) < 4 or readings.night.any() or reach * readings.dt < _HOUR:
        return
    span = max(round(_HOUR / readings.dt), 1)
    series = readings.series if len(varying) == readings.sites else readings.series[varying]
    change = series[:, span:] - series[:, :-span]
    if readings.has_gaps:
        change[np.isnan(change)] = 0
    squares = np.einsum("ij,ij->i", change, change)
    change /= np.maximum(np.sqrt(squares), np.finfo(float).tiny)[:, None]
    # Each site's correlation with the sum of the others, as their clocks are.
    total, own = change.sum(axis=0), squares > 0
    with_total = change @ total
    of_others = np.sqrt(np.maximum(total @ total - 2 * with_total + own, 1e-12))
    as_is = (with_total - own) / of_others
    if np.median(as_is) < _CLOSELY_CORRELATED:
        return
    lags = np.arange(-reach, reach + 1)
    size = scipy.fft.next_fast_len(change.shape[1] + reach, real=True)
    # No correlation exceeds 1, so a site that matches well already cannot match far better.
    for row in np.flatnonzero(as_is < 1 / _BETTER_WHEN_SHIFTED).tolist():
        spectra = scipy.fft.rfft([change[row], total - change[row]], size)
        by_lag = scipy.fft.irfft(spectra[0] * spectra[1].conj(), size)[lags] / of_others[row]
        shift = float(lags[by_lag.argmax()] * readings.dt)
        is_better = by_lag.max() > max(_CLOSELY_CORRELATED, _BETTER_WHEN_SHIFTED * as_is[row])
        if is_better and abs(shift) >= _SMALLEST_SHIFT:
            yield _shifted(int(varying[row]), 0, readings.length, shift)


def _smallest_shift(readings: Readings) -> float:
    """A noon moves by half a step whenever sunrise passes a stamp, which is no shift."""
    return _SMALLEST_SHIFT * max(readings.dt / _HOUR, 1)


def _is_some_site_lit_alone(readings: Readings) -> bool:
    """A quick look: a clock that is off lights a site while most are dark, day after day."""
    if readings.is_never_idle:
        return False
    lit, reporting = readings.is_lit, readings.sites
    if readings.has_gaps:
        reporting -= np.isnan(readings.series).sum(axis=0, dtype=np.int32)
    is_dark = 2 * lit.sum(axis=0, dtype=np.int32) <= reporting
    # Twilight lasts a few steps longer at some sites, but not as long as a shift.
    steps = min(max(int(_SMALLEST_SHIFT / 1.5 / readings.dt) - 1, 0), readings.length)
    alone = lit & is_dark
    return bool(np.count_nonzero(alone[:, steps:] & alone[:, : readings.length - steps]) > 1)


def _shifted(site: int, start: int, stop: int, shift: float) -> Fault:
    side = "behind" if shift > 0 else "ahead of"
    detail = f"runs {approximate_duration(abs(shift))} {side} the others, as with a wrong clock"
    return Fault("clock", site, start, stop, detail)


def _noons(readings: Readings) -> tuple[Floats, list[int]]:
    """Return the ``(sites, days)`` middles of the lit hours in seconds after the usual one.

    Also returns the rows at which the days begin and end.
    """
    # The time of day as a point on the unit circle, so that a mean works across midnight.
    days = readings.dt / DAY * np.arange(readings.length)
    angle = (2 * np.pi * (days - np.floor(days))).astype(np.float32)
    clock = np.cos(angle) + 1j * np.sin(angle)
    midnight = clock[readings.night].sum(dtype=np.complex128)
    first = np.angle(midnight) / (2 * np.pi) % 1 * DAY
    cuts = np.arange(first, readings.length * readings.dt, DAY) / readings.dt
    edges = np.unique(np.r_[0, cuts.astype(np.int64), readings.length])
    lit = readings.is_lit
    middle = np.add.reduceat(lit * clock, edges[:-1], axis=1) * -midnight.conj()
    # A day that is cut short, by a gap or by gloom, has its middle elsewhere.
    hours = np.add.reduceat(lit, edges[:-1], axis=1, dtype=np.int64)
    daylight = np.add.reduceat(~readings.night, edges[:-1], dtype=np.int64)
    is_whole = (hours > 0.8 * daylight) & (hours < 1.3 * daylight)
    return np.where(is_whole, np.angle(middle) * DAY / (2 * np.pi), np.nan), edges.tolist()


def _median_over_days(by_day: Floats) -> Floats:
    padded = np.pad(by_day, ((0, 0), (_DAYS_AROUND,) * 2), constant_values=np.nan)
    return _median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _DAYS_AROUND + 1, axis=1))


def _median(values: Floats) -> Floats:
    """The median along the last axis, passing over NaN. numpy's warns of empty rows."""
    ordered = np.sort(values)
    count = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    middle = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
    return np.asarray(np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1))

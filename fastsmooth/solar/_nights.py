"""Finding the nights of a solar record from its values alone."""

import math

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.solar import count_lit_sites, describe_dark, positive_means
from fastsmooth._signal.gaps import runs

#: A record is taken for solar if it is dark for this many seconds, at the same time every day.
SHORTEST_NIGHT = 3 * 3600.0

# Four times a site's mean is about its clear noon. Unlike the maximum, it is not moved by a spike.
_NOON_OVER_MEAN = 4

# Shares of a site's clear noon. Above the first it is day. Below the second there is no light.
_DIM = 0.05
_DARK = 1e-3

# Sunrise moves by minutes in a week, so each day is judged together with the days around it.
_DAYS_AROUND = 3
_LIT_SHARE = 0.2

# In the middle of the night, a site with a right clock has at most this share of bright readings.
_STRAY = 0.02

_NOISE_DEVIATIONS = 4.0

# A logger that omits the nights stops and starts below this share of its mean reading.
_TWILIGHT = 0.5

# Such a logger may start this many seconds after the fleet's sunrise.
_LATEST_START = 2 * 3600.0


def night(series: Floats, dt: float, shortest: float | None = None) -> Booleans:
    """Mark the nights of ``(sites, time)`` series, which may have gaps. Wind has none.

    A caller who knows that the record is solar may accept a ``shortest`` night of fewer seconds.
    """
    sites, length = series.shape
    none = np.zeros(length, np.bool_)
    if shortest is None:
        # One or two wind farms may well lie idle for hours of a single day.
        shortest = SHORTEST_NIGHT if sites > 2 or length * dt >= 2 * DAY else math.inf
    if dt > DAY / 4 or length * dt <= shortest:
        return none
    series, means = np.ascontiguousarray(series), np.empty(sites)
    # A quick look at one site saves most records the search for nights that were not logged.
    if 20 * np.count_nonzero(np.isnan(series[0])) > length:
        series = _dark_where_all_pause(series, dt)
    if positive_means(series, _NOON_OVER_MEAN * _DIM, means) * dt < shortest / 2:
        return none
    noon = _NOON_OVER_MEAN * means
    dim, (cell, slot, slots) = _DIM * noon, _calendar(length, dt)
    half_a_day = min(math.ceil(DAY / 2 / dt), length // 2)

    def count(lit: Floats) -> Floats:
        """By day and time of day, how many readings there are, and how many are above ``lit``."""
        by_step = np.zeros((2, length))
        count_lit_sites(series, dim, lit, half_a_day, by_step)
        cells = (int(cell[-1]) // slots + 1) * slots
        by_cell = np.array([np.bincount(cell, row, cells) for row in by_step], np.float64)
        return by_cell.reshape(2, -1, slots)

    seen, bright = count(dim).sum(axis=1)
    is_dim, is_day = bright <= _LIT_SHARE * seen, bright > seen / 2
    dim_slots = int((is_dim & (seen > 0)).sum())
    if dim_slots * DAY / slots < shortest or not is_day.any():
        return none

    # The middle half of the dim hours has no twilight, so it shows each sensor's offset and noise.
    around, margin = np.concatenate([is_dim] * 3), dim_slots // 4
    is_deep = is_dim & around[slots - margin :][:slots] & around[slots + margin :][:slots]
    found = np.empty((4, sites))
    describe_dark(series, dim, is_deep.astype(np.float64)[slot], found)
    dark, offset, noise, stray = found
    # One site may have a wrong clock. Wind leaves no majority idle at the same time every day.
    if 3 * np.count_nonzero(stray > _STRAY * dark) > np.count_nonzero(dark + stray):
        return none

    ceiling = np.minimum(offset + _NOISE_DEVIATIONS * noise + _DARK * noon, dim)
    by_day = count(ceiling)
    readings, lit_readings = _sum_over_days(by_day)
    is_dark = np.where(readings > 0, lit_readings <= _LIT_SHARE * readings, ~is_day)
    # A day without sun, seen by few sites, is an outage in which their meters write zeros.
    reporting, lit_sites = by_day.max(axis=2)
    is_dark[(reporting > 0) & (reporting < 0.6 * reporting.max()) & (lit_sites == 0)] = ~is_day
    is_night = is_dark.ravel()[cell]
    # The counts are close at dawn and dusk, and a few dark steps between light ones are no night.
    starts, stops = runs(is_night)
    is_brief = (starts > 0) & (stops < length) & ((stops - starts) * dt < shortest / 4)
    for start, stop in zip(starts[is_brief], stops[is_brief], strict=True):
        is_night[start:stop] = False
    return np.asarray(is_night)


def omitted_at_night(series: Floats, dt: float, is_night: Booleans) -> Booleans:
    """Mark the gaps of ``(sites, time)`` solar series that stand for darkness.

    Many loggers write no rows while there is no output. Such a gap holds a night and lasts less
    than a day. Its steps in daylight count only near the night, and while the fleet is still dim.
    """
    missing = np.isnan(series)
    omitted = np.zeros(series.shape, np.bool_)
    if not missing[:, is_night].any():
        return omitted
    length, reach = series.shape[1], math.ceil(_LATEST_START / dt)
    nights_before, steps = np.append(0, is_night.cumsum()), np.arange(length)
    first, last = np.maximum(steps - reach, 0), np.minimum(steps + reach + 1, length)
    is_near = nights_before[last] > nights_before[first]
    is_dim = _relative_output(series) < _TWILIGHT
    for site in np.flatnonzero(missing.any(axis=1)):
        starts, stops = runs(missing[site])
        is_nightly = (nights_before[stops] > nights_before[starts]) & ((stops - starts) * dt < DAY)
        omitted[site, missing[site]] = np.repeat(is_nightly, stops - starts)
    return np.asarray(omitted & (is_night | (is_near & is_dim)))


def _dark_where_all_pause(series: Floats, dt: float) -> Floats:
    """Write zeros into the pauses of all sites, if they look like nights that were not logged.

    Such pauses last hours, fill much of the record, and begin and end at low output. Wind that is
    logged in office hours only is as strong at the ends of a pause as at any other time.
    """
    is_blank = np.asarray(np.isnan(series).all(axis=0))
    starts, stops = runs(is_blank)
    steps, length = stops - starts, series.shape[1]
    is_pause = (steps * dt < DAY) & ((steps * dt >= SHORTEST_NIGHT) | (starts == 0))
    is_pause |= (steps * dt < DAY) & (stops == length)
    if is_blank.all() or steps[is_pause].sum() * dt < SHORTEST_NIGHT:
        return series
    if steps[is_pause].sum() < 0.1 * np.count_nonzero(~is_blank):
        return series
    ends = np.concatenate([starts[is_pause] - 1, stops[is_pause]])
    if not _relative_output(series)[ends[(ends >= 0) & (ends < length)]].mean() < _TWILIGHT:
        return series
    series = series.copy()
    series[:, np.flatnonzero(is_blank)[np.repeat(is_pause, steps)]] = 0
    return series


def _relative_output(series: Floats) -> Floats:
    """By step, the output of the sites that have a value, over their mean output. Else it is 0."""
    known, output = ~np.isnan(series), np.fmax(series, 0)
    usual = (output.sum(axis=1) / np.maximum(known.sum(axis=1), 1)) @ known
    return np.asarray(output.sum(axis=0) / np.where(usual > 0, usual, 1))


def _calendar(length: int, dt: float) -> tuple[Integers, Integers, int]:
    """Cut each day into slots of about a step.

    Returns each step's slot counted from the start of the record, its slot within its day, and the
    number of slots per day.
    """
    slots = math.floor(DAY / dt + 1e-9)
    cell = (np.arange(length) * (slots * dt / DAY) + 1e-6).astype(np.int64)
    return cell, cell - cell // slots * slots, slots


def _sum_over_days(by_day: Floats) -> Floats:
    sums = by_day.copy()
    for days in range(1, _DAYS_AROUND + 1):
        sums[:, days:] += by_day[:, :-days]
        sums[:, :-days] += by_day[:, days:]
    return sums

"""Finding the nights of a solar record from its values alone."""

import math

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.solar import count_votes, describe_dark, positive_means
from fastsmooth._signal.gaps import runs

#: A record is taken for solar if it is dark for this many seconds, at the same time every day.
SHORTEST_NIGHT = 3 * 3600.0

# Shares of a site's clear noon: above the first it is day, and below the second nothing counts.
_DIM = 0.05
_DARK = 1e-3

# Sunrise moves by minutes in a week, so the days around one can outvote its clouds and faults.
_DAYS_AROUND = 3
_LIT_SHARE = 0.2

# In the middle of the night, a site with a right clock has at most this share of bright readings.
_STRAY = 0.02

_NOISE_DEVIATIONS = 4.0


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
    # Four times the mean is about a clear noon, and unlike the maximum it shrugs off a spike.
    if positive_means(series, 4 * _DIM, means) * dt < shortest / 2:
        return none
    dim, (cell, slot, slots) = 4 * _DIM * means, _calendar(length, dt)

    def votes(lit: Floats) -> Floats:
        """By day and time of day, how many sites vote and how many of them for light."""
        by_step = np.zeros((2, length))
        count_votes(series, dim, lit, by_step)
        cells = (int(cell[-1]) // slots + 1) * slots
        by_cell = np.array([np.bincount(cell, row, cells) for row in by_step], np.float64)
        return by_cell.reshape(2, -1, slots)

    seen, bright = votes(dim).sum(axis=1)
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

    ceiling = np.minimum(offset + _NOISE_DEVIATIONS * noise + 4 * _DARK * means, dim)
    voters, ayes = _sum_over_days(votes(ceiling))
    is_night = np.where(voters > 0, ayes <= _LIT_SHARE * voters, ~is_day).ravel()[cell]
    # Votes are close at dawn and dusk, and a few steps of darkness between light are no night.
    starts, stops = runs(is_night)
    is_brief = (starts > 0) & (stops < length) & ((stops - starts) * dt < shortest / 4)
    for start, stop in zip(starts[is_brief], stops[is_brief], strict=True):
        is_night[start:stop] = False
    return np.asarray(is_night)


def _calendar(length: int, dt: float) -> tuple[Integers, Integers, int]:
    """Return each step's slot, counted from the start and within its day, and the slots a day."""
    slots = math.floor(DAY / dt + 1e-9)
    cell = (np.arange(length) * (slots * dt / DAY) + 1e-6).astype(np.int64)
    return cell, cell - cell // slots * slots, slots


def _sum_over_days(by_day: Floats) -> Floats:
    sums = by_day.copy()
    for days in range(1, _DAYS_AROUND + 1):
        sums[:, days:] += by_day[:, :-days]
        sums[:, :-days] += by_day[:, days:]
    return sums

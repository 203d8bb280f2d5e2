"""The daily cycle and the seasons, which sites share however far apart they are."""

import math
from itertools import pairwise

import numpy as np
import scipy.fft
from numpy.polynomial import legendre

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input.timeline import DAY

# Enough days to tell a cycle from weather, and few enough that the sun's path stays about the same.
_DAYS_PER_SEASON = 21

# The chance that weather passes for the first harmonic of a cycle. It falls with the harmonic's
# number, since there are many high ones, and one false one can outweigh a large fleet's weather.
_FALSE_ALARM = 0.02

# The trend of a short record follows periods down to so many seconds, which the sun's path needs.
# It is a polynomial with so many degrees for each such period, fitted to so many means.
_SHORTEST_TREND = 7 * 3600.0
_DEGREES_PER_PERIOD = 5
_MEANS_FOR_TREND = 512
_SECONDS_FOR_WHOLE_CYCLE = 4 * DAY

# A solar record that is longer than this holds a night, in which its mean is below this share of
# the highest.
_LONGEST_DAYLIGHT = 20 * 3600.0
_DARK = 0.02


def daily_cycle(series: Floats, dt: float) -> Floats:
    """Return what repeats every day in ``(sites, time)`` series, as it drifts through the year.

    It takes two whole days to tell a cycle from weather. With fewer, the result is zero.
    """
    sites, length = series.shape
    steps = _steps_per_day(dt)
    if not steps or length < 2 * steps or not sites:
        return np.zeros((sites, 1))
    seasons = _seasons(length, steps)
    profiles = np.stack([_usual_day(series[:, season], steps) for season in seasons], axis=1)
    cycle = np.empty((sites, -(-length // steps), steps))
    cycle[:] = profiles[:, :1]
    # Each season fades into the next, because a jump between them would be taken for a ramp.
    middles = [(season.start + season.stop) / 2 for season in seasons]
    for season, (start, stop) in enumerate(pairwise(middles)):
        first, last = int(start // steps), int(stop // steps) + 1
        time = np.arange(first * steps, last * steps).reshape(-1, steps)
        change = profiles[:, season + 1, None] - profiles[:, season, None]
        cycle[:, first:last] += change * ((time - start) / (stop - start)).clip(0, 1)
        cycle[:, last:] = profiles[:, season + 1, None]
    return cycle.reshape(sites, -1)[:, :length]


def may_hide_the_sun(mean: Floats, dt: float) -> bool:
    """Whether the sites' mean may be solar, and is too short to show all of its daily cycle."""
    seconds = len(mean) * dt
    if seconds >= _SECONDS_FOR_WHOLE_CYCLE:
        return False
    return bool(seconds < _LONGEST_DAYLIGHT or mean.min() <= _DARK * mean.max())


def shared_trend(series: Floats, dt: float) -> Floats:
    """Return a smooth curve through the sites' mean, as far as the sites agree on it.

    A filter takes a record to turn back at its ends. So if the sun's path were left in, the newest
    values of a short record would lag it. The curve is Whittaker's smoother with a penalty on the
    third derivative, which lets it keep its slope and its bend up to the ends.
    """
    sites, length = series.shape
    # The curve is slow, so a few hundred means tell it as well as all steps do.
    edges = np.linspace(0, length, min(length, _MEANS_FOR_TREND) + 1).round().astype(np.int64)
    means = np.add.reduceat(series, edges[:-1], axis=1) / np.diff(edges)
    centres, periods = (edges[:-1] + edges[1:]) / length - 1, length * dt / _SHORTEST_TREND
    degree = min(2 + int(_DEGREES_PER_PERIOD * periods), (length - 1) // 2)
    shapes = legendre.legvander(centres, degree)
    penalty = legendre.legvander(centres, max(degree - 3, 0)) @ legendre.legder(
        np.eye(degree + 1), 3
    )
    fit = np.linalg.pinv(np.vstack([shapes, penalty / (np.pi * periods) ** 3]))[:, : len(centres)]
    coefficients = fit @ (means - means.mean(axis=1, keepdims=True)).T
    trends, shared = shapes @ coefficients, coefficients.mean(axis=1)
    if sites > 1 and (power := np.square(shapes @ shared).sum()):
        by_chance = trends.var(axis=1, ddof=1).sum() / sites
        shared *= max(1 - by_chance / power, 0)
    return np.asarray(legendre.legval((2 * np.arange(length) + 1) / length - 1, shared))


def _seasons(length: int, steps: int) -> list[slice]:
    """Cut the record into about equal runs of whole days. The last takes what is left of a day."""
    days = length // steps
    count = max(days // _DAYS_PER_SEASON, 1)
    starts = [days * season // count * steps for season in range(count)]
    return [slice(start, stop) for start, stop in pairwise([*starts, length])]


def _usual_day(series: Floats, steps: int) -> Floats:
    """Return each site's mean day, with only the harmonics that stand out from the weather."""
    sites, days = len(series), series.shape[1] // steps
    series = series[:, : days * steps]
    # Changes, because a day's own trend would leak into all of its harmonics.
    changes = np.diff(series, prepend=series[:, :1])
    harmonics = scipy.fft.rfft(changes.reshape(sites, days, steps))[..., 1:]
    cycle = harmonics.mean(axis=1)
    power = np.square(np.abs(cycle)).sum(axis=0)
    number = np.arange(1, len(power) + 1)
    noise, pooled = _with_neighbours(harmonics.var(axis=1, ddof=1).sum(axis=0) / days, number)
    # The quantile of Fisher's F, as for one site: weather may be the same at all of them.
    freedom = pooled * (days - 1)
    threshold = freedom * ((number**2 / _FALSE_ALARM) ** (1 / freedom) - 1) * noise
    kept = np.divide(power - noise, power, out=np.zeros_like(power), where=power > threshold)
    differencing = 1 - np.exp(-2j * np.pi * number / steps)
    profile = scipy.fft.irfft(np.pad(cycle * kept / differencing, ((0, 0), (1, 0))), steps)
    return np.asarray(profile + series.mean(axis=1, keepdims=True))


def _with_neighbours(noise: Floats, number: Integers) -> tuple[Floats, Integers]:
    """Average each harmonic's noise with its neighbours', since few days measure it poorly.

    Returns the means, and how many harmonics each one holds.
    """
    reach = 2 + number // 4
    start, stop = np.maximum(number - 1 - reach, 0), np.minimum(number + reach, len(noise))
    sums = np.append(0, noise.cumsum())
    return (sums[stop] - sums[start]) / (stop - start), stop - start


def _steps_per_day(dt: float) -> int:
    """Zero, unless a day is a whole number of steps, and at least two."""
    steps = round(DAY / dt)
    return steps if steps >= 2 and math.isclose(steps * dt, DAY, rel_tol=1e-9) else 0

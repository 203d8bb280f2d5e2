"""The daily cycle and the seasons, which sites share however far apart they are."""

import math
from itertools import pairwise

import numpy as np
import scipy.fft

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input.timeline import DAY

# Enough days to tell a cycle from weather, and few enough that the sun's path stays about the same.
_DAYS_PER_SEASON = 21

# The chance that weather passes for the first harmonic of a cycle. It falls with the harmonic's
# number, since there are many high ones, and one false one can outweigh a large fleet's weather.
_FALSE_ALARM = 0.02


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

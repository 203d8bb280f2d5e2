"""Lightening the tails of an estimate's changes.

A mean of many sites has lighter tails than a mean of a few. A linear filter gives it the right
variance, but keeps the few sites' rare bursts and long calms.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from fastsmooth._core.types import Booleans, Floats

#: How strongly bursts are damped, for each unit of log kurtosis. It is fitted to measured fleets.
DAMPING = 0.15

# Slower changes are mostly shared, and a record holds too few of them to show their tails.
_OCTAVES = 6
_FEWEST_CYCLES = 16


def with_lighter_tails(
    weather: Floats, dt: float, smoothed: Callable[[float], float], counted: Booleans
) -> Floats:
    """Move variance from the bursts of each fast octave to its calms.

    Args:
        weather: The series.
        dt: Its step.
        smoothed: By frequency, the share of the sample's power that the fleet smooths away.
        counted: The steps that show the tails: those by day, and with a value.
    """
    result, slow, count = weather.copy(), weather, int(counted.sum())
    for octave in range(min(_OCTAVES, (count // _FEWEST_CYCLES).bit_length())):
        width = 2 ** (octave + 1)
        # Two even windows, shifted against each other, make a centred triangle.
        slower = uniform_filter1d(uniform_filter1d(slow, width), width, origin=-1)
        detail, slow = slow - slower, slower
        squares = detail * detail
        known = squares[counted]
        if not (variance := known.mean()):
            break
        excess = np.log(np.square(known / variance).mean() / 3)
        if (strength := DAMPING * excess * smoothed(0.75 / (width * dt))) > 0.005:
            envelope = 1 + np.abs(uniform_filter1d(squares, width + 1)) / variance
            factor = np.exp(np.log(envelope) * (-strength / 2))
            factor *= np.sqrt(squares.sum() / (squares @ factor**2))
            result += detail * (factor - 1)
    return result

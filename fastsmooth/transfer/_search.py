"""Finding the one time or length at which a misfit is least."""

import math
from collections.abc import Callable

import numpy as np

from fastsmooth._core.types import Booleans, Floats

_POINTS_PER_DECADE = 5
_REFINEMENT = 5e5

# A limit is ruled out when it fits worse than the best value by three standard errors.
SIGNIFICANCE = 3.0


def minimise(misfit: Callable[[Floats], Floats], lowest: float, highest: float) -> Floats:
    """Solve many problems at once, on a logarithmic grid that is then refined to 1 in a million.

    ``misfit`` maps ``(trials, 1)`` or ``(trials, problems)`` values to ``(trials, problems)``.
    """
    count = math.ceil(_POINTS_PER_DECADE * math.log10(highest / lowest)) + 1
    grid, step = np.linspace(math.log(lowest), math.log(highest), count, retstep=True)
    best = grid[misfit(np.exp(grid)[:, None]).argmin(axis=0)]
    # One problem is quickest in few rounds of many trials, and many problems in few trials.
    reach = 14 if len(best) == 1 else 3
    # The neighbours on the last grid are known to be worse, so only points between them are tried.
    offsets, problems = np.arange(1 - reach, reach)[:, None], np.arange(len(best))
    for _ in range(math.ceil(math.log(_REFINEMENT, reach))):
        step /= reach
        trials = (best + step * offsets).clip(grid[0], grid[-1])
        best = trials[misfit(np.exp(trials)).argmin(axis=0), problems]
    return np.asarray(np.exp(best))


def beats_limits(best: Floats, at_limits: Floats, observations: int) -> Booleans:
    """Tell whether the best squared misfit is clearly below those at ``(2, problems)`` limits."""
    margin = 1 + SIGNIFICANCE**2 / max(observations - 1, 1)
    return np.asarray(at_limits.min(axis=0) > margin * best + 1e-12 * at_limits.max(axis=0) + 1e-20)


def period_limits(frequency: Floats, sites: float) -> tuple[float, float]:
    """Return periods so short that sites move as one, and so long that they are independent."""
    return 0.01 / frequency.max(), 100 * math.sqrt(sites) / frequency.min()

"""The generalised Pareto distribution, fitted to the amounts by which peaks exceed a threshold.

The share of peaks that exceed it by more than ``y`` is ``(1 + shape * y / scale) ** (-1 / shape)``.
"""

from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.types import Floats

#: Below this range the likelihood has no regular maximum. Above it a tail has hardly a mean.
SHAPES = (-0.5, 0.8)

# Each round of the search narrows it twentyfold.
_POINTS, _ROUNDS = 42, 6

# The grid of parameters reaches this many times 1 / sqrt(peaks) from the fit: some six standard
# errors.
_SHAPE_REACH, _SCALE_REACH = 7.0, 9.0
_RATES = 9


class Pareto(NamedTuple):
    """The parameters of one tail, or arrays of them."""

    shape: Any
    scale: Any

    def excess(self, peaks: Any) -> Floats:
        """Return the amount that one in so many ``peaks`` exceeds."""
        from scipy.special import exprel  # Here, so that other ramp measures do not load it.

        rarity = np.log(peaks)
        return np.asarray(self.scale * rarity * exprel(self.shape * rarity))


def fit(excesses: Floats) -> Pareto:
    """Return the tail of greatest likelihood, among those with a shape within ``SHAPES``.

    For a given ratio of shape to scale, the best shape is known. So one number is searched for.
    """
    largest, low, high = excesses.max(), -14.0, 15.0
    for _ in range(_ROUNDS):
        # On this scale, every ratio gives a tail that reaches the largest peak.
        grid = np.linspace(low, high, _POINTS)
        ratios = np.expm1(np.where(grid == 0, 1e-100, grid)) / largest
        mean_logs = np.log1p(np.outer(ratios, excesses)).mean(axis=1)
        shapes = np.clip(mean_logs, *SHAPES)
        best = int(np.argmin(np.log(shapes / ratios) + (1 + 1 / shapes) * mean_logs))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, _POINTS - 1)]
    return Pareto(float(shapes[best]), float(shapes[best] / ratios[best]))


def excess_interval(excesses: Floats, best: Pareto, peaks: float, confidence: float) -> Floats:
    """Return the ends of a Bayesian interval for ``best.excess(peaks)``.

    Tails on a grid of shapes and log scales are weighted by their likelihood. The rate of peaks is
    uncertain too, as a Poisson count is. A jackknife would be too narrow here, as it cannot know
    of a peak that is larger than any in the record.
    """
    from scipy.special import gammaincinv

    count = len(excesses)
    reach = _SHAPE_REACH / count**0.5
    ends = np.clip([best.shape - reach, best.shape + reach], *SHAPES)
    shapes = np.linspace(ends[0], ends[1], _POINTS)
    scales = best.scale * np.exp(np.linspace(-1, 1, _POINTS) * _SCALE_REACH / count**0.5)
    likelihood = np.array([_log_likelihood(excesses, shape or 1e-100, scales) for shape in shapes])

    rates = gammaincinv(count, (np.arange(_RATES) + 0.5) / _RATES) / count
    levels = Pareto(shapes[:, None, None], scales[:, None]).excess(peaks * rates).ravel()
    order = np.argsort(levels)
    below = np.repeat(np.exp(likelihood - likelihood.max()), _RATES)[order].cumsum()
    shares = np.array([1 - confidence, 1 + confidence]) / 2
    return np.asarray(levels[order[np.searchsorted(below, shares * below[-1])]])


def _log_likelihood(excesses: Floats, shape: float, scales: Floats) -> Floats:
    """Return it for each scale. A tail that ends below the largest peak is impossible."""
    is_possible = shape * excesses.max() / scales > -1
    logs = np.log1p(np.outer(np.where(is_possible, shape / scales, 0), excesses)).sum(axis=1)
    return np.where(is_possible, -len(excesses) * np.log(scales) - (1 + 1 / shape) * logs, -np.inf)

"""Which of many cases cannot be told from the best, allowing for how many were tried.

Among many equal cases, one wins by luck, and by more the more there are. To learn by how much, the
sign of each time block's deviation is flipped at random, for all cases alike. That keeps what the
cases share and which blocks are stormy, and makes every case equal. This is a wild bootstrap of the
largest t statistic.
"""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Booleans, Floats
from fastsmooth._signal.resampling import deviations

#: Draws beyond the critical value. The share of false separations is then right to a sixth.
_DRAWS_IN_TAIL = 36
_MOST_DRAWS = 20_000

#: One degree of freedom goes to the mean. The half is chosen on simulated stormy weather.
_FREEDOM_LOST = 1.5

# Cases whose deviations differ by less than this share of the largest are the same case.
_ROUNDING = 1e-7


def tied_with_best(value: Floats, replicates: Floats, confidence: float, seed: int) -> Booleans:
    """Mark the cases whose value is not surely above the lowest. One without an interval is tied.

    Args:
        value: One figure per case. A case with NaN is not tied.
        replicates: ``(blocks, cases)``: the figures without each block of time.
        confidence: The probability that no case is separated, if all are equal.
        seed: Of the random signs.
    """
    tied = ~np.isnan(value)
    errors = deviations(replicates)[~np.isnan(replicates).all(axis=1)]
    judged = np.flatnonzero(tied & ~np.isnan(errors).any(axis=0))
    if len(judged) < 2 or not len(errors):
        return tied
    value, best = value[judged], np.argmin(value[judged])
    errors = errors[:, judged] - errors[:, judged[best], None]
    margin = _critical_t(errors, confidence, seed) * np.linalg.norm(errors, axis=0)
    tied[judged] = value - value[best] <= margin + 1e-12 * np.abs(value)
    return tied


def critical_t_of_pair(blocks: int, confidence: float) -> float:
    """Return the standard errors by which two cases must differ, if they are the only ones tried.

    Storms give a few blocks most of the weight, and one pair cannot show how few. On simulated
    stormy weather, about half of the blocks count.
    """
    return float(stdtrit(blocks / 2, (1 + confidence) / 2))


def _critical_t(errors: Floats, confidence: float, seed: int) -> float:
    """Return the t statistic that the widest gap to the best of equal cases stays below."""
    blocks, cases = errors.shape
    of_one_pair = critical_t_of_pair(blocks, confidence)
    squares = np.square(errors).sum(axis=0)
    if cases == 2 or not squares.any():
        return of_one_pair
    draws = min(math.ceil(_DRAWS_IN_TAIL / (1 - confidence)), _MOST_DRAWS)
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (draws, blocks))
    widest = np.empty(draws)
    squares_with_floor = squares + _ROUNDING**2 * squares.max()
    for block in split(draws, VALUES_PER_BLOCK // 4 // cases):
        gaps = signs[block] @ errors
        best = gaps.argmin(axis=1)
        gaps -= gaps[np.arange(len(best)), best, None]
        # The squared length of each case's deviations from the best's, which no sign changes.
        lengths = (-2 * errors[:, best].T) @ errors
        lengths += squares_with_floor
        lengths += squares[best, None]
        gaps *= gaps
        gaps /= lengths
        widest[block] = gaps.max(axis=1)
    # That ratio is at most the number of blocks, and is a rising function of the t statistic.
    ratio = float(np.quantile(widest, confidence))
    critical = math.sqrt(ratio * (blocks - 1) / max(blocks - ratio, 1e-9))
    # Random signs cannot show how loose a standard error is that rests on a few stormy blocks.
    freedom = max(_effective_blocks(errors) - _FREEDOM_LOST, 1)
    return max(-float(stdtrit(freedom, max(stdtr(blocks - 1, -critical), 1e-15))), of_one_pair)


def _effective_blocks(errors: Floats) -> float:
    """Return how many equal blocks would give as steady a standard error (Satterthwaite)."""
    spread = errors - errors.mean(axis=1, keepdims=True)
    products = spread @ spread.T
    variances = products.diagonal()
    square_of_sum, sum_of_squares = variances.sum() ** 2, np.square(variances).sum()
    if not square_of_sum > sum_of_squares:
        return len(errors)
    # With few cases, the blocks' variances differ by chance. The products of pairs say how much.
    chance = (np.square(products).sum() - sum_of_squares) / (square_of_sum - sum_of_squares)
    return float(min(square_of_sum / sum_of_squares * (1 + 2 * chance), len(errors)))

"""The uncertainty of a mean over draws of sites, when all draws share one record."""

import math

import numpy as np
import scipy.special

from fastsmooth._core.types import Floats
from fastsmooth._signal.resampling import BLOCKS, standard_error, warn_too_short
from fastsmooth.upscaling._uncertainty import ratio

# How fast the logarithm of the 95.44% magnitude falls with that of the share beyond it, for each
# unit of ln(99.74% magnitude / 95.44% magnitude). It is about a half for any usual tail.
_TAIL_SLOPE = 0.5

# Blocks of time do not show weather that lasts longer than they do, nor the luck of a model that is
# fitted to the whole record. On short simulated records, the true error was so many times larger.
_WIDENING = 1.3


def magnitudes_without_blocks(series: Floats, lag: int, usual: Floats, rare: Floats) -> Floats:
    """Return the ``(series, blocks)`` 95.44% magnitudes of changes without each block of time.

    They are found to first order, from how many of the changes beyond the magnitude a block holds.
    So one pass serves for all blocks.

    Args:
        series: ``(series, time)`` values, all with the same gaps.
        lag: The steps of a change.
        usual: Each series' 95.44% magnitude.
        rare: Its 99.74% magnitude, which shows how heavy the tail is.
    """
    changes = np.abs(series[:, lag:] - series[:, :-lag])
    changes = changes if not np.isnan(changes[0].sum()) else changes[:, ~np.isnan(changes[0])]
    length = changes.shape[1] // BLOCKS
    beyond = changes[:, : BLOCKS * length] > usual[:, None]
    counts = np.count_nonzero(beyond.reshape(len(series), BLOCKS, length), axis=2)
    total = counts.sum(axis=1, keepdims=True)
    # Half a change keeps the share above zero where one block holds all.
    share_left = (total - counts + 0.5) / (total * (1 - 1 / BLOCKS) + 0.5)
    exponent = _TAIL_SLOPE * np.log(ratio(rare, usual))
    return np.asarray(usual[:, None] * share_left ** exponent[:, None])


def paired_margin(by_draw: Floats, replicates: Floats, confidence: float) -> float:
    """Return half the width of the interval of the mean of ``by_draw``.

    The spread of the draws shows all chance but that which they have in common: this record's
    weather. The jackknife over time shows that, and also a part that is each draw's own. That part
    is in the spread already, so it is taken out.

    Args:
        by_draw: One figure per draw, or NaN.
        replicates: ``(blocks, draws)``: the same without each block of time. With no rows, the
            weather is not allowed for.
        confidence: How often the interval should hold the true mean.
    """
    known = ~np.isnan(by_draw)
    by_draw, replicates, draws = by_draw[known], replicates[:, known], int(known.sum())
    if draws < 2:
        warn_too_short("it needs two draws", "raise draws")
        return math.nan
    of_draws, of_weather = by_draw.var(ddof=1) / draws, 0.0
    if len(replicates):
        mean = replicates.mean(axis=1)
        own = np.square(standard_error(replicates - mean[:, None])).mean() / (draws - 1)
        of_weather = _WIDENING**2 * max(float(standard_error(mean)) ** 2 - own, 0)
    if not (variance := of_draws + of_weather):
        return 0.0
    # Satterthwaite's degrees of freedom for a sum of two variances.
    shares = np.array([of_draws, of_weather]) / variance
    freedom = 1 / (shares**2 @ [1 / (draws - 1), 1 / max(len(replicates) - 1, 1)])
    return float(scipy.special.stdtrit(freedom, (1 + confidence) / 2) * math.sqrt(variance))

"""The uncertainty of a mean over draws of sites, when all draws share one record."""

import math

import numpy as np
import scipy.special

from fastsmooth._core.types import Floats
from fastsmooth._signal.resampling import standard_error, warn_too_short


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
    if draws < 2 or np.isnan(replicates).any():
        warn_too_short("it needs two draws, and two steps in each block of time", "use more")
        return math.nan
    of_draws, of_weather = by_draw.var(ddof=1) / draws, 0.0
    if len(replicates):
        mean = replicates.mean(axis=1)
        own = np.square(standard_error(replicates - mean[:, None])).mean() / (draws - 1)
        of_weather = max(float(standard_error(mean)) ** 2 - own, 0)
    if not (variance := of_draws + of_weather):
        return 0.0
    # Satterthwaite's degrees of freedom for a sum of two variances.
    shares = np.array([of_draws, of_weather]) / variance
    freedom = 1 / (shares**2 @ [1 / (draws - 1), 1 / max(len(replicates) - 1, 1)])
    return float(scipy.special.stdtrit(freedom, (1 + confidence) / 2) * math.sqrt(variance))

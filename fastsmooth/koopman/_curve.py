"""An index as a curve over frequency: straight between the modes, and flat beyond them.

Modes whose index is NaN are passed over. Of modes at one frequency only the first counts, which in
a table is the most dominant.
"""

import numpy as np

from fastsmooth._core.types import Floats


def area_under(frequency: Floats, coherence: Floats, f_max: float) -> Floats:
    """Integrate each row's curve from zero hertz to ``f_max``, or to its last mode if lower."""
    hertz = np.where(np.isnan(coherence), -1.0, frequency)
    reached = np.maximum.accumulate(hertz, axis=1)
    counts = hertz >= 0
    counts[:, 1:] = hertz[:, 1:] > reached[:, :-1]
    # A mode that does not count repeats the one before it, or else the first that does.
    places = np.where(counts, np.arange(counts.shape[1]), counts.argmax(axis=1)[:, None])
    knots = np.arange(len(places))[:, None], np.maximum.accumulate(places, axis=1)
    hertz, heights = frequency[knots], coherence[knots]
    widths, kept = np.diff(hertz), np.diff(np.minimum(hertz, f_max))
    means = heights[:, :-1] + np.diff(heights) * kept / np.where(widths > 0, 2 * widths, 1)
    return np.asarray(np.minimum(hertz[:, 0], f_max) * heights[:, 0] + (kept * means).sum(axis=1))


def read_off(frequency: Floats, coherence: Floats, at: Floats) -> Floats:
    """Return one curve's heights at the frequencies ``at``."""
    is_known = ~np.isnan(coherence)
    frequency, coherence = frequency[is_known], coherence[is_known]
    if not len(frequency):
        return np.full(len(at), np.nan)
    counts = np.ones(len(frequency), np.bool_)
    counts[1:] = frequency[1:] > frequency[:-1]
    return np.interp(at, frequency[counts], coherence[counts])

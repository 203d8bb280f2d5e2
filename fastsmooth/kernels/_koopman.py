"""The Koopman index on plain arrays."""

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import as_matrix, driver
from fastsmooth._kernels.koopman.arnoldi import LARGEST_SQUARE, Sections, index_cases, surveyed
from fastsmooth._kernels.koopman.snapshots import HIGHEST, MINUS_LOWEST


@driver
def koopman_index(
    values: Floats, section: int, shift: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the indexes of ``koopman.smoothing_index``, by the Arnoldi method.

    It can be called from inside an ``njit`` function. A gap costs its own site's part of a section,
    and a site that never changes is left out, without a warning. There is no fallback on LAPACK,
    and no night is cut off: data that need either raise a ``ValueError``.

    Args:
        values: ``(time, sites)`` numbers of at least two sites, in any unit, with NaN for gaps.
        section: The steps in a section.
        shift: The steps from one section to the next.

    Returns:
        Frequency in cycles a step, coherence, ratio, and dominance in the unit of ``values``. Each
        has one entry a mode, by rising frequency.

    Examples:
        >>> walk = np.random.default_rng(0).normal(size=(200, 1)).cumsum(axis=0)
        >>> frequency, coherence, ratio, dominance = koopman_index(walk * [1, -1], 6, 2)
        >>> coherence.round(6)
        array([-1., -1., -1.])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equations 6, 9, 10 and 17.
    """
    numbers = as_matrix(values)
    if section != int(section) or not 2 <= section <= min(len(numbers), LARGEST_SQUARE):
        raise ValueError("section must be 2 to 5,000 whole steps, and no longer than values")
    if shift != int(shift) or shift < 1:
        raise ValueError("shift must be a whole number of steps, at least 1")
    size, hop = int(section), min(int(shift), len(numbers))
    whole, facts = surveyed(numbers, size, hop)
    everything, table = np.empty((1, numbers.shape[1])), np.empty((4, size - 1))
    for site in range(numbers.shape[1]):
        if facts[HIGHEST, site] == np.inf or facts[MINUS_LOWEST, site] == np.inf:
            raise ValueError("values must not be infinite; mark gaps with NaN")
        everything[0, site] = 1.0
    sections = Sections(numbers, whole, size, hop, 1.0)
    modes, used, _ = index_cases(sections, facts, 0.0, everything, np.empty(0), 1.0, table)[0]
    if not used:
        raise ValueError(
            "values needs a section in which two sites fluctuate and have no gap, and must not be "
            "ill-conditioned; koopman.smoothing_index does more, and names the cause"
        )
    return table[0, :modes], table[1, :modes], table[2, :modes], table[3, :modes]

"""The Koopman index on plain arrays."""

from typing import Literal

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import INFINITY_MESSAGE, as_matrix, driver
from fastsmooth._kernels.koopman.sites import HIGHEST, MINUS_LOWEST
from fastsmooth._kernels.koopman.stacks import MOST_UNKNOWNS, index_stack, no_site_grams, scan_stack


@driver
def koopman_index(
    values: Floats, section: int, shift: int, normalise: Literal["largest", "site"] = "largest"
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the indexes of ``koopman.smoothing_index``, by the Arnoldi method.

    It can be called from inside an ``njit`` function. A site is left out of each section in which
    it has a gap. A constant site is left out of all, without a warning. There is no fallback on
    LAPACK, and no night is cut off.

    Args:
        values: ``(time, sites)`` numbers of at least two sites, in any unit, with NaN for gaps.
        section: The steps in a section.
        shift: The steps from one section to the next.
        normalise: "largest" gives the paper's coherence, which falls with the number of sites.
            "site" gives each site unit power in each mode, and does not.

    Returns:
        Frequency in cycles per step, coherence, ratio, and dominance in the unit of ``values``.
        Each has one entry per mode, by rising frequency.

    Raises:
        ValueError: If an argument is out of range, a value is infinite, or the data need the
            fallback on LAPACK or have zeros at an end of every section.

    See Also:
        fastsmooth.koopman.smoothing_index: The same with units, labels, warnings and intervals.

    Examples:
        >>> walk = np.random.default_rng(0).normal(size=(200, 1)).cumsum(axis=0)
        >>> frequency, coherence, ratio, dominance = koopman_index(walk * [1, -1], 6, 2)
        >>> coherence.round(6)
        array([-1., -1., -1.])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition: a numerical test with wind speed predictions in Japan,
        equations 6, 9, 10 and 17.
    """
    numbers = as_matrix(values)
    steps = len(numbers)
    # The range is checked first, because compiled code turns a huge float into any integer.
    if not 2 <= section <= min(steps, MOST_UNKNOWNS) or section % 1 != 0:
        raise ValueError("section must be 2 to 5,000 whole steps, and no longer than values")
    if not 1 <= shift < np.inf or shift % 1 != 0:
        raise ValueError("shift must be a whole number of steps, at least 1")
    by_site = normalise == "site"
    if not by_site and normalise != "largest":
        raise ValueError("normalise must be 'largest' or 'site'")
    # ``int`` would leave an unsigned integer unsigned in compiled code.
    size, hop = int(np.int64(section)), int(np.int64(shift)) if shift < steps else steps
    stack = scan_stack(np.expand_dims(numbers, 0), size, hop)
    no_blocks = np.empty(0, np.int64)
    tables, _, sections, _ = index_stack(stack, no_site_grams(), 1.0, 0.0, by_site, 0, no_blocks)
    if not sections[0]:
        for extreme in stack.site_stats[0, HIGHEST : MINUS_LOWEST + 1].flat:
            if extreme == np.inf:
                raise ValueError(INFINITY_MESSAGE)
        raise ValueError(
            "values needs a section in which two sites fluctuate and have no gap, and must not be "
            "ill-conditioned; koopman.smoothing_index does more, and names the cause"
        )
    return tables[0, 0], tables[0, 1], tables[0, 2], tables[0, 3]

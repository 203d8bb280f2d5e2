"""The one test of whether a site is constant, for all methods.

It imports nothing but numpy, so that a kernel can compile ``is_constant`` as a helper.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: 256 roundings of a float64. It does not depend on the input's type, so that the same numbers
#: give the same result in any type. A meter with seven digits moves by a million times more.
RELATIVE_RANGE = 2.0**-44


def is_constant(lowest: Any, highest: Any) -> Any:
    """Whether values with these extremes differ by rounding at most. Takes numbers or arrays.

    A site without any value has NaN for its extremes, and is empty rather than constant.
    """
    # Halves, because the range of huge values would overflow.
    size = np.maximum(np.abs(lowest), np.abs(highest))
    return np.abs(0.5 * highest - 0.5 * lowest) - 0.5 * RELATIVE_RANGE * size <= 0


def extremes(values: NDArray[Any]) -> NDArray[np.float64]:
    """Return the lowest and the highest value of each site, passing over gaps."""
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)], np.float64)


def constant_sites(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the constant columns of ``(time, sites)`` values."""
    with np.errstate(invalid="ignore"):  # Infinite values are refused elsewhere.
        return np.asarray(is_constant(*extremes(values)))

"""The trimmed mean that both smoothing ratios take over sites."""

from typing import TypeVar

import numpy as np

from fastsmooth._core.types import Floats, Integers

Count = TypeVar("Count", int, Integers)


def trimmed_count(size: Count) -> Count:
    """Return how many values go from each end: ``ceil(size / 8 - 1/2)``, MATLAB's 25% trim."""
    return (size + 3) // 8


def trimmed_mean(values: Floats) -> Floats:
    """Return the trimmed mean along the last axis.

    >>> float(trimmed_mean(np.array([1.0, 2, 3, 4, 5, 100])))
    3.5
    """
    size = values.shape[-1]
    dropped = trimmed_count(size)
    return np.asarray(
        np.sort(values)[..., dropped : size - dropped].sum(axis=-1) / (size - 2 * dropped)
    )

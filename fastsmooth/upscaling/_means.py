"""Making a series agree with known means over blocks of time."""

from typing import Any

import numpy as np

from fastsmooth._core.types import Floats, Integers


def running_sum(edges: Integers, means: Floats) -> Any:
    """Return a cubic spline through the running sum of a series with these block means.

    Its changes from step to step are the smoothest series that has those means.

    Args:
        edges: The first step of each block, and the end of the last.
        means: ``(blocks, ...)`` values without gaps.
    """
    from scipy.interpolate import CubicSpline

    sums = np.zeros((len(edges), *means.shape[1:]))
    np.cumsum((means.T * np.diff(edges)).T, axis=0, out=sums[1:])
    return CubicSpline(edges, sums, bc_type="natural")


class SmoothCurve:
    """The smoothest series whose blocks of ``steps`` have the given ``(blocks, sites)`` means."""

    def __init__(self, means: Floats, steps: int) -> None:
        self._coefficients = running_sum(np.arange(len(means) + 1), means).c[:3].transpose(1, 0, 2)
        powers = np.linspace(0, 1, steps + 1)[:, None] ** [3, 2, 1]
        self._changes = steps * np.diff(powers, axis=0)

    def at(self, blocks: slice) -> Floats:
        """Return the ``(blocks, steps, sites)`` values of some blocks."""
        return np.asarray(self._changes @ self._coefficients[blocks])


def with_means(
    series: Floats, starts: Integers, means: Floats, lowest: Floats | float, highest: Floats | float
) -> Floats:
    """Move each block of a series towards one of its bounds, until the block has its mean.

    Every value moves by the same share of its distance from the bound, so none passes it. If a mean
    lies beyond the bounds, the mean wins.

    Args:
        series: Values that may have gaps. A mean is that of a block's other values.
        starts: The first step of each block, from 0.
        means: One per block. A block whose mean is NaN is only clipped.
        lowest: The lower bound, or one per step.
        highest: The upper bound, or one per step.
    """
    series, sizes = series.clip(lowest, highest), np.diff(starts, append=len(series))
    counts = np.maximum(np.add.reduceat(~np.isnan(series), starts), 1)

    def block_means(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(np.nan_to_num(values), starts) / counts)

    lacking = np.nan_to_num(means - block_means(series))
    room = np.where(np.repeat(lacking > 0, sizes), highest, lowest) - series
    mean_room = block_means(room)
    share = np.divide(lacking, mean_room, out=np.zeros_like(lacking), where=mean_room != 0)
    left = np.where((share > 1) | (mean_room == 0), lacking - mean_room, 0)
    return np.asarray(series + room * np.repeat(share.clip(0, 1), sizes) + np.repeat(left, sizes))

"""Votes on whether it is day, by ``(sites, time)`` series. NaN is a gap."""

import numpy as np

from fastsmooth._kernels.jit.compiler import (
    REORDER,
    InMatrix,
    InVector,
    OutMatrix,
    OutVector,
    kernel,
)


@kernel(REORDER)
def positive_means(series: InMatrix, share: float, means: OutVector) -> int:
    """Fill in each site's mean positive part. Returns how many values are below a share of it."""
    below = 0
    for site in range(series.shape[0]):
        values, total, known = series[site], 0.0, 0
        for step in range(len(values)):
            total += values[step] if values[step] > 0 else 0.0
            known += values[step] == values[step]
        means[site] = total / known if known else 0.0
        limit = share * means[site]
        for step in range(len(values)):
            below += values[step] < limit
    return below


@kernel(REORDER)
def count_votes(series: InMatrix, dim: InVector, lit: InVector, votes: OutMatrix) -> None:
    """Add to two rows how many sites vote at each step, and how many of those are above ``lit``.

    A value that repeats has no vote unless it is below ``dim``: its sensor may have frozen by day.
    """
    voters, ayes = votes[0, 1:], votes[1, 1:]
    for site in range(series.shape[0]):
        values, floor, limit = series[site], dim[site], lit[site]
        earlier, later = values[:-1], values[1:]
        if floor > 0 and values[0] == values[0]:
            votes[0, 0] += 1
            votes[1, 0] += values[0] > limit
        for step in range(len(later) if floor > 0 else 0):
            value = later[step]
            has_vote = (value < floor) | ((value >= floor) & (value != earlier[step]))
            voters[step] += 1.0 if has_vote else 0.0
            ayes[step] += 1.0 if has_vote & (value > limit) else 0.0


@kernel(REORDER)
def describe_dark(series: InMatrix, dim: InVector, chosen: InVector, out: OutMatrix) -> None:
    """Describe the values at the steps after the first where ``chosen`` is 1, and not 0.

    The rows of ``out`` get each site's count, mean and deviation of those below ``dim``, and the
    count of the others, but for repeats.
    """
    for site in range(series.shape[0]):
        earlier, later, marks, floor = series[site, :-1], series[site, 1:], chosen[1:], dim[site]
        count, total, squares, bright = 0.0, 0.0, 0.0, 0.0
        for step in range(len(later)):
            value, mark = later[step], marks[step]
            is_dim = (value < floor) & (value > -floor)
            reading = value * mark if is_dim else 0.0
            count += mark if is_dim else 0.0
            total += reading
            squares += reading * reading
            bright += mark if (value >= floor) & (value != earlier[step]) else 0.0
        mean = total / count if count else 0.0
        variance = squares / count - mean * mean if count else 0.0
        out[0, site], out[1, site], out[3, site] = count, mean, bright
        out[2, site] = np.sqrt(variance) if variance > 0 else 0.0

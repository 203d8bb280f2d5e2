"""The passes over ``(sites, time)`` series that tell day from night. NaN is a gap."""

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
def count_lit_sites(
    series: InMatrix, dim: InVector, lit: InVector, lag: int, counts: OutMatrix
) -> None:
    """Add to two rows how many sites have a reading at each step, and how many are above ``lit``.

    A value from ``dim`` up is no reading if the site has the same value ``lag`` steps earlier or
    later: its sensor has frozen by day. ``lag`` is at most half the length.
    """
    length = series.shape[1]
    for site in range(series.shape[0]):
        floor, limit = dim[site], lit[site]
        # The first steps have no earlier value and the last no later one. Three plain loops
        # vectorise, where one with a test would not.
        for part in range(3 if floor > 0 else 0):
            start = 0 if part == 0 else lag if part == 1 else length - lag
            stop = lag if part == 0 else length - lag if part == 1 else length
            values = series[site, start:stop]
            earlier = series[site, start + (lag if part == 0 else -lag) :]
            later = series[site, start + (-lag if part == 2 else lag) :]
            sites, lit_sites = counts[0, start:stop], counts[1, start:stop]
            for step in range(len(values)):
                value = values[step]
                is_fresh = (value != earlier[step]) & (value != later[step])
                is_reading = (value < floor) | ((value >= floor) & is_fresh)
                sites[step] += 1.0 if is_reading else 0.0
                lit_sites[step] += 1.0 if is_reading & (value > limit) else 0.0


@kernel(REORDER)
def describe_dark(series: InMatrix, dim: InVector, chosen: InVector, out: OutMatrix) -> None:
    """Describe the values at the steps where ``chosen`` is 1 and not 0, from the second step on.

    The first three rows of ``out`` get the count, mean and standard deviation of each site's values
    below ``dim``. The fourth counts its brighter values that do not repeat the one before.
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

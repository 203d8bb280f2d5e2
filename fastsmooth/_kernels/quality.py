"""The passes over ``(sites, time)`` series that show where to look for faults. NaN is a gap."""

import numpy as np

from fastsmooth._kernels.jit.compiler import (
    REORDER,
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    kernel,
)


@kernel(REORDER)
def count_changes(series: InMatrix, factor: float, by_site: OutMatrix, by_step: OutMatrix) -> None:
    """Describe the changes from step to step.

    The rows of ``by_site`` get how many changes are zero, how many are not, the mean size of the
    latter, and how many are over ``factor`` times that size. To the two rows of ``by_step`` are
    added the changes in units of that size, and how many there are, of the sites that ever move.
    """
    sums, counts = by_step[0], by_step[1]
    for site in range(series.shape[0]):
        earlier, later = series[site, :-1], series[site, 1:]
        repeats, moves, total = 0, 0, 0.0
        for step in range(len(later)):
            size = np.abs(later[step] - earlier[step])
            repeats += size == 0
            moves += size > 0
            total += size if size > 0 else 0.0
        jumps, scale = 0, moves / total
        for step in range(len(later) if moves else 0):
            change = (later[step] - earlier[step]) * scale
            is_known = change == change
            jumps += np.abs(change) > factor
            sums[step] += change if is_known else 0.0
            counts[step] += 1.0 if is_known else 0.0
        by_site[0, site], by_site[1, site], by_site[3, site] = repeats, moves, jumps
        by_site[2, site] = total / moves if moves else 0.0


@kernel()
def list_runs(
    series: InMatrix, idle: InVector, fewest: int, runs: OutIntegerMatrix, lengths: OutIntegerMatrix
) -> int:
    """Find the runs of one value. A gap does not end a run.

    Each row of ``runs`` gets the site, first step, last step and count of a run of at least
    ``fewest`` values, and the steps of the values beside it, or -1. Returns how many there are.
    ``lengths`` counts each site's runs by length, but for those within ``idle`` of zero. Its last
    column takes all longer ones.
    """
    found, steps, longest = 0, series.shape[1], lengths.shape[1] - 1
    for site in range(series.shape[0]):
        value, first, last, count, before = np.nan, -1, -1, 0, -1
        for step in range(steps + 1):
            reading = series[site, step] if step < steps else np.inf
            if reading == value:
                last, count = step, count + 1
            elif reading == reading:
                if count > 1 and np.abs(value) > idle[site]:
                    lengths[site, count if count < longest else longest] += 1
                if count >= fewest:
                    run = runs[found]
                    run[0], run[1], run[2], run[3] = site, first, last, count
                    run[4], run[5] = before, step if step < steps else -1
                    found += 1
                value, first, before, last, count = reading, step, last, step, 1
    return found

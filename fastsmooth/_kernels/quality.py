"""The passes over ``(sites, time)`` series that show where to look for faults. NaN is a gap."""

import numpy as np

from fastsmooth._kernels.jit.compiler import (
    REORDER,
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutIntegers,
    OutMatrix,
    kernel,
)

_INFINITE_BITS = 0x7FF0000000000000


@kernel(REORDER)
def count_changes(series: InMatrix, factor: float, by_site: OutMatrix, by_step: OutMatrix) -> None:
    """Describe the changes from step to step.

    The rows of ``by_site`` get how many changes are zero, how many are not, the mean size of the
    latter, and how many are over ``factor`` times that size. Each site that ever moves adds its
    changes, in units of that size, to the first row of ``by_step``, and their count to the second.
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
    ``lengths`` counts each site's runs by length, leaving out those within ``idle`` of zero. Its
    last column takes all longer ones.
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


@kernel()
def count_shapes(
    series: InMatrix,
    noise: InVector,
    least_fall: InVector,
    by_site: OutMatrix,
    scratch: OutIntegers,
) -> None:
    """Count the shapes that weather does not make: stairs, straight lines and endless rises.

    A value is *straight* if its second difference is within the site's tolerance, and else a
    *bend*. The tolerance is ``noise`` plus 1.5 times the smallest change, which is the resolution
    of rounded values. The first two values and the last two are not counted.

    The rows of ``by_site`` get the tolerance, and then the counts of:

    - falls by more than ``least_fall``;
    - the most stairs of one width in a row, where a stair is a value held for two steps or more,
      and then that width;
    - changes with a repeat on both sides;
    - bends, bends before a straight value, and bends between two straight values;
    - sloping straight values between two others.

    ``scratch`` has room for one number per step.
    """
    for site in range(series.shape[0]):
        values = series[site]
        a, b, c, d, e = values[:-4], values[1:-3], values[2:-2], values[3:-1], values[4:]
        # Positive floats are ordered as their bits are, and a minimum of integers vectorises.
        smallest_bits = np.int64(_INFINITE_BITS)
        falls, lone_changes, least = 0, 0, least_fall[site]
        for step in range(len(e)):
            size = np.abs(c[step] - b[step])
            bits = np.float64(size if size > 0 else np.inf).view(np.int64)
            smallest_bits = bits if bits < smallest_bits else smallest_bits
            falls += b[step] - c[step] > least
            lone_changes += (size > 0) & (a[step] == b[step]) & (c[step] == d[step])
        # Rounded values change at random, so these two loops use sums where tests would be slow.
        changes, stairs, stair_width, in_a_row, last_step, last_width = 0, 0, 0, 0, -1, 0
        for step in range(len(e) if lone_changes > 1 else 0):
            scratch[changes] = step
            changes += np.abs(c[step] - b[step]) > 0
        for change in range(changes):
            width = scratch[change] - last_step
            in_a_row = in_a_row * (width == last_width) + (width > 1)
            stair_width = width if in_a_row > stairs else stair_width
            stairs = in_a_row if in_a_row > stairs else stairs
            last_step, last_width = scratch[change], width
        tolerance = noise[site] + 1.5 * np.int64(smallest_bits).view(np.float64)
        bends, openings, corners, slopes = 0, 0, 0, 0
        for step in range(len(e)):
            into, out = c[step] - b[step], d[step] - c[step]
            before = np.abs(into - (b[step] - a[step])) <= tolerance
            after = np.abs(e[step] - d[step] - out) <= tolerance
            is_bend = np.abs(out - into) > tolerance
            bends += is_bend
            openings += is_bend & after
            corners += before & is_bend & after
            slopes += before & (not is_bend) & after & (into != 0)
        by_site[0, site], by_site[1, site], by_site[2, site] = tolerance, falls, stairs
        by_site[3, site], by_site[4, site] = stair_width, lone_changes
        by_site[5, site], by_site[6, site] = bends, openings
        by_site[7, site], by_site[8, site] = corners, slopes


@kernel()
def list_lines(
    values: InVector, tolerance: float, fewest: int, rise: float, lines: OutIntegerMatrix
) -> int:
    """Find the runs of at least ``fewest`` values whose second difference is within ``tolerance``.

    Each row of ``lines`` gets the steps just before and after one run, if the values there differ
    by more than ``rise`` and the middle one is about halfway. Returns how many there are.
    """
    found, run, last = 0, 0, len(values) - 1
    for step in range(1, last + 1):
        following = values[step + 1] if step < last else np.nan
        is_straight = np.abs(values[step - 1] - 2 * values[step] + following) <= tolerance
        if (run >= fewest) & (not is_straight):
            start = step - run - 1
            size = np.abs(values[step] - values[start])
            sag = np.abs(values[start] + values[step] - 2 * values[(start + step) // 2])
            if size > rise and sag < size / 2:
                lines[found, 0], lines[found, 1] = start, step
                found += 1
        run = (run + 1) * is_straight
    return found

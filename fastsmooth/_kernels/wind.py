"""Piecewise linear curves, evaluated without a search."""

import numpy as np

from fastsmooth._kernels.jit.compiler import InVector, OutVector, helper, kernel

_BUCKETS = 4096
_RUN = 128


@kernel()
def interpolate(
    speed: InVector, edges: InVector, levels: InVector, slopes: InVector, power: OutVector
) -> bool:
    """Fill ``power`` with ``levels[i] + slopes[i] * (speed - edges[i])``, for the edge i below.

    ``edges`` rise from zero, and the last is infinite. Returns whether all speeds were valid: not
    negative and not infinite.
    """
    # Equal buckets remember the last edge before them, which leaves a step or none to take.
    top = edges[-2]
    scale = (_BUCKETS - 1) / top
    first = np.empty(_BUCKETS, np.uint32)
    edge = 0
    for bucket in range(_BUCKETS):
        while edges[edge + 1] * scale < bucket:
            edge += 1
        first[bucket] = edge

    # Unsigned indexes spare the test for counting from the end.
    one, last = np.uint64(1), np.uint64(len(levels) - 1)
    upper_edges = edges[1:]
    for start in range(0, len(speed), _RUN):
        run, out = speed[start : start + _RUN], power[start : start + _RUN]
        middle = run[len(run) // 2]
        guess = np.int64(first[np.uint32(middle * scale)] if 0 <= middle < top else last)
        if _stays_near(run, min(max(int(guess), 1), len(levels) - 2), edges, levels, slopes, out):
            continue
        for index in range(len(run)):
            value = run[index]
            if 0 <= value < top:
                piece = np.uint64(first[np.uint32(value * scale)])
                piece += np.uint64(value >= upper_edges[piece])
                while value >= upper_edges[piece]:
                    piece += one
            elif value < 0 or value == np.inf:
                return False
            else:
                piece = last
            out[index] = levels[piece] + slopes[piece] * (value - edges[piece])
    return True


@helper(inline=True)
def _stays_near(
    run: InVector, piece: int, edges: InVector, levels: InVector, slopes: InVector, out: OutVector
) -> bool:
    """Guess that the wind stays on a piece or its neighbours. That needs no look-up: it vectorises.

    Returns whether the guess held, and so whether ``out`` is filled.
    """
    lowest, low, high, highest = edges[piece - 1], edges[piece], edges[piece + 1], edges[piece + 2]
    if not (lowest <= run[0] < highest and lowest <= run[-1] < highest):
        return False
    level_below, level, level_above = levels[piece - 1], levels[piece], levels[piece + 1]
    slope_below, slope, slope_above = slopes[piece - 1], slopes[piece], slopes[piece + 1]
    stays = True
    for index in range(len(run)):
        value = run[index]
        stays &= (value >= lowest) & (value < highest)
        below = level_below + slope_below * (value - lowest)
        within = level + slope * (value - low)
        above = level_above + slope_above * (value - high)
        result = below if value < low else within
        out[index] = result if value < high else above
    return stays

"""Matrix products whose factors are read through tables of offsets.

Overlapping sections hold each value several times, and BLAS would need them copied out. Here row
``k`` of a factor is whatever starts at its offset ``k``, so one copy of a series serves all its
sections, and a section with a gap is left out by leaving out its offset.
"""

from typing import TypeAlias

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InStrided,
    OutIntegers,
    OutVector,
    compiled_as,
    helper,
)
from fastsmooth._kernels.simd.lanes import (
    MANY_REGISTERS,
    WIDTH,
    Lanes,
    load,
    load_column,
    splat,
    store,
    where_positive,
)

#: A tile is the part of a product that the registers hold: this many rows of two vectors each on
#: AVX-512, and of one vector elsewhere.
TILE_ROWS = 12 if MANY_REGISTERS else 6

#: What ``multiply`` does with the product. These are numpy integers, since numba would compile it
#: again for each plain one.
WRITE, WRITE_BANDED, ADD, ADD_UPPER, SUBTRACT_UPPER = np.arange(5)

_Six: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@helper(inline=True)
def padded(count: int) -> int:
    """Return the length of a row with room for whole vectors."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@helper(inline=True)
def backwards(count: int, block: int) -> range:
    """Return the starts of blocks, the last one first.

    Every other pass runs backwards, and so starts with what the pass before left in the cache.
    """
    return range((count - 1) // block * block, -1, -block)


@helper(inline=True)
def _aligned(memory: OutVector) -> Floats:
    return memory[-(np.int64(memory.ctypes.data) // 8) % WIDTH :]


@helper()
def scratch(size: int) -> Floats:
    """Return memory that starts on a cache line, so that no vector need straddle two."""
    return _aligned(np.empty(size + WIDTH))


@helper()
def zeros(size: int) -> Floats:
    """Return a ``scratch`` of zeros."""
    return _aligned(np.zeros(size + WIDTH))


@helper()
def offsets(count: int, step: int) -> Integers:
    """Return the offsets of rows that are ``step`` apart."""
    table = np.empty(count, np.int64)
    for row in range(count):
        table[row] = row * step
    return table


def _load_run_compiled(matrix: Floats, row: int, column: int) -> Lanes:
    return load(matrix, column * (matrix.strides[1] // 8) + row)


@compiled_as(_load_run_compiled)
def _load_run(matrix: Floats, row: int, column: int) -> Lanes:
    return matrix[row : row + WIDTH, column]


@helper(inline=True)
def load_down(matrix: InStrided, row: int, column: int) -> Lanes:
    """Read eight values down a column. If the matrix has fewer rows, the last one is repeated."""
    if (matrix.strides[0] == 8) & (matrix.strides[1] % 8 == 0) & (len(matrix) >= WIDTH):
        return _load_run(matrix, row, column)
    return load_column(matrix, row, column, min(len(matrix), WIDTH))


@helper()
def copy_columns(matrix: InStrided, scale: float, out: OutVector, out_at: OutIntegers) -> None:
    """Copy each column to its offset in ``out``, times ``scale`` and with zero for NaN.

    A negative offset skips the column. At least eight values are written, even of a shorter column.
    """
    rows, columns = matrix.shape
    for top in range(0, rows, WIDTH):
        row = max(min(top, rows - WIDTH), 0)
        for column in range(columns):
            if out_at[column] >= 0:
                lanes = load_down(matrix, row, column)
                store(out, out_at[column] + row, where_positive(abs(lanes), lanes) * scale)


@helper()
def polyphase_room(sites: int, shift: int, size: int, steps: int) -> tuple[Floats, Integers]:
    """Return room for ``steps`` rows of a record, and each row's offset for ``copy_columns``.

    The rows are ordered by their phase, ``step % shift``. So one snapshot of all sections and sites
    is one run of memory, which overlaps the run of the snapshot one shift later. Steps that lie
    between sections of ``size`` steps get the offset -1.
    """
    stride = padded((steps // shift + 1) * sites + 2 * WIDTH) | WIDTH
    step_at = np.empty(steps, np.int64)
    phase = section = 0
    for step in range(steps):
        step_at[step] = phase * stride + section * sites if phase < size else -1
        phase, section = (0, section + 1) if phase + 1 == shift else (phase + 1, section)
    return zeros(min(shift, size) * stride), step_at


@helper(FUSE, inline=True)
def _add_six(sums: _Six, left: OutVector, at: int, lanes: Lanes) -> _Six:
    # An unsigned index spares the test for a negative one.
    return (
        sums[0] + left[np.uint64(at)] * lanes,
        sums[1] + left[np.uint64(at + 1)] * lanes,
        sums[2] + left[np.uint64(at + 2)] * lanes,
        sums[3] + left[np.uint64(at + 3)] * lanes,
        sums[4] + left[np.uint64(at + 4)] * lanes,
        sums[5] + left[np.uint64(at + 5)] * lanes,
    )


@helper(FUSE, inline=True)
def _put_six(out: OutVector, at: int, stride: int, sign: float, sums: _Six) -> None:
    """Add or subtract six rows by ``sign``. With a sign of zero, overwrite them."""
    if sign:
        for lanes in sums:
            store(out, at, load(out, at) + sign * lanes)
            at += stride
    else:
        for lanes in sums:
            store(out, at, lanes)
            at += stride


@helper(FUSE)
def multiply(
    left: OutVector,
    left_at: OutIntegers,
    right: OutVector,
    right_at: OutIntegers,
    shape: tuple[int, int],
    out: OutVector,
    stride: int,
    action: np.int64,
) -> None:
    """Find the sums over ``k`` of ``left[left_at[k] + row] * right[right_at[k] + column]``.

    They go to ``out[row * stride + column]``, in whole tiles: all arrays need room beyond
    ``shape``. With ``WRITE_BANDED``, ``left`` is the top tile of a Toeplitz band, and each further
    tile takes it with later rows of ``right``. The ``UPPER`` actions skip tiles below the diagonal.
    """
    sign = 1.0 * (action == ADD) + 1.0 * (action == ADD_UPPER) - 1.0 * (action == SUBTRACT_UPPER)
    is_upper = (action == ADD_UPPER) | (action == SUBTRACT_UPPER)
    zero = splat(0.0)
    empty_sums = zero, zero, zero, zero, zero, zero
    column = 0
    while column < shape[1]:
        # Two vectors share each load from ``left``, and the loads are what limits the speed.
        is_double = MANY_REGISTERS and column + WIDTH < shape[1]
        end = column + (2 * WIDTH if is_double else WIDTH)
        for row in range(0, min(shape[0], end) if is_upper else shape[0], TILE_ROWS):
            skipped, corner = row * (action == WRITE_BANDED), row * stride + column
            top = bottom = top_right = bottom_right = empty_sums
            if is_double:
                for inner in range(len(left_at)):
                    start = right_at[np.uint64(inner + skipped)] + column
                    lanes, more = load(right, start), load(right, start + WIDTH)
                    at = left_at[inner] + row - skipped
                    top = _add_six(top, left, at, lanes)
                    top_right = _add_six(top_right, left, at, more)
                    bottom = _add_six(bottom, left, at + 6, lanes)
                    bottom_right = _add_six(bottom_right, left, at + 6, more)
                _put_six(out, corner + WIDTH, stride, sign, top_right)
                _put_six(out, corner + WIDTH + 6 * stride, stride, sign, bottom_right)
            else:
                for inner in range(len(left_at)):
                    lanes = load(right, right_at[np.uint64(inner + skipped)] + column)
                    at = left_at[inner] + row - skipped
                    top = _add_six(top, left, at, lanes)
                    if MANY_REGISTERS:
                        bottom = _add_six(bottom, left, at + 6, lanes)
            _put_six(out, corner, stride, sign, top)
            if MANY_REGISTERS:
                _put_six(out, corner + 6 * stride, stride, sign, bottom)
        column = end


@helper(inline=True)
def lane_sum(lanes: Lanes) -> float:
    """Add up the lanes."""
    even = (lanes[0] + lanes[4]) + (lanes[2] + lanes[6])
    return float(even + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7])))

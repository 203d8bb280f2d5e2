"""Solving equations by Cholesky's factorisation of a Gram matrix.

The matrix is a flat array whose rows are ``stride`` apart. Only its upper triangle is read.
"""

import math

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import FUSE, OutVector, helper, kernel
from fastsmooth._kernels.koopman.tiles import (
    SUBTRACT_UPPER,
    TILE_ROWS,
    lane_sum,
    multiply,
    offsets,
    padded,
    zeros,
)
from fastsmooth._kernels.simd.lanes import WIDTH, load, splat, store

#: Earlier rows are applied in runs of this many, which stay in the cache.
_ROWS_PER_RUN = 48

# Each refinement shrinks the error by about the matrix's condition times 1e-16.
_ONE_REFINEMENT, _THREE_REFINEMENTS = 1e9, 1e12


@kernel(FUSE)
def factorise(gram: OutVector, stride: int, size: int) -> int:
    """Replace the leading ``size`` rows with ``U`` of ``Uᵀ U``.

    Returns how often a solution must be refined, or 0 if the matrix is too near singular for that.
    A snapshot of zeros is given a diagonal entry, so that it gets no weight in a solution.
    """
    optimise_for_size()
    trace, row_at = 0.0, offsets(size, stride)
    for row in range(size):
        trace += gram[row * stride + row]
    for top in range(0, size, TILE_ROWS):
        start, stop = top // WIDTH * WIDTH, min(top + TILE_ROWS, size)
        for row in range(top, stop):
            gram[row * stride + row] += 0.0 if gram[row * stride + row] else trace / size
        for first in range(0, top, _ROWS_PER_RUN):
            at, out = row_at[first : min(first + _ROWS_PER_RUN, top)], gram[top * stride + start :]
            shape = stop - top, size - start
            multiply(gram[top:], at, gram[start:], at, shape, out, stride, SUBTRACT_UPPER)
        for row in range(top, stop):
            if not _finish_row(gram, stride, size, top, row):
                return 0
    condition = _condition(gram, stride, size, trace)
    return 1 if condition < _ONE_REFINEMENT else 3 if condition < _THREE_REFINEMENTS else 0


@helper(FUSE, inline=True)
def _finish_row(gram: OutVector, stride: int, size: int, top: int, row: int) -> bool:
    """Subtract the rows from ``top`` on, and scale the row. Returns whether its pivot is sound."""
    pivot, start = gram[row * stride + row], row // WIDTH * WIDTH
    for at in range(top * stride + row, row * stride + row, stride):
        pivot -= gram[np.uint64(at)] * gram[np.uint64(at)]
    scale = 1 / math.sqrt(max(pivot, 1e-300))
    for column in range(start, size, WIDTH):
        lanes = load(gram, row * stride + column)
        for earlier in range(top, row):
            lanes -= gram[np.uint64(earlier * stride + row)] * load(gram, earlier * stride + column)
        store(gram, row * stride + column, lanes * scale)
    return bool(pivot > 1e-300)


@helper()
def _condition(factor: OutVector, stride: int, size: int, trace: float) -> float:
    """Estimate the trace over the least eigenvalue, by inverse iteration."""
    optimise_for_size()
    probe, length, condition = np.empty(size), 0.0, 0.0
    for row in range(size):
        # No eigenvector is likely to be orthogonal to so irregular a vector.
        probe[row] = ((row + 1) * (row + 1) * 40503 & 0xFFFF) / 0x10000 - 0.5
        length += probe[row] * probe[row]
    for _ in range(2):
        before, length = length, solve(factor, stride, probe)
        condition = trace * math.sqrt(length / before)
        if 100 * size * condition < _ONE_REFINEMENT:
            break
    return condition


@kernel(FUSE)
def solve(factor: OutVector, stride: int, vector: OutVector) -> float:
    """Replace ``vector`` with the ``x`` of ``Uᵀ U x = vector``, and return its squared length."""
    optimise_for_size()
    size = len(vector)
    work, known = zeros(padded(size)), zeros(padded(size))
    for row in range(size):
        work[row] = vector[row]
    for row in range(size):
        vector[row] = solved = work[row] * (1 / factor[np.uint64(row * stride + row)])
        # What this does to the entries before the row does not matter.
        for column in range(row // WIDTH * WIDTH, size, WIDTH):
            store(work, column, load(work, column) - solved * load(factor, row * stride + column))
    length = 0.0
    for row in range(size - 1, -1, -1):
        # The newest unknowns are read one by one: a vector would have to wait for their stores.
        border, total = min(padded(row + 1), size), splat(0.0)
        for column in range(border, size, WIDTH):
            total += load(known, column) * load(factor, row * stride + column)
        rest = vector[np.uint64(row)] - lane_sum(total)
        for column in range(border - 1, row, -1):
            rest -= factor[np.uint64(row * stride + column)] * known[np.uint64(column)]
        solved = rest * (1 / factor[np.uint64(row * stride + row)])
        vector[np.uint64(row)] = known[np.uint64(row)] = solved
        length += solved * solved
    return length

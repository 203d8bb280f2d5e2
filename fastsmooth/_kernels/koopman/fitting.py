"""The least-squares fit of the last snapshot by the others, refined against the data themselves."""

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import FUSE, InStrided, OutVector, helper
from fastsmooth._kernels.koopman.cholesky import factorise, solve
from fastsmooth._kernels.koopman.snapshots import InMask, fill_gradient, gram_length, gram_stride
from fastsmooth._kernels.koopman.tiles import (
    ADD_UPPER,
    ROWS,
    lane_sum,
    multiply,
    offsets,
    padded,
    zeros,
)
from fastsmooth._kernels.simd.lanes import WIDTH, load, store

_STEPS_PER_RUN = 128


@helper(FUSE)
def fit_tall(
    values: InStrided, whole: InMask, shift: int, scale: float, gram: OutVector, out: OutVector
) -> bool:
    """Solve the normal equations of ``gram``, which is used up. Returns whether it worked."""
    optimise_for_size()
    degree, stride = len(out), gram_stride(len(out) + 1)
    for row in range(degree):
        out[row] = gram[row * stride + degree]
    refinements, step = factorise(gram, stride, degree), np.empty(degree)
    if refinements:
        solve(gram, stride, out)
    for _ in range(refinements):
        fill_gradient(values, whole, shift, scale, out, step)
        solve(gram, stride, step)
        for row in range(degree):
            out[row] -= step[row]
    return refinements > 0


@helper(FUSE)
def fit_wide(
    values: InStrided, whole: InMask, shift: int, scale: float, rows: int, out: OutVector
) -> bool:
    """With fewer ``rows`` than snapshots, find the exact fit of least norm. Returns as above."""
    optimise_for_size()
    degree, width, stride = len(out), padded(rows + ROWS), gram_stride(rows)
    snapshots, row = zeros((degree + 1) * width), 0
    for section in range(len(whole)):
        for site in range(whole.shape[1]):
            for step in range((degree + 1) * whole[section, site]):
                snapshots[step * width + row] = values[section * shift + step, site] * scale
            row += whole[section, site]
    gram, step_at, misfit = zeros(gram_length(rows)), offsets(degree, width), zeros(width)
    for first in range(0, degree, _STEPS_PER_RUN):
        at = step_at[first : first + _STEPS_PER_RUN]
        multiply(snapshots, at, snapshots, at, (rows, rows), gram, stride, ADD_UPPER)
    refinements = factorise(gram, stride, rows)
    for turn in range(refinements + 1 if refinements else 0):
        for row in range(0, rows, WIDTH):
            lanes = load(snapshots, degree * width + row)
            for step in range(degree if turn else 0):
                lanes -= out[step] * load(snapshots, step * width + row)
            store(misfit, row, lanes)
        solve(gram, stride, misfit[:rows])
        for step in range(degree):
            lanes = load(misfit, 0) * load(snapshots, step * width)
            for row in range(WIDTH, rows, WIDTH):
                lanes += load(misfit, row) * load(snapshots, step * width + row)
            out[step] = lane_sum(lanes) + (out[step] if turn else 0.0)
    return refinements > 0

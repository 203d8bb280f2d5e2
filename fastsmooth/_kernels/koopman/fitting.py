"""The least-squares fit of the last snapshot by the others, refined against the data themselves."""

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InStrided,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.arrays import InMask, InMaskStack, InStridedStack
from fastsmooth._kernels.koopman.cholesky import factorise, solve
from fastsmooth._kernels.koopman.snapshots import (
    fill_gradient,
    fill_gram,
    gram_length,
    gram_stride,
    mix_grams,
)
from fastsmooth._kernels.koopman.tiles import (
    ADD_UPPER,
    TILE_ROWS,
    lane_sum,
    multiply,
    offsets,
    padded,
    zeros,
)
from fastsmooth._kernels.simd.lanes import WIDTH, load, store

_STEPS_PER_RUN = 128


@kernel(FUSE)
def fit_recurrences(
    values: InStridedStack,
    valid: InMaskStack,
    shift: int,
    scales: InVector,
    rows: InIntegers,
    site_grams: InMatrix,
    columns: OutIntegerMatrix,
    peaks: InMatrix,
    recurrences: OutMatrix,
) -> None:
    """Write each record's recurrence. It starts with NaN if there is none, or no accurate one.

    ``rows`` counts each record's valid rows. If the records are subsets of one fleet, their Gram
    matrices can be added up from its ``site_grams``, by the ``columns`` and ``peaks`` of
    ``mix_grams``. Otherwise these three are empty.
    """
    optimise_for_size()
    size = recurrences.shape[1] + 1
    mixed = zeros(gram_length(size) if len(site_grams) else 0)
    for record in range(len(values)):
        series, mask = values[record], valid[record]
        scale, out = scales[record], recurrences[record]
        is_accurate = False
        if rows[record] >= size:
            gram = mixed if len(site_grams) else zeros(gram_length(size))
            if len(site_grams):
                mix_grams(site_grams, columns[record], peaks[record], scale, size, gram)
            else:
                fill_gram(series, mask, size, shift, scale, gram)
            is_accurate = _fit_tall(series, mask, shift, scale, gram, out)
        elif rows[record]:
            is_accurate = _fit_wide(series, mask, shift, scale, rows[record], out)
        if not is_accurate:
            out[0] = np.nan


@helper(FUSE)
def _fit_tall(
    values: InStrided, valid: InMask, shift: int, scale: float, gram: OutVector, out: OutVector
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
        fill_gradient(values, valid, shift, scale, out, step)
        solve(gram, stride, step)
        for row in range(degree):
            out[row] -= step[row]
    return refinements > 0


@helper(FUSE)
def _fit_wide(
    values: InStrided, valid: InMask, shift: int, scale: float, rows: int, out: OutVector
) -> bool:
    """Find the exact fit of least norm, for fewer rows than snapshots. Returns if it worked."""
    optimise_for_size()
    degree, width, stride = len(out), padded(rows + TILE_ROWS), gram_stride(rows)
    snapshots, row = zeros((degree + 1) * width), 0
    for section in range(len(valid)):
        for site in range(valid.shape[1]):
            for step in range((degree + 1) * valid[section, site]):
                snapshots[step * width + row] = values[section * shift + step, site] * scale
            row += valid[section, site]
    gram, step_at, misfit = zeros(gram_length(rows)), offsets(degree, width), zeros(width)
    for first in range(0, degree, _STEPS_PER_RUN):
        at = step_at[first : first + _STEPS_PER_RUN]
        multiply(snapshots, at, snapshots, at, (rows, rows), gram, stride, ADD_UPPER)
    refinements = factorise(gram, stride, rows)
    for attempt in range(refinements + 1 if refinements else 0):
        for row in range(0, rows, WIDTH):
            lanes = load(snapshots, degree * width + row)
            for step in range(degree if attempt else 0):
                lanes -= out[step] * load(snapshots, step * width + row)
            store(misfit, row, lanes)
        solve(gram, stride, misfit[:rows])
        for step in range(degree):
            lanes = load(misfit, 0) * load(snapshots, step * width)
            for row in range(WIDTH, rows, WIDTH):
                lanes += load(misfit, row) * load(snapshots, step * width + row)
            out[step] = lane_sum(lanes) + (out[step] if attempt else 0.0)
    return refinements > 0

"""Products with the snapshot matrix, which has one row per valid section of each site.

The matrix is never built. Section ``s`` is ``size`` steps of ``values * scale`` from step
``s * shift`` on, and the ``(sections, sites)`` mask ``valid`` marks the rows.
"""

import numpy as np

from fastsmooth._core.types import Booleans
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InMatrix,
    InStrided,
    InVector,
    OutIntegers,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.arrays import InMask
from fastsmooth._kernels.koopman.tiles import (
    ADD_UPPER,
    SUBTRACT_UPPER,
    TILE_ROWS,
    backwards,
    copy_columns,
    lane_sum,
    multiply,
    offsets,
    padded,
    polyphase_room,
    scratch,
    zeros,
)
from fastsmooth._kernels.simd.lanes import WIDTH, load, splat, store

_ROWS_PER_BLOCK = 112
_VALUES_PER_BLOCK = 2048
_FEWEST_SECTIONS = 8


def gram_shape(size: int) -> tuple[int, int]:
    """Return the rows and columns that a Gram matrix takes, with room for whole tiles."""
    return size + 2 * TILE_ROWS, (size // WIDTH + 2) * WIDTH


_gram_shape = helper(inline=True)(gram_shape)


@helper(inline=True)
def gram_stride(size: int) -> int:
    """Return the distance between the rows of a Gram matrix."""
    return _gram_shape(size)[1]


@helper(inline=True)
def gram_length(size: int) -> int:
    """Return the length of a flat Gram matrix."""
    return _gram_shape(size)[0] * gram_stride(size)


@kernel(FUSE)
def fill_gram(
    values: InStrided, valid: InMask, size: int, shift: int, scale: float, gram: OutVector
) -> None:
    """Fill the upper triangle of a flat ``gram`` of zeros with products of snapshots.

    Snapshots ``shift`` apart hold the same values, but for the first and the last section of each
    run of valid sections. So only the first ``shift`` rows are multiplied out. Each later row is
    the one ``shift`` above it, less the sections that start a run, plus those that end one.
    """
    optimise_for_size()
    sections, sites = valid.shape
    rows = runs = 0
    for section in range(sections):
        for site in range(sites):
            rows += valid[section, site]
            runs += valid[section, site] and not (section and valid[section - 1, site])
    direct = shift if shift < size and rows > 3 * runs else size
    stride, rest = gram_stride(size), size - direct
    # Sections far apart come one at a time, so that what lies between is not copied.
    block = min(_ROWS_PER_BLOCK // sites + 1, sections) if shift <= 2 * size else 1
    length = padded((block - 1) * shift + size) | WIDTH
    series, site_at = zeros(sites * length + 4 * WIDTH), offsets(sites, length)
    row_at = np.empty(block * sites, np.int64)
    for first in range(0, sections, block):
        stop = min(first + block, sections)
        copy_columns(values[first * shift : (stop - 1) * shift + size], scale, series, site_at)
        # Side 0 takes all rows, -1 those that start a run, and 1 those that end one.
        for side in range(-1 if rest else 0, 2 if rest else 1):
            count = 0
            for section in range(first, stop):
                has_neighbour = side != 0 and 0 <= section + side < sections
                for site in range(sites):
                    row_at[count] = site * length + (section - first) * shift
                    is_inner = has_neighbour and valid[section + side, site]
                    count += valid[section, site] and not is_inner
            if count:
                factor, at = series[shift if side > 0 else 0 :], row_at[:count]
                shape = (rest, rest) if side else (direct, size)
                # Tiles overrun, so the changes for the later rows are kept further down.
                out = gram[(direct + TILE_ROWS) * stride + direct if side else 0 :]
                action = SUBTRACT_UPPER if side < 0 else ADD_UPPER
                multiply(factor, at, factor, at, shape, out, stride, action)
    for row in range(direct, size):
        for column in range(row, size, WIDTH):
            place = row * stride + column
            change = load(gram, place + TILE_ROWS * stride)
            store(gram, place, load(gram, place - direct * (stride + 1)) + change)


@kernel(FUSE)
def fill_gradient(
    values: InStrided, valid: InMask, shift: int, scale: float, recurrence: InVector, out: OutVector
) -> None:
    """Write the products of the earlier snapshots with the misfit of the last, ``Aᵀ (A c - b)``."""
    optimise_for_size()
    (sections, sites), degree, by_site = valid.shape, len(recurrence), values.T
    block = _VALUES_PER_BLOCK // (sites * min(shift, degree)) + _FEWEST_SECTIONS
    block = min(block, sections) if shift <= 2 * degree else 1
    series, step_at = polyphase_room(sites, shift, degree + 1, (block - 1) * shift + degree + 1)
    misfits, sums = scratch(block * sites + 2 * WIDTH), zeros(degree * WIDTH)
    for first in backwards(sections, block):
        stop = min(first + block, sections)
        copy_columns(
            by_site[:, first * shift : (stop - 1) * shift + degree + 1], scale, series, step_at
        )
        rows = (stop - first) * sites
        # Two vectors at a time, so that neither sum waits for itself.
        for row in range(0, rows, 2 * WIDTH):
            one, other = splat(0.0), splat(0.0)
            for step in range(degree):
                one += recurrence[step] * load(series, step_at[step] + row)
                other += recurrence[step] * load(series, step_at[step] + row + WIDTH)
            store(misfits, row, one - load(series, step_at[degree] + row))
            store(misfits, row + WIDTH, other - load(series, step_at[degree] + row + WIDTH))
        for section in range(stop - first):
            for site in range(sites):
                if not valid[first + section, site]:
                    misfits[section * sites + site] = 0.0
        store(misfits, rows, splat(0.0))
        store(misfits, rows + WIDTH, splat(0.0))
        for step in range(degree):
            one, other, at = load(sums, step * WIDTH), splat(0.0), step_at[step]
            for row in range(0, rows, 2 * WIDTH):
                one += load(misfits, row) * load(series, at + row)
                other += load(misfits, row + WIDTH) * load(series, at + row + WIDTH)
            store(sums, step * WIDTH, one + other)
    for step in range(degree):
        out[step] = lane_sum(load(sums, step * WIDTH))


def upper_part(size: int) -> Booleans:
    """Mark the whole vectors that hold a Gram matrix's upper triangle, for ``mix_grams``."""
    rows, vectors = np.indices(gram_shape(size), sparse=True)
    vectors = vectors // WIDTH
    return np.asarray((rows < size) & (rows // WIDTH <= vectors) & (vectors * WIDTH < size))


@helper(FUSE)
def mix_grams(
    site_grams: InMatrix,
    columns: OutIntegers,
    peaks: InVector,
    scale: float,
    size: int,
    gram: OutVector,
) -> None:
    """Fill ``gram`` for the sites in ``columns``, each scaled to its entry of ``peaks * scale``.

    A row of ``site_grams`` is the ``upper_part`` of one site's own matrix, at a peak of 1.
    """
    optimise_for_size()
    stride, length, at = gram_stride(size), site_grams.shape[1], 0
    squares = np.empty(len(columns))
    for site in range(len(columns)):
        squares[site] = (peaks[site] * scale) * (peaks[site] * scale)
    for row in range(size):
        for column in range(row // WIDTH * WIDTH, size, WIDTH):
            total = splat(0.0)
            for site in range(len(columns)):
                total += squares[site] * load(site_grams, columns[site] * length + at)
            store(gram, row * stride + column, total)
            at += WIDTH

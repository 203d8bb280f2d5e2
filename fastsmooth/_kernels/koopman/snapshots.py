"""Passes over the snapshot matrix, which has one row for each section and site without a gap.

Section ``s`` is ``size`` steps of ``values`` from step ``s * shift`` on. ``whole`` is
``(sections, sites)``, and marks the rows.
"""

from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from fastsmooth._core.types import Booleans
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InStrided,
    InVector,
    OutIntegers,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.tiles import (
    ADD_UPPER,
    ROWS,
    SUBTRACT_UPPER,
    fold,
    gather,
    lane_sum,
    load_down,
    multiply,
    offsets,
    padded,
    scratch,
    zeros,
)
from fastsmooth._kernels.simd.lanes import WIDTH, Lanes, larger, load, smaller, splat, store

InMask: TypeAlias = Annotated[Booleans, types.Array(types.boolean, 2, "C", readonly=True)]
OutMask: TypeAlias = Annotated[Booleans, types.boolean[:, ::1]]

#: Rows of ``facts``, one column a site: its highest value, and minus its lowest. Then, of its whole
#: sections: 1 if it changes within one; the sums of the moduli of their first and their last
#: snapshots; and their number. Two stretches join by the maximum, and from ``FIRST`` on by the sum.
HIGHEST, MINUS_LOWEST, MOVES, FIRST, LAST, WHOLE = range(6)

_STEPS_PER_SCAN = 128
_ROWS_PER_BLOCK = 112
_VALUES_PER_BLOCK = 2048
_FEWEST_SECTIONS = 8


@helper(inline=True)
def _backwards(count: int, block: int) -> range:
    """Every other pass runs backwards, and so starts with what the last one left in the cache."""
    return range((count - 1) // block * block, -1, -block)


@helper()
def _mark_gaps(
    values: InStrided, site: int, start: int, stop: int, size: int, shift: int, whole: OutMask
) -> None:
    section = max((start - size) // shift + 1, 0)
    while section < len(whole) and section * shift < stop:
        step, end = max(section * shift, start), min(section * shift + size, stop)
        while whole[section, site] and step < end:
            whole[section, site] = not np.isnan(values[step, site])
            step += 1
        section += 1


@helper(inline=True)
def _scan(by_site: InStrided, group: int, start: int, stop: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the highest and lowest values of a vector of sites, and their sums, to show NaN."""
    high, low, total = splat(-np.inf), splat(np.inf), splat(0.0)
    for step in range(start, stop):
        lanes = load_down(by_site, group, step)
        high, low, total = larger(lanes, high), smaller(lanes, low), total + lanes
    return high, low, total


@kernel()
def survey(values: InStrided, size: int, shift: int, whole: OutMask, facts: OutMatrix) -> None:
    """Clear ``whole`` where there is a gap, and fill ``facts``, which must be zeros."""
    optimise_for_size()
    (steps, sites), sections, by_site = values.shape, len(whole), values.T
    is_by_rows = (by_site.strides[0] == 8) & (by_site.strides[1] % 8 == 0) & (sites >= WIDTH)
    for site in range(sites):
        facts[HIGHEST, site] = facts[MINUS_LOWEST, site] = -np.inf
    for start in _backwards(steps, _STEPS_PER_SCAN):
        stop = min(start + _STEPS_PER_SCAN, steps)
        for first in range(0, sites, WIDTH):
            group = max(min(first, sites - WIDTH), 0)
            # A copy of the loop for each way to load, so that neither keeps the other's addresses.
            high, low, total = (
                _scan(by_site, group, start, stop)  # noqa: RUF034
                if is_by_rows
                else _scan(by_site, group, start, stop)
            )
            for site in range(first, min(first + WIDTH, sites)):
                facts[HIGHEST, site] = max(facts[HIGHEST, site], high[site - group])
                facts[MINUS_LOWEST, site] = max(facts[MINUS_LOWEST, site], -low[site - group])
                if np.isnan(total[site - group]):
                    _mark_gaps(values, site, start, stop, size, shift, whole)
    for section in range(sections):
        start, stop = section * shift, section * shift + size
        for site in range(sites):
            if whole[section, site]:
                opening = values[np.uint64(start), site]
                facts[FIRST, site] += abs(opening)
                facts[LAST, site] += abs(values[np.uint64(stop - 1), site])
                facts[WHOLE, site] += 1
                step = start + 1
                while not facts[MOVES, site] and step < stop:
                    facts[MOVES, site] = values[step, site] != opening
                    step += 1


def gram_shape(size: int) -> tuple[int, int]:
    """Return the rows and columns that a Gram matrix takes, with room for whole tiles."""
    return size + 2 * ROWS, (size // WIDTH + 2) * WIDTH


_gram_shape = helper(inline=True)(gram_shape)


@helper(inline=True)
def gram_stride(size: int) -> int:
    """Return the distance between the rows of a Gram matrix."""
    return _gram_shape(size)[1]


@helper(inline=True)
def gram_length(size: int) -> int:
    """Return the length of a flat Gram matrix."""
    return _gram_shape(size)[0] * gram_stride(size)


@helper(FUSE)
def fill_gram(
    values: InStrided, whole: InMask, size: int, shift: int, scale: float, gram: OutVector
) -> None:
    """Fill the upper triangle of a flat ``gram`` of zeros with products of snapshots.

    Snapshots ``shift`` apart hold the same values, but for the first and the last section of each
    run. So only the first ``shift`` rows take all products, and the others follow from them.
    """
    optimise_for_size()
    sections, sites = whole.shape
    rows = runs = 0
    for section in range(sections):
        for site in range(sites):
            rows += whole[section, site]
            runs += whole[section, site] and not (section and whole[section - 1, site])
    direct = shift if shift < size and rows > 3 * runs else size
    stride, rest = gram_stride(size), size - direct
    # Sections far apart come one at a time, so that what lies between is not copied.
    block = min(_ROWS_PER_BLOCK // sites + 1, sections) if shift <= 2 * size else 1
    length = padded((block - 1) * shift + size) | WIDTH
    series, site_at = zeros(sites * length + 4 * WIDTH), offsets(sites, length)
    row_at = np.empty(block * sites, np.int64)
    for first in range(0, sections, block):
        stop = min(first + block, sections)
        gather(values[first * shift : (stop - 1) * shift + size], scale, series, site_at)
        # Side 0 takes all rows, -1 those that start a run, and 1 those that end one.
        for side in range(-1 if rest else 0, 2 if rest else 1):
            count = 0
            for section in range(first, stop):
                has_neighbour = side != 0 and 0 <= section + side < sections
                for site in range(sites):
                    row_at[count] = site * length + (section - first) * shift
                    is_inner = has_neighbour and whole[section + side, site]
                    count += whole[section, site] and not is_inner
            if count:
                factor, at = series[shift if side > 0 else 0 :], row_at[:count]
                shape = (rest, rest) if side else (direct, size)
                # Tiles overrun, so the changes for the later rows are kept further down.
                out = gram[(direct + ROWS) * stride + direct if side else 0 :]
                action = SUBTRACT_UPPER if side < 0 else ADD_UPPER
                multiply(factor, at, factor, at, shape, out, stride, action)
    for row in range(direct, size):
        for column in range(row, size, WIDTH):
            place = row * stride + column
            change = load(gram, place + ROWS * stride)
            store(gram, place, load(gram, place - direct * (stride + 1)) + change)


@helper(FUSE)
def fill_gradient(
    values: InStrided, whole: InMask, shift: int, scale: float, recurrence: InVector, out: OutVector
) -> None:
    """Write the products of the earlier snapshots with the misfit of the last, ``Aᵀ (A c - b)``."""
    optimise_for_size()
    (sections, sites), degree, by_site = whole.shape, len(recurrence), values.T
    block = _VALUES_PER_BLOCK // (sites * min(shift, degree)) + _FEWEST_SECTIONS
    block = min(block, sections) if shift <= 2 * degree else 1
    series, step_at = fold(sites, shift, degree + 1, (block - 1) * shift + degree + 1)
    misfits, sums = scratch(block * sites + 2 * WIDTH), zeros(degree * WIDTH)
    for first in _backwards(sections, block):
        stop = min(first + block, sections)
        gather(by_site[:, first * shift : (stop - 1) * shift + degree + 1], scale, series, step_at)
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
                if not whole[first + section, site]:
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
    grams: OutVector,
    length: int,
    chosen: OutIntegers,
    squares: OutVector,
    size: int,
    gram: OutVector,
) -> None:
    """Fill ``gram`` for the ``chosen`` sites, from the ``squares`` of their weights.

    ``grams`` has ``length`` values for each site: the ``upper_part`` of its own matrix.
    """
    optimise_for_size()
    stride, at = gram_stride(size), 0
    for row in range(size):
        for column in range(row // WIDTH * WIDTH, size, WIDTH):
            total = splat(0.0)
            for site in range(len(chosen)):
                total += squares[site] * load(grams, chosen[site] * length + at)
            store(gram, row * stride + column, total)
            at += WIDTH

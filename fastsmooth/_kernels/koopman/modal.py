"""The one compiled entry to the steps of the Koopman index, and all those steps in a row.

A small case must not return to Python between the steps, and a record in chunks needs each step by
itself. As kernels of their own they would be compiled twice, so ``run`` takes the step as a number.
The functions of ``arnoldi`` are the way to call it.
"""

import math

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InStrided,
    OutComplexVector,
    OutIntegerMatrix,
    OutIntegers,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.cholesky import factorise, solve
from fastsmooth._kernels.koopman.fitting import fit_tall, fit_wide
from fastsmooth._kernels.koopman.phasors import SECTIONS, SQUARES, fill_sums, fill_table
from fastsmooth._kernels.koopman.polynomial import fill_inverse, find_roots, work_shape
from fastsmooth._kernels.koopman.snapshots import (
    FIRST,
    HIGHEST,
    LAST,
    MINUS_LOWEST,
    MOVES,
    WHOLE,
    OutMask,
    fill_gradient,
    fill_gram,
    gram_length,
    gram_stride,
    mix_grams,
)
from fastsmooth._kernels.koopman.tiles import gather, padded, scratch, zeros
from fastsmooth._kernels.simd.lanes import WIDTH, splat, store

GRAM, GRADIENT, FACTORISE, SOLVE, FIT, ROOTS, WEIGHTS, SUMS, TABLE, CASES = range(10)

#: A site's own Gram matrix is that of its values over its peak, or over this.
SMALLEST_PEAK = 1e-300


def scale_for(peak: float) -> float:
    """Return a power of two that takes ``peak`` near 1, where squares are safe."""
    return math.ldexp(1.0, min(1 - math.frexp(peak)[1], 1000))


_scale_for = helper()(scale_for)


@helper()
def _choose(
    weights: OutVector, facts: OutMatrix, night: float, sites: OutIntegers, peaks: OutVector
) -> tuple[int, int, float]:
    """List a case's sites that move, with their weighted peaks.

    Returns how many they are, their rows, and the largest peak; or no sites, if the mean modulus
    of the first or last snapshot is no more than the share ``night`` of the peaks.
    """
    optimise_for_size()
    count, rows, peak, first, last = 0, 0.0, 0.0, 0.0, 0.0
    for site in range(len(weights)):
        if weights[site] and facts[MOVES, site]:
            own = max(max(facts[HIGHEST, site], facts[MINUS_LOWEST, site]), SMALLEST_PEAK)
            sites[count], peaks[count] = site, own * weights[site]
            first, last = first + facts[FIRST, site] / own, last + facts[LAST, site] / own
            count, rows, peak = count + 1, rows + facts[WHOLE, site], max(peak, peaks[count])
    return count if min(first, last) > night * rows and peak < np.inf else 0, int(rows), peak


@helper()
def _fit(
    values: InStrided,
    whole: OutMask,
    shift: int,
    scale: float,
    rows: int,
    gram: OutVector,
    recurrence: OutVector,
) -> bool:
    """``gram`` may be empty."""
    optimise_for_size()
    size = len(recurrence) + 1
    if rows < size:
        return fit_wide(values, whole, shift, scale, rows, recurrence)
    if not len(gram):
        gram = zeros(gram_length(size))
        fill_gram(values, whole, size, shift, scale, gram)
    return fit_tall(values, whole, shift, scale, gram, recurrence)


@helper()
def _index(
    values: InStrided,
    whole: OutMask,
    shift: int,
    scale: float,
    recurrence: OutVector,
    dt: float,
    table: OutMatrix,
) -> tuple[int, int]:
    """Return the number of modes and of sections, or zeros."""
    optimise_for_size()
    degree = len(recurrence)
    roots, work = np.empty(degree, np.complex128), np.zeros(work_shape(degree))
    count, within = find_roots(recurrence, roots, work)
    if not count:
        return 0, 0
    length, sums = degree * padded(2 * count), np.empty((SQUARES + 1, count))
    weights = scratch(length)[:length]
    for end in range(0, length, padded(2 * count)):
        store(weights, end + padded(2 * count) - WIDTH, splat(0.0))
    fill_inverse(work, degree, within, 0, count, weights)
    fill_sums(values, whole, shift, scale, whole.shape[1], weights, roots[:count], recurrence, sums)
    fill_table(sums, roots[:count], degree - 1, degree, dt, 1 / scale, table)
    return count, int(sums[SECTIONS, 0])


@helper()
def _index_cases(
    values: InStrided,
    whole: OutMask,
    size: int,
    shift: int,
    facts: OutMatrix,
    night: float,
    cases: OutMatrix,
    grams: OutVector,
    dt: float,
    tables: OutMatrix,
    counts: OutIntegerMatrix,
) -> None:
    """Fill four rows of ``tables`` for each row of weights, and its modes, sections and rows.

    ``grams`` are the sites' own, end to end, or empty. A case that needs more care is left alone.
    """
    optimise_for_size()
    sites, peaks = np.empty(cases.shape[1], np.int64), np.empty(cases.shape[1])
    recurrence, mixed = np.empty(size - 1), zeros(gram_length(size) if len(grams) else 0)
    for case in range(len(cases)):
        weights = cases[case]
        count, rows, peak = _choose(weights, facts, night, sites, peaks)
        if count < 2:
            continue
        own, present, scale, is_all = values, whole, _scale_for(peak), count == len(weights)
        for place in range(count):
            peaks[place] = (peaks[place] * scale) * (peaks[place] * scale)
            is_all &= weights[place] == 1
        if not is_all:
            own, present = _selected(values, whole, sites[:count], weights)
        gram = mixed if len(grams) and rows >= size else mixed[:0]
        if len(gram):
            mix_grams(grams, len(grams) // len(weights), sites[:count], peaks, size, gram)
        if _fit(own, present, shift, scale, rows, gram, recurrence):
            table = tables[4 * case : 4 * case + 4]
            counts[case, 0], counts[case, 1] = _index(
                own, present, shift, scale, recurrence, dt, table
            )
            counts[case, 2] = rows


@helper()
def _selected(
    values: InStrided, whole: OutMask, sites: OutIntegers, weights: OutVector
) -> tuple[Floats, Booleans]:
    """Return the weighted values of some sites, with zeros for gaps, and their ``whole``."""
    optimise_for_size()
    chosen = np.empty((len(sites), padded(len(values))))
    present, at_start = np.empty((len(whole), len(sites)), np.bool_), np.zeros(1, np.int64)
    for place in range(len(sites)):
        site = sites[place]
        gather(values[:, site : site + 1], weights[site], chosen[place], at_start)
        for section in range(len(whole)):
            present[section, place] = whole[section, site]
    return chosen.T[: len(values)], present


@kernel(FUSE)
def run(
    step: int,
    values: InStrided,
    whole: OutMask,
    size: int,
    shift: int,
    scale: float,
    number: int,
    gram: OutVector,
    vector: OutVector,
    roots: OutComplexVector,
    matrix: OutMatrix,
    out: OutMatrix,
    dt: float,
    facts: OutMatrix,
    night: float,
    counts: OutIntegerMatrix,
) -> tuple[int, int]:
    """Take one step. The arguments that it does not name may be empty."""
    optimise_for_size()
    found = other = 0
    if step == GRAM:
        fill_gram(values, whole, size, shift, scale, gram)
    elif step == GRADIENT:
        fill_gradient(values, whole, shift, scale, vector, out[0])
    elif step == FACTORISE:
        found = factorise(gram, gram_stride(size), size - 1)
    elif step == SOLVE:
        solve(gram, gram_stride(len(vector) + 1), vector)
    elif step == FIT:
        found = _fit(values, whole, shift, scale, number, gram, vector)
    elif step == ROOTS:
        found, other = find_roots(vector, roots, out)
    elif step == WEIGHTS:
        fill_inverse(matrix, size, shift, number, len(roots), vector)
    elif step == SUMS:
        fill_sums(values, whole, shift, scale, number, gram, roots, vector, out)
    elif step == TABLE:
        fill_table(matrix, roots, number, size - 1, dt, 1 / scale, out)
    else:
        _index_cases(values, whole, size, shift, facts, night, matrix, gram, dt, out, counts)
    return found, other

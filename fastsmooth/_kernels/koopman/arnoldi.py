"""The quick steps of the Arnoldi method. Each checks itself, and comes back empty if it fails."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fastsmooth._core.threads import split
from fastsmooth._core.types import Booleans, Complexes, Floats, Integers
from fastsmooth._kernels.jit.compiler import driver
from fastsmooth._kernels.koopman import modal
from fastsmooth._kernels.koopman.modal import CASES, SMALLEST_PEAK, run
from fastsmooth._kernels.koopman.phasors import SQUARES
from fastsmooth._kernels.koopman.polynomial import shape_of_work
from fastsmooth._kernels.koopman.snapshots import (
    HIGHEST,
    MINUS_LOWEST,
    WHOLE,
    gram_shape,
    survey,
    upper_part,
)
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix

_WEIGHTS_PER_BATCH = 1 << 16
_FEWEST_MODES_PER_BATCH = 32
_MOST_VALUES_STORED = 1 << 23

#: The most unknowns of a fit.
LARGEST_SQUARE = 5_000

NO_GRAMS = _NO_VECTOR = np.empty(0)
_NO_MATRIX, _NO_ROOTS, _NO_COUNTS = (
    np.empty((0, 0)),
    np.empty(0, complex),
    np.empty((0, 0), np.int64),
)


class Sections(NamedTuple):
    """Section ``s`` is ``size`` steps of ``values * scale``, from step ``s * shift`` on.

    ``whole`` is ``(sections, sites)``. Each entry that is true is a row of the snapshot matrix.
    """

    values: Floats
    whole: Booleans
    size: int
    shift: int
    scale: float


class Roots(NamedTuple):
    """The real roots of a recurrence and one of each conjugate pair, ready for ``weights_of``.

    The first ``within`` do not grow. The vectors of the others are given at the last snapshot but
    one, because at the first they can be too small for a float.
    """

    upper: Complexes
    within: int
    work: Floats


_NO_SECTIONS = Sections(_NO_MATRIX, np.empty((0, 0), np.bool_), 0, 0, 1.0)


def _run(
    step: int,
    sections: Sections = _NO_SECTIONS,
    *,
    number: int = 0,
    gram: Floats = _NO_VECTOR,
    vector: Floats = _NO_VECTOR,
    roots: Complexes = _NO_ROOTS,
    matrix: Floats = _NO_MATRIX,
    out: Floats = _NO_MATRIX,
    dt: float = 1.0,
) -> tuple[int, int]:
    return run(
        step, *sections, number, gram, vector, roots, matrix, out, dt, _NO_MATRIX, 0.0, _NO_COUNTS
    )


@driver
def all_whole(values: Floats, size: int, shift: int) -> Booleans:
    """Return the ``whole`` of values that have no gap."""
    whole = np.empty(((len(values) - size) // shift + 1, values.shape[1]), np.bool_)
    whole.fill(True)
    return whole


@driver
def surveyed(values: Floats, size: int, shift: int) -> tuple[Booleans, Floats]:
    """Return ``whole`` and ``facts``, as ``snapshots.survey`` fills them."""
    whole, facts = all_whole(values, size, shift), np.zeros((WHOLE + 1, values.shape[1]))
    survey(values, size, shift, whole, facts)
    return whole, facts


def matrix_of(sections: Sections) -> Floats:
    """Return the snapshot matrix."""
    values, whole, size, shift, scale = sections
    down, across = values.strides
    matrix: Floats = as_strided(values, (*whole.shape, size), (shift * down, across, down))[whole]
    matrix *= scale
    return matrix


def gram_of(sections: Sections) -> Floats:
    """Return the products of the snapshots, in the upper triangle of a larger array."""
    gram = np.zeros(gram_shape(sections.size))
    _run(modal.GRAM, sections, gram=gram.ravel())
    return gram


def gradient_of(sections: Sections, recurrence: Floats) -> Floats:
    """Return half the gradient of the recurrence's squared misfit."""
    out = np.empty(len(recurrence))
    _run(modal.GRADIENT, sections, vector=recurrence, out=out[None])
    return out


def factorise(gram: Floats, size: int) -> int:
    """Factorise the earlier snapshots' part in place; return how often to refine, 0 if in vain."""
    return _run(modal.FACTORISE, _NO_SECTIONS._replace(size=size), gram=gram.ravel())[0]


def solved(factor: Floats, vector: Floats) -> Floats:
    """Return the solution of the equations that were factorised."""
    solution = vector.copy()
    _run(modal.SOLVE, gram=factor.ravel(), vector=solution)
    return solution


def recurrence_of(sections: Sections) -> Floats:
    """Return the refined fit of the last snapshot by the others."""
    recurrence, rows = np.empty(sections.size - 1), int(np.count_nonzero(sections.whole))
    is_accurate = _run(modal.FIT, sections, number=rows, vector=recurrence)[0]
    return recurrence if is_accurate else _NO_VECTOR


def roots_of(recurrence: Floats) -> Roots:
    """Return the roots of ``z^N - sum(recurrence[k] z^k)``; none if they are too close together."""
    upper, work = np.empty(len(recurrence), complex), np.zeros(shape_of_work(len(recurrence)))
    count, within = _run(modal.ROOTS, vector=recurrence, roots=upper, out=work)
    return Roots(upper[:count], within, work)


def batches_of(roots: Roots, degree: int) -> list[slice]:
    """Return runs of modes whose weights stay in the cache."""
    return split(len(roots.upper), max(_WEIGHTS_PER_BATCH // (2 * degree), _FEWEST_MODES_PER_BATCH))


def weights_of(roots: Roots, degree: int, modes: slice) -> Floats:
    """Return the weights of the snapshots in some modes' vectors."""
    weights = np.empty((degree, 2 * (modes.stop - modes.start)))
    form = _NO_SECTIONS._replace(size=degree, shift=roots.within)
    upper, flat = roots.upper[modes], weights.ravel()
    _run(modal.WEIGHTS, form, number=modes.start, roots=upper, matrix=roots.work, vector=flat)
    return weights


def sums_of(
    sections: Sections, sites: int, weights: Floats, eigenvalues: Complexes, recurrence: Floats
) -> Floats:
    """Return the sums of ``phasors.fill_sums``."""
    sums, (steps, width) = np.empty((SQUARES + 1, len(eigenvalues))), weights.shape
    rows = aligned_matrix(steps, width + -width % WIDTH)
    rows[:, :width], rows[:, width:] = weights, 0
    _run(
        modal.SUMS,
        sections,
        number=sites,
        vector=recurrence,
        roots=eigenvalues,
        gram=rows.ravel(),
        out=sums,
    )
    return sums


def table_of(
    sums: Floats, eigenvalues: Complexes, anchor: int, size: int, scale: float, dt: float
) -> Floats:
    """Return the rows of ``phasors.fill_table``."""
    table, form = np.empty((4, len(eigenvalues))), _NO_SECTIONS._replace(size=size, scale=scale)
    _run(modal.TABLE, form, number=anchor, roots=eigenvalues, matrix=sums, out=table, dt=dt)
    return table


def grams_of_sites(sections: Sections, facts: Floats) -> Floats:
    """Return each site's own Gram matrix for ``index_cases``, unless they take too much memory."""
    values, whole, size, shift, _ = sections
    upper = upper_part(size)
    if values.shape[1] * (length := np.count_nonzero(upper)) > _MOST_VALUES_STORED:
        return NO_GRAMS
    grams = aligned_matrix(values.shape[1], int(length))
    peaks = facts[[HIGHEST, MINUS_LOWEST]].max(axis=0, initial=SMALLEST_PEAK)
    for site, peak in enumerate(peaks):
        own = Sections(values[:, site, None], whole[:, [site]], size, shift, 1 / peak)
        grams[site] = gram_of(own)[upper]
    return grams.ravel()


@driver
def index_cases(
    sections: Sections,
    facts: Floats,
    night: float,
    cases: Floats,
    grams: Floats,
    dt: float,
    tables: Floats,
) -> Integers:
    """Take all quick steps for each row of weights in ``cases``, without the sites that never move.

    Each case fills the leading columns of four rows of ``tables``, as ``table_of`` would. Returns
    each one's number of modes, sections and rows. With no sections the case was not done: a step
    failed, or an end of the sections is as dark as the share ``night`` of the sites' peaks.
    """
    values, whole, size, shift, scale = sections
    counts, roots = np.zeros((len(cases), 3), np.int64), np.empty(0, np.complex128)
    run(
        CASES,
        values,
        whole,
        size,
        shift,
        scale,
        0,
        grams,
        grams,
        roots,
        cases,
        tables,
        dt,
        facts,
        night,
        counts,
    )
    return counts

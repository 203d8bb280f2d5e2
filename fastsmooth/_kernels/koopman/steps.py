"""The steps of the Arnoldi method one by one, for a single record or a chunk of it.

A step that fails its own check returns an empty array, so that the caller can fall back on LAPACK.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fastsmooth._core.types import Booleans, Complexes, Floats, Integers
from fastsmooth._kernels.koopman import cholesky
from fastsmooth._kernels.koopman.fitting import fit_recurrences
from fastsmooth._kernels.koopman.phasors import REPLICATE_ROWS, fill_tables
from fastsmooth._kernels.koopman.polynomial import fill_weights, find_roots
from fastsmooth._kernels.koopman.projection import sum_indexes
from fastsmooth._kernels.koopman.snapshots import fill_gradient, fill_gram, gram_shape
from fastsmooth._kernels.koopman.stacks import no_site_grams, root_workspace

NO_SITE_GRAMS = no_site_grams()
NO_BLOCKS = np.empty(0, np.int64)


class Sections(NamedTuple):
    """Section ``s`` is ``size`` steps of ``values * scale``, from step ``s * shift`` on.

    ``valid`` is ``(sections, sites)``. Each entry that is true is a row of the snapshot matrix.
    """

    values: Floats
    valid: Booleans
    size: int
    shift: int
    scale: float

    def part(self, run: slice) -> "Sections":
        """Return a run of these sections."""
        return self._replace(values=self.values[run.start * self.shift :], valid=self.valid[run])


class Roots(NamedTuple):
    """The real roots of a recurrence and one of each conjugate pair, ready for ``weights_of``.

    The first ``within`` do not grow. The vectors of the others are given at the last snapshot but
    one, because at the first they can be too small for a float.
    """

    upper: Complexes
    within: int
    work: Floats


def all_valid(values: Floats, size: int, shift: int) -> Booleans:
    """Return the mask ``valid`` of values that have no gap."""
    return np.ones(((len(values) - size) // shift + 1, values.shape[1]), np.bool_)


def matrix_of(sections: Sections) -> Floats:
    """Return the snapshot matrix."""
    values, valid, size, shift, scale = sections
    down, across = values.strides
    matrix: Floats = as_strided(values, (*valid.shape, size), (shift * down, across, down))[valid]
    matrix *= scale
    return matrix


def gram_of(sections: Sections) -> Floats:
    """Return the products of the snapshots, in the upper triangle of a larger array."""
    gram = np.zeros(gram_shape(sections.size))
    fill_gram(*sections, gram.ravel())
    return gram


def gradient_of(sections: Sections, recurrence: Floats) -> Floats:
    """Return half the gradient of the recurrence's squared misfit."""
    values, valid, size, shift, scale = sections
    gradient = np.empty(size - 1)
    fill_gradient(values, valid, shift, scale, recurrence, gradient)
    return gradient


def factorise(gram: Floats, size: int) -> int:
    """Factorise the part of ``gram`` for all but the last of ``size`` snapshots, in place.

    Returns how often a solution must be refined, or 0 if the matrix is too near singular.
    """
    return cholesky.factorise(gram.ravel(), gram.shape[1], size - 1)


def solved(factor: Floats, vector: Floats) -> Floats:
    """Return the solution of the equations that were factorised."""
    solution = vector.copy()
    cholesky.solve(factor.ravel(), factor.shape[1], solution)
    return solution


def recurrence_of(sections: Sections) -> Floats:
    """Return the refined fit of the last snapshot by the others."""
    values, valid, size, shift, scale = sections
    scales, rows = np.array([scale]), np.array([np.count_nonzero(valid)], np.int64)
    recurrences = np.empty((1, size - 1))
    fit_recurrences(values[None], valid[None], shift, scales, rows, *NO_SITE_GRAMS, recurrences)
    return np.empty(0) if np.isnan(recurrences[0, 0]) else recurrences[0]


def roots_of(recurrence: Floats) -> Roots:
    """Return the roots of ``z^N - sum(recurrence[k] z^k)``; none if they are too close together."""
    upper, work = np.empty((1, len(recurrence)), complex), root_workspace(1, len(recurrence))
    modes, within = np.empty(1, np.int64), np.empty(1, np.int64)
    count = find_roots(recurrence[None], upper, modes, within, work)
    return Roots(upper[0, :count], int(within[0]), work)


def weights_of(roots: Roots, degree: int, modes: slice) -> Floats:
    """Return the weights of the snapshots in some modes' vectors: real parts, then imaginary."""
    weights = np.empty((degree, 2 * (modes.stop - modes.start)))
    counts = np.array([modes.stop, roots.within], np.int64)
    fill_weights(roots.work, counts[:1], counts[1:], modes.start, weights[None])
    return weights


def sums_of(
    sections: Sections,
    sites: int,
    weights: Floats,
    eigenvalues: Complexes,
    recurrence: Floats,
    earlier: Floats,
    by_site: bool,
) -> Floats:
    """Return the sums of ``projection.sum_indexes``. ``earlier`` are those of the pass before."""
    values, valid, _, shift, scale = sections
    sums, modes = earlier.copy(), np.array([len(eigenvalues)], np.int64)
    sum_indexes(
        values[None],
        valid[None],
        shift,
        np.array([scale]),
        sites,
        modes,
        eigenvalues[None],
        weights[None],
        recurrence[None],
        by_site,
        NO_BLOCKS,
        sums[None],
    )
    return sums


def table_of(
    sums: Floats,
    blocks: int,
    eigenvalues: Complexes,
    anchors: Integers,
    size: int,
    scale: float,
    dt: float,
) -> Floats:
    """Return the table of ``phasors.fill_tables``."""
    table = np.empty((REPLICATE_ROWS + blocks, len(eigenvalues)))
    modes, anchor, scales = (
        np.array([len(eigenvalues)], np.int64),
        int(anchors.max()),
        np.array([scale]),
    )
    fill_tables(sums[None], modes, eigenvalues[None], anchor, size - 1, dt, scales, table[None])
    return table

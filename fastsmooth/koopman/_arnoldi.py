"""The Arnoldi-like method: fit the last snapshot by the others, and take the roots of that fit.

Each step is tried with a kernel that checks its own result. If that fails, LAPACK takes over.
"""

from functools import partial

import numpy as np

from fastsmooth._core.threads import split
from fastsmooth._core.types import Floats
from fastsmooth._input import DataError
from fastsmooth._kernels.koopman import steps
from fastsmooth.koopman._decomposition import Decomposition
from fastsmooth.koopman._snapshots import SnapshotMatrix

_MOST_FOR_LAPACK = 4000
_MOST_MISFIT = 1e-8

_FEWEST_MODES_PER_BATCH = 32
_WEIGHTS_IN_CACHE, _MOST_WEIGHTS = 1 << 16, 1 << 23

_CURE = (
    "This happens when the data start or end with zeros or follow a "
    "polynomial. Cut such stretches off, or use another section. You can also pass method='dmd' "
    "to decompose and smoothing_index"
)


def arnoldi(snapshots: SnapshotMatrix) -> Decomposition:
    """Return one mode for each snapshot but the last."""
    recurrence = _fit_quickly(snapshots)
    if not len(recurrence):
        matrix = snapshots.reduced()
        fit = np.linalg.lstsq(matrix[:, :-1], matrix[:, -1], rcond=snapshots.rank_cutoff)
        recurrence = np.ascontiguousarray(fit[0], np.float64)
    roots, degree = steps.roots_of(recurrence), len(recurrence)
    if not len(roots.upper):
        return _modes_by_lapack(recurrence)
    anchors = np.zeros(len(roots.upper), np.int64)
    anchors[roots.within :] = degree - 1
    weights = partial(steps.weights_of, roots, degree)
    # With few rows, making the weights is much of the work, so they should stay in the cache. With
    # many, each further batch would read the record again, and find the misfits again.
    most = _MOST_WEIGHTS if snapshots.single_chunk is None else _WEIGHTS_IN_CACHE
    batches = split(len(roots.upper), max(most // (2 * degree), _FEWEST_MODES_PER_BATCH))
    return Decomposition(roots.upper, anchors, batches, weights, recurrence)


def _fit_quickly(snapshots: SnapshotMatrix) -> Floats:
    """Solve the smaller normal equations by Cholesky, and refine against the data themselves."""
    size = snapshots.size
    if snapshots.single_chunk is not None:
        return steps.recurrence_of(snapshots.single_chunk)
    if snapshots.rows < size:
        rows = snapshots.matrix().T
        return steps.recurrence_of(
            steps.Sections(rows, steps.all_valid(rows, size, size), size, size, 1.0)
        )
    gram = snapshots.reduce(steps.gram_of)
    target = gram[: size - 1, size - 1].copy()
    if not (refinements := steps.factorise(gram, size)):
        return np.empty(0)
    recurrence = steps.solved(gram, target)
    for _ in range(refinements):
        gradient = snapshots.reduce(partial(steps.gradient_of, recurrence=recurrence))
        recurrence = recurrence - steps.solved(gram, gradient)
    return recurrence


def _modes_by_lapack(recurrence: Floats) -> Decomposition:
    """Take the companion matrix's eigenvalues, and solve for vectors that must rebuild the data."""
    import scipy.linalg

    degree = len(recurrence)
    failure = DataError(f"no modes rebuild power, as their eigenvalues coincide. {_CURE}")
    if degree > _MOST_FOR_LAPACK or (degree > 1 and not recurrence[:2].any()):
        raise failure
    companion = np.eye(degree, k=-1)
    companion[:, -1] = recurrence
    roots = np.asarray(scipy.linalg.eigvals(companion, overwrite_a=True), np.complex128)
    upper = roots[roots.imag >= 0]
    is_pair, grows = upper.imag > 0, upper.real**2 + upper.imag**2 > 1
    anchors = np.where(grows, degree - 1, 0)
    base = np.divide(1, upper, out=upper.copy(), where=grows)
    powers = base ** np.abs(np.arange(degree)[:, None] - anchors) * (1 + is_pair)
    vandermonde = np.hstack([powers.real, -powers.imag[:, is_pair]])
    *factors, is_singular = scipy.linalg.lapack.dgetrf(vandermonde)
    if is_singular:
        raise failure

    def project(block: Floats) -> Floats:
        data = block[:, :-1].T
        if not len(block):
            return np.empty((0, 2 * len(upper)))
        solution = scipy.linalg.lu_solve(factors, data)
        # Huge vectors may happen to cancel here, but would not in a sum that rounds differently.
        if not 1e-16 * np.abs(solution).sum(axis=0).max() < _MOST_MISFIT:
            raise failure
        if np.abs(vandermonde @ solution - data).max() > _MOST_MISFIT:
            raise failure
        parts = np.zeros((len(block), 2 * len(upper)))
        parts[:, np.concatenate([np.full(len(upper), True), is_pair])] = solution.T
        return parts

    return Decomposition(upper, anchors, [slice(0, len(upper))], lambda _: project)

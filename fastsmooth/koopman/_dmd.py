"""Exact dynamic mode decomposition, by ordinary or by total least squares."""

from typing import Literal, TypeAlias

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import DataError
from fastsmooth.koopman._decomposition import Decomposition
from fastsmooth.koopman._snapshots import SnapshotMatrix

Rank: TypeAlias = int | Literal["auto"] | None

_LARGEST_LOG = 700


def dmd(snapshots: SnapshotMatrix, rank: Rank, *, total: bool) -> Decomposition:
    """Return ``rank`` modes, or as many as the data have, scaled to fit the first snapshot.

    With ``total``, the earlier and the later snapshots are first projected on their joint leading
    right singular vectors, so that noise in both is treated alike.
    """
    matrix = snapshots.reduced()
    if not matrix[:, 0].any():
        raise DataError(
            "the first snapshot is all zeros, which leaves every DMD mode without a size; cut the "
            "zeros off the start, or raise delays"
        )
    earlier, later = matrix[:, :-1], matrix[:, 1:]
    if rank is None:
        left, singular, right = np.linalg.svd(earlier, full_matrices=False)
    else:
        basis = _leading_right_vectors(snapshots, earlier, later if total else None, rank)
        left, singular, right = np.linalg.svd(earlier @ basis, full_matrices=False)
        right = right @ basis.T
    kept = _rank(snapshots, singular, None)
    weights = right[:kept].T / singular[:kept]
    advanced = later @ weights
    eigenvalues, directions = np.linalg.eig(left[:, :kept].T @ advanced)
    if (snapshots.size - 1) * np.log(max(np.abs(eigenvalues).max(), 1)) > _LARGEST_LOG:
        raise DataError("a DMD mode grows beyond what a float holds; pass a lower rank")
    amplitudes = np.linalg.lstsq(advanced @ directions, matrix[:, 0], rcond=None)[0]

    is_upper = eigenvalues.imag >= 0
    upper = eigenvalues[is_upper].astype(np.complex128)
    modes = weights @ (directions * amplitudes)[:, is_upper]
    parts = np.zeros((snapshots.size, 2 * len(upper)))
    parts[1:] = np.hstack([modes.real, modes.imag * (upper.imag > 0)])
    return Decomposition(
        upper, np.zeros(len(upper), np.int64), [slice(0, len(upper))], lambda _: parts
    )


def _leading_right_vectors(
    snapshots: SnapshotMatrix, earlier: Floats, later: Floats | None, rank: Rank
) -> Floats:
    """Return a basis of the leading right singular vectors of ``earlier``, stacked on ``later``.

    They follow from the left ones, which spares computing all of them.
    """
    matrix = earlier if later is None else np.vstack([earlier, later])
    is_wide = len(matrix) < matrix.shape[1]
    square = np.asarray(np.linalg.qr(matrix.T, mode="r"), np.float64).T if is_wide else matrix
    left, singular, _ = np.linalg.svd(square, full_matrices=False)
    if later is not None:
        singular = np.asarray(np.linalg.svd(earlier.T, compute_uv=False), np.float64)
    return np.asarray(np.linalg.qr(matrix.T @ left[:, : _rank(snapshots, singular, rank)])[0])


def _rank(snapshots: SnapshotMatrix, singular: Floats, rank: Rank) -> int:
    """Return how many singular values of the earlier snapshots to keep."""
    floor = snapshots.rank_cutoff * singular[0]
    if rank == "auto":
        # Gavish and Donoho's hard threshold for noise of unknown size, by their cubic fit.
        short, long = sorted((snapshots.rows, snapshots.size - 1))
        floor = max(
            floor, np.polyval([0.56, -0.95, 1.82, 1.43], short / long) * np.median(singular)
        )
    above = max(int(np.count_nonzero(singular > floor)), 1)
    return min(above, rank) if isinstance(rank, int) else above

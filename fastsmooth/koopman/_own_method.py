"""Calling a user's own decomposition, and checking what it returns."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.types import Complexes, Floats

#: Takes the ``(rows, snapshots)`` matrix. Returns eigenvalues, and ``(modes, rows)`` vectors.
OwnMethod: TypeAlias = Callable[[Floats], tuple[ArrayLike, ArrayLike]]

# An eigenvalue such as ``exp(-i pi)`` is real but for rounding.
_REAL = 1e-12


def own_modes(function: OwnMethod, matrix: Floats) -> tuple[Complexes, Complexes]:
    """Return the eigenvalues and vectors of the function's modes at or above zero hertz."""
    rows, returned = len(matrix), function(matrix)
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        length = f" of {len(returned)} items" if isinstance(returned, tuple | list) else ""
        raise ValueError(
            "method must return a pair (eigenvalues, vectors), not a "
            f"{type(returned).__name__}{length}"
        )
    eigenvalues, vectors = _finite(returned[0], "eigenvalues"), _finite(returned[1], "vectors")
    if eigenvalues.ndim != 1 or not len(eigenvalues):
        raise ValueError(
            "method must return its eigenvalues first, one per mode and at least one, not an "
            f"array of shape {eigenvalues.shape}"
        )
    if vectors.shape != (expected := (len(eigenvalues), rows)):
        hint = "; transpose them" if vectors.shape[::-1] == expected else ""
        raise ValueError(
            f"method must return vectors of shape (modes, rows), here {expected}, not "
            f"{vectors.shape}{hint}"
        )
    is_real = np.abs(eigenvalues.imag) <= _REAL * np.abs(eigenvalues.real)
    eigenvalues = np.where(is_real, eigenvalues.real, eigenvalues)
    if not (is_upper := eigenvalues.imag >= 0).any():
        raise ValueError(
            "method returned only negative frequencies; return each conjugate pair whole, or the "
            "mode whose eigenvalue has a positive imaginary part"
        )
    return eigenvalues[is_upper], vectors[is_upper]


def _finite(values: Any, name: str) -> Complexes:
    try:
        array = np.asarray(values, np.complex128)
    except (TypeError, ValueError) as error:
        raise ValueError(f"method must return {name} that are numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"method must return finite {name}, but some are NaN or infinite")
    return array

"""Checks of arguments that are not series."""

import math
from collections.abc import Collection
from dataclasses import fields, is_dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input.errors import DataError, warn

# The built-in types come first, as they are far quicker to test than the abstract ones.
_REAL = (int, float, Real)
_WHOLE = (int, Integral)

_DEGREES = {"lat", "latitude", "lon", "long", "lng", "longitude"}
_SMALLEST_SPACING = 15.0


def number(value: Any, name: str, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    """Return a finite number within closed bounds, or raise a ``ValueError`` naming the option."""
    if isinstance(value, bool) or not isinstance(value, _REAL) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if float(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, not {float(value):g}")
    if float(value) > maximum:
        raise ValueError(f"{name} must be at most {maximum:g}, not {float(value):g}")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    if number(value, name) <= 0:
        raise ValueError(f"{name} must be above zero, not {float(value):g}")
    return float(value)


def whole_number(value: Any, name: str, minimum: int = 1) -> int:
    """Return an integer of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, _WHOLE) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def choice(value: Any, name: str, allowed: Collection[str]) -> str:
    """Return one of the ``allowed`` words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def as_real_array(values: Any, name: str) -> np.ndarray[Any, Any]:
    """Return real numbers as an array, in their own dtype and memory where that is possible."""
    if is_dataclass(values) and not hasattr(values, "__array__"):
        if name == "where" and hasattr(values, "mask"):
            raise DataError("where must be booleans, not a whole result; pass its .mask")
        parts = ", ".join(field.name for field in fields(values))
        raise DataError(f"{name} must be numbers, not a whole result; pass one field of: {parts}")
    try:
        if isinstance(values, list | tuple) and _holds_masks(values):
            values = np.ma.stack(values)
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        if type(values).__name__ == "LazyFrame":
            raise DataError(f"{name} is a polars LazyFrame; call .collect() on it first") from None
        raise DataError(f"{name} must be numbers in rows of equal length: {error}") from None
    if array.dtype.kind not in "fiub":
        raise DataError(f"{name} must hold real numbers, not values of type {array.dtype}")
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        return np.where(values.mask, np.nan, array)
    return array


def _holds_masks(rows: list[Any] | tuple[Any, ...]) -> bool:
    """numpy drops the masks of the rows when it makes one array of them."""
    return any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, rows)))


def as_floats(values: Any, name: str, minimum: float = -math.inf) -> Floats:
    """Return finite numbers of at least ``minimum`` as float64, in any shape."""
    array = as_real_array(values, name).astype(np.float64, copy=False)
    valid = np.isfinite(array) & (array >= minimum)
    if not valid.all():
        first = int(np.argmin(valid))
        bound = f" and at least {minimum:g}" if minimum > -math.inf else ""
        place = f" (entry {np.unravel_index(first, array.shape)[0]})" if array.ndim else ""
        raise DataError(f"{name} must be finite{bound}, not {array.flat[first]:g}{place}")
    return array


def refuse_degrees(table: Any, name: str) -> None:
    """Raise if a table's column names show that it holds degrees, where metres are needed."""
    if _DEGREES & {str(column).strip().lower() for column in getattr(table, "columns", ())}:
        raise DataError(f"{name} must be metres, not degrees; convert them with spatial.project")


def warn_if_degrees(positions: Floats, name: str = "positions") -> Floats:
    """Return the positions, with a warning if they are likelier to be degrees than metres.

    Read as metres, degrees put all sites within a few steps of each other, away from the origin.
    """
    sizes = np.abs(positions).max(axis=0)
    if sizes.max() <= 360 and sizes.min() <= 90 and (positions % 1).any():
        extent = np.ptp(positions, axis=0).max()
        spacing = extent / math.sqrt(len(positions))
        if 0 < extent < np.hypot(*positions.mean(axis=0)) and spacing < _SMALLEST_SPACING:
            warn(
                f"{name} must be metres, but look like degrees: all sites lie within "
                f"{extent:.2g} m of each other; convert degrees with spatial.project"
            )
    return positions


def as_positions(values: Any, name: str = "positions") -> Floats:
    """Return ``(sites, 2)`` metres east and north. One pair alone is one site."""
    refuse_degrees(values, name)
    array = np.atleast_2d(as_floats(values, name))
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise DataError(
            f"{name} must have shape (sites, 2), metres east and north, not {np.shape(values)}"
        )
    return np.ascontiguousarray(array)

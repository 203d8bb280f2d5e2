"""A sweep as an xarray ``Dataset`` with one axis per parameter."""

import math
from collections.abc import Hashable, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.extras import require
from fastsmooth._core.types import Integers
from fastsmooth.sweep._fingerprint import Hasher

# A random sample of cases has as many values on each axis as it has cases.
_CELLS_ALWAYS_ALLOWED = 1_000_000
_MOST_CELLS_PER_CASE = 100

_NOT_RUN = "KeyError: the case is not in the sweep"


def unstacked(arguments: Mapping[str, list[Any]], outputs: Mapping[Any, list[Any]]) -> Any:
    """Put each of the ``outputs``, of which the errors are the last, on the parameters' axes."""
    xarray = require("xarray")
    *returned, (error_name, errors) = outputs.items()
    if not errors:
        return xarray.Dataset({str(name): ("case", []) for name in outputs})
    axes = {name: _axis(values) for name, values in arguments.items()}
    coords = {name: labels for name, (labels, _) in axes.items()}
    shape = tuple(map(len, coords.values()))
    cells = _cells([places for _, places in axes.values()], shape, len(errors))

    dataset = xarray.Dataset(coords={name: (name, labels) for name, labels in coords.items()})
    for name, values in returned:
        present = [place for place, value in enumerate(values) if value is not None]
        stack, own_dims, own_coords = _stacked(str(name), [values[at] for at in present], coords)
        on_grid = _scattered(stack, cells[present], shape)
        dataset[str(name)] = xarray.DataArray(on_grid, own_coords, (*coords, *own_dims))
    all_errors = np.full(math.prod(shape), _NOT_RUN, object)
    all_errors[cells] = errors
    dataset[error_name] = tuple(coords), all_errors.reshape(shape)
    return dataset


def _axis(values: Sequence[Any]) -> tuple[Any, Integers]:
    """Return a parameter's distinct values in the order they come, and each case's place."""
    keys = {id(value): _key(value) for value in {id(one): one for one in values}.values()}
    labels: dict[Hashable, Any] = {}
    for value in values:
        labels.setdefault(keys[id(value)], value)
    place_of = {key: place for place, key in enumerate(labels)}
    places = np.array([place_of[keys[id(value)]] for value in values], np.int64)
    index = require("pandas").Index(_objects([_label(value) for value in labels.values()]))
    return index.infer_objects(), places


def _label(value: Any) -> Any:
    """Lists become tuples, because the labels of an axis must be hashable to be selected."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return tuple(map(_label, value)) if type(value) in (list, tuple) else value


def _key(value: Any) -> Hashable:
    if isinstance(value, float) and math.isnan(value):
        return math.nan
    try:
        hash(label := _label(value))
    except TypeError:
        return Hasher(str, []).digest(value)
    return label  # type: ignore[no-any-return]


def _cells(places: list[Integers], shape: tuple[int, ...], count: int) -> Integers:
    """Return where each case lies in the flattened grid."""
    size = math.prod(shape)
    if size > max(_CELLS_ALWAYS_ALLOWED, _MOST_CELLS_PER_CASE * count):
        raise ValueError(
            f"the {count:,} cases are no grid: one axis per parameter would make {size:,} cells. "
            "Use to_xarray() without unstack"
        )
    cells = np.ravel_multi_index(places, shape) if places else np.zeros(count, np.int64)
    if len(np.unique(cells)) < count:
        raise ValueError(
            "a case occurs more than once, and a cell holds one result. Give the repeats a "
            "parameter of their own, or use to_xarray() without unstack"
        )
    return np.asarray(cells, np.int64)


def _stacked(
    name: str, values: list[Any], taken: Mapping[str, Any]
) -> tuple[NDArray[Any], tuple[Hashable, ...], dict[Hashable, Any]]:
    """Return the values along a first axis, with the names and coordinates of their own axes."""
    if all(isinstance(value, Number | np.generic) for value in values):
        return np.array(values), (), {}
    first, labelled = values[0], require("xarray").DataArray
    if not all(type(value) is type(first) for value in values):
        return _objects(values), (), {}
    if isinstance(first, np.ndarray) and all(value.shape == first.shape for value in values):
        rows = [np.ma.filled(one, np.nan) if one.dtype.kind == "f" else one for one in values]
        return np.stack(rows), tuple(f"{name}_dim_{axis}" for axis in range(first.ndim)), {}
    if isinstance(first, labelled) and all(_is_alike(value, first, taken) for value in values):
        return np.stack(values), first.dims, {dim: first[dim].variable for dim in first.indexes}
    return _objects(values), (), {}


def _is_alike(value: Any, first: Any, taken: Mapping[str, Any]) -> bool:
    return (
        (value.dims, value.shape) == (first.dims, first.shape)
        and not taken.keys() & set(first.dims)
        and all(value[dim].variable.equals(first[dim].variable) for dim in first.dims)
    )


def _objects(values: Sequence[Any]) -> NDArray[Any]:
    return np.fromiter(values, object, len(values))


def _scattered(stack: NDArray[Any], cells: Integers, shape: tuple[int, ...]) -> NDArray[Any]:
    """Put values in their cells. The type widens only if some cell must be left empty."""
    full_shape = (math.prod(shape), *stack.shape[1:])
    if len(cells) == full_shape[0]:
        grid = np.empty(full_shape, stack.dtype)
    elif stack.dtype.kind in "mM":
        grid = np.full(full_shape, "NaT", stack.dtype)
    else:
        is_number = stack.dtype.kind in "biufc"
        grid = np.full(
            full_shape, np.nan, np.result_type(stack, np.float64) if is_number else object
        )
    grid[cells] = stack
    return grid.reshape(*shape, *stack.shape[1:]) if shape else grid.reshape(stack.shape[1:])

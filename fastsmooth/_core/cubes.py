"""The cells of a ``(time, y, x)`` cube as sites, and the way back to its coordinates.

A cell's name knows its place on the grid. So any result that keeps its sites' names, in any order
and with some left out, can be laid out on the grid again.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class _Grid:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    #: By name: dimensions, values and attributes. They are plain, so that they unpickle anywhere.
    coords: dict[str, tuple[Any, ...]]


class Cell(str):
    """A site's name, such as ``"y=52.5, x=4.0"``."""

    grid: _Grid
    place: int


def name_cells(cube: Any) -> tuple[Cell, ...]:
    """Name the cells of a ``DataArray`` with time first, in row-major order."""
    coords = {
        name: (coord.dims, coord.to_numpy(), dict(coord.attrs))
        for name, coord in cube.coords.items()
        if cube.dims[0] not in coord.dims
    }
    grid = _Grid(cube.dims[1:], cube.shape[1:], coords)
    axes = ([f"{axis}={label}" for label in cube[axis].to_numpy()] for axis in grid.dims)
    cells = tuple(Cell(", ".join(labels)) for labels in product(*axes))
    for place, cell in enumerate(cells):
        cell.grid, cell.place = grid, place
    return cells


def are_cells(names: Sequence[Any] | None) -> bool:
    """Whether these sites came from a cube."""
    return names is not None and len(names) > 0 and isinstance(names[0], Cell)


def on_grid(labelled: Any, names: Sequence[Any], axis: str = "site") -> Any:
    """Replace an xarray object's ``axis`` by the cube's own, if ``names`` are cells.

    Cells that are not among the names are NaN.
    """
    if not are_cells(names) or axis not in labelled.dims:
        return labelled
    grid = names[0].grid
    places = np.arange(np.prod(grid.shape))
    whole = labelled.assign_coords({axis: [cell.place for cell in names]}).reindex({axis: places})
    indexer = sys.modules["xarray"].Variable(grid.dims, places.reshape(grid.shape))
    return whole.drop_vars(axis).isel({axis: indexer}).assign_coords(grid.coords)


def by_cell(values: Any, names: Sequence[Any] | None) -> Any:
    """Turn a per-site argument that is laid out like the grid into one row per cell."""
    if names is None or not are_cells(names):
        return values
    grid = names[0].grid
    if set(grid.dims) <= set(getattr(values, "dims", ())):
        ordered = values.transpose(*grid.dims, ...)
        if set(grid.dims) <= set(ordered.indexes) & set(grid.coords):
            ordered = ordered.reindex({axis: grid.coords[axis][1] for axis in grid.dims})
        values = ordered.to_numpy()
    if not isinstance(values, np.ndarray) or values.shape[: len(grid.shape)] != grid.shape:
        return values
    return values.reshape(-1, *values.shape[len(grid.shape) :])[[cell.place for cell in names]]

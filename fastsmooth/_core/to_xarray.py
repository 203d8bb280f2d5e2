"""A result as an xarray ``Dataset``, made from its table and its fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsmooth._core.cubes import are_cells, on_grid
from fastsmooth._core.extras import require
from fastsmooth._core.types import Table


def to_dataset(table: Table, fields: Mapping[str, Any], names_axis: str) -> Any:
    """Make each level of the table's index a dimension, and each column a variable.

    Of the ``fields``, those with a site axis that the table lacks are added, and single numbers.
    """
    coords, shape = _axes(table.index)
    dims, names = tuple(shape), fields.get("names", fields.get("sites"))
    variables: dict[str, Any] = {}
    if isinstance(names, tuple) and names_axis not in coords and any(table.index.names):
        by_site = {
            name: ((*dims, names_axis), values)
            for name, values in fields.items()
            if getattr(values, "shape", None) == (*shape.values(), len(names))
        }
        if by_site:
            variables |= by_site
            coords[names_axis] = (names_axis, _labels(names))
            coords |= {name: (names_axis, values) for name, values in _site_facts(fields).items()}
            # A table gives such a field one column per site.
            table = table.iloc[:, : -len(names)] if _ends_with(table, names) else table
    for label, column in table.items():
        name = str(label)
        while name in variables or name in coords or name in dims:
            name += "_"
        variables[name] = (dims, _values(column).reshape(tuple(shape.values())))
    for name, value in fields.items():
        if isinstance(value, int | float | np.number | np.bool_) and name not in {*coords, *dims}:
            variables.setdefault(name, ((), value))

    dataset = require("xarray").Dataset(variables, coords)
    if isinstance(names, tuple) and are_cells(names) and names_axis in dataset.dims:
        cells = {str(cell): cell for cell in names}
        return on_grid(dataset, [cells[label] for label in dataset[names_axis].values], names_axis)
    return dataset


def _axes(index: Any) -> tuple[dict[str, Any], dict[str, int]]:
    """Return the coordinates and the dimensions' lengths. Labels keep their order."""
    if not any(index.names):
        return {}, {"row": len(index)}
    if index.nlevels == 1:
        return {index.name: (index.name, _values(index))}, {index.name: len(index)}
    levels = {name: index.unique(name) for name in index.names}
    if index.equals(type(index).from_product(levels.values())):
        coords = {name: (name, _values(level)) for name, level in levels.items()}
        return coords, {name: len(level) for name, level in levels.items()}
    coords = {name: ("row", _values(index.get_level_values(name))) for name in index.names}
    return coords, {"row": len(index)}


def _values(column: Any) -> Any:
    """Return a numpy array. It has no time zones, so stamps that had one are in UTC."""
    is_zoned = getattr(column.dtype, "tz", None) is not None
    return column.to_numpy(column.dtype.base if is_zoned else None)


def _labels(names: tuple[Any, ...]) -> Any:
    return require("pandas").Index(list(names), tupleize_cols=False).to_numpy()


def _ends_with(table: Table, names: tuple[Any, ...]) -> bool:
    return tuple(table.columns[-len(names) :]) == names


def _site_facts(fields: Mapping[str, Any]) -> dict[str, Any]:
    facts = {"capacity": fields.get("capacity")}
    if fields.get("positions") is not None:
        facts["east"], facts["north"] = fields["positions"].T
    return {name: values for name, values in facts.items() if values is not None}

"""The sites of a NetCDF or Zarr variable: their names, positions and capacities."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastsmooth._input.errors import list_names
from fastsmooth.io._parse.coordinates import find_coordinates
from fastsmooth.io._table import Cells

_DEGREES = {"latitude": r"degrees?_?(north|N)", "longitude": r"degrees?_?(east|E)"}
_PROJECTED = {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
_WATTS |= {"watt": 1.0, "kilowatt": 1e3, "megawatt": 1e6, "gigawatt": 1e9}
_CAPACITY = re.compile(r"(?i)capacity|rated|nom|installed")


def labels_of(values: Any) -> list[str]:
    """Spell the values of a coordinate, as names and ``select`` do."""
    return [text.strip().removesuffix(".0") for text in np.asarray(values).astype(str).tolist()]


def dimensions_without_position(dataset: Any, dims: Sequence[str]) -> set[str]:
    """Return those of a variable's ``dims`` along which the position stays the same."""
    titles = _titles(dataset, dims)
    placed = (
        dataset[list(titles)[at]].dims for at in find_coordinates([*titles.values()]).values()
    )
    return set(dims).difference(*placed)


def name_sites(
    cells: Cells, dataset: Any, sizes: Mapping[str, int], given: Sequence[str], unit: str
) -> dict[str, list[str]]:
    """Return the parts of each site's name, by their variable. Set ``cells.sites`` as well.

    There is one site for each cell of the dimensions in ``sizes``. ``given`` names the variables
    that hold the names, if the caller did, and ``unit`` is that of the series.
    """
    dims = list(sizes)
    per_site = dataset.drop_dims(set(dataset.dims) - set(dims))
    numbers = {dim: np.arange(size) for dim, size in sizes.items() if dim not in per_site.coords}
    frame = per_site.assign_coords(numbers).to_dataframe(dims).reset_index()
    if not set(given) <= set(frame):
        raise cells.error(f"`site` asks for {given}, but sites have {list_names(frame)}")
    keys = list(given) or [dim for dim in dims if sizes[dim] > 1] or dims[-2:]
    if not given and not numbers.keys().isdisjoint(keys):
        keys = _identifiers(per_site, frame)[:1] or keys
    parts = {key: labels_of(frame[key]) for key in keys}

    known = _titles(dataset, dims)
    titles = [known.get(name, name) for name in frame]
    if find_coordinates(titles):
        _convert_capacities(cells, dataset, frame, unit)
        names = list(map(" ".join, zip(*parts.values(), strict=True)))
        cells.sites = frame.set_axis(titles, axis=1).set_axis(names).rename_axis("site")
    elif places := find_coordinates(list(known)):
        odd = list_names(known[list(known)[at]] for at in places.values())
        cells.doubt(
            f"The units of {odd} are unknown, so there are no positions; give a sites file."
        )
    return parts


def _identifiers(per_site: Any, frame: Any) -> list[str]:
    """Return the variables that could name the sites: text first, and then by CF's own mark."""
    ranks = {
        name: (variable.dtype.kind not in "OSUT", "cf_role" not in variable.attrs)
        for name, variable in per_site.variables.items()
        if frame[name].is_unique
    }
    return sorted((name for name in ranks if not all(ranks[name])), key=ranks.__getitem__)


def _titles(dataset: Any, dims: Sequence[str]) -> dict[str, str]:
    """Return a column's title, as a sites file would have it, for each variable of the sites."""
    attributes = {n: v.attrs for n, v in dataset.variables.items() if set(v.dims) <= set(dims)}
    titles = {name: _title(name, found) for name, found in attributes.items()}
    if not find_coordinates(list(titles.values())):
        for name, found in attributes.items():
            if axis := _PROJECTED.get(found.get("standard_name")):
                titles[name] = _title(axis, found)
    return titles


def _title(name: str, attributes: Mapping[str, Any]) -> str:
    unit = str(attributes.get("units", "")).strip()
    for angle, spellings in _DEGREES.items():
        if attributes.get("standard_name") == angle or re.fullmatch(spellings, unit):
            return f"{angle} [rad]" if unit.lower().startswith("rad") else angle
    is_coordinate = find_coordinates([name, "x", "lat"]) or find_coordinates([name, "y", "lon"])
    has_unit = unit not in ("", "1", "-") if is_coordinate else unit in ("m", "km")
    return f"{name} [{unit}]" if has_unit else name


def _convert_capacities(cells: Cells, dataset: Any, frame: Any, unit: str) -> None:
    """Bring capacities into the unit of the series, where the file states both."""
    watts = _WATTS.get(unit.removesuffix("s"))
    for name in filter(_CAPACITY.search, frame):
        own = str(dataset[name].attrs.get("units")) if name in dataset.variables else ""
        if watts and (own_watts := _WATTS.get(own.removesuffix("s"), watts)) != watts:
            frame[name] = frame[name].astype(float) * own_watts / watts
            cells.note(f"{name!r} was converted from {own} to {unit}, the unit of the series.")

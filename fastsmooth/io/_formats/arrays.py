"""NetCDF and Zarr: one variable as a table of series, and its coordinates as one of sites."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._input.errors import DataError, list_names
from fastsmooth.io._parse.coordinates import find_coordinates
from fastsmooth.io._table import Cells, arrow

_MOST_VALUES, _MOST_SITES = 1e9, 1e5
_ONE_AT_A_TIME = threading.Lock()  # The NetCDF library is not safe from several threads.
_DEGREES = {"degrees_north": "latitude", "degrees_east": "longitude"}


def read_dataset(cells: Cells, data: bytes) -> Any:
    """Return an Arrow table of the time and one column a site, and set ``cells.sites``."""
    library, xarray = require("netCDF4" if data else "zarr"), require("xarray")
    try:
        with _ONE_AT_A_TIME:
            if data:
                store = xarray.backends.NetCDF4DataStore(library.Dataset("data", memory=data))
                dataset = xarray.open_dataset(store, decode_timedelta=False)
            else:
                folder = Path(cells.file).expanduser()
                dataset = xarray.open_zarr(folder, chunks=None, consolidated=False)
            with dataset:
                return _table(cells, dataset)
    except DataError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise cells.error(f"this is no sound NetCDF or Zarr data set: {error}") from None


def _labels(array: Any) -> list[str]:
    return [text.strip().removesuffix(".0") for text in np.asarray(array).astype(str).tolist()]


def _table(cells: Cells, dataset: Any) -> Any:
    how, axes = cells.how, {name: it for name, it in dataset.variables.items() if it.ndim == 1}
    dated = [name for name in axes if " since " in axes[name].encoding.get("units", "")]
    how.time = how.time or sorted(dated, key=lambda name: -axes[name].size)[:1]
    if not how.time or not {*how.time, *how.select} <= set(axes):
        raise cells.error(f"`time` needs dates, and `select` values, from {list_names(axes)}")
    for name, wanted in how.select.items():
        labels = _labels(dataset[name])
        if not (kept := np.isin(labels, _labels(wanted))).any():
            raise cells.error(f"`select` asks for {wanted}, but {name!r} has {list_names(labels)}")
        dataset = dataset.isel({axes[name].dims[0]: kept})
    time, keys, how.site, how.select = dataset[how.time[0]], how.site, [], {}
    series = {n: it for n, it in dataset.items() if time.dims[0] in it.dims}
    numeric = sorted(name for name in series if series[name].dtype.kind in "fiu")
    chosen = [name for name in how.columns if name in numeric] or numeric
    stamps = time.values if time.dtype.kind == "M" else _labels(time)
    cells.zone = "UTC" if how.timezone and time.name in dated else None  # As CF defines it.
    if len(chosen) == 1 == series[chosen[0]].ndim:
        point = sorted({"lat", "lon", *_DEGREES.values()} & set(dataset.coords))
        series = dataset = dataset.expand_dims([name for name in point if not dataset[name].ndim])
    if chosen and all(series[name].ndim == 1 for name in chosen):
        return arrow.table([stamps, *(series[it].values for it in chosen)], [time.name, *chosen])
    if len(chosen) != 1:
        raise cells.error(f"choose one variable with `columns`: {list_names(numeric)}")
    array = series[chosen[0]].transpose(..., *time.dims)
    if array.size > min(_MOST_VALUES, _MOST_SITES * time.size):
        raise cells.error(f"{dict(array.sizes)} are too many values; take some with `select`")
    how.columns = [name for name in how.columns if name not in chosen]
    names = _sites(cells, dataset, array, keys)
    return arrow.table([stamps, *array.values.reshape(len(names), -1)], [time.name, *names])


def _sites(cells: Cells, dataset: Any, array: Any, given: Any) -> list[str]:
    """Name each site or grid cell by its coordinates, or by a variable of text."""
    dims = list(array.dims[:-1])
    facts = dataset.drop_dims(set(dataset.dims) - set(dims))
    indexed = facts.assign_coords({dim: array[dim].values for dim in dims})
    frame = indexed.to_dataframe(dims).reset_index()
    titles = [_title(name, dataset[name].attrs) for name in frame]
    places = [frame.columns[at] for at, _ in find_coordinates(titles).values()]
    keys = [dim for dim in dims if array.sizes[dim] > 1] or dims[-2:]
    extra = set(keys).difference(*(indexed[name].dims for name in places))
    if extra and len(keys) > 1 and array.size > array.shape[-1]:
        raise cells.error(f"choose a value of {list_names(sorted(extra))} with `select`")
    if not set(keys) <= set(facts.coords):
        texts = (name for name in frame if indexed[name].dtype.kind in "OSUT")
        keys = [name for name in texts if frame[name].is_unique][:1] or keys
    if not set(given or ()) <= set(frame):
        raise cells.error(f"`site` asks for {given}, but sites have {list_names(frame)}")
    names = list(map(" ".join, zip(*(_labels(frame[key]) for key in given or keys), strict=True)))
    if places:
        cells.sites = frame.set_axis(titles, axis=1).set_axis(names).rename_axis("site")
    return names


def _title(name: str, attributes: dict[str, Any]) -> str:
    unit, standard = str(attributes.get("units")), str(attributes.get("standard_name"))
    plain = f"{name} [{unit}]" if unit in ("m", "km") else name
    return standard if standard in _DEGREES.values() else _DEGREES.get(unit, plain)

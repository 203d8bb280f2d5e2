"""NetCDF and Zarr: one variable as a table of series, and its coordinates as one of sites."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._input.calendars import are_model_dates, as_real_dates, elapsed_since_1970
from fastsmooth._input.errors import DataError, list_names
from fastsmooth.io._formats import cf
from fastsmooth.io._formats.array_sites import dimensions_without_position, labels_of, name_sites
from fastsmooth.io._libraries import arrow
from fastsmooth.io._parse.dates import DAY, SECOND
from fastsmooth.io._parse.times import ELAPSED
from fastsmooth.io._table import Cells

_MOST_VALUES, _MOST_SITES = 1e9, 1e5
_ONE_AT_A_TIME = threading.Lock()  # The NetCDF library is not safe from several threads.
# The units of elapsed time, in microseconds.
_DURATIONS = {**ELAPSED, "days": DAY, "s": SECOND, "microseconds": 1, "nanoseconds": 1e-3}
# ERA5 has its final and its preliminary data along this dimension.
_ERA5_VERSION = "expver"


class UnaskedVariablesError(DataError):
    """A fault of a data set that has none of ``columns``. It is harmless if another has them."""


def read_dataset(cells: Cells, data: bytes | None) -> Any:
    """Return an Arrow table of the time and the series, and set ``cells.sites``."""
    library, xarray = require("netCDF4" if data else "zarr"), require("xarray")
    asked = set(cells.how.columns)
    try:
        with _ONE_AT_A_TIME:
            if data:
                store = xarray.backends.NetCDF4DataStore(library.Dataset("data", memory=data))
                stored = xarray.open_dataset(store, decode_cf=False)
            else:
                folder = Path(cells.file).expanduser()
                stored = xarray.open_zarr(folder, chunks=None, consolidated=False, decode_cf=False)
            with stored:
                cells.variables = list(stored.data_vars)
                return _table(cells, cf.decode(stored, library.default_fillvals if data else {}))
    except DataError as error:
        if asked and asked.isdisjoint(cells.variables):
            raise UnaskedVariablesError(str(error)) from None
        raise
    except (OSError, ValueError, KeyError, RuntimeError, OverflowError) as error:
        raise cells.error(f"this is no sound NetCDF or Zarr data set: {error}") from None


def _table(cells: Cells, dataset: Any) -> Any:
    how = cells.how
    how.time = how.time or _find_time(dataset)
    dataset = _selected(cells, dataset)
    time, keys = dataset[how.time[0]], how.site or []
    how.site, how.select = [], {}
    along_time = {name: v for name, v in dataset.variables.items() if v.dims == time.dims}
    if not keys:
        keys = [name for name, v in along_time.items() if "cf_role" in v.attrs]
    chosen = _chosen_variables(cells, dataset, time, keys)
    is_declared = all(cf.declares_gaps(dataset[name]) for name in chosen)
    cells.gap_guesses = "only warn" if is_declared else "negative"
    cells.zone = "UTC" if how.timezone and cf.is_time(time) else None  # As CF defines it.
    columns = {time.name: _stamps(cells, time)}

    names: dict[str, Any] = {}
    if keys and set(keys) <= set(along_time):
        names = {key: labels_of(dataset[key]) for key in keys}
    elif (stations := cf.station_index(dataset)) is not None:
        dim, unit = stations.attrs["instance_dimension"], _unit(dataset[chosen[0]])
        parts = name_sites(cells, dataset, {dim: dataset.sizes[dim]}, keys, unit)
        names = {key: np.array(texts)[stations.to_numpy()] for key, texts in parts.items()}
    elif len(chosen) == 1 == dataset[chosen[0]].ndim:
        point = sorted({"lat", "lon", "latitude", "longitude"} & set(dataset.coords))
        dataset = dataset.expand_dims([name for name in point if not dataset[name].ndim])

    if all(dataset[name].ndim == 1 for name in chosen):
        how.site, how.across = list(names), bool(how.across)
        columns |= names | {name: cf.valid_values(dataset[name]).to_numpy() for name in chosen}
        return arrow.table(columns)
    if len(chosen) > 1:
        raise cells.error(f"choose one variable with `columns`: {list_names(chosen)}")
    if names:
        levels = list_names(sorted(set(dataset[chosen[0]].dims) - set(time.dims)))
        raise cells.error(f"{chosen[0]!r} has its own times at each station, and also {levels}")
    cells.variable, cells.is_tidy = chosen[0], True
    how.columns = [name for name in how.columns if name != cells.variable]
    sites, series = _series_by_site(cells, dataset, time, keys)
    return arrow.table([*columns.values(), *series], [time.name, *sites])


def _unit(array: Any) -> str:
    return str(array.attrs.get("units", ""))


def _find_time(dataset: Any) -> list[str]:
    """Return the longest axis that has dates, or that is called time and has a unit of time."""
    axes = {name: variable for name, variable in dataset.variables.items() if variable.ndim == 1}
    found = [name for name, variable in axes.items() if cf.is_time(variable)]
    if "time" in axes and _unit(axes["time"]) in _DURATIONS:
        found.append("time")
    return sorted(found, key=lambda name: -axes[name].size)[:1]


def _selected(cells: Cells, dataset: Any) -> Any:
    """Keep the coordinates that ``select`` asks for."""
    how = cells.how
    axes = {n: v.dims[0] for n, v in dataset.variables.items() if v.ndim == 1 and n[0] != "_"}
    if not how.time:
        fault = "no variable has units such as 'hours since 2024-01-01'"
        raise cells.error(f"{fault}; set `time` to one of {list_names(axes)}, and `time_format`")
    for option, names in ("time", how.time), ("select", how.select):
        if unknown := [name for name in names if name not in axes]:
            raise cells.error(f"`{option}` asks for {unknown}, but the axes are {list_names(axes)}")
    for name, wanted in how.select.items():
        labels, dim = labels_of(dataset[name]), axes[name]
        if not (kept := np.isin(labels, labels_of(wanted))).any():
            raise cells.error(f"`select` asks for {wanted}, but {name!r} has {list_names(labels)}")
        stations = cf.station_index(dataset)
        if stations is not None and stations.attrs["instance_dimension"] == dim:
            dim, kept = stations.dims[0], kept[stations.to_numpy()]
        dataset = dataset.isel({dim: kept})
        if name == _ERA5_VERSION and not kept.all():
            cells.note("Times of other versions have no values; without `select` all are joined.")
    return dataset


def _chosen_variables(cells: Cells, dataset: Any, time: Any, keys: list[str]) -> list[str]:
    """Return the variables that ``columns`` names, or else all that are series of numbers."""
    others = {time.name, time.attrs.get("bounds"), *keys}
    numeric = sorted(
        name
        for name, array in dataset.items()
        if time.dims[0] in array.dims and array.dtype.kind in "fiu" and name not in others
    )
    if not numeric:
        raise cells.error(f"no variable holds numbers along {time.name!r}; check `time`")
    return [name for name in cells.how.columns if name in numeric] or numeric


def _stamps(cells: Cells, time: Any) -> Any:
    """Return dates or durations, or text for ``time_format`` to read."""
    values, wants_elapsed = time.to_numpy(), cells.how.time_format in ELAPSED
    if values.dtype.kind == "M":
        return values - np.datetime64(0, "s") if wants_elapsed else values
    if are_model_dates(values):
        calendar = f"The calendar is {values[0].calendar}"
        if not wants_elapsed and (dates := as_real_dates(values)) is not None:
            if np.ptp(dates) != np.ptp(elapsed_since_1970(values)):
                cure = "set `time_format` to 'seconds' for a run without them"
                cells.note(f"{calendar}, and the days that it lacks are gaps; {cure}.")
            return dates
        cells.note(f"{calendar}, so times are not dates, but count from its 1 January 1970.")
        return elapsed_since_1970(values)
    if _unit(time) in _DURATIONS and (wants_elapsed or not cells.how.time_format):
        return np.round(values * _DURATIONS[_unit(time)]).astype("m8[us]")
    return labels_of(time)


def _series_by_site(
    cells: Cells, dataset: Any, time: Any, keys: list[str]
) -> tuple[list[str], Any]:
    """Return the name and the series of each station or grid cell of ``cells.variable``."""
    array = dataset[cells.variable].transpose(..., *time.dims)
    unit = _unit(array)
    if array.size > min(_MOST_VALUES, _MOST_SITES * time.size):
        raise cells.error(f"{dict(array.sizes)} are too many values; take some with `select`")
    if _ERA5_VERSION in array.dims and array.ndim > 1:
        array = _joined(cells, cf.valid_values(array).sortby(_ERA5_VERSION), _ERA5_VERSION)
    for dim in _levels(dataset, array):
        # One step shows most levels for what they are, before the whole variable is loaded.
        if _take_turns(array[..., :1], dim) and _take_turns(array, dim):
            array = _joined(cells, cf.valid_values(array), dim)
    if levels := _levels(dataset, array):
        raise cells.error(f"choose a value of {list_names(levels)} with `select`")
    if array.ndim == 1:
        return [str(cells.variable)], [array.to_numpy()]
    sizes = {dim: array.sizes[dim] for dim in array.dims[:-1]}
    parts = name_sites(cells, dataset, sizes, keys, unit)
    names = list(map(" ".join, zip(*parts.values(), strict=True)))
    return names, cf.valid_values(array).to_numpy().reshape(len(names), -1)


def _levels(dataset: Any, array: Any) -> list[str]:
    """Return the dimensions that cannot be those of the sites, such as a height."""
    dims = array.dims[:-1]
    long = {dim for dim in dims if array.sizes[dim] > 1}
    return sorted(long & dimensions_without_position(dataset, dims)) if len(long) > 1 else []


def _take_turns(array: Any, dim: str) -> bool:
    """Tell whether no site ever has a value at two places along ``dim``."""
    return bool(cf.valid_values(array).count(dim).max() <= 1)


def _joined(cells: Cells, array: Any, dim: str) -> Any:
    """Take each value from the first version along ``dim`` that has one."""
    joined = array.isel({dim: 0}, drop=True)
    for version in range(1, array.sizes[dim]):
        joined = joined.fillna(array.isel({dim: version}, drop=True))
    if array.sizes[dim] > 1:
        cells.note(f"The versions along {dim!r} were joined into one record; `select` takes one.")
    return joined

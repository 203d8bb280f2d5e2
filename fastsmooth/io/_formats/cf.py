"""The CF conventions for NetCDF and Zarr: what stored numbers, dates, names and layouts mean.

xarray unpacks values, masks the declared fill values and decodes times, with cftime for other
calendars. This module adds the parts of the standard that xarray leaves to its caller.

References:
    NetCDF Climate and Forecast (CF) Metadata Conventions, sections 2.5.1 (missing data), 4.4
    (time) and 9.3 (representations of series at stations), https://cfconventions.org.
"""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsmooth._core.extras import require

_PACKING = "scale_factor", "add_offset", "_Unsigned"
_GAP_ATTRIBUTES = "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"
# Attributes that `decode` adds to a variable.
_LIMITS, _DECLARES_GAPS = "_unpacked_valid_range", "_declares_gaps"
_STATION_INDEX = "_station_index"


def is_time(variable: Any) -> bool:
    """Tell whether a variable counts time since a date, before or after decoding."""
    return " since " in str(variable.attrs.get("units", variable.encoding.get("units", "")))


def decode(stored: Any, default_fills: Mapping[str, Any]) -> Any:
    """Decode a data set without loading its series.

    ``default_fills`` gives, by type, what the format leaves in cells that were never written.
    """
    xarray = require("xarray")
    for variable in stored.variables.values():
        _respell_for_xarray(variable)
    # Shorter variables of dates tell of the stations, as the day when each was built does.
    times = sorted(filter(is_time, stored.variables.values()), key=lambda variable: variable.size)
    time_dims = set(times[-1].dims if times else ["time"])
    for name, variable in stored.variables.items():
        if name in stored.dims or variable.dtype.kind not in "fiu":
            continue
        attributes, kind = variable.attrs, variable.dtype.str[1:]
        declared = [attributes[key] for key in _GAP_ATTRIBUTES if key in attributes]
        attributes[_DECLARES_GAPS] = not all(value is None or _is_nan(value) for value in declared)
        attributes[_LIMITS] = _unpacked_limits(variable)
        if kind in default_fills and _may_be_unwritten(variable, time_dims):
            attributes.setdefault("_FillValue", variable.dtype.type(default_fills[kind]))
    with warnings.catch_warnings():
        # They tell of two fill values, both of which are masked, or of dates that need cftime.
        warnings.simplefilter("ignore", xarray.SerializationWarning)
        dataset = xarray.decode_cf(stored, decode_timedelta=False)
    texts = {n: _as_text(v) for n, v in dataset.variables.items() if _may_hold_bytes(v)}
    return _with_station_index(dataset.assign(texts))


def _respell_for_xarray(variable: Any) -> None:
    """xarray needs a small "since", and does not read ``missing_value`` as unsigned by itself."""
    attributes = variable.attrs
    if isinstance(unit := attributes.get("units"), str):
        attributes["units"] = re.sub("(?i) since ", " since ", unit)
    is_unsigned = attributes.get("_Unsigned") == "true" and variable.dtype.kind == "i"
    if is_unsigned and "missing_value" in attributes:
        marks = np.ravel(attributes["missing_value"])
        attributes["missing_value"] = marks.astype(f"u{variable.dtype.itemsize}")


def _is_nan(value: Any) -> bool:
    return isinstance(value, float | np.floating) and bool(np.isnan(value))


def _may_be_unwritten(variable: Any, time_dims: set[str]) -> bool:
    """Bytes have no default fill value. Masking would turn counts and identifiers into floats."""
    if variable.dtype.kind == "f":
        return True
    if variable.dtype.itemsize == 1 or (is_time(variable) and variable.ndim == 1):
        return False
    roles = {"cf_role", "instance_dimension", "sample_dimension", "_Unsigned"}
    return not time_dims.isdisjoint(variable.dims) and roles.isdisjoint(variable.attrs)


def _unpacked_limits(variable: Any) -> tuple[Any, Any]:
    """Return the lowest and the highest valid value, in the unit of the decoded variable."""
    xarray, attributes = require("xarray"), variable.attrs
    given = np.ravel(attributes.get("valid_range", ()))
    ends = given if len(given) == 2 else map(attributes.get, ("valid_min", "valid_max"))
    packing = {key: attributes[key] for key in _PACKING if key in attributes}

    def unpacked(end: Any) -> Any:
        limit = np.ravel(end)[:1]
        if not len(limit) or limit.dtype.kind not in "fiu":
            return None
        # Limits are stored as the values are. Floats for packed integers are unpacked already.
        if limit.dtype.kind == "f" and variable.dtype.kind != "f":
            return limit[0]
        if variable.dtype.kind != "f" and "_Unsigned" not in packing:
            room = np.iinfo(variable.dtype)  # A limit of a wider type must not wrap around.
            limit = np.array([min(max(int(limit[0]), room.min), room.max)], variable.dtype)
        stored = xarray.Dataset({"limit": ("end", limit.astype(variable.dtype), packing)})
        return xarray.decode_cf(stored)["limit"].to_numpy()[0]

    low, high = map(unpacked, ends)
    is_mirrored = np.ravel(packing.get("scale_factor", 1))[0] < 0
    return (high, low) if is_mirrored else (low, high)


def valid_values(array: Any) -> Any:
    """Load a variable, with NaN for the values outside its valid range."""
    low, high = array.attrs.get(_LIMITS, (None, None))
    array = array.load()
    if low is not None:
        array = array.where(array >= low)
    return array if high is None else array.where(array <= high)


def declares_gaps(array: Any) -> bool:
    """Tell whether the file says which numbers of a variable stand for a gap."""
    return bool(array.attrs.get(_DECLARES_GAPS))


def _may_hold_bytes(variable: Any) -> bool:
    return variable.dtype.kind in "SO" and variable.ndim <= 1 and not is_time(variable)


def _as_text(variable: Any) -> Any:
    """Characters are UTF-8 by the standard. Older files may hold Latin-1."""

    def decoded(value: Any) -> Any:
        try:
            return value.decode() if isinstance(value, bytes) else value
        except UnicodeDecodeError:
            return value.decode("latin-1")

    texts = np.array([decoded(value) for value in variable.values.ravel().tolist()], object)
    return variable.dims, texts.reshape(variable.shape), variable.attrs


def station_index(dataset: Any) -> Any:
    """Return the number of each sample's station in a ragged data set, and ``None`` in others.

    Its attribute ``instance_dimension`` names the dimension of the stations.
    """
    return dataset.coords.get(_STATION_INDEX)


def _with_station_index(dataset: Any) -> Any:
    """Bring the three layouts in which stations have their own times into one."""
    for name, variable in dataset.variables.items():
        if (samples := variable.attrs.get("sample_dimension")) in dataset.dims:
            counts = np.nan_to_num(variable.values).astype(np.int64)
            stations = np.repeat(np.arange(len(counts)), counts)
            dataset = dataset.drop_vars(name).isel({samples: slice(len(stations))})
            return _indexed(dataset, samples, variable.dims[0], stations)
        if (instances := variable.attrs.get("instance_dimension")) in dataset.dims:
            used = np.flatnonzero(variable.values >= 0)
            dataset = dataset.drop_vars(name).isel({variable.dims[0]: used})
            return _indexed(dataset, variable.dims[0], instances, variable.values[used])
    times = [name for name, variable in dataset.variables.items() if is_time(variable)]
    if times and all(dataset[name].ndim == 2 for name in times):
        return _unpadded(dataset, dataset[times[0]])
    return dataset


def _unpadded(dataset: Any, time: Any) -> Any:
    """Lay out the samples of a ``(station, sample)`` time, whose unused cells are fill values."""
    xarray = require("xarray")
    identifiers = [v.dims for v in dataset.variables.values() if "cf_role" in v.attrs and v.ndim]
    instances = identifiers[0][0] if identifiers else time.dims[0]
    time = time.transpose(instances, ...)
    samples, (stations, places) = time.dims[1], np.nonzero(time.notnull().to_numpy())
    picks = {
        instances: xarray.Variable(samples, stations),
        samples: xarray.Variable(samples, places),
    }
    flat = {
        name: variable.load().isel(picks)
        for name, variable in dataset.variables.items()
        if {instances, samples} == set(variable.dims)
    }
    rest = dataset.drop_dims(samples).assign(flat).set_coords(time.name)
    return _indexed(rest, samples, instances, stations)


def _indexed(dataset: Any, samples: str, instances: str, stations: Any) -> Any:
    index = samples, stations.astype(np.int64), {"instance_dimension": instances}
    return dataset.assign_coords({_STATION_INDEX: index})

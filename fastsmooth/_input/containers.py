"""Taking numbers and labels out of each kind of container, and putting results back in.

pandas, polars and xarray are never imported here unless the caller's object comes from them.
"""

import sys
from dataclasses import replace
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.cubes import name_cells, on_grid
from fastsmooth._core.types import Series
from fastsmooth._input.calendars import are_model_dates
from fastsmooth._input.chunks import as_real_chunks, is_chunked
from fastsmooth._input.errors import DataError
from fastsmooth._input.options import as_real_array
from fastsmooth._input.timeline import Periods, Timeline

_SMALL_FRAME = 1 << 15


class Container:
    """A list or an array; the base of the labelled containers."""

    names: tuple[Any, ...] | None = None
    timeline: Timeline | None = None

    def __init__(self, source: Series, name: str, lazy: bool) -> None:
        self.source = source
        values = self._unpack(name)
        if type(values) is not np.ndarray or values.dtype.kind != "f":
            values = (as_real_chunks if lazy and is_chunked(values) else as_real_array)(
                values, name
            )
        self.values: NDArray[Any] = values

    def step(self) -> float | None:
        """Return the step of the time index in seconds, if there is one. It must be regular."""
        return self.timeline.step() if self.timeline else None

    def as_fleet(self) -> NDArray[Any]:
        """Return the values with a cube's cells as sites, and name those."""
        return self.values

    def _unpack(self, name: str) -> Any:
        """Set the labels, and return the numbers with time on the first axis."""
        return self.source

    @property
    def time_labels(self) -> Any:
        """The caller's own index, else the stamps (in UTC if they had a zone), else ``None``."""
        return self.timeline.stamps if self.timeline else None

    def pack(self, values: NDArray[Any], periods: Periods | None = None) -> Series:
        """Label ``(time, sites)`` or ``(time,)`` values, or with ``periods`` one row for each."""
        return values

    def pack_sites(self, values: NDArray[Any]) -> Any:
        """Lay out one value per site on a cube's coordinates. Other input has no such layout."""
        return values


class FleetBase:
    """Marks a ``Fleet``. That class reads its input with this module, so is not imported here."""


class _FleetContainer(Container):
    def _unpack(self, name: str) -> Any:
        self.names, self.timeline = self.source.names, Timeline.of(self.source.time)
        return self.source.power

    @property
    def time_labels(self) -> Any:
        return self.source.time

    def pack(self, values: NDArray[Any], periods: Periods | None = None) -> Series:
        is_fleet = values.ndim == 2 and periods is None
        return replace(self.source, power=values) if is_fleet else values


class _PandasContainer(Container):
    def _unpack(self, name: str) -> Any:
        source = self.source
        self._index = source.index
        size = len(self._index)
        if source.ndim == 2:
            self.names = _labels(source.columns)
            size *= len(self.names)
        # Listing the columns' types takes longer than a small call, and trying costs it little.
        if size <= _SMALL_FRAME and (values := source.to_numpy()).dtype.kind == "f":
            return values
        dtypes = source.dtypes.items() if source.ndim == 2 else [(source.name, source.dtype)]
        all_numpy = True
        for column, dtype in dtypes:
            all_numpy &= isinstance(dtype, np.dtype) and dtype.kind in "fiu"
            if dtype.kind in "Mmc" or (dtype.kind not in "fiub" and not self._converts(column)):
                raise DataError(
                    f"column {column!r} of {name} holds {dtype} values, not real numbers; "
                    "drop it, or make it the index if it is the time"
                    + ", with pandas.to_datetime"
                    * (dtype.kind == "O")
                )
        return source.to_numpy() if all_numpy else _pandas_floats(source)

    @cached_property
    def timeline(self) -> Timeline | None:  # type: ignore[override]
        """Read on first use, since a small call on an index with a frequency needs none."""
        return Timeline.of(self._index)

    @property
    def time_labels(self) -> Any:
        return self.source.index

    def step(self) -> float | None:
        return _fixed_step(self._index) or super().step()

    def _converts(self, column: Any) -> bool:
        try:
            _pandas_floats(self.source[column] if self.source.ndim == 2 else self.source)
        except (TypeError, ValueError):
            return False
        return True

    def pack(self, values: NDArray[Any], periods: Periods | None = None) -> Series:
        pandas, source = sys.modules["pandas"], self.source
        index = _pandas_index(source.index, periods)
        if values.ndim == 2:
            return pandas.DataFrame(values, index=index, columns=source.columns, copy=False)
        label = source.name if source.ndim == 1 else None
        return pandas.Series(values, index=index, name=label, copy=False)


def _labels(index: Any) -> tuple[Any, ...]:
    """Return a pandas index's labels. Text that Arrow holds is read faster from there."""
    if getattr(index.dtype, "storage", None) == "pyarrow":
        labels = tuple(index.array.__arrow_array__().to_pylist())
        if labels and isinstance(labels[0], str) and None not in labels:
            return labels
    return tuple(index.tolist())


def _fixed_step(index: Any) -> float | None:
    """pandas vouches for the regularity of an index that has a fixed frequency."""
    if (frequency := getattr(index, "freq", None)) is None:
        return None
    pandas = sys.modules["pandas"]
    is_fixed = isinstance(frequency, pandas.offsets.Tick) and type(index) is pandas.DatetimeIndex
    return float(frequency.nanos / 1e9) if is_fixed and frequency.n > 0 and len(index) > 1 else None


def _pandas_floats(source: Any) -> Any:
    return source.astype("Float64").to_numpy(np.float64, na_value=np.nan)


def _pandas_index(index: Any, periods: Periods | None) -> Any:
    if periods is None:
        return index
    if periods.stamps is None or are_model_dates(index):
        return index[periods.starts]
    stamps = sys.modules["pandas"].Index(periods.stamps, name=index.name)
    zone = timeline.zone if (timeline := Timeline.of(index)) else None
    return stamps if zone is None else stamps.tz_localize("UTC").tz_convert(zone)


class _PolarsContainer(Container):
    """A frame's one date, datetime or duration column, if it has one, is its time index."""

    _time: Any = None

    def _unpack(self, name: str) -> Any:
        source, polars = self.source, sys.modules["polars"]
        if not hasattr(source, "schema"):
            return source.to_numpy()
        for column, dtype in source.schema.items():
            if dtype.is_temporal() and self._time is None:
                self._time = source[column]
                zone = getattr(dtype, "time_zone", None)
                self.timeline = Timeline(self._time.to_numpy(), ZoneInfo(zone) if zone else None)
            elif not (dtype.is_numeric() or dtype == polars.Boolean):
                fault = f"column {column!r} of {name} holds {dtype} values, not numbers"
                cure = "if it is the time, use .str.to_datetime()"
                raise DataError(f"{fault}; {cure}" if dtype == polars.String else fault)
        sites = source if self._time is None else source.drop(self._time.name)
        self.names = tuple(sites.columns)
        return sites.to_numpy()

    def pack(self, values: NDArray[Any], periods: Periods | None = None) -> Series:
        polars = sys.modules["polars"]
        if values.ndim == 1 or self.names is None:
            return polars.Series(getattr(self.source, "name", ""), values)
        columns = dict(zip(self.names, values.T, strict=True))
        if self._time is not None:
            stamps = self._time if periods is None else polars.Series(periods.stamps)
            columns[self._time.name] = stamps.cast(self._time.dtype)
        return polars.DataFrame(columns).select(self.source.columns)


def time_axis(array: Any, prefer_last: bool = False) -> tuple[Any, Timeline | None]:
    """Return the dimension with time stamps, else the one named "time", else the first."""
    axes = array.dims[::-1] if prefer_last else array.dims
    axes = sorted(axes, key=lambda axis: axis != "time")
    for axis in axes:
        if timeline := Timeline.of(_index_of(array, axis)):
            return axis, timeline
    return axes[0], None


def _index_of(array: Any, axis: Any) -> Any:
    """Do as ``array.indexes.get(axis)`` does, which would take a tenth of a small call."""
    return array.get_index(axis) if axis in array.coords.variables else None


class _XarrayContainer(Container):
    def _unpack(self, name: str) -> Any:
        self._is_dataset = isinstance(self.source, sys.modules["xarray"].Dataset)
        array = self.source.to_dataarray("site") if self._is_dataset else self.source
        if not array.dims:
            return array.to_numpy()
        self._time_axis, self.timeline = time_axis(array, prefer_last=self._is_dataset)
        self._unordered, place = array, array.dims.index(self._time_axis)
        if len(array.dims) == 2 and (sites := _index_of(array, array.dims[1 - place])) is not None:
            self.names = _labels(sites)
        values = array.data
        if type(values) is not np.ndarray and not is_chunked(values):
            values = array.to_numpy()
        others = [axis for axis in range(values.ndim) if axis != place]
        return values.transpose(place, *others) if place else values

    @cached_property
    def _array(self) -> Any:
        """The input with time first. A small call needs none, and is faster than making it."""
        return self._unordered.transpose(self._time_axis, ...)

    @property
    def time_labels(self) -> Any:
        index = _index_of(self._unordered, self._time_axis) if self.timeline else None
        return index if are_model_dates(index) else super().time_labels

    def step(self) -> float | None:
        index = _index_of(self._unordered, self._time_axis) if self.timeline else None
        return _fixed_step(index) or super().step()

    def as_fleet(self) -> NDArray[Any]:
        if self.values.ndim <= 2 or not self.values.size:
            return self.values
        self.names = name_cells(self._array)
        return self.values.reshape(len(self.values), -1)

    def pack_sites(self, values: NDArray[Any]) -> Any:
        if self.values.ndim <= 2:
            return values
        return on_grid(sys.modules["xarray"].DataArray(values, dims="site"), self.names or ())

    def pack(self, values: NDArray[Any], periods: Periods | None = None) -> Series:
        template = self._array
        if values.ndim == 1:
            template = template.isel(dict.fromkeys(template.dims[1:], 0), drop=True)
        elif template.ndim > 2:
            values = values.reshape(len(values), *template.shape[1:])
        if periods is not None:
            template = template.isel({self._time_axis: periods.starts})
            if periods.stamps is not None:
                index = _pandas_index(self._array.indexes[self._time_axis], periods)
                template = template.assign_coords({self._time_axis: index})
        # Attributes are dropped: the unit they name may not be the result's.
        result = sys.modules["xarray"].DataArray(
            values, coords=template.coords, dims=template.dims, name=template.name
        )
        if self._is_dataset:
            return result.to_dataset("site") if "site" in result.dims else result
        return result.transpose(*self.source.dims, missing_dims="ignore")


_CONTAINER_OF_PACKAGE = {
    "pandas": (("DataFrame", "Series"), _PandasContainer),
    "xarray": (("DataArray", "Dataset"), _XarrayContainer),
    "polars": (("DataFrame", "Series"), _PolarsContainer),
}


def open_container(source: Series, name: str, lazy: bool = False) -> Container:
    """Choose the container that can read ``source``. Unless ``lazy``, Dask input is computed."""
    if not isinstance(source, np.ndarray):
        if isinstance(source, FleetBase):
            return _FleetContainer(source, name, lazy)
        for package, (classes, container) in _CONTAINER_OF_PACKAGE.items():
            module = sys.modules.get(package)
            for kind in classes:
                if isinstance(source, getattr(module, kind, ())):
                    return container(source, name, lazy)
    return Container(source, name, lazy)

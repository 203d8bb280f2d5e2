"""Reading ``over``: many records of one shape, stacked along an axis."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import map_blocks, split
from fastsmooth._core.types import Duration, Series
from fastsmooth._input import DataError, Panel, chunks, read_panel
from fastsmooth._input.containers import time_axis
from fastsmooth._input.options import as_real_array
from fastsmooth.batch._progress import progress_bar


@dataclass(frozen=True)
class Stack:
    """Records that share their step, stamps and sites.

    Attributes:
        values: ``(records, time, ...)``: a view in the caller's dtype and layout, or a Dask array.
            The axes after time hold the sites. Infinity has not been looked for.
        first: The first record. Options are read against it, and it names sites and times.
        labels: The coordinate of the stacked axis, or else the records' numbers.
    """

    values: Any
    first: Panel
    labels: Sequence[Any]

    def __len__(self) -> int:
        return len(self.values)

    def describe(self, record: int) -> str:
        """Name a record for a message."""
        return f"record {self.labels[record]}"

    def panel(self, values: NDArray[Any]) -> Panel:
        """Label one record's ``(time, sites)`` values, as the single call would have them."""
        return Panel(values, self.first.dt, self.first.name, self.first.container)

    @contextmanager
    def naming(self, record: int) -> Iterator[None]:
        """Make a ``DataError`` say which record it is about."""
        try:
            yield
        except DataError as error:
            raise DataError(f"in {self.describe(record)}: {error}") from None

    def run(
        self, fill: Callable[[NDArray[Any], slice], object], size: int, workers: int, progress: bool
    ) -> None:
        """Call ``fill(values, block)`` on each block of ``size`` records, in memory.

        ``values`` is a read-only ``(records, time, sites)`` array in any layout. ``fill`` writes
        into the result's arrays.
        """
        with progress_bar(len(self), "record", progress) as count:
            for start, loaded in self._in_memory(workers):

                def work(part: slice, start: int = start, loaded: Any = loaded) -> None:
                    values = loaded[part].reshape(-1, self.first.length, self.first.sites)
                    values.flags.writeable = False
                    fill(values, block := slice(start + part.start, start + part.stop))
                    count(block)

                map_blocks(work, split(len(loaded), size), workers)

    def _in_memory(self, workers: int) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield runs of records, and where each starts. Those of Dask end where its chunks do."""
        if not chunks.is_chunked(self.values):
            yield 0, self.values
            return
        for records in chunks.row_ranges(self.values):
            yield records.start, chunks.compute([self.values[records]], workers)[0]


def read_stack(power: Series, dt: Duration | None, over: int | str) -> Stack:
    """Check records that are stacked along the axis ``over``. A Dask array is not computed."""
    if hasattr(power, "data_vars"):
        power = power.to_dataarray("site").transpose(..., "site")
    if hasattr(power, "dims"):
        return _read_labelled(power, dt, over)
    rows = power if isinstance(power, list | tuple) else [power]
    if any(hasattr(row, "columns") or hasattr(row, "to_pandas") for row in rows):
        raise DataError(
            "over= takes a numpy, xarray or Dask array with an axis of records, not tables; "
            "join labelled records with xarray.concat"
        )
    values = _real(power)
    if values.ndim not in (2, 3) or not values.size:
        raise DataError(
            "with over=, power must have an axis of records beside (time, sites) or (time,), and "
            f"some values, not the shape {values.shape}"
        )
    values = np.moveaxis(values, _axis_number(over, values.ndim), 0)
    return Stack(values, read_panel(values[0], dt, scan=False, lazy=True), range(len(values)))


def _read_labelled(array: Any, dt: Duration | None, over: int | str) -> Stack:
    axis = over if over in array.dims else array.dims[_axis_number(over, array.ndim, array.dims)]
    if array.ndim < 2 or not array.size:
        raise DataError(f"power needs records, time and some values, not {dict(array.sizes)}")
    record = array.isel({axis: 0}, drop=True)
    time, timeline = time_axis(record)
    if not timeline and time != "time" and time_axis(array)[0] == axis == "time":
        raise ValueError("over must be the axis of the records, but 'time' is that of their steps")
    values = _real(array.transpose(axis, time, ...).data)
    labels = array.indexes[axis] if axis in array.indexes else range(len(values))
    return Stack(values, read_panel(record, dt, scan=False, lazy=True), labels)


def _real(values: Any) -> Any:
    return (chunks.as_real_chunks if chunks.is_chunked(values) else as_real_array)(values, "power")


def _axis_number(over: Any, axes: int, names: Sequence[Any] = ()) -> int:
    if isinstance(over, bool) or not isinstance(over, Integral) or not -axes <= int(over) < axes:
        by_name = f", or one of {', '.join(map(repr, names))}" if names else ""
        raise ValueError(f"over must be an axis from 0 to {axes - 1}{by_name}, not {over!r}")
    return int(over)

"""Working through a ``(time, sites)`` Dask array, a few chunks at a time.

Dask is never imported here unless the caller's array comes from it. A function that is handed in
runs as a task, perhaps on another machine: it gets a numpy array, and must be picklable.
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import split, worker_count
from fastsmooth._core.types import Floats
from fastsmooth._input.errors import DataError
from fastsmooth._input.options import as_real_array
from fastsmooth._input.timeline import Timeline

# A task costs a millisecond, so small chunks are joined. Large ones are cut, to bound the scratch.
FEWEST_VALUES_PER_TASK = 1 << 20
MOST_VALUES_PER_TASK = 1 << 23

_OUTCOMES_PER_MERGE = 4
_POOL_SETTINGS = ("num_workers", "pool")


def is_chunked(values: Any) -> bool:
    """Whether this is a Dask array."""
    return isinstance(values, getattr(sys.modules.get("dask.array"), "Array", ()))


def as_real_chunks(array: Any, name: str) -> Any:
    """Do as ``as_real_array`` does, without computing the values."""
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    if array.size and any(0 in sizes for sizes in array.chunks):
        array = array.rechunk(tuple(tuple(filter(None, sizes)) for sizes in array.chunks))
    dtype = as_real_array(np.empty(0, array.dtype), name).dtype
    if isinstance(array._meta, np.ma.MaskedArray) or dtype != array.dtype:
        return _map_chunks(lambda chunk: np.asarray(as_real_array(chunk, name), float), array)
    return array


def _map_chunks(function: Callable[..., Any], array: Any, dtype: Any = float) -> Any:
    return array.map_blocks(function, dtype=dtype, meta=np.empty((0,) * array.ndim, dtype))


@dataclass(frozen=True)
class InfinityCheck:
    """Names the site and time of an infinite value. Of the time index it needs the first stamp."""

    name: str
    sites: tuple[str, ...]
    start: Timeline | None
    dt: float

    def applied_to(self, array: Any) -> Any:
        """Return the same array, whose chunks raise when they are computed."""
        return _map_chunks(self._check, array, array.dtype) if array.dtype.kind == "f" else array

    def _check(self, chunk: NDArray[Any], block_info: Any = None) -> NDArray[Any]:
        if not (faults := np.isinf(chunk)).any():
            return chunk
        row, site = np.argwhere(faults)[0] + [first for first, _ in block_info[0]["array-location"]]
        time = f"row {row}"
        if self.start and self.dt > 0:
            stamp = self.start.stamps + np.timedelta64(round(row * self.dt * 1e6), "us")
            time = f"{Timeline(stamp, self.start.zone).describe(0)} ({time})"
        raise DataError(
            f"{self.name} is infinite at site {self.sites[site]}, {time}; mark gaps with NaN"
        )


def row_ranges(array: Any) -> list[slice]:
    """Return the rows of each task. They end where chunks do, unless those are very large."""
    steps, sites = len(array), math.prod(array.shape[1:])
    ranges: list[slice] = []
    start = 0
    for stop in np.cumsum(array.chunks[0]).tolist():
        if (stop - start) * sites >= FEWEST_VALUES_PER_TASK or stop == steps:
            parts = split(stop - start, MOST_VALUES_PER_TASK // sites)
            ranges += [slice(start + part.start, start + part.stop) for part in parts]
            start = stop
    return ranges


@dataclass(frozen=True)
class Task:
    """A function of the values in some rows and sites."""

    function: Callable[[NDArray[Any]], Any]
    rows: slice
    sites: slice


def run(
    array: Any, tasks: Sequence[Task], workers: int, merge: Callable[[Any, Any], Any] | None = None
) -> list[Any]:
    """Return each task's outcome, or a list of one if neighbours are to ``merge``."""
    dask = sys.modules["dask"]
    chunks, edges = array.to_delayed(), [np.cumsum((0, *sizes)) for sizes in array.chunks]

    def piece(row: int, rows: slice | None, column: int, sites: slice | None) -> Any:
        if rows is None and sites is None:
            return chunks[row, column]
        return dask.delayed(_cut)(chunks[row, column], rows or slice(None), sites or slice(None))

    outcomes = []
    for task in tasks:
        down, across = _overlaps(edges[0], task.rows), _overlaps(edges[1], task.sites)
        pieces = [[piece(*row, *column) for column in across] for row in down]
        outcomes.append(dask.delayed(partial(_join_and_call, task.function))(pieces))
    while merge and len(outcomes) > 1:
        groups = split(len(outcomes), _OUTCOMES_PER_MERGE)
        outcomes = [dask.delayed(partial(reduce, merge))(outcomes[group]) for group in groups]
    return compute(outcomes, workers)


def compute(lazy: Sequence[Any], workers: int) -> list[Any]:
    """Compute Dask objects.

    A cluster or any other scheduler that the user has chosen is used. Without one, ``workers``
    threads are: Dask's default of one per core would make the memory depend on the machine.
    """
    dask, threads, options = sys.modules["dask"], worker_count(workers), {}
    if not (dask.base.get_scheduler() or any(dask.config.get(key, None) for key in _POOL_SETTINGS)):
        options = {"scheduler": "threads" if threads > 1 else "sync", "num_workers": threads}
    return list(dask.compute(*lazy, **options))


def _overlaps(edges: NDArray[Any], wanted: slice) -> list[tuple[int, slice | None]]:
    """Return each chunk that holds some of the wanted range, and which part if not all of it."""
    first, stop = np.searchsorted(edges, wanted.start, "right") - 1, edges.searchsorted(wanted.stop)
    overlaps = []
    for chunk in range(first, stop):
        start, end = int(edges[chunk]), int(edges[chunk + 1])
        part = slice(max(wanted.start - start, 0), min(wanted.stop, end) - start)
        overlaps.append((chunk, None if part == slice(0, end - start) else part))
    return overlaps


def _cut(chunk: NDArray[Any], rows: slice, sites: slice) -> NDArray[Any]:
    # A view would keep the whole chunk in memory for the sake of a few rows.
    part = chunk[rows, sites]
    return part.copy() if 2 * part.size < chunk.size else part


def _join_and_call(function: Callable[..., Any], pieces: list[list[NDArray[Any]]]) -> Any:
    values = pieces[0][0].view() if len(pieces) == len(pieces[0]) == 1 else np.block(pieces)
    values.flags.writeable = False
    return function(values)


def map_series(function: Callable[[NDArray[Any]], Floats], array: Any, lead: int) -> Any:
    """Apply, lazily, a function whose every value depends on its own row and ``lead`` before."""
    depth = {0: (min(lead, len(array)), 0), 1: 0}
    series = array.map_overlap(function, depth, boundary="none", meta=np.empty((0, 0)))
    return series.rechunk(array.chunks)


def chunked_like(array: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Cut values that broadcast to a Dask array into its chunks."""
    sizes = array.chunks[0], array.chunks[1] if values.shape[1] > 1 else 1
    return cast("NDArray[Any]", sys.modules["dask.array"].from_array(values, sizes, name=False))

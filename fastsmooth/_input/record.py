"""The values of a ``Panel``, and the ways to work through them in pieces."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, Outcome, map_blocks, split, worker_count
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import chunks
from fastsmooth._input.constant import constant_sites, extremes
from fastsmooth._input.containers import Container
from fastsmooth._input.errors import DataError, list_names
from fastsmooth._input.timeline import Timeline

_ROWS_SAMPLED = 16


@dataclass
class Record:
    """Series of sites, in memory or as a Dask array.

    ``values`` is a read-only ``(time, sites)`` view in the caller's own dtype and layout, so that
    methods which work block by block never copy the whole. In a ``lazy`` panel it is a Dask array.
    """

    values: NDArray[Any]
    dt: float
    name: str
    container: Container
    lazy: bool = False

    @property
    def length(self) -> int:
        """The number of steps."""
        return len(self.values)

    @property
    def sites(self) -> int:
        """The number of sites."""
        return int(self.values.shape[1])

    @property
    def single(self) -> bool:
        """Whether the input had no site axis."""
        return self.container.values.ndim == 1

    @property
    def names(self) -> tuple[Any, ...]:
        """The sites' labels, or their column numbers."""
        return self.container.names or tuple(range(self.sites))

    def constant_sites(self, workers: int = 1) -> Booleans:
        """Mark the constant sites. A site without any value is not among them."""
        if not self.lazy:
            # A few rows usually show that every site varies.
            sample = extremes(self.values[:: self.length // _ROWS_SAMPLED + 1])
            if not (constant_sites(sample).any() or np.isnan(sample).any()):
                return np.zeros(self.sites, np.bool_)
        ranges = self.map_rows(lambda values, _: extremes(values), workers)
        return constant_sites(np.concatenate(ranges))

    # Work in pieces. In a lazy panel each piece is a Dask task, which refuses infinity. So the
    # function must be picklable, and must not hold the panel.

    def threads(self, workers: int) -> int:
        """Return the threads that one piece may use. Dask runs its tasks side by side itself."""
        count = worker_count(workers)
        return 1 if self.lazy else count

    def map_rows(
        self,
        function: Callable[[NDArray[Any], slice], Outcome],
        workers: int = 1,
        *,
        lead: int = 0,
        merge: Callable[[Outcome, Outcome], Outcome] | None = None,
    ) -> list[Outcome]:
        """Return ``function(values, rows)`` for consecutive ranges of rows.

        ``values`` has up to ``lead`` rows before ``rows`` too. With ``merge``, a lazy panel joins
        neighbouring outcomes as they arrive, and returns a list of one.
        """
        if not self.lazy:
            blocks = self._scan_blocks()
            return map_blocks(
                lambda rows: function(self.values[_with_lead(rows, lead)], rows), blocks, workers
            )
        tasks = [
            chunks.Task(partial(_call_with, function, rows), _with_lead(rows, lead), self._all)
            for rows in chunks.row_ranges(self.values)
        ]
        return chunks.run(self._checked_chunks(), tasks, workers, merge)

    def map_chunks(
        self, function: Callable[[NDArray[Any], slice], Outcome], workers: int = 1, *, lead: int = 0
    ) -> list[Outcome]:
        """Do as ``map_rows`` does, but in memory all rows are one range."""
        if self.lazy:
            return self.map_rows(function, workers, lead=lead)
        return [self._call(function, slice(0, self.length))]

    def map_windows(
        self,
        function: Callable[[NDArray[Any], Integers], Outcome],
        starts: Integers,
        size: int,
        workers: int = 1,
        *,
        merge: Callable[[Outcome, Outcome], Outcome] | None = None,
    ) -> list[Outcome]:
        """Return ``function(values, starts)`` for groups of windows of ``size`` rows.

        The rising ``starts`` are handed on as rows of ``values``. In memory all are one group.
        With ``merge``, neighbouring outcomes are joined as they arrive, into a list of one.
        """
        if not self.lazy:
            return [function(self.values, starts)]
        cuts = np.searchsorted(starts, [rows.start for rows in chunks.row_ranges(self.values)])
        tasks = [
            chunks.Task(
                partial(_call_with, function, group - group[0]),
                slice(int(group[0]), int(group[-1]) + size),
                self._all,
            )
            for group in np.split(starts, cuts)
            if len(group)
        ]
        return chunks.run(self._checked_chunks(), tasks, workers, merge)

    def map_sites(
        self, function: Callable[[NDArray[Any], slice], Outcome], workers: int = 1
    ) -> list[Outcome]:
        """Return ``function(values, sites)`` for groups of whole columns. In memory all are one."""
        if not self.lazy:
            return [self._call(function, self._all)]
        array, whole = self._checked_chunks(), slice(0, self.length)

        def run(sites: slice) -> Outcome:
            group = array[:, sites]
            task = chunks.Task(
                partial(_call_with, function, sites), whole, slice(0, group.shape[1])
            )
            return cast("Outcome", chunks.run(group, [task], workers)[0])

        # One at a time: together, they would keep each chunk until the last group had its part.
        return [run(sites) for sites in split(self.sites, self._columns_at_once)]

    def suits_columns(self, passes: int, fewest_rows: int) -> bool:
        """Whether ``map_sites`` is cheaper than ``passes`` of ``map_rows`` in a lazy panel.

        Tasks of under ``fewest_rows`` count as dearer, as long as one column fits the memory.
        """
        array: Any = self.values
        rows = self.length / len(chunks.row_ranges(array))
        rereads = max(array.chunks[1]) > passes * self._columns_at_once
        return self._columns_at_once > 0 and (rows < fewest_rows or not rereads)

    def map_series(self, function: Callable[[NDArray[Any]], Floats], lead: int) -> Floats:
        """Apply a function in which a value depends on its own site's row and ``lead`` before it.

        The result of a lazy panel is lazy.
        """
        if not self.lazy:
            return self._call(function)
        return cast("Floats", chunks.map_series(function, self._checked_chunks(), lead))

    def _call(self, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """Kernels refuse infinity without knowing any label, so their error is worded again."""
        try:
            return function(self.values, *arguments)
        except ValueError as error:
            unlabelled = error
        self.refuse_infinity()
        raise unlabelled

    @property
    def _columns_at_once(self) -> int:
        return 2 * chunks.MOST_VALUES_PER_TASK // self.length

    @property
    def _all(self) -> slice:
        return slice(0, self.sites)

    def _checked_chunks(self) -> Any:
        line = self.container.timeline
        start = Timeline(line.stamps[:1], line.zone) if line else None
        sites = tuple(map(str, self._shown_names))
        return chunks.InfinityCheck(self.name, sites, start, self.dt).applied_to(self.values)

    # Messages

    def describe_sites(self, columns: Iterable[Any]) -> str:
        """Name sites for a message."""
        shown = self._shown_names
        names = [shown[column] for column in columns]
        return f"site{'s' if len(names) > 1 else ''} {list_names(names)}"

    def describe_time(self, row: int) -> str:
        """Name a row for a message."""
        timeline = self.container.timeline
        return f"{timeline.describe(row)} (row {row})" if timeline else f"row {row}"

    def require_sites(self, minimum: int, purpose: str) -> None:
        """Raise unless there are enough sites."""
        if self.sites < minimum:
            raise DataError(
                f"{purpose} needs at least {minimum} sites, but {self.name} has {self.sites}; "
                "its shape must be (time, sites)"
            )

    def refuse_infinity(self) -> None:
        """Raise if any value is infinite."""
        if place := self._find(np.isinf):
            raise DataError(f"{self.name} is infinite at {place}; mark gaps with NaN")

    def refuse_gaps(self) -> None:
        """Raise if any value is NaN or infinite."""
        if place := self._find(lambda block: ~np.isfinite(block)):
            self.refuse_infinity()
            raise DataError(
                f"{self.name} has a gap (NaN) at {place}, and this method needs the whole series; "
                "fill gaps with fastsmooth.fill_gaps, or pass a stretch without any"
            )

    def _find(self, is_fault: Callable[[NDArray[Any]], NDArray[np.bool_]]) -> str | None:
        if self.values.dtype.kind != "f":
            return None
        for row, column in filter(None, self.map_rows(partial(_first_fault, is_fault))):
            return f"{self.describe_sites([column])}, {self.describe_time(row)}"
        return None

    @property
    def _shown_names(self) -> tuple[Any, ...]:
        source = self.container.source
        own = (
            getattr(source, "name", None) if self.single and not chunks.is_chunked(source) else None
        )
        return (own,) if own else self.names

    def _scan_blocks(self) -> list[slice]:
        return split(self.length, max(VALUES_PER_BLOCK // self.sites, 64))


def _first_fault(
    is_fault: Callable[[NDArray[Any]], Booleans], values: NDArray[Any], rows: slice
) -> tuple[int, int] | None:
    if not (faults := is_fault(values)).any():
        return None
    row, column = divmod(int(faults.argmax()), faults.shape[1])
    return rows.start + row, column


def _with_lead(rows: slice, lead: int) -> slice:
    return slice(max(rows.start - lead, 0), rows.stop)


def _call_with(function: Callable[..., Outcome], argument: Any, values: NDArray[Any]) -> Outcome:
    return function(values, argument)

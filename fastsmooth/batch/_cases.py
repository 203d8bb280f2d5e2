"""Reading ``cases`` and ``members``: many sets of one record's sites."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import DataError, Panel
from fastsmooth._input.labels import in_site_order, labels_of
from fastsmooth._input.options import as_real_array
from fastsmooth.batch._progress import progress_bar


class SparseCases(NamedTuple):
    """The sites of case ``k`` are ``columns[starts[k]:starts[k + 1]]``, in rising order."""

    starts: Integers
    columns: Integers
    weights: Floats


@dataclass(frozen=True)
class Cases:
    """A checked ``(cases, sites)`` table. It is converted a block at a time, and never copied.

    Attributes:
        table: The caller's numbers, in the caller's dtype and order of columns.
        columns: The column of each site.
        labels: The index of a data frame, or else the cases' numbers.
        sites: How many sites the record has.
    """

    table: NDArray[Any]
    columns: slice | list[int]
    labels: Sequence[Any]
    sites: int

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, block: slice) -> Floats:
        """Return some cases' weights as row-major float64, in the order of the record's sites."""
        return np.ascontiguousarray(self.table[block, self.columns], np.float64)

    def sparse(self, block: slice) -> SparseCases:
        """Return some cases as lists of sites, whose size does not grow with the record's."""
        weights = self.table[block, self.columns]
        rows, columns = np.divmod(np.flatnonzero(weights), self.sites)
        starts = rows.searchsorted(np.arange(len(weights) + 1))
        return SparseCases(starts, columns, weights[rows, columns].astype(np.float64))

    def sizes(self) -> Integers:
        """Return how many sites each case has."""
        blocks = split(len(self), VALUES_PER_BLOCK // self.sites)
        return np.concatenate([np.count_nonzero(self.table[block], axis=1) for block in blocks])

    def uses(self) -> Integers:
        """Return how many cases each site is in."""
        blocks = split(len(self), VALUES_PER_BLOCK // self.sites)
        counts = sum(np.count_nonzero(self.table[block], axis=0) for block in blocks)
        return np.asarray(counts, np.int64)[self.columns]

    def describe(self, case: int) -> str:
        """Name a case for a message."""
        return f"case {self.labels[case]}"

    def run(self, fill: Callable[[slice], object], size: int, workers: int, progress: bool) -> None:
        """Call ``fill`` on each block of ``size`` cases. It writes into the result's arrays."""
        with progress_bar(len(self), "case", progress) as count:

            def work(block: slice) -> None:
                fill(block)
                count(block)

            map_blocks(work, split(len(self), size), workers)


class Members(Cases):
    """Cases of equal weights, whose ``table`` is ``(cases, k)`` column numbers."""

    def __getitem__(self, block: slice) -> Floats:
        weights = np.zeros((len(members := self.table[block]), self.sites))
        np.put_along_axis(weights, members.astype(np.int64), 1, axis=1)
        return weights

    def sparse(self, block: slice) -> SparseCases:
        members = np.sort(self.table[block].astype(np.int64), axis=1)
        starts = members.shape[1] * np.arange(len(members) + 1)
        return SparseCases(starts, members.ravel(), np.ones(members.size))

    def sizes(self) -> Integers:
        return np.full(len(self), self.table.shape[1])

    def uses(self) -> Integers:
        return np.bincount(self.table.astype(np.int64, copy=False).ravel(), minlength=self.sites)


def require_one(**options: Any) -> None:
    """Raise unless exactly one of ``cases``, ``members`` and the like is given."""
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        *others, last = options
        found = f", not {' and '.join(given)}" if given else ""
        raise ValueError(f"pass one of {', '.join(others)} and {last}{found}")


def read_subsets(panel: Panel, cases: Any, members: Any, *, fewest: int = 1) -> Cases:
    """Check ``cases`` or ``members``, whichever is given. Each case needs ``fewest`` sites."""
    require_one(cases=cases, members=members)
    if members is None:
        return read_cases(panel, cases, fewest=fewest)
    table = as_real_array(members, "members")
    if table.ndim != 2 or not len(table) or table.shape[1] < fewest:
        raise DataError(
            f"members must have shape (cases, k), with k at least {fewest}, not {table.shape}"
        )
    if table.dtype.kind not in "iu":
        raise DataError(
            f"members must be column numbers, not values of type {table.dtype}; "
            "pass booleans or weights as cases="
        )
    labels = members.index if hasattr(members, "iloc") else range(len(table))
    checked = Members(table, slice(None), labels, panel.sites)
    for block in split(len(table), VALUES_PER_BLOCK // table.shape[1]):
        ordered = np.sort(table[block], axis=1)
        is_wrong = (ordered < 0) | (ordered >= panel.sites)
        is_wrong[:, 1:] |= ordered[:, 1:] == ordered[:, :-1]
        if is_wrong.any():
            case, place = np.argwhere(is_wrong)[0]
            column = ordered[case, place]
            raise DataError(
                f"members must be different column numbers from 0 to {panel.sites - 1}, but "
                f"{checked.describe(block.start + case)} has {column}"
                + (" twice" if 0 <= column < panel.sites else "")
            )
    return checked


def read_cases(panel: Panel, cases: Any, name: str = "cases", *, fewest: int = 1) -> Cases:
    """Check a table of booleans or weights, one row per case and one column per site.

    Args:
        panel: The record.
        cases: An array, nested lists, or a pandas, polars or xarray table. Columns that have
            labels are matched to the sites by label.
        name: The argument's name, for messages.
        fewest: How many sites each case must have above zero.
    """
    values, column_labels, labels = _unpack(panel, cases, name)
    table = as_real_array(values, name)
    if table.ndim != 2 or not len(table) or (not column_labels and table.shape[1] != panel.sites):
        raise DataError(
            f"{name} must have shape (cases, {panel.sites}), one row per case and one column "
            f"per site of {panel.name}, not {table.shape}"
        )
    columns = _match_columns(panel, table, column_labels, name) if column_labels else slice(None)
    checked = Cases(table, columns, range(len(table)) if labels is None else labels, panel.sites)
    for block in split(len(table), VALUES_PER_BLOCK // panel.sites):
        weights = table[block, columns]
        if table.dtype.kind != "b" and not (valid := (weights >= 0) & (weights < np.inf)).all():
            case, site = np.argwhere(~valid)[0]
            raise DataError(
                f"{name} must be finite and at least 0, not {weights[case, site]:g} "
                f"({checked.describe(block.start + case)}, {panel.describe_sites([site])})"
            )
        counts = np.count_nonzero(weights, axis=1)
        if counts.min() < fewest:
            raise DataError(
                f"each row of {name} needs at least {fewest} site{'s' * (fewest > 1)} above zero, "
                f"but {checked.describe(block.start + int(counts.argmin()))} has {counts.min()}"
            )
    return checked


def _in_order(panel: Panel, case: Any, name: str) -> Any:
    """Match one case that may have labels of its own, as a row of a data frame is matched."""
    labels = labels_of(case)
    if labels is None:
        return case
    weights = [case[label] for label in labels] if isinstance(case, Mapping) else case
    row = as_real_array(weights, name).reshape(1, -1)
    if panel.container.names is None and not isinstance(case, Mapping):
        return row[0]
    return row[0, _match_columns(panel, row, labels, name) if _are_labels(panel, labels) else ...]


def _are_labels(panel: Panel, columns: list[Any]) -> bool:
    """pandas' default columns are no labelling, unless the sites have those very numbers."""
    numbered = columns == list(range(panel.sites))
    return not numbered or set(map(str, columns)) == set(map(str, panel.names))


def _unpack(panel: Panel, cases: Any, name: str) -> tuple[Any, list[Any] | None, Any]:
    """Return the numbers, the labels of columns that can be matched, and the labels of rows."""
    columns = rows = None
    if isinstance(cases, list | tuple) and any(labels_of(case) is not None for case in cases):
        return [_in_order(panel, case, name) for case in cases], None, None
    if hasattr(cases, "columns"):
        columns, rows = cases.columns, getattr(cases, "index", None)
    elif len(getattr(cases, "dims", ())) == 2:
        if cases.dims[0] in getattr(panel.container.source, "dims", ()):
            cases = cases.T
        rows, columns = (cases.indexes.get(axis) for axis in cases.dims)
    if columns is None or panel.container.names is None or not _are_labels(panel, list(columns)):
        return cases, None, rows
    return cases, list(columns), rows


def _match_columns(panel: Panel, table: NDArray[Any], labels: list[Any], name: str) -> list[int]:
    if len(set(labels)) < len(labels):
        raise DataError(f"{name} has several columns of one name")
    places = {label: column for column, label in enumerate(labels)}
    columns: list[int] = in_site_order(places, panel.names, name)
    for column in sorted(set(places.values()) - set(columns)):
        if table[:, column].any():
            raise DataError(f"{name} uses site {labels[column]}, which {panel.name} does not have")
    return columns

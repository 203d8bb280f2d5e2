"""What the batch functions share: reading ``cases``, and working through them in blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.extras import require
from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Floats
from fastsmooth._input import DataError, Panel
from fastsmooth._input.labels import in_site_order
from fastsmooth._input.options import as_real_array


@dataclass(frozen=True)
class Cases:
    """A checked ``(cases, sites)`` table. It is converted a block at a time, and never copied.

    Attributes:
        table: The caller's numbers, in the caller's dtype and order of columns.
        columns: The column of each site.
        labels: The index of a data frame, or else the cases' numbers.
    """

    table: NDArray[Any]
    columns: slice | list[int]
    labels: Sequence[Any]

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, block: slice) -> Floats:
        """Return some cases as row-major float64, in the order of the record's sites."""
        return np.ascontiguousarray(self.table[block, self.columns], np.float64)

    def describe(self, case: int) -> str:
        """Name a case for a message."""
        return f"case {self.labels[case]}"

    def run(self, fill: Callable[[slice], object], size: int, workers: int, progress: bool) -> None:
        """Call ``fill`` on each block of ``size`` cases. It writes into the result's arrays."""
        blocks = split(len(self), size)
        if not progress:
            map_blocks(fill, blocks, workers)
            return
        lock = Lock()
        with require("tqdm").tqdm(total=len(self), unit="case") as bar:

            def fill_and_count(block: slice) -> None:
                fill(block)
                with lock:
                    bar.update(block.stop - block.start)

            map_blocks(fill_and_count, blocks, workers)


def read_cases(panel: Panel, cases: Any, name: str = "cases", *, fewest: int = 1) -> Cases:
    """Check a table of booleans or weights, one row a case and one column a site.

    Args:
        panel: The record.
        cases: An array, nested lists, or a pandas, polars or xarray table. Columns that have
            labels are matched to the sites by label.
        name: The argument's name, for messages.
        fewest: How many sites each case must have above zero.
    """
    values, column_labels, labels = _unpack(panel, cases)
    table = as_real_array(values, name)
    if table.ndim != 2 or not len(table) or (not column_labels and table.shape[1] != panel.sites):
        raise DataError(
            f"{name} must have shape (cases, {panel.sites}), one row a case and one column a site "
            f"of {panel.name}, not {table.shape}"
        )
    columns = _match_columns(panel, table, column_labels, name) if column_labels else slice(None)
    checked = Cases(table, columns, range(len(table)) if labels is None else labels)
    for block in split(len(table), VALUES_PER_BLOCK // panel.sites):
        weights = checked[block]
        if not (valid := (weights >= 0) & (weights < np.inf)).all():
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


def _unpack(panel: Panel, cases: Any) -> tuple[Any, list[Any] | None, Any]:
    """Return the numbers, the labels of columns that can be matched, and the labels of rows."""
    columns = rows = None
    if hasattr(cases, "columns"):
        columns, rows = cases.columns, getattr(cases, "index", None)
    elif len(getattr(cases, "dims", ())) == 2:
        if cases.dims[0] in getattr(panel.container.source, "dims", ()):
            cases = cases.T
        rows, columns = (cases.indexes.get(axis) for axis in cases.dims)
    if columns is None or panel.container.names is None:
        return cases, None, rows
    columns = list(columns)
    # pandas' default columns are no labelling, unless the sites have those very numbers.
    numbered = columns == list(range(panel.sites))
    if numbered and set(map(str, columns)) != set(map(str, panel.names)):
        return cases, None, rows
    return cases, columns, rows


def _match_columns(panel: Panel, table: NDArray[Any], labels: list[Any], name: str) -> list[int]:
    if len(set(labels)) < len(labels):
        raise DataError(f"{name} has several columns of one name")
    places = {label: column for column, label in enumerate(labels)}
    columns: list[int] = in_site_order(places, panel.names, name)
    for column in sorted(set(places.values()) - set(columns)):
        if table[:, column].any():
            raise DataError(f"{name} uses site {labels[column]}, which {panel.name} does not have")
    return columns

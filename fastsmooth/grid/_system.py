"""What the grid studies share: series of a whole power system, and results by site."""

from dataclasses import fields
from typing import Any

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._core.results import table
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, Series, Table
from fastsmooth._input import DataError, Panel, read_panel, warn

HOUR = 3600.0


def read_system_series(
    series: Series, dt: Duration | None, name: str, *, scan: bool = True
) -> Panel:
    """Check a series such as the demand."""
    panel = read_panel(series, dt, name=name, scan=scan)
    if panel.sites > 1:
        raise DataError(
            f"{name} must be one series, but has {panel.sites} columns; add them up or choose one"
        )
    return panel


def time_axis(time: Any, steps: int, dt: float) -> Any:
    """Return the labels of a table's rows: the caller's, else seconds from the start."""
    return np.arange(steps) * dt if time is None else time


def warn_of_too_few_samples(panel: Panel, has_too_few: Booleans, problem: str) -> None:
    """Warn of the sites that have too little data for a result. Raises if all have."""
    if has_too_few.any():
        problem = f"{problem} at {panel.describe_sites(np.flatnonzero(has_too_few))}"
        if has_too_few.all():
            raise DataError(problem)
        warn(f"{problem}, so the results there are NaN; leave out such sites")


def site_fields(panel: Panel, **values: Floats | Integers) -> dict[str, Any]:
    """Return the fields of a result that has one value per site. One series has no site axis."""
    shaped = {name: panel.drop_site_axis(value)[()] for name, value in values.items()}
    return {**shaped, "names": panel.names}


def site_table(result: Any, groups: tuple[Any, ...] | None = None) -> Table:
    """Return the fields that ``site_fields`` made, as one row for each group and site."""
    shown = [column.name for column in fields(result) if column.repr]
    columns = {name: np.atleast_1d(getattr(result, name)) for name in shown}
    if groups is None:
        return table(columns, site=result.names)
    sites = {"site": result.names} if columns[shown[0]].ndim == 2 else {}
    # Labels that are tuples would otherwise become the levels of an index.
    labels = require("pandas").Index(list(groups), tupleize_cols=False)
    return table(columns, group=labels, **sites)

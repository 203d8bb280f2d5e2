"""What the grid studies share: series of a whole power system, and results by site."""

from dataclasses import fields
from typing import Any

import numpy as np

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


def by_site(panel: Panel, **values: Floats | Integers) -> dict[str, Any]:
    """Return the fields of a result that has one value a site, or plain numbers for one series."""
    shaped = {name: panel.drop_site_axis(value)[()] for name, value in values.items()}
    return {**shaped, "names": panel.names}


def site_table(result: Any) -> Table:
    """Return the fields that ``by_site`` made, as one row a site."""
    shown = (column.name for column in fields(result) if column.repr)
    return table({name: np.atleast_1d(getattr(result, name)) for name in shown}, site=result.names)

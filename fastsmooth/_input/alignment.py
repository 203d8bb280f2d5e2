"""A second series beside the first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Series
from fastsmooth._input.errors import DataError
from fastsmooth._input.labels import in_site_order
from fastsmooth._input.options import as_real_array
from fastsmooth._input.panel import Panel, read_panel


def read_beside(panel: Panel, series: Series, name: str) -> Panel:
    """Check a series that must cover the same times as ``panel``. One number stands for all."""
    if np.isscalar(series) or getattr(series, "shape", None) == ():
        series = np.broadcast_to(as_real_array(series, name), panel.length)
    dims = getattr(panel.container.source, "dims", ())
    if len(dims) > 2 and set(getattr(series, "dims", ())) == set(dims):
        series = series.transpose(*dims)
    other = read_panel(series, name=name, needs_dt=False, lazy=panel.lazy, pools=False)
    if other.length != panel.length:
        raise DataError(f"{name} has {other.length} rows, but {panel.name} has {panel.length}")
    if panel.container.timeline and other.container.timeline:
        require_same_clock(panel, other)
        differs = panel.container.timeline.stamps != other.container.timeline.stamps
        if differs.any():
            row = int(differs.argmax())
            raise DataError(
                f"{name} has {other.describe_time(row)} where {panel.name} has "
                f"{panel.describe_time(row)}; they must share one time index"
            )
    return other


def values_beside(panel: Panel, series: Series, name: str) -> Floats:
    """Return a series in the shape and site order of ``panel``. One column stands for all."""
    values = in_columns_of(panel, read_beside(panel, series, name))
    return np.broadcast_to(values.astype(np.float64, copy=False), panel.values.shape)


def in_columns_of(panel: Panel, other: Panel) -> NDArray[Any]:
    """Return the values of ``other``: its one column, or one for each site of ``panel``."""
    if other.sites == 1:
        return other.values
    if panel.container.names and other.container.names not in (None, (), panel.names):
        columns = {site: column for column, site in enumerate(other.names)}
        return other.values[:, in_site_order(columns, panel.names, other.name)]
    if other.sites != panel.sites:
        raise DataError(f"{other.name} has {other.sites} sites, but {panel.name} has {panel.sites}")
    return other.values


def require_same_clock(panel: Panel, other: Panel) -> None:
    """Raise unless the stamps of two series can be compared."""
    timelines = (panel.container.timeline, other.container.timeline)
    if len({(line.stamps.dtype.kind, line.zone is None) for line in timelines if line}) > 1:
        raise DataError(
            f"the stamps of {other.name} and {panel.name} cannot be compared: both must be "
            "durations or both dates, and both with a time zone or both without"
        )

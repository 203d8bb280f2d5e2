"""The ``where`` argument."""

from dataclasses import replace

import numpy as np

from fastsmooth._core.types import Booleans, Duration, Series
from fastsmooth._input.alignment import in_columns_of, read_beside
from fastsmooth._input.chunks import chunked_like
from fastsmooth._input.errors import DataError
from fastsmooth._input.panel import Panel, read_panel


def read_where(
    power: Series,
    dt: Duration | None,
    where: Series | None,
    *,
    name: str = "power",
    scan: bool = True,
    needs_dt: bool = True,
    lazy: bool = False,
    pools: bool = True,
) -> Panel:
    """Do as ``read_panel`` does, with a gap wherever the mask is false."""
    scan_now = scan and where is None
    panel = read_panel(
        power, dt, name=name, scan=scan_now, needs_dt=needs_dt, lazy=lazy, pools=pools
    )
    if where is None:
        return panel
    panel = keep_where(panel, read_mask(panel, where))
    if scan and not panel.lazy:
        panel.refuse_infinity()
    return panel


def keep_where(panel: Panel, mask: Booleans) -> Panel:
    """Return a copy with a gap wherever a mask that broadcasts to ``(time, sites)`` is false."""
    values = np.where(mask, panel.values, np.float64(np.nan)).astype(np.float64, copy=False)
    if not panel.lazy:
        values.flags.writeable = False
    return replace(panel, values=values)


def read_mask(panel: Panel, where: Series) -> Booleans:
    """Check ``where``, and return booleans that broadcast to ``(time, sites)``."""
    beside = read_beside(panel, where, "where")
    given = in_columns_of(panel, beside)
    # Row numbers, or the weights of another argument, would pass for a mask without this check.
    if given.dtype.kind != "b" and not np.isin(given, (0, 1)).all():
        raise DataError("where must be true or false at each time, or at each time and site")
    mask = given.astype(np.bool_, copy=False)
    if not beside.lazy and not mask.any():
        raise DataError("where is false everywhere, so no value is left")
    if panel.lazy and not beside.lazy:
        return chunked_like(panel.values, mask)
    return mask

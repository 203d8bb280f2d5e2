"""Filling short gaps."""

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.types import Duration, Series
from fastsmooth._input.panel import read_panel


@returns_series
def fill_gaps(power: Series, dt: Duration | None = None, *, limit: Duration) -> Series:
    """Bridge each gap of at most ``limit`` with a straight line.

    A longer gap stays whole, and so does one at the start or the end, which has a value on one
    side only. A straight line has no fast fluctuation, so keep ``limit`` below the periods that you
    study. Most methods take gaps as they are, and are more accurate without filling.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        limit: The longest gap to fill, in seconds or as text. A gap's length is the number of
            missing values times the step.

    Returns:
        A filled copy, in the caller's container. Needs the whole record in memory.

    See Also:
        fastsmooth.quality.total: A fleet's total across its gaps, without filling them.

    Examples:
        >>> nan = float("nan")
        >>> fill_gaps([1, nan, 3, nan, nan, 6], "1min", limit="1min")
        array([ 1.,  2.,  3., nan, nan,  6.])
    """
    panel = read_panel(power, dt, pools=False)
    longest = panel.steps(limit, "limit")
    filled = np.array(panel.values, np.float64)
    for series in filled.T:
        is_gap = np.isnan(series)
        known, missing = np.flatnonzero(~is_gap), np.flatnonzero(is_gap)
        if len(known) < 2:
            continue
        missing = missing[(missing > known[0]) & (missing < known[-1])]
        following = np.searchsorted(known, missing)
        short = missing[known[following] - known[following - 1] - 1 <= longest]
        series[short] = np.interp(short, known, series[known])
    return panel.like(filled)

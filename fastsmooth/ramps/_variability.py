"""Stein's variability index and Lave's variability score."""

from typing import Any, overload

import numpy as np

from fastsmooth._core.overloads import Labelled, Plain, returns_series
from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Duration, Floats, Series
from fastsmooth._input import Panel, read_panel, read_where, warn
from fastsmooth._input.alignment import values_beside
from fastsmooth._kernels.ramps.changes import changes


# Spelt out, since ``returns_series`` is for functions whose first argument is called ``power``.
@overload
def variability_index(
    irradiance: Plain, dt: Duration | None = None, *, clear_sky: Series, daily: bool = False
) -> Floats: ...
@overload
def variability_index(
    irradiance: Labelled, dt: Duration | None = None, *, clear_sky: Series, daily: bool = False
) -> Any: ...
def variability_index(
    irradiance: Series, dt: Duration | None = None, *, clear_sky: Series, daily: bool = False
) -> Any:
    """Return the length of the measured curve over that of the clear-sky curve (Stein et al.).

    A curve's length is the sum of ``sqrt(change² + dt²)`` over its steps, in W/m² and minutes. A
    clear day gives about 1. The value depends on ``dt``; Stein's is one minute.
    Needs the whole record in memory.

    Args:
        irradiance: ``(time, sites)`` values in W/m². A step with a gap in either curve is left out
            of both. If no step is left, the result is NaN.
        dt: The step in seconds, or as text. Read from a time index if left out.
        clear_sky: W/m² at the same times: one series for all sites, or one each.
        daily: Whether to give one index per day. A step belongs to the day in which it ends.

    Returns:
        A number, or an array with one per site. With ``daily``, a series with one row per day.

    See Also:
        variability_score: A measure that needs no clear-sky curve.

    Examples:
        >>> float(variability_index([0, 4, 0], "3min", clear_sky=[0, 0, 0]).round(3))
        1.667

    References:
        Stein, Hansen and Reno (2012), "The variability index: a new and novel metric for
        quantifying irradiance and PV output variability", World Renewable Energy Forum; as
        ``solarspatialtools.stats`` states it.
    """
    panel = read_panel(irradiance, dt, name="irradiance", pools=False)
    curves = (panel.floats(), values_beside(panel, clear_sky, "clear_sky"))
    days = panel.days() if daily else None
    starts = days.starts if days else [0]

    def index(site: int) -> Floats:
        measured, clear = (_step_lengths(curve[:, site], panel.dt) for curve in curves)
        gaps = np.isnan(measured + clear)
        measured[gaps] = clear[gaps] = 0
        reference = np.add.reduceat(clear, starts)
        return np.add.reduceat(measured, starts) / np.where(reference > 0, reference, np.nan)

    indexes = np.column_stack([index(site) for site in range(panel.sites)])
    return panel.like(indexes, days) if daily else _labelled(panel, indexes[0])


def _step_lengths(curve: Floats, dt: float) -> Floats:
    lengths: Floats = np.diff(curve, prepend=np.nan)
    lengths *= lengths
    lengths += (dt / 60) ** 2
    return np.sqrt(lengths, out=lengths)


@returns_series
def variability_score(
    power: Series,
    dt: Duration | None = None,
    *,
    span: Duration | None = None,
    average: Duration | None = None,
    where: Series | None = None,
    workers: int = 1,
) -> Any:
    """Return the largest ``r * P(|ramp| > r)`` over all sizes ``r`` (Lave et al.).

    The score is in the unit of ``power``. Lave gives it in percent of 1000 W/m², which is a tenth
    of the score of irradiance in W/m². Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` values in any unit. Ramps with a gap are skipped, and a site with
            none left gives NaN.
        dt: The step in seconds, or as text. Read from a time index if left out.
        span: The ramps are ``change`` over this time, in seconds or as text; by default one step.
        average: The length of the two means, in seconds or as text. By default it is the whole
            span, so that they adjoin.
        where: ``(time,)`` or ``(time, sites)`` booleans. Values outside it count as gaps.
            For solar power, pass ``solar.daylight``: nights would count as calm.
        workers: Threads to use; -1 is all cores.

    Returns:
        A number, or an array with one per site. For a cube, a map of its cells.

    See Also:
        density: The whole distribution of the ramps, and the share of them that is free of gaps.
        variability_index: A measure against the clear-sky curve.

    Examples:
        >>> float(variability_score([0, 10, 10, 50, 0], "1s"))
        20.0

    References:
        Lave, Reno and Broderick (2015), "Characterizing local high-frequency solar variability and
        its impact to distribution studies", Solar Energy 118, 327-337; as
        ``solarspatialtools.stats`` states it.
    """
    panel = read_where(power, dt, where, scan=False, pools=False)
    lag = 1 if span is None else panel.steps(span, "span")
    length = lag if average is None else panel.steps(average, "average")
    ramps = panel.map_series(lambda values: changes(values, lag, length, workers), 0)

    def score(site: int) -> float:
        ordered = np.abs(ramps[:, site])
        ordered.sort()
        count = int(np.searchsorted(ordered, np.nan))
        # The product peaks just below a size, where that ramp still counts among the larger ones.
        return (ordered[:count] * np.arange(count, 0, -1.0)).max() / count if count else np.nan

    return _labelled(panel, np.array(map_blocks(score, range(panel.sites), workers)))


def _labelled(panel: Panel, values: Floats) -> Any:
    """Return one value per site as the caller gets it, and warn of those that are NaN."""
    if len(empty := np.flatnonzero(np.isnan(values))):
        warn(f"the result is NaN at {panel.describe_sites(empty)}: no change is free of gaps")
    return panel.by_site(values)

"""Changes over a span of time, and their distribution."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import DataError, Panel, as_floats, read_panel, read_where, whole_number
from fastsmooth._kernels.ramps.changes import changes, reduce_changes
from fastsmooth.ramps._rarity import describe_places
from fastsmooth.ramps._spans import averaging_steps, coverage, warn_of_no_change


@returns_series
def change(
    power: Series,
    dt: Duration | None = None,
    *,
    span: Duration,
    average: Duration | None = None,
    workers: int = 1,
) -> Series:
    """Return the trailing mean over ``average``, minus the same mean ``span`` earlier.

    ``change(t) = mean(t - average, t] - mean(t - span - average, t - span]``.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        span: The time between the two means, in seconds or as text; a whole number of steps.
        average: The length of each mean, in seconds or as text. By default it is half the span,
            rounded down to whole steps, and at least one step. One step gives the difference of two
            samples.
        workers: Threads to use; -1 is all cores.

    Returns:
        A series like ``power`` and in its unit, lazy if that is a Dask array. It is NaN where
        either mean is not yet full or holds a gap.

    See Also:
        magnitudes: The quantiles of these changes.
        density: Their distribution.
        events: Single ramps, with their own start and end.

    Examples:
        >>> change([0, 1, 4, 9, 16], "1min", span="2min")
        array([nan, nan,  4.,  8., 12.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_panel(power, dt, scan=False, lazy=True, pools=False)
    lag = panel.steps(span, "span")
    length, threads = averaging_steps(panel, lag, average), panel.threads(workers)
    found = panel.map_series(lambda values: changes(values, lag, length, threads), lag + length - 1)
    return panel.like(found)


@dataclass(frozen=True, repr=False, eq=False)
class ChangeDensity(Result):
    """The distribution of changes over one span.

    Attributes:
        change: The centre of each bin, in the unit of ``power``.
        density: ``(bins, sites)`` share of the changes per unit of change.
        cumulative: ``(bins, sites)`` share of the changes up to each bin's upper edge.
        edges: The bins' edges.
        span: Seconds.
        names: The sites' labels.
        coverage: For each site, the share of the record's changes that were free of gaps.
    """

    change: Floats
    density: Floats
    cumulative: Floats
    edges: Floats
    span: float
    names: tuple[Any, ...] = field(repr=False)
    coverage: Floats | None = field(default=None, repr=False)

    def to_pandas(self) -> Table:
        """Return ``density`` and ``cumulative``, one row for each bin and site."""
        sites = {"site": self.names} if self.density.ndim == 2 else {}
        columns = {"density": self.density, "cumulative": self.cumulative}
        return table(columns, change=self.change, **sites)


def density(
    power: Series,
    dt: Duration | None = None,
    *,
    span: Duration,
    average: Duration | None = None,
    bins: int | ArrayLike = 101,
    where: Series | None = None,
    workers: int = 1,
) -> ChangeDensity:
    """Return the probability density of ``change``, Komami's "umbrella curve".

    Changes that hold a gap are skipped. A Dask array is worked through chunk by chunk.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        span: The time between the two means, in seconds or as text; a whole number of steps.
        average: The length of each mean, in seconds or as text. By default it is half the span,
            rounded down to whole steps, and at least one step. One step gives the difference of two
            samples.
        bins: Rising edges in the unit of ``power``, or the number of equal bins between plus and
            minus the largest change.
        where: ``(time,)`` or ``(time, sites)`` booleans. Values outside it count as gaps.
        workers: Threads to use; -1 is all cores.

    Returns:
        The density and the cumulative distribution. A site without any change gets NaN, with a
        warning.

    Raises:
        DataError: If ``bins`` is a number, and no site has a change.

    See Also:
        magnitudes: Exact quantiles of the same changes.

    Examples:
        >>> density([0, 1, 1, 1, 0], "1min", span="1min", bins=3).cumulative
        array([0.25, 0.75, 1.  ])

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_where(power, dt, where, scan=False, lazy=True, pools=False)
    lag = panel.steps(span, "span")
    length = averaging_steps(panel, lag, average)
    edges = _bin_edges(bins, panel, lag, length, workers)
    limits = np.concatenate([edges[:-1], [np.nextafter(edges[-1], np.inf), np.inf]])

    def count_below(some: Floats) -> Floats:
        some.sort()
        return np.array([np.searchsorted(row, limits) for row in some], np.float64)

    below = _reduce_changes(np.add, count_below, panel, lag, length, workers).T
    if not below[-1].all():
        warn_of_no_change(describe_places(below[-1] == 0, site=panel.names), where is not None)
    share = below[:-1] / np.where(below[-1] > 0, below[-1], np.nan)
    return ChangeDensity(
        change=(edges[:-1] + edges[1:]) / 2,
        density=panel.drop_site_axis(np.diff(share, axis=0) / np.diff(edges)[:, None]),
        cumulative=panel.drop_site_axis(share[1:]),
        edges=edges,
        span=lag * panel.dt,
        names=panel.names,
        coverage=panel.drop_site_axis(coverage(below[-1], panel, lag + length - 1))[()],
    )


def _reduce_changes(
    combine: np.ufunc,
    summarise: Callable[[Floats], Floats],
    panel: Panel,
    span: int,
    average: int,
    workers: int,
) -> Floats:
    """Do as ``reduce_changes`` does, for a panel that may be lazy."""
    threads = panel.threads(workers)

    def in_chunk(values: NDArray[Any], _: slice) -> Floats:
        return reduce_changes(summarise, combine, values, span, average, threads)

    lead = min(span + average - 1, panel.length)
    return np.asarray(combine.reduce(panel.map_chunks(in_chunk, workers, lead=lead)))


def _bin_edges(
    bins: int | ArrayLike, panel: Panel, span: int, average: int, workers: int
) -> Floats:
    if np.ndim(bins):
        edges = as_floats(bins, "bins").copy()
        if edges.ndim != 1 or len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise ValueError("bins must be a count, or at least two rising edges")
        return edges
    count = whole_number(bins, "bins")
    largest = _reduce_changes(
        np.fmax, lambda some: np.fmax.reduce(np.abs(some), axis=1), panel, span, average, workers
    )
    if np.isnan(limit := np.fmax.reduce(largest)):
        raise DataError(
            f"power has no change over this span: it takes {span + average} steps, with no gap "
            "in either mean"
        )
    return np.linspace(-1, 1, count + 1) * (float(limit) or 1.0)

"""Ramp magnitudes: the sizes that changes seldom exceed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import read_where
from fastsmooth._kernels.ramps.magnitudes import quantiles
from fastsmooth.ramps._quantiles import lazy_magnitudes
from fastsmooth.ramps._spans import coverage, read_spans


@dataclass(frozen=True, repr=False, eq=False)
class Magnitudes(Result):
    """Quantiles of change, each ``(spans, probabilities, sites)`` in the unit of ``power``.

    Attributes:
        spans: Seconds.
        probabilities: The share ``p`` of changes that each magnitude covers.
        up: The ``(1 + p) / 2`` quantile.
        down: Minus the ``(1 - p) / 2`` quantile.
        absolute: The ``p`` quantile of the absolute change.
        names: The sites' labels.
        coverage: ``(spans, sites)`` share of the record's changes that were free of gaps.
    """

    spans: Floats
    probabilities: Floats
    up: Floats
    down: Floats
    absolute: Floats
    names: tuple[Any, ...] = field(repr=False)
    coverage: Floats | None = field(default=None, repr=False)

    def to_pandas(self) -> Table:
        """Return the three magnitudes, one row for each span, probability and site."""
        sites = {"site": self.names} if self.up.ndim == 3 else {}
        columns = {"up": self.up, "down": self.down, "absolute": self.absolute}
        return table(columns, span=self.spans, probability=self.probabilities, **sites)


def magnitudes(
    power: Series,
    dt: Duration | None = None,
    *,
    spans: Iterable[Duration] | Duration,
    probabilities: Iterable[float] | float = (0.9544, 0.9974),
    average: Duration | None = None,
    where: Series | None = None,
    workers: int = 1,
) -> Magnitudes:
    """Return the sizes that ``change`` stays within, for each span.

    For a probability ``p``, ``up`` is the ``(1 + p) / 2`` quantile of change, ``down`` minus the
    ``(1 - p) / 2`` quantile, and ``absolute`` the ``p`` quantile of its size. They are exact, and
    interpolated as ``numpy.quantile`` does. A Dask array is worked through chunk by chunk.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        spans: The times between the two means of a change, in seconds or as text; each a whole
            number of steps.
        probabilities: From 0 to 1. The defaults are those of 2σ and 3σ in a normal distribution.
        average: The length of each mean, in seconds or as text. By default it is half of each span,
            rounded down to whole steps, and at least one step.
        where: ``(time,)`` or ``(time, sites)`` booleans. Values outside it count as gaps.
            For solar power, pass ``solar.daylight``: nights would count as calm.
        workers: Threads to use; -1 is all cores.

    Returns:
        The magnitudes. Changes that hold a gap are skipped. A span over which a site has no other,
        or for which the record is too short, gives NaN and a ``coverage`` of 0.

    Examples:
        >>> magnitudes([0, 1, 3, 0, 0], "1min", spans=["1min", "2min"], probabilities=[1]).down
        array([[3.],
               [3.]])

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_where(power, dt, where, scan=False, lazy=True)
    options = read_spans(panel, spans, average, probabilities)
    if panel.lazy:
        found, counts = lazy_magnitudes(panel, options, workers)
    else:
        [(found, counts)] = panel.map_sites(lambda values, _: quantiles(values, *options, workers))
    up, down, absolute = panel.drop_site_axis(found)
    used = panel.drop_site_axis(coverage(counts, panel, options.reach[:, None]))
    seconds = np.multiply(options.spans, panel.dt, dtype=np.float64)
    return Magnitudes(seconds, options.probabilities, up, down, absolute, panel.names, used)

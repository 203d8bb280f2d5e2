"""Ramp magnitudes: the sizes that changes seldom exceed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import Panel, one_warning, read_where
from fastsmooth._kernels.ramps.changes import changes
from fastsmooth._kernels.ramps.groups import pack, sorted_magnitudes
from fastsmooth._kernels.ramps.magnitudes import quantiles
from fastsmooth.ramps._groups import Groups, read_groups
from fastsmooth.ramps._lazy_magnitudes import lazy_magnitudes
from fastsmooth.ramps._spans import Spans, coverage, read_spans, warn_of_few_changes


@dataclass(frozen=True, repr=False, eq=False)
class Magnitudes(Result):
    """Quantiles of change, each ``(spans, probabilities, sites)`` in the unit of ``power``.

    With ``by``, these arrays and ``coverage`` have one more axis in front, for the groups.

    Attributes:
        spans: Seconds.
        probabilities: The share ``p`` of changes that each magnitude covers.
        up: The ``(1 + p) / 2`` quantile.
        down: Minus the ``(1 - p) / 2`` quantile.
        absolute: The ``p`` quantile of the absolute change.
        names: The sites' labels.
        coverage: ``(spans, sites)`` share of the record's changes that were free of gaps.
        groups: The labels that ``by`` holds, or ``None``.
    """

    spans: Floats
    probabilities: Floats
    up: Floats
    down: Floats
    absolute: Floats
    names: tuple[Any, ...] = field(repr=False)
    coverage: Floats | None = field(default=None, repr=False)
    groups: tuple[Any, ...] | None = field(default=None, repr=False)

    def to_pandas(self) -> Table:
        """Return the three magnitudes, one row for each group, span, probability and site."""
        axes: dict[str, Any] = {} if self.groups is None else {"group": self.groups}
        axes |= {"span": self.spans, "probability": self.probabilities}
        if self.up.ndim > len(axes):
            axes["site"] = self.names
        columns = {"up": self.up, "down": self.down, "absolute": self.absolute}
        return table(columns, **axes)


def magnitudes(
    power: Series,
    dt: Duration | None = None,
    *,
    spans: Iterable[Duration] | Duration,
    probabilities: Iterable[float] | float = (0.9544, 0.9974),
    average: Duration | None = None,
    where: Series | None = None,
    by: Series | None = None,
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
        by: One label per step, such as ``power.index.hour`` or bands from ``pandas.cut``. Each
            label gets its own magnitudes. A change belongs to the group of its first step, which
            is where its earlier mean begins. Steps whose label is missing start no change.
        workers: Threads to use; -1 is all cores.

    Returns:
        The magnitudes. Changes that hold a gap are skipped. Where none is left, the magnitudes are
        NaN and ``coverage`` is 0.

    Warns:
        DataWarning: If no change is left, if a group is very small, or if a probability is beyond
            the record. It takes ``1 / (1 - p)`` changes to see one beyond ``p``: 385 for 0.9974.

    See Also:
        change: The changes themselves.
        return_levels: Ramps that are too rare for a quantile of the record.
        fastsmooth.batch.magnitudes: Many sets of sites, or many records, at once.

    Examples:
        >>> magnitudes([0, 1, 3, 0, 0], "1min", spans=["1min", "2min"], probabilities=[1]).down
        array([[3.],
               [3.]])
        >>> power, level = [0, 1, 9, 6] * 10, ["low", "low", "high", "high"] * 10
        >>> found = magnitudes(power, "1h", spans="1h", probabilities=1, by=level)
        >>> found.groups, found.absolute.ravel()
        (('high', 'low'), array([6., 8.]))

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_where(power, dt, where, scan=False, lazy=True, pools=False)
    options = read_spans(panel, spans, average, probabilities)
    groups = None if by is None else read_groups(panel, by)
    if groups is None:
        found, counts = _of_all_changes(panel, options, workers)
        warn_of_few_changes(counts.T, options, panel.dt, where is not None, site=panel.names)
        used = coverage(counts, panel, options.reach[:, None])
    else:
        found, counts = _by_group(panel, options, groups, workers)
        with one_warning():
            groups.warn_if_small(counts, "changes")
            axes = {"group": groups.labels, "site": panel.names}
            warn_of_few_changes(counts.swapaxes(1, 2), options, panel.dt, where is not None, **axes)
        possible = [groups.sizes_before(panel.length - reach) for reach in options.reach]
        used = counts / np.maximum(np.transpose(possible), 1)[..., None]
    up, down, absolute = panel.drop_site_axis(found)
    return Magnitudes(
        np.multiply(options.spans, panel.dt, dtype=np.float64),
        options.probabilities,
        up,
        down,
        absolute,
        panel.names,
        panel.drop_site_axis(used),
        None if groups is None else groups.labels,
    )


def _of_all_changes(panel: Panel, options: Spans, workers: int) -> tuple[Floats, Floats]:
    """Return ``(3, spans, probabilities, sites)`` magnitudes and ``(spans, sites)`` counts."""
    if panel.lazy:
        return lazy_magnitudes(panel, options, workers)
    return panel.map_sites(lambda values, _: quantiles(values, *options, workers))[0]


def _by_group(panel: Panel, options: Spans, groups: Groups, workers: int) -> tuple[Floats, Floats]:
    """Do as ``_of_all_changes`` does, with an axis of groups before the spans."""
    work = partial(_columns_by_group, options, groups, panel.threads(workers))
    found, counts = zip(*panel.map_sites(work, workers), strict=True)
    return np.concatenate(found, axis=-1), np.concatenate(counts, axis=-1)


def _columns_by_group(
    options: Spans, groups: Groups, workers: int, values: NDArray[Any], _: slice
) -> tuple[Floats, Floats]:
    steps, sites = values.shape
    shape = len(groups.labels), len(options.spans)
    found = np.empty((3, *shape, len(options.probabilities), sites))
    counts = np.empty((*shape, sites))

    def fill(job: tuple[slice, int]) -> None:
        columns, place = job
        span, average = int(options.spans[place]), int(options.averages[place])
        by_first_step = changes(values[:, columns], span, average)[span + average - 1 :]
        runs = pack(by_first_step, groups.codes, groups.sizes)
        found[:, :, place, :, columns] = sorted_magnitudes(runs, options.probabilities)
        counts[:, place, columns] = runs.counts.T

    blocks = split(sites, VALUES_PER_BLOCK // steps)
    map_blocks(fill, [(columns, place) for columns in blocks for place in range(shape[1])], workers)
    return found, counts

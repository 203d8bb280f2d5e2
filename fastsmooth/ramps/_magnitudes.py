"""Ramp magnitudes: the sizes that changes seldom exceed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Duration, Floats, Series, Table
from fastsmooth._input import Panel, one_warning, read_where
from fastsmooth._kernels.ramps.groups import Runs, run_magnitudes
from fastsmooth._kernels.ramps.magnitudes import quantiles
from fastsmooth._signal.resampling import read_confidence
from fastsmooth.ramps import _intervals
from fastsmooth.ramps._groups import Groups, read_groups
from fastsmooth.ramps._lazy_magnitudes import lazy_magnitudes
from fastsmooth.ramps._rarity import describe_places
from fastsmooth.ramps._runs import summarise_runs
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
        low: The lower end of the interval of ``absolute``, or ``None`` without ``confidence``.
        high: The upper end.
        confidence: The share of such intervals that should hold the true magnitude, or ``None``.
    """

    spans: Floats
    probabilities: Floats
    up: Floats
    down: Floats
    absolute: Floats
    names: tuple[Any, ...] = field(repr=False)
    coverage: Floats | None = field(default=None, repr=False)
    groups: tuple[Any, ...] | None = field(default=None, repr=False)
    low: Floats | None = field(default=None, repr=False)
    high: Floats | None = field(default=None, repr=False)
    confidence: float | None = field(default=None, repr=False)

    def to_pandas(self) -> Table:
        """Return the magnitudes and intervals, one row per group, span, probability and site."""
        axes: dict[str, Any] = {} if self.groups is None else {"group": self.groups}
        axes |= {"span": self.spans, "probability": self.probabilities}
        if self.up.ndim > len(axes):
            axes["site"] = self.names
        columns = {"up": self.up, "down": self.down, "absolute": self.absolute}
        if self.low is not None and self.high is not None:
            columns |= {"low": self.low, "high": self.high}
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
    confidence: float | None = None,
    seed: int = 0,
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
        confidence: Such as 0.9, to get ``low`` and ``high``: an interval for the ``absolute`` of a
            far longer record of the same weather. It comes from a jackknife over blocks of time.
        seed: Decides where those blocks begin.
        workers: Threads to use; -1 is all cores.

    Returns:
        The magnitudes. Changes that hold a gap are skipped. Where none is left, the magnitudes are
        NaN and ``coverage`` is 0.

    Warns:
        DataWarning: If no change is left, if a group is very small, or if a probability is beyond
            the record. It takes ``1 / (1 - p)`` changes to see one beyond ``p``: 385 for 0.9974.
            An interval takes ten times as many, and is NaN with fewer.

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
    if by is not None or confidence is not None:
        groups = None if by is None else read_groups(panel, by)
        confidence = None if confidence is None else read_confidence(confidence)
        return _in_detail(panel, options, groups, confidence, seed, where is not None, workers)
    found, counts = _of_all_changes(panel, options, workers)
    warn_of_few_changes(counts.T, options, panel.dt, where is not None, site=panel.names)
    up, down, absolute = panel.drop_site_axis(found)
    used = panel.drop_site_axis(coverage(counts, panel, options.reach[:, None]))
    seconds = options.seconds(panel.dt)
    return Magnitudes(seconds, options.probabilities, up, down, absolute, panel.names, used)


def _of_all_changes(panel: Panel, options: Spans, workers: int) -> tuple[Floats, Floats]:
    """Return ``(3, spans, probabilities, sites)`` magnitudes and ``(spans, sites)`` counts."""
    if panel.lazy:
        return lazy_magnitudes(panel, options, workers)
    return panel.map_sites(lambda values, _: quantiles(values, *options, workers))[0]


def _by_group(
    panel: Panel, options: Spans, groups: Groups | None, workers: int
) -> tuple[Floats, Floats]:
    """Do as ``_of_all_changes`` does, with an axis of groups before the spans."""
    if groups is None:
        found, counts = _of_all_changes(panel, options, workers)
        return found[:, None], counts[None]
    summary = partial(_magnitudes_and_counts, options.probabilities)
    both = np.moveaxis(summarise_runs(summary, panel, options, groups, workers), 0, 2)
    return both[:3], both[3, :, :, 0]


def _magnitudes_and_counts(probabilities: Floats, runs: Runs, *_: Any) -> Floats:
    """Return up, down, absolute and the counts, each ``(groups, probabilities, sites)``."""
    found = run_magnitudes(runs, probabilities)
    return np.concatenate([found, np.broadcast_to(runs.counts.T[:, None], found[:1].shape)])


@one_warning()
def _in_detail(
    panel: Panel,
    options: Spans,
    groups: Groups | None,
    confidence: float | None,
    seed: int,
    is_masked: bool,
    workers: int,
) -> Magnitudes:
    """Return magnitudes by group, or with intervals, or both. No groups are worked on as one."""
    measured = options if confidence is None else _intervals.with_neighbours(options)
    found, counts = _by_group(panel, measured, groups, workers)
    asked = found[:, :, :, : len(options.probabilities)]
    arrays = dict(zip(("up", "down", "absolute"), asked, strict=True))

    axes = {"site": panel.names}
    if groups is None:
        own: int | slice = 0
        arrays["coverage"] = coverage(counts, panel, options.reach[:, None])
    else:
        own, axes = slice(None), {"group": groups.labels, **axes}
        possible = [groups.sizes_before(panel.length - reach) for reach in options.reach]
        arrays["coverage"] = counts / np.maximum(np.transpose(possible), 1)[..., None]
        groups.warn_if_small(counts, "changes")
    warn_of_few_changes(counts.swapaxes(1, 2)[own], options, panel.dt, is_masked, **axes)

    def describe(is_marked: Booleans) -> str:
        return describe_places(is_marked.swapaxes(1, 2)[own], **axes, span=options.names(panel.dt))

    if confidence is not None:
        ends = _intervals.bounds(
            panel, options, groups, found[2], counts, confidence, seed, workers
        )
        arrays["low"], arrays["high"] = ends
        _intervals.warn_if_too_short(options, counts, describe)
    return Magnitudes(
        options.seconds(panel.dt),
        options.probabilities,
        **{name: panel.drop_site_axis(values[own]) for name, values in arrays.items()},
        names=panel.names,
        groups=None if groups is None else groups.labels,
        confidence=confidence,
    )

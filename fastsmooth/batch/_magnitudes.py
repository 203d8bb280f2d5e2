"""The ramp magnitudes of many subsets of one fleet, or of many records."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import DataError, Panel, read_where
from fastsmooth._input.masks import read_mask
from fastsmooth._kernels.ramps.magnitudes import quantiles
from fastsmooth._kernels.ramps.means import Mixer
from fastsmooth.batch._cases import Cases, read_subsets, require_one
from fastsmooth.batch._stack import Stack, read_stack
from fastsmooth.ramps._spans import Spans, coverage, read_spans, warn_of_few_changes

#: Records are set side by side up to this size. For larger ones the copy costs more than it saves.
_VALUES_JOINED = VALUES_PER_BLOCK // 2


@dataclass(frozen=True, repr=False, eq=False)
class CaseMagnitudes(Result):
    """Quantiles of change, each ``(cases, spans, probabilities)`` in the unit of ``power``.

    With ``over``, the cases are the records. If those have sites, they are a last axis of these
    arrays and of ``coverage``.

    Attributes:
        spans: Seconds.
        probabilities: The share ``p`` of changes that each magnitude covers.
        up: The ``(1 + p) / 2`` quantile.
        down: Minus the ``(1 - p) / 2`` quantile.
        absolute: The ``p`` quantile of the absolute change.
        coverage: ``(cases, spans)`` share of the record's changes that were free of gaps.
        cases: The cases' labels.
        names: The sites' labels, if the arrays have an axis of sites. Otherwise ``None``.
    """

    spans: Floats
    probabilities: Floats
    up: Floats
    down: Floats
    absolute: Floats
    coverage: Floats
    cases: Sequence[Any] = field(repr=False)
    names: tuple[Any, ...] | None = field(default=None, repr=False)

    def to_pandas(self) -> Table:
        """Return the three magnitudes, one row for each case, span, probability and site."""
        columns = {"up": self.up, "down": self.down, "absolute": self.absolute}
        axes = {"case": self.cases, "span": self.spans, "probability": self.probabilities}
        return table(columns, **axes, **({} if self.names is None else {"site": self.names}))


def magnitudes(
    power: Series,
    dt: Duration | None = None,
    *,
    cases: Any = None,
    members: Any = None,
    over: int | str | None = None,
    spans: Iterable[Duration] | Duration,
    probabilities: Iterable[float] | float = (0.9544, 0.9974),
    average: Duration | None = None,
    where: Series | None = None,
    workers: int = 1,
    progress: bool = False,
) -> CaseMagnitudes:
    """Return ``ramps.magnitudes`` of the mean of many subsets of the sites, or of many records.

    Pass one of ``cases``, ``members`` and ``over``. A subset's weighted mean has a gap wherever one
    of its own sites has. Subsets need the whole record in memory. A Dask array of records is worked
    through a few records at a time.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps. With ``over``, a numpy,
            xarray or Dask array with one more axis.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out.
        members: ``(cases, k)`` column numbers. The sites of a case have equal weights.
        over: The axis along which records are stacked, by number or by its name in xarray. Result
            ``k`` is what ``ramps.magnitudes`` gives for record ``k``, site by site.
        spans: The times between the two means of a change, in seconds or as text; each a whole
            number of steps.
        probabilities: From 0 to 1. The defaults are those of 2σ and 3σ in a normal distribution.
        average: The length of each mean, in seconds or as text. By default it is half of each span,
            rounded down to whole steps, and at least one step.
        where: ``(time,)`` or ``(time, sites)`` booleans. Values outside it count as gaps. With
            ``over``, it is one mask for all records, or has the axes of ``power``.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        The magnitudes, with the case axis first. Where a case has no change that is free of gaps,
        they are NaN and ``coverage`` is 0.

    Warns:
        DataWarning: If a case has no change, or too few for a probability.

    See Also:
        fastsmooth.ramps.magnitudes: The single call, which also takes ``by`` and ``confidence``.
        fastsmooth.siting.rank: Which cases really differ.

    Examples:
        >>> power, cases = [[0, 4], [4, 2], [0, 4]], [[1, 0], [1, 1]]
        >>> magnitudes(power, "1h", cases=cases, spans="1h", probabilities=1).absolute.ravel()
        array([4., 1.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    require_one(cases=cases, members=members, over=over)
    axes: dict[str, Sequence[Any]]
    if over is None:
        panel = read_where(power, dt, where, scan=False)
        subsets = read_subsets(panel, cases, members)
        options = read_spans(panel, spans, average, probabilities)
        # Through the panel, which adds the site and the time if a kernel meets infinity.
        [(found, counts)] = panel.map_sites(
            lambda *_: _of_subsets(panel, subsets, options, workers, progress)
        )
        labels, names, axes = subsets.labels, None, {"case": subsets.labels}
    else:
        stack = read_stack(power, dt, over)
        panel, masks = stack.first, _read_masks(stack, power, where, over)
        options = read_spans(panel, spans, average, probabilities)
        found, counts = _of_records(stack, masks, options, workers, progress)
        labels, names, axes = stack.labels, panel.names, {"record": stack.labels}
        if panel.single:
            found, counts, names = found[..., 0], counts[:, 0], None
        else:
            axes["site"] = panel.names
    warn_of_few_changes(counts, options, panel.dt, where is not None, **axes)
    used = np.moveaxis(coverage(counts, panel, options.reach), -1, 1)
    seconds, (up, down, absolute) = options.seconds(panel.dt), found
    return CaseMagnitudes(seconds, options.probabilities, up, down, absolute, used, labels, names)


def _of_subsets(
    panel: Panel, subsets: Cases, options: Spans, workers: int, progress: bool
) -> tuple[Floats, Floats]:
    """Return ``(3, cases, spans, probabilities)`` magnitudes and ``(cases, spans)`` counts."""
    found = np.empty((3, len(subsets), len(options.spans), len(options.probabilities)))
    counts = np.empty(found.shape[1:3])
    mixer = Mixer(panel.values, subsets.uses())

    def fill(block: slice) -> None:
        own, own_counts = quantiles(mixer.means(*subsets.sparse(block)), *options, workers=1)
        found[:, block], counts[block] = own.transpose(0, 3, 1, 2), own_counts.T

    subsets.run(fill, 2 * VALUES_PER_BLOCK // max(panel.length, panel.sites), workers, progress)
    return found, counts


def _read_masks(stack: Stack, power: Series, where: Series | None, over: int | str) -> Any:
    """Return ``where`` with an axis of records in front, or ``None``."""
    if where is None:
        return None
    if np.ndim(where) < max(stack.values.ndim, 2) or hasattr(where, "columns"):
        mask = np.asarray(read_mask(stack.first, where))
        return np.broadcast_to(mask, (len(stack), *mask.shape))
    if hasattr(where, "dims") and set(where.dims) == set(getattr(power, "dims", ())):
        where = where.transpose(*power.dims)
    masks = read_stack(where, stack.first.dt, over)
    if masks.values.shape != stack.values.shape or masks.values.dtype.kind != "b":
        raise DataError(
            "where must be booleans, in the shape of power or in that of one record, not "
            f"{masks.values.dtype} of shape {np.shape(where)}"
        )
    return np.asarray(masks.values).reshape(len(stack), stack.first.length, -1)


def _of_records(
    stack: Stack, masks: Any, options: Spans, workers: int, progress: bool
) -> tuple[Floats, Floats]:
    """Return ``(3, records, spans, probabilities, sites)`` magnitudes, and counts.

    The counts are ``(records, sites, spans)``.
    """
    steps, sites = stack.first.length, stack.first.sites
    found = np.empty((3, len(stack), len(options.spans), len(options.probabilities), sites))
    counts = np.empty((len(stack), sites, len(options.spans)))

    def fill(values: NDArray[Any], block: slice) -> None:
        if masks is not None:
            values = np.where(masks[block], values, np.nan)
        try:
            own, own_counts = quantiles(values.swapaxes(0, 1).reshape(steps, -1), *options, 1)
        except ValueError:  # The kernel has met infinity, but knows no labels.
            for record, one in enumerate(values, block.start):
                with stack.naming(record):
                    stack.panel(one).refuse_infinity()
            raise
        found[:, block] = own.reshape(*own.shape[:3], -1, sites).transpose(0, 3, 1, 2, 4)
        counts[block] = own_counts.T.reshape(len(values), sites, -1)

    stack.run(fill, _VALUES_JOINED // (steps * sites), workers, progress)
    return found, counts

"""The ramp magnitudes of many subsets of one fleet."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import read_where
from fastsmooth._kernels.ramps.magnitudes import quantiles
from fastsmooth._kernels.ramps.means import Mixer
from fastsmooth.batch._cases import read_cases
from fastsmooth.ramps._spans import coverage, read_spans, warn_of_few_changes


@dataclass(frozen=True, repr=False, eq=False)
class CaseMagnitudes(Result):
    """Quantiles of change, each ``(cases, spans, probabilities)`` in the unit of ``power``.

    Attributes:
        spans: Seconds.
        probabilities: The share ``p`` of changes that each magnitude covers.
        up: The ``(1 + p) / 2`` quantile.
        down: Minus the ``(1 - p) / 2`` quantile.
        absolute: The ``p`` quantile of the absolute change.
        coverage: ``(cases, spans)`` share of the record's changes that were free of gaps.
        cases: The cases' labels.
    """

    spans: Floats
    probabilities: Floats
    up: Floats
    down: Floats
    absolute: Floats
    coverage: Floats
    cases: Sequence[Any] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return the three magnitudes, one row for each case, span and probability."""
        columns = {"up": self.up, "down": self.down, "absolute": self.absolute}
        return table(columns, case=self.cases, span=self.spans, probability=self.probabilities)


def magnitudes(
    power: Series,
    dt: Duration | None = None,
    *,
    cases: Any,
    spans: Iterable[Duration] | Duration,
    probabilities: Iterable[float] | float = (0.9544, 0.9974),
    average: Duration | None = None,
    where: Series | None = None,
    workers: int = 1,
    progress: bool = False,
) -> CaseMagnitudes:
    """Return ``ramps.magnitudes`` of the weighted mean of each subset of the sites.

    A case's mean has a gap wherever one of its own sites has. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out.
        spans: The times between the two means of a change, in seconds or as text; each a whole
            number of steps.
        probabilities: From 0 to 1. The defaults are those of 2σ and 3σ in a normal distribution.
        average: The length of each mean, in seconds or as text. By default it is half of each span,
            rounded down to whole steps, and at least one step.
        where: ``(time,)`` or ``(time, sites)`` booleans. Values outside it count as gaps.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        The magnitudes, with the case axis first. A span over which a case has no change that is
        free of gaps gives NaN and a ``coverage`` of 0.

    Examples:
        >>> power, cases = [[0, 4], [4, 2], [0, 4]], [[1, 0], [1, 1]]
        >>> magnitudes(power, "1h", cases=cases, spans="1h", probabilities=1).absolute.ravel()
        array([4., 1.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_where(power, dt, where)
    weights = read_cases(panel, cases)
    options = read_spans(panel, spans, average, probabilities)
    found = np.empty((3, len(weights), len(options.spans), len(options.probabilities)))
    counts, mixer = np.empty(found.shape[1:3]), Mixer(panel.values)

    def fill(block: slice) -> None:
        own, own_counts = quantiles(mixer.means(weights[block]), *options, workers=1)
        found[:, block] = own.transpose(0, 3, 1, 2)
        counts[block] = own_counts.T

    weights.run(fill, 2 * VALUES_PER_BLOCK // max(panel.length, panel.sites), workers, progress)
    warn_of_few_changes(counts, options, panel.dt, where is not None, case=weights.labels)
    used = coverage(counts, panel, options.reach)
    seconds, (up, down, absolute) = np.multiply(options.spans, panel.dt, dtype=np.float64), found
    return CaseMagnitudes(seconds, options.probabilities, up, down, absolute, used, weights.labels)

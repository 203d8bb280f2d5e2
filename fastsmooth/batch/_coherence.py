"""The spectral indexes of many subsets of one fleet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, Series, Table
from fastsmooth._input import Panel, read_panel, warn
from fastsmooth._input.errors import list_names
from fastsmooth._kernels.spectra.subsets import PairTable
from fastsmooth.batch._cases import read_subsets
from fastsmooth.spectra._welch import (
    MOST_PAIRS_HELD,
    Detrend,
    Segments,
    Survey,
    Window,
    describe_left_out,
    fleet_indexes,
    from_pairs,
    pair_sums,
    ratios,
    still_sites,
    survey,
)

#: From ``(cases, sites)`` weights to each case's coherence and ratio.
_Method: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_MOST_PAIRS_SHARED = 8 * MOST_PAIRS_HELD


@dataclass(frozen=True, repr=False, eq=False)
class CoherenceIndexes(Result):
    """The smoothing indexes of each case, as ``spectra.CoherenceIndex`` describes them.

    Attributes:
        frequency: Hertz.
        coherence: ``(cases, frequency)``.
        ratio: ``(cases, frequency)``.
        segments: For each case, how many segments were used at two sites or more.
        cases: The cases' labels.
    """

    frequency: Floats
    coherence: Floats
    ratio: Floats
    segments: Integers
    cases: Sequence[Any] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return ``coherence`` and ``ratio``, one row for each case and frequency."""
        columns = {"coherence": self.coherence, "ratio": self.ratio}
        return table(columns, case=self.cases, frequency=self.frequency)


def coherence_index(
    power: Series,
    dt: Duration | None = None,
    *,
    cases: Any = None,
    members: Any = None,
    segment: Duration,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: Detrend = "constant",
    workers: int = 1,
    progress: bool = False,
) -> CoherenceIndexes:
    """Return ``spectra.coherence_index`` for many subsets of the sites.

    Each site is transformed once, and each pair measured once. A case is the single call on its
    sites, each multiplied by its weight; that changes ``ratio``, and not ``coherence``. A case in
    which no two sites move and share two segments is NaN, with a warning. A Dask array is worked
    through chunk by chunk.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out. Each case
            needs two sites.
        members: ``(cases, k)`` column numbers, in place of ``cases``.
        segment: The length of each segment in seconds or as text, a whole number of steps.
        overlap: The share of a segment that the next one repeats, rounded down to whole steps.
        window: The taper, as in ``scipy.signal.welch``: a name, a tuple, or its values.
        detrend: "constant", "linear", ``False`` or a function, as in ``scipy.signal.welch``.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        The indexes, with the case axis first.

    Examples:
        >>> wave = np.sin(np.arange(256) * np.pi / 4)
        >>> power, cases = np.outer(wave, [1, 2, -1]), [[1, 1, 0], [1, 0, 1]]
        >>> coherence_index(power, "1s", cases=cases, segment="64s").coherence[:, 8].round(6)
        array([ 1., -1.])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equations (2), (3) and (5).
    """
    panel = read_panel(power, dt, scan=False, lazy=True)
    segments = Segments.of(panel, segment, overlap, window, detrend)
    segments.require(2, panel)
    weights, frequency = read_subsets(panel, cases, members, fewest=2), segments.frequency(panel.dt)
    size = max(VALUES_PER_BLOCK // max(4 * len(frequency), panel.sites, len(segments.starts)), 1)
    wanted = weights.uses() > 0

    gaps = survey(panel, segments, workers)
    is_empty = gaps.usable.sum(axis=0) < 2
    live = wanted & ~is_empty & ~still_sites(panel, segments, workers)
    if len(frequency) * live.sum() ** 2 <= _MOST_PAIRS_SHARED:
        live, method = _from_all_pairs(panel, segments, gaps, live, workers)
    else:
        live &= ~panel.constant_sites(workers)
        method, size = partial(_case_by_case, panel, segments), 1

    coherence, ratio = np.empty((2, len(weights), len(frequency)))
    counts, present = np.empty(len(weights), np.int64), gaps.usable.T.astype(np.float32)

    def fill(block: slice) -> None:
        some = weights[block] * live
        coherence[block], ratio[block] = method(some)
        counts[block] = np.count_nonzero((some > 0).astype(np.float32) @ present > 1, axis=1)

    weights.run(fill, size, workers, progress)
    lost = np.flatnonzero(np.isnan(np.fmax.reduce(coherence, axis=1)))
    ratio[lost] = np.nan
    notes = []
    if left_out := describe_left_out(panel, wanted & ~live & ~is_empty, wanted & is_empty):
        notes.append(f"left out {left_out}")
    if len(lost):
        names = list_names(weights.labels[case] for case in lost.tolist())
        notes.append(f"case {names} is NaN, as no two sites move and share two segments")
    if notes:
        warn("; ".join(notes))
    return CoherenceIndexes(frequency, coherence, ratio, counts, weights.labels)


def _from_all_pairs(
    panel: Panel, segments: Segments, gaps: Survey, usable: Booleans, workers: int
) -> tuple[Booleans, _Method]:
    """Measure every pair. Returns the sites that move, and the way to add up a case's pairs."""
    sites = np.flatnonzero(usable) if usable.any() else np.zeros(1, np.int64)
    pairs = pair_sums(
        panel, segments, gaps, slice(None) if usable.all() else sites, workers, real=True
    )
    shared, live = PairTable(pairs.coherency(), np.sqrt(pairs.density)), usable.copy()
    live[sites] &= pairs.density.any(axis=0)

    def method(weights: Floats) -> tuple[Floats, Floats]:
        *sums, own, inverse = shared.sums(weights.take(sites, axis=1))
        coherence, total = from_pairs(sums, own)
        with np.errstate(divide="ignore", invalid="ignore"):
            return coherence, np.sqrt(total) * inverse / np.count_nonzero(weights, axis=1)[:, None]

    return live, method


def _case_by_case(panel: Panel, segments: Segments, weights: Floats) -> tuple[Any, Any]:
    """For a fleet whose pairs would not fit in memory."""
    if len(sites := np.flatnonzero(weights[0])) < 2:
        return np.nan, np.nan
    case = replace(panel, values=panel.values[:, sites] * weights[0, sites])
    found = fleet_indexes(case, segments, 1)
    return found.coherence, ratios(found.total, found.density)[0]

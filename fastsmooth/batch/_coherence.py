"""The spectral indexes of many subsets of one fleet, or of many records."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, Integers, Series, Table
from fastsmooth._input import read_panel
from fastsmooth.batch._cases import read_subsets, require_one
from fastsmooth.batch._coherence_cases import of_records, of_subsets
from fastsmooth.batch._stack import read_stack
from fastsmooth.spectra._welch import Detrend, Segments, Window


@dataclass(frozen=True, repr=False, eq=False)
class CoherenceIndexes(Result):
    """The smoothing indexes of each case, as ``spectra.CoherenceIndex`` describes them.

    Attributes:
        frequency: Hertz.
        coherence: ``(cases, frequency)``.
        ratio: ``(cases, frequency)``.
        segments: For each case, how many segments were used at two sites or more.
        cases: The labels of the cases, or with ``over`` those of the records.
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
    over: int | str | None = None,
    segment: Duration,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: Detrend = "constant",
    workers: int = 1,
    progress: bool = False,
) -> CoherenceIndexes:
    """Return ``spectra.coherence_index`` for many subsets of the sites, or for many records.

    Pass one of ``cases``, ``members`` and ``over``. Result ``k`` is what the single call gives for
    the sites of case ``k``, each multiplied by its weight, or for record ``k``. Weights change
    ``ratio``, and not ``coherence``. Where the single call would find no two sites that fluctuate
    and share two segments, the result is NaN, with a warning.

    Subsets share their work: each site is transformed once, and each pair is measured once. A few
    cases among many sites are computed one by one instead, as that is quicker. A Dask array is
    worked through chunk by chunk.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps. With ``over``, it has an
            axis of records too.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out. Each case
            needs two sites.
        members: ``(cases, k)`` column numbers: the sites of each case, with equal weights.
        over: The axis along which records are stacked, by number or by xarray name.
        segment: The length of each segment in seconds or as text, a whole number of steps.
        overlap: The share of a segment that the next one repeats, rounded down to whole steps.
        window: The taper, as in ``scipy.signal.welch``: a name, a tuple, or its values.
        detrend: "constant", "linear", ``False`` or a function, as in ``scipy.signal.welch``.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        The indexes, with the case axis first.

    Raises:
        DataError: If a case has fewer than two sites, the record has fewer than two segments, or a
            site that is used has an infinite value.

    See Also:
        fastsmooth.spectra.coherence_index: One fleet, with more detail and an interval.
        fastsmooth.siting.rank: Which cases really differ.

    Examples:
        >>> import numpy as np
        >>> wave = np.sin(np.arange(256) * np.pi / 4)
        >>> power, cases = np.outer(wave, [1, 2, -1]), [[1, 1, 0], [1, 0, 1]]
        >>> coherence_index(power, "1s", cases=cases, segment="64s").coherence[:, 8].round(6)
        array([ 1., -1.])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equations (2), (3) and (5).
    """
    require_one(cases=cases, members=members, over=over)
    stack = None if over is None else read_stack(power, dt, over)
    panel = read_panel(power, dt, scan=False, lazy=True) if stack is None else stack.first
    segments = Segments.of(panel, segment, overlap, window, detrend)
    segments.require(2, panel)
    if stack is None:
        subsets = read_subsets(panel, cases, members, fewest=2)
        found = of_subsets(panel, segments, subsets, workers, progress)
    else:
        panel.require_sites(2, "coherence")
        found = of_records(stack, segments, workers, progress)
    found.report_left_out(panel)
    frequency = segments.frequency(panel.dt)
    return CoherenceIndexes(frequency, found.coherence, found.ratio, found.segments, found.labels)

"""Ranking many sitings, with error bars."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal

import numpy as np

from fastsmooth._core.difference import Difference
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, Series, Table
from fastsmooth._input import choice, one_warning, read_panel, warn, whole_number
from fastsmooth._input.errors import list_names
from fastsmooth._signal.resampling import (
    FEWEST_BLOCKS,
    read_confidence,
    standard_error,
    warn_too_short,
)
from fastsmooth.batch._cases import read_subsets
from fastsmooth.siting import _measures
from fastsmooth.siting._ties import critical_t_of_pair, tied_with_best

#: The option that gives each measure its time scale.
_DURATION_OF = {"koopman": "section", "coherence": "segment", "ramp": "span"}


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Result):
    """One measure of each case, with its interval. The arrays are in the order of the cases.

    Attributes:
        measure: "koopman", "coherence" or "ramp".
        value: Each case's measure. Lower is smoother.
        low: The lower end of its confidence interval.
        high: The upper end. Cases share their weather, so two of them may differ for certain
            although their intervals overlap: use ``difference`` to compare them.
        tied_with_best: Whether the case cannot be told from the one with the lowest value, allowing
            for how many cases were tried.
        confidence: The confidence of the intervals and of the ties, from 0 to 1.
        cases: The cases' labels.
        replicates: ``(blocks, cases)``: each value without each block of time.
    """

    measure: str
    value: Floats
    low: Floats
    high: Floats
    tied_with_best: Booleans
    confidence: float
    cases: Sequence[Any] = field(repr=False)
    replicates: Floats = field(repr=False)

    @property
    def order(self) -> Integers:
        """The cases' numbers, from the smoothest to the roughest."""
        return np.argsort(self.value, kind="stable")

    def difference(self, a: Any, b: Any) -> Difference:
        """Compare two cases on the same weather.

        The interval holds for a pair that you chose beforehand. For the winner of a search, which
        may have won by luck, see ``tied_with_best``.

        Args:
            a: A case's label, or its number from 0.
            b: Another case.

        Returns:
            The value of ``a`` minus that of ``b``, with its interval.
        """
        pair = [self._number(a, "a"), self._number(b, "b")]
        value, replicates = self.value[pair], self.replicates[:, pair]
        # To leave out a block in which a case has no data does not change that case.
        is_absent = np.isnan(replicates)
        differences = np.where(is_absent, value, replicates) @ [1, -1]
        differences[is_absent.all(axis=1) | np.isnan(self.low[pair]).any()] = np.nan
        blocks, gap = int(np.count_nonzero(~np.isnan(differences))), float(value[0] - value[1])
        margin = critical_t_of_pair(blocks, self.confidence) * float(standard_error(differences))
        return Difference(gap, gap - margin, gap + margin)

    def to_pandas(self) -> Table:
        """Return one row per case, from the smoothest to the roughest."""
        names = ("value", "low", "high", "tied_with_best")
        rows = table({name: getattr(self, name) for name in names}, case=self.cases)
        return rows.iloc[self.order]

    def _number(self, case: Any, name: str) -> int:
        labels = list(self.cases)
        if case in labels:
            return labels.index(case)
        is_numbered = any(isinstance(label, Integral) for label in labels)
        if isinstance(case, Integral) and not is_numbered and 0 <= int(case) < len(labels):
            return int(case)
        raise ValueError(f"{name} must be one of the cases {list_names(labels)}, not {case!r}")


@one_warning()
def rank(
    power: Series,
    dt: Duration | None = None,
    *,
    cases: Any = None,
    members: Any = None,
    measure: Literal["koopman", "coherence", "ramp"],
    section: Duration | None = None,
    segment: Duration | None = None,
    span: Duration | None = None,
    probability: float = 0.9544,
    normalise: Literal["largest", "site"] = "largest",
    confidence: float = 0.9,
    seed: int = 0,
    workers: int = 1,
) -> Ranking:
    """Order many sets of sites by how much they smooth, and say which of them really differ.

    Each case is measured as in ``batch``, and again with each of twelve blocks of time left out.
    All cases lose the same blocks, so the weather that they share drops out of their differences.

    ===========  ===========  ================================================================
    measure      needs        value
    ===========  ===========  ================================================================
    "koopman"    ``section``  the Koopman coherence index, averaged over frequency
    "coherence"  ``segment``  the spectral coherence index, averaged over frequency
    "ramp"       ``span``     the absolute ramp magnitude of the case's mean, at ``probability``
    ===========  ===========  ================================================================

    If the record is too short for an interval, ``low`` and ``high`` are NaN and all cases are tied,
    with a warning. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` output per unit of capacity, with NaN for gaps. A ``Fleet`` is
            divided by its capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out.
        members: In place of ``cases``, ``(cases, k)`` column numbers.
        measure: "koopman", "coherence" or "ramp".
        section: The length of a Koopman section, in seconds or as text.
        segment: The length of a Welch segment, in seconds or as text.
        span: The time over which a ramp is measured, in seconds or as text.
        probability: The share of changes that the ramp magnitude covers, from 0 to 1.
        normalise: As in ``koopman.smoothing_index``. Choose "site" if the cases differ in their
            number of sites, because the default flatters the larger ones.
        confidence: The confidence of the intervals and of the ties, between 0 and 1.
        seed: Places the blocks, and draws the signs that allow for the number of cases.
        workers: Threads to use; -1 is all cores.

    Returns:
        Each case's value and interval, and whether it is tied with the best.

    Raises:
        ValueError: If the measure lacks its duration, or is given that of another measure.

    See Also:
        fastsmooth.siting.best_portfolio: Searches among all choices of sites.
        fastsmooth.batch.smoothing_index: Each case's Koopman index, mode by mode.
        fastsmooth.batch.coherence_index: Each case's spectral index, by frequency.
        fastsmooth.batch.magnitudes: Each case's ramps, at several spans.

    Examples:
        >>> weather = np.random.default_rng(0).normal(size=(2000, 3))
        >>> power, members = weather[:, [0, 0, 1, 2]], [[0, 1], [0, 2], [0, 3]]
        >>> ranking = rank(power, "1h", members=members, measure="ramp", span="1h")
        >>> ranking.value.round(1), ranking.tied_with_best
        (array([2.9, 2. , 2. ]), array([False,  True,  True]))
    """
    needed = _DURATION_OF[choice(measure, "measure", tuple(_DURATION_OF))]
    durations = {"section": section, "segment": segment, "span": span}
    if (duration := durations.pop(needed)) is None:
        raise ValueError(f"measure {measure!r} needs {needed}, such as {needed}='12h'")
    if extra := [name for name, value in durations.items() if value is not None]:
        raise ValueError(f"measure {measure!r} takes {needed}, not {extra[0]}")
    confidence, seed = read_confidence(confidence), whole_number(seed, "seed", minimum=0)
    panel = read_panel(power, dt).per_unit()
    subsets = read_subsets(panel, cases, members, fewest=1 if measure == "ramp" else 2)
    resampling = _measures.Resampling(confidence, seed, workers)
    if measure == "koopman":
        measured = _measures.koopman(panel, subsets, duration, normalise, resampling)
    elif measure == "coherence":
        measured = _measures.coherence(panel, subsets, duration, resampling)
    else:
        measured = _measures.ramp(panel, subsets, duration, probability, resampling)
    value, low, high, replicates = measured
    if len(lost := np.flatnonzero(np.isnan(value))) and measure == "ramp":
        names = list_names(subsets.labels[case] for case in lost.tolist())
        warn(f"case {names} is NaN, as its sites share no change that is free of gaps")
    low, high = np.where(np.isnan(standard_error(replicates)), np.nan, [low, high])
    if len(short := np.flatnonzero(np.isnan(low) & ~np.isnan(value))):
        names = list_names(subsets.labels[case] for case in short.tolist())
        lack = "too few changes" if measure == "ramp" else f"too few {needed}s"
        warn_too_short(
            f"case {names} has {lack}, or has them in under {FEWEST_BLOCKS} blocks of time",
            f"pass a longer record or a shorter {needed}",
        )
    tied = tied_with_best(value, replicates, confidence, seed)
    return Ranking(measure, value, low, high, tied, confidence, subsets.labels, replicates)

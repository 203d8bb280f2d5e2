"""The Koopman index of many sets of sites."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth import koopman
from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Duration, Floats, Integers, Series, Table
from fastsmooth._input import DataError, number, read_panel, whole_number
from fastsmooth.batch._cases import read_subsets
from fastsmooth.koopman._cases import CaseSolver
from fastsmooth.koopman._dmd import Rank
from fastsmooth.koopman._layout import read_layout
from fastsmooth.koopman._methods import read_method
from fastsmooth.koopman._mode_indexes import area_under

_MOST_CASES_PER_BLOCK = 32


@dataclass(frozen=True, repr=False, eq=False)
class SmoothingIndexes(Result):
    """The fields of ``koopman.SmoothingIndex``, with one row a case and one column a mode.

    Cases differ in their number of modes, so each row ends in NaN.

    Attributes:
        frequency: Hertz, rising along each row.
        coherence: The coherence index of each mode.
        ratio: The ratio index of each mode.
        dominance: Each mode's size at the last snapshot, in the unit of the weighted ``power``.
        modes: How many modes each case has.
        sections: How many sections each case used.
        coverage: The share of its sites' sections that each case used, from 0 to 1.
        cases: The cases' labels.
    """

    frequency: Floats
    coherence: Floats
    ratio: Floats
    dominance: Floats
    modes: Integers
    sections: Integers
    coverage: Floats
    cases: Sequence[Any] = field(repr=False)

    def case(self, row: int) -> koopman.SmoothingIndex:
        """Return one case as the single call does.

        Args:
            row: The case's place, from 0.

        Returns:
            Its indexes, without the NaN at the end.
        """
        known = row, slice(self.modes[row])
        return koopman.SmoothingIndex(
            frequency=self.frequency[known],
            coherence=self.coherence[known],
            ratio=self.ratio[known],
            dominance=self.dominance[known],
            sections=int(self.sections[row]),
            coverage=float(self.coverage[row]),
        )

    def integrated(self, f_max: float | None = None) -> Floats:
        """Return the area under each case's coherence, as ``koopman.SmoothingIndex`` does.

        Args:
            f_max: Hertz. An area ends there or at the case's top frequency, whichever is lower.

        Returns:
            One area a case, in hertz. Lower is smoother.
        """
        top = math.inf if f_max is None else number(f_max, "f_max", 0)
        blocks = split(len(self.modes), VALUES_PER_BLOCK // (8 * self.frequency.shape[1]))
        width = self.modes.max()
        return np.concatenate(
            [
                area_under(self.frequency[rows, :width], self.coherence[rows, :width], top)
                for rows in blocks
            ]
        )

    def to_pandas(self) -> Table:
        """Return the integrated coherence, and how much gave it, one row a case."""
        counts = {name: getattr(self, name) for name in ("modes", "sections", "coverage")}
        return table({"integrated": self.integrated(), **counts}, case=self.cases)


def smoothing_index(
    power: Series,
    dt: Duration | None = None,
    *,
    cases: Any = None,
    members: Any = None,
    section: Duration | None = None,
    shift: Duration | None = None,
    delays: int = 1,
    method: str = "arnoldi",
    rank: Rank = None,
    modes: int | None = None,
    workers: int = 1,
    progress: bool = False,
) -> SmoothingIndexes:
    """Return ``koopman.smoothing_index`` for each of many sets of sites.

    A case is the single call on its own sites, each times its weight. The products of each site's
    snapshots are found once, and a case's are their sum. Sites that are left out give one warning
    for all cases. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` values of sites of like size, in any unit.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out. Each case
            needs two sites. Columns with labels are matched to the sites by label.
        members: In place of ``cases``, the ``(cases, k)`` column numbers of each case's sites.
        section: The length of a section in seconds, or as text. By default the whole series is one,
            and the cases' sites must have no gap.
        shift: The seconds from one section to the next, or text; by default a third of a section.
        delays: How many copies of the series to stack, each one step later than the one before.
        method: "arnoldi", "dmd" or "tls", as in ``koopman.decompose``. Only the first shares work,
            and only without ``delays``.
        rank: The most modes that "dmd" and "tls" keep, or "auto" for those above the noise.
        modes: Keep only this many of each case's most dominant modes.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        The indexes of each case and mode.

    Examples:
        >>> weather = np.random.default_rng(0).normal(size=(100, 1))
        >>> cases = [[1, 1, 0], [1, 0, 1]]
        >>> found = smoothing_index(weather * [1, 1, -1], 1, cases=cases, section=8)
        >>> found.integrated(f_max=0.25).round(6)
        array([ 0.25, -0.25])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equations 9, 10 and 17.
    """
    chosen, panel = read_method(method, rank), read_panel(power, dt)
    most = None if modes is None else whole_number(modes, "modes")
    layout = read_layout(panel, section, shift, delays)
    weights = read_subsets(panel, cases, members, fewest=2)
    blocks = (weights[block] for block in split(len(weights), VALUES_PER_BLOCK // panel.sites))
    solver = CaseSolver(panel, layout, chosen, most, blocks)
    tables = np.full((len(weights), 4, solver.most_modes), np.nan)
    found, sections = np.empty((2, len(weights)), np.int64)
    coverage = np.empty(len(weights))

    def fill(block: slice) -> None:
        row = block.start
        try:
            for outcome in solver.solve(weights[block], tables[block]):
                found[row], sections[row], coverage[row] = outcome
                row += 1
        except DataError as error:
            raise DataError(f"in {weights.describe(row)}: {error}") from None

    weights.run(fill, min(len(weights) // 16, _MOST_CASES_PER_BLOCK), workers, progress)
    solver.warn()
    frequency, coherence, ratio, dominance = tables.transpose(1, 0, 2)
    return SmoothingIndexes(
        frequency, coherence, ratio, dominance, found, sections, coverage, weights.labels
    )

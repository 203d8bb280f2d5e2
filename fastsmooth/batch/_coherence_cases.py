"""The ways in which ``batch.coherence_index`` works through its cases or records."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Integers
from fastsmooth._input import DataError, Panel, warn
from fastsmooth._input.errors import list_names
from fastsmooth.batch._cases import Cases
from fastsmooth.batch._coherence_pairs import SharedPairs, do_pairs_pay
from fastsmooth.batch._stack import Stack
from fastsmooth.spectra._welch import Segments, describe_left_out, fleet_spectra, ratios
from fastsmooth.spectra._welch.segments import chosen_sites, columns_of
from fastsmooth.spectra._welch.stacks import stack_indexes

# Cases that go one by one are handed to the threads in blocks of up to this many.
_SINGLE_CASES_PER_BLOCK = 16

# Records of up to this many values are worked on together, in blocks of a few times as many.
_LARGEST_STACKED = VALUES_PER_BLOCK // 2
_VALUES_PER_STACK = 8 * VALUES_PER_BLOCK
_FEWEST_STACKED = 4


class Findings:
    """The arrays of the result, which threads fill in, and the sites that were left out."""

    def __init__(self, kind: str, labels: Sequence[Any], segments: Segments, sites: int) -> None:
        self.kind, self.labels = kind, labels
        self.coherence, self.ratio = np.empty((2, len(labels), segments.size // 2 + 1))
        self.segments = np.full(len(labels), len(segments.starts))
        self.is_constant, self.is_empty = np.zeros((2, sites), np.bool_)
        #: The records in which some site was left out.
        self.incomplete: list[int] = []

    def add_single(
        self, row: int, panel: Panel, segments: Segments, sites: Integers, *, has_gaps: bool = False
    ) -> bool:
        """Fill a row as the single call does. Returns whether all the ``sites`` were used."""
        fleet = fleet_spectra(panel, segments, 1, has_gaps=has_gaps)
        self.coherence[row], gaps = fleet.coherence, fleet.gaps
        self.ratio[row], _, live = ratios(fleet)
        if gaps:
            self.segments[row] = np.count_nonzero(gaps.of(chosen_sites(live)).users > 1)
        if np.count_nonzero(live) == len(live):
            return True
        self.segments[row] *= np.count_nonzero(live) > 1
        is_empty = gaps.counts < 2 if gaps else np.zeros(len(live), np.bool_)
        self.is_empty[sites[is_empty]] = self.is_constant[sites[~live & ~is_empty]] = True
        return False

    def report_left_out(self, panel: Panel) -> None:
        """Clear the rows without a pair, and give one warning of them and of the sites left out."""
        doubtful = np.isnan(self.coherence[:, -1]).nonzero()[0]
        if not (len(doubtful) or np.count_nonzero(self.is_constant | self.is_empty)):
            return
        lost = doubtful[np.isnan(self.coherence[doubtful]).all(axis=1)]
        self.ratio[lost], notes = np.nan, []
        if left_out := describe_left_out(panel, self.is_constant, self.is_empty):
            where = f", in {self._describe(sorted(self.incomplete))}" if self.incomplete else ""
            notes.append(f"left out {left_out}{where}")
        if len(lost):
            notes.append(
                f"{self._describe(lost)} is NaN, as no two sites move and share two segments"
            )
        if notes:
            warn("; ".join(notes))

    def _describe(self, rows: Iterable[Any]) -> str:
        return f"{self.kind} {list_names(self.labels[int(row)] for row in rows)}"


def of_records(stack: Stack, segments: Segments, workers: int, progress: bool) -> Findings:
    """Take small records several at a time, and those that need more care one by one."""
    found = Findings("record", stack.labels, segments, stack.first.sites)
    sites = np.arange(stack.first.sites)
    each = len(segments.starts) * segments.size * len(sites) // 2
    size = _VALUES_PER_STACK // each if each <= _LARGEST_STACKED else 1

    def fill(values: NDArray[Any], block: slice) -> None:
        # A gap would waste the work on its record. They are looked for if the first record has one.
        has_gaps = np.zeros(len(values), np.bool_)
        if len(values) >= _FEWEST_STACKED and np.isnan(values[0]).any():
            has_gaps = np.isnan(values).any(axis=(1, 2))
        is_done = np.zeros(len(values), np.bool_)
        together = np.flatnonzero(~has_gaps) if has_gaps.any() else slice(None)
        if len(clean := values[together]) >= _FEWEST_STACKED:
            indexes = np.empty((2, len(clean), found.ratio.shape[1]))
            is_done[together] = stack_indexes(clean, segments, *indexes)
            found.coherence[block][together], found.ratio[block][together] = indexes
        for record in (~is_done).nonzero()[0].tolist():
            row, panel = block.start + record, stack.panel(values[record])
            with stack.naming(row):
                if not found.add_single(row, panel, segments, sites, has_gaps=has_gaps[record]):
                    found.incomplete.append(row)

    stack.run(fill, size, workers, progress)
    return found


def of_subsets(
    panel: Panel, segments: Segments, cases: Cases, workers: int, progress: bool
) -> Findings:
    """Measure every pair of the sites in use, or take the cases one by one if that is quicker."""
    found = Findings("case", cases.labels, segments, panel.sites)

    def fill(block: slice) -> None:
        for case, (own, columns) in enumerate(subset_panels(panel, cases, block), block.start):
            found.add_single(case, own, segments, columns)

    try:
        if not do_pairs_pay(panel, segments, cases):
            size = min(len(cases) // _SINGLE_CASES_PER_BLOCK + 4, _SINGLE_CASES_PER_BLOCK)
            cases.run(fill, size, workers, progress)
            return found
        shared = SharedPairs(panel, segments, cases, workers)
    except DataError:
        panel.refuse_infinity()  # A copy of some columns has named the wrong site.
        raise
    if len(shared.columns):
        shared.fill(found.coherence, found.ratio, found.segments, progress)
    else:
        found.coherence[:], found.segments[:] = np.nan, 0
    found.is_empty[shared.empty] = found.is_constant[shared.constant] = True
    return found


def subset_panels(panel: Panel, cases: Cases, block: slice) -> Iterator[tuple[Panel, Integers]]:
    """Yield each case's sites, multiplied by their weights, with their column numbers."""
    starts, columns, weights = cases.sparse(block)
    is_weighted = np.count_nonzero(weights != 1)
    for start, stop in pairwise(starts.tolist()):
        values = columns_of(panel.values, columns[start:stop])
        values = values * weights[start:stop] if is_weighted else values
        yield Panel(values, panel.dt, panel.name, panel.container), columns[start:stop]

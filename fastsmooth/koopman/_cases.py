"""The indexes of many weighted subsets of one record's sites, or of many records.

Those that have the same number of sites go through the kernels as a stack. Any that the kernels
cannot finish then takes the steps of the single call.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import split
from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._input.errors import held_warnings
from fastsmooth._kernels.koopman.sites import (
    HIGHEST,
    MINUS_LOWEST,
    SMALLEST_PEAK,
    VARIES,
)
from fastsmooth._kernels.koopman.snapshots import upper_part
from fastsmooth._kernels.koopman.stacks import ScannedStack, SiteGrams, scan_stack
from fastsmooth._kernels.koopman.steps import NO_SITE_GRAMS, Sections, gram_of
from fastsmooth._kernels.simd.lanes import aligned_matrix
from fastsmooth.koopman._mode_indexes import ModeTable, index_in_steps
from fastsmooth.koopman._nights import cut_nights
from fastsmooth.koopman._plan import IndexPlan
from fastsmooth.koopman._reader import SectionReader
from fastsmooth.koopman._snapshots import SnapshotMatrix
from fastsmooth.koopman._warnings import has_capacities, may_warn, warn_about_sites

#: Returns a context in which an error names the case or record of this number.
Naming: TypeAlias = Callable[[int], AbstractContextManager[None]]

_VALUES_PER_STACK = 1 << 18
_MOST_GRAM_VALUES = 1 << 23

# Work on a site by itself pays if the site is in this many cases. Its own Gram matrix must also
# stand for this many sections.
_FEWEST_USES = 3
_FEWEST_SECTIONS = 12


class ModeTables(NamedTuple):
    """The fields of several ``ModeTable``, for the cases or records of these ``numbers``.

    ``tables`` is ``(cases, rows, modes)``, with NaN beyond each case's ``modes``.
    """

    numbers: Integers
    tables: Floats
    modes: Integers
    sections: NDArray[Any]
    coverage: Floats

    @classmethod
    def of_one(cls, number: int, found: ModeTable) -> "ModeTables":
        """Wrap the result of a single call."""
        fields = number, found.table, found.table.shape[1], found.sections, found.coverage
        return cls(*(np.asarray(field)[None] for field in fields))


def records_per_stack(plan: IndexPlan, length: int, sites: int) -> int:
    """Return how many records, with the weights of their modes, stay in the cache together."""
    return max(_VALUES_PER_STACK // (length * sites + plan.layout.size**2), 1)


def _index_stack(
    plan: IndexPlan, stack: ScannedStack, numbers: Integers, site_grams: SiteGrams = NO_SITE_GRAMS
) -> tuple[list[ModeTables], list[int]]:
    """Return the results of the records that the kernels finish, and the places of the others."""
    tables, modes, sections, rows = plan.index_stack(stack, site_grams)
    found = ModeTables(numbers, tables, modes, sections, rows / stack.valid[0].size)
    if sections.all():
        return [found], []
    is_done = sections > 0
    done = [ModeTables._make(field[is_done] for field in found)] if is_done.any() else []
    return done, np.flatnonzero(~is_done).tolist()


def index_records(
    values: NDArray[Any],
    first: int,
    plan: IndexPlan,
    as_panel: Callable[[NDArray[Any]], Panel],
    naming: Naming,
    messages: dict[int, str],
) -> Iterator[ModeTables]:
    """Index ``(records, time, sites)`` values, whose records are numbered from ``first`` on.

    ``messages`` gets the warning of each record that has one.
    """
    layout, sites = plan.layout, values.shape[2]
    left = list(range(len(values)))
    if plan.suits_stacks(sites):
        is_interleaved = min(map(abs, values.strides[1:])) > values.itemsize
        floats = np.asarray(values, np.float64, order="C" if is_interleaved else "K")
        stack = scan_stack(floats, layout.size, layout.shift)
        found, left = _index_stack(plan, stack, first + np.arange(len(values)))
        for place in set(
            np.flatnonzero(may_warn(stack.site_stats, layout.sections)).tolist()
        ) - set(left):
            panel, stats = as_panel(values[place]), stack.site_stats[place]
            with held_warnings() as held:
                warn_about_sites(panel, np.arange(sites), stats, layout.sections, plan.by_site)
            messages.update((first + place, message) for message in held)
        yield from found
    reader = SectionReader(layout, None, None, partial=True)
    for place in left:
        with naming(first + place), held_warnings() as held:
            alone = index_in_steps(as_panel(values[place]), reader, plan, 1)
        messages.update((first + place, message) for message in held)
        yield ModeTables.of_one(first + place, alone)


class SubsetIndexer:
    """Indexes weighted subsets of a record's sites. Work on a site that many use is done once."""

    def __init__(self, panel: Panel, plan: IndexPlan, uses: Integers, most_sites: int) -> None:
        """``uses`` counts the cases that each site is in. The largest case has ``most_sites``."""
        self._panel, self._plan, layout = panel, plan, plan.layout
        self._used = used = np.flatnonzero(uses)
        #: Whether a case was seen for which the single call may give a warning.
        self.may_warn = has_capacities(panel)
        self._series, self._grams = panel.values[layout.first :].T, None
        self._is_copied = plan.suits_stacks(most_sites) and uses.sum() >= _FEWEST_USES * len(used)
        if self._is_copied:
            # Each site's series becomes one run of memory, which a case copies quickly.
            self._series = np.ascontiguousarray(self._series[used], np.float64)
            if layout.sections >= max(_FEWEST_SECTIONS, layout.size / most_sites):
                self._grams = _site_grams(
                    scan_stack(self._series.T[None], layout.size, layout.shift)
                )

    def index(
        self, starts: Integers, columns: Integers, weights: Floats, first: int, naming: Naming
    ) -> Iterator[ModeTables]:
        """Index cases that are numbered from ``first`` on.

        The sites of case ``k`` are ``columns[starts[k]:starts[k + 1]]``, and so are its weights.
        """
        sizes = starts[1:] - starts[:-1]
        for sites in sorted(set(sizes.tolist())):
            alike = np.flatnonzero(sizes == sites)
            for part in split(len(alike), records_per_stack(self._plan, self._panel.length, sites)):
                entries = starts[alike[part], None] + np.arange(sites)
                yield from self._index_alike(
                    columns[entries], weights[entries], first + alike[part], naming
                )

    def warn(self, weights: Floats | None) -> None:
        """Give the single call's warning for all sites in use, each times its weight."""
        panel, plan, used = self._panel, self._plan, self._used
        weights = None if weights is None else weights[used]
        snapshots = SnapshotMatrix(panel, SectionReader(plan.layout, used, weights, True), 1)
        cut_nights(snapshots, arnoldi=not plan.is_dmd)
        stats = snapshots.site_stats
        warn_about_sites(panel, used, stats, plan.layout.sections, plan.by_site, weights)

    def _index_alike(
        self, columns: Integers, weights: Floats, numbers: Integers, naming: Naming
    ) -> Iterator[ModeTables]:
        """Index cases of one size, from their ``(cases, sites)`` columns and weights."""
        plan, left = self._plan, list(range(len(numbers)))
        if plan.suits_stacks(columns.shape[1]):
            stack, site_grams = self._stack(columns, weights)
            found, left = _index_stack(plan, stack, numbers, site_grams)
            if not self.may_warn and may_warn(stack.site_stats, plan.layout.sections).any():
                self.may_warn = True
            yield from found
        for place in left:
            reader = SectionReader(plan.layout, columns[place], weights[place], partial=True)
            with naming(int(numbers[place])), held_warnings() as held:
                alone = index_in_steps(self._panel, reader, plan, 1)
            if held:
                self.may_warn = True
            yield ModeTables.of_one(numbers[place], alone)

    def _stack(self, columns: Integers, weights: Floats) -> tuple[ScannedStack, SiteGrams]:
        """Copy out the weighted series of the cases' sites."""
        rows = self._used.searchsorted(columns) if self._is_copied else columns
        series = np.asarray(self._series[rows], np.float64)
        layout, site_grams = self._plan.layout, NO_SITE_GRAMS
        if (weights != 1).any():
            # A case that overflows is left to the single call, which says so.
            with np.errstate(over="ignore"):
                series *= weights[..., None]
        stack = scan_stack(series.transpose(0, 2, 1), layout.size, layout.shift)
        if self._grams is not None:
            stats = stack.site_stats
            peaks = np.where(stats[:, VARIES] > 0, _peaks(stats), 0)
            site_grams = SiteGrams(self._grams, rows, peaks)
        return stack, site_grams


def _peaks(site_stats: Floats) -> Floats:
    """Return the largest modulus of each record's sites."""
    return np.maximum(site_stats[:, HIGHEST], site_stats[:, MINUS_LOWEST])


def _site_grams(fleet: ScannedStack) -> Floats | None:
    """Return each site's own Gram matrix at a peak of 1, unless they would take too much memory."""
    upper, peaks = upper_part(fleet.size), _peaks(fleet.site_stats)[0]
    is_tiny = (peaks > 0) & (peaks < SMALLEST_PEAK)  # Its reciprocal may overflow.
    if len(peaks) * (length := int(np.count_nonzero(upper))) > _MOST_GRAM_VALUES or is_tiny.any():
        return None
    grams = aligned_matrix(len(peaks), length)
    for site, peak in enumerate(np.maximum(peaks, SMALLEST_PEAK)):
        values, valid = fleet.values[0, :, site, None], fleet.valid[0][:, [site]]
        grams[site] = gram_of(Sections(values, valid, fleet.size, fleet.shift, 1 / peak))[upper]
    return grams

"""The indexes of many weighted subsets of one record's sites.

Subsets of one size are copied into a stack of records, and go through the kernels together.
"""

from collections.abc import Iterator

import numpy as np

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
from fastsmooth.koopman._mode_indexes import index_in_steps
from fastsmooth.koopman._nights import cut_nights
from fastsmooth.koopman._plan import IndexPlan
from fastsmooth.koopman._reader import SectionReader
from fastsmooth.koopman._snapshots import SnapshotMatrix
from fastsmooth.koopman._stacks import ModeTables, Naming, index_by_kernels, records_per_stack
from fastsmooth.koopman._warnings import has_capacities, may_warn, warn_about_sites

_MOST_GRAM_VALUES = 1 << 23

# A site's series is copied and scanned once if it is in this many cases. Its own Gram matrix is
# stored if that stands for so many sections in each case, and for so many in all its cases.
_FEWEST_USES = 3
_FEWEST_SECTIONS, _FEWEST_SECTIONS_IN_ALL = 12, 600


class SubsetIndexer:
    """Indexes weighted subsets of a record's sites. Work on a site that many use is done once."""

    def __init__(self, panel: Panel, plan: IndexPlan, uses: Integers, most_sites: int) -> None:
        """``uses`` counts the cases that each site is in. The largest case has ``most_sites``."""
        self._panel, self._plan, layout = panel, plan, plan.layout
        self._used = used = np.flatnonzero(uses)
        #: Whether a case was seen for which the single call may give a warning.
        self.may_warn = has_capacities(panel)
        self._series, self._fleet, self._grams = panel.values[layout.first :].T, None, None
        mean_uses = uses.sum() / len(used)
        if mean_uses < _FEWEST_USES or not plan.suits_stacks(most_sites):
            return
        # Each site's series becomes one run of memory, which a case copies quickly.
        self._series = np.ascontiguousarray(self._series[used], np.float64)
        self._fleet = scan_stack(self._series.T[None], layout.size, layout.shift)
        has_more_rows_than_snapshots = layout.sections * most_sites >= layout.size
        fewest = max(_FEWEST_SECTIONS, _FEWEST_SECTIONS_IN_ALL / mean_uses)
        if has_more_rows_than_snapshots and layout.sections >= fewest:
            self._grams = _site_grams(self._fleet)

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
            found, left = index_by_kernels(plan, stack, numbers, site_grams)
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
        layout, fleet, site_grams = self._plan.layout, self._fleet, NO_SITE_GRAMS
        rows = columns if fleet is None else self._used.searchsorted(columns)
        series = np.asarray(self._series[rows], np.float64).transpose(0, 2, 1)
        if is_weighted := (weights != 1).any():
            # A case that overflows is left to the single call, which says so.
            with np.errstate(over="ignore"):
                series *= weights[:, None]
        if fleet is None or is_weighted:
            stack = scan_stack(series, layout.size, layout.shift)
        else:
            valid, stats = (
                by_site[0].take(rows, axis=1).swapaxes(0, 1).copy()
                for by_site in (fleet.valid, fleet.site_stats)
            )
            stack = ScannedStack(series, valid, stats, layout.size, layout.shift)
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

"""The pairs of sites that many cases of the coherence index share."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._kernels.simd.lanes import WIDTH
from fastsmooth._kernels.spectra.pairs import row_start
from fastsmooth._kernels.spectra.subsets import CASE_SUMS
from fastsmooth.batch._cases import Cases
from fastsmooth.spectra._welch import Pairs, Segments, Tiles, find_gaps, not_constant
from fastsmooth.spectra._welch.bridges import octet_count
from fastsmooth.spectra._welch.pair_sums import Coherencies
from fastsmooth.spectra._welch.segments import chosen_sites, columns_of
from fastsmooth.spectra._welch.subsets import CaseSums, Subsets

# The coherencies of all pairs are kept if they are no more floats than this. Otherwise they are
# made anew, tile by tile, for each block of cases.
_FLOATS_KEPT = 1 << 23

_MEMBERS_PER_BLOCK = 1 << 21


def do_pairs_pay(panel: Panel, segments: Segments, cases: Cases) -> bool:
    """Whether to measure all pairs of the sites in use, rather than take the cases one by one.

    It adds up the nanoseconds that the steps of each way take on a record without gaps. Gaps slow
    the single cases more. A Dask array would be read again for each of them.
    """
    if panel.lazy or len(cases) <= 2:
        return panel.lazy
    sizes, count = cases.sizes(), len(segments.starts)
    sites, members = int(np.count_nonzero(cases.uses())), int(sizes.sum())
    transform, octets = 1.3 * count * segments.size, octet_count(segments.size)
    one_by_one = 25e3 * len(sizes) + transform * members
    measuring = 200e3 + 3 * transform * sites + octets * (0.35 * count + 5) * sites**2
    adding = octets * (2 * int(sizes.dot(sizes)) + 10 * members)
    return measuring + adding < one_by_one


class SharedPairs:
    """The pairs of those sites that some case uses, and that vary in two segments or more."""

    def __init__(self, panel: Panel, segments: Segments, cases: Cases, workers: int) -> None:
        wanted, columns = cases.uses() > 0, np.arange(panel.sites)
        if not panel.lazy and 4 * np.count_nonzero(wanted) <= panel.sites:
            # The few sites in use are copied, so that the others are never read.
            columns = np.flatnonzero(wanted)
            panel, wanted = (
                replace(panel, values=columns_of(panel.values, columns)),
                wanted[columns],
            )
        gaps = find_gaps(panel, segments, workers)
        is_empty = wanted & (gaps.counts < 2)
        is_constant = wanted & ~is_empty & ~not_constant(panel, workers)
        live = wanted & ~is_empty & ~is_constant
        #: Column numbers of the record: the sites of the pairs, and those that are left out.
        self.columns, self.empty, self.constant = (
            columns[live],
            columns[is_empty],
            columns[is_constant],
        )
        self.cases, self.workers = cases, workers
        #: The cases whose lists of members may be held at once.
        self.most_cases = int(_MEMBERS_PER_BLOCK / cases.sizes().mean())
        self.pairs = Pairs(panel, segments, gaps, chosen_sites(live))
        self._numbers = np.full(cases.sites, -1)
        self._numbers[self.columns] = np.arange(len(self.columns))
        self._floats = self.pairs.octets * WIDTH * row_start(self.pairs.padded)

    @property
    def cases_per_block(self) -> int:
        """So many that their sums take as much memory as the coherencies that they read."""
        size = max(self._floats, VALUES_PER_BLOCK) // (CASE_SUMS * self.pairs.octets)
        return min(size, self.most_cases)

    def subsets(self, block: slice) -> Subsets:
        """Return some cases, with the sites numbered as the pairs number them."""
        starts, columns, weights = self.cases.sparse(block)
        sites = self._numbers[columns]
        if sites.min() < 0:
            kept = np.flatnonzero(sites >= 0)
            starts, sites, weights = kept.searchsorted(starts), sites[kept], weights[kept]
        return Subsets.of(starts, sites, weights, self.pairs.padded)

    def fill(self, coherence: Floats, ratio: Floats, counts: Integers, progress: bool) -> None:
        """Write each case's indexes, and how many segments it has."""
        pairs, workers, size, kept = self.pairs, self.workers, self.cases_per_block, []
        if self._floats <= _FLOATS_KEPT and size < len(self.cases):
            kept = pairs.map(lambda tiles: [sums.coherencies() for [sums] in tiles], workers)

        def fill_block(block: slice) -> None:
            subsets = self.subsets(block)

            def add_band(tables: Iterable[Coherencies]) -> Booleans:
                sums = CaseSums(subsets)
                for table in tables:
                    sums.add(table)
                sums.finish(coherence[block], ratio[block], sums.last.tile.octets.start)
                return sums.last.has_power[: len(self.columns)] > 0

            def add_tiles(tiles: Tiles) -> Booleans:
                return add_band(sums.coherencies() for [sums] in tiles)

            if kept:
                has_power, *_ = map(add_band, kept)
            else:  # Spectra as large as the result may be held, which saves passes.
                has_power, *_ = pairs.map(add_tiles, workers, room=2 * ratio.size)
            counts[block] = count_segments(pairs.usable & has_power, subsets)
            if not block.start:  # A site may vary only outside its usable segments.
                self.constant = np.append(self.constant, self.columns[~has_power])

        self.cases.run(fill_block, size, workers if kept else 1, progress)


def count_segments(usable: Booleans, subsets: Subsets) -> Integers:
    """Count the segments that two sites of each case can use."""
    sizes = np.diff(subsets.starts)
    # Most segments lack too few sites to fail any case.
    is_doubtful = np.count_nonzero(~usable, axis=1) > sizes.min() - 2
    counts = np.full(len(sizes), np.count_nonzero(~is_doubtful))
    if is_doubtful.any():
        from scipy.sparse import csr_array

        entries = np.ones(len(subsets.sites), np.float32), subsets.sites, subsets.starts
        members, doubtful = csr_array(entries, (len(sizes), usable.shape[1])), usable[is_doubtful]
        for some in split(len(doubtful), max(VALUES_PER_BLOCK // len(sizes), 16)):
            counts += np.count_nonzero(members @ doubtful[some].T.astype(np.float32) > 1, axis=1)
    return counts

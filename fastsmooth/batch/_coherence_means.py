"""Each case's mean coherence over frequency, whole and without each block of time."""

import numpy as np

from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Duration, Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._signal.resampling import FEWEST_BLOCKS
from fastsmooth.batch._cases import Cases
from fastsmooth.batch._coherence_cases import of_subsets, subset_panels
from fastsmooth.batch._coherence_pairs import SharedPairs, count_segments, do_pairs_pay
from fastsmooth.spectra._welch import Segments, find_gaps, jackknife, not_constant


def mean_coherence(
    panel: Panel, cases: Cases, segment: Duration, seed: int, workers: int
) -> tuple[Floats, Floats]:
    """Return the means, and ``(blocks, cases)`` replicates for ``resampling``.

    A replicate is NaN where its case has no segment in the block.
    """
    segments = Segments.of(panel, segment, 0.5, "hann", "constant")
    segments.require(2, panel)
    found = of_subsets(panel, segments, cases, workers, progress=False)
    found.report_left_out(panel)
    value, cuts = _mean(_sum_and_count(found.coherence)), jackknife.draw_cuts(segments, seed)
    replicates = np.full((len(cuts), len(cases)), np.nan)
    if len(cuts) >= FEWEST_BLOCKS and not np.isnan(value).all():
        if do_pairs_pay(panel, segments, cases):
            _from_all_pairs(SharedPairs(panel, segments, cases, workers), cuts, replicates)
        else:
            _case_by_case(panel, segments, cases, cuts, replicates, workers)
    return value, replicates


def _sum_and_count(coherence: Floats) -> Floats:
    """Add up the last axis, and count its entries. Those that are NaN are passed over."""
    is_known = ~np.isnan(coherence)
    return np.array([coherence.sum(axis=-1, where=is_known), is_known.sum(axis=-1)])


def _mean(sum_and_count: Floats) -> Floats:
    total, count = sum_and_count
    return np.asarray(total / np.where(count > 0, count, np.nan))


def _from_all_pairs(shared: SharedPairs, cuts: Integers, replicates: Floats) -> None:
    pairs = shared.pairs
    block_of = jackknife.block_of(pairs.segments.starts, cuts)

    def fill(some: slice) -> None:
        subsets = shared.subsets(some)
        bands = jackknife.of_subsets(pairs, subsets, cuts, _sum_and_count, shared.workers)
        counts = [
            count_segments(pairs.usable[block_of == block], subsets) for block in range(len(cuts))
        ]
        replicates[:, some] = np.where(counts, _mean(np.sum(bands, axis=0)), np.nan)

    shared.cases.run(fill, shared.cases_per_block, 1, progress=False)


def _case_by_case(
    panel: Panel, segments: Segments, cases: Cases, cuts: Integers, replicates: Floats, workers: int
) -> None:
    def fill(case: int) -> None:
        [(own, _)] = subset_panels(panel, cases, slice(case, case + 1))
        gaps = find_gaps(own, segments, 1)
        live = np.flatnonzero(not_constant(own, 1) & (gaps.counts > 1))
        blocks = np.unique(jackknife.block_of(segments.starts[gaps.of(live).users > 1], cuts))
        if len(blocks):
            found = jackknife.of_fleet(own, segments, gaps, live, cuts, 1)
            replicates[blocks, case] = _mean(_sum_and_count(found[blocks]))

    map_blocks(fill, range(len(cases)), workers)

"""Each case's mean coherence over frequency, whole and without each block of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Duration, Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._kernels.simd.lanes import WIDTH
from fastsmooth._kernels.spectra.subsets import CASE_SUMS
from fastsmooth._signal import resampling
from fastsmooth.batch._cases import Cases
from fastsmooth.batch._coherence_cases import of_subsets, subset_panels
from fastsmooth.batch._coherence_pairs import SharedPairs, count_segments, do_pairs_pay
from fastsmooth.spectra._welch import Segments, find_gaps, jackknife, not_constant
from fastsmooth.spectra._welch.pair_sums import Coherencies
from fastsmooth.spectra._welch.subsets import CaseSums

_CASES_AT_A_TIME = 1 << 15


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
    value, cuts = _mean(found.coherence), jackknife.draw_cuts(segments, seed)
    replicates = np.full((len(cuts), len(cases)), np.nan)
    if len(cuts) >= resampling.FEWEST_BLOCKS and not np.isnan(value).all():
        if do_pairs_pay(panel, segments, cases):
            _from_all_pairs(SharedPairs(panel, segments, cases, workers), cuts, replicates)
        else:
            _case_by_case(panel, segments, cases, cuts, replicates, workers)
    return value, replicates


def _mean(coherence: Floats) -> Floats:
    """Return the mean of each row, passing over NaN."""
    is_known = ~np.isnan(coherence)
    return _quotient(coherence.sum(axis=1, where=is_known), np.count_nonzero(is_known, axis=1))


def _quotient(total: Floats, count: NDArray[Any]) -> Floats:
    return np.asarray(total / np.where(count > 0, count, np.nan))


def _from_all_pairs(shared: SharedPairs, cuts: Integers, replicates: Floats) -> None:
    """Add up each pair's coherencies over frequency first, which leaves the cases little to do."""
    pairs, frequencies = shared.pairs, shared.pairs.segments.size // 2 + 1
    block_of = resampling.block_of(pairs.segments.starts, cuts)
    is_frequency = np.zeros((pairs.octets, WIDTH, 1))
    is_frequency.flat[:frequencies] = 1

    def fill(some: slice) -> None:
        subsets = shared.subsets(some)

        def of_band(tiles: Iterator[list[Coherencies]]) -> Floats:
            sums = CaseSums(subsets)
            for without in tiles:
                sums.add(_blocks_in_lanes(without, is_frequency))
            # The sums over known and unknown pairs, as (2, blocks of time, cases).
            both = np.array([sums.sums, sums.unknown if len(sums.unknown) else 0 * sums.sums])
            lanes = both.reshape(2, -1, len(subsets.starts) - 1, CASE_SUMS)[..., :WIDTH]
            return lanes.transpose(0, 1, 3, 2).reshape(2, -1, lanes.shape[2])[:, : len(cuts)]

        total, unknown = np.sum(jackknife.map_replicates(pairs, cuts, of_band, shared.workers), 0)
        sizes = np.diff(subsets.starts)
        means = _quotient(total, frequencies * sizes * (sizes - 1) / 2 - unknown)
        for block, mean in enumerate(means):
            has_data = count_segments(pairs.usable[block_of == block], subsets) > 0
            replicates[block, some] = np.where(has_data, mean, np.nan)

    size = max(shared.cases_per_block, min(_CASES_AT_A_TIME, shared.most_cases))
    shared.cases.run(fill, size, 1, progress=False)


def _blocks_in_lanes(without: list[Coherencies], is_frequency: Floats) -> Coherencies:
    """Add up each table over frequency, and put the blocks of time in the frequencies' place."""
    first = without[0]
    counted = is_frequency[first.tile.octets.start : first.tile.octets.stop]

    def in_lanes(tables: list[Floats | None]) -> Floats:
        sums = np.zeros((-(-len(tables) // WIDTH), first.table.shape[1] // WIDTH, WIDTH))
        for block, table in enumerate(tables):
            if table is not None:
                by_pair = table.reshape(len(table), -1, WIDTH) @ counted
                sums[block // WIDTH, :, block % WIDTH] = by_pair.sum(axis=0)[:, 0]
        return sums.reshape(len(sums), -1)

    table, unknown = in_lanes([one.table for one in without]), [one.unknown for one in without]
    return first._replace(
        table=table,
        unknown=None if all(one is None for one in unknown) else in_lanes(unknown),
        amplitude=np.zeros((len(table), first.amplitude.shape[1])),
    )


def _case_by_case(
    panel: Panel, segments: Segments, cases: Cases, cuts: Integers, replicates: Floats, workers: int
) -> None:
    def fill(case: int) -> None:
        [(own, _)] = subset_panels(panel, cases, slice(case, case + 1))
        gaps = find_gaps(own, segments, 1)
        live = np.flatnonzero(not_constant(own, 1) & (gaps.counts > 1))
        blocks = np.unique(resampling.block_of(segments.starts[gaps.of(live).users > 1], cuts))
        if len(blocks):
            found = jackknife.of_fleet(own, segments, gaps, live, cuts, 1)
            replicates[blocks, case] = _mean(found[blocks])

    map_blocks(fill, range(len(cases)), workers)

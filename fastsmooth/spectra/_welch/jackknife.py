"""The coherence with each block of time left out in turn, and the interval that follows."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._kernels.fft.transform import empty_spectra
from fastsmooth._kernels.simd.lanes import WIDTH
from fastsmooth._kernels.spectra import welch
from fastsmooth._signal import resampling
from fastsmooth.spectra._welch.pair_sums import Coherencies, PairSums
from fastsmooth.spectra._welch.pairs import Pairs
from fastsmooth.spectra._welch.segments import Segments, Sites, Stretch, chosen_sites, count_of
from fastsmooth.spectra._welch.sites import power_shape, runs_within, scales_of, total_power
from fastsmooth.spectra._welch.subsets import CaseSums, whole_fleet
from fastsmooth.spectra._welch.survey import Gaps

# Neighbouring blocks share the values of one overlap, which should be a small part of them.
_SEGMENTS_PER_BLOCK = 2

# Coherences this near their bounds differ from them by rounding alone.
_ROUNDING = 1e-12


def coherence_interval(
    panel: Panel,
    segments: Segments,
    gaps: Gaps | None,
    live: Booleans,
    coherence: Floats,
    confidence: float,
    seed: int,
    workers: int,
) -> tuple[Floats, Floats]:
    """Return the ends of the interval. They are NaN, with a warning, if the record is too short."""
    sites = chosen_sites(live)
    own = gaps and gaps.of(sites)
    paired = segments if own is None else segments.only(own.users > 1)
    cuts = draw_cuts(paired, seed)
    if len(cuts) < resampling.FEWEST_BLOCKS:
        resampling.warn_too_short(
            f"it needs {_SEGMENTS_PER_BLOCK * resampling.FEWEST_BLOCKS} segments at two sites that "
            f"overlap by at most half, and has {_distinct_segments(paired)}",
            "use a shorter segment",
        )
        return np.full(len(coherence), np.nan), np.full(len(coherence), np.nan)
    replicates = of_fleet(panel, segments, gaps, sites, cuts, workers)
    return _interval(coherence, replicates, count_of(sites, panel), confidence)


def _distinct_segments(segments: Segments) -> int:
    """Segments that overlap by more than half tell no more than those that overlap by half."""
    half = segments.size // 2
    return 1 + int(np.minimum(segments.starts[1:] - segments.starts[:-1], half).sum()) // half


def draw_cuts(segments: Segments, seed: int) -> Integers:
    """Return the row at which each block of time starts. The blocks have equally many segments."""
    count = min(_distinct_segments(segments) // _SEGMENTS_PER_BLOCK, resampling.BLOCKS)
    return segments.starts[resampling.TimeBlocks.draw(len(segments.starts), seed, count).cuts]


def _runs(segments: Segments, cuts: Integers) -> Integers:
    """Return a row for each run of segments: its block, its first, and the one after its last."""
    edges = [0, *segments.starts.searchsorted(cuts).tolist(), len(segments.starts)]
    return np.array([((at - 1) % len(cuts), *edges[at : at + 2]) for at in range(len(cuts) + 1)])


def of_fleet(
    panel: Panel, segments: Segments, gaps: Gaps | None, sites: Sites, cuts: Integers, workers: int
) -> Floats:
    """Return the ``(blocks, frequency)`` coherence of some sites without each block."""
    if gaps is not None:
        if not (own := gaps.of(sites)).are_shared:
            return _pair_by_pair(Pairs(panel, segments, gaps, sites, fewest=2), cuts, workers)
        segments = segments.only(own.users > 0)
    return _site_by_site(panel, segments, sites, _runs(segments, cuts), workers)


def _site_by_site(
    panel: Panel, segments: Segments, sites: Sites, runs: Integers, workers: int
) -> Floats:
    count, blocks = count_of(sites, panel), len(runs) - 1

    def add(power: Floats, stretch: Stretch) -> None:
        values, starts, taper, degree = segments.prepare(stretch.values, stretch.starts)
        spectra, by_block = (
            empty_spectra(segments.size, len(starts), count),
            power.reshape(blocks, -1, power.shape[1]),
        )
        for block, begin, end in runs_within(runs, stretch).tolist():
            welch.transform_into(values, starts[begin:end], taper, degree, spectra, by_block[block])

    shape, others = power_shape(segments, count, blocks), 1 - np.eye(blocks)
    options = {"at_a_time": 4, "most_parts": len(segments.starts) // (8 * blocks) + 1}
    within = segments.add_up(partial(np.zeros, shape), add, panel, sites, workers, **options)
    # Adding the other blocks, and not taking one from all, keeps a spike from costing digits.
    power = (others @ within.reshape(blocks, -1)).reshape(shape)
    block, run = np.nonzero(np.arange(blocks)[:, None] != runs[:, 0])
    kept = runs[run]
    kept[:, 0] = block
    scale, replicates = scales_of(power, count), np.empty(len(power))
    welch.mean_coherence(
        total_power(panel, segments, sites, kept, scale, workers)[0], scale, replicates
    )
    return replicates.reshape(blocks, -1)[:, : segments.size // 2 + 1]


def map_replicates(
    pairs: Pairs,
    cuts: Integers,
    function: Callable[[Iterator[list[Coherencies]]], Floats],
    workers: int,
) -> list[Floats]:
    """Do as ``Pairs.map`` does, but hand on each tile's coherencies without each block of time."""

    def without_each(parts: list[PairSums]) -> list[Coherencies]:
        whole = parts[0] + parts[1]
        for part in parts[2:]:
            whole += part
        for part in parts:
            np.subtract(whole.memory, part.memory, out=part.memory)
        return [part.coherencies() for part in parts]

    runs = _runs(pairs.segments, cuts).tolist()
    return pairs.map(lambda tiles: function(map(without_each, tiles)), workers, runs=runs)


def _pair_by_pair(pairs: Pairs, cuts: Integers, workers: int) -> Floats:
    fleet = whole_fleet(pairs.usable.shape[1], pairs.padded)

    def of_band(tiles: Iterator[list[Coherencies]]) -> Floats:
        without = [CaseSums(fleet) for _ in cuts]
        for replicates in tiles:
            for sums, replicate in zip(without, replicates, strict=True):
                sums.add(replicate)
        coherence, ratio = np.empty((2, len(cuts), 1, len(without[0].sums) * WIDTH))
        for block, sums in enumerate(without):
            sums.finish(coherence[block], ratio[block], 0)
        return np.asarray(coherence[:, 0])

    return np.hstack(map_replicates(pairs, cuts, of_band, workers))[
        :, : pairs.segments.size // 2 + 1
    ]


def _interval(
    coherence: Floats, replicates: Floats, sites: int, confidence: float
) -> tuple[Floats, Floats]:
    """Find the interval on Fisher's scale for a mean correlation, where its error is symmetric."""
    values = np.concatenate([coherence[None], replicates])
    # That is the least mean coherence of sites without gaps. With gaps only -1 is sure.
    floor = np.where(np.fmin.reduce(values) > -1 / (sites - 1) + _ROUNDING, -1 / (sites - 1), -1.0)
    logits = np.log(np.maximum(values - floor, _ROUNDING) / np.maximum(1 - values, _ROUNDING))
    ends = np.array(resampling.interval(logits[0], logits[1:], confidence))
    low, high = floor + (1 - floor) * (1 + np.tanh(ends / 2)) / 2
    return np.minimum(low, coherence), np.maximum(high, coherence)

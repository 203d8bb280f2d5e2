"""The coherence of a fleet and the spectrum of its total, from whatever the gaps leave."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from math import isqrt
from typing import NamedTuple

import numpy as np

from fastsmooth._core.threads import split
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._kernels.spectra.welch import mean_coherence, site_ratios
from fastsmooth._kernels.trimming import trimmed_mean
from fastsmooth.spectra._welch.pairs import MOST_PAIRS_HELD, pair_sums, too_large
from fastsmooth.spectra._welch.segments import Segments, Sites
from fastsmooth.spectra._welch.sites import site_sums
from fastsmooth.spectra._welch.survey import Survey, still_sites, survey


class Indexes(NamedTuple):
    """What the indexes are made of. Densities are on any one scale."""

    coherence: Floats
    #: The density of the sites' total.
    total: Floats
    #: ``(frequency, sites)``. Zero for a site that is left out.
    density: Floats
    #: ``None`` if there is no gap.
    gaps: Survey | None


def fleet_indexes(panel: Panel, segments: Segments, workers: int) -> Indexes:
    """Work site by site where all sites have the same segments, and else pair by pair."""
    still = still_sites(panel, segments, workers)
    idle = np.count_nonzero(still)
    sites: Sites = np.flatnonzero(~still) if 0 < idle < panel.sites else slice(None)
    # Looking for gaps would cost a pass over the data, so that waits until the sums show one.
    power, totals = site_sums(panel, segments, sites, workers, despite_gaps=False)
    coherence, gaps, moves = np.empty(len(power)), None, ~still
    if (
        totals is not None
        and mean_coherence(totals, power, coherence)
        and _is_rest_finite(panel, segments)
    ):
        if not idle:
            return Indexes(coherence, totals[1], power, None)
    else:
        gaps = survey(panel, segments, workers)
        moves &= gaps.usable.sum(axis=0) > 1
        shared = np.asarray(gaps.usable[:, moves].all(axis=1))
        if gaps.bridged[moves].any() or (gaps.usable[:, moves] != shared[:, None]).any():
            return Indexes(
                *_pair_by_pair(panel, segments, gaps, np.flatnonzero(moves), workers), gaps
            )
        if moves.any() and (totals is None or not shared.all()):
            segments = replace(segments, starts=segments.starts[shared])
            power, totals = site_sums(panel, segments, sites, workers, despite_gaps=True)
    if totals is None:
        totals = np.zeros((2, len(power)))
    density = np.zeros((len(power), panel.sites))
    density[:, sites] = np.where(moves[sites], power, 0)
    if not mean_coherence(totals, density, coherence):
        raise too_large(panel)
    return Indexes(coherence, totals[1], density, gaps)


def ratios(total: Floats, density: Floats) -> tuple[Floats, Floats, Booleans]:
    """Return the trimmed mean of ``sqrt(S of the live sites' mean / S_i)``, and each site's.

    Last comes which sites are live: those that have any power.
    """
    each, marks = np.empty(density.shape), np.empty(density.shape[1])
    count = site_ratios(total, density, marks, each)
    live = np.isfinite(marks)
    return trimmed_mean(each.compress(live, axis=1) if 0 < count < len(live) else each), each, live


def _is_rest_finite(panel: Panel, segments: Segments) -> bool:
    """Whether the rows after the last segment, which no sum has seen, are finite."""
    stop = int(segments.starts[-1]) + segments.size
    return stop == panel.length or bool(np.isfinite(panel.values[stop:]).all())


def _pair_by_pair(
    panel: Panel, segments: Segments, gaps: Survey, sites: Integers, workers: int
) -> tuple[Floats, Floats, Floats]:
    frequencies = segments.size // 2 + 1
    density, sums = np.zeros((frequencies, panel.sites)), np.zeros((4, frequencies))
    # Too many sites for one matrix go two blocks at a time.
    most = max(isqrt(MOST_PAIRS_HELD // frequencies), 2)
    blocks = [sites[block] for block in split(len(sites), most // 2)]
    tiles = (
        [[sites]]
        if len(sites) <= most
        else [[block] for block in blocks] + list(combinations(blocks, 2))
    )
    for tile in tiles:
        chosen = np.concatenate(tile)
        pairs = pair_sums(panel, segments, gaps, chosen, workers, real=True)
        density[:, chosen] = pairs.density
        rows, columns = slice(len(tile[0])), slice(-len(tile[-1]), None)
        amplitude, coherency = np.sqrt(density[:, chosen]), pairs.coherency()
        # Each pair counts once, and no site with itself.
        wanted = np.triu(np.ones((len(chosen),) * 2, np.bool_), 1)[rows, columns]
        coherency = coherency[:, rows, columns]
        known = wanted & np.isfinite(coherency)
        coherency = np.where(known, coherency, 0)
        left, right = amplitude[:, None, rows], amplitude[:, columns, None]
        sums += [
            coherency.sum(axis=(1, 2)),
            np.count_nonzero(known, axis=(1, 2)),
            (left @ coherency @ right)[:, 0, 0],
            (left @ (wanted & ~known) @ right)[:, 0, 0],
        ]
    return (*from_pairs(sums, density.sum(axis=1)), density)


def from_pairs(sums: Iterable[Floats], own: Floats) -> tuple[Floats, Floats]:
    """Return the coherence, and the density of the total.

    Args:
        sums: Over pairs that have a coherency: that, their number, and the coherency times both
            amplitudes. Then the product of the amplitudes over the other pairs, which are taken
            to be as coherent as the rest.
        own: The sum of the sites' densities.
    """
    summed, count, known, unknown = sums
    mean = np.minimum(summed / np.maximum(count, 1), 1)
    return np.where(count > 0, mean, np.nan), np.maximum(own + 2 * (known + mean * unknown), 0)

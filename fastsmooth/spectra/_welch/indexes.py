"""The coherence of a fleet and the spectrum of its total, from whatever the gaps leave."""

from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input import Panel
from fastsmooth._kernels.simd.lanes import WIDTH
from fastsmooth._kernels.spectra.welch import mean_coherence, site_ratios
from fastsmooth._kernels.trimming import trimmed_mean
from fastsmooth.spectra._welch.pairs import Pairs, Tiles, too_large
from fastsmooth.spectra._welch.segments import Segments, Sites, chosen_sites, count_of
from fastsmooth.spectra._welch.sites import site_sums
from fastsmooth.spectra._welch.subsets import CaseSums, whole_fleet
from fastsmooth.spectra._welch.survey import Gaps, Missing, find_gaps, last_rows, not_constant

# A record this small is scanned in far less time than a sum takes to show its first gap.
_MOST_VALUES_SCANNED = 1 << 15


class FleetSpectra(NamedTuple):
    """What the indexes are made of. Densities are on any one scale."""

    coherence: Floats
    #: The density of the sites' total.
    total: Floats
    #: ``(frequency, sites)``. Zero for a site that is left out.
    density: Floats
    #: ``None`` if there was no need to look for gaps.
    gaps: Gaps | None
    #: The index of that name, if it was found on the way.
    ratio: Floats | None = None


def fleet_spectra(
    panel: Panel, segments: Segments, workers: int, *, has_gaps: bool = False
) -> FleetSpectra:
    """Work site by site where all sites have the same segments, and else pair by pair.

    Looking for gaps costs a pass over the record. That waits until a sum shows one, unless the
    caller knows that the record ``has_gaps``.
    """
    last = last_rows(panel, segments.size, workers)
    varies, missing = not_constant(panel, workers, last), None
    if not panel.lazy and panel.values.size <= _MOST_VALUES_SCANNED:
        has_gaps = len((missing := Missing.of(panel.values)).places) > 0
    elif rest := panel.length - int(segments.starts[-1]) - segments.size:
        has_gaps = has_gaps or not np.isfinite(last[-rest:]).all()  # No sum will see these rows.
    sums = None if has_gaps else site_sums(panel, segments, slice(None), workers)
    # Removing the trend usually leaves a constant site without power, and so out of the sums.
    if sums and (np.count_nonzero(varies) == len(varies) or not sums[0][:, ~varies].any()):
        return _from_site_sums(panel, *sums, slice(None), None)

    gaps = find_gaps(panel, segments, workers, missing)
    sites = chosen_sites(varies & (gaps.counts > 1))
    if not count_of(sites, panel):
        nothing = np.zeros((segments.size // 2 + 1, panel.sites))
        return _from_site_sums(panel, nothing, np.zeros((2, len(nothing))), slice(None), gaps)
    if not (own := gaps.of(sites)).are_shared:
        return _pair_by_pair(Pairs(panel, segments, gaps, sites), gaps, workers)
    if (sums := site_sums(panel, segments.only(own.users > 0), sites, workers)) is None:
        raise too_large(panel)
    return _from_site_sums(panel, *sums, sites, gaps)


def ratios(fleet: FleetSpectra) -> tuple[Floats, Floats, Booleans]:
    """Return the trimmed mean of ``sqrt(S of the live sites' mean / S_i)``, and each site's.

    Last comes which sites are live: those that have any power.
    """
    each, marks = np.empty(fleet.density.shape), np.empty(fleet.density.shape[1])
    count = site_ratios(fleet.total, fleet.density, marks, each)
    live = np.isfinite(marks)
    if fleet.ratio is not None:
        return fleet.ratio, each, live
    return trimmed_mean(each.compress(live, axis=1) if 0 < count < len(live) else each), each, live


def _from_site_sums(
    panel: Panel, power: Floats, totals: Floats, sites: Sites, gaps: Gaps | None
) -> FleetSpectra:
    coherence = np.empty(len(power))
    mean_coherence(totals[0], power, coherence)
    return FleetSpectra(coherence, totals[1], _at_all_sites(power, sites, panel), gaps)


def _at_all_sites(density: Floats, sites: Sites, panel: Panel) -> Floats:
    if isinstance(sites, slice):
        return density
    padded = np.zeros((len(density), panel.sites))
    padded[:, sites] = density
    return padded


def _pair_by_pair(pairs: Pairs, gaps: Gaps, workers: int) -> FleetSpectra:
    count, frequencies = pairs.usable.shape[1], pairs.segments.size // 2 + 1
    coherence, ratio = np.empty((1, frequencies)), np.empty((1, frequencies))
    total, density = np.empty((pairs.octets, WIDTH)), np.empty((pairs.octets, WIDTH, count))

    def fill(tiles: Tiles) -> None:
        fleet = CaseSums(whole_fleet(count, pairs.padded))
        for [sums] in tiles:
            fleet.add(sums.coherencies())
        fleet.finish(coherence, ratio, fleet.last.tile.octets.start)
        tile, amplitude = fleet.last.tile, fleet.last.amplitude
        band = slice(tile.octets.start, tile.octets.stop)
        total[band] = fleet.sums[:, :WIDTH]
        by_site = amplitude.reshape(len(amplitude), -1, WIDTH)[:, :count]
        np.square(by_site.transpose(0, 2, 1), out=density[band])

    pairs.map(fill, workers)
    by_site = _at_all_sites(density.reshape(-1, count)[:frequencies], pairs.sites, pairs.panel)
    return FleetSpectra(coherence[0], total.ravel()[:frequencies], by_site, gaps, ratio[0])

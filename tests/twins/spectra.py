"""Spectral indexes pair by pair, and bands component by component."""

from itertools import groupby, permutations

import numpy as np
from scipy.signal import csd, periodogram, welch

from tests.twins.koopman import trimmed_mean


def coherence_index(power, **options):
    """Return coherence, ratio and site_ratio. The options are those of scipy's `welch`."""
    own = np.array([welch(series, **options)[1] for series in power.T])
    pairs = [
        csd(power[:, i], power[:, j], **options)[1].real / np.sqrt(own[i] * own[j])
        for i, j in permutations(range(len(own)), 2)
    ]
    site_ratio = np.sqrt(welch(power.mean(axis=1), **options)[1] / own).T
    return np.mean(pairs, axis=0), np.array([trimmed_mean(row) for row in site_ratio]), site_ratio


def usable_segments(series, segment, shift):
    """Return the segments that a site can use, by their start. Those with gaps get bridged."""
    cuts = {at: series[at : at + segment] for at in range(0, len(series) - segment + 1, shift)}
    whole = {at: cut for at, cut in cuts.items() if not np.isnan(cut).any()}
    mendable = {
        at: cut
        for at, cut in cuts.items()
        if np.isnan(cut).sum() <= segment / 8 and not np.isnan(cut[[0, -1]]).any()
    }
    return mendable if 10 * (len(mendable) - len(whole)) > len(mendable) else whole


def bridged(cut):
    steps, known = np.arange(len(cut)), ~np.isnan(cut)
    return np.interp(steps, steps[known], cut[known])


def loss_per_value(cuts, shares):
    """Return the mean share of its power that a bridged value of a random walk loses."""
    cycles, lost, weight = np.fft.rfftfreq(len(shares)), 0, 0
    for cut in cuts:
        for is_gap, run in groupby(range(len(cut)), lambda step, cut=cut: np.isnan(cut[step])):
            if is_gap:
                steps = list(run)
                hidden, share = len(steps) + 1, shares[steps].sum()
                kept = (np.sinc(hidden * cycles) / np.sinc(cycles)) ** 2
                lost, weight = lost + share * hidden / len(steps) * (1 - kept), weight + share
    return lost / weight if weight else 0 * cycles


def cross_spectrum(one, other, segment, shift):
    """Return `S_ij`, `S_i` and `S_j` over the segments that both have, and the number of those."""
    usable = [usable_segments(series, segment, shift) for series in (one, other)]
    cuts = np.array([[own[at] for own in usable] for at in usable[0] if at in usable[1]])
    if not len(cuts):
        return *np.full((3, segment // 2 + 1), np.nan), 0
    filled = np.apply_along_axis(bridged, 2, cuts)
    cross = csd(filled[:, 0], filled[:, 1], nperseg=segment)[1].mean(axis=0)
    power = welch(filled, nperseg=segment)[1].mean(axis=0)

    shares = np.hanning(segment + 1)[:-1] ** 2
    shares /= shares.sum()
    lacking, both = (np.isnan(cuts) @ shares).mean(axis=0), np.isnan(cuts).all(axis=1) @ shares
    lost = lacking[:, None] * [loss_per_value(own.values(), shares) for own in usable]
    once = 1 - both.mean() / lacking.sum() if lacking.any() else 1
    kept = np.maximum(1 - lost.sum(axis=0) * once, 0.25)
    return cross / kept, *(power / np.maximum(1 - lost, 0.25)), len(cuts)


def indexes_with_gaps(power, segment, shift):
    """Return coherence and ratio of sites that all move and have two usable segments."""
    sites = range(power.shape[1])
    own = [cross_spectrum(series, series, segment, shift)[1] for series in power.T]
    coherency = {}
    for i, j in permutations(sites, 2):
        cross, one, other, count = cross_spectrum(power[:, i], power[:, j], segment, shift)
        if count > 1:
            coherency[i, j] = cross.real / np.sqrt(one * other)
    mean = np.mean(list(coherency.values()), axis=0)
    total = sum(own) + sum(
        coherency.get((i, j), mean) * np.sqrt(own[i] * own[j]) for i, j in permutations(sites, 2)
    )
    site_ratio = np.sqrt(np.maximum(total, 0) / own).T / len(sites)
    return mean, np.array([trimmed_mean(row) for row in site_ratio])


def band_spectrum(power, dt, per_decade):
    """Return the bands' centres and `(bands, sites)` amplitudes."""
    components = np.fft.fft(power, axis=0) / len(power)
    variance = {}
    for frequency, component in zip(np.fft.fftfreq(len(power), dt), components, strict=True):
        if frequency:
            band = round(per_decade * np.log10(abs(frequency)))
            variance[band] = variance.get(band, 0) + np.abs(component) ** 2
    bands = sorted(variance)
    return 10 ** (np.array(bands) / per_decade), np.sqrt([variance[band] for band in bands])


def slope(series, dt):
    """Fit a line to the bands' mean logarithms of scipy's periodogram with a Hann taper."""
    frequency, density = periodogram(series, 1 / dt, "hann", return_onesided=False)
    above = slice(1, (len(series) + 1) // 2)
    band = np.round(10 * np.log10(frequency[above]))
    logarithms = np.log([frequency[above], density[above]])
    numbers, sizes = np.unique(band, return_counts=True)
    means = [logarithms[:, band == number].mean(axis=1) for number in numbers]
    # polyfit squares its weights.
    return np.polyfit(*np.transpose(means), 1, w=sizes**0.25)[0]

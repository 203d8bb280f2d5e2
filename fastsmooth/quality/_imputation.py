"""Filling gaps so that the sum of the sites goes on fluctuating as that of all would.

Neither obvious way does. A line across a gap is calm, and the mean of the sites that are left jumps
when one drops out and is rougher than the mean of all. Here a missing site follows the others:
fully in what sites share, and in the rest just enough to make up for its own independent part.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._signal.bands import Bands
from fastsmooth._signal.fourier import filter_series
from fastsmooth._signal.gaps import Bridged
from fastsmooth.solar._nights import night

# The level of the sites that are left is trusted over periods of more steps than this.
_SLOW_PERIOD = 300

# How much missing sites follow the others is settled over this many steps.
_STEADY_STEPS = 65


def completed(series: Floats, dt: float, weights: Floats | None = None) -> Floats:
    """Return ``(sites, time)`` series without NaN, whose weighted sum has the right fluctuation.

    Measured values stay as they are. Where no site has a value, each gets a straight line, which
    the caller must not count. A site without any value is zero.
    """
    known = ~np.isnan(series)
    if known.all():
        return series
    low, high = (np.nan_to_num(end.reduce(series, 1, keepdims=True)) for end in (np.fmin, np.fmax))
    filled = np.where(known, series, low)
    moves = np.flatnonzero(high > low)
    sizes = np.ones(len(moves)) if weights is None else weights[moves]
    covered = known[moves].any(axis=0)
    if len(moves) > 1 and not known[moves][:, covered].all() and sizes.any():
        guess = _following_the_others(series[moves], dt, sizes)
        guess[:, night(series, dt)] = 0
        filled[moves] = np.where(known[moves], series[moves], guess.clip(low[moves], high[moves]))
    if len(blank := np.flatnonzero(~covered)):
        rows = np.flatnonzero(covered)
        for site in moves:
            filled[site, blank] = np.interp(blank, rows, filled[site, rows])
    return filled


def weighted_total(series: Floats, dt: float, weights: Floats | None = None) -> Floats:
    """Return the sum of the ``completed`` series, with NaN where no site has a value."""
    filled = completed(series, dt, weights)
    total = filled.sum(axis=0) if weights is None else weights @ filled
    if filled is not series:
        total[np.isnan(series).all(axis=0)] = np.nan
    return np.asarray(total)


def _following_the_others(series: Floats, dt: float, weights: Floats) -> Floats:
    known = ~np.isnan(series)
    slope, kept = _slopes(series, known)
    level, scale = _moments(series, known)

    def guide_by(amplitude: Floats) -> Floats:
        return _guide((series - level) / scale, slope / scale, amplitude[:, None] * kept)

    guide = guide_by(_amplitude(weights, scale))
    # A site that saw only some seasons is matched to what the guide did in those.
    guide_level, guide_scale = _moments(np.broadcast_to(guide, series.shape), known)
    scale *= np.clip(guide.std() / guide_scale, 0.5, 2)
    level -= scale * (guide_level - guide.mean())
    amplitude = _amplitude(weights, scale)
    guide = guide_by(amplitude)

    makeup, equivalent = _makeup(amplitude, kept, np.asarray(known.any(axis=0)))
    shared = _shared_part(guide, series * weights[:, None], dt, equivalent)
    expected = level + scale * (shared + makeup * (guide - shared))
    return np.asarray(expected + Bridged.of(series - expected).series)


def _amplitude(weights: Floats, scale: Floats) -> Floats:
    """A site without weight still guides where it alone has a value."""
    amplitude = weights * scale[:, 0]
    return np.asarray(amplitude / amplitude.max() + 1e-9)


def _slopes(series: Floats, known: Booleans) -> tuple[Floats, Floats]:
    """Return each step's change along a line across its gap, and the share of the variance kept.

    A line across m steps keeps 1 / m of the variance of a random walk's changes.
    """
    slope, kept = np.zeros((2, len(series), series.shape[1] - 1))
    kept += 1 / series.shape[1]
    for site, rows in enumerate(map(np.flatnonzero, known)):
        steps, inside = np.diff(rows), slice(rows[0], rows[-1])
        slope[site, inside] = np.repeat(np.diff(series[site, rows]) / steps, steps)
        kept[site, inside] = np.repeat(1 / steps, steps)
    return slope, kept


def _makeup(amplitude: Floats, kept: Floats, covered: Booleans) -> tuple[Floats, float]:
    """Return how much of the guide's independent part makes up for what the gaps hide, by step.

    With it comes the number of equal sites whose mean is as rough as the guide.
    """
    squares, present, lost = amplitude**2, amplitude @ kept, amplitude @ (1 - kept)
    # The variance of the guide's change, and its covariance with that of the total along the lines.
    variance, covariance = squares @ kept**3 / present**2, squares @ kept**2 / present
    counts = covered[1:] & covered[:-1] & (lost > 0)
    # A factor that changed from step to step would itself be a fluctuation.
    terms = np.array([variance * lost**2, covariance * lost, squares @ (1 - kept)]) * counts
    a, b, hidden = np.maximum(uniform_filter1d(terms, _STEADY_STEPS), 0)
    steps = np.flatnonzero(counts & (b > 0))
    if not len(steps):
        return np.zeros(len(covered)), 1.0
    a, b, hidden = a[steps], b[steps], hidden[steps]
    # The root of a x² + 2 b x = hidden.
    makeup = np.minimum(hidden / (b + np.sqrt(b * b + a * hidden)), 1)
    equivalent = max(1 / variance[steps].mean(), 1)
    return np.interp(np.arange(len(covered)), steps + 0.5, makeup), float(equivalent)


def _moments(series: Floats, known: Booleans) -> tuple[Floats, Floats]:
    mean = np.mean(series, axis=1, where=known, keepdims=True)
    deviation = np.std(series, axis=1, where=known, keepdims=True)
    return mean, np.where(deviation > 0, deviation, 1)


def _guide(standard: Floats, slope: Floats, weights: Floats) -> Floats:
    """The weighted mean of the sites present, without its jumps where one comes or goes."""
    summed = np.append(0, np.average(slope, axis=0, weights=weights).cumsum())
    shares = np.isfinite(standard) * weights.max(axis=1, keepdims=True)
    covered = np.flatnonzero(shares.any(axis=0))
    mean = (np.nan_to_num(standard) * shares).sum(axis=0)[covered] / shares.sum(axis=0)[covered]
    drift = np.interp(np.arange(len(summed)), covered, mean - summed[covered])
    slow = filter_series(drift, 1, lambda cycles: 1 / (1 + (cycles * _SLOW_PERIOD) ** 2))
    return np.asarray(summed + slow)


def _shared_part(guide: Floats, series: Floats, dt: float, sites: float) -> Floats:
    """Filter the mean of about so many sites by the share of its power that all have in common."""
    bands = Bands(len(guide), dt, "mirror")
    coherence = bands.smoothing([bands.part(series)]).coherence
    if not (measured := ~np.isnan(coherence)).any():
        return np.full_like(guide, guide.mean())
    coherence = coherence[measured].clip(0, 1)
    share = sites * coherence / (1 + (sites - 1) * coherence)
    knots, share = np.append(0, bands.centres[measured]), np.append(1, share)
    return filter_series(guide, dt, lambda frequency: np.interp(frequency, knots, share))

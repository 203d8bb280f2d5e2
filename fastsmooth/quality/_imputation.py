"""Filling gaps so that the sum of the sites goes on fluctuating as the whole fleet would.

The two obvious ways fail. A straight line across a gap is calm. The mean of the remaining sites
jumps when one drops out, and is rougher than the mean of all. Here a missing site follows a
reference series made from the others. It follows fully in the fluctuation that sites share, and in
the rest just enough to make up for its own independent fluctuation.

Filled values may carry a quantile across a gap. They must not make a maximum, a dated event or the
size of a battery: ``measured_total`` is for those.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input.constant import extremes, is_constant
from fastsmooth._signal.bands import Bands
from fastsmooth._signal.fourier import filter_series
from fastsmooth._signal.gaps import Bridged
from fastsmooth.quality._outages import too_little_measured
from fastsmooth.solar._nights import night

# The level of the remaining sites is trusted over periods of more steps than this.
_SLOW_PERIOD = 300

# How strongly missing sites follow the others is averaged over this many steps.
_STEADY_STEPS = 65

# So many sites show well enough how coherent a fleet is, and the cost grows with their pairs.
_MOST_SITES_FOR_COHERENCE = 500


def impute(
    series: Floats, dt: float, weights: Floats | None = None, gaps: Booleans | None = None
) -> Floats:
    """Return ``(sites, time)`` series without NaN, whose weighted sum has the right fluctuation.

    Measured values stay as they are. At the steps of ``too_little_measured``, which a caller who
    has them may pass as ``gaps``, a missing site gets a straight line that must not be counted.
    A site without any value is zero.
    """
    known = ~np.isnan(series)
    if known.all():
        return series
    gaps = too_little_measured(series, dt, weights) if gaps is None else gaps
    # What few sites read during an outage must not steer the others.
    trusted = np.where(gaps, np.nan, series) if known[:, gaps].any() else series
    low, high = np.nan_to_num(extremes(trusted.T))
    varying = np.flatnonzero(~is_constant(low, high))
    is_trusted = ~np.isnan(trusted)
    level = np.where(is_trusted.any(axis=1), low, np.nan_to_num(extremes(series.T)[0]))
    filled = np.where(is_trusted, series, level[:, None])

    sizes = np.ones(len(varying)) if weights is None else weights[varying]
    is_trusted = is_trusted[varying]
    covered = is_trusted.any(axis=0)
    if len(varying) > 1 and not is_trusted[:, covered].all() and sizes.any():
        guess = _follow_the_others(trusted[varying], dt, sizes)
        guess[:, night(trusted, dt)] = 0
        guess = guess.clip(low[varying, None], high[varying, None])
        filled[varying] = np.where(is_trusted, filled[varying], guess)
    if len(blank := np.flatnonzero(~covered)):
        rows = np.flatnonzero(covered)
        for site in varying:
            filled[site, blank] = np.interp(blank, rows, filled[site, rows])
    return filled if trusted is series else np.where(known, series, filled)


def weighted_total(series: Floats, dt: float, weights: Floats | None = None) -> Floats:
    """Return the sum of the imputed series, with NaN where too little of the fleet is measured."""
    gaps = too_little_measured(series, dt, weights)
    filled = impute(series, dt, weights, gaps)
    total = filled.sum(axis=0) if weights is None else weights @ filled
    total[gaps] = np.nan
    return np.asarray(total)


def measured_total(series: Floats) -> Floats:
    """Add up the changes that the meters show, step by step. Nothing is estimated.

    A site adds to a change only if it has a value at both ends. So the result has the total's
    ramps as far as they were measured, but not its level. It is NaN where no site has a value.
    """
    known = ~np.isnan(series)
    if known.all() or len(series) == 1:
        return np.asarray(series.sum(axis=0))
    total = np.append(0, np.nansum(np.diff(series), axis=0).cumsum())
    has_change = (known[:, 1:] & known[:, :-1]).any(axis=0)
    return np.where(np.append(has_change, False) | np.append(False, has_change), total, np.nan)


def _follow_the_others(series: Floats, dt: float, weights: Floats) -> Floats:
    """Estimate every value of every site from the reference series and the site's own gap ends."""
    known = ~np.isnan(series)
    slope, kept = _slopes(series, known)
    level, scale = _mean_and_deviation(series, known)

    def reference_for(amplitude: Floats) -> Floats:
        return _reference_series((series - level) / scale, slope / scale, amplitude[:, None] * kept)

    reference = reference_for(_amplitude(weights, scale))
    # A site that saw only some seasons is matched to what the reference did in those seasons.
    seen_level, seen_scale = _mean_and_deviation(np.broadcast_to(reference, series.shape), known)
    scale *= np.clip(reference.std() / seen_scale, 0.5, 2)
    level -= scale * (seen_level - reference.mean())
    amplitude = _amplitude(weights, scale)
    reference = reference_for(amplitude)

    gain, equivalent_sites = _variance_gain(amplitude, kept, np.asarray(known.any(axis=0)))
    shared = _shared_part(reference, series * weights[:, None], dt, equivalent_sites)
    expected = level + scale * (shared + gain * (reference - shared))
    return np.asarray(expected + Bridged.of(series - expected).series)


def _amplitude(weights: Floats, scale: Floats) -> Floats:
    """Each site's weight in the reference. It is never zero, as a site may be the only one left."""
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


def _variance_gain(amplitude: Floats, kept: Floats, covered: Booleans) -> tuple[Floats, float]:
    """By step, the factor on the reference's independent part that restores the total's variance.

    Also returns the number of equal sites whose mean is as rough as the reference.
    """
    squares, present, lost = amplitude**2, amplitude @ kept, amplitude @ (1 - kept)
    # The variance of the reference's change, and its covariance with the total's along the lines.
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
    gain = np.minimum(hidden / (b + np.sqrt(b * b + a * hidden)), 1)
    equivalent_sites = max(1 / variance[steps].mean(), 1)
    return np.interp(np.arange(len(covered)), steps + 0.5, gain), float(equivalent_sites)


def _mean_and_deviation(series: Floats, known: Booleans) -> tuple[Floats, Floats]:
    mean = np.mean(series, axis=1, where=known, keepdims=True)
    deviation = np.std(series, axis=1, where=known, keepdims=True)
    return mean, np.where(deviation > 0, deviation, 1)


def _reference_series(standardised: Floats, slope: Floats, weights: Floats) -> Floats:
    """The weighted mean of the sites present, without its jumps where one comes or goes."""
    summed = np.append(0, np.average(slope, axis=0, weights=weights).cumsum())
    shares = np.isfinite(standardised) * weights.max(axis=1, keepdims=True)
    covered = np.flatnonzero(shares.any(axis=0))
    mean = (np.nan_to_num(standardised) * shares).sum(axis=0)[covered] / shares.sum(axis=0)[covered]
    drift = np.interp(np.arange(len(summed)), covered, mean - summed[covered])
    slow = filter_series(drift, 1, lambda cycles: 1 / (1 + (cycles * _SLOW_PERIOD) ** 2))
    return np.asarray(summed + slow)


def _shared_part(reference: Floats, series: Floats, dt: float, sites: float) -> Floats:
    """Filter the mean of about so many sites down to the fluctuation that all have in common."""
    bands = Bands(len(reference), dt, "mirror")
    sample = series[:: math.ceil(len(series) / _MOST_SITES_FOR_COHERENCE)]
    coherence = bands.smoothing([bands.part(sample)]).coherence
    if not (measured := ~np.isnan(coherence)).any():
        return np.full_like(reference, reference.mean())
    coherence = coherence[measured].clip(0, 1)
    share = sites * coherence / (1 + (sites - 1) * coherence)
    knots, share = np.append(0, bands.centres[measured]), np.append(1, share)
    return filter_series(reference, dt, lambda frequency: np.interp(frequency, knots, share))

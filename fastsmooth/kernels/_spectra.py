"""The coherence index and the Voronoi filter, on plain arrays."""

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import as_raw_matrix, driver
from fastsmooth._kernels.spectra import welch
from fastsmooth._kernels.spectra.constant import varying_sites
from fastsmooth._kernels.upscaling.gains import write_means


@driver
def coherence(values: Floats, segment: int, shift: int = 0) -> Floats:
    """Return the ``coherence`` of ``spectra.coherence_index``, with its default taper and trend.

    It can be called from ``njit`` functions, with a segment of any length.

    Args:
        values: ``(time, sites)`` series, in any unit. A constant site is left out.
        segment: The steps in a segment. There must be room for two segments.
        shift: The steps from one segment to the next; by default half a segment, rounded up.

    Returns:
        The mean over pairs of ``Re S_ij / sqrt(S_i S_j)``, at ``k / segment`` cycles per step for
        ``k`` up to ``segment // 2``. All NaN if a segment holds a gap, or under two sites vary.

    Raises:
        ValueError: If ``segment`` or ``shift`` is no whole number or does not fit the record, or if
            there is only one site.

    See Also:
        fastsmooth.spectra.coherence_index: Takes gaps, labels and other tapers.

    Examples:
        >>> wave = np.sin(np.arange(256) * np.pi / 4)
        >>> float(coherence(np.column_stack([wave, -2 * wave]), 64)[8].round(6))
        -1.0

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equation 5.
    """
    numbers = as_raw_matrix(values)
    if not (segment >= 2 and shift >= 0 and segment % 1 == 0 and shift % 1 == 0):
        raise ValueError(
            "segment must be a whole number of at least 2, and shift one of at least 1"
        )
    # Bounded first, as compiled code turns a huge number into any integer at all.
    steps = len(numbers)
    size, hop = int(np.int64(min(segment, steps))), int(np.int64(min(shift, steps)))
    hop = hop if hop else (size + 1) // 2
    if size < 2 or size + hop > steps or numbers.shape[1] < 2:
        raise ValueError("values must have at least two segments and two sites")
    varies = varying_sites(numbers)
    if np.count_nonzero(varies) < len(varies):
        numbers = numbers * varies  # This clears the constant sites, and keeps their gaps.
    starts, mean = np.arange(0, steps - size + 1, hop), np.empty(size // 2 + 1)
    power, totals = np.empty((len(mean), len(varies))), welch.new_totals(size, len(starts))
    if welch.add_sites(numbers, starts, welch.hann(size), 0, power, totals):
        welch.mean_coherence(welch.power_of_totals(totals, size)[0], power, mean)
    else:
        mean.fill(np.nan)
    return mean


@driver
def voronoi(
    values: Floats, tx: Floats, sites: Floats, weights: Floats, periodic: bool = False
) -> Floats:
    """Return the weighted mean of ``upscaling.voronoi``, from the parameters of each site's gain.

    It can be called from ``njit`` functions, on a record of any length.

    Args:
        values: ``(time, sites)`` per-unit series.
        tx: An array of each site's transfer period, in steps. Kato's filter has 32 minutes times
            the root of ``sites``.
        sites: An array of the independent sites that each stands for, at least 1. Kato's filter has
            one for every 25 km².
        weights: An array of each site's share of the mean, on any scale.
        periodic: Whether to use the plain FFT, or else filter the series followed by its reversal.

    Returns:
        ``(time,)`` values in the unit of ``values``. All NaN if there is a gap.

    Raises:
        ValueError: If ``values`` is empty, or an array does not have one valid number per site.

    See Also:
        fastsmooth.upscaling.voronoi: Takes areas, units and labels.

    Examples:
        >>> flicker, one = np.tile([[1.0], [-1.0]], (50, 1)), np.ones(1)
        >>> voronoi(flicker, 7680 * one, 16 * one, one, True)[:2].round(3)
        array([ 0.25, -0.25])

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point, equations 5 to 10.
    """
    values = as_raw_matrix(values)
    if not values.size:
        raise ValueError("values must not be empty")
    shares = _per_site(weights, values, 0)
    if not shares.any():
        raise ValueError("weights must not all be zero")
    periods, counts = _per_site(tx, values, 0), _per_site(sites, values, 1)
    if not np.isfinite(values[:, shares == 0]).all():
        return np.full(len(values), np.nan)
    out = np.empty(len(values))
    write_means(values, periods, counts, shares / shares.sum(), not periodic, 1, out.reshape(1, -1))
    return out


@driver
def _per_site(given: Floats, values: Floats, minimum: int) -> Floats:
    array = np.asarray(given).astype(np.float64)
    if array.shape != values.shape[1:] or not ((array >= minimum) & (array < np.inf)).all():
        raise ValueError(
            "tx, sites and weights must have one finite number per site: sites at least 1, and the "
            "others at least 0"
        )
    return array

"""Raak's two smoothing indexes of any phasors."""

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.types import Complexes, Floats
from fastsmooth._input import DataError
from fastsmooth._kernels.trimming import trimmed_mean
from fastsmooth.koopman._plan import Normalise, read_normalise


def phasor_coherence(phasors: ArrayLike, *, normalise: Normalise = "largest") -> Floats | float:
    """Return ``(|sum a|² - sum |a|²) / (m (m - 1))``, with ``a = phasors / max|phasors|``.

    This is the coherence index of one mode in one section.

    Args:
        phasors: Complex amplitudes in any unit, with the ``m`` sites on the last axis.
        normalise: "largest" is the formula above, which falls with the number of sites. "site"
            divides each phasor by its own modulus, so that only the phases count. That is what
            ``smoothing_index`` does with a record of one section.

    Returns:
        1 for equal phasors, below 0 where they cancel, and NaN if all are zero. It has the shape
        of ``phasors`` without the last axis.

    See Also:
        smoothing_index: The mean of this index over a record's sections.

    Examples:
        >>> phasor_coherence([[1, 1, 1], [1, 1, -1]]).round(4)
        array([ 1.    , -0.3333])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition: a numerical test with wind speed predictions in Japan,
        equation 10.
    """
    scaled = _over_largest(phasors)
    sites = scaled.shape[-1]
    if read_normalise(normalise):
        # Unit mean power, in which a site without any amplitude has no part.
        is_zero = scaled == 0
        scaled = np.where(is_zero, 0, np.exp(1j * np.angle(scaled)))
        scaled /= np.sqrt(1 - is_zero.mean(axis=-1, keepdims=True))
    pairs = np.abs(scaled.sum(axis=-1)) ** 2 - (np.abs(scaled) ** 2).sum(axis=-1)
    return _plain(pairs / (sites * (sites - 1)))


def phasor_ratio(phasors: ArrayLike) -> Floats | float:
    """Return ``|sum v| / (m tmean|v|)``: the mean's amplitude over a typical site's.

    ``tmean`` is the mean without the ``ceil(m / 8 - 1/2)`` highest and as many lowest values.

    Args:
        phasors: Complex amplitudes ``v`` in any unit, with the ``m`` sites on the last axis.

    Returns:
        1 for equal phasors, 0 where they cancel, and NaN if ``tmean`` is zero. It has the shape of
        ``phasors`` without the last axis.

    See Also:
        smoothing_index: The mean of this index over a record's sections.

    Examples:
        >>> round(phasor_ratio([1, 1j]), 4)
        0.7071

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition: a numerical test with wind speed predictions in Japan,
        equation 9.
    """
    scaled = _over_largest(phasors)
    typical = trimmed_mean(np.abs(scaled))
    return _plain(np.abs(scaled.mean(axis=-1)) / np.where(typical > 0, typical, np.nan))


def _over_largest(phasors: ArrayLike) -> Complexes:
    try:
        values = np.asarray(phasors, np.complex128)
    except (TypeError, ValueError) as error:
        raise DataError(f"phasors must be complex numbers: {error}") from None
    if not values.ndim or values.shape[-1] < 2:
        raise DataError(
            f"phasors needs at least 2 sites on its last axis, not shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise DataError("phasors must be finite")
    with np.errstate(invalid="ignore"):
        return np.asarray(values / np.abs(values).max(axis=-1, keepdims=True))


def _plain(index: Floats) -> Floats | float:
    return index if np.ndim(index) else float(index)

"""Raak's two smoothing indexes of any phasors."""

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.types import Complexes, Floats
from fastsmooth._input import DataError
from fastsmooth._kernels.trimming import trimmed_mean


def phasor_coherence(phasors: ArrayLike) -> Floats | float:
    """Return ``(|sum a|² - sum |a|²) / (m (m - 1))``, with ``a = phasors / max|phasors|``.

    Args:
        phasors: Complex amplitudes in any unit, with the ``m`` sites on the last axis.

    Returns:
        1 for equal phasors, below 0 where they cancel, and NaN if all are zero. It has the shape
        of ``phasors`` without the last axis.

    Examples:
        >>> phasor_coherence([[1, 1, 1], [1, 1, -1]]).round(4)
        array([ 1.    , -0.3333])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equation 10.
    """
    scaled = _over_largest(phasors)
    sites = scaled.shape[-1]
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

    Examples:
        >>> round(phasor_ratio([1, 1j]), 4)
        0.7071

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equation 9.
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

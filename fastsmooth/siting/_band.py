"""The covariance of sites within a band of periods, from records that may have gaps."""

from typing import Any

import numpy as np

from fastsmooth._core.threads import split
from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input import DataError, describe_duration, to_period_range
from fastsmooth._signal.bands import log_bands
from fastsmooth._signal.fourier import Transform
from fastsmooth._signal.gaps import LEAST_KEPT, Bridged, restored

_VALUES_PER_BLOCK = 1 << 18
_PARTS_PER_DECADE = 10
_ROUNDING = 1e-12


class Band:
    """The Fourier components of a record whose periods are within limits."""

    def __init__(self, length: int, dt: float, periods: Any, edges: str) -> None:
        shortest, longest = to_period_range(periods)
        self._transform = Transform(length, dt, edges)
        frequency = self._transform.frequency
        is_within = (frequency * longest >= 1 - 1e-9) & (frequency * shortest <= 1 + 1e-9)
        self._places = np.flatnonzero(is_within)
        if not len(self._places) or shortest > length * dt * (1 + 1e-9):
            raise DataError(
                f"{length} steps of {describe_duration(dt)} have no component with periods from "
                f"{describe_duration(shortest)} to {describe_duration(longest)}; widen periods"
            )
        self._cycles = frequency[self._places] * dt

    def components(self, values: Floats) -> Floats:
        """Return real ``(sites, components)`` whose products add up to the covariance in the band.

        The ``(time, sites)`` values must have no gap.
        """
        (length, sites), places = values.shape, self._places
        # Parseval's theorem. The Nyquist component has no partner at a negative frequency.
        is_mirrored = self._transform.edges == "mirror"
        squares = 0.5 if is_mirrored else np.where(2 * places == length, 1.0, 2.0)
        blocks = [
            self._transform.forward(values.T[block] - values[0, block, None]).take(places, axis=1)
            * (np.sqrt(squares) / length)
            for block in split(sites, _VALUES_PER_BLOCK // length)
        ]
        return np.vstack(blocks).view(np.float64)

    def across_gaps(self, values: Floats) -> tuple[Floats, Booleans]:
        """Return such components of values with gaps, and which sites have too few values for any.

        Those sites get zeros. What a bridge across a gap lacks is restored for each pair of sites.
        """
        bridged, sites = Bridged.of(values.T), values.shape[1]
        components = self.components(bridged.series.T).reshape(sites, len(self._places), -1)
        starts = log_bands(self._cycles, _PARTS_PER_DECADE)[1][1:]
        kept = bridged.kept(np.array([part.mean() for part in np.split(self._cycles, starts)]))
        is_unknown = (kept.min(axis=0) < LEAST_KEPT) | (
            np.count_nonzero(~bridged.missing, axis=1) < 2
        )
        covariance = np.zeros((sites, sites))
        for part, shares in zip(np.split(components, starts, axis=1), kept, strict=True):
            flat = part.reshape(sites, -1)
            products = restored(flat @ flat.T, bridged.kept_by_pairs(shares))
            # Sites that never run together are taken to move as one, which earns them nothing.
            deviation = np.sqrt(products.diagonal())
            limit = np.outer(deviation, deviation)
            covariance += np.where(np.isnan(products), limit, products)
        covariance[is_unknown], covariance[:, is_unknown] = 0, 0
        return _factor(covariance, np.asarray(bridged.missing.any(axis=1))), is_unknown


def _factor(covariance: Floats, is_gappy: Booleans) -> Floats:
    """Return rows whose products are the covariance, or else add variance to gappy sites alone.

    Pairs are measured at different times, so some mixture of sites may come out with a negative
    variance, which a search would seek. The part of it that whole sites do not explain is cleared.
    """
    whole, gappy = np.flatnonzero(~is_gappy), np.flatnonzero(is_gappy)
    sizes, axes = np.linalg.eigh(covariance[np.ix_(whole, whole)])
    is_real = sizes > _ROUNDING * sizes.max(initial=0)
    roots, axes = np.sqrt(sizes[is_real]), axes[:, is_real]
    explained = covariance[np.ix_(gappy, whole)] @ axes / roots
    sizes, others = np.linalg.eigh(covariance[np.ix_(gappy, gappy)] - explained @ explained.T)
    factor = np.zeros((len(covariance), len(roots) + len(gappy)))
    factor[whole, : len(roots)] = axes * roots
    factor[gappy] = np.hstack([explained, others * np.sqrt(np.maximum(sizes, 0))])
    return factor

"""What fluctuates within a band of periods, in records that may have gaps."""

from typing import Any, NamedTuple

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

#: How many ``(sites, sites)`` arrays are held at once while gaps are made up for.
MATRICES_WITH_GAPS = 8


class SiteComponents(NamedTuple):
    """The sites' fluctuations within a band.

    Attributes:
        components: Real ``(sites, components)`` rows, whose products are the covariance.
        coverage: The share of the record that each site has.
        is_unknown: The sites with too few values to say anything. Their rows are zero.
    """

    components: Floats
    coverage: Floats
    is_unknown: Booleans


class PeriodBand:
    """The Fourier components of a record whose periods are within limits."""

    def __init__(self, length: int, dt: float, periods: Any, edges: str) -> None:
        shortest, longest = to_period_range(periods)
        self._transform = Transform(length, dt, edges)
        frequency = self._transform.frequency
        is_within = (frequency * longest >= 1 - 1e-9) & (frequency * shortest <= 1 + 1e-9)
        places = np.flatnonzero(is_within)
        if not len(places) or shortest > length * dt * (1 + 1e-9):
            raise DataError(
                f"{length} steps of {describe_duration(dt)} have no component with periods from "
                f"{describe_duration(shortest)} to {describe_duration(longest)}; widen periods"
            )
        self._places = slice(places[0], places[-1] + 1)
        self._cycles = frequency[self._places] * dt
        # Parseval's theorem. The Nyquist component has no partner at a negative frequency.
        squares = 0.5 if edges == "mirror" else np.where(2 * places == length, 1.0, 2.0)
        self._scale = np.sqrt(squares) / length
        self._dtype = np.float64 if edges == "mirror" else np.complex128

    @property
    def size(self) -> int:
        """How many real components each site has."""
        return len(self._cycles) * (1 if self._dtype is np.float64 else 2)

    def components(self, values: Floats) -> Floats:
        """Return real ``(sites, components)`` whose products add up to the covariance in the band.

        A site with a gap in the ``(time, sites)`` values gets NaN.
        """
        length, sites = values.shape
        components = np.empty((sites, len(self._cycles)), self._dtype)
        for block in split(sites, _VALUES_PER_BLOCK // length):
            # Counting from the first value keeps a constant series exactly zero.
            series = (values[:, block] - values[0, block]).T
            spectra = self._transform.forward(series, overwrite=True)
            np.multiply(spectra[:, self._places], self._scale, out=components[block])
        return components.view(np.float64)

    def measure(self, values: Floats) -> SiteComponents:
        """Return the components of ``(time, sites)`` values, with or without gaps."""
        coverage = coverage_of(values)
        if coverage.min() == 1:
            return SiteComponents(self.components(values), coverage, coverage < 1)
        covariance, is_unknown = self.pairwise_covariance(values)
        return SiteComponents(factorise(covariance, coverage < 1), coverage, is_unknown)

    def pairwise_covariance(self, values: Floats) -> tuple[Floats, Booleans]:
        """Return the covariance of values with gaps, and which sites have too few values for one.

        Those sites get zeros. What a bridge across a gap lacks is restored for each pair of sites,
        so no entry depends on a third site.
        """
        bridged, sites = Bridged.of(values.T), values.shape[1]
        components = self.components(bridged.series.T).reshape(sites, len(self._cycles), -1)
        starts = log_bands(self._cycles, _PARTS_PER_DECADE)[1][1:]
        kept = bridged.kept(np.array([part.mean() for part in np.split(self._cycles, starts)]))
        is_unknown = (kept.min(axis=0) < LEAST_KEPT) | (
            np.count_nonzero(~bridged.missing, axis=1) < 2
        )
        covariance = np.zeros((sites, sites))
        for part, shares in zip(np.split(components, starts, axis=1), kept, strict=True):
            flat = part.reshape(sites, -1)
            products = restored(flat @ flat.T, bridged.kept_by_pairs(shares))
            if (is_apart := np.isnan(products)).any():
                # Sites that never run together are taken to move as one, which earns them nothing.
                deviation = np.sqrt(products.diagonal())
                products = np.where(is_apart, np.outer(deviation, deviation), products)
            covariance += products
        covariance[is_unknown], covariance[:, is_unknown] = 0, 0
        return covariance, is_unknown


def coverage_of(values: Floats) -> Floats:
    """Return the share of ``(time, sites)`` values that each site has."""
    if not np.isnan(values.sum()):
        return np.ones(values.shape[1])
    return np.asarray(np.count_nonzero(~np.isnan(values), axis=0) / len(values))


def factorise(covariance: Floats, is_gappy: Booleans) -> Floats:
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

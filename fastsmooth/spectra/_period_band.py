"""What fluctuates within a band of periods, in records that may have gaps."""

from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input import DataError, describe_duration, to_period_range
from fastsmooth._signal.bands import Bands
from fastsmooth._signal.fourier import Transform
from fastsmooth._signal.gaps import LEAST_KEPT, Bridged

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
        frequency = Transform(length, dt, edges).frequency
        is_within = (frequency * longest >= 1 - 1e-9) & (frequency * shortest <= 1 + 1e-9)
        places = np.flatnonzero(is_within)
        if not len(places) or shortest > length * dt * (1 + 1e-9):
            raise DataError(
                f"{length} steps of {describe_duration(dt)} have no component with periods from "
                f"{describe_duration(shortest)} to {describe_duration(longest)}; widen periods"
            )
        # Gaps hide more of the fast part of a wide band than of the slow, so it is split. The
        # parts are set in cycles per step, and do not depend on the step.
        self._parts = Bands(length, 1.0, edges, within=range(places[0], places[-1] + 1))
        #: How many real components each site has.
        self.size = len(places) * (1 if edges == "mirror" else 2)

    def components(self, values: Floats) -> Floats:
        """Return real ``(sites, components)`` whose products add up to the covariance in the band.

        A site with a gap in the ``(time, sites)`` values gets NaN.
        """
        return self._parts.components(values.T)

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
        kept = bridged.kept(self._parts.cycles)
        is_unknown = (kept.min(axis=0) < LEAST_KEPT) | (
            np.count_nonzero(~bridged.missing, axis=1) < 2
        )
        covariance = np.zeros((sites, sites))
        for products in self._parts.covariances(bridged):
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

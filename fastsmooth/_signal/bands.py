"""The variance and covariance of whole records in logarithmic bands of frequency.

Every spectrum in bands is made here: bridge the gaps, transform, add up each band's squares or
products, and divide by the share that the bridges keep.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.threads import split
from fastsmooth._core.types import Booleans, Complexes, Floats, Integers
from fastsmooth._input import choice
from fastsmooth._input.constant import RELATIVE_RANGE, constant_sites
from fastsmooth._signal.fourier import Transform
from fastsmooth._signal.gaps import LEAST_KEPT, Bridged, Overlap, restored

# Across gaps, the few components of a slow band can add up to less than nothing by chance. So the
# total's variance is held to at least this share of the sum of the sites'.
_LEAST_VARIANCE = 0.01

# Two ends join if the step between them is within this many standard deviations of those nearby.
_LARGEST_JUMP = 4.0

_ROWS_AT_AN_END = 32
_VALUES_PER_BLOCK = 1 << 18


@lru_cache(maxsize=64)
def _log_bands(
    first: int, end: int, period: int, dt: float, per_decade: int
) -> tuple[Floats, Integers, Integers, Floats]:
    """Group the frequencies ``k / (period * dt)``, for ``k`` from ``first`` to before ``end``.

    Bands are centred on ``10 ** (whole number / per_decade)`` hertz. Returns the attributes of
    ``Bands``, for those that hold a frequency.
    """
    band = np.floor(per_decade * np.log10(np.arange(first, end) * (1 / (period * dt))) + 0.5)
    starts = np.flatnonzero(np.diff(band, prepend=-np.inf))
    sizes = np.diff(starts, append=end - first)
    cycles = (first + starts + (sizes - 1) / 2) / period
    return 10 ** (band[starts] / per_decade), starts, sizes, cycles


def spectrum_edges(edges: str, values: Any) -> str:
    """Check the option, and settle "auto" for ``(time, sites)`` values, which may be lazy.

    The plain FFT resolves a cycle more sharply, and is right if the record's end joins its start.
    """
    if choice(edges, "edges", ("auto", "mirror", "periodic")) != "auto":
        return edges
    rows = min(len(values) // 2, _ROWS_AT_AN_END)
    if rows < 2:
        return "mirror"
    seam = np.empty((2 * rows, values.shape[1] + 1))
    seam[:rows, 1:], seam[rows:, 1:] = values[-rows:], values[:rows]
    # A small jump that all sites share shows only in their total.
    seam[:, 0] = seam[:, 1:].sum(axis=1)
    steps = np.square(seam[1:] - seam[:-1])
    jump = steps[rows - 1]
    usual = (steps.sum(axis=0) - jump) / (2 * rows - 2)
    return "periodic" if (jump <= _LARGEST_JUMP**2 * usual).all() else "mirror"


class Gaps(NamedTuple):
    """``(sites, time)`` marks, and the ``(bands, sites)`` shares of the power that bridges keep."""

    missing: Booleans
    kept: Floats


class Part(NamedTuple):
    """What some of a fleet's sites give, once their gaps are bridged."""

    #: ``(bands, sites)``. It is exactly zero for a constant site, and for one without any value.
    variance: Floats
    #: The sum of the sites at each step, less some constant.
    total: Floats
    gaps: Gaps | None

    @property
    def missing(self) -> int:
        """How many values are gaps."""
        return int(np.count_nonzero(self.gaps.missing)) if self.gaps else 0

    @property
    def restored_variance(self) -> Floats:
        """The variance as it would be without gaps. It is NaN where they hide a band."""
        return restored(self.variance, self.gaps.kept) if self.gaps else self.variance

    def gaps_or_none_missing(self) -> Gaps:
        """The gaps, or a ``Gaps`` that marks nothing if there are none."""
        shape = self.variance.shape[1], len(self.total)
        return self.gaps or Gaps(np.zeros(shape, np.bool_), np.ones_like(self.variance))


class Smoothing(NamedTuple):
    """Standard deviations by band, as they would be without gaps."""

    measured: Floats
    coherent: Floats
    random: Floats

    @property
    def coherence(self) -> Floats:
        """The mean over pairs, weighted by their amplitudes."""
        between = self.coherent**2 - self.random**2
        return np.asarray(
            (self.measured**2 - self.random**2) / np.where(between > 0, between, np.nan)
        )


class Bands:
    """The frequencies of a record, grouped into logarithmic bands.

    By default these are all Fourier frequencies above zero. For "mirror", two neighbouring cosines
    then stand for each, so that both kinds of edges have the same bands. ``within`` takes only a
    run of the ``Transform``'s own frequencies.

    Attributes:
        centres: Each band's nominal frequency in hertz.
        starts: The place of each band's first frequency among all of them.
        sizes: How many frequencies each band has.
        cycles: Their mean, in cycles per step.
    """

    def __init__(
        self, length: int, dt: float, edges: str, per_decade: int = 10, within: range | None = None
    ) -> None:
        self._transform, is_mirror = Transform(length, dt, edges), edges == "mirror"
        if within is None:
            within, period, per_frequency = range(1, length // 2 + 1), length, 2
            self._chosen = slice(1, length) if is_mirror else slice(2, length + 1)
        else:
            period, per_frequency = (2 * length, 1) if is_mirror else (length, 2)
            self._chosen = slice(per_frequency * within.start, per_frequency * within.stop)
        centres, self.starts, self.sizes, self.cycles = _log_bands(
            within.start, within.stop, period, dt, per_decade
        )
        self.centres, self._first_components = centres.copy(), per_frequency * self.starts
        self._scale = (0.5**0.5 if is_mirror else 2**0.5) / length  # Parseval's theorem.

    def components(self, series: Floats) -> Floats:
        """Return real components of ``(sites, time)`` series, whose squares add up to the variance.

        A site with a gap gets NaN.
        """
        blocks = split(len(series), _VALUES_PER_BLOCK // series.shape[1])
        components = np.empty((len(series), self._chosen.stop - self._chosen.start))
        for sites in blocks:
            unscaled = self._unscaled(_from_first_value(series[sites]))
            np.multiply(unscaled, self._scale, out=components[sites])
        return components

    def _unscaled(self, series: Floats) -> Floats:
        """Return the components before ``_scale``. Contiguous ``series`` are overwritten."""
        length = self._transform.length
        parts = self._transform.forward(series, overwrite=True).view(np.float64)
        if self._transform.edges == "periodic" and length % 2 == 0:
            parts[:, length] *= 0.5**0.5  # Nyquist alone has no twin at a negative frequency.
        return parts[:, self._chosen]

    def variance(self, series: Floats) -> Floats:
        """Return the ``(bands, sites)`` variance of ``(sites, time)`` series without gaps."""
        return self._variance(_from_first_value(series))

    def _variance(self, series: Floats) -> Floats:
        squares = self._unscaled(series)
        squares *= squares
        sums = np.add.reduceat(squares, self._first_components, axis=1)
        return np.asarray(sums.T * self._scale**2)

    def density(self, series: Floats) -> Floats:
        """Return the ``(sites, frequencies)`` power at each Fourier frequency above zero.

        It is on a scale of its own, and contiguous ``series`` are overwritten.
        """
        squares = self._unscaled(series)
        squares *= squares
        # Nyquist's one component stands for half as wide a range as the others' two.
        power = squares[:, ::2].copy()
        power[:, : squares.shape[1] // 2] += squares[:, 1::2]
        power[:, squares.shape[1] // 2 :] *= 2
        return power

    def sum(self, by_frequency: Floats | Complexes) -> Any:
        """Add up each band, along a last axis of the bands' frequencies."""
        return np.add.reduceat(by_frequency, self.starts, axis=-1)

    def mean(self, by_frequency: Floats) -> Floats:
        """Average over each band, along a last axis of the bands' frequencies."""
        return np.asarray(self.sum(by_frequency) / self.sizes)

    def part(self, series: Floats) -> Part:
        """Measure ``(sites, time)`` series of any real type, which may have gaps."""
        shifted, gaps = _from_first_value(series), None
        total, level = shifted.sum(axis=0), series[:, 0]
        if math.isnan(total.sum()):
            late = np.isnan(level).nonzero()[0]
            shifted[late] = series[late]
            bridged = Bridged.of(shifted, overwrite=True)
            if len(late):
                level = np.where(np.isnan(level), shifted[:, 0], level)
                shifted[late] -= shifted[late, :1]
            total, gaps = shifted.sum(axis=0), Gaps(bridged.missing, bridged.kept(self.cycles))
        variance = self._variance(shifted)
        # Only a site whose variance is as small as rounding need be read again.
        if (may_be_constant := variance.max(axis=0) ** 0.5 <= RELATIVE_RANGE * abs(level)).any():
            sites = may_be_constant.nonzero()[0]
            variance[:, sites[constant_sites(series[sites].T)]] = 0
        return Part(variance, total, gaps)

    def smoothing(self, parts: Sequence[Part]) -> Smoothing:
        """Compare the total of all parts with its sites. A site counts in the bands that it has."""
        variance = np.concatenate([part.variance for part in parts], axis=1)
        of_total = self.variance(reduce(np.add, (part.total for part in parts))[None])[:, 0]
        if not any(part.gaps for part in parts):
            coherent = np.sqrt(variance).sum(axis=1)
            return Smoothing(np.sqrt(of_total), coherent, np.sqrt(variance.sum(axis=1)))

        missing, shares = zip(*(part.gaps_or_none_missing() for part in parts), strict=True)
        kept = np.concatenate(shares, axis=1)
        whole = np.fmax(restored(variance, kept), 0)
        amplitude, squares = np.sqrt(whole), whole.sum(axis=1)
        coherent = amplitude.sum(axis=1)
        # What the pairs would add to the total's variance if they moved as one: whole, and bridged.
        of_pairs = coherent**2 - squares
        of_bridged = Overlap(np.concatenate(missing)).cross_power(amplitude, kept)
        has_pairs = of_pairs > 1e-12 * squares
        pairs_keep = of_bridged / np.where(has_pairs, of_pairs, 1)
        added = np.where(has_pairs, restored(of_total - variance.sum(axis=1), pairs_keep), 0)
        of_total = np.minimum(np.maximum(squares + added, _LEAST_VARIANCE * squares), coherent**2)
        of_total[kept.max(axis=1) < LEAST_KEPT] = np.nan
        return Smoothing(np.sqrt(of_total), coherent, np.sqrt(squares))

    def covariances(self, bridged: Bridged) -> Iterator[Floats]:
        """Yield each band's ``(sites, sites)`` covariance, as it would be without gaps.

        It is NaN for a pair that has next to nothing in common at the band's period.
        """
        bands = np.split(self.components(bridged.series), self._first_components[1:], axis=1)
        for band, kept in zip(bands, bridged.kept(self.cycles), strict=True):
            products = band @ band.T
            yield restored(products, bridged.kept_by_pairs(kept)) if bridged.has_gaps else products

    def covariance(self, series: Floats) -> Floats:
        """Return all the ``covariances`` of float64 series, as ``(bands, sites, sites)``."""
        return np.stack(list(self.covariances(Bridged.of(series))))


def _from_first_value(series: Floats) -> Floats:
    """In a contiguous copy, a constant then vanishes exactly, and an offset costs no digits."""
    return np.subtract(series, series[:, :1], dtype=np.float64, order="C")

"""The variance of whole records in logarithmic bands of frequency."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import choice
from fastsmooth._signal.fourier import Transform
from fastsmooth._signal.gaps import LEAST_KEPT, Bridged, Overlap, restored

# Across gaps, the few components of a slow band can add up to less than nothing by chance.
_LEAST_LEFT = 0.01

# Two ends join if the step between them is within this many standard deviations of those nearby.
_LARGEST_JUMP = 4.0

_ROWS_AT_AN_END = 32


def log_bands(frequency: Floats, per_decade: int) -> tuple[Floats, Integers]:
    """Group rising frequencies into bands centred on ``10 ** (k / per_decade)`` hertz.

    Returns the centre and the first index of each band that holds a frequency above zero, ready for
    ``numpy.add.reduceat``.
    """
    first = int(np.searchsorted(frequency, 0.0, side="right"))
    band = np.floor(per_decade * np.log10(frequency[first:]) + 0.5)
    starts = np.flatnonzero(np.diff(band, prepend=-np.inf))
    return 10 ** (band[starts] / per_decade), starts + first


@lru_cache(maxsize=64)
def _bands_of_record(
    length: int, dt: float, per_decade: int
) -> tuple[Floats, Integers, Integers, Floats]:
    """Return each band's centre, first Fourier frequency, their number, and mean cycles a step."""
    frequency = scipy.fft.rfftfreq(length, dt)
    centres, starts = log_bands(frequency, per_decade)
    sizes = np.diff(starts, append=len(frequency))
    return centres, starts, sizes, (starts + (sizes - 1) / 2) / length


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
    """The ``(bands, sites)`` variance of some of a fleet's sites, and their total, once bridged."""

    variance: Floats
    total: Floats
    gaps: Gaps | None

    @property
    def missing(self) -> int:
        """How many values are gaps."""
        return int(np.count_nonzero(self.gaps.missing)) if self.gaps else 0

    def gaps_or_none_missing(self) -> Gaps:
        """The gaps, in the same form if there are none."""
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
    """The variance of whole records, split into logarithmic bands of frequency."""

    def __init__(self, length: int, dt: float, edges: str, per_decade: int = 10) -> None:
        self._transform = Transform(length, dt, edges)
        centres, self.starts, self.sizes, self.cycles = _bands_of_record(length, dt, per_decade)
        self.centres = centres.copy()
        self._scale = (0.5**0.5 if edges == "mirror" else 2**0.5) / length

    def components(self, series: Floats) -> Floats:
        """Return real components of ``(sites, time)`` series, whose squares add up to the variance.

        There are two for each Fourier frequency above zero, and one at Nyquist. For "mirror" they
        are neighbouring cosines, so that both kinds of edges have the same bands.
        """
        return self._components(_from_first_value(series)) * self._scale

    def _components(self, series: Floats) -> Floats:
        """The same but for ``_scale``. Contiguous ``series`` are lost."""
        length = self._transform.length
        parts = self._transform.forward(series, overwrite=True).view(np.float64)
        if self._transform.edges == "mirror":
            return parts[:, 1:]
        if length % 2 == 0:
            parts[:, length] *= 0.5**0.5  # Nyquist alone has no twin at a negative frequency.
        return parts[:, 2 : length + 1]

    def variance(self, series: Floats) -> Floats:
        """Return the ``(bands, sites)`` variance of ``(sites, time)`` series without gaps."""
        return self._variance(_from_first_value(series))

    def _variance(self, series: Floats) -> Floats:
        squares = self._components(series)
        squares *= squares
        return np.asarray(np.add.reduceat(squares, 2 * self.starts - 2, axis=1).T * self._scale**2)

    def density(self, series: Floats) -> Floats:
        """Return the ``(sites, frequencies)`` power at each Fourier frequency above zero.

        It is on a scale of its own, and contiguous ``series`` are lost.
        """
        squares = self._components(series)
        squares *= squares
        # Nyquist's one component stands for half as wide a range as the others' two.
        power = squares[:, ::2].copy()
        power[:, : squares.shape[1] // 2] += squares[:, 1::2]
        power[:, squares.shape[1] // 2 :] *= 2
        return power

    def mean(self, by_frequency: Floats) -> Floats:
        """Average over each band, along a last axis like that of ``density``."""
        return np.asarray(np.add.reduceat(by_frequency, self.starts - 1, axis=-1) / self.sizes)

    def part(self, series: Floats) -> Part:
        """Measure ``(sites, time)`` series of any real type, which may have gaps."""
        shifted = _from_first_value(series)
        total = shifted.sum(axis=0)
        if not math.isnan(total.sum()):
            return Part(self._variance(shifted), total, None)
        bridged = Bridged.of(np.asarray(series, np.float64))
        gaps = Gaps(bridged.missing, bridged.kept(self.cycles))
        return Part(self.variance(bridged.series), bridged.series.sum(axis=0), gaps)

    def smoothing(self, parts: Sequence[Part]) -> Smoothing:
        """Compare the total of all parts with its sites. A site counts in the bands that it has."""
        variance = np.concatenate([part.variance for part in parts], axis=1)
        of_total = self.variance(reduce(np.add, (part.total for part in parts))[None])[:, 0]
        if not any(part.gaps for part in parts):
            coherent = np.sqrt(variance).sum(axis=1)
            return Smoothing(np.sqrt(of_total), coherent, np.sqrt(variance.sum(axis=1)))

        missing, shares = zip(*(part.gaps_or_none_missing() for part in parts), strict=True)
        overlap, kept = Overlap(np.vstack(missing)), np.hstack(shares)
        amplitude = np.sqrt(np.nan_to_num(restored(variance, kept)))
        coherent, squares = amplitude.sum(axis=1), np.square(amplitude).sum(axis=1)
        # What the pairs would add to the total's variance if they moved as one: whole, and bridged.
        whole = coherent**2 - squares
        bridged = [a @ overlap.kept(k) @ a - k @ a**2 for a, k in zip(amplitude, kept, strict=True)]
        has_pairs = whole > 1e-12 * squares
        added = restored(of_total - variance.sum(axis=1), bridged / np.where(has_pairs, whole, 1))
        of_total = np.clip(
            squares + np.where(has_pairs, added, 0), _LEAST_LEFT * squares, coherent**2
        )
        of_total[kept.max(axis=1) < LEAST_KEPT] = np.nan
        return Smoothing(np.sqrt(of_total), coherent, np.sqrt(squares))

    def covariance(self, series: Floats) -> Floats:
        """Return the ``(bands, sites, sites)`` covariance of float64 series, which may have gaps.

        It is NaN for a pair that has next to nothing in common at a band's period.
        """
        bridged = Bridged.of(series)
        bands = np.split(self.components(bridged.series), 2 * self.starts[1:] - 2, axis=1)
        products = np.stack([band @ band.T for band in bands])
        if bridged.has_gaps:
            for band, kept in enumerate(bridged.kept(self.cycles)):
                products[band] = restored(products[band], bridged.kept_by_pairs(kept))
        return products


def _from_first_value(series: Floats) -> Floats:
    """In a contiguous copy, a constant then vanishes exactly, and an offset costs no digits."""
    return np.subtract(series, series[:, :1], dtype=np.float64, order="C")

"""The coherency model: how alike two sites are, by their offset and the frequency."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import split
from fastsmooth._core.types import Complexes, Floats, PerSite, Table
from fastsmooth._input import DataError, as_floats
from fastsmooth.upscaling._layout import FleetLayout, Offsets, read_layout

_TERMS_PER_BLOCK = 1 << 14

# Travelling weather can cancel in a mean even better than independent noise does, but no real
# weather is regular enough to leave less than this share of the noise's power.
_DEEPEST_CANCELLATION = 0.2


class Weather(NamedTuple):
    """The parameters of ``CoherenceModel``. Each is a float, or an array of many trial values."""

    slowness_east: Any
    slowness_north: Any
    decay: Any
    cross_decay: Any
    reach: Any
    shape: Any
    tilt: Any
    pivot: Any
    separation: Any = 0.0

    def between(self, offsets: Floats, frequency: Floats) -> tuple[Floats, Floats]:
        """Return the log of the coherency's modulus, and the phase by which the far end lags."""
        east, north = offsets[..., 0], offsets[..., 1]
        delay = self.slowness_east * east + self.slowness_north * north
        aside = self.slowness_east * north - self.slowness_north * east
        distance_squared = east**2 + north**2 + self.separation**2
        angular = 2 * np.pi * frequency
        # The offset in units of the distance at which coherency is 1/e, squared.
        apart = (self.decay**2 * distance_squared + (self.cross_decay * aside) ** 2) * (
            angular * (np.maximum(frequency, 1e-30) / self.pivot) ** self.tilt
        ) ** 2 + distance_squared / self.reach**2
        # The cap keeps exp() clear of subnormal numbers, which are very slow.
        return -np.minimum(apart ** (self.shape / 2), 40.0), angular * delay


@dataclass(frozen=True, repr=False, eq=False)
class CoherenceModel(Result):
    """How the coherency of two sites falls with their offset and with frequency.

    For an offset d, at the angular frequency w, and with the slowness ``s = velocity / speed²``:

    ``coherency = common + (1 - common) exp(-q ** shape) exp(-j w s·d)``

    ``q² = (|d| / reach)² + (w (f / pivot) ** tilt)² ((decay |d|)² + (cross_decay s×d)²)``

    Attributes:
        velocity: Metres per second east and north at which the weather travels. It is very large,
            or infinite, when the sites show no delay.
        decay: Seconds a metre: how fast coherency falls in every direction.
        cross_decay: How much faster it falls across the wind; about 1 for a frozen pattern.
        reach: Metres over which even the slowest changes fall to 1/e.
        shape: 1 for an exponential fall with distance, 2 for a bell.
        tilt: 0 if the fall depends on frequency times distance alone.
        pivot: The frequency in hertz at which ``tilt`` has no effect.
        separation: Metres that are added to ``|d|`` in quadrature, if sites that were given one
            position turn out to differ.
        frequency: The mean frequency of each band of the fit, in hertz.
        common: By band, the share of power that all sites have in common however far apart.
        measured: By band, the mean coherency of the measured sites, each with itself included.
        fitted: The same from the model.
        pairs: How many pairs were fitted. With none, the numbers are those of typical weather.
        coverage: The share of the input's values that were used, and not gaps or faults.
    """

    velocity: Floats
    decay: float
    cross_decay: float
    reach: float
    shape: float
    tilt: float
    pivot: float
    separation: float
    frequency: Floats
    common: Floats
    measured: Floats
    fitted: Floats
    pairs: int
    _weather: Weather = field(repr=False)
    coverage: float = 1.0

    @property
    def speed(self) -> float:
        """The length of ``velocity``, in metres per second."""
        return math.hypot(*self.velocity)

    def coherency(self, offset: ArrayLike, frequency: ArrayLike) -> Complexes:
        """Return the complex coherency of two sites. Its phase is negative if the second lags.

        Args:
            offset: ``(..., 2)`` metres east and north from the first site to the second.
            frequency: Hertz. It broadcasts against the other axes of ``offset``.
        """
        metres, hertz = as_floats(offset, "offset"), as_floats(frequency, "frequency", minimum=0)
        if metres.shape[-1:] != (2,):
            raise DataError(f"offset must be metres east and north, not of shape {metres.shape}")
        log_modulus, lag = self._weather.between(metres, hertz)
        common = self._common_at(hertz)
        return np.asarray(common + (1 - common) * np.exp(log_modulus - 1j * lag))

    def mean_coherency(
        self, frequency: ArrayLike, *, fleet: PerSite, weights: PerSite | None = None
    ) -> Floats:
        """Return the power of a fleet's mean over the power of one site, at each frequency.

        That is the weighted mean of the coherency over all pairs, each member with itself included.

        Args:
            frequency: Hertz.
            fleet: ``(members, 2)`` metres east and north.
            weights: Each member's weight in the mean, on any scale; equal by default.
        """
        hertz = as_floats(frequency, "frequency", minimum=0)
        return self._mean_over(read_layout(fleet, weights), hertz.ravel()).reshape(hertz.shape)

    def to_pandas(self) -> Table:
        """Return ``measured``, ``fitted`` and ``common`` by frequency."""
        columns = {"measured": self.measured, "fitted": self.fitted, "common": self.common}
        return table(columns, frequency=self.frequency)

    def _mean_over(self, layout: FleetLayout, frequency: Floats) -> Floats:
        common = self._common_at(frequency)
        return common + (1 - common) * mean_coherency(self._weather, layout, frequency)

    def _sum_over(self, offsets: Offsets, frequency: Floats) -> Complexes:
        common = self._common_at(frequency)
        local = _weighted_sum(self._weather, offsets, frequency)
        return np.asarray(common * offsets.weights.sum() + (1 - common) * local)

    def _common_at(self, frequency: Floats) -> Floats:
        if not len(self.frequency):
            return np.zeros_like(frequency)
        return np.asarray(np.interp(frequency, self.frequency, self.common))


def mean_coherency(weather: Weather, layout: FleetLayout, frequency: Floats) -> Floats:
    """Average the coherency, without its common share, over all pairs of a layout."""
    distinct = _weighted_sum(weather, layout.pairs, frequency).real
    return np.maximum(layout.own_share + distinct, _DEEPEST_CANCELLATION * layout.own_share)


def rotation(lag: Floats) -> tuple[Floats, Floats]:
    """Return the cosine and the sine, from one tangent: numpy vectorises that and not them."""
    tangent = np.tan(lag / 2)
    scale = 2 / (1 + tangent**2)
    return scale - 1, scale * tangent


def _weighted_sum(weather: Weather, offsets: Offsets, frequency: Floats) -> Complexes:
    total = np.empty(len(frequency), np.complex128)
    for rows in split(len(frequency), _TERMS_PER_BLOCK // max(len(offsets.weights), 1)):
        log_modulus, lag = weather.between(offsets.metres, frequency[rows, None])
        modulus, (cosine, sine) = np.exp(log_modulus), rotation(lag)
        total[rows] = (modulus * cosine) @ offsets.weights - 1j * (modulus * sine @ offsets.weights)
    return total

"""Finding the model's parameters that best explain the measured coherencies of pairs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastsmooth._core.types import Complexes, Floats, Integers
from fastsmooth.upscaling._model import Weather, rotation

# The search runs over seven numbers, for which typical weather gives a normal prior. Where the
# pairs say little, as with one or two sites, the prior decides. The drift is the slowness over the
# decay: large for a pattern that travels unchanged, zero for one that only grows and fades.
_PRIOR_MEAN, _PRIOR_SPREAD = np.transpose(
    [
        (0.0, 4.0),  # drift east
        (0.0, 4.0),  # drift north
        (np.log(0.08), 0.7),  # log of hypot(slowness, decay), in seconds a metre
        (np.log(0.85), 0.25),  # log of cross_decay
        (np.log(600e3), 0.5),  # log of reach
        (0.0, 0.25),  # log of shape
        (0.0, 0.12),  # tilt
    ]
)
_HIGHEST = np.array([30, 30, np.log(100), 3, np.log(1e9), np.log(2), 0.6])
_LOWEST = np.array([-30, -30, np.log(1e-5), -3, 0, np.log(0.3), -0.6])

# No pair is trusted to be more coherent than this, or a single close pair would decide the fit.
_MOST_COHERENT = 0.98

# A delay turns the phase within a band, which lowers the band's mean: (relative width)² / 24.
_BLUR = 0.0022

_STARTS = 3
_MOST_STEPS = 25
_NUDGE = 1e-6
_STEP_LENGTHS = np.array([0.1, 0.4, 1.0, 1.8])


@dataclass(frozen=True)
class WhittleLikelihood:
    """The measured coherency of some pairs of sites, and how well any weather explains it.

    Attributes:
        offsets: ``(pairs, 2)`` metres from a pair's first site to its second.
        frequency: Each band's mean frequency, in hertz.
        coherency: ``(bands, pairs)``, as measured.
        count: The Fourier components in each band.
        weight: ``(bands, pairs)``: how many independent observations each coherency is worth.
    """

    offsets: Floats
    frequency: Floats
    coherency: Complexes
    count: Integers
    weight: Floats

    def misfit(self, weather: Weather) -> Floats:
        """Return the negative log-likelihood of each trial weather, summed over the pairs."""
        modulus, lag = self._expected(weather)
        in_phase, _ = self._aligned(lag)
        unexplained = 1 - modulus**2
        terms = np.log(unexplained) + 2 * (1 - modulus * in_phase) / unexplained - 2
        return np.asarray(terms.reshape(*terms.shape[:-2], -1) @ self.weight.ravel())

    def most_likely(self) -> Weather:
        """Return the weather of highest posterior density.

        A delay is known only up to whole periods, so the density has several peaks. The best few of
        a grid of velocities are each climbed.
        """
        if not self.coherency.size:
            return self._single_weather(_PRIOR_MEAN)
        grid = _velocity_grid()
        cost = np.concatenate([self._cost(part) for part in np.array_split(grid, 4)])
        # Few of the grid's points are weather at rest, so the best of those is always tried.
        at_rest = ~grid[:, :2].any(axis=1)
        best_at_rest = grid[at_rest][np.argmin(cost[at_rest])]
        points = np.vstack(
            [best_at_rest, grid[~at_rest][np.argsort(cost[~at_rest])[: _STARTS - 1]]]
        )
        cost, active = self._cost(points), np.arange(len(points))
        for _ in range(_MOST_STEPS):
            steps = _STEP_LENGTHS[:, None, None] * self._scoring_step(points[active])
            trials = np.clip(points[active] + steps, _LOWEST, _HIGHEST)
            costs = self._cost(trials)
            best = costs.argmin(axis=0), np.arange(len(active))
            gain = cost[active] - costs[best]
            points[active[gain > 0]] = trials[best][gain > 0]
            cost[active] -= np.maximum(gain, 0)
            # A climb ends at its peak, or when at its pace it would not catch up with the best.
            active = active[gain > 0.003 + (cost[active] - cost.min()) / 20]
            if not len(active):
                break
        return self._single_weather(points[cost.argmin()])

    def _single_weather(self, point: Floats) -> Weather:
        return Weather(*(np.asarray(value).item() for value in self._weather(point)))

    def _weather(self, points: Floats) -> Weather:
        """Turn ``(..., 7)`` points into weathers that broadcast against ``(bands, pairs)``."""
        east, north, slowness, cross_decay, reach, shape, tilt = np.moveaxis(
            points[..., None, None], -3, 0
        )
        decay = np.exp(slowness) / np.sqrt(1 + east**2 + north**2)
        positive = np.exp(cross_decay), np.exp(reach), np.exp(shape)
        return Weather(east * decay, north * decay, decay, *positive, tilt, self._pivot)

    @cached_property
    def _pivot(self) -> float:
        """About where a typical pair's coherency falls, so that tilt and decay are independent."""
        if not self.coherency.size:
            return 1.0
        return float(1.5 / np.exp(np.log(np.hypot(*self.offsets.T) + 1e-3).mean()))

    def _cost(self, points: Floats) -> Floats:
        prior_penalty = np.square((points - _PRIOR_MEAN) / _PRIOR_SPREAD).sum(axis=-1) / 2
        return np.asarray(self.misfit(self._weather(points)) + prior_penalty)

    def _expected(self, weather: Weather) -> tuple[Floats, Floats]:
        log_modulus, lag = weather.between(self.offsets, self.frequency[:, None])
        modulus = _MOST_COHERENT * np.exp(log_modulus) / (1 + _BLUR * lag**2)
        # Scaled by their own power, the few components of a slow band correlate too little.
        return modulus * (1 - (1 - modulus**2) / (4 * self.count[:, None])), lag

    def _aligned(self, lag: Floats) -> tuple[Floats, Floats]:
        """The measured coherency's real and imaginary parts, once the lag is taken out."""
        cosine, sine = rotation(lag)
        real, imaginary = self.coherency.real, self.coherency.imag
        return real * cosine - imaginary * sine, real * sine + imaginary * cosine

    def _scoring_step(self, points: Floats) -> Floats:
        """Newton's step for each point, with Fisher's information in place of the Hessian."""
        count, size = points.shape
        nudged = points[:, None] + _NUDGE * np.eye(size + 1, size, -1)
        moduli, lags = self._expected(self._weather(nudged))
        modulus, (in_phase, quadrature) = moduli[:, :1], self._aligned(lags[:, :1])
        unexplained = 1 - modulus**2
        weight = 2 * self.weight / unexplained
        modulus_information = weight * (1 + modulus**2) / unexplained
        gradient = (points - _PRIOR_MEAN) / _PRIOR_SPREAD**2
        information = np.diag(_PRIOR_SPREAD**-2.0)
        for values, slope, curvature in (
            (moduli, modulus_information * (modulus - in_phase), modulus_information),
            (lags, weight * modulus * quadrature, weight * modulus**2),
        ):
            jacobian = (values[:, 1:] - values[:, :1]).reshape(count, size, -1) / _NUDGE
            gradient = gradient + (jacobian @ slope.reshape(count, -1, 1))[..., 0]
            weighted = jacobian * curvature.reshape(count, 1, -1)
            information = information + weighted @ jacobian.transpose(0, 2, 1)
        return np.asarray(-np.linalg.solve(information, gradient[..., None])[..., 0])


def _velocity_grid() -> Floats:
    """Points for speeds from 1.5 to 60 m/s: at rest, and travelling in 16 directions."""
    angle = np.arange(16) * np.pi / 8
    drifts = np.vstack([[0, 0], 3 * np.column_stack([np.cos(angle), np.sin(angle)])])
    grid = np.tile(_PRIOR_MEAN, (9, len(drifts), 1))
    grid[..., :2] = drifts
    grid[..., 2] = -np.log(np.geomspace(1.5, 60, len(grid)))[:, None]
    return grid.reshape(-1, len(_PRIOR_MEAN))

"""The cloud advection model of a plant, and the cloud motion that it needs."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Complexes, Duration, Edges, Floats, PerSite, Series, Table
from fastsmooth._input import (
    DataError,
    as_floats,
    choice,
    describe_duration,
    read_panel,
    read_where,
    warn,
)
from fastsmooth._input.constant import constant_sites
from fastsmooth._input.memory import require_pair_memory
from fastsmooth.upscaling._layout import FleetLayout, read_layout

# A pair counts if its peak correlation is this many standard errors of unrelated series.
_LEAST_STANDARD_ERRORS = 4.5

# This correlation counts however short the record is.
_SUFFICIENT_CORRELATION = 0.9

# The fit must account for this share of the delays.
_LEAST_EXPLAINED = 0.5

# Sites stand in a line if their spread across it is less than this share of their spread along it.
_LEAST_ASPECT_RATIO = 0.01

# Delays are not known better than this many steps.
_RESOLUTION = 0.1

# Metres per second, where no motion can be measured.
_USUAL_SPEED = 10.0

# So many ``(sites, sites)`` arrays would hold all that is kept of the pairs.
_PAIR_MATRICES = 8

_FIT_ROUNDS = 30
_MEMBERS_PER_BLOCK = 1024


@dataclass(frozen=True, repr=False, eq=False)
class CloudMotion(Result):
    """The clouds' velocity, as ``cloud_motion`` returns it.

    Attributes:
        velocity: Metres per second towards the east and towards the north.
        speed: Metres per second.
        direction: Where the clouds move to, in degrees clockwise from north.
        explained: The share of the delays, from 0.5 to 1, that this one motion accounts for.
        pairs: How many pairs of sites were correlated enough to give a delay.
    """

    velocity: Floats
    speed: float
    direction: float
    explained: float
    pairs: int

    def to_pandas(self) -> Table:
        """Return one row."""
        row = dict(zip(("east", "north"), self.velocity, strict=True))
        row |= {name: getattr(self, name) for name in ("speed", "direction", "explained", "pairs")}
        return table({name: [value] for name, value in row.items()})


def cloud_motion(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    where: Series | None = None,
    workers: int = 1,
) -> CloudMotion:
    """Estimate the clouds' velocity from the delays between sites.

    A pair's delay is the lag at which the two sites' changes correlate best, to a fraction of a
    step. A robust regression over all pairs then finds the one velocity in::

        delay = offset · velocity / speed²

    Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` irradiance or power of three or more sites, over a time of steady
            wind, such as an hour. Each site may have its own unit. Gaps are skipped, and a constant
            site is left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``.
        where: Booleans, ``(time,)`` or ``(time, sites)``. Values outside it count as gaps.
        workers: Threads to use; -1 is all cores.

    Returns:
        A ``CloudMotion``, which ``advection`` takes as its ``velocity``.

    Raises:
        DataError: If the delays show no single motion, or the sites stand in a line.

    See Also:
        advection: A plant's mean from one sensor and this velocity.
        fit_coherence: A velocity with the rate at which the pattern changes on its way.

    Examples:
        Clouds max_lag a site 100 m to the east after 5 s, and one to the north at once:

        >>> sky = np.random.default_rng(0).normal(size=605).cumsum()
        >>> power = np.column_stack([sky[5:], sky[:-5], sky[5:]])
        >>> motion = cloud_motion(power, "1s", positions=[[0, 0], [100, 0], [0, 100]])
        >>> round(motion.speed), round(motion.direction)
        (20, 90)

    References:
        Gagné, Ninad, Adeyemo, Turcotte and Wong (2018), Directional Solar Variability Analysis,
        IEEE Electrical Power and Energy Conference, equations 3 and 4, as implemented in
        solarspatialtools. The use of changes, the fractional delays and the robust weights are
        ours.
    """
    panel = read_where(power, dt, where)
    panel.require_sites(3, "cloud motion")
    require_pair_memory(panel.sites, _PAIR_MATRICES, "the cloud motion", "pass a few dozen of them")
    motion = _motion(panel.floats().T, panel.positions(positions), panel.dt, workers)
    panel.without_constant(panel.constant_sites())
    return motion


@returns_series
def advection(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    fleet: PerSite,
    velocity: CloudMotion | PerSite,
    weights: PerSite | None = None,
    edges: Edges = "mirror",
) -> Series:
    """Smooth one sensor's series into a plant's mean, by the cloud advection model.

    A frozen pattern of clouds drifts over the plant, so each member sees what the sensor sees,
    earlier or later::

        mean(t) = sum of weight * power(t - (member - sensor) · velocity / speed²)

    Unlike the other filters it predicts the timing of fast changes. Nothing is smoothed across the
    wind. Needs the whole record in memory.

    Args:
        power: Per-unit values without gaps. Each column of ``(time, sites)`` values gives an
            estimate of its own.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: Each sensor's metres east and north, unless ``power`` is a ``Fleet``.
        fleet: ``(members, 2)`` metres east and north, from the same origin.
        velocity: A result of ``cloud_motion``, or metres per second towards east and north.
        weights: Each member's weight in the mean; equal by default.
        edges: What stands in for the time before and after the record. "mirror" is its reversal,
            with a warning if most of the result rests on that. "periodic" is its other end, as in
            the published model.

    Returns:
        The smoothed series, in the caller's container and the unit of the per-unit values.

    Raises:
        DataError: If there is a gap.
        ValueError: If the velocity is zero.

    See Also:
        cloud_motion: The velocity, from three or more sensors.
        estimate: With ``method="advection"``, one estimate from all sensors, which may have gaps.

    Examples:
        >>> plant = {"positions": [0, 0], "fleet": [[0, 0], [20, 0]], "velocity": [10, 0]}
        >>> advection([1, 1, 3, 3, 3, 3], "1s", **plant).round(6)
        array([1., 1., 2., 2., 3., 3.])

    References:
        Ranalli and Peerlings, Cloud Advection Model of Solar Irradiance Smoothing by Spatial
        Aggregation, doi:10.1063/5.0050428, as implemented in solarspatialtools.
    """
    panel = read_panel(power, dt).per_unit()
    sensors, layout = panel.positions(positions), read_layout(fleet, weights)
    choice(edges, "edges", ("mirror", "periodic"))
    vector = as_floats(getattr(velocity, "velocity", velocity), "velocity")
    if vector.shape != (2,) or not vector @ vector > 0:
        raise ValueError(
            f"velocity must be metres per second east and north, and not zero, not {velocity!r}"
        )
    slowness = _reciprocal(vector) / panel.dt
    estimates, beyond_ends = [], 0.0
    for series, sensor in zip(panel.gapless().T, sensors, strict=True):
        delays = (layout.positions - sensor) @ slowness
        estimates.append(_mean_of_delayed(series, delays, layout.weights, edges))
        beyond_ends = max(beyond_ends, layout.weights @ np.minimum(abs(delays) / panel.length, 1))
    if edges == "mirror" and beyond_ends > 0.5:
        warn(
            f"{beyond_ends:.0%} of the result rests on times before or after the record, whose "
            f"{describe_duration(panel.length * panel.dt)} are short beside the clouds' way from "
            "the sensor to the members; pass a longer record, and check that positions and fleet "
            "have one origin"
        )
    return panel.like(np.column_stack(estimates))


def advected_mean(series: Floats, positions: Floats, dt: float, fleet: FleetLayout) -> Floats:
    """Estimate a fleet's mean from gapless ``(sites, time)`` series, by their own cloud motion.

    Each member follows its nearest site: the mean of all sites' estimates would be smoothed twice.
    Where no motion can be measured, the clouds move at a usual speed along the fleet's long axis.
    """
    from scipy.spatial import KDTree

    try:
        velocity = _motion(series, positions, dt, workers=1).velocity
    except DataError:
        centred = fleet.positions - fleet.positions.mean(axis=0)
        velocity = _USUAL_SPEED * np.linalg.eigh(centred.T @ centred)[1][:, -1]
    nearest = KDTree(positions).query(fleet.positions)[1]
    delays = (fleet.positions - positions[nearest]) @ _reciprocal(velocity) / dt
    mean = np.zeros(series.shape[1])
    for site in np.unique(nearest):
        members = nearest == site
        mean += _mean_of_delayed(series[site], delays[members], fleet.weights[members], "mirror")
    # A delay by a part of a step can overshoot, even to negative power.
    return np.asarray(np.clip(mean, series.min(), series.max()))


def _reciprocal(vector: Floats) -> Floats:
    """Turn a velocity into a slowness, or back: the same direction, and the inverse length."""
    return np.asarray(vector / (vector @ vector))


def _mean_of_delayed(series: Floats, delays: Floats, weights: Floats, edges: str) -> Floats:
    """Add up weighted copies of one series, each late by a number of steps."""
    period = np.concatenate([series, series[::-1]]) if edges == "mirror" else series
    components = scipy.fft.rfft(period)
    components *= _response(delays / len(period), weights, len(components))
    return np.asarray(scipy.fft.irfft(components, len(period))[: len(series)])


def _response(cycles: Floats, weights: Floats, count: int) -> Complexes:
    """Return ``sum(weights * exp(-2 pi i k cycles))`` for each ``k`` below ``count``.

    With ``k = side * row + column`` the exponential is a product of two, so the sum is a matrix
    product that needs only ``2 * side`` exponentials per member.
    """
    side = math.isqrt(count) + 1
    response = np.zeros((side, side), np.complex128)
    for members in split(len(cycles), _MEMBERS_PER_BLOCK):
        phase = -2j * np.pi * np.outer(np.arange(side), cycles[members])
        response += (weights[members] * np.exp(side * phase)) @ np.exp(phase).T
    return response.ravel()[:count]


def _no_motion(reason: str) -> DataError:
    return DataError(f"the cloud motion cannot be measured: {reason}")


def _motion(series: Floats, positions: Floats, dt: float, workers: int) -> CloudMotion:
    if len(series) < 3 or series.shape[1] < 4:
        raise _no_motion("it needs at least 3 sites and 4 steps")
    first, second = np.triu_indices(len(series), 1)
    delays, peaks, error = _pair_delays(series, workers)
    offsets = positions[second] - positions[first]
    usable = (
        peaks > np.minimum(_LEAST_STANDARD_ERRORS * error, _SUFFICIENT_CORRELATION)
    ) & offsets.any(axis=1)
    offsets, delays, peaks = offsets[usable], delays[usable], peaks[usable]
    if len(delays) < 3:
        raise _no_motion(
            "fewer than three pairs of sites see the same changes; it needs broken clouds, and "
            "sites close enough to see the same ones"
        )
    along, across = np.linalg.svd(offsets, compute_uv=False)
    if across < _LEAST_ASPECT_RATIO * along:
        raise _no_motion("the sites that see the same changes stand in a line")
    slowness, explained = _fit_slowness(offsets, delays, peaks)
    if explained < _LEAST_EXPLAINED or np.abs(offsets @ slowness).max() < _RESOLUTION:
        raise _no_motion(
            "the delays between the sites fit no single motion, or are far shorter than a step; "
            "use a shorter record or a finer step"
        )
    velocity = _reciprocal(slowness) / dt
    direction = math.degrees(math.atan2(*velocity)) % 360
    return CloudMotion(velocity, math.hypot(*velocity), direction, explained, len(delays))


def _pair_delays(series: Floats, workers: int) -> tuple[Floats, Floats, Floats]:
    """Return each pair's delay in steps, its correlation there, and that correlation's error.

    The error is the standard error for unrelated series. Pairs come in the order of
    ``numpy.triu_indices``.
    """
    changes = np.diff(series)
    is_known = ~np.isnan(changes)
    changes[~is_known] = 0
    changes[constant_sites(series.T)] = 0  # Their rounding errors would be scaled up to a signal.
    changes -= is_known * (changes.sum(axis=1) / np.maximum(is_known.sum(axis=1), 1))[:, None]
    norms = np.linalg.norm(changes, axis=1, keepdims=True)
    changes /= np.where(norms > 0, norms, 1)

    steps = changes.shape[1]
    max_lag = steps // 4 + 1
    size = scipy.fft.next_fast_len(steps + max_lag, real=True)
    spectra = scipy.fft.rfft(changes, size)
    # Bartlett's formula: series that are smooth correlate more by chance.
    powers = np.square(np.abs(spectra))
    first, second = np.triu_indices(len(series), 1)
    error = np.sqrt(2 * (powers @ powers.T)[first, second] / size / steps)
    # The shift puts the lags within max_lag first. Single precision is enough to place a peak.
    shift = np.exp(-2j * np.pi * max_lag / size * np.arange(spectra.shape[1]))
    later = (spectra * shift).astype(np.complex64)
    earlier = spectra.conj().astype(np.complex64)

    def around_peaks(pairs: slice) -> Floats:
        cross = earlier[first[pairs]] * later[second[pairs]]
        correlation = scipy.fft.irfft(cross, size, overwrite_x=True)
        best = correlation[:, 1 : 2 * max_lag].argmax(axis=1)[:, None]
        three = np.take_along_axis(correlation, best + np.arange(3), axis=1)
        return np.hstack([best + 1 - max_lag, three])

    blocks = map_blocks(around_peaks, split(len(first), VALUES_PER_BLOCK // size), workers)
    lags, before, peaks, after = np.vstack(blocks).T
    # The top of the parabola through the peak and its two neighbours.
    curvature = np.maximum(2 * peaks - before - after, 1e-12)
    return lags + np.clip((after - before) / (2 * curvature), -0.5, 0.5), peaks, error


def _fit_slowness(offsets: Floats, delays: Floats, peaks: Floats) -> tuple[Floats, float]:
    """Return the steps per metre that fit best, and the share of the delays that they explain.

    Least absolute deviations, by reweighting: a pair that matched the wrong cloud is far off.
    """
    # A delay's variance goes as (1 - r²) / r². Without a floor, near neighbours would decide all.
    precision = np.square(peaks) / np.maximum(1 - np.square(peaks), 0.05)
    weights = precision
    for _ in range(_FIT_ROUNDS):
        weighted = offsets.T * weights
        slowness = np.linalg.lstsq(weighted @ offsets, weighted @ delays, rcond=None)[0]
        misfit = np.abs(delays - offsets @ slowness)
        weights = precision / np.maximum(misfit, _RESOLUTION)
    return slowness, float(1 - precision @ misfit / max(precision @ np.abs(delays), 1e-300))

"""Seeded wind and solar fleets whose spectrum and coherence are known exactly."""

import math

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.typing import ArrayLike

from fastsmooth import spatial
from fastsmooth._core.types import Duration, Floats
from fastsmooth._input import (
    DataError,
    Fleet,
    as_floats,
    as_positions,
    positive,
    to_seconds,
    whole_number,
)
from fastsmooth._input.timeline import DAY

__all__ = ["clear_sky", "coherence", "solar_fleet", "wind_fleet"]

_FIRST_DAY = np.datetime64("2025-03-20")
_SPEED = 10.0
_SCALE = 500e3
_WIDEST_SQUARE = 1000e3

# Coherence is exact at the knots and linear between them, which is then within 0.002 of the law.
_KNOTS_PER_DECADE = 12


def coherence(
    distance: ArrayLike,
    frequency: ArrayLike,
    *,
    speed: float = _SPEED,
    scale: float = _SCALE,
    lag: ArrayLike = 0.0,
) -> Floats:
    """Return the true coherence of two synthetic sites: ``Re S_ij / sqrt(S_i S_j)``, not squared.

    ``exp(-distance * sqrt((2 frequency / speed)² + 1 / scale²)) * cos(2π frequency lag)``

    The complex coherency, with ``S_ij = conj(X_i) X_j`` as in ``scipy.signal.csd``, has
    ``exp(-2πi frequency lag)`` in place of the cosine.

    Args:
        distance: Metres. It broadcasts against ``frequency``.
        frequency: Hertz.
        speed: Metres per second. Coherence falls to 1/e over the distance covered in half a
            period, as with the cloud speed of the wavelet model.
        scale: The distance in metres over which even the slowest changes fall to 1/e.
        lag: The seconds by which weather that travels reaches site j after site i:
            ``(position_j - position_i) @ velocity / (velocity @ velocity)``. It broadcasts too.

    Returns:
        Values in the broadcast shape. Without a lag they are from 0 to 1.

    See Also:
        fastsmooth.synthetic.wind_fleet: Wind power with this coherence.
        fastsmooth.synthetic.solar_fleet: Solar power whose clear-sky index has this coherence.
        fastsmooth.spectra.cross_spectra: Measures the coherence of each pair of sites.

    Examples:
        >>> coherence(3000, [1 / 6000, 1 / 600, 1 / 60]).round(3)
        array([0.905, 0.368, 0.   ])
    """
    hertz = as_floats(frequency, "frequency")
    size = np.exp(-as_floats(distance, "distance", minimum=0) * _decay(hertz, speed, scale))
    return size * np.cos(2 * np.pi * hertz * as_floats(lag, "lag"))


def wind_fleet(
    sites: int,
    steps: int,
    dt: Duration,
    *,
    seed: int,
    positions: ArrayLike | None = None,
    speed: float = _SPEED,
    scale: float = _SCALE,
    velocity: ArrayLike | None = None,
) -> Fleet:
    """Make wind power with a Kolmogorov spectrum, ``f^(-5/3)``, and the given ``coherence``.

    Every site has a capacity of 1 and a mean of 0.5. One factor scales the whole fleet into the
    range from 0 to 1, so nothing is clipped. The series are periodic: the end joins the start.

    Args:
        sites: How many sites.
        steps: How many samples.
        dt: The step in seconds, or as text.
        seed: The same seed gives the same fleet.
        positions: ``(sites, 2)`` metres east and north. By default sites are scattered over a
            square of side ``speed * steps * dt / 10``, at most 1,000 km, so that the slowest
            changes are shared and the fastest are not.
        speed: Metres per second: the higher it is, the further fast changes are shared.
        scale: The distance in metres over which even the slowest changes lose coherence.
        velocity: Metres per second towards the east and the north, at which the weather travels.
            Sites downwind then see it later. It also changes on the way, unless ``speed`` and
            ``scale`` are very large. By default it does not travel.

    Returns:
        A ``Fleet`` of per-unit power, with stamps, names and positions.

    See Also:
        fastsmooth.synthetic.coherence: The true coherence of any two sites, with their lag.
        fastsmooth.synthetic.solar_fleet: The same weather as clouds.

    Examples:
        >>> fleet = wind_fleet(12, 1440, "1min", seed=0)
        >>> fleet.power.shape, fleet.names[:2]
        ((1440, 12), ('wind-01', 'wind-02'))
    """
    dt = to_seconds(dt, "dt")
    positions, field = _gaussian_field(sites, steps, dt, seed, positions, speed, scale, velocity)
    return _fleet("wind", 0.5 + 0.5 * field, dt, 0.0, positions)


def solar_fleet(
    sites: int,
    steps: int,
    dt: Duration,
    *,
    seed: int,
    positions: ArrayLike | None = None,
    speed: float = _SPEED,
    scale: float = _SCALE,
    velocity: ArrayLike | None = None,
) -> Fleet:
    """Make solar power: ``clear_sky`` times a clear-sky index between 0.2 and 1.

    The index has the spectrum and coherence of ``wind_fleet``. A series shorter than a day is
    centred on noon; a longer one starts at midnight.

    Args:
        sites: How many sites.
        steps: How many samples.
        dt: The step in seconds, or as text.
        seed: The same seed gives the same clouds.
        positions: ``(sites, 2)`` metres east and north; by default scattered as in ``wind_fleet``.
        speed: The cloud speed in metres per second; see ``coherence``.
        scale: The distance in metres over which even the slowest changes lose coherence.
        velocity: Metres per second towards the east and the north, at which the clouds travel, as
            in ``wind_fleet``.

    Returns:
        A ``Fleet`` of per-unit power, with stamps, names and positions.

    See Also:
        fastsmooth.synthetic.coherence: The true coherence of the clear-sky index.
        fastsmooth.upscaling.cloud_motion: Measures the velocity from the series.

    Examples:
        >>> fleet = solar_fleet(5, 3600, "1s", seed=0)
        >>> str(fleet.time[0]), bool(fleet.power.min() > 0.19)
        ('2025-03-20T11:30:00.000000', True)
    """
    dt = to_seconds(dt, "dt")
    positions, field = _gaussian_field(sites, steps, dt, seed, positions, speed, scale, velocity)
    power = clear_sky(steps, dt)[:, None] * (0.6 + 0.4 * field)
    return _fleet("solar", power, dt, _solar_start(steps, dt), positions)


def clear_sky(steps: int, dt: Duration) -> Floats:
    """Return what each site of ``solar_fleet`` would give without clouds.

    It is half a sine wave from 06:00 to 18:00, averaged over the step that follows each stamp.

    Args:
        steps: How many samples.
        dt: The step in seconds, or as text.

    Returns:
        ``(steps,)`` per-unit power, from 0 to 1.

    See Also:
        fastsmooth.synthetic.solar_fleet: This curve, dimmed by clouds.

    Examples:
        >>> clear_sky(4, "6h").round(3)
        array([0.   , 0.637, 0.637, 0.   ])
    """
    steps, dt = whole_number(steps, "steps"), to_seconds(dt, "dt")
    days, seconds = np.divmod(_solar_start(steps, dt) + dt * np.arange(steps + 1), DAY)
    sun_angle = np.clip(2 * np.pi * (seconds / DAY - 0.25), 0, np.pi)
    energy = (2 * np.diff(days) - np.diff(np.cos(sun_angle))) * DAY / (2 * np.pi)
    return np.asarray(np.clip(energy / dt, 0, 1))


def _solar_start(steps: int, dt: float) -> float:
    """Seconds after midnight, in whole steps."""
    return max((DAY / dt - steps) // 2, 0) * dt


def _decay(frequency: Floats, speed: float, scale: float) -> Floats:
    """The rate at which coherence falls, per metre."""
    return np.hypot(2 * frequency / positive(speed, "speed"), 1 / positive(scale, "scale"))


def _gaussian_field(
    sites: int,
    steps: int,
    dt: float,
    seed: int,
    positions: ArrayLike | None,
    speed: float,
    scale: float,
    velocity: ArrayLike | None,
) -> tuple[Floats, Floats]:
    """Return the positions, and a ``(time, sites)`` Gaussian field scaled to lie within ±1."""
    sites, steps = whole_number(sites, "sites"), whole_number(steps, "steps", minimum=2)
    generator = np.random.default_rng(whole_number(seed, "seed", minimum=0))
    frequency = scipy.fft.rfftfreq(steps, dt)[1:]
    decay = _decay(frequency, speed, scale)
    side = min(speed * steps * dt / 10, _WIDEST_SQUARE)
    scattered = generator.uniform(-side / 2, side / 2, (sites, 2))
    points = scattered if positions is None else as_positions(positions).copy()
    if len(points) != sites:
        raise DataError(f"positions has {len(points)} entries, but sites is {sites}")

    places, place = np.unique(points, axis=0, return_inverse=True)
    noise = _coherent_noise(spatial.distances(places), decay, generator)
    components = np.zeros((len(frequency) + 1, len(places)), np.complex128)
    components[1:] = (noise[:, 0] + 1j * noise[:, 1]) * frequency[:, None] ** (-5 / 6)
    if velocity is not None:
        components[1:] *= np.exp(-2j * np.pi * np.outer(frequency, _arrival(places, velocity)))
    if steps % 2 == 0:
        components[-1] *= math.sqrt(2)  # The Nyquist component loses its imaginary half.
    field = scipy.fft.irfft(components, steps, axis=0).take(place.ravel(), axis=1)
    return points, field / np.abs(field).max()


def _arrival(positions: Floats, velocity: ArrayLike) -> Floats:
    """Return the seconds from when a front passes the first site until it reaches each one."""
    vector = as_floats(velocity, "velocity")
    if vector.shape != (2,):
        raise ValueError(
            f"velocity must be two numbers, metres per second east and north, not {velocity!r}"
        )
    if not vector.any():
        return np.zeros(len(positions))
    return np.asarray((positions - positions[0]) @ vector / (vector @ vector))


def _coherent_noise(distance: Floats, decay: Floats, generator: np.random.Generator) -> Floats:
    """Draw ``(decays, 2, sites)`` unit noise with the correlation ``exp(-distance * decay)``.

    Factoring that matrix for every frequency would take minutes. It is factored at a few knots, and
    each frequency blends independent draws from the knots on either side of it.
    """
    sites = len(distance)
    level = _KNOTS_PER_DECADE * np.log10(decay / decay[0])
    noise = np.zeros((len(decay), 2, sites))
    for knot in np.union1d(np.floor(level), np.ceil(level)):
        rows = slice(*np.searchsorted(level, [knot - 1, knot + 1]))
        # The cap keeps the factor clear of subnormal numbers, which are very slow.
        exponent = np.minimum(distance * decay[0] * 10 ** (knot / _KNOTS_PER_DECADE), 50)
        correlation = np.exp(-exponent) + 1e-12 * np.eye(sites)
        factor = scipy.linalg.cholesky(correlation, overwrite_a=True, check_finite=False)
        share = np.maximum(1 - np.abs(level[rows] - knot), 0)
        draws = generator.standard_normal((2 * len(share), sites)) @ factor
        noise[rows] += np.sqrt(share)[:, None, None] * draws.reshape(-1, 2, sites)
    return noise


def _fleet(kind: str, power: Floats, dt: float, start: float, positions: Floats) -> Fleet:
    steps, sites = power.shape
    # Nanoseconds only where the step needs them, because they span less than 300 years.
    step: np.timedelta64 = np.timedelta64(round(dt * 1e6), "us")
    if not math.isclose(dt * 1e6, round(dt * 1e6), rel_tol=1e-12):
        step = np.timedelta64(round(dt * 1e9), "ns")
    return Fleet(
        power,
        dt,
        time=_FIRST_DAY + (round(start / dt) + np.arange(steps)) * step,
        names=tuple(f"{kind}-{site + 1:0{len(str(sites))}}" for site in range(sites)),
        positions=positions,
        capacity=np.ones(sites),
    )

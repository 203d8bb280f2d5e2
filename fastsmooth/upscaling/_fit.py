"""Fitting the coherency model to the measured sites."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from fastsmooth._core.types import Booleans, Complexes, Duration, Floats, Integers, PerSite, Series
from fastsmooth._input import one_warning, read_panel
from fastsmooth._input.timeline import DAY
from fastsmooth._signal.bands import Bands
from fastsmooth._signal.gaps import LEAST_KEPT, Bridged, Overlap, restored
from fastsmooth.upscaling._layout import SAME_PLACE, FleetLayout
from fastsmooth.upscaling._likelihood import WhittleLikelihood
from fastsmooth.upscaling._model import CoherenceModel, Weather, mean_coherency
from fastsmooth.upscaling._sample import Sample

_MOST_PAIRS = 120
_MOST_PAIRED_SITES = 1000

# So many sites show what the gaps cost a typical pair. All pairs would not fit in memory.
_MOST_SITES_FOR_GAPS = 250

# The model is never exactly true, so no band counts for more than this many Fourier components.
_MOST_COMPONENTS = 30

# A pair whose gaps leave less than this share of its coherency says nothing of it.
_LEAST_LEFT = 0.1

# How many standard errors the sites must agree beyond the fit before the excess counts as common.
_SIGNIFICANCE = 3.0

# How far the model misses the logarithm of the odds of a mean coherency, however long the record.
_MODEL_ERROR = 0.15

# In a record too short to find the daily cycle, periods longer than this may belong to it.
_SHORTEST_DAILY_PERIOD = 5 * 3600.0


@one_warning()
def fit_coherence(
    power: Series, dt: Duration | None = None, *, positions: PerSite | None = None
) -> CoherenceModel:
    """Fit how the coherency of pairs of sites falls with their offset and with frequency.

    This is the model behind the "coherence" and "auto" methods of ``estimate``. It is fitted to
    the pairs' complex coherency in bands of a tenth of a decade, after any daily cycle is taken
    out. What the pairs leave open is filled in from typical weather, so one site is enough. It
    takes three that are not in a line to find the velocity.

    Args:
        power: ``(time, sites)`` values in any unit. Each pair counts for the time that both have
            values. Faults are left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``.

    Returns:
        The model, which ``estimate`` takes as ``model``. Needs the whole record in memory.

    See Also:
        cloud_motion: The velocity alone, from the delays between sensors.
        fastsmooth.spectra.cross_spectra: The measured coherency of each pair.

    Examples:
        A pattern that travels east at 10 m/s:

        >>> pattern = np.random.default_rng(0).normal(size=2100).cumsum()
        >>> power = np.column_stack([pattern[100 - delay :][:2000] for delay in (0, 20, 30, 5)])
        >>> model = fit_coherence(power, "1s", positions=[[0, 0], [200, 10], [300, -20], [50, 30]])
        >>> round(model.speed), bool(model.velocity[0] > 9)
        (10, True)
    """
    return fit_model(Sample.of(read_panel(power, dt, scan=False), positions))


def fit_model(sample: Sample) -> CoherenceModel:
    """Fit the model's local part to the pairs, then find the share common to all sites."""
    positions = sample.positions[sample.varies]
    bands = _BandComponents.of(sample.measured_only(sample.anomalies), sample.dt)
    first, second = np.triu_indices(min(len(positions), _MOST_PAIRED_SITES), 1)
    distance = np.hypot(*(positions[second] - positions[first]).T)
    apart, together = _choose_pairs(distance, distance >= SAME_PLACE), distance < SAME_PLACE
    weather = bands.likelihood(positions, first[apart], second[apart]).most_likely()
    if together.any():
        together = _choose_pairs(distance, together)
        likelihood = bands.likelihood(positions, first[together], second[together])
        weather = _with_separation(weather, likelihood)

    measured, components = bands.mean_coherency()
    local = np.ones_like(measured)
    if len(positions):
        local = mean_coherency(weather, FleetLayout.even(positions), bands.frequency)
    may_be_daily = (bands.frequency < 1 / _SHORTEST_DAILY_PERIOD) & (
        sample.filled.shape[1] * sample.dt < 2 * DAY
    )
    common = _common_share(measured, local, components, len(positions), may_be_daily)
    slowness = np.array([weather.slowness_east, weather.slowness_north])
    squared = slowness @ slowness
    return CoherenceModel(
        slowness / squared if squared else np.full(2, np.inf),
        *weather[2:],
        frequency=bands.frequency,
        common=common,
        measured=measured,
        fitted=common + (1 - common) * local,
        pairs=len(apart),
        _weather=weather,
        coverage=sample.coverage,
    )


@dataclass(frozen=True)
class _BandComponents:
    """``(sites, components)`` Fourier components, scaled to a power of 1 in each band."""

    components: Complexes
    starts: Integers
    count: Integers
    frequency: Floats
    #: ``(sites, time)`` marks of the gaps, and the ``(bands, sites)`` share of the power that
    #: bridging them keeps. ``None`` without gaps.
    gaps: tuple[Booleans, Floats] | None = None

    @classmethod
    def of(cls, series: Floats, dt: float) -> "_BandComponents":
        if not len(series) or series.shape[1] < 3:
            nothing = np.zeros(0, np.int64)
            return cls(np.zeros((len(series), 0), complex), nothing, nothing, np.zeros(0))
        # Changes have a nearly flat spectrum, so slow swings do not leak into the fast bands.
        bridged = Bridged.of(series)
        changes = np.diff(bridged.series / np.abs(bridged.series).max(initial=1e-300))
        length = scipy.fft.next_fast_len(changes.shape[1], real=True)
        components = scipy.fft.rfft(changes - changes.mean(axis=1, keepdims=True), length)[:, 1:]
        bands = Bands(length, dt, "periodic")
        power = bands.sum(components.real**2 + components.imag**2)
        # The floor stops rounding noise from passing for a signal.
        components *= np.repeat((power + 1e-22) ** -0.5, bands.sizes, axis=1)
        gaps = (bridged.missing, bridged.kept(bands.cycles)) if bridged.has_gaps else None
        return cls(components, bands.starts, bands.sizes, bands.cycles / dt, gaps)

    def likelihood(self, positions: Floats, first: Integers, second: Integers) -> WhittleLikelihood:
        """Measure the coherency of the pairs of sites ``first[k]`` and ``second[k]``."""
        coherency = np.empty((len(self.starts), len(first)), np.complex128)
        for pair, (one, other) in enumerate(zip(first, second, strict=True)):
            coherency[:, pair] = self._sum(self.components[other] * self.components[one].conj())
        # Pairs share their sites, so together they hold only as much as sites - 1 independent ones.
        sites, places = np.unique(np.concatenate([first, second]), return_inverse=True)
        independent = min(1, (len(sites) - 1) / max(len(first), 1))
        count = self.count[:, None] * np.ones(len(first))
        if self.gaps is not None and len(first):
            rows, columns = places.reshape(2, -1)
            left, overlap = (share[:, rows, columns] for share in _left_by_gaps(self.gaps, sites))
            is_measured = (left > _LEAST_LEFT) & (overlap > LEAST_KEPT)
            coherency /= np.where(is_measured, np.maximum(left, np.abs(coherency)), np.inf)
            count *= overlap * is_measured
        weight = independent * count / (1 + count / _MOST_COMPONENTS)
        offsets = positions[second] - positions[first]
        return WhittleLikelihood(offsets, self.frequency, coherency, self.count, weight)

    def mean_coherency(self) -> tuple[Floats, Floats]:
        """Return by band the mean over all pairs, and how many components a typical pair has."""
        sites = max(len(self.components), 1)
        total = self.components.sum(axis=0)
        mean = np.asarray(self._sum(total.real**2 + total.imag**2), np.float64) / sites**2
        if self.gaps is None:
            return mean, self.count.astype(np.float64)
        some = np.arange(0, sites, math.ceil(sites / _MOST_SITES_FOR_GAPS))
        left, overlap = _left_by_gaps(self.gaps, some)
        if sites > 1:
            of_pairs = left[:, ~np.eye(len(some), dtype=np.bool_)].mean(axis=1)
            mean = 1 / sites + (mean - 1 / sites) / np.maximum(of_pairs, _LEAST_LEFT)
        return mean, self.count * (overlap.mean(axis=(1, 2)) + 1e-9)

    def _sum(self, values: Floats | Complexes) -> Floats | Complexes:
        return np.add.reduceat(values, self.starts)


def _left_by_gaps(gaps: tuple[Booleans, Floats], sites: Integers) -> tuple[Floats, Floats]:
    """Return two ``(bands, sites, sites)`` shares for the pairs of some of the sites.

    The first is how much of a pair's coherency its gaps leave, and the second how much of the
    record that rests on.
    """
    missing, kept = gaps[0][sites], gaps[1][:, sites]
    pairs = Overlap(missing)
    overlap = np.array([pairs.kept(shares) for shares in kept])
    return np.nan_to_num(restored(overlap, np.sqrt(kept[:, None] * kept[:, :, None]))), overlap


def _choose_pairs(distance: Floats, allowed: Booleans) -> Integers:
    """Choose a bounded number of pairs from near to far, with more of the rare near ones."""
    pairs = np.flatnonzero(allowed)
    if len(pairs) <= _MOST_PAIRS:
        return pairs
    skipped = np.linspace(0, 1, _MOST_PAIRS) ** 2 * (len(pairs) - _MOST_PAIRS)
    by_distance = pairs[np.argsort(distance[pairs], kind="stable")]
    return np.asarray(by_distance[np.arange(_MOST_PAIRS) + skipped.astype(int)])


def _with_separation(weather: Weather, likelihood: WhittleLikelihood) -> Weather:
    """Find how far apart sites with one position behave as if they were."""
    metres = np.append(0, np.geomspace(1, 1e6, 61))
    misfit = likelihood.misfit(weather._replace(separation=metres[:, None, None]))
    return weather._replace(separation=float(metres[misfit.argmin()]))


def _common_share(
    measured: Floats, local: Floats, count: Floats, sites: int, may_be_daily: Booleans
) -> Floats:
    """Return the share of power that must be common for the sites to agree as well as they do.

    A small common share outweighs all the rest in a large fleet, so chance must not pass for one.
    """
    if sites < 2:
        return may_be_daily.astype(np.float64)
    measured, local = np.clip([measured, local], 1e-9, 1 - 1e-9)
    odds = local / (1 - local)
    excess = np.maximum(np.log(measured / (1 - measured) / odds), 1e-9)
    chance = _SIGNIFICANCE**2 * (sites / (sites - 1) / count + _MODEL_ERROR**2)
    credible = np.where(may_be_daily, excess, np.maximum(excess - chance / excess, 0))
    return np.asarray(1 - (1 + odds) / (1 + odds * np.exp(credible)))

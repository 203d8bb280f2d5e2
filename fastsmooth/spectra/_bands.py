"""Spectra of the whole series in logarithmic bands (Komami)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Booleans, Duration, Edges, Floats, Series, Table
from fastsmooth._input import (
    DataError,
    Panel,
    choice,
    one_warning,
    read_panel,
    to_period_range,
    warn,
    whole_number,
)
from fastsmooth._input.constant import constant_sites
from fastsmooth._signal.bands import Bands, Part, spectrum_edges
from fastsmooth._signal.gaps import LEAST_KEPT, Bridged, restored

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, repr=False, eq=False)
class BandSpectrum(Result):
    """Each site's fluctuation by band of frequency, as ``band_spectrum`` returns it.

    Attributes:
        frequency: The bands' centres in hertz.
        amplitude: ``(bands, sites)`` standard deviation within each band, in the unit of ``power``.
            The squares add up to the variance. It is NaN where gaps hide a band of a site.
        names: The sites' labels.
        coverage: The share of the values that were measured.
    """

    frequency: Floats
    amplitude: Floats
    names: tuple[Any, ...] = field(repr=False)
    coverage: float = 1.0

    def to_pandas(self) -> Table:
        """Return ``amplitude``, with one row per band and one column per site."""
        if self.amplitude.ndim == 1:
            return table({"amplitude": self.amplitude}, frequency=self.frequency)
        columns = table(dict(enumerate(self.amplitude.T)), frequency=self.frequency)
        return columns.set_axis(list(self.names), axis=1)


@dataclass(frozen=True, repr=False, eq=False)
class SmoothingSpectrum(Result):
    """The total's fluctuation by band, between its two limits.

    All four curves are NaN in a band that gaps hide at half of the sites or more.

    Attributes:
        frequency: The bands' centres in hertz.
        measured: The amplitude of the total.
        coherent: The sum of the sites' amplitudes, which the total has if they move together.
        random: Their root sum of squares, which the total has if they are independent.
        factor: ``measured / coherent``; NaN in a band in which no site fluctuates.
        coverage: The share of the values that were measured.
    """

    frequency: Floats
    measured: Floats
    coherent: Floats
    random: Floats
    factor: Floats
    coverage: float = 1.0

    def to_pandas(self) -> Table:
        """Return the four curves, with one row per band."""
        names = "measured", "coherent", "random", "factor"
        return table({name: getattr(self, name) for name in names}, frequency=self.frequency)


def band_spectrum(
    power: Series,
    dt: Duration | None = None,
    *,
    bands_per_decade: int = 10,
    edges: Edges | Literal["auto"] = "auto",
    workers: int = 1,
) -> BandSpectrum:
    """Return each site's fluctuation in bands centred on ``10 ** (k / bands_per_decade)`` hertz.

    With Fourier components ``X`` whose squared moduli add up to the variance::

        amplitude = sqrt(the sum over the band of |X|²)

    Bands that hold no component are left out. Noise with a 1/f spectrum comes out flat. The
    transform needs a site's whole series, so Dask input is read a few sites at a time.

    Args:
        power: ``(time, sites)`` values in any unit. Gaps are bridged, and the spectrum is
            corrected for what the bridges lack.
        dt: The step in seconds, or as text. Read from a time index if left out.
        bands_per_decade: How many bands span a factor of ten in frequency.
        edges: "periodic" is the plain FFT of the papers. "mirror" transforms the record followed by
            its reversal, so that the jump from its end to its start is no fluctuation. "auto" is
            "mirror", unless there is no such jump.
        workers: Threads to use; -1 is all cores.

    Returns:
        The amplitudes, in the unit of ``power``. A constant site has zeros.

    Raises:
        DataError: If there is only one step.

    See Also:
        smoothing_spectrum: The total's spectrum beside those of the sites.
        slope: One exponent for the whole spectrum.

    Examples:
        >>> bands = band_spectrum(np.sin(np.arange(1000) * 2 * np.pi / 100), "1s")
        >>> float(bands.frequency[bands.amplitude.argmax()]), float(bands.amplitude.max().round(4))
        (0.01, 0.7071)

    References:
        Komami, *RE Output Fluctuation*, the "1/10 decade method" of figure 1.7.
    """
    panel = read_panel(power, dt, lazy=True, pools=False)
    bands = _read_bands(panel, bands_per_decade, edges)

    def measure(series: Floats) -> tuple[Floats, int]:
        part = bands.part(series)
        return part.restored_variance, part.missing

    variances, gaps = zip(*_by_groups(measure, panel, workers), strict=True)
    amplitude = np.sqrt(np.concatenate(variances, axis=1))
    if any(gaps) and len(hidden := np.flatnonzero(np.isnan(amplitude).any(axis=0))):
        warn(f"some bands are NaN at {panel.describe_sites(hidden)}, where gaps hide them")
    coverage = 1 - sum(gaps) / (panel.length * panel.sites)
    return BandSpectrum(bands.centres, panel.drop_site_axis(amplitude), panel.names, coverage)


def smoothing_spectrum(
    power: Series,
    dt: Duration | None = None,
    *,
    bands_per_decade: int = 10,
    edges: Edges | Literal["auto"] = "auto",
    workers: int = 1,
) -> SmoothingSpectrum:
    """Compare the total's ``band_spectrum`` with those of the sites.

    In each band, with ``A_i`` the amplitude of a site::

        coherent = Σ A_i
        random   = sqrt(Σ A_i²)
        factor   = the amplitude of the total / coherent

    The transform needs a site's whole series, so Dask input is read a few sites at a time. One
    series is kept for each such group.

    Args:
        power: ``(time, sites)`` values in any unit. Each pair of sites counts for the time that
            both have values. Constant sites are left out, and so is a site in the bands that its
            gaps hide. Both give a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        bands_per_decade: How many bands span a factor of ten in frequency.
        edges: "periodic" is the plain FFT of the papers. "mirror" transforms the record followed by
            its reversal, so that the jump from its end to its start is no fluctuation. "auto" is
            "mirror", unless there is no such jump.
        workers: Threads to use; -1 is all cores.

    Returns:
        Amplitudes in the unit of ``power``, and ``factor``, which has no unit.

    Raises:
        DataError: If there is only one step.

    See Also:
        coherence_index: A measure that does not depend on the sites' number and sizes.
        fastsmooth.transfer.fit: The period at which the total passes from one limit to the other.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=(100_000, 16))
        >>> smoothing_spectrum(noise, "1s").factor[-3:].round(2)
        array([0.25, 0.25, 0.25])

    References:
        Komami, *RE Output Fluctuation*, the "1/10 decade method" of figure 1.7.
    """
    panel = read_panel(power, dt, lazy=True)
    bands = _read_bands(panel, bands_per_decade, edges)
    parts: list[Part] = _by_groups(bands.part, panel, workers)
    measured, coherent, random = curves = np.array(bands.smoothing(parts))
    moves = np.concatenate([part.variance.any(axis=0) for part in parts])
    gaps = sum(part.missing for part in parts)
    if gaps or not moves.all():
        curves[:, _unknown_bands(panel, parts, moves, np.isnan(measured))] = np.nan
    factor = measured / np.where(coherent > 0, coherent, np.nan)
    coverage = 1 - gaps / (panel.length * panel.sites)
    return SmoothingSpectrum(bands.centres, measured, coherent, random, factor, coverage)


@one_warning()
def _unknown_bands(panel: Panel, parts: list[Part], moves: Booleans, is_nan: Booleans) -> Booleans:
    """Warn of what is left out, and return the bands in which too little of the fleet is measured.

    ``moves`` marks the sites that fluctuate, and ``is_nan`` the bands that are NaN already.
    """
    gaps = [part.gaps_or_none_missing() for part in parts]
    is_hidden = np.concatenate([own.kept for own in gaps], axis=1) < LEAST_KEPT
    if moves.all() and not (is_hidden.any() or is_nan.any()):
        return np.zeros_like(is_nan)
    is_empty = np.concatenate([own.missing.all(axis=1) for own in gaps])
    reasons = {
        ", where nothing moves": ~moves & ~is_empty & moves.any(),
        ", where no value was measured": is_empty,
        " in the bands that gaps hide": moves & is_hidden.any(axis=0),
    }
    for reason, sites in reasons.items():
        if sites.any():
            warn(f"left out {panel.describe_sites(np.flatnonzero(sites))}{reason}")
    # The rest of the fleet would pass for all of it, and so for a calmer one.
    counted = moves if moves.any() else ~is_empty
    is_unknown = 2 * is_hidden[:, counted].sum(axis=1) >= counted.sum()
    if (is_unknown | is_nan).any():
        warn("some bands are NaN, as gaps leave too few sites with values at those periods")
    return np.asarray(is_unknown)


def slope(
    power: Series,
    dt: Duration | None = None,
    *,
    periods: tuple[Duration, Duration] | None = None,
    bands_per_decade: int = 10,
    edges: Edges | Literal["taper", "auto"] = "taper",
    workers: int = 1,
) -> Floats | float:
    """Return the log-log slope of the power spectral density: -5/3 for Kolmogorov turbulence.

    The line ``log(density) = slope * log(frequency) + constant`` is fitted to the mean logarithms
    in each band of ``band_spectrum``, which gives a power law its exponent exactly. The transform
    needs a site's whole series, so Dask input is read a few sites at a time.

    Args:
        power: ``(time, sites)`` values in any unit. Gaps are bridged, and the spectrum is
            corrected for what the bridges lack.
        dt: The step in seconds, or as text. Read from a time index if left out.
        periods: The shortest and the longest period to fit, in seconds or as text; by default all.
        bands_per_decade: How many bands span a factor of ten in frequency.
        edges: "taper" applies a Hann window, so that the jump from the record's end to its start
            does not pull the slope towards -2. The others are as in ``band_spectrum``.
        workers: Threads to use; -1 is all cores.

    Returns:
        One slope per site. It is NaN for a constant site, and where gaps leave under two bands.

    Raises:
        DataError: If fewer than two bands lie within ``periods``.

    See Also:
        band_spectrum: The spectrum itself.

    Examples:
        >>> walk = np.random.default_rng(0).normal(size=100_000).cumsum()
        >>> round(slope(walk, "1s", periods=("10s", "1h")), 1)
        -2.0
    """
    panel = read_panel(power, dt, lazy=True, pools=False)
    is_tapered = choice(edges, "edges", ("taper", "auto", "mirror", "periodic")) == "taper"
    bands = _read_bands(panel, bands_per_decade, "periodic" if is_tapered else edges)
    chosen = np.full(len(bands.centres), True)
    if periods is not None:
        shortest, longest = to_period_range(periods)
        chosen = (bands.centres * shortest <= 1 + 1e-9) & (bands.centres * longest >= 1 - 1e-9)
    if chosen.sum() < 2:
        raise DataError("a slope needs two bands; widen periods, or pass a longer series")
    taper = np.hanning(panel.length + 1)[:-1] if is_tapered else 1.0

    def log_density(series: Floats) -> Floats:
        bridged = Bridged.of(np.array(series, np.float64, order="C"), overwrite=True)
        centred = bridged.series - bridged.series[:, :1]
        centred -= centred.mean(axis=1, keepdims=True)
        centred *= taper
        centred[constant_sites(bridged.series.T)] = 0  # Rounding has no slope.
        density = bands.density(centred)
        level = bands.mean(np.log(np.where(density > 0, density, np.nan)))
        if bridged.has_gaps:
            level += np.log(restored(np.ones(1), bridged.kept(bands.cycles).T))
        return level

    level = np.vstack(_by_groups(log_density, panel, workers))[:, chosen]
    place = bands.mean(np.log(np.arange(1, panel.length // 2 + 1)))[chosen]
    # Bands of few components are noisy. But if each weighed as much as its components, the few
    # fastest bands would decide alone.
    weight = np.sqrt(bands.sizes[chosen]) * ~np.isnan(level)
    weight[np.count_nonzero(weight, axis=1) < 2] = np.nan
    place = place - (weight @ place / weight.sum(axis=1))[:, None]
    slopes = (np.nan_to_num(level) * weight * place).sum(axis=1) / (weight * place**2).sum(axis=1)
    return float(slopes[0]) if panel.single else panel.by_site(slopes)


def _read_bands(panel: Panel, per_decade: int, edges: str) -> Bands:
    per_decade = whole_number(per_decade, "bands_per_decade")
    if panel.length < 2:
        raise DataError(f"a spectrum needs at least two steps, but {panel.name} has one")
    return Bands(panel.length, panel.dt, spectrum_edges(edges, panel.values), per_decade)


def _by_groups(function: Callable[[Floats], Outcome], panel: Panel, workers: int) -> list[Outcome]:
    """Apply a function to ``(sites, time)`` series, a few sites at a time."""
    threads = 1 if panel.lazy else workers

    def apply(values: Floats, _: slice) -> list[Outcome]:
        # Each group brings a total as long as the record, so long records get no more than a few.
        size = max(VALUES_PER_BLOCK // len(values), 4)
        groups = split(values.shape[1], size)
        return map_blocks(lambda sites: function(values[:, sites].T), groups, threads)

    return [outcome for group in panel.map_sites(apply, workers) for outcome in group]

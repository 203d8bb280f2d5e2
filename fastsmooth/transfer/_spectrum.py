"""Fitting the transfer period to band spectra."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import (
    Booleans,
    Duration,
    Edges,
    Floats,
    Integers,
    PerSite,
    Series,
    Table,
)
from fastsmooth._input import DataError, choice, number, one_warning, read_panel, warn, whole_number
from fastsmooth._signal.bands import Bands, spectrum_edges
from fastsmooth.transfer._formulas import equivalent_sites
from fastsmooth.transfer._input import screen_for_fit
from fastsmooth.transfer._search import beats_limits, minimise, period_limits

Loss: TypeAlias = Literal["log", "linear"]
LOSSES = get_args(Loss)

# A band of many Fourier components is measured more exactly than the hypothesis ever holds.
_MOST_COMPONENTS = 30


@dataclass(frozen=True, repr=False, eq=False)
class TransferFit(Result):
    """A transfer period, and the band amplitudes of the sites' total that it was fitted to.

    Attributes:
        tx: Seconds.
        error: The root mean square of ``ln(fitted / measured)``, or with ``loss="linear"`` of
            ``fitted - measured``.
        bounded: False if the data fit about as well with a period of zero or of infinity.
        interval: The bootstrap interval of ``tx`` in seconds, if one was asked for.
        frequency: The bands' centres, in hertz.
        measured: The total's amplitude.
        fitted: The hypothesis' amplitude.
        coherent: The amplitude if the sites moved as one. ``measured / coherent`` is the measured
            smoothing factor and ``fitted / coherent`` the transfer curve.
        random: The amplitude if the sites were independent.
        coverage: The share of the input's values that were used; the rest are gaps or faults.
    """

    tx: float
    error: float
    bounded: bool
    interval: tuple[float, float] | None
    frequency: Floats
    measured: Floats
    fitted: Floats
    coherent: Floats
    random: Floats
    coverage: float = 1.0

    def to_pandas(self) -> Table:
        """Return the four amplitudes by frequency."""
        names = ("measured", "fitted", "coherent", "random")
        return table({name: getattr(self, name) for name in names}, frequency=self.frequency)


@one_warning()
def fit(
    power: Series,
    dt: Duration | None = None,
    *,
    capacity: PerSite | None = None,
    loss: Loss = "log",
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
    edges: Edges | Literal["auto"] = "auto",
) -> TransferFit:
    """Find the transfer period that best explains the spectrum of the sites' total.

    In each band of ``spectra.smoothing_spectrum`` the hypothesis gives the amplitude
    ``|coherent + jx random| / |1 + jx|``, with ``x = tx * frequency`` (Kato et al., eq. 1). There
    is a warning if a period of zero or of infinity fits about as well.

    Args:
        power: ``(time, sites)`` values of at least two sites, in any unit. They may have gaps.
            Faults and events that all sites share are left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        capacity: One per site; by default those of a ``Fleet``. With them, ``random`` is
            ``coherent / sqrt(equivalent_sites)`` (Komami).
        loss: Least squares of "log" amplitudes (Komami) or of "linear" ones (Kato et al.).
        bootstrap: How many times to resample the bands for an ``interval``, such as 500.
        confidence: The share of the resampled periods that the interval holds.
        seed: The same seed gives the same resampling.
        edges: "periodic" is the plain FFT of the papers. "mirror" transforms the record followed by
            its reversal, so that the jump from its end to its start is no fluctuation. "auto" is
            "mirror", unless there is no such jump.

    Returns:
        The period and the fitted curve. Needs the whole record in memory.

    Raises:
        DataError: If fewer than two sites fluctuate.

    See Also:
        fit_ramps: The period that explains ramp magnitudes.
        fit_pairs: One period for each pair of sites.

    Examples:
        >>> from fastsmooth import synthetic
        >>> found = fit(synthetic.wind_fleet(15, 4320, "1min", seed=0), bootstrap=200)
        >>> found.bounded, found.interval[0] < found.tx < found.interval[1]
        (True, True)

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, "Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point", equation (1).

        Komami, *RE Output Fluctuation*.
    """
    panel = read_panel(power, dt, scan=False)
    panel.require_sites(2, "fitting a transfer period")
    choice(loss, "loss", LOSSES)
    bootstrap = whole_number(bootstrap, "bootstrap", minimum=0)
    tail = (1 - number(confidence, "confidence", 0, 1)) / 2
    generator = np.random.default_rng(whole_number(seed, "seed", minimum=0))
    found, sizes = screen_for_fit(panel, capacity)
    amplitudes = BandAmplitudes.of(found.for_fits, panel.dt, sizes, loss, edges)
    tx = amplitudes.best_period()
    bounded = bool(amplitudes.is_bounded(tx)[0])
    if not bounded:
        warn(
            "the data do not bound tx: the sites move as one, or independently, in about all "
            "bands; a finer step or a longer record may show where that changes"
        )
    interval = None
    if bootstrap:
        bands = len(amplitudes.frequency)
        counts = generator.multinomial(bands, np.full(bands, 1 / bands), bootstrap)
        low, high = np.quantile(amplitudes.best_period(counts), [tail, 1 - tail])
        interval = float(low), float(high)
    return TransferFit(
        tx=float(tx[0]),
        error=float(np.sqrt(amplitudes.squared_errors(tx).mean())),
        bounded=bounded,
        interval=interval,
        frequency=amplitudes.frequency,
        measured=amplitudes.measured[0],
        fitted=amplitudes.fitted(tx)[0],
        coherent=amplitudes.coherent[0],
        random=amplitudes.random[0],
        coverage=found.coverage,
    )


def fitted_period(power: Series, dt: Duration | None = None) -> float:
    """Return the period of ``fit`` alone, for loops over data that are known to be sound.

    It looks for no faults, and gives no warning if the data do not bound the period.

    Args:
        power: ``(time, sites)`` values of at least two sites, in any unit. They may have gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.

    Returns:
        Seconds. Needs the whole record in memory.

    See Also:
        fit: The same with checks, the fitted curve and an interval.

    Examples:
        >>> from fastsmooth import synthetic
        >>> farms = synthetic.wind_fleet(15, 4320, "1min", seed=0)
        >>> fitted_period(farms) == fit(farms.power, farms.dt).tx
        True
    """
    panel = read_panel(power, dt)
    panel.require_sites(2, "fitting a transfer period")
    return float(
        BandAmplitudes.of(panel.floats().T, panel.dt, None, "log", "auto").best_period()[0]
    )


@dataclass(frozen=True)
class BandAmplitudes:
    """The amplitudes of one or more totals of sites, from a record of ``duration`` seconds.

    ``measured``, ``coherent`` and ``random`` are ``(totals, bands)``, as in ``TransferFit``.
    """

    frequency: Floats
    measured: Floats
    coherent: Floats
    random: Floats
    duration: float
    loss: str

    @classmethod
    def of(
        cls, series: Floats, dt: float, capacity: Floats | None, loss: str, edges: str
    ) -> "BandAmplitudes":
        """Measure the total of ``(sites, time)`` series, in the bands that hold any of it."""
        sites, length = series.shape
        if length < 2:
            raise DataError("a spectrum needs at least two steps, but power has one")
        bands = Bands(length, dt, spectrum_edges(edges, series.T))
        groups = split(sites, max(VALUES_PER_BLOCK // length, 4))
        parts = [bands.part(series[group]) for group in groups]
        found = np.array(bands.smoothing(parts))
        kept = found[0] > 1e-13 * np.fmax(np.fmax.reduce(np.abs(series[:, 0])), found[1].max())
        if not kept.any():
            raise DataError("the total of the sites never changes, so it has no transfer period")
        measured, coherent, random = found[:, None, kept]
        amplitudes = cls(bands.centres[kept], measured, coherent, random, length * dt, loss)
        if capacity is None:
            return amplitudes
        return replace(amplitudes, random=coherent / np.sqrt(equivalent_sites(capacity)))

    def fitted(self, tx: Floats) -> Floats:
        """The hypothesis' amplitudes for ``(..., totals)`` periods."""
        shared = 1 / (1 + np.square(tx[..., None] * self.frequency))
        return np.asarray(np.sqrt(shared * self.coherent**2 + (1 - shared) * self.random**2))

    def squared_errors(self, tx: Floats) -> Floats:
        """The loss in each band."""
        if self.loss == "log":
            return np.square(np.log(self.fitted(tx) / self.measured))
        return np.square(self.fitted(tx) - self.measured)

    def best_period(self, counts: Integers | int = 1) -> Floats:
        """The period of each total, or of each row of ``counts`` of the bands."""
        return minimise(lambda tx: (counts * self.squared_errors(tx)).sum(axis=-1), *self._limits())

    def is_bounded(self, tx: Floats) -> Booleans:
        """Whether each total's period fits clearly better than zero and infinity do.

        The slowest bands hold one component each and scatter widely, so they count for less here.
        """
        # A band of a tenth of a decade is 0.23 of its frequency wide.
        components = np.clip(0.23 * self.frequency * self.duration, 1, _MOST_COMPONENTS)
        errors = replace(self, loss="log").squared_errors
        at_limits = errors(np.array(self._limits())[:, None]) @ components
        return beats_limits(errors(tx) @ components, at_limits, len(components))

    def _limits(self) -> tuple[float, float]:
        return period_limits(self.frequency, float(np.max(self.coherent / self.random)) ** 2)

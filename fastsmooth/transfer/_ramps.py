"""The transfer hypothesis applied to ramp magnitudes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsmooth import ramps
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, PerSite, Series, Table
from fastsmooth._input import (
    DataError,
    describe_duration,
    held_warnings,
    number,
    one_warning,
    read_where,
    warn,
)
from fastsmooth._signal.gaps import runs
from fastsmooth.quality._imputation import weighted_total
from fastsmooth.transfer._formulas import amplification, equivalent_sites, gain
from fastsmooth.transfer._input import screen_for_fit
from fastsmooth.transfer._search import SIGNIFICANCE, beats_limits, minimise, period_limits


@dataclass(frozen=True, repr=False, eq=False)
class RampFit(Result):
    """A transfer period for ramps, and the magnitudes that it was fitted to.

    Attributes:
        tx: Seconds.
        k: The smoothing that remains in the slowest ramps; 1 is none.
        error: The root mean square of ``ln(fitted / measured)``.
        bounded: False if the data fit about as well with a period of zero or of infinity.
        sites: The equivalent number of sites.
        spans: Seconds.
        measured: The total's magnitude, in the unit of ``power``.
        fitted: The hypothesis' magnitude.
        coherent: The sum of the sites' magnitudes.
        coverage: The share of the input's values that were used; the rest are gaps or faults.
    """

    tx: float
    k: float
    error: float
    bounded: bool
    sites: float
    spans: Floats
    measured: Floats
    fitted: Floats
    coherent: Floats
    coverage: float = 1.0

    def extrapolate(self, scale: float) -> Floats:
        """Return the magnitudes of a like fleet in the same region, ``scale`` times as large.

        They are ``measured`` times the ``amplification`` to ``scale`` times as many sites. For
        planning, ``upscaling.growth`` is more accurate and gives an interval.

        Args:
            scale: The grown capacity over today's.
        """
        fleet_size = self.sites * number(scale, "scale", minimum=1 / self.sites)
        return self.measured * amplification(
            1 / self.spans, tx=self.tx, sites=self.sites, fleet_size=max(fleet_size, 1)
        )

    def to_pandas(self) -> Table:
        """Return the three magnitudes by span."""
        columns = {"measured": self.measured, "fitted": self.fitted, "coherent": self.coherent}
        return table(columns, span=self.spans)


@one_warning()
def fit_ramps(
    power: Series,
    dt: Duration | None = None,
    *,
    spans: Iterable[Duration] | None = None,
    probability: float = 0.9544,
    average: Duration | None = None,
    capacity: PerSite | None = None,
    where: Series | None = None,
) -> RampFit:
    """Fit ``total's magnitude = k * sum of the sites' * gain(1 / span)`` in logarithms (Komami).

    The magnitudes are the ``absolute`` ones of ``ramps.magnitudes``.

    Args:
        power: ``(time, sites)`` values of at least two sites, in any unit. Across gaps, the total
            is that of ``quality.total``. Faults and shared events are left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        spans: At least three, in seconds or as text. By default 1, 2, 4, ... steps, up to an
            eighth of the record and half of each site's longest stretch without a gap.
        probability: The share of changes that a magnitude covers.
        average: The averaging time of ``ramps.change``, in seconds or as text; by default half of
            each span.
        capacity: One per site, for ``equivalent_sites``; by default a ``Fleet``'s, or else equal.
        where: Booleans, ``(time,)`` or ``(time, sites)``: use these values only.

    Returns:
        The period and the fitted magnitudes. A probability that the record is too short for gives
        a warning. Needs the whole record in memory.

    Raises:
        DataError: If fewer than two sites fluctuate, or a span has no ramps.

    See Also:
        fastsmooth.upscaling.growth: The more accurate way to a larger fleet's ramps.

    Examples:
        >>> from fastsmooth import synthetic
        >>> found = fit_ramps(synthetic.wind_fleet(10, 5000, "1min", seed=0))
        >>> round(float(found.extrapolate(100)[0] / found.measured[0]))
        10

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_where(power, dt, where, scan=False)
    panel.require_sites(2, "fitting a transfer period")
    screened, sizes = screen_for_fit(panel, capacity)
    sites = float(len(screened.columns)) if sizes is None else equivalent_sites(sizes)
    series = screened.for_fits
    total = weighted_total(series, panel.dt)
    series = np.where(np.isnan(total), np.nan, series)
    if spans is None:
        stretches = [np.diff(runs(~np.isnan(site)), axis=0).max(initial=0) for site in series]
        # A site that reports only every few steps would leave no span at all.
        longest = min((length for length in stretches if length >= 8), default=0)
        steps = min(np.count_nonzero(~np.isnan(total)) // 8, longest // 2)
        spans = panel.dt * 2.0 ** np.arange(max(int(steps).bit_length(), 3))
    options: dict[str, Any] = {"average": average}
    options["probabilities"] = number(probability, "probability", 0, 1)
    found = ramps.magnitudes(total, panel.dt, spans=spans, **options)
    if len(np.unique(found.spans)) < 3:
        raise ValueError("spans must hold at least three different spans, to fit tx and k")
    measured = found.absolute[:, 0]
    # The call above has warned if the record is too short, and a site may lack a span.
    with held_warnings():
        of_sites = ramps.magnitudes(series.T, panel.dt, spans=found.spans, **options).absolute[:, 0]
    coherent = _sum_with_stand_ins(of_sites)
    if sizes is None:
        of_columns = np.full(panel.sites, np.nan)
        of_columns[screened.columns] = np.fmax.reduce(of_sites)
        panel.warn_if_unequal(of_columns)
    if not (usable := (measured > 0) & (coherent > 0)).all():
        raise DataError(
            f"power has no ramps over {describe_duration(found.spans[~usable][0])}: it is "
            "too short, too full of gaps, or constant; other spans may help"
        )

    def log_k(tx: Floats) -> Floats:
        """The logarithm of k that each span gives by itself."""
        smoothing = gain(1 / found.spans, tx=tx[..., None], sites=sites)
        return np.asarray(np.log(measured / coherent / smoothing))

    def misfit(tx: Floats) -> Floats:
        return np.asarray(log_k(tx).var(axis=-1))

    limits = period_limits(1 / found.spans, sites)
    tx = minimise(misfit, *limits)
    extremes = np.array(limits)[:, None]
    # A long span fits into the record only a few times, so its magnitude may be off by chance.
    repeats = np.count_nonzero(~np.isnan(total)) * panel.dt / found.spans
    bounded = bool(beats_limits(misfit(tx), misfit(extremes), len(measured))[0]) and all(
        _beyond_chance(change, repeats) for change in (log_k(extremes) - log_k(tx))[:, 0]
    )
    if not bounded:
        warn("the ramps do not bound tx: the smoothing is about the same at all of these spans")
    k = float(np.exp(log_k(tx).mean()))
    fitted = k * coherent * gain(1 / found.spans, tx=tx, sites=sites)
    error = float(np.sqrt(misfit(tx)[0]))
    return RampFit(
        float(tx[0]),
        k,
        error,
        bounded,
        sites,
        found.spans,
        measured,
        fitted,
        coherent,
        screened.coverage,
    )


def _sum_with_stand_ins(magnitudes: Floats) -> Floats:
    """Add ``(spans, sites)`` magnitudes. One that gaps hide is taken to be like the others."""
    known = ~np.isnan(magnitudes)
    size = np.nan_to_num(np.fmax.reduce(magnitudes))
    present = known @ size
    return np.asarray(
        np.nansum(magnitudes, axis=1) * size.sum() / np.where(present, present, np.nan)
    )


def _beyond_chance(change: Floats, repeats: Floats) -> bool:
    """Whether log magnitudes, each with a variance of 1 / repeats, change by more than k can."""
    return bool(np.square(change - np.average(change, weights=repeats)) @ repeats > SIGNIFICANCE**2)

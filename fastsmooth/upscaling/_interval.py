"""How far the fleet's true ramp magnitudes may lie from those of the estimate."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fastsmooth import ramps
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, PerSite, Series, Table
from fastsmooth._input import number, one_warning, read_where
from fastsmooth.upscaling._estimate import run_method
from fastsmooth.upscaling._layout import read_layout
from fastsmooth.upscaling._sample import Sample
from fastsmooth.upscaling._uncertainty import (
    changes_beyond,
    interval_factor,
    quiet_magnitudes,
    ratio,
    read_confidence,
    variance_terms,
)

#: The weights of ``variance_terms``. They are fitted to measured fleets.
WEIGHTS = np.array([0.3785, 0.0, 0.0363, 0.0063, 0.113])


@dataclass(frozen=True, repr=False, eq=False)
class RampInterval(Result):
    """The ramp magnitudes of a fleet's mean, one per span, in the unit of the per-unit values.

    Attributes:
        spans: Seconds.
        magnitude: The magnitude of the estimated series.
        low: The lower end of the interval.
        high: The upper end.
        confidence: How often the interval is meant to hold the true magnitude.
        coverage: The share of the input's values that were used, and not gaps or faults.
    """

    spans: Floats
    magnitude: Floats
    low: Floats
    high: Floats
    confidence: float
    coverage: float = 1.0

    def to_pandas(self) -> Table:
        """Return ``low``, ``magnitude`` and ``high`` by span."""
        columns = {"low": self.low, "magnitude": self.magnitude, "high": self.high}
        return table(columns, span=self.spans)


@one_warning()
def ramp_interval(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    fleet: PerSite,
    weights: PerSite | None = None,
    spans: Iterable[Duration] | Duration,
    probability: float = 0.9544,
    average: Duration | None = None,
    confidence: float = 0.9,
    where: Series | None = None,
) -> RampInterval:
    """Estimate the ramp magnitudes of a whole fleet's mean, each with an interval.

    The magnitudes are the ``absolute`` ones of ``ramps.magnitudes``, for the "auto" ``estimate``.
    The interval is for the same record, not for other weather. It narrows with more sites and with
    sites that ramp alike, and closes when all members are measured. A span that is longer than the
    record gives NaN, with a warning.

    Args:
        power: ``(time, sites)`` per-unit values, as for ``estimate``. They may have gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``.
        fleet: ``(members, 2)`` metres from the same origin, of all members, or a ``Fleet``.
        weights: Each member's weight in the mean, on any scale. By default they are a ``Fleet``'s
            capacities, or else equal.
        spans: The spans of ``ramps.change``, in seconds or as text.
        probability: The share of changes that a magnitude covers.
        average: The averaging time of ``ramps.change``, in seconds or as text; by default half of
            each span.
        confidence: How often the interval should hold the true magnitude, below 1.
        where: Booleans, ``(time,)`` or ``(time, sites)``: use these values only.

    Returns:
        Magnitudes in the unit of the per-unit values. A probability that the record is too short
        for gives a warning. Needs the whole record in memory.

    See Also:
        estimate: The series whose magnitudes these are.
        growth: The same for a fleet that grows, in MW.

    Examples:
        >>> from fastsmooth import synthetic
        >>> farms = synthetic.wind_fleet(100, 2000, "1min", seed=0)
        >>> found = ramp_interval(farms.select(range(5)), fleet=farms.positions, spans="10min")
        >>> (found.high / found.magnitude).round(1)
        array([1.2])
    """
    probability, confidence = number(probability, "probability", 0, 1), read_confidence(confidence)
    layout = read_layout(fleet, weights)
    sample = Sample.of(read_where(power, dt, where, scan=False), positions)
    estimate, plain_mean = (run_method(method, sample, layout) for method in ("auto", "average"))
    found = ramps.magnitudes(
        estimate, sample.dt, spans=spans, probabilities=probability, average=average
    )
    magnitude, options = found.absolute[:, 0], (sample.dt, found.spans, probability, average)
    of_mean, of_sites = (quiet_magnitudes(one, *options) for one in (plain_mean, sample.series))

    beyond = changes_beyond(sample, found.spans, probability)
    unmeasured = layout.without(sample.positions)[1].weights.sum()
    variance = variance_terms(of_sites, ratio(magnitude, of_mean), beyond, unmeasured) @ WEIGHTS
    factor = interval_factor(variance, confidence)
    low, high = magnitude / factor, magnitude * factor
    return RampInterval(found.spans, magnitude, low, high, confidence, sample.coverage)

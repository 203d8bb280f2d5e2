"""The ramps of a fleet that has grown."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fastsmooth import ramps
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, PerSite, Series, Table
from fastsmooth._input import DataError, number, one_warning, read_where
from fastsmooth.quality._imputation import weighted_total
from fastsmooth.upscaling._estimate import run_method
from fastsmooth.upscaling._interval import WEIGHTS
from fastsmooth.upscaling._plan import GrowthPlan
from fastsmooth.upscaling._uncertainty import (
    changes_beyond,
    interval_factor,
    quiet_magnitudes,
    ratio,
    read_confidence,
    variance_terms,
)

#: The weights of ``variance_terms`` where the new sites' positions are not known. They are fitted
#: to measured fleets.
SCATTERED = np.array([1.0441, 0.0059, 0.0, 0.0856, 0.2809])


@dataclass(frozen=True, repr=False, eq=False)
class Growth(Result):
    """The ramp magnitudes of a grown fleet's total, one per span, in the unit of ``power``.

    Attributes:
        spans: Seconds.
        magnitude: The estimate.
        low: The lower end of its interval.
        high: The upper end.
        present: The magnitude of today's total.
        factor: The grown capacity over today's.
        probability: The share of changes that a magnitude covers.
        confidence: How often the interval is meant to hold the true magnitude.
        coverage: The share of the input's values that were used.
    """

    spans: Floats
    magnitude: Floats
    low: Floats
    high: Floats
    present: Floats
    factor: float
    probability: float
    confidence: float
    coverage: float

    def to_pandas(self) -> Table:
        """Return ``present``, ``low``, ``magnitude`` and ``high`` by span."""
        names = "present", "low", "magnitude", "high"
        return table({name: getattr(self, name) for name in names}, span=self.spans)


@one_warning()
def growth(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    factor: float | None = None,
    spans: Iterable[Duration] | Duration,
    average: Duration | None = None,
    probability: float = 0.9544,
    confidence: float = 0.9,
    capacity: PerSite | None = None,
    planned: PerSite | None = None,
    planned_capacity: PerSite | None = None,
    where: Series | None = None,
) -> Growth:
    """Estimate the ramps of a fleet's total after it has grown, with an interval.

    Without ``planned``, the new sites are like today's in size, and scattered as today's are. A new
    pair is then as correlated as a present pair is on average, so the variance of a change becomes

    ``V + (1 - rho) (factor - 1) sum(s_i²) + rho (A² + 2 A sum(s_i))``

    ``V`` is the variance for today's total, ``s_i`` is the standard deviation of site i's change,
    ``A`` is the sum of those of the new sites, and ``rho`` is the mean correlation of pairs. The
    magnitude grows with the square root of the variance. With ``planned``, the magnitudes are those
    of the series that ``estimate`` gives for the grown fleet.

    Args:
        power: ``(time, sites)`` output of today's sites, such as MW. It may have gaps. Faults are
            left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``. Only
            ``planned`` needs them.
        factor: The grown capacity over today's, at least 1. Leave it out if the planned sites'
            capacities are given.
        spans: The spans of ``ramps.change``, in seconds or as text.
        average: The averaging time of ``ramps.change``, in seconds or as text; by default half of
            each span. Pass the step for the plain difference between two readings.
        probability: The share of changes that a magnitude covers.
        confidence: How often the interval should hold the true magnitude, below 1.
        capacity: One per site, in the unit of ``power``. By default it is a ``Fleet``'s own, or
            else about each site's highest output.
        planned: ``(new sites, 2)`` metres from the same origin, or a ``Fleet`` or the result of
            ``io.read_sites``, which also give capacities.
        planned_capacity: One per planned site, in the unit of ``power``. By default the
            planned sites are equal, and make up the growth that ``factor`` gives.
        where: Booleans, ``(time,)`` or ``(time, sites)``: use these values only.

    Returns:
        The magnitudes for the weather of this record. A probability that the record is too short
        for gives a warning. Needs the whole record in memory.

    Raises:
        ValueError: If neither ``factor`` nor the planned capacities say how much the fleet grows,
            or if they contradict each other.
        DataError: If there is only one sound site, and no ``planned``.

    See Also:
        grow: The grown fleet's series.
        fastsmooth.ramps.magnitudes: The ramps of a measured series.

    Examples:
        >>> from fastsmooth import synthetic
        >>> farms = synthetic.wind_fleet(30, 4000, "10min", seed=0)
        >>> grown = growth(farms.select(range(10)), factor=3, spans="30min")
        >>> true = ramps.magnitudes(farms.total(), "10min", spans="30min").absolute[0, 0]
        >>> (np.array([grown.magnitude[0], true]) / grown.present).round(1)
        array([1.9, 2. ])
    """
    probability, confidence = number(probability, "probability", 0, 1), read_confidence(confidence)
    panel = read_where(power, dt, where)
    plan = GrowthPlan.read(panel, positions, factor, capacity, planned, planned_capacity)
    sample = plan.sample
    if plan.grown is None and len(sample.columns) < 2:
        raise DataError(
            "one site does not show how sites cancel; give the new sites as planned, or take "
            "upscaling.grow for an upper bound"
        )
    present = weighted_total(sample.series, panel.dt, plan.shares)
    found = ramps.magnitudes(
        present, panel.dt, spans=spans, probabilities=probability, average=average
    )
    today, options = found.absolute[:, 0], (panel.dt, found.spans, probability, average)
    of_sites = quiet_magnitudes(sample.series, *options)
    if plan.grown is None:
        per_unit = today * _smoothing_by_span(plan, present, found.spans, average)
    else:
        per_unit = quiet_magnitudes(run_method("auto", sample, plan.grown), *options)

    beyond = changes_beyond(sample, found.spans, probability)
    unmeasured = max(1 - plan.sound_share / plan.factor, 0)
    terms = variance_terms(of_sites, ratio(per_unit, today), beyond, unmeasured)
    spread = interval_factor(terms @ (SCATTERED if plan.grown is None else WEIGHTS), confidence)
    magnitude = per_unit * plan.factor * plan.capacity
    return Growth(
        spans=found.spans,
        magnitude=magnitude,
        low=magnitude / spread,
        high=magnitude * spread,
        present=today * plan.capacity,
        factor=plan.factor,
        probability=probability,
        confidence=confidence,
        coverage=sample.coverage,
    )


def _smoothing_by_span(
    plan: GrowthPlan, present: Floats, spans: Floats, average: Duration | None
) -> Floats:
    """Return the standard deviation of the grown fleet's mean change over that of today's."""
    sample = plan.sample
    series = np.vstack([present, weighted_total(sample.series, sample.dt), sample.series])
    series = sample.without_events(series).T
    changes = (ramps.change(series, sample.dt, span=span, average=average) for span in spans)
    deviations = np.array([_root_mean_square(change) for change in changes])
    return plan.smoothing(deviations[:, 0], deviations[:, 1], deviations[:, 2:])


def _root_mean_square(changes: Floats) -> Floats:
    count = np.count_nonzero(~np.isnan(changes), axis=0)
    return np.asarray(np.sqrt(np.nansum(changes**2, axis=0) / np.where(count, count, np.nan)))

"""The ramps of a fleet that has grown."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastsmooth import ramps
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, PerSite, Series, Table
from fastsmooth._input import DataError, Panel, number, one_warning, read_where, warn
from fastsmooth.quality._faults import OTHER_UNIT
from fastsmooth.quality._imputation import weighted_total
from fastsmooth.upscaling._estimate import run_method
from fastsmooth.upscaling._interval import WEIGHTS
from fastsmooth.upscaling._layout import FleetLayout, read_members
from fastsmooth.upscaling._sample import Sample
from fastsmooth.upscaling._uncertainty import (
    changes_beyond,
    interval_factor,
    ratio,
    read_confidence,
    variance_terms,
)

#: The weights of ``variance_terms`` where the new sites' positions are not known. They are fitted
#: to measured fleets.
SCATTERED = np.array([1.0441, 0.0059, 0.0, 0.0856, 0.2809])

# A sample may cancel better than independent sites by chance, but a fleet does not do so by much.
_DEEPEST_CANCELLATION = 0.2
_LEAST_ADDED = 0.5

_NEAR_PEAK = 0.99


@dataclass(frozen=True, repr=False, eq=False)
class Growth(Result):
    """The ramp magnitudes of a grown fleet's total, one a span, in the unit of ``power``.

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

    V is that of today's total, ``s_i`` a site's standard deviation, ``A`` their sum over new sites,
    and ``rho`` the mean correlation of pairs. The magnitude grows with the root of the variance.
    With ``planned``, the grown fleet's series comes from ``estimate``.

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
        capacity: One a site, in the unit of ``power``. By default it is a ``Fleet``'s own, or else
            about each site's highest output.
        planned: ``(new sites, 2)`` metres from the same origin, or a ``Fleet`` or the result of
            ``io.read_sites``, which also give capacities.
        planned_capacity: One a planned site, in the unit of ``power``. By default they share the
            growth that ``factor`` gives equally.
        where: Booleans, ``(time,)`` or ``(time, sites)``: use these values only.

    Returns:
        The magnitudes for the weather of this record. Needs the whole record in memory.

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
    sizes = _capacity(panel, capacity)
    places = panel.positions_if_any(positions) if planned is None else panel.positions(positions)
    places = np.zeros((panel.sites, 2)) if places is None else places
    fleet = None
    if planned is not None:
        fleet, factor = _grown_fleet(places, sizes, planned, planned_capacity, factor)
    # A stand-in for a capacity is no limit that values must keep.
    per_unit = replace(panel, values=panel.values / sizes)
    sample = Sample.of_per_unit(per_unit, places, panel.capacity(capacity), sizes)
    shares = sizes[sample.columns] / sizes[sample.columns].sum()
    # Sites that had to be left out are taken to be like the others.
    present = weighted_total(sample.series, panel.dt, shares)
    options: dict[str, Any] = {"probabilities": probability, "average": average}
    series = np.vstack([present, sample.series]).T
    found = ramps.magnitudes(series, panel.dt, spans=spans, **options)
    today, of_sites = found.absolute[:, 0, 0], found.absolute[:, 0, 1:]

    if fleet is None or factor is None:
        factor = _read_factor(factor, planned_capacity, sample)
        times = factor * sizes.sum() / sizes[sample.columns].sum()
        mean = today * _gain(sample, present, shares, times, found.spans, average)
    else:
        estimate = run_method("auto", sample, fleet)
        mean = ramps.magnitudes(estimate, panel.dt, spans=found.spans, **options).absolute[:, 0]

    beyond = changes_beyond(sample, found.spans, probability)
    new = 1 - sizes[sample.columns].sum() / (factor * sizes.sum())
    variance = variance_terms(of_sites, ratio(mean, today), beyond, max(new, 0))
    spread = interval_factor(variance @ (SCATTERED if planned is None else WEIGHTS), confidence)
    magnitude = mean * factor * sizes.sum()
    return Growth(
        spans=found.spans,
        magnitude=magnitude,
        low=magnitude / spread,
        high=magnitude * spread,
        present=today * sizes.sum(),
        factor=factor,
        probability=probability,
        confidence=confidence,
        coverage=sample.coverage,
    )


def _capacity(panel: Panel, given: PerSite | None) -> Floats:
    """Without capacities, a high quantile stands in: unlike the peak, it shrugs off a spike."""
    capacity = panel.capacity(given)
    if capacity is None:
        ordered = np.sort(np.abs(panel.floats()), axis=0)
        rows = (_NEAR_PEAK * np.count_nonzero(~np.isnan(ordered), axis=0)).astype(np.int64)
        capacity = np.nan_to_num(ordered[rows, np.arange(panel.sites)])
        typical = np.sort(capacity)[(panel.sites - 1) // 2]
        if len(large := np.flatnonzero(capacity > OTHER_UNIT * typical)) and typical:
            warn(
                f"the output of {panel.describe_sites(large)} is {capacity.max() / typical:.0f} "
                "times a typical site's, as in another unit; if that is right, give capacity"
            )
        return np.where(capacity > 0, capacity, 1e-9 * capacity.max() or 1.0)
    if not capacity.all():
        raise DataError(
            f"the capacity of {panel.describe_sites(np.flatnonzero(capacity == 0))} is zero"
        )
    return capacity


def _read_factor(factor: float | None, planned_capacity: PerSite | None, sample: Sample) -> float:
    if factor is None or planned_capacity is not None:
        raise ValueError("give factor, or the positions of the new sites as planned")
    if len(sample.columns) < 2:
        raise DataError("one site does not show how sites cancel; give the new sites as planned")
    return number(factor, "factor", minimum=1)


def _gain(
    sample: Sample, present: Floats, shares: Floats, times: float, spans: Floats, average: Any
) -> Floats:
    """By span, the standard deviation of the grown fleet's mean change over that of today's."""
    series = np.vstack([present, weighted_total(sample.series, sample.dt), sample.series])
    series = sample.without_events(series).T
    changes = (ramps.change(series, sample.dt, span=span, average=average) for span in spans)
    deviations = np.array([_root_mean_square(change) for change in changes])
    weighted, even, sites = deviations[:, 0], deviations[:, 1], deviations[:, 2:]
    typical = np.nansum(sites, axis=1) / np.maximum(np.count_nonzero(~np.isnan(sites), axis=1), 1)
    sites = np.where(np.isnan(sites), typical[:, None], sites)
    parts = sites * shares
    # A few large sites rule the first estimate, and all sites have a say in the second.
    rho = (_mean_correlation(weighted, parts) + _mean_correlation(even, sites)) / 2
    new = (times - 1) * parts.sum(axis=1)
    own, between = (times - 1) * np.square(parts).sum(axis=1), new * (new + 2 * parts.sum(axis=1))
    added = np.maximum((1 - rho) * own + rho * between, _LEAST_ADDED * own)
    # Exact copies of today's sites would ramp in proportion, and like sites do no worse.
    return np.asarray(np.minimum(np.sqrt(ratio(weighted**2 + added, weighted**2)) / times, 1))


def _root_mean_square(changes: Floats) -> Floats:
    count = np.count_nonzero(~np.isnan(changes), axis=0)
    return np.asarray(np.sqrt(np.nansum(changes**2, axis=0) / np.where(count, count, np.nan)))


def _mean_correlation(total: Floats, parts: Floats) -> Floats:
    """From the standard deviations of a total and of its ``(spans, sites)`` parts."""
    own = np.square(parts).sum(axis=1)
    between = np.square(parts.sum(axis=1)) - own
    rho = np.divide(total**2 - own, between, out=np.ones_like(own), where=between > 0)
    return np.asarray(rho.clip(-_DEEPEST_CANCELLATION / parts.shape[1], 1))


def _grown_fleet(
    positions: Floats,
    sizes: Floats,
    planned: PerSite,
    capacity: PerSite | None,
    factor: float | None,
) -> tuple[FleetLayout, float]:
    places, added = read_members(planned, capacity, "planned", "planned_capacity")
    if added is None:
        if factor is None:
            raise ValueError("give factor or planned_capacity, to say how large the new sites are")
        added = np.full(len(places), (number(factor, "factor", minimum=1) - 1) * sizes.mean())
        added *= len(sizes) / len(places)
    grown = float(1 + added.sum() / sizes.sum())
    if factor is not None and not np.isclose(factor, grown, rtol=0.01):
        raise ValueError(f"factor of {factor:g} contradicts the planned capacities' {grown:.3g}")
    weights = np.concatenate([sizes, added])
    members, weights = np.vstack([positions, places])[weights > 0], weights[weights > 0]
    return FleetLayout(members, weights / weights.sum(), weights), grown

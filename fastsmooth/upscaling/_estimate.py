"""A fleet's mean from a few measured sites, by any of the methods."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.types import Duration, Floats, PerSite, Series
from fastsmooth._input import choice, held_warnings, one_warning, positive, read_panel
from fastsmooth.transfer import fitted_period, period_at_distance
from fastsmooth.upscaling._advection import advected_mean
from fastsmooth.upscaling._coherence import filtered_mean, kriged_mean
from fastsmooth.upscaling._filters import marcos_filter, transfer_filter
from fastsmooth.upscaling._fit import fit_model
from fastsmooth.upscaling._layout import FleetLayout, read_layout
from fastsmooth.upscaling._meter import Meter
from fastsmooth.upscaling._model import CoherenceModel
from fastsmooth.upscaling._sample import Sample
from fastsmooth.upscaling._wavelet import mean_correlation, scale_details, warn_if_too_coarse

MethodName: TypeAlias = Literal[
    "average", "transfer", "voronoi", "wavelet", "marcos", "coherence", "auto", "advection"
]

_USUAL_CLOUD_SPEED = 10.0


@returns_series
@one_warning()
def estimate(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    fleet: PerSite,
    weights: PerSite | None = None,
    method: MethodName = "auto",
    cloud_speed: float | None = None,
    model: CoherenceModel | None = None,
    total: Series | None = None,
    total_dt: Duration | None = None,
) -> Series:
    """Estimate the weighted mean of a whole fleet from a few measured sites.

    The estimate is made to fluctuate as much as the fleet does, on every time scale. It follows the
    fleet's slow changes; its fast ones have the right size, but not the right timing. It stays
    within the range of the measured values, and dark at night. If the whole fleet is metered at a
    coarser step, pass that as ``total``: the sites then only supply what happens in between.

    Args:
        power: ``(time, sites)`` per-unit values: irradiance, or power over capacity. A ``Fleet`` is
            divided by its capacities. Where a site has a gap, the others stand in. Faults that
            would change the result are left out with a warning; see ``quality.check``.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``.
        fleet: ``(members, 2)`` positions of all members, measured or not, from the same origin. A
            ``Fleet`` gives its positions, and its capacities as the default weights.
        weights: Each member's weight in the mean, such as its capacity; equal by default.
        method: One of ``METHODS``:

            - "auto" weights and delays each site by the model of ``fit_coherence``.
            - "coherence" filters the sites' mean by that model.
            - "average" is the sites' plain mean.
            - "transfer", "voronoi", "wavelet", "marcos" and "advection" are the published
              methods of those names, with their sizes and areas taken from ``fleet``.
        cloud_speed: Metres per second, for "wavelet" alone; 10 by default.
        model: A result of ``fit_coherence``, for "auto" or "coherence" to use in place of a new
            fit. It may come from another record of the same region.
        total: The fleet's own weighted mean, per unit like ``power``, as means over steps of
            ``total_dt`` from the first sample on. The estimate gets these means. It may have gaps.
            With a time index, each stamp is the start of a step, the steps may be calendar months,
            and they need not cover the whole record.
        total_dt: The step of ``total`` in seconds, or as text: a whole number of steps of
            ``power``. Read from the time index of ``total`` if left out.

    Returns:
        One series in the unit of the per-unit values, in the caller's container. It is NaN where
        too few sites have a value, as ``quality.total`` is. Needs the whole record in memory.

    Raises:
        DataError: If the positions do not match the sites, or ``total`` does not match the record.
        ValueError: If an option is not for the chosen method.

    See Also:
        ramp_interval: The estimate's ramp magnitudes, with an interval.
        choose_sensors: Which members to measure.
        compare: Score the methods on a fleet that is measured whole.

    Examples:
        >>> from fastsmooth import synthetic
        >>> farms = synthetic.wind_fleet(100, 2000, "1min", seed=0)
        >>> mean = estimate(farms.select(range(5)), fleet=farms.positions)
        >>> ratio = np.diff(mean).std() / np.diff(farms.power.mean(axis=1)).std()
        >>> bool(0.85 < ratio < 1.15)
        True
    """
    options: dict[str, Any] = {}
    choice(method, "method", METHODS)
    if cloud_speed is not None:
        if method != "wavelet":
            raise ValueError(f"cloud_speed is for method='wavelet'; {method!r} does not use it")
        options["speed"] = positive(cloud_speed, "cloud_speed")
    if model is not None:
        if method not in ("auto", "coherence"):
            raise ValueError(f"model is for method='auto' or 'coherence', not {method!r}")
        if not isinstance(model, CoherenceModel):
            raise ValueError(f"model must come from fit_coherence, not be a {type(model).__name__}")
        options["model"] = model
    panel, layout = read_panel(power, dt, scan=False), read_layout(fleet, weights)
    if total is None and total_dt is not None:
        raise ValueError("total_dt is the step of total, which is not given")
    meter = None if total is None else Meter.read(panel, total, total_dt)
    sample = Sample.of(panel, positions)
    if method == "wavelet":
        warn_if_too_coarse(panel.dt)
    mean = run_method(method, sample, layout, **options)
    return panel.like(mean if meter is None else meter.correct(mean, sample))


def run_method(method: str, sample: Sample, fleet: FleetLayout, **options: Any) -> Floats:
    """Estimate the mean, without a filter's overshoots, and without light at night."""
    if method == "average" or not sample.varies.any():
        mean = sample.mean
    else:
        mean = _FILTERS[method](sample, fleet, **options)
        mean = mean.clip(sample.summary.lowest.min(), sample.summary.highest.max())
        if sample.night.any():
            mean = np.where(sample.night, sample.mean, mean)
    return sample.with_events(mean)


def _transfer(sample: Sample, fleet: FleetLayout) -> Floats:
    if sample.varies.sum() > 1:
        tx = fitted_period(sample.measured_only(sample.filled[sample.varies]).T, sample.dt)
    else:
        # Komami's rule for a region without measurements, with the constants that he found.
        tx = float(period_at_distance(fleet.long_axis() / 3, tx_max="10.08h", scale=48.05e3))
    fleet_size = max(1 / fleet.own_share, 1)
    return transfer_filter(sample.mean, sample.dt, len(sample.filled), fleet_size, tx)


def _voronoi(sample: Sample, fleet: FleetLayout) -> Floats:
    """Each site stands for the members nearest to it, and for their share of the fleet's area."""
    from scipy.spatial import KDTree

    from fastsmooth.upscaling._voronoi import voronoi

    places, place, sharers = np.unique(
        sample.positions, axis=0, return_inverse=True, return_counts=True
    )
    nearest = KDTree(places).query(fleet.positions)[1]
    members, weights = (
        (np.bincount(nearest, counted, len(places)) / sharers)[place.ravel()]
        for counted in (None, fleet.weights)
    )
    area = fleet.area() * members / len(nearest)
    # It would warn of light at night, which run_method takes out.
    with held_warnings():
        return np.asarray(voronoi(sample.filled.T, sample.dt, area=area, weights=weights))


def _wavelet(sample: Sample, fleet: FleetLayout, speed: float = _USUAL_CLOUD_SPEED) -> Floats:
    """The sites' mean is smooth already, so only the rest of the way to the fleet is applied."""
    of_fleet = mean_correlation(fleet, sample.dt, speed)
    of_sample = mean_correlation(FleetLayout.even(sample.positions), sample.dt, speed)
    return np.asarray(scale_details(sample.mean[None], np.sqrt(of_fleet / of_sample))[0])


def _advection(sample: Sample, fleet: FleetLayout) -> Floats:
    return advected_mean(sample.filled, sample.positions, sample.dt, fleet)


def _by_model(
    method: Callable[..., Floats],
    sample: Sample,
    fleet: FleetLayout,
    model: CoherenceModel | None = None,
) -> Floats:
    return method(sample, model or fit_model(sample), fleet)


_FILTERS: dict[str, Callable[..., Floats]] = {
    "transfer": _transfer,
    "voronoi": _voronoi,
    "wavelet": _wavelet,
    "marcos": lambda sample, fleet: marcos_filter(sample.mean, sample.dt, fleet.area()),
    "coherence": partial(_by_model, filtered_mean),
    "auto": partial(_by_model, kriged_mean),
    "advection": _advection,
}

#: The names that ``estimate`` and ``compare`` take.
METHODS: tuple[MethodName, ...] = get_args(MethodName)

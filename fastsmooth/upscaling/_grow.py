"""The series of a fleet that has grown."""

from dataclasses import replace

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.types import Duration, Floats, PerSite, Series
from fastsmooth._input import one_warning, read_where, warn
from fastsmooth._signal.bands import Bands
from fastsmooth._signal.fourier import filter_series
from fastsmooth.upscaling._estimate import run_method
from fastsmooth.upscaling._means import with_means
from fastsmooth.upscaling._plan import GrowthPlan
from fastsmooth.upscaling._sample import Sample
from fastsmooth.upscaling._tails import with_lighter_tails
from fastsmooth.upscaling._uncertainty import ratio


@returns_series
@one_warning()
def grow(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    factor: float | None = None,
    capacity: PerSite | None = None,
    planned: PerSite | None = None,
    planned_capacity: PerSite | None = None,
    where: Series | None = None,
) -> Series:
    """Estimate the series of a fleet's total after it has grown, in the weather of this record.

    The energy grows in proportion to the capacity. Fluctuations grow by less, since the sites
    partly cancel them. Use the series wherever a quantile of ramps is not enough: for net load,
    reserves or the size of a battery.

    Without ``planned``, the new sites are like today's in size, and lie among them. Today's total
    is then filtered band by band, by the formula of ``growth``: the variance that is a site's own
    grows with ``factor``, and what sites share grows with its square. With ``planned``, the series
    comes from ``estimate``.

    One series, such as the total of an area, does not show how sites cancel. Without ``planned`` it
    grows in proportion, with a warning that its ramps are then an upper bound.

    Args:
        power: ``(time, sites)`` output of today's sites, such as MW. It may have gaps. Faults are
            left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``. Only
            ``planned`` needs them.
        factor: The grown capacity over today's, at least 1. Leave it out if the planned sites'
            capacities are given.
        capacity: One per site, in the unit of ``power``. By default it is a ``Fleet``'s own, or
            else about each site's highest output.
        planned: ``(new sites, 2)`` metres from the same origin, or a ``Fleet`` or the result of
            ``io.read_sites``, which also give capacities.
        planned_capacity: One per planned site, in the unit of ``power``. By default the planned
            sites are equal, and make up the growth that ``factor`` gives.
        where: Booleans, ``(time,)`` or ``(time, sites)``: use these values only.

    Returns:
        One series in the unit of ``power``, in the caller's container. It stays dark at night, and
        has a gap wherever today's total has one. Needs the whole record in memory.

    Raises:
        ValueError: If neither ``factor`` nor the planned capacities say how much the fleet grows,
            or if they contradict each other.

    See Also:
        growth: The grown fleet's ramp magnitudes, with an interval.
        fastsmooth.quality.total: Today's total, across gaps.

    Examples:
        Three times the farms give three times the energy, but not three times the ramps:

        >>> from fastsmooth import synthetic
        >>> today = synthetic.wind_fleet(10, 4000, "10min", seed=0)
        >>> total, grown = np.asarray(today.total()), grow(today, factor=3)
        >>> np.round([grown.sum() / total.sum(), np.diff(grown).std() / np.diff(total).std()], 1)
        array([3. , 1.8])
    """
    panel = read_where(power, dt, where)
    plan = GrowthPlan.read(panel, positions, factor, capacity, planned, planned_capacity)
    today = replace(plan.sample, weights=plan.shares)
    present = today.with_events(today.mean)
    if plan.grown is not None:
        mean = run_method("auto", plan.sample, plan.grown)
    elif today.varies.sum() > 1:
        mean = today.with_events(_among_todays_sites(plan, today))
    else:
        mean = present
        if plan.factor > 1:
            warn(
                "one series does not show how sites cancel, so it grows in proportion, and its "
                "ramps are an upper bound; pass the sites' own series, or the new sites as planned"
            )
    return panel.like(_with_energy_of(present, mean, today) * (plan.factor * plan.capacity))


def _among_todays_sites(plan: GrowthPlan, today: Sample) -> Floats:
    """Return the per-unit mean of a grown fleet whose new sites are scattered among today's."""
    bands = Bands(len(today.mean), today.dt, "mirror")
    # Imputed values give a total its right fluctuation, but not each site.
    sites = np.sqrt(bands.part(today.without_events(today.series)).restored_variance)
    totals = np.array([today.mean, plan.sample.filled.sum(axis=0)])
    totals[:, today.is_blank] = np.nan
    weighted, even = np.sqrt(bands.part(totals).restored_variance).T
    smoothing = plan.smoothing(weighted, even, sites)
    level = float(today.mean.mean())
    filtered = filter_series(
        today.mean - level, today.dt, lambda hertz: np.interp(hertz, bands.centres, smoothing)
    )
    return level + with_lighter_tails(
        filtered,
        today.dt,
        lambda hertz: 1 - float(np.interp(hertz, bands.centres, smoothing)) ** 2,
        ~(today.night | today.is_blank),
    )


def _with_energy_of(present: Floats, mean: Floats, today: Sample) -> Floats:
    """Give a mean the energy of today's, within the sites' range and with today's nights."""
    floor, level = today.summary.lowest.min(), np.nanmean(present, keepdims=True)
    # More output comes with larger ramps, so scaling does the most of it.
    mean = floor + (mean - floor) * ratio(level - floor, np.nanmean(mean, keepdims=True) - floor)
    lowest = np.where(today.night, present, floor)
    highest = np.where(today.night, present, today.summary.highest.max())
    return with_means(mean, np.array([0]), level, lowest, highest)

"""Today's sites and how their fleet is to grow: the input of ``growth`` and ``grow``."""

from dataclasses import dataclass, replace

import numpy as np

from fastsmooth._core.types import Floats, PerSite
from fastsmooth._input import DataError, Panel, number, warn
from fastsmooth.quality._faults import OTHER_UNIT
from fastsmooth.solar._nights import night
from fastsmooth.upscaling._layout import FleetLayout, read_members
from fastsmooth.upscaling._sample import Sample
from fastsmooth.upscaling._uncertainty import ratio

# A few sites may by chance cancel better than independent ones, but a fleet does not by much. So
# the mean correlation is at least minus this number over the sites, and new sites add at least this
# share of their own variance.
_DEEPEST_CANCELLATION = 0.2
_LEAST_ADDED = 0.5

# The quantile of a site's output that stands in for its capacity. Unlike the peak, it is no spike.
_NEAR_PEAK = 0.99

_MOST_AREA_TOTALS = 4


@dataclass(frozen=True)
class GrowthPlan:
    """A fleet that is to grow. Sites that had to be left out are taken to be like the others.

    Attributes:
        sample: Today's sound sites, per unit.
        shares: Each one's share of their capacity.
        capacity: That of all of today's sites.
        sound_share: The share of it that the sound sites have.
        factor: The grown capacity over today's.
        grown: The members of the grown fleet, if the new sites' positions are known.
    """

    sample: Sample
    shares: Floats
    capacity: float
    sound_share: float
    factor: float
    grown: FleetLayout | None

    @classmethod
    def read(
        cls,
        panel: Panel,
        positions: PerSite | None,
        factor: float | None,
        capacity: PerSite | None,
        planned: PerSite | None,
        planned_capacity: PerSite | None,
    ) -> "GrowthPlan":
        """Check the arguments, and leave out faults with a warning."""
        sizes, grown = _capacity_or_stand_in(panel, capacity), None
        if planned is not None:
            places = panel.positions(positions)
            grown, factor = _grown_fleet(places, sizes, planned, planned_capacity, factor)
        elif factor is None or planned_capacity is not None:
            raise ValueError("give factor, or the positions of the new sites as planned")
        else:
            factor, known = number(factor, "factor", minimum=1), panel.positions_if_any(positions)
            places = np.zeros((panel.sites, 2)) if known is None else known
        per_unit = replace(panel, values=panel.values / sizes)
        # Values must keep within a capacity, but not within a stand-in for one.
        sample = Sample.of_per_unit(per_unit, places, panel.capacity(capacity), sizes)
        sample = sample.without_outages(sizes[sample.columns])
        if grown is None and factor > 1:
            _warn_if_wind_and_sun(panel, sample)
        sound, total = sizes[sample.columns], float(sizes.sum())
        return cls(sample, sound / sound.sum(), total, sound.sum() / total, factor, grown)

    def smoothing(self, weighted: Floats, even: Floats, sites: Floats) -> Floats:
        """Return how much the grown fleet's mean fluctuates, as a share of today's.

        New sites are scattered among today's, so a new pair is as correlated as the average present
        pair. The arguments are standard deviations, with one row per span or band of frequency.

        Args:
            weighted: Those of today's mean, weighted by ``shares``.
            even: Those of the plain sum of the per-unit sites.
            sites: ``(rows, sites)``: those of each per-unit site; NaN where gaps hide one.
        """
        is_known = ~np.isnan(sites)
        typical = np.nansum(sites, axis=1) / np.maximum(is_known.sum(axis=1), 1)
        sites = np.where(is_known, sites, typical[:, None])
        parts, times = sites * self.shares, self.factor / self.sound_share
        # A few large sites rule the first estimate, and all sites have a say in the second.
        correlation = (_mean_correlation(weighted, parts) + _mean_correlation(even, sites)) / 2
        old = parts.sum(axis=1)
        new = (times - 1) * old
        own = (times - 1) * np.square(parts).sum(axis=1)
        added = (1 - correlation) * own + correlation * new * (new + 2 * old)
        variance = weighted**2 + np.maximum(added, _LEAST_ADDED * own)
        # Exact copies of today's sites would fluctuate in proportion, and like sites do no worse.
        return np.asarray(np.minimum(np.sqrt(ratio(variance, weighted**2)) / times, 1))


def _warn_if_wind_and_sun(panel: Panel, sample: Sample) -> None:
    """The totals of an area's wind and sun would pass for two like sites, which cancel."""
    if 1 < len(sample.series) <= _MOST_AREA_TOTALS:
        is_solar = np.array([night(series[None], sample.dt).any() for series in sample.series])
        if is_solar.any() and not is_solar.all():
            warn(
                f"the nights are dark only at {panel.describe_sites(sample.columns[is_solar])}; if "
                "these series are an area's totals of sun and wind, and not single sites, the "
                "grown ramps are too small, so pass each to upscaling.grow by itself"
            )


def _mean_correlation(total: Floats, parts: Floats) -> Floats:
    """Find it from the standard deviations of a total and of its ``(rows, sites)`` parts."""
    own = np.square(parts).sum(axis=1)
    between = np.square(parts.sum(axis=1)) - own
    correlation = np.divide(total**2 - own, between, out=np.ones_like(own), where=between > 0)
    return np.asarray(correlation.clip(-_DEEPEST_CANCELLATION / parts.shape[1], 1))


def _capacity_or_stand_in(panel: Panel, given: PerSite | None) -> Floats:
    capacity = panel.capacity(given)
    if capacity is None:
        ordered = np.sort(np.abs(panel.floats()), axis=0)
        rows = (_NEAR_PEAK * np.count_nonzero(~np.isnan(ordered), axis=0)).astype(np.int64)
        capacity = np.nan_to_num(ordered[rows, np.arange(panel.sites)])
        # A site that was idle for nearly all of the record has only its peak to show.
        capacity = np.where(capacity > 0, capacity, np.nan_to_num(np.fmax.reduce(ordered)))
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


def _grown_fleet(
    positions: Floats,
    sizes: Floats,
    planned: PerSite,
    capacity: PerSite | None,
    factor: float | None,
) -> tuple[FleetLayout, float]:
    """Return today's and the planned sites as one fleet, and its capacity over today's."""
    places, added = read_members(planned, capacity, "planned", "planned_capacity")
    if added is None:
        if factor is None:
            raise ValueError("give factor or planned_capacity, to say how large the new sites are")
        added = np.full(len(places), (number(factor, "factor", minimum=1) - 1) * sizes.mean())
        added *= len(sizes) / len(places)
    grown = float(1 + added.sum() / sizes.sum())
    if factor is not None and not np.isclose(number(factor, "factor"), grown, rtol=0.01):
        raise ValueError(f"factor of {factor:g} contradicts the planned capacities' {grown:.3g}")
    weights = np.concatenate([sizes, added])
    members, weights = np.vstack([positions, places])[weights > 0], weights[weights > 0]
    return FleetLayout(members, weights / weights.sum(), weights), grown

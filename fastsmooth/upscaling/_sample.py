"""The measured sites, from which a fleet is estimated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers, PerSite
from fastsmooth._input import DataError, Panel
from fastsmooth._input.constant import constant_sites
from fastsmooth.quality._faults import Readings
from fastsmooth.quality._faults.screening import Screened, screen
from fastsmooth.quality._imputation import impute
from fastsmooth.quality._outages import too_little_measured
from fastsmooth.upscaling._daily import daily_cycle, may_hide_the_sun, shared_trend


@dataclass(frozen=True, kw_only=True)
class Sample(Screened):
    """Per-unit ``(sites, time)`` series without their faults, and where they were measured.

    Attributes:
        positions: ``(sites, 2)`` metres east and north.
        dt: The step in seconds.
        capacity: One per site, if known.
        weights: Each site's share of ``mean``. They add up to 1, and ``None`` means equal shares.
    """

    positions: Floats
    dt: float
    capacity: Floats | None
    weights: Floats | None = None

    @classmethod
    def of(cls, panel: Panel, positions: PerSite | None) -> "Sample":
        """Check the series and their positions, and leave out faults with a warning."""
        capacity = panel.capacity(None)
        sample = cls.of_per_unit(panel.per_unit(), panel.positions(positions), capacity, capacity)
        return sample.without_outages()

    @classmethod
    def of_per_unit(
        cls, panel: Panel, positions: Floats, capacity: Floats | None, divisors: Floats | None
    ) -> "Sample":
        """Leave out the faults of values that have been divided by ``divisors``.

        The divisors are the capacities, or stand-ins for them if ``capacity`` is ``None``.
        """
        limit = None if capacity is None else np.ones(panel.sites)
        sound = screen(panel, per_unit=True, capacity=limit, divisors=divisors)
        capacity = None if capacity is None else capacity[sound.columns]
        return cls(
            **vars(sound), positions=positions[sound.columns], dt=panel.dt, capacity=capacity
        )

    def without_outages(self, sizes: Floats | None = None) -> "Sample":
        """Blank the steps at which too few sites have a value to stand for all of them.

        Sites count by their ``sizes``, or else equally. One that is constant in the steps that are
        left is dropped, unless all are.
        """
        if not self.has_gaps:
            return self
        series = np.where(too_little_measured(self.series, self.dt, sizes), np.nan, self.series)
        has_values = ~np.isnan(series).all(axis=1)
        if not has_values.any():
            raise DataError(
                "at no step do enough sites have a value to stand for the rest; pass the sites "
                "that were measured together, or bridge short gaps with fastsmooth.fill_gaps"
            )
        varies = has_values & ~constant_sites(series.T)
        kept = np.flatnonzero(varies if varies.any() else has_values)
        share = np.isfinite(series[kept]).sum() / np.isfinite(self.series).sum()
        if share == 1:
            return self
        return replace(self, series=series, coverage=self.coverage * share).select(kept)

    def select(self, sites: Integers) -> "Sample":
        """Return some of the sites, with equal weights."""
        return replace(
            self,
            series=self.series[sites],
            columns=self.columns[sites],
            readings=None,
            positions=self.positions[sites],
            capacity=None if self.capacity is None else self.capacity[sites],
            weights=None,
        )

    @cached_property
    def summary(self) -> Readings:
        """The range of each site's values, and the nights."""
        return self.readings or Readings(np.ascontiguousarray(self.series), self.dt)

    @property
    def night(self) -> Booleans:
        """The steps at night, if the sites are solar."""
        return self.summary.night

    @property
    def varies(self) -> Booleans:
        """Which sites are not constant."""
        return self.summary.varies

    @cached_property
    def is_blank(self) -> Booleans:
        """The steps at which no site has a value."""
        if not self.has_gaps:
            return np.zeros(self.series.shape[1], np.bool_)
        return np.asarray(np.isnan(self.series).all(axis=0))

    @cached_property
    def filled(self) -> Floats:
        """The series with gaps and shared events imputed, so that their mean fluctuates rightly."""
        if not self.has_gaps and self.shared is None:
            return self.series
        series = self.without_events(self.series)
        return impute(series, self.dt, self.weights, np.asarray(np.isnan(series).all(axis=0)))

    @cached_property
    def mean(self) -> Floats:
        """The weighted mean of the filled series."""
        return np.asarray(np.average(self.filled, axis=0, weights=self.weights))

    @cached_property
    def anomalies(self) -> Floats:
        """The series of each site that varies, less its level and its daily cycle."""
        varying = self.filled[self.varies]
        rest = varying - daily_cycle(varying, self.dt)
        return np.asarray(rest - rest.mean(axis=1, keepdims=True))

    @cached_property
    def weather(self) -> Floats:
        """What a fleet smooths: the anomalies, less what is left in them of the sun's path."""
        if not may_hide_the_sun(self.mean, self.dt):
            return self.anomalies
        trend = shared_trend(self.anomalies, self.dt)
        return np.asarray(self.anomalies - (trend - trend.mean()))

    @cached_property
    def expected(self) -> Floats:
        """The rest of each such site's series, which no filter may change."""
        return np.asarray(self.filled[self.varies] - self.weather)

    def measured_only(self, series: Floats) -> Floats:
        """Put gaps into series of the sites that vary, wherever their values were imputed."""
        if self.has_gaps:
            series = np.where(np.isnan(self.series[self.varies]), np.nan, series)
        return self.without_events(series)

    def without_events(self, series: Floats) -> Floats:
        """Put gaps into ``(..., time)`` series during the events that all sites share."""
        return series if self.shared is None else np.where(self.shared, np.nan, series)

    def with_events(self, mean: Floats) -> Floats:
        """Put the shared events back into an estimate as measured, and gaps at the blank steps."""
        if self.shared is not None:
            mean, steps = mean.copy(), self.shared & ~self.is_blank
            measured = np.ma.masked_invalid(self.series[:, steps])
            mean[steps] = np.ma.average(measured, axis=0, weights=self.weights)
        return np.where(self.is_blank, np.nan, mean) if self.has_gaps else mean

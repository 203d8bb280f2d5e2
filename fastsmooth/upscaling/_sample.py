"""The measured sites."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers, PerSite
from fastsmooth._input import Panel
from fastsmooth.quality._faults import Readings, screen
from fastsmooth.quality._imputation import completed
from fastsmooth.upscaling._daily import daily_cycle


@dataclass(frozen=True)
class Sample:
    """Per-unit ``(sites, time)`` series, and where they were measured.

    Attributes:
        measured: With NaN for gaps and faults. Every site has a value.
        positions: ``(sites, 2)`` metres east and north.
        dt: The step in seconds.
        columns: The sites' column numbers in the caller's input.
        capacity: One a site, if known.
        shared: The steps within events that all sites share, which no fit or filter may use.
        has_gaps: False if ``measured`` is known to be whole.
        coverage: The share of the caller's values that are in ``measured``.
        screened: The ranges and nights of ``measured``, if the search for faults has found them.
    """

    measured: Floats
    positions: Floats
    dt: float
    columns: Integers
    capacity: Floats | None = None
    shared: Booleans | None = None
    has_gaps: bool = True
    coverage: float = 1.0
    screened: Readings | None = None

    @classmethod
    def of(cls, panel: Panel, positions: PerSite | None) -> "Sample":
        """Check the series and their positions, and leave out faults with a warning."""
        capacity = panel.capacity(None)
        return cls.at(panel.per_unit(), panel.positions(positions), capacity, capacity)

    @classmethod
    def at(
        cls, panel: Panel, places: Floats, capacity: Floats | None, divisors: Floats | None
    ) -> "Sample":
        """Do the same for values that have been divided by ``capacity``, or by stand-ins for it."""
        limit = None if capacity is None else np.ones(panel.sites)
        found = screen(panel, per_unit=True, capacity=limit, divisors=divisors)
        return cls(
            found.series,
            places[found.columns],
            panel.dt,
            found.columns,
            None if capacity is None else capacity[found.columns],
            found.shared,
            found.has_gaps,
            found.coverage,
            found.readings,
        )

    def select(self, sites: Integers) -> "Sample":
        """Return some of the sites."""
        return replace(
            self,
            measured=self.measured[sites],
            positions=self.positions[sites],
            columns=self.columns[sites],
            capacity=None if self.capacity is None else self.capacity[sites],
            screened=None,
        )

    @cached_property
    def readings(self) -> Readings:
        """The range of each site's measured values, and the nights."""
        return self.screened or Readings(np.ascontiguousarray(self.measured), self.dt)

    @cached_property
    def series(self) -> Floats:
        """The series with gaps and shared events filled, so that their mean fluctuates rightly."""
        if not self.has_gaps and self.shared is None:
            return self.measured
        return completed(self.without_events(self.measured), self.dt)

    @cached_property
    def is_blank(self) -> Booleans:
        """The steps at which no site has a value."""
        if not self.has_gaps:
            return np.zeros(self.measured.shape[1], np.bool_)
        return np.asarray(np.isnan(self.measured).all(axis=0))

    @property
    def night(self) -> Booleans:
        """The steps at night, if the sites are solar."""
        return self.readings.night

    @cached_property
    def mean(self) -> Floats:
        """The mean of all sites."""
        return np.asarray(self.series.mean(axis=0))

    @property
    def is_live(self) -> Booleans:
        """Which sites vary by more than rounding."""
        return self.readings.is_live

    @cached_property
    def expected(self) -> Floats:
        """What the clock leads one to expect of each live site: its level and its daily cycle."""
        live = self.series[self.is_live]
        cycle = daily_cycle(live, self.dt)
        return np.asarray(cycle + (live - cycle).mean(axis=1, keepdims=True))

    @cached_property
    def weather(self) -> Floats:
        """The rest of each live site's series."""
        return np.asarray(self.series[self.is_live] - self.expected)

    def for_fits(self, series: Floats) -> Floats:
        """Blank the live sites' ``series`` wherever they were filled in, or share an event."""
        if self.has_gaps:
            series = np.where(np.isnan(self.measured[self.is_live]), np.nan, series)
        return self.without_events(series)

    def without_events(self, series: Floats) -> Floats:
        """Blank ``(..., time)`` series within the shared events."""
        return series if self.shared is None else np.where(self.shared, np.nan, series)

    def with_events(self, mean: Floats) -> Floats:
        """Put the shared events back as they were measured, and blank the steps without a value."""
        if self.shared is not None:
            mean, steps = mean.copy(), self.shared & ~self.is_blank
            mean[steps] = np.nanmean(self.measured[:, steps], axis=0)
        return np.where(self.is_blank, np.nan, mean) if self.has_gaps else mean

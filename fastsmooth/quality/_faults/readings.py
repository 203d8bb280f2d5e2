"""What all the checks look at, and what they give."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input.constant import is_constant
from fastsmooth._kernels.quality import count_changes
from fastsmooth.solar._nights import night

#: A change counts as a jump from this many times the site's mean change: 4.8 sigma if normal.
JUMP = 6.0


class Fault(NamedTuple):
    """A fault in the rows from ``start`` up to ``stop``. ``site`` is ``None`` if all share it."""

    kind: str
    site: int | None
    start: int
    stop: int
    detail: str

    @property
    def place(self) -> tuple[slice | int, slice]:
        """The index of its values in ``(sites, time)`` series."""
        return slice(None) if self.site is None else self.site, slice(self.start, self.stop)


class Readings:
    """Contiguous ``(sites, time)`` series with NaN for gaps, and a summary of each.

    ``divisors`` are what the caller's values have been divided by, one a site.
    """

    def __init__(self, series: Floats, dt: float, divisors: Floats | None = None) -> None:
        self.series, self.dt, self.divisors = series, dt, divisors
        self.sites, self.length = series.shape
        by_site, by_step = np.empty((4, self.sites)), np.zeros((2, self.length - 1))
        count_changes(series, JUMP, by_site, by_step)
        self.repeats, self.moves, self.typical_change, self.jumps = by_site
        #: By step, the sum of the sites' changes over their typical ones, and how many it holds.
        self.summed_change, self.changing = by_step
        self.lowest: Floats = np.fmin.reduce(series, axis=1)
        self.highest: Floats = np.fmax.reduce(series, axis=1)
        self.peak: Floats = np.maximum(self.highest, -self.lowest)
        #: Which sites vary by more than rounding.
        with np.errstate(invalid="ignore"):  # Infinite values are refused by the caller.
            self.varies: Booleans = ~is_constant(self.lowest, self.highest) & ~np.isnan(self.peak)
        self.has_gaps = bool(by_site[:2].sum() < self.sites * (self.length - 1)) or (
            self.length == 1 and bool(np.isnan(self.peak).any())
        )
        self.is_never_idle = bool((self.lowest > 0.1 * self.highest).all())

    def quote(self, site: int, value: float) -> str:
        """Write a value as the caller gave it."""
        return f"{value if self.divisors is None else value * self.divisors[site]:g}"

    @cached_property
    def night(self) -> Booleans:
        """The steps at night, if the record is solar."""
        if self.is_never_idle:
            return np.zeros(self.length, np.bool_)
        return night(self.series, self.dt)

    @cached_property
    def activity(self) -> Floats:
        """By time, the sum of the live sites in units of their means, over one less than are there.

        So it is the mean of the others, for a site that is idle.
        """
        active, count = np.abs(self.series[self.varies]), np.count_nonzero(self.varies)
        means = np.nanmean(active, axis=1) if self.has_gaps else active.mean(axis=1)
        if self.has_gaps:
            count, active = np.count_nonzero(~np.isnan(active), axis=0), np.nan_to_num(active)
        return np.asarray((1 / means) @ active / np.maximum(count - 1, 1))

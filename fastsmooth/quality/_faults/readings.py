"""What all the checks look at, and what they give."""

from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input.constant import is_constant
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.quality import count_changes, count_shapes
from fastsmooth.solar._nights import night

#: A change counts as a jump from this many times the site's mean change: 4.8 sigma if normal.
JUMP = 6.0

#: A spike is at least this many times the site's mean change, while that still includes it.
LEAP = 8.0

#: The sun is up from this share of a site's peak. Diffuse light gives that at any tilt.
SUNRISE = 0.01

#: Wind may leave a site idle for this many seconds.
LONGEST_CALM = 4 * DAY

# What storing a value as float32 can add to a second difference, over the site's peak.
_FLOAT32_NOISE = 3e-7

# A smaller fall than this share of the mean change may be an idle plant's own consumption.
_LEAST_FALL = 0.1

Kind: TypeAlias = Literal[
    "frozen",
    "dead",
    "empty",
    "unit",
    "spike",
    "range",
    "clock",
    "shared",
    "coarse",
    "line",
    "counter",
]


class Fault(NamedTuple):
    """A fault in the rows from ``start`` up to ``stop``. ``site`` is ``None`` if all share it.

    Among coarse values, the rows with ``row % every == phase`` are true readings. A fault
    that ``is_doubtful`` is named, but its values count as sound.
    """

    kind: Kind
    site: int | None
    start: int
    stop: int
    detail: str
    every: int = 0
    phase: int = 0
    is_doubtful: bool = False

    @property
    def place(self) -> tuple[slice | int, slice]:
        """The index of its values in ``(sites, time)`` series."""
        return slice(None) if self.site is None else self.site, slice(self.start, self.stop)


class Shapes(NamedTuple):
    """What the kernel ``count_shapes`` gives, one figure per site."""

    tolerance: Floats
    falls: Floats
    stairs: Floats
    stair_width: Floats
    lone_changes: Floats
    bends: Floats
    openings: Floats
    corners: Floats
    slopes: Floats


class Readings:
    """Contiguous ``(sites, time)`` series with NaN for gaps, and a summary of each.

    ``divisors`` are what the caller's values have been divided by, one per site.
    """

    def __init__(self, series: Floats, dt: float, divisors: Floats | None = None) -> None:
        self.series, self.dt, self.divisors = series, dt, divisors
        self.sites, self.length = series.shape
        by_site, by_step = np.empty((4, self.sites)), np.zeros((2, self.length - 1))
        count_changes(series, LEAP, by_site, by_step)
        #: By site: how many changes are zero and how many not, the latter's mean size, and leaps.
        self.repeats, self.moves, self.typical_change, self.leaps = by_site
        #: By step: the sum of the sites' changes over their typical ones, and how many it holds.
        self.summed_change, self.changing = by_step
        self.lowest: Floats = np.fmin.reduce(series, axis=1)
        self.highest: Floats = np.fmax.reduce(series, axis=1)
        self.peak: Floats = np.maximum(self.highest, -self.lowest)
        with np.errstate(invalid="ignore"):  # Infinite values are refused by the caller.
            #: Which sites are neither constant nor empty.
            self.varies: Booleans = ~(is_constant(self.lowest, self.highest) | np.isnan(self.peak))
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
        """By step, the mean output of the other sites, as a site that is idle sees it.

        Each site that varies counts in units of its own mean.
        """
        output = np.abs(self.series if self.varies.all() else self.series[self.varies])
        sites, steps = output.shape
        if self.has_gaps:
            known = (output == output).view(np.int8)
            sites, steps = known.sum(axis=0, dtype=np.int32), known.sum(axis=1, dtype=np.int32)
            np.fmax(output, 0, out=output)
        return np.asarray((steps / output.sum(axis=1)) @ output / np.maximum(sites - 1, 1))

    @cached_property
    def is_lit(self) -> Booleans:
        """Which values show that the sun is up, if the record is solar."""
        return np.asarray(self.series > SUNRISE * self.peak[:, None])

    @cached_property
    def shapes(self) -> Shapes:
        """The stairs, straight lines and falls of each site."""
        by_site = np.empty((len(Shapes._fields), self.sites))
        noise, least_fall = _FLOAT32_NOISE * self.peak, _LEAST_FALL * self.typical_change
        count_shapes(self.series, noise, least_fall, by_site, np.empty(self.length, np.int64))
        return Shapes(*by_site)

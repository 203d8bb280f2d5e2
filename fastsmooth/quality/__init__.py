"""Checks of measured records for the faults of sensors and loggers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Integers, PerSite, Series, Table
from fastsmooth._input import DataError, read_panel, read_where
from fastsmooth.quality._faults import Kind, Readings, find_faults, findings_fields
from fastsmooth.quality._faults.scale import SOUND_RATIO
from fastsmooth.quality._imputation import weighted_total

__all__ = ["Findings", "check", "total"]


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Result):
    """The faults that ``check`` found, one entry each, and a mask of the sound values.

    Attributes:
        kind: One of the kinds in the table of ``check``.
        site: The site's label, or ``None`` for what all sites share.
        first: The first row affected.
        last: The last row affected.
        messages: A sentence that says what is wrong, where and when, and any cure.
        mask: True at each sound value, and false at gaps and faults. It has the shape and the
            container of ``power``, or is an array for a ``Fleet``. Pass it as ``where=``.
        coverage: The share of all values that are sound.
        start: The stamp of the first row, if the input had stamps.
        end: The stamp of the last row.
    """

    kind: tuple[Kind, ...]
    site: tuple[Any, ...]
    first: Integers
    last: Integers
    messages: tuple[str, ...] = field(repr=False)
    mask: Series = field(repr=False)
    coverage: float
    start: Any = field(repr=False)
    end: Any = field(repr=False)

    def __len__(self) -> int:
        return len(self.kind)

    def to_pandas(self) -> Table:
        """Return one row per finding."""
        times = {} if self.start is None else {"start": self.start, "end": self.end}
        where = {"site": np.fromiter(self.site, object), **times}
        rows = {"first": self.first, "last": self.last}
        return table({"kind": self.kind, **where, **rows, "message": self.messages})


def check(
    power: Series, dt: Duration | None = None, *, capacity: PerSite | None = None
) -> Findings:
    """Find the faults of sensors and loggers that would pass for weather.

    ========  ==================================================================================
    kind      what it is
    ========  ==================================================================================
    frozen    A value repeats for far longer than the site's readings otherwise do.
    dead      A site never changes, or stays at zero for longer than the weather explains.
    empty     A site has no value at all.
    unit      A site, or a stretch of it, is 40 times as large or as small as a typical one.
    spike     Up to three values leap away and back, or lie far out of range beside a gap.
    range     Values are above 120% of the capacity, or below -10%.
    clock     A site's days or changes come some 40 minutes or more before or after the others'.
    shared    Nearly all sites step at once, as under curtailment or when a logger writes zeros.
    coarse    Readings of a longer step are repeated or interpolated to fill a finer grid.
    line      Four values or more lie on a straight line, as in an interpolated gap.
    counter   For a day or more, a site keeps rising, apart from resets: it counts energy.
    ========  ==================================================================================

    The checks compare sites with each other, so they find more with three sites or more.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        capacity: One per site, in the unit of ``power``; by default a ``Fleet``'s own. Without it
            there is no check of the range, and a very large site cannot be told from one in
            another unit: it is named, but stays in the mask unless it is 300 times as large or as
            small as a typical one.

    Returns:
        The findings in the order of time, and a mask of the sound values. Among coarse values, the
        true readings are sound. Needs the whole record in memory.

    Raises:
        DataError: If a value is infinite.

    See Also:
        fastsmooth.quality.total: Adds up the sound values.
        fastsmooth.report.sound_part: Applies the cures too.

    Examples:
        >>> from fastsmooth import synthetic
        >>> power = synthetic.wind_fleet(5, 1000, "10min", seed=0).power.copy()
        >>> power[200:344, 3] = 0.5
        >>> found = check(power, "10min")
        >>> found.messages
        ('site 3 stays at 0.5 for 1 day, from row 200 to row 343',)
        >>> int((~found.mask).sum())
        144
    """
    panel = read_panel(power, dt)
    sizes = panel.fleet.capacity if capacity is None and panel.fleet else panel.capacity(capacity)
    readings = Readings(np.ascontiguousarray(panel.values.T, np.float64), panel.dt)
    faults = find_faults(readings, sizes, quick=False, sound_ratio=SOUND_RATIO)
    return Findings(**findings_fields(panel, readings, faults))


@returns_series
def total(
    power: Series,
    dt: Duration | None = None,
    *,
    weights: PerSite | None = None,
    where: Series | None = None,
) -> Series:
    """Return the sum of the sites, estimated wherever some of them have a gap.

    A missing site is taken to follow the others, just strongly enough that the sum fluctuates as
    the whole fleet would. So an outage of a meter is neither a ramp nor a calm. The estimates are
    meant for quantiles and spectra. For the single largest ramp, use measured steps only.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        weights: One factor per site; 1 by default.
        where: Booleans, ``(time,)`` or ``(time, sites)``: use these values only. Pass the mask of
            ``check`` to leave out faults.

    Returns:
        One series in the caller's container. It is the exact sum where all sites have a value,
        and NaN where too little of the fleet is measured: where the sites with a value give under
        6% of its mean output. A constant site does not count as measured, nor does one that
        repeats a value or stays idle through an outage of the others. Needs the whole record in
        memory.

    Raises:
        DataError: If a site has no value at all.

    See Also:
        fastsmooth.Fleet.total: Estimates nothing, and is NaN wherever any site has a gap.

    Examples:
        >>> from fastsmooth import synthetic
        >>> whole = synthetic.wind_fleet(10, 5000, "1min", seed=0).power
        >>> power = whole.copy()
        >>> power[1000:4000, :5] = np.nan
        >>> float((np.diff(total(power, 60)).std() / np.diff(whole.sum(axis=1)).std()).round(1))
        1.0
    """
    panel = read_where(power, dt, where)
    series = np.ascontiguousarray(panel.values.T, np.float64)
    if len(empty := np.flatnonzero(np.isnan(series).all(axis=1))):
        raise DataError(f"power has no values at {panel.describe_sites(empty)}; leave that out")
    factors = None if weights is None else panel.per_site(weights, "weights")
    return panel.like(weighted_total(series, panel.dt, factors))

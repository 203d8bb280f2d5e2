"""The largest ramps that were measured."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Floats, Integers, Table
from fastsmooth._input import Fleet
from fastsmooth.report._format import stamps

_EACH_WAY = 3


@dataclass(frozen=True, repr=False, eq=False)
class LargestRamps(Result):
    """The fleet's three largest rises and falls at each span, the largest of a span first.

    A ramp is the sum of the changes of the sites that have a sound value at both of its ends. So
    none of it is estimated, and a site that drops in or out adds nothing. Ramps of one span and
    direction do not overlap.

    Attributes:
        span: Seconds.
        first: The row at which the ramp starts.
        start: Its time in ISO 8601, or without dates in seconds from the start.
        size: The change of the fleet's mean, in the report's ``unit``. A fall is negative.
        sites: How many sites were measured at both ends.
        leading_site: The site that moved furthest in the ramp's direction.
        leading_share: Its change over the fleet's. Near 1, it may be a trip and not weather.
    """

    span: Floats
    first: Integers
    start: tuple[str | float, ...] = field(repr=False)
    size: Floats
    sites: Integers
    leading_site: tuple[str, ...] = field(repr=False)
    leading_share: Floats

    def to_pandas(self) -> Table:
        """Return one row per ramp."""
        shown = "span", "start", "size", "sites", "leading_site", "leading_share"
        return table({name: getattr(self, name) for name in shown})


def largest_ramps(fleet: Fleet, shares: Floats, spans: Floats) -> LargestRamps:
    """Find the largest ramps of a fleet's mean, in which the sites have these ``shares``."""
    parts = fleet.power * shares
    found = []
    for steps in np.rint(spans / fleet.dt).astype(int).tolist():
        changes = parts[steps:] - parts[:-steps]
        total = np.nansum(changes, axis=1)
        rows = [*_highest(total, steps), *_highest(-total, steps)]
        found += [(steps, row) for row in sorted(rows, key=lambda row: -abs(total[row]))]
    lags, first = np.array(found, np.int64).reshape(-1, 2).T
    changes = parts[first + lags] - parts[first]
    size = np.nansum(changes, axis=1)
    by_site = np.nan_to_num(changes / size[:, None])
    return LargestRamps(
        span=np.asarray(lags * fleet.dt, np.float64),
        first=first,
        start=tuple(stamps(fleet, first)),
        size=size,
        sites=np.count_nonzero(~np.isnan(changes), axis=1),
        leading_site=tuple(fleet.names[site] for site in by_site.argmax(axis=1)),
        leading_share=by_site.max(axis=1),
    )


def _highest(changes: Floats, steps: int) -> Iterator[int]:
    """Yield the rows of the highest rises. Those that overlap or touch are one event."""
    left = changes.copy()
    for _ in range(_EACH_WAY):
        if left[row := int(left.argmax())] > 0:
            yield row
            left[max(row - steps, 0) : row + steps + 1] = 0

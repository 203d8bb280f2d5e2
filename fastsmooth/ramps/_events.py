"""Single ramps, found with the swinging door."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import read_panel
from fastsmooth._kernels.ramps.events import merge_segments, swing_door


@dataclass(frozen=True, repr=False, eq=False)
class RampEvents(Result):
    """One entry per ramp, by site and then by time.

    Attributes:
        site: The column that it is in.
        start: The row of its first sample.
        end: The row of its last sample.
        size: The last sample minus the first, in the unit of ``power``.
        rate: The size per second.
        start_time: The first sample's label, or its seconds from the start of a plain array.
        end_time: The same for the last sample.
        corners: The rows at which the swinging door's segments begin and end. For
            ``(time, sites)`` input it is a tuple of one array per site.
        names: The sites' labels.
    """

    site: Integers
    start: Integers
    end: Integers
    size: Floats
    rate: Floats
    start_time: Any = field(repr=False)
    end_time: Any = field(repr=False)
    corners: Integers | tuple[Integers, ...] = field(repr=False)
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return one row per ramp, with ``start`` and ``end`` as times."""
        columns = {"start": self.start_time, "end": self.end_time}
        if isinstance(self.corners, tuple):
            columns = {"site": [self.names[site] for site in self.site], **columns}
        return table({**columns, "size": self.size, "rate": self.rate})


def events(
    power: Series,
    dt: Duration | None = None,
    *,
    tolerance: PerSite,
    min_size: PerSite = 0.0,
    min_rate: PerSite = 0.0,
    workers: int = 1,
) -> RampEvents:
    """Find each rise and fall of a series.

    The swinging door cuts the series into straight segments from sample to sample, which stay
    within ``tolerance`` of every sample between. A segment that moves by more than twice the
    tolerance starts a ramp. The next ones join it while they go the same way, and either move as
    far or are at least half as steep as the ramp. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` values in any unit. No segment or ramp crosses a gap.
        dt: The step in seconds, or as text. Read from a time index if left out.
        tolerance: How far a sample may lie from its segment, in the unit of ``power``. Like
            ``min_size`` and ``min_rate``, it is one value, or one per site.
        min_size: Leave out ramps that move by less than this.
        min_rate: Leave out ramps that move by less than this in a second.
        workers: Threads to use; -1 is all cores.

    Returns:
        One entry per ramp.

    See Also:
        magnitudes: The sizes of changes over a fixed span.
        fastsmooth.quality.check: Finds spikes, which would pass for ramps.

    Examples:
        >>> events([0, 0, 30, 60, 61, 60, 0], "1min", tolerance=2).to_pandas()
           start    end  size  rate
        0   60.0  180.0  60.0   0.5
        1  300.0  360.0 -60.0  -1.0

    References:
        Cui, Zhang, Florita, Hodge, Ke and Sun (2016), "An optimized swinging door algorithm for
        identifying wind ramping events", IEEE Transactions on Sustainable Energy 7, 150-162,
        doi:10.1109/TSTE.2015.2477244. It merges the segments by another rule.
    """
    panel = read_panel(power, dt, pools=False)
    tolerances = panel.per_site(tolerance, "tolerance")
    min_sizes = panel.per_site(min_size, "min_size")
    min_rates = panel.per_site(min_rate, "min_rate")

    def find(site: int) -> tuple[Integers, Integers]:
        values = np.ascontiguousarray(panel.values[:, site], np.float64)
        corners = np.empty(panel.length, np.int64)
        corners = corners[: swing_door(values, tolerances[site], corners)].copy()
        rows = np.empty((2, len(corners)), np.int64)
        count = merge_segments(values, corners, 2 * tolerances[site], rows[0], rows[1])
        return corners, rows[:, :count]

    corners, rows = zip(*map_blocks(find, range(panel.sites), workers), strict=True)
    site = np.repeat(np.arange(panel.sites), [found.shape[1] for found in rows])
    start, end = np.hstack(rows)
    size = np.subtract(panel.values[end, site], panel.values[start, site], dtype=np.float64)
    rate = size / ((end - start) * panel.dt)
    kept = (np.abs(size) >= min_sizes[site]) & (np.abs(rate) >= min_rates[site])
    start, end, time = start[kept], end[kept], panel.container.time_labels
    return RampEvents(
        site=site[kept],
        start=start,
        end=end,
        size=size[kept],
        rate=rate[kept],
        start_time=start * panel.dt if time is None else time[start],
        end_time=end * panel.dt if time is None else time[end],
        corners=corners[0] if panel.single else corners,
        names=panel.names,
    )

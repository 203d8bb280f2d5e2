"""Droughts: the spells in which output stays low."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import Panel, choice, one_warning, read_where, warn
from fastsmooth._kernels.grid import find_droughts
from fastsmooth.grid._system import HOUR


@dataclass(frozen=True, repr=False, eq=False)
class Droughts(Result):
    """One entry per drought, by site and then by time.

    Attributes:
        start: The label of its first step, such as a date. For a plain array, the seconds from
            the start of the record.
        end: The same for its last step.
        duration: Seconds: the number of its steps times their length.
        deficit: The energy by which it falls short of the threshold, in the unit of ``power``
            times hours: MWh for MW.
        censored: Whether it borders on a gap or an end of the record, and so may have been longer.
        site: The column that it is in.
        names: The sites' labels.
    """

    start: Any
    end: Any = field(repr=False)
    duration: Floats
    deficit: Floats
    censored: Booleans = field(repr=False)
    site: Integers = field(repr=False)
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return one row per drought. With several sites, the first column names its site."""
        sites = {"site": [self.names[site] for site in self.site]} if len(self.names) > 1 else {}
        shown = "start", "end", "duration", "deficit", "censored"
        return table(sites | {name: getattr(self, name) for name in shown})


def droughts(
    power: Series,
    dt: Duration | None = None,
    *,
    threshold: PerSite,
    kind: Literal["below", "mean"] = "below",
    where: Series | None = None,
    workers: int = 1,
) -> Droughts:
    """Find the spells of low output, with their dates and deficits.

    ``deficit = sum(threshold - power) * dt``, over the steps of a spell. Each site is searched
    alone: for the droughts of a fleet, pass its total. Needs the whole record in memory.
    A warning names any site that has no value, or is constant, as a dead meter is.

    Args:
        power: ``(time, sites)`` or ``(time,)`` output, such as MW. A gap is not known to be calm,
            so it ends a drought.
        dt: The step in seconds, or as text. Read from a time index if left out.
        threshold: What counts as low, in the unit of ``power``: one value, or one per site. A
            tenth of capacity is ``0.1 * capacity``.
        kind: With "below", a drought is a run of steps that are all below the threshold. With
            "mean", only its mean must be, so a brief recovery does not end it. The longest such
            spell is taken first, then the longest of what is left, and so on. Of overlapping
            spells of one length, the one with the lowest mean is taken.
        where: Booleans, ``(time,)`` or ``(time, sites)``. Values outside it count as gaps.
        workers: The number of threads, or -1 for every core.

    Returns:
        The droughts, which never overlap. With "mean", a spell reaches as far as its mean allows,
        so its deficit is small. Compare such spells by their duration.

    See Also:
        fastsmooth.quality.check: Finds meters that write zero in an outage, which looks like a
            drought. Pass its mask as ``where``.
        fastsmooth.ramps.events: The fast changes, with their dates.

    Examples:
        >>> power = [30, 4, 4, 12, 4, 30, 30]
        >>> droughts(power, "1h", threshold=10).to_pandas()
             start      end  duration  deficit  censored
        0   3600.0   7200.0    7200.0     12.0     False
        1  14400.0  14400.0    3600.0      6.0     False
        >>> droughts(power, "1h", threshold=10, kind="mean").duration / 3600
        array([4.])

    References:
        Kittel and Schill (2024), "Measuring the Dunkelflaute: How (not) to analyze variable
        renewable energy shortage", arXiv:2402.06758. The two kinds are their
        "constantly-below-threshold" and "variable-duration mean-below-threshold".
    """
    panel = read_where(power, dt, where, pools=False)
    thresholds = panel.per_site(threshold, "threshold", minimum=-np.inf)
    choice(kind, "kind", ("below", "mean"))
    _warn_of_dead_meters(panel)

    def search(site: int) -> tuple[Integers, Integers, Floats, Booleans]:
        excess = np.subtract(panel.values[:, site], thresholds[site], dtype=np.float64)
        return _spells(excess, kind)

    by_site = map_blocks(search, range(panel.sites), workers)
    first, stop, shortfall, censored = map(np.concatenate, zip(*by_site, strict=True))
    time = panel.container.time_labels
    return Droughts(
        start=first * panel.dt if time is None else time[first],
        end=(stop - 1) * panel.dt if time is None else time[stop - 1],
        duration=(stop - first) * panel.dt,
        deficit=shortfall * (panel.dt / HOUR),
        censored=censored,
        site=np.repeat(np.arange(panel.sites), [len(spells[0]) for spells in by_site]),
        names=panel.names,
    )


def _spells(excess: Floats, kind: str) -> tuple[Integers, Integers, Floats, Booleans]:
    """Return each spell's first row, the row after it, its shortfall, and if it is censored."""
    # No mean can make up for a step that exceeds all shortfalls together. Kept out of the running
    # sums, such a wild value costs them no accuracy.
    ceiling = 0.0 if kind == "below" else -float(np.fmin(excess, 0).sum())
    steps = len(excess)
    ends, pending = np.zeros(steps, np.int64), np.empty(steps + 2, np.int64)
    find_droughts(excess, ceiling, np.empty(steps + 2), np.empty(steps + 2), pending, ends)
    first = np.flatnonzero(ends != 0)
    stop = ends[first]
    # With a gap beyond each end of the record, row r of the record is row r + 1.
    padded = np.concatenate([[np.nan], excess, [np.nan]])
    shortfall = -np.add.reduceat(padded, np.column_stack([first, stop]).ravel() + 1)[::2]
    return first, stop, shortfall, np.isnan(padded[first] + padded[stop + 1])


@one_warning()
def _warn_of_dead_meters(panel: Panel) -> None:
    if len(constant := np.flatnonzero(panel.constant_sites())):
        warn(
            f"power is constant at {panel.describe_sites(constant)}, which may be a dead meter and "
            "no drought; leave out such sites"
        )
    if len(empty := np.flatnonzero(np.isnan(panel.values).all(axis=0))):
        warn(f"power has no value at {panel.describe_sites(empty)}, so its droughts are unknown")

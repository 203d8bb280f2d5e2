"""From what the clock showed to when it was: habits of writing, zones and clock changes."""

import re
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth.io._description import refusal
from fastsmooth.io._parse.dates import DAY, HOUR, NO_TIME, Stamps, add
from fastsmooth.io._parse.zones import (
    ZONE_LABEL,
    as_zone,
    fixed_zone,
    label_in_title,
    zone_in_title,
)
from fastsmooth.io._table import Cells, count_of, pandas


@dataclass(frozen=True)
class Block:
    """Series of one file that share their stamps, in the order of its rows."""

    file: str
    names: list[str]
    values: list[Floats]
    #: Microseconds since 1970: in UTC if there is a ``zone``, else by the file's clock.
    instants: Integers
    lines: Integers
    zone: tzinfo | None
    elapsed: bool = False
    #: The one site that the file says it is about, where ``names`` are those of its columns.
    site: str = ""

    def take(self, rows: Any) -> "Block":
        values = [series[rows] for series in self.values]
        return replace(self, values=values, instants=self.instants[rows], lines=self.lines[rows])

    def error(self, fault: str, row: Any) -> Exception:
        return refusal(self.file, fault, self.lines[row])


def with_zone(cells: Cells, stamps: Stamps, sources: list[int]) -> tuple[Stamps, tzinfo | None]:
    """Add the zone that a header states. Return also the file's zone, or else the given one."""
    units = (r[c] for c in sources for r in cells.headings[-2:] if len(r) == len(cells.names))
    zones = (unit for unit in units if re.fullmatch(rf"[(\[]?({ZONE_LABEL})[)\]]?", unit))
    title, given = " ".join([*(cells.names[c] for c in sources), *zones]), cells.how.timezone
    if stamps.elapsed:
        return stamps, None
    if name := cells.zone or stamps.zone or zone_in_title(title):
        return replace(stamps, zone=name), as_zone(name)
    if stamps.offset is not None:
        low, high = np.fmin.reduce(stamps.offset), np.fmax.reduce(stamps.offset)
        if low < high and not given:
            cells.note("The offset from UTC changes, so times are in UTC; see `timezone`.")
        return stamps, fixed_zone(low) if low == high else timezone.utc
    if given and (label := label_in_title(title)):
        read, meant = (localize(stamps.wall, it, False) for it in (given, as_zone(label)))
        if (read != meant).any():
            cure = f"if they are {label} throughout, set `timezone` to {as_zone(label)}"
            cells.note(f"The times are headed {label}, but were read in {given}; {cure}.")
    return stamps, given


def on_the_timeline(block: Block, stamps: Stamps, cells: Cells) -> Block:
    """Give a block its instants."""
    if (steps := np.diff(stamps.wall)).min(initial=0) < 0 or steps.max(initial=0) > 300 * DAY:
        stamps = replace(stamps, wall=_as_one_year(stamps.wall, steps, cells))
        if (row := _first_swapped_date(stamps.wall)) is not None:
            fault = f"{show(stamps.wall[row])} is out of order, as if day and month were swapped"
            raise block.error(f"{fault}; spreadsheets do that, so take the original file", row)
        stamps = _with_closing_midnights(stamps, cells)
    block = replace(block, instants=_to_instants(block, stamps, cells))
    if not len(skipped := np.flatnonzero(block.instants == NO_TIME)):
        return block
    # Some publishers keep the rows of the skipped hour, empty or with zeros.
    filled = np.nan_to_num(block.take(skipped).values).any(axis=0)
    time = show(stamps.wall[row := int(skipped[filled.argmax()])])
    if filled.any() or len(skipped) == len(block.lines):
        cure = "if the file ignores summer time, set `timezone` to an offset such as '+01:00'"
        raise block.error(f"clocks in {block.zone} skipped {time}; {cure}", row)
    cells.note(f"Rows without output in the hour that clocks skipped were dropped, from {time}.")
    return block.take(block.instants != NO_TIME)


def _to_instants(block: Block, stamps: Stamps, cells: Cells) -> Integers:
    """Return the stamps, in UTC if there is a zone, with ``NO_TIME`` for those that never were."""
    zone = as_zone(stamps.zone) if stamps.zone else cells.how.timezone
    instants = stamps.without_offsets()
    if stamps.offset is None:
        local = np.arange(len(instants) if zone else 0)
    elif len(local := np.flatnonzero(np.isnan(stamps.offset))) and not zone:
        raise block.error("this stamp lacks the others' offset from UTC; set `timezone`", local[0])
    if zone is not None and len(local):
        wall = stamps.wall[local]
        early, late = (localize(wall, zone, summer) for summer in (True, False))
        early, late = np.minimum(early, late), np.maximum(early, late)
        doubled = np.flatnonzero(early != late)
        for rows in np.split(doubled, np.flatnonzero(np.abs(np.diff(wall[doubled])) > DAY) + 1):
            if (second := _second_pass(wall, rows, cells)) is None:
                fault = f"clocks showed {show(wall[rows[0]])} twice, and the rows are out of order"
                raise block.error(f"{fault}; sort them, or give offsets from UTC", local[rows[0]])
            early[second] = late[second]
        instants = instants.copy()
        instants[local] = early
    return instants if stamps.later is None else add(instants, stamps.later)


def localize(wall: Integers, zone: tzinfo, summer: bool, skipped: str = "NaT") -> Integers:
    local = as_index(wall, None).tz_localize(zone, np.full(len(wall), summer), skipped)
    return np.array(local.asi8)


def as_index(instants: Integers, zone: tzinfo | None) -> Any:
    index = pandas.DatetimeIndex(instants.view("M8[us]"), name="time", copy=False)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def show(instant: Any, zone: tzinfo | None = None) -> str:
    return str(as_index(np.array([instant], np.int64), zone)[0])


def _second_pass(wall: Integers, rows: Integers, cells: Cells) -> Integers | None:
    """Of the rows in an hour that came twice, pick those of its second time, by their order."""
    if not len(rows):
        return rows
    around = wall[max(rows[0] - 1, 0) : rows[-1] + 2]
    together = rows[-1] - rows[0] < len(rows)
    if around[-1] < around[0]:
        rows = rows[::-1]
    _, first_seen = np.unique(wall[rows], return_index=True)
    setbacks = np.flatnonzero(np.diff(wall[rows]) <= 0)
    if together and len(setbacks) == 1:
        return rows[setbacks[0] + 1 :]
    if len(first_seen) == len(rows):
        time = show(wall[rows].min())
        cells.note(f"Clocks showed {time} twice, but the file has it once, read as the earlier.")
        return rows[:0]
    # Sorting by the clock puts the two readings of each time side by side.
    return np.delete(rows, first_seen) if together and (np.diff(wall[rows]) >= 0).all() else None


def _with_closing_midnights(stamps: Stamps, cells: Cells) -> Stamps:
    """Where each date of a series ends with 00:00, that is 24:00, and no row out of order."""
    wall = stamps.wall
    setbacks = np.flatnonzero(wall[1:] < wall[:-1]) + 1
    if not len(setbacks) or stamps.elapsed or stamps.later is not None:
        return stamps
    midnights = np.flatnonzero(wall[1:] % DAY == 0) + 1
    evening = wall[midnights - 1] - wall[midnights]
    closing = midnights[(evening > DAY // 2) & (evening < DAY)]
    if len(closing) < max(len(midnights), 1):
        return stamps
    mended = wall.copy()
    mended[closing] += DAY
    # Clocks that go back are the only other reason to step back, and by an hour at most.
    if (np.diff(mended) < -HOUR).any():
        return stamps
    cells.note(f"00:00 at the end of {count_of(len(closing), 'day')} was read as 24:00.")
    return replace(stamps, wall=mended)


def _first_swapped_date(wall: Integers) -> int | None:
    """Find the row where a series falls out of order only because days and months changed places.

    A spreadsheet does that to the days up to the 12th of a file from another country.
    """
    if not (setbacks := np.diff(wall) < -DAY).any():
        return None
    days = (wall // DAY).astype("M8[D]")
    months, years = days.astype("M8[M]"), days.astype("M8[Y]")
    day, month = (days - months).astype(np.int64), (months - years).astype(np.int64)
    swapped = (years + day.astype("m8[M]")).astype("M8[D]") + month
    steps = np.diff(np.where(day < 12, swapped, days)).astype(np.int64)
    in_order = (steps >= 0).all() and 2 * (steps > 1).sum() < (steps == 1).sum()
    return int(setbacks.argmax()) if in_order and (day >= 12).any() else None


def _as_one_year(wall: Integers, steps: Integers, cells: Cells) -> Integers:
    """Join the months of a typical year, which follow each other but come from different years."""
    if not (leaps := np.abs(steps) > 300 * DAY).any():
        return wall
    step = int(np.median(steps))
    due, came = as_index(wall[:-1] + step, None), as_index(wall[1:], None)
    due = due + pandas.to_timedelta(((due.month == 2) & (due.day == 29)).astype(int), "D")
    seams = (due.day == 1) & (came.day == 1) & (due.month == came.month) & (came.month > 1)
    seams &= (steps - step) % DAY == 0
    run = np.cumsum(np.append(wall[0], np.where(seams, step, steps)))
    if (leaps & ~seams).any() or np.ptp(run) > 366 * DAY:
        return wall
    if as_index(run, None)[-2].day != came[-2].day:
        run -= 365 * DAY  # The first year has a 29 February, and the typical year has none.
    cells.note(f"Months of different years were read as one run from {show(run[0])}.")
    return run

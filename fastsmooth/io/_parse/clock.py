"""From what the clock showed to when it was: zones and clock changes."""

import re
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth.io._description import refusal
from fastsmooth.io._parse import repairs
from fastsmooth.io._parse.dates import DAY, HOUR, NO_TIME, Stamps, add
from fastsmooth.io._parse.zones import (
    ZONE_LABEL,
    as_zone,
    fixed_zone,
    label_in_title,
    localize,
    show,
    zone_in_title,
    zone_with_offsets,
)
from fastsmooth.io._table import Cells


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
    #: The step of even rows in seconds, where whole microseconds cannot express it.
    exact_step: float | None = None

    def take(self, rows: Any) -> "Block":
        values = [series[rows] for series in self.values]
        return replace(self, values=values, instants=self.instants[rows], lines=self.lines[rows])

    def error(self, fault: str, row: Any) -> Exception:
        return refusal(self.file, fault, self.lines[row])


class _Placing(NamedTuple):
    """One way to put the readings of a clock on the timeline."""

    #: In UTC, with ``NO_TIME`` for the times that the clocks skipped.
    instants: Integers
    #: The first row of each doubled hour that the file has only once.
    single: list[int]
    #: The first row of each doubled hour whose two passes cannot be told apart.
    shuffled: list[int]


def with_zone(cells: Cells, stamps: Stamps, sources: list[int]) -> tuple[Stamps, tzinfo | None]:
    """Add the zone that a header states. Return also the file's zone, or else the given one."""
    if stamps.elapsed:
        return stamps, None
    units = (r[c] for c in sources for r in cells.headings[-2:] if len(r) == len(cells.names))
    zones = (unit for unit in units if re.fullmatch(rf"[(\[]?({ZONE_LABEL})[)\]]?", unit))
    title, given = " ".join([*(cells.names[c] for c in sources), *zones]), cells.how.timezone
    if name := cells.zone or stamps.zone or zone_in_title(title):
        return replace(stamps, zone=name), as_zone(name)
    if stamps.offset is not None:
        return stamps, _zone_of_offsets(cells, stamps, stamps.offset)
    if given and (label := label_in_title(title)):
        read, meant = (localize(stamps.wall, zone, False) for zone in (given, as_zone(label)))
        if (read != meant).any():
            cure = f"if they are {label} throughout, set `timezone` to {as_zone(label)}"
            cells.note(f"The times are headed {label}, but were read in {given}; {cure}.")
    return stamps, given


def _zone_of_offsets(cells: Cells, stamps: Stamps, offset: Floats) -> tzinfo:
    low, high = np.fmin.reduce(offset), np.fmax.reduce(offset)
    if low == high:
        return fixed_zone(low)
    if cells.how.timezone:
        return timezone.utc
    # In UTC, local days of 23 and 25 hours would be uneven steps.
    is_daily = not ((stamps.wall - stamps.wall[0]) % DAY).any()
    zone = zone_with_offsets(stamps.without_offsets(), stamps.wall) if is_daily else None
    name = f"{zone}, which has these offsets" if zone else "UTC"
    cells.note(f"The offset from UTC changes, so times are in {name}; see `timezone`.")
    return zone or timezone.utc


def on_the_timeline(block: Block, stamps: Stamps, cells: Cells) -> Block:
    """Give a block its instants."""
    if cells.how.repair is not False and repairs.may_need_repair(stamps.wall):
        stamps = repairs.as_one_year(stamps, cells)
        if (row := repairs.first_swapped_date(stamps.wall)) is not None:
            fault = f"{show(stamps.wall[row])} is out of order, as if day and month were swapped"
            cure = "take the original file, or set `repair=False` if the dates are right"
            raise block.error(f"{fault}; spreadsheets do that, so {cure}", row)
        stamps = repairs.with_closing_midnights(stamps, cells)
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
    if zone and stamps.day is not None and stamps.offset is None:
        stamps = _with_counted_days(block, stamps, stamps.day, zone)
    instants = stamps.without_offsets()
    if stamps.offset is None:
        local = np.arange(len(instants) if zone else 0)
    elif len(local := np.flatnonzero(np.isnan(stamps.offset))) and not zone:
        raise block.error("this stamp lacks the others' offset from UTC; set `timezone`", local[0])
    if zone is not None and len(local):
        instants = instants.copy()
        instants[local] = _in_utc(block, stamps.take(local), local, zone, cells)
    return instants if stamps.later is None else add(instants, stamps.later)


def _in_utc(block: Block, stamps: Stamps, rows: Integers, zone: tzinfo, cells: Cells) -> Integers:
    """Place the stamps of these ``rows``, which state no offset of their own."""
    wall, placing = stamps.wall, _place(stamps.wall, zone)
    if misfit := _misfit(placing, block, rows, stamps.later):
        # An hour that ends as the clocks change is stamped by the clock on which it began.
        just_before = _place(wall - 1, zone)
        as_ends = just_before._replace(instants=add(just_before.instants, np.ones_like(wall)))
        if _misfit(as_ends, block, rows, stamps.later) < misfit:
            cells.note("At the clock change, stamps were read as the ends of their intervals.")
            placing = as_ends
    for row in placing.shuffled:
        fault = f"clocks showed {show(wall[row])} twice, and the rows are out of order"
        raise block.error(f"{fault}; sort them, or give offsets from UTC", rows[row])
    for row in placing.single:
        cells.note(
            f"Clocks showed {show(wall[row])} twice, but the file has it once, read as the "
            "earlier; if the file ignores summer time, set `timezone` to an offset."
        )
    return placing.instants


def _misfit(placing: _Placing, block: Block, rows: Integers, later: Integers | None) -> float:
    """Count the rows that a placing puts at the same instant, or at one that never was."""
    if placing.shuffled:
        return np.inf
    instants = placing.instants if later is None else add(placing.instants, later)
    skipped = instants == NO_TIME
    real = instants[~skipped]
    repeats = 0 if (np.diff(real) > 0).all() else len(real) - len(np.unique(real))
    if not skipped.any():
        return repeats
    # An empty row there is harmless, and zeros may be a placeholder.
    lost = np.array(block.take(rows[skipped]).values)
    return float(repeats + np.isfinite(lost).any(axis=0).sum() + np.nan_to_num(lost).any(0).sum())


def _place(wall: Integers, zone: tzinfo) -> _Placing:
    """Localize readings of the clock. The order of the rows tells apart an hour that came twice."""
    early, late = (localize(wall, zone, summer) for summer in (True, False))
    placing = _Placing(np.minimum(early, late), [], [])
    late, doubled = np.maximum(early, late), np.flatnonzero(early != late)
    years = np.split(doubled, np.flatnonzero(np.abs(np.diff(wall[doubled])) > DAY) + 1)
    for rows in filter(len, years):
        if (second := _second_pass(wall, rows)) is None:
            placing.shuffled.append(rows[0])
        elif len(second):
            placing.instants[second] = late[second]
        else:
            placing.single.append(rows[wall[rows].argmin()])
    return placing


def _second_pass(wall: Integers, rows: Integers) -> Integers | None:
    """Of the rows in an hour that came twice, pick those of its second time, by their order."""
    around = wall[max(rows[0] - 1, 0) : rows[-1] + 2]
    together = rows[-1] - rows[0] < len(rows)
    if around[-1] < around[0]:
        rows = rows[::-1]
    _, first_seen = np.unique(wall[rows], return_index=True)
    setbacks = np.flatnonzero(np.diff(wall[rows]) <= 0)
    if together and len(setbacks) == 1:
        return rows[setbacks[0] + 1 :]
    if len(first_seen) == len(rows):
        return rows[:0]
    # Sorting by the clock puts the two readings of each time side by side.
    return np.delete(rows, first_seen) if together and (np.diff(wall[rows]) >= 0).all() else None


def day_lengths(days: Integers, zone: tzinfo) -> Integers:
    """Return how long the days that start at these midnights last."""
    return _day_starts(days + DAY, zone) - _day_starts(days, zone)


def _day_starts(days: Integers, zone: tzinfo) -> Integers:
    return localize(days, zone, True, "shift_forward")


def _with_counted_days(block: Block, stamps: Stamps, day_of: Integers, zone: tzinfo) -> Stamps:
    """Where a day's hours are numbered 1 to 23 or 1 to 25, they count time and are no clock."""
    days = np.unique(day_of)
    lengths = day_lengths(days, zone)
    wall, later = stamps.wall.copy(), np.zeros_like(stamps.wall)
    for day, length in zip(days[lengths != DAY], lengths[lengths != DAY], strict=True):
        rows = np.flatnonzero(day_of == day)
        ends = stamps.wall[rows] - day
        # A table with room for 24 hours leaves the last one empty on the short day.
        spare = (ends > length) & np.isnan(block.take(rows).values).all(axis=0)
        counted, ends = rows[~spare], ends[~spare]
        in_turn = length * np.arange(1, len(ends) + 1) // max(len(ends), 1)
        if len(ends) >= length // HOUR and np.array_equal(np.sort(ends), in_turn):
            # Some markets call the repeated hour 25, and list it where it happened.
            if (np.diff(ends[ends <= DAY]) > 0).all() and ends[0] <= DAY:
                ends = in_turn
        elif ends.max(initial=0) != length or not _can_only_count(day, ends, zone):
            continue
        # Noon is a time that no clock skips or repeats.
        noon = np.array([day + DAY // 2])
        wall[rows], later[rows[spare]] = noon, NO_TIME
        later[counted] = _day_starts(noon - DAY // 2, zone) + ends - localize(noon, zone, True)
    return replace(stamps, wall=wall, later=later)


def _can_only_count(day: int, ends: Integers, zone: tzinfo) -> bool:
    """Tell whether the hours of a day that lacks some rows are none that a clock could show."""
    if not (np.diff(ends) > 0).all():
        return False
    by_either_clock = (_place(day + ends - before, zone).instants for before in (0, 1))
    return bool(ends[-1] > DAY) or all(NO_TIME in instants for instants in by_either_clock)

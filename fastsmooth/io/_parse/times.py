"""The time of each row, from the columns and the format that a description names."""

import re
from dataclasses import replace

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input.errors import list_names
from fastsmooth.io._libraries import compute, pandas
from fastsmooth.io._parse.dates import (
    DAY,
    DAY_ZERO,
    HOUR,
    MINUTE,
    NO_TIME,
    SECOND,
    Stamps,
    add,
    calendar,
    month_in,
    read_iso,
    read_stamps,
)
from fastsmooth.io._table import Cells, as_numbers, distinct, joined, matches

ELAPSED = {"milliseconds": SECOND // 1000, "seconds": SECOND, "minutes": MINUTE, "hours": HOUR}
MORNING, AFTERNOON = r"(?i:a\.? ?m\.?)|午前|上午", r"(?i:p\.? ?m\.?)|午後|下午"
#: The part that a column may play in the time.
_ROLES = (
    *("stamp", "clock", "year", "month", "day", "yearday", "hour", "hour-ending", "minute"),
    *("second", "period", "am-pm", "zone", "unix", "spreadsheet", "days", *ELAPSED),
)
# Read by role, these may also lack their zeros, reach 24:00 or come without a date.
_DIRECTIVES = {"%Y": "year", "%m": "month", "%d": "day", "%j": "yearday", "%H": "hour"}
_DIRECTIVES |= {"%H%M": "hour", "%M": "minute", "%H:%M": "clock", "%H:%M:%S": "clock", "%s": "unix"}
_SPREADSHEET_1970 = 25569


def read_times(cells: Cells, columns: list[int], time_format: str) -> Stamps:
    """Read columns by a strptime format, or by one role each."""
    roles = [_DIRECTIVES.get(word, word) for word in time_format.split()]
    if len(roles) == len(columns) and set(roles) <= set(_ROLES):
        return _by_roles(cells, dict(zip(roles, columns, strict=True)))
    if "%" not in time_format:
        raise ValueError(
            "time_format must be strptime's, or have one of these words for each of "
            f"{list_names(cells.labels[c] for c in columns)}: {', '.join(_ROLES)}"
        )
    texts = joined(*map(cells.text, columns), " " if " " in time_format else "")
    closing = DAY * matches(texts, r".*[ T]24:00(:00)?") * ("%M" in time_format)
    texts = compute.replace_substring_regex(texts, "([ T])24(:00(:00)?)$", r"\100\2").to_pandas()

    def read(spelling: str, **options: bool) -> Integers:
        try:
            index = pandas.to_datetime(texts, errors="coerce", format=spelling, utc=True, **options)
        except (ValueError, re.error) as error:
            raise ValueError(f"time_format must be strptime's: {error}") from None
        return add(pandas.DatetimeIndex(index).as_unit("us").asi8, closing)

    instants = read(time_format)
    if (local := re.sub(" ?%[zZ]$", "", time_format)) == time_format:
        return Stamps(instants)
    wall = np.where(instants == NO_TIME, NO_TIME, read(local, exact=False))
    return Stamps(wall, (wall - instants) / SECOND)


def _as_times(counts: Floats, unit: float, most: float = np.inf, least: float = 0) -> Integers:
    """Turn counts of a unit into microseconds, with ``NO_TIME`` for those out of bounds."""
    valid = (counts >= least) & (counts <= most) & (np.abs(counts * unit) < 2.5e17)
    return np.where(valid, np.round(np.where(valid, counts, 0) * unit).astype(np.int64), NO_TIME)


def _by_roles(cells: Cells, column: dict[str, int]) -> Stamps:
    """Add up the parts of the time. ``column`` gives the place of each role."""
    stamps = _dates(cells, column)
    if "clock" in column:
        stamps = _with_clock(cells, stamps, column)
    wall, no_date = stamps.wall, stamps.wall == NO_TIME

    def numbers(role: str) -> Floats:
        """Read a role in the rows with a date. A row of totals would pass for the last hour."""
        read = _hour_numbers if role.startswith("hour") else Cells.numbers
        return np.where(no_date, np.nan, read(cells, column[role]))

    if "hour" in column:
        hours = numbers("hour")
        wall = add(wall, read_hours(hours, cells.samples[column["hour"]]))
        if np.fmin.reduce(hours) == 1:
            stamps = replace(stamps, day=stamps.wall)
            if 24 in hours:
                cells.note("Hours run from 1 to 24; hour 1 was read as 01:00.")
    elif "hour-ending" in column:
        stamps = replace(stamps, day=stamps.wall)
    for role, unit in ("hour-ending", HOUR), ("minute", MINUTE), ("second", SECOND):
        if role in column:
            wall = add(wall, _as_times(numbers(role) - (role == "hour-ending"), unit, 60))
    if "am-pm" in column:
        texts, hour = cells.text(column["am-pm"]), wall % DAY // HOUR
        wall = add(wall, 12 * HOUR * (matches(texts, AFTERNOON) & (hour < 12)))
        wall = add(wall, -12 * HOUR * (matches(texts, MORNING) & (hour == 12)))
    if "period" not in column:
        return replace(stamps, wall=wall)
    later = period_starts(cells, numbers("period"), cells.named([column["period"]]))
    return replace(stamps, wall=np.where(later == NO_TIME, NO_TIME, wall), later=later, day=None)


def _hour_numbers(cells: Cells, column: int) -> Floats:
    """Read hours such as 2 or HE02. The one that comes twice may be 02X, or 3A and 3B."""
    hours = cells.numbers(column)
    if not np.isnan(hours).any():
        return hours
    texts = compute.replace_substring_regex(cells.text(column), r"(?i)^HE? ?(\d)", r"\1")
    return as_numbers(compute.replace_substring_regex(texts, r"(?i)^(0?\d)[ABX*]$", r"\1"))


def _dates(cells: Cells, column: dict[str, int]) -> Stamps:
    """Read the part that places a row in the calendar, or in the record."""
    if "stamp" in column:
        if "zone" not in column and (stamps := read_iso(cells.columns[column["stamp"]])):
            return stamps
        texts = cells.text(column["stamp"])
        stamps = read_stamps(texts, cells, cells.names[column["stamp"]])
        if "zone" in column and "clock" not in column and stamps.offset is None:
            return read_stamps(joined(texts, cells.text(column["zone"]), " "), cells)
        return stamps
    if column.keys() & {"day", "yearday"}:
        by_month = {"month", "day"} <= column.keys()
        day = cells.numbers(column["day" if by_month or "yearday" not in column else "yearday"])
        year = cells.numbers(column["year"]) if "year" in column else None
        month = cells.numbers(column["month"]) if by_month else None
        if month is not None and np.isnan(month).all():
            names, rows = distinct(cells.text(column["month"]))
            month = np.array(list(map(month_in, names)))[rows]
        return Stamps(calendar(cells, day, month, year))
    role, place = next(iter(column.items()))
    counts, label = cells.numbers(place), cells.named([place])
    if role == "unix":
        unit, size = unix_unit(counts) or ("seconds", 1)
        cells.note(f"{label} was read as {unit} since 1970 in UTC.")
        return Stamps(_as_times(counts, SECOND / size), np.zeros(len(counts)))
    if role == "spreadsheet":
        cells.note(f"{label} was read as a spreadsheet's count of days.")
        return Stamps(_as_times(np.round((counts - _SPREADSHEET_1970) * 86400), SECOND))
    if role in ELAPSED:
        return Stamps(_as_times(counts, ELAPSED[role], least=-np.inf), elapsed=True)
    cells.note("There are no dates, so time counts from the first midnight.")
    days = cells.numbers(column["days"]) if "days" in column else np.zeros(len(counts))
    return Stamps(_as_times(days - np.fmin.reduce(days // 1), DAY), elapsed=True)


def unix_unit(counts: Floats) -> tuple[str, float] | None:
    """Return the unit in which these are times since 1970, and how many of it make a second."""
    typical = pandas.Series(counts).dropna().median()
    units = ("seconds", 1), ("milliseconds", 1e3), ("microseconds", 1e6), ("ns", 1e9)
    return next((unit for unit in units if 3e8 < typical / unit[1] < 4e9), None)


def _with_clock(cells: Cells, days: Stamps, column: dict[str, int]) -> Stamps:
    """Add a column of clock times to the days. Without dates, each midnight starts a new day."""
    texts, wall = cells.text(column["clock"]), days.wall
    for row in np.flatnonzero(matches(texts, r"\d\d:\d\d[.,]\d"))[:1]:
        fault = f"{texts[row].as_py()!r} has minutes and seconds but no hour, as a spreadsheet"
        raise cells.error(f"{fault} shows them; save the times in full", row)
    empty, texts = matches(texts, ""), joined(DAY_ZERO, texts, "")
    if "zone" in column:
        texts = joined(texts, cells.text(column["zone"]), " ")
    clock = read_stamps(texts, cells)
    if "stamp" in column and ((blank := matches(cells.text(column["stamp"]), "")) & ~empty).any():
        cells.note("Rows with a time of day but no date were given the date above them.")
        wall = wall[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]
    day, wall = wall, np.where(empty, NO_TIME, add(wall, clock.wall))
    if days.elapsed and "days" not in column:
        known = np.flatnonzero(wall != NO_TIME)
        wall[known[1:]] += DAY * np.cumsum(np.diff(wall[known]) < -DAY // 2)
    if days.elapsed:
        return Stamps(wall, elapsed=True)
    return replace(clock, wall=wall, day=day if DAY in clock.wall else None)


def read_hours(hours: Floats, sample: list[str]) -> Integers:
    """Read 13, 13.5, 1330 or 13.30."""
    if (hours >= 100).any() or all(re.fullmatch(r"\d{4}", text) for text in sample):
        hours = hours / 100
    elif not all(re.fullmatch(r"\d+\.[0-5]\d", t) for t in sample) or np.any(hours % 1 > 0.6):
        # Hours that count from 1 reach 25 on the day when the clocks go back.
        last = 25 if np.fmin.reduce(hours) == 1 else 24
        return _as_times(np.round(hours * 3600), SECOND, last * 3600)
    return add(_as_times(hours // 1, HOUR, 24), _as_times(np.round(hours % 1 * 100), MINUTE, 59))


def period_starts(cells: Cells, periods: Floats, label: str) -> Integers:
    """Return how long after midnight each period starts, whatever the clocks do meanwhile."""
    last = np.fmax.reduce(periods)
    count = next((n for n in (24, 48, 96, 144, 288) if 23 * n <= 24 * last <= 25 * n), None)
    if count is None:
        fault = f"{label} counts up to {last:g}, which does not tell how long a period is"
        raise cells.error(f"{fault}; set `time` and `time_format`")
    cells.note(f"{label} was read as {count} periods a day, each stamped with its start.")
    return _as_times(periods - (np.nanmin(periods) > 0), DAY // count)

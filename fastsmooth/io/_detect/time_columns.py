"""Detecting which columns tell the time, and the role of each."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import islice, product
from typing import Any, TypeAlias

import numpy as np

from fastsmooth.io._detect.across import HOUR_WORD
from fastsmooth.io._detect.header import TIME_WORD
from fastsmooth.io._detect.layout import is_site_number
from fastsmooth.io._libraries import pandas
from fastsmooth.io._names import without_unit, words
from fastsmooth.io._parse.dates import DAY, NO_TIME, Stamps, clock_in, is_clock, is_stamp, month_in
from fastsmooth.io._parse.numbers import is_number
from fastsmooth.io._parse.times import AFTERNOON, ELAPSED, MORNING, read_times, unix_unit
from fastsmooth.io._parse.zones import ZONE_LABEL, zone_in_title
from fastsmooth.io._table import Cells, distinct, mostly

#: One way to read the time: a column for each role.
Reading: TypeAlias = dict[str, int]

_PARTS = {
    "year": r"year|yr|yy|yyyy|jahr|jaar|ann[ée]e|a[ñn]o|年",
    "month": r"month|mon?|mm|monat|maand|mois|mes|月",
    "day": r"day( of month)?|dy|dd|tag|dag|jour|d[ií]a|日",
    "yearday": r"doy|day of year|dayofyear|jday|julian day",
    "hour": r"(hours?|hr|hh)( end(ing)?| beginning| of day| utc| local)?|he"
    r"|stunde|uur|heure|hora|時",
    "minute": r"minutes?|min|mi|mm|mn|minuto|分",
    "second": r"seconds?|sec|ss|sekunde|秒",
    "clock": r"(local )?time( \w+)?|hh ?mm|hr ?mn|(uhr)?zeit|tijd|時刻|时间|[ecmpjk][sd]t|utc|gmt",
    "period": r"(settlement|trading) ?(period|interval)|period[eo]?( ?id)?|interval|sp|時刻コード",
}
_ANY_PART = re.compile("|".join(_PARTS.values()))
_UNITS = dict(zip(ELAPSED, ("ms", "s|secs?|seconds", "min|minutes", "h|hours"), strict=True))
# The orders in which columns of numbers give the day, and then the time of day.
_DAYS = (
    *("year yearday month day", "year month day", "year yearday", "second year yearday"),
    *("day month year", "month day year"),
)
_CLOCKS = "hour minute", "hour minute second", "hour", ""
_END = re.compile(r"\b(to|end|ending|until|stop|bis|ende|fin)\b")


def detect_time(cells: Cells, chosen: Collection[int]) -> None:
    """Fill in ``time`` and ``time_format``. Among several times, a ``chosen`` column goes first."""
    how = cells.how
    given = [cells.find(name, "time") for name in how.time or ()]
    if how.time == [] or (given and how.time_format):
        return
    if how.time_format:
        how.time = [cells.labels[column] for column in _fitting_columns(cells, how.time_format)]
        return
    columns = given or cells.all
    found = _dated_readings(cells, columns) or list(islice(_undated_readings(cells, columns), 1))
    if given:
        found = [each for each in found if {*each.values()} == {*given}] or _by_place(cells, given)
    if not found and (given or not how.step):
        raise cells.error(
            f"no column holds dates or times in a known form (the data start {cells.row(0)[:4]}); "
            f"set `time` and `time_format`, or `step` for rows "
            "without a time, or name elapsed time with its unit, as in 'time [s]'"
        )
    reading = _likeliest(cells, found, chosen) if found else {}
    how.time = [cells.labels[column] for column in reading.values()]
    how.time_format = " ".join(reading) or None


def about_time(cells: Cells, stamps: Stamps) -> set[int]:
    """Return the columns that tell the time once more, and so hold no values."""
    columns = {*_columns_of(cells, is_clock), *_zone_and_half_day(cells, cells.all).values()}
    columns.update(*(reading.values() for reading in _dated_readings(cells, cells.all)))
    for part, column in _named_parts(cells, cells.all).items():
        # Beside a full stamp, DD may be the day once more, or the direction of the wind.
        numbers, index = cells.numbers(column), pandas.DatetimeIndex(stamps.wall.view("M8[us]"))
        told = np.asarray(getattr(index, part.replace("yearday", "day_of_year"), np.nan))
        ahead = (numbers - told) % 100 if part == "year" else numbers - told
        # An hour may be numbered by its end.
        same = np.diff(numbers) == 1 if part == "period" else np.isin(ahead, (0, part == "hour"))
        if 2 * same.sum() > len(numbers):
            columns.add(column)
    return columns


def _columns_of(cells: Cells, test: Callable[[str], Any], among: Any = None) -> list[int]:
    """The columns in which at least half of the cells with a digit pass a test."""

    def passes(sample: list[str]) -> bool:
        if not any(map(test, islice(filter(has_digit, sample), 3))):
            return False
        return not mostly(not test(text) for text in filter(has_digit, sample))

    has_digit = re.compile(r"\d").search
    return [column for column in among or cells.all if passes(cells.samples[column])]


def _named_parts(cells: Cells, columns: Sequence[int], any_order: bool = False) -> Reading:
    """Find columns of numbers such as Year or Hour. Of two called MM, the month is the first."""
    parts: Reading = {}
    for column in columns:
        text = words(without_unit(cells.names[column]))
        figures = (is_number(cell) or month_in(cell) for cell in cells.samples[column])
        if _ANY_PART.fullmatch(text) and mostly(figures):
            barred = set(parts)
            # Short titles such as MM mean what their place among the other parts allows.
            if not any_order or len(text) <= 4:
                barred.add("month" if "hour" in parts else "minute")
                barred.update(() if "minute" in parts else ["second"])
            fitting = (p for p in _PARTS if p not in barred and re.fullmatch(_PARTS[p], text))
            parts |= dict.fromkeys(islice(fitting, 1), column)
    return parts


def _zone_and_half_day(cells: Cells, columns: Sequence[int]) -> Reading:
    """Find the first column that holds a time zone, and the first that holds AM or PM."""
    found, half = {}, re.compile(f"{MORNING}|{AFTERNOON}").fullmatch
    zone = re.compile(ZONE_LABEL).fullmatch
    for column in reversed(columns):
        sample, name = cells.samples[column], words(cells.names[column])
        if any(map(half, sample[:3])) and mostly(map(half, sample)):
            found["am-pm"] = column
        if re.search(r"zone|offset|\btz\b", name) and mostly(map(zone, sample)):
            found["zone"] = column
    return found


def _dated_readings(cells: Cells, columns: Sequence[int]) -> list[Reading]:
    """One reading for each column of dates, and one for named parts of the calendar."""
    stamps = _columns_of(cells, is_stamp, columns)
    # Eight digits can be a date by chance, such as a meter reading or a station's number.
    dates = [column for column in stamps if not mostly(map(str.isdecimal, cells.samples[column]))]
    named_as_time = [c for c in stamps if c < 3 or TIME_WORD.search(words(cells.names[c]))]
    dates = dates or [c for c in stamps if c in named_as_time or _clock_digits(cells, c + 1)]
    parts = _named_parts(cells, [column for column in columns if column not in dates], not dates)
    clocks, marks = _columns_of(cells, is_clock, columns), _zone_and_half_day(cells, columns)
    found = []
    for date in dates:
        more: Reading = {}
        if not (timed := any(map(clock_in, cells.samples[date]))):
            # Of several clock columns, a date's own is the next one to its right.
            own = sorted(set(clocks) - {date}, key=lambda clock: (clock < date, clock))
            more = _time_of_day(cells, own, parts)
            if not own and len(distinct(cells.text(date))[0]) == len(cells.lines):
                more = {}
            elif not more and date + 1 in columns and _clock_digits(cells, date + 1):
                more = {"hour": date + 1}
        more |= {role: c for role, c in marks.items() if timed or "clock" in more or role != "zone"}
        found.append({"stamp": date, **more})
    calendars = _named_calendar(cells, parts, clocks, marks)
    return found + [reading for reading in calendars if "year" in reading]


def _named_calendar(
    cells: Cells, parts: Reading, clocks: list[int], marks: Reading
) -> Iterator[Reading]:
    """Yield the reading of columns such as Year, Month and Day, if they give valid dates."""
    days = ("month", "day") if {"month", "day"} <= set(parts) else ("yearday",)
    if days[0] in parts:
        calendar = {role: parts[role] for role in ("year", *days) if role in parts}
        # Series may be called month and day too, but they do not stay on a valid date.
        wall = _try_reading(cells.sample, calendar).wall
        if mostly(wall != NO_TIME) and ("year" in parts or _is_steady(cells, parts[days[0]])):
            yield calendar | _time_of_day(cells, clocks, parts) | marks


def _is_steady(cells: Cells, column: int) -> bool:
    """Tell whether a column mostly stays the same or counts up by one, as a month does."""
    return mostly(np.isin(np.diff(cells.numbers(column)[:999]), (0, 1)))


def _time_of_day(cells: Cells, clocks: list[int], parts: Reading) -> Reading:
    """Take the time of day from a clock, or else from an hour and its parts, or from a period."""
    if clocks:
        return {"clock": min(clocks, key=lambda c: bool(_END.search(words(cells.names[c]))))}
    if (hour := parts.get("hour", parts.get("clock"))) is None:
        return {"period": parts["period"]} if "period" in parts else {}
    if all(re.fullmatch(r"\d{6}", text) for text in cells.samples[hour]):
        return {"clock": hour}
    reading = {"hour": hour} | {role: parts[role] for role in ("minute", "second") if role in parts}
    return _with_hour_ending(cells, reading) if 24 in cells.numbers(hour) else reading


def _with_hour_ending(cells: Cells, reading: Reading) -> Reading:
    """Where both count from 1, minute 60 of hour 1 is the end of the day's first hour."""
    if "minute" not in reading:
        return reading
    hours, minutes = cells.numbers(reading["hour"]), cells.numbers(reading["minute"])
    ending = "hour-ending" if 60 in minutes and 0 not in minutes and 0 not in hours else "hour"
    return {ending if role == "hour" else role: column for role, column in reading.items()}


def _clock_digits(cells: Cells, column: int) -> bool:
    """Tell whether a column runs through the day as 13 or 1330 do. So may the numbers of sites."""
    sample = cells.samples[column] if column in cells.all else []
    if not mostly(re.fullmatch(r"\d{1,4}", text) for text in sample):
        return False
    name, values = words(cells.names[column]), np.unique(cells.numbers(column))
    hinted, values = bool(HOUR_WORD.search(name)), values[values <= 2400]
    if len(values) == np.ptp(values) + 1 in (24, 25):
        return (hinted or not name) and values[0] < 2
    padded = any(re.fullmatch(r"0\d{3}", text) for text in sample) and not is_site_number(name)
    minutes = values // 100 * 60 + values % 100
    valid = len(set(values // 100)) > 1 and (values % 100 < 60).all() and _is_regular(minutes)
    return bool(valid and (hinted or padded or not name or np.ptp(minutes) >= 23 * 60))


def _is_regular(times: Any) -> bool:
    """Tell whether most steps are the same, and nearly all are multiples of that one."""
    steps = np.diff(times)
    usual = np.median(steps) if len(steps) else 0
    return bool(usual and (steps == usual).mean() > 0.7 and (steps % usual == 0).mean() > 0.95)


def _scratch(cells: Cells) -> Cells:
    """Return cells that can be read without a trace in the notes or the description."""
    return replace(cells, how=copy(cells.how), notes=[])


def _try_reading(cells: Cells, reading: Reading) -> Stamps:
    return read_times(_scratch(cells), list(reading.values()), " ".join(reading))


def _undated_readings(cells: Cells, columns: Sequence[int]) -> Iterator[Reading]:
    """Yield counts of time, calendars told by their numbers alone, and times of day."""
    clocks = _columns_of(cells, is_clock, columns)
    for column in (column for column in columns if column not in clocks):
        named_as_time = TIME_WORD.search(title := words(cells.names[column])) or len(columns) == 1
        counts = cells.numbers(column) if named_as_time or column == 0 else np.array([])
        if len(counts := counts[~np.isnan(counts)]):
            if unix_unit(counts):
                yield {"unix": column}
            for role, unit in _UNITS.items():
                if re.fullmatch(rf"((elapsed|time|t|zeit|in) )*({unit})", title):
                    yield {role: column}
            if named_as_time and 30_000 < np.median(counts) < 60_000 and counts.min() > 20_000:
                yield {"spreadsheet": column}
    for year in _columns_of(cells, re.compile(r"(19|20)\d\d").fullmatch, columns)[:3]:
        yield from _calendars(cells, year, _DAYS)
    parts, marks = _named_parts(cells, columns, True), _zone_and_half_day(cells, columns)
    yield from _named_calendar(cells, parts, clocks, marks)
    if (clocks or "day" in parts) and (more := _time_of_day(cells, clocks, parts)):
        yield _day_numbers(cells, more, columns) | more | marks
    elif "hour" in parts and (np.diff(cells.numbers(parts["hour"])) == 1).all():
        yield {"hours": parts["hour"]}
    yield from _calendars(cells, columns[0], ["month day"])


def _calendars(cells: Cells, anchor: int, orders: Sequence[str]) -> Iterator[Reading]:
    """Yield the orders in which the columns from a year or a month on give regular times."""
    clocks, numeric = _columns_of(cells, is_clock), _columns_of(cells, is_number)
    for order, clock in product(orders, _CLOCKS):
        roles = f"{order} {clock}".split()
        places = enumerate(roles, anchor - (roles.index("year") if "year" in roles else 0))
        reading = {"clock" if c in clocks and role == "hour" else role: c for c, role in places}
        if not set(reading.values()) <= {*numeric, reading.get("clock")}:
            continue
        if "minute" in reading:
            hours, minutes = (cells.numbers(reading["minute"] - back) for back in (1, 0))
            if not mostly(hours <= 24) or (np.ptp(minutes) == 0 and minutes[0] % 5):
                continue  # The hour has its minutes already, as in 1330, or these are flags.
        day = reading.get("day", reading.get("yearday", anchor))
        if (roles[0] != "year" or roles[-1] == "yearday") and not (cells.numbers(day) > 12).any():
            continue  # The day could be the month.
        wall = _try_reading(cells, reading := _with_hour_ending(cells, reading)).wall
        times = np.unique(valid := wall[wall != NO_TIME])
        if "yearday" in reading and "day" in reading:
            told = _try_reading(cells, {r: c for r, c in reading.items() if r != "day"}).wall
            valid = valid if (told == wall).all() else valid[:0]
        least = len(np.unique(times // DAY)) if clock else max(3, len(valid) / 2)
        if len(valid) > 0.9 * len(wall) and len(times) > least and _is_regular(valid):
            cells.note(f"{cells.named(reading.values())} were read as {', '.join(reading)}.")
            yield reading


def _day_numbers(cells: Cells, clock: Reading, columns: Sequence[int]) -> Reading:
    """Find a column that is called day, or that counts up just where the clock passes midnight."""
    midnights = np.diff(_try_reading(cells, clock).wall // DAY) != 0
    named = _named_parts(cells, columns).get("day")
    for column in sorted(_columns_of(cells, str.isdecimal, columns), key=lambda c: c != named):
        steps = np.diff(days := cells.numbers(column))
        counts = steps[midnights].all() and mostly(midnights[steps == 1]) and mostly(steps == 0)
        # Days of the month start again, at a number that the first month may not have had.
        monthly = days[0] > 1 and ((days[:-1] >= 28) & (days[1:] == 1)).any()
        counts = len(set(days)) < len(days) / 2 if column == named else counts
        if counts and not (monthly or is_site_number(cells.names[column])):
            return {"days": column}
    return {}


def _by_place(cells: Cells, columns: list[int]) -> list[Reading]:
    """Give the columns that the user named their roles, from the largest unit down."""
    dated = columns[0] in _columns_of(cells, is_stamp, columns)
    roles = ["stamp"] if dated else ["year", "month", "day"] if len(columns) > 2 else ["days"]
    if len(roles) > 1 and (cells.numbers(columns[1]) > 12).any():
        roles = ["year", "yearday"] if (cells.numbers(columns[0]) > 12).any() else roles[1:]
    clocks, roles = _columns_of(cells, is_clock, columns), [*roles, "hour", "minute", "second"]
    reading = {"clock" if c in clocks else role: c for role, c in zip(roles, columns, strict=False)}
    is_whole = len(reading) == len(columns) and (dated or len(columns) > 1)
    return [_with_hour_ending(cells, reading)] if is_whole else []


def _fitting_columns(cells: Cells, time_format: str) -> list[int]:
    """Find the columns that a given format reads."""
    runs = ([*cells.all[at : at + size]] for size in range(1, 7) for at in cells.all[:20])
    for columns in [*([*found.values()] for found in _dated_readings(cells, cells.all)), *runs]:
        with suppress(ValueError):
            if mostly(read_times(_scratch(cells.sample), columns, time_format).wall != NO_TIME):
                return columns
    raise cells.error("no column fits `time_format`; check it, or set `time`")


def _likeliest(cells: Cells, found: list[Reading], chosen: Collection[int]) -> Reading:
    """Prefer the time that tells most rows apart, then a start to an end, then one with a zone."""
    if len(found) == 1:
        return found[0]
    stamps = {next(iter(reading.values())): _try_reading(cells, reading) for reading in found}
    counts = {column: len(np.unique(tried.wall)) for column, tried in stamps.items()}

    def merit(column: int) -> tuple[bool, ...]:
        name = cells.names[column]
        zoned = stamps[column].offset is not None or bool(zone_in_title(name))
        telling = counts[column] >= 0.7 * max(counts.values())
        return column in chosen, telling, not _END.search(words(name)), zoned

    best = max(stamps, key=merit)
    reading, others = found[list(stamps).index(best)], [c for c in stamps if c != best]
    values = set(_columns_of(cells, is_number)).difference(*(each.values() for each in found))
    for other in others if best not in chosen else ():
        (left, right), wall = sorted((other, best)), stamps[other].wall
        titles, known = words(f"{cells.names[left]} {cells.names[right]}"), wall != NO_TIME
        # Values that follow a regular time of their own do not belong to another's rows.
        own = any(left < c < right for c in values) and any(c > right for c in values)
        own &= not (_END.search(titles) or re.search(r"\b(utc|gmt|local)\b", titles))
        untitled = not titles and "hour" in reading
        if (
            (own or untitled)
            and _is_regular(wall[known])
            and (wall != stamps[best].wall)[known].any()
        ):
            fault = f"{cells.labels[left]!r} and {cells.labels[right]!r} give different times"
            raise cells.error(f"{fault}; name one in `time`, and its values in `columns`")
        taken = f"Time was taken from {cells.named([best])}, not from {cells.named(others)}"
        cells.note(f"{taken}; `time` takes another.")
    return reading

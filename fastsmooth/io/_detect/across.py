"""Files in which the time runs across the columns, as with one row per day."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from statistics import mode
from typing import TypeAlias

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth.io._detect.hours_or_sites import what_values_say
from fastsmooth.io._detect.layout import SITE_COLUMN
from fastsmooth.io._libraries import arrow
from fastsmooth.io._names import without_unit, words
from fastsmooth.io._parse.clock import day_lengths
from fastsmooth.io._parse.dates import DAY, DAY_ZERO, HOUR, MINUTE, Stamps, clock_in, is_clock
from fastsmooth.io._parse.times import period_starts, read_hours
from fastsmooth.io._table import Cells, matches

#: Tells whether the sites file lists most of some names.
SiteLookup: TypeAlias = Callable[[Sequence[str]], bool]

HOUR_WORD = re.compile(r"\b(h[ehr]?|hours?|h?or[ae]|stunde|heure|uur|時)\b")
_PERIOD_WORD = re.compile(r"[pqt]?|qh|sp|std|period\w*|int(erval)?|[km]wh?")
# H1 and P1 may be a house and a plant. These words are not short for anything else.
_SURELY_TIME = re.compile(
    r"\b(h[ehr]|hours?|h?or[ae]|stunde|heure|uur|時|qh|std|period\w*|interval)\b"
)
# A word, then 13:30, 13.5, 1330 or 13, and the end of a range or a unit.
_NAME = re.compile(r"(\D*?)[ _]?(\d\d?(?:[:h]\d\d| ?[ap]m)|\d{1,4}(?:[.,]\d+)?)(?:\D.*)?")
# How many periods a day may have, with those of the long day of a clock change.
_PERIODS_OF_A_DAY = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96, 144: 144, 288: 288}
_MOST_DAYS_COMPARED = 400


def numbered(cells: Cells) -> tuple[str, dict[int, str]]:
    """Return the word that most numbered columns start with, and the number of each."""
    names = (re.sub(r"^(0 days |(\d\d)_(?=\d\d$))", r"\2", name) for name in cells.names)
    parts = (_NAME.fullmatch(without_unit(name)) for name in names)
    found = {column: match for column, match in enumerate(parts) if match}
    word = mode(match[1] for match in found.values()) if found else ""
    return word, {column: match[2] for column, match in found.items() if match[1] == word}


def _hours(cells: Cells, numbers: dict[int, str]) -> Floats:
    """Return the hour of the day, or the number of the period, that each column stands for."""
    if all(map(is_clock, numbers.values())):
        clocks = (cells.names[c] if is_clock(cells.names[c]) else numbers[c] for c in numbers)
        hours = np.array([max(clock_in(DAY_ZERO + clock), 0) / HOUR for clock in clocks])
    else:
        texts = [re.sub("[,:h]", ".", text).rstrip(" apm") for text in numbers.values()]
        hours = np.array(texts, float)
        if hours.max() <= 24 or 2000 < hours.max() <= 2400:
            hours = np.round(read_hours(hours, texts) / MINUTE) / 60
    # Midnight beside the evening closes the day, and so does the minute before it.
    closing = (hours == 0) & (np.abs(np.gradient(hours)) > 12)
    return np.where(closing | (hours > 23.98) & (hours < 24) & (len(hours) < 1440), 24, hours)


def runs_across(
    cells: Cells, stamps: Stamps, chosen: Collection[int], is_site: SiteLookup | None
) -> bool | None:
    """Tell whether numbered columns are times of day, or return ``None`` if they cannot be."""
    word, numbers = numbered(cells)
    if len(numbers) < 4 or (stamps.wall[:999] % DAY).any() or not set(chosen).isdisjoint(numbers):
        return None
    if all(map(is_clock, numbers.values())):
        return True
    hours = _hours(cells, numbers)
    columns, hours = np.array(list(numbers))[np.argsort(hours)].tolist(), np.sort(hours)
    first, step = cells.names[min(numbers)], hours[1] - hours[0]
    counted = step == 1 and len(hours) in _PERIODS_OF_A_DAY
    fractional = step < 1 or re.fullmatch(r"0[.,]0+", first)
    fill_a_day = counted or (fractional and np.isclose(len(hours) * step, 24))
    if not (fill_a_day and hours[0] <= step and np.allclose(np.diff(hours), step)):
        return None
    # Where dates repeat, the rows are the sites.
    if len(np.unique(stamps.wall)) <= len(stamps.wall) / 2:
        return True
    if is_site and is_site([cells.names[column] for column in columns]):
        return False
    if fractional:
        return True
    usual = _PERIODS_OF_A_DAY[len(columns)]
    # The long day's extra periods are empty, or hold a placeholder, on all other days.
    lasts_too_long = hours[0] > 0 and any(len(set(cells.samples[c])) > 4 for c in columns[usual:])
    named_as_time = _SURELY_TIME.search(word) or re.fullmatch(r"\d{4}|\d+ ?[-h時시].*", first)
    if lasts_too_long or (SITE_COLUMN.fullmatch(words(word)) and not named_as_time):
        cells.note(f"The columns from {first!r} on were read as sites, not hours; see `across`.")
        return False

    rows = np.argsort(stamps.wall, kind="stable")[:_MOST_DAYS_COMPARED]
    table = np.column_stack(list(map(cells.take(rows).numbers, columns[:usual])))
    evidence = what_values_say(table, np.diff(stamps.wall[rows]) == DAY)
    if evidence == "times" or (named_as_time and evidence != "sites"):
        return True
    if evidence == "sites" and not named_as_time:
        return False
    like_time = bool(named_as_time or HOUR_WORD.search(word) or _PERIOD_WORD.fullmatch(word))
    if is_site and like_time:
        return True  # There is a sites file, and it does not list them.
    across = bool(named_as_time) or (like_time and word not in ("", "t") and evidence != "broken")
    tell = cells.doubt if like_time else cells.note
    tell(
        f"The columns from {first!r} on may be times of day or sites, and were "
        f"read as {'times' if across else 'sites'}; set `across=True` or `across=False`."
    )
    return across


def end_to_end(cells: Cells, days: Stamps, keys: list[int]) -> tuple[Cells, Stamps]:
    """Return one row per value, with the columns ``keys`` and then the value."""
    if len(numbers := numbered(cells)[1]) < 2:
        raise cells.error("no columns are named by times of day; check `across`")
    label = f"{cells.labels[min(numbers)]!r} to {cells.labels[max(numbers)]!r}"
    cure = "`across=False` keeps them apart"
    cells.note(f"{label} were laid end to end, which is right if they are times of day; {cure}.")
    periods = (hours := _hours(cells, numbers)).max() > 25
    times = period_starts(cells, hours, label) if periods else np.round(hours * HOUR).astype("i8")
    texts = arrow.concat_arrays(list(map(cells.text, numbers)))
    # Columns for the long day of a clock change are empty or zero on the other days.
    empty = matches(texts, "[0.,]*").reshape(len(times), -1).T
    zone = cells.how.timezone
    lengths = np.maximum(day_lengths(days.wall, zone), DAY)[:, None] if zone else DAY
    rows, places = np.nonzero(~empty | (times < times.min() + lengths))
    columns = [cells.text(key).take(rows) for key in keys]
    columns.append(texts.take(places * len(empty) + rows))
    names, days = [*(cells.names[key] for key in keys), "value"], days.take(rows)
    if periods:
        stamps = replace(days, later=times[places])
    else:
        are_ends = times.min() > 0 and times.max() >= DAY
        stamps = replace(days, wall=days.wall + times[places], day=days.wall if are_ends else None)
    return replace(cells, names=names, columns=columns, lines=cells.lines[rows]), stamps

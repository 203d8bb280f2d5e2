"""Files in which the time runs across the columns, as with one row a day."""

import re
from collections.abc import Collection
from dataclasses import replace
from statistics import mode

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth.io._names import without_unit
from fastsmooth.io._parse.dates import DAY, DAY_ZERO, HOUR, MINUTE, Stamps, clock_in, is_clock
from fastsmooth.io._parse.times import period_starts, read_hours
from fastsmooth.io._table import Cells, arrow, matches

HOUR_WORD = re.compile(r"\b(h[ehr]?|hours?|h?or[ae]|stunde|heure|uur|時)\b")
_PERIOD_WORD = re.compile(r"[pqt]?|qh|sp|std|period\w*|int(erval)?|[km]wh?")
# A word, then 13:30, 13.5, 1330 or 13, and the end of a range or a unit.
_NAME = re.compile(r"(\D*?)[ _]?(\d\d?(?:[:h]\d\d| ?[ap]m)|\d{1,4}(?:[.,]\d+)?)(?:\D.*)?")


def numbered(cells: Cells) -> tuple[str, dict[int, str]]:
    """Return the word that most numbered columns start with, and the number of each."""
    names = (re.sub(r"^(0 days |(\d\d)_(?=\d\d$))", r"\2", name) for name in cells.names)
    found = {c: it for c, name in enumerate(names) if (it := _NAME.fullmatch(without_unit(name)))}
    word = mode(it[1] for it in found.values()) if found else ""
    return word, {column: it[2] for column, it in found.items() if it[1] == word}


def _hours(cells: Cells, numbers: dict[int, str]) -> Floats:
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


def runs_across(cells: Cells, stamps: Stamps, chosen: Collection[int]) -> bool:
    """Tell whether the names of columns are times of day, or numbers that fill a day."""
    word, numbers = numbered(cells)
    if len(numbers) < 4 or (stamps.wall[:999] % DAY).any() or not set(chosen).isdisjoint(numbers):
        return False
    if all(map(is_clock, numbers.values())):
        return True
    hours, first = np.sort(_hours(cells, numbers)), cells.names[min(numbers)]
    step, named = hours[1] - hours[0], HOUR_WORD.search(word) or _PERIOD_WORD.fullmatch(word)
    counted = step == 1 and len(hours) in (24, 25, 48, 50, 96, 100, 144, 288)
    fractional = step < 1 or re.fullmatch(r"0[.,]0+", first)
    filling = counted or (fractional and np.isclose(len(hours) * step, 24))
    # write_fleet marks the numbers of sites with an apostrophe.
    marked = any(f"'{first}" in row for row in cells.headings)
    if marked or not (filling and hours[0] <= step and np.allclose(np.diff(hours), step)):
        return False
    # Where dates repeat, the rows are the sites.
    if fractional or len(np.unique(stamps.wall)) <= len(stamps.wall) / 2:
        return True
    doubt = f"columns from {first!r} on may be times of day or sites"
    if word in ("", "t") and not re.fullmatch(r"\d{4}|.*[-h時시].*", first):
        raise cells.error(f"the {doubt}; set `across` or its opposite (--no-across)")
    if not named:
        cells.note(f"The {doubt}, and were read as sites; see `across`.")
    return bool(named)


def end_to_end(cells: Cells, days: Stamps, keys: list[int]) -> tuple[Cells, Stamps]:
    """Return one row a value, with the columns ``keys`` and then the value."""
    if len(numbers := numbered(cells)[1]) < 2:
        raise cells.error("no columns are named by times of day; check `across`")
    label = f"{cells.labels[min(numbers)]!r} to {cells.labels[max(numbers)]!r}"
    cells.note(f"{label} were laid end to end, which is right if they are times of day.")
    periods = (hours := _hours(cells, numbers)).max() > 25
    times = period_starts(cells, hours, label) if periods else np.round(hours * HOUR).astype("i8")
    texts = arrow.concat_arrays(list(map(cells.text, numbers)))
    # Columns for the long day of a clock change are empty or zero on the other days.
    empty = matches(texts, "[0.,]*").reshape(len(times), -1).T
    rows, places = np.nonzero(~empty | (times < times.min() + DAY))
    columns = [cells.text(key).take(rows) for key in keys]
    columns.append(texts.take(places * len(empty) + rows))
    names, days = [*(cells.names[key] for key in keys), "value"], days.take(rows)
    later = times[places]
    stamps = replace(days, later=later) if periods else replace(days, wall=days.wall + later)
    return replace(cells, names=names, columns=columns, lines=cells.lines[rows]), stamps

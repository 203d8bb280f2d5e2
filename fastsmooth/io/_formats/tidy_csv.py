"""The form of CSV that ``write_fleet`` writes. It states its layout, so nothing is guessed.

The first column is ``time`` or ``time [s]``, every other is a site, and numbers are spelled as
Python spells floats. Other programs write this form too, and may mean a gap by -999, or nothing by
a space after a name, or a date by a large count of seconds. So where a fleet has such values, names
or times, the writer puts the first title in quotes. That changes nothing for other readers, and
tells this one to take all literally.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastsmooth.io._formats.sources import Source
from fastsmooth.io._formats.text import parse_columns
from fastsmooth.io._libraries import arrow, pandas
from fastsmooth.io._names import protect, unprotect
from fastsmooth.io._table import Cells

STAMPS, SECONDS = "time", "time [s]"

_CELL = r'"(?:[^"]|"")*"|[^,"\r\n]*'
_HEADER = re.compile(
    rf'(?:\xef\xbb\xbf)?(("?)(time(?: \[s\])?)\2((?:,(?:{_CELL}))+))\r?\n'.encode()
)
_FLOAT = r"-?\d+(?:\.\d+|(?:\.\d+)?e[+-]\d+)"
_STAMP = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{6}|\.\d{9})?(?:[+-]\d\d:\d\d)?"
_ROW_OF = {
    title: re.compile(rf"({time})(?:,(?:{_FLOAT})?)+\r?\n".encode())
    for title, time in ((STAMPS, _STAMP), (SECONDS, _FLOAT))
}
_ROWS_CHECKED = 3
# Seconds that start later than this count from 1970, and not from the start of the record.
LATEST_START = 1e8


def spell_header(title: str, names: Sequence[str], literal: bool) -> str:
    """Return the line of names, without its line break."""
    # Semicolons and tabs are quoted too, because some spreadsheets start a new cell after them.
    cells = (_quoted(n) if set(n) & set(',;"\t\r\n') else n for n in map(protect, names))
    return ",".join([_quoted(title) if literal else title, *cells])


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def is_ordinary(name: str) -> bool:
    """Tell whether a name would also survive in a file that is not taken literally."""
    return bool(name) and name.isprintable() and unprotect(protect(name)) == name


def read_tidy_csv(cells: Cells, source: Source) -> bool:
    """Fill ``cells`` and return ``True``, unless the file or the options rule out this form."""
    how, data = cells.how, source.data
    if how.of_sites or how.site or how.time_format not in (None, "stamp", "seconds"):
        return False
    if not (header := _HEADER.match(data)):
        return False
    literal, title = bool(header[2]), header[3].decode()
    names, times = _names(header[4]), _first_times(data, header.end(), title)
    if not times or spell_header(title, names, literal).encode() != header[1]:
        return False
    if len(set(names)) < len(names) or not (literal or all(map(is_ordinary, names))):
        return False
    first_line = header[0].count(b"\n") + 1
    form = {"encoding": "utf-8", "delimiter": ",", "decimal": ".", "last_line": None}
    settings: dict[str, Any] = {**form, "header_line": 1, "first_line": first_line}
    if any(getattr(how, name) not in (None, value) for name, value in settings.items()):
        return False
    body = [memoryview(data)[header.end() :], *filter(len, [source.tail])]
    kinds = [_time_type(title, times), *[arrow.float64()] * len(names)]
    try:
        cells.columns = parse_columns(body, ",", kinds, [])
    except arrow.ArrowInvalid:
        return False

    vars(how).update(settings)
    cells.names, cells.lines = [title, *names], first_line + np.arange(len(cells.columns[0]))
    cells.decimal, cells.is_tidy = ".", True
    cells.gap_guesses = "none" if literal else "no nines"
    if how.time is None:
        how.time = [title]
    if how.time == [title] and title == SECONDS and (literal or float(times[0]) < LATEST_START):
        how.time_format = how.time_format or "seconds"
    cells.exact_step = _step_between_microseconds(cells.columns[0], title, times)
    return True


def _names(spelled: bytes) -> list[str]:
    cells = re.findall(f",({_CELL})", spelled.decode(errors="replace"))
    texts = (cell[1:-1].replace('""', '"') if cell.startswith('"') else cell for cell in cells)
    return [text[1:] if protect(text[1:]) == text else text for text in texts]


def _first_times(data: bytes, start: int, title: str) -> list[str]:
    """Return the times of the first rows, or none if a row has another form or a time repeats."""
    times: list[str] = []
    while start < len(data) and len(times) < _ROWS_CHECKED:
        if not (row := _ROW_OF[title].match(data, start)) or row[1].decode() in times:
            return []
        times.append(row[1].decode())
        start = row.end()
    return times


def _has_nanoseconds(stamp: str) -> bool:
    return bool(re.search(r"\.\d{9}", stamp))


def _time_type(title: str, times: list[str]) -> Any:
    """Stamps stay text where Arrow's own type would lose their offsets or their last digits."""
    if title == SECONDS:
        return arrow.float64()
    if _has_nanoseconds(times[0]):
        return arrow.string()
    if not re.search(r"[+-]\d\d:\d\d$", times[0]):
        return arrow.timestamp("us")
    is_daily = len({time[11:19] for time in times}) == 1
    is_utc = times[0].endswith("+00:00") and not is_daily
    return arrow.timestamp("us", "UTC") if is_utc else arrow.string()


def _step_between_microseconds(column: Any, title: str, times: list[str]) -> float | None:
    """Return the step of even rows, if it is no whole number of microseconds, as 1/60 s is."""
    if len(times) < 2:
        return None
    if title == SECONDS:
        step = float(times[1])
        even = round(step, 6) != step and np.allclose(
            column, np.arange(len(column)) * step, 1e-12, 0
        )
    elif _has_nanoseconds(times[0]):
        stamps = pandas.to_datetime(column.to_pylist(), utc=True, errors="coerce")
        nanoseconds = np.diff(stamps.as_unit("ns").asi8)
        step, even = int(nanoseconds[0]) / 1e9, np.ptp(nanoseconds) == 0
    else:
        return None
    return step if even and step > 0 else None

"""Which of a file's first rows are titles, which hold the names, and where the data start."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

from fastsmooth.io._description import Description
from fastsmooth.io._names import unprotect, words
from fastsmooth.io._parse.dates import is_clock, is_stamp, starts_like_date
from fastsmooth.io._parse.numbers import UNIT, is_missing, is_number
from fastsmooth.io._table import Row, mostly

TIME_WORD = re.compile(
    r"time|date|stamp|epoch|unix|datum|zeit|tijd|fecha|hora|heure|year|jahr|日時|時刻|年月|日付|时间|日期"
    r"|\b(t|ts|dt|day|tid|dato|data|utc|gmt|yy|yyyy|yyyymmdd\w*|seconds)\b"
)
TOTAL_WORD = re.compile(r"totals?|sum|summe|gesamt|合計")
_UNIT_CELL = re.compile(
    rf"(?i)[(\[].*[)\]]|{UNIT}|units?:?|[ymdhs/:. -]{{8,}}"
    r"|(kilo|mega|giga)?watts?([ -]?hours?)?|met(re|er)s?(/| per )second|knots|deg(rees?)?|percent"
)
_MOST_HEADER_ROWS = 12
_ROWS_BELOW_A_GIVEN_LINE = 40


class Header(NamedTuple):
    #: The line of the names, or 0, and the first line of data.
    line: int
    first_line: int
    #: Tells from later names, and the row below them, whether their table could be meant as well.
    is_rival: Callable[[Row, Row], Any]


#: Finds the header among the first rows of a file. ``None`` means that they hold no table.
HeaderFinder: TypeAlias = Callable[[list[Row], Description], Header | None]


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith(("#", "//", "%", "!"))


def is_word(cell: str) -> bool:
    """Tell whether a cell is text: no number, time or mark for a gap."""
    return not (is_missing(cell) or _is_figure(cell) or is_stamp(cell))


def filled_length(row: Row) -> int:
    """The number of cells up to the last that holds anything."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def names_in(row: Row) -> Row:
    """Return the cells of a header row as names, without a comment sign before the first."""
    return [unprotect(cell) for cell in [_cell(row, 0).lstrip("#%"), *row[1:]]]


def find_series_header(rows: list[Row], how: Description) -> Header | None:
    """The data start where times and numbers do. The names are in the likeliest row above."""
    top = how.first_line - 1 if how.first_line else how.header_line or 0
    seen = range(len(rows))[top : top + _ROWS_BELOW_A_GIVEN_LINE if top else None]
    seen_rows = {at: rows[at] for at in seen if any(rows[at]) and not is_comment(rows[at])}
    key, is_time = _time_column(list(seen_rows.values())[:: len(seen_rows) // 200 + 1])
    dated = is_time is is_stamp
    timed = {at: row for at, row in seen_rows.items() if is_time(_cell(row, key))}
    if not timed:
        return None
    width = Counter(map(len, timed.values())).most_common(1)[0][0]
    even = [row for row in timed.values() if len(row) == width]
    last = even[-1]
    # A word that the later rows have in place of a number marks a gap, and makes no title.
    marks = {mark.strip().lower() for mark in how.missing}
    marks.update(cell.lower() for row in even[len(even) // 2 :][-20:] for cell in row)

    def is_title(row: Row) -> bool:
        """Tell a title that starts with a number from a row of data that has no date."""
        if starts_like_date(cell := _cell(row, key)) or is_stamp(cell):
            return False
        pairs = zip(row, last, strict=False)
        odd = sum(is_word(a) and a.lower() not in marks and is_number(b) for a, b in pairs)
        return odd + (len(row) != width) + (2 * len(row) <= width) > 1

    def is_alone(at: int) -> bool:
        """Tell whether a row describes the file: an empty line and the real names follow it."""
        below = next((row for later, row in seen_rows.items() if later > at), [])
        if how.header_line is not None or not below or any(rows[at + 1]) or below in rows[:at]:
            return False
        return all(map(is_word, filter(None, below))) and bool(TIME_WORD.search(words(below[0])))

    # A title may hold a date too, but seldom numbers beside it.
    numeric = (at for at, row in timed.items() if _has_numbers(row, key))
    likely = (at for at in numeric if not is_title(rows[at]) and not is_alone(at))
    start = top if how.first_line else next(likely, min(timed))
    for at in reversed([at for at in seen_rows if at < start]):
        row, cell = rows[at], _cell(rows[at], key)
        mistyped = starts_like_date(cell) or (cell[:1].isdigit() and _has_numbers(row, key))
        alike = re.sub(r"\d+", "0", row[0]) == re.sub(r"\d+", "0", last[0]) and not dated
        if is_title(row) or not (at in timed or mistyped or (alike and re.search(r"\d", row[0]))):
            break
        start = at
    line = how.header_line
    holders = (at for at, row in enumerate(rows) if how.time and {*how.time} <= {*row})
    if line is None and not how.first_line and (holder := next(holders, -1)) >= start:
        line, start = holder + 1, holder + 1  # Names such as 0:00 passed for data.
    if line is None:
        line = _line_of_names(rows[:start], even, key, dated)
    if line and how.step and not (how.first_line or dated):
        below = rows[start + 1] if start + 1 < len(rows) else []
        start += _holds_heights(rows[line - 1 : start], rows[start], below)
    return Header(line, start + 1, lambda _, below: is_time(_cell(below, key)))


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _has_numbers(row: Row, key: int) -> bool:
    """Tell whether a row has a number outside the column ``key``, which holds its time."""
    return any(is_number(cell) for column, cell in enumerate(row) if column != key)


def _is_figure(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def _time_column(rows: list[Row]) -> tuple[int, Callable[[str], bool]]:
    """Return the column where most rows have a date, or else a number, and the test for that."""

    def first(test: Callable[[str], bool], rows: Any) -> tuple[int, int]:
        places = Counter(next((at for at, c in enumerate(row) if test(c)), -1) for row in rows)
        return next((entry for entry in places.most_common() if entry[0] >= 0), (0, 0))

    date, dated = first(is_stamp, rows)
    figure, numeric = first(_is_figure, (row for row in rows if _has_numbers(row, 0)))
    return (date, is_stamp) if 2 * dated > numeric else (figure, _is_figure)


def _line_of_names(above: list[Row], data: list[Row], key: int, dated: bool) -> int:
    """Return the likeliest line above some rows of ``data``, or 0 if none can hold the names."""
    fill = max(map(filled_length, data)), max(sum(map(bool, row)) for row in data)
    lines = [line for line, row in enumerate(above, 1) if any(row)][-_MOST_HEADER_ROWS:]
    merits = ((_merit(above[line - 1], key, len(data[0]), fill, dated), line) for line in lines)
    return max((entry for entry in merits if entry[0]), default=((), 0))[1]


def _merit(row: Row, key: int, width: int, fill: tuple[int, int], dated: bool) -> tuple[int, ...]:
    """Rank a row as a candidate for the names. One that cannot hold them gets an empty rank.

    The data have ``width`` cells, with the time in column ``key``. ``fill`` is how far their rows
    are filled, and how many filled cells they have.
    """
    names, (used, count) = names_in(row), fill
    others = [name for column, name in enumerate(names) if name and (column != key or width == 1)]
    figures = not dated and any(map(is_number, names))
    if not others or 2 * len(others) < count - 2:
        return ()
    if (figures and filled_length(row) not in (used, width)) or (not dated and len(row) < used - 1):
        return ()
    if is_stamp(_cell(row, key)) or is_number(_cell(row, key)):
        return ()
    return (
        # One name may stand over both a date and a time.
        used - 1 <= len(row) and filled_length(row[: width + 1]) <= width,
        not any(map(is_stamp, others)),
        not mostly(_UNIT_CELL.fullmatch(name) or is_missing(name) for name in others),
        bool(TIME_WORD.search(words(_cell(names, key)))),
        not is_comment(row),
        not (figures or all(map(is_number, others))),
        len(set(others)),
    )


def _holds_heights(header: list[Row], row: Row, below: Row) -> bool:
    """Tell whether a first row of whole numbers holds the sensors' heights, and no values."""
    cells, names = list(filter(None, row)), list(filter(None, header[0]))
    whole = all(map(str.isdecimal, cells)) and mostly(map(int, cells))
    fractions = any(re.search(r"\d[.,]\d", cell) for cell in below)
    layered = len(header) > 1 or len(set(names)) < len(names)
    counted = _cell(below, 0).isdecimal() and TIME_WORD.search(words(_cell(header[0], 0)))
    return whole and fractions and layered and not counted and row[:1] != below[:1]


def _carried_on(before: str, cell: str) -> str:
    """Repeat the text of a merged cell, which is saved as that text followed by empty cells."""
    return cell or before


def names_of(rows: list[Row], main: int) -> Row:
    """Return the names in a row. Those that repeat are lengthened by the other header rows."""
    names, first = names_in(rows[main]), main
    while first and len(rows[first - 1]) == len(names) and any(rows[first - 1][1:]):
        first -= 1
    layers = [list(accumulate(names_in(row), _carried_on)) for row in rows[first:main]]
    layers += [own := names_in(rows[main]), *map(names_in, rows[main + 1 :])]
    for name in (name for name, count in Counter(own).items() if name and count > 1):
        columns = [column for column, other in enumerate(own) if other == name]
        telling = [row for row in layers if row is own or len({_cell(row, c) for c in columns}) > 1]
        for column in columns:
            names[column] = " ".join(filter(None, (_cell(row, column) for row in telling)))
    return names

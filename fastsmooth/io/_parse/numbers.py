"""Numbers in text: decimal and thousands marks, and marks for a missing value."""

import re
from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input.errors import list_names
from fastsmooth.io._detect.gap_marks import GapMarks
from fastsmooth.io._libraries import arrow, compute
from fastsmooth.io._table import Cells, count_of, matches

UNIT = r"[kMG]?(?:Wh?|Wp|VA)|k?W/m(?:\^?2|²)|m/s|km/h|kn|mph|%|°C?"
_MISSING = (
    r"(?i:|[-–—.*/?_]+|-?nan|n[./]? ?[ade]\.?|nat|<na>|null|none|nil|missing|no data|k\. ?a\.|\\n"
    r"|#[a-z/0 ]+[!?]?|×|欠測)"
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|nan|NaN")
_MARK_NAMES = {".": "point", ",": "comma"}


def _grammar(decimal: str, thousands: str, more: str = "") -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} '{chr(0x2019)}]\d{{3}})+{more}"
    return rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


_INDIAN_GROUPS = r"|[1-9]\d?(?:,\d\d)+,\d{3}"
_GRAMMARS = {".": _grammar(".", ",", _INDIAN_GROUPS), ",": _grammar(",", ".")}
_EITHER = "|".join(_GRAMMARS.values())
_NUMBER = re.compile(rf"−?(?:{_EITHER})(?: ?(?:{UNIT}))?")


def is_number(text: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(text if text.isascii() else re.sub(r"\s", " ", text)))


def is_missing(text: str) -> bool:
    return bool(re.fullmatch(_MISSING, text))


def numeric_marks(marks: list[str]) -> list[float]:
    """Return those marks for a gap that are numbers."""
    return list(map(float, filter(_PLAIN.fullmatch, (mark.replace(",", ".") for mark in marks))))


def marks_for_sites(marks: list[str]) -> list[str]:
    """Of the series' marks for a gap, return those that cannot be a capacity, as 0 or 99 can."""
    return [mark for mark in marks if all(number < 0 for number in numeric_marks([mark]))]


def evident_decimal(texts: Any) -> str | None:
    """Return the decimal mark under which more of the cells are numbers, if there is one."""
    point, comma = (matches(texts, _GRAMMARS[decimal]).sum() for decimal in ".,")
    return None if point == comma else "." if point > comma else ","


class Numbers:
    """Reads the columns of one file as numbers."""

    def __init__(self, cells: Cells) -> None:
        self._cells, self._how = cells, cells.how
        self._decimal = cells.decimal if cells.how.of_sites else cells.how.decimal or cells.decimal
        self._decimals = {self._decimal} - {None}
        self._marks: Counter[str] = Counter()
        self._given = numeric_marks(cells.how.missing)
        self._gap_marks = GapMarks(cells, self._given)

    def read(self, column: int, *, required: bool = False) -> Floats | None:
        """Return a column with NaN for its gaps, or ``None`` if it is mostly text.

        Text among numbers is an error, as is a text column that is ``required``.
        """
        if (values := self._read_plain(column)) is not None:
            return values
        texts, given = self._tidied(column), [mark.strip().lower() for mark in self._how.missing]
        gap = matches(texts, _MISSING)
        if given:
            lower = compute.utf8_lower(self._cells.text(column))
            gap = gap | np.asarray(compute.is_in(lower, arrow.array(given)))
        if not required and 2 * (matches(texts, _EITHER) & ~gap).sum() < (~gap).sum():
            return None
        return self._read_marked(column, texts, gap)

    def read_series(self, column: int, *, required: bool = False) -> Floats | None:
        """As ``read``, for measurements, where a number such as -999 also stands for a gap."""
        if (values := self.read(column, required=required)) is None:
            return None
        for mark in [*self._given, *self._gap_marks.find(values, column)]:
            self._marks[f"{mark:.15g}"] += int((values == mark).sum())
            values = np.where(values == mark, np.nan, values)
        return values

    def finish(self, series: list[Floats]) -> None:
        """Note the marks. Those that are no value in any of the ``series`` join ``missing``."""
        marks = {mark: count for mark, count in self._marks.items() if mark and count}
        if marks:
            counted = (f"{mark} ({count_of(count, 'cell')})" for mark, count in marks.items())
            self._cells.note(f"These marks were read as missing: {list_names(counted)}.")
        kept = [m for m in filter(_PLAIN.fullmatch, marks) if any(float(m) in s for s in series)]
        known = [*kept, *self._how.missing]
        if not self._how.keeps_numbers:
            self._how.missing = self._how.missing + [mark for mark in marks if mark not in known]
        self._gap_marks.report()
        if len(self._decimals) == 1:
            self._how.decimal = self._decimals.pop()

    def _read_plain(self, column: int) -> Floats | None:
        """Read a column quickly if it is written as programs write numbers, or return ``None``."""
        cells = self._cells.columns[column]
        if is_text := cells.type == arrow.string():
            if not all(map(_PLAIN.fullmatch, self._cells.samples[column])):
                return None
            cells = compute.if_else(compute.equal(cells, ""), "nan", cells)
        with suppress(arrow.ArrowInvalid):
            values: Floats = np.asarray(cells.cast(arrow.float64()) if is_text else cells)
            if not np.isinf(values).any() and not (
                is_text and self._decimal_mark(column, cells) == ","
            ):
                return values
        return None

    def _tidied(self, column: int) -> Any:
        """Return the cells in ASCII digits, and without a unit after them."""
        texts = self._cells.text(column)
        if not compute.all(compute.string_is_ascii(texts)).as_py():
            texts = compute.replace_substring(compute.utf8_normalize(texts, "NFKC"), "−", "-")
        units = (re.search(rf"\d\s?({UNIT})$", text) for text in self._cells.samples[column])
        if unit := next((found[1] for found in units if found), None):
            self._cells.note(f"The unit {unit} was taken off numbers, which were not converted.")
            # Only this one: a cell in another unit must not pass for a number.
            suffix = re.escape(unit.replace("²", "2"))
            texts = compute.replace_substring_regex(texts, rf"(\d) ?{suffix}$", r"\1")
        return texts

    def _read_marked(self, column: int, texts: Any, gap: Any) -> Floats:
        """Read cells that have thousands marks, decimal commas or marks for gaps."""
        cells, decimal = self._cells, self._decimal_mark(column, texts)
        wrong, thousands = ~gap & ~matches(texts, _GRAMMARS[decimal]), ".,".replace(decimal, "")
        digits = compute.if_else(arrow.array(gap | wrong), "nan", texts)
        for mark in (" ", "'", "\u2019", thousands):
            digits = compute.replace_substring(digits, mark, "")
        values = np.asarray(compute.replace_substring(digits, ",", ".").cast(arrow.float64()))
        for row in np.flatnonzero(wrong | np.isinf(values))[:1]:
            text = cells.row(row)[column]
            kind = "finite number; correct it, or if it marks a gap, add it to `missing`"
            if is_number(text) and thousands in text:
                kind = f"number with a decimal {_MARK_NAMES[decimal]}; correct it, or set `decimal`"
            raise cells.error(f"{text!r} in {cells.labels[column]!r} is not a {kind}", row)
        for entry in texts.filter(arrow.array(gap)).value_counts().to_pylist():
            self._marks[entry["values"]] += entry["counts"]
        if decimal == ",":
            cells.note("Numbers were read with a decimal comma.")
        return values

    def _decimal_mark(self, column: int, texts: Any) -> str:
        """Go by the column's own cells, then by the other columns, then by the delimiter."""
        decimal = self._decimal or evident_decimal(texts[:200]) or evident_decimal(texts)
        if not decimal:
            if not (doubtful := matches(texts, r"[+-]?\d+[.,]\d{3}")).any():
                return "."
            decimal = self._decimal_elsewhere or self._how.decimal
            decimal = decimal or self._customary_decimal(texts, int(doubtful.argmax()))
        self._decimals.add(decimal)
        return decimal

    def _customary_decimal(self, texts: Any, row: int) -> str:
        """Settle a number such as 1,234 by what is usual beside the file's delimiter."""
        text, delimiter = texts[row].as_py(), self._how.delimiter
        mark: str = text[-4]
        if mark == "." and delimiter == ",":
            return mark
        # Thousands marks would be missing from small numbers; a fixed three decimals never are.
        if mark != ("," if delimiter == ";" else ".") or matches(texts, r"[+-]?[1-9]\d*").any():
            fault = f"in {text!r}, the {_MARK_NAMES[mark]} may mark decimals or thousands"
            raise self._cells.error(f"{fault}; set `decimal` to '.' or ','", row)
        self._cells.note(
            f"The {_MARK_NAMES[mark]} in {text} was read as a decimal mark; see `decimal`."
        )
        return mark

    @cached_property
    def _decimal_elsewhere(self) -> str | None:
        numeric = (c for c in self._cells.all if any(map(is_number, self._cells.samples[c])))
        found = {evident_decimal(self._tidied(column)) for column in numeric} - {None}
        return found.pop() if len(found) == 1 else None

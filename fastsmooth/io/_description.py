"""How one file is to be read, and how messages name the options that say so."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from io import IOBase
from typing import Any

from fastsmooth._input import DataError, choice, to_seconds, whole_number
from fastsmooth.io._parse.zones import as_zone

#: The delimiters that stand for any run of spaces, and any run of tabs.
SPACES, TABS = " ", "tabs"
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": SPACES}


@dataclass(kw_only=True)
class Description:
    """The options of ``read_fleet``, for one file. ``None`` leaves a point open.

    Each stage of reading detects what is open, writes it here, and reads by what stands here. So
    an option binds, and the filled description reads the file again without any detection.
    """

    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    first_line: int | None = None
    last_line: int | None = None
    time: Any = None
    time_format: str | None = None
    day_first: bool | None = None
    timezone: Any = None
    step: Any = None
    across: bool | None = None
    site: Any = None
    select: Any = None
    columns: Any = None
    missing: Any = None
    repair: bool | None = None
    #: A sites file may get the options of the series, so what it shows itself goes before them.
    of_sites: bool = False
    #: Whether the caller gave ``missing=[]``, so that no number is taken for a gap.
    keeps_numbers: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self._check_text_options()
        if not isinstance(self.time_format, str | None):
            raise self._must("time_format", "be text such as '%d.%m.%Y %H:%M'")
        for name in "day_first", "across", "repair":
            if getattr(self, name) not in (None, True, False):
                raise self._must(name, "be True, False or None")
        if not isinstance(self.select, Mapping | None):
            raise self._must("select", "be a dict of columns and their values")
        columns = _texts(self.columns)
        if self.columns is not None and not columns:
            raise self._must("columns", "name at least one column")
        marks = _texts(self.missing)
        self.keeps_numbers = self.missing is not None and not marks
        self.columns, self.missing = columns, marks
        self.select = {str(name): _texts(kept) for name, kept in (self.select or {}).items()}
        self.time = None if self.time is None else _texts(self.time)
        self.site = None if self.site is None else _texts(self.site)
        self.timezone = None if self.timezone is None else as_zone(self.timezone)
        self.step = None if self.step is None else to_seconds(self.step, "step")

    def _check_text_options(self) -> None:
        if not isinstance(self.sheet, str | None):
            self.sheet = whole_number(self.sheet, "sheet", 0)
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise self._must("encoding", "be a name such as 'cp1252'") from None
        self.delimiter = mark = _DELIMITERS.get(str(self.delimiter), self.delimiter)
        if mark not in (None, TABS) and not (isinstance(mark, str) and len(mark.encode()) == 1):
            raise self._must("delimiter", "be one ASCII character, 'tab', 'tabs' or 'space'")
        if self.decimal is not None:
            choice(self.decimal, "decimal", (".", ","))
        least = 0
        for name in "header_line", "first_line", "last_line":
            if (line := getattr(self, name)) is not None:
                least = whole_number(line, name, max(least, name != "header_line")) + 1

    def _must(self, name: str, rule: str) -> ValueError:
        return ValueError(f"{name} must {rule}, not {getattr(self, name)!r}")


def one_or_many(given: Any) -> list[Any]:
    """Take an argument that may be ``None``, one thing, or several."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | IOBase):
        return list(given)
    return [] if given is None else [given]


def _texts(given: Any) -> list[str]:
    return list(dict.fromkeys(map(str, one_or_many(given))))


def with_flags(message: str) -> str:
    """Spell each `option` or `option=value` for users of the function and of the command alike."""

    def spell(found: re.Match[str]) -> str:
        name, value = found[1], found[2] or ""
        negation = "no-" if value in ("=False", "=[]") else ""
        return f"{name}{value} (--{negation}{name.replace('_', '-')})"

    names = "|".join(vars(Description()))
    return re.sub(rf"`({names})(=True|=False|=\[\])?`", spell, str(message))


def refusal(file: str, fault: str, line: Any = None) -> DataError:
    """Return the error for a fault of a file, at a line if one is known."""
    place = f"{file}, line {line}" if line else file
    return DataError(f"{place}: {with_flags(fault)}")

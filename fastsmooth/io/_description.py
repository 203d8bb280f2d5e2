"""How one file is to be read."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from io import IOBase
from typing import Any

from fastsmooth._input import DataError, choice, to_seconds, whole_number
from fastsmooth.io._parse.zones import as_zone

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Description:
    """The options of ``read_fleet``, for one file. ``None`` leaves a point open.

    Each stage of reading detects what is open, writes it here, and reads by what stands here. So
    an option binds, and the filled description reads the file again without any detection.
    """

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
    #: A sites file may get the options of the series, so its own signs of them go first.
    of_sites: bool = False

    def __post_init__(self) -> None:
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise self._must("encoding", "be a name such as 'cp1252'") from None
        self.delimiter = mark = _DELIMITERS.get(str(self.delimiter), self.delimiter)
        if mark is not None and not (isinstance(mark, str) and len(mark.encode()) == 1):
            raise self._must("delimiter", "be one ASCII character, 'tab' or 'space'")
        if self.decimal is not None:
            choice(self.decimal, "decimal", (".", ","))
        least = 0
        for name in "header_line", "first_line", "last_line":
            if (line := getattr(self, name)) is not None:
                least = whole_number(line, name, max(least, name != "header_line")) + 1
        if not isinstance(self.time_format, str | None):
            raise self._must("time_format", "be text such as '%d.%m.%Y %H:%M'")
        for name in "day_first", "across":
            if getattr(self, name) not in (None, True, False):
                raise self._must(name, "be True, False or None")
        if not isinstance(self.select, Mapping | None):
            raise self._must("select", "be a dict of columns and their values")
        if self.columns is not None and not (columns := _texts(self.columns)):
            raise self._must("columns", "name at least one column")
        self.columns, self.missing = [] if self.columns is None else columns, _texts(self.missing)
        self.select = {str(name): _texts(kept) for name, kept in (self.select or {}).items()}
        self.time, self.site = (None if it is None else _texts(it) for it in (self.time, self.site))
        self.timezone = None if self.timezone is None else as_zone(self.timezone)
        self.step = None if self.step is None else to_seconds(self.step, "step")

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
    """Spell each `option` for users of the function and of the command alike."""
    names = "|".join(vars(Description()))
    return re.sub(f"`({names})`", lambda it: f"{it[1]} (--{it[1].replace('_', '-')})", message)


def refusal(file: str, fault: str, line: Any = None) -> DataError:
    return DataError(f"{file}{f', line {line}' if line else ''}: {with_flags(fault)}")

"""The cells of one file under their names, before they have a meaning."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input.errors import DataError, list_names
from fastsmooth.io._description import Description, refusal
from fastsmooth.io._libraries import arrow, compute
from fastsmooth.io._names import Names
from fastsmooth.io._notes import Doubt

Row: TypeAlias = list[str]

_SAMPLE_ROWS = 24
_LONGEST_QUOTE = 80


@dataclass
class Cells:
    """Columns as Arrow arrays, of text, floats or stamps. A format's reader fills them in."""

    file: str
    how: Description
    notes: list[str] = field(default_factory=list)
    names: Row = field(default_factory=list)
    columns: list[Any] = field(default_factory=list)
    #: The line of the file that each row came from.
    lines: Any = None
    #: The rows above the data, to recognise them if they come again.
    headings: list[Row] = field(default_factory=list)
    #: The decimal mark, the time zone and a frame of sites, where the format gives them.
    decimal: str | None = None
    zone: str | None = None
    sites: Any = None
    #: Whether the format says that each column after the time is one site.
    is_tidy: bool = False
    #: The step in seconds, where whole microseconds cannot express it.
    exact_step: float | None = None
    #: Which suspect numbers may be taken for gaps. The more a format states, the less is guessed.
    #: "negative" includes huge fill values, and "only warn" keeps those with a warning.
    gap_guesses: Literal["all", "no nines", "negative", "only warn", "none"] = "all"
    #: The variables of a NetCDF or Zarr data set, and the one whose sites the columns are.
    variables: Row = field(default_factory=list)
    variable: str | None = None
    #: What to add to each error, such as that a workbook has other sheets.
    further_advice: str = ""

    @cached_property
    def labels(self) -> Row:
        """A name for each column that no other has."""
        seen: Counter[str] = Counter()
        labels = []
        for place, name in enumerate(self.names, 1):
            seen[name] += 1
            numbered = f"{name} #{seen[name]}" if seen[name] > 1 else name
            labels.append(numbered if name else f"column {place}")
        return labels

    @cached_property
    def index(self) -> Names:
        return Names(self.labels)

    def find(self, name: str, asker: str) -> int:
        """Return the column that an option names, or gives by its place, as "column 3"."""
        if (column := self.index.find_one(name, self.file)) is not None:
            return column
        if name in (places := [f"column {at + 1}" for at in self.all]):
            return places.index(name)
        fault = f"`{asker}` asks for {name!r}, but the columns are {self.named(self.all)}"
        raise self.error(f"{fault}; if those are not the names, set `header_line`")

    @property
    def all(self) -> range:
        return range(len(self.names))

    def text(self, column: int) -> Any:
        """Return a column as text without padding."""
        return _as_text(self.columns[column])

    def numbers(self, column: int) -> Floats:
        """Return the plain numbers in a column, and NaN for all else."""
        return as_numbers(self.text(column))

    def row(self, row: int) -> Row:
        return [_as_text(column.slice(row, 1))[0].as_py() for column in self.columns]

    def rows(self) -> list[Row]:
        return list(map(list, zip(*(self.text(c).to_pylist() for c in self.all), strict=True)))

    @cached_property
    def sample(self) -> "Cells":
        """Rows at random, because even strides can fall on the same hour of every day."""
        count = len(self.lines)
        rows = np.random.default_rng(0).choice(count, min(count, _SAMPLE_ROWS), replace=False)
        return self.take(np.sort(rows))

    @cached_property
    def samples(self) -> list[Row]:
        """Some filled cells of each column, from all over the file."""
        return [list(filter(None, self.sample.text(column).to_pylist())) for column in self.all]

    def take(self, rows: Any) -> "Cells":
        """Return the rows with these numbers, or under this mask."""
        chosen = arrow.array(np.flatnonzero(rows) if rows.dtype == bool else rows)
        return replace(self, columns=[c.take(chosen) for c in self.columns], lines=self.lines[rows])

    def selected(self) -> "Cells":
        """Return the rows that ``select`` asks for."""
        kept = np.ones(len(self.lines), bool)
        for name, wanted in self.how.select.items():
            texts, text_of = distinct(self.text(self.find(name, "select")))
            found = list(map(Names(texts).find, wanted))
            kept &= np.isin(text_of, [place for places in found for place in places])
            if not (all(found) and kept.any()):
                raise self.error(f"`select` asks for {wanted}; {name!r} has {list_names(texts)}")
        if kept.all():
            return self
        self.note(f"Left out {count_of((~kept).sum(), 'row')} that `select` does not ask for.")
        return self.take(kept)

    def error(self, fault: str, row: Any = None) -> DataError:
        line = None if row is None else self.lines[row]
        return refusal(self.file, fault + self.further_advice, line)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def doubt(self, text: str) -> None:
        self.notes.append(Doubt(text))

    def named(self, columns: Iterable[int]) -> str:
        return list_names(quote([self.labels[column]]) for column in columns)


def _as_text(column: Any) -> Any:
    if arrow.types.is_timestamp(column.type):
        return column.cast(arrow.string()).fill_null("")
    if column.type == arrow.float64():
        return compute.replace_substring(column.cast(arrow.string()).fill_null(""), "nan", "")
    return compute.utf8_trim_whitespace(column)


def as_numbers(texts: Any) -> Floats:
    """Return the plain numbers among some cells, and NaN for all else."""
    texts = compute.replace_substring(texts, ",", ".")
    valid = arrow.array(matches(texts, r"-?\d+(\.\d*)?([eE][+-]?\d+)?"))
    return np.asarray(compute.if_else(valid, texts, "nan").cast(arrow.float64()))


def distinct(texts: Any) -> tuple[Row, Integers]:
    """Return the different texts in order of appearance, and which of them each row has."""
    encoded = (arrow.array(texts) if isinstance(texts, list) else texts).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def matches(texts: Any, pattern: str) -> NDArray[np.bool_]:
    """Tell which cells match a regular expression from end to end."""
    return np.asarray(compute.match_substring_regex(texts, f"^(?:{pattern})$"))


def joined(*texts: Any) -> Any:
    """Join columns of text cell by cell, with the last argument between them."""
    return compute.binary_join_element_wise(*texts)


def mostly(passed: Iterable[Any]) -> bool:
    results = list(map(bool, passed))
    return 2 * sum(results) > len(results)


def quote(row: Row) -> str:
    """Show the start of a row in a message."""
    text = ", ".join(filter(None, row))
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


def count_of(count: Any, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""Sites files: names, positions and capacities."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from fastsmooth._core.files import FilePath
from fastsmooth._core.results import Result
from fastsmooth._core.types import Floats, Table
from fastsmooth._input import DataError, Fleet
from fastsmooth._input.errors import list_names
from fastsmooth.io._description import Description
from fastsmooth.io._detect.header import TOTAL_WORD, Header, is_comment, names_in
from fastsmooth.io._detect.layout import SITE_COLUMN
from fastsmooth.io._formats.cells import read_cells
from fastsmooth.io._formats.sources import Source, open_sources
from fastsmooth.io._libraries import arrow, compute, pandas
from fastsmooth.io._names import Names, plain_spelling, unprotect, without_unit, words
from fastsmooth.io._notes import publish
from fastsmooth.io._parse.coordinates import find_coordinates, locate, read_coordinates
from fastsmooth.io._parse.numbers import Numbers, is_number, numeric_marks
from fastsmooth.io._table import Cells, Row, count_of, matches, mostly, quote

_CAPACITY = re.compile(
    r"((installed|rated|nominal|nameplate|registered|peak|reg|max|ac|dc) ?)*"
    r"(capacity|cap|(?<=.)power|p ?nom|(nenn|installierte )?leistung|kapazität|(設備)?容量|[km]wp?)"
    r"( ?(in|ac|dc|[kmg]?w(p|e|ac|dc)?))*|(?!.*(factor|storage|battery|wh\b)).*\bcapacity\b.*"
)
_LIKE_CAPACITY = re.compile(
    r"(?!.*(factor|wh\b))(.*(\bcap|leistung|puissance|pot[eê]n[cz]i?a|vermogen|kapa[cz]it\w+|容量)\b"
    r"|.*(power|install|size|effe[ck]t|total|turb|wt).* [kmg]?wp?\b).*"
)
_OF_A_UNIT = re.compile(r"([tu]|wtg?|turb\w*|unit) ")
_TWO_RATINGS = r"\d[\d.,]*( ?[-–/&+] ?\d[\d.,]*)+"
_OWNER = re.compile(r"(?i)operator|owner|company|betreiber")
# Titles of what many sites have in common, and of a site's own name.
_CATEGORY = re.compile(
    r"(.* )?(country|state|province|region|county|type|technology|fuel|status)( .*)?"
)
_OWN_NAME = re.compile(r"(.* )?(name|facility|project)( .*)?")


@dataclass(frozen=True, repr=False, eq=False)
class Sites(Result):
    """The rows of a sites file.

    Attributes:
        names: One name per site; "0", "1" and so on if the file has none.
        positions: ``(sites, 2)`` metres east and north.
        capacity: One capacity per site in the file's unit, NaN where it is unknown, or ``None``.
        attributes: The other columns by their names in lower case, and the coordinates as given.
        notes: What the reader assumed or changed, one sentence each.

    Examples:
        >>> Sites(("north",), np.array([[0.0, 500.0]])).to_pandas()
               x_m    y_m
        site
        north  0.0  500.0
    """

    names: tuple[str, ...]
    positions: Floats
    capacity: Floats | None = None
    attributes: Mapping[str, tuple[Any, ...]] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    def to_pandas(self) -> Table:
        """Return one row per site, with ``x_m``, ``y_m``, any capacity and the attributes."""
        columns: dict[str, Any] = {"x_m": self.positions[:, 0], "y_m": self.positions[:, 1]}
        if self.capacity is not None:
            columns["capacity"] = self.capacity
        columns |= {
            key: list(values) for key, values in self.attributes.items() if key not in columns
        }
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="site"))


def read_sites(
    path: FilePath,
    *,
    like: Fleet | Sites | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    delimiter: str | None = None,
    header_line: int | None = None,
    select: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    last_line: int | None = None,
) -> Sites:
    """Read a file of positions, such as those of all members of a fleet.

    Args:
        path: A table with one row per site, or GeoJSON points. Positions are degrees or metres.
        like: A ``Fleet`` or ``Sites`` read before. Positions come in its frame, so that distances
            between the two are right. Without it, degrees are projected about their own centre.
        encoding: The encoding of text that is not UTF-8, such as ``"gbk"``.
        decimal: The decimal mark, ``"."`` or ``","``.
        delimiter: The character between cells.
        header_line: The line of the names, from 1.
        select: ``{column: value}``, the rows to keep.
        columns: The file's names for any of ``"site"``, ``"capacity"``, ``"latitude"``,
            ``"longitude"``, ``"x_m"`` and ``"y_m"``.
        sheet: The sheet of a workbook, by name or by its place from 0. By default it is the one
            with coordinates.
        missing: Further marks for an unknown capacity or position, as text or numbers.
        last_line: The last line of the table.

    Returns:
        The sites in the order of the file, with positions in metres and capacities in its unit.

    Raises:
        DataError: The file has no coordinates, or a row has a faulty position or capacity.
        OSError: The file does not exist, or cannot be opened.

    See Also:
        read_fleet: Takes the result as ``sites``.
        fastsmooth.spatial.project: Turns degrees into metres.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "members.csv")
        >>> _ = path.write_text("Name;Lat;Lng;kWp\\nwest;60;10;4,5\\neast;60;11;9")
        >>> read_sites(path).capacity
        array([4.5, 9. ])
    """
    if like is not None and getattr(like, "positions", None) is None:
        raise ValueError("like must be a Fleet or Sites with positions")
    if not isinstance(columns, Mapping | None):
        raise ValueError(f"columns must be a dict such as {{'site': 'ID'}}, not {columns!r}")
    how = Description(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
        last_line=last_line,
        select=select,
        columns=list(columns.values()) if columns else None,
        missing=missing,
        of_sites=True,
    )
    file = SitesFile(path, how, columns or {})
    rows = list(range(len(file.cells.lines)))
    column = next(iter(file.name_columns), None)
    names = list(map(str, rows)) if column is None else file.names(column)
    if column is not None and len(set(names)) < len(names):
        source = file.cells.named([column])
        file.cells.note(f"Names were taken from {source}, where some repeat; see `columns`.")
    return replace(file.sites(rows, names, column, like), notes=publish(file.cells.notes))


class SitesFile:
    """A sites file, or a frame of sites, whose rows are yet to be chosen."""

    def __init__(self, path: Any, how: Description, roles: Mapping[str, str]) -> None:
        if isinstance(path, pandas.DataFrame):
            sources = [Source("sites", path.to_csv().encode())]
        elif len(sources := open_sources(path)) > 1:
            raise DataError(f"{path} holds several files; the sites must be in one")
        cells = read_cells(sources[0], how, partial(_find_header, roles)).selected()
        given = {cells.find(name, "columns"): role for role, name in roles.items()}
        cells = replace(cells, names=[given.get(c, cells.names[c]) for c in cells.all])
        placing = [given.get(column, "") for column in cells.all]
        self._coordinates = find_coordinates(placing) or find_coordinates(cells.names)
        if not self._coordinates:
            raise cells.error(
                f"it needs columns latitude and longitude, or x_m and y_m, but has "
                f"{cells.named(cells.all)}; name them in the columns option of read_sites"
            )
        places = list(self._coordinates.values())
        self.cells = _placed_rows(cells, places)
        free = [c for c in dict.fromkeys([*given, *cells.all]) if c not in places]
        self._capacities = self._find_capacities(free)
        self._others = [column for column in free if column not in self._capacities[:1]]
        #: Columns that may hold the names, the likeliest first.
        self.name_columns = self._find_names(given)

    def _find_names(self, given: Mapping[int, str]) -> list[int]:
        titles = {column: words(self.cells.names[column]) for column in self._others}
        likely = [c for c in titles if self._is_called_name(c) or c == 0 or self._is_unique_text(c)]
        own = [c for c in titles if _OWN_NAME.fullmatch(titles[c]) and not _OWNER.match(titles[c])]
        own = [column for column in own if not _CATEGORY.fullmatch(titles[column])]

        def rank(column: int) -> tuple[bool, ...]:
            is_category = bool(own and _CATEGORY.fullmatch(titles[column]))
            is_poor = is_category or self._is_group(column) or column not in likely
            # In a large register even the sites' own names repeat, and still they come first.
            is_other = is_poor and column not in own
            return column not in given, is_poor, not self._is_called_name(column), is_other

        return sorted(dict.fromkeys(likely + own), key=rank)

    def _find_capacities(self, free: list[int]) -> list[int]:
        cells = self.cells
        names = {column: words(cells.names[column]) for column in free}
        numeric = (column for column in free if mostly(map(is_number, cells.samples[column])))
        found = [column for column in free if _CAPACITY.fullmatch(names[column])]
        alike = [column for column in numeric if _LIKE_CAPACITY.fullmatch(names[column])]
        found = found or sorted(alike, key=lambda c: not _OF_A_UNIT.match(names[c]))
        # Where a "farm name" repeats, a "farm capacity" is not that of one row.
        named = (column for column in free if names[column].endswith(" name"))
        groups = {names[column].split()[-2] for column in named if self._is_group(column)}
        found.sort(key=lambda column: not groups.isdisjoint(names[column].split()))
        return sorted(found, key=lambda column: without_unit(cells.names[column]) != "capacity")

    def _is_group(self, column: int) -> bool:
        """Tell whether a column holds what several sites share, such as their farm or owner."""
        is_owner = _OWNER.match(self.cells.names[column])
        return bool(is_owner) or len(set(self.names(column))) <= 0.75 * len(self.cells.lines)

    def names(self, column: int) -> list[str]:
        return [unprotect(text) for text in self.cells.text(column).to_pylist()]

    def lists(self, names: Sequence[str]) -> bool:
        """Tell whether one column holds all these names."""
        return self._best_column(names)[1] == len(names)

    def lists_most(self, names: Sequence[str]) -> bool:
        """Tell whether one column holds over half of these names."""
        return 2 * self._best_column(names)[1] > len(names)

    def _best_column(self, names: Sequence[str]) -> tuple[int | None, int]:
        """Return the first column that holds most of these names, and how many it holds."""
        counts = {}
        for column in dict.fromkeys(self.name_columns + self._others):
            index = Names(self.names(column))
            counts[column] = sum(bool(index.find(name)) for name in names)
            if counts[column] == len(names):
                break
        return max(counts.items(), key=lambda entry: entry[1], default=(None, 0))

    def match(self, names: Sequence[str]) -> Sites:
        """Return the sites of these series, in their order. A series without one is an error."""
        cells, (column, _) = self.cells, self._best_column(names)
        if column is None:
            raise cells.error("no column names the sites; add one called 'site'")
        listed = self.names(column)
        found = list(map(Names(listed).find, names))
        rows = [places[0] for places in found if places]
        spare = [listed[row] for row in sorted(set(range(len(listed))).difference(*found))]
        if lacking := [name for name, places in zip(names, found, strict=True) if not places]:
            raise cells.error(
                f"there is no site for the series {list_names(lacking)}; add each, or leave it "
                f"out with `columns`"
                + (f"; sites without a series: {list_names(spare)}" if spare else "")
            )
        for name, places in zip(names, found, strict=True):
            if any(cells.row(place) != cells.row(places[0]) for place in places[1:]):
                raise cells.error(f"the site {name!r} is listed more than once", places[1])
        pairs = ((name, listed[row]) for name, row in zip(names, rows, strict=True))
        if loose := [
            f"{name!r} to {site!r}"
            for name, site in pairs
            if plain_spelling(name) != plain_spelling(site)
        ]:
            cells.note(f"Names that differ were matched: {list_names(loose)}.")
        if spare:
            cells.note(f"Sites without a series were left out: {list_names(spare)}.")
        return self.sites(rows, names, column, None)

    def sites(
        self, rows: list[int], names: Sequence[str], column: int | None, like: Fleet | Sites | None
    ) -> Sites:
        """Read these rows, whose names stand in ``column``. Faults in other rows do no harm.

        The notes stay in ``self.cells``, for the caller to publish.
        """
        kept, order = np.unique(rows, return_inverse=True)
        cells = self.cells.take(kept)
        numbers = Numbers(cells)
        given = read_coordinates(cells, numbers, self._coordinates)
        attributes: dict[str, Any] = {
            plain_spelling(cells.names[other]): _attribute(cells, other, numbers)
            for other in self._others
            if other != column and cells.names[other]
        }
        positions = locate(cells, given, like)
        capacity = self._capacity(cells, numbers, dict(zip(order, names, strict=True)))
        attributes |= {key: values.tolist() for key, values in given.items()}
        return Sites(
            tuple(names),
            positions[order],
            None if capacity is None else capacity[order],
            {key: tuple(values[at] for at in order) for key, values in attributes.items()},
        )

    def _capacity(self, cells: Cells, numbers: Numbers, names: dict[int, str]) -> Floats | None:
        if not self._capacities:
            return None
        column = self._capacities[0]
        _blank_double_ratings(cells, column, names)
        capacity = np.asarray(numbers.read(column, required=True))
        capacity = np.where(np.isin(capacity, numeric_marks(cells.how.missing)), np.nan, capacity)
        if np.isnan(capacity).all():
            return None
        if (wrong := capacity < 0).any():
            row = int(wrong.argmax())
            cure = "if that number marks an unknown one, add it to `missing`"
            raise cells.error(
                f"{quote(cells.row(row))} needs a capacity of zero or more; {cure}", row
            )
        if unknown := [names[row] for row in np.flatnonzero(np.isnan(capacity)).tolist()]:
            cells.note(f"No capacity is given for {list_names(unknown)}.")
        if plain_spelling(cells.names[column]) != "capacity":
            cells.note(f"Capacities were taken from {cells.names[column]!r}, in its own unit.")
        if others := cells.named(self._capacities[1:]):
            cells.note(f"Capacities in {others} were not used.")
        return capacity

    def _is_called_name(self, column: int) -> bool:
        return bool(SITE_COLUMN.fullmatch(words(self.cells.names[column])))

    def _is_unique_text(self, column: int) -> bool:
        texts = [] if "timezone" in self.cells.names[column] else self.names(column)
        return len(set(texts)) == len(texts) and not all(map(is_number, texts))


def _blank_double_ratings(cells: Cells, column: int, names: dict[int, str]) -> None:
    """Neither number of "1700/1850" is the capacity, but the site's position is still of use."""
    texts = cells.text(column)
    is_given = np.isin(texts.to_pylist(), cells.how.missing)
    if (double := matches(texts, _TWO_RATINGS) & ~is_given).any():
        cells.columns[column] = compute.if_else(arrow.array(double), "", texts)
        rows = np.flatnonzero(double).tolist()
        listed = list_names(f"{names[row]} ({texts[row].as_py()!r})" for row in rows)
        cells.doubt(
            f"Capacities of several numbers were read as unknown: {listed}; "
            "correct them, or add them to `missing`."
        )


def _placed_rows(cells: Cells, places: list[int]) -> Cells:
    """Drop empty rows, comments, units, repeated headers and a footer."""
    rows = cells.rows()
    marks = numeric_marks(cells.how.missing)
    placed = np.array([any(re.search(r"\d", row[c]) for c in places) for row in rows])
    placed &= ~np.isin([cells.numbers(column) for column in places], marks).all(axis=0)
    # A site may be called "#1", but "# old site" is a comment.
    placed &= [not is_comment(row) or bool(re.match(r"#\d", row[0])) for row in rows]
    if TOTAL_WORD.fullmatch(words(rows[-1][0])):
        *others, last = cells.numbers(places[0])
        placed[-1] &= not np.isclose(np.nansum(others), last)
    if not placed.any():
        raise cells.error("no row holds a position")
    if skipped := [quote(row) for row, at in zip(rows, placed, strict=True) if any(row) and not at]:
        count = count_of(len(skipped), "row")
        cells.note(f"Skipped {count} without a position: {list_names(skipped)}.")
    return cells.take(placed)


def _find_header(roles: Mapping[str, str], rows: list[Row], how: Description) -> Header | None:
    """The names are in the first row that has coordinates, or else in the fullest."""

    def merit(pair: tuple[int, int]) -> float:
        names = names_in(rows[pair[0] - 1])
        fits = all(map(Names(names).find, roles.values())) if roles else find_coordinates(names)
        return np.inf if fits else sum(map(bool, names))

    pairs = pairwise(line for line, row in enumerate(rows, 1) if any(row))
    best = max(
        (pair for pair in pairs if how.header_line in (None, pair[0])), key=merit, default=None
    )
    return best and Header(*best, lambda names, _: find_coordinates(names))


def _attribute(cells: Cells, column: int, numbers: Numbers) -> list[Any]:
    """Numbers where a column is plainly numbers, and text otherwise, as for a postcode 01067."""
    texts: list[str] = cells.text(column).to_pylist()
    if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})", text) for text in texts):
        return list(map(int, texts))
    if all(re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d+)?", text) for text in texts):
        with suppress(DataError):
            return list(np.asarray(numbers.read(column)).tolist())
    return texts

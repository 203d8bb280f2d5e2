"""An xlsx workbook: which of its sheets is read, and that sheet as CSV."""

import csv
import io
import warnings
from datetime import datetime, time, timedelta
from typing import Any

from fastsmooth._core.extras import require
from fastsmooth._input.errors import list_names
from fastsmooth.io._detect.header import HeaderFinder, names_in
from fastsmooth.io._names import Names, plain_spelling
from fastsmooth.io._parse.coordinates import find_coordinates
from fastsmooth.io._parse.dates import is_clock, is_stamp
from fastsmooth.io._parse.numbers import is_number
from fastsmooth.io._table import Cells, Row

_ROWS_SEARCHED = 500
_FEWEST_TIMED_ROWS = 3


def sheet_as_csv(cells: Cells, data: bytes, find_header: HeaderFinder) -> bytes:
    """Return the sheet that ``sheet`` names, or else the likeliest visible one."""
    sheets = _read_sheets(cells, data)
    if len(sheets) < 2:
        return as_csv(next(iter(sheets.values()), []))
    how = cells.how
    tables = [title for title, rows in sheets.items() if _holds_table(rows, how.of_sites)]
    asked = [title for title, rows in sheets.items() if _has_names(rows, how.columns)]
    asked = [title for title in asked if title in tables or how.of_sites]

    def merit(title: str) -> tuple[bool, bool, int]:
        rows = sheets[title]
        is_table = title in tables if how.of_sites else find_header(rows[:_ROWS_SEARCHED], how)
        return title in asked, bool(is_table), sum(map(any, rows))

    how.sheet = title = max(sheets, key=merit)
    others = list_names(repr(other) for other in sheets if other != title)
    has_rival = any(other != title for other in asked or tables)
    tell = cells.doubt if has_rival else cells.note
    tell(f"The sheet {title!r} was read, and not {others}; `sheet` chooses.")
    cells.further_advice = f"; this is the sheet {title!r}, and `sheet` can choose {others}"
    return as_csv(sheets[title])


def _read_sheets(cells: Cells, data: bytes) -> dict[str, list[Row]]:
    """Return the rows of the sheet that was asked for, or of each visible one that has any."""
    openpyxl, wanted, sheets = require("openpyxl"), cells.how.sheet, {}
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which have no bearing on the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = _chosen(book.worksheets, wanted)
            for sheet in chosen:
                sheet.reset_dimensions()  # Some programs state a wrong size.
                sheets[sheet.title] = [list(map(cell_text, row)) for row in sheet.values]
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise cells.error(f"this is a damaged xlsx file: {error}") from None
    if wanted is not None and not chosen:
        titles = list_names(repr(sheet.title) for sheet in book.worksheets)
        raise cells.error(f"`sheet` asks for {wanted!r}, but the sheets are {titles}")
    return {title: rows for title, rows in sheets.items() if any(map(any, rows))}


def _chosen(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if isinstance(wanted, int) and wanted < len(sheets):
        return [sheets[wanted]]
    spelling = plain_spelling(str(wanted))
    alike = [sheet for sheet in sheets if plain_spelling(sheet.title) == spelling]
    return [sheet for sheet in alike if sheet.title == wanted] or alike[:1]


def _holds_table(rows: list[Row], of_sites: bool) -> bool:
    """Tell whether a sheet has coordinates, or for series, several rows of a time and numbers."""
    top = [row for row in rows[:_ROWS_SEARCHED] if any(row)][:50]
    if of_sites:
        return any(find_coordinates(names_in(row)) for row in top)
    timed = (row for row in top if any(is_stamp(cell) or is_clock(cell) for cell in row[:8]))
    return sum(any(map(is_number, row)) for row in timed) >= _FEWEST_TIMED_ROWS


def _has_names(rows: list[Row], wanted: list[str]) -> bool:
    """Tell whether all these names stand in a sheet, above its columns or as sites in its rows."""
    if not wanted:
        return False
    names = Names({cell for row in rows for cell in row})
    return all(map(names.find, wanted))


def as_csv(rows: list[Row]) -> bytes:
    """Write rows as CSV, filled to one length."""
    width, text = max(map(len, rows), default=0), io.StringIO()
    csv.writer(text).writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode()


def cell_text(value: Any) -> str:
    """Spell a value so that the reader of text gets it back."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.234 from being taken for a thousands mark.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime) and value.year == 1900:
        value = value - datetime(1899, 12, 31)  # How a spreadsheet stores 24:00.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).strip().splitlines())

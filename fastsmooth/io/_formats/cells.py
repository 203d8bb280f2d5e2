"""The cells of a file, whether it is text, Parquet, a workbook, GeoJSON, NetCDF or Zarr."""

import csv
import io
import json
import warnings
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._input.errors import DataError, list_names
from fastsmooth.io._description import Description
from fastsmooth.io._detect.header import HeaderFinder
from fastsmooth.io._formats.arrays import read_dataset
from fastsmooth.io._formats.sources import Source, as_utf8
from fastsmooth.io._formats.text import read_text
from fastsmooth.io._parse.coordinates import find_coordinates
from fastsmooth.io._table import Cells, Row, arrow


def read_cells(source: Source, how: Description, find_header: HeaderFinder) -> Cells:
    """Read one file. Its format is told from its content, whatever its name."""
    cells, data = Cells(source.name, how), source.data
    if data is None or data.startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")):
        _from_arrow(cells, read_dataset(cells, data))
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise cells.error("this is an xls file or has a password; save it as plain xlsx")
    elif data.startswith(b"PAR1"):
        try:
            table = require("pyarrow.parquet").ParquetFile(arrow.BufferReader(data)).read()
        except (arrow.ArrowException, OSError) as error:
            raise cells.error(f"this is a damaged Parquet file: {error}") from None
        _from_arrow(cells, table)
    elif source.is_workbook:
        how.delimiter = ","
        read_text(cells, _best_sheet(cells, data, find_header), find_header)
    elif (text := as_utf8(data, cells))[:99].lstrip().startswith(b"{") and b'"Feature' in text:
        read_text(cells, _points(cells, text + source.tail), find_header)
    else:
        read_text(cells, text, find_header, source.tail)
    return cells


def _from_arrow(cells: Cells, table: Any) -> None:
    if not len(table):
        raise DataError(f"{cells.file} is empty")
    cells.lines = np.arange(1, len(table) + 1)
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        column, kind = chunks.combine_chunks(), chunks.type
        if arrow.types.is_floating(kind) or arrow.types.is_decimal(kind):
            column = arrow.array(column.to_numpy(zero_copy_only=False).astype(float))
        elif arrow.types.is_timestamp(kind):
            column = column.cast(arrow.timestamp("us", kind.tz and "UTC"), safe=False)
            cells.zone = cells.zone or kind.tz
        else:
            try:
                column = column.cast(arrow.string()).fill_null("")
            except arrow.ArrowException:
                column = arrow.repeat(str(kind), len(column))
        cells.names.append("" if name.startswith("__index_level_") else name.strip())
        cells.columns.append(column)


def _points(cells: Cells, text: bytes) -> bytes:
    """Return the features of GeoJSON as CSV. One that is no point gets no position."""
    rows = []
    try:
        for feature in (content := json.loads(text)).get("features", [content]):
            shape = feature["geometry"] or {}
            x, y, *_ = shape["coordinates"] if shape.get("type") == "Point" else (None, None)
            facts = feature.get("properties") or {}
            named = {"id": feature["id"]} if "id" in feature else {}
            rows.append(facts | named | {"longitude": x, "latitude": y})
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise cells.error(f"this is damaged GeoJSON: {error!r}") from None
    names = list(dict.fromkeys(["longitude", "latitude", *(name for row in rows for name in row)]))
    rivals = {names[column + 2] for column, _ in find_coordinates(names[2:]).values()}
    cells.how.delimiter, names = ",", [name for name in names if name not in rivals]
    return _as_csv([names, *([_as_text(row.get(name)) for name in names] for row in rows)])


def _best_sheet(cells: Cells, data: bytes, find_header: HeaderFinder) -> bytes:
    """Return the longest visible sheet with a table, as CSV."""
    openpyxl, sheets = require("openpyxl"), {}
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which have no bearing on the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs state a wrong size.
                sheets[sheet.title] = [list(map(_as_text, row)) for row in sheet.values]
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise cells.error(f"this is a damaged xlsx file: {error}") from None

    def merit(title: str) -> tuple[bool, int]:
        return bool(find_header(sheets[title][:500], cells.how)), sum(map(any, sheets[title]))

    title = max(sheets, key=merit, default="")
    if others := [repr(name) for name in sheets if name != title and any(map(any, sheets[name]))]:
        cells.note(f"The sheet {title!r} was read, and not {list_names(others)}.")
    return _as_csv(sheets.get(title, []))


def _as_csv(rows: list[Row]) -> bytes:
    width, text = max(map(len, rows), default=0), io.StringIO()
    csv.writer(text).writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode()


def _as_text(value: Any) -> str:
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

"""Parquet and other Arrow tables, whose columns have types."""

import json
from datetime import timedelta
from typing import Any

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._input.errors import DataError
from fastsmooth.io._detect.header import TIME_WORD
from fastsmooth.io._formats.workbook import cell_text
from fastsmooth.io._libraries import arrow, pandas
from fastsmooth.io._names import words
from fastsmooth.io._parse.dates import DAY, SECOND, is_stamp
from fastsmooth.io._parse.times import ELAPSED
from fastsmooth.io._table import Cells, distinct


def read_parquet(cells: Cells, data: bytes) -> None:
    """Fill ``cells`` from a Parquet file."""
    try:
        table = require("pyarrow.parquet").ParquetFile(arrow.BufferReader(data)).read()
    except (arrow.ArrowException, OSError) as error:
        raise cells.error(f"this is a damaged Parquet file: {error}") from None
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    if sum(map(arrow.types.is_timestamp, table.schema.types)) > 1:
        # pandas stores its index last, and of several times the first is taken.
        names = table.column_names
        table = table.select(sorted(range(len(names)), key=lambda at: names[at] not in index))
    read_arrow(cells, table, index)


def read_arrow(cells: Cells, table: Any, index: Any = ()) -> None:
    """Fill ``cells`` with floats, stamps and text. ``index`` names columns that label the rows."""
    if not len(table):
        raise DataError(f"{cells.file} is empty")
    cells.lines, durations = np.arange(1, len(table) + 1), {}
    for place, (field, chunks) in enumerate(zip(table.schema, table.columns, strict=True)):
        column = _stored_values(field, chunks.combine_chunks())
        if arrow.types.is_timestamp(column.type):
            cells.zone = cells.zone or column.type.tz
        elif arrow.types.is_duration(column.type):
            durations[place] = column
        cells.names.append("" if field.name.startswith("__index_level_") else field.name.strip())
        cells.columns.append(_as_cells(column))
    if durations:
        places = sorted(durations, key=lambda place: table.field(place).name not in index)
        _take_elapsed_time(cells, {place: durations[place] for place in places})


def _stored_values(field: Any, column: Any) -> Any:
    """Undo the encoding of categories. Of pandas' periods and intervals, return the start."""
    if arrow.types.is_dictionary(column.type):
        return column.dictionary_decode()
    # Arrow knows pandas' types only once pandas has registered them. Until then they are metadata.
    metadata = field.metadata or {}
    if kind := getattr(column.type, "extension_name", None):
        frequency, column = getattr(column.type, "freq", None), column.storage
    else:
        kind, frequency = metadata.get(b"ARROW:extension:name", b"").decode(), None
    if kind == "pandas.interval" and arrow.types.is_temporal(column.field("left").type):
        return column.field("left")
    if kind != "pandas.period":
        return column
    frequency = frequency or json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    ordinals = column.fill_null(np.iinfo(np.int64).min).to_numpy()
    return arrow.array(pandas.PeriodIndex.from_ordinals(ordinals, freq=frequency).to_timestamp())


def _as_cells(column: Any) -> Any:
    kind = column.type
    if arrow.types.is_floating(kind) or arrow.types.is_decimal(kind):
        return arrow.array(column.to_numpy(zero_copy_only=False).astype(float))
    if arrow.types.is_timestamp(kind):
        return column.cast(arrow.timestamp("us", kind.tz and "UTC"), safe=False)
    if arrow.types.is_duration(kind):
        return _as_clock(column)
    try:
        return column.cast(arrow.string()).fill_null("")
    except arrow.ArrowException:
        return arrow.repeat(str(kind), len(column))


def _microseconds(durations: Any) -> Any:
    return durations.to_numpy(zero_copy_only=False) / np.timedelta64(1, "us")


def _as_clock(durations: Any) -> Any:
    """Beside a date, durations of up to a day are the time of day. Longer ones are no series."""
    lengths = _microseconds(durations)
    if not ((lengths >= 0) & (lengths <= DAY) & (lengths % SECOND == 0)).all():
        return arrow.repeat("duration", len(durations))
    different, rows = distinct(arrow.array(lengths))
    clocks = [cell_text(timedelta(microseconds=float(length))) for length in different]
    return arrow.array(clocks).take(rows)


def _has_dates(cells: Cells, column: int) -> bool:
    """Eight digits may be a date or a reading, so they count only under a title such as "date"."""
    first = next(iter(cells.samples[column]), "")
    is_named_as_time = TIME_WORD.search(words(cells.names[column]))
    return is_stamp(first) and bool(is_named_as_time or not first.isdecimal())


def _take_elapsed_time(cells: Cells, durations: dict[int, Any]) -> None:
    """Make the first of these columns the time, unless the table has dates or ``time`` differs."""
    how = cells.how
    if how.time is None:
        dated = any(_has_dates(cells, column) for column in cells.all)
        places = [] if dated else list(durations)[:1]
    else:
        places = [cells.find(name, "time") for name in how.time]
    if len(places) == 1 and places[0] in durations:
        unit = how.time_format if how.time_format in ELAPSED else "seconds"
        cells.columns[places[0]] = arrow.array(_microseconds(durations[places[0]]) / ELAPSED[unit])
        how.time, how.time_format = [cells.labels[places[0]]], unit

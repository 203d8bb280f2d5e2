"""Delimited text: where its table is, and its cells as pyarrow cuts them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._input.errors import DataError, list_names
from fastsmooth.io._description import SPACES, TABS, refusal
from fastsmooth.io._detect.header import (
    TIME_WORD,
    Header,
    HeaderFinder,
    filled_length,
    is_comment,
    is_word,
    names_of,
)
from fastsmooth.io._libraries import arrow
from fastsmooth.io._names import words
from fastsmooth.io._parse.dates import is_clock, is_stamp
from fastsmooth.io._parse.numbers import evident_decimal, is_missing, is_number
from fastsmooth.io._table import Cells, Row, count_of, quote

# The header is looked for in this many bytes, or in this many lines if they are long.
_HEAD_BYTES, _HEAD_LINES = 1 << 16, 40
# So many rows with a stamp are surely data, and the search ends there.
_STAMPED_ROWS = re.compile(rb"(?m)(?:^\d{4}-\d\d-\d\d[T ]\d\d:.*\n){100}")
# Not 007 or 20240131, whose spelling matters if they turn out to be a name or a date.
_MEASUREMENTS = re.compile(
    r"(?:(?:-?(?:0|[1-9]\d{0,6})(?:\.\d+)?(?:[eE][+-]?\d\d?)?|nan|NaN|NA)?,)+"
)
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?(Z|\+00:00)?")
# What a cell is, where any run of spaces or of tabs separates two.
_CELLS_BETWEEN = {
    SPACES: re.compile(rb'"[^"]*"|\S+(?: [AaPp][Mm]\b)?'),
    TABS: re.compile(rb"[^\t]*\S[^\t]*"),
}
_CURE = "check `delimiter`, `header_line` and `last_line`"


def read_text(cells: Cells, data: bytes, find_header: HeaderFinder, tail: Any = b"") -> None:
    """Fill ``cells`` from UTF-8 text, which a ``tail`` of whole lines may continue."""
    how = cells.how
    # An old end-of-file mark, and zeros that pad a cell or that a logger left when power failed.
    data = data.rstrip(b"\0\x1a").replace(b"\0", b" ")
    top = how.first_line or how.header_line or 0
    returns = re.search(rb"\r[^\n]", data[:_HEAD_BYTES])
    if returns or how.last_line or data.count(b"\n") < top + _HEAD_LINES:
        data, tail = data + tail, b""
    data = re.sub(rb"\r*\n|\r", b"\n", data) if returns else data
    data = b"".join(islice(io.BytesIO(data), how.last_line)) if how.last_line else data
    given = how.delimiter
    how.delimiter = mark = given or _detect_delimiter(_head(data, top)[max(top - 1, 0) :])
    if mark in _CELLS_BETWEEN:
        data, tail, mark = _with_single_tabs(data + tail, mark), b"", "\t"
    rows = _records(lines := _head(data, top), mark)
    if not (header := find_header(rows, how)):
        if first := next(filter(any, rows), None):
            raise cells.error(f"no rows of data were found from {quote(first)} on; {_CURE}")
        raise DataError(f"{cells.file} is empty")
    start = header.first_line - 1
    may_be_aligned = not given and how.delimiter == "\t" and header.line
    if may_be_aligned and _is_aligned(cells, rows[header.line - 1], rows[start : start + 20]):
        how.delimiter = TABS
        read_text(cells, data, find_header, tail)
        return
    cells.headings = list(filter(any, rows[:start]))
    cells.names = names_of(rows[:start], header.line - 1) if header.line else []
    if how.delimiter == SPACES and header.line:
        _name_clock_columns(cells.names, rows[start])
    body = [memoryview(data)[len("".join(lines[:start]).encode()) :], *filter(len, [tail])]
    columns = read_plain_columns(cells, body, mark, rows[start : start + 8])
    if columns is None:
        text = _first_table(cells, b"".join(body), mark, header)
        columns = _read_any_columns(cells, text, mark, rows[start : how.last_line], header)
        cells.decimal = "." if mark == "," and b'"' not in text else None
    how.header_line, how.first_line = header.line, header.first_line
    cells.columns, cells.names = columns, (cells.names + [""] * len(columns))[: len(columns)]
    cells.lines = np.arange(start + 1, start + 1 + len(columns[0]))
    if not header.line:
        cells.note("There is no row of names, so columns are named by their place.")
    if skipped := len(cells.headings) - bool(header.line):
        above = f"{count_of(skipped, 'line')} of titles, units or comments"
        cells.note(f"The data start in line {start + 1}; skipped above them: {above}.")


def _head(data: bytes, top: int) -> list[str]:
    """Return the lines in which to look for a header that lies at line ``top`` or below."""
    end = stamped.end() if (stamped := _STAMPED_ROWS.search(data, 0, _HEAD_BYTES)) else _HEAD_BYTES
    count = top + max(data.count(b"\n", 0, end), _HEAD_LINES) + 1
    return [line.decode() for line in islice(io.BytesIO(data), count)]


def _split(line: str, mark: str) -> Row:
    try:
        cells = next(csv.reader([line.rstrip("\r\n")], delimiter=mark, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _records(lines: list[str], mark: str) -> list[Row]:
    """Return one row per line. A quoted cell with line breaks is followed by empty rows."""
    rows: list[Row] = []
    while (first := len(rows)) < len(lines):
        reader = csv.reader(islice(lines, first, None), delimiter=mark, strict=True)
        try:
            is_open = lines[first].count('"') % 2 and next(reader)
            count = reader.line_num if is_open else 1
        except csv.Error:
            count = 1  # A stray quote in a title.
        rows += [_split("".join(lines[first : first + count]), mark)] + [[]] * (count - 1)
    return rows


def _detect_delimiter(lines: list[str]) -> str:
    """Choose the delimiter that frees most dates and numbers. Spaces are the last resort."""
    if lines and (stated := re.fullmatch(r'(?i)"?sep=([,;|\t])"?\s*', lines[0])):
        return stated[1]
    figures = [line[:2000] for line in lines if re.search(r"\d", line[:2000]) and line[0] != "#"]
    sample = figures[:: len(figures) // 30 + 1]

    def dates_and_numbers(rows: Iterable[Row]) -> tuple[int, int]:
        split = [row for row in rows if len(row) > 1]
        dated = sum(any(map(is_stamp, row)) for row in split)
        return dated, sum(sum(map(is_number, row)) + 1 for row in split)

    scores = {mark: dates_and_numbers(_split(line, mark) for line in sample) for mark in "\t;,|"}
    best = max(scores, key=lambda mark: sum(scores[mark]))
    marked = [line for line in sample if best in line]
    is_rare = 2 * len(marked) < len(sample)
    if is_rare and 2 * scores[best][1] < dates_and_numbers(map(str.split, sample))[1]:
        return SPACES
    # Commas that free no date, in lines where spaces do, are decimal commas.
    may_be_decimal = best == "," and not scores[best][0] and ", " not in "".join(marked)
    if may_be_decimal and 2 * dates_and_numbers(map(str.split, marked))[0] > len(marked):
        return SPACES
    return best


def _with_single_tabs(data: bytes, delimiter: str) -> bytes:
    """Turn each run of spaces, or of tabs, between cells into one tab."""
    lines = (re.sub(rb"^([#%])\s+", rb"\1", line.strip()) for line in data.splitlines())
    return b"\n".join(b"\t".join(_CELLS_BETWEEN[delimiter].findall(line)) for line in lines)


def _is_aligned(cells: Cells, names: Row, rows: list[Row]) -> bool:
    """Tell whether tabs were repeated to line up the columns on a screen.

    Then each row has as many values as there are names, but some value stands under no name.
    """
    named = [at for at, name in enumerate(names) if name]
    filled = [[at for at, cell in enumerate(row) if cell] for row in rows if any(row)]
    whole = [places for places in filled if len(places) == len(named)]
    used = {at for places in whole for at in places}
    unnamed = [at for at in used.difference(named) if at > named[0]]
    if 2 * len(whole) <= len(filled) or not unnamed:
        return False
    # Otherwise, one series may lack its name and another its values.
    has_spacer = len(used.union(named)) <= max(used.union(named)) - min(used.union(named))
    if has_spacer or len(used) > len(named) or len(names) != len(rows[0]):
        cells.note("Runs of tabs were read as one; set `delimiter` to 'tab' if each ends a cell.")
        return True
    cells.doubt(
        f"Column {unnamed[0] + 1} has values but no name; if tabs only line up the columns, "
        "set `delimiter` to 'tabs', and otherwise to 'tab'."
    )
    return False


def _name_clock_columns(names: Row, row: Row) -> None:
    """Add an empty name where spaces have cut a stamp into a date and a clock."""
    clocks = [at for at in range(1, len(row)) if is_stamp(row[at - 1]) and is_clock(row[at])]
    for column in clocks if len(names) + len(clocks) == len(row) else ():
        names.insert(column, "")


def parse_columns(parts: Any, mark: str, kinds: list[Any], gaps: Row, **parsing: Any) -> list[Any]:
    """Cut the ``parts`` of a text into Arrow columns of these ``kinds``."""
    reader, names = require("pyarrow.csv"), list(map(str, range(len(kinds))))
    # Each block costs a fixed time for each column, and small blocks stay in the processor's cache.
    block, types = max(1 << 20, len(kinds) << 13), dict(zip(names, kinds, strict=True))
    options = (
        # Threads do not know the numbers of the rows that they set aside.
        reader.ReadOptions(column_names=names, block_size=block, use_threads=not parsing),
        reader.ParseOptions(delimiter=mark, ignore_empty_lines=False, **parsing),
        reader.ConvertOptions(column_types=types, null_values=["", *gaps], check_utf8=False),
    )
    tables = (reader.read_csv(arrow.BufferReader(part), *options) for part in parts)
    columns: list[Any] = arrow.concat_tables(tables).columns
    # One at a time, so that each can take the memory that the one before gave up.
    for at, column in enumerate(columns):
        is_float = column.type == arrow.float64()
        columns[at] = arrow.array(column.to_numpy()) if is_float else column.combine_chunks()
    return columns


def read_plain_columns(cells: Cells, body: Any, mark: str, rows: list[Row]) -> list[Any] | None:
    """Parse numbers straight to floats, which is quick, or return ``None`` if that is unsafe.

    The first ``rows`` must be of one length, and have their numbers in plain spelling.
    """
    how, seen = cells.how, arrow.array([cell for row in rows for cell in row])
    decimal = evident_decimal(seen) or ("." if mark == "," else ",")
    has_points = "," not in (decimal, how.decimal)
    if how.of_sites or not has_points or {*map(len, rows)} != {len(cells.names)}:
        return None
    # Whole numbers may be sites or parts of the time, unless each row has a stamp of its own.
    wide = len({row[0] for row in rows if is_stamp(row[0])}) == len(rows)
    texts = [",".join(column) + "," for column in zip(*rows, strict=True)]
    plain = [_MEASUREMENTS.fullmatch(text) and (wide or "." in text) for text in texts]
    for name in how.site or ():
        plain[cells.find(name, "site")] = None
    if not (any(plain) and (wide or any(":" in cell for cell in rows[0]))):
        return None
    kinds = [arrow.float64() if is_plain else arrow.string() for is_plain in plain]
    if (stamp := _ISO_STAMP.fullmatch(rows[0][0])) and "%" not in (how.time_format or ""):
        kinds[0] = arrow.timestamp("us", stamp[1] and "UTC")
    gaps: Row = []
    while True:
        try:
            columns = parse_columns(body, mark, kinds, gaps)
            break
        except arrow.ArrowInvalid as error:
            # The slow way counts each mark for a gap, which is not worth it in a long file.
            odd = re.search(r"to double: invalid value '(.*)'", str(error))
            if not (odd and len(body) > 1 and is_missing(odd[1])) or odd[1] in gaps:
                return None
            gaps.append(odd[1])
    if gaps:
        cells.note(f"These marks were read as missing: {list_names(gaps)}.")
    cells.decimal = "."
    return columns


def _first_table(cells: Cells, body: bytes, mark: str, header: Header) -> bytes:
    """Cut off further tables. If one of them could be meant as well, the user must choose."""
    figure = rf'(?<=[\n{re.escape(mark)}])[ "]*[-+]?\d[-+\d.,:/ TZ"]*([\r\n{re.escape(mark)}]|\Z)'
    known, rivals = [list(filter(None, row)) for row in cells.headings], []
    ends: list[int] = []
    # Each run of lines without a figure, and the line below it.
    for run in re.finditer(rf"(?:\n(?![^\n]*?{figure})[^\n]*)+(?=(\n[^\n]*))".encode(), body):
        *rows, below = [_split(line, mark) for line in (run[0] + run[2]).decode().split("\n")]
        for at, row in enumerate(rows):
            names, apart = list(filter(None, row)), at > 1 and not any(rows[at - 1])
            if len(names) < 2 or filled_length(row) < filled_length(below) or is_comment(row):
                continue
            # Two words amid the rows may be a remark with a comma in it.
            rival = header.is_rival(row, below) and (apart or len(row) > 2 or row[0] in cells.names)
            timed = cells.how.of_sites and TIME_WORD.search(words(" ".join(row[:2])))
            is_new = names not in known and all(map(is_word, names))
            if (apart or rival or timed) and is_new and len(ends) < 9:
                ends.append(header.first_line + body.count(b"\n", 0, run.start()) + at)
                rivals += [f"line {ends[-1]} ({quote(row)})"] if rival else []
                break
    if rivals and cells.how.header_line is None:
        raise cells.error(
            f"{list_names(rivals)} starts another table, below that of line {header.line} "
            f"({quote(cells.names)}); choose one with `header_line`"
        )
    if not ends:
        return body
    cells.how.last_line = ends[0] - 1
    cells.note(f"Another table starts in line {ends[0]}, and was not read.")
    return b"".join(islice(io.BytesIO(body), ends[0] - header.first_line))


def _read_any_columns(
    cells: Cells, body: bytes, mark: str, head: list[Row], header: Header
) -> list[Any]:
    """Read text cells. Short and long rows keep their places, unless cells may have slipped."""
    lengths = Counter(len(row) for row in head if any(row) and not is_comment(row))
    usual = max(lengths, key=lambda length: (lengths[length] * (length > 1), length))
    columns, uneven = _parse_text(cells, body, mark, usual, header.first_line)
    named, count = filled_length(cells.names), len(columns[0])
    spaced = cells.how.delimiter in _CELLS_BETWEEN
    width = min(usual, len(cells.names)) if header.line and named <= usual else max(usual, named)
    short = [header.first_line] * (count if usual < named else 0)
    for number, row in uneven.items():
        line = header.first_line + number
        if is_comment(row) or not any(is_stamp(cell) or is_number(cell) for cell in row[:8]):
            continue
        if filled_length(row) > width or (spaced and (is_stamp(row[0]) or is_number(row[0]))):
            fault = f"{quote(row)} has {len(row)} cells, where other rows have {width}"
            raise refusal(cells.file, f"{fault}; correct it, or {_CURE}", line)
        if len(row) < named and any(map(is_stamp, row)):
            short.append(line)
    unnamed = any(cell.strip() for column in columns[width:] for cell in column.unique().tolist())
    if unnamed or (short and spaced):
        fault = f"there are {named} names, but {usual} cells in most rows; quote those that split"
        raise refusal(cells.file, f"{fault}, or {_CURE}", header.line)
    if short:
        rows = count_of(len(short), "short row")
        cells.note(f"Cells missing from the end of {rows} are gaps, from line {min(short)}.")
    columns = columns[:width] + [arrow.repeat("", count)] * (width - usual)
    if not uneven:
        return columns
    added = np.arange(len(uneven))
    order = np.insert(np.arange(count), np.array(list(uneven)) - added, count + added)
    padded = zip(*((row + [""] * width)[:width] for row in uneven.values()), strict=True)
    pairs = zip(columns, map(arrow.array, padded), strict=True)
    return [arrow.concat_arrays(pair).take(order) for pair in pairs]


def _parse_text(
    cells: Cells, body: bytes, mark: str, width: int, first_line: int
) -> tuple[list[Any], dict[int, Row]]:
    """Return the rows of ``width`` cells as columns, and the other rows by their number."""
    uneven, quoted, columns, fault = {}, b'"' in body, [], None
    if b' "' in body:
        body = re.sub(rf'(?m)(^|{re.escape(mark)}) +"'.encode(), rb'\1"', body)

    def set_aside(row: Any) -> str:
        uneven[row.number - 1] = _split(row.text, mark)
        return "skip"

    try:
        parsing = {"newlines_in_values": quoted, "invalid_row_handler": set_aside}
        columns = parse_columns([body], mark, [arrow.string()] * width, [], **parsing)
    except arrow.ArrowInvalid as error:
        fault = cells.error(f"the text cannot be cut into cells ({error}); {_CURE}")
    # A quote that is not closed swallows the rows after it.
    if quoted and (fault or len(columns[0]) + len(uneven) < body.count(b"\n")):
        reader = csv.reader(io.StringIO(body.decode(), newline=""), delimiter=mark, strict=True)
        line = first_line
        try:
            for _ in reader:
                line = first_line + reader.line_num
        except csv.Error:
            fault = refusal(cells.file, "a quote is not closed", line)
    if fault:
        raise fault
    return columns, uneven

"""From the cells of one file to its series, as its description says."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input.errors import DataError, list_names
from fastsmooth.io._detect.across import SiteLookup, end_to_end, numbered, runs_across
from fastsmooth.io._detect.header import TOTAL_WORD, is_comment, is_word
from fastsmooth.io._detect.layout import detect_site, is_row_number, rows_by_site
from fastsmooth.io._detect.time_columns import about_time, detect_time
from fastsmooth.io._names import words
from fastsmooth.io._parse.clock import Block, on_the_timeline, with_zone
from fastsmooth.io._parse.dates import (
    DAY,
    NO_TIME,
    SECOND,
    Stamps,
    are_successive_days,
    is_stamp,
    starts_like_date,
)
from fastsmooth.io._parse.numbers import Numbers, is_missing, is_number
from fastsmooth.io._parse.times import read_times
from fastsmooth.io._table import Cells, count_of, distinct, mostly, quote

_MOST_TOTALS = 8


def read_series(
    cells: Cells, is_site: SiteLookup | None = None
) -> tuple[list[Block], dict[str, bool]]:
    """Return the series of a file, and whether each of ``columns`` that it has holds values."""
    how, cells = cells.how, cells.selected()
    found = {name: cells.index.find_one(name, cells.file) for name in how.columns}
    chosen = {name: column for name, column in found.items() if column is not None}
    # Once the caller has named the time, any other chosen column is a series.
    surely_series = set(chosen.values() if how.time is not None else ())
    cells, stamps, sources = _with_times(cells, chosen.values())
    if cells.is_tidy:
        how.across, how.site = bool(how.across), how.site or []
    if how.across is None and sources:
        how.across = runs_across(cells, stamps, chosen.values(), is_site)
    stamps, zone = with_zone(cells, stamps, sources)

    keys, free = _site_and_value_columns(cells, stamps, sources, chosen.values(), surely_series)
    asked = list(dict.fromkeys(column for column in chosen.values() if column in free))
    if how.across:
        if free:
            cells.note(f"Columns beside the times of day were left out: {cells.named(free)}.")
        cells, stamps = end_to_end(cells, stamps, keys)
        *keys, value = cells.all
        free = asked = [value]
    sites: dict[str, Any] = rows_by_site(cells, stamps, keys) if keys else {"": slice(None)}
    values = _read_values(cells, asked or free, required=bool(asked))
    if len(sites) > 1 and not asked:
        values = _the_varying_column(cells, values, sites.values())
    # One site's many quantities keep their own names.
    by_site = len(sites) > 1 or (bool(keys) and len(free) == 1)
    blocks = _blocks(cells, stamps, zone, values, sites, by_site)
    return blocks, {name: column in asked for name, column in chosen.items()}


def _with_times(cells: Cells, chosen: Collection[int]) -> tuple[Cells, Stamps, list[int]]:
    """Return the rows of data, their times, and the columns that these came from."""
    try:
        detect_time(cells, chosen)
    except DataError:
        _refuse_dates_as_names(cells, [0], chosen)
        raise
    sources = [cells.find(name, "time") for name in cells.how.time]
    cells, stamps = _timed_rows(cells, sources) if sources else _counted_rows(cells)
    if cells.is_tidy and not cells.exact_step:
        # A file that only starts like a tidy one may have a column of sites after all.
        cells.is_tidy = bool((np.diff(stamps.without_offsets()) > 0).all())
    if stamps.elapsed:
        _refuse_dates_as_names(cells, sources, chosen)
    return cells, stamps, sources


def _refuse_dates_as_names(cells: Cells, sources: list[int], chosen: Collection[int]) -> None:
    """Where the rows have no dates and each column has one, the columns are days, not sites."""
    if chosen or cells.is_tidy:
        return
    names = (cells.names[column] for column in cells.all if column not in sources)
    above = (row for row in cells.headings if len(row) == len(cells.names))
    if mostly(map(is_stamp, names)) or any(map(are_successive_days, above)):
        fault = "the columns are named by dates, and one column per date is not read"
        raise cells.error(f"{fault}; give each date a row of its own")


def _site_and_value_columns(
    cells: Cells,
    stamps: Stamps,
    sources: list[int],
    chosen: Collection[int],
    surely_series: set[int],
) -> tuple[list[int], list[int]]:
    """Return the columns that name each row's site, and those that are left to hold values."""
    how = cells.how
    keys = [cells.find(name, "site") for name in how.site or ()]
    taken = {*sources, *keys}
    if sources and not cells.is_tidy:
        if again := sorted(about_time(cells, stamps) - taken - surely_series):
            left_out = f"Columns that tell the time once more were left out: {cells.named(again)}"
            cells.note(f"{left_out}; to keep one, set `time` and name it in `columns`.")
        taken.update(again)
    taken.update(cells.find(name, "select") for name, kept in how.select.items() if len(kept) == 1)
    taken.update(numbered(cells)[1] if how.across else ())
    free = [column for column in cells.all if column not in taken]
    if how.site is None:
        labels = free if how.across else chosen if len(chosen) > 1 else ()
        keys = detect_site(cells, stamps, free, labels) if how.across or len(free) > 1 else []
        how.site, free = [cells.labels[c] for c in keys], [c for c in free if c not in keys]
    _note_units(cells, free)
    return keys, free


def _blocks(
    cells: Cells,
    stamps: Stamps,
    zone: tzinfo | None,
    values: dict[str, Floats],
    sites: dict[str, Any],
    by_site: bool,
) -> list[Block]:
    """Return one block for the rows of each site. With ``by_site``, the sites name the series."""
    whole = Block(cells.file, list(values), list(values.values()), stamps.wall, cells.lines, zone)
    whole = replace(whole, elapsed=stamps.elapsed, exact_step=cells.exact_step)
    has_clock_only = stamps.elapsed and (cells.how.time_format or "").startswith("clock")
    blocks = []
    for site, rows in sites.items():
        block = replace(whole.take(rows), site=site)
        if has_clock_only and site and np.ptp(block.lines) < len(block.lines):
            # Sites that follow each other do not continue each other's days.
            block = replace(block, instants=block.instants - block.instants[0] // DAY * DAY)
        if by_site:
            names = [site] if len(values) == 1 else [f"{site} {name}" for name in values]
            block = replace(block, names=names, site="")
        blocks.append(block if block.elapsed else on_the_timeline(block, stamps.take(rows), cells))
    return blocks


def _timed_rows(cells: Cells, sources: list[int]) -> tuple[Cells, Stamps]:
    """Drop empty rows, comments, repeated headers and totals. Data without a time are an error."""
    stamps = read_times(cells, sources, cells.how.time_format or "")
    if (timed := stamps.wall != NO_TIME).all():
        return cells, stamps
    cure = "`time`, `time_format` and `day_first`"
    last = np.flatnonzero(timed).max(initial=-1)
    if last < 0:
        raise cells.error(f"no row has a valid time, from {quote(cells.row(0))} on; check {cure}")
    headings = [list(filter(None, heading)) for heading in cells.headings]
    skipped, totals = [], 0
    for at, row in zip(np.flatnonzero(~timed), cells.take(~timed).rows(), strict=True):
        time = " ".join(row[column] for column in sources).strip()
        rest = [cell for column, cell in enumerate(row) if column not in sources]
        numbers = any(map(is_number, rest))
        if any(row) and not is_comment(row) and list(filter(None, row)) not in headings:
            totals += at > last and numbers
            has_digits = re.search(r"\d" if at < last else r"^\W*\d", time)
            lacks_time = is_missing(time) and (at < last or totals > _MOST_TOTALS)
            if starts_like_date(time) or (numbers and (has_digits or lacks_time)):
                raise cells.error(f"{quote(row)} has no valid time; check it, or {cure}", at)
            if at < last and not numbers and len(rest) > 1 and mostly(map(is_word, rest)):
                fault = "starts another table; set `header_line` or `last_line`"
                raise cells.error(f"{quote(row)} {fault}", at)
        if any(row):
            skipped.append(f"line {cells.lines[at]} ({quote(row)})")
    if skipped:
        cells.note(f"Skipped {count_of(len(skipped), 'row')} without a time, first {skipped[0]}.")
    return cells.take(timed), stamps.take(timed)


def _counted_rows(cells: Cells) -> tuple[Cells, Stamps]:
    """Put rows without a time one step apart. An empty one among them is a gap."""
    if not (step := cells.how.step):
        raise cells.error("rows without a time need `step`")
    filled = np.array([any(row) and not is_comment(row) for row in cells.rows()])
    if TOTAL_WORD.fullmatch(words(cells.row(last := np.flatnonzero(filled)[-1])[0])):
        filled[last] = False
        cells.note(f"Skipped the totals in line {cells.lines[last]}.")
    places = np.flatnonzero(filled)
    places //= np.diff(places).min(initial=len(filled))  # Some files have empty lines throughout.
    cells.note("There is no time column, so time counts from the first row.")
    return cells.take(filled), Stamps(places * round(step * SECOND), elapsed=True)


def _read_values(cells: Cells, columns: list[int], required: bool) -> dict[str, Floats]:
    """Return the series in these columns by name. Unless ``required``, others are left out."""
    numbers, values, left_out = Numbers(cells), {}, []
    names = {cells.names[column] for column in columns}
    layered = len(cells.headings) > 1
    if len(names) == 1 < len(columns) and "" not in names and not (required or layered):
        fault = f"several columns are called {names.pop()!r}, and none otherwise"
        raise cells.error(f"{fault}; set `header_line`, or `columns` to {cells.named(columns)}")
    for column in columns:
        series, name = numbers.read_series(column, required=required), cells.names[column]
        if series is not None and cells.is_tidy and name not in values:
            values[name] = series
        elif series is None or (not required and is_row_number(name, series)):
            left_out.append(column)
        elif name or required or _is_filled(cells, column, series):
            is_new = name and name not in values and not required
            values[name if is_new else cells.labels[column]] = series
    if not values:
        fault = f"no column beside the time holds numbers, of {cells.named(cells.all)}"
        raise cells.error(f"{fault}; check `delimiter`, `time` and `missing`")
    numbers.finish(list(values.values()))
    if left_out:
        cells.note(f"Columns of text or row numbers were left out: {cells.named(left_out)}.")
    if twice := [name for name in values if name not in cells.names and " #" in name]:
        cells.note(f"Names that repeat were numbered: {list_names(twice)}.")
    return values


def _is_filled(cells: Cells, column: int, series: Floats) -> bool:
    """Tell a series without values, such as a column of -999, from a spare delimiter."""
    return any(map(is_number, cells.samples[column])) or not np.isnan(series).all()


def _the_varying_column(cells: Cells, values: dict[str, Floats], sites: Any) -> dict[str, Floats]:
    """Pick the series of a long layout. Columns such as a capacity never change within a site."""
    varying = [
        name
        for name, series in values.items()
        if any(np.fmin.reduce(series[rows]) < np.fmax.reduce(series[rows]) for rows in sites)
    ] or list(values)
    if len(varying) > 1:
        names = list_names(map(repr, varying))
        raise cells.error(f"each site has several series: {names}; choose one with `columns`")
    if len(values) > 1:
        cells.note(f"Values were taken from {varying[0]!r}, the one column that varies.")
    return {varying[0]: values[varying[0]]}


def _note_units(cells: Cells, columns: list[int]) -> None:
    for column in columns:
        if words(cells.names[column]) in ("unit", "units", "uom", "einheit"):
            units = list(filter(None, distinct(cells.text(column))[0]))
            if len(units) > 1:
                cells.note(f"Values in {list_names(units)} were not brought to one unit.")

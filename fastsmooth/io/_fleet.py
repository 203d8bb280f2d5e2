"""From files of series, and one of sites, to a ``Fleet``."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from datetime import tzinfo
from difflib import get_close_matches
from typing import Any

from fastsmooth._core.files import FilePath
from fastsmooth._core.types import Duration
from fastsmooth._input import Fleet
from fastsmooth._input.errors import DataError, list_names, warn
from fastsmooth.io._description import Description, one_or_many, refusal, with_flags
from fastsmooth.io._detect.header import find_series_header
from fastsmooth.io._detect.sums import find_sums, kept_sum_note
from fastsmooth.io._formats.cells import read_cells
from fastsmooth.io._formats.sources import open_sources
from fastsmooth.io._grid import on_one_grid
from fastsmooth.io._joining import common_zone, name_series
from fastsmooth.io._names import Names
from fastsmooth.io._parse.clock import Block
from fastsmooth.io._series import read_series
from fastsmooth.io._sites import Sites, SitesFile
from fastsmooth.io._table import pandas


def read_fleet(
    path: FilePath | Iterable[FilePath],
    *,
    sites: FilePath | Sites | None = None,
    columns: str | Sequence[str] | None = None,
    timezone: str | tzinfo | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    delimiter: str | None = None,
    header_line: int | None = None,
    first_line: int | None = None,
    last_line: int | None = None,
    time: str | Sequence[str] | None = None,
    time_format: str | None = None,
    across: bool | None = None,
    site: str | Sequence[str] | None = None,
    select: Mapping[str, Any] | None = None,
    step: Duration | None = None,
) -> Fleet:
    """Read series from text, Parquet, xlsx, NetCDF or Zarr onto one regular grid of times.

    An option that is given binds, and the others are detected. Where two readings are possible, a
    ``DataError`` names the option that settles it. The whole record is read into memory.

    Args:
        path: A local file or archive, a pattern such as ``"*.csv"``, or a list of these.
        sites: Positions and capacities, as a file or ``Sites``, matched to the series by name.
        columns: The columns, variable or sites to read, in order; by default all with numbers.
        timezone: A zone such as ``"Europe/Berlin"`` or ``"+09:00"``. Stamps without a zone are read
            in it; stamps with one are converted to it.
        day_first: Whether 01/02/2024 is in February.
        decimal: The decimal mark, ``"."`` or ``","``.
        encoding: The encoding of text without a byte-order mark, such as ``"gbk"``.
        missing: Further marks for a gap, as text or numbers.
        delimiter: The character between cells. A space stands for any run of spaces.
        header_line: The line of the names, from 1; 0 if there is none.
        first_line: The first line of data.
        last_line: The last line of data.
        time: The column or columns of the time, by name or as ``"column 2"``; ``[]`` for none.
        time_format: strptime's, for the time columns joined by spaces; or one word for the role
            of each, such as ``"year yearday clock"``.
        across: Whether numbered columns are times of day, with one row a day.
        site: The column or columns that name each row's site; ``[]`` for none.
        select: ``{column: value}``, the rows to keep. A value may be a list.
        step: The step in seconds, or as text. Rows between the steps are dropped.

    Returns:
        A fleet in the file's unit, with NaN for gaps. ``notes`` says what was guessed or dropped.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "park.csv")
        >>> _ = path.write_text("Zeit;Nord\\n31.01.2024 10:00;1.200,5\\n31.01.2024 10:10;980")
        >>> fleet = read_fleet(path)
        >>> fleet.names, fleet.dt, fleet.power[:, 0]
        (('Nord',), 600.0, array([1200.5,  980. ]))
    """
    text = encoding, delimiter, decimal, header_line, first_line, last_line
    times = time, time_format, day_first, timezone, step, across
    how = Description(*text, *times, site, select, columns, missing)
    notes: list[str] = []
    blocks, wanted, wanted_sites, header, frames = _read_files(path, how, notes)
    listed: Any = sites.to_pandas() if isinstance(sites, Sites) else sites
    if sites is None and frames:
        listed = pandas.concat(frames).groupby(level=0, sort=False).first()
    shared = Description(encoding, decimal=decimal, missing=how.missing, of_sites=True)
    sites_file = None if listed is None else SitesFile(listed, shared, {})

    def are_sites(names: Sequence[str]) -> bool:
        if wanted_sites:
            return all(map(Names(names).find, wanted_sites))
        return sites_file is not None and sites_file.lists(names)

    blocks = name_series(blocks, are_sites, notes)
    names = _chosen_names(blocks, wanted, wanted_sites, header)
    blocks = [block for block in blocks if not wanted or not set(names).isdisjoint(block.names)]
    zone = common_zone(blocks, how.timezone, notes)
    power, dt, index = on_one_grid(blocks, names, zone, how.step, notes)
    notes += map(kept_sum_note, find_sums(power, names))
    notes = list(map(with_flags, notes))
    if sites_file is None:
        return Fleet(power, dt, index, tuple(names), notes=tuple(notes))
    found = sites_file.match(names)
    notes += [f"{sites_file.cells.file}: {note}" for note in found.notes]
    facts = found.positions, found.capacity, found.attributes
    return Fleet(power, dt, index, found.names, *facts, tuple(notes))


def describe(path: FilePath | Iterable[FilePath], **options: Any) -> dict[str, Any]:
    """Return the options with which ``read_fleet`` reads a file as it does by detection.

    Args:
        path: As for ``read_fleet``. Of several files, only what they share is returned.
        **options: Those of ``read_fleet`` but ``sites``.

    Returns:
        The given and the detected options. For a file that is refused, those that were found
        before the refusal, with a ``DataWarning``.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "park.csv")
        >>> _ = path.write_text("Tag;Zeit;Nord\\n31.01.24;10:00;1,5\\n31.01.24;10:10;9")
        >>> describe(path)["time"], describe(path)["time_format"]
        (['Tag', 'Zeit'], 'stamp clock')
    """
    given, found = Description(**options), []
    for source in (source for name in one_or_many(path) for source in open_sources(name)):
        found.append(vars(how := copy(given)))
        try:
            read_series(read_cells(source, how, find_series_header))
        except DataError as error:
            warn(str(error))
    shared = {k: v for it in found[:1] for k, v in it.items() if all(v == o[k] for o in found)}
    detected = {name: value for name, value in shared.items() if value != getattr(given, name)}
    kept = {name: value for name, value in options.items() if value is not None}
    return {**detected, **kept} | {k: v for k, v in detected.items() if k == "missing"}


def _read_files(
    path: Any, given: Description, notes: list[str]
) -> tuple[list[Block], list[str], list[str], list[str], list[Any]]:
    """Return the series, the wanted names, those that are no column, a header, and sites."""
    if not (paths := one_or_many(path)):
        raise ValueError("path must name at least one file")
    series: dict[str, tuple[list[Block], dict[str, bool]]] = {}
    files_of_note, frames = defaultdict(list), []
    for source in (source for path in paths for source in open_sources(path)):
        cells = read_cells(source, copy(given), find_series_header)
        series[source.name] = read_series(cells)
        frames += [] if cells.sites is None else [cells.sites]
        for note in dict.fromkeys(cells.notes):
            files_of_note[note].append(source.name)
    for note, files in files_of_note.items():
        notes.append(note if len(files) == len(series) else f"{list_names(files)}: {note}")

    wanted = cells.how.columns
    others = [name for name in wanted if not any(name in found for _, found in series.values())]
    lacking = [file for file, (_, found) in series.items() if not any(found.values())]
    if not others and 0 < len(lacking) < len(series):
        notes.append(f"Files with none of the chosen columns were left out: {list_names(lacking)}.")
        series = {file: content for file, content in series.items() if file not in lacking}
    blocks = [block for blocks, _ in series.values() for block in blocks]
    return blocks, wanted, others, cells.labels, frames


def _chosen_names(
    blocks: list[Block], wanted: list[str], wanted_sites: list[str], header: list[str]
) -> list[str]:
    """Return the names of the series to keep, in the caller's order if there is one."""
    names = list(dict.fromkeys(name for block in blocks for name in block.names))
    if not wanted:
        return names
    index, file = Names(names), blocks[0].file
    places = {name: index.find_one(name, file) for name in wanted}
    if unknown := [name for name in wanted_sites if places[name] is None]:
        known = list(dict.fromkeys([*filter(None, header), *names]))
        close = [match for name in unknown for match in get_close_matches(name, known, 3, 0.5)]
        asked, there = (list_names(map(repr, dict.fromkeys(it))) for it in (unknown, close + known))
        raise refusal(file, f"`columns` asks for {asked}, but the file has {there}")
    chosen = list(dict.fromkeys(names[place] for place in places.values() if place is not None))
    return chosen if wanted_sites else list(dict.fromkeys(chosen + names))

"""From files of series, and one of sites, to a ``Fleet``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from datetime import tzinfo
from difflib import get_close_matches
from typing import Any, Literal

from fastsmooth._core.files import FilePath
from fastsmooth._core.types import Duration
from fastsmooth._input import Fleet
from fastsmooth._input.errors import DataError, list_names, warn
from fastsmooth.io._description import Description, refusal
from fastsmooth.io._detect.sums import find_sums, kept_sum_note
from fastsmooth.io._files import SeriesFile, read_file, read_files, sources_of
from fastsmooth.io._grid import on_one_grid
from fastsmooth.io._joining import common_zone, name_series
from fastsmooth.io._libraries import pandas
from fastsmooth.io._names import Names
from fastsmooth.io._notes import about_file, publish
from fastsmooth.io._parse.clock import Block
from fastsmooth.io._parse.numbers import marks_for_sites
from fastsmooth.io._sites import Sites, SitesFile

# The flags of those options of ``read_fleet`` that do not reach the sites file.
_NOT_FOR_SITES = re.compile(r"--(delimiter|header-line|last-line|sheet|columns)\b")


def read_fleet(
    path: FilePath | Iterable[FilePath],
    *,
    sites: FilePath | Sites | None = None,
    columns: str | Sequence[str] | None = None,
    timezone: str | tzinfo | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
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
    sheet: str | int | None = None,
    repair: bool | None = None,
) -> Fleet:
    """Read series from text, Parquet, xlsx, NetCDF or Zarr onto one regular grid of times.

    An option that is given is followed, and the others are detected. Where two readings are
    plausible, a ``DataError`` or a ``DataWarning`` names the option that settles it. The whole
    record is read into memory.

    Args:
        path: A local file or archive, a pattern such as ``"*.csv"``, or a list of these.
        sites: Positions and capacities, as a file or ``Sites``, matched to the series by name.
        columns: The columns, variable or sites to read, in order; by default all with numbers.
        timezone: A zone such as ``"Europe/Berlin"`` or ``"+09:00"``. Stamps without a zone are read
            in it; stamps with one are converted to it.
        day_first: Whether 01/02/2024 is in February.
        decimal: The decimal mark, ``"."`` or ``","``.
        encoding: The encoding of text without a byte-order mark, such as ``"gbk"``.
        missing: Further marks for a gap, as text or numbers. With ``[]``, no number is taken for
            a gap, and one that is plainly a mark, such as -999, is kept with a warning.
        delimiter: The character between cells. A space stands for any run of spaces, and
            ``"tabs"`` for any run of tabs.
        header_line: The line of the names, from 1; 0 if there is none.
        first_line: The first line of data.
        last_line: The last line of data.
        time: The column or columns of the time, by name or as ``"column 2"``; ``[]`` for none.
        time_format: strptime's, for the time columns joined by spaces; or one word for the role
            of each, such as ``"year yearday clock"``.
        across: Whether numbered columns are times of day, with one row per day.
        site: The column or columns that name each row's site; ``[]`` for none.
        select: ``{column: value}``, the rows to keep. A value may be a list.
        step: The step in seconds, or as text. Rows between the steps are dropped.
        sheet: The sheet of a workbook, by name or by its place from 0.
        repair: Whether to join the months of a typical year, to read a 00:00 that closes a day as
            24:00, and to join the spellings of a site's name. By default, where the file shows it.

    Returns:
        A fleet in the file's unit, with NaN for gaps. ``notes`` says what was guessed or dropped.

    Raises:
        DataError: A file cannot be read, or has two readings. The message names the line and the
            option to set.
        OSError: A file does not exist, or cannot be opened.

    See Also:
        describe: Returns the options that were detected.
        read_sites: Reads a sites file that needs options of its own.
        write_fleet: Writes a fleet in a form that needs no options.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "park.csv")
        >>> _ = path.write_text("Zeit;Nord\\n31.01.2024 10:00;1.200,5\\n31.01.2024 10:10;980")
        >>> fleet = read_fleet(path)
        >>> fleet.names, fleet.dt, fleet.power[:, 0]
        (('Nord',), 600.0, array([1200.5,  980. ]))
    """
    how = Description(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
        first_line=first_line,
        last_line=last_line,
        time=time,
        time_format=time_format,
        day_first=day_first,
        timezone=timezone,
        step=step,
        across=across,
        site=site,
        select=select,
        columns=columns,
        missing=missing,
        repair=repair,
    )
    notes: list[str] = []
    sources = sources_of(path)
    sites_file = None if sites is None else _open_sites(sites, how)
    files = read_files(sources, how, sites_file.lists_most if sites_file else None, notes)
    if sites is None and (frames := [file.sites for file in files if file.sites is not None]):
        sites_file = _open_sites(pandas.concat(frames).groupby(level=0, sort=False).first(), how)

    blocks, names = _chosen_series(files, how.columns, sites_file, notes)
    zone = common_zone(blocks, how.timezone, notes)
    power, dt, index = on_one_grid(blocks, names, zone, how.step, notes)
    notes += map(kept_sum_note, find_sums(power, names))
    if sites_file and sites is None and not sites_file.lists(names):
        notes.append("The files do not place each of the series, so there are no positions.")
        sites_file = None
    if sites_file is None:
        return Fleet(power, dt, index, tuple(names), notes=publish(notes))
    found = sites_file.match(names)
    notes += (about_file(sites_file.cells.file, note) for note in sites_file.cells.notes)
    known = found.positions, found.capacity, found.attributes
    return Fleet(power, dt, index, found.names, *known, publish(notes))


def describe(path: FilePath | Iterable[FilePath], **options: Any) -> dict[str, Any]:
    """Return the options with which ``read_fleet`` reads a file as it does by detection.

    Args:
        path: As for ``read_fleet``. Of several files, only what they share is returned.
        **options: Those of ``read_fleet`` but ``sites``.

    Returns:
        The given and the detected options. For a file that is refused, those that were found
        before the refusal, with a ``DataWarning``.

    See Also:
        read_fleet: Takes these options.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "park.csv")
        >>> _ = path.write_text("Tag;Zeit;Nord\\n31.01.24;10:00;1,5\\n31.01.24;10:10;9")
        >>> describe(path)["time"], describe(path)["time_format"]
        (['Tag', 'Zeit'], 'stamp clock')
    """
    given, found = Description(**options), []
    for source in sources_of(path):
        how = copy(given)
        try:
            read_file(source, how)
        except DataError as error:
            warn(str(error))
        found.append(vars(how))
    detected = {
        name: value
        for name, value in found[0].items()
        if value != getattr(given, name) and all(other[name] == value for other in found)
    }
    # Marks that were found are added to the given ones. Any other option stays as it was given.
    marks = {"missing": detected["missing"]} if "missing" in detected else {}
    return detected | {name: value for name, value in options.items() if value is not None} | marks


def _open_sites(sites: Any, series: Description) -> SitesFile:
    """Open a sites file, ``Sites`` or a frame, with those options of the series that fit it."""
    marks = marks_for_sites(series.missing)
    how = Description(
        encoding=series.encoding, decimal=series.decimal, missing=marks, of_sites=True
    )
    try:
        return SitesFile(sites.to_pandas() if isinstance(sites, Sites) else sites, how, {})
    except DataError as error:
        if not _NOT_FOR_SITES.search(str(error)):
            raise
        cure = "for a sites file, give these options to read_sites, and pass its result as sites"
        raise DataError(f"{error}; {cure}") from None


def _chosen_series(
    files: list[SeriesFile], columns: list[str], sites_file: SitesFile | None, notes: list[str]
) -> tuple[list[Block], list[str]]:
    """Return the blocks under their final names, and the names that ``columns`` asks for."""
    wanted = [name for name in columns if all(name != file.variable for file in files)]
    wanted_sites = [name for name in wanted if not any(name in file.found for file in files)]

    def are_sites(names: Sequence[str]) -> bool:
        if wanted_sites:
            return all(map(Names(names).find, wanted_sites))
        return sites_file is not None and sites_file.lists(names)

    blocks = name_series([block for file in files for block in file.blocks], are_sites, notes)
    names = _chosen_names(blocks, wanted, wanted_sites, [*files[-1].header, *files[-1].variables])
    if wanted:
        blocks = [block for block in blocks if not set(names).isdisjoint(block.names)]
    return blocks, names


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
        asked, there = (list_names(map(repr, dict.fromkeys(n))) for n in (unknown, close + known))
        raise refusal(file, f"`columns` asks for {asked}, but the file has {there}")
    chosen = list(dict.fromkeys(names[place] for place in places.values() if place is not None))
    return chosen if wanted_sites else list(dict.fromkeys(chosen + names))

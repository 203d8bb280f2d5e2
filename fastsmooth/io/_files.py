"""The series of all the files that a call names, less those that it does not ask for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import combinations
from typing import Any, NamedTuple

from fastsmooth._core.files import FilePath
from fastsmooth._input.errors import DataError, list_names
from fastsmooth.io._description import Description, one_or_many, refusal
from fastsmooth.io._detect.across import SiteLookup
from fastsmooth.io._detect.header import find_series_header
from fastsmooth.io._formats.arrays import UnaskedVariablesError
from fastsmooth.io._formats.cells import read_cells
from fastsmooth.io._formats.sources import Source, open_sources
from fastsmooth.io._notes import about_file
from fastsmooth.io._parse.clock import Block
from fastsmooth.io._series import read_series


class SeriesFile(NamedTuple):
    """What is kept of one file, once its cells have been read."""

    name: str
    blocks: list[Block]
    #: Each of ``columns`` that is a column of this file, and whether it holds values.
    found: dict[str, bool]
    header: list[str]
    notes: list[str]
    #: Of a NetCDF or Zarr data set: its frame of sites, its variables, and the one that was read.
    sites: Any
    variables: list[str]
    variable: str | None


def sources_of(path: FilePath | Iterable[FilePath]) -> Iterator[Source]:
    """Open the files behind some paths, one path at a time."""
    if not (paths := one_or_many(path)):
        raise ValueError("path must name at least one file")
    return (source for name in paths for source in open_sources(name))


def read_file(source: Source, how: Description, is_site: SiteLookup | None = None) -> SeriesFile:
    """Read one file, and fill in ``how`` on the way."""
    cells = read_cells(source, how, find_series_header)
    blocks, found = read_series(cells, is_site)
    of_dataset = cells.sites, cells.variables, cells.variable
    return SeriesFile(source.name, blocks, found, cells.labels, cells.notes, *of_dataset)


def read_files(
    sources: Iterable[Source], given: Description, is_site: SiteLookup | None, notes: list[str]
) -> list[SeriesFile]:
    """Read each file by its own copy of the description. Return those that ``columns`` asks for."""
    by_name, faults = {}, {}
    for source in sources:
        try:
            by_name[source.name] = read_file(source, copy(given), is_site)
        except UnaskedVariablesError as error:
            faults[source.name] = str(error)
    files, wanted = list(by_name.values()), set(given.columns)
    if any(wanted.intersection(file.variables) for file in files):
        # A download may come as one file for each kind of variable.
        files = [f for f in files if wanted.intersection(f.variables) or not f.variables]
    elif faults:
        raise DataError(next(iter(faults.values())))
    _refuse_mixed_variables(files)
    if wanted <= {name for file in files for name in file.found}:
        files = [file for file in files if any(file.found.values())] or files

    notes += _merged_notes(files)
    kept = {file.name for file in files}
    if left_out := [name for name in (*by_name, *faults) if name not in kept]:
        notes.append(
            f"Files with none of the chosen columns were left out: {list_names(left_out)}."
        )
    return files


def _refuse_mixed_variables(files: list[SeriesFile]) -> None:
    """Different variables for the same sites and times are quantities to choose from."""
    first_of = {file.variable: file.blocks[0] for file in reversed(files) if file.variable}
    for one, other in combinations(first_of.values(), 2):
        if one.names == other.names and one.instants[0] in other.instants:
            raise refusal(one.file, f"choose one variable with `columns`: {list_names(first_of)}")


def _merged_notes(files: list[SeriesFile]) -> list[str]:
    """Give each note once, with the names of its files unless it holds for all."""
    files_of = defaultdict(list)
    for file in files:
        for note in dict.fromkeys(file.notes):
            files_of[note].append(file.name)
    return [
        note if len(names) == len(files) else about_file(list_names(names), note)
        for note, names in files_of.items()
    ]

"""From the reading flags of a command to a ``Fleet``."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import fastsmooth as fs
from fastsmooth._input.errors import held_warnings, list_names
from fastsmooth.cli._arguments import READING
from fastsmooth.io._detect.sums import find_sums, kept_sum_note
from fastsmooth.io._names import Names
from fastsmooth.io._parse.numbers import marks_for_sites


def reading_options(options: Namespace) -> dict[str, Any]:
    """Return the flags that were given, as options of ``io.read_fleet``."""
    given = {name: getattr(options, name) for name in READING if getattr(options, name) is not None}
    if "select" in given:
        given["select"] = {
            column: [value for other, value in options.select if other == column]
            for column, _ in options.select
        }
    return given


def sites_of(options: Namespace) -> Any:
    """Return the sites file, or its content where a flag of its own chooses the sheet."""
    if options.sites_sheet is None:
        return options.sites
    if not options.sites:
        raise ValueError("--sites-sheet needs --sites, the workbook that has this sheet")
    return _read_sites(options.sites, options, sheet=options.sites_sheet)


def read_members(options: Namespace, like: fs.Fleet) -> "fs.io.Sites":
    """Read the members that ``--fleet`` names, in the frame of the measured sites."""
    with held_warnings():
        return _read_sites(options.fleet, options, like=like)


def _read_sites(path: str, options: Namespace, **more: Any) -> "fs.io.Sites":
    shared = {"encoding": options.encoding, "decimal": options.decimal}
    return fs.io.read_sites(path, missing=marks_for_sites(options.missing or []), **shared, **more)


def read(options: Namespace, leave_out: Sequence[str] = ()) -> fs.Fleet:
    """Read the files that a command names, as its flags say.

    The fleet lacks the series in ``leave_out``, and any sum of the others that ``--columns`` does
    not name. Neither needs a row in the sites file.
    """
    # The reader's warnings are among the fleet's notes too, which the command prints.
    with held_warnings():
        fleet, sums = _read_without_sums(options, leave_out)
    outdated = set(map(kept_sum_note, [*sums, *leave_out]))
    notes = [note for note in fleet.notes if note not in outdated]
    notes += (f"Left out {name!r}, the sum of other series; --columns keeps it." for name in sums)
    if not (options.sites or options.columns or options.site):
        names = list_names(fleet.names)
        notes.append(f"Took each of {names} for a site; --columns chooses among them.")
    capacity = None if options.ignore_capacity else fleet.capacity
    return replace(fleet, capacity=capacity, notes=tuple(notes))


def _read_without_sums(options: Namespace, leave_out: Sequence[str]) -> tuple[fs.Fleet, list[str]]:
    """Return the series that are sites, and the names of the sums that were left out."""
    read_fleet = partial(fs.io.read_fleet, options.values, **reading_options(options))
    sites, columns = sites_of(options), options.columns or []
    try:
        fleet = read_fleet(sites=sites)
    except fs.DataError as refusal:
        if not sites:
            raise
        # The reader refuses a series that has no site. It may be one that is to be left out.
        try:
            fleet = read_fleet()
        except fs.DataError:
            raise refusal from None
        kept, sums = _split_off_sums(fleet, columns, leave_out)
        if kept.names == fleet.names:
            raise
        quantities = [name for name in columns if not _matching(fleet, [name])]
        return read_fleet(sites=sites, columns=[*quantities, *kept.names]), sums
    return _split_off_sums(fleet, columns, leave_out)


def _split_off_sums(
    fleet: fs.Fleet, columns: Sequence[str], leave_out: Sequence[str]
) -> tuple[fs.Fleet, list[str]]:
    fleet = _without(fleet, _matching(fleet, leave_out))
    chosen = _matching(fleet, columns)
    sums = [name for name in find_sums(fleet.power, fleet.names) if name not in chosen]
    return _without(fleet, set(sums)), sums


def _matching(fleet: fs.Fleet, wanted: Iterable[str]) -> set[str]:
    """Return the fleet's own spelling of those ``wanted`` names that are its series."""
    index = Names(fleet.names)
    return {fleet.names[place] for name in wanted for place in index.find(name)}


def _without(fleet: fs.Fleet, names: set[str]) -> fs.Fleet:
    if names == set(fleet.names):
        raise fs.DataError(f"the files hold no series beside {list_names(fleet.names)}")
    return fleet.select([name not in names for name in fleet.names]) if names else fleet

"""From the reading flags of a command to a ``Fleet``."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

import fastsmooth as fs
from fastsmooth._input.errors import list_names
from fastsmooth.cli._arguments import READING
from fastsmooth.io._detect.sums import find_sums, kept_sum_note


def reading_options(options: Namespace) -> dict[str, Any]:
    """Return the flags that were given, as options of ``io.read_fleet``."""
    given = {name: getattr(options, name) for name in READING if getattr(options, name) is not None}
    if "select" in given:
        given["select"] = {
            column: [value for other, value in options.select if other == column]
            for column, _ in options.select
        }
    return given


def read(options: Namespace) -> fs.Fleet:
    """Read the files that a command names, as its flags say."""
    given = reading_options(options)
    if options.columns:
        fleet = fs.io.read_fleet(options.values, sites=options.sites, **given)
    else:
        fleet = _read_without_sums(options.values, options.sites, given)
    if not (options.sites or options.columns or options.site):
        note = f"Took each of {list_names(fleet.names)} for a site; --columns chooses among them."
        fleet = replace(fleet, notes=(*fleet.notes, note))
    return replace(fleet, capacity=None) if options.ignore_capacity else fleet


def _read_without_sums(paths: list[str], sites: str | None, given: dict[str, Any]) -> fs.Fleet:
    try:
        fleet = fs.io.read_fleet(paths, sites=sites, **given)
    except fs.DataError:
        # A sites file seldom lists a sum, and the reader refuses a series that has no site.
        sums = []
        if sites:
            with suppress(fs.DataError):
                fleet = fs.io.read_fleet(paths, **given)
                sums = find_sums(fleet.power, fleet.names)
        if not sums:
            raise
        others = [name for name in fleet.names if name not in sums]
        fleet = fs.io.read_fleet(paths, sites=sites, columns=others, **given)
    else:
        if sums := find_sums(fleet.power, fleet.names):
            fleet = fleet.select([name not in sums for name in fleet.names])
    outdated = set(map(kept_sum_note, sums))
    notes = [note for note in fleet.notes if note not in outdated]
    notes += (f"Left out {name!r}, the sum of other series; --columns keeps it." for name in sums)
    return replace(fleet, notes=tuple(notes))

"""What each command does. Each returns the notes that its user should see."""

import json
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import fastsmooth as fs
from fastsmooth._core.files import refuse_overwriting
from fastsmooth._core.results import plain
from fastsmooth._core.types import Series
from fastsmooth._input import held_warnings
from fastsmooth._input.errors import as_sentence, list_names
from fastsmooth.cli._reading import read, read_members, reading_options
from fastsmooth.io._detect.sums import find_sums
from fastsmooth.plot._theme import INPUT_UNIT

_USUAL_SAMPLES = 5
_SYNTHETIC_MEGAWATTS = 50.0
_ERRORS = "ramp_error", "spectrum_error", "rmse"


def report(options: Namespace) -> list[str]:
    """Write the page."""
    refuse_overwriting(options.output, [*options.values, options.sites])
    load = None
    if options.values:
        fleet, load = _fleet_and_load(options)
        first, *others = options.values
        subject = Path(*Path(first).parts[-2:]).as_posix() + (
            f" and {len(others)} more" if others else ""
        )
    elif options.sites or options.load:
        raise ValueError(
            f"{'--sites' if options.sites else '--load'} needs VALUES, a file of series"
        )
    else:
        note = "No file was given, so this is a synthetic wind fleet, not a measurement."
        farms = fs.synthetic.wind_fleet(24, 4320, "1min", seed=0)
        capacity = np.full(len(farms.names), _SYNTHETIC_MEGAWATTS)
        fleet = replace(farms, power=farms.power * capacity, capacity=capacity, notes=(note,))
        subject = "a synthetic fleet"
    names = "span", "growth", "ramp_limit", "keep_faults", "all_hours", "workers"
    unit = options.unit or (INPUT_UNIT if options.values else "MW")
    given = {name: getattr(options, name) for name in names}
    found = fs.report.analyse(fleet, unit=unit, load=load, **given)
    fs.report.write(found, options.output, title=f"Smoothing report: {subject}")
    if options.json:
        _print_json({"synthetic": not options.values, **found.to_dict()})
    else:
        print(f"Wrote the report on {subject} to {options.output}")
        if options.growth or options.ramp_limit or options.load:
            print(f"\n{fs.report.to_text(found)}")
    return list(found.fleet.notes)


def _fleet_and_load(options: Namespace) -> tuple[fs.Fleet, Series | None]:
    """Read the sites, and apart from them the series that ``--load`` names."""
    if options.load is None:
        return read(options), None
    given = {**reading_options(options), "columns": options.load}
    with held_warnings():  # They are among the reader's notes too.
        load = fs.io.read_fleet(options.values, **given)
    fleet, values = read(options, leave_out=options.load), load.to_pandas()
    notes = [f"The load: {note}" for note in load.notes if note not in fleet.notes]
    if len(load.names) > 1:
        # In a file with one row per site and time, a name is that of a quantity at every site.
        parts = values.drop(columns=find_sums(load.power, load.names))
        quantity = f"{options.load[0]!r} at " if len(options.load) == 1 else ""
        notes.append(f"Took the sum of {quantity}{list_names(parts)} for the load.")
        values = parts.sum(axis=1, skipna=False)
    fleet = replace(fleet, notes=(*fleet.notes, *notes))
    # The reader drops the empty rows at either end, which may differ between the two.
    return fleet, values.reindex(fleet.to_pandas().index).to_numpy()


def upscale(options: Namespace) -> list[str]:
    """Write the estimated mean of the fleet."""
    refuse_overwriting(options.output, [*options.values, options.sites, options.fleet])
    sample = _sound_part(options, all_hours=True, fewest_sites=1).fleet
    members = read_members(options, like=sample)
    mean = fs.upscaling.estimate(
        sample,
        fleet=members.positions,
        weights=members.capacity,
        method=options.method,
        cloud_speed=options.cloud_speed,
    )
    fs.io.write_fleet(fs.Fleet(mean, sample.dt, sample.time, ("mean",)), options.output)
    unit = "" if sample.capacity is None else ", divided by capacity,"
    print(f"Wrote the mean of {len(members.positions):,} members{unit} to {options.output}")
    notes = [*sample.notes, *(f"{options.fleet}: {note}" for note in members.notes)]
    if blank := np.count_nonzero(np.isnan(mean)):
        notes.append(f"The mean is empty in {blank:,} of its rows, where no site has a value.")
    return notes


def compare(options: Namespace) -> list[str]:
    """Print each method's errors."""
    part = _sound_part(options, all_hours=options.all_hours, fewest_sites=2)
    fleet = part.fleet
    sites, samples = len(fleet.names), options.samples
    samples = min(_USUAL_SAMPLES, sites // 2) if samples is None else samples
    with held_warnings() as doubts:
        found = fs.upscaling.compare(
            fleet,
            samples=samples,
            draws=options.draws,
            methods=options.methods,
            seed=options.seed,
            where=part.daylight,
            workers=options.workers,
        )
    errors = {name: getattr(found, name) for name in _ERRORS}
    # The estimators check the values again, and may leave out more.
    offered = fleet.power if part.daylight is None else fleet.power[part.daylight]
    used = part.used * round(found.coverage * fleet.power.size) / np.isfinite(offered).sum()
    by_day = "" if part.daylight is None else " in daylight"
    notes = [*fleet.notes, *map(as_sentence, doubts)]
    notes.append(f"Used {used:.1%} of the sound values{by_day}.")
    if options.json:
        setting = {"sites": sites, "samples": samples, "draws": options.draws}
        scores = {"methods": found.methods, **errors, "tail_error": found.tail_error}
        quality = {**part.to_dict(), "used": used}
        _print_json({**setting, **scores, "quality": quality, "notes": notes})
    else:
        print(f"{samples} of {sites} sites, {options.draws} draws; lower is better")
        print(f"{'method':<10}" + "".join(f"{name.replace('_', ' '):>16}" for name in _ERRORS))
        for row in found.ramp_error.argsort():
            cells = "".join(f"{column[row]:>#16.3g}" for column in errors.values())
            print(f"{found.methods[row]:<10}{cells}")
    return notes


def _sound_part(options: Namespace, *, all_hours: bool, fewest_sites: int) -> "fs.report.SoundPart":
    part = fs.report.sound_part(
        read(options),
        keep_faults=options.keep_faults,
        all_hours=all_hours,
        fewest_sites=fewest_sites,
    )
    if not part.capacity_doubt:
        return part
    notes = *part.fleet.notes, f"{part.capacity_doubt}. See --ignore-capacity."
    return replace(part, fleet=replace(part.fleet, notes=notes))


def _print_json(figures: dict[str, Any]) -> None:
    print(json.dumps(plain(figures), allow_nan=False))

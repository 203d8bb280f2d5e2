"""The report's tables, as plain text, which the page escapes."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import approximate_duration
from fastsmooth.report._battery import MOST_STEPS
from fastsmooth.report._format import digits, moment, percent
from fastsmooth.report._phrases import (
    energy_unit,
    is_single,
    is_upper_bound,
    leading_ramps,
    net_load_names,
)
from fastsmooth.report._report import Report, is_solar, too_rare
from fastsmooth.report._sound import FAULTS

_MOST_FAULTS = 500
_MOST_DROUGHTS = 5


class Table(NamedTuple):
    """Columns by heading, with the unit on a second line. A ``summary`` folds the table away."""

    columns: dict[str, Iterable[str]]
    summary: str = ""


def ramps(report: Report) -> list[Table]:
    """Tabulate the ramps of the fleet beside those of a site, by span."""
    fleet, largest, is_rare = report.fleet_ramps, report.largest_ramps, too_rare(report)
    absolute, up, down, site, times = np.where(
        is_rare,
        np.nan,
        [fleet.absolute, fleet.up, fleet.down, report.site_ramps.absolute, report.times_smoother],
    )
    spans = [approximate_duration(span) for span in fleet.spans]
    main: dict[str, Iterable[str]] = {"Span": spans}
    if not is_single(report):
        main["Times smoother\nthan one site"] = map(_times, times[:, 0])
        # A total in megawatts cannot be set beside one site's, unless both are shares of capacity.
        if report.is_total and report.fleet.capacity is None:
            main[f"If all sites moved as one\n{report.unit}"] = map(
                digits, report.scale * site[:, 0]
            )
        else:
            main[f"One site's 95.44% ramp\n{report.unit}"] = map(digits, site[:, 0])
    main |= _sizes(report, "Fleet's 95.44% ramp", absolute[:, 0])
    main |= _sizes(report, "Fleet's 99.74% ramp", absolute[:, 1])

    directions: dict[str, Iterable[str]] = {"Span": spans}
    for place, name in enumerate(("95.44%", "99.74%")):
        for way, sizes in ("rise", up), ("fall", down):
            heading = f"{name} {way}\n{report.power_unit}"
            directions[heading] = map(digits, report.scale * sizes[:, place])
    if not is_single(report):
        directions[f"One site's 99.74% ramp\n{report.unit}"] = map(digits, site[:, 1])
    _, rows = np.unique(largest.span, return_index=True)
    each = {"Span": map(approximate_duration, largest.span[rows]), **_ramps(report, rows.tolist())}
    return [
        Table(main),
        Table(each, "The largest ramp at each span, with its date"),
        Table(directions, "Rises and falls separately"),
    ]


def hours(report: Report) -> list[Table]:
    """Tabulate the ramps by hour."""
    if not (found := report.hourly_ramps):
        return []
    columns: dict[str, Iterable[str]] = {"From": (f"{hour:02}:00" for hour in found.groups or ())}
    for name, sizes in ("ramp", found.absolute), ("rise", found.up), ("fall", found.down):
        columns[f"95.44% {name}\n{report.power_unit}"] = map(digits, sizes.ravel())
    return [Table(columns, "The figures of each hour")]


def droughts(report: Report) -> list[Table]:
    """Tabulate the longest droughts."""
    if (found := report.droughts) is None:
        return []
    fleet, rows = report.fleet, np.argsort(-found.duration, kind="stable")[:_MOST_DROUGHTS]
    columns: dict[str, Iterable[str]] = {
        "From": (moment(fleet, round(start / fleet.dt)) for start in found.start[rows]),
        "To": (moment(fleet, round(end / fleet.dt)) for end in found.end[rows]),
        "Duration": map(approximate_duration, found.duration[rows]),
    }
    # A spell that is judged by its mean reaches so far that it falls short by next to nothing.
    if not is_solar(report):
        columns[f"Shortfall\n{energy_unit(report)}"] = map(digits, found.deficit[rows])
    columns["May have been longer"] = ("yes" if cut else "no" for cut in found.censored[rows])
    return [Table(columns)]


def net_load(report: Report) -> list[Table]:
    """Tabulate the ramps of the load and of the net load, by span."""
    if not (found := report.net_load):
        return []
    columns: dict[str, Iterable[str]] = {"Span": map(approximate_duration, found.spans)}
    for place, odds in enumerate(("95.44%", "99.74%")):
        for name, sizes in zip(net_load_names(report), found.absolute[:, place].T, strict=False):
            columns[f"{name}\n{odds} ramp, {report.power_unit}"] = map(digits, sizes)
    return [Table(columns)]


def largest(report: Report) -> list[Table]:
    """Tabulate the largest ramps at the leading span."""
    return [Table(_ramps(report, leading_ramps(report)))]


def growth(report: Report) -> list[Table]:
    """Tabulate today's and the grown fleet's ramps, by span."""
    if not (grown := report.growth):
        return []
    unit, today = report.power_unit, report.scale * report.fleet_ramps.absolute[:, 0]
    today, size, low, high = np.where(
        too_rare(report)[:, 0], np.nan, [today, grown.magnitude, grown.low, grown.high]
    )
    name = "Grown, at most" if is_upper_bound(report) else "Grown"
    columns: dict[str, Iterable[str]] = {
        "Span": map(approximate_duration, grown.spans),
        f"Today\n{unit}": map(digits, today),
        f"{name}\n{unit}": map(digits, size),
    }
    if not is_upper_bound(report):
        columns[f"{grown.confidence:.0%} interval\n{unit}"] = (
            f"{digits(least)} to {digits(most)}" for least, most in zip(low, high, strict=True)
        )
    if report.fleet.capacity is not None:
        columns[f"{name}\n% of its capacity"] = map(digits, size / (report.scale * grown.factor))
    return [Table(columns)]


def battery(report: Report) -> list[Table]:
    """Tabulate the batteries, by how many there are."""
    if not (found := report.battery) or not found.power.any():
        return []
    power, energy, most = report.power_unit, energy_unit(report), f"{MOST_STEPS:.0%} of steps"
    columns: dict[str, Iterable[str]] = {
        "Batteries": map(str, found.pools),
        "Sites in each": (
            _whole_numbers_around(len(report.fleet.names) / count) for count in found.pools
        ),
        "Steps within the limit\nwithout a battery": map(percent, found.compliance_without),
        f"Power, all steps\n{power}": map(digits, found.power),
        f"Energy, all steps\n{energy}": map(digits, found.energy),
        f"Power, {most}\n{power}": map(digits, found.power_99),
        f"Energy, {most}\n{energy}": map(digits, found.energy_99),
    }
    return [Table(columns)]


def quality(report: Report) -> list[Table]:
    """Tabulate the faults and the sites."""
    fleet = report.measured
    sites: dict[str, Iterable[str]] = {
        "Site": fleet.names,
        "Steps with a value used": map(percent, np.mean(~np.isnan(fleet.power), axis=0)),
        f"Mean\n{report.unit}": map(digits, np.nanmean(fleet.power, axis=0)),
        f"Standard deviation\n{report.unit}": map(digits, np.nanstd(fleet.power, axis=0)),
    }
    if fleet.capacity is not None:
        sites[f"Capacity\n{report.power_unit}"] = map(digits, fleet.capacity)
    if report.cells:
        sites["Voronoi cell\nkm²"] = map(digits, report.cells.area / 1e6)
    tables = [Table(sites, "The sites used")]
    if report.quality and (found := report.quality.findings):
        rows = np.sort(np.argsort(found.first - found.last, kind="stable")[:_MOST_FAULTS])
        faults: dict[str, Iterable[str]] = {
            "Site": (found.site[row] or "all" for row in rows),
            "Fault": (FAULTS.get(found.kind[row], "no value at all") for row in rows),
            "From": (moment(fleet, row) for row in found.first[rows]),
            "To": (moment(fleet, row) for row in found.last[rows]),
        }
        shown = f"The {len(rows)} longest of {len(found):,}" if len(rows) < len(found) else "All"
        tables.insert(0, Table(faults, f"{shown} faults, with their dates"))
    return tables


def _whole_numbers_around(mean: float) -> str:
    return " or ".join(map(str, sorted({math.floor(mean), math.ceil(mean)})))


def _times(ratio: float) -> str:
    return f"{ratio:.1f}" if np.isfinite(ratio) else "–"


def _sizes(report: Report, name: str, sizes: Floats) -> dict[str, Iterable[str]]:
    """Return a column in the input's unit, and one in percent if there are capacities."""
    return {
        f"{name}\n{report.unit}": map(digits, sizes),
        # Without capacities the two units are one, and this column replaces the first.
        f"{name}\n{report.power_unit}": map(digits, report.scale * sizes),
    }


def _ramps(report: Report, rows: list[int]) -> dict[str, Iterable[str]]:
    found, sites = report.largest_ramps, len(report.fleet.names)
    columns: dict[str, Iterable[str]] = {
        "From": (moment(report.fleet, row) for row in found.first[rows]),
        "Direction": ("rise" if size > 0 else "fall" for size in found.size[rows]),
        **_sizes(report, "Size", np.abs(found.size[rows])),
    }
    if is_single(report):
        return columns
    return columns | {
        "Sites measured": (f"{count} of {sites}" for count in found.sites[rows]),
        "Site that moved most\nand its part of the ramp": (
            f"{found.leading_site[row]} ({found.leading_share[row]:.0%})" for row in rows
        ),
    }

"""The report's tables, as plain text, which the page escapes."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import approximate_duration
from fastsmooth.report._battery import MOST_STEPS
from fastsmooth.report._findings import energy_unit, leading_ramps
from fastsmooth.report._format import digits, moment, percent
from fastsmooth.report._report import Report
from fastsmooth.report._sound import FAULTS

_MOST_FAULTS = 500


class Table(NamedTuple):
    """Columns by heading, whose second line is the unit. One with a ``summary`` starts folded."""

    columns: dict[str, Iterable[str]]
    summary: str = ""


def ramps(report: Report) -> list[Table]:
    """Tabulate the ramps of the fleet beside those of a site, by span."""
    fleet, site, largest = report.fleet_ramps, report.site_ramps, report.largest_ramps
    spans = {"Span": [approximate_duration(span) for span in fleet.spans]}
    # A total in megawatts cannot be set beside one site's, unless both are shares of capacity.
    is_sum = report.is_total and report.fleet.capacity is None
    alone = "If all sites moved as one" if is_sum else "One site's 95.44% ramp"
    beside_a_site = {
        **spans,
        "Times smoother\nthan one site": (_times(one) for one in report.times_smoother[:, 0]),
        f"{alone}\n{report.unit}": map(
            digits, site.absolute[:, 0] * (report.scale if is_sum else 1)
        ),
        **_sizes(report, "Fleet's 95.44% ramp", fleet.absolute[:, 0]),
        **_sizes(report, "Fleet's 99.74% ramp", fleet.absolute[:, 1]),
    }
    _, rows = np.unique(largest.span, return_index=True)
    directions: dict[str, Iterable[str]] = {**spans}
    for place, name in enumerate(("95.44%", "99.74%")):
        for way, sizes in ("rise", fleet.up), ("fall", fleet.down):
            heading = f"{name} {way}\n{report.power_unit}"
            directions[heading] = map(digits, report.scale * sizes[:, place])
    directions[f"One site's 99.74% ramp\n{report.unit}"] = map(digits, site.absolute[:, 1])
    each = {"Span": map(approximate_duration, largest.span[rows]), **_ramps(report, rows.tolist())}
    return [
        Table(beside_a_site),
        Table(each, "The largest ramp at each span, with its date"),
        Table(directions, "Rises and falls separately"),
    ]


def largest(report: Report) -> list[Table]:
    """Tabulate the largest ramps at the leading span."""
    return [Table(_ramps(report, leading_ramps(report)))]


def growth(report: Report) -> list[Table]:
    """Tabulate today's and the grown fleet's ramps, by span."""
    if not (grown := report.growth):
        return []
    unit, ends = report.power_unit, zip(grown.low, grown.high, strict=True)
    columns: dict[str, Iterable[str]] = {
        "Span": map(approximate_duration, grown.spans),
        f"Today\n{unit}": map(digits, report.scale * report.fleet_ramps.absolute[:, 0]),
        f"Grown\n{unit}": map(digits, grown.magnitude),
        f"{grown.confidence:.0%} interval\n{unit}": (
            f"{digits(low)} to {digits(high)}" for low, high in ends
        ),
    }
    if report.fleet.capacity is not None:
        shares = grown.magnitude / (report.scale * grown.factor)
        columns["Grown\n% of its capacity"] = map(digits, shares)
    return [Table(columns)]


def battery(report: Report) -> list[Table]:
    """Tabulate the batteries, by how many there are."""
    if not (found := report.battery) or not found.power.any():
        return []
    power, energy, most = report.power_unit, energy_unit(report), f"{MOST_STEPS:.0%} of steps"
    columns: dict[str, Iterable[str]] = {
        "Batteries": map(str, found.pools),
        "Sites in each": (_either(len(report.fleet.names) / count) for count in found.pools),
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


def _either(mean: float) -> str:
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
    return {
        "From": (moment(report.fleet, row) for row in found.first[rows]),
        "Direction": ("rise" if size > 0 else "fall" for size in found.size[rows]),
        **_sizes(report, "Size", np.abs(found.size[rows])),
        "Sites measured": (f"{count} of {sites}" for count in found.sites[rows]),
        "Site that moved most\nand its part of the ramp": (
            f"{found.leading_site[row]} ({found.leading_share[row]:.0%})" for row in rows
        ),
    }

"""The names and amounts that the report's cards, sections and tables share."""

from typing import NamedTuple

import numpy as np

from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.report._format import digits
from fastsmooth.report._report import Report


class Card(NamedTuple):
    """A figure on the first screen: its name, the figure, and a sentence or two on it."""

    name: str
    figure: str
    text: str


def subject(report: Report) -> str:
    """Name the series that the figures are of."""
    if is_single(report):
        return "the output" if report.is_total else "the series"
    return "the fleet's total" if report.is_total else "the mean of the sites"


def is_single(report: Report) -> bool:
    """Return whether there is one series only, such as the total of an area."""
    return len(report.fleet.names) == 1


def is_upper_bound(report: Report) -> bool:
    """Return whether the fleet was grown in proportion, as area totals are."""
    return report.growth is not None and bool(np.isnan(report.growth.low).all())


def why_a_bound(report: Report) -> str:
    """Say why growth in proportion is all that can be given."""
    what = "one series does" if is_single(report) else "totals of wind and solar do"
    return f"This is an upper bound, as {what} not show how new sites would cancel."


def amount(report: Report, power: float) -> str:
    """Write a figure with its unit, if the unit has a name."""
    unit = report.power_unit
    return digits(power) if unit == INPUT_UNIT else f"{digits(power)} {unit}"


def amount_and_share(report: Report, power: float, factor: float = 1.0) -> str:
    """Write an amount, and its share of a capacity that has grown by ``factor``."""
    if report.fleet.capacity is None:
        return amount(report, power)
    whose = "capacity" if factor == 1 else "the new capacity"
    return f"{amount(report, power)} ({digits(power / report.scale / factor)}% of {whose})"


def energy_unit(report: Report) -> str:
    """Name the unit of an energy."""
    if (unit := report.power_unit) == INPUT_UNIT:
        return "units × h"
    return f"{unit}h" if unit.endswith("W") else f"{unit} × h"


def full_output(report: Report) -> str:
    """Name what shares are of."""
    if report.fleet.capacity is not None:
        return "capacity"
    return "the highest output" if is_single(report) else "the sites' peaks"


def grown_size(report: Report, factor: float) -> str:
    """Name the size of the grown fleet."""
    return f"{factor:g} times the {'capacity' if report.is_total else 'sites'}"


def leading_row(report: Report) -> int:
    """Return the place of the leading span among the spans."""
    return int(np.abs(report.fleet_ramps.spans - report.leading_span).argmin())


def leading_ramps(report: Report) -> list[int]:
    """Return the places of the largest ramps that have the leading span."""
    return np.flatnonzero(np.isclose(report.largest_ramps.span, report.leading_span)).tolist()


def net_load_names(report: Report) -> list[str]:
    """Name the series of ``Report.net_load``."""
    grown = f"Net load at {report.growth.factor:g} times" if report.growth else "Net load, grown"
    return ["Load", "Net load today", grown]

"""Numbers and times, written for a reader."""

from collections.abc import Iterable

import numpy as np

from fastsmooth._input import Fleet
from fastsmooth._input.timeline import DAY, Timeline

#: A share of missing values that is too small to be worth a warning or a chart.
FEW_GAPS = 0.01

_LENGTH_OF_DATE, _LENGTH_TO_MINUTES, _LENGTH_TO_SECONDS = 10, 16, 19


def digits(value: float) -> str:
    """Write a number to three digits, without an exponent unless it is tiny. NaN is a dash."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 99.95 or not value else f"{value:#.3g}"


def percent(share: float) -> str:
    """Write a share in percent, without rounding it to none or to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{round(100 * share, 1):g}%"


def counted(count: int, noun: str) -> str:
    """Write a count and its noun."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def sentences(*parts: str | None) -> str:
    """Join the sentences that apply."""
    return " ".join(part for part in parts if part)


def dates_of(fleet: Fleet) -> Timeline | None:
    """Return a fleet's stamps, if they are dates."""
    timeline = Timeline.of(fleet.time)
    return timeline if timeline and timeline.stamps.dtype.kind == "M" else None


def stamps(fleet: Fleet, rows: Iterable[int]) -> list[str] | list[float]:
    """Return the times of some rows in ISO 8601, or without dates as seconds from the start."""
    if dates := dates_of(fleet):
        return [dates.describe(row).replace(" ", "T") for row in rows]
    return [float(row * fleet.dt) for row in rows]


def moment(fleet: Fleet, row: int) -> str:
    """Write the time of a row as finely as the step needs, and without its zone."""
    if not (dates := dates_of(fleet)):
        return f"row {row}"
    if fleet.dt >= DAY:
        return dates.describe(row)[:_LENGTH_OF_DATE]
    return dates.describe(row)[: _LENGTH_TO_MINUTES if fleet.dt >= 60 else _LENGTH_TO_SECONDS]

"""Dates that are valid, but wrong if taken at their word. ``repair=False`` leaves them be."""

from dataclasses import replace

import numpy as np

from fastsmooth._core.types import Integers
from fastsmooth.io._parse.dates import DAY, HOUR, Stamps
from fastsmooth.io._parse.zones import as_index, show
from fastsmooth.io._table import Cells, count_of

# A step this long, forward or back, leads into another year.
_LEAP = 300 * DAY


def may_need_repair(wall: Integers) -> bool:
    """Tell whether the times ever step back, or leap by a year."""
    steps = np.diff(wall)
    return bool(steps.min(initial=0) < 0 or steps.max(initial=0) > _LEAP)


def as_one_year(stamps: Stamps, cells: Cells) -> Stamps:
    """Join the months of a typical year, which follow each other but come from different years."""
    wall, steps = stamps.wall, np.diff(stamps.wall)
    if not (leaps := np.abs(steps) > _LEAP).any():
        return stamps
    step = int(np.median(steps))
    due, came = as_index(wall[:-1] + step, None), as_index(wall[1:], None)
    due = as_index(due.asi8 + DAY * ((due.month == 2) & (due.day == 29)), None)
    # A seam is where the next month begins on time, in whichever year.
    seams = (due.day == 1) & (came.day == 1) & (due.month == came.month) & (came.month > 1)
    seams &= (steps - step) % DAY == 0
    run = np.cumsum(np.append(wall[0], np.where(seams, step, steps)))
    if not 0 < step < _LEAP or (leaps & ~seams).any() or np.ptp(run) > 366 * DAY:
        return stamps
    # The last stamp of a month may be its closing midnight, so count by the middle of each step.
    months = len(np.unique((run[1:] - step // 2).view("M8[us]").astype("M8[M]")))
    if not (cells.how.repair or _is_typical_year(steps[leaps], months, cells)):
        return stamps
    if as_index(run, None)[-2].day != came[-2].day:
        run -= 365 * DAY  # The first year has a 29 February, and the typical year has none.
    cells.note(
        f"Months of different years were read as one run from {show(run[0])}; "
        "`repair=False` keeps their dates."
    )
    return replace(stamps, wall=run, day=None)


def _is_typical_year(leaps: Integers, months: int, cells: Cells) -> bool:
    """Tell a typical year from a record with holes of whole years.

    A typical year changes its year at most turns of the month, and as often back as forward.
    """
    often, back = 2 * len(leaps) >= months, bool((leaps < 0).any())
    if len(leaps) == 1 and not (often or back):
        cells.note("Whole years are missing; if this is one typical year, set `repair=True`.")
        return False
    is_one_missing_year = len(leaps) == 1 and 0 < leaps[0] < 2 * _LEAP
    is_typical = (often or back) and not is_one_missing_year
    if not (often and back):
        outcome = "one typical year" if is_typical else "a record with holes"
        cells.doubt(
            f"The months follow each other but their years leap, which was read as {outcome}; "
            "`repair=True` joins them into one year, and `repair=False` keeps their dates."
        )
    return is_typical


def first_swapped_date(wall: Integers) -> int | None:
    """Find the row where a series falls out of order only because days and months changed places.

    A spreadsheet does that to the days up to the 12th of a file from another country.
    """
    if not (setbacks := np.diff(wall) < -DAY).any():
        return None
    days = (wall // DAY).astype("M8[D]")
    months, years = days.astype("M8[M]"), days.astype("M8[Y]")
    day, month = (days - months).astype(np.int64), (months - years).astype(np.int64)
    swapped = (years + day.astype("m8[M]")).astype("M8[D]") + month
    steps = np.diff(np.where(day < 12, swapped, days)).astype(np.int64)
    in_order = (steps >= 0).all() and 2 * (steps > 1).sum() < (steps == 1).sum()
    return int(setbacks.argmax()) if in_order and (day >= 12).any() else None


def with_closing_midnights(stamps: Stamps, cells: Cells) -> Stamps:
    """Where each date of a series ends with 00:00, that is 24:00, and no row out of order."""
    wall = stamps.wall
    if stamps.later is not None or not (wall[1:] < wall[:-1]).any():
        return stamps
    midnights = np.flatnonzero(wall[1:] % DAY == 0) + 1
    evening = wall[midnights - 1] - wall[midnights]
    closing = midnights[(evening > DAY // 2) & (evening < DAY)]
    if len(closing) < max(len(midnights), 1):
        return stamps
    mended = wall.copy()
    mended[closing] += DAY
    # Clocks that go back are the only other reason to step back, and by an hour at most.
    if (np.diff(mended) < -HOUR).any():
        return stamps
    days = count_of(len(closing), "day")
    cells.note(f"00:00 at the end of {days} was read as 24:00; `repair=False` keeps its date.")
    return replace(stamps, wall=mended)

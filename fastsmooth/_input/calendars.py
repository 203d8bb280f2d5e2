"""cftime's dates, in which climate models have years of 365 or 360 days."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MICROSECONDS = "microseconds since 1970-01-01"


def are_model_dates(labels: Any) -> bool:
    """Tell whether an index or an array holds cftime's dates."""
    cftime = sys.modules.get("cftime")
    if cftime is None or getattr(getattr(labels, "dtype", None), "kind", None) != "O":
        return False
    dates = np.asarray(labels)
    return dates.ndim == 1 and len(dates) > 0 and isinstance(dates[0], cftime.datetime)


def elapsed_since_1970(dates: Any) -> NDArray[np.timedelta64]:
    """Return how long after the start of 1970 each date is, by its own calendar."""
    counts = sys.modules["cftime"].date2num(np.asarray(dates), _MICROSECONDS)
    return np.asarray(counts, np.int64).view("m8[us]")


def as_real_dates(dates: Any) -> NDArray[np.datetime64] | None:
    """Return the same dates in the real calendar, or ``None`` for one like 30 February."""
    with suppress(ValueError):
        return np.array([date.isoformat() for date in dates], "M8[us]")
    return None


def model_stamps(labels: Any) -> NDArray[Any] | None:
    """Return stamps that are as far apart as the model's own.

    They are dates if the real calendar agrees with the model's throughout, and otherwise the time
    since the first midnight. Months and years are no fixed step, and give ``None``.
    """
    dates = np.asarray(labels)
    elapsed = elapsed_since_1970(dates)
    steps = np.diff(elapsed)
    if len(steps) and np.timedelta64(28, "D") <= steps.min() < steps.max():
        return None
    ends = as_real_dates(dates[[0, -1]])
    if ends is None or ends[1] - ends[0] != elapsed[-1] - elapsed[0]:
        start = elapsed[0] % np.timedelta64(1, "D")
    else:
        start = ends[0]
    stamps: NDArray[Any] = start + (elapsed - elapsed[0])
    return stamps

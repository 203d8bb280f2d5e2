"""Time stamps, whichever library they came from: their step, their text and their calendar days."""

import math
import re
import sys
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Integers
from fastsmooth._input.calendars import are_model_dates, model_stamps
from fastsmooth._input.durations import describe_duration, to_seconds
from fastsmooth._input.errors import DataError

DAY = 86400.0
_SECOND = np.timedelta64(1, "s")
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_NOT_A_TIME = -(2**63)
_STAMPS_PER_BLOCK = 1 << 15
_ZONED = re.compile(r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d:\d\d)$")


class Periods(NamedTuple):
    """Consecutive runs of rows, such as days: the first row of each, and its stamp if any."""

    starts: Integers
    stamps: NDArray[Any] | None


@dataclass(frozen=True)
class Timeline:
    """``datetime64`` or ``timedelta64`` stamps. With a ``zone`` they are in UTC."""

    stamps: NDArray[Any]
    zone: tzinfo | None = None

    @classmethod
    def of(cls, labels: Any) -> "Timeline | None":
        """Read a pandas index or an array. Labels that are not times give ``None``."""
        if type(labels) is getattr(sys.modules.get("pandas"), "DatetimeIndex", None):
            return cls(labels.asi8.view(labels.dtype.base), labels.tz)  # Its ticks are in UTC.
        if hasattr(labels, "to_timestamp"):
            labels = labels.to_timestamp()
        if getattr(getattr(getattr(labels, "dtype", None), "pyarrow_dtype", None), "tz", None):
            labels = sys.modules["pandas"].DatetimeIndex(labels)
        if getattr(labels, "tz", None) is not None:
            return cls(labels.tz_convert(None).to_numpy(), labels.tz)
        if getattr(getattr(labels, "dtype", None), "kind", None) in ("M", "m"):
            return cls(np.asarray(labels))
        if are_model_dates(labels) and (stamps := model_stamps(labels)) is not None:
            return cls(stamps)
        return None

    def step(self) -> float | None:
        """Return the step in seconds, or ``None`` for a single stamp. Irregular stamps raise."""
        if len(self.stamps) < 2:
            return None
        ticks = self.stamps.view(np.int64)
        first = ticks.item(1) - ticks.item(0)
        if first > 0 and ticks.item(0) != _NOT_A_TIME and _are_evenly_spaced(ticks):
            return _in_seconds(first, self.stamps.dtype)
        return self._step_in_local_days() or self._refuse_irregular()

    def _step_in_local_days(self) -> float | None:
        """Daily stamps stay regular by the wall clock when a clock change stretches one day."""
        if self.zone is None or not np.diff(self.stamps).min() / _SECOND > DAY / 2:
            return None
        wall_clock = [self._local(row).replace(tzinfo=None) for row in range(len(self.stamps))]
        steps = np.unique(np.diff(np.array(wall_clock, "datetime64[us]")) / _SECOND)
        return float(steps[0]) if len(steps) == 1 else None

    def _refuse_irregular(self) -> float:
        steps = np.diff(self.stamps) / _SECOND
        if np.isnat(self.stamps).any():
            raise DataError(f"the time index has no stamp in row {np.isnat(self.stamps).argmax()}")
        sizes, counts = np.unique(steps[steps > 0], return_counts=True)
        usual = float(sizes[counts.argmax()]) if len(sizes) else math.inf
        row = int(np.argmax(steps != usual)) + 1
        before, after = self.describe(row - 1), self.describe(row)
        if steps[row - 1] == 0:
            fault = f"{after} is repeated"
        elif steps[row - 1] < 0 or (self.stamps[row:] < self.stamps[row]).any():
            fault = f"{after} is out of order, after {before}"
        elif steps[row - 1] % usual == 0:
            expected = self.stamps[row - 1 : row] + np.timedelta64(round(usual * 1e6), "us")
            missing = Timeline(expected, self.zone).describe(0)
            fault = f"{missing} is missing, between {before} and {after}; add it as a row of NaN"
        else:
            fault = f"{after} is not {describe_duration(usual)} after {before}"
        raise DataError(f"the time index must be regular, but {fault}")

    def describe(self, row: int) -> str:
        """Write one stamp for a message."""
        if self.stamps.dtype.kind == "m":
            return describe_duration(float(self.stamps[row] / _SECOND))
        local = self._local(row)
        return str(local if self.zone else local.replace(tzinfo=None))

    def calendar_days(self) -> Periods:
        """Split ``datetime64`` stamps at local midnights."""
        first, last = self._local(0).date(), self._local(-1).date()
        days = np.datetime64(first) + np.arange((last - first).days + 1)
        midnights = np.array(
            [self._midnight(day) for day in days.tolist()] if self.zone else days, "datetime64[s]"
        )
        starts = np.searchsorted(self.stamps, midnights)
        has_rows = np.diff(starts, append=len(self.stamps)) > 0
        return Periods(starts[has_rows], midnights[has_rows].astype(self.stamps.dtype))

    def _local(self, row: int) -> datetime:
        microseconds = int(self.stamps[row].astype("datetime64[us]").astype(np.int64))
        return (_EPOCH + timedelta(microseconds=microseconds)).astimezone(self.zone or timezone.utc)

    def _midnight(self, day: date) -> int:
        return round((self._in_zone(datetime.combine(day, time())) - _EPOCH).total_seconds())

    def _in_zone(self, naive: datetime) -> datetime:
        zone: Any = self.zone or timezone.utc
        # pytz zones, which pandas 2 hands out, give a wrong offset when merely attached.
        local = zone.localize(naive) if hasattr(zone, "localize") else naive.replace(tzinfo=zone)
        return cast("datetime", local)

    def row_of(self, moment: Any, name: str, *, after: bool) -> int:
        """Return the first row at a date or time, or the first ``after`` all that it covers."""
        try:
            if isinstance(moment, str) and (zoned := _ZONED.search(moment)):
                offset = zoned[1].replace("Z", "+00:00")
                moment = datetime.fromisoformat(moment[: zoned.start(1)].strip() + offset)
            if not getattr(moment, "tzinfo", None):
                stamp = np.datetime64(moment)
                if after and not isinstance(moment, datetime):
                    # A day or a month lasts until the next one starts.
                    following = stamp + np.array(1, stamp.dtype.str.replace("M8", "m8"))
                    stamp = following.astype("datetime64[us]") - np.timedelta64(1, "us")
                moment = self._in_zone(stamp.astype("datetime64[us]").item())
        except (ValueError, TypeError, AttributeError):
            raise ValueError(
                f"{name} must be a date or a time such as '2024-06-01 12:00', not {moment!r}"
            ) from None
        utc = np.datetime64(moment.astimezone(timezone.utc).replace(tzinfo=None), "us")
        return int(np.searchsorted(self.stamps, utc, "right" if after else "left"))


@lru_cache(maxsize=64)
def _in_seconds(ticks: int, dtype: np.dtype[Any]) -> float:
    """It is cached because numpy takes as long for this as for comparing a month of stamps."""
    start, end = np.array([0, ticks], np.int64).view(dtype)
    return float((end - start) / _SECOND)


def _are_evenly_spaced(ticks: Integers) -> bool:
    """Compare the steps as bytes, since a small call has only microseconds for it."""
    if len(ticks) > _STAMPS_PER_BLOCK:
        # The halves share a step, so that they are compared with each other too.
        middle = len(ticks) // 2
        return _are_evenly_spaced(ticks[: middle + 2]) and _are_evenly_spaced(ticks[middle:])
    steps = (ticks[1:] - ticks[:-1]).tobytes()
    return steps.endswith(steps[:-8])


def rows_between(labels: Any, length: int, dt: float, start: Any, end: Any) -> slice:
    """Return the rows from ``start`` to ``end``: dates if the labels are, or else durations."""
    timeline = Timeline.of(labels)

    def row(moment: Any, name: str, after: bool) -> int:
        is_dated = timeline is not None and timeline.stamps.dtype.kind == "M"
        # A model's calendar may or may not give real dates, so it always takes durations too.
        is_elapsed = are_model_dates(labels) and _is_duration(moment)
        if timeline and is_dated and not is_elapsed:
            return timeline.row_of(moment, name, after=after)
        origin = float(timeline.stamps[0] / _SECOND) if timeline and not is_elapsed else 0.0
        steps = (to_seconds(moment, name, allow_zero=True) - origin) / dt
        return max(math.floor(steps + 1e-9) + 1 if after else math.ceil(steps - 1e-9), 0)

    first = 0 if start is None else row(start, "start", after=False)
    return slice(first, length if end is None else min(row(end, "end", after=True), length))


def _is_duration(moment: Any) -> bool:
    try:
        to_seconds(moment, "moment", allow_zero=True)
    except ValueError:
        return False
    return True


def missing_step(labels: Any, name: str) -> ValueError:
    """Return the error for a series whose step is neither given nor in its row ``labels``."""
    first = labels[0] if np.ndim(labels) == 1 and len(labels) else None
    if isinstance(first, str | date) and not Timeline.of(labels):
        kind = "text" if isinstance(first, str) else "Python objects"
        return ValueError(
            f"dt is required, as the index of {name} is {kind}, such as {str(first)!r}; convert "
            "dates with pandas.to_datetime, or pass a step such as dt='10min'"
        )
    return ValueError(f"dt is required when {name} has no time index, such as dt='10min'")

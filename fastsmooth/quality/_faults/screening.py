"""What estimators and fits do about faults: leave out those that would change the answer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import DataError, Panel, warn
from fastsmooth.quality._faults.finding import find_faults, sound_values
from fastsmooth.quality._faults.readings import Fault, Readings

# Faults of one kind at one site matter from this share of its values, or of all squared changes.
_SHARE_OF_VALUES = 0.02
_SHARE_OF_CHANGES = 0.05

_MOST_DESCRIBED = 4


@dataclass(frozen=True)
class Screened:
    """The sites that are worth using.

    Attributes:
        series: Their contiguous ``(sites, time)`` series, with NaN for gaps and faults.
        columns: Their column numbers in the input.
        has_gaps: Whether any value is NaN.
        shared: The steps within events that all sites share, if there are any. They may be real
            output, so they stay in ``series``.
        coverage: The share of the input's values that are in ``series``.
        readings: What the checks found out about ``series``, if nothing was left out of them.
    """

    series: Floats
    columns: Integers
    has_gaps: bool
    shared: Booleans | None
    coverage: float
    readings: Readings | None

    @property
    def for_fits(self) -> Floats:
        """The series without the shared events, whose two ends could outweigh all other steps."""
        return self.series if self.shared is None else np.where(self.shared, np.nan, self.series)


def screen(
    panel: Panel, *, per_unit: bool, capacity: Floats | None = None, divisors: Floats | None = None
) -> Screened:
    """Leave out the faults that matter, with a warning. Refuses infinity.

    Unless the values are ``per_unit`` or have a ``capacity``, a site may well be of another size.
    If no site ever changes, all that have values are kept. Messages undo the ``divisors`` that made
    the values per-unit.
    """
    readings = Readings(np.ascontiguousarray(panel.values.T, np.float64), panel.dt, divisors)
    if np.isinf(readings.peak).any():
        panel.refuse_infinity()
    if np.isnan(readings.peak).all():
        raise DataError(f"{panel.name} has no values: all are NaN")
    faults = find_faults(readings, capacity, quick=True, any_size=not per_unit and capacity is None)
    if not readings.varies.any():
        faults = [fault for fault in faults if fault.kind != "dead"]
    series, has_gaps, shared = readings.series, readings.has_gaps, None
    columns = np.arange(panel.sites)
    if faults := _that_matter(faults, series):
        warn(_message(panel, faults))
        own = [fault for fault in faults if fault.site is not None]
        if events := [fault for fault in faults if fault.site is None]:
            shared = ~sound_values(events, (1, panel.length))[0]
        series = np.where(sound_values(own, series.shape), series, np.nan)
        columns = np.flatnonzero(~np.isnan(series).all(axis=1))
        if not len(columns):
            raise DataError(f"{panel.name} has no sound values: {describe(panel, own[0])}")
        series = series[columns]
        has_gaps = bool(np.isnan(series).any())
    used = np.count_nonzero(~np.isnan(series)) if has_gaps else series.size
    known = None if faults else readings
    return Screened(series, columns, has_gaps, shared, used / panel.values.size, known)


def describe(panel: Panel, fault: Fault) -> str:
    """Say what is wrong, where and when, and then the cure if the fault names one."""
    who = "all sites" if fault.site is None else panel.describe_sites([fault.site])
    first, last = (panel.describe_time(row) for row in (fault.start, fault.stop - 1))
    when = f", at {first}" if first == last else f", from {first} to {last}"
    what, semicolon, cure = fault.detail.partition(";")
    return f"{who} {what}{'' if _is_whole(fault, panel) else when}{semicolon}{cure}"


def _is_whole(fault: Fault, panel: Panel) -> bool:
    return fault.stop - fault.start == panel.length


def _that_matter(faults: Sequence[Fault], series: Floats) -> list[Fault]:
    if not faults:
        return []
    groups: dict[tuple[str, int | None], list[Fault]] = {}
    for fault in faults:
        groups.setdefault((fault.kind, fault.site), []).append(fault)
    squares = np.nan_to_num(np.diff(series) ** 2)
    return [fault for group in groups.values() if _matters(group, squares) for fault in group]


def _matters(group: Sequence[Fault], squares: Floats) -> bool:
    if sum(one.stop - one.start for one in group) >= _SHARE_OF_VALUES * squares.shape[1]:
        return True
    within = sum(squares[one.place[0], max(one.start - 1, 0) : one.stop].sum() for one in group)
    return bool(within >= _SHARE_OF_CHANGES * squares.sum())


def _message(panel: Panel, faults: Sequence[Fault]) -> str:
    parts = []
    whole = [one for one in faults if one.kind in ("dead", "empty") and _is_whole(one, panel)]
    for kind, reason in (
        ("dead", "the value never changes, as that of a dead sensor does"),
        ("empty", "there is no value at all"),
    ):
        if sites := [fault.site for fault in whole if fault.kind == kind]:
            parts.append(f"left out {panel.describe_sites(sites)}, where {reason}")
    others = sorted(
        set(faults) - set(whole), key=lambda one: (one.start - one.stop, one.start, one.site or 0)
    )
    for opening, listed in (
        ("left out what looks like a fault", [one for one in others if one.site is not None]),
        ("fitted nothing to a shared event", [one for one in others if one.site is None]),
    ):
        if listed:
            shown = "; ".join(describe(panel, fault) for fault in listed[:_MOST_DESCRIBED])
            hidden = len(listed) - _MOST_DESCRIBED
            parts.append(f"{opening}: {shown}" + (f"; and {hidden} more" if hidden > 0 else ""))
    cure = ". See quality.check, and mend those values or set them to NaN" if others else ""
    return ". Also ".join(parts) + cure

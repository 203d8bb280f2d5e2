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
        """The series without the shared events, as two steps of which could outweigh all others."""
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
    findings = [
        finding
        for finding in find_faults(readings, capacity, quick=True)
        if (
            finding.kind != "unit"
            or per_unit
            or capacity is not None
            or not _is_whole(finding, panel)
        )
        and (finding.kind != "dead" or readings.varies.any())
    ]
    series, has_gaps, shared = readings.series, readings.has_gaps, None
    columns = np.arange(panel.sites)
    if findings := _that_matter(findings, series):
        warn(_message(panel, findings))
        own = [finding for finding in findings if finding.site is not None]
        if events := [finding for finding in findings if finding.site is None]:
            shared = ~sound_values(events, (1, panel.length))[0]
        series = np.where(sound_values(own, series.shape), series, np.nan)
        columns = np.flatnonzero(~np.isnan(series).all(axis=1))
        if not len(columns):
            raise DataError(f"{panel.name} has no sound values: {describe(panel, own[0])}")
        series = series[columns]
        has_gaps = bool(np.isnan(series).any())
    used = np.count_nonzero(~np.isnan(series)) if has_gaps else series.size
    known = None if findings else readings
    return Screened(series, columns, has_gaps, shared, used / panel.values.size, known)


def describe(panel: Panel, finding: Fault) -> str:
    """Say what is wrong, where and when."""
    who = "all sites" if finding.site is None else panel.describe_sites([finding.site])
    first, last = (panel.describe_time(row) for row in (finding.start, finding.stop - 1))
    when = f", at {first}" if first == last else f", from {first} to {last}"
    return f"{who} {finding.detail}{'' if _is_whole(finding, panel) else when}"


def _is_whole(finding: Fault, panel: Panel) -> bool:
    return finding.stop - finding.start == panel.length


def _that_matter(findings: Sequence[Fault], series: Floats) -> list[Fault]:
    if not findings:
        return []
    groups: dict[tuple[str, int | None], list[Fault]] = {}
    for finding in findings:
        groups.setdefault((finding.kind, finding.site), []).append(finding)
    squares = np.nan_to_num(np.diff(series) ** 2)
    return [finding for group in groups.values() if _matters(group, squares) for finding in group]


def _matters(group: Sequence[Fault], squares: Floats) -> bool:
    if sum(one.stop - one.start for one in group) >= _SHARE_OF_VALUES * squares.shape[1]:
        return True
    within = sum(squares[one.place[0], max(one.start - 1, 0) : one.stop].sum() for one in group)
    return bool(within >= _SHARE_OF_CHANGES * squares.sum())


def _message(panel: Panel, findings: Sequence[Fault]) -> str:
    parts = []
    whole = [one for one in findings if one.kind in ("dead", "empty") and _is_whole(one, panel)]
    for kind, reason in (
        ("dead", "the value never changes, as that of a dead sensor does"),
        ("empty", "there is no value at all"),
    ):
        if sites := [finding.site for finding in whole if finding.kind == kind]:
            parts.append(f"left out {panel.describe_sites(sites)}, where {reason}")
    others = sorted(
        set(findings) - set(whole), key=lambda one: (one.start - one.stop, one.start, one.site or 0)
    )
    for opening, listed in (
        ("left out what looks like a fault", [one for one in others if one.site is not None]),
        ("fitted nothing to a shared event", [one for one in others if one.site is None]),
    ):
        if listed:
            shown = "; ".join(describe(panel, finding) for finding in listed[:_MOST_DESCRIBED])
            hidden = len(listed) - _MOST_DESCRIBED
            parts.append(f"{opening}: {shown}" + f"; and {hidden} more" * (hidden > 0))
    cure = ". See quality.check, and mend those values or set them to NaN" if others else ""
    return ". Also ".join(parts) + cure

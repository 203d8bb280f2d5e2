"""A record without its faults, and an account of what that left out."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastsmooth import quality, solar
from fastsmooth._core.results import Result, plain, table
from fastsmooth._core.types import Booleans, Floats, Integers, Table
from fastsmooth._input import Fleet
from fastsmooth._input.errors import as_sentence, list_names
from fastsmooth._input.fleet import known_capacity
from fastsmooth.quality._faults import fits_capacity
from fastsmooth.report._format import counted, digits, percent, stamps
from fastsmooth.report._sites import Selection, is_constant

# With fewer values than this share of a typical site's, nearly all of a site would be a guess.
_LEAST_SHARE = 0.02

# By the factor that it puts between a site's peak and its capacity.
_UNIT_MIXES = {
    1e3: ", as with values in kW and capacities in MW",
    1e6: ", as with values in W and capacities in MW",
    1e-3: ", as with values in MW and capacities in kW",
}

#: What each kind of finding of ``quality.check`` is, for a reader who has not seen its table.
FAULTS = {
    "frozen": "a frozen reading",
    "dead": "an output that was idle or stuck while other sites ran",
    "unit": "a size that suggests another unit",
    "spike": "a spike",
    "range": "output far beyond the capacity",
    "clock": "a shifted clock",
    "shared": "a step of all sites at once",
}


@dataclass(frozen=True, repr=False, eq=False)
class SoundPart(Result):
    """What ``sound_part`` returns. The counts have one entry for each site of the input.

    Attributes:
        fleet: The sites that are left, in the input's unit, with NaN for gaps and faults. Its
            notes say what was left out and why.
        daylight: ``(time,)`` booleans for ``where=``, or ``None`` if all hours count.
        capacity_doubt: Why the capacities seem not to be in the unit of the series, or ``None``.
        findings: Those of ``quality.check``.
        names: The input's sites.
        present: How many values a site has.
        sound: How many of those are free of faults.
        kept: How many are in ``fleet``.
        used: The share of the sound values that are in ``fleet``.
    """

    fleet: Fleet = field(repr=False)
    daylight: Booleans | None
    capacity_doubt: str | None
    findings: quality.Findings = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    present: Integers
    sound: Integers
    kept: Integers
    used: float

    def to_pandas(self) -> Table:
        """Return the three counts, one row a site."""
        counts = {name: getattr(self, name) for name in ("present", "sound", "kept")}
        return table(counts, site=self.names)

    def to_dict(self) -> dict[str, Any]:
        """Return the counts and the findings as plain values for JSON."""
        found, values = self.findings, len(self.names) * len(self.fleet.power)
        ends = (stamps(self.fleet, rows) for rows in (found.first, found.last))
        rows = zip(found.kind, found.site, *ends, found.messages, strict=True)
        figures = {
            "values": values,
            "missing": values - self.present.sum(),
            "faulty": (self.present - self.sound).sum(),
            "sound": self.sound.sum(),
            "used": self.used,
            "daylight": None if self.daylight is None else self.daylight.mean(),
            "sites_left_out": [self.names[site] for site in np.flatnonzero(self.kept == 0)],
            "findings": [
                dict(zip(("kind", "site", "start", "end", "message"), row, strict=True))
                for row in rows
            ],
        }
        return dict(plain(figures))


def sound_part(
    fleet: Fleet, *, keep_faults: bool = False, all_hours: bool = False, fewest_sites: int = 1
) -> SoundPart:
    """Leave out a record's faults, find its nights, and say so. Every command starts with this.

    What ``quality.check`` finds becomes a gap. Gaps stay gaps, and no time is cut off. A site is
    left out only if it never changes, or has under 2% as many values as a typical site. Where a
    site's capacity is unknown or zero, its highest sound output stands in.

    Args:
        fleet: Series in any unit, with NaN for gaps.
        keep_faults: Name the faults, but keep their values.
        all_hours: Do not look for nights.
        fewest_sites: How many sites must be left.

    Returns:
        The fleet that is left, its daylight, and how much of each site it holds.

    Examples:
        >>> from fastsmooth import synthetic
        >>> power = synthetic.wind_fleet(5, 1000, "10min", seed=0).power.copy()
        >>> power[200:344, 3] = 0.5
        >>> sound_part(Fleet(power, "10min")).kept
        array([1000, 1000, 1000,  856, 1000])
    """
    sites = Selection(fleet, fewest_sites)
    findings = quality.check(fleet)
    is_present, is_sound = ~np.isnan(sites.panel.values), np.asarray(findings.mask)
    if missing := int(np.count_nonzero(~is_present[:, sites.kept])):
        share = percent(missing / is_present[:, sites.kept].size)
        sites.notes.append(f"The record lacks {counted(missing, 'value')} ({share}).")
    verb = "Kept" if keep_faults else "Left out"
    sites.notes += _fault_notes(findings, fleet.names, is_present & sites.kept, verb)
    power = (
        sites.panel.floats() if keep_faults else np.where(is_sound, sites.panel.floats(), np.nan)
    )
    sites.leave_out(is_constant(power), "no sound values that change")
    counts = np.count_nonzero(~np.isnan(power), axis=0)
    is_sparse = counts < _LEAST_SHARE * np.median(counts[sites.kept])
    sites.leave_out(is_sparse, "too few values to tell how it moves")

    left = replace(fleet, power=power, notes=tuple(sites.notes)).select(sites.kept)
    daylight = None if all_hours else np.asarray(solar.daylight(left))
    if daylight is not None and daylight.all():
        daylight = None
    if daylight is not None:
        left = _with_note(
            left,
            f"This is solar data, so ramps are counted in daylight only, "
            f"{percent(daylight.mean())} of the time. Counting the nights (--all-hours) makes "
            "them seem smaller.",
        )
    doubt = _capacity_doubt(left)
    sound = is_sound.sum(axis=0)
    return SoundPart(
        fleet=_with_all_capacities(left),
        daylight=daylight,
        capacity_doubt=doubt,
        findings=findings,
        names=fleet.names,
        present=is_present.sum(axis=0),
        sound=sound,
        kept=counts * sites.kept,
        used=float(sound[sites.kept].sum() / sound.sum()) if sound.any() else 1.0,
    )


def _fault_notes(
    findings: quality.Findings, names: tuple[str, ...], counts: Booleans, verb: str
) -> list[str]:
    """Write a note a kind of fault, on the values that ``counts`` marks."""
    notes, columns = [], {name: column for column, name in enumerate(names)}
    unclaimed = counts.copy()
    for kind, fault in FAULTS.items():
        sizes: dict[int, int] = {}
        for row in (row for row, found in enumerate(findings.kind) if found == kind):
            site = findings.site[row]
            steps = slice(findings.first[row], findings.last[row] + 1)
            place = steps, slice(None) if site is None else columns[site]
            if size := int(unclaimed[place].sum()):
                sizes[row], unclaimed[place] = size, False
        if not sizes:
            continue
        sites = {findings.site[row] for row in sizes} - {None}
        longest = findings.messages[max(sizes, key=sizes.__getitem__)]
        at = f" at site{'s' * (len(sites) > 1)} {list_names(sorted(sites))}" * bool(sites)
        which = f"{at}. The longest of {len(sizes)} cases" if len(sizes) > 1 else ""
        notes.append(
            f"{verb} {counted(sum(sizes.values()), 'value')} for {fault}{which}: {longest}."
            + " Check the capacity." * (kind == "range")
        )
    return notes


def _capacity_doubt(fleet: Fleet) -> str | None:
    if fleet.capacity is None or not (known := fleet.capacity > 0).any():
        return None
    peak: Floats = np.fmax.reduce(np.abs(fleet.power))
    if fits_capacity(peak, fleet.capacity):
        return None
    typical = np.median(peak[known] / fleet.capacity[known])
    likely = (mix for ratio, mix in _UNIT_MIXES.items() if 0.3 < typical / ratio < 1.5)
    return (
        f"A typical site peaks at {digits(typical)} times its capacity, so the two seem to differ "
        f"in unit{next(likely, '')}"
    )


def _with_all_capacities(fleet: Fleet) -> Fleet:
    if fleet.capacity is None or (known := fleet.capacity > 0).all():
        return fleet
    if not known.any():
        return _with_note(replace(fleet, capacity=None), "No site has a capacity.")
    capacity, assumption = known_capacity(
        replace(fleet, capacity=np.where(known, fleet.capacity, np.nan))
    )
    return _with_note(replace(fleet, capacity=capacity), as_sentence(assumption))


def _with_note(fleet: Fleet, note: str) -> Fleet:
    return replace(fleet, notes=(*fleet.notes, note))

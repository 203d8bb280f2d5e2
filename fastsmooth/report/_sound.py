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
from fastsmooth._input.timeline import DAY
from fastsmooth.quality._faults import OTHER_UNIT, fits_capacity
from fastsmooth.quality._outages import LEAST_MEASURED, too_little_measured
from fastsmooth.report._cures import cure
from fastsmooth.report._format import counted, digits, percent, stamps
from fastsmooth.report._sites import Selection, is_constant_or_empty, require_fleet
from fastsmooth.solar._nights import SHORTEST_NIGHT, night, omitted_at_night

# With fewer values than this share of a typical site's, nearly all of a site would be a guess.
_LEAST_SHARE = 0.02

# Likely mix-ups, by the factor that they put between a site's peak and its capacity.
_UNIT_MIXES = {
    1e3: ", as with values in kW and capacities in MW",
    1e6: ", as with values in W and capacities in MW",
    1e-3: ", as with values in MW and capacities in kW",
}

#: What each kind of finding of ``quality.check`` is, for a reader who has not seen its table.
FAULTS = {
    "frozen": "a frozen reading",
    "dead": "a dead meter",
    "unit": "a size that suggests another unit",
    "spike": "a spike",
    "range": "output far beyond the capacity",
    "clock": "a shifted clock",
    "shared": "a step of all sites at once",
    "coarse": "repeating or interpolating the readings of a longer step",
    "line": "a straight line across a gap",
    "counter": "counting energy",
}

#: How the note on a site of a very large size begins. The page repeats it at its top.
KEPT_ODD_SIZE = "Kept the size of"


@dataclass(frozen=True, repr=False, eq=False)
class SoundPart(Result):
    """What ``sound_part`` returns. The counts have one entry for each site of the input.

    Attributes:
        fleet: The sites that are left, in the input's unit, with NaN for gaps and faults. Its
            notes say what was left out and why.
        daylight: ``(time,)`` booleans for ``where=``, or ``None`` if all hours count.
        capacity_doubt: Why the capacities seem not to be in the unit of the series, or ``None``.
        findings: Those of ``quality.check``, after counters and coarse steps were cured.
        names: The input's sites.
        present: How many values a site has.
        sound: How many of those are free of faults.
        kept: How many are in ``fleet``.
        used: The share of the sound values that are in ``fleet``.
        dark: ``(time, sites)`` booleans at the zeros of ``fleet`` that stand for nights that were
            not logged, or ``None``. They are in none of the counts.
        rows: The input's rows that ``fleet`` has, or ``None`` for all.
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
    dark: Booleans | None = field(default=None, repr=False)
    rows: Integers | None = field(default=None, repr=False)

    @property
    def readings(self) -> Fleet:
        """The same as ``fleet``, but with only what a meter wrote: NaN where it is ``dark``."""
        if self.dark is None:
            return self.fleet
        return replace(self.fleet, power=np.where(self.dark, np.nan, self.fleet.power))

    def to_pandas(self) -> Table:
        """Return the three counts, one row per site."""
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
            "dark": 0 if self.dark is None else self.dark.sum(),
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

    What ``quality.check`` finds becomes a gap, with three exceptions. Energy counters become
    power. If half of the fleet repeats or interpolates the readings of a longer step, the record is
    thinned to that step. And without capacities, a site is kept whatever its size.

    Gaps stay gaps, except that solar nights that were not logged become zeros. A site is left out
    only if it never changes, or has under 2% as many values as a typical site. Where a site's
    capacity is unknown or zero, its highest sound output stands in.

    Args:
        fleet: Series in any unit, with NaN for gaps.
        keep_faults: Name the faults, but change no value and drop no row.
        all_hours: Return no ``daylight``, so that the nights count too.
        fewest_sites: How many sites must be left.

    Returns:
        The fleet that is left, its daylight, and how much of each site it holds.

    Raises:
        DataError: If fewer than ``fewest_sites`` are left.

    See Also:
        usable_part: A stretch without gaps, for the methods that refuse them.

    Examples:
        >>> from fastsmooth import synthetic
        >>> power = synthetic.wind_fleet(5, 1000, "10min", seed=0).power.copy()
        >>> power[200:344, 3] = 0.5
        >>> sound_part(Fleet(power, "10min")).kept
        array([1000, 1000, 1000,  856, 1000])
    """
    return sift(fleet, fewest_sites, keep_faults=keep_faults, all_hours=all_hours, for_total=False)


def sift(
    fleet: Fleet, fewest_sites: int, *, keep_faults: bool, all_hours: bool, for_total: bool
) -> SoundPart:
    """Do the work of ``sound_part``.

    ``for_total`` also leaves out the steps at which too little is measured to know the total.
    """
    steps = len(require_fleet(fleet).power)
    fleet, findings, rows = cure(fleet, keep_faults=keep_faults)
    sites = Selection(fleet, fewest_sites)
    values = sites.panel.floats()
    is_present, is_sound = ~np.isnan(values), np.asarray(findings.mask)
    if missing := int(np.count_nonzero(~is_present[:, sites.kept])):
        share = percent(missing / is_present[:, sites.kept].size)
        sites.notes.append(f"The record lacks {counted(missing, 'value')} ({share}).")
    verb = "Kept" if keep_faults else "Left out"
    sites.notes += _fault_notes(findings, fleet.names, is_present & ~is_sound & sites.kept, verb)
    power = np.where(is_present if keep_faults else is_sound, values, np.nan)
    sites.leave_out(is_constant_or_empty(power), "no sound values that change")
    counts = np.count_nonzero(~np.isnan(power), axis=0)
    is_sparse = counts < _LEAST_SHARE * np.median(counts[sites.kept])
    sites.leave_out(is_sparse, "too few values to tell how it moves")

    daylight = np.asarray(solar.daylight(power[:, sites.kept], fleet.dt))
    dark = np.zeros(power.shape, np.bool_)
    if not keep_faults:
        dark = _unlogged_nights(power, fleet.dt, daylight) & ~is_present & sites.kept
    if dark.any():
        power[dark] = 0
        sites.notes.append(
            f"Took {counted(int(dark.sum()), 'missing value')} at night to be zero. --keep-faults "
            "leaves them missing."
        )
    if for_total:
        _leave_out_outages(power, dark, sites)

    left = replace(fleet, power=power, notes=tuple(sites.notes)).select(sites.kept)
    counts_nights = all_hours or bool(daylight.all())
    if not counts_nights:
        left = _with_note(
            left,
            f"This is solar data, so ramps are counted in daylight only, "
            f"{percent(daylight.mean())} of the time. Counting the nights (--all-hours) makes "
            "them seem smaller.",
        )
    doubt = _capacity_doubt(left)
    if left.capacity is None or doubt:
        left = _with_note_on_sizes(left)
    is_used = ~np.isnan(power) & ~dark & sites.kept
    return SoundPart(
        fleet=_with_all_capacities(left),
        daylight=None if counts_nights else daylight,
        capacity_doubt=doubt,
        findings=findings,
        names=fleet.names,
        present=is_present.sum(axis=0),
        sound=is_sound.sum(axis=0),
        kept=is_used.sum(axis=0),
        used=float((is_used & is_sound).sum() / is_sound.sum()) if is_sound.any() else 1.0,
        dark=dark[:, sites.kept] if dark.any() else None,
        rows=None if len(rows) == steps else rows,
    )


def _unlogged_nights(power: Floats, dt: float, daylight: Booleans) -> Booleans:
    """Mark the gaps that stand for darkness, also at solar sites in a fleet that has wind too."""
    dark = omitted_at_night(power.T, dt, ~daylight).T
    if daylight.all():
        for site in np.flatnonzero(np.isnan(power).mean(axis=0) > SHORTEST_NIGHT / DAY):
            series = power[None, :, site]
            dark[:, site] = omitted_at_night(series, dt, night(series, dt))[0]
    return dark


def _leave_out_outages(power: Floats, dark: Booleans, sites: Selection) -> None:
    """Blank, in place, the few values at the steps where nearly all of the fleet is missing."""
    series = np.ascontiguousarray(power[:, sites.kept].T)
    is_lone = too_little_measured(series, sites.panel.dt) & ~np.isnan(series).all(axis=0)
    if is_lone.any():
        power[is_lone], dark[is_lone] = np.nan, False
        sites.notes.append(
            f"Took {counted(int(is_lone.sum()), 'step')} for gaps of the whole fleet, as meters "
            f"with fresh values cover under {LEAST_MEASURED:.0%} of its output there. The first is "
            f"at {sites.panel.describe_time(int(is_lone.argmax()))}."
        )
        sites.leave_out(is_constant_or_empty(power), "no changes while the fleet is measured")


def _fault_notes(
    findings: quality.Findings, names: tuple[str, ...], is_faulty: Booleans, verb: str
) -> list[str]:
    """Write one note per kind of fault. Each value that ``is_faulty`` marks is counted once."""
    notes, columns = [], {name: column for column, name in enumerate(names)}
    unclaimed = is_faulty.copy()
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
        note = f"{verb} {counted(sum(sizes.values()), 'value')} for {fault}"
        if len(sizes) > 1:
            if sites := sorted({findings.site[row] for row in sizes} - {None}):
                note += f" at {'sites' if len(sites) > 1 else 'site'} {list_names(sites)}"
            note += f". The longest of {len(sizes)} cases"
        # The cure after the semicolon is what has just been done.
        longest = findings.messages[max(sizes, key=sizes.__getitem__)]
        note += f": {longest.rpartition('; ')[0] or longest}."
        notes.append(f"{note} Check the capacity." if kind == "range" else note)
    return notes


def _with_note_on_sizes(fleet: Fleet) -> Fleet:
    """Without capacities, nothing tells a very large site from one in another unit."""
    peaks: Floats = np.fmax.reduce(np.abs(fleet.power))
    ratios = peaks / np.sort(peaks)[(len(peaks) - 1) // 2]
    if not len(large := np.flatnonzero(ratios > OTHER_UNIT)):
        return fleet
    return _with_note(
        fleet,
        f"{KEPT_ODD_SIZE} {list_names(fleet.names[site] for site in large)}, at up to "
        f"{digits(ratios.max())} times a typical site's peak. If that is another unit, convert it "
        "or give capacities.",
    )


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

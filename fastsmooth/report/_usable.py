"""The part of a record that methods for whole series can use."""

from dataclasses import replace

import numpy as np

from fastsmooth._core.types import Booleans
from fastsmooth._input import DataError, Fleet, Panel, approximate_duration, fill_gaps
from fastsmooth.report._format import counted
from fastsmooth.report._sites import Selection, is_constant_or_empty

# Gaps are bridged up to the longer of these: a few steps, and a share of the record.
_FEW_STEPS = 3
_SHARE_OF_RECORD = 0.002

# A straight line has no fast fluctuation, so a site with more of them would feign smoothing.
_MOST_BRIDGED = 0.2

_MOST_STARTS = 2000


def usable_part(fleet: Fleet, *, fewest_sites: int = 1) -> Fleet:
    """Return sites and a stretch of time without gaps, for the methods that refuse them.

    Empty and constant sites are left out, and gaps of up to 3 steps or 0.2% of the record are
    bridged with straight lines. If longer gaps remain, the stretch is the one that maximises its
    length times the square of its number of sites. That may be a small part of the record:
    ``sound_part`` keeps all of it.

    Args:
        fleet: Series in any unit, with NaN for gaps.
        fewest_sites: How many sites must be left.

    Returns:
        A ``Fleet`` without gaps, with a note added for each change.

    Raises:
        DataError: If fewer than ``fewest_sites`` are left.

    See Also:
        sound_part: Leaves out faults, and keeps the gaps.

    Examples:
        >>> nan = float("nan")
        >>> fleet = Fleet([[1, nan], [nan, nan], [3, nan], [2, nan], [4, nan], [1, nan]], 60.0)
        >>> print(*usable_part(fleet).notes, sep="\\n")
        Left out site 1: no values at all.
        Bridged 1 missing value (17%) with straight lines, in gaps of up to 3 min.
    """
    sites = Selection(fleet, fewest_sites)
    panel, kept, notes = sites.panel, sites.kept, sites.notes
    missing = np.isnan(panel.values)
    limit = max(_FEW_STEPS, int(_SHARE_OF_RECORD * panel.length)) * panel.dt
    filled = fill_gaps(panel.values, panel.dt, limit=limit) if missing.any() else panel.floats()
    present = ~np.isnan(filled)

    sparse = (missing & present).sum(axis=0) > _MOST_BRIDGED * present.sum(axis=0)
    if (kept & ~sparse).sum() >= sites.fewest:
        reason = f"over {_MOST_BRIDGED:.0%} of the values would have to be interpolated"
        sites.leave_out(sparse, reason)

    rows = _best_stretch(present[:, kept], sites.fewest)
    if rows.stop - rows.start < panel.length:
        notes.append(_describe_stretch(panel, rows))
    sites.leave_out(np.isnan(filled[rows].sum(axis=0)), "long gaps within the stretch used")
    sites.leave_out(
        is_constant_or_empty(filled[rows]), "the value never changes within the stretch used"
    )
    if bridged := int(missing[rows, kept].sum()):
        notes.append(
            f"Bridged {counted(bridged, 'missing value')} "
            f"({100 * missing[rows, kept].mean():.2g}%) with straight lines, in gaps of up to "
            f"{approximate_duration(limit)}."
        )
    time = None if fleet.time is None else fleet.time[rows]
    part = replace(fleet, power=filled[rows], time=time, notes=tuple(notes))
    return part if kept.all() else part.select(kept)


def _best_stretch(present: Booleans, fewest: int) -> slice:
    steps, sites = present.shape
    # With a row of padding between the sites, one search serves the runs of them all.
    edges = np.flatnonzero(np.diff(np.pad(present.T, ((0, 0), (0, 1))).ravel(), prepend=False))
    firsts, stops = edges[0::2], edges[1::2]
    longest = np.argsort(firsts - stops, kind="stable")[:_MOST_STARTS]
    starts = np.unique(firsts[longest] % (steps + 1))
    places = starts[:, None] + np.arange(sites) * (steps + 1)
    runs = np.searchsorted(firsts, places, side="right") - 1
    lengths = -np.sort(-np.where(present[starts], stops[runs] - places, 0))
    counts = np.arange(1, sites + 1)
    score = lengths * np.where(counts >= fewest, counts**2, 0)
    if not score.any():
        raise DataError(f"there is no time at which {fewest} sites all have values")
    best, count = np.unravel_index(score.argmax(), score.shape)
    return slice(int(starts[best]), int(starts[best] + lengths[best, count]))


def _describe_stretch(panel: Panel, rows: slice) -> str:
    timeline = panel.container.timeline
    first, last = (
        timeline.describe(row) if timeline else f"row {row}" for row in (rows.start, rows.stop - 1)
    )
    return (
        f"Used {first} to {last}, {(rows.stop - rows.start) / panel.length:.1%} of the record: the "
        "longest stretch in which many sites have no long gap."
    )

"""Which sites and segments can be used."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Booleans, Integers
from fastsmooth._input import Panel
from fastsmooth.spectra._welch.bridges import can_bridge
from fastsmooth.spectra._welch.segments import Segments

_MOST_DROPPED = 0.1


@dataclass(frozen=True)
class Survey:
    """The gaps of a record.

    Attributes:
        usable: ``(segments, sites)``: whether the segment is free of gaps, or will be bridged.
        bridged: The sites whose short gaps are bridged.
        inside: ``(segments, sites)``: how many values the segment has.
        so_far: The same, from the start of the record to the segment's end.
        present: How many values each site has.
    """

    usable: Booleans
    bridged: Booleans
    inside: Integers
    so_far: Integers
    present: Integers


def survey(panel: Panel, segments: Segments, workers: int) -> Survey:
    """Look for gaps. Refuses infinity."""
    look = partial(_look, segments.starts, segments.size)
    blocks = panel.map_rows(look, workers, lead=segments.size - 1)
    missing, ends_missing, counts, infinite = zip(*blocks, strict=True)
    if any(infinite):
        panel.refuse_infinity()
    present = np.cumsum([count[-1] for count in counts], axis=0)
    so_far = [count[:-1] + total - count[-1] for count, total in zip(counts, present, strict=True)]
    lacking = np.concatenate(missing)
    whole, mendable = lacking == 0, can_bridge(lacking, np.concatenate(ends_missing), segments.size)
    # Dropping a segment assumes nothing, so it is preferred where it costs a site little.
    bridged = (mendable & ~whole).sum(axis=0) > _MOST_DROPPED * mendable.sum(axis=0)
    usable = np.where(bridged, mendable, whole)
    return Survey(usable, bridged, segments.size - lacking, np.concatenate(so_far), present[-1])


def _look(
    starts: Integers, size: int, values: NDArray[Any], rows: slice
) -> tuple[Integers, Booleans, Integers, bool]:
    """Survey the segments that end in some rows.

    Returns how many values each lacks, and whether an end is among them; how many the rows have up
    to each segment's end, and in all; and whether any is infinite.
    """
    first, stop = np.searchsorted(starts, [rows.start - size + 1, rows.stop - size + 1])
    steps = rows.stop - rows.start
    sound = np.isfinite(seen := values if stop > first else values[-steps:])
    # Number the gaps site by site, so that a search counts those before any row.
    is_clean = sound.all()
    gaps = np.zeros(0, np.int64) if is_clean else np.flatnonzero(~sound.T)
    origins, lead = np.arange(seen.shape[1]) * len(seen), len(seen) - steps
    begins = starts[first:stop] - (rows.stop - len(seen))
    ends = np.append(begins + size, len(seen))[:, None]
    by_end = gaps.searchsorted(origins + ends)
    return (
        by_end[:-1] - gaps.searchsorted(origins + begins[:, None]),
        ~(sound[begins] & sound[begins + size - 1]),
        ends - lead - (by_end - gaps.searchsorted(origins + lead)),
        not is_clean and bool(np.isinf(seen).any()),
    )


def usage(
    panel: Panel, segments: Segments, gaps: Survey | None, live: Booleans, fewest: int
) -> tuple[int, Integers, float]:
    """Return how much of a record is used, where a segment must be usable at ``fewest`` live sites.

    That is the number of segments, the number at each site, and the share of all values.
    """
    count, size = len(segments.starts), segments.size
    if gaps is None:
        covered = int(segments.starts[-1]) + size
        return (
            count,
            count * live,
            covered * int(np.count_nonzero(live)) / (panel.length * panel.sites),
        )
    used = gaps.usable & live
    ends = np.maximum.accumulate(np.where(used, gaps.so_far, 0), axis=0)
    covered = np.minimum(np.diff(ends, axis=0, prepend=0), gaps.inside).sum()
    shared = int(np.count_nonzero(used.sum(axis=1) >= fewest))
    return shared, used.sum(axis=0), float(covered / gaps.present.sum())


def still_sites(panel: Panel, segments: Segments, workers: int) -> Booleans:
    """Mark the sites that never change, unless detrending shows them by leaving no power."""
    return panel.constant_sites(workers) if segments.degree < 0 else np.zeros(panel.sites, np.bool_)


def describe_left_out(panel: Panel, is_dead: Booleans, is_empty: Booleans) -> str:
    """Name the sites that never move, and those with too few usable segments."""
    reasons = {"where nothing moves": is_dead, "where gaps leave too few segments": is_empty}
    return ", and ".join(
        f"{panel.describe_sites(np.flatnonzero(marks))}, {reason}"
        for reason, marks in reasons.items()
        if marks.any()
    )

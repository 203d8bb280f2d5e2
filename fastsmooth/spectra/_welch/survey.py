"""Which sites and segments can be used."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Booleans, Integers
from fastsmooth._input import Panel, chunks
from fastsmooth._kernels.spectra.constant import varying_sites
from fastsmooth._kernels.spectra.gaps import (
    COVERED,
    IS_BRIDGED,
    MISSING,
    USABLE,
    judge_segments,
    tally_gaps,
)
from fastsmooth.spectra._welch.segments import Segments, Sites, as_raw, is_raw


class Gaps(NamedTuple):
    """What the gaps of a record leave of its segments."""

    #: ``(segments, sites)``: whether the segment is free of gaps, or will be bridged.
    usable: Booleans
    #: How many sites can use each segment.
    users: Integers
    #: How many usable segments each site has.
    counts: Integers
    #: 1 for each site whose short gaps are bridged.
    bridged: Integers
    #: How many values each site has in its usable segments.
    covered: Integers
    #: How many values each site lacks in the whole record.
    missing: Integers

    def of(self, sites: Sites) -> "Gaps":
        """Return the gaps of some sites."""
        if isinstance(sites, slice):
            return self
        usable = self.usable[:, sites]
        return Gaps(usable, usable.sum(axis=1), *(facts[sites] for facts in self[2:]))

    @property
    def are_shared(self) -> bool:
        """Whether all sites can use the same segments, and none is bridged."""
        if np.count_nonzero(self.bridged):
            return False
        return not np.count_nonzero(self.users % max(len(self.counts), 1))


class Missing(NamedTuple):
    """Where some ``(time, sites)`` values are not finite."""

    #: Flat positions, in rising order.
    places: Integers
    #: Whether they count through the values row by row, or else column by column.
    by_rows: bool

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Missing":
        """Scan the values in the order in which they lie in memory."""
        is_finite = np.isfinite(values)
        by_rows = is_finite.flags.c_contiguous
        marks = (is_finite if by_rows else is_finite.T).ravel()
        if marks[marks.argmin()]:
            return _NONE_MISSING
        return cls(np.logical_not(marks, out=marks).nonzero()[0], by_rows)

    def tally(self, values: NDArray[Any], starts: Integers, size: int) -> tuple[Integers, bool]:
        """Return the table of ``tally_gaps``, and whether any value is infinite."""
        tally = np.zeros((len(starts) + 1, 3 * values.shape[1]), np.int64)
        if not len(self.places):
            return tally, False
        tally_gaps(self.places, len(values), self.by_rows, starts, size, tally)
        missing = (values if self.by_rows else values.T).take(self.places)
        return tally, bool(np.count_nonzero(np.isinf(missing)))


_NONE_MISSING = Missing(np.zeros(0, np.int64), True)


def find_gaps(
    panel: Panel, segments: Segments, workers: int, missing: Missing | None = None
) -> Gaps:
    """Look for gaps, unless it is known where the record's values are ``missing``.

    Infinity is refused.
    """
    starts, size, sites = segments.starts, segments.size, panel.sites
    if missing or (not panel.lazy and panel.values.size <= VALUES_PER_BLOCK):
        tally, is_infinite = (missing or Missing.of(panel.values)).tally(panel.values, starts, size)
    else:
        tally, is_infinite = np.zeros((len(starts) + 1, 3 * sites), np.int64), False
        blocks = panel.map_rows(partial(_tally_rows, starts, size), workers)
        for first, part, has_infinity in blocks:
            tally[first : first + len(part)] += part
            is_infinite |= has_infinity
    if is_infinite:
        panel.refuse_infinity()
    usable, users = np.zeros((len(starts), sites), np.bool_), np.zeros(len(starts), np.int64)
    facts = np.zeros((4, sites), np.int64)
    judge_segments(tally, starts, size, usable, users, facts)
    return Gaps(usable, users, facts[USABLE], facts[IS_BRIDGED], facts[COVERED], facts[MISSING])


def _tally_rows(
    starts: Integers, size: int, values: NDArray[Any], rows: slice
) -> tuple[int, Integers, bool]:
    """Return the first segment that reaches these rows, their tally, and if any is infinite."""
    first, stop = starts.searchsorted([rows.start - size + 1, rows.stop])
    return first, *Missing.of(values).tally(values, starts[first:stop] - rows.start, size)


def usage(
    panel: Panel, segments: Segments, gaps: Gaps | None, live: Booleans, fewest: int
) -> tuple[int, Integers, float]:
    """Return how much of a record is used, where a segment must be usable at ``fewest`` live sites.

    That is the number of segments, the number at each site, and the share of all values.
    """
    count, values = len(segments.starts), panel.length * panel.sites
    if gaps is None:
        covered = int(segments.starts[-1]) + segments.size
        return count, count * live, covered * int(np.count_nonzero(live)) / values
    used, counts = gaps, gaps.counts
    if np.count_nonzero(live) < len(live):
        used, counts = gaps.of(np.flatnonzero(live)), counts * live
    share = sum(used.covered.tolist()) / (values - sum(gaps.missing.tolist()))
    return int(np.count_nonzero(used.users >= fewest)), counts, share


def last_rows(panel: Panel, count: int, workers: int) -> NDArray[Any]:
    """Return the whole of a record in memory, or at least ``count`` last rows of a Dask array."""
    if not panel.lazy:
        return panel.values
    count = max(count, 8 * VALUES_PER_BLOCK // panel.sites)
    return np.asarray(chunks.compute([panel.values[-count:]], workers)[0])


def not_constant(panel: Panel, workers: int, last: NDArray[Any] | None = None) -> Booleans:
    """Mark the sites that vary. One without any value may be marked or not.

    Of a Dask array the ``last_rows`` usually settle it. The caller may have them already.
    """
    if not panel.lazy:
        return (
            varying_sites(panel.values) if is_raw(panel.values) else ~panel.constant_sites(workers)
        )
    varies = varying_sites(as_raw(last_rows(panel, 2, workers) if last is None else last))
    return varies if varies.all() else ~panel.constant_sites(workers)


def describe_left_out(panel: Panel, is_constant: Booleans, is_empty: Booleans) -> str:
    """Name the constant sites, and those with too few usable segments."""
    reasons = {"where nothing moves": is_constant, "where gaps leave too few segments": is_empty}
    return ", and ".join(
        f"{panel.describe_sites(np.flatnonzero(marks))}, {reason}"
        for reason, marks in reasons.items()
        if marks.any()
    )

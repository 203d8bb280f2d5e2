"""Counting the gaps in Welch's segments, and bridging them.

The loops run over a list of the missing values, and not over the record, as gaps are few.
"""

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    InIntegers,
    InVector,
    OutIntegerMatrix,
    OutIntegers,
    OutMatrix,
    helper,
    kernel,
)
from fastsmooth._kernels.spectra.constant import OutMarkMatrix

#: Columns of the table of bridged values. ``STEP`` counts from the start of the segment, and
#: ``LENGTH`` is that of the whole gap.
SEGMENT, STEP, SITE, LENGTH = range(4)


#: Rows of the table of facts about each site.
USABLE, IS_BRIDGED, COVERED, MISSING = range(4)

# A segment can be bridged if it has both its ends, and lacks at most one value in this many.
_VALUES_PER_MISSING = 8

# A site is bridged if its short gaps would cost more than one segment in this many. Dropping a
# segment assumes nothing, so it is preferred where it costs little.
_SEGMENTS_PER_DROPPED = 10


@helper(inline=True)
def _place(flat: int, width: int) -> tuple[int, int]:
    """Do as ``divmod`` does. Unsigned numbers spare the tests for signs."""
    major = np.int64(np.uint64(flat) // np.uint64(width))
    return major, flat - major * width  # type: ignore[return-value]


@kernel()
def tally_gaps(
    places: InIntegers,
    steps: int,
    by_rows: bool,
    starts: InIntegers,
    size: int,
    tally: OutIntegerMatrix,
) -> None:
    """Count the missing values at the flat ``places`` of ``steps`` rows, in either order.

    ``tally`` has a row for each segment and one more, and three columns for each site. A value
    counts at the first segment that ends after it, at the first that starts after it, and at any
    whose first or last value it is.
    """
    optimise_for_size()
    width, last, ended, begun = tally.shape[1] // 3 if by_rows else steps, len(starts), 0, 0
    previous = 0
    for entry in range(len(places)):
        major, minor = _place(places[entry], width)
        row, column = (major, 3 * minor) if by_rows else (minor, 3 * major)
        if row < previous:  # A list by columns starts again at each site.
            ended = begun = 0
        previous = row
        while ended < last and starts[ended] + size <= row:
            ended += 1
        while begun < last and starts[begun] <= row:
            begun += 1
        tally[ended, column] += 1
        tally[begun, column + 1] += 1
        if ended < begun:
            tally[ended, column + 2] += starts[ended] + size - 1 == row
            tally[begun - 1, column + 2] += starts[begun - 1] == row


@kernel()
def judge_segments(
    tally: OutIntegerMatrix,
    starts: InIntegers,
    size: int,
    usable: OutMarkMatrix,
    users: OutIntegers,
    facts: OutIntegerMatrix,
) -> None:
    """Mark the segments that each site can use, and count how many sites can use each.

    ``facts`` gets each site's usable segments, whether it is bridged, the values in those
    segments, and its missing values. It and ``users`` start as zeros.
    """
    optimise_for_size()
    for site in range(usable.shape[1]):
        # A first sweep tries bridging. If that saves few segments, a second one does without.
        for most in (size // _VALUES_PER_MISSING, 0):
            before_end = before_start = count = mended = covered = reached = 0
            for segment in range(len(starts)):
                before_end += tally[segment, 3 * site]
                before_start += tally[segment, 3 * site + 1]
                missing = before_end - before_start
                is_usable = missing <= most and not tally[segment, 3 * site + 2]
                users[segment] += int(is_usable) - int(usable[segment, site])
                usable[segment, site] = is_usable
                if is_usable:
                    count, mended = count + 1, mended + (missing > 0)
                    # It adds the values since the end of the one before, and at most its own.
                    so_far = starts[segment] + size - before_end
                    covered, reached = covered + min(so_far - reached, size - missing), so_far
            facts[USABLE, site], facts[IS_BRIDGED, site] = count, mended > 0
            facts[COVERED, site] = covered
            facts[MISSING, site] = before_end + tally[len(starts), 3 * site]
            if not mended or mended * _SEGMENTS_PER_DROPPED > count:
                break


@kernel()
def bridge(
    values: OutMatrix,
    places: OutIntegers,
    starts: InIntegers,
    first_segment: int,
    shares: InVector,
    presence: OutMatrix,
    bridged: OutIntegerMatrix,
) -> int:
    """Draw straight lines across the gaps of ``values``, and list what they add to usable segments.

    Args:
        values: ``(time, sites)``.
        places: The flat positions of its missing values, in rising order.
        starts: The rows at which its segments start.
        first_segment: The first one's row in ``presence``.
        shares: Each step's share of the squared taper.
        presence: For each segment and site, 1 if it is usable, then the bridged values' shares.
            Those are added here.
        bridged: Gets one row per bridged value and segment, in order of segment, step and site.

    Returns:
        The number of those rows.
    """
    optimise_for_size()
    steps, sites = values.shape
    lengths, latest = np.empty(len(places), np.int64), np.empty(sites, np.int64)
    for entry in range(len(places)):
        row, site = _place(places[entry], sites)
        if values[row, site] != values[row, site]:
            stop = row + 1
            while stop < steps and values[stop, site] != values[stop, site]:
                stop += 1
            # A gap at an end of the values spoils its segments, so any filling will do.
            before, after = values[max(row - 1, 0), site], values[min(stop, steps - 1), site]
            slope = (after - before) / (stop - row + 1)
            for at in range(row, stop):
                values[at, site] = slope * (at - row + 1) + before if slope == slope else 0.0
            latest[site] = stop - row
        lengths[entry] = latest[site]

    count = first = 0
    for index in range(len(starts)):
        segment, origin = first_segment + index, starts[index] * sites
        while first < len(places) and places[first] < origin:
            first += 1
        for entry in range(first, len(places)):
            step, site = _place(places[entry] - origin, sites)
            if step >= len(shares):
                break
            if presence[segment, 2 * site]:
                presence[segment, 2 * site + 1] += shares[step]
                bridged[count, SEGMENT], bridged[count, STEP] = segment, step
                bridged[count, SITE], bridged[count, LENGTH] = site, lengths[entry]
                count += 1
    return count

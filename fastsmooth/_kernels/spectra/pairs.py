"""Sums over segments for every pair of sites, with an *octet* of frequencies in the lanes.

The sites come in groups of four. A matrix of *octet spectra* has a row for each octet and group,
with the groups running fastest. For each segment, that row holds the real parts of the four sites,
and then their imaginary parts. Both are zero where a site cannot use the segment.

A *pair table* has a row for each octet. It pairs each site from ``first`` to ``stop`` with all the
sites up to the end of its own group. ``row_start`` says where a site's pairs begin.

``presence`` has a row for each segment and two columns for each site: 1 if the site can use the
segment, and the share of the squared taper that falls on bridged values. ``overlaps`` is the sum
over segments of its outer product. For each pair, that holds the number of shared segments, and
each site's bridged share in them.
"""

from typing import TypeAlias

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import (
    MANY_REGISTERS,
    WIDTH,
    Lanes,
    load,
    load_square,
    splat,
    store,
    store_square,
    transposed,
)
from fastsmooth._kernels.trimming import Count

GROUP = 4
_Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

#: The floats of one group's segment, and of its real parts.
SQUARE, PART = 2 * GROUP * WIDTH, GROUP * WIDTH

# The sums of this many sites, each with as many others, stay in the registers.
_SIDE = 4 if MANY_REGISTERS else 2

# The spectra of the rows that meet each column in turn should stay in the second-level cache.
_CACHED_FLOATS = 5 << 14

# So much of a group of columns stays in the first-level cache while the rows pass.
_FLOATS_AT_A_TIME = 24 * SQUARE


def row_start(site: Count) -> Count:
    """Return how many pairs come before those of ``site``, in a table that starts at site 0."""
    group_start = site & -GROUP
    return (group_start + GROUP) * (site - (group_start >> 1))


compiled_row_start = helper(inline=True)(row_start)


@kernel()
def to_octets(
    grouped: InMatrix,
    first_segment: int,
    first_octet: int,
    frequencies: int,
    presence: OutMatrix,
    spectra: OutMatrix,
    has_power: OutVector,
) -> None:
    """Copy the FFT's grouped spectra, padded to whole octets, into octet ``spectra``.

    Those hold the octets from ``first_octet`` on. ``has_power`` gets a 1 for each site that has
    any, at any of the ``frequencies``. A segment whose transform is NaN becomes unusable.
    """
    optimise_for_size()
    groups, columns = len(has_power) // GROUP, grouped.shape[1]
    for row in range(len(grouped)):
        segment, group = first_segment + row // groups, row % groups
        first, step = group * spectra.shape[1] + segment * SQUARE, groups * spectra.shape[1]
        for octet in range(len(spectra) // groups):
            square = load_square(grouped, row * columns + (first_octet + octet) * SQUARE, WIDTH)
            store_square(spectra, first + octet * step, WIDTH, transposed(square))
        for lane in range(GROUP):
            site = group * GROUP + lane
            if not presence[segment, 2 * site] or grouped[row, lane] != grouped[row, lane]:
                presence[segment, 2 * site] = 0
                for at in range(first + lane * WIDTH, spectra.size, step):
                    store(spectra, at, splat(0.0))
                    store(spectra, at + PART, splat(0.0))
            elif not has_power[site]:
                for at in range(lane, frequencies * WIDTH, GROUP):
                    if grouped[row, at] * grouped[row, at]:
                        has_power[site] = 1


@helper(FUSE, inline=True)
def _add_times(sums: _Four, lanes: Lanes, others: _Four) -> _Four:
    return (
        sums[0] + lanes * others[0],
        sums[1] + lanes * others[1],
        sums[2] + lanes * others[2],
        sums[3] + lanes * others[3],
    )


@helper(FUSE, inline=True)
def _add_to(table: OutMatrix, start: int, sums: _Four, count: int) -> None:
    store(table, start, load(table, start) + sums[0])
    store(table, start + WIDTH, load(table, start + WIDTH) + sums[1])
    if count > 2:
        store(table, start + 2 * WIDTH, load(table, start + 2 * WIDTH) + sums[2])
        store(table, start + 3 * WIDTH, load(table, start + 3 * WIDTH) + sums[3])


@kernel(FUSE)
def add_products(
    left: InMatrix, right: InMatrix, begin: int, end: int, first: int, stop: int, cross: OutMatrix
) -> None:
    """Add ``Re conj(X_i) Y_j`` over the segments from ``begin`` to ``end`` to a pair table.

    ``left`` and ``right`` are the octet spectra of ``X`` and ``Y``.
    """
    optimise_for_size()
    groups, columns = len(left) // len(cross), left.shape[1]
    height = GROUP * max(_CACHED_FLOATS // ((end - begin) * SQUARE), 1)
    for octet in range(len(cross)):
        origin = octet * cross.shape[1] - compiled_row_start(first) * WIDTH
        for low in range(first, stop, height):
            high = min(low + height, stop)
            for other in range(0, high, GROUP):
                theirs = (octet * groups + other // GROUP) * columns
                for early in range(begin * SQUARE, end * SQUARE, _FLOATS_AT_A_TIME):
                    length = min(_FLOATS_AT_A_TIME, end * SQUARE - early)
                    for site in range(max(low, other), high, _SIDE):
                        x = (
                            (octet * groups + site // GROUP) * columns
                            + site % GROUP * WIDTH
                            + early
                        )
                        at, step = (
                            origin + (compiled_row_start(site) + other) * WIDTH,
                            (site // GROUP + 1) * PART,
                        )
                        for lane in range(0, PART, _SIDE * WIDTH):
                            _add_patch(
                                left,
                                x,
                                right,
                                theirs + early + lane,
                                length,
                                cross,
                                at + lane,
                                step,
                            )


@helper(FUSE, inline=True)
def _add_patch(
    left: InMatrix,
    x: int,
    right: InMatrix,
    y: int,
    length: int,
    cross: OutMatrix,
    at: int,
    step: int,
) -> None:
    """Multiply the sites at ``x`` by those at ``y``. Rows of the table are ``step`` apart."""
    zero, third, fourth = splat(0.0), (_SIDE - 2) * WIDTH, (_SIDE - 1) * WIDTH
    a = b = c = d = (zero, zero, zero, zero)
    # With a side of two, the compiler drops the sums that are never stored.
    for part in range(0, length, PART):
        ours, theirs = x + part, y + part
        others = (
            load(right, theirs),
            load(right, theirs + WIDTH),
            load(right, theirs + third),
            load(right, theirs + fourth),
        )
        a = _add_times(a, load(left, ours), others)
        b = _add_times(b, load(left, ours + WIDTH), others)
        c = _add_times(c, load(left, ours + third), others)
        d = _add_times(d, load(left, ours + fourth), others)
    _add_to(cross, at, a, _SIDE)
    _add_to(cross, at + step, b, _SIDE)
    if _SIDE > 2:
        _add_to(cross, at + 2 * step, c, _SIDE)
        _add_to(cross, at + 3 * step, d, _SIDE)


@helper(FUSE, inline=True)
def _square(spectra: InMatrix, start: int) -> Lanes:
    real, imaginary = load(spectra, start), load(spectra, start + PART)
    return real * real + imaginary * imaginary


@kernel(FUSE)
def add_squares(
    spectra: InMatrix,
    octets: int,
    first: int,
    begin: int,
    places: InIntegers,
    partners: int,
    sums: OutMatrix,
) -> None:
    """Add ``|X|²`` of some segments to one sum for each of some ``partners``.

    ``places`` are flat positions in a ``(segments, partners)`` table whose first row is segment
    ``begin``. ``sums`` has a row for each octet and group of sites from ``first`` on. For each
    partner, that holds the ``Lanes`` of the four sites.
    """
    optimise_for_size()
    groups, columns, wanted = len(spectra) // octets, spectra.shape[1], len(sums) // octets
    for row in range(len(sums)):
        source = (row // wanted * groups + first // GROUP + row % wanted) * columns + begin * SQUARE
        entry = origin = 0
        while entry < len(places):
            if places[entry] < origin + partners:
                a, b = _square(spectra, source), _square(spectra, source + WIDTH)
                c, d = _square(spectra, source + 2 * WIDTH), _square(spectra, source + 3 * WIDTH)
                while entry < len(places) and places[entry] < origin + partners:
                    at = row * sums.shape[1] + (places[entry] - origin) * PART
                    _add_to(sums, at, (a, b, c, d), GROUP)
                    entry += 1
            origin, source = origin + partners, source + SQUARE

"""Sums over segments for every pair of sites, with a *block* of eight frequencies in the lanes.

The sites come in groups of four. A matrix of *blocked spectra* has a row for each block and group,
with the groups running fastest. For each segment, that row holds the real parts of the four sites,
and then their imaginary parts. Both are zero where a site cannot use the segment.

A *pair table* has a row for each block. It pairs each site from ``first`` to ``stop`` with all the
sites up to the end of its own group. ``row_start`` says where a site's pairs begin.

``presence`` has a row for each segment and two columns for each site: 1 if the site can use the
segment, and the share of the squared taper that falls on bridged values. ``overlaps`` is the sum
over segments of its outer product, so it holds each pair's segments and bridged shares.
"""

from typing import TypeAlias

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import (
    MANY_REGISTERS,
    WIDTH,
    Lanes,
    larger,
    less_bits,
    load,
    load_square,
    prefetch,
    smaller,
    splat,
    square_root,
    store,
    store_square,
    transposed,
)
from fastsmooth._kernels.spectra.gaps import LENGTH, SEGMENT, SITE, STEP
from fastsmooth._kernels.trimming import Count

GROUP = 4
_Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

#: The floats of one group's segment, and of its real parts.
SQUARE, PART = 2 * GROUP * WIDTH, GROUP * WIDTH

# The sums of this many sites, each with as many others, stay in the registers.
_TILE = 4 if MANY_REGISTERS else 2

# The spectra of the rows that meet each column in turn should stay in the second-level cache.
_CACHED_FLOATS = 5 << 14

# So many segments of a column stay in the first-level cache while the rows pass.
_SEGMENTS_AT_A_TIME = 24

# A taper may put nearly all its weight on the gaps.
_LEAST_KEPT = 0.25

# A difference that is a smaller share of its terms has lost too many digits.
_LEAST_REMAINDER = 2.0**-20

_TINY = float(np.finfo(np.float64).tiny)


def row_start(site: Count) -> Count:
    """Return how many pairs come before those of ``site``, in a table that starts at site 0."""
    group_start = site & -GROUP
    return (group_start + GROUP) * (site - (group_start >> 1))


compiled_row_start = helper(inline=True)(row_start)


@kernel()
def to_blocks(
    grouped: InMatrix,
    first_segment: int,
    first_block: int,
    frequencies: int,
    presence: OutMatrix,
    spectra: OutMatrix,
    has_power: OutVector,
) -> None:
    """Copy the FFT's grouped spectra, padded to whole blocks, into blocked ``spectra``.

    Those hold the blocks from ``first_block`` on. ``has_power`` gets a 1 for each site that has
    any, at any of the ``frequencies``. A segment whose transform is NaN becomes unusable.
    """
    optimise_for_size()
    groups, columns = len(has_power) // GROUP, grouped.shape[1]
    for row in range(len(grouped)):
        segment, group = first_segment + row // groups, row % groups
        first, step = group * spectra.shape[1] + segment * SQUARE, groups * spectra.shape[1]
        for block in range(len(spectra) // groups):
            square = load_square(grouped, row * columns + (first_block + block) * SQUARE, WIDTH)
            store_square(spectra, first + block * step, WIDTH, transposed(square))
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

    ``left`` and ``right`` are the blocked spectra of ``X`` and ``Y``.
    """
    optimise_for_size()
    groups, columns = len(left) // len(cross), left.shape[1]
    band = GROUP * max(_CACHED_FLOATS // ((end - begin) * SQUARE), 1)
    for block in range(len(cross)):
        origin = block * cross.shape[1] - compiled_row_start(first) * WIDTH
        for low in range(first, stop, band):
            high = min(low + band, stop)
            for other in range(0, high, _TILE):
                theirs = (block * groups + other // GROUP) * columns + other % GROUP * WIDTH
                for early in range(begin, end, _SEGMENTS_AT_A_TIME):
                    for site in range(max(low, other // GROUP * GROUP), high, _TILE):
                        ours = (block * groups + site // GROUP) * columns + site % GROUP * WIDTH
                        at = origin + (compiled_row_start(site) + other) * WIDTH
                        step, zero = (site // GROUP + 1) * PART, splat(0.0)
                        a = b = c = d = (zero, zero, zero, zero)
                        # With a tile of two, the compiler drops the sums that are never stored.
                        for part in range(2 * early, 2 * min(early + _SEGMENTS_AT_A_TIME, end)):
                            x, y = ours + part * PART, theirs + part * PART
                            # The rows share the fetching of the next column from memory.
                            prefetch(right, 0, y + columns + site // _TILE % GROUP * WIDTH)
                            others = (
                                load(right, y),
                                load(right, y + WIDTH),
                                load(right, y + (_TILE - 2) * WIDTH),
                                load(right, y + (_TILE - 1) * WIDTH),
                            )
                            a = _add_times(a, load(left, x), others)
                            b = _add_times(b, load(left, x + WIDTH), others)
                            c = _add_times(c, load(left, x + (_TILE - 2) * WIDTH), others)
                            d = _add_times(d, load(left, x + (_TILE - 1) * WIDTH), others)
                        _add_to(cross, at, a, _TILE)
                        _add_to(cross, at + step, b, _TILE)
                        if _TILE > 2:
                            _add_to(cross, at + 2 * step, c, _TILE)
                            _add_to(cross, at + 3 * step, d, _TILE)


@helper(FUSE, inline=True)
def _square(spectra: InMatrix, start: int) -> Lanes:
    real, imaginary = load(spectra, start), load(spectra, start + PART)
    return real * real + imaginary * imaginary


@kernel(FUSE)
def add_squares(
    spectra: InMatrix,
    blocks: int,
    first: int,
    begin: int,
    places: InIntegers,
    partners: int,
    sums: OutMatrix,
) -> None:
    """Add ``|X|²`` of some segments to one sum for each of some ``partners``.

    ``places`` are flat positions in a ``(segments, partners)`` table whose first row is segment
    ``begin``. ``sums`` has a row for each block and group of sites from ``first`` on. For each
    partner, that holds the ``Lanes`` of the four sites.
    """
    optimise_for_size()
    groups, columns, wanted = len(spectra) // blocks, spectra.shape[1], len(sums) // blocks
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


@kernel(FUSE)
def add_losses(
    bridged: OutIntegerMatrix,
    shares: InVector,
    loss_starts: InIntegers,
    losses: InVector,
    first: int,
    lost: OutMatrix,
    overlaps: OutMatrix,
) -> None:
    """Add up what the lines across ``bridged`` values lose.

    The ``losses`` of a gap start where ``loss_starts`` says for its length. ``lost`` has a row a
    block, and ``Lanes`` for each site. In ``overlaps``, the product of two sites' bridged shares
    is of no use, so its place gets the share that both of them lack.
    """
    optimise_for_size()
    for entry in range(len(bridged)):
        segment, step, site = bridged[entry, SEGMENT], bridged[entry, STEP], bridged[entry, SITE]
        share, start = shares[step], loss_starts[bridged[entry, LENGTH]]
        for block in range(len(lost)):
            at = block * lost.shape[1] + site * WIDTH
            store(lost, at, load(lost, at) + load(losses, start + block * WIDTH) * share)
        row, other = 2 * (site - first) + 1, entry
        if 0 < row < len(overlaps):
            while (
                other >= 0 and bridged[other, STEP] == step and bridged[other, SEGMENT] == segment
            ):
                overlaps[row, 2 * bridged[other, SITE] + 1] += share
                other -= 1


@kernel(FUSE)
def normalise(
    power: InMatrix,
    lost: InMatrix,
    totals: InVector,
    overlaps: InMatrix,
    of_rows: InMatrix,
    of_columns: InMatrix,
    is_direct: bool,
    first: int,
    stop: int,
    real_sites: int,
    scale: OutMatrix,
    cross: OutMatrix,
    amplitude: OutMatrix,
) -> tuple[bool, bool]:
    """Turn ``cross`` into coherencies, and make good what the bridges have lost.

    A coherency is not finite without power, or without two shared segments.

    Args:
        power: A row a block, and ``Lanes`` for each site.
        lost: Laid out alike.
        totals: The sum of ``presence`` over segments.
        overlaps: Of the table's rows with the sites before ``stop``. Empty if there are no gaps.
        of_rows: The ``add_squares`` of the table's rows, with the sites before ``stop`` as
            partners. If it is empty, each site counts with its whole power.
        of_columns: Those of the sites before ``first``, with the table's rows as partners.
        is_direct: Whether those sums are over the segments that the partner has, or that it lacks.
        first: The table's first site.
        stop: The one after its last.
        real_sites: The number of sites, without those that fill the last group.
        scale: Scratch memory, with a row for each site.
        cross: The pair table.
        amplitude: Gets the root of each site's mean power, laid out as ``power``.

    Returns:
        Whether the result is accurate. It is not if a site has nearly all its power in segments
        that a partner lacks, and the sums are not direct. Then whether all coherencies are finite.
    """
    optimise_for_size()
    is_accurate, rows, probe = True, stop - first, splat(0.0)
    for block in range(len(cross)):
        sites = block * power.shape[1]
        for site in range(stop):
            at, count = sites + site * WIDTH, totals[2 * site]
            mean = load(power, at) / (larger(1 - load(lost, at) / count, _LEAST_KEPT) * count)
            store(amplitude, at, square_root(mean) if count > 1 else splat(0.0))
            store(scale, site * WIDTH, 1 / square_root(load(power, at)))
        for site in range(first, min(stop, real_sites)):
            origin = (
                block * cross.shape[1]
                + (compiled_row_start(site) - compiled_row_start(first)) * WIDTH
            )
            row, our_scale = 2 * (site - first), load(scale, site * WIDTH)
            our_loss = load(lost, sites + site * WIDTH) / max(totals[2 * site + 1], _TINY)
            for other in range(site + 1):
                their_scale = load(scale, other * WIDTH)
                pair = load(cross, origin + other * WIDTH) * our_scale * their_scale
                if len(overlaps):
                    count = overlaps[row, 2 * other]
                    one, two = overlaps[row + 1, 2 * other], overlaps[row, 2 * other + 1]
                    ours = our_loss * (one / count)
                    theirs = load(lost, sites + other * WIDTH) * (
                        two / max(count * totals[2 * other + 1], _TINY)
                    )
                    # What both sites lack is lost only once.
                    once = 1 - overlaps[row + 1, 2 * other + 1] / max(one + two, _TINY)
                    kept = larger(1 - (ours + theirs) * once, _LEAST_KEPT)
                    if len(of_rows):
                        at = _square_at(block, rows, site - first, stop, other)
                        our_part = load(of_rows, at) * our_scale * our_scale
                        if other < first:
                            their_part = load(
                                of_columns, _square_at(block, first, other, rows, site - first)
                            )
                        else:
                            their_part = load(
                                of_rows, _square_at(block, rows, other - first, stop, site)
                            )
                        their_part = their_part * their_scale * their_scale
                        if not is_direct:
                            our_part, their_part = 1 - our_part, 1 - their_part
                            if count > 1 and less_bits(
                                smaller(our_part, their_part), _LEAST_REMAINDER
                            ):
                                is_accurate = False
                        both = larger(1 - ours, _LEAST_KEPT) * larger(1 - theirs, _LEAST_KEPT)
                        kept = (
                            kept * square_root(our_part * their_part / both)
                            if count > 1
                            else splat(np.nan)
                        )
                    pair = pair / kept
                store(cross, origin + other * WIDTH, pair)
                probe += abs(pair)
    return is_accurate, less_bits(probe, np.inf) == (1 << WIDTH) - 1


@helper(inline=True)
def _square_at(block: int, sites: int, site: int, partners: int, partner: int) -> int:
    """Return a position in the sums of ``add_squares``."""
    return (
        (block * sites + (site & -GROUP)) * partners + GROUP * partner + (site & (GROUP - 1))
    ) * WIDTH

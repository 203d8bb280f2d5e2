"""The indexes of many subsets of the sites, from the coherencies of all pairs.

The sites of case ``k`` are ``sites[starts[k]:starts[k + 1]]``, in rising order. Each has a weight.
A matrix of *case sums* has a row for each octet of frequencies and
case, with the cases running fastest. It holds two ``Lanes``:
the sum of a table's entries over the case's pairs, and the same with each entry multiplied by its
two sites' weighted amplitudes.
"""

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    larger,
    load,
    prefetch,
    smaller,
    splat,
    square_root,
    store,
    where_positive,
)
from fastsmooth._kernels.spectra.pairs import compiled_row_start
from fastsmooth._kernels.trimming import trimmed_count

#: The floats in a row of case sums.
CASE_SUMS = 2 * WIDTH

# A member's case lies anywhere in memory, so it is asked for this many members before its turn.
_LOOKED_AHEAD = 12

_trimmed_count = helper(inline=True)(trimmed_count)


@kernel(FUSE)
def add_pairs(
    table: InMatrix,
    amplitude: InMatrix,
    first: int,
    members: OutIntegerMatrix,
    sites: OutIntegerMatrix,
    weights: InMatrix,
    sums: OutMatrix,
) -> None:
    """Add the pairs that some members form with those before them to the case ``sums``.

    A row of ``members`` has a case, its start in ``sites``, and the member's place there. In the
    order of their sites, they read the pair table row by row, so that each row is fetched from
    memory once. The table starts at site ``first``. ``sites`` and ``weights`` have one column.
    If the weights are all the same, one row of them will do.
    """
    optimise_for_size()
    cases, is_weighted = len(sums) // len(table), int(len(weights) > 1)
    for octet in range(len(table)):
        origin = octet * table.shape[1] - compiled_row_start(first) * WIDTH
        sizes, ahead = octet * amplitude.shape[1], 0
        for entry in range(len(members)):
            soon = np.uint64(min(entry + _LOOKED_AHEAD, len(members) - 1))
            prefetch(sums, octet * cases + members[soon, 0], 0)
            prefetch(sums, octet * cases + members[soon, 0], WIDTH)
            prefetch(sites, members[soon, 1], 0)  # type: ignore[arg-type]
            prefetch(sites, members[soon, 2], 0)  # type: ignore[arg-type]
            prefetch(weights, members[soon, 1] * is_weighted, 0)
            prefetch(weights, members[soon, 2] * is_weighted, 0)
            one = np.uint64(members[entry, 2])
            row = origin + compiled_row_start(sites[one, 0]) * WIDTH
            # A row is read in no order, so the members of one fetch the next between them.
            ahead = max(ahead, row + sites[one, 0] * WIDTH)
            prefetch(table, 0, ahead)
            prefetch(table, 0, ahead + WIDTH)
            prefetch(table, 0, ahead + 2 * WIDTH)
            ahead = min(ahead + 3 * WIDTH, row + 2 * sites[one, 0] * WIDTH)
            plain = weighted = splat(0.0)
            for other in range(np.uint64(members[entry, 1]), one):
                pair = load(table, row + sites[other, 0] * WIDTH)
                size = weights[other * np.uint64(is_weighted), 0] * load(
                    amplitude, sizes + sites[other, 0] * WIDTH
                )
                plain, weighted = plain + pair, weighted + pair * size
            size = weights[members[entry, 2] * is_weighted, 0] * load(
                amplitude, sizes + sites[one, 0] * WIDTH
            )
            at = (octet * cases + members[entry, 0]) * CASE_SUMS
            store(sums, at, load(sums, at) + plain)
            store(sums, at + WIDTH, load(sums, at + WIDTH) + weighted * size)


@kernel(FUSE)
def finish_cases(
    amplitude: InMatrix,
    has_power: InVector,
    starts: InIntegers,
    sites: InIntegers,
    weights: InVector,
    first_octet: int,
    sizes: OutMatrix,
    unknown: InMatrix,
    sums: OutMatrix,
    coherence: OutMatrix,
    ratio: OutMatrix,
) -> None:
    """Write ``(cases, frequency)`` indexes, for the octets from ``first_octet`` on.

    ``sums`` are those of the known coherencies. ``unknown`` is empty, or the sums of a table that
    has 1 for the other pairs. These are taken to be as coherent as the rest. The density of each
    case's total is left in the first ``Lanes`` of its sums. ``sizes`` is scratch memory, with a
    row for each site.
    """
    optimise_for_size()
    cases, frequencies = coherence.shape
    for case in range(cases):
        for octet in range(len(amplitude)):
            own, count = splat(0.0), 0
            for one in range(starts[case], starts[case + 1]):
                if has_power[sites[one]]:
                    size = weights[one] * load(
                        amplitude, octet * amplitude.shape[1] + sites[one] * WIDTH
                    )
                    store(sizes, count * WIDTH, size)
                    own, count = own + size * size, count + 1
            # Each sweep carries the largest to the end, and the smallest to the start.
            trimmed = _trimmed_count(count)
            for low in range(trimmed):
                least, most = load(sizes, low * WIDTH), load(sizes, (count - 1 - low) * WIDTH)
                least, most = smaller(least, most), larger(least, most)
                for at in range((low + 1) * WIDTH, (count - 1 - low) * WIDTH, WIDTH):
                    size = load(sizes, at)
                    store(sizes, at, smaller(larger(size, least), most))
                    least, most = smaller(size, least), larger(size, most)
            inverse = splat(0.0)
            for one in range(trimmed, count - trimmed):
                inverse += 1 / load(sizes, one * WIDTH)

            at = (octet * cases + case) * CASE_SUMS
            members = starts[case + 1] - starts[case]
            pairs, others = splat(0.5 * members * (members - 1)), splat(0.0)
            if len(unknown):
                pairs, others = pairs - load(unknown, at), load(unknown, at + WIDTH)
            mean = smaller(splat(1.0), load(sums, at) / pairs)  # NaN where no pair is known.
            shared = load(sums, at + WIDTH) + where_positive(pairs, mean) * others
            total = larger(splat(0.0), own + 2 * shared)
            store(sums, at, total)
            column = (first_octet + octet) * WIDTH
            at, room = case * frequencies + column, frequencies - column
            prefetch(coherence, case + _LOOKED_AHEAD, column + WIDTH - 1)
            prefetch(ratio, case + _LOOKED_AHEAD, column + WIDTH - 1)
            store(coherence, at, mean, room)
            store(ratio, at, square_root(total) * inverse / (count * (count - 2 * trimmed)), room)

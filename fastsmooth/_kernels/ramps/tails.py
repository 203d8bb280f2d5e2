"""Exact quantiles, read from the values in both tails and a count of the others.

A job is one site with one span. Its row of ``floors`` says where the tails begin. A value is kept
if it is above the first floor, its negative above the second, or its size above the third. Floors
of minus infinity keep everything. A value exactly on the edge of a tail is only counted: a night of
zeros would otherwise fill all the room for kept values.
"""

import math

import numpy as np

from fastsmooth._kernels.jit.compiler import (
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    OutVector,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    larger,
    less_bits,
    load,
    smaller,
    splat,
    store,
    where_positive,
)
from fastsmooth._kernels.simd.packing import append, count_bits, exceeding, gather, within

#: The columns of ``tallies``. They count the values that were kept, those that are not NaN, and
#: those on the edges of the upper and the lower tail.
KEPT, VALID, ON_UPPER, ON_LOWER = range(4)

#: Stands for the number kept if the tails overflowed their room, or miss a wanted rank.
MISSED = -1

#: A row of kept values needs this many places more, as whole vectors are written to it.
SPARE = 2 * WIDTH

#: Each kind of magnitude ranks ``max(a * change, b * change)``: up, down and absolute.
_SIGNS = ((1.0, 1.0), (-1.0, -1.0), (1.0, -1.0))

_ALL_LANES = (1 << WIDTH) - 1
_STANDARD_ERRORS = 3.0


@helper(inline=True)
def _bounds(floors: InMatrix, job: int) -> tuple[float, float]:
    """Return where a job's upper tail begins, and where its lower tail does."""
    return min(floors[job, 0], floors[job, 2]), -min(floors[job, 1], floors[job, 2])


@helper(inline=True)
def keep(
    values: OutVector,
    count: int,
    floors: InMatrix,
    job: int,
    kept: OutMatrix,
    tallies: OutIntegerMatrix,
) -> None:
    """Add the first ``count`` values, a multiple of eight, to a job. They are overwritten."""
    (high, low), picked = _bounds(floors, job), 0
    for place in range(0, count, WIDTH):
        lanes = load(values, place)
        between = within(lanes, low, high)
        picked = append(values, picked, lanes, between ^ _ALL_LANES)
    store(values, picked, splat(np.nan))
    start = job * kept.shape[1]
    end, known, upper, lower = start + tallies[job, KEPT], count - picked, 0, 0
    for place in range(0, picked, WIDTH):
        if not 0 <= end - start <= kept.shape[1] - SPARE:
            end = start + MISSED
            break
        lanes = load(values, place)
        valid = less_bits(-np.inf, lanes) | less_bits(lanes, np.inf)
        outside = less_bits(lanes, low) | less_bits(high, lanes)
        below_high = less_bits(lanes, high)
        end = append(kept, end, lanes, outside)
        known += count_bits(valid)
        upper += count_bits(valid & ~outside & ~below_high)
        lower += count_bits(~outside & below_high)
    tallies[job, KEPT] = end - start
    tallies[job, VALID] += known
    tallies[job, ON_UPPER] += upper
    tallies[job, ON_LOWER] += lower


@helper(inline=True)
def _least(lanes: Lanes, least: float) -> float:
    for lane in range(WIDTH):
        least = min(least, lanes[lane])
    return least


@helper(inline=True)
def _least_of(values: OutMatrix, count: int, least: float) -> float:
    for place in range(count):
        least = min(least, values[place, 0])
    return least


@helper(inline=True)
def _down_to(lanes: Lanes, ranks: Lanes, rank: int) -> Lanes:
    """Make infinite each lane that has more than ``rank`` values above it."""
    return lanes + where_positive(ranks - rank, np.inf)


@helper(inline=True)
def _select(values: OutMatrix, count: int, rank: int) -> tuple[float, float]:
    """Return the value that is ``rank`` places from the top, and the one above, by quickselect.

    Above the top is infinity. The values are overwritten, and so are ``SPARE`` places after them.
    """
    higher = np.inf
    while count > SPARE:
        # The pivot is that one of eight spread values which should lie nearest to the rank.
        sample, ranks = gather(values, 0, count // WIDTH, 0), splat(0.0)
        for lane in range(WIDTH):
            ranks += where_positive(sample[lane] - sample, 1.0)
        pivot = _least(_down_to(sample, ranks, int(rank * WIDTH / count)), np.inf)
        store(values, count, splat(np.nan))
        above = below = end = 0
        for place in range(0, count, WIDTH):
            lanes = load(values, place)
            above += count_bits(exceeding(lanes, pivot))
            below += count_bits(exceeding(0.0 - lanes, -pivot))
        if above < rank < count - below:
            return pivot, pivot
        side = 1.0 if rank <= above else -1.0
        for place in range(0, count, WIDTH):
            lanes = load(values, place)
            end = append(values, end, lanes, exceeding(lanes * side, pivot * side))
        if rank == above:
            return pivot, _least_of(values, end, higher)
        if rank > above:
            higher, rank = pivot, rank - (count - below)
        count = end
    store(values, count, splat(np.nan))
    store(values, count + WIDTH, splat(np.nan))
    first, second = load(values, 0), load(values, WIDTH)
    first_ranks = second_ranks = splat(0.0)
    for place in range(SPARE):
        first_ranks += where_positive(values[place, 0] - first, 1.0)
        second_ranks += where_positive(values[place, 0] - second, 1.0)
    found = np.inf
    for wanted in rank - 1, rank:
        least = smaller(
            _down_to(second, second_ranks, wanted), _down_to(first, first_ranks, wanted)
        )
        higher, found = min(higher, found), _least(least, np.inf)
    return found, higher


@helper(inline=True)
def _from_top(
    kept: InMatrix,
    tallies: OutIntegerMatrix,
    floors: InMatrix,
    job: int,
    kind: int,
    rank: int,
    scratch: OutMatrix,
) -> tuple[float, float]:
    """Do as ``_select`` does, among all of a job's values. Gives NaN if the rank was not kept."""
    (high, low), (one, other) = _bounds(floors, job), _SIGNS[kind]
    floor = high if kind == 0 or (kind == 2 and high > -low) else -low
    start, count, above = job * kept.shape[1], tallies[job, KEPT], 0
    for place in range(0, count, WIDTH):
        lanes = load(kept, start + place)
        sizes = larger(lanes * one, lanes * other)
        above = append(scratch, above, sizes, exceeding(sizes, floor))
    if rank < above:
        return _select(scratch, above, rank)
    reached = 0
    for place in range(count):
        reached += max(kept[job, place] * one, kept[job, place] * other) >= floor
    reached += tallies[job, ON_UPPER] if high * one >= floor or high * other >= floor else 0
    reached += tallies[job, ON_LOWER] if low * one >= floor or low * other >= floor else 0
    higher = _least_of(scratch, above, np.inf) if rank == above else floor
    return floor if rank < reached else np.nan, higher


@driver
def with_margin(count: float) -> float:
    """Return how many of a sample to keep, so that its expected ``count`` is seldom missed."""
    return count + _STANDARD_ERRORS * math.sqrt(count) + 1


@kernel()
def read_magnitudes(
    kept: OutMatrix,
    tallies: OutIntegerMatrix,
    floors: InMatrix,
    probabilities: InVector,
    is_sample: bool,
    out: OutMatrix,
) -> int:
    """Fill each job's row with up, down and absolute for each probability.

    If the values are only a sample, fill in floors: values that the magnitudes of the whole record
    are nearly sure to exceed. Returns how many jobs have ``MISSED``.
    """
    scratch, levels, missed = np.empty((kept.shape[1] + SPARE, 1)), len(probabilities), 0
    for job in range(len(kept)):
        last = tallies[job, VALID] - 1
        if tallies[job, KEPT] != MISSED:
            store(kept, job * kept.shape[1] + tallies[job, KEPT], splat(np.nan))
        for column in range(3 * levels):
            kind = (column >= levels) + (column >= 2 * levels)
            level = probabilities[column - kind * levels]
            position = last * (level if kind == 2 else (1 + level) / 2)
            if is_sample:
                position = last - with_margin(last - position)
            if last < 0 or (is_sample and position < last / 2) or tallies[job, KEPT] == MISSED:
                out[job, column] = -np.inf if is_sample else np.nan
                continue
            rank = int(position)
            lower, upper = _from_top(kept, tallies, floors, job, kind, last - rank, scratch)
            if lower != lower:
                tallies[job, KEPT] = MISSED
            between = position > rank and not is_sample
            # Adding zero also turns the negative of a zero into zero.
            out[job, column] = lower + ((upper - lower) * (position - rank) if between else 0.0)
        missed += tallies[job, KEPT] == MISSED
    return missed

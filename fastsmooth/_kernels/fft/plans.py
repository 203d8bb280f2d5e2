"""The tables and the scratch memory for real FFTs of one size.

The complex FFT has a stage for each factor of its length. Factors up to ``LARGEST_UNROLLED`` come
first, and the larger primes last.
"""

import math
from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Complexes, Floats, Integers
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    OutComplexVector,
    OutIntegerMatrix,
    OutIntegers,
    compiled_as,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix

#: Columns of ``Plan.stages`` and ``Plan.primes``. A butterfly takes ``RADIX`` points that lie
#: ``SPAN`` apart, and the stage's twiddle factors lie ``ROOT_STEP`` apart among the roots of unity.
RADIX, SPAN, ROOT_STEP = range(3)

#: More columns of ``Plan.stages``. One call of a stage covers ``POINTS`` points, which are
#: ``BLOCKS`` transforms of ``RADIX * SPAN`` points each.
POINTS, BLOCKS = 3, 4

#: More columns of ``Plan.primes``. ``CONVOLUTION`` is the length of Rader's convolution, or zero
#: for a prime that goes by the definition. The convolution's FFT is the rows of ``Plan.stages``
#: from ``FIRST_STAGE`` to ``END_STAGE``. Its tables start at ``TABLE``.
CONVOLUTION, FIRST_STAGE, END_STAGE, TABLE = range(3, 7)

LARGEST_UNROLLED = 7

#: A small plan takes as long to make as to use, so the last few are kept.
LARGEST_KEPT = 4608
PLANS_KEPT = 8

# Half of the first-level cache.
_CACHED_POINTS = 256

# One point of Rader's convolution takes as long as so many terms of the definition.
_TERMS_PER_POINT = 38

# No length of 64 bits has more prime factors.
_MOST_FACTORS = 64


class Plan(NamedTuple):
    """What a transform needs. It holds scratch memory, so each thread must have its own.

    It is passed on as ``*plan[:]``: after other arguments, numba can spread only a plain tuple.
    """

    #: The steps in a real series. An even number are transformed as half as many complex points.
    size: int
    #: A row for each unrolled stage: first those of the transform, then those of the convolutions.
    stages: Integers
    #: A row for each larger prime factor.
    primes: Integers
    #: Where in ``data`` the stages leave each component. From each ``TABLE`` on, it holds the
    #: powers of a primitive root of that prime.
    order: Integers
    #: The roots of unity of the complex transform. From each ``TABLE`` on, it holds those of the
    #: convolution, and then the convolution's frequency response.
    roots: Complexes
    #: The factors that join the transforms of the even and the odd steps.
    twiddles: Complexes
    #: A row for each point, one spare row, and then room for the butterfly of a large prime.
    data: Floats
    #: The next address to prefetch, and the bytes from one such address to the next.
    upcoming: Integers


@driver
def new_plan(size: int) -> Plan:
    """Make the tables for series of ``size`` steps."""
    points = size if size % 2 else size // 2
    stages = np.empty((4 * _MOST_FACTORS, BLOCKS + 1), np.int64)
    primes = np.empty((_MOST_FACTORS, TABLE + 1), np.int64)
    own_stages = stage_count = _add_stages(points, stages, 0)
    rest, prime_count, table, room = _large_factors(points), 0, points + 1, 0
    entries = table
    while rest > 1:
        prime = _smallest_large_factor(rest)
        length, row = _convolution_length(prime), primes[prime_count]
        row[RADIX], row[SPAN], row[ROOT_STEP] = prime, rest // prime, points // rest
        row[CONVOLUTION], row[TABLE], row[FIRST_STAGE] = length, table, stage_count
        row[END_STAGE] = stage_count = _add_stages(max(length, 1), stages, stage_count)
        rest, prime_count = rest // prime, prime_count + 1
        entries, table, room = table + prime, table + 2 * length, max(room, length, prime)

    order, roots = np.empty(entries, np.int64), np.empty(table, np.complex128)
    twiddles = np.empty(points // 2 + 1, np.complex128)
    stages, primes = stages[:stage_count], primes[:prime_count]
    _fill_tables(size, own_stages, stages, primes, order, roots, twiddles)
    data = aligned_matrix(points + 1 + room, WIDTH)
    return Plan(size, stages, primes, order, roots, twiddles, data, np.zeros(2, np.int64))


@lru_cache(maxsize=PLANS_KEPT)
def _kept_plan(size: int, thread: int) -> Plan:
    return new_plan(size)


@compiled_as(new_plan)
def plan_for(size: int) -> Plan:
    """Return this thread's plan for series of ``size`` steps."""
    return new_plan(size) if size > LARGEST_KEPT else _kept_plan(size, get_ident())


@driver
def _large_factors(points: int) -> int:
    """Return the product of the prime factors that have no unrolled butterfly."""
    for factor in (2, 3, 5, 7):
        while points % factor == 0:
            points //= factor
    return points


@driver
def _smallest_large_factor(points: int) -> int:
    factor = LARGEST_UNROLLED
    while points % factor:
        factor = factor + 2 if factor * factor < points else points
    return factor


@driver
def _convolution_length(prime: int) -> int:
    """Return the length of Rader's convolution, or zero if the definition is quicker.

    If ``prime - 1`` has large factors itself, the convolution is padded to over twice that.
    """
    length = prime - 1
    if _large_factors(length) > 1:
        scale = 1
        while 32 * scale < 2 * prime:
            scale *= 2
        for multiple in (32, 30, 28, 25, 24, 20, 18):
            length = multiple * scale if multiple * scale >= 2 * prime else length
    return length if _TERMS_PER_POINT * length < prime * prime else 0


@driver
def _add_stages(points: int, stages: Integers, count: int) -> int:
    """Write the unrolled stages of a transform after ``count`` rows, and return the new count."""
    rest, cached = points, 0
    large = _large_factors(points)
    while rest > large:
        radix = _next_radix(rest)
        # The first block that fits the cache goes through all the remaining stages at once.
        cached = rest if cached == 0 and rest <= _CACHED_POINTS else cached
        row, covered = stages[count], max(cached, rest)
        row[RADIX], row[SPAN], row[ROOT_STEP] = radix, rest // radix, points // rest
        row[POINTS], row[BLOCKS] = covered, covered // rest
        count, rest = count + 1, rest // radix
    return count


@driver
def _next_radix(points: int) -> int:
    """Return the radix of the next unrolled stage.

    Fours come last, because they gain most from a stage without twiddle factors.
    """
    power_of_two = points & -points
    # Divided by three, a power of four leaves 1, and twice a power of four leaves 2.
    has_spare_two = power_of_two % 3 == 2
    if points % 7 == 0 or points % 5 == 0:
        return 5 if points % 7 else 7
    if points % 3 == 0:
        return 6 if has_spare_two or points % 36 == 0 else 3
    return 2 if has_spare_two else 4


@helper(inline=True)
def root_of_unity(index: int, period: int) -> complex:
    """Return ``exp(-2 pi i index / period)``."""
    angle = -2 * math.pi * index / period
    return complex(math.cos(angle), math.sin(angle))


@helper(FUSE)
def _fill_roots(period: int, factor: complex, roots: OutComplexVector) -> None:
    """Fill with ``factor * exp(-2 pi i k / period)``. Most are products of two, to save sines."""
    optimise_for_size()
    side = int(math.sqrt(len(roots))) + 1
    for index in range(min(side, len(roots))):
        roots[index] = root_of_unity(index, period)
    for block in range((len(roots) - 1) // side, -1, -1):
        coarse = factor * root_of_unity(block * side, period)
        for index in range(min(side, len(roots) - block * side)):
            roots[np.uint64(block * side + index)] = coarse * roots[index]


@kernel(FUSE)
def _fill_tables(
    size: int,
    own_stages: int,
    stages: OutIntegerMatrix,
    primes: OutIntegerMatrix,
    order: OutIntegers,
    roots: OutComplexVector,
    twiddles: OutComplexVector,
) -> None:
    optimise_for_size()
    points = size if size % 2 else size // 2
    _fill_roots(points, 1 + 0j, roots[:points])
    _fill_roots(size, 0j if size % 2 else -0.5j, twiddles)
    order[0], order[points] = 0, points * WIDTH
    for stage in range(own_stages + len(primes)):
        row = stages[stage] if stage < own_stages else primes[stage - own_stages]
        for index in range(row[ROOT_STEP], row[ROOT_STEP] * row[RADIX]):
            order[index] = order[index - row[ROOT_STEP]] + row[SPAN] * WIDTH
        if stage >= own_stages and row[CONVOLUTION]:
            prime, length, table = row[RADIX], row[CONVOLUTION], row[TABLE]
            _fill_roots(length, 1 + 0j, roots[table : table + length])
            roots[table + length] = 0  # The response needs an FFT, so the first transform fills it.
            # A primitive root is a number whose powers meet every other before they return to 1.
            root, power, count = 2, 1, 0
            while count < prime - 1:
                order[table + count], power, count = power, power * root % prime, count + 1
                if power == 1 and count < prime - 1:
                    root, count = root + 1, 0

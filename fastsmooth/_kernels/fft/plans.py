"""The tables and the scratch memory for real FFTs of one size."""

import math
from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Complexes, Floats, Integers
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

#: Columns of the table of stages. A stage works on ``REACH`` points at a time, in ``BLOCKS``.
RADIX, SPAN, ROOT_STEP, REACH, BLOCKS = range(5)

# Half of the first-level cache.
_CACHED_POINTS = 256

#: Larger prime factors share one loop, whose time a point grows in proportion to the factor.
LARGEST_UNROLLED = 7
# From this sum of such factors on, Bluestein's algorithm is quicker.
_MOST_FACTORED = 250

# A small plan takes as long to make as to use, so the last few are kept.
_LARGEST_KEPT = 4096
_PLANS_KEPT = 8


class Plan(NamedTuple):
    """What a transform needs. It holds scratch memory, so each thread must have its own."""

    #: The steps in a real series. An even number are transformed as half as many complex points.
    size: int
    stages: Integers
    #: Where in ``data`` the stages leave each component.
    places: Integers
    #: The roots of unity of the complex transform.
    roots: Complexes
    #: The factors that join the transforms of the even and the odd steps.
    turns: Complexes
    #: Bluestein's chirp, then room for its transform. Empty unless the prime factors are large.
    chirp: Complexes
    #: A row a point, one more, and then room for the points of one butterfly.
    data: Floats
    #: The next address to prefetch, and the step from one to the next.
    ahead: Integers
    #: These turn the FFT of a folded series into its cosine transform. Empty if that is not wanted.
    rotations: Complexes


@driver
def _new_plan(size: int, cosine: bool) -> Plan:
    points = size if size % 2 else size // 2
    length = points if _has_small_factors(points) else _convolution_length(points)
    stages, places = np.empty((64, 5), np.int64), np.empty(length + 1, np.int64)
    roots, turns = np.empty(length, np.complex128), np.empty(points // 2 + 1, np.complex128)
    chirp = np.empty(0 if length == points else points + length, np.complex128)
    rotations = np.empty(size // 2 + 1 if cosine else 0, np.complex128)
    count = _fill(size, stages, places, roots, turns, chirp, rotations)
    data = aligned_matrix(length + 1 + min(length, _MOST_FACTORED), WIDTH)
    ahead = np.zeros(2, np.int64)
    return Plan(size, stages[:count], places, roots, turns, chirp, data, ahead, rotations)


@lru_cache(maxsize=_PLANS_KEPT)
def _kept_plan(size: int, cosine: bool, thread: int) -> Plan:
    return _new_plan(size, cosine)


@compiled_as(_new_plan)
def plan_for(size: int, cosine: bool) -> Plan:
    """Prepare this thread for the Fourier or ``cosine`` transform of series of ``size`` steps."""
    if size > _LARGEST_KEPT:
        return _new_plan(size, cosine)
    return _kept_plan(size, cosine, get_ident())


@driver
def _has_small_factors(points: int) -> bool:
    factor, total = 2, 0
    while points > 1 and total + factor <= _MOST_FACTORED:
        if points % factor:
            factor += 1 + factor % 2
        else:
            points, total = points // factor, total + factor * (factor > LARGEST_UNROLLED)
    return points == 1


@driver
def _convolution_length(points: int) -> int:
    """Return a length of small factors that is at least twice ``points``, and not much more."""
    scale = 1
    while 16 * scale < 2 * points:
        scale *= 2
    for multiple in (9, 10, 12, 14):
        if multiple * scale >= 2 * points:
            return multiple * scale
    return 16 * scale


@helper(inline=True)
def _root(index: int, period: int) -> complex:
    angle = -2 * math.pi * index / period
    return complex(math.cos(angle), math.sin(angle))


@helper(FUSE)
def _fill_roots(period: int, factor: complex, roots: OutComplexVector) -> None:
    """Fill with ``factor * exp(-2 pi i k / period)``. Most are products, to save sines."""
    few = int(math.sqrt(len(roots))) + 1
    for index in range(min(few, len(roots))):
        roots[index] = _root(index, period)
    for block in range((len(roots) - 1) // few, -1, -1):
        coarse = factor * _root(block * few, period)
        for index in range(min(few, len(roots) - block * few)):
            roots[np.uint64(block * few + index)] = coarse * roots[index]


@helper(inline=True)
def _next_radix(points: int) -> int:
    """The last stage has no twiddle factors to pay for, so it gets a large prime, or a four."""
    twos = points & -points
    # Of the powers of two, those of four leave 1 over threes, and the others 2.
    has_spare_two = twos % 3 == 2
    if points % 7 == 0 or points % 5 == 0:
        return 5 if points % 7 else 7
    if points % 3 == 0:
        return 6 if has_spare_two or points % 36 == 0 else 3
    if twos > 1:
        return 2 if has_spare_two else 4
    radix = LARGEST_UNROLLED
    while points % radix:
        radix += 2
    return radix


@kernel(FUSE)
def _fill(
    size: int,
    stages: OutIntegerMatrix,
    places: OutIntegers,
    roots: OutComplexVector,
    turns: OutComplexVector,
    chirp: OutComplexVector,
    rotations: OutComplexVector,
) -> int:
    count, rest, known, cached = 0, len(roots), 1, 0
    places[0], places[rest] = 0, rest * WIDTH
    while rest > 1:
        radix = _next_radix(rest)
        cached = rest if cached == 0 and rest <= _CACHED_POINTS else cached
        span, reach = rest // radix, max(cached, rest)
        stages[count, RADIX], stages[count, SPAN], stages[count, ROOT_STEP] = radix, span, known
        stages[count, REACH], stages[count, BLOCKS] = reach, reach // rest
        for index in range(known, known * radix):
            places[index] = places[index - known] + span * WIDTH
        count, rest, known = count + 1, span, known * radix
    _fill_roots(len(roots), 1 + 0j, roots)
    _fill_roots(size, 0j if size % 2 else -0.5j, turns)
    _fill_roots(4 * size, 1 + 0j, rotations)
    points = len(chirp) - len(roots)
    for index in range(points):
        chirp[index] = _root(index * index % (2 * points), 2 * points)
    if len(chirp):
        chirp[points] = 0  # Its transform is left to the first call that needs it.
    return count

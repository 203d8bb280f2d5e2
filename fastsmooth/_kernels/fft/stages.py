"""The complex FFT of four series at once, in place and by decimation in frequency.

``data`` has a row for each point. The components come out in the scrambled order of ``Plan.order``.

References:
    Rader (1968), Discrete Fourier transforms when the number of data samples is prime,
    Proceedings of the IEEE 56(6), 1107-1108, doi:10.1109/PROC.1968.6477.
"""

import numpy as np

from fastsmooth._kernels.fft.butterflies import butterflies
from fastsmooth._kernels.fft.plans import (
    BLOCKS,
    CONVOLUTION,
    END_STAGE,
    FIRST_STAGE,
    POINTS,
    RADIX,
    ROOT_STEP,
    SPAN,
    TABLE,
)
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    OutComplexVector,
    OutIntegerMatrix,
    OutIntegers,
    OutMatrix,
    helper,
)
from fastsmooth._kernels.simd.complex_lanes import HALF, halves, times, times_i
from fastsmooth._kernels.simd.lanes import WIDTH, load, splat, store

# Numbers, because numba would compile a helper once for ``True`` and once for ``False``.
_FORWARDS, _BACKWARDS = range(2)


@helper(FUSE)
def complex_fft(
    data: OutMatrix,
    points: int,
    stages: OutIntegerMatrix,
    primes: OutIntegerMatrix,
    order: OutIntegers,
    roots: OutComplexVector,
    upcoming: OutIntegers,
) -> None:
    """Transform the first ``points`` rows of ``data``. The other arguments are a ``Plan``'s."""
    optimise_for_size()
    own_stages = primes[0, FIRST_STAGE] if len(primes) else len(stages)
    _unrolled_stages(data, points, roots, stages[:own_stages], _FORWARDS, upcoming)
    scratch = data[points + 1 :]
    for row in range(len(primes)):
        prime, span, step = primes[row, RADIX], primes[row, SPAN], primes[row, ROOT_STEP]
        length, table = primes[row, CONVOLUTION], primes[row, TABLE]
        powers, own_roots = order[table : table + prime - 1], roots[table : table + length]
        response = roots[table + length : table + 2 * length]
        own = stages[primes[row, FIRST_STAGE] : primes[row, END_STAGE]]
        if length and response[0] == 0:
            # What the points are convolved with: the prime's roots, in the order of the powers.
            for point in range(length):
                root = roots[powers[point % (prime - 1)] * span * step] * (1 / length)
                store(scratch, point * WIDTH, halves(root.real, -root.imag))
            _unrolled_stages(scratch, length, own_roots, own, _FORWARDS, upcoming)
            for point in range(length):
                response[point] = complex(scratch[point, 0], -scratch[point, HALF])

        for block in range(step):
            for point in range(span):
                legs, stride = data[block * prime * span + point :], span * WIDTH
                if length:
                    _rader(legs, stride, scratch, powers, own_roots, response, own, upcoming)
                else:
                    _by_definition(legs, stride, scratch, prime, roots[:points], span * step)
                for leg in range(1, prime if point else 0):
                    twiddle = roots[np.uint64(leg * point * step)]
                    store(legs, leg * stride, times(load(legs, leg * stride), twiddle))


@helper(FUSE)
def _unrolled_stages(
    data: OutMatrix,
    points: int,
    roots: OutComplexVector,
    stages: OutIntegerMatrix,
    direction: int,
    upcoming: OutIntegers,
) -> None:
    """Run the stages depth first: a block that fits the cache is finished before the next.

    ``_BACKWARDS`` is the same transform by decimation in time, from scrambled to natural order.
    """
    last, done, backwards = len(stages) - 1, 0, direction == _BACKWARDS
    while last >= 0 and done < points:
        cached = stages[last, POINTS]
        for count in range(last + 1):
            stage = stages[last - count if backwards else count]
            start = done + cached - stage[POINTS] if backwards else done
            if stage[POINTS] == cached or start % stage[POINTS] == 0:
                radix, span, step = stage[RADIX], stage[SPAN], stage[ROOT_STEP]
                butterflies(
                    data, start, stage[BLOCKS], radix, span, roots, step, backwards, upcoming
                )
        done += cached


@helper(FUSE, inline=True)
def _rader(
    legs: OutMatrix,
    stride: int,
    scratch: OutMatrix,
    powers: OutIntegers,
    roots: OutComplexVector,
    response: OutComplexVector,
    stages: OutIntegerMatrix,
    upcoming: OutIntegers,
) -> None:
    """Transform a prime number of points, ``stride`` floats apart, by Rader's algorithm.

    In the order of the ``powers`` of a primitive root, the transform of all points but the first
    is a convolution. That takes two FFTs of a length with small factors. The second is no inverse,
    so it reverses the result, which then stands in the order of the powers again.
    """
    for point in range(len(powers)):
        store(scratch, point * WIDTH, load(legs, powers[point] * stride))
    for point in range(len(powers), len(roots)):
        store(scratch, point * WIDTH, splat(0.0))
    _unrolled_stages(scratch, len(roots), roots, stages, _FORWARDS, upcoming)
    first = load(legs, 0)
    store(legs, 0, first + load(scratch, 0))
    for point in range(len(roots)):
        store(scratch, point * WIDTH, times(load(scratch, point * WIDTH), response[point]))
    store(scratch, 0, first + load(scratch, 0))  # This adds the first point to every component.
    _unrolled_stages(scratch, len(roots), roots, stages, _BACKWARDS, upcoming)
    for point in range(len(powers)):
        store(legs, powers[point] * stride, load(scratch, point * WIDTH))


@helper(FUSE, inline=True)
def _by_definition(
    legs: OutMatrix, stride: int, scratch: OutMatrix, prime: int, roots: OutComplexVector, step: int
) -> None:
    """Transform a prime number of points, whose roots of unity are ``step`` apart in ``roots``.

    Points that mirror each other share their cosines and sines, and so do components.
    """
    period, end, half = len(roots), prime * stride, prime // 2
    total = first = load(legs, 0)
    for leg in range(1, half + 1):
        one, other = load(legs, leg * stride), load(legs, end - leg * stride)
        store(scratch, (2 * leg - 1) * WIDTH, one + other)
        store(scratch, 2 * leg * WIDTH, times_i(one - other))
        total += one + other
    store(legs, 0, total)
    # Two components at a time keep the multipliers busy. The last may repeat its neighbour's work.
    for index in range(1, half + 1, 2):
        even = next_even = first
        odd = next_odd = splat(0.0)
        at = next_at = 0
        for leg in range(1, half + 1):
            at, next_at = at + index * step, next_at + (index + 1) * step
            at -= period if at >= period else 0
            next_at -= period if next_at >= period else 0
            root, next_root = roots[np.uint64(at)], roots[np.uint64(next_at)]
            lanes = load(scratch, (2 * leg - 1) * WIDTH)
            even, next_even = even + lanes * root.real, next_even + lanes * next_root.real
            lanes = load(scratch, 2 * leg * WIDTH)
            odd, next_odd = odd + lanes * root.imag, next_odd + lanes * next_root.imag
        store(legs, index * stride, even + odd)
        store(legs, end - index * stride, even - odd)
        store(legs, (index + 1) * stride, next_even + next_odd)
        store(legs, end - (index + 1) * stride, next_even - next_odd)

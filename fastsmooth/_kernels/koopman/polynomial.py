"""The roots of a real polynomial, and the inverse of their Vandermonde matrix, in quadratic time.

Powers of a root outside the unit circle would overflow. Such a root is handled as its reciprocal, a
root of the reversed polynomial; for Koopman modes, that is the same problem with time reversed.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Complexes, Integers
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    REORDER,
    InIntegers,
    InMatrix,
    InVector,
    OutComplexMatrix,
    OutComplexVector,
    OutIntegers,
    OutMatrix,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.arrays import InStack, OutStack
from fastsmooth._kernels.simd.lanes import WIDTH, Lanes, load, splat, store

_Complex: TypeAlias = tuple[Lanes, Lanes]

_MOST_SWEEPS = 60
_FAR_AWAY = 1e15

# Convergence is cubic, so a root whose step is this small is exact once it has taken it.
_LAST_STEP = 1e-9
_REAL = 1e-12
_MOST_MISFIT = 1e-10


@helper(FUSE, inline=True)
def times_plus(a: _Complex, b: _Complex, real: Lanes, imaginary: Lanes) -> _Complex:
    """Multiply two complex vectors, and add a third."""
    return real + a[0] * b[0] - a[1] * b[1], imaginary + a[0] * b[1] + a[1] * b[0]


@helper(inline=True)
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper(inline=True)
def _reciprocal(z: complex) -> complex:
    # numba's complex division raises on zero; NaN serves better, as the checks then fail.
    scale = 1 / _square(z)
    return complex(z.real * scale, -z.imag * scale)


@helper()
def _tabulate(recurrence: InVector, table: OutMatrix) -> None:
    """Fill four rows of zeros with rising coefficients of ``z^N - sum(recurrence[k] z^k)``.

    The rows are the polynomial, its derivative, the reversed polynomial and its derivative. Their
    length must be a multiple of four.
    """
    optimise_for_size()
    degree = len(recurrence)
    for power in range(degree + 1):
        table[0, power] = table[2, degree - power] = -recurrence[power] if power < degree else 1.0
    for power in range(degree):
        table[1, power] = (power + 1) * table[0, power + 1]
        table[3, power] = (power + 1) * table[2, power + 1]


@helper(FUSE, inline=True)
def _horner_step(
    value: _Complex, powers: tuple[_Complex, ...], table: InMatrix, at: int
) -> _Complex:
    """Take four of Horner's steps at once. With the powers known, that is half the work."""
    z, z2, z3, z4 = powers
    place, flat = np.uint64(at), table.flat
    a0, a1 = flat[place], flat[place + np.uint64(1)]
    a2, a3 = flat[place + np.uint64(2)], flat[place + np.uint64(3)]
    real = a0 + a1 * z[0] + a2 * z2[0] + a3 * z3[0]
    return times_plus(value, z4, real, a1 * z[1] + a2 * z2[1] + a3 * z3[1])


@helper(FUSE)
def _evaluate(table: InMatrix, reverse: int, start: int, stop: int, points: OutMatrix) -> None:
    """From points in rows 0 and 1, write values to rows 2 and 3 and derivatives to 4 and 5."""
    terms, row, zero = table.shape[1], points.shape[1], splat(0.0)
    for at in range(start, stop, WIDTH):
        z = load(points, at, stop - at), load(points, row + at, stop - at)
        z2 = times_plus(z, z, zero, zero)
        z3, z4 = times_plus(z2, z, zero, zero), times_plus(z2, z2, zero, zero)
        value = slope = zero, zero
        for power in range(terms - 4, -1, -4):
            value = _horner_step(value, (z, z2, z3, z4), table, 2 * reverse * terms + power)
            slope = _horner_step(slope, (z, z2, z3, z4), table, (2 * reverse + 1) * terms + power)
        store(points, 2 * row + at, value[0], stop - at)
        store(points, 3 * row + at, value[1], stop - at)
        store(points, 4 * row + at, slope[0], stop - at)
        store(points, 5 * row + at, slope[1], stop - at)


@helper(REORDER)
def _repulsion(rough: NDArray[np.float32], root: int) -> complex:
    """Sum ``1 / (z - other)``. It only steers the iteration, so single precision will do."""
    real = imaginary = np.float32(0)
    x, y = rough[0, root], rough[1, root]
    for other in range(rough.shape[1]):
        across, up = x - rough[0, other], y - rough[1, other]
        weight = np.float32(1) / (across * across + up * up + np.float32(1e-30))
        real += across * weight
        imaginary -= up * weight
    return complex(real, imaginary)


@helper()
def _arrange(roots: Complexes, chosen: Integers, radius: float, points: OutMatrix) -> int:
    """Reorder ``chosen`` so that roots within ``radius`` come first, and return how many do.

    ``points`` gets those roots, and the reciprocals of the others.
    """
    optimise_for_size()
    within = 0
    for place in range(len(chosen)):
        root = roots[chosen[place]]
        if _square(root) <= radius * radius:
            chosen[within], chosen[place] = chosen[place], chosen[within]
            within += 1
    for place in range(len(chosen)):
        root = roots[chosen[place]] if place < within else _reciprocal(roots[chosen[place]])
        points[0, place], points[1, place] = root.real, root.imag
    return within


@helper(FUSE)
def _iterate(
    table: InMatrix, roots: OutComplexVector, moving: OutIntegers, points: OutMatrix
) -> bool:
    """Find all roots by Aberth's iteration from a circle. Returns whether they settled."""
    optimise_for_size()
    degree = len(roots)
    radius = math.exp(min(max(math.log(abs(table[0, 0]) + 1e-300), -8.0), 8.0) / degree)
    turn = complex(math.cos(2 * math.pi / degree), math.sin(2 * math.pi / degree))
    # Off the real axis, since a start that is symmetric about it would stay so.
    guess = radius * complex(math.cos(0.7 / degree), math.sin(0.7 / degree))
    rough = np.empty((2, (degree + 15) // 16 * 16), np.float32)
    repulsion, steps = np.empty(degree, np.complex128), np.empty(degree, np.complex128)
    for root in range(rough.shape[1]):
        rough[0, root] = rough[1, root] = _FAR_AWAY
    for root in range(degree):
        roots[root], moving[root] = guess, root
        guess *= turn

    for _ in range(_MOST_SWEEPS):
        for root in range(degree):
            rough[0, root], rough[1, root] = roots[root].real, roots[root].imag
        within = _arrange(roots, moving, math.exp(100 / degree), points)
        for reverse in range(2):
            _evaluate(table, reverse, reverse * within, len(moving) if reverse else within, points)
        # Short loops, so that the processor can work on several roots at once.
        for place in range(len(moving)):
            repulsion[place] = _repulsion(rough, moving[place])
        for place in range(len(moving)):
            value = complex(points[2, place], points[3, place])
            slope = complex(points[4, place], points[5, place])
            if place >= within:
                point = complex(points[0, place], points[1, place])
                slope = point * (degree * value - point * slope)
            steps[place] = value * _reciprocal(slope - value * repulsion[place])
        left = 0
        for place in range(len(moving)):
            at, step = np.uint64(moving[place]), steps[place]
            roots[at] = z = roots[at] - step
            moving[np.uint64(left)] = at
            left += not _square(step) <= _LAST_STEP * _LAST_STEP * (_square(z) + 1e-6)
        moving = moving[:left]
        if not left:
            return True
    return False


@helper(FUSE)
def _keep_upper(
    table: InMatrix,
    roots: OutComplexVector,
    chosen: OutIntegers,
    upper: OutComplexVector,
    points: OutMatrix,
) -> tuple[int, int]:
    """Put the real roots and one of each conjugate pair in ``upper``, those in the circle first.

    ``points`` is left as ``fill_weights`` needs it. Returns how many roots there are, and how many
    lie within; or zeros if they are too close together for those weights to be accurate.
    """
    optimise_for_size()
    degree, count, with_conjugates = len(roots), 0, 0
    for root in range(degree):
        if abs(roots[root].imag) <= _REAL * abs(roots[root].real) + 1e-3 * _REAL:
            roots[root] = roots[root].real
        if roots[root].imag >= 0:
            chosen[count] = root
            count, with_conjugates = count + 1, with_conjugates + 1 + (roots[root].imag > 0)
    within = _arrange(roots, chosen[:count], 1.0, points)
    for reverse in range(2):
        _evaluate(table, reverse, reverse * within, count if reverse else within, points)

    # The check decomposes a series that is zero until a last 1. Its modes must rebuild both ends.
    first, last, largest = -1.0 if degree == 1 else 0.0, -1.0, 0.0
    for place in range(count):
        upper[place] = root = roots[chosen[place]]
        scale = _reciprocal(complex(points[4, place], points[5, place]))
        points[4, place], points[5, place] = scale.real, scale.imag
        near = (1 + (root.imag > 0)) * (scale if place < within else -root * scale)
        far = near * _power(complex(points[0, place], points[1, place]), degree - 1)
        first += near.real if place < within else far.real
        last += far.real if place < within else near.real
        largest = max(largest, abs(near.real) + abs(near.imag))
    is_sound = with_conjugates == degree and abs(first) + abs(last) + 1e-14 * largest < _MOST_MISFIT
    return (count, within) if is_sound else (0, 0)


@kernel(FUSE)
def find_roots(
    recurrences: InMatrix,
    upper: OutComplexMatrix,
    modes: OutIntegers,
    within: OutIntegers,
    work: OutStack,
) -> int:
    """Write the real roots of each recurrence, and the upper one of each conjugate pair.

    ``modes`` counts them, and ``within`` counts those inside the unit circle, which come first.
    Both are zero if the roots do not settle, or are too close together. ``work`` must be the zeros
    of ``stacks.root_workspace``, and keeps what ``fill_weights`` needs. Returns the most modes.
    """
    optimise_for_size()
    degree, most = recurrences.shape[1], 0
    roots, chosen = np.empty(degree, np.complex128), np.empty(degree, np.int64)
    for record in range(len(recurrences)):
        table, points = work[record][:4], work[record][4:]
        modes[record] = within[record] = 0
        if not np.isnan(recurrences[record, 0]):
            _tabulate(recurrences[record], table)
            if _iterate(table, roots, chosen, points):
                counts = _keep_upper(table, roots, chosen, upper[record], points)
                modes[record], within[record] = counts
        most = max(most, modes[record])
    return most


@helper(FUSE)
def _power(z: complex, exponent: int) -> complex:
    result = 1 + 0j
    while exponent:
        result, z, exponent = result * z if exponent & 1 else result, z * z, exponent >> 1
    return result


@kernel(FUSE)
def fill_weights(
    work: InStack, modes: InIntegers, within: InIntegers, first: int, weights: OutStack
) -> None:
    """Write columns of each record's inverse Vandermonde matrix, from mode ``first`` on.

    ``weights`` has one row per snapshot but the last, with real parts in its left half and
    imaginary parts in its right half. A mode's column is the polynomial divided by ``z - root``,
    over its derivative there. Outside the circle it comes multiplied by ``root ** (degree - 1)``.
    """
    optimise_for_size()
    degree, half, row = weights.shape[1], weights.shape[2] // 2, work.shape[2]
    for record in range(len(work)):
        table, points, out = work[record][:4], work[record][4:], weights[record]
        last = min(modes[record], first + half)
        border = min(max(within[record], first), last)
        for reverse in range(2):
            start, stop = (border, last) if reverse else (first, border)
            for at in range(start, stop, WIDTH):
                count = stop - at
                z = load(points, at, count), load(points, row + at, count)
                scale = load(points, 4 * row + at, count), load(points, 5 * row + at, count)
                entry = splat(0.0), splat(0.0)
                for power in range(degree - 1, -1, -1):
                    coefficient = table[2 * reverse, power + 1]
                    entry = times_plus(entry, z, coefficient * scale[0], coefficient * scale[1])
                    place = (degree - 1 - power if reverse else power) * 2 * half + at - first
                    store(out, place, entry[0], count)
                    store(out, place + half, entry[1], count)

"""One stage of an FFT of four series at once.

It is given in numpy, which defines it, and as LLVM instructions. Those are written out for each
radix by the one formula in ``_transform``, which compiles several times faster than numba would.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.extending import type_callable

from fastsmooth._core.types import Complexes, Floats, Integers
from fastsmooth._kernels.simd import emit
from fastsmooth._kernels.simd.complex_lanes import HALF, _times, _times_i
from fastsmooth._kernels.simd.lanes import _VECTOR, WIDTH, _address, _fetch, _lowers

RADICES = (2, 3, 4, 5, 6, 7)


def butterflies(
    data: Floats,
    start: int,
    blocks: int,
    radix: int,
    span: int,
    roots: Complexes,
    step: int,
    backwards: bool,
    upcoming: Integers,
) -> None:
    """Split each of some blocks of ``radix * span`` points into ``radix`` shorter transforms.

    Point ``j`` of the ``k``-th one gets the twiddle factor ``roots[j * k * step]``. Going
    ``backwards``, the factors come before the butterflies, which then join shorter transforms.

    Memory has nothing else to do meanwhile. So each butterfly prefetches the address in
    ``upcoming[0]``, which need not be valid, and adds ``upcoming[1]`` to it.
    """
    stop = start + blocks * radix * span
    parts = data.ravel()[start * WIDTH : stop * WIDTH].reshape(blocks, radix, span, 2, HALF)
    points = parts[..., 0, :] + 1j * parts[..., 1, :]
    twiddles = roots[np.outer(range(radix), range(span)) * step, None]
    if backwards:
        points = np.fft.fft(points * twiddles, axis=1)
    else:
        points = np.fft.fft(points, axis=1) * twiddles
    parts[..., 0, :], parts[..., 1, :] = points.real, points.imag


type_callable(butterflies)(
    lambda _: lambda data, start, blocks, radix, span, roots, step, backwards, upcoming: types.none
)


@dataclass(frozen=True)
class _Point:
    """Complex lanes whose arithmetic writes the instructions for it."""

    builder: Any
    lanes: Any

    def __add__(self, other: "_Point") -> "_Point":
        return _Point(self.builder, self.builder.fadd(self.lanes, other.lanes))

    def __sub__(self, other: "_Point") -> "_Point":
        return _Point(self.builder, self.builder.fsub(self.lanes, other.lanes))

    def __mul__(self, factor: float) -> "_Point":
        return _Point(self.builder, self.builder.fmul(self.lanes, _VECTOR([factor] * WIDTH)))

    def times_i(self) -> "_Point":
        return _Point(self.builder, _times_i(None, self.builder, None, [self.lanes]))


def _transform(points: list[_Point]) -> list[_Point]:
    """Return the discrete Fourier transform of two, four, six or an odd number of points."""
    radix, first = len(points), points[0]
    if radix == 2:
        return [first + points[1], first - points[1]]
    if radix == 4:
        (a, c), (b, d) = _transform(points[::2]), _transform(points[1::2])
        return [a + b, c - d.times_i(), a - b, c + d.times_i()]
    if radix == 6:
        # Two and three have no common factor, so in this order they need no twiddle factors.
        pairs = [_transform([points[at], points[at - 3]]) for at in (0, 2, 4)]
        halves = [_transform(list(half)) for half in zip(*pairs, strict=True)]
        return [halves[index % 2][index % 3] for index in range(6)]
    # Points that mirror each other share their cosines and sines, and so do components.
    legs = range(1, radix // 2 + 1)
    evens = [points[leg] + points[-leg] for leg in legs]
    odds = [(points[leg] - points[-leg]).times_i() for leg in legs]
    components = [sum(evens, first)] * radix
    for index in legs:
        angles = [2 * math.pi * (index * leg % radix) / radix for leg in legs]
        even = sum((part * math.cos(at) for part, at in zip(evens, angles, strict=True)), first)
        odd, *rest = (part * math.sin(at) for part, at in zip(odds, angles, strict=True))
        odd = sum(rest, odd)
        components[index], components[-index] = even - odd, even + odd
    return components


@_lowers(
    butterflies,
    types.Array,
    *[types.Integer] * 4,
    types.Array,
    types.Integer,
    types.Boolean,
    types.Array,
)
def _butterflies(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data, start, blocks, wanted, span, roots, step, backwards, upcoming = arguments
    whole = start.type
    origin = builder.gep(_address(context, builder, signature, (data, whole(0))), [start])
    table = context.make_array(signature.args[5])(context, builder, roots).data
    upcoming = context.make_array(signature.args[8])(context, builder, upcoming).data
    address = emit.variable(builder, builder.load(upcoming))
    stride = builder.load(builder.gep(upcoming, [whole(1)]))

    def twiddled(points: list[_Point], root_step: Any) -> list[_Point]:
        places = (builder.mul(root_step, whole(leg)) for leg in range(1, len(points)))
        factors = (builder.load(builder.gep(table, [place])) for place in places)
        return points[:1] + [
            _Point(builder, _times(context, builder, None, [point.lanes, factor]))
            for point, factor in zip(points[1:], factors, strict=True)
        ]

    def butterfly(first: Any, radix: int, before: Any = None, after: Any = None) -> None:
        """``before`` and ``after`` are the steps between twiddle factors, where there are any."""
        _fetch(builder, builder.inttoptr(builder.load(address), first.type))
        builder.store(builder.add(builder.load(address), stride), address)
        legs = [builder.gep(first, [builder.mul(span, whole(leg))]) for leg in range(radix)]
        points = [_Point(builder, builder.load(leg, align=8)) for leg in legs]
        points = _transform(points if before is None else twiddled(points, before))
        points = points if after is None else twiddled(points, after)
        for leg, point in zip(legs, points, strict=True):
            builder.store(point.lanes, leg, align=8)

    for radix in RADICES:
        with (
            builder.if_then(builder.icmp_signed("==", wanted, whole(radix))),
            emit.loop(builder, blocks) as block,
        ):
            first = builder.gep(origin, [builder.mul(block, builder.mul(span, whole(radix)))])
            # A block's first twiddle factors are all one, and the last stage has no others.
            butterfly(first, radix)
            with builder.if_else(backwards) as directions:
                for direction, when in zip(directions, ("before", "after"), strict=True):
                    with direction, emit.loop(builder, span, start=1) as point:
                        root_step = builder.mul(point, step)
                        butterfly(builder.gep(first, [point]), radix, **{when: root_step})
    builder.store(builder.load(address), upcoming)
    return context.get_dummy_value()

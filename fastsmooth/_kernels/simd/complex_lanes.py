"""``Lanes`` read as four complex numbers: the real parts, then the imaginary parts.

On AVX2 each half is a register, so exchanging the two costs nothing. As in ``lanes``, each function
is given in numpy and as LLVM instructions.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import type_callable

from fastsmooth._core.types import Floats
from fastsmooth._kernels.simd import emit
from fastsmooth._kernels.simd.lanes import (
    _INDEX,
    _LANES,
    _VECTOR,
    WIDTH,
    Lanes,
    _address,
    _if_float64,
    _indexes,
    _lowers,
    _spread,
)

HALF = WIDTH // 2


def halves(real: float, imaginary: float) -> Lanes:
    """Put one complex number in all four places."""
    return np.repeat(np.array([real, imaginary], np.float64), HALF)


def times_i(lanes: Lanes) -> Lanes:
    """Multiply by the imaginary unit."""
    return np.concatenate([-lanes[HALF:], lanes[:HALF]])


def conjugate(lanes: Lanes) -> Lanes:
    """Negate the imaginary parts."""
    return np.concatenate([lanes[:HALF], -lanes[HALF:]])


def times(lanes: Lanes, factor: complex) -> Lanes:
    """Multiply by a complex number."""
    return lanes * factor.real + times_i(lanes) * factor.imag


def load_rows(matrix: Floats, real: int, imaginary: int, column: int) -> Lanes:
    """Read four columns of two rows, of any strides. The last column stands in for missing ones."""
    columns = np.minimum(column + np.arange(HALF), matrix.shape[1] - 1)
    return np.concatenate([matrix[real, columns], matrix[imaginary, columns]], dtype=np.float64)


def add_squares(array: Floats, start: int, lanes: Lanes) -> None:
    """Add the four squared moduli to four entries."""
    array.ravel()[start : start + HALF] += lanes[:HALF] ** 2 + lanes[HALF:] ** 2


def sums(first: Lanes, second: Lanes, third: Lanes, fourth: Lanes) -> Lanes:
    """Add up each argument's four numbers. Returns the real and imaginary part of each in turn."""
    return np.asarray(np.reshape([first, second, third, fourth], (WIDTH, HALF)).sum(axis=1))


type_callable(halves)(lambda _: lambda real, imaginary: _LANES)
type_callable(times_i)(lambda _: lambda lanes: _LANES)
type_callable(conjugate)(lambda _: lambda lanes: _LANES)
type_callable(times)(lambda _: lambda lanes, factor: _LANES)
type_callable(load_rows)(lambda _: lambda matrix, real, imaginary, column: _LANES)
type_callable(add_squares)(lambda _: lambda array, start, lanes: _if_float64(array))
type_callable(sums)(lambda _: lambda first, second, third, fourth: _LANES)

_HALF_VECTOR = ir.VectorType(ir.DoubleType(), HALF)
_LOW, _HIGH = range(HALF), range(HALF, WIDTH)


def _join(builder: Any, one: Any, lanes: range, other: Any, others: range) -> Any:
    """Return some lanes of one vector, followed by some of another."""
    second = (lane + one.type.count for lane in others)
    return builder.shuffle_vector(one, other, _indexes([*lanes, *second]))


@_lowers(halves, types.float64, types.float64)
def _halves(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    real, imaginary = (_spread(builder, value) for value in arguments)
    return _join(builder, real, _LOW, imaginary, _HIGH)


@_lowers(times_i, _LANES)
def _times_i(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _join(builder, builder.fneg(arguments[0]), _HIGH, arguments[0], _LOW)


@_lowers(conjugate, _LANES)
def _conjugate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _join(builder, arguments[0], _LOW, builder.fneg(arguments[0]), _HIGH)


@_lowers(times, _LANES, types.complex128)
def _times(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes, factor = arguments
    real, imaginary = (_spread(builder, builder.extract_value(factor, part)) for part in (0, 1))
    turned = _times_i(context, builder, signature, arguments)
    return builder.fadd(builder.fmul(lanes, real), builder.fmul(turned, imaginary))


@_lowers(load_rows, types.Array, types.Integer, types.Integer, types.Integer)
def _load_rows(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (matrix, *rows, column) = signature.args[0], arguments
    array, whole = context.make_array(kind)(context, builder, matrix), column.type
    last = builder.sub(builder.extract_value(array.shape, 1), whole(1))
    are_adjacent = builder.and_(
        builder.icmp_signed("==", builder.extract_value(array.strides, 1), array.itemsize),
        builder.icmp_signed("<=", builder.add(column, whole(HALF - 1)), last),
    )
    result = emit.variable(builder, _VECTOR(None))
    with builder.if_else(are_adjacent) as (adjacent, apart):
        with adjacent:
            half = ir.VectorType(context.get_data_type(kind.dtype), HALF).as_pointer()
            starts = (emit.entry(context, builder, kind, matrix, row, column) for row in rows)
            loaded = (builder.load(builder.bitcast(start, half), align=4) for start in starts)
            one, other = (emit.widened(builder, values) for values in loaded)
            builder.store(_join(builder, one, _LOW, other, _LOW), result)
        with apart:
            lanes = _VECTOR(None)
            for lane in range(WIDTH):
                wanted = builder.add(column, whole(lane % HALF))
                taken = builder.select(builder.icmp_signed("<", wanted, last), wanted, last)
                entry = emit.entry(context, builder, kind, matrix, rows[lane // HALF], taken)
                value = emit.widened(builder, builder.load(entry))
                lanes = builder.insert_element(lanes, value, whole(lane))
            builder.store(lanes, result)
    return builder.load(result)


def _pick(builder: Any, one: Any, other: Any, lanes: Any) -> Any:
    """Return four lanes of two vectors, counting through the first and then the second."""
    return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, HALF)(list(lanes)))


@_lowers(add_squares, types.Array, types.Integer, _LANES)
def _add_squares(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    address = builder.bitcast(address, _HALF_VECTOR.as_pointer())
    total = builder.load(address, align=8)
    for lanes in (_LOW, _HIGH):
        part = _pick(builder, arguments[2], arguments[2], lanes)
        total = builder.fadd(total, builder.fmul(part, part))
    builder.store(total, address, align=8)
    return context.get_dummy_value()


@_lowers(sums, _LANES, _LANES, _LANES, _LANES)
def _sums(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def add(one: Any, other: Any, left: list[int], right: list[int]) -> Any:
        return builder.fadd(_pick(builder, one, other, left), _pick(builder, one, other, right))

    pairs = [add(lanes, lanes, [0, 4, 2, 6], [1, 5, 3, 7]) for lanes in arguments]
    low, high = (add(pairs[at], pairs[at + 1], [0, 1, 4, 5], [2, 3, 6, 7]) for at in (0, 2))
    return _join(builder, low, _LOW, high, _LOW)

"""Eight floats as one value, for loops that the compiler cannot vectorise by itself.

Inside a kernel, ``Lanes`` is an LLVM vector: one AVX-512 register, two of AVX2 or four of NEON. It
has ``+ - * /`` with its own kind and with floats, and ``lanes[index]``. Each function below is
given twice: in numpy, which defines it and runs when the JIT is off, and as LLVM instructions.

Arrays must be C-contiguous, and positions count through them as if they were flat. Every load
takes float32 as well as float64, and widens it. Stores take float64.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import compiled_as
from fastsmooth._kernels.simd import emit

Lanes: TypeAlias = Floats
WIDTH = 8

#: Whether the processor has 32 registers that each hold ``Lanes``. Others have room for eight.
MANY_REGISTERS = "+avx512f" in emit.FEATURES

#: Eight ``Lanes``.
Square: TypeAlias = tuple[Lanes, ...]

_Lowering: TypeAlias = Callable[[Any, Any, Any, Any], Any]
_lowers: Callable[..., Callable[[_Lowering], _Lowering]] = lower_builtin


@compiled_as(lambda rows, columns: np.empty((rows, columns)))
def aligned_matrix(rows: int, columns: int) -> Floats:
    """Return an empty matrix that starts on a cache line, so that no vector need straddle two."""
    memory = np.empty(rows * columns + WIDTH)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 8 % WIDTH
    return memory[start : start + rows * columns].reshape(rows, columns)


class _PythonLanes(np.ndarray[Any, Any]):
    """Compiled lanes are values, so without the compiler ``+=`` must not change a shared array."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore[assignment]


def splat(value: float) -> Lanes:
    """Put one value in every lane."""
    return np.full(WIDTH, value, np.float64).view(_PythonLanes)


def load(array: Floats, start: int, count: int = WIDTH) -> Lanes:
    """Read up to ``count`` values. The other lanes are zero, and their memory is not read."""
    lanes, count = splat(0.0), min(max(count, 0), WIDTH)
    lanes[:count] = array.ravel()[start : start + count]
    return lanes


def load_column(matrix: Floats, row: int, column: int, count: int) -> Lanes:
    """Read 1 to 8 values down a column, of any strides. The other lanes repeat the last."""
    return np.asarray(matrix[row + np.minimum(np.arange(WIDTH), count - 1), column], np.float64)


def store(array: Floats, start: int, lanes: Lanes, count: int = WIDTH) -> None:
    """Write up to ``count`` lanes."""
    count = min(max(count, 0), WIDTH)
    array.ravel()[start : start + count] = lanes[:count]


def prefetch(matrix: Floats, row: int, column: int) -> None:
    """Ask for an entry that will soon be needed. It may lie outside the matrix, of any strides."""


def larger(candidate: Lanes, current: Lanes | float) -> Lanes:
    """Take the maximum in each lane; ``current`` where either is NaN."""
    return np.where(candidate > current, candidate, current)


def smaller(candidate: Lanes, current: Lanes | float) -> Lanes:
    """Take the minimum in each lane; ``current`` where either is NaN."""
    return np.where(candidate < current, candidate, current)


def where_positive(test: Lanes, lanes: Lanes | float) -> Lanes:
    """Keep the lanes in which ``test`` is above zero, and clear the others."""
    return np.where(test > 0, lanes, 0.0)


def less_bits(left: Lanes | float, right: Lanes | float) -> int:
    """Return an integer whose bit ``i`` says whether ``left < right`` in lane ``i``."""
    return int(np.packbits(np.less(left, right), bitorder="little")[0])


def lowest_bit(bits: int) -> int:
    """Return the place of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


def square_root(lanes: Lanes) -> Lanes:
    """Take the root in each lane."""
    return np.sqrt(lanes)


def load_square(array: Floats, start: int, stride: int) -> Square:
    """Read eight ``Lanes``, ``stride`` apart. Positions beyond the array give zero."""
    starts = (start + row * stride for row in range(WIDTH))
    return tuple(load(array, at, array.size - at) for at in starts)


def store_square(array: Floats, start: int, stride: int, square: Square) -> None:
    """Write eight ``Lanes`` in turn, ``stride`` apart, but nothing beyond the array."""
    for row, lanes in enumerate(square):
        store(array, start + row * stride, lanes, array.size - start - row * stride)


def transposed(square: Square) -> Square:
    """Swap rows and lanes."""
    return tuple(np.transpose(square))


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
_SQUARE = types.UniTuple(_LANES, WIDTH)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _indexes(values: Any) -> Any:
    """Return the order of lanes that a shuffle takes."""
    return ir.Constant(ir.VectorType(_INDEX, WIDTH), list(values))


def _spread(builder: Any, value: Any) -> Any:
    """Put a number in every lane. A vector stays as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(blank, value, _INDEX(0))
    return builder.shuffle_vector(first, blank, _indexes([0] * WIDTH))


def _lane_by_lane(
    function: Any, instructions: Callable[..., Any], arity: int = 2, returns: Any = _LANES
) -> None:
    """Teach numba a function that works on each lane. One argument may be a plain number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = (
            value if kind == _LANES else context.cast(builder, value, kind, types.float64)
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return instructions(builder, *(_spread(builder, value) for value in floats))

    def binary(left: Any, right: Any) -> Any:
        return returns if _LANES in (left, right) else None

    def unary(value: Any) -> Any:
        return _LANES if value == _LANES or function is splat else None

    type_callable(function)(lambda _: binary if arity == 2 else unary)
    forms: list[tuple[Any, ...]] = [(types.Number,) if function is splat else (_LANES,)]
    if arity == 2:
        forms = [(_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)]
    for form in forms:
        _lowers(function, *form)(lower)


for _function, _instructions in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
    (operator.iadd, ir.IRBuilder.fadd),
    (operator.isub, ir.IRBuilder.fsub),
    (larger, lambda code, new, old: code.select(code.fcmp_ordered(">", new, old), new, old)),
    (smaller, lambda code, new, old: code.select(code.fcmp_ordered("<", new, old), new, old)),
    (
        where_positive,
        lambda code, test, kept: code.select(
            code.fcmp_ordered(">", test, _VECTOR(None)), kept, _VECTOR(None)
        ),
    ),
):
    _lane_by_lane(_function, _instructions)
_lane_by_lane(
    less_bits,
    lambda code, left, right: code.zext(
        code.bitcast(code.fcmp_ordered("<", left, right), ir.IntType(WIDTH)), ir.IntType(64)
    ),
    returns=types.int64,
)
_lane_by_lane(splat, lambda code, value: value, 1)
_lane_by_lane(abs, lambda code, value: emit.call(code, "llvm.fabs.v8f64", _VECTOR, value), 1)
_lane_by_lane(
    square_root, lambda code, value: emit.call(code, "llvm.sqrt.v8f64", _VECTOR, value), 1
)


def _if_float64(array: Any) -> Any:
    """Return the type of a store into ``array``, or ``None``, for which numba raises an error."""
    return types.none if array.dtype == types.float64 else None


type_callable(load)(lambda _: lambda array, start, count=None: _LANES)
type_callable(load_column)(lambda _: lambda matrix, row, column, count: _LANES)
type_callable(store)(lambda _: lambda array, start, lanes, count=None: _if_float64(array))
type_callable(prefetch)(lambda _: lambda matrix, row, column: types.none)
type_callable(lowest_bit)(lambda _: lambda bits: types.int64)
type_callable(load_square)(lambda _: lambda array, start, stride: _SQUARE)
type_callable(store_square)(lambda _: lambda array, start, stride, square: _if_float64(array))
type_callable(transposed)(lambda _: lambda square: _SQUARE)
type_callable(operator.getitem)(
    lambda _: lambda lanes, index: types.float64 if lanes == _LANES else None
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return a pointer to a vector, from a call's first two arguments: an array and a position."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())


def _mask(builder: Any, count: Any) -> Any:
    """Return a vector that is true in the first ``count`` lanes."""
    lane = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
    return builder.icmp_signed("<", lane, _spread(builder, count))


def _vector_name(address: Any) -> str:
    return "v8f64" if address.type.pointee == _VECTOR else "v8f32"


def _intrinsic_name(name: str, address: Any) -> str:
    # Up to LLVM 14, the name of an intrinsic spells out what its pointer points to.
    return f"llvm.{name}.p0{'' if str(address.type) == 'ptr' else _vector_name(address)}"


def _whole_or_masked(
    builder: Any, count: Any, whole: Callable[[], list[Any]], masked: Callable[[], list[Any]]
) -> list[Any]:
    """Masked access is slow on most processors, so it is taken only if ``count`` is below eight."""
    outcomes = []
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH)), likely=True) as ways:
        for way, access in zip(ways, (whole, masked), strict=True):
            with way:
                outcomes.append([(value, builder.block) for value in access()])
    merged = []
    for one, other in zip(*outcomes, strict=True):
        if one[0].type == _VECTOR:
            merged.append(builder.phi(_VECTOR))
            merged[-1].add_incoming(*one)
            merged[-1].add_incoming(*other)
    return merged


def _read(builder: Any, places: list[tuple[Any, Any]]) -> list[Any]:
    """Read a vector at each address and count. The last count must be the least."""

    def masked(address: Any, count: Any) -> Any:
        name = _intrinsic_name(f"masked.load.{_vector_name(address)}", address)
        vector, mask = address.type.pointee, _mask(builder, count)
        return emit.call(builder, name, vector, address, _INDEX(4), mask, vector(None))

    return _whole_or_masked(
        builder,
        places[-1][1],
        lambda: [emit.widened(builder, builder.load(address, align=4)) for address, _ in places],
        lambda: [emit.widened(builder, masked(*place)) for place in places],
    )


def _write(builder: Any, places: list[tuple[Any, Any]], vectors: list[Any]) -> None:
    """Write a vector at each address and count, as ``_read`` reads them."""

    def masked(lanes: Any, address: Any, count: Any) -> Any:
        name = _intrinsic_name("masked.store.v8f64", address)
        return emit.call(
            builder, name, ir.VoidType(), lanes, address, _INDEX(8), _mask(builder, count)
        )

    pairs = list(zip(vectors, places, strict=True))
    _whole_or_masked(
        builder,
        places[-1][1],
        lambda: [builder.store(lanes, address, align=8) for lanes, (address, _) in pairs],
        lambda: [masked(lanes, *place) for lanes, place in pairs],
    )


@_lowers(load, types.Array, types.Integer)
@_lowers(load, types.Array, types.Integer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    if len(arguments) == 2:
        return emit.widened(builder, builder.load(address, align=4))
    return _read(builder, [(address, arguments[2])])[0]


@_lowers(load_column, types.Array, types.Integer, types.Integer, types.Integer)
def _load_column(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix, row, column, count = arguments
    lanes, last = _VECTOR(None), builder.sub(count, count.type(1))
    for lane in map(count.type, range(WIDTH)):
        below = builder.add(row, builder.select(builder.icmp_signed("<", lane, last), lane, last))
        value = builder.load(emit.entry(context, builder, signature.args[0], matrix, below, column))
        lanes = builder.insert_element(lanes, emit.widened(builder, value), lane)
    return lanes


@_lowers(store, types.Array, types.Integer, _LANES)
@_lowers(store, types.Array, types.Integer, _LANES, types.Integer)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    count = arguments[3] if len(arguments) == 4 else ir.IntType(64)(WIDTH)
    _write(builder, [(_address(context, builder, signature, arguments), count)], [arguments[2]])
    return context.get_dummy_value()


def _fetch(builder: Any, address: Any) -> None:
    for_reading, into_level_two, as_data = _INDEX(0), _INDEX(2), _INDEX(1)
    name = _intrinsic_name("prefetch", address)
    emit.call(builder, name, ir.VoidType(), address, for_reading, into_level_two, as_data)


@_lowers(prefetch, types.Array, types.Integer, types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    entry = emit.entry(context, builder, signature.args[0], *arguments)
    _fetch(builder, builder.bitcast(entry, _VECTOR.as_pointer()))
    return context.get_dummy_value()


def _square_rows(
    context: Any, builder: Any, signature: Any, arguments: Any
) -> list[tuple[Any, Any]]:
    """Return the address of each row of a square, and the count from there to the array's end."""
    array, start, stride = arguments[:3]
    size = context.make_array(signature.args[0])(context, builder, array).nitems
    starts = (builder.add(start, builder.mul(stride, stride.type(row))) for row in range(WIDTH))
    return [
        (_address(context, builder, signature, (array, at)), builder.sub(size, at)) for at in starts
    ]


@_lowers(load_square, types.Array, types.Integer, types.Integer)
def _load_square(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    places = _square_rows(context, builder, signature, arguments)
    return emit.as_tuple(builder, _read(builder, places))


@_lowers(store_square, types.Array, types.Integer, types.Integer, _SQUARE)
def _store_square(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    places = _square_rows(context, builder, signature, arguments)
    _write(builder, places, emit.members(builder, arguments[3]))
    return context.get_dummy_value()


@_lowers(transposed, _SQUARE)
def _transposed(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = emit.members(builder, arguments[0])
    # Each round swaps one bit of the row's number with that of the lane's.
    for bit in (1, 2, 4):
        rows = [
            builder.shuffle_vector(
                rows[row & ~bit],
                rows[row | bit],
                _indexes(
                    lane & ~bit | row & bit | (WIDTH if lane & bit else 0) for lane in range(WIDTH)
                ),
            )
            for row in range(WIDTH)
        ]
    return emit.as_tuple(builder, rows)


@_lowers(operator.getitem, _LANES, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_element(*arguments)


@_lowers(lowest_bit, types.int64)
def _lowest_bit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], ir.IntType(1)(True))

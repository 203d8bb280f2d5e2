"""Picking values into and out of eight lanes, without a branch that depends on the data.

As in ``lanes``, each function is given in numpy and as LLVM instructions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from fastsmooth._core.types import Floats
from fastsmooth._kernels.simd import emit
from fastsmooth._kernels.simd.lanes import _LANES, MANY_REGISTERS, WIDTH, Lanes

_lowers: Callable[..., Callable[[Callable[..., Any]], Callable[..., Any]]] = lower_builtin

_HALF = WIDTH // 2
_PER_REGISTER = WIDTH if MANY_REGISTERS else _HALF
_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, WIDTH)


def within(lanes: Lanes, low: float, high: float) -> int:
    """Return bits, of which bit ``i`` says whether lane ``i`` is strictly between the bounds."""
    return int(np.packbits((low < lanes) & (lanes < high), bitorder="little")[0])


def exceeding(lanes: Lanes, floor: float) -> int:
    """Do as ``within`` does, without an upper bound."""
    return int(np.packbits(floor < lanes, bitorder="little")[0])


def count_bits(bits: int) -> int:
    """Return how many bits are set."""
    return int(bits).bit_count()


def append(array: Floats, end: int, lanes: Lanes, bits: int) -> int:
    """Write the lanes whose bits are set from ``end`` on, and return the new end.

    All eight places from ``end`` on may be overwritten.
    """
    chosen = lanes[bits >> np.arange(WIDTH) & 1 == 1]
    array.ravel()[end : end + len(chosen)] = chosen
    return end + len(chosen)


def gather(matrix: Floats, row: int, spacing: int, column: int) -> Lanes:
    """Read eight values ``spacing`` apart down a column, of any strides. Beyond its ends is NaN."""
    rows = row + spacing * np.arange(WIDTH)
    values = [matrix[at, column] if 0 <= at < len(matrix) else np.nan for at in rows]
    return np.array(values, np.float64)


type_callable(gather)(lambda _: lambda matrix, row, spacing, column: _LANES)
type_callable(within)(lambda _: lambda lanes, low, high: types.int64)
type_callable(exceeding)(lambda _: lambda lanes, floor: types.int64)
type_callable(count_bits)(lambda _: lambda bits: types.int64)
type_callable(append)(
    lambda _: lambda array, end, lanes, bits: types.int64 if array.dtype == types.float64 else None
)


@_lowers(gather, types.Array, types.Integer, types.Integer, types.Integer)
def _gather(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (matrix, first, spacing, column) = signature.args[0], arguments
    array = context.make_array(kind)(context, builder, matrix)
    length, step = (builder.extract_value(field, 0) for field in (array.shape, array.strides))
    rows = [builder.add(first, builder.mul(spacing, spacing.type(lane))) for lane in range(WIDTH)]
    top = emit.entry(context, builder, kind, matrix, first.type(0), column)
    addresses = [emit.offset(builder, top, builder.mul(row, step)) for row in rows]
    # Unsigned, a row before the first is beyond the last.
    inside = [builder.icmp_unsigned("<", row, length) for row in rows]
    gap = emit.variable(builder, context.get_constant(kind.dtype, np.nan))
    slot = emit.variable(builder, context.get_value_type(signature.return_type)(None))

    def read(addresses: list[Any]) -> None:
        lanes = context.get_value_type(signature.return_type)(None)
        for lane, address in enumerate(addresses):
            value = emit.widened(builder, builder.load(address, align=1))
            lanes = builder.insert_element(lanes, value, _WORD(lane))
        builder.store(lanes, slot)

    with builder.if_else(builder.and_(inside[0], inside[-1]), likely=True) as (whole, partly):
        with whole:
            read(addresses)
        with partly:
            read([builder.select(*pair, gap) for pair in zip(inside, addresses, strict=True)])
    return builder.load(slot)


@_lowers(exceeding, types.Any, types.float64)
@_lowers(within, types.Any, types.float64, types.float64)
def _compare(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    # One register at a time, as in ``append``: AVX2 would spend two shuffles on joining the halves.
    lanes, *bounds = arguments
    bits = ir.IntType(64)(0)
    for first in range(0, WIDTH, _PER_REGISTER):
        register, holds = _register(builder, lanes, first), None
        for relation, bound in zip("><", bounds, strict=False):
            spread = register.type(None)
            for lane in range(_PER_REGISTER):
                spread = builder.insert_element(spread, bound, _WORD(lane))
            test = builder.fcmp_ordered(relation, register, spread)
            holds = test if holds is None else builder.and_(holds, test)
        own = builder.zext(builder.bitcast(holds, ir.IntType(_PER_REGISTER)), bits.type)
        bits = builder.or_(bits, builder.shl(own, bits.type(first)))
    return bits


def _register(builder: Any, lanes: Any, first: int) -> Any:
    """Return as many lanes as one register holds, from the lane ``first`` on."""
    places = ir.VectorType(_WORD, _PER_REGISTER)(list(range(first, first + _PER_REGISTER)))
    return builder.shuffle_vector(lanes, lanes, places)


@_lowers(count_bits, types.int64)
def _count_bits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])


@_lowers(append, types.Array, types.Integer, types.Any, types.Integer)
def _append(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, end, lanes, bits = arguments
    memory = context.make_array(signature.args[0])(context, builder, array).data
    per_store = _PER_REGISTER if "+avx2" in emit.FEATURES else 1
    for first in range(0, WIDTH, per_store):
        own = builder.and_(builder.lshr(bits, bits.type(first)), bits.type(2**per_store - 1))
        if per_store == 1:
            packed = builder.extract_element(lanes, _WORD(first))
        elif per_store == WIDTH:
            packed = _compressed(builder, lanes, own)
        else:
            packed = _permuted(builder, lanes, first, own)
        address = builder.bitcast(builder.gep(memory, [end]), packed.type.as_pointer())
        builder.store(packed, address, align=8)
        end = builder.add(end, builder.ctpop(own))
    return end


def _compressed(builder: Any, lanes: Any, bits: Any) -> Any:
    """Move the chosen lanes to the front, which AVX-512 does in one instruction."""
    mask = builder.trunc(bits, ir.IntType(WIDTH))
    mask = builder.bitcast(mask, ir.VectorType(ir.IntType(1), WIDTH))
    name = "llvm.x86.avx512.mask.compress.v8f64"
    # With zeros for the other lanes, some processors would wait for the register's last value.
    return emit.call(builder, name, lanes.type, lanes, lanes, mask)


def _permuted(builder: Any, lanes: Any, first: int, bits: Any) -> Any:
    """Move the chosen ones of four lanes to the front. AVX2 moves each as two 32-bit words."""
    if (table := builder.module.globals.get("packing_orders")) is None:
        orders = [
            _WORDS(sorted(range(WIDTH), key=lambda word: not chosen >> word // 2 & 1))
            for chosen in range(2**_HALF)
        ]
        values = ir.Constant.literal_array(orders)
        table = ir.GlobalVariable(builder.module, values.type, "packing_orders")
        table.initializer, table.linkage, table.global_constant = values, "internal", True
    order = builder.load(builder.gep(table, [_WORD(0), bits]))
    half = builder.bitcast(_register(builder, lanes, first), _WORDS)
    return emit.call(builder, "llvm.x86.avx2.permd", _WORDS, half, order)

"""Small pieces of LLVM code, written with llvmlite alone.

numba has most of these in ``cgutils``, which is private, and without which no kernel would import.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import binding, ir


def _processor_features() -> str:
    """Return the features that numba compiles for, such as ``"+avx2,+fma"``."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    try:
        return binding.get_host_cpu_features().flatten() if numba.config.ENABLE_AVX else ""
    except RuntimeError:  # LLVM cannot tell on this system.
        return ""


FEATURES = _processor_features().split(",")


def call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic by its name."""
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


def widened(builder: Any, value: Any) -> Any:
    """Return a float, or a vector of them, as float64."""
    wide = ir.DoubleType()
    if isinstance(value.type, ir.VectorType):
        wide = ir.VectorType(wide, value.type.count)
    return value if value.type == wide else builder.fpext(value, wide)


def offset(builder: Any, address: Any, size: Any) -> Any:
    """Return the address that lies ``size`` bytes further on."""
    as_bytes = builder.bitcast(address, ir.IntType(8).as_pointer())
    return builder.bitcast(builder.gep(as_bytes, [size]), address.type)


def entry(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return the address of ``matrix[row, column]``, for any strides. Nothing is checked."""
    array = context.make_array(kind)(context, builder, matrix)
    if kind.layout == "C":
        row_start = builder.mul(row, builder.extract_value(array.shape, 1))
        return builder.gep(array.data, [builder.add(row_start, column)])
    down, across = members(builder, array.strides)
    size = builder.add(builder.mul(row, down), builder.mul(column, across))
    return offset(builder, array.data, size)


def members(builder: Any, values: Any) -> list[Any]:
    """Take a tuple of one type apart."""
    return [builder.extract_value(values, place) for place in range(values.type.count)]


def as_tuple(builder: Any, values: Sequence[Any]) -> Any:
    """Make a tuple of values of one type."""
    made = ir.ArrayType(values[0].type, len(values))(ir.Undefined)
    for place, value in enumerate(values):
        made = builder.insert_value(made, value, place)
    return made


def variable(builder: Any, value: Any) -> Any:
    """Return the address of a new local variable that holds ``value``."""
    with builder.goto_entry_block():  # Only there does LLVM turn it into a register.
        address = builder.alloca(value.type)
    builder.store(value, address)
    return address


@contextmanager
def loop(builder: Any, stop: Any, start: int = 0) -> Iterator[Any]:
    """Repeat the code that is emitted within, for each index of ``range(start, stop)``."""
    before = builder.block
    test, body, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(stop.type)
    index.add_incoming(stop.type(start), before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, stop.type(1), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)

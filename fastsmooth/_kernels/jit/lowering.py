"""Shorter LLVM code for what kernels consist of: variables, entries of arrays, and ``range``.

numba keeps most variables in memory, and copies an array or a range there to read one field of it.
LLVM removes all that again, but writing, parsing and removing it is much of the compiler's work.
Here such values stay in registers from the start. They mean what they mean in numba.
"""

from collections import defaultdict
from typing import Any

from numba import types
from numba.core import analysis, cgutils, ir, lowering
from numba.np import arrayobj

_RANGE = types.range_state64_type
_RANGE_ITERATOR = types.range_iter64_type


class ShortLowering(lowering.Lower):  # type: ignore[misc]
    """Turns typed code into LLVM code, and leaves to numba whatever it has no shorter form for."""

    def init(self) -> None:
        """Add to the variables that need no memory. numba finds only those used in one block."""
        super().init()
        assigned_in = defaultdict(list)
        for label, block in self.blocks.items():
            for step in block.find_insts(ir.Assign):
                assigned_in[step.target.name].append(label)
        home = {name: labels[0] for name, labels in assigned_in.items() if len(labels) == 1}
        dominators = analysis.compute_cfg_from_blocks(self.blocks).dominators()
        in_memory = set(analysis.must_use_alloca(self.blocks))
        for label, used in analysis.compute_use_defs(self.blocks).usemap.items():
            # Blocks are lowered in the order of their labels.
            before = {other for other in dominators.get(label, ()) if other < label}
            in_memory.update(name for name in used if home.get(name) not in before)
            in_memory.update(step.value for step in self.blocks[label].find_insts(ir.Del))
        self._singly_assigned_vars |= home.keys() - in_memory

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Make room for a variable, without working out its size for a debugger."""
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        """Return the value of an expression."""
        if expr.op == "call" and not (expr.kws or expr.vararg):
            function = getattr(self.typeof(expr.func.name), "typing_key", None)
            if function is range and resty == _RANGE:
                return self._range([self._load_as(bound, types.int64) for bound in expr.args])
            if function is len and _has_axes(self.typeof(expr.args[0].name)):
                return self.builder.extract_value(self._field(expr.args[0], "shape"), 0)
        elif expr.op in ("getattr", "getiter", "iternext", "pair_first", "pair_second"):
            kind = self.typeof(expr.value.name)
            if expr.op == "getattr" and expr.attr == "shape" and _has_axes(kind):
                return self._field(expr.value, "shape")
            if expr.op == "getiter" and kind == _RANGE:
                return self._start_range(expr.value)
            if expr.op == "iternext" and kind == _RANGE_ITERATOR:
                return self._advance_range(expr.value)
            if kind == types.Pair(types.int64, types.boolean) and resty in kind.key:
                return self._field(expr.value, expr.op.removeprefix("pair_"))
        return super().lower_expr(resty, expr)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        """Return ``value[index]``."""
        if not self._is_entry(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name)
        entry = arrayobj.load_item(self.context, self.builder, kind, self._address(value, index))
        return self.context.cast(self.builder, entry, kind.dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        """Do ``target[index] = value``."""
        if not self._is_entry(target, index):
            return super().lower_setitem(target, index, value, signature)
        kind = self.typeof(target.name)
        entry, address = self._load_as(value, kind.dtype), self._address(target, index)
        return arrayobj.store_item(self.context, self.builder, kind, entry, address)

    def _load_as(self, variable: Any, kind: Any) -> Any:
        name = variable.name
        return self.context.cast(self.builder, self.loadvar(name), self.typeof(name), kind)

    def _field(self, variable: Any, field: str) -> Any:
        model = self.context.data_model_manager[self.typeof(variable.name)]
        return model.get(self.builder, self.loadvar(variable.name), field)

    def _is_entry(self, array: Any, index: Any) -> bool:
        kind, axes = self.typeof(array.name), _members(self.typeof(index.name))
        return (
            _has_axes(kind)
            and isinstance(kind.dtype, types.Number | types.Boolean)
            and len(axes) == kind.ndim
            and all(isinstance(axis, types.Integer) for axis in axes)
            and not self.context.enable_boundscheck
        )

    def _address(self, array: Any, index: Any) -> Any:
        context, builder, layout = self.context, self.builder, self.typeof(array.name).layout
        kind, value = self.typeof(index.name), self.loadvar(index.name)
        is_tuple = isinstance(kind, types.BaseTuple)
        places = cgutils.unpack_tuple(builder, value, len(kind)) if is_tuple else [value]
        shape = cgutils.unpack_tuple(builder, self._field(array, "shape"))
        places = [
            arrayobj.fix_integer_index(context, builder, *axis)
            for axis in zip(_members(kind), places, shape, strict=True)
        ]
        strides = layout == "A" and cgutils.unpack_tuple(builder, self._field(array, "strides"))
        data = self._field(array, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, strides, layout, places)

    def _range(self, bounds: list[Any]) -> Any:
        integer = bounds[0].type
        if len(bounds) == 1:
            bounds = [integer(0), *bounds]
        return cgutils.make_anonymous_struct(self.builder, [*bounds, integer(1)][:3])

    def _start_range(self, variable: Any) -> Any:
        """Return numba's iterator, which points to the next value and to the number left."""
        builder = self.builder
        start, stop, step = (self._field(variable, name) for name in ("start", "stop", "step"))
        zero = step.type(0)
        with cgutils.if_unlikely(builder, builder.icmp_signed("==", step, zero)):
            self.return_exception(ValueError, ("range() arg 3 must not be zero",), loc=self.loc)
        span = builder.sub(stop, start)
        is_empty = builder.xor(*(builder.icmp_signed(">", value, zero) for value in (span, step)))
        has_rest = builder.icmp_signed("!=", builder.srem(span, step), zero)
        count = builder.add(builder.sdiv(span, step), builder.zext(has_rest, step.type))
        upcoming = cgutils.alloca_once_value(builder, start)
        left = cgutils.alloca_once_value(builder, builder.select(is_empty, zero, count))
        return cgutils.make_anonymous_struct(builder, [upcoming, stop, step, left])

    def _advance_range(self, iterator: Any) -> Any:
        """Return the next value, and whether there was one."""
        builder = self.builder
        upcoming, step, left = (self._field(iterator, name) for name in ("iter", "step", "count"))
        value, count = builder.load(upcoming), builder.load(left)
        builder.store(builder.add(value, step), upcoming)
        builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
        is_valid = builder.icmp_signed(">", count, count.type(0))
        return cgutils.make_anonymous_struct(builder, [value, is_valid])


def _has_axes(kind: Any) -> bool:
    return type(kind) is types.Array and kind.ndim > 0


def _members(kind: Any) -> tuple[Any, ...]:
    return tuple(kind) if isinstance(kind, types.BaseTuple) else (kind,)

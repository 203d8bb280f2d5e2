"""numba's compiler, without the work that kernels do not need.

- A helper is optimised and turned into machine code only as a part of each kernel that calls it.
- The type of ``a + b`` or ``x[i]`` is worked out once for each set of argument types.
- ``int``, ``min``, ``max``, ``np.empty`` and ``np.zeros`` are a few instructions, and not functions
  that are compiled for each set of argument types.
- Variables, entries of arrays and loops take fewer instructions: see ``lowering``.
- A function that makes no array counts no references, and numbers are never released.
- Passes for features that kernels do not use are left out, and so is LLVM's first, quick round.

These build on numba's private classes, so ``internals`` chooses this pipeline only on releases that
it was tested with, and numba's own takes over wherever it fails.
Nothing here changes how other people's functions are compiled.
"""

import copy
import operator
import warnings
from functools import cache, partial
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, codegen, compiler, ir, ir_utils, lowering
from numba.core.compiler_machinery import FunctionPass, LoweringPass, register_pass
from numba.core.errors import NumbaPerformanceWarning
from numba.core.typed_passes import (
    IRLegalization,
    NativeLowering,
    NopythonRewrites,
    NopythonTypeInference,
)
from numba.core.typing import npydecl
from numba.core.untyped_passes import InlineClosureLikes, IRProcessing, WithLifting
from numba.extending import intrinsic, models, register_model
from numba.np import arrayobj

from fastsmooth._kernels.jit.lowering import ShortLowering

# numba 0.60 has LLVM's older passes. After their first round, some loops of the shorter code are
# several times slower, so there both the code and the rounds stay numba's.
_HAS_OLD_PASSES = not hasattr(codegen.CPUCodegen, "_pass_builder")


class _MemoisedFunction(types.Function):  # type: ignore[misc]
    """The type of a function that remembers its signature for each set of argument types."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self._signatures: dict[Any, Any] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        # numba's own functions, such as a sum, inherit fastmath from their caller.
        key = tuple(args), tuple(dict(kws).items()), getattr(context, "fastmath", None)
        if key not in self._signatures:
            self._signatures[key] = super().get_call_type(context, args, kws)
        return self._signatures[key]


register_model(_MemoisedFunction)(models.OpaqueModel)


@cache
def _memoised(function: Any) -> Any:
    return _MemoisedFunction(function.templates)


@cache
def _memoised_context(context: Any, fastmath: frozenset[str]) -> Any:
    """Return a copy of numba's typing context in which all functions' types are memoised."""

    def resolve_value_type(value: Any) -> Any:
        kind = context.resolve_value_type(value)
        return _memoised(kind) if type(kind) is types.Function else kind

    def resolve_function_type(function: Any, args: Any, kws: Any) -> Any:
        if function is operator.getitem:
            function = resolve_value_type(function)
        elif isinstance(function, types.Dispatcher):
            # A helper would be compiled again for each constant, and for a counter's first value.
            args = tuple(
                types.int64 if type(kind) is types.IntegerLiteral else kind for kind in args
            )
        return type(context).resolve_function_type(own, function, args, kws)

    own = copy.copy(context)
    own.fastmath = fastmath
    own.resolve_value_type, own.resolve_function_type = resolve_value_type, resolve_function_type
    return own


def _extreme(beats: Any) -> Any:
    """Return ``min`` or ``max`` of two numbers, as a comparison and a selection."""

    @intrinsic  # type: ignore[untyped-decorator]
    def extreme(typing: Any, first: Any, second: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = context.get_function(beats, types.boolean(*signature.args))
            return builder.select(compare(builder, arguments[::-1]), *arguments[::-1])

        kind = typing.unify_types(types.unliteral(first), types.unliteral(second))
        return (kind(kind, kind), lower) if isinstance(kind, types.Number) else None

    return extreme


@intrinsic  # type: ignore[untyped-decorator]
def _truncate(typing: Any, number: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, *arguments, *signature.args, signature.return_type)

    kind = types.unliteral(number)
    return (kind if isinstance(kind, types.Integer) else types.int64)(kind), lower


def _allocator(zeroed: bool, typed: bool) -> Any:
    """Return ``np.zeros`` or ``np.empty``, with or without an argument for the type."""

    def define(shape: Any, dtype: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind, sizes = arrayobj._parse_empty_args(context, builder, signature, arguments)
            array = arrayobj._empty_nd_impl(context, builder, kind, sizes)
            if zeroed:
                cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
            return array._getvalue()

        element = npydecl.parse_dtype(dtype) if typed else types.float64
        array = types.Array(element, npydecl.parse_shape(shape), "C")
        return array(*(shape, dtype)[: 1 + typed]), lower

    if typed:
        return intrinsic(lambda typing, shape, dtype: define(shape, dtype))
    return intrinsic(lambda typing, shape: define(shape, None))


#: What takes the place of a call, by its function and its number of arguments.
_DIRECT: dict[tuple[Any, int], Any] = {
    (int, 1): _truncate,
    (min, 2): _extreme(operator.lt),
    (max, 2): _extreme(operator.gt),
    **{
        (function, 1 + typed): _allocator(function is np.zeros, typed)
        for function in (np.empty, np.zeros)
        for typed in (False, True)
    },
}


@register_pass(mutates_CFG=False, analysis_only=False)
class _CallDirectly(FunctionPass):  # type: ignore[misc]
    """Replace the calls that ``_DIRECT`` lists."""

    _name = "fastsmooth_call_directly"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        named: dict[str, tuple[Any, Any]] = {}
        for block in state.func_ir.blocks.values():
            for step in block.find_insts(ir.Assign):
                value, operation = step.value, getattr(step.value, "op", None)
                if isinstance(value, ir.Global):
                    named[step.target.name] = step, value.value
                elif operation == "getattr" and named.get(value.value.name, (0, 0))[1] is np:
                    named[step.target.name] = step, getattr(np, value.attr, None)
                elif operation == "call" and value.func.is_temp and value.func.name in named:
                    source, function = named[value.func.name]
                    if not value.kws and (direct := _DIRECT.get((function, len(value.args)))):
                        source.value = ir.Global(function.__name__, direct, source.loc)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


def _is_counted(state: Any, kind: Any) -> bool:
    """Whether numba counts the references to values of this type, as it does for arrays."""
    return bool(state.targetctx.data_model_manager[kind].contains_nrt_meminfo())


@register_pass(mutates_CFG=False, analysis_only=False)
class _BorrowArrays(FunctionPass):  # type: ignore[misc]
    """Count no references if each array is an argument or a view of one, and none is returned."""

    _name = "fastsmooth_borrow_arrays"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        is_counted = partial(_is_counted, state)

        def borrows(operation: Any, signature: Any) -> bool:
            if signature is None:
                return True
            if getattr(operation, "op", None) in ("getitem", "static_getitem"):
                return not is_counted(signature.args[1])
            if isinstance(operation, (ir.SetItem, ir.StaticSetItem)):
                return not any(map(is_counted, signature.args[1:]))
            return not is_counted(signature.return_type)

        if not is_counted(state.return_type) and all(
            borrows(*call) for call in state.calltypes.items()
        ):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


@register_pass(mutates_CFG=False, analysis_only=False)
class _ReleaseArraysOnly(LoweringPass):  # type: ignore[misc]
    """numba clears each variable after its last use, and LLVM would have to remove that again."""

    _name = "fastsmooth_release_arrays_only"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        def is_needed(step: Any) -> bool:
            return not isinstance(step, ir.Del) or (
                state.targetctx.enable_nrt and _is_counted(state, state.typemap[step.value])
            )

        for block in state.func_ir.blocks.values():
            block.body = list(filter(is_needed, block.body))
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerShortly(NativeLowering):  # type: ignore[misc]
    _name = "fastsmooth_lower_shortly"
    lowering_class = lowering.Lower if _HAS_OLD_PASSES else ShortLowering


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        # The passes over the whole module do this work again.
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if _HAS_OLD_PASSES:
            super()._optimize_final_module()
        else:
            # numba runs a first round to prune reference counts, of which kernels have few.
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """It leaves the helper as LLVM code, for each kernel to optimise as a part of itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """The pipeline of a function that Python calls."""

    _library: type = _KernelLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        """Compile a function."""
        try:
            self._prepare(self.state)
            return super().compile_extra(function)
        except Exception as error:
            compiled = compiler.Compiler(*self._arguments).compile_extra(function)
            message = f"{function.__name__} was compiled the slow way, because of {error!r}"
            warnings.warn(message, NumbaPerformanceWarning, stacklevel=1)
            return compiled

    def _prepare(self, state: Any) -> None:
        state.library = self._library(state.targetctx.codegen(), "fastsmooth")
        state.library.enable_object_caching()
        state.typingctx = _memoised_context(state.typingctx, frozenset(state.flags.fastmath.flags))
        state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)

    def define_pipelines(self) -> list[Any]:
        """Return the passes."""
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        # The first fuses array expressions, of which kernels have next to none.
        unused = NopythonRewrites, WithLifting, InlineClosureLikes
        passes.passes = [
            (_LowerShortly if step is NativeLowering else step, description)
            for step, description in passes.passes
            if step not in unused
        ]
        passes.add_pass_after(_CallDirectly, IRProcessing)
        passes.add_pass_after(_BorrowArrays, NopythonTypeInference)
        passes.add_pass_after(_ReleaseArraysOnly, IRLegalization)
        passes.finalize()
        return [passes]


class HelperCompiler(KernelCompiler):
    """The pipeline of a function that only kernels call."""

    _library = _HelperLibrary

    def _prepare(self, state: Any) -> None:
        super()._prepare(state)
        # numba tells functions apart by a built-in callable each, which it never calls here.
        state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: object().__sizeof__)

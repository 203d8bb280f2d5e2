"""How kernels are compiled: once, on first call, for the one signature their annotations give.

``In`` arrays are declared read-only, which accepts writable ones too. So what pandas, polars or
joblib hand out never causes a second compilation. All are C-contiguous unless called ``Strided``.
"""

import gc
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager
from inspect import signature
from typing import Annotated, Any, Generic, ParamSpec, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import overload

from fastsmooth._core.types import Complexes, Floats, Integers
from fastsmooth._kernels.jit.cache import enable_cache, lacks_entry, source_digest

try:
    from fastsmooth._kernels.jit.pipeline import HelperCompiler, KernelCompiler
except (ImportError, AttributeError):  # A later numba has moved the classes that it builds on.
    HelperCompiler = KernelCompiler = Compiler  # type: ignore[misc]

InVector: TypeAlias = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
InMatrix: TypeAlias = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
InStrided: TypeAlias = Annotated[Floats, types.Array(types.float64, 2, "A", readonly=True)]
InIntegers: TypeAlias = Annotated[Integers, types.Array(types.int64, 1, "C", readonly=True)]
OutVector: TypeAlias = Annotated[Floats, types.float64[::1]]
OutMatrix: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
OutStrided: TypeAlias = Annotated[Floats, types.float64[:, :]]
OutIntegers: TypeAlias = Annotated[Integers, types.int64[::1]]
OutIntegerMatrix: TypeAlias = Annotated[Integers, types.int64[:, ::1]]
OutComplexVector: TypeAlias = Annotated[Complexes, types.complex128[::1]]
OutComplexMatrix: TypeAlias = Annotated[Complexes, types.complex128[:, ::1]]

#: Lets sums vectorise and products fuse. Unlike ``fastmath=True`` it keeps NaN and infinity intact.
REORDER = frozenset({"reassoc", "contract"})

#: Lets a product and a sum become one instruction, and keeps the order of sums.
FUSE = frozenset({"contract"})

INFINITY_MESSAGE = "values must not be infinite; mark gaps with NaN"

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

Parameters = ParamSpec("Parameters")
Return = TypeVar("Return")
Function = TypeVar("Function", bound=Callable[..., Any])


def _compile_later(function: Function, fastmath: Set[str], **options: Any) -> Any:
    # fastmath is always explicit: a helper would otherwise inherit that of its first caller.
    return numba.njit(
        function,
        nogil=True,
        error_model="numpy",
        fastmath=set(fastmath) or False,
        no_cfunc_wrapper=True,
        **options,
    )


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Searching the many objects of the compiler for cycles would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel(Generic[Parameters, Return]):
    """A function that numba compiles on first use. Python and compiled code can both call it."""

    def __init__(self, function: Callable[Parameters, Return], fastmath: Set[str]) -> None:
        self.__doc__, self.__module__ = function.__doc__, function.__module__
        self._function = function
        self._fastmath = fastmath
        # Read now: by the first call, an upgrade may have replaced the files of the running code.
        self._sources = source_digest(function.__module__)
        self._compiled: Callable[Parameters, Return] | None = None

    def __call__(self, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Return:
        return (self._compiled or self.compile())(*args, **kwargs)

    def __reduce__(self) -> str:
        # By name, so that a task sent to a cluster uses the worker's own machine code.
        return self._function.__name__

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.compile())

    def compile(self) -> Callable[Parameters, Return]:
        """Compile the function, or load it from the disk cache, unless that is done."""
        with global_compiler_lock:
            if self._compiled is None:
                self._compiled = self._function if numba.config.DISABLE_JIT else self._build()
            return self._compiled

    def is_missing_on_disk(self) -> bool:
        """Whether another process could spare this one the compilation."""
        return not (self._compiled or numba.config.DISABLE_JIT) and lacks_entry(*self._prepare())

    def _prepare(self) -> tuple[Any, tuple[Any, ...]]:
        annotations = (item.annotation for item in signature(self._function).parameters.values())
        dispatcher = _compile_later(self._function, self._fastmath, pipeline_class=KernelCompiler)
        enable_cache(dispatcher, self._sources)
        return dispatcher, tuple(_SCALARS.get(kind) or kind.__metadata__[0] for kind in annotations)

    @_without_garbage_collection()
    def _build(self) -> Callable[Parameters, Return]:
        dispatcher, arguments = self._prepare()
        dispatcher.compile(arguments)
        dispatcher.disable_compile()
        return cast("Callable[Parameters, Return]", dispatcher)


def kernel(
    fastmath: Set[str] = frozenset(),
) -> Callable[[Callable[Parameters, Return]], Kernel[Parameters, Return]]:
    """Mark a loop that Python calls. It releases the GIL, and is cached on disk where possible."""
    return lambda function: Kernel(function, fastmath)


def helper(
    fastmath: Set[str] = frozenset(), *, inline: bool = False
) -> Callable[[Function], Function]:
    """Mark a function that only kernels call. It is compiled and cached as a part of them."""
    return lambda function: _compile_later(
        function,
        fastmath,
        no_cpython_wrapper=True,
        forceinline=inline,
        pipeline_class=HelperCompiler,
    )


def driver(function: Function) -> Function:
    """Mark a function that allocates arrays and calls kernels, in the Python that numba knows.

    Called from Python it stays Python, and costs no compilation. Called from a user's ``njit``
    function it is compiled as a part of that.
    """
    return compiled_as(function)(function)


def compiled_as(twin: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a function that numba cannot compile: in compiled code, ``twin`` runs in its place."""

    def register(function: Function) -> Function:
        options = {"error_model": "numpy", "fastmath": False, "pipeline_class": HelperCompiler}
        overload(function, jit_options=options, strict=False)(lambda *_, **__: twin)
        if global_compiler_lock.is_locked():
            # Modules load on first use, which may be while numba reads a user's function.
            cpu_target.typing_context.refresh()
        return function

    return register


def as_matrix(values: Any) -> Floats:
    """Return the ``(time, sites)`` argument of a public kernel as float64, in the layout it has."""
    if not isinstance(values, np.ndarray) or isinstance(values, np.ma.MaskedArray):
        raise TypeError(f"values must be a plain numpy array, not a {type(values).__name__}")
    if values.ndim != 2 or values.dtype.kind not in "fiub":
        raise ValueError(
            f"values must be real numbers of shape (time, sites), not {values.dtype} of shape "
            f"{values.shape}"
        )
    return np.asarray(values, np.float64)


@overload(as_matrix)
def _as_matrix(values):  # type: ignore[no-untyped-def]  # numba compares these signatures.
    is_matrix = isinstance(values, types.Array) and values.ndim == 2
    if not is_matrix or values.dtype in types.complex_domain:
        raise numba.TypingError("values must be real numbers of shape (time, sites)")
    if values.dtype == types.float64:
        return lambda values: values
    return lambda values: values.astype(np.float64)

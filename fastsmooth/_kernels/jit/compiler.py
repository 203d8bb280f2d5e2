"""How kernels are compiled: once, on first call, for the signature that their annotations give.

``In`` arrays are declared read-only, which accepts writable ones too. So what pandas, polars or
joblib hand out never causes a second compilation. All are C-contiguous unless called ``Strided``.

``Raw`` arrays are ``In`` arrays that hold a user's record, in float64 or float32. They are passed
by position, and those of one call share a type. Each form is compiled when it is first used.
Loads into lanes widen float32. Widen a single entry with ``np.float64``: ``float`` would not.
"""

import gc
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager, suppress
from functools import partial
from inspect import signature
from typing import Annotated, Any, Generic, ParamSpec, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import models, overload, register_model, typeof_impl
from numpy.typing import NDArray

from fastsmooth._core.types import Complexes, Floats, Integers
from fastsmooth._kernels.jit import internals
from fastsmooth._kernels.jit.cache import DiskCache, with_numba_cache
from fastsmooth._kernels.jit.sources import source_digest

InVector: TypeAlias = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
InMatrix: TypeAlias = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
InStrided: TypeAlias = Annotated[Floats, types.Array(types.float64, 2, "A", readonly=True)]
InIntegers: TypeAlias = Annotated[Integers, types.Array(types.int64, 1, "C", readonly=True)]
RawVector: TypeAlias = Annotated[NDArray[Any], types.Array(types.float64, 1, "C", readonly=True)]
RawMatrix: TypeAlias = Annotated[NDArray[Any], types.Array(types.float64, 2, "C", readonly=True)]
RawStrided: TypeAlias = Annotated[NDArray[Any], types.Array(types.float64, 2, "A", readonly=True)]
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

_RAW = (RawVector, RawMatrix, RawStrided)
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

Parameters = ParamSpec("Parameters")
Return = TypeVar("Return")
Function = TypeVar("Function", bound=Callable[..., Any])


def _jit(fastmath: Set[str], *signatures: Any, **options: Any) -> Any:
    # fastmath is always explicit: a helper would otherwise inherit that of its first caller.
    flags = set(fastmath) or False
    return numba.njit(*signatures, nogil=True, error_model="numpy", fastmath=flags, **options)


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
        self._annotations = [item.annotation for item in signature(function).parameters.values()]
        raw = (place for place, kind in enumerate(self._annotations) if kind in _RAW)
        #: The position of the first ``Raw`` argument, if the kernel has a float32 form.
        self.first_raw = next(raw, None)
        # Each form, by the size in bytes of the floats in its ``Raw`` arguments.
        self._forms: dict[int, Callable[Parameters, Return]] = {}

    def __call__(self, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Return:
        place = self.first_raw
        itemsize = 8 if place is None else args[place].itemsize  # type: ignore[attr-defined]
        return (self._forms.get(itemsize) or self.compile(itemsize))(*args, **kwargs)

    def __reduce__(self) -> str:
        # By name, so that a task sent to a cluster uses the worker's own machine code.
        return self._function.__name__

    def compile(self, itemsize: int = 8) -> Callable[Parameters, Return]:
        """Compile or load the float64 form, or with an ``itemsize`` of 4 the float32 form."""
        with internals.compiler_lock():
            if itemsize not in self._forms:
                form = self._function if numba.config.DISABLE_JIT else self._build(itemsize)
                self._forms.setdefault(itemsize, form)
            return self._forms[itemsize]

    def is_missing_on_disk(self, itemsize: int = 8) -> bool:
        """Whether another process could spare this one the compilation."""
        if itemsize in self._forms or numba.config.DISABLE_JIT or self._sources is None:
            return False
        cache = DiskCache.install(self._jit()(self._function), self._sources)
        return bool(cache and cache.cache_path and not cache.read(self._argument_types(itemsize)))

    def _argument_types(self, itemsize: int) -> tuple[Any, ...]:
        def numba_type(annotation: Any) -> Any:
            kind = _SCALARS.get(annotation) or annotation.__metadata__[0]
            return kind.copy(dtype=types.float32) if itemsize == 4 and annotation in _RAW else kind

        return tuple(map(numba_type, self._annotations))

    def _jit(self, *signatures: Any, **options: Any) -> Any:
        return _jit(self._fastmath, *signatures, **internals.KERNEL_OPTIONS, **options)

    @_without_garbage_collection()
    def _build(self, itemsize: int) -> Any:
        arguments = self._argument_types(itemsize)
        if self._sources is None:
            return self._jit([arguments])(self._function)
        dispatcher = self._jit()(self._function)
        with suppress(AttributeError):  # A later numba calls on its cache in other ways.
            if DiskCache.install(dispatcher, self._sources):
                dispatcher.compile(arguments)
                # numba now converts a call's arguments, and does not compile for their own types.
                dispatcher.disable_compile()
                return dispatcher
        return with_numba_cache(partial(self._jit, [arguments]), self._function, self._sources)


class _TwoFormKernel(types.Callable, types.Dummy):  # type: ignore[misc]
    """The type of a kernel with ``Raw`` arguments: compiled callers get the form that they need."""

    def __init__(self, kernel: Kernel[..., Any]) -> None:
        self._kernel = kernel
        super().__init__(name=f"Kernel({id(kernel)})")

    def _form(self, args: Any) -> Any:
        is_float32 = getattr(args[self._kernel.first_raw], "dtype", None) == types.float32
        return numba.typeof(self._kernel.compile(4 if is_float32 else 8))

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return self._form(args).get_call_type(context, args, kws)

    def get_impl_key(self, call: Any) -> Any:
        return self._form(call.args).get_impl_key(call)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True


register_model(_TwoFormKernel)(models.OpaqueModel)


@typeof_impl.register(Kernel)  # type: ignore[untyped-decorator]
def _type_of_kernel(kernel: Kernel[..., Any], _: Any) -> Any:
    return numba.typeof(kernel.compile()) if kernel.first_raw is None else _TwoFormKernel(kernel)


def kernel(
    fastmath: Set[str] = frozenset(),
) -> Callable[[Callable[Parameters, Return]], Kernel[Parameters, Return]]:
    """Mark a loop that Python calls. It releases the GIL, and is cached on disk where possible."""
    return lambda function: Kernel(function, fastmath)


def helper(
    fastmath: Set[str] = frozenset(), *, inline: bool = False
) -> Callable[[Function], Function]:
    """Mark a function that only kernels call. It is compiled and cached as a part of them."""
    return cast(
        "Callable[[Function], Function]",
        _jit(fastmath, forceinline=inline, **internals.HELPER_OPTIONS),
    )


def driver(function: Function) -> Function:
    """Mark a function that allocates arrays and calls kernels, and that numba could compile.

    Called from Python it stays Python, and costs no compilation. Called from a user's ``njit``
    function it is compiled as a part of that.
    """
    return compiled_as(function)(function)


def compiled_as(twin: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a function that numba cannot compile: in compiled code, ``twin`` runs in its place."""

    def register(function: Function) -> Function:
        options = {"error_model": "numpy", "fastmath": False, **internals.DRIVER_OPTIONS}
        overload(function, jit_options=options, strict=False)(lambda *_, **__: twin)
        internals.announce_overloads()
        return function

    return register


def as_raw_matrix(values: Any) -> NDArray[Any]:
    """Return a public kernel's ``(time, sites)`` argument as float32 or float64, in its layout."""
    if not isinstance(values, np.ndarray) or isinstance(values, np.ma.MaskedArray):
        raise TypeError(f"values must be a plain numpy array, not a {type(values).__name__}")
    if values.ndim != 2 or values.dtype.kind not in "fiub":
        raise ValueError(
            f"values must be real numbers of shape (time, sites), not {values.dtype} of shape "
            f"{values.shape}"
        )
    return np.asarray(values, np.float32 if values.dtype == np.float32 else np.float64)


def as_matrix(values: Any) -> Floats:
    """Do as ``as_raw_matrix`` does, and widen float32."""
    return np.asarray(as_raw_matrix(values), np.float64)


def _conversion(values: Any, kept: tuple[Any, ...]) -> Callable[[Any], Any]:
    """Return the compiled form of the two functions above, for the type ``values``."""
    is_matrix = isinstance(values, types.Array) and values.ndim == 2
    if not is_matrix or values.dtype in types.complex_domain:
        raise numba.TypingError("values must be real numbers of shape (time, sites)")
    if values.dtype in kept:
        return lambda values: values
    return lambda values: values.astype(np.float64)


overload(as_raw_matrix)(lambda values: _conversion(values, (types.float32, types.float64)))
overload(as_matrix)(lambda values: _conversion(values, (types.float64,)))

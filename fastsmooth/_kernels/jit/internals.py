"""What we use of numba beyond its public interface, each with what to do where it is missing.

``cache``, ``pipeline`` and ``lowering`` use private names too, and all can be done without.
"""

import os
import pkgutil
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import numba

#: The releases of numba on which the tests have passed with our own pipeline.
TESTED_RELEASES = ("0.60", "0.68")


def find(name: str) -> Any:
    """Return what ``"module:attribute"`` names, or ``None`` if this numba lacks it."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


#: Options of ``numba.njit`` that shorten compilation, for kernels, their helpers and drivers.
KERNEL_OPTIONS: dict[str, Any] = {}
HELPER_OPTIONS: dict[str, Any] = {}
DRIVER_OPTIONS: dict[str, Any] = {}

_release = ".".join(numba.__version__.split(".")[:2])
if _release in TESTED_RELEASES and os.environ.get("FASTSMOOTH_PIPELINE") != "numba":
    with suppress(ImportError, AttributeError):
        from fastsmooth._kernels.jit.pipeline import HelperCompiler, KernelCompiler

        KERNEL_OPTIONS["pipeline_class"] = KernelCompiler
        HELPER_OPTIONS["pipeline_class"] = DRIVER_OPTIONS["pipeline_class"] = HelperCompiler

HAS_OWN_PIPELINE = "pipeline_class" in KERNEL_OPTIONS

# Nothing calls a kernel from C, or a helper from Python, so they need no wrappers for that.
if find("numba.core.cpu:CPUTargetOptions.no_cfunc_wrapper"):
    KERNEL_OPTIONS["no_cfunc_wrapper"] = HELPER_OPTIONS["no_cfunc_wrapper"] = True
if find("numba.core.cpu:CPUTargetOptions.no_cpython_wrapper"):
    HELPER_OPTIONS["no_cpython_wrapper"] = True

_lock = find("numba.core.compiler_lock:global_compiler_lock")


def compiler_lock() -> AbstractContextManager[Any]:
    """Return numba's lock, without which two threads may both compile the same kernel.

    A lock of our own could deadlock: numba asks for a kernel while it holds its lock.
    """
    return _lock or nullcontext()


def announce_overloads() -> None:
    """Make a compilation that is under way see the overloads registered since it began.

    Our modules load on first use, which may be while numba reads a user's function.
    """
    try:
        if _lock.is_locked():
            find("numba.core.registry:cpu_target").typing_context.refresh()
    except AttributeError:
        numba.njit("void()")(lambda: None)  # Every compilation starts by looking for them.

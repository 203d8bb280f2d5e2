"""Compiling all kernels ahead of their use.

numba compiles one function at a time in a process, so other processes help by filling the disk
cache. They are plain commands: ``multiprocessing`` would run the caller's script again.
"""

import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from fastsmooth import _kernels
from fastsmooth._core.threads import worker_count
from fastsmooth._kernels.jit.compiler import Kernel
from fastsmooth._kernels.jit.sources import read_sources

# More would only wait for the largest kernel.
_MOST_PROCESSES = 4

# Fewer are compiled before a new process has started.
_KERNELS_PER_PROCESS = 6

# It exits without tearing down the compiler's objects, for which the caller would wait.
_HELPER = """
import os, sys
sys.path[:] = sys.argv[3:]
from fastsmooth._kernels.jit.warmup import compile_unclaimed
compile_unclaimed(sys.argv[1], sys.argv[2] == "True")
os._exit(0)
"""


class _Form(NamedTuple):
    """A kernel for one size of float."""

    kernel: Kernel[..., Any]
    itemsize: int


def compile_all(workers: int, float32: bool) -> None:
    """Compile every kernel, with the help of other processes if many are missing."""
    missing = len(_missing_forms(float32))
    helpers = min(worker_count(workers), _MOST_PROCESSES, missing // _KERNELS_PER_PROCESS) - 1
    # In a frozen or embedding program, the executable is that program.
    if helpers > 0 and Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):  # What is not compiled by then is compiled below.
            _compile_with(helpers, float32)
    for kernel, itemsize in _all_forms(float32).values():
        kernel.compile(itemsize)


def compile_unclaimed(folder: str, float32: bool) -> None:
    """Compile the missing kernels that no other process has claimed with a file in ``folder``."""
    for name, (kernel, itemsize) in _missing_forms(float32).items():
        with suppress(FileExistsError):
            Path(folder, name).touch(exist_ok=False)
            kernel.compile(itemsize)


def _compile_with(helpers: int, float32: bool) -> None:
    with TemporaryDirectory() as folder, ExitStack() as running:
        command = [sys.executable, "-c", _HELPER, folder, str(float32), *map(os.fspath, sys.path)]
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        processes = []
        for _ in range(helpers):
            processes.append(running.enter_context(subprocess.Popen(command, **quiet)))
            running.callback(processes[-1].kill)  # After Ctrl-C or an error.
        compile_unclaimed(folder, float32)
        for process in processes:
            process.wait()


def _all_forms(float32: bool) -> dict[str, _Form]:
    modules = walk_packages(_kernels.__path__, f"{_kernels.__name__}.")
    return {
        f"{module.name}.{name}.{itemsize}": _Form(member, itemsize)
        for module in modules
        for name, member in vars(import_module(module.name)).items()
        if isinstance(member, Kernel) and member.__module__ == module.name
        for itemsize in ((8, 4) if float32 and member.first_raw is not None else (8,))
    }


def _missing_forms(float32: bool) -> dict[str, _Form]:
    """Those made from the most source come first, so that no process is left with a long one."""
    forms = _all_forms(float32)
    missing = [
        name for name, form in forms.items() if form.kernel.is_missing_on_disk(form.itemsize)
    ]
    missing.sort(key=lambda name: -_source_length(forms[name].kernel))
    return {name: forms[name] for name in missing}


def _source_length(kernel: Kernel[..., Any]) -> int:
    return sum(map(len, read_sources(kernel.__module__).values()))

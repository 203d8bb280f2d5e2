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
from typing import Any

from fastsmooth import _kernels
from fastsmooth._core.threads import worker_count
from fastsmooth._kernels.jit.cache import read_sources
from fastsmooth._kernels.jit.compiler import Kernel

# More would only wait for the largest kernel.
_MOST_PROCESSES = 4

# Fewer are compiled before a new process has started.
_KERNELS_PER_PROCESS = 6

# It exits without tearing down the compiler's objects, for which the caller would wait.
_HELPER = """
import os, sys
sys.path[:] = sys.argv[2:]
from fastsmooth._kernels.jit.warmup import compile_unclaimed
compile_unclaimed(sys.argv[1])
os._exit(0)
"""


def compile_all(workers: int) -> None:
    """Compile every kernel, with the help of other processes if many are missing."""
    missing = len(_missing_kernels())
    helpers = min(worker_count(workers), _MOST_PROCESSES, missing // _KERNELS_PER_PROCESS) - 1
    # In a frozen or embedding program, the executable is that program.
    if helpers > 0 and Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):  # What is not compiled by then is compiled below.
            _compile_with(helpers)
    for kernel in _all_kernels().values():
        kernel.compile()


def compile_unclaimed(folder: str) -> None:
    """Compile the missing kernels that no other process has claimed with a file in ``folder``."""
    for name, kernel in _missing_kernels().items():
        with suppress(FileExistsError):
            Path(folder, name).touch(exist_ok=False)
            kernel.compile()


def _compile_with(helpers: int) -> None:
    with TemporaryDirectory() as folder, ExitStack() as running:
        command = [sys.executable, "-c", _HELPER, folder, *map(os.fspath, sys.path)]
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        processes = []
        for _ in range(helpers):
            processes.append(running.enter_context(subprocess.Popen(command, **quiet)))
            running.callback(processes[-1].kill)  # After Ctrl-C or an error.
        compile_unclaimed(folder)
        for process in processes:
            process.wait()


def _all_kernels() -> dict[str, Kernel[..., Any]]:
    modules = walk_packages(_kernels.__path__, f"{_kernels.__name__}.")
    return {
        f"{module.name}.{name}": member
        for module in modules
        for name, member in vars(import_module(module.name)).items()
        if isinstance(member, Kernel) and member.__module__ == module.name
    }


def _missing_kernels() -> dict[str, Kernel[..., Any]]:
    """Those made from the most source come first, so that no process is left with a long one."""
    missing = [item for item in _all_kernels().items() if item[1].is_missing_on_disk()]
    missing.sort(key=lambda item: -sum(map(len, read_sources(item[1].__module__).values())))
    return dict(missing)

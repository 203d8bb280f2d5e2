"""The disk cache of machine code.

numba's own cache notices edits to a function's file only, fails for good on a damaged entry, and
cannot read a folder that it cannot write. Here an entry is one file that starts with a checksum of
the code and of all that it was made from. An entry that is stale, empty or cut short fails that one
test, and is compiled and written again.

This takes the place of a private part of numba's dispatcher. Where that has changed,
``with_numba_cache`` is the public way.
"""

import pickle
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
import numpy as np

from fastsmooth._kernels.jit.folders import cache_folders, report_unwritable
from fastsmooth._kernels.jit.internals import HAS_OWN_PIPELINE, find

_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CHECKSUM_SIZE = sha256().digest_size

_dumps = find("numba.core.serialize:dumps")
_reduce = find("numba.core.compiler:CompileResult._reduce")
_rebuild = find("numba.core.compiler:CompileResult._rebuild")


class DiskCache:
    """The entries of one function, with the two methods that numba's dispatcher calls.

    Args:
        function: The Python function.
        sources: A digest of all the source code that it is made from.
        processor: numba's description of the processor that it compiles for.
    """

    def __init__(self, function: Any, sources: bytes, processor: object) -> None:
        folder = Path(function.__code__.co_filename).absolute().parent
        self._readable, self.cache_path = cache_folders(folder)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._sources = sources
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, setting, None) for setting in _SETTINGS]
        closure = [_dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        self._variant = repr(
            (function.__qualname__, closure, versions, settings, processor, HAS_OWN_PIPELINE)
        )

    @classmethod
    def install(cls, dispatcher: Any, sources: bytes) -> "DiskCache | None":
        """Give a dispatcher such a cache. Returns ``None`` if this numba does not allow it."""
        with suppress(AttributeError):
            if _dumps and _reduce and _rebuild and hasattr(dispatcher._cache, "load_overload"):
                processor = dispatcher.targetctx.codegen().magic_tuple()
                dispatcher._cache = own = cls(dispatcher.py_func, sources, processor)
                return own
        return None

    def read(self, signature: Any) -> bytes | None:
        """Return the pickled machine code, unless it is missing, stale or damaged."""
        name = self._file_name(signature)
        for folder in self._readable:
            with suppress(OSError):
                entry = (folder / name).read_bytes()
                checksum, code = entry[:_CHECKSUM_SIZE], entry[_CHECKSUM_SIZE:]
                if checksum == self._checksum(name, code):
                    return code
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or ``None``, upon which numba compiles it."""
        if code := self.read(signature):
            context.refresh()
            return _rebuild(context, *pickle.loads(code))
        if self.cache_path is None:
            report_unwritable()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled function, unless it holds addresses that are this process's alone."""
        if self.cache_path is None or compiled.library.has_dynamic_globals:
            return
        name, code = self._file_name(signature), _dumps(_reduce(compiled))
        draft = self.cache_path / f"{name}.{uuid4().hex[:16]}"
        with suppress(OSError):  # A full disk costs the next process time, and no more.
            try:
                self.cache_path.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._checksum(name, code) + code)
                draft.replace(self.cache_path / name)
            finally:
                draft.unlink(missing_ok=True)

    def _file_name(self, signature: Any) -> str:
        variant = sha256(f"{self._variant}{signature}".encode()).hexdigest()[:16]
        return f"{self._name}-{variant}.nbc"

    def _checksum(self, name: str, code: bytes) -> bytes:
        return sha256(self._sources + name.encode() + code).digest()


def with_numba_cache(jit: Callable[..., Any], function: Any, sources: bytes) -> Any:
    """Compile with ``cache=True``, or without a cache if that fails.

    numba names its files after the function, so a name that holds the digest of the sources makes
    it notice edits to other files too.
    """
    renamed = types.FunctionType(
        function.__code__,
        function.__globals__,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )
    renamed.__qualname__ = f"{function.__qualname__}_{sources.hex()[:16]}_{HAS_OWN_PIPELINE:d}"
    if cache_folders(Path(function.__code__.co_filename).absolute().parent)[1] is None:
        report_unwritable()
    else:
        with suppress(Exception):  # An entry is damaged, say. An error of ours comes again below.
            return jit(cache=True)(renamed)
    return jit()(function)

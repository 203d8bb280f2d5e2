"""The disk cache of machine code.

numba's own notices edits to a function's file only, and fails for good on a damaged entry. Here an
entry is one file that starts with a checksum of the code and of all that it was made from. An entry
that is stale, empty or cut short fails that one test, and is compiled and written again.
"""

import ast
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CHECKSUM_SIZE = sha256().digest_size


@cache
def source_digest(module: str) -> bytes | None:
    """Hash the ``read_sources`` of a module. Returns ``None`` if some cannot be read."""
    sources = read_sources(module)
    return sha256(repr(sorted(sources.items())).encode()).digest() if sources else None


def read_sources(module: str) -> dict[str, str]:
    """Return a loaded module's source and that of all it imports from its own package, or none."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            source, imported = _read(name)
            if source is None:
                return {}
            sources[name] = source
            waiting += imported
    return sources


@cache
def _read(module: str) -> tuple[str | None, list[str]]:
    try:
        loaded: Any = sys.modules[module]
        source = loaded.__loader__.get_source(module)
        imported = set(_imports(ast.parse(source)))
    except (KeyError, AttributeError, ImportError, TypeError, SyntaxError):
        return None, []
    package = module.partition(".")[0]
    return source, [
        name for name in imported if name.partition(".")[0] == package and name in sys.modules
    ]


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in sys.modules else node.module
        elif not isinstance(node, ast.expr):  # Most nodes are in expressions, which import nothing.
            yield from _imports(node)


class _Entries:
    """Stands in for numba's index and data files. A key is a signature and a processor."""

    def __init__(self, folder: str, name: str, sources: bytes) -> None:
        self._folder, self._name = Path(folder), name
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, setting, None) for setting in _SETTINGS]
        self._tools, self._sources = repr((versions, settings)), sources

    def _path(self, key: Any) -> Path:
        variant = sha256(f"{self._tools}{key}".encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{variant}.nbc"

    def _checksum(self, path: Path, code: bytes) -> bytes:
        return sha256(self._sources + path.name.encode() + code).digest()

    def load(self, key: Any) -> Any:
        path = self._path(key)
        with suppress(OSError):
            entry = path.read_bytes()
            checksum, code = entry[:_CHECKSUM_SIZE], entry[_CHECKSUM_SIZE:]
            if checksum == self._checksum(path, code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        path, code = self._path(key), serialize.dumps(compiled)
        draft = path.with_suffix(f".{uuid4().hex[:16]}")
        try:
            draft.write_bytes(self._checksum(path, code) + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], sources: bytes) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _Entries(self.cache_path, name, sources)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk costs the next process time, and no more.
            super().save_overload(signature, compiled)


def lacks_entry(dispatcher: Any, signature: Any) -> bool:
    """Whether the function has a disk cache, in which this signature is missing or stale."""
    own = dispatcher._cache
    if not isinstance(own, _Cache):
        return False
    return own._cache_file.load(own._index_key(signature, dispatcher.targetctx.codegen())) is None


def enable_cache(dispatcher: Any, sources: bytes | None) -> None:
    """Keep a numba function's machine code on disk, if its sources are known and there is room."""
    if sources is not None:
        with suppress(RuntimeError, OSError):  # No folder is writable.
            dispatcher._cache = _Cache(dispatcher.py_func, sources)

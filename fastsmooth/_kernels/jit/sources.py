"""The source code that a kernel is made from: its own module, and all that this imports."""

import ast
import sys
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from typing import Any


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

"""Telling the user's own code, which may change at any time, from installed libraries."""

import hashlib
import sys
import sysconfig
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

#: The type of what ``functools.cache`` and ``lru_cache`` return.
Memoised: Any = type(cache(int))

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}

# An upgrade changes at least one of these, with or without an installer.
_LIBRARY_FILES = ("*.py", "*/__init__.py", "*-info/METADATA", "*-info/RECORD")
_first_seen: dict[str, bytes] = {}


def is_own(name: str | None) -> bool:
    """Whether a module is a script, a notebook, or Python source that is not installed."""
    module = sys.modules.get(name or "")
    if module is None or name in ("__main__", "__mp_main__"):
        return True
    if (name or "").partition(".")[0] == "fastsmooth":
        return False
    members = getattr(module, "__dict__", {})
    if file := members.get("__file__"):
        return file.endswith(".py") and not _is_installed(file)
    # A folder without `__init__.py` is a package too.
    folders = members.get("__path__") or ()
    return any(not _is_installed(folder) for folder in folders)


def own_modules() -> list[ModuleType]:
    """Return those of the loaded modules that are the user's own."""
    return [
        module
        for name, module in sys.modules.copy().items()
        if type(module) is ModuleType and module.__name__ == name and is_own(name)
    ]


def is_library(name: str) -> bool:
    """Whether a module, loaded or not, is a part of an installed package or of Python."""
    package = name.partition(".")[0]
    if package in sys.stdlib_module_names or package == "fastsmooth":
        return True
    if not package:  # A relative import.
        return False
    members = getattr(sys.modules.get(name) or sys.modules.get(package), "__dict__", None)
    if members is not None:
        # A compiled library may make modules that have no file.
        places = [members["__file__"]] if members.get("__file__") else members.get("__path__", ())
        return package != "__main__" and all(map(_is_installed, places))
    return _is_installed(getattr(find_spec(package), "origin", None) or "")


def installation() -> tuple[bytes, bytes]:
    """Return digests of Python and all libraries: as this process first saw them, and now.

    A library that is upgraded under a running process goes on running its old code.
    """
    folders = [Path(folder) for folder in sys.path if _LIBRARY_FOLDERS & set(Path(folder).parts)]
    files = [file for folder in folders for kind in _LIBRARY_FILES for file in folder.glob(kind)]
    state = hashlib.sha256(sys.version.encode())
    for file in sorted({*files, *Path(__file__).parents[1].rglob("*.py")}):
        with suppress(OSError):
            state.update(file.read_bytes())
    return _first_seen.setdefault("installation", state.digest()), state.digest()


def with_version(module: str) -> str:
    """Name a library's module with its version or, if it has none, the date of its file."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names:
        return module
    members = getattr(sys.modules.get(package), "__dict__", {})
    file = members.get("__file__")
    return f"{module} {members.get('__version__') or (file and Path(file).stat().st_mtime)}"


@cache
def _is_installed(file: str) -> bool:
    if not file:
        return False
    if _LIBRARY_FOLDERS & set(Path(file).parts):
        return True
    # Homebrew's Python, for one, reaches its standard library through a link.
    return any(Path(file).resolve().is_relative_to(folder) for folder in _standard_library())


@cache
def _standard_library() -> list[Path]:
    folders = [Path(sysconfig.get_path("stdlib")).resolve()]
    if sys.platform == "win32":
        folders.append(Path(sys.base_exec_prefix, "DLLs").resolve())
    return folders

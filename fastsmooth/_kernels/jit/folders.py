"""Where machine code is kept: in the places that numba uses for its own cache, in its order.

numba passes over a folder that it cannot write. Here such a folder is still read, so that kernels
compiled into a container's image serve a user who may not change it.
"""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from uuid import uuid4

import numba


@cache
def cache_folders(source_folder: Path) -> tuple[tuple[Path, ...], Path | None]:
    """Return the folders to read, in order, and the one to write, if any can be written."""
    readable = []
    for folder in _candidates(source_folder):
        readable.append(folder)
        with suppress(OSError):
            _try_writing(folder)
            return tuple(readable), folder
    return tuple(readable), None


def _try_writing(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        # There, tempfile takes a refusal for a clash of names, and tries billions of others.
        (probe := folder / uuid4().hex).touch()
        probe.unlink()
    else:
        tempfile.TemporaryFile(dir=folder).close()


def _candidates(source_folder: Path) -> Iterator[Path]:
    # Several installations may share a folder.
    name = f"{source_folder.name}_{sha256(os.fsencode(source_folder)).hexdigest()[:16]}"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, name).absolute()
    yield source_folder / "__pycache__"
    with suppress(RuntimeError):  # The user has no home.
        yield _user_cache() / "numba" / name


def _user_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local")
    if sys.platform == "darwin":
        return Path.home() / "Library/Caches"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


@cache
def report_unwritable() -> None:
    """Say, once in a process, why it compiles. A warning could be turned into an error."""
    logging.getLogger("fastsmooth").warning(
        "fastsmooth has no writable folder for its compiled kernels, so every process compiles "
        "them again, which takes some seconds. Set NUMBA_CACHE_DIR to a writable folder, or call "
        "fastsmooth.warmup() when you install it or build the image."
    )

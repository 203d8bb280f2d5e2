"""Paths of inputs, and outputs that appear whole or not at all, and never over an input."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]


def write_whole(path: FilePath, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8. After a failure, what was at ``path`` is still there."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path).expanduser()
    try:
        if target.exists() and not target.is_file():
            # A pipe or a device takes the data as it comes; renaming over it would destroy it.
            target.write_bytes(data)
        else:
            _replace(target.resolve(), data)
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror or error}") from None


def _replace(target: Path, data: bytes) -> None:
    # Not `tempfile`, whose files only their owner may read.
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        draft.write_bytes(data)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def expand(path: FilePath) -> list[str]:
    """Return the files that a pattern such as ``"2024/*.csv"`` matches, or else the path itself."""
    name = os.fspath(path)
    if (pattern := Path(name).expanduser()).exists():
        return [name]
    # Not Path.glob, which takes no absolute pattern.
    return sorted(glob.glob(str(pattern), recursive=True)) or [name]  # noqa: PTH207


def refuse_overwriting(output: FilePath, inputs: Iterable[FilePath | None]) -> None:
    """Raise a ``ValueError`` if ``output`` is one of ``inputs``, under any name or link."""
    target = Path(output).expanduser()
    names = (name for path in inputs if path is not None for name in expand(path))
    for source in (Path(name).expanduser() for name in names):
        if target.exists() and source.exists() and target.samefile(source):
            raise ValueError(f"the output {output} is the input {source}; choose another name")

"""The ``fastsmooth`` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from fastsmooth.cli._arguments import parser

__all__ = ["main"]

_COMPILING = "Compiling kernels for this machine, which can take a minute. Later runs reuse them."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. An error prints one line and gives 2."""
    for stream in sys.stdout, sys.stderr:
        # A pipe on Windows has a code page, which may lack the letters of a file's or site's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parser().parse_args(arguments)
        # Imported late, so that --help does not wait for numba.
        from fastsmooth._kernels.jit.notices import on_first_compilation
        from fastsmooth.cli import _commands, _inspect

        module = _inspect if options.command == "inspect" else _commands
        notice: AbstractContextManager[object] = nullcontext()
        if sys.stderr and sys.stderr.isatty():
            notice = on_first_compilation(lambda: _tell("note", _COMPILING))
        with notice, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            notes = getattr(module, options.command)(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError, MemoryError) as error:
        _tell("error", str(error) or type(error).__name__)
        return 2
    except KeyboardInterrupt:
        return 130
    for note in dict.fromkeys([*notes, *(str(warning.message) for warning in caught)]):
        _tell("note", note)
    return 0


def _tell(kind: str, message: str) -> None:
    print(f"fastsmooth: {kind}: {' '.join(message.split())}", file=sys.stderr)

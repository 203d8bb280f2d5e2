"""Hearing that a compilation starts, to tell a user why a call is slow."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from fastsmooth._kernels.jit.internals import find


def on_first_compilation(tell: Callable[[], None]) -> AbstractContextManager[Any]:
    """Return a context in which ``tell`` is called once, when numba starts to compile.

    It is never called with a numba that lacks the events.
    """
    listener = find("numba.core.event:Listener")
    install = find("numba.core.event:install_listener")
    if not (listener and install):
        return nullcontext()
    tell_once = cache(tell)

    class Teller(listener):  # type: ignore[misc, valid-type]
        def on_start(self, _: Any) -> None:
            tell_once()

        def on_end(self, _: Any) -> None:
            pass

    listening: AbstractContextManager[Any] = install("numba:compile", Teller())
    return listening

"""The work of a sweep, and the running of one case."""

import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, NamedTuple

import numpy as np

from fastsmooth._core.extras import require


class Outcome(NamedTuple):
    """A result, or an error. Errors are text, because not all exceptions survive pickling."""

    result: Any = None
    error: str | None = None
    traceback: str | None = None
    #: Why the result must not be cached, if it must not.
    unsafe: str | None = None

    @classmethod
    def of_error(cls, error: BaseException, context: str = "") -> "Outcome":
        """Record an exception."""
        summary = f"{type(error).__name__}: {context}{error}".removesuffix(": ")
        return cls(None, summary, "".join(traceback.format_exception(error)))


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that a task is no more than the number of a case."""

    function: Callable[..., Any]
    data: Any
    cases: list[dict[str, Any]]
    #: What a case must leave as it was, if its result is to be cached.
    watched: Literal["nothing", "generators", "everything"] = "nothing"

    def shared_data(self) -> Any:
        """Return the data as a case gets them."""
        if type(self.data) is not np.ndarray:
            return self.data
        # A case that wrote to it would spoil those that follow on the same worker.
        view = self.data.view()
        view.flags.writeable = False
        return view

    def run(self, index: int) -> Outcome:
        """Call the function for one case."""
        try:
            return Outcome(self.function(self.shared_data(), **self.cases[index]))
        except (Exception, SystemExit) as error:
            return Outcome.of_error(error)


class _BlasLimit:
    """The limit holds for a whole process, so of sweeps that overlap the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limits: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        import_module("scipy.linalg")  # It has a BLAS of its own, which must be loaded to be found.
        with self._lock:
            if not self._holders:
                self._limits = require("threadpoolctl").threadpool_limits(1)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limits.restore_original_limits()


one_blas_thread = _BlasLimit()

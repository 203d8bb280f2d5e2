"""The work of a sweep, and the running of one case."""

import pickle
import random
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.extras import require


class Outcome(NamedTuple):
    """A result, or an error. Errors are text, because not all exceptions survive pickling."""

    result: Any = None
    error: str | None = None
    traceback: str | None = None
    #: Whether it used a global random generator, whose state is no part of any key.
    used_global_random: bool = False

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
    watch_random: bool = False

    def run(self, index: int) -> tuple[int, Outcome]:
        """Call the function for one case."""
        data = self.data
        if type(data) is np.ndarray:
            # A case that wrote to it would spoil those that follow on the same worker.
            data = data.view()
            data.flags.writeable = False
        before = self._random_state()
        try:
            result = self.function(data, **self.cases[index])
        except (Exception, SystemExit) as error:
            return index, Outcome.of_error(error)
        return index, Outcome(result, used_global_random=self._random_state() != before)

    def _random_state(self) -> object:
        if not self.watch_random:
            return None
        return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002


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

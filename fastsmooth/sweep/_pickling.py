"""Jobs and results as bytes.

Pickle names a function and lets the reader import it. A worker would then run the code and see the
variables that its own copy of the module has, which may be older than the caller's. So the user's
code travels by value. Results go the other way: their classes are named, so that they are the
caller's own, in this session and when a cache is read in the next.
"""

import functools
import io
import os
import pickle
import pkgutil
import sys
import threading
import uuid
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.extras import require
from fastsmooth.sweep._job import Job, Outcome
from fastsmooth.sweep._modules import Memoised, is_own, own_modules
from fastsmooth.sweep._runner import Runner

cloudpickle = require("cloudpickle")

_SMALLEST_SHARED_ARRAY = 1 << 20
_registry_lock = threading.Lock()


class PickledJob(NamedTuple):
    """A pickled job. Its parts are arrays, which joblib shares with processes by mapping a file."""

    token: str
    parts: tuple[NDArray[np.uint8], ...]
    folder: Path
    import_path: tuple[str, ...]
    caller_pid: int


class LoadedJob:
    """A job that a worker has unpickled."""

    def __init__(self, pickled_job: PickledJob) -> None:
        if os.getpid() != pickled_job.caller_pid:
            # A worker outlives a sweep, and the user may have edited what it imported then.
            for name in {module.__name__ for module in own_modules()} - {"__main__", "__mp_main__"}:
                del sys.modules[name]
        stream, *buffers = (part.data.toreadonly() for part in pickled_job.parts)
        job, self._classes = pickle.loads(stream, buffers=buffers)
        self._runner = Runner(job)

    def run(self, group: Sequence[int]) -> tuple[list[tuple[int, bytes]], int]:
        """Do as ``Runner.run_group`` does, and pickle the outcomes."""
        outcomes, next_size = self._runner.run_group(group)
        return [(index, self._pickled(outcome)) for index, outcome in outcomes], next_size

    def _pickled(self, outcome: Outcome) -> bytes:
        """Each outcome is pickled by itself, so that a bad one spoils no other."""
        try:
            return dump_result(tuple(outcome), self._classes)
        except Exception as error:
            return pickle.dumps(tuple(Outcome.of_error(error, "the result cannot be pickled: ")))


def read_outcome(pickled: bytes) -> Outcome:
    """Read an outcome that a worker has pickled."""
    try:
        return Outcome(*pickle.loads(pickled))
    except Exception as error:
        return Outcome.of_error(error, "the result cannot be unpickled: ")


def pickle_job(job: Job, *, require_by_value: bool) -> PickledJob:
    """Pickle a job, with the user's code by value.

    Args:
        job: What to send.
        require_by_value: Whether to refuse code that can be pickled only by reference, such as code
            that uses a global lock.
    """
    contents = (job, own_classes())
    try:
        with _registry_lock, ExitStack() as registered:
            already = cloudpickle.list_registry_pickle_by_value()
            for module in own_modules():
                if module.__name__ not in already:
                    cloudpickle.register_pickle_by_value(module)
                    registered.callback(cloudpickle.unregister_pickle_by_value, module)
            return _pickle_with(contents, _ValuePickler)
    except ValueError:
        if require_by_value:
            raise
    with _registry_lock:
        return _pickle_with(contents, cloudpickle.Pickler)


def _pickle_with(contents: object, pickler: Any) -> PickledJob:
    stream, buffers = io.BytesIO(), []

    def stays_in_stream(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _SMALLEST_SHARED_ARRAY:
            return True
        buffers.append(buffer.raw())
        return False

    try:
        pickler(stream, protocol=5, buffer_callback=stays_in_stream).dump(contents)
    except Exception as error:
        raise ValueError(
            f"function, data and grid must be picklable to reach other processes ({error}); "
            'use workers=1, or threads with joblib.parallel_config(backend="threading")'
        ) from error
    parts = tuple(np.frombuffer(part, np.uint8) for part in [stream.getbuffer(), *buffers])
    return PickledJob(uuid.uuid4().hex, parts, Path.cwd(), tuple(sys.path), os.getpid())


def own_classes() -> frozenset[tuple[str, str]]:
    """Return the module and the name of each class of the user's that can be found by them."""
    return frozenset(
        (module.__name__, name)
        for module in own_modules()
        for name, member in vars(module).copy().items()
        if isinstance(member, type) and member.__module__ == module.__name__
    )


def dump_result(result: object, classes: Collection[tuple[str, str]]) -> bytes:
    """Pickle a result, with the given classes by name."""
    stream = io.BytesIO()
    pickler = _NamePickler(stream, protocol=5)
    pickler.classes = classes
    pickler.dump(result)
    return stream.getvalue()


class _ValuePickler(cloudpickle.Pickler):  # type: ignore[name-defined, misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Memoised) and is_own(value.__module__):
            return _memoise, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _memoise(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _NamePickler(cloudpickle.Pickler):  # type: ignore[name-defined, misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and (value.__module__, value.__qualname__) in self.classes:
            return pkgutil.resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        return super().reducer_override(value)

"""Running cases, and checking that they leave alone what their keys were made of.

A case that draws from a shared generator, or adds to a list, makes each later result depend on
which cases ran before it. A resumed sweep skips some of those, and would repeat their draws.
"""

import marshal
import math
import pickle
import random
import time
from collections.abc import Iterator, Sequence
from types import CodeType
from typing import Any

import numpy as np

from fastsmooth.sweep._fingerprint import LITERALS, Hasher
from fastsmooth.sweep._job import Job, Outcome

_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)

# A check follows each case until checks have taken this long in all. From then on they are spaced
# so that the cases take this many times as long as they do.
_SECONDS_OF_FREE_CHECKS = 0.05
_WORK_PER_CHECK = 25

_ROWS_SAMPLED = 64

_CHANGED = (
    "a case changed its arguments, the data or a variable that the function refers to, such as a "
    "random generator. Make that inside the function, as with default_rng(seed)"
)
_DREW = "it used global random numbers; use default_rng(seed)"


class Runner:
    """Runs the cases of a job in one process, and marks the results that must not be cached."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._has_changed = False
        self._seconds_checking = 0.0
        self._seconds_between_checks = 0.0
        self._arguments: dict[int, _Snapshot] = {}
        if job.watched != "nothing":
            self._shared = self._snapshot((job.function, job.shared_data()))

    def run(self, indexes: Sequence[int]) -> Iterator[tuple[int, Outcome]]:
        """Yield the number and the outcome of each case, once a check has followed it."""
        if self._job.watched == "nothing":
            yield from ((index, self._job.run(index)) for index in indexes)
            return
        unchecked, checked_at = [], time.perf_counter()
        for index, outcome in self._run_watched(indexes):
            unchecked.append((index, outcome))
            is_due = time.perf_counter() - checked_at >= self._seconds_between_checks
            if is_due or index == indexes[-1]:
                yield from self._checked(unchecked)
                unchecked, checked_at = [], time.perf_counter()

    def run_group(self, group: Sequence[int]) -> tuple[list[tuple[int, Outcome]], int]:
        """Return the outcomes of some cases, and how many cases are worth a check of their own."""
        start, before = time.perf_counter(), self._seconds_checking
        outcomes = list(self.run(group))
        working = time.perf_counter() - start - (self._seconds_checking - before)
        growth = min(self._seconds_between_checks / max(working, 1e-6), 2)
        return outcomes, max(math.ceil(growth * len(group)), 1)

    def _run_watched(self, indexes: Sequence[int]) -> Iterator[tuple[int, Outcome]]:
        random_state = self._global_random_state()
        for index in indexes:
            for value in self._changeable_arguments(index):
                if id(value) not in self._arguments:
                    self._arguments[id(value)] = self._snapshot(value)
            outcome = self._job.run(index)
            before, random_state = random_state, self._global_random_state()
            yield index, outcome if random_state == before else outcome._replace(unsafe=_DREW)

    def _global_random_state(self) -> object:
        """The global generators are no part of any key, so a ``version`` stands for them."""
        if self._job.watched == "generators":
            return None
        return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002

    def _checked(self, outcomes: list[tuple[int, Outcome]]) -> list[tuple[int, Outcome]]:
        if not self._has_changed:
            start = time.thread_time()
            is_intact = self._shared.is_intact()
            seconds = time.thread_time() - start
            self._seconds_checking += seconds
            if self._seconds_checking > _SECONDS_OF_FREE_CHECKS:
                self._seconds_between_checks = _WORK_PER_CHECK * seconds
            used = {id(value) for at, _ in outcomes for value in self._changeable_arguments(at)}
            if not (is_intact and all(self._arguments[key].is_intact() for key in used)):
                self._has_changed = True
        if self._has_changed:
            return [(index, outcome._replace(unsafe=_CHANGED)) for index, outcome in outcomes]
        return outcomes

    def _changeable_arguments(self, index: int) -> list[Any]:
        return [value for value in self._job.cases[index].values() if type(value) not in LITERALS]

    def _snapshot(self, value: object) -> "_Snapshot":
        whole = _Snapshot(value)
        return _Snapshot(whole.generators) if self._job.watched == "generators" else whole


class _Snapshot:
    """A value, with its digest as it was at first."""

    def __init__(self, value: object) -> None:
        self._value = value
        #: The random generators that it holds or refers to.
        self.generators: list[object] = []
        self._digest = self._take(self.generators)

    def is_intact(self) -> bool:
        return self._digest is not None and self._take([]) == self._digest

    def _take(self, generators: list[object]) -> bytes | None:
        try:
            return _ChangeHasher(generators).digest(self._value)
        except Exception:  # It has gained a part that cannot be pickled, say.
            return None


class _ChangeHasher(Hasher):
    """Digests that are compared within one process, and so may skip what cannot change."""

    def __init__(self, generators: list[object]) -> None:
        super().__init__(str, [])
        self._generators = generators

    def _contents(self, value: Any) -> Iterator[Any]:
        if isinstance(value, _GENERATORS):
            self._generators.append(value)
        if type(value) in (list, tuple) and LITERALS.issuperset(map(type, value)):
            return iter([marshal.dumps(value, 2)])  # Later versions note which items are shared.
        if isinstance(value, CodeType):
            return iter([hex(hash(value)).encode()])
        if type(value).__module__.startswith("dask.array") and hasattr(value, "name"):
            return iter([value.name.encode()])
        return super()._contents(value)

    def _object_parts(self, value: Any) -> Any:
        parts = super()._object_parts(value)
        if not type(value).__module__.startswith("pandas"):
            return parts
        # pandas hands out read-only views of values that a case can change all the same.
        whole = Hasher(str, [])
        return [whole.digest(part) if _is_numeric_array(part) else part for part in parts]

    def _rows(self, array: Any) -> Any:
        """A few rows are enough to tell that a read-only array was replaced by another."""
        return array if array.flags.writeable else array[:: max(len(array) // _ROWS_SAMPLED, 1)]


def _is_numeric_array(value: object) -> bool:
    return isinstance(value, np.ndarray) and not value.dtype.hasobject

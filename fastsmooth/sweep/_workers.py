"""Handing cases to whichever backend joblib is set to."""

import importlib
import os
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from typing import Any

import fastsmooth
from fastsmooth._core.extras import require
from fastsmooth.sweep._job import Job, Outcome, one_blas_thread
from fastsmooth.sweep._pickling import LoadedJob, PickledJob, pickle_job, read_outcome
from fastsmooth.sweep._runner import Runner

Outcomes = Generator[tuple[int, Outcome], None, None]
Pickles = Generator[tuple[int, bytes], None, None]

_CRASHED = "the case ended its worker, as a crash or a lack of memory does"

# In a worker process: the job it last worked on, by its token.
_current_job: dict[str, LoadedJob] = {}


def compute(job: Job, indexes: Sequence[int], workers: int, *, require_by_value: bool) -> Outcomes:
    """Yield the number and the outcome of each of the given cases, as they finish."""
    if not indexes:
        return
    joblib = require("joblib")
    backend, _ = joblib.parallel.get_active_backend()
    is_dask = hasattr(backend, "client")
    alone = not is_dask and backend.effective_n_jobs(workers) == 1
    if alone or getattr(backend, "uses_threads", False):
        with one_blas_thread():
            runner = Runner(job)
            if alone:
                yield from runner.run(indexes)
            else:
                yield from _map(runner.run_group, indexes, n_jobs=workers)
        return

    pickled_job = pickle_job(job, require_by_value=require_by_value)
    # Workers then load the kernels from disk, where each would otherwise compile them.
    fastsmooth.warmup()
    if is_dask:
        yield from _on_cluster(backend, pickled_job, indexes)
        return
    if isinstance(backend, joblib.parallel.LokyBackend | joblib.parallel.MultiprocessingBackend):
        from fastsmooth.sweep._pool import Pool

        backend = Pool(inner_max_num_threads=1)
    yield from _on_processes(pickled_job, indexes, backend=backend, n_jobs=workers, max_nbytes=0)


def _retry_after_crashes(
    attempt: Callable[[Sequence[int]], Pickles], cases: Sequence[int]
) -> Outcomes:
    """A crash loses more than the case that caused it, so that one is found by bisection."""
    waiting = dict.fromkeys(cases)
    with closing(attempt(cases)) as finished:
        for index, pickled in finished:
            del waiting[index]
            yield index, read_outcome(pickled)
    if waiting and len(cases) == 1:
        yield cases[0], Outcome.of_error(RuntimeError(_CRASHED))
        return
    lost = list(waiting)
    for half in filter(None, (lost[: len(lost) // 2], lost[len(lost) // 2 :])):
        yield from _retry_after_crashes(attempt, half)


def _on_cluster(backend: Any, pickled_job: PickledJob, indexes: Sequence[int]) -> Outcomes:
    from fastsmooth.sweep._cluster import on_all_workers, run_on_cluster, tolerating_lost_workers

    def attempt(cases: Sequence[int]) -> Pickles:
        yield from _map(run_on_cluster, cases, pickled_job.token, n_jobs=-1)

    with on_all_workers(backend.client, pickled_job), tolerating_lost_workers(backend):
        yield from _retry_after_crashes(attempt, indexes)


def _on_processes(pickled_job: PickledJob, indexes: Sequence[int], **options: Any) -> Outcomes:
    def attempt(cases: Sequence[int]) -> Pickles:
        try:
            yield from _map(_run_in_process, cases, pickled_job, **options)
        except BrokenProcessPool:
            # This raises if workers crash even without a case, as then no case is the cause.
            list(_map(_run_in_process, [None], pickled_job, **options))

    return _retry_after_crashes(attempt, indexes)


def _run_in_process(group: Sequence[Any], pickled_job: PickledJob) -> Any:
    if (loaded := _current_job.get(pickled_job.token)) is None:
        _current_job.clear()
        # joblib reuses processes, which may have started before the caller changed these.
        with suppress(OSError):
            os.chdir(pickled_job.folder)
            sys.path[:] = dict.fromkeys([*pickled_job.import_path, *sys.path])
            importlib.invalidate_caches()
        loaded = _current_job[pickled_job.token] = LoadedJob(pickled_job)
    return None if group == [None] else loaded.run(group)


def _map(
    task: Callable[..., Any], indexes: Sequence[Any], *shared: Any, **options: Any
) -> Generator[Any, None, None]:
    """Call ``task(group, *shared)`` for groups of indexes, and yield the outcomes in any order.

    A task returns its outcomes and the size for later groups, or ``None`` if it was lost. joblib
    sends short tasks in batches.
    """
    size = 1

    def groups() -> Iterator[Sequence[Any]]:
        start = 0
        while group := indexes[start : start + size]:
            start += len(group)
            yield group

    parallel = require("joblib").Parallel(return_as="generator_unordered", **options)
    with closing(parallel((task, (group, *shared), {}) for group in groups())) as finished:
        for outcomes, size in filter(None, finished):  # noqa: B007  # groups() reads the size.
            yield from outcomes

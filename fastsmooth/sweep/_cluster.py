"""Sending a job to the workers of a Dask cluster.

Data that joblib scatters lives on the workers alone, and is lost with them. A plugin stays with the
scheduler, which gives it once to each worker, also to those that join or restart later.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from distributed import KilledWorker, WorkerPlugin, get_worker

from fastsmooth.sweep._job import one_blas_thread
from fastsmooth.sweep._pickling import LoadedJob, PickledJob

_opening = threading.Lock()


class _JobPlugin(WorkerPlugin):  # type: ignore[misc]
    def __init__(self, pickled_job: PickledJob) -> None:
        self.name = pickled_job.token
        self.pickled_job = pickled_job
        self.loaded: LoadedJob | None = None
        self.cleanup = ExitStack()

    def open(self) -> LoadedJob:
        """Left to the first task, because imports in ``setup`` would stall the worker's loop."""
        with _opening:
            if self.loaded is None:
                self.loaded = LoadedJob(self.pickled_job)
                self.cleanup.enter_context(one_blas_thread())
            return self.loaded

    def teardown(self, worker: Any) -> None:
        self.cleanup.close()


@contextmanager
def on_all_workers(client: Any, pickled_job: PickledJob) -> Iterator[None]:
    """Keep a job on all workers, present and future."""
    client.register_plugin(_JobPlugin(pickled_job))
    try:
        yield
    finally:
        client.unregister_worker_plugin(pickled_job.token)


@contextmanager
def tolerating_lost_workers(backend: Any) -> Iterator[None]:
    """Work around two faults of joblib when a cluster loses workers.

    It waits for ever for a batch that Dask has given up on, after it killed several workers; that
    now yields ``None`` for each of its tasks. And with one thread left it runs tasks in the caller.
    """
    name = "submit" if hasattr(backend, "submit") else "apply_async"  # Renamed in joblib 1.5.
    original, count_threads = getattr(backend, name), backend.effective_n_jobs

    def submit(batch: Any, callback: Any) -> Any:
        def report(future: Any) -> None:
            if error := future.exception():
                callback([None] * len(batch) if isinstance(error, KilledWorker) else error)

        future = original(batch, callback=callback)
        future.add_done_callback(report)
        return future

    setattr(backend, name, submit)
    backend.effective_n_jobs = lambda n_jobs: max(count_threads(n_jobs), 2)
    try:
        yield
    finally:
        setattr(backend, name, original)
        backend.effective_n_jobs = count_threads


def run_on_cluster(group: Sequence[int], token: str) -> tuple[list[tuple[int, bytes]], int]:
    """Run some cases of the job that has this token."""
    plugin: _JobPlugin = get_worker().plugins[token]
    return plugin.open().run(group)

"""Running blocks of work on threads.

A pool lives for one call, so nothing is left behind to break a fork, and callers on different
threads share nothing. Blocks must depend on the problem's size alone, never on ``workers``: then
results do not depend on it either.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from threading import Event
from typing import TypeVar

Block = TypeVar("Block")
Outcome = TypeVar("Outcome")

#: A megabyte of floats, which stays in a core's own cache.
VALUES_PER_BLOCK = 1 << 17

_RUNS_PER_THREAD = 4


def worker_count(workers: int) -> int:
    """Check the ``workers`` option, and turn -1 into the cores this process may use."""
    if type(workers) is int and workers > 0:
        return workers
    if (
        isinstance(workers, bool)
        or not isinstance(workers, (int, Integral))
        or workers < -1
        or not workers
    ):
        raise ValueError(f"workers must be a positive whole number or -1, not {workers!r}")
    if workers > 0:
        return int(workers)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_blocks(
    function: Callable[[Block], Outcome], blocks: Sequence[Block], workers: int
) -> list[Outcome]:
    """Return ``function(block)`` for each block, in order."""
    threads = min(worker_count(workers), len(blocks))
    if threads <= 1:
        return [function(block) for block in blocks]
    # Runs of neighbouring blocks cost few hand-overs, and keep threads off each other's memory.
    size = len(blocks) // (_RUNS_PER_THREAD * threads)
    runs = [blocks[run] for run in split(len(blocks), size)]
    stop = Event()

    def work_through(run: Sequence[Block]) -> list[Outcome]:
        return [function(block) for block in run if not stop.is_set()]

    with ThreadPoolExecutor(threads) as pool:
        try:
            return [outcome for run in pool.map(work_through, runs) for outcome in run]
        finally:
            stop.set()  # After Ctrl-C or an error, only the blocks in progress are waited for.


def split(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into slices of at most ``size``."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]

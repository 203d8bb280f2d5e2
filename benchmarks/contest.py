"""What a benchmark case is, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


def assert_close(ours, theirs, tolerance=1e-8):
    """Compare arrays, to a share of the largest value."""
    theirs = np.asarray(theirs)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.nanmax(np.abs(theirs)))


@dataclass(frozen=True)
class Contest:
    """Calls without arguments that all compute the same numbers."""

    ours: Callable
    #: By name. The fastest one counts. There are none in a contest with our own simpler call.
    peers: dict[str, Callable]
    #: Takes our result and a peer's, and raises unless they agree.
    check: Callable = assert_close
    #: By name: work that we cannot beat, such as copying the array, or our own call on clean input.
    limits: dict[str, Callable] = field(default_factory=dict)
    #: The share of our cases that the peers do, where all would take minutes. Times are scaled up.
    peers_share: float = 1.0


@dataclass(frozen=True)
class Case:
    """One row of the table. `prepare` makes the data, so that listing cases costs nothing."""

    call: str
    work: str
    prepare: Callable


def best_times(calls, seconds=2.0, rounds=10):
    """Return the shortest time of each call by name.

    The calls take turns, so that a slow spell of the machine falls on all alike. Each runs for
    `seconds` in all. Slow calls get fewer rounds, but at least three.
    """
    best = dict.fromkeys(calls, np.inf)
    enough = time.perf_counter() + 5 * seconds * len(calls)
    for done in range(rounds):
        if done >= 3 and time.perf_counter() > enough:
            break
        for name, call in calls.items():
            deadline = time.perf_counter() + seconds / rounds
            while (start := time.perf_counter()) < deadline:
                call()
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def format_time(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"


def print_table(header, rows):
    """Print Markdown, a row as soon as it is measured."""
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()

"""Calling HiGHS so that it survives a fork and stops for Ctrl-C.

HiGHS keeps a pool of threads for each thread that calls it. A forked child inherits the pool
without its threads, and waits for them for ever. So each solve gets a thread of its own, whose pool
ends with it.

scipy has no way to cancel a solve. So a thread gets a few seconds only, and a solve that needs more
starts again in a process, which can be killed. That process runs this file, which therefore imports
nothing of the package.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from importlib import import_module
from typing import Any

#: Values of the ``status`` of a result of ``milp``.
STOPPED, INFEASIBLE = 1, 2

_SECONDS_IN_THREAD = 2.0


def solve(problem: dict[str, Any], gap: float, seconds: float) -> Any:
    """Return what ``scipy.optimize.milp(**problem)`` finds within the gap and the time."""
    deadline = time.time() + seconds
    # Starting again would leave too little of a short time.
    if seconds <= 2.5 * _SECONDS_IN_THREAD:
        return _in_thread(_milp, problem, gap, deadline)
    first = _in_thread(_milp, problem, gap, time.time() + _SECONDS_IN_THREAD)
    if first.status != STOPPED:
        return first
    second = _in_process(problem, gap, deadline) or _in_thread(_milp, problem, gap, deadline)
    return first if second.status == STOPPED and second.x is None else second


def _milp(problem: dict[str, Any], gap: float, deadline: float) -> Any:
    # Imported here because it takes longer than most other calls into this package.
    from scipy.optimize import milp

    seconds = max(deadline - time.time(), 0.0)
    return milp(**problem, options={"mip_rel_gap": gap, "time_limit": seconds})


def _in_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on a new thread. Ctrl-C ends the wait, and leaves the thread to run out."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(function, *arguments)
    pool.shutdown(wait=False)
    # On Windows a wait without a limit does not hear Ctrl-C.
    while not wait([future], timeout=0.2).done:
        pass
    pool.shutdown()
    return future.result()


def _in_process(problem: dict[str, Any], gap: float, deadline: float) -> Any:
    """Return ``None`` where no second Python can be run, as in a frozen application."""
    if getattr(sys, "frozen", False) or not sys.executable:
        return None
    with (
        suppress(OSError, EOFError, pickle.UnpicklingError),
        subprocess.Popen(
            [sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Out of reach of the terminal's Ctrl-C, for which it would print a second traceback.
            start_new_session=True,
        ) as process,
    ):
        assert process.stdin and process.stdout
        try:
            pickle.dump((problem, gap, deadline), process.stdin)
            process.stdin.flush()
            return _in_thread(pickle.load, process.stdout)
        finally:
            process.kill()
    return None


def _serve() -> None:
    """Solve the problem on standard input, unless the caller ends first."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # HiGHS prints now and then.
    task = pickle.load(sys.stdin.buffer)
    # On Windows, loading scipy's libraries hangs while another thread waits on standard input.
    import_module("scipy.optimize")

    def end_with_the_caller() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_the_caller, daemon=True).start()
    with answers:
        pickle.dump(_milp(*task), answers)


if __name__ == "__main__":
    _serve()

"""Long calls after a fork, and under Ctrl-C."""

import os
import signal
import time

import pytest

from fastsmooth.grid import _solver
from tests.support.commitment import commit
from tests.support.processes import finish, start

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def test_the_solver_works_in_a_forked_child():
    code = """
        import multiprocessing, warnings
        import scipy.optimize
        from tests.support.commitment import commit

        # HiGHS starts no threads of its own accord on two cores.
        milp, four = scipy.optimize.milp, {"threads": 4}
        scipy.optimize.milp = lambda *a, options, **k: milp(*a, **k, options=options | four)
        warnings.simplefilter("ignore")
        scipy.optimize.milp([1], integrality=[1], options={})

        cost = commit()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(commit).get(30) == cost)
    """
    assert finish(start(code)) == ["True"]


@pytest.mark.parametrize("python", ["found", "missing"])
def test_a_long_solve_gives_the_same_in_its_own_process(python, monkeypatch):
    expected, processes = commit(), []
    in_process = _solver._in_process

    def once(*task):
        processes.append(None if processes else in_process(*task))
        return processes[-1]

    monkeypatch.setattr(_solver, "_SECONDS_IN_THREAD", 0)
    monkeypatch.setattr(_solver, "_in_process", once)
    if python == "missing":
        monkeypatch.setattr("sys.executable", "no such python")
    assert commit() == expected
    assert (processes[0] is not None) == (python == "found")


COMPARE = """
    def slow(power, dt, **layout):
        print("started", flush=True)
        time.sleep(0.2)
        return power.mean(axis=1)

    fleet = fs.synthetic.wind_fleet(8, 200, 60, seed=0)
    fs.upscaling.compare(fleet, methods=[slow], draws=8000, workers=2)
"""
COMMIT = """
    def announced(*task, call=getattr(_solver, "{0}")):
        print("started", flush=True)
        return call(*task)

    _solver.{0} = announced
    commit(60, 48, 40)
"""


@pytest.mark.parametrize(
    "work",
    [COMPARE, COMMIT.format("_milp"), COMMIT.format("_in_process")],
    ids=["compare", "a solve's thread", "a solve's process"],
)
def test_ctrl_c_ends_work_that_would_take_hours(work):
    imports = """
    import signal, time
    import fastsmooth as fs
    from fastsmooth.grid import _solver
    from tests.support.commitment import commit

    signal.signal(signal.SIGINT, signal.default_int_handler)
    """
    with start(imports + work) as process:
        try:
            assert process.stdout.readline().startswith("started")
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == -signal.SIGINT
        finally:
            process.kill()

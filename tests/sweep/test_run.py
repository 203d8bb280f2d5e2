import io
import os
import sys
import threading
import time
from collections import namedtuple
from dataclasses import dataclass
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import fastsmooth as fs
from tests.support.processes import start

SCALE = 1
LOCK = threading.Lock()


@dataclass
class Answer:
    value: float


class Announced:
    """Data that leaves a line in a file whenever it is unpickled."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        self.log = state["log"]
        with self.log.open("a") as file:
            print(os.getpid(), file=file)


def affine(data, factor, offset=0):
    return SCALE * factor * float(np.sum(data)) + offset


def most_blas_threads(data=None, **case):
    return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())


@pytest.fixture(params=["alone", "threading", "loky", "multiprocessing"])
def workers(request):
    if request.param == "alone":
        yield 1
        return
    with joblib.parallel_config(backend=request.param):
        yield 2


def test_every_combination_in_order(workers):
    grid = {"factor": range(20), "offset": np.array([0.5, 0.25])}
    sweep = fs.sweep.run(affine, grid, data=np.ones(3), workers=workers)
    assert sweep.cases == [{"factor": f, "offset": o} for f in range(20) for o in (0.5, 0.25)]
    assert sweep.results == [3 * case["factor"] + case["offset"] for case in sweep.cases]
    assert sweep.errors == [None] * 40


@pytest.mark.parametrize("container", [list, iter, pd.DataFrame])
def test_list_of_cases(container):
    cases = [{"factor": 2, "offset": 1}, {"factor": 3, "offset": 0}]
    assert fs.sweep.run(affine, container(cases), data=1).results == [3, 3]


def test_empty_grid():
    sweep = fs.sweep.run(affine, {"factor": []}, workers=2)
    assert sweep.results == []
    assert sweep.to_pandas().empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"factor": 3}}, r"grid\['factor'\] must be a list"),
        ({"grid": {"window": "20min"}}, r"such as \['20min'\]"),
        ({"grid": [1, 2]}, "list of dicts"),
        ({"grid": {1: [2]}}, "names of arguments"),
        ({"grid": dict.fromkeys("abcdefghijkl", range(10))}, "1,000,000,000,000 cases"),
        ({"grid": {"a": range(10**30)}}, "memory holds at most"),
        ({"function": 3}, "callable"),
        ({"workers": 0}, "workers"),
        ({"cache": True}, "cache must be the path"),
        ({"data": LOCK, "workers": 2}, "must be picklable"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fs.sweep.run(**{"function": affine, "grid": {"factor": [1]}, **options})


def test_failure_loses_no_other_case(workers, caplog):
    def invert(data, x):
        return sys.exit("stop") if x is None else 1 / x

    sweep = fs.sweep.run(invert, {"x": [1, 0, None, 4]}, workers=workers)
    assert sweep.results == [1, None, None, 0.25]
    assert sweep.errors == [None, "ZeroDivisionError: division by zero", "SystemExit: stop", None]
    assert "in invert" in sweep.tracebacks[1]
    assert sweep.failed == 2
    assert "2 of 4 cases failed" in caplog.text


def test_table():
    Pair = namedtuple("Pair", "x error")
    plain = fs.sweep.run(lambda data, x: 1 / x, {"x": [2, 0]}).to_pandas()
    assert list(plain) == ["x", "result", "error"]
    np.testing.assert_array_equal(plain["result"], [0.5, np.nan])
    assert list(plain["error"].isna()) == [True, False]
    spread = fs.sweep.run(lambda data, x: Pair(-x, 3), {"x": [2]}).to_pandas()
    assert spread.iloc[0].to_dict() == {"x": 2, "x_": -2, "error": 3, "error_": None}


def test_shared_array_is_read_only(workers):
    data = np.zeros(3)
    sweep = fs.sweep.run(lambda data, x: data.fill(x), {"x": [1]}, data=data, workers=workers)
    assert "read-only" in sweep.errors[0]
    assert data.flags.writeable and not data.any()


def test_blas_has_one_thread_and_gets_its_own_back(workers):
    import scipy.linalg  # noqa: F401

    with threadpoolctl.threadpool_limits(2):
        before = most_blas_threads()
        assert fs.sweep.run(most_blas_threads, {"x": [1, 2]}, workers=workers).results == [1, 1]
        assert most_blas_threads() == before


@pytest.mark.parametrize(("terminal", "progress"), [(True, True), (True, False), (False, True)])
def test_progress_bar_on_a_terminal_only(terminal, progress, monkeypatch):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", Stream())
    fs.sweep.run(affine, {"factor": [1, 2, 3]}, data=1, progress=progress)
    assert ("3/3" in sys.stderr.getvalue()) == (terminal and progress)


def test_data_reaches_each_process_once(tmp_path):
    log = tmp_path / "arrivals"
    sweep = fs.sweep.run(
        lambda data, x: os.getpid(), {"x": range(200)}, data=Announced(log), workers=2
    )
    assert sorted(map(int, log.read_text().split())) == sorted(set(sweep.results))
    assert os.getpid() not in sweep.results


def test_large_labelled_data_on_processes():
    frame = fs.synthetic.wind_fleet(4, 50_000, "1min", seed=0).to_pandas()
    sweep = fs.sweep.run(
        lambda data, site: data[site].std(), {"site": list(frame)}, data=frame, workers=2
    )
    np.testing.assert_allclose(sweep.results, frame.std())


def test_kernels_are_compiled_before_processes_start(monkeypatch, tmp_path):
    monkeypatch.setattr(fs, "warmup", (tmp_path / "warm").touch, raising=False)
    sweep = fs.sweep.run(lambda data: data.exists(), [{}], data=tmp_path / "warm", workers=2)
    assert sweep.results == [True]


def test_processes_see_globals_as_they_are_now(monkeypatch):
    for scale in (2, 3):
        monkeypatch.setitem(globals(), "SCALE", scale)
        assert fs.sweep.run(affine, {"factor": [1]}, data=1, workers=2).results == [scale]


def test_processes_follow_the_working_folder(monkeypatch, tmp_path):
    for folder in (tmp_path, tmp_path.parent):
        monkeypatch.chdir(folder)
        assert fs.sweep.run(lambda data: Path.cwd(), [{}], workers=2).results == [Path.cwd()]


def locked(data, x):
    with LOCK:
        return x


def test_function_that_can_only_be_named(tmp_path):
    assert fs.sweep.run(locked, {"x": [1]}, workers=2).results == [1]
    with pytest.raises(ValueError, match="must be picklable"):
        fs.sweep.run(locked, {"x": [1]}, workers=2, cache=tmp_path)


def test_results_are_of_the_callers_own_classes():
    sweep = fs.sweep.run(lambda data, x: Answer(x), {"x": [1]}, workers=2)
    assert sweep.results == [Answer(1)]


def test_result_that_cannot_travel():
    sweep = fs.sweep.run(lambda data, x: x or threading.Lock(), {"x": [0, 1]}, workers=2)
    assert "cannot be pickled" in sweep.errors[0]
    assert sweep.results == [None, 1]


def test_case_that_ends_its_process():
    sweep = fs.sweep.run(lambda data, x: x or os._exit(1), {"x": [1, 0, 2]}, workers=2)
    assert sweep.results == [1, None, 2]
    assert "ended its worker" in sweep.errors[1]


def test_workers_end_when_the_sweep_is_killed():
    caller = start("""
        import time, fastsmooth as fs

        def work(data, x):
            print("working", flush=True)
            time.sleep(120)

        fs.sweep.run(work, {"x": [1]}, workers=2)
    """)
    assert caller.stdout.readline() == "working\n"
    caller.kill()
    # The pipe stays open for as long as a worker holds it, be that busy or idle.
    assert caller.communicate(timeout=30)[0] == ""


def test_cluster_gets_data_once(cluster, tmp_path):
    def describe(data, x):
        return Answer(1 / x), os.getpid(), x == 1 and most_blas_threads()

    log = tmp_path / "arrivals"
    with joblib.parallel_config(backend="dask"):
        sweep = fs.sweep.run(describe, {"x": range(40)}, data=Announced(log))
    answers, processes, threads = zip(*sweep.results[1:], strict=True)
    assert answers == tuple(Answer(1 / x) for x in range(1, 40))
    assert sweep.errors[0].startswith("ZeroDivisionError")
    assert threads[0] == 1
    arrivals = list(map(int, log.read_text().split()))
    assert len(arrivals) == len(set(arrivals))
    assert set(processes) <= set(arrivals) <= set(cluster.run(os.getpid).values())


def test_cluster_records_a_case_that_always_ends_its_worker(cluster, monkeypatch):
    monkeypatch.setattr(cluster.cluster.scheduler, "allowed_failures", 0)
    caller = os.getpid()
    with joblib.parallel_config(backend="dask"):
        sweep = fs.sweep.run(lambda data: os.getpid() != caller and os._exit(1), [{}])
    assert "ended its worker" in sweep.errors[0]
    cluster.wait_for_workers(2)


def test_cluster_loses_no_result_with_a_worker(cluster, tmp_path):
    victim = tmp_path / "victim"

    def work(data, x):
        time.sleep(0.005)
        if x == 30 and os.getpid() in before and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        return data[x]

    before = set(cluster.run(os.getpid).values())
    data = np.arange(300_000.0)
    with joblib.parallel_config(backend="dask"):
        sweep = fs.sweep.run(work, {"x": range(80)}, data=data, cache=tmp_path / "cache")
    assert int(victim.read_text()) in before
    assert sweep.results == list(range(80))

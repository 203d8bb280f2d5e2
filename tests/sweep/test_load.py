import sys

import numpy as np
import pytest

import fastsmooth as fs

GRID = {"x": [1, 2, 3]}


def scaled(data, x):
    return data * x


def test_cases_come_in_the_order_asked_for_and_nothing_is_written(tmp_path):
    fs.sweep.run(scaled, GRID, data=10, cache=tmp_path)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    sweep = fs.sweep.load(tmp_path, {"x": [3, 4, 1]})
    assert (sweep.results, sweep.cached, sweep.failed) == ([30, None, 10], 2, 1)
    assert "not in the cache" in sweep.errors[1]
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


def test_cases_are_found_after_an_upgrade(tmp_path, monkeypatch):
    fs.sweep.run(scaled, {"x": np.arange(3)}, data=10, cache=tmp_path)
    monkeypatch.setattr(np, "__version__", "99.0")
    assert fs.sweep.load(tmp_path, {"x": np.arange(3)}).results == [0, 10, 20]


def test_studies_are_never_mixed_and_the_last_one_run_is_read(tmp_path, caplog):
    fs.sweep.run(scaled, GRID, data=10, cache=tmp_path)
    [first] = (path.name for path in tmp_path.glob("v1/*"))
    fs.sweep.run(scaled, {"x": [1]}, data=100, cache=tmp_path)
    fs.sweep.run(lambda data, y: y, {"y": [1]}, cache=tmp_path)
    assert fs.sweep.load(tmp_path, GRID).results == [100, None, None]
    assert first in caplog.text
    assert fs.sweep.load(tmp_path, GRID, study=first).results == [10, 20, 30]
    assert fs.sweep.run(scaled, GRID, data=10, cache=tmp_path).cached == 3
    assert fs.sweep.load(tmp_path, GRID).results == [10, 20, 30]


class Answer:
    pass


def test_a_result_whose_class_is_gone_is_an_error_of_its_own(tmp_path, monkeypatch):
    fs.sweep.run(lambda data, x: x or Answer(), {"x": [0, 1]}, cache=tmp_path)
    monkeypatch.delattr(sys.modules[__name__], "Answer")
    sweep = fs.sweep.load(tmp_path, {"x": [0, 1]})
    assert sweep.results == [None, 1] and "cannot be unpickled" in sweep.errors[0]


def test_a_folder_without_a_cache(tmp_path):
    with pytest.raises(FileNotFoundError, match="holds no sweep cache"):
        fs.sweep.load(tmp_path / "typo", GRID)

import sys
from dataclasses import field, fields, is_dataclass, make_dataclass
from operator import attrgetter
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import fastsmooth as fs
from fastsmooth.sweep._cache import case_keys
from fastsmooth.sweep._fingerprint import Hasher
from fastsmooth.sweep._old_keys import HASHERS_OF_RELEASES

STORED = Path(__file__).parents[1] / "stored"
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


def test_keys_survive_a_class_that_gains_a_field(tmp_path):
    def battery(*later_fields):
        kind = make_dataclass("Battery", ["power", *later_fields], frozen=True)
        kind.__module__, kind.__qualname__ = fs.grid.Battery.__module__, "Battery"
        return kind

    def keys(kind, **given):
        with mock.patch.object(sys.modules[kind.__module__], "Battery", kind):
            return case_keys([{"x": kind(5.0, **given)}], Hasher(str, []))

    later = battery(("wear", float, 0.0), ("tags", dict, field(default_factory=dict)))
    assert keys(battery()) == keys(later) != keys(later, wear=0.1)


@pytest.mark.parametrize(
    ("version", "hasher"), [*zip(["0.2.0", "0.1.0"], HASHERS_OF_RELEASES, strict=True)]
)
def test_old_keys_know_which_fields_a_release_had(version, hasher):
    for line in (STORED / version / "names.txt").read_text().splitlines():
        name, _, listed = line.removesuffix(")").partition("(")
        if is_dataclass(kind := attrgetter(name)(fs)):
            released = [one.rstrip("=") for one in listed.split(", ") if one != "*"]
            added = {one.name for one in fields(kind) if one.init} - set(released)
            assert {one.name for one in hasher.added_fields(kind)} == added, name

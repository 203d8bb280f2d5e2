"""A case that changes what its key was made of is not cached, so no draw is ever repeated."""

import random
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastsmooth as fs
from fastsmooth.sweep import _runner


@pytest.fixture
def run(tmp_path):
    return partial(fs.sweep.run, cache=tmp_path)


class Sampler:
    def __init__(self):
        self.generator = np.random.default_rng(0)


def bump(values):
    values += 1
    return float(np.asarray(values).flat[0])


def bump_frame(frame):
    frame.iloc[501, 0] += 1
    return frame.iloc[501, 0]


# How to make some state, and how to take from it a value that it has not given before.
STATES = {
    "numpy generator": (lambda: np.random.default_rng(0), lambda state: state.random()),
    "Python generator": (lambda: random.Random(0), lambda state: state.random()),
    "bound method": (lambda: np.random.default_rng(0).random, lambda state: state()),
    "spawning": (lambda: np.random.SeedSequence(0), lambda state: state.spawn(1)[0].spawn_key),
    "attribute": (Sampler, lambda state: state.generator.random()),
    "iterator": (lambda: iter(range(9)), next),
    "list": (lambda: list(range(9)), list.pop),
    "array": (lambda: [np.zeros(3)], lambda state: bump(state[0])),
    "frame": (lambda: pd.DataFrame(np.zeros((1000, 2))), bump_frame),
    "xarray": (lambda: xr.DataArray(np.zeros(3)), bump),
}


@pytest.mark.parametrize("place", ["closure", "data", "case"])
@pytest.mark.parametrize(("make", "take"), STATES.values(), ids=STATES)
def test_a_resumed_sweep_repeats_no_draw(make, take, place, run, caplog):
    for count in (2, 4):
        held = {name: make() if name == place else None for name in ("closure", "data", "case")}

        def draw(data, case, number, closure=held["closure"]):
            return take(next(one for one in (data, case, closure) if one is not None))

        sweep = run(draw, {"case": [held["case"]], "number": range(count)}, data=held["data"])
    assert (len(set(sweep.results)), sweep.cached, sweep.failed) == (4, 0, 0)
    assert caplog.text.count("a case changed") == 2


def draw_late(generator, number):
    return generator.random() if number >= 30 else number


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_only_results_from_before_a_change_are_kept(backend, run, tmp_path):
    grid = {"number": range(33)}
    with joblib.parallel_config(backend=backend):
        run(draw_late, grid, data=np.random.default_rng(0), workers=2)
    stored = fs.sweep.load(tmp_path, grid).results
    assert stored[30:] == [None] * 3 and stored[:4] == [0, 1, 2, 3]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("last", [29, 30])
def test_where_checks_are_slow_one_serves_many_cases(last, workers, run, tmp_path, monkeypatch):
    monkeypatch.setattr(_runner, "_SECONDS_OF_FREE_CHECKS", 0)
    monkeypatch.setattr(_runner, "_WORK_PER_CHECK", 1e6)
    grid = {"number": range(last + 1)}
    with joblib.parallel_config(backend="threading"):
        sweep = run(draw_late, grid, data=np.random.default_rng(0), workers=workers)
    stored = fs.sweep.load(tmp_path, grid)
    assert sweep.results[:30] == list(range(30))
    assert stored.failed == 0 if last == 29 else stored.results[30] is None


def test_a_version_excuses_other_changes_but_no_draws(run):
    def logged(data, number):
        data.append(number)

    for cached in (0, 2):
        assert run(logged, {"number": [1, 2]}, data=[], version="1").cached == cached
        drawn = run(draw_late, {"number": [30]}, data=np.random.default_rng(0), version="1")
        assert drawn.cached == 0


def mixed_frame():
    time = pd.date_range("2024", periods=48, freq="h", tz="Europe/Dublin")
    frame = pd.DataFrame({"a": np.arange(48.0)}, time)
    frame["b"], frame["kind"] = 2.0, pd.Categorical(["x", "y"] * 24)
    frame["name"], frame["count"] = "text", pd.array([1, None] * 24)
    return frame


def use_frame(frame, x):
    frame.to_numpy(), frame.index.is_unique, frame.loc["2024-01-02"]
    return frame.groupby("kind", observed=True)["a"].sum().sum() + len(
        frame["b"].resample("D").sum()
    )


@pytest.mark.parametrize(
    ("make", "use"),
    [
        (mixed_frame, use_frame),
        (fs.wind.Turbine, lambda turbine, x: turbine.curve(8.0 + x)),
        (
            lambda: fs.synthetic.wind_fleet(3, 96, "1h", seed=0),
            lambda fleet, x: fs.ramps.width(fleet, window=f"{x + 1}h") is None,
        ),
        (
            lambda: mixed_frame()[["a", "b"]].tz_localize(None).to_xarray(),
            lambda data, x: float(data["a"].sel(index="2024-01-02").sum()),
        ),
        (lambda: np.vectorize(abs, otypes=[float]), lambda function, x: function(x)),
    ],
)
def test_what_an_object_notes_as_it_is_used_is_no_change(make, use, run):
    used = make()
    assert run(use, {"x": [1, 2]}, data=used).failed == 0
    assert [run(use, {"x": [1, 2]}, data=data).cached for data in (used, make())] == [2, 2]

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth.grid import Unit, _search, commit_units, read_pglib
from tests.support.processes import finish, start
from tests.twins import commitment as twin

HOUR = 3600
BACKUP = Unit(0, 1000, marginal_cost=1000, must_run=True, initially_on=True)


def random_unit(random, dt):
    def maybe(value):
        return value if random.random() < 0.6 else None

    minimum, span = random.uniform(5, 30), random.uniform(20, 70)
    outputs = minimum + span * np.array([0, random.uniform(0.2, 0.8), 1])
    costs = np.cumsum([0, *np.diff(outputs) * np.sort(random.uniform(0, 30, 2))])
    times = np.sort(random.choice(5, 3, replace=False)) * dt
    on = random.random() < 0.6
    return Unit(
        minimum,
        minimum + span,
        marginal_cost=random.uniform(5, 40),
        no_load_cost=random.uniform(0, 400),
        cost_curve=maybe(tuple(zip(outputs, costs, strict=True))),
        start_cost=tuple(zip(times, np.sort(random.uniform(0, 600, 3)), strict=True)),
        minimum_up=random.integers(9) * dt / 2,
        minimum_down=random.integers(7) * dt / 2,
        ramp_up=maybe(random.uniform(0.2, 1.2) * span / dt),
        ramp_down=maybe(random.uniform(0.2, 1.2) * span / dt),
        start_limit=maybe(minimum + random.uniform(0, 1.1) * span),
        stop_limit=maybe(minimum + random.uniform(0, 1.1) * span),
        must_run=random.random() < 0.1,
        initially_on=on,
        initial_output=maybe(minimum + random.random() * span) if on else None,
        initial_time=maybe(random.integers(1, 7) * dt / 2),
    )


def random_day(seed):
    random = np.random.default_rng(seed)
    dt = random.choice([1800.0, 3600.0, 7200.0])
    count, steps = [(1, 7), (2, 4), (2, 4), (3, 3)][seed % 4]
    units = [random_unit(random, dt) for _ in range(count)]
    if seed % 3 or count == 1:
        units.append(Unit(0, 200, marginal_cost=50, must_run=True))
    return {
        "demand": random.uniform(20, 55, steps) * (count + 0.5),
        "dt": dt,
        "units": units,
        "renewable": random.uniform(0, 130, steps) * (random.random(steps) < 0.7),
        "reserve_up": random.choice([0, 10]),
        "reserve_down": random.choice([0, 5]),
    }


@pytest.mark.parametrize("seed", range(48))
def test_equals_exhaustive_search(seed):
    day = random_day(seed)
    least = twin.least_cost(**day)
    if least < math.inf:
        plan = commit_units(**day, gap=0)
        assert plan.cost == pytest.approx(least, rel=1e-6, abs=1e-6)
        assert plan.gap < 1e-6
        twin.check_schedule(plan, **day)
        return
    first = next(
        end - 1
        for end in range(1, len(day["demand"]) + 1)
        if twin.least_cost(**day | {key: day[key][:end] for key in ("demand", "renewable")})
        == math.inf
    )
    with pytest.raises(fs.DataError, match=f"infeasible at row {first}:"):
        commit_units(**day)


@pytest.fixture
def pglib_path(data):
    return data / "pglib-uc" / "rts_gmlc_2020-04-03.json"


def test_pglib_case_reaches_one_percent(pglib_path):
    case = read_pglib(pglib_path)
    plan = commit_units(**case, gap=0.01)
    assert plan.on.shape == (48, 73)
    assert plan.gap <= 0.01
    assert plan.curtailment.max() > 0
    twin.check_schedule(plan, **case)


def test_time_limit_without_a_schedule(pglib_path):
    with pytest.raises(TimeoutError, match="time_limit"):
        commit_units(**read_pglib(pglib_path), time_limit="1ms")


@pytest.fixture
def clock(monkeypatch):
    """Readings for the search's clock, relative to now; after the last, time is up."""
    readings, now = [], _search.time.monotonic()
    monkeypatch.setattr(
        _search.time, "monotonic", lambda: now + (readings.pop(0) if readings else 1e6)
    )
    return readings


def test_time_limit_keeps_the_best_schedule(clock):
    random = np.random.default_rng(1)
    units = [*(random_unit(random, HOUR) for _ in range(8)), BACKUP]
    day = {"demand": random.uniform(200, 300, 12), "dt": HOUR, "units": units, "renewable": 0}
    clock += [0, 0, 0]  # The start, the relaxed program and the shortcut.
    with pytest.warns(fs.DataWarning, match="time_limit ended"):
        plan = commit_units(**day, gap=0, time_limit="1h")
    assert 0 < plan.gap < 0.1
    twin.check_schedule(plan, **day)


def test_ramp_scales_with_the_step():
    slow = Unit(0, 100, ramp_up=10 / HOUR, initially_on=True, initial_output=0)
    plan = commit_units([100] * 3, "2h", units=[slow, BACKUP])
    np.testing.assert_allclose(plan.output[:, 0], [20, 40, 60])


def test_downward_reserve_curtails_and_gives_the_ratios():
    index = pd.date_range("2025-05-01", periods=3, freq="30min", tz="Asia/Tokyo")
    forecast = pd.DataFrame({"east": [0, 10, 50], "west": [0, 10, 30]}, index)
    plan = commit_units(
        pd.Series(100, index),
        units=[Unit(40, 100, marginal_cost=10, name="coal")],
        renewable=forecast,
        capacity=200,
        reserve_down=20,
    )
    np.testing.assert_allclose(plan.curtailment, [0, 0, 40])
    np.testing.assert_allclose(plan.r_ca, [0, 0.1, 0.2])
    np.testing.assert_allclose(plan.r_pa, [1, 1, 0.5])
    assert plan.cost == pytest.approx(10 * 240 / 2)
    frame = pickle.loads(pickle.dumps(plan)).to_pandas()
    assert frame.index.equals(index)
    np.testing.assert_allclose(frame["coal"], [100, 80, 60])


def test_unit_of_fixed_output():
    plan = commit_units([50, 20], "1h", units=[Unit(30, 30, cost_curve=[(30, 7)]), BACKUP])
    np.testing.assert_allclose(plan.output, [[30, 20], [0, 20]])
    assert plan.cost == pytest.approx(40_007)


@pytest.mark.parametrize(
    ("unit", "demand", "message"),
    [
        (Unit(10, 50), [20, 30, 60, 70], "02:00.*is 60 MW.*can give 50 MW"),
        (Unit(10, 50, must_run=True), [20, 5, 20, 20], "01:00.*is 5 MW.*give 10 MW"),
        (Unit(10, 50, ramp_up=5 / HOUR), [15, 40, 40, 70], "01:00.*ramps"),
        (Unit(10, 50, minimum_down="2h"), [20, 20, 0, 20], "03:00.*minimum times"),
        (Unit(10, 50, must_run=True, minimum_down="2h", initial_time="1h"), [20] * 4, "must run"),
    ],
)
def test_infeasible_day_names_the_first_period(unit, demand, message):
    index = pd.date_range("2025-05-01", periods=4, freq="h")
    with pytest.raises(fs.DataError, match=message):
        commit_units(pd.Series(demand, index), units=[unit])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"renewable": [1, 2, 3]}, "3 rows"),
        ({"renewable": [1, np.nan]}, "renewable has a gap"),
        ({"reserve_up": -1}, "reserve_up is negative"),
        ({"renewable_minimum": [0, 1]}, "above renewable at row 1"),
        ({"renewable": 5, "capacity": 4}, "above capacity"),
        ({"units": []}, "units must be"),
        ({"units": [Unit(0, 9, name="a"), Unit(0, 9, name="a")]}, "distinct names"),
        ({"gap": -1}, "gap"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        commit_units([5, 5], "1h", **{"units": [BACKUP]} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximum": 5, "name": "coal"}, "unit coal: minimum"),
        ({"cost_curve": [(10, 0), (20, 90), (30, 100)]}, "convex"),
        ({"cost_curve": [(0, 0), (30, 100)]}, "start at minimum"),
        ({"start_cost": [("1h", 9), ("2h", 5)]}, "may not fall"),
        ({"start_cost": [1, 2]}, "pairs"),
        ({"start_limit": 5}, "start_limit"),
        ({"minimum_up": "soon"}, "minimum_up"),
        ({"initial_output": 20}, "initially_on"),
    ],
)
def test_bad_units(options, message):
    with pytest.raises(ValueError, match=message):
        Unit(**{"minimum": 10, "maximum": 30} | options)


def test_reader_converts_hours(pglib_path):
    case = read_pglib(pglib_path)
    records = json.loads(pglib_path.read_text())["thermal_generators"]
    for unit in case["units"]:
        record = records[unit.name]
        assert unit.ramp_down * HOUR == pytest.approx(record["ramp_down_limit"])
        assert unit.minimum_down == record["time_down_minimum"] * HOUR
        assert unit.initial_time == (record["time_up_t0"] + record["time_down_t0"]) * HOUR
    assert case["renewable"][0] == pytest.approx(722, abs=0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,demand", "not a valid PGLib-UC"),
        ("[]", "not a valid PGLib-UC"),
        ('{"time_periods": 1}', "lacks the field 'demand'"),
        ('{"time_periods": 1, "demand": [1, 2]}', "2 values for 1"),
        ('{"time_periods": 2.5, "demand": [1, 2]}', "2 values for 2.5"),
    ],
)
def test_reader_names_the_fault(tmp_path, text, message):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(fs.DataError, match=message):
        read_pglib(tmp_path / "case.json")


def test_the_solver_process_loads_scipy_before_it_waits_on_its_input():
    """On Windows, the other order hangs."""
    code = """
        import io, os, pickle, sys, threading
        from fastsmooth.grid import _solver

        def report(thread):
            os.write(out, str("scipy.optimize" in sys.modules).encode())
            os._exit(0)

        out, threading.Thread.start = os.dup(1), report
        sys.stdin = io.TextIOWrapper(io.BytesIO(pickle.dumps(None)))
        _solver._serve()
    """
    assert finish(start(code)) == ["True"]

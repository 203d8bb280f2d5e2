import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.grid import size_ramp_battery
from tests.support.strategies import layouts
from tests.twins.grid import control_ramps

STEP = np.repeat([0.0, 8.0], 30)
LIMIT = {"dt": 60, "rate": 2 / 60}

# Eighths are exact in binary, so that the kernel and its twin agree on each ramp at the limit.
values = st.integers(-400, 400).map(lambda eighths: eighths / 8)
records = st.tuples(values, values, st.lists(values | values | st.just(np.nan), max_size=60)).map(
    lambda parts: [*parts[:2], *parts[2]]
)
controls = st.fixed_dictionaries(
    {
        "dt": st.sampled_from([1, 4, 64]),
        "rate": st.sampled_from([1 / 64, 1 / 4, 2]),
        "efficiency": st.floats(0.5, 1),
        "recharge": st.sampled_from([None, 64, 1000]),
    }
)


def cloudy(sites=1):
    return 10 * fs.synthetic.wind_fleet(sites, 3000, "1min", seed=0).power


@pytest.mark.parametrize(("sign", "initial"), [(1, 0), (-1, 1)])
@pytest.mark.parametrize("recharge", [None, "1h"])
def test_a_step_of_eight_megawatts(sign, initial, recharge):
    battery = size_ramp_battery(1e9 + sign * STEP, **LIMIT, recharge=recharge)
    assert (battery.power, battery.energy, battery.initial) == pytest.approx((6, 0.2, initial))
    assert (battery.compliance, battery.compliance_without) == pytest.approx((1, 58 / 59))


def test_losses_fall_on_the_store():
    up, down = (size_ramp_battery(x, **LIMIT, efficiency=0.81) for x in (STEP, -STEP))
    assert (up.energy, down.energy, down.discharged) == pytest.approx((0.18, 0.2 / 0.9, 0.2))


def test_a_ramp_at_the_limit_needs_no_battery():
    battery = size_ramp_battery(0.1 * np.arange(100), "1min", rate=0.1 / 60, share=1)
    assert (battery.power, battery.energy, battery.compliance) == (0, 0, 1)


@pytest.mark.filterwarnings("ignore:.*(finer data|beyond the record)")
@given(records, controls, st.just(1) | st.floats(0, 1))
def test_agrees_with_the_twin(power, control, share):
    battery = size_ramp_battery(power, **control, share=share)
    twin = control_ramps(power, **control, rating=np.inf if share == 1 else battery.power)
    if battery.power:
        assert (battery.power, battery.energy) == pytest.approx(twin[:2], rel=1e-6, abs=1e-9)
    assert battery.compliance == pytest.approx(twin[2])
    assert battery.compliance >= share - 1e-12


@pytest.mark.filterwarnings("ignore:.*(finer data|beyond the record)")
@given(records, controls, st.floats(0, 1))
def test_no_weaker_battery_reaches_the_share(power, control, share):
    control["recharge"] = None
    least = size_ramp_battery(power, **control, share=share).power
    assert least == 0 or control_ramps(power, **control, rating=0.9999 * least)[2] < share


def test_recharging_keeps_the_energy_from_growing_with_the_record():
    day = np.tile(np.r_[STEP, -STEP + 8], 12)
    lossy = {**LIMIT, "efficiency": 0.8}
    short, long = (size_ramp_battery(np.tile(day, n), **lossy).energy for n in (1, 10))
    assert long > 5 * short
    short, long = (size_ramp_battery(np.tile(day, n), **lossy, recharge="1h") for n in (1, 10))
    assert long.energy == pytest.approx(short.energy, rel=1e-3)


def test_the_fastest_recharging_comes_to_rest():
    def discharged(steps):
        power = np.r_[100, np.zeros(steps)]
        return size_ramp_battery(power, **LIMIT, recharge="1min", efficiency=0.8).discharged

    assert discharged(5000) == pytest.approx(discharged(500))


def test_a_jump_across_a_gap_is_not_judged():
    battery = size_ramp_battery([0, 0, np.nan, 50, 50], **LIMIT)
    assert (battery.power, battery.samples) == (0, 2)


def test_gaps_do_not_count_as_compliant_steps():
    power, options = cloudy()[:, 0], {"dt": 60, "rate": 1e-4, "share": 0.9}
    padded = np.r_[np.full(500, np.nan), power, np.full(500, np.nan)]
    masked = size_ramp_battery(np.nan_to_num(padded), **options, where=~np.isnan(padded))
    whole = size_ramp_battery(power, **options)
    assert whole.power > 0
    for other in (size_ramp_battery(padded, **options), masked):
        assert other.to_pandas().equals(whole.to_pandas())


def test_each_site_gets_its_own_battery_in_any_layout():
    power, rates = cloudy(50), np.linspace(1e-4, 1e-3, 50)
    alone = [size_ramp_battery(x, 60, rate=r).energy for x, r in zip(power.T, rates, strict=True)]
    for same in layouts(power):
        assert size_ramp_battery(same, 60, rate=rates, workers=2).energy.tolist() == alone


def test_rates_are_matched_by_name_and_an_empty_site_is_named():
    time = pd.date_range("2025-01-01", periods=60, freq="min")
    frame = pd.DataFrame({"a": STEP, "b": STEP, "c": np.nan}, time)
    with pytest.warns(fs.DataWarning, match="site c,"):
        table = size_ramp_battery(frame, rate={"c": 1, "b": 4 / 60, "a": 2 / 60}).to_pandas()
    np.testing.assert_allclose(table["power"], [6, 4, np.nan])
    assert table.loc["c"].drop("samples").isna().all()


@pytest.mark.parametrize(
    "option",
    [
        {"rate": 0},
        {"rate": "1"},
        {"rate": [0]},
        {"share": 99},
        {"efficiency": 0},
        {"recharge": 1},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        size_ramp_battery(STEP, **LIMIT | option)


@pytest.mark.parametrize(("power", "words"), [([1], "in a row"), ([1, np.inf], "infinite")])
def test_bad_data(power, words):
    with pytest.raises(fs.DataError, match=words):
        size_ramp_battery(power, **LIMIT)

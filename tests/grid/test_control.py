import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.grid import Battery, simulate_lfc, size_battery
from tests.twins import grid as twin

LIMITS = {"minimum": 400, "maximum": 600}
seeds = st.integers(0, 10**6)
batteries = st.builds(
    Battery,
    power=st.floats(0, 60),
    energy=st.floats(0.01, 3),
    dead_band=st.floats(0, 20),
    efficiency=st.floats(0.5, 1),
    initial=st.floats(0, 1),
)


def wandering_load(seed, steps=400):
    return 500 + np.random.default_rng(seed).normal(0, 8, steps).cumsum()


@given(seeds, batteries, st.sampled_from([0, 2, 30, 2000]), st.booleans())
def test_equals_the_plain_loop(seed, battery, dead_time, complementary):
    load = wandering_load(seed)
    options = {"battery": battery, "dead_time": dead_time, "complementary": complementary} | LIMITS
    ours = simulate_lfc(load, 2, **options)
    np.testing.assert_allclose(
        [ours.generator, ours.battery, ours.tie_line, ours.state_of_charge],
        twin.simulate_lfc(load, 2, **options),
        atol=1e-8,
    )


@given(seeds, batteries, st.booleans())
def test_balances_and_limits(seed, battery, complementary):
    load = wandering_load(seed)
    run = simulate_lfc(load, 5, **LIMITS, battery=battery, complementary=complementary)
    np.testing.assert_allclose(run.generator + run.battery + run.tie_line, load, atol=1e-10)
    one_way = battery.efficiency**0.5
    drawn = np.where(run.battery > 0, run.battery / one_way, run.battery * one_way) * 5 / 3600
    stored = np.diff(run.state_of_charge, prepend=battery.initial) * battery.energy
    np.testing.assert_allclose(stored, -drawn, atol=1e-12)

    assert 400 <= run.generator.min() <= run.generator.max() <= 600
    assert (np.abs(np.diff(run.generator)) <= 0.04 / 12 * run.generator[:-1] + 1e-10).all()
    assert np.abs(run.battery).max() <= battery.power
    assert 0 <= run.state_of_charge.min() <= run.state_of_charge.max() <= 1
    assert (run.battery * (load - run.generator) >= 0).all()


@given(seeds, batteries)
def test_summary_describes_the_series(seed, battery):
    options = {"net_load": wandering_load(seed), "dt": 5, "battery": battery} | LIMITS
    run, summary = simulate_lfc(**options), simulate_lfc(**options, series=False)
    charge = np.append(battery.initial, run.state_of_charge)
    for result in (run, summary):
        assert result.peak_error == np.abs(run.tie_line).max()
        assert result.rms_error == pytest.approx(np.sqrt(np.mean(run.tie_line**2)))
        assert result.time_at_minimum == 5 * np.sum(run.generator == 400)
        assert result.charge_cycles == pytest.approx(np.abs(np.diff(charge)).sum() / 2)
        assert result.charge_range == (charge.min(), charge.max())
    assert summary.to_pandas()["peak_error"].item() == run.peak_error


def test_summary_keeps_no_series():
    load = wandering_load(0, 200_000)
    simulate_lfc(load, 1, **LIMITS)
    tracemalloc.start()
    summary = simulate_lfc(load, 1, **LIMITS, series=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < load.nbytes / 20
    assert len(pickle.dumps(summary)) < 1000


def test_komamis_triangle_wave():
    """The battery takes over the tie line's flow, and the generator does not notice."""
    load = 480 + 40 * np.abs(np.arange(3600) % 600 / 300 - 1)
    alone = simulate_lfc(load, 1, **LIMITS)
    helped = simulate_lfc(load, 1, **LIMITS, battery=Battery(20, 5))
    np.testing.assert_allclose(alone.generator[30:], load[:-30])
    assert alone.peak_error == pytest.approx(30 * 40 / 300)
    np.testing.assert_array_equal(helped.generator, alone.generator)
    np.testing.assert_array_equal(helped.battery, alone.tie_line)
    assert helped.peak_error == 0

    lazy = simulate_lfc(load, 1, **LIMITS, battery=Battery(20, 5), complementary=False)
    assert np.ptp(lazy.generator) < 0.6 * np.ptp(alone.generator)
    assert lazy.charge_cycles > 2 * helped.charge_cycles


@given(seeds, batteries)
def test_complementary_battery_leaves_the_generator_alone(seed, battery):
    load = wandering_load(seed)
    np.testing.assert_array_equal(
        simulate_lfc(load, 5, **LIMITS, battery=battery).generator,
        simulate_lfc(load, 5, **LIMITS).generator,
    )


def test_komamis_bottoming():
    run = simulate_lfc([400, 360, 340], 30, **LIMITS, battery=Battery(20, 10, dead_band=20))
    assert run.tie_line.tolist() == [0, -20, -40]
    assert run.time_at_minimum == 90


def test_ramp_scales_with_the_step():
    run = simulate_lfc([400, 600, 600], "2h", **LIMITS, ramp_rate=0.1 / 3600, dead_time=0)
    np.testing.assert_allclose(run.generator, [400, 480, 576])


def test_table_has_the_callers_index():
    index = pd.date_range("2025-01-01", periods=400, freq="10s", tz="Asia/Tokyo")
    load = pd.Series(wandering_load(1), index, dtype="float32")
    frame = simulate_lfc(load, **LIMITS).to_pandas()
    assert frame.index.equals(index)
    np.testing.assert_allclose(frame["net_load"], load)


@pytest.mark.parametrize("row", [0, 5, 9])
def test_infinity_is_refused(row):
    load = wandering_load(0)
    load[row] = -np.inf
    with pytest.raises(fs.DataError, match=f"infinite.*row {row}"):
        simulate_lfc(load, 1, **LIMITS)


@given(seeds, batteries, st.booleans())
def test_after_a_gap_only_the_charge_is_remembered(seed, battery, series):
    load = wandering_load(seed)
    load[[0, 200, 201]] = np.nan
    first = simulate_lfc(load[1:200], 1, **LIMITS, battery=battery)
    carried = replace(battery, initial=first.state_of_charge[-1])
    second = simulate_lfc(load[202:], 1, **LIMITS, battery=carried)
    expected = np.r_[np.nan, first.tie_line, np.nan, np.nan, second.tie_line]

    control = simulate_lfc(load, 1, **LIMITS, battery=battery, series=series)
    np.testing.assert_array_equal(control.tie_line, expected if series else [])
    assert (control.missing, control.peak_error) == (3, np.nanmax(np.abs(expected)))
    assert control.rms_error == pytest.approx(np.sqrt(np.nanmean(expected**2)))
    assert control.charge_cycles == pytest.approx(first.charge_cycles + second.charge_cycles)


def test_sizing_judges_only_the_known_steps():
    load, options = wandering_load(0), {**LIMITS, "bound": 10, "share": 0.9}
    padded = np.r_[np.full(900, np.nan), load]
    assert size_battery(padded, 1, **options) == size_battery(load, 1, **options)
    with pytest.raises(fs.DataError, match="all gaps"):
        size_battery(padded[:900], 1, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximum": 300}, "maximum"),
        ({"ramp_rate": -1}, "ramp_rate"),
        ({"dt": 60}, "dead_time.*nearest"),
        ({"battery": 20}, "battery"),
        ({"net_load": np.ones((4, 2))}, "one series"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_lfc(**{"net_load": [500], "dt": 1} | LIMITS | options)


@pytest.mark.parametrize("bad", [{"power": -1}, {"efficiency": 0}, {"initial": 50}])
def test_bad_battery(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Battery(**{"power": 1, "energy": 1} | bad)


def test_generator_stuck_at_zero_warns():
    with pytest.warns(fs.DataWarning, match="stuck"):
        simulate_lfc([0, 10, 20], 30, minimum=0, maximum=50)


def share_held(load, battery, bound):
    return np.mean(np.abs(simulate_lfc(load, 10, **LIMITS, battery=battery).tie_line) <= bound)


@given(
    seeds,
    st.sampled_from([0, 0.1, 7.3]),
    st.sampled_from([0.8, 0.95, 1]),
    st.sampled_from([{}, {"dead_band": 0}, {"efficiency": 0.8, "initial": 0.1}]),
)
def test_sized_battery_holds_and_no_smaller_one_does(seed, bound, share, options):
    load = wandering_load(seed)
    battery = size_battery(load, 10, **LIMITS, bound=bound, share=share, **options)
    assert share_held(load, battery, bound) >= share
    assert (
        share_held(load, replace(battery, power=battery.power * 0.9999, energy=1e6), bound) < share
    )
    assert share_held(load, replace(battery, energy=battery.energy * 0.9999), bound) < share


def test_sizing_for_a_given_power():
    load = wandering_load(3)
    options = {"bound": 5, "share": 0.9} | LIMITS
    least = size_battery(load, 10, **options)
    stronger = size_battery(load, 10, **options, power=2 * least.power)
    assert stronger.power == 2 * least.power
    assert share_held(load, stronger, 5) >= 0.9
    with pytest.raises(fs.DataError, match="power must be at least"):
        size_battery(load, 10, **options, power=least.power / 2)


def test_no_battery_is_needed():
    battery = size_battery([500, 501], 10, **LIMITS, bound=5)
    assert (battery.power, battery.energy) == (0, 0)
    assert share_held([500, 501], battery, 5) == 1


@pytest.mark.parametrize("bad", [{"share": 99}, {"dead_band": 6}, {"initial": 1}, {"bound": -1}])
def test_bad_sizing(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        size_battery([500, 550], 10, **LIMITS | {"bound": 5} | bad)

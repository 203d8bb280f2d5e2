"""Values that are no fresh readings of power are found, and the finding names the cure."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pvanalytics.quality import gaps

import fastsmooth as fs
from fastsmooth._kernels.quality import count_shapes, list_lines
from tests.twins import quality as twins

WIND = fs.synthetic.wind_fleet(6, 2160, "10min", seed=1).to_pandas()
SUN = fs.synthetic.solar_fleet(6, 2160, "10min", seed=1).to_pandas()
both_kinds = pytest.mark.parametrize("power", [WIND, SUN], ids=["wind", "solar"])

STEPS = arrays(np.float64, st.integers(1, 60), elements=st.sampled_from([0, 0, 0, 2, 2, -1, 9]))
HOLES = st.lists(st.integers(0, 59), max_size=2)


def walk(steps, holes):
    values = steps.cumsum()
    values[[hole for hole in holes if hole < len(values)]] = np.nan
    return values


def held(power, every, phase=0):
    return power.iloc[phase::every].reindex(power.index).ffill().bfill()


def rows(found):
    return list(zip(found.kind, found.site, found.first.tolist(), found.last.tolist(), strict=True))


@given(STEPS, HOLES, st.integers(1, 3))
def test_the_count_of_shapes_equals_its_twin(steps, holes, repeats):
    values, found = np.repeat(walk(steps, holes), repeats), np.empty((9, 1))
    count_shapes(
        values[None], np.array([0.1]), np.array([0.5]), found, np.empty(len(values), np.int64)
    )
    assert found[:, 0].tolist() == twins.count_shapes(values, 0.1, 0.5)


@given(STEPS, HOLES, st.integers(1, 3))
def test_the_list_of_lines_equals_its_twin(steps, holes, fewest):
    values, lines = walk(steps, holes), np.empty((60, 2), np.int64)
    found = list_lines(values, 2.5, fewest, 3.0, lines)
    assert lines[:found].tolist() == twins.list_lines(values, 2.5, fewest, 3.0)


# Spikes beside gaps


@pytest.mark.parametrize("value", [214748.3647, 20, -999])
@pytest.mark.parametrize(("edge", "count"), [("dawn", 1), ("dawn", 3), ("dusk", 1), ("first", 1)])
def test_a_spike_at_the_edge_of_a_night_without_rows(value, edge, count):
    power = (7 * SUN).where(SUN > 0.01).to_numpy().copy()
    dawn, dusk = np.flatnonzero(np.diff(np.isnan(power[:, 0])))[4:6]
    row = {"dawn": dawn + 1, "dusk": dusk, "first": np.isfinite(power[:, 0]).argmax()}[edge]
    power[row : row + count, 0] = value
    assert rows(fs.quality.check(power, 600)) == [("spike", 0, row, row + count - 1)]


@pytest.mark.parametrize("row", [0, 999, 1050, 1100, 2159])
def test_a_spike_at_an_end_of_the_record_or_of_an_outage_or_alone_within_it(row):
    power = WIND.to_numpy().copy()
    if 0 < row < 2000:
        power[1000:1100, 2] = np.nan
    power[row, 2] = 4
    found = fs.quality.check(power, 600)
    assert rows(found) == [("spike", 2, row, row)] and "set it to NaN" in found.messages[0]


def test_a_site_that_comes_back_at_its_highest_output_is_sound():
    power = WIND.to_numpy().copy()
    peak = power[:, 0].argmax()
    power[peak - 100 : peak, 0] = np.nan
    assert not fs.quality.check(power, 600)


@pytest.mark.parametrize("offset", [0, 1e-3])
def test_a_sunrise_at_the_end_of_a_short_buffer_is_sound(offset):
    dark = offset * np.random.default_rng(0).random(SUN.shape)
    for stop in range(176, 190):
        assert "spike" not in fs.quality.check((SUN + dark).iloc[stop - 36 : stop]).kind


# Coarse values


@both_kinds
@pytest.mark.parametrize(
    ("every", "phase", "step"), [(2, 0, "20min"), (3, 1, "30min"), (6, 4, "1h")]
)
@pytest.mark.parametrize("digits", [2, 9])
def test_repeated_values_name_their_true_step(power, every, phase, step, digits):
    found = fs.quality.check(held(power.round(digits), every, phase))
    assert rows(found) == [("coarse", site, 0, 2159) for site in power]
    assert all(f"{step} apart" in text and "resample" in text for text in found.messages)
    assert ((np.arange(2160) % every == phase) == found.mask.to_numpy().T).all()


@both_kinds
@pytest.mark.parametrize("every", [2, 3, 6])
def test_interpolated_values_name_their_true_step(power, every):
    found = fs.quality.check(power.iloc[::every].reindex(power.index).interpolate())
    assert rows(found) == [("coarse", site, 0, 2159) for site in power]


def test_one_site_that_is_coarse_for_a_part_of_the_record_with_gaps():
    power = WIND.copy()
    power.iloc[:900, 3] = held(WIND, 6).iloc[:900, 3]
    power.iloc[100:130] = np.nan
    assert rows(fs.quality.check(power)) == [("coarse", power.columns[3], 0, 899)]


@pytest.mark.parametrize("every", [2, 6, 18, 144])
def test_repeated_wind_has_no_nights(every):
    calm = (WIND - 0.4).clip(lower=0)
    assert fs.solar.daylight(held(WIND, every)).all() and fs.solar.daylight(held(calm, every)).all()


def test_repeated_solar_has_its_nights():
    power = held(SUN, 6)
    assert np.mean(fs.solar.daylight(power) == (power > 0).any(axis=1)) > 0.99


@both_kinds
@pytest.mark.parametrize("levels", [5, 20, 100])
def test_coarsely_rounded_readings_are_not_coarse_in_time(power, levels):
    kinds = fs.quality.check((levels * power).round()).kind
    assert not {"coarse", "line", "counter"} & set(kinds)


# Straight lines


@pytest.mark.parametrize("length", [6, 30, 1000])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_lines_are_those_that_pvanalytics_finds(length, dtype):
    power = WIND.copy()
    power.iloc[200 : 200 + length, 1] = power.iloc[1500:1520, 1] = np.nan
    bridged = power.interpolate()
    found = fs.quality.check(bridged.astype(dtype))
    assert set(found.kind) == {"line"} and "NaN" in found.messages[0]
    pd.testing.assert_frame_equal(found.mask, power.notna())
    theirs = gaps.interpolation_diff(bridged.iloc[:, 1], mark="all")
    # pvanalytics marks a measured end of a line too.
    assert theirs[~found.mask.iloc[:, 1]].all() and theirs.sum() <= length + 20 + 4


@pytest.mark.parametrize("digits", [3, 4, 6])
@pytest.mark.parametrize("length", [100, 1200])
def test_lines_are_found_after_rounding(digits, length):
    power = WIND.copy()
    power.iloc[500 : 500 + length, :3] = np.nan
    found = fs.quality.check(power.interpolate().round(digits))
    assert (found.mask != power.notna()).sum().max() <= 4


def test_a_line_across_a_solar_night():
    power = SUN.copy()
    power.iloc[220:500, 0] = np.nan
    assert rows(fs.quality.check(power.interpolate())) == [("line", power.columns[0], 220, 499)]


@pytest.mark.parametrize("dt", [1, 10, 60, 600])
def test_a_clear_sky_is_no_line_and_its_morning_no_counter(dt):
    day = fs.synthetic.clear_sky(86_400 // dt, dt)
    for values in day, day.round(4), day.astype(np.float32), day[len(day) // 4 : len(day) // 2]:
        assert fs.quality.check(values, dt).kind == ()


def test_a_move_from_one_set_point_to_the_next_is_no_line():
    power = np.interp(np.arange(600), [100, 130, 400, 420], [1, 9, 9, 2])
    assert "line" not in fs.quality.check(power, 60).kind


# Counters


@both_kinds
@pytest.mark.parametrize("kind", ["lifetime", "daily", "rolled over", "rounded", "gaps", "net"])
def test_counters_say_to_take_differences(power, kind):
    total = (100 * power / 6).cumsum() + 4000
    counter = {
        "lifetime": total,
        "daily": power.groupby(power.index.date).cumsum(),
        "rolled over": total % 5000,
        "rounded": total.round(),
        "net": power.where(power > power.median(), -0.005).cumsum(),
        "gaps": total.where(np.random.default_rng(0).random(total.shape) > 0.3),
    }[kind]
    found = fs.quality.check(pd.concat([power.iloc[:, :2], counter.iloc[:, 2:]], axis=1))
    assert rows(found) == [("counter", site, 0, 2159) for site in power.columns[2:]]
    assert "take differences" in found.messages[0]


@pytest.mark.parametrize("step", ["1h", "3h", "6h", "1D"])
def test_coarse_solar_power_is_no_counter(step):
    assert "counter" not in fs.quality.check(SUN.resample(step).mean()).kind


# Nights that were not logged


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("sites", [1, 6])
def test_nights_without_rows_are_nights(step, sites):
    power = SUN.iloc[:, :sites].resample(step).mean()
    pd.testing.assert_series_equal(
        fs.solar.daylight(power.where(power > 0)), fs.solar.daylight(power)
    )


def test_wind_that_is_logged_in_office_hours_has_no_nights():
    power = WIND.between_time("8:00", "18:00").reindex(WIND.index)
    assert fs.solar.daylight(power).all()


def test_a_solar_day_with_few_stairs_is_coarse():
    found = fs.quality.check(held(SUN, 12))
    assert found.kind == ("coarse",) * 6 and "2h apart" in found.messages[0]


@pytest.mark.parametrize("every", [2, 3, 4, 12])
@pytest.mark.parametrize("digits", [2, 12])
def test_half_a_record_of_held_values_is_coarse_and_nothing_else(every, digits):
    power = fs.synthetic.wind_fleet(10, 3000, "15min", seed=2).to_pandas().round(digits)
    power.iloc[1500:] = held(power, every, 1).iloc[1500:]
    found = fs.quality.check(power)
    assert found.kind == ("coarse",) * 10 and np.abs(found.first - 1500).max() < 60

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.wind import PowerCurve, Turbine, power_coefficient, speed_at_height
from tests.twins.wind import power_at

CURVE = PowerCurve([3, 8, 12, 25], [10, 900, 2000, 2000])
HEIGHTS = {"measured_at": 10, "height": 80}
TIME = pd.date_range("2024", periods=2, freq="h")


def test_height_factor_over_open_sea():
    assert speed_at_height(1, **HEIGHTS) == pytest.approx(1.19219, abs=5e-6)


def test_components_are_matched_by_label():
    u = pd.DataFrame({"a": [3, -3], "b": [5, np.nan]}, TIME)
    v = pd.DataFrame({"b": [12, 0], "a": [4, -4]}, TIME)
    expected = pd.DataFrame({"a": [5.0, 5], "b": [13, np.nan]}, TIME)
    pd.testing.assert_frame_equal(speed_at_height(u, v=v, measured_at=9, height=9), expected)
    with pytest.raises(fs.DataError, match="same time index"):
        speed_at_height(u, v=v.shift(freq="h"), **HEIGHTS)


def test_gridded_components_are_matched_by_dimension():
    u = xr.DataArray(np.arange(8.0).reshape(2, 2, 2), {"time": TIME}, ("y", "time", "x"))
    speed = speed_at_height(u, v=u.transpose("x", "y", "time"), measured_at=9, height=9)
    xr.testing.assert_allclose(speed, u * np.sqrt(2))


def test_peak_of_the_power_coefficient():
    ratio = np.linspace(0, 30, 30001)
    coefficient = power_coefficient(ratio)
    assert ratio[coefficient.argmax()] == pytest.approx(7.206, abs=1e-3)
    assert coefficient.max() == pytest.approx(0.4412, abs=5e-5)
    assert coefficient[0] == coefficient[-1] == coefficient.min() == 0


def test_pitching_sheds_power():
    peaks = power_coefficient(np.linspace(0, 15, 500)[:, None], [0, 2, 5, 15, 90]).max(axis=0)
    assert (np.diff(peaks) < 0).all()


def test_turbine_takes_the_most_that_any_allowed_rotor_speed_gives():
    turbine = Turbine(rated_power=3e6, radius=50, min_rotor_speed=0.8, max_rotor_speed=1.3)
    wind, rotor = np.linspace(3, 25, 300), np.linspace(0.8, 1.3, 2001)[:, None]
    best = power_coefficient(rotor * 50 / wind).max(axis=0) * 1.225 / 2 * np.pi * 50**2 * wind**3
    np.testing.assert_allclose(turbine(wind), np.minimum(best, 3e6), atol=1e-5 * 3e6)
    assert list(turbine([0, 2.99, 25.01])) == [0, 0, 0]
    np.testing.assert_allclose(turbine.rotor_speed([2, 4, 7, 20]), [0, 0.8, 1.0089, 1.3], atol=1e-4)


@given(st.integers(0, 2**32), st.integers(2, 60), st.sampled_from([1e-6, 0.5, 30]))
def test_curve_agrees_with_its_twin_and_numpy(seed, points, spacing):
    random = np.random.default_rng(seed)
    speeds = random.choice([0, 3]) + np.r_[0, np.cumsum(spacing * random.uniform(0.01, 1, points))]
    powers = random.uniform(-1, 9, points + 1)
    wind = np.r_[
        random.uniform(0, 1.2 * speeds[-1], 100),
        np.repeat(random.choice(speeds, 2), 260),
        np.linspace(speeds[0], speeds[1], 200),
        speeds,
        np.nextafter(speeds, np.inf),
        np.nextafter(speeds, 0),
        [0, np.nan, 1e300],
    ]
    power = PowerCurve(speeds, powers)(wind)
    np.testing.assert_allclose(power, [power_at(w, speeds, powers) for w in wind], atol=1e-12)
    np.testing.assert_allclose(power, np.interp(wind, speeds, powers, 0, 0), atol=1e-12)


@given(st.integers(0, 2**32), st.integers(2, 30), st.sampled_from([0.01, 0.1, 1]))
def test_wandering_wind_agrees_with_numpy(seed, points, step):
    """Runs of similar speeds take a shortcut, which a gap or a gust must not slip through."""
    random = np.random.default_rng(seed)
    speeds, powers = np.linspace(random.choice([0, 3]), 25, points), random.uniform(1, 9, points)
    wind = np.abs(np.linspace(0, 28, 9000) + np.cumsum(random.normal(0, step, 9000))).round(2)
    wind[random.choice(9000, 12)] = [np.nan, 0, 25, 40] * 3
    curve = PowerCurve(speeds, powers)
    np.testing.assert_allclose(curve(wind), np.interp(wind, speeds, powers, 0, 0), atol=1e-12)


def test_no_power_past_the_end_of_the_curve():
    assert (CURVE(25), CURVE(26), CURVE(3), CURVE(2.9)) == (2000, 0, 10, 0)


def test_layout_and_workers_change_nothing():
    wind = np.random.default_rng(0).uniform(0, 30, (1100, 1000)).astype(np.float32)
    expected = CURVE(wind.astype(float))
    np.testing.assert_array_equal(CURVE(np.asfortranarray(wind), workers=2), expected)
    np.testing.assert_array_equal(CURVE(wind[::-2, ::3]), expected[::-2, ::3])
    assert CURVE([]).shape == (0,)


def test_containers_come_back():
    frame = pd.DataFrame({"a": [8, 12]}, TIME)
    pd.testing.assert_frame_equal(CURVE(frame), pd.DataFrame({"a": [900.0, 2000]}, TIME))
    assert CURVE(pl.DataFrame({"a": [8, 12]}))["a"].to_list() == [900, 2000]
    np.testing.assert_array_equal(CURVE(np.ma.masked_less([-9, 8], 0)), [np.nan, 900])
    assert list(CURVE(fs.Fleet([[8, 12]], 60)).capacity) == [2000, 2000]
    assert pickle.loads(pickle.dumps(CURVE)).to_pandas()["power"][8] == 900


@pytest.mark.parametrize("fault", [-999, np.inf])
@pytest.mark.parametrize("convert", [CURVE, Turbine(), lambda x: speed_at_height(x, **HEIGHTS)])
def test_impossible_speed_is_named(convert, fault):
    with pytest.raises(fs.DataError, match="site b, 2024-01-01 01:00"):
        convert(pd.DataFrame({"a": [1, 2], "b": [3, fault]}, TIME))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PowerCurve([3, 3], [0, 1]), "must rise"),
        (lambda: PowerCurve([3, 4], [0]), "a power for each"),
        (lambda: PowerCurve([3, 4], [0, np.nan]), "power must be finite"),
        (lambda: Turbine(cut_in=30), "cut_in"),
        (lambda: Turbine(min_rotor_speed=9), "min_rotor_speed"),
        (lambda: power_coefficient(-1), "tip_speed_ratio"),
        (lambda: power_coefficient(7, pitch=-1), "pitch"),
        (lambda: speed_at_height(1, roughness=20, **HEIGHTS), "above the roughness"),
        (lambda: speed_at_height([1, 2], v=[1], **HEIGHTS), "v has shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()

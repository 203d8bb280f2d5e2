import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth.grid import forecast_reserve


def test_komamis_two_sigma():
    reserve = forecast_reserve(770 + np.tile([154, -154], 50), forecast=770)
    assert (reserve.sigma_up, reserve.sigma_down) == (308, 308)


def test_rules_agree_for_normal_errors():
    power = np.random.default_rng(0).normal(95, 10, 100_000)
    reserve = forecast_reserve(power, forecast=100)
    np.testing.assert_allclose([reserve.up, reserve.sigma_up], 25, rtol=0.02)
    np.testing.assert_allclose([reserve.down, reserve.sigma_down], 15, rtol=0.02)
    assert reserve.sigma_coverage == pytest.approx(0.9544, abs=0.003)


def test_sites_are_matched_by_name_and_gaps_skipped():
    power = pd.DataFrame({"a": [1, 2, np.nan], "b": [10, 20, 30]})
    reserve = forecast_reserve(
        power, forecast=power[["b", "a"]] + [3, -1], probability=1
    ).to_pandas()
    assert reserve.loc["a", ["up", "down", "samples"]].tolist() == [0, 1, 2]
    assert reserve.loc["b", ["up", "down", "samples"]].tolist() == [3, 0, 3]


def test_bpa_wind(data):
    frame = pd.read_csv(data / "bpa" / "values.csv", index_col=0, parse_dates=True)
    reserve = forecast_reserve(frame["wind"], forecast=frame["wind_forecast"])
    shortfall = (frame["wind_forecast"] - frame["wind"]).dropna()
    assert reserve.sigma == pytest.approx(shortfall.std(ddof=0))
    assert (shortfall > reserve.up).mean() == pytest.approx(0.0228, abs=0.002)
    assert (shortfall < -reserve.down).mean() == pytest.approx(0.0228, abs=0.002)


def test_series_that_do_not_match():
    power = pd.Series(1.0, pd.date_range("2025-01-01", periods=3, freq="h"))
    with pytest.raises(fs.DataError, match="share one time index"):
        forecast_reserve(power, forecast=power.shift(freq="h"))
    with pytest.raises(fs.DataError, match="2 sites"):
        forecast_reserve(power, forecast=np.ones((3, 2)))
    with pytest.raises(fs.DataError, match="fewer than two"):
        forecast_reserve(power, forecast=[1, np.nan, np.nan])


def test_a_mask_gives_what_gaps_give():
    power = np.random.default_rng(0).normal(100, 10, (500, 3))
    day = np.arange(500) % 50 < 30
    masked = forecast_reserve(power, forecast=100, where=day)
    cut = forecast_reserve(power[day], forecast=100)
    np.testing.assert_allclose(masked.to_pandas(), cut.to_pandas())
    assert masked.samples.tolist() == [300] * 3


def test_an_empty_site_costs_the_others_nothing():
    power = pd.DataFrame({"a": [1, 3], "b": np.nan})
    with pytest.warns(fs.DataWarning, match="site b,"):
        reserve = forecast_reserve(power, forecast=2)
    np.testing.assert_array_equal(reserve.sigma, [1, np.nan])
    assert reserve.samples.tolist() == [2, 0]


def test_each_group_gets_what_its_steps_alone_give():
    random = np.random.default_rng(0)
    power, forecast = random.normal(100, 10, (2, 900, 3))
    power[random.random(power.shape) < 0.1] = np.nan
    labels = random.choice(["low", "middle", "high"], len(power))
    found = forecast_reserve(power, forecast=forecast, by=labels)
    shortfall = pd.DataFrame(forecast - power).groupby(labels)
    np.testing.assert_allclose(found.up, shortfall.quantile(0.9772))
    np.testing.assert_allclose(found.down, -shortfall.quantile(0.0228))
    np.testing.assert_allclose(found.sigma, shortfall.std(ddof=0))
    for label in found.groups:
        alone = forecast_reserve(power, forecast=forecast, where=labels == label)
        pd.testing.assert_frame_equal(found.to_pandas().loc[label], alone.to_pandas())


def test_a_group_of_one_step_has_no_reserve():
    with pytest.warns(fs.DataWarning, match=r"too small.*fewer than two steps.*group 1;"):
        found = forecast_reserve(np.arange(50), forecast=60, by=np.arange(50) // 49)
    assert np.isnan(found.up).tolist() == [False, True] and found.samples.tolist() == [49, 1]

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.grid import curtail
from tests.twins import grid as twin

INDEX = pd.date_range("2025-05-01 09:00", periods=6, freq="10min", tz="Asia/Tokyo")


def test_each_site_has_its_own_ceiling():
    power = pd.DataFrame({"a": [1, 8, np.nan, 8, 8, 8], "b": 30.0}, INDEX)
    result = curtail(power, capacity={"b": 40, "a": 10}, limit=[0.5, 1])
    expected = pd.DataFrame({"a": [1, 5, np.nan, 8, 8, 8], "b": [20.0] * 3 + [30.0] * 3}, INDEX)
    pd.testing.assert_frame_equal(result, expected)


def test_fleet_supplies_the_capacity():
    fleet = fs.Fleet([[3, 3]], 60, capacity=[4, 10])
    assert curtail(fleet, limit=0.5).power.tolist() == [[2, 3]]


def test_schedule_is_matched_by_time():
    limit = pd.Series([0.9, 0.2, 0.6], INDEX[[0, 2, 3]].tz_convert("UTC") - pd.Timedelta("5min"))
    result = curtail(pd.Series(10, INDEX), capacity=10, limit=limit)
    assert result.tolist() == [9, 9, 2, 6, 6, 6]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8), st.floats(1e-4, 0.1))
def test_rate_bounds_the_limit(limits, rate):
    result = curtail(np.full(5 * len(limits), 9), 3, capacity=2, limit=limits, rate=rate)
    expected = twin.follow(np.repeat(limits, 5), 3 * rate)
    np.testing.assert_allclose(result / 2, expected, atol=1e-12)


def test_limit_is_not_changed():
    limit = np.array([1.0, 0.0, 0.0])
    curtail([1, 1, 1], 1, capacity=1, limit=limit, rate=0.1)
    assert limit.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": 35}, "at most 1"),
        ({"limit": np.nan}, "limit must be finite"),
        ({"limit": [0.5] * 4}, "4 values of limit"),
        ({"limit": pd.Series(0.5, INDEX[1:])}, "limit starts at"),
        ({"limit": pd.Series(0.5, INDEX[::-1])}, "must rise"),
        ({"limit": pd.Series(0.5, INDEX.tz_localize(None))}, "time zone"),
        ({"capacity": None}, "capacity is required"),
        ({"rate": 0}, "rate"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        curtail(pd.Series(1, INDEX), **{"capacity": 1, "limit": 0.5} | options)


def both_ways(irradiance):
    """The output of equal areas under a limit of 35%: curtailed in total, and each by itself."""
    power = fs.solar.pv_power(irradiance, capacity=1)
    total = curtail(power.sum(axis=1), 900, capacity=power.shape[1], limit=0.35)
    return total, curtail(power, 900, capacity=1, limit=0.35).sum(axis=1)


@given(st.integers(0, 10**6))
def test_areas_never_yield_more_than_the_total(seed):
    total, areas = both_ways(np.random.default_rng(seed).uniform(0, 1000, (50, 4)))
    assert (areas <= total + 1e-12).all()
    assert areas.sum() < total.sum()


def test_katos_finding_in_hebei(data):
    frame = pd.read_csv(data / "hebei-pv" / "irradiance.csv.gz", index_col=0, parse_dates=True)
    whole_days = frame.groupby(frame.index.date).filter(lambda day: day.count().min() == 96)
    irradiance = whole_days.to_numpy()
    total, unfiltered = both_ways(irradiance)
    _, filtered = both_ways(fs.upscaling.voronoi(irradiance, 900, area=500e6, total=False))

    def fluctuation(output):
        return fs.ramps.short_cycle_std(output, 900).mean()

    assert unfiltered.sum() < total.sum()
    assert filtered.sum() / total.sum() == pytest.approx(0.97, abs=0.005)
    assert fluctuation(filtered) / fluctuation(total) == pytest.approx(1 / 3, abs=0.04)
    assert fluctuation(unfiltered) > fluctuation(total)


def test_a_limit_by_site_is_not_taken_for_a_schedule():
    power = pd.DataFrame(1.0, INDEX, ["a", "b"])
    with pytest.raises(fs.DataError, match="text labels"):
        curtail(power, capacity=1, limit=pd.Series({"a": 0.1, "b": 0.5}))

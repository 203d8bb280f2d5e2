"""A cftime index is time, whatever its calendar."""

import numpy as np
import pytest
import xarray as xr

import fastsmooth as fs

POWER = fs.synthetic.wind_fleet(5, 96, "1h", seed=0).power
RECORDS = [
    ("noleap", "2021-01-01"),
    ("noleap", "2020-02-27"),
    ("360_day", "2021-02-28"),
    ("360_day", "2021-01-29"),
    ("all_leap", "2021-02-27"),
    ("julian", "1500-06-01"),
    ("standard", "2400-01-01"),
]


def cube(calendar, start, step="h"):
    time = xr.date_range(start, periods=96, freq=step, calendar=calendar, use_cftime=True)
    return xr.DataArray(POWER.T, {"valid_time": time}, ("site", "valid_time"))


@pytest.mark.parametrize(("calendar", "start"), RECORDS)
def test_the_time_axis_and_the_step_come_from_the_index(calendar, start):
    power = cube(calendar, start)
    expected = fs.ramps.magnitudes(POWER, "1h", spans="2h", probabilities=0.5).absolute
    for given in power, power.T.to_pandas(), fs.Fleet(power), fs.Fleet(power.T.to_pandas()):
        found = fs.ramps.magnitudes(given, spans="2h", probabilities=0.5).absolute
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("calendar", "start"), RECORDS)
def test_a_series_comes_back_on_the_models_own_dates(calendar, start):
    power = cube(calendar, start)
    widths = fs.ramps.width(power, window="3h")
    assert widths.dims == power.dims
    assert widths.indexes["valid_time"].equals(power.indexes["valid_time"])
    daily = fs.ramps.variability_index(power, clear_sky=power + 1, daily=True)
    assert daily.indexes["valid_time"].equals(power.indexes["valid_time"][::24])


def test_dates_stay_dates_where_the_real_calendar_has_them():
    fleet = fs.Fleet(cube("noleap", "2021-01-01"))
    assert len(fleet.between("2021-01-02", "2021-01-03").power) == 48


def test_a_missing_row_is_refused():
    with pytest.raises(fs.DataError, match="2021-01-01 05:00:00 is missing"):
        fs.Fleet(cube("noleap", "2021-01-01").drop_isel(valid_time=5))


def test_monthly_dates_take_the_step_that_is_given():
    assert fs.Fleet(cube("noleap", "2021-01-01", "MS").T, "30D").power.shape == (96, 5)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_a_fleet_is_cut_by_durations_from_its_first_step(calendar):
    time = xr.date_range(
        "2020-02-20 06:00", periods=480, freq="h", calendar=calendar, use_cftime=True
    )
    fleet = fs.Fleet(xr.DataArray(np.arange(480.0), {"time": time}), "1h")
    assert fleet.between("2h", 4 * 3600).power.ravel().tolist() == [2, 3, 4]

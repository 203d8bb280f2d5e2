"""The first five minutes with a Fleet, and the input forms that every method shares."""

import warnings
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastsmooth as fs
from fastsmooth._input import one_warning, read_panel, read_where, warn


@pytest.fixture(params=[None, "Australia/Sydney"])
def frame(request):
    time = pd.date_range("2024-03-30", periods=300, freq="h", tz=request.param)
    return pd.DataFrame(np.random.default_rng(0).random((300, 3)), time, list("abc"))


def test_a_fleet_takes_its_step_names_and_stamps_from_a_frame(frame):
    fleet = fs.Fleet(frame)
    assert (fleet.dt, fleet.names) == (3600, ("a", "b", "c"))
    pd.testing.assert_frame_equal(fleet.to_pandas(), frame, check_names=False)
    with pytest.raises(ValueError, match="dt is required"):
        fs.Fleet(frame.to_numpy())


def test_per_unit_and_total_are_what_pandas_gives(frame):
    frame.iloc[5, 1] = np.nan
    capacity = pd.Series({"c": 4.0, "a": 1.0, "b": 2.0})
    fleet = fs.Fleet(frame, capacity=capacity)
    np.testing.assert_array_equal(fleet.per_unit().per_unit().power, frame / capacity)
    pd.testing.assert_series_equal(fleet.total(), frame.sum(axis=1, skipna=False).rename("total"))
    with pytest.raises(fs.DataError, match="no capacities"):
        fs.Fleet(frame).per_unit()


def test_the_peak_stands_in_for_an_unknown_capacity(frame):
    fleet = fs.Fleet(frame * 50, capacity=[100, None, 100])
    assert fleet.per_unit().power[:, 1].max() == 1
    assert "capacity of b" in fleet.per_unit().notes[0]
    with pytest.warns(fs.DataWarning, match="capacity of b"):
        assert read_panel(fleet).per_unit().values[:, 1].max() == 1


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-04-01", "2024-04-07"),
        ("2024-03-31 05:00", "2024-04-08 06:00"),
        (None, "2024-03"),
        ("2024-04", None),
    ],
)
def test_between_is_pandas_loc(frame, start, end):
    found = fs.Fleet(frame).between(start, end).to_pandas()
    pd.testing.assert_frame_equal(found, frame.loc[start:end], check_names=False)


def test_between_takes_objects_and_offsets(frame):
    fleet = fs.Fleet(frame)
    assert len(fleet.between(date(2024, 4, 1), date(2024, 4, 1)).power) == 24
    assert len(fleet.between(datetime(2024, 4, 1), datetime(2024, 4, 1, 3)).power) == 4
    assert len(fleet.between(frame.index[3], frame.index[9]).power) == 7
    assert len(fleet.between("2024-04-01T00:00Z", "2024-04-01 03:00+01:00").power) == 3
    with pytest.raises(fs.DataError, match="no step between"):
        fleet.between("2030", "2031")
    with pytest.raises(ValueError, match="start must be a date"):
        fleet.between("Easter")


def test_days_of_an_arrow_backed_index_are_local():
    time = pd.date_range("2024-05-01 18:00", periods=72, freq="h", tz="Australia/Brisbane")
    plain = pd.DataFrame(np.random.default_rng(0).random(72), time)
    arrow = plain.set_axis(time.astype("timestamp[ns, tz=Australia/Brisbane][pyarrow]"))
    days, expected = (fs.ramps.daily_max_width(frame, window="2h") for frame in (arrow, plain))
    assert len(days) == 4
    assert list(days.index) == list(expected.index)
    np.testing.assert_array_equal(days, expected)


def test_masked_values_in_a_list_of_rows_are_gaps():
    rows = list(np.ma.masked_equal([[1, 1], [3, 3], [1, -999], [3, 3]], -999))
    assert np.nanmax(fs.ramps.width(rows, 1, window=2)) == 2


def test_a_mask_gives_gaps_and_is_matched_by_label(frame):
    mask = frame > 0.3
    frame[~mask] = np.inf
    for where in (mask, mask[["c", "a", "b"]], mask.to_numpy(), pl.DataFrame(mask.to_dict("list"))):
        np.testing.assert_array_equal(read_where(frame, None, where).values, frame.where(mask))


@pytest.mark.parametrize(
    ("where", "message"),
    [([0, 2, 1], "true or false"), ([True], "1 rows"), ([False] * 3, "false everywhere")],
)
def test_a_wrong_mask_is_refused(where, message):
    with pytest.raises(fs.DataError, match=message):
        read_where([1, 2, 3], 1, where)


def test_degrees_as_positions_give_a_warning_and_small_plants_none():
    panel = read_panel(np.zeros((4, 3)), 1)
    with pytest.warns(fs.DataWarning, match=r"spatial\.project"):
        panel.positions([[54.1, 9.2], [53.2, 10.4], [52.0, 8.8]])
    for metres in ([[24.7, -18.8], [79.6, -18.8], [134.4, -18.8]], [[0, 0], [1.5, 0], [-2, 1]]):
        np.testing.assert_array_equal(panel.positions(metres), metres)


def test_the_warnings_of_one_call_are_joined_and_point_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with one_warning():
            for message in "first", "second", "first":
                warn(message)
    assert [(str(one.message), one.filename) for one in caught] == [
        ("first. Also: second", __file__)
    ]

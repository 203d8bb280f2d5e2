"""Lazy panels, which work through Dask arrays in pieces, and cubes."""

import operator
import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth._core.cubes import on_grid
from fastsmooth._input import read_panel, read_where
from tests.support.strategies import chunked, panels, small_tasks

pytestmark = pytest.mark.usefixtures(small_tasks.__name__)

TIME = pd.date_range("2024-06-01", periods=40, freq="1h")
CUBE = xr.DataArray(
    np.random.default_rng(0).random((40, 2, 3)),
    {"time": TIME, "y": [52.0, 51.5], "x": [4, 5, 6], "height": (("y", "x"), np.eye(2, 3))},
    ("time", "y", "x"),
)


@given(panels(steps=(1, 60), gaps=True), st.data())
def test_pieces_are_those_of_the_whole_array(power, data):
    panel = read_panel(data.draw(chunked(power)), 1, lazy=True)
    size = data.draw(st.integers(1, len(power)))
    starts = np.arange(0, len(power) - size + 1, data.draw(st.integers(1, 9)))

    def windows(values, starts):
        return [values[start : start + size] for start in starts]

    [found] = panel.map_windows(windows, starts, size, merge=operator.add)
    np.testing.assert_array_equal(found, windows(power, starts))
    for values, rows in panel.map_rows(lambda *given: given, 2, lead=size):
        np.testing.assert_array_equal(values, power[max(rows.start - size, 0) : rows.stop])
    np.testing.assert_array_equal(np.hstack(panel.map_sites(lambda values, _: values)), power)


def test_reading_computes_nothing():
    cube = CUBE.drop_vars("height")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        assert read_where(cube.chunk(time=7), None, cube.T.chunk(x=1) > 0.5, lazy=True).lazy


def test_infinity_is_named_as_in_memory():
    cube = CUBE.copy()
    cube[30, 1, 2] = np.inf
    message = r"infinite at site y=51.5, x=6, 2024-06-02 06:00:00 \(row 30\)"
    for power in cube, cube.chunk(time=7, y=1):
        with pytest.raises(fs.DataError, match=message):
            read_panel(power, lazy=True).refuse_infinity()


def test_masked_chunks_and_chunks_of_unknown_size():
    values = da.arange(9, chunks=2)
    panel = read_panel(da.ma.masked_equal(values[values > 4], 6), 1, lazy=True)
    np.testing.assert_array_equal(panel.values[:, 0], [5, np.nan, 7, 8])


def test_a_method_that_needs_the_whole_record_computes_it():
    xr.testing.assert_equal(
        fs.ramps.short_cycle_std(CUBE.chunk(time=7), cycle="5h", every="10h"),
        fs.ramps.short_cycle_std(CUBE, cycle="5h", every="10h"),
    )


def test_a_cube_is_a_fleet_of_its_cells():
    turned = CUBE.transpose("y", "time", "x")
    width = fs.ramps.width(turned, window="3h")
    rolling = turned.rolling(time=3)
    xr.testing.assert_allclose(width, rolling.max() - rolling.min())
    assert fs.ramps.smoothing_factor(turned, window="3h").dims == ("time",)
    assert fs.Fleet(CUBE).names[1] == "y=52.0, x=5"


def test_per_site_values_go_to_and_from_the_grid():
    panel, mean = read_panel(CUBE), CUBE.mean("time")
    values = panel.per_site(mean.T.sortby("y"), "capacity")
    xr.testing.assert_equal(panel.by_site(values), mean)
    names = pickle.loads(pickle.dumps(panel.names[:0:-1]))
    some = on_grid(xr.Dataset({"mean": ("site", values[:0:-1])}), names)
    xr.testing.assert_equal(some["mean"], mean.where(mean != values[0]))

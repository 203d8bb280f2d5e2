"""Any chunking gives the numbers of the whole array."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth import ramps
from fastsmooth._input import Panel
from fastsmooth.ramps import _lazy_magnitudes
from tests.support.ramps import long_series
from tests.support.strategies import assert_agree, chunked, panels, records, small_tasks

pytestmark = pytest.mark.usefixtures(small_tasks.__name__)

few = settings(max_examples=15)


def assert_same_fields(found, expected, names):
    for name in names.split():
        assert_agree(getattr(found, name), getattr(expected, name), 1e-12)


@few
@given(panels(gaps=True), st.integers(1, 90), st.data())
def test_series_stay_lazy(power, steps, data):
    lazy = data.draw(chunked(power))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        width, change = ramps.width(lazy, 1, window=steps), ramps.change(lazy, 1, span=steps)
    np.testing.assert_array_equal(width.compute(), ramps.width(power, 1, window=steps))
    assert_agree(change.compute(), ramps.change(power, 1, span=steps), 1e-12)


@pytest.mark.filterwarnings("ignore:(the smoothing factor is NaN|no change is left)")
@few
@given(panels(steps=(60, 200), gaps=True), st.integers(1, 12), st.data())
def test_daily_widths_and_density(power, steps, data):
    lazy = data.draw(chunked(power))
    for daily in ramps.daily_max_width, ramps.smoothing_factor:
        assert_agree(*(daily(values, "1h", window=3600 * steps) for values in (lazy, power)))
    found, expected = (ramps.density(values, 1, span=steps, average=1) for values in (lazy, power))
    assert_same_fields(found, expected, "edges density coverage")


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@few
@pytest.mark.parametrize("by_columns", [False, True])
@given(records(), st.lists(st.integers(1, 30), min_size=1, max_size=2), st.floats(0, 1), st.data())
def test_magnitudes(by_columns, power, spans, probability, data):
    options = {"spans": spans, "probabilities": [probability, 0.95]}
    where = data.draw(st.sampled_from([None, np.arange(len(power)) % 31 < 25]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Panel, "suits_columns", lambda *_: by_columns)
        found = ramps.magnitudes(data.draw(chunked(power)), 1, where=where, **options)
    expected = ramps.magnitudes(power, 1, where=where, **options)
    assert_same_fields(found, expected, "up down absolute coverage")


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
def test_buckets_are_refined_until_the_magnitudes_are_exact(monkeypatch):
    monkeypatch.setattr(_lazy_magnitudes, "_MOST_BUCKETS", 1)
    monkeypatch.setattr("fastsmooth._input.chunks.MOST_VALUES_PER_TASK", 10**6)
    monkeypatch.setattr(Panel, "suits_columns", lambda *_: False)
    nearly_even = np.random.default_rng(0).normal(1, 1e-9, 20_000).cumsum()
    power = np.column_stack([*long_series(20_000).values(), nearly_even])
    found = ramps.magnitudes(da.from_array(power, (7000, 5)), 1, spans=[1, 3])
    np.testing.assert_array_equal(found.up, ramps.magnitudes(power, 1, spans=[1, 3]).up)


def test_a_source_that_changes_between_passes_is_refused(monkeypatch):
    monkeypatch.setattr(Panel, "suits_columns", lambda *_: False)
    random = np.random.default_rng(0)
    fickle = da.zeros(300, chunks=100).map_blocks(lambda chunk: random.normal(size=chunk.shape))
    with pytest.raises(fs.DataError, match="other values"):
        ramps.magnitudes(fickle, 1, spans=1)


def test_a_chunked_cube_comes_back_on_its_coordinates():
    time = pd.date_range("2024", periods=50, freq="1h")
    values = np.random.default_rng(0).random((2, 50, 3))
    cube = xr.DataArray(values, {"y": [9.0, 8.0], "time": time, "x": [1, 2, 3]})
    lazy = cube.chunk(time=20, x=2)
    change = ramps.change(lazy, span="1h")
    assert change.chunks is not None
    xr.testing.assert_equal(change[:, 1:].compute(), cube.diff("time"))
    largest = ramps.magnitudes(lazy, spans="1h", probabilities=1).to_xarray().absolute
    xr.testing.assert_equal(largest.squeeze(drop=True), abs(cube.diff("time")).max("time"))
    assert ramps.variability_score(lazy).dims == ("y", "x")


def test_infinity_is_refused_when_its_chunk_is_computed():
    width = ramps.width(da.from_array(np.array([0, 1, 2, 3, np.inf]), 2), 1, window=2)
    with pytest.raises(fs.DataError, match="infinite at site 0, row 4;"):
        width.compute()

import numpy as np
import pytest
import xarray as xr

import fastsmooth as fs


def unstacked(function, grid):
    return fs.sweep.run(function, grid).to_xarray(unstack=True)


def test_it_equals_pandas_unstacking_and_keeps_the_order_of_the_grid():
    grid = {"a": [3, 1, 2], "b": ["y", "x"], "c": [0.5]}
    sweep = fs.sweep.run(lambda data, a, b, c: {"size": a * len(b), "half": a * c}, grid)
    found = sweep.to_xarray(unstack=True)
    expected = sweep.to_pandas().set_index(list(grid)).to_xarray().sel(grid)
    xr.testing.assert_equal(found[["size", "half"]], expected[["size", "half"]])
    assert found["size"].dtype == np.int64 and found["error"].isnull().all()
    assert dict(sweep.to_xarray().sizes) == {"case": 6}


def test_a_case_that_failed_or_is_absent_is_nan_with_its_reason():
    cases = [{"a": 1, "b": 1}, {"a": 1, "b": 0}, {"a": 4, "b": 1}]
    found = unstacked(lambda data, a, b: a // b, cases)
    np.testing.assert_array_equal(found["result"], [[1, np.nan], [4, np.nan]])
    assert "ZeroDivision" in found["error"].sel(a=1, b=0).item()
    assert "not in the sweep" in found["error"].sel(a=4, b=0).item()


@pytest.mark.parametrize(
    "values",
    [[[0, 1], [0, 2]], [np.zeros(2), np.ones(2)], [None, "1h"], [np.nan, 1.0], [{}, {"a": 1}]],
)
def test_any_value_labels_an_axis(values):
    found = unstacked(lambda data, x, y: y, {"x": values, "y": [5, 6, 7]})
    np.testing.assert_array_equal(found["result"], [[5, 6, 7]] * 2)


def test_arrays_keep_their_own_axes():
    def spectrum(data, x):
        labelled = xr.DataArray([1 / x, 2 / x], {"period": [6, 24]})
        return {"labelled": labelled, "plain": np.full((2, 3), x), "ragged": np.ones(x), "x": "a"}

    found = unstacked(spectrum, {"x": [1, 0, 2]})
    np.testing.assert_array_equal(found["labelled"].sel(period=24), [2, np.nan, 1])
    assert found["plain"].shape == (3, 2, 3) and found["ragged"].dims == ("x",)
    assert found["x_"].sel(x=2) == "a"


@pytest.mark.parametrize(
    ("grid", "sizes"), [({"x": []}, {"case": 0}), ([{}], {}), ({"x": [0]}, {"x": 1})]
)
def test_sweeps_with_nothing_in_them(grid, sizes):
    found = unstacked(lambda data, x=1: 1 / x, grid)
    assert dict(found.sizes) == sizes and "result" in found


def test_repeated_and_scattered_cases_are_refused():
    with pytest.raises(ValueError, match="more than once"):
        unstacked(lambda data, x: x, {"x": [1, 1]})
    with pytest.raises(ValueError, match="no grid"):
        unstacked(lambda data, **case: 0, [dict.fromkeys("abcdef", n) for n in range(50)])

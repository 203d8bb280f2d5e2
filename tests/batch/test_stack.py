"""Reading the stack of records that ``over=`` names."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastsmooth as fs
from fastsmooth.batch._stack import read_stack
from tests.support.strategies import small_tasks

pytestmark = pytest.mark.usefixtures(small_tasks.__name__)

VALUES = np.random.default_rng(0).random((5, 8, 6))
TIME = pd.date_range("2024", periods=8, freq="1h")
LABELLED = xr.DataArray(
    VALUES, {"run": list("vwxyz"), "time": TIME, "site": list("abcdef")}, ("run", "time", "site")
)


@pytest.mark.parametrize(
    ("power", "over"),
    [
        (VALUES, 0),
        (VALUES.tolist(), 0),
        (VALUES.transpose(1, 2, 0), -1),
        (da.from_array(VALUES.transpose(1, 0, 2), 2), 1),
        (LABELLED.T, "run"),
        (LABELLED.T.chunk(run=2, time=3), 2),
        (LABELLED.to_dataset("site"), "run"),
        (xr.DataArray(VALUES.reshape(5, 8, 2, 3), dims=("run", "time", "y", "x")), "run"),
    ],
)
def test_each_record_is_handed_on_once(power, over):
    found = np.zeros(VALUES.shape)
    read_stack(power, "1h", over).run(
        lambda values, block: np.add(found[block], values, out=found[block]), 2, 2, False
    )
    np.testing.assert_array_equal(found, VALUES)
    assert VALUES.flags.writeable


def test_an_error_names_the_record_and_the_site():
    stack = read_stack(LABELLED, None, "run")
    with pytest.raises(fs.DataError, match=r"in record x: .* site a, 2024"), stack.naming(2):
        stack.panel(np.full((8, 6), np.inf)).refuse_infinity()


@pytest.mark.parametrize(
    ("power", "over", "message"),
    [
        (VALUES, 3, "from 0 to 2"),
        (VALUES, "run", "from 0 to 2"),
        (LABELLED, "member", "or one of 'run'"),
        (LABELLED, "time", "that of their steps"),
        (VALUES[0, 0], 0, "axis of records"),
        (VALUES[:0], 0, "some values"),
        ([LABELLED[0].to_pandas()] * 2, 0, "xarray.concat"),
    ],
)
def test_bad_stacks(power, over, message):
    with pytest.raises(ValueError, match=message):
        read_stack(power, "1h", over)

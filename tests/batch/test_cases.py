"""Reading the table of cases that all batch functions take."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fastsmooth as fs
from fastsmooth._input import read_panel
from fastsmooth.batch._cases import read_cases, read_subsets

PANEL = read_panel(pd.DataFrame(np.ones((4, 3)), columns=list("abc")), 1)
WEIGHTS = np.array([[1.0, 0, 2], [0, 3, 4]])
FRAME = pd.DataFrame(WEIGHTS, index=["north", "south"], columns=list("abc"))[list("cab")]


@pytest.mark.parametrize(
    "cases",
    [
        WEIGHTS.tolist(),
        WEIGHTS.astype(np.uint8),
        pd.DataFrame(WEIGHTS),
        [FRAME.iloc[0], FRAME.iloc[1][list("bca")]],
        [FRAME.iloc[0].to_dict(), WEIGHTS[1]],
        [pd.Series(row) for row in WEIGHTS],
        FRAME,
        FRAME.assign(unused=0),
        pl.DataFrame(FRAME.to_dict("list")),
        xr.DataArray(FRAME, dims=["case", "site"]),
    ],
)
def test_columns_are_matched_by_label(cases):
    read = read_cases(PANEL, cases)
    np.testing.assert_array_equal(read[:], WEIGHTS)
    np.testing.assert_equal(tuple(read.sparse(slice(2))), ([0, 2, 4], [0, 2, 1, 2], [1, 2, 3, 4]))
    np.testing.assert_equal((read.sizes(), read.uses()), ([2, 2], [1, 1, 2]))


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.uint64])
def test_members_are_cases_of_equal_weight(dtype):
    members = read_subsets(PANEL, None, np.array([[2, 0], [1, 2]], dtype))
    cases = read_subsets(PANEL, WEIGHTS > 0, None)
    np.testing.assert_array_equal(members[:], cases[:])
    np.testing.assert_equal(tuple(members.sparse(slice(1, 2))), tuple(cases.sparse(slice(1, 2))))
    np.testing.assert_equal((members.sizes(), members.uses()), (cases.sizes(), cases.uses()))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([0, 1], r"shape \(cases, k\)"),
        ([[0], [1]], "k at least 2"),
        ([[True, False, True]], "as cases="),
        ([[0, 1], [1, 3]], "case 1 has 3$"),
        ([[0, -1]], "case 0 has -1$"),
        ([[0, 1], [2, 2]], "case 1 has 2 twice"),
    ],
)
def test_bad_members(members, message):
    with pytest.raises(fs.DataError, match=message):
        read_subsets(PANEL, None, members, fewest=2)


@pytest.mark.parametrize("given", [(None, None), (WEIGHTS, [[0, 1]])])
def test_either_cases_or_members(given):
    with pytest.raises(ValueError, match="pass one of cases and members"):
        read_subsets(PANEL, *given)


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ([1, 1, 1], r"shape \(cases, 3\)"),
        (np.ones((0, 3)), r"shape \(cases, 3\)"),
        (np.ones((3, 2)), r"shape \(cases, 3\)"),
        (-FRAME, "not -1 .case north, site a"),
        ([[1, np.nan, 1]], "not nan .case 0, site b"),
        ([[1, 1, 1], [0, 1, 0]], "at least 2 sites above zero, but case 1 has 1"),
        (FRAME[["a", "b"]], "no entry for site c"),
        (FRAME.assign(d=1), "uses site d"),
        ([FRAME.assign(d=1).iloc[0]], "uses site d"),
        (FRAME[list("abca")], "several columns"),
    ],
)
def test_bad_cases(cases, message):
    with pytest.raises(fs.DataError, match=message):
        read_cases(PANEL, cases, fewest=2)


@pytest.mark.parametrize("progress", [False, True])
def test_each_case_is_filled_once(progress, capsys):
    cases, visits = read_cases(PANEL, np.ones((50, 3), bool)), np.zeros(50)
    cases.run(lambda block: np.add.at(visits, block, 1), 7, 2, progress)
    assert (visits == 1).all()
    assert ("50/50" in capsys.readouterr().err) == progress

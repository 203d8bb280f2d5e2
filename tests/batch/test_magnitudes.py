import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.figure import Figure

import fastsmooth as fs
from tests.support.strategies import assert_agree, chunked, panels, seeds

FIELDS = "up", "down", "absolute", "coverage"


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@given(panels(steps=(2, 900), gaps=True), st.lists(st.integers(1, 40), min_size=1), st.data())
def test_each_case_equals_the_single_call(power, spans, data):
    shares = st.sampled_from([0, 0, 1]) | st.floats(1e-3, 1e3)
    cases = data.draw(arrays(float, (5, power.shape[1]), elements=shares))
    cases[~cases.any(axis=1), 0] = 1
    where = data.draw(st.sampled_from([None, np.arange(len(power)) % 97 < 60]))
    found = fs.batch.magnitudes(power, 1, cases=cases, spans=spans, where=where)
    for case, weights in enumerate(cases):
        mean = np.average(power[:, weights > 0], axis=1, weights=weights[weights > 0])
        single = fs.ramps.magnitudes(mean, 1, spans=spans, where=where)
        for name in FIELDS:
            assert_agree(getattr(found, name)[case], getattr(single, name))


def test_blocks_and_workers_change_nothing_and_labels_come_back():
    random = np.random.default_rng(0)
    power = pd.DataFrame(random.normal(size=(9000, 6)).astype(np.float32), columns=list("abcdef"))
    cases = pd.DataFrame(random.random((70, 6)), [f"plan {k}" for k in range(70)], list("fedcba"))
    one, two = (fs.batch.magnitudes(power, 1, cases=cases, spans=[1, 9], workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.to_pandas(), two.to_pandas(), check_exact=True)
    single = fs.ramps.magnitudes(power @ cases.iloc[-1] / cases.iloc[-1].sum(), 1, spans=[1, 9])
    pd.testing.assert_frame_equal(one.to_pandas().loc["plan 69"], single.to_pandas())


@given(panels(steps=(400, 600), sites=(3, 30)), seeds, st.sampled_from("CF"))
def test_members_are_cases_of_equal_weight(power, seed, order):
    power, random = power.copy(order), np.random.default_rng(seed)
    members = np.array([random.choice(power.shape[1], 3, replace=False) for _ in range(4)])
    found = fs.batch.magnitudes(power, 1, members=members, spans=[1, 5])
    single = fs.ramps.magnitudes(power[:, members].mean(axis=2), 1, spans=[1, 5])
    for name in FIELDS:
        assert_agree(getattr(found, name), np.moveaxis(getattr(single, name), -1, 0))


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@given(panels(steps=(6, 900), sites=(1, 9), gaps=True), st.data())
def test_each_record_equals_the_single_call(power, data):
    stack = power[: len(power) // 3 * 3].reshape(3, -1, power.shape[1])
    stack = stack[..., 0] if data.draw(st.booleans()) else stack
    stack = stack.astype(data.draw(st.sampled_from([np.float32, np.float64])))
    shared, axis = np.arange(stack.shape[1]) % 17 < 15, data.draw(st.integers(0, stack.ndim - 1))
    own = ~(np.abs(stack) > 4)
    own[:, 0] = True
    where, masks = data.draw(
        st.sampled_from(
            [(None, [None] * 3), (shared, [shared] * 3), (np.moveaxis(own, 0, axis), own)]
        )
    )
    given_as = np.moveaxis(stack, 0, axis)
    given_as = data.draw(st.just(given_as) | chunked(given_as))
    found = fs.batch.magnitudes(given_as, 1, over=axis, spans=[1, 4], where=where)
    for record, (values, mask) in enumerate(zip(stack, masks, strict=True)):
        single = fs.ramps.magnitudes(values, 1, spans=[1, 4], where=mask)
        for name in FIELDS:
            assert_agree(getattr(found, name)[record], getattr(single, name))


def test_an_ensemble_keeps_its_labels():
    coords = {
        "site": ["a", "b"],
        "time": pd.date_range("2025-01-01", periods=9000, freq="h"),
        "member": list("vwxyz"),
    }
    runs = xr.DataArray(np.random.default_rng(0).normal(size=(2, 9000, 5)), coords)
    found = fs.batch.magnitudes(runs, over="member", spans="2h", where=runs.T < 2, workers=2)
    last = runs.sel(member="z")
    single = fs.ramps.magnitudes(last, spans="2h", where=last < 2)
    pd.testing.assert_frame_equal(found.to_pandas().loc["z"], single.to_pandas())
    assert found.to_xarray()["up"].dims == ("case", "span", "probability", "site")
    assert found.plot(Figure().subplots()).has_data()
    runs[1, 7, 4] = np.inf
    with pytest.raises(
        fs.DataError, match="in record z: power is infinite at site b, 2025-01-01 07"
    ):
        fs.batch.magnitudes(runs, over="member", spans="2h")


@pytest.mark.parametrize("order", "CF")
def test_infinities_that_cancel_in_a_mean_are_refused(order):
    power = np.ones((500, 3), order=order)
    power[70, 1:] = np.inf, -np.inf
    with pytest.raises(fs.DataError, match="infinite at site 1, row 70"):
        fs.batch.magnitudes(power, 1, members=[[1, 2]], spans=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "pass one of cases, members and over"),
        ({"over": 0, "members": [[0]]}, "not members and over"),
        ({"over": 0, "where": np.ones((2, 9), bool)}, "where must be booleans, in the shape of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fs.batch.magnitudes(np.ones((3, 9)), 1, spans=1, **options)

"""``batch.variability`` gives what ``siting.variability`` gives for each case or record."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastsmooth as fs

BAND = {"periods": ("3h", "2D")}


def record(seed, steps=240, sites=7, gaps=0.0):
    generator = np.random.default_rng(seed)
    power = fs.synthetic.wind_fleet(sites, steps, "1h", seed=seed, speed=200).power.copy()
    for site in np.flatnonzero(generator.random(sites) < gaps):
        start = generator.integers(steps)
        power[start : start + generator.integers(1, steps // 2), site] = np.nan
    return power


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.DataWarning)
        return call(*arguments, **options)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    count=st.sampled_from([1, 12]),
    gaps=st.sampled_from([0, 0.3, 1]),
    edges=st.sampled_from(["mirror", "periodic"]),
    load_gaps=st.sampled_from([None, 0, 1]),
    odd_site=st.sampled_from([None, 0.25, np.nan]),
)
def test_a_case_is_the_single_call(seed, count, gaps, edges, load_gaps, odd_site):
    generator, power = np.random.default_rng(seed), record(seed, gaps=gaps)
    if odd_site is not None:
        power[:, 2] = odd_site
    load = None if load_gaps is None else record(seed + 1, sites=1, gaps=load_gaps)[:, 0]
    options = {**BAND, "edges": edges, "load": load}
    members = np.array([generator.choice(7, 4, replace=False) for _ in range(count)])
    weights = generator.random((count, 7)) * (generator.random((count, 7)) < 0.6)
    weights[:, [0, 6]] += [0.1, 0.2]

    single = [quietly(fs.siting.variability, power[:, row], "1h", **options) for row in members]
    found = quietly(fs.batch.variability, power, "1h", members=members, **options)
    np.testing.assert_allclose(found, single, rtol=1e-9)
    single = [quietly(fs.siting.variability, power, "1h", shares=row, **options) for row in weights]
    found = quietly(fs.batch.variability, power, "1h", cases=weights, **options)
    np.testing.assert_allclose(found, single, rtol=1e-9)


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), weighted=st.booleans(), with_load=st.booleans())
def test_a_record_is_the_single_call(seed, weighted, with_load):
    stack = np.array([record(seed + k, gaps=0.3 * (k % 2)) for k in range(4)], np.float32)
    stack[2, :, 1] = 0.5
    shares = np.arange(7.0) if weighted else None
    options = {**BAND, "shares": shares, "load": record(9)[:, 0] if with_load else None}
    single = [quietly(fs.siting.variability, one, "1h", **options) for one in stack]
    found = quietly(fs.batch.variability, stack.transpose(1, 2, 0), "1h", over=-1, **options)
    np.testing.assert_allclose(found, single, rtol=1e-9)


def test_a_labelled_lazy_stack_names_the_record_that_it_warns_of():
    xarray = pytest.importorskip("xarray")
    stack = np.array([record(seed) for seed in range(3)])
    stack[1] = np.nan
    runs = xarray.DataArray(stack, {"run": list("abc")}, ("run", "time", "site")).chunk(run=2)
    with pytest.warns(fs.DataWarning, match="in record b: the result is NaN"):
        found = fs.batch.variability(runs, "1h", over="run", **BAND)
    assert np.isnan(found).tolist() == [False, True, False]


def test_sites_that_cancel_keep_all_their_digits():
    wave = record(0, sites=1)
    power = np.hstack([wave, 1 - wave * (1 + 2e-9)])
    found = fs.batch.variability(power, "1h", members=[[0, 1]] * 50, **BAND)
    assert found == pytest.approx(1e-9 * fs.siting.variability(wave, "1h", **BAND), rel=1e-5)


def test_one_warning_names_the_sites_left_out_and_the_cases_lost():
    power = record(0)
    power[:, 0], power[:, 1], power[:, 2] = 0, np.nan, np.nan
    with pytest.warns(
        fs.DataWarning, match="site 0, where.*sites 1, 2, with.*case 1 is NaN"
    ) as got:
        found = fs.batch.variability(power, "1h", members=[[0, 3], [1, 2]], **BAND)
    assert len(got) == 1
    assert found[0] == pytest.approx(fs.siting.variability(power[:, 3], "1h", **BAND))


def test_results_do_not_depend_on_workers():
    members = np.random.default_rng(0).random((20_000, 7)).argsort()[:, :3]
    one, two = (
        fs.batch.variability(record(0), "1h", members=members, workers=workers, **BAND)
        for workers in (1, 2)
    )
    assert (one == two).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "pass one of cases, members and over"),
        ({"members": [[0, 1]], "shares": np.ones(7)}, "shares goes with over"),
        ({"members": [[0, 1]], "load": np.ones((240, 2))}, "load must be one series"),
        ({"members": [[0, 1]], "load": np.ones(239)}, "load has 239 rows"),
        ({"members": [[0, 1]], "load": np.full(240, np.nan)}, "load has next to no values"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fs.batch.variability(record(0), "1h", **BAND, **options)

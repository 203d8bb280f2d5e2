"""Case or record k of the batch is the single call."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth._input import read_panel
from fastsmooth._signal import resampling
from fastsmooth.batch import smoothing_index
from fastsmooth.batch._cases import read_subsets
from fastsmooth.batch._koopman import mean_coherence
from tests.support.koopman import (
    NOISE,
    assert_same_index,
    half_coherent,
    is_well_conditioned,
    quiet,
    solar_days,
    textbook_arnoldi,
    with_outages,
)
from tests.support.strategies import assert_agree, panels, seeds
from tests.twins import koopman as twin

OPTIONS = [
    {},
    {},
    {"normalise": "site"},
    {"method": textbook_arnoldi},
    {"modes": 2},
    {"delays": 2},
    {"method": "dmd", "rank": 2},
]


def assert_equals_single_calls(power, dt, cases, **options):
    found = smoothing_index(power, dt, cases=cases, **options)
    for row, weights in enumerate(np.asarray(cases, float)):
        single = fs.koopman.smoothing_index((power * weights)[:, weights > 0], dt, **options)
        case = found.case(row)
        assert_same_index(case, single)
        assert (case.sections, case.coverage) == (single.sections, single.coverage)
        assert np.isnan(found.frequency[row, found.modes[row] :]).all()
        for f_max in None, 0.2 / dt:
            assert found.integrated(f_max)[row] == pytest.approx(
                single.integrated(f_max), abs=1e-9 / dt
            )


@quiet
@given(st.data(), panels(steps=(100, 200), sites=(5, 12)), st.integers(3, 40), st.integers(1, 20))
def test_each_case_is_the_single_call(data, power, section, shift):
    power, random = data.draw(with_outages(power)), np.random.default_rng(data.draw(seeds))
    cases = random.random((data.draw(st.integers(1, 5)), power.shape[1])) < 0.6
    cases[:, :4] = True
    if data.draw(st.booleans()):
        cases = (
            cases * random.uniform(0.5, 2, cases.shape) * data.draw(st.sampled_from([1e-100, 1]))
        )
    for weights in cases:
        scaled = (power * weights)[:, weights > 0] / float(weights.max())
        assume(is_well_conditioned(twin.stacked(scaled, section, shift, partial=True)))
    if data.draw(st.booleans()):
        power[:, 0] = data.draw(st.sampled_from([0.4, np.nan]))
    options = data.draw(st.sampled_from(OPTIONS))
    assert_equals_single_calls(power, 1, cases, section=section, shift=shift, **options)


def test_cases_of_solar_sites_cut_their_nights_and_mixed_ones_do_not():
    random = np.random.default_rng(0)
    power = np.column_stack([solar_days() * random.uniform(0.5, 1, (1440, 3)), random.random(1440)])
    cases = [[1, 1, 1, 0], [1, 1, 0, 1], [0, 1, 1, 0]]
    assert_equals_single_calls(power, 1800, cases, section="2D", shift="1D")


def test_the_whole_series_as_one_section():
    assert_equals_single_calls(NOISE[:40], 1, [[1, 1, 1, 0, 0], [0, 2, 1, 1, 1]])


def test_labels_workers_and_progress(capsys):
    frame = pd.DataFrame(NOISE, columns=list("abcde"))
    cases = pd.DataFrame(1 - np.eye(5), list("vwxyz"), frame.columns)
    one = smoothing_index(frame, 1, cases=cases, section=12)
    two = smoothing_index(frame, 1, cases=cases.iloc[:, ::-1], section=12, workers=2, progress=True)
    assert "5/5" in capsys.readouterr().err
    np.testing.assert_array_equal(one.coherence, pickle.loads(pickle.dumps(two)).coherence)
    assert_agree(one.to_pandas().loc[list("vwxyz"), "integrated"], one.integrated())


def test_one_warning_for_all_cases_and_an_error_that_names_its_case():
    power = NOISE * [1, 1, 0, 1, 1]
    with pytest.warns(fs.DataWarning, match="site 2") as caught:
        smoothing_index(power, 1, cases=1 - np.eye(5), section=12)
    assert len(caught) == 1
    assert smoothing_index(power, 1, cases=[[1, 1, 0, 1, 0]], section=12).coverage == 1
    with pytest.raises(fs.DataError, match=r"in case 1: .*nothing moves at site 2"):
        smoothing_index(power, 1, cases=[[1, 1, 0, 1, 0], [0, 1, 1, 0, 0]], section=12)


def test_members_are_cases_of_equal_weights():
    by_number = smoothing_index(NOISE, 1, members=[[4, 0, 2], [1, 2, 3]], section=12)
    by_mask = smoothing_index(NOISE, 1, cases=[[1, 0, 1, 0, 1], [0, 1, 1, 1, 0]], section=12)
    np.testing.assert_array_equal(by_number.coherence, by_mask.coherence)


@quiet
@pytest.mark.parametrize(("normalise", "spread"), [("largest", 1), ("largest", 2), ("site", 2)])
def test_many_cases_of_many_sizes_share_their_sites(normalise, spread):
    random, power = np.random.default_rng(0), half_coherent(300, 9)
    power[40:60, 3], power[:, 4], power[:, 5] = np.nan, 7, np.nan
    cases = (random.random((30, 9)) < 0.5) * random.uniform(1, spread, (30, 9))
    cases[:, :2] = 1
    assert_equals_single_calls(power, 1, cases, section=16, normalise=normalise)


@pytest.mark.parametrize("row", [5, 119])
@pytest.mark.parametrize("options", [{}, {"method": "dmd"}])
def test_infinity_matters_only_at_sites_in_use(row, options):
    power = NOISE.copy()
    power[row, 3] = np.inf
    assert smoothing_index(power, 1, members=[[0, 1]], section=14, **options).coverage == 1
    with pytest.raises(fs.DataError, match=f"infinite at site 3, row {row}"):
        smoothing_index(power, 1, members=[[0, 1], [1, 3]] * 4, section=14, **options)


def test_a_function_may_find_more_modes_than_snapshots():
    def oversampled(matrix):
        return np.exp(2j * np.pi * np.fft.rfftfreq(64)), np.fft.rfft(matrix, 64).T

    assert_equals_single_calls(NOISE, 1, 1 - np.eye(2, 5), section=8, method=oversampled)


def assert_records_equal_single_calls(found, records, dt, **options):
    for row, record in enumerate(records):
        single = fs.koopman.smoothing_index(record, dt, **options)
        assert_same_index(found.case(row), single)
        assert (found.sections[row], found.coverage[row]) == (single.sections, single.coverage)


@quiet
@settings(max_examples=30)
@given(st.data(), seeds, st.integers(3, 30), st.integers(1, 20), st.integers(0, 2))
def test_each_record_is_the_single_call(data, seed, section, shift, axis):
    count, sites = data.draw(st.integers(1, 4)), data.draw(st.integers(5, 11))
    records = [data.draw(with_outages(half_coherent(150, sites, seed + k))) for k in range(count)]
    for record in records:
        assume(is_well_conditioned(twin.stacked(record, section, shift, partial=True)))
    if data.draw(st.booleans()):
        records[-1][:, 0] = data.draw(st.sampled_from([0.4, np.nan]))
    stack = np.stack(records, axis).astype(data.draw(st.sampled_from([np.float64, np.float32])))
    options = {"section": section, "shift": shift, **data.draw(st.sampled_from(OPTIONS))}
    found = smoothing_index(stack, 1, over=axis, **options)
    assert_records_equal_single_calls(found, np.moveaxis(stack, axis, 0), 1, **options)


def test_records_of_xarray_and_dask_keep_their_labels_and_cut_their_own_nights():
    import xarray as xr

    records = np.stack([half_coherent(1440, 3), solar_days(), half_coherent(1440, 3, 1)] * 20)
    records[2, 100:200, 1] = np.nan
    coordinates = {
        "run": range(100, 160),
        "time": pd.date_range("2020", periods=1440, freq="30min"),
    }
    runs = xr.DataArray(records, coordinates, ("run", "time", "site")).transpose("site", "run", ...)
    days = {"section": "1D", "shift": "1D"}
    found = smoothing_index(runs, over="run", **days)
    assert_records_equal_single_calls(found, records[:3], 1800, **days)
    assert list(found.to_pandas().index) == list(range(100, 160))
    lazy = smoothing_index(runs.chunk(run=25, time=1000), over="run", workers=2, **days)
    assert_agree(lazy.integrated(), found.integrated())


def test_one_warning_for_all_records_and_an_error_that_names_its_record():
    records = np.stack([NOISE, NOISE * [1, 1, 0, 1, 1], NOISE, NOISE * [1, 1, 1, 1, 50]])
    for options in {}, {"method": "dmd"}:
        with pytest.warns(fs.DataWarning, match="in record 1: .*site 2.*too: 3$") as caught:
            smoothing_index(records, 1, over=0, section=12, **options)
        assert len(caught) == 1
    records[2, 7, 1] = np.nan
    with pytest.raises(fs.DataError, match=r"in record 0: .*gap .* site 1, row 7"):
        smoothing_index(records[[2, 2], :40], 1, over=0)
    records[2, 119, 1] = np.inf
    with pytest.raises(fs.DataError, match=r"in record 2: .*infinite at site 1, row 119"):
        smoothing_index(records, 1, over=0, section=14)
    with pytest.raises(fs.DataError, match="at least 2 sites"):
        smoothing_index(NOISE, 1, over=1)
    with pytest.raises(ValueError, match="one of cases, members and over"):
        smoothing_index(records, 1, over=0, members=[[0, 1]])


@pytest.mark.parametrize("options", [{}, {"method": "dmd"}, {"modes": 3}])
def test_a_record_without_an_index_is_nan_and_the_others_stay(options):
    records = np.stack([NOISE, NOISE * np.nan, NOISE[::-1], NOISE * 0])
    with pytest.warns(fs.DataWarning, match="NaN for 2 of 4 records; in record 1: ") as caught:
        found = smoothing_index(records, 1, over=0, section=12, **options)
    assert len(caught) == 1
    whole = smoothing_index(records[::2], 1, over=0, section=12, **options)
    np.testing.assert_allclose(found.integrated()[::2], whole.integrated())
    assert np.isnan(found.integrated()[1::2]).all() and np.isnan(found.coherence[1::2]).all()
    assert not found.coverage[1::2].any() and len(found.to_pandas()) == 4
    with pytest.raises(fs.DataError, match="record 3 has no index"):
        found.case(3)


def test_the_mean_coherence_tells_equal_sitings_apart_one_time_in_ten():
    members, told_apart = np.arange(40).reshape(10, 4), []
    for seed in range(30):
        panel = read_panel(half_coherent(1000, 40, seed), 1)
        subsets = read_subsets(panel, None, members)
        mean, replicates = mean_coherence(panel, subsets, section=24, shift=8, seed=0, workers=1)
        low, high = resampling.interval(np.diff(mean), np.diff(replicates), 0.9)
        told_apart += list((low > 0) | (high < 0))
    assert 0.04 < np.mean(told_apart) < 0.15
    found = smoothing_index(panel.values, 1, members=members, section=24)
    assert_agree(mean, found.integrated() / np.nanmax(found.frequency, axis=1))

"""Case k of the batch is the single call."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.batch import smoothing_index
from tests.support.koopman import (
    NOISE,
    assert_same_index,
    is_well_conditioned,
    quiet,
    solar_days,
    with_outages,
)
from tests.support.strategies import assert_agree, panels, seeds
from tests.twins import koopman as twin

OPTIONS = [{}, {}, {}, {"modes": 2}, {"delays": 2}, {"method": "dmd", "rank": 2}]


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

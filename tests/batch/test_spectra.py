"""Case k of batch.coherence_index and batch.voronoi is the single call."""

import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.batch import _coherence
from tests.support.spectra import outcome, with_outages
from tests.support.strategies import assert_agree, panels, seeds

NOISE = np.random.default_rng(0).normal(size=(400, 4))


def subsets(seed, sites, count=5):
    """Weights of which at least two are above zero."""
    random = np.random.default_rng(seed)
    weights = random.uniform(0.1, 3, (count, sites)) * (random.random((count, sites)) < 0.6)
    weights[:, :2] += 1
    return random.permuted(weights, axis=1)


@given(with_outages(sites=(2, 22)), seeds, st.booleans(), st.booleans(), st.booleans())
def test_coherence_of_a_case_is_the_single_calls(power, seed, weighted, idle, is_shared):
    cases = subsets(seed, power.shape[1])
    cases = cases if weighted else cases > 0
    power[:, 0] = 0.3 if idle else power[:, 0]
    with pytest.MonkeyPatch.context() as patch:
        if not is_shared:
            patch.setattr(_coherence, "_MOST_PAIRS_SHARED", 0)
        result, messages = outcome(fs.batch.coherence_index, power, 1, cases=cases, segment=18)
    assert len(messages) <= 1
    for case, weights in enumerate(cases):
        own = (power * weights)[:, weights > 0]
        single, said = outcome(fs.spectra.coherence_index, own, 1, segment=18)
        assert messages or not said
        if single is None:
            assert np.isnan([result.coherence[case], result.ratio[case]]).all()
        else:
            assert_agree(result.coherence[case], single.coherence)
            assert_agree(result.ratio[case], single.ratio)
            assert result.segments[case] == single.segments


@given(
    panels(steps=(1, 400), sites=(2, 30)),
    seeds,
    st.sampled_from(["mirror", "periodic"]),
    st.sampled_from([None, "2h"]),
    st.sampled_from([0, 1, 2]),
)
def test_voronoi_of_a_case_is_the_single_calls(power, seed, edges, tx, weight_axes):
    area, table = 1e9 * subsets(seed, power.shape[1]) ** 3, subsets(seed + 1, power.shape[1])
    weights, options = [None, table[0], table][weight_axes], {"dt": 60, "edges": edges, "tx": tx}
    result = fs.batch.voronoi(power, area=area, weights=weights, **options)
    for case, own in enumerate(area):
        shares = table[case] if weight_axes == 2 else weights
        single = fs.upscaling.voronoi(power, area=own, weights=shares, **options)
        np.testing.assert_allclose(result[case], single, rtol=0, atol=1e-9 * np.abs(power).max())


def test_voronoi_refuses_only_the_gaps_that_a_case_uses():
    power = NOISE.copy()
    power[5, 0] = power[7, 2] = np.nan
    result = fs.batch.voronoi(power, 60, area=[[0, 1e8, 0, 3e8]])
    assert_agree(result[0], fs.upscaling.voronoi(NOISE[:, 1::2], 60, area=[1e8, 3e8]))
    with pytest.raises(fs.DataError, match=r"site 2, row 7.*fill_gaps"):
        fs.batch.voronoi(power, 60, area=[[0, 1e8, 0, 3e8], [0, 1e8, 1e8, 0]])
    with pytest.raises(fs.DataError, match="weights has 2 cases"):
        fs.batch.voronoi(NOISE, 60, area=np.ones((3, 4)), weights=np.ones((2, 4)))


def test_voronoi_warns_once_of_light_at_night():
    power = fs.synthetic.solar_fleet(3, 576, 300, seed=1).power
    [message] = outcome(fs.batch.voronoi, power, 300, area=[[1e6] * 3, [2e10] * 3] * 400)[1]
    assert "into the night" in message


def test_labels_of_cases_and_sites_are_kept():
    frame = pd.DataFrame(NOISE, columns=list("abcd"))
    cases = pd.DataFrame([[1, 1, 0, 0], [1, 0, 1, 1]], ["east", "west"], list("dcba"))
    table = fs.batch.coherence_index(frame, 1, cases=cases, segment=20).to_pandas()
    single = fs.spectra.coherence_index(frame[["c", "d"]], 1, segment=20)
    assert_agree(table.loc["east"], single.to_pandas())


def test_chunks_give_the_same_cases():
    ours, expected = (
        fs.batch.coherence_index(power, 1, cases=subsets(0, 4), segment=20)
        for power in (dask.array.from_array(NOISE, (70, 3)), NOISE)
    )
    assert_agree(ours.ratio, expected.ratio)


def coherence(cases, **options):
    result = fs.batch.coherence_index(NOISE, 1, cases=cases, segment=100, **options)
    return result.coherence, result.ratio, result.segments


def voronoi(cases, **options):
    return (fs.batch.voronoi(NOISE, 60, area=cases, **options),)


@pytest.mark.parametrize("function", [coherence, voronoi])
def test_workers_and_progress_change_nothing(function, capsys):
    cases = 1e8 * subsets(0, 4, 2000)
    np.testing.assert_equal(function(cases, workers=2, progress=True), function(cases))
    assert "2000/2000" in capsys.readouterr().err


@pytest.mark.parametrize("function", [coherence, voronoi])
def test_memory_beyond_the_result_does_not_grow_with_the_cases(function):
    def beyond_result(cases):
        tracemalloc.start()
        size = sum(part.nbytes for part in function(cases))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - size

    function(subsets(0, 4))
    assert beyond_result(subsets(0, 4, 30_000)) < 1.2 * beyond_result(subsets(0, 4, 3000))

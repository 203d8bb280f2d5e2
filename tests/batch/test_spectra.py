"""Case k of batch.coherence_index and batch.voronoi is the single call."""

import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import fastsmooth as fs
from fastsmooth._input import read_panel
from fastsmooth._signal.resampling import TimeBlocks
from fastsmooth.batch import _coherence_cases, _coherence_means, _coherence_pairs
from fastsmooth.batch._cases import read_subsets
from fastsmooth.spectra._welch import pairs
from tests.support.spectra import outcome, with_outages
from tests.support.strategies import assert_agree, panels, seeds

NOISE = np.random.default_rng(0).normal(size=(400, 4))


def subsets(seed, sites, count=5):
    """Weights of which at least two are above zero."""
    random = np.random.default_rng(seed)
    weights = random.uniform(0.1, 3, (count, sites)) * (random.random((count, sites)) < 0.6)
    weights[:, :2] += 1
    return random.permuted(weights, axis=1)


WAYS = "case by case", "pairs", "pairs that are kept", "pairs in tiles"


def take(way, patch):
    for module in _coherence_cases, _coherence_means:
        patch.setattr(module, "do_pairs_pay", lambda *_: way != "case by case")
    if way != "pairs":
        patch.setattr(_coherence_pairs, "_MEMBERS_PER_BLOCK", 25)
    if way == "pairs in tiles":
        patch.setattr(_coherence_pairs, "_FLOATS_KEPT", 0)
        patch.setattr(pairs, "_FLOATS_PER_TILE", 1)
        patch.setattr(pairs, "_FEWEST_ROWS", 8)


@pytest.mark.parametrize("way", WAYS)
def test_members_are_cases_and_unused_sites_do_not_matter(way, monkeypatch):
    take(way, monkeypatch)
    power = np.full((400, 60), np.nan)
    power[:, 3::5] = np.random.default_rng(0).normal(size=(400, 12))
    power[90:130] = power[200:230, 8] = np.nan
    members = 3 + 5 * np.random.default_rng(1).permuted(np.tile(range(12), (20, 1)), axis=1)[:, :5]
    result = fs.batch.coherence_index(power, 1, members=members, segment=20)
    for case, own in enumerate(members):
        single = fs.spectra.coherence_index(power[:, own], 1, segment=20)
        assert_agree(result.ratio[case], single.ratio)
        assert result.segments[case] == single.segments
    power[7, members[0, 0]] = np.inf
    with pytest.raises(fs.DataError, match=f"infinite at site {members[0, 0]}, row 7"):
        fs.batch.coherence_index(power, 1, members=members, segment=20)


@pytest.mark.parametrize("way", ["case by case", "pairs", "pairs in tiles"])
def test_a_replicate_of_the_mean_coherence_lacks_the_segments_of_its_block(way, monkeypatch):
    take(way, monkeypatch)
    power = np.random.default_rng(0).normal(size=(610, 11)) + NOISE[:, :1].repeat(2, axis=0)[:610]
    power[100:250, 0] = power[400:440] = np.nan
    members, panel = np.array([[0, 10], [9, 10], [1, 4]]), read_panel(power, 1)
    cases = read_subsets(panel, None, members)
    _, replicates = _coherence_means.mean_coherence(panel, cases, 20, 0, 1)
    blocks, cuts = TimeBlocks.draw(60, 0).block_of(np.arange(60)), sliding_window_view(power, 20, 0)
    for case, own in enumerate(members):
        segments = cuts[::10, own].transpose(0, 2, 1)
        for block in range(12):
            rest = segments[blocks != block].reshape(-1, 2)
            single = fs.spectra.coherence_index(rest, 1, segment=20, overlap=0).coherence.mean()
            has_data = np.isfinite(segments[blocks == block]).all(axis=(1, 2)).any()
            assert_agree(replicates[block, case], single if has_data else np.nan)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("level", [np.nan, 0.3])
@pytest.mark.parametrize("sound", [0, 1])
def test_cases_without_a_pair_are_nan(way, level, sound, monkeypatch):
    take(way, monkeypatch)
    power, members = np.where(np.arange(4) < sound, NOISE, level), [[0, 1], [2, 3]] * 20
    result, [message] = outcome(fs.batch.coherence_index, power, 1, members=members, segment=20)
    assert "case 0, 1, 2" in message
    assert np.isnan([result.coherence, result.ratio]).all()
    assert not result.segments.any()


@st.composite
def stacks(draw):
    """Records that are clean, have gaps, or have a site that is constant or empty."""
    gappy = draw(with_outages(sites=(2, 13)))
    values = np.random.default_rng(draw(seeds)).normal(size=(draw(st.integers(1, 7)), *gappy.shape))
    for record in values:
        fault = draw(st.sampled_from([None, None, "gaps", "last row", 0.3, np.nan]))
        if fault == "gaps":
            record += gappy
        elif fault == "last row":
            record[-1, 0] = np.nan
        elif fault is not None:
            record[:, 1] = fault
    return values.astype(draw(st.sampled_from([np.float64, np.float32])))


@given(
    stacks(),
    st.sampled_from([0, 1, -1]),
    st.sampled_from([np.asarray, np.ascontiguousarray, xr.DataArray, dask.array.from_array]),
    st.sampled_from([16, 18, 21]),
    st.sampled_from(["constant", "linear", False, lambda cut: cut - cut[..., :1]]),
)
def test_coherence_of_a_record_is_the_single_calls(values, over, container, segment, detrend):
    options = {"dt": 1, "segment": segment, "detrend": detrend}
    stack = container(np.moveaxis(values, 0, over))
    result, messages = outcome(fs.batch.coherence_index, stack, over=over, **options)
    singles = [outcome(fs.spectra.coherence_index, record, **options) for record in values]
    assert len(messages) == any(said for _, said in singles)
    for record, (single, _) in enumerate(singles):
        if single is None:
            assert np.isnan([result.coherence[record], result.ratio[record]]).all()
        else:
            assert_agree(result.coherence[record], single.coherence)
            assert_agree(result.ratio[record], single.ratio)
            assert result.segments[record] == single.segments


def test_records_keep_their_labels_in_results_and_messages():
    values = np.random.default_rng(0).normal(size=(300, 400, 4))
    names = {"run": [f"r{run}" for run in range(300)], "site": list("abcd")}
    stack = xr.DataArray(values, names, ("run", "time", "site"))
    values[250, :, 2] = 0
    with pytest.warns(fs.DataWarning, match="site c, where nothing moves, in record r250"):
        result = fs.batch.coherence_index(stack, 1, over="run", segment=20, workers=2)
    for run in 0, 131, 299:
        single = fs.spectra.coherence_index(values[run], 1, segment=20)
        assert_agree(result.to_pandas().loc[f"r{run}"], single.to_pandas())
    values[140, 9, 1] = np.inf
    with pytest.raises(fs.DataError, match=r"record r140.*infinite at site b, row 9"):
        fs.batch.coherence_index(stack, 1, over="run", segment=20)
    with pytest.raises(ValueError, match="not members and over"):
        fs.batch.coherence_index(stack, 1, members=[[0, 1]], over="run", segment=20)


@given(with_outages(sites=(2, 22)), seeds, st.booleans(), st.booleans(), st.sampled_from(WAYS))
def test_coherence_of_a_case_is_the_single_calls(power, seed, weighted, idle, way):
    cases = subsets(seed, power.shape[1])
    cases = cases if weighted else cases > 0
    power[:, 0] = 0.3 if idle else power[:, 0]
    with pytest.MonkeyPatch.context() as patch:
        take(way, patch)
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

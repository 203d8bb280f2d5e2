"""Welch spectra of records with gaps, in memory and in chunks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth import spectra
from fastsmooth.spectra._welch import pairs, sites
from tests.support.spectra import outcome, with_outages
from tests.support.strategies import assert_agree, chunked, layouts, small_tasks
from tests.twins import spectra as twin

pytestmark = pytest.mark.usefixtures(small_tasks.__name__)

NOISE = np.random.default_rng(0).normal(size=(400, 4))


@settings(max_examples=25)
@given(with_outages(sites=(2, 4)), st.sampled_from([6, 16, 22]))
def test_each_pair_rests_on_the_segments_that_both_have(power, segment):
    index, messages = outcome(spectra.coherence_index, power, 1, segment=segment)
    assume(not messages)
    coherence, ratio = twin.indexes_with_gaps(power, segment, segment // 2)
    assert_agree(index.coherence, coherence)
    assert_agree(index.ratio, ratio)
    result = spectra.cross_spectra(power, 1, segment=segment)
    for i, j in (0, 0), (0, 1), (-1, 0):
        cross, _, _, count = twin.cross_spectrum(power[:, i], power[:, j], segment, segment // 2)
        assert_agree(result.density[:, i, j], cross)
        assert result.pair_segments[i, j] == count
    np.testing.assert_array_equal(index.site_segments, np.diagonal(result.pair_segments))


def test_long_outages_at_every_site_bias_nothing():
    clean = fs.synthetic.wind_fleet(30, 20_000, "10min", seed=0).power
    power = clean.copy()
    for site in range(30):
        power[site * 620 : site * 620 + 2000, site] = np.nan
    index, expected = (spectra.coherence_index(one, 1, segment=64) for one in (power, clean))
    assert index.coherence == pytest.approx(expected.coherence, abs=0.01)
    assert index.ratio == pytest.approx(expected.ratio, rel=0.03)
    assert index.used > 0.99
    ours, theirs = (spectra.cross_spectra(one, 1, segment=64).density for one in (power, clean))
    assert np.einsum("fii", ours).real == pytest.approx(np.einsum("fii", theirs).real, rel=0.03)


@pytest.mark.parametrize("run", [1, 6])
@pytest.mark.parametrize("shared", [False, True])
def test_scattered_gaps_are_bridged_and_not_read_as_calm(run, shared):
    random = np.random.default_rng(0)
    clean = (random.normal(size=(60_000, 4)) + 2 * random.normal(size=(60_000, 1))).cumsum(axis=0)
    gaps = (random.random((60_000 // run, 1 if shared else 4)) < 0.04).repeat(run, axis=0)
    power = np.where(gaps, np.nan, clean)
    index, expected = (spectra.coherence_index(one, 1, segment=300) for one in (power, clean))
    assert 0.98 < index.used <= 1
    for band in slice(1, 50), slice(100, None):
        assert index.coherence[band].mean() == pytest.approx(
            expected.coherence[band].mean(), abs=0.01
        )
    ours, theirs = (spectra.cross_spectra(one, 1, segment=300).density for one in (power, clean))
    assert (ours.real / theirs.real)[100:].mean(axis=0) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("folder", ["taipower-wind", "knmi-wind", "singapore-wind"])
def test_daily_segments_use_most_of_a_measured_fleet(data, folder):
    [path] = (data / folder).glob("values.csv*")
    assert (
        spectra.coherence_index(pd.read_csv(path, index_col=0).to_numpy(), 1, segment=144).used
        > 0.9
    )


def test_equal_sites_stay_coherent_and_the_use_is_counted():
    power = np.tile(NOISE[:, :1].cumsum(axis=0), 3)
    power[80, 1] = power[200:240, 2] = power[399, :2] = np.nan
    index = spectra.coherence_index(power, 1, segment=40, overlap=0)
    assert index.coherence == pytest.approx(1, abs=1e-12)
    assert (index.segments, index.site_segments.tolist()) == (9, [9, 8, 9])
    assert index.used == pytest.approx(26 * 40 / (1200 - 43))


def test_a_pair_that_never_meets_is_as_coherent_as_the_rest():
    power = NOISE[:, 1:] + NOISE[:, :1]
    power[:200, 0] = power[200:, 1] = np.nan
    index = spectra.coherence_index(power, 1, segment=20)
    assert_agree(index.ratio, twin.indexes_with_gaps(power, 20, 10)[1])
    assert np.isnan(spectra.cross_spectra(power, 1, segment=20).density[:, 0, 1]).all()
    with pytest.raises(fs.DataError, match=r"share at least 2 segments.*fill_gaps"):
        spectra.coherence_index(power[:, :2], 1, segment=20)


@pytest.mark.parametrize("function", [spectra.coherence_index, spectra.cross_spectra])
def test_an_empty_and_a_constant_site_give_one_warning(function):
    power = np.column_stack([NOISE, np.full((400, 2), [np.nan, 0.4])])
    power[50:90, [1, 5]] = np.nan
    [message] = outcome(function, power, 1, segment=20)[1]
    assert "site 5, where nothing moves, and site 4, where gaps leave" in message
    with pytest.raises(fs.DataError, match="without a gap"):
        function(power * np.nan, 1, segment=20)


def test_a_function_for_the_trend_never_sees_a_gap():
    from scipy.signal import detrend

    power = np.where(np.arange(1600).reshape(400, 4) == 401, np.nan, NOISE)
    ours, expected = (
        spectra.coherence_index(power, 1, segment=20, detrend=trend)
        for trend in (detrend, "linear")
    )
    assert_agree(ours.ratio, expected.ratio)


LIMITS = {
    "tiles": {"_FLOATS_PER_TILE": 1, "_FEWEST_ROWS": 8},
    "bands": {"_FLOATS_PER_TILE": 8000},
    "read through": {"_FLOATS_ALWAYS_HELD": 0},
    "passes": {"_FLOATS_PER_PASS": 0, "_FLOATS_ALWAYS_HELD": 0},
}


@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
@pytest.mark.parametrize("shape", [(600, 19), (9000, 5)], ids=["wide", "long"])
def test_the_way_through_the_pairs_changes_nothing(shape, limits, monkeypatch):
    power = fs.synthetic.wind_fleet(shape[1], shape[0], "1h", seed=0).power.copy()
    power[:300, 0] = power[300:, 3] = power[::47, 1] = power[::94, 4] = power[30, 2] = np.nan

    def results(workers):
        index = spectra.coherence_index(power, 1, segment=40, confidence=0.9, workers=workers)
        cross = spectra.cross_spectra(power, 1, segment=40, workers=workers)
        return index.coherence, index.site_ratio, index.low, cross.density, cross.pair_segments

    expected = results(1)
    for name, limit in limits.items():
        monkeypatch.setattr(pairs, name, limit)
    for ours, theirs in zip(found := results(1), expected, strict=True):
        assert_agree(ours, theirs)
    np.testing.assert_equal(results(2), found)


def test_gaps_that_all_sites_share_need_no_pairs(monkeypatch):
    power = NOISE.copy()
    power[100:170] = np.nan
    monkeypatch.setattr(pairs.Pairs, "map", None)
    for spare in sites._FLOATS_ALWAYS_SPARE, 0:
        monkeypatch.setattr(sites, "_FLOATS_ALWAYS_SPARE", spare)
        index = spectra.coherence_index(power, 1, segment=20)
        assert_agree(index.ratio, twin.indexes_with_gaps(power, 20, 10)[1])


@pytest.mark.parametrize("spike", [1e4, 1e12])
def test_a_spike_that_the_partner_lacks_costs_no_digits(spike):
    power = NOISE[:, :2] + NOISE[:, 2:3]
    power[100:200, 0] = np.nan
    expected = spectra.coherence_index(power, 1, segment=20).coherence
    power[150, 1] = spike
    assert_agree(spectra.coherence_index(power, 1, segment=20).coherence, expected)


def test_a_site_at_zero_while_its_partner_reports_makes_no_pair():
    power = NOISE[:, 1:] + NOISE[:, :1]
    power[:210, 0], power[200:, 1] = 0, np.nan
    others = [twin.indexes_with_gaps(power[:, two], 20, 10)[0] for two in ([0, 2], [1, 2])]
    assert_agree(spectra.coherence_index(power, 1, segment=20).coherence, np.mean(others, axis=0))
    result = spectra.correlation_by_distance(power, 1, positions=[[0, 0], [0, 1e3], [0, 3e3]])
    assert result.pairs.tolist() == [[0, 2], [1, 2]]


@given(with_outages(), st.sampled_from([0, 0.5, 0.8]))
def test_the_used_share_counts_each_value_once_in_any_layout(power, overlap):
    shift = 20 - round(20 * overlap)
    is_used = np.zeros(power.shape, np.bool_)
    for site, series in enumerate(power.T):
        for start in twin.usable_segments(series, 20, shift):
            is_used[start : start + 20, site] = True
    for same in [power, power.astype(np.float32), *layouts(power)]:
        index, messages = outcome(spectra.coherence_index, same, 1, segment=20, overlap=overlap)
        assume(not messages)
        assert index.used == pytest.approx(is_used[~np.isnan(power)].mean())


@given(with_outages(), st.sampled_from(["constant", False]), st.booleans(), st.data())
def test_any_chunks_give_the_numbers_of_the_whole_array(power, detrend, idle, data):
    if idle:
        power[:, -1] = data.draw(st.sampled_from([np.nan, 0.3]))
    chunks, options = data.draw(chunked(power)), {"dt": 1, "segment": 16, "detrend": detrend}
    for function, names in (
        (spectra.coherence_index, ["coherence", "site_ratio", "segments", "used"]),
        (spectra.cross_spectra, ["density", "pair_segments", "used"]),
    ):
        ours, said = outcome(function, chunks, **options)
        expected, messages = outcome(function, power, **options)
        assert said == messages
        for name in names if expected else []:
            assert_agree(getattr(ours, name), getattr(expected, name))


@settings(max_examples=12)
@given(with_outages(), st.sampled_from(["auto", "mirror", "periodic"]), st.data())
def test_any_chunks_give_the_bands_of_the_whole_array(power, edges, data):
    chunks = data.draw(chunked(power))
    for function, read in (
        (spectra.band_spectrum, lambda bands: bands.amplitude),
        (spectra.smoothing_spectrum, lambda bands: [bands.measured, bands.coherent, bands.random]),
        (spectra.slope, np.asarray),
    ):
        ours, said = outcome(function, chunks, 1, edges=edges)
        expected, messages = outcome(function, power, 1, edges=edges)
        assert said == messages
        assert_agree(read(ours), read(expected))

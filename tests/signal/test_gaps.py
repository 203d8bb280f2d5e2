"""Bridges, the shares of power that they keep, and the band spectra that rest on both."""

import tracemalloc
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth._signal.bands import Bands
from fastsmooth._signal.gaps import Bridged, Overlap
from tests.support.spectra import outcome
from tests.support.strategies import assert_agree, panels, seeds
from tests.twins import bridges as twin

WALKS = np.random.default_rng(0).normal(size=(3000, 6)).cumsum(axis=0)
CYCLES = np.array([0.001, 0.07, 0.5])


@st.composite
def gappy_series(draw):
    """Scattered gaps, outages, and sites that report only every few steps."""
    series = draw(panels(steps=(2, 70), sites=(1, 5), gaps=True)).T.copy()
    for site in series:
        start, length = (draw(st.integers(0, len(site))) for _ in range(2))
        site[start : start + length] = np.nan
        site[np.arange(len(site)) % draw(st.sampled_from([1, 1, 2, 3])) > 0] = np.nan
    return series


@given(gappy_series())
def test_bridges_and_their_shares_equal_the_twin(series):
    before, found = series.copy(), Bridged.of(series)
    np.testing.assert_array_equal(series, before)
    for site, own in enumerate(series):
        factor = twin.autocorrelation(own) if np.isnan(own).any() else 1
        assert found.autocorrelation[site] == pytest.approx(factor, abs=1e-5)
        factor = found.autocorrelation[site]
        assert found.series[site] == pytest.approx(
            own if factor == 1 else twin.bridged(own, factor)
        )
        expected = [twin.kept(own, factor, cycles) for cycles in CYCLES]
        assert found.kept(CYCLES)[:, site] == pytest.approx(expected)


@given(gappy_series(), seeds)
def test_the_cross_power_is_the_sum_over_pairs(series, seed):
    bridged = Bridged.of(series)
    overlap, kept = Overlap(bridged.missing), bridged.kept(CYCLES)
    amplitude, expected = np.random.default_rng(seed).random(kept.shape), np.zeros(len(CYCLES))
    for band, shares in enumerate(kept):
        for pair in map(list, permutations(range(len(series)), 2)):
            share = twin.kept_by_pair(bridged.missing[pair], shares[pair])
            assert overlap.kept(shares)[tuple(pair)] == pytest.approx(share)
            expected[band] += amplitude[band, pair].prod() * share
    assert overlap.cross_power(amplitude, kept) == pytest.approx(expected, abs=1e-12)


def test_many_sites_with_gaps_need_no_matrix_of_pairs():
    random = np.random.default_rng(0)
    series = random.normal(size=(2500, 100)) + random.normal(size=100)
    series[random.random(series.shape) < 0.02] = np.nan
    bands = Bands(100, 1, "mirror")
    part = bands.part(series)
    tracemalloc.start()
    coherence = bands.smoothing([part]).coherence
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2500**2 / 3
    assert coherence[-5:].mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("edges", ["mirror", "periodic"])
def test_a_run_of_frequencies_has_its_part_of_the_variance(edges):
    count = 3000 if edges == "mirror" else 1501
    runs = range(1, 40), range(40, count)
    parts = [Bands(3000, 1, edges, within=run).variance(WALKS.T).sum(axis=0) for run in runs]
    assert_agree(sum(parts), WALKS.var(axis=0))


def coarse(sites):
    """Some sites report only every hundredth step."""
    power = WALKS.copy()
    power[np.arange(3000) % 100 > 0, :sites] = np.nan
    return power


def test_a_site_that_gaps_hide_in_some_bands_is_named():
    found, [message] = outcome(fs.spectra.smoothing_spectrum, coarse(1), 1, edges="mirror")
    assert "left out site 0 in the bands that gaps hide" in message
    rest = fs.spectra.smoothing_spectrum(WALKS[:, 1:], 1, edges="mirror")
    assert found.measured[-5:] == pytest.approx(rest.measured[-5:], rel=0.01)


@pytest.mark.parametrize("sites", [3, 5, 6])
def test_a_band_that_most_sites_lack_is_a_gap_and_not_calm(sites):
    found, [message] = outcome(fs.spectra.smoothing_spectrum, coarse(sites), 1)
    assert "some bands are NaN" in message
    table = found.to_pandas()
    assert table.iloc[-5:].isna().all(axis=None)
    assert table.iloc[:5].notna().all(axis=None)


@pytest.mark.parametrize("gap", [slice(0), slice(5), slice(100, 300)])
def test_a_site_that_moves_only_by_rounding_is_constant(gap):
    power = WALKS.copy()
    power[:, 2] = 0.1 * np.arange(1, 3001) / np.arange(1, 3001)
    power[gap, 2] = np.nan
    assert np.nanmax(power[:, 2]) > np.nanmin(power[:, 2])
    found, [message] = outcome(fs.spectra.smoothing_spectrum, power, 1, edges="mirror")
    assert message == "left out site 2, where nothing moves"
    rest = fs.spectra.smoothing_spectrum(np.delete(WALKS, 2, axis=1), 1, edges="mirror")
    assert_agree(found.factor, rest.factor)
    assert not fs.spectra.band_spectrum(power, 1).amplitude[:, 2].any()
    assert np.isnan(fs.spectra.slope(power, 1)).tolist() == [site == 2 for site in range(6)]


def test_a_small_fluctuation_on_a_large_level_is_not_constant():
    found = fs.spectra.band_spectrum(1e6 + 1e-7 * WALKS, 1, edges="mirror").amplitude
    assert_agree(found, 1e-7 * fs.spectra.band_spectrum(WALKS, 1, edges="mirror").amplitude, 1e-3)


def test_an_empty_site_is_not_called_constant():
    power = np.column_stack([WALKS, np.full(3000, np.nan)])
    found, [message] = outcome(fs.spectra.smoothing_spectrum, power, 1, edges="mirror")
    assert message == "left out site 6, where no value was measured"
    assert_agree(found.measured, fs.spectra.smoothing_spectrum(WALKS, 1, edges="mirror").measured)

"""The confidence interval of the Koopman coherence index."""

import numpy as np
import pytest
from scipy import stats

import fastsmooth as fs
from fastsmooth._signal import resampling
from fastsmooth.koopman import smoothing_index
from fastsmooth.koopman._interval import pool_starts
from tests.support.koopman import NOISE, assert_same_index, half_coherent, solar_days
from tests.support.strategies import assert_agree
from tests.twins import koopman as twin


@pytest.mark.parametrize("seed", [0, 3])
def test_the_interval_is_a_jackknife_plus_half_the_variance_between_starts(seed):
    power = half_coherent(400, 4)
    power[100:120, 1] = np.nan
    index = smoothing_index(power, 1, section=12, shift=8, confidence=0.8, seed=seed)
    sections = np.arange(len(twin.cut(power, 12, 8)))
    block = resampling.TimeBlocks.draw(len(sections), seed).block_of(sections)
    replicates = [twin.smoothing_index(power, 12, 8, counted=block != k)[1] for k in range(12)]
    curves = [index.coherence]
    for start in 2, 4, 6:
        frequency, coherence, *_ = twin.smoothing_index(power[start:], 12, 8)
        frequency, first = np.unique(frequency, return_index=True)
        curves.append(np.interp(index.frequency, frequency, coherence[first]))
    variance = 11 * np.var(replicates, axis=0) + np.var(curves, axis=0, ddof=1) / 2
    margin = stats.t.ppf(0.9, 11) * np.sqrt(variance)
    assert_agree([index.low, index.high], [index.coherence - margin, index.coherence + margin])


def test_nine_in_ten_intervals_hold_the_true_coherence():
    held = []
    for seed in range(60):
        power = half_coherent(2000, 6, seed)
        power[np.random.default_rng(seed).random(power.shape) < 0.002] = np.nan
        index = smoothing_index(power, 1, section=36, normalise="site", confidence=0.9, seed=seed)
        held += list((index.low < 0.5) & (index.high > 0.5))
    assert 0.85 < np.mean(held) < 0.95


def test_an_interval_changes_nothing_else_and_follows_the_modes_kept():
    power = half_coherent(600, 5)
    plain, full = (smoothing_index(power, 1, section=24, confidence=c) for c in (None, 0.9))
    np.testing.assert_array_equal(full.coherence, plain.coherence)
    assert plain.low is plain.high is None
    assert list(full.to_pandas()) == [*plain.to_pandas(), "low", "high"]
    few = smoothing_index(power, 1, section=24, confidence=0.9, modes=3)
    assert_agree(few.low, full.low[np.isin(full.dominance, few.dominance)])


def test_equal_solar_sites_have_an_interval_of_no_width():
    days = {"section": "1D", "shift": "1D"}
    index = smoothing_index(solar_days(), 1800, **days, confidence=0.9)
    assert_same_index(index, smoothing_index(solar_days(), 1800, **days))
    assert np.array([index.low, index.high]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("power", "section", "cure"),
    [
        (NOISE, None, "pass section"),
        (NOISE, 25, "has 4; pass a shorter section"),
        (np.vstack([NOISE, np.full((300, 5), np.nan)]), 10, "has 4"),
    ],
)
def test_a_short_record_says_so_in_place_of_an_interval(power, section, cure):
    with pytest.warns(fs.DataWarning, match=f"too short.*{cure}") as caught:
        index = smoothing_index(power, 1, section=section, confidence=0.9)
    assert len(caught) == 1
    assert np.isnan([index.low, index.high]).all()
    assert np.isfinite(index.coherence).all()


def test_pooled_replicates_hold_the_variance_between_starts():
    figures = np.random.default_rng(0).normal(size=(4, 3))
    replicates = np.repeat(figures[:, None], 12, axis=1)
    pooled = pool_starts(figures, replicates)
    assert_agree(resampling.standard_error(pooled), figures.std(axis=0, ddof=1))
    assert_agree(pooled.mean(axis=0), figures[0])

"""The jackknife over blocks of time."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from fastsmooth._signal import resampling
from fastsmooth._signal.resampling import TimeBlocks

SAMPLE = np.random.default_rng(0).normal(size=12)


def without_each(figure, sample):
    return np.array([figure(np.delete(sample, block)) for block in range(len(sample))])


@given(st.integers(1, 200), st.integers(0, 99))
def test_blocks_are_equal_and_hold_each_unit_once(length, seed):
    blocks, values = TimeBlocks.draw(length, seed), np.arange(float(length))
    sizes = np.bincount(block := blocks.block_of(np.arange(length)))
    assert len(sizes) == min(length, 12)
    assert np.ptp(sizes) <= 1
    np.testing.assert_array_equal(blocks.sums(values), np.bincount(block, values))


def test_the_interval_of_a_mean_is_students():
    replicates = np.append(without_each(np.mean, SAMPLE), np.nan)
    expected = scipy.stats.t.interval(0.9, 11, SAMPLE.mean(), scipy.stats.sem(SAMPLE))
    np.testing.assert_allclose(resampling.interval(SAMPLE.mean(), replicates, 0.9), expected)


def test_the_bias_of_a_variance_is_bessels():
    found = resampling.bias(SAMPLE.var(), without_each(np.var, SAMPLE))
    assert SAMPLE.var() - found == pytest.approx(SAMPLE.var(ddof=1))


def test_a_few_blocks_give_no_interval():
    assert np.isnan(resampling.interval(0.0, SAMPLE[:4], 0.9)).all()


@pytest.mark.parametrize("confidence", [0, 1, 90, "0.9", True])
def test_bad_confidence(confidence):
    with pytest.raises(ValueError, match="confidence must be"):
        resampling.read_confidence(confidence)

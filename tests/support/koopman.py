"""What the tests of Koopman modes share."""

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.signal import lfilter

import fastsmooth as fs
from tests.support.strategies import assert_agree
from tests.twins import koopman as twin

NOISE = np.random.default_rng(0).normal(size=(120, 5))

FIELDS = ("frequency", "coherence", "ratio", "dominance")


def is_well_conditioned(matrix):
    eigenvalues = twin.arnoldi(matrix)[0]
    return max(np.linalg.cond(np.vander(eigenvalues)), np.linalg.cond(matrix[:, :-1])) < 1e4


def assert_same_index(one, other):
    for field in FIELDS:
        assert_agree(getattr(one, field), getattr(other, field))


quiet = pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")


def textbook_arnoldi(matrix):
    return twin.arnoldi(matrix)[:2]


def half_coherent(steps, sites, seed=0):
    """Persistent weather in which each pair of sites has a coherence of 0.5."""
    noise = np.random.default_rng(seed).normal(size=(steps, sites + 1))
    return lfilter([1], [1, -0.8], noise[:, 1:] + noise[:, :1], axis=0)


def solar_days(sites=3):
    clouds = 0.6 + 0.08 * lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=1440))
    return np.tile((fs.synthetic.clear_sky(1440, 1800) * clouds.clip(0.05, 1.1))[:, None], sites)


@st.composite
def with_outages(draw, power):
    """A few runs of NaN, and of the zeros of a calm."""
    power, steps = power.copy(), st.integers(0, len(power))
    sites, values = st.integers(0, power.shape[1] - 1), st.sampled_from([np.nan, np.nan, 0])
    for site, start, length, value in draw(
        st.lists(st.tuples(sites, steps, steps, values), max_size=6)
    ):
        power[start : start + length // 4 + 1, site] = value
    return power

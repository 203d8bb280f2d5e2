"""kernels.coherence and kernels.voronoi give the public functions' numbers."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.kernels import coherence, voronoi
from tests.support.strategies import assert_agree, panels, seeds

NOISE = np.random.default_rng(0).normal(size=(400, 24))
ONES = np.ones(24)


@given(panels(steps=(80, 200), sites=(2, 19)), st.integers(3, 40))
def test_coherence(power, segment):
    for shift, overlap in (0, 0.5), (segment, 0):
        expected = fs.spectra.coherence_index(power, 1, segment=segment, overlap=overlap)
        assert_agree(coherence(power, segment, shift), expected.coherence)


@given(panels(), seeds, st.booleans())
def test_voronoi(power, seed, periodic):
    sites = np.random.default_rng(seed).uniform(1, 100, power.shape[1])
    edges = "periodic" if periodic else "mirror"
    expected = fs.upscaling.voronoi(power, "1min", area=25e6 * sites, edges=edges)
    assert_agree(voronoi(power, 32 * np.sqrt(sites), sites, sites, periodic), expected)


def test_both_run_inside_njit():
    def both(values, sites):
        return coherence(values, 22), voronoi(values, sites, sites, sites)

    sites = np.arange(1.0, 25)
    for ours, expected in zip(numba.njit(both)(NOISE, sites), both(NOISE, sites), strict=True):
        assert_agree(ours, expected)


@pytest.mark.parametrize("kind", [np.uint64, float])
def test_lengths_of_any_type_are_checked_inside_njit(kind):
    compiled = numba.njit(lambda values, segment, shift: coherence(values, segment, shift))
    assert_agree(compiled(NOISE, kind(22), kind(5)), coherence(NOISE, 22, 5))
    wrong = [1e19, 2**63, 401] + ([1e300, np.inf, np.nan, -1e19] if kind is float else [])
    for length in map(kind, wrong):
        for function in compiled, coherence:
            for segment, shift in (length, kind(0)), (kind(22), length):
                with pytest.raises(ValueError, match="segment"):
                    function(NOISE, segment, shift)


def test_a_gap_gives_nan():
    power = NOISE.copy()
    power[7, 0] = np.nan
    assert np.isnan(coherence(power, 20)).all()
    assert np.isnan(voronoi(power, ONES, ONES, ONES)).all()
    assert np.isnan(voronoi(power[:, :2], ONES[:2], ONES[:2], np.arange(2))).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coherence(NOISE, 1), "segment"),
        (lambda: coherence(NOISE, 20.5), "whole"),
        (lambda: coherence(NOISE, 20, -1), "shift"),
        (lambda: coherence(NOISE, 400), "two segments"),
        (lambda: coherence(NOISE[:, :1], 20), "two sites"),
        (lambda: voronoi(NOISE[:0], ONES, ONES, ONES), "empty"),
        (lambda: voronoi(NOISE, ONES[1:], ONES, ONES), "one finite number per site"),
        (lambda: voronoi(NOISE, ONES, ONES / 2, ONES), "at least 1"),
        (lambda: voronoi(NOISE, ONES, ONES, 0 * ONES), "all be zero"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

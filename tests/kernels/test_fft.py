"""The FFT with sites in the lanes, beside scipy's."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fastsmooth._kernels.fft.components import (
    empty_components,
    series_plan,
    to_components,
    to_series,
)
from fastsmooth._kernels.spectra.welch import grouped_spectra
from fastsmooth._kernels.upscaling.gains import filtered_sites
from tests.support.processes import finish, start
from tests.support.strategies import assert_agree, layouts, panels
from tests.twins import spectra as twin
from tests.twins.voronoi import each_site

shapes = st.tuples(st.integers(1, 130), st.integers(1, 9))
any_values = arrays(np.float64, shapes, elements=st.floats(-1e6, 1e6, allow_subnormal=False))


def spectra(values, starts, taper, degree=-1):
    """Return `(frequency, segments, sites)` components."""
    grouped = grouped_spectra(values, np.array(starts, np.int64), taper, degree)
    parts = grouped.reshape(len(starts), -1, grouped.shape[1] // 8, 2, 4).transpose(3, 2, 0, 1, 4)
    real, imaginary = parts.reshape(*parts.shape[:3], -1)[:, : len(taper) // 2 + 1]
    return (real + 1j * imaginary)[..., : values.shape[1]]


# Rader's algorithm with and without padding, in and beyond the cache, and before another prime.
LARGE_PRIMES = [73, 107, 241, 251, 2018, 8641, 8760, 8761, 2 * 61 * 73, 11 * 107, 107 * 107]


@pytest.mark.parametrize(
    "size", [*range(1, 36), 49, 1024, 1430, 2016, 2662, 3375, 17 * 19 * 23, *LARGE_PRIMES]
)
def test_every_radix_and_large_primes(size):
    values = np.random.default_rng(size).normal(size=(size, 5))
    assert_agree(spectra(values, [0], np.ones(size))[:, 0], scipy.fft.rfft(values, axis=0), 1e-14)


@given(panels(steps=(10, 200)), st.sampled_from([0, 1]))
def test_segments_are_detrended_and_tapered_in_any_layout(values, degree):
    size = len(values) - 3
    taper, cuts = np.linspace(1, 2, size), np.stack([values[:size], values[3:]], axis=1)
    level = scipy.signal.detrend(cuts, axis=0, type=["constant", "linear"][degree])
    expected = scipy.fft.rfft(level * taper[:, None, None], axis=0)
    for same in [values, *layouts(values)]:
        assert_agree(spectra(same, [0, 3], taper, degree), expected, 1e-12)


@given(panels(steps=(4, 60), sites=(2, 9)), st.sampled_from([np.nan, np.inf, 1e300]))
def test_a_fault_stays_with_its_site_and_segment(values, fault):
    taper = np.ones(len(values) - 1)
    expected = spectra(values, [0, 1], taper, 0)
    values[0, 0] = fault
    with np.errstate(invalid="ignore"):
        found = spectra(values, [0, 1], taper, 0)
    np.testing.assert_array_equal(found[:, 1], expected[:, 1])
    np.testing.assert_array_equal(found[:, :, 1:], expected[:, :, 1:])


@given(any_values, st.booleans())
def test_a_gain_of_one_leads_back_to_the_series(values, cosine):
    ones = np.ones(values.shape[1])
    assert_agree(filtered_sites(values, ones, ones, cosine, 1), values, 1e-13)


@given(st.integers(15, 140), st.integers(1, 9), st.booleans(), st.sampled_from(["f4", "f8"]))
def test_four_phases_have_the_components_of_the_whole_series(length, sites, cosine, dtype):
    size = 4 * length
    values = np.random.default_rng(size).normal(size=(2 * size, sites)).astype(dtype)
    series = values.reshape(2, size, sites).transpose(0, 2, 1).reshape(-1, size).astype(float)
    whole = scipy.fft.fft(series)
    if cosine:
        cosines = np.pad(scipy.fft.dct(series) / 2, ((0, 0), (0, 1)))
        whole = cosines[:, :-1] - 1j * cosines[:, :0:-1]
    expected = whole.reshape(-1, 4, length)[..., : length // 2 + 1]
    plan = series_plan(size, 4, cosine)
    for same in values, np.asfortranarray(values):
        components = to_components(plan, same, empty_components(plan, sites, 2))
        parts = components.reshape(len(series), -1, 2, 4, 8).transpose(2, 0, 3, 1, 4)
        real, imaginary = parts.reshape(2, len(series), 4, -1)[..., : length // 2 + 1]
        assert_agree(real + 1j * imaginary, expected, 1e-13)
    to_series(plan, components, back := np.empty(series.shape))
    assert_agree(back, series, 1e-13)


def test_threads_share_no_scratch():
    records = np.random.default_rng(0).normal(size=(200, 2018, 8))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda values: spectra(values, [0], np.ones(2018))[:, 0], records))
    assert_agree(found, scipy.fft.rfft(records, axis=1), 1e-13)


def test_the_same_with_the_jit_off():
    """In Python, ``+=`` changes every name of the same lanes. Compiled, it changes only one."""
    code = """
        import numpy as np, fastsmooth as fs
        power = np.random.default_rng(0).normal(size=(70, 5))
        index = fs.batch.coherence_index(power, 1, cases=[[1] * 5], segment=22, detrend="linear")
        print(index.ratio.tobytes().hex())
        long = np.random.default_rng(1).normal(size=(8 * 2 * 73, 5))
        print(fs.upscaling.voronoi(long, 60, area=4e8).tobytes().hex())
    """
    [line, filtered] = finish(start(code, NUMBA_DISABLE_JIT=1))
    power = np.random.default_rng(0).normal(size=(70, 5))
    expected = twin.coherence_index(power, nperseg=22, detrend="linear")[1]
    assert_agree(np.frombuffer(bytes.fromhex(line)), expected)
    expected = each_site(np.random.default_rng(1).normal(size=(8 * 2 * 73, 5)), 60, [4e8] * 5)
    assert_agree(np.frombuffer(bytes.fromhex(filtered)), expected.mean(axis=1))

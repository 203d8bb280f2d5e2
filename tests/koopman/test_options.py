"""The index by site, with a user's own method, and of sites of unequal size."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.koopman import _reader as reader
from fastsmooth.koopman import decompose, phasor_coherence, smoothing_index
from tests.support.koopman import (
    NOISE,
    assert_same_index,
    half_coherent,
    is_well_conditioned,
    quiet,
    solar_days,
    textbook_arnoldi,
    with_outages,
)
from tests.support.strategies import assert_agree, panels
from tests.twins import koopman as twin


@quiet
@settings(max_examples=30)
@given(st.data(), panels(steps=(100, 250), sites=(4, 11)), st.integers(3, 30), st.integers(1, 35))
def test_coherence_by_site_equals_the_textbook(data, power, section, shift):
    power = data.draw(with_outages(power))
    assume(len(twin.cut(power, section, shift)) > 3)
    assume(is_well_conditioned(twin.stacked(power, section, shift, partial=True)))
    options = {"section": section, "shift": shift}
    paper, by_site = (
        smoothing_index(power, 1, **options, normalise=n) for n in ("largest", "site")
    )
    assume(paper.coverage > 0.8)
    assert_agree(by_site.coherence, twin.smoothing_index(power, section, shift, by_site=True)[1])
    assert_agree(fs.kernels.koopman_index(power, section, shift, "site")[1], by_site.coherence)
    np.testing.assert_array_equal(by_site.ratio, paper.ratio)
    np.testing.assert_array_equal(by_site.dominance, paper.dominance)


def test_only_the_papers_coherence_falls_with_the_number_of_sites():
    def mean(sites, normalise):
        index = smoothing_index(half_coherent(30_000, sites), 1, section=24, normalise=normalise)
        return index.coherence.mean()

    assert [mean(sites, "site") for sites in (2, 4, 20, 100)] == pytest.approx([0.5] * 4, abs=0.02)
    assert [mean(sites, "largest") for sites in (4, 20)] == pytest.approx([0.2, 0.14], abs=0.015)


def test_coherence_by_site_is_blind_to_sizes_and_gaps():
    power = half_coherent(6000, 8) * np.linspace(1, 2.5, 8)
    power[np.random.default_rng(0).random(power.shape) < 0.02] = np.nan
    index = smoothing_index(power, 1, section=24, normalise="site")
    assert index.coherence.mean() == pytest.approx(0.5, abs=0.02)
    assert smoothing_index(
        NOISE[:, :1] * [1, 2, 2.5], 1, section=12, normalise="site"
    ).coherence == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"delays": 2}, {"method": "dmd", "rank": 3}])
def test_chunks_give_the_same_by_site_and_the_same_interval(options, monkeypatch):
    import dask.array

    power = half_coherent(900, 5)
    power[200:260, 2] = np.nan
    options = {"section": 12, "normalise": "site", "confidence": 0.9, **options}
    whole = smoothing_index(power, 1, **options)
    monkeypatch.setattr(reader, "_VALUES_PER_VIEW", 500)
    for same in power, *[dask.array.from_array(power, (500, 5))] * (len(options) == 3):
        chunked = smoothing_index(same, 1, **options)
        assert_same_index(chunked, whole)
        assert_agree([chunked.low, chunked.high], [whole.low, whole.high])


def test_phasors_by_site_are_a_record_of_one_section():
    modes = decompose(NOISE[:20], 1)
    expected = phasor_coherence(modes.vectors[modes.frequency >= 0], normalise="site")
    found = smoothing_index(NOISE[:20], 1, normalise="site").coherence
    assert_agree(np.sort(found), np.sort(expected))
    assert phasor_coherence([[1, 5, 0.1], [2j, -1j, 0]], normalise="site") == pytest.approx(
        [1, -0.5]
    )


@quiet
@pytest.mark.parametrize(
    "options", [{}, {"delays": 2}, {"normalise": "site", "confidence": 0.9}, {"modes": 3}]
)
def test_the_textbook_as_a_function_equals_the_built_in_method(options):
    power = np.insert(NOISE * 1e3, 1, 0.4, axis=1)
    power[50:55, 2] = np.nan
    own = smoothing_index(power, 1, section=12, method=textbook_arnoldi, **options)
    built_in = smoothing_index(power, 1, section=12, **options)
    assert_same_index(own, built_in)
    assert_agree(own.to_pandas().to_numpy(), built_in.to_pandas().to_numpy())
    assert (own.sections, own.coverage) == (built_in.sections, built_in.coverage)


def test_a_function_gets_its_own_copy_of_the_rows_without_gaps_or_nights():
    power, seen = NOISE * 300, []
    power[50, 2] = np.nan

    def spoiling(matrix):
        seen.append(matrix.copy())
        modes = textbook_arnoldi(matrix)
        matrix[:] = 0
        return modes

    before = power.copy()
    smoothing_index(power, 1, section=20, shift=10, method=spoiling)
    np.testing.assert_array_equal(seen[0], twin.stacked(power, 20, 10, partial=True))
    np.testing.assert_array_equal(power, before)
    days = smoothing_index(solar_days(), 1800, section="1D", shift="1D", method=textbook_arnoldi)
    assert days.coherence == pytest.approx(1)


def test_a_fourier_transform_as_the_method_gives_the_spectral_index():
    def fourier(matrix):
        # At any phase, and with the Nyquist eigenvalue a rounding below the real axis.
        cycles = np.fft.fftfreq(matrix.shape[1])
        return np.exp(2j * np.pi * cycles), 1j * np.fft.fft(matrix).T

    modal = smoothing_index(NOISE, 1, section=12, shift=12, method=fourier, normalise="site")
    plain = {"window": "boxcar", "overlap": 0, "detrend": False}
    spectral = fs.spectra.coherence_index(NOISE, 1, segment=12, **plain)
    count = len(spectral.frequency)
    assert_agree(modal.frequency[-count:], spectral.frequency)
    assert_agree(modal.coherence[-count:], spectral.coherence)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda matrix: None, "a pair .* not a NoneType"),
        (twin.arnoldi, "not a tuple of 3 items"),
        (lambda matrix: textbook_arnoldi(matrix)[::-1], "eigenvalues first"),
        (lambda matrix: ([], matrix[:0]), "at least one"),
        (lambda matrix: ([1, 0.5], matrix[:, :2]), r"\(2, 140\), not \(140, 2\); transpose"),
        (lambda matrix: ([1], matrix[:1]), r"\(modes, rows\), here \(1, 140\), not \(1, 12\)$"),
        (lambda matrix: ([np.nan], matrix.T[:1]), "finite eigenvalues"),
        (lambda matrix: ([1], matrix.T[:1] * np.inf), "finite vectors"),
        (lambda matrix: (["slow"], matrix.T[:1]), "eigenvalues that are numbers"),
        (lambda matrix: ([-1j], matrix.T[:1]), "only negative frequencies"),
    ],
)
def test_a_function_that_returns_the_wrong_thing_is_told_so(method, message):
    with pytest.raises(ValueError, match=f"^method .*{message}"):
        smoothing_index(NOISE, 1, section=12, method=method)


def test_options_that_do_not_go_with_a_function_are_refused():
    with pytest.raises(ValueError, match="its own rank"):
        smoothing_index(NOISE, 1, method=textbook_arnoldi, rank=2)
    with pytest.raises(ValueError, match="only smoothing_index"):
        decompose(NOISE, 1, method=textbook_arnoldi)


@pytest.mark.parametrize(
    "capacity", [[40, 60, 90, 120], [100, 100, 100, 130], [50, np.nan, 90, 50]]
)
@pytest.mark.parametrize("options", [{}, {"method": "dmd"}])
def test_a_fleet_in_megawatts_is_pointed_to_per_unit(capacity, options):
    per_unit = fs.synthetic.wind_fleet(4, 720, "1h", seed=1).power
    farms = fs.Fleet(per_unit * np.nan_to_num(capacity, nan=60), "1h", capacity=capacity)
    with pytest.warns(fs.DataWarning, match=r"times as large.*per_unit\(\)") as caught:
        smoothing_index(farms, section="12h", **options)
    with pytest.warns(fs.DataWarning, match="per_unit") as in_batch:
        fs.batch.smoothing_index(farms, members=[[0, 1], [2, 3]], section="12h", **options)
    assert len(caught) == len(in_batch) == 1


@pytest.mark.filterwarnings("error")
def test_sizes_that_do_no_harm_give_no_warning():
    per_unit = fs.synthetic.wind_fleet(4, 720, "1h", seed=1).power
    sizes = np.array([50, 60, 90, 120])
    farms = fs.Fleet(per_unit * sizes, "1h", capacity=sizes)
    expected = smoothing_index(per_unit, "1h", section="12h")
    assert_same_index(smoothing_index(farms.per_unit(), section="12h"), expected)
    weighted = fs.batch.smoothing_index(farms, cases=[1 / sizes], section="12h")
    assert_same_index(weighted.case(0), expected)
    smoothing_index(farms, section="12h", normalise="site")
    alike = [98, 100, 100, 104]
    smoothing_index(fs.Fleet(per_unit * alike, "1h", capacity=alike), section="12h")

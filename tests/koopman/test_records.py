"""Koopman modes of records with gaps, nights, stuck sensors and noise, and of Dask arrays."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.koopman import decompose, smoothing_index
from tests.support.koopman import (
    FIELDS,
    NOISE,
    assert_same_index,
    is_well_conditioned,
    quiet,
    solar_days,
    with_outages,
)
from tests.support.strategies import assert_agree, chunked, panels, seeds, small_tasks
from tests.twins import koopman as twin

pytestmark = pytest.mark.usefixtures(small_tasks.__name__)


@quiet
@given(st.data(), panels(steps=(100, 400), sites=(4, 19)), st.integers(3, 40), st.integers(1, 45))
def test_index_with_gaps_equals_the_textbook(data, power, section, shift):
    power = data.draw(with_outages(power))
    matrix = twin.stacked(power, section, shift, partial=True)
    pieces = twin.cut(power, section, shift)
    assume(len(pieces) > 3 and is_well_conditioned(matrix))
    index = smoothing_index(power, 1, section=section, shift=shift)
    for field, expected in zip(FIELDS, twin.smoothing_index(power, section, shift), strict=True):
        assert_agree(getattr(index, field), expected)
    assert index.sections == sum(len(piece) > 1 for piece in pieces)
    assert index.coverage == pytest.approx(len(matrix) / (len(pieces) * power.shape[1]))


def test_many_sites_that_each_miss_a_tenth_are_all_used():
    power = fs.synthetic.wind_fleet(60, 4000, "1h", seed=0).power
    gappy = power.copy()
    for site in range(60):
        gappy[(np.arange(400) + 67 * site) % 4000, site] = np.nan
    clean, index = (smoothing_index(one, "1h", section="3D") for one in (power, gappy))
    assert index.sections == clean.sections
    assert 0.87 < index.coverage < 0.9 < clean.coverage
    assert index.integrated() == pytest.approx(clean.integrated(), rel=0.1)


def test_gaps_that_cost_most_sections_give_a_warning():
    power = NOISE.copy()
    power[30::25] = np.nan
    with pytest.warns(fs.DataWarning, match=r"only 24%.*fill_gaps"):
        smoothing_index(power, 1, section=20)
    power = NOISE[:, :2].copy()
    power[:60, 0] = power[60:, 1] = np.nan
    with pytest.raises(fs.DataError, match="two sites without a gap; use a shorter section"):
        smoothing_index(power, 1, section=20)


@pytest.mark.parametrize("level", [0, 0.4, 1e6, np.nan])
@pytest.mark.parametrize(
    "options", [{}, {"section": 20}, {"section": 20, "method": "dmd", "delays": 2}]
)
def test_a_stuck_or_empty_site_is_left_out_with_one_warning(level, options):
    with pytest.warns(fs.DataWarning, match="site 1") as caught:
        index = smoothing_index(np.insert(NOISE, 1, level, axis=1), 1, **options)
    assert len(caught) == 1
    assert index.coverage == pytest.approx(5 / 6)
    assert_same_index(index, smoothing_index(NOISE, 1, **options))


@pytest.mark.parametrize("options", [{}, {"method": "dmd"}])
def test_a_site_is_constant_by_the_librarys_one_rule(options):
    rounding = 0.3 * (1 + 2e-16 * np.sign(NOISE[:, 0]))
    with pytest.warns(fs.DataWarning, match="nothing moves at site 5"):
        index = smoothing_index(np.column_stack([NOISE, rounding]), 1, section=20, **options)
    assert_same_index(index, smoothing_index(NOISE, 1, section=20, **options))
    assert smoothing_index(1e4 + 0.1 * NOISE, 1, section=20, **options).coverage == 1


def test_modes_from_few_of_the_sections_give_a_warning():
    power = NOISE.copy()
    power[30::25, 0] = np.nan
    with pytest.warns(fs.DataWarning, match="only 24%"):
        decompose(power, 1, section=20)
    assert decompose(power, 1, section=20, partial=True).coverage > 0.8


def test_five_equal_sites_and_a_stuck_one_are_coherent():
    walk = 0.5 + 0.01 * np.random.default_rng(1).normal(size=(600, 1)).cumsum(axis=0)
    power = np.column_stack([np.tile(walk, 5), np.full(600, 0.4)])
    power[100:130, 5] = np.nan
    with pytest.warns(fs.DataWarning, match="nothing moves at site 5"):
        assert smoothing_index(power, "1h", section="2D").coherence == pytest.approx(1)


@pytest.mark.parametrize("night", [0, -0.003])
@pytest.mark.parametrize("start", [0, 10, 24, 38])
@pytest.mark.parametrize("section", ["1D", "2D", "30h", "6h"])
def test_equal_solar_sites_are_coherent_whenever_sections_start(night, start, section):
    power = solar_days()
    power[power == 0] = night
    for shift in ("1D", "3h")[start in (0, 38) and section == "6h" :]:
        index = smoothing_index(power[start:], 1800, section=section, shift=shift)
        assert index.coherence == pytest.approx(1)
        assert index.ratio == pytest.approx(1)


@pytest.mark.parametrize("method", ["arnoldi", "dmd"])
def test_nights_that_are_noisy_or_missing_are_nights_too(method):
    power, days = solar_days(), {"section": "1D", "shift": "1D", "method": method}
    noise = 0.003 * np.random.default_rng(0).normal(size=power.shape)
    blip = np.where(np.arange(power.size).reshape(power.shape) == 3 * 47, 0.05, 0)
    for night in (noise, np.nan, blip) if method == "arnoldi" else (0, noise):
        index = smoothing_index(np.where(power == 0, night, power), 1800, **days, modes=3)
        assert index.coherence == pytest.approx(1, abs=0.06)


def test_modes_of_solar_days_start_at_dawn():
    power = solar_days(1)
    modes = decompose(power, 1800, section="1D", shift="1D")
    lit = np.flatnonzero(power.reshape(30, 48).any(axis=0))
    assert (modes.first, modes.snapshots) == (lit[0], len(lit))
    assert_agree(modes.reconstruct(), power.reshape(30, 48).T[lit[:-1]])


def test_partial_sections_have_nan_in_the_rows_with_a_gap():
    power = NOISE.copy()
    power[50, 2] = np.nan
    modes = decompose(power, 1, section=20, shift=10, partial=True)
    expected = np.hstack([power[start : start + 20] for start in range(0, 101, 10)])
    assert_agree(modes.reconstruct(), (expected + 0 * expected.sum(axis=0))[:-1])
    assert (modes.sections, modes.coverage) == (11, 53 / 55)


def test_unequal_sites_give_a_warning_and_per_unit_ones_none():
    with pytest.warns(fs.DataWarning, match="site 4 is 1.. times"):
        smoothing_index(NOISE * [1, 1, 1, 1, 100], 1, section=20)
    for make in fs.synthetic.wind_fleet, fs.synthetic.solar_fleet:
        assert smoothing_index(make(40, 720, "1h", seed=0), section="3D").coverage == 1


@quiet
@settings(max_examples=15)
@given(st.data(), panels(steps=(150, 250), sites=(3, 9)), st.integers(3, 24), st.integers(1, 30))
def test_any_chunking_gives_the_whole_arrays_index(data, power, section, shift):
    power = data.draw(with_outages(power))
    assume(is_well_conditioned(twin.stacked(power, section, shift, partial=True)))
    other = data.draw(st.sampled_from([{}, {"delays": 2}, {"method": "dmd", "rank": 2}]))
    options = {"section": section, "shift": shift, **other}
    lazy, whole = (smoothing_index(one, 1, **options) for one in (data.draw(chunked(power)), power))
    assert_same_index(lazy, whole)
    assert (lazy.sections, lazy.coverage) == (whole.sections, whole.coverage)


def test_dask_cuts_nights_and_names_faults():
    import dask.array

    power, days = np.insert(solar_days()[:480], 1, 0.4, axis=1), {"section": "1D", "shift": "1D"}
    with pytest.warns(fs.DataWarning, match="site 1"):
        index = smoothing_index(dask.array.from_array(power, 100), 1800, **days)
    assert index.coherence == pytest.approx(1)
    power[300, 2] = np.inf
    with pytest.raises(fs.DataError, match="site 2, row 300"):
        smoothing_index(dask.array.from_array(power, 100), 1800, **days)


def test_a_cluster_gives_the_whole_arrays_index(cluster):
    import dask.array

    power = fs.synthetic.wind_fleet(6, 900, "1h", seed=0).power.copy()
    power[200:260, 2] = np.nan
    lazy = dask.array.from_array(power, (250, 4))
    assert_same_index(*(smoothing_index(one, "1h", section="1D") for one in (lazy, power)))


def noisy_tones(seed, sites=40, steps=200, noise=0.4):
    random = np.random.default_rng(seed)
    angles = np.outer(np.arange(steps), [0.3, 1.1])
    tones = np.hstack([np.cos(angles), np.sin(angles)]) @ random.normal(size=(4, sites))
    return tones + noise * random.normal(size=tones.shape)


@settings(max_examples=10)
@given(seeds, st.integers(12, 80), st.integers(30, 90), st.sampled_from(["dmd", "tls"]))
def test_automatic_rank_and_total_least_squares_equal_pydmd(seed, sites, steps, method):
    pydmd, power = pytest.importorskip("pydmd"), noisy_tones(seed, sites, steps)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rank = int(pydmd.utils.compute_rank(power[:-1].T))
        fit = pydmd.DMD(rank, tlsq_rank=rank * (method == "tls"), exact=True).fit(power.T)
    modes = decompose(power, 1, method=method, rank="auto")
    order = np.abs(modes.eigenvalues[:, None] - fit.eigs).argmin(axis=1)
    assert len(order) == rank
    assert_agree(modes.eigenvalues, fit.eigs[order])
    assert_agree(modes.vectors, (fit.modes * fit.amplitudes).T[order])


def test_noise_makes_steady_tones_decay_unless_the_fit_is_total():
    power = noisy_tones(0, noise=1)
    plain, total = (decompose(power, 1, method=method, rank="auto") for method in ("dmd", "tls"))
    assert len(plain.eigenvalues) == len(total.eigenvalues) == 4
    assert np.abs(total.growth_rate).max() < 0.003 < 0.03 < -plain.growth_rate.max()


@pytest.mark.parametrize("name", ["hebei-pv", "knmi-solar", "knmi-wind"])
@quiet
def test_measured_days_from_midnight(data, name):
    fleet = fs.io.read_fleet(next((data / name).glob("values*")))
    index = smoothing_index(fleet, section="1D", shift="1D")
    assert index.coverage > 0.6
    assert np.isfinite(index.coherence).all()
    assert index.coherence[0] > 0.1 > abs(np.median(index.coherence))

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.koopman import _reader as reader
from fastsmooth.koopman import decompose, phasor_coherence, phasor_ratio, smoothing_index
from tests.support.koopman import FIELDS, NOISE, assert_same_index, is_well_conditioned
from tests.support.strategies import assert_agree, layouts, panels, seeds
from tests.twins import koopman as twin


def assert_same_modes(modes, eigenvalues, vectors):
    order = np.abs(modes.eigenvalues[:, None] - eigenvalues).argmin(axis=1)
    assert sorted(order) == list(range(len(eigenvalues)))
    assert_agree(modes.eigenvalues, eigenvalues[order])
    assert_agree(modes.vectors, vectors[order])


@given(panels(steps=(2, 70)))
def test_arnoldi_equals_the_textbook(power):
    assume(is_well_conditioned(power.T))
    modes = decompose(power, 2)
    eigenvalues, vectors, residual = twin.arnoldi(power.T)
    assert_same_modes(modes, eigenvalues, vectors)
    np.testing.assert_allclose(modes.residual, residual, atol=1e-9)
    assert_agree(modes.reconstruct(), power[:-1])
    assert_agree(modes.frequency, np.angle(modes.eigenvalues) / (4 * np.pi))
    assert_agree(modes.growth_rate, np.log(np.abs(modes.eigenvalues)) / 2)
    sizes = np.abs(modes.eigenvalues) ** (len(power) - 1) * np.linalg.norm(modes.vectors, axis=1)
    assert_agree(modes.dominance, sizes)
    assert (np.diff(modes.dominance) <= 0).all()


@given(panels(steps=(60, 200), sites=(2, 19)), st.integers(3, 40), st.none() | st.integers(1, 50))
def test_index_equals_the_textbook(power, section, shift):
    assume(is_well_conditioned(twin.stacked(power, section, shift)))
    index = smoothing_index(power, 1, section=section, shift=shift)
    for field, expected in zip(FIELDS, twin.smoothing_index(power, section, shift), strict=True):
        assert_agree(getattr(index, field), expected)


@given(panels(steps=(20, 60), sites=(4, 12)), st.integers(1, 4))
def test_dmd_equals_the_textbook(power, rank):
    assert_same_modes(decompose(power, 1, method="dmd", rank=rank), *twin.dmd(power.T, rank))


@given(panels(steps=(60, 120), sites=(2, 12)), seeds, st.sampled_from([1e-150, -3.0, 1e150]))
def test_order_scale_and_layout_leave_the_index_alone(power, seed, scale):
    assume(is_well_conditioned(twin.stacked(power, 24)))
    expected = smoothing_index(power, 1, section=24)
    for same in [np.random.default_rng(seed).permutation(power, axis=1), *layouts(power)]:
        assert_same_index(smoothing_index(same, 1, section=24), expected)
    scaled = smoothing_index(power * scale, 1, section=24)
    assert_agree(scaled.coherence, expected.coherence)
    assert_agree(scaled.dominance / abs(scale), expected.dominance)


@pytest.mark.parametrize(("shape", "section"), [((6000, 20), 48), ((700, 6), None)])
def test_large_problems_equal_the_textbook_with_any_workers(shape, section, monkeypatch):
    monkeypatch.setattr(reader, "_VALUES_PER_VIEW", 10_000)
    power = fs.synthetic.wind_fleet(shape[1], shape[0], "1h", seed=1).power
    one, two = (decompose(power, 1, section=section, workers=count) for count in (1, 2))
    assert_same_modes(one, *twin.arnoldi(twin.stacked(power, section))[:2])
    np.testing.assert_array_equal(one.vectors, two.vectors)
    one, two = (smoothing_index(power, 1, section=section, workers=count) for count in (1, -1))
    np.testing.assert_array_equal(one.coherence, two.coherence)
    monkeypatch.undo()
    assert_same_index(one, smoothing_index(power, 1, section=section))


def raak_signals(first, second):
    """Equation (14) of Raak et al.; each argument is a site's two amplitudes."""
    time = np.arange(257) / 32
    slow, fast = np.sin(2 * np.pi * 2 * time), 2 * np.pi * 7 * time
    return np.column_stack(
        [
            first[0] * slow + first[1] * np.cos(fast),
            -second[0] * slow - second[1] * np.cos(fast - np.pi / 3),
        ]
    )


CASE_1, CASE_2 = raak_signals((0.8, 0.6), (0.8, 0.6)), raak_signals((0.8, 0.6), (0.3, 1.1))


@pytest.mark.parametrize(("power", "expected"), [(CASE_1, [-1, -0.5]), (CASE_2, [-0.375, -0.2727])])
def test_dmd_finds_the_exact_coherence_of_raaks_signals(power, expected):
    index = smoothing_index(power, 1 / 32, method="dmd", delays=4)
    assert index.frequency == pytest.approx([2, 7])
    assert index.coherence == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("power", "frequency", "coherence"),
    [
        (CASE_1, [2.0467, 6.9809], [-0.9968, -0.5075]),
        (CASE_2, [2.0472, 7.0149], [-0.3698, -0.2776]),
    ],
)
def test_arnoldi_gives_the_check_values_for_raaks_signals(power, frequency, coherence):
    index = smoothing_index(power, 1 / 32, modes=2)
    assert index.frequency == pytest.approx(frequency, abs=5e-5)
    assert index.coherence == pytest.approx(coherence, abs=5e-5)


@pytest.mark.parametrize("power", [CASE_1, CASE_2])
def test_spectral_index_of_raaks_signals(power):
    options = {"segment": 4, "window": "boxcar", "overlap": 0, "detrend": False}
    index = fs.spectra.coherence_index(power, 1 / 32, **options)
    assert index.coherence[np.isin(index.frequency, [2, 7])] == pytest.approx([-1, -0.5])


@given(st.integers(1, 20), st.integers(1, 20))
def test_two_groups_in_anti_phase(one, other):
    sites, difference = one + other, one - other
    expected = -(sites - difference**2) / (sites * (sites - 1))
    assert phasor_coherence([1j] * one + [-1j] * other) == pytest.approx(expected)


@given(seeds, st.integers(2, 70))
def test_phasor_indexes_equal_their_definitions(seed, sites):
    phasors = np.random.default_rng(seed).normal(size=(3, 4, sites, 2)) @ [1, 1j]
    assert_agree(phasor_coherence(phasors), np.apply_along_axis(twin.coherence, -1, phasors))
    assert_agree(phasor_ratio(phasors), np.apply_along_axis(twin.ratio, -1, phasors))


def test_ratio_trims_as_matlab_does():
    assert phasor_ratio([1, 2, 3, 4, 5, 100]) == pytest.approx(115 / 6 / 3.5)


@pytest.mark.parametrize("decay", [1, 0.9])
def test_one_tone_gives_one_pair(decay):
    steps = np.arange(40)
    modes = decompose(np.outer(decay**steps * np.cos(steps / 2), [1, 2]), 5, method="dmd", delays=2)
    assert_agree(modes.eigenvalues, decay * np.exp([0.5j, -0.5j]))
    assert modes.growth_rate == pytest.approx([np.log(decay) / 5] * 2, abs=1e-12)


def test_three_sites_give_a_mode_for_each_snapshot_but_the_last():
    modes = decompose(NOISE[:25, :3], 1)
    assert modes.vectors.shape == (24, 3)
    assert_agree(modes.reconstruct(), NOISE[:24, :3])


@pytest.mark.parametrize(
    ("size", "angles"), [(3, [1.1, -1.1, 0.4, -0.4]), (1, [0.4, -0.4, 1.1, -1.1])]
)
def test_the_larger_tone_comes_first_and_of_equal_ones_the_slower(size, angles):
    slow, fast = np.outer([0.4, 1.1], np.arange(60))
    power = np.column_stack([np.cos(slow), np.sin(slow), size * np.cos(fast), size * np.sin(fast)])
    assert np.angle(decompose(power, 1, method="dmd").eigenvalues) == pytest.approx(angles)


DAY = np.maximum(np.sin(np.linspace(-0.5, 1.5, 120) * np.pi), 0)[:, None] * (1 + 0.1 * NOISE)
ILL_CONDITIONED = {
    "night at both ends": DAY,
    "night first": DAY[:70],
    "night last": DAY[50:],
    "constant": np.full((40, 3), 2.5),
    "one site repeated": NOISE[:, [0, 0, 0]],
    "nearly repeated": NOISE[:, [0, 0, 0]] + 1e-7 * NOISE[:, 1:4],
    "a line": np.outer(np.arange(50), [1, 2]),
    "a huge offset": NOISE + 1e8,
    "a last wild value": np.vstack([NOISE, [1e9] * 5]),
    "one spike": np.eye(30)[:, [10, 10]],
}


@pytest.mark.parametrize("name", ILL_CONDITIONED)
def test_ill_conditioned_data_are_rebuilt_or_refused_with_a_cure(name):
    power = ILL_CONDITIONED[name]
    try:
        modes = decompose(power, 1)
    except fs.DataError as error:
        assert "pass " in str(error)
    else:
        np.testing.assert_allclose(modes.reconstruct(), power[:-1], atol=1e-7 * np.abs(power).max())


def test_sections_with_a_gap_are_dropped():
    power = NOISE.copy()
    power[50, 2] = np.nan
    modes = decompose(power, 1, section=20, shift=10)
    assert modes.sections == 9
    assert_same_modes(modes, *twin.arnoldi(twin.stacked(power, 20, 10))[:2])
    with pytest.raises(fs.DataError, match=r"site 2, row 50.*fill_gaps"):
        decompose(power, 1)


def test_delays_add_rows_after_the_unlagged_ones():
    modes = decompose(NOISE[:30, :2], 1, delays=3)
    assert_agree(modes.reconstruct(), np.hstack([NOISE[lag : 27 + lag, :2] for lag in range(3)]))


def test_a_dead_site_is_left_out_of_the_index():
    with pytest.warns(fs.DataWarning, match="site 1"):
        index = smoothing_index(np.insert(NOISE, 1, 0, axis=1), 1, section=20)
    assert_same_index(index, smoothing_index(NOISE, 1, section=20))


def test_integrated_index_is_flat_to_zero_and_counts_the_dominant_mode():
    index = fs.koopman.SmoothingIndex(
        frequency=np.array([1.0, 3, 3]),
        coherence=np.array([1.0, 0, 9]),
        ratio=np.ones(3),
        dominance=np.array([1.0, 2, 1]),
        sections=1,
    )
    assert [index.integrated(f_max) for f_max in (0.5, 2, None, 99)] == [0.5, 1.75, 2, 2]


def test_a_million_snapshots_are_refused_with_the_option_that_helps():
    with pytest.raises(fs.DataError, match=r"limit.*shorter section"):
        decompose(np.broadcast_to(1.0, (1_000_000, 2)), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "svd"}, "method"),
        ({"rank": 2}, "rank"),
        ({"shift": 2}, "needs section"),
        ({"section": 1}, "two steps"),
        ({"section": 500}, "longer than"),
        ({"delays": 0}, "delays"),
        ({"modes": 0}, "modes"),
        ({"normalise": "mean"}, "normalise"),
        ({"confidence": 90}, "confidence"),
        ({"confidence": 0.9, "seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        smoothing_index(NOISE, 1, **options)

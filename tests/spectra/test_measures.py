import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import signal

import fastsmooth as fs
from fastsmooth import spectra
from fastsmooth.spectra import _correlation
from tests.support.strategies import assert_agree, layouts, panels, seeds
from tests.twins import spectra as twin

NOISE = np.random.default_rng(0).normal(size=(400, 4))


def drawn_values(steps, sites):
    """Hypothesis chooses every value, so there are ties, zeros, spikes and unlike sizes."""
    numbers = st.floats(-1e6, 1e6).map(lambda value: round(value, 6))
    shapes = st.tuples(st.integers(*steps), st.integers(*sites))
    return arrays(np.float64, shapes, elements=numbers, fill=st.nothing())


@given(
    panels(steps=(80, 300), sites=(2, 6)),
    st.integers(6, 40),
    st.sampled_from([0, 0.25, 0.5]),
    st.sampled_from(["hann", "hamming", ("tukey", 0.3)]),
    st.sampled_from(["constant", "linear", False, lambda cut: cut - cut[..., :1]]),
)
def test_indexes_equal_scipy_pair_by_pair(power, segment, overlap, window, detrend):
    shared = {"window": window, "detrend": detrend}
    index = spectra.coherence_index(power, 1, segment=segment, overlap=overlap, **shared)
    expected = twin.coherence_index(
        power, nperseg=segment, noverlap=int(segment * overlap), **shared
    )
    for ours, theirs in zip(
        (index.coherence, index.ratio, index.site_ratio), expected, strict=True
    ):
        assert_agree(ours, theirs)


@given(drawn_values(steps=(40, 80), sites=(2, 6)), st.integers(4, 26))
def test_drawn_values_give_scipys_coherence(power, segment):
    density = signal.welch(power, nperseg=segment, axis=0)[1]
    # Where a site has no power but rounding, its phase is arbitrary.
    assume((density > 1e-12 * np.abs(power).max(axis=0) ** 2).all())
    index = spectra.coherence_index(power, 1, segment=segment)
    coherence, ratio, _ = twin.coherence_index(power, nperseg=segment)
    assert index.coherence == pytest.approx(coherence, abs=1e-8)
    assert_agree(index.ratio, ratio, 1e-7)


@pytest.mark.parametrize("shape", [(8000, 50), (400_000, 2)], ids=["many sites", "long"])
def test_large_input_equals_the_cross_spectra_with_any_workers(shape):
    power = fs.synthetic.wind_fleet(shape[1], shape[0], "1min", seed=0).power
    one, two = (spectra.coherence_index(power, 1, segment=128, workers=n) for n in (1, 2))
    np.testing.assert_array_equal(one.coherence, two.coherence)
    density = spectra.cross_spectra(power, 1, segment=128, workers=2).density.real
    assert_agree(density[:, 0, -1], signal.csd(power[:, 0], power[:, -1], nperseg=128)[1].real)
    root = np.sqrt(np.einsum("fii->fi", density))
    pairs = (density / root[:, :, None] / root[:, None, :])[:, ~np.eye(shape[1], dtype=bool)]
    assert_agree(one.coherence, pairs.mean(axis=1))


@given(panels(steps=(80, 300), sites=(2, 19)), seeds)
def test_order_scale_offset_and_layout_leave_the_coherence_alone(power, seed):
    random, sites = np.random.default_rng(seed), power.shape[1]
    expected = spectra.coherence_index(power, 1, segment=16).coherence
    rescaled = power * 10.0 ** random.integers(-30, 30, sites)
    for same in [random.permutation(power, axis=1), rescaled, power + 1e4, *layouts(power)]:
        assert_agree(spectra.coherence_index(same, 1, segment=16).coherence, expected)


@given(panels(steps=(40, 200), sites=(1, 5)), st.integers(4, 40))
def test_cross_spectra_equal_scipy_and_add_up_to_the_total(power, segment):
    result = spectra.cross_spectra(power, 0.5, segment=segment / 2)
    frequency, expected = signal.csd(power[:, :, None], power[:, None], 2, nperseg=segment, axis=0)
    assert_agree(result.frequency, frequency)
    assert_agree(result.density, expected)
    assert_agree(result.density.sum(axis=(1, 2)), signal.welch(power.sum(1), 2, nperseg=segment)[1])


def test_squared_coherence_is_matlabs():
    power = np.transpose(
        [[1, 3, 5, 7, 4, 6, 7, 8, 9, 3, 5, 6], [3, 4, 7, 8, 9, 1, 2, 3, 4, 1, 5, 6]]
    )
    density = spectra.cross_spectra(
        power, 1, segment=6, window=np.hanning(6), detrend=False
    ).density
    squared = np.abs(density[:, 0, 1]) ** 2 / (density[:, 0, 0] * density[:, 1, 1]).real
    assert squared == pytest.approx([0.7489, 0.6034, 0.2813, 0.3319], abs=5e-5)


@given(panels(steps=(80, 300), sites=(2, 60)), st.sampled_from([np.float32, np.int16]))
def test_any_real_type_gives_the_numbers_of_its_floats(power, dtype):
    power = (100 * power).astype(dtype)
    ours, expected = (
        spectra.coherence_index(same, 1, segment=16) for same in (power, power.astype(float))
    )
    assert_agree(ours.site_ratio, expected.site_ratio)


@pytest.mark.parametrize("function", [spectra.coherence_index, spectra.cross_spectra])
@pytest.mark.parametrize("gap", [1, np.nan])
def test_overflow_is_named(function, gap):
    power = NOISE * [1, 1e200, 1, 1]
    power[50, 2] *= gap
    with pytest.raises(fs.DataError, match="too large"):
        function(power, 1, segment=32)


def test_one_segment_is_refused():
    with pytest.raises(fs.DataError, match="at least 2 segments"):
        spectra.coherence_index(NOISE, 1, segment=400)


@pytest.mark.parametrize("detrend", ["constant", "linear", False])
@pytest.mark.parametrize("level", [0, 0.1, np.nan])
def test_a_dead_or_empty_site_is_left_out_with_a_warning(level, detrend):
    fleet = fs.Fleet(np.insert(NOISE, 0, level, axis=1), 1, names=["idle", *"abcd"])
    with pytest.warns(fs.DataWarning, match="site idle"):
        index = spectra.coherence_index(fleet, segment=32, detrend=detrend)
    expected = spectra.coherence_index(NOISE, 1, segment=32, detrend=detrend)
    assert_agree(index.coherence, expected.coherence)
    assert_agree(index.ratio, expected.ratio)
    assert index.site_segments.tolist() == [0, 24, 24, 24, 24]
    with pytest.warns(fs.DataWarning, match="site idle"):
        density = spectra.cross_spectra(fleet, segment=32, detrend=detrend).density
    assert_agree(
        density[:, 1:, 1:], spectra.cross_spectra(NOISE, 1, segment=32, detrend=detrend).density
    )


@given(panels(), st.sampled_from([0.5, 60]), st.sampled_from([3, 10]))
def test_bands_equal_their_definition_and_add_up_to_the_variance(power, dt, per_decade):
    bands = spectra.band_spectrum(power, dt, bands_per_decade=per_decade, edges="periodic")
    centres, amplitude = twin.band_spectrum(power, dt, per_decade)
    assert_agree(bands.frequency, centres)
    assert_agree(bands.amplitude, amplitude)
    assert_agree((bands.amplitude**2).sum(axis=0), power.var(axis=0))


def power_law(exponent, steps=2**16):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(steps // 2))
    return np.fft.irfft(np.append(0, phases * np.arange(1, steps // 2 + 1) ** (exponent / 2)))


def test_one_over_f_noise_has_flat_bands():
    amplitude = spectra.band_spectrum(power_law(-1), 1).amplitude[-20:-1]
    assert amplitude == pytest.approx(amplitude.mean(), rel=0.01)


@pytest.mark.parametrize("exponent", [0, -1, -5 / 3, -3])
def test_slope_recovers_a_power_law(exponent):
    assert spectra.slope(power_law(exponent), 1) == pytest.approx(exponent, abs=0.03)


@given(panels(steps=(21, 400), sites=(1, 5)), st.floats(-5, 5), st.sampled_from([1, 600]))
def test_slope_is_that_of_the_tapered_periodogram(power, trend, dt):
    # An odd length has no component at Nyquist, where conventions differ.
    power = (power + trend * np.arange(len(power))[:, None])[1 - len(power) % 2 :]
    assert_agree(spectra.slope(power, dt), [twin.slope(series, dt) for series in power.T], 1e-7)


def test_smoothing_spectrum_of_equal_and_of_opposite_sites():
    together = spectra.smoothing_spectrum(NOISE[:, [0, 0, 0, 0]], 1)
    assert_agree(together.measured, together.coherent)
    assert_agree(together.random, together.coherent / 2)
    assert spectra.smoothing_spectrum(np.outer(NOISE[:, 0], [3, -1]), 1).factor == pytest.approx(
        0.5
    )


def test_correlation_by_distance_recovers_an_exponential():
    random = np.random.default_rng(0)
    positions = random.uniform(0, 10_000, (12, 2))
    covariance = np.exp(-fs.spatial.distances(positions) / 3000)
    power = random.multivariate_normal(np.zeros(12), covariance, 40_000)
    result = spectra.correlation_by_distance(power, 1, positions=positions, average=4)
    means = power.reshape(-1, 4, 12).mean(axis=1)
    assert_agree(result.correlation, np.corrcoef(means.T)[np.triu_indices(12, 1)])
    assert result.scale == pytest.approx(3000, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": 16}, "share"),
        ({"window": "sawtooth"}, "window"),
        ({"window": [1, 2]}, "32 values"),
        ({"detrend": "cubic"}, "detrend"),
        ({"segment": 500}, "longer than"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        spectra.coherence_index(NOISE, 1, **{"segment": 32, **options})


@pytest.mark.parametrize("changes", [False, True])
def test_correlation_with_gaps_equals_pandas_in_any_blocks(changes, monkeypatch):
    random = np.random.default_rng(0)
    power = random.normal(size=(60, 40)) + random.normal(size=(60, 1))
    power[random.random(power.shape) < 0.2] = np.nan
    positions = random.uniform(0, 1e4, (40, 2))
    monkeypatch.setattr(_correlation, "_PAIRS_AT_A_TIME", 1)
    result = spectra.correlation_by_distance(power, 1, positions=positions, changes=changes)
    frame, upper = (
        pd.DataFrame(np.diff(power, axis=0) if changes else power),
        np.triu_indices(40, 1),
    )
    assert_agree(result.correlation, frame.corr().to_numpy()[upper])
    assert_agree(result.distance, fs.spatial.distances(positions)[upper])
    known = frame.notna().to_numpy(int)
    assert result.blocks == int(np.median((known.T @ known)[upper]))


def test_pairs_that_no_memory_holds_are_refused_at_once():
    power, positions = np.broadcast_to(NOISE[:8, :1], (8, 10**6)), np.zeros((10**6, 2))
    with pytest.raises(fs.DataError, match=r"GB for their pairs.*sample of the sites"):
        spectra.correlation_by_distance(power, 1, positions=positions)


@pytest.mark.parametrize("has_gap", [False, True])
def test_a_site_that_moves_by_rounding_alone_is_constant(has_gap):
    power = np.column_stack([NOISE, 0.5 + 1e-16 * np.random.default_rng(1).integers(-2, 3, 400)])
    power[77, 1] = np.nan if has_gap else 0
    expected = spectra.coherence_index(power[:, :4], 1, segment=32).coherence
    calls = [
        lambda: spectra.coherence_index(power, 1, segment=32).coherence,
        lambda: fs.batch.coherence_index(power, 1, members=[range(5)], segment=32).coherence[0],
        lambda: fs.batch.coherence_index(power, 1, members=[range(5)] * 99, segment=32).coherence[
            0
        ],
        lambda: fs.batch.coherence_index([power] * 2, 1, over=0, segment=32).coherence[0],
    ]
    for call in calls:
        with pytest.warns(fs.DataWarning, match="site 4, where nothing moves"):
            assert_agree(call(), expected)
    with pytest.warns(fs.DataWarning, match="site 4, where nothing moves"):
        spectra.cross_spectra(power, 1, segment=32)
    with pytest.warns(fs.DataWarning, match="site 4, where nothing moves"):
        spectra.correlation_by_distance(power, 1, positions=1e4 * NOISE[:5, :2], changes=True)
    assert_agree(fs.kernels.coherence(power, 32), expected * (np.nan if has_gap else 1))


def test_a_small_movement_on_a_large_offset_is_not_constant():
    power = NOISE * [1, 1, 1, 1e-3] + [0, 0, 0, 1e6]
    expected = spectra.coherence_index(NOISE, 1, segment=32).coherence
    assert_agree(spectra.coherence_index(power, 1, segment=32).coherence, expected, 1e-5)


def test_cross_spectra_past_the_limit_are_refused():
    with pytest.raises(fs.DataError, match=r"GB.*coherence_index"):
        spectra.cross_spectra(np.broadcast_to(1.0, (4096, 5000)), 1, segment=1024)

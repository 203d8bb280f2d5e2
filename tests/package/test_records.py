"""Records as they are measured: with gaps, nights, faults, and two ends that do not meet."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastsmooth as fs
from benchmarks.accuracy import with_outages
from fastsmooth._signal.gaps import Bridged
from tests.support.strategies import assert_agree

FARMS = fs.synthetic.wind_fleet(100, 2016, "5min", seed=1)
ROOFS = fs.synthetic.solar_fleet(100, 2016, "5min", seed=1)
NIGHT = (ROOFS.power == 0).all(axis=1)
NOISE = np.random.default_rng(1).normal(size=(3600, 25))
SUNRISE = np.linspace(0, 0.8, 3600)[:, None] + 0.003 * NOISE

every_method = pytest.mark.parametrize("method", fs.upscaling.METHODS)


def ramp(series):
    return np.nanquantile(np.abs(np.diff(series)), 0.9544)


def estimate(fleet, sensors, **options):
    where = {"positions": fleet.positions[:5], "fleet": fleet.positions}
    return fs.upscaling.estimate(sensors, fleet.dt, **where, **options)


def once(match, call):
    with pytest.warns(fs.DataWarning, match=match) as caught:
        result = call()
    assert len(caught) == 1
    return result


# The two ends


def test_the_ends_of_a_sunrise_are_no_shared_fluctuation():
    assert fs.spectra.smoothing_spectrum(SUNRISE, 1).factor[-1] == pytest.approx(0.2, abs=0.01)
    assert fs.spectra.smoothing_spectrum(SUNRISE, 1, edges="periodic").factor[-1] > 0.9
    assert fs.transfer.fit(SUNRISE, 1).tx > 120
    assert np.median(fs.transfer.fit_pairs(SUNRISE[:, :5], 1).tx) > 60


def test_the_fastest_smoothing_factor_of_melpitz(data):
    light = pd.read_csv(data / "melpitz/values.csv.gz", index_col=0, parse_dates=True)
    assert fs.spectra.smoothing_spectrum(light).factor[-3:].mean() == pytest.approx(0.24, abs=0.01)


@given(arrays(np.float64, st.integers(2, 70), elements=st.floats(-9, 9, width=16)))
def test_mirrored_bands_are_those_of_the_record_and_its_reversal(series):
    found = fs.spectra.band_spectrum(series, 1, edges="mirror")
    doubled = np.fft.rfft(np.append(series, series[::-1]))[1 : len(series)] / len(series)
    frequency = (np.arange(len(doubled)) // 2 + 1) / len(series)
    band = np.floor(10 * np.log10(frequency) + 0.5)
    expected = [np.sum(np.abs(doubled[band == k]) ** 2) / 2 for k in np.unique(band)]
    assert found.amplitude**2 == pytest.approx(expected, abs=1e-12)
    assert np.sum(found.amplitude**2) == pytest.approx(series.var(), abs=1e-12)


def test_the_taper_keeps_the_ends_out_of_the_slope():
    frequency = np.fft.rfftfreq(2**16)[1:]
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(frequency)))
    piece = np.fft.irfft(np.append(0, phases * frequency**-1.75))[:8000]
    assert fs.spectra.slope(piece, 1) == pytest.approx(-3.5, abs=0.1)
    assert fs.spectra.slope(piece, 1, edges="periodic") > -2.3


# Gaps


@given(arrays(np.float64, 12, elements=st.sampled_from([0, 1, 2.5, 4, np.nan])))
def test_a_bridge_is_the_conditional_expectation(series):
    found, known = Bridged.of(series[None]), ~np.isnan(series)
    if known.any() and found.autocorrelation[0] < 0.999:
        covariance = found.autocorrelation[0] ** np.abs(np.subtract.outer(*[np.arange(12)] * 2))
        level = series[known].mean()
        weights = np.linalg.solve(covariance[np.ix_(known, known)], series[known] - level)
        assert found.series[0] == pytest.approx(level + covariance[:, known] @ weights)
    np.testing.assert_array_equal(found.series[0, known], series[known])


def scattered(power, generator):
    return np.where(generator.random(power.shape) < 0.1, np.nan, power)


def blank_rows(power, generator):
    return np.where(np.isnan(with_outages(power[:, :1], generator, 0.3, 5)), np.nan, power)


every_gap = pytest.mark.parametrize(
    "lose", [with_outages, partial(with_outages, share=0.4), scattered, blank_rows]
)


@every_gap
@pytest.mark.parametrize("spread", [300, 300e3])
def test_a_gap_is_not_read_as_calm(lose, spread):
    generator = np.random.default_rng(0)
    positions = generator.uniform(0, spread, (12, 2))
    whole = fs.synthetic.wind_fleet(12, 6000, "5min", seed=0, positions=positions).power
    power = lose(whole, generator)
    found, expected = (fs.spectra.smoothing_spectrum(values, 300) for values in (power, whole))
    assert found.factor[-6:] == pytest.approx(expected.factor[-6:], rel=0.1)
    assert found.coherent[-8:] == pytest.approx(expected.coherent[-8:], rel=0.1)
    assert found.coverage == pytest.approx(np.isfinite(power).mean())
    assert fs.spectra.slope(power, 300).mean() == pytest.approx(
        fs.spectra.slope(whole, 300).mean(), abs=0.08
    )

    total, true = fs.quality.total(power, 300), whole.sum(axis=1)
    complete = np.isfinite(power).all(axis=1)
    assert total[complete] == pytest.approx(true[complete])
    np.testing.assert_array_equal(np.isnan(total), np.isnan(power).all(axis=1))
    for lag in 1, 8:
        ours, theirs = (series[lag:] - series[:-lag] for series in (total, true))
        assert np.nanstd(ours) == pytest.approx(theirs.std(), rel=0.06)
        assert np.nanmax(np.abs(ours)) < 1.5 * np.abs(theirs).max()


@every_gap
def test_fits_use_what_is_there(lose):
    positions = {"positions": np.random.default_rng(0).uniform(0, 30e3, (12, 2))}
    whole = fs.synthetic.wind_fleet(12, 6000, "1min", seed=0, **positions).power
    power = lose(whole, np.random.default_rng(0))
    for fit in (
        fs.transfer.fit,
        partial(fs.transfer.fit_ramps, spans=60 * 2 ** np.arange(9), average=60),
    ):
        found = fit(power, 60)
        assert abs(np.log(found.tx / fit(whole, 60).tx)) < 0.4
        assert found.coverage == pytest.approx(np.isfinite(power).mean())
    found, expected = (fs.upscaling.fit_coherence(x, 60, **positions) for x in (power, whole))
    assert found.fitted[-20:] == pytest.approx(expected.fitted[-20:], rel=0.15)
    found, expected = (np.median(fs.transfer.fit_pairs(x, 60).tx) for x in (power, whole))
    assert abs(np.log(found / expected)) < 0.5


def test_correlations_are_pandas_over_the_time_that_a_pair_has():
    power = with_outages(FARMS.power[:, :6], np.random.default_rng(0), 0.4)
    found = fs.spectra.correlation_by_distance(power, 300, positions=FARMS.positions[:6])
    assert_agree(found.correlation, pd.DataFrame(power).corr().to_numpy()[tuple(found.pairs.T)])


@every_method
def test_sensors_with_outages_at_different_times(method):
    sensors = FARMS.power[:, :5].copy()
    for site in range(5):
        sensors[400 * site : 400 * site + 250, site] = np.nan
    sensors[700:720] = np.nan
    found = estimate(FARMS, sensors, method=method)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(sensors).all(axis=1))
    whole = estimate(FARMS, FARMS.power[:, :5], method=method)
    assert ramp(found) == pytest.approx(ramp(whole), rel=0.15)


@given(
    arrays(
        np.float64,
        st.tuples(st.integers(1, 50), st.integers(1, 4)),
        elements=st.sampled_from([0, 0.25, 0.5, 1, np.nan]),
    ).filter(lambda power: np.isfinite(power).any()),
    st.sampled_from(fs.upscaling.METHODS),
)
def test_any_pattern_of_gaps_gives_an_estimate_within_the_range(power, method):
    where = {"positions": FARMS.positions[: power.shape[1]], "fleet": FARMS.positions[:9]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.DataWarning)
        found = fs.upscaling.estimate(power, 3600, **where, method=method)
    assert (
        np.nanmin(power) - 1e-12 <= np.nanmin(found) <= np.nanmax(found) <= np.nanmax(power) + 1e-12
    )
    assert np.isnan(found[np.isnan(power).all(axis=1)]).all()


# Faults


@every_method
def test_one_shared_curtailment_changes_only_its_own_steps(method):
    sensors = FARMS.power[:, :5].copy()
    start = sensors[:-24].mean(axis=1).argmax()
    sensors[start : start + 24] = 0
    found = once(f"row {start} to", lambda: estimate(FARMS, sensors, method=method))
    assert not found[start : start + 24].any()
    whole = estimate(FARMS, FARMS.power[:, :5], method=method)
    assert ramp(found) == pytest.approx(ramp(whole), rel=0.06)


def test_one_shared_curtailment_does_not_drive_a_fit():
    whole = fs.synthetic.wind_fleet(15, 4320, "1min", seed=0).power
    power = whole.copy()
    power[2000:2060] *= 0.2
    for fit in fs.transfer.fit, partial(fs.transfer.fit_ramps, spans=60 * 2 ** np.arange(9)):
        found = once("shared event", partial(fit, power, 60))
        assert found.tx == pytest.approx(fit(whole, 60).tx, rel=0.15)


def test_a_frozen_sensor_is_named_and_is_a_gap():
    sensors, gappy = ROOFS.power[:, :5].copy(), ROOFS.power[:, :5].copy()
    sensors[432:1008, 1], gappy[432:1008, 1] = sensors[432, 1], np.nan
    found = once("site 1 .* row 432 to row 1007", lambda: estimate(ROOFS, sensors))
    np.testing.assert_array_equal(found, estimate(ROOFS, gappy))


def test_several_faults_give_one_warning():
    sensors = FARMS.power[:, :5] * [1, 1, 0, 1, 100]
    assert once("site 2.*site 4", lambda: estimate(FARMS, sensors)).mean() == pytest.approx(
        0.5, abs=0.02
    )


def test_a_fault_too_small_to_matter_gives_no_warning():
    sensors = FARMS.power[:, :5].copy()
    sensors[100:115, 0] = sensors[100, 0]
    assert fs.quality.check(sensors, 300).kind == ("frozen",)
    assert ramp(estimate(FARMS, sensors)) == pytest.approx(
        ramp(estimate(FARMS, FARMS.power[:, :5])), rel=0.02
    )


@every_method
def test_an_estimate_for_one_dominant_member_stays_within_the_range(method):
    sensors = np.clip((FARMS.power[:, :5] - 0.5) * 5 + 0.5, 0, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.DataWarning)
        found = estimate(FARMS, sensors, weights=np.r_[200, np.ones(99)], method=method)
    assert 0 <= found.min() <= found.max() <= 1


def test_degrees_as_positions():
    degrees = FARMS.positions[:, ::-1] / 111e3 + [54, 9]
    call = partial(fs.upscaling.estimate, FARMS.power[:, :5], 300)
    once(r"spatial\.project", lambda: call(positions=degrees[:5], fleet=degrees))
    once(r"spatial\.project", lambda: fs.spatial.distances(degrees))


def test_a_fit_for_equal_sites_warns_of_unequal_ones():
    power = fs.synthetic.wind_fleet(10, 5000, "1min", seed=0).power * np.r_[20, np.ones(9)]
    once("sites of one size, but site 0", lambda: fs.transfer.fit_ramps(power, 60))


# Nights


@pytest.mark.parametrize(
    ("offset", "noise", "slack"), [(0, 0, 0), (-0.003, 0, 0), (0.005, 0.002, 2)]
)
@pytest.mark.parametrize("part", [np.s_[:, :5], np.s_[:, :1], np.s_[:288, :1], np.s_[:120, :3]])
def test_daylight(offset, noise, slack, part):
    dark = offset + noise * np.random.default_rng(0).normal(size=ROOFS.power.shape)
    power = np.where(NIGHT[:, None], dark, ROOFS.power)[part]
    wrong = fs.solar.daylight(power, 300) == NIGHT[: len(power)]
    assert wrong.sum() <= slack * np.ceil(len(power) / 144)


def test_daylight_is_not_moved_by_faults_or_gaps_and_wind_has_no_night():
    power = ROOFS.to_pandas().iloc[:, :3].copy()
    power.iloc[144:, 0] = power.iloc[144, 0]
    power.iloc[600:1000, 1:] = np.nan
    found = fs.solar.daylight(power)
    pd.testing.assert_series_equal(found, pd.Series(~NIGHT, power.index))
    assert fs.solar.daylight(FARMS).all()


def test_daylight_agrees_with_the_sun(data):
    import pvlib

    fleet = fs.io.read_fleet(data / "knmi-solar/values.csv.gz")
    height = pvlib.solarposition.get_solarposition(fleet.time, 52.1, 5.3)["elevation"].to_numpy()
    found = fs.solar.daylight(fleet)
    assert found[height > 3].all() and not found[height < -6].any()


@every_method
def test_an_estimate_is_dark_at_night_when_sensors_read_slightly_negative(method):
    sensors = np.where(NIGHT[:, None], -0.003, ROOFS.power[:, :5])
    assert estimate(ROOFS, sensors, method=method)[NIGHT].max() <= 0


def test_the_papers_filters_say_that_they_light_the_night():
    power = ROOFS.power[:, :5]
    once("night", lambda: fs.upscaling.marcos(power, 300, area=1e10))
    once("night", lambda: fs.upscaling.transfer(power, 300, fleet_size=100, tx="1D"))


@pytest.mark.filterwarnings("ignore:the ramps do not bound")
@pytest.mark.parametrize(
    "call",
    [
        lambda power, **where: fs.transfer.fit_ramps(power, 300, **where).measured,
        lambda power, **where: fs.upscaling.growth(power, 300, factor=3, spans=600, **where).high,
        lambda power, **where: (
            fs.upscaling.ramp_interval(
                power, 300, positions=ROOFS.positions[:8], fleet=ROOFS, spans=600, **where
            ).high
        ),
        lambda power, **where: (
            fs.upscaling.compare(
                power, 300, positions=ROOFS.positions[:8], draws=1, **where
            ).ramp_error
        ),
    ],
)
def test_a_mask_gives_what_gaps_give(call):
    power = ROOFS.power[:, :8]
    found = call(power, where=~NIGHT)
    np.testing.assert_array_equal(found, call(np.where(NIGHT[:, None], np.nan, power)))
    assert np.isfinite(found).all()


def test_an_estimate_by_day_has_the_ramps_of_the_day():
    found = fs.upscaling.ramp_interval(ROOFS.select(range(5)), fleet=ROOFS, spans=600, where=~NIGHT)
    mean = np.where(NIGHT, np.nan, ROOFS.power.mean(axis=1))
    true = fs.ramps.magnitudes(mean, 300, spans=600).absolute[0, 0]
    assert found.magnitude == pytest.approx(true, rel=0.05)

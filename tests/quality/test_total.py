"""The total is estimated across gaps, and is itself a gap where too little is measured."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastsmooth as fs
from fastsmooth.quality._imputation import impute, measured_total

FARMS = fs.synthetic.wind_fleet(36, 2016, "10min", seed=1).power
ROOFS = fs.synthetic.solar_fleet(8, 2880, "10min", seed=1).power
NIGHT = (ROOFS == 0).all(axis=1)
OUTAGE = np.s_[500:1700]

GAPPY = arrays(
    np.float64,
    st.tuples(st.integers(1, 4), st.integers(2, 40)),
    elements=st.sampled_from([0, 0, 1, 0.5, -3, 100, np.nan, np.nan]),
)


def gaps_of(power, **options):
    return np.flatnonzero(np.isnan(fs.quality.total(power, 600, **options))).tolist()


@pytest.mark.parametrize(("sites", "meters"), [(2, 1), (8, 1), (8, 3), (36, 1), (36, 12)])
@pytest.mark.parametrize("value", [0, 0.37])
def test_meters_that_repeat_a_value_through_an_outage_are_not_the_fleet(sites, meters, value):
    power = FARMS[:, :sites].copy()
    power[OUTAGE] = np.nan
    expected = fs.quality.total(power, 600)
    power[OUTAGE, :meters] = value
    np.testing.assert_allclose(fs.quality.total(power, 600), expected)


def test_a_solar_meter_that_writes_zeros_for_over_a_week_makes_no_night():
    power = ROOFS.copy()
    power[OUTAGE], power[OUTAGE, 0] = np.nan, 0
    assert np.mean(fs.solar.daylight(power, 600) == NIGHT) < 0.02
    assert np.isnan(fs.quality.total(power, 600)[OUTAGE][ROOFS[OUTAGE].min(axis=1) > 0.1]).all()


@pytest.mark.parametrize("noise", [0, 1e-16])
def test_a_constant_site_does_not_bridge_an_outage(noise):
    power = FARMS[:, :9].copy()
    power[OUTAGE] = np.nan
    power[:, 8] = 0.5 + noise * (np.arange(len(power)) % 3)
    assert gaps_of(power) == list(range(500, 1700))


@pytest.mark.parametrize(("sites", "is_enough"), [(5, True), (10, True), (36, False)])
def test_one_sound_meter_carries_a_small_fleet_only(sites, is_enough):
    power = FARMS[:, :sites].copy()
    power[OUTAGE, 1:] = np.nan
    assert len(gaps_of(power)) == (0 if is_enough else 1200)


def test_sites_count_by_their_size():
    power = FARMS[:, :8].copy()
    power[OUTAGE, 0] = np.nan
    sizes = np.r_[500, np.ones(7)]
    assert gaps_of(power * sizes) == gaps_of(power, weights=sizes) == list(range(500, 1700))
    assert gaps_of(power, weights=sizes[::-1]) == []


def test_a_calm_at_the_one_site_that_is_left_is_no_outage():
    power = FARMS[:, :3].copy()
    power[OUTAGE, 1:], power[800:900, 0] = np.nan, 0
    assert gaps_of(power) == []


def test_missing_solar_sites_are_dark_at_night():
    """The one site that logs its nights is enough, and its noise lights no other."""
    power = ROOFS.copy()
    power[NIGHT, 0] = 1e-3 * np.random.default_rng(0).random(NIGHT.sum())
    power[OUTAGE, 1:] = np.nan
    dark = ~fs.solar.daylight(power, 600)
    assert dark[OUTAGE].mean() > 0.45
    np.testing.assert_array_equal(
        fs.quality.total(power, 600)[dark & NIGHT], power[dark & NIGHT, 0]
    )


@given(GAPPY)
def test_filling_keeps_every_measured_value_and_each_sites_range(series):
    filled, known = impute(series, 3600), ~np.isnan(series)
    np.testing.assert_array_equal(filled[known], series[known])
    for site in np.flatnonzero(known.any(axis=1)):
        assert np.nanmin(series[site]) <= filled[site].min()
        assert filled[site].max() <= np.nanmax(series[site])


@given(GAPPY)
def test_the_measured_total_changes_by_what_the_meters_show(series):
    found, shown = np.diff(measured_total(series)), np.diff(series)
    is_seen = ~np.isnan(shown).all(axis=0)
    assert found[is_seen] == pytest.approx(np.nansum(shown, axis=0)[is_seen])
    assert not np.nan_to_num(found[~is_seen]).any()


@pytest.mark.parametrize("rows", [range(500, 900), range(400), range(1616, 2016)])
@pytest.mark.parametrize("writes", ["zero", "its last value", "rounding noise"])
@pytest.mark.parametrize("missing", [1, 7])
def test_an_outage_is_a_gap_however_many_meters_go_on_writing(rows, writes, missing):
    power = FARMS[:, :8].copy()
    noise = 1e-17 * np.random.default_rng(0).random((400, 8))
    power[rows] = {"zero": 0, "its last value": power[rows[0] - 1], "rounding noise": noise}[writes]
    power[rows, :missing] = np.nan
    assert gaps_of(power) == list(rows)


def test_a_gap_within_a_true_calm_is_no_outage():
    power = FARMS[:, :8].copy()
    power[500:600], power[520:560, 0] = 0, np.nan
    assert gaps_of(power) == []


def test_a_logger_that_sleeps_through_twilight_is_no_outage():
    power = np.where(ROOFS > 0.1, ROOFS, 0)
    power[power[:, 0] == 0, 0] = np.nan
    assert gaps_of(power) == []


def test_a_meter_on_standby_through_an_outage_is_not_the_fleet():
    power = FARMS[:, :8].copy()
    power[OUTAGE] = np.nan
    power[OUTAGE, 0] = np.random.default_rng(0).normal(-0.005, 0.001, 1200)
    assert gaps_of(power) == list(range(500, 1700))

"""Measurements outrank guesses: what the report fills or drops makes none of its headlines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastsmooth as fs
from tests.support.strategies import assert_agree

WIND = fs.synthetic.wind_fleet(6, 864, "10min", seed=1).to_pandas()
SUN = fs.synthetic.solar_fleet(6, 864, "10min", seed=1).to_pandas()
both_kinds = pytest.mark.parametrize("power", [WIND, SUN], ids=["wind", "solar"])

#: A site, a first row, a length, and what the meter writes there.
DAMAGE = st.lists(
    st.tuples(
        st.integers(0, 5),
        st.integers(0, 850),
        st.sampled_from([1, 3, 40, 300]),
        st.sampled_from([np.nan, np.nan, 0.0, 0.5, 50.0]),
    ),
    min_size=1,
    max_size=6,
)


def analyse(power, **options):
    return fs.report.analyse(fs.Fleet(power), **{"unit": "MW", **options})


def usual_ramps(report):
    return report.scale * report.fleet_ramps.absolute[:, 0]


def notes(report):
    return " ".join(report.fleet.notes)


@settings(max_examples=20)
@given(st.sampled_from([WIND, SUN, SUN.where(SUN > 0)]), DAMAGE)
def test_no_dated_ramp_is_larger_than_the_meters_own_changes_add_up_to(power, damage):
    power = power * [1, 1, 2, 3, 5, 8]
    for site, row, length, value in damage:
        power.iloc[row : row + length, site] = value
    report = analyse(power)
    found, values = report.largest_ramps, power.to_numpy()
    changes = values[found.first + np.rint(found.span / 600).astype(int)] - values[found.first]
    shown = np.nansum(np.maximum(changes * np.sign(found.size)[:, None], 0), axis=1)
    assert (report.scale * np.abs(found.size) <= shown + 1e-9).all()


@settings(max_examples=20)
@given(
    st.sampled_from([WIND, SUN, (WIND - 0.35).clip(lower=0)]), st.integers(0, 5), st.floats(-5, 5)
)
def test_without_capacities_the_report_keeps_a_site_of_any_size(power, site, exponent):
    sizes = np.where(np.arange(6) == site, 10**exponent, 1)
    report, plain = analyse(power * sizes), fs.report.sound_part(fs.Fleet(power))
    np.testing.assert_array_equal(report.quality.kept, plain.kept)
    assert report.mean_output == pytest.approx(np.nanmean(plain.fleet.power, axis=0) @ sizes)


def test_a_very_large_farm_is_named_at_the_top_and_still_checked():
    power = WIND * [10, 12, 8, 15, 9, 900]
    power.iloc[400, 5] = 9999
    report = analyse(power)
    assert report.quality.findings.kind == ("spike",)
    assert "another unit" in fs.report.to_html(report).split("<section")[0]


def test_with_capacities_a_site_in_another_unit_is_left_out():
    fleet = fs.Fleet(WIND * [1, 1, 1, 1, 1, 1000], capacity=np.ones(6))
    assert fs.report.analyse(fleet).quality.kept.tolist() == [864] * 5 + [0]


@pytest.mark.parametrize("missing", [1, 3])
def test_a_filled_value_does_not_size_a_battery(missing):
    """One site trips while others are missing. Following it, they would seem to trip too."""
    power = 10 + WIND.copy()
    power.iloc[400:, 0] -= 6
    power.iloc[380:420, 6 - missing :] = np.nan
    fleet = fs.Fleet(power, capacity=np.full(6, 12.0))
    report = fs.report.analyse(fleet, ramp_limit=0.5, growth=2)
    shown = power.diff().sum(axis=1).abs().max()
    assert report.battery.power[-1] == pytest.approx(shown - 72 * 0.005 * 10, abs=0.05)
    assert report.grown_battery.power <= 2 * report.battery.power[-1] + 0.1


def test_the_battery_of_hebei_rests_on_its_meters(data):
    fleet = fs.io.read_fleet(data / "hebei-pv/values.csv.gz", sites=data / "hebei-pv/sites.csv")
    assert 0 < fs.report.analyse(fleet, ramp_limit=1).battery.power[-1] <= 5


@pytest.mark.parametrize("meters", [1, 2])
def test_meters_that_write_zero_in_an_outage_make_no_calm_no_drought_and_no_ramp(meters):
    power = WIND.copy()
    power.iloc[200:500] = np.nan
    expected = analyse(power, growth=2, ramp_limit=0.2).to_dict()
    power.iloc[200:500, :meters] = 0
    found = analyse(power, growth=2, ramp_limit=0.2).to_dict()
    for key in "ramps", "largest_ramps", "mean_output", "longest_drought", "growth", "battery":
        assert found[key] == expected[key]
    assert "Took 300 steps for gaps" in " ".join(found["notes"])


@both_kinds
@pytest.mark.parametrize("fill", ["ffill", "interpolate"])
def test_a_coarse_record_is_taken_at_its_true_step(power, fill):
    coarse = power.iloc[2::3]
    fine = getattr(coarse.reindex(power.index), fill)()
    report = analyse(fine, load=10 + fine.iloc[:, 0].to_numpy())
    assert report.fleet.dt == 1800 and "true step is 30min" in notes(report)
    assert_agree(usual_ramps(report), usual_ramps(analyse(coarse)))
    assert analyse(fine, keep_faults=True).fleet.dt == 600
    with pytest.raises(fs.DataError, match="true step"):
        analyse(fine, span="10min")


def test_one_coarse_site_among_fine_ones_makes_no_steps_in_the_total():
    power = WIND.copy()
    power.iloc[:, 0] = WIND.iloc[::6, 0].reindex(WIND.index).ffill()
    report = analyse(power)
    assert report.fleet.dt == 600 and report.quality.kept[0] == 144 and report.koopman_index
    assert usual_ramps(report)[0] == pytest.approx(usual_ramps(analyse(WIND))[0], rel=0.1)


@both_kinds
def test_straight_lines_are_gaps(power):
    gappy = power.copy()
    gappy.iloc[220:500, :3] = np.nan
    report = analyse(gappy.interpolate())
    assert_agree(usual_ramps(report), usual_ramps(analyse(gappy)))
    assert "straight line" in notes(report)


@both_kinds
@pytest.mark.parametrize("is_daily", [False, True])
def test_energy_counters_become_power(power, is_daily):
    energy = power / 6
    counter = energy.groupby(energy.index.date).cumsum() if is_daily else energy.cumsum() + 4000
    report = analyse(counter, unit="MWh")
    assert report.power_unit == "MW" and "Took the differences" in notes(report)
    assert usual_ramps(report)[:4] == pytest.approx(usual_ramps(analyse(power))[:4], rel=0.02)
    assert report.koopman_index and report.spectral_index


def test_a_spike_after_a_gap_is_no_ramp():
    power = (7 * SUN).where(SUN > 0.01)
    expected = analyse(power).largest_ramps.size[0]
    power.iloc[np.flatnonzero(np.diff(power.iloc[:, 0].isna()))[4] + 1, 0] = 214748.3647
    assert analyse(power).largest_ramps.size[0] == expected


@pytest.mark.parametrize("all_hours", [False, True])
def test_nights_without_rows_give_what_zeros_give(all_hours):
    found, expected = (
        analyse(power, all_hours=all_hours).to_dict() for power in (SUN.where(SUN > 0), SUN)
    )
    for key in "ramps", "mean_output", "koopman_index", "spectral_index":
        assert found[key] == expected[key]
    assert found["quality"]["dark"] == (SUN == 0).sum().sum()


def test_an_outage_of_days_is_not_taken_for_a_night():
    power = SUN.where(SUN > 0)
    power.iloc[220:520, 0] = np.nan
    part = fs.report.sound_part(fs.Fleet(power))
    assert (
        np.isnan(part.fleet.power[220:520, 0]).all() and not np.isnan(part.fleet.power[:, 1:]).any()
    )
    assert fs.report.sound_part(fs.Fleet(power), keep_faults=True).dark is None


def test_a_site_that_differs_by_rounding_only_is_constant():
    power = WIND.assign(idle=0.5 + 1e-16 * (np.arange(864) % 3))
    assert "Left out site idle: the value never changes" in notes(analyse(power))
    assert "idle" not in fs.report.usable_part(fs.Fleet(power)).names


@pytest.mark.parametrize(("step", "limit"), [("30min", 2), ("1h", 0.5), ("10min", 2)])
def test_a_battery_from_coarse_steps_is_never_a_bare_none(step, limit):
    report = analyse(WIND.resample(step).mean(), ramp_limit=limit, growth=2)
    batteries = [part for part in fs.report.to_text(report).split("\n\n") if "Battery" in part]
    assert len(batteries) == 2
    assert all("finer data" in " ".join(part.split()) for part in batteries)
    assert report.to_dict()["battery"]["needs_finer_data"] == (step != "10min")


@pytest.mark.parametrize(("steps", "beyond"), [(20, [True, True]), (200, [False, True])])
def test_a_probability_beyond_the_record_is_not_shown(steps, beyond):
    report = analyse(WIND.iloc[:steps])
    text = " ".join(fs.report.to_text(report).split())
    assert report.to_dict()["ramps"]["beyond_record"][0] == beyond
    assert "too short" in text and "1 in 385" not in text and "too short" in notes(report)


def test_the_input_is_not_changed():
    power = pd.concat([SUN.where(SUN > 0).iloc[:, :3], SUN.iloc[:, 3:].cumsum()], axis=1)
    fleet = replace(fs.Fleet(power), power=power.to_numpy().copy())
    fs.report.analyse(fleet, growth=2, ramp_limit=1)
    np.testing.assert_array_equal(fleet.power, power)


def test_gaps_do_not_tilt_a_solar_mean_towards_the_nights():
    gappy = SUN.mask(np.random.default_rng(0).random(SUN.shape) < 0.3)
    assert analyse(gappy).mean_output == pytest.approx(SUN.sum(axis=1).mean(), rel=0.03)


def test_solar_sites_beside_wind_may_omit_their_nights():
    mixed = pd.concat([WIND.iloc[:, :3], SUN.iloc[:, :2]], axis=1)
    whole, omitted = analyse(mixed), analyse(mixed.where(mixed > 0))
    assert omitted.mean_output == pytest.approx(whole.mean_output, rel=0.01)
    assert usual_ramps(omitted) == pytest.approx(usual_ramps(whole), rel=0.01)


def test_a_counter_that_stalls_and_catches_up_is_no_ramp():
    counters = (WIND / 6).cumsum()
    counters.iloc[400:440, 1] = counters.iloc[399, 1]
    report = analyse(counters)
    assert np.flatnonzero(np.isnan(report.measured.power[1:, 1])).tolist() == list(range(399, 440))

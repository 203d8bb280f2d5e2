import json
import pickle
import re
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from tests.support.strategies import assert_agree

FLEET = fs.synthetic.wind_fleet(6, 1000, "1min", seed=0)

CAPACITY = np.arange(10.0, 70, 10)
TIME = pd.date_range("2024-03-01", periods=1000, freq="1min", tz="+09:00")
FARMS = replace(FLEET, power=FLEET.power * CAPACITY, capacity=CAPACITY, time=TIME)


def changed(fleet, place, values):
    power = fleet.power.copy()
    power[place] = values
    return replace(fleet, power=power)


def with_gaps(*places):
    power = FLEET.power.copy()
    for place in places:
        power[place] = np.nan
    return replace(FLEET, power=power)


def test_a_clean_fleet_is_used_as_it_is():
    part = fs.report.usable_part(FLEET)
    np.testing.assert_array_equal(part.power, FLEET.power)
    assert part.notes == FLEET.notes


def test_empty_sites_and_short_gaps_are_dealt_with_and_noted():
    part = fs.report.usable_part(with_gaps(np.s_[:, 2], np.s_[10:12, 0]))
    assert part.power.shape == (1000, 5) and not np.isnan(part.power).any()
    assert re.search(f"Left out site {FLEET.names[2]}.*Bridged 2 missing", " ".join(part.notes))


def test_a_long_gap_costs_its_site_or_the_time_before_it_whichever_is_less():
    assert fs.report.usable_part(with_gaps(np.s_[400:600, 1])).power.shape == (1000, 5)
    assert fs.report.usable_part(with_gaps(np.s_[20:60, 1])).power.shape == (940, 6)


def test_ramps_are_those_of_the_mean_weighted_by_capacity():
    capacity = np.arange(1.0, 7)
    report = fs.report.analyse(replace(FLEET, power=FLEET.power * capacity, capacity=capacity))
    mean = 100 * FLEET.power @ capacity / capacity.sum()
    assert_agree(report.fleet_ramps.absolute[0, 0], np.quantile(np.abs(np.diff(mean)), 0.9544))
    assert report.to_pandas()["fleet"].iloc[0] == report.to_dict()["ramps"]["fleet"][0][0]


def test_a_shared_trend_does_not_pass_for_shared_fast_fluctuation():
    power = np.random.default_rng(0).normal(size=(2000, 16)) + np.arange(2000)[:, None]
    assert fs.report.analyse(fs.Fleet(power, 1)).fast_factor == pytest.approx(0.25, abs=0.02)


def test_capacities_in_another_unit_are_ignored_with_a_note():
    report = fs.report.analyse(replace(FLEET, power=1000 * FLEET.power), unit="W")
    assert report.unit == "W" and "differ in unit" in report.fleet.notes[-1]


@pytest.mark.parametrize(("steps", "dt"), [(16, 1), (100, 0.5), (500, 7), (400, 86_400)])
def test_windows_suit_any_step_and_length(steps, dt):
    report = fs.report.analyse(fs.Fleet(FLEET.power[:steps], dt))
    assert report.koopman_index.sections > 1 and report.spectral_index.segments > 1
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["dt"] == dt
    assert "Voronoi" not in fs.report.to_html(report)


@pytest.mark.parametrize("charts", ["drawn"], indirect=True)
def test_the_page_stands_alone_and_keeps_users_text_as_text():
    names = tuple(f"<script>{name} & $\\b{{$" for name in "abcdef")
    fleet = replace(changed(FARMS, np.s_[200:400, 3], 20), names=names, credit="<link>")
    report = fs.report.analyse(fleet, unit="<i>$\\x{$", growth=2, ramp_limit=1)
    page = fs.report.to_html(report, title="<b>")
    assert page.count("<img") == page.count('src="data:image/png') == 8
    assert not re.search(r"<script|<b>|<i>|<link|https?://", page)
    assert "&lt;script&gt;d &amp; " in page
    captions = re.findall(r"How to read it:</em>(.*?)</figcaption>", page)
    assert [caption.count(".") for caption in captions] == [1] * 8


def test_the_page_opens_with_megawatts_shares_and_dates():
    report = fs.report.analyse(FARMS, span="15min", growth=3, ramp_limit=1)
    opening = re.sub("</?time>", "", fs.report.to_html(report).split("<h2>")[0])
    changes = FARMS.total().diff(15).shift(-15).dropna()
    usual = changes.abs().quantile(0.9544)
    assert f"{usual:#.3g} MW ({100 * usual / 210:#.3g}% of capacity)" in opening
    for size, start in (changes.max(), changes.idxmax()), (-changes.min(), changes.idxmin()):
        assert (
            f"{size:#.3g} MW ({100 * size / 210:#.3g}% of capacity), from {start:%F %R}" in opening
        )
    row = report.windows.spans.index(900)
    assert opening.index("1 in 22") < opening.index("95.44%")
    assert f"{report.growth.low[row]:#.3g} to {report.growth.high[row]:#.3g} MW" in opening
    assert f"{report.battery.energy[-1]:#.3g} MWh" in opening


@pytest.mark.parametrize(
    ("fleet", "options", "unit", "scale"),
    [
        (FARMS, {}, "MW", 2.1),
        (FARMS, {"unit": "kW"}, "kW", 2.1),
        (replace(FARMS, power=FARMS.power * 100, capacity=CAPACITY * 100), {}, "unit of", 210),
        (FLEET, {}, "unit of", 0.06),
        (replace(FARMS, capacity=None), {"unit": "MW"}, "MW", 6),
        (replace(FARMS, capacity=None), {"unit": "W/m²"}, "W/m²", 1),
    ],
)
def test_only_power_adds_up_and_only_plants_are_taken_for_megawatts(fleet, options, unit, scale):
    report = fs.report.analyse(fleet, growth=1, **options)
    assert report.power_unit.startswith(unit) and report.scale == pytest.approx(scale)
    assert_agree(report.growth.magnitude, scale * report.fleet_ramps.absolute[:, 0], 1e-6)


@pytest.mark.parametrize("lost", [np.nan, 0.0, 30.0], ids=["gap", "dead", "frozen"])
def test_a_site_that_drops_out_and_in_is_no_ramp(lost):
    steady = replace(FARMS, power=(0.8 + FLEET.power / 10) * CAPACITY)
    whole, broken = (
        fs.report.analyse(fleet, ramp_limit=2)
        for fleet in (steady, changed(steady, np.s_[300:500, 5], lost))
    )
    assert np.abs(broken.largest_ramps.size).max() <= 1.1 * np.abs(whole.largest_ramps.size).max()
    assert broken.fleet_ramps.absolute[0] == pytest.approx(whole.fleet_ramps.absolute[0], rel=0.2)
    assert not broken.battery.power[-1] and broken.quality.kept.sum() == 5800
    assert np.isnan(broken.measured.power).sum() == 200 and np.isfinite(broken.fleet.power).all()


def test_the_largest_ramps_are_separate_events_and_name_their_site():
    power = np.random.default_rng(0).normal(size=(400, 3)) / 1000
    power[:, 1] += np.interp(np.arange(400), [100, 104, 300, 308], [0, 12, 12, 0])
    fleet = fs.Fleet(power, 60, names=list("abc"))
    found = fs.report.analyse(fleet, span=240, keep_faults=True).largest_ramps.to_pandas()
    rise, fall, *others = found[found.span == 240].itertuples()
    assert (rise.start, rise.leading_site, round(rise.size, 2)) == (6000, "b", 4)
    assert 18000 <= fall.start <= 18240 and round(fall.size, 2) == -2
    assert all(abs(other.start - fall.start) > 240 for other in others if other.size < 0)


def test_nights_do_not_count_in_the_ramps_of_solar_data():
    roofs = fs.synthetic.solar_fleet(6, 720, "10min", seed=0)
    by_day, always = (fs.report.analyse(roofs, all_hours=every) for every in (False, True))
    mean = np.where(fs.solar.daylight(roofs), 100 * roofs.power.mean(axis=1), np.nan)
    assert_agree(by_day.fleet_ramps.absolute[0, 0], np.nanquantile(np.abs(np.diff(mean)), 0.9544))
    assert always.fleet_ramps.absolute[0, 0] < by_day.fleet_ramps.absolute[0, 0]
    assert max(by_day.windows.spans) <= 6 * 3600 < max(always.windows.spans)


@pytest.mark.parametrize("unknown", [np.nan, 0])
def test_a_site_without_a_capacity_gets_its_highest_sound_output(unknown):
    fleet = changed(replace(FARMS, capacity=[*CAPACITY[:5], unknown]), (500, 5), 900)
    report = fs.report.analyse(fleet)
    assert report.fleet.capacity[5] == FARMS.power[:, 5].max() and report.unit == "% of capacity"
    assert f"highest output for the capacity of {FLEET.names[5]}" in " ".join(report.fleet.notes)


def test_a_site_with_next_to_no_values_is_left_out_and_counted():
    part = fs.report.sound_part(with_gaps(np.s_[10:, 2]))
    assert part.to_dict()["sites_left_out"] == [FLEET.names[2]] and part.used == 5000 / 5010
    assert "too few values" in part.fleet.notes[-1]


def test_growth_and_the_battery_are_the_librarys():
    report = fs.report.analyse(FARMS, growth=3, ramp_limit=2)
    grown = fs.upscaling.growth(FARMS, factor=3, spans=report.windows.spans, average=60)
    assert_agree(report.growth.to_pandas().to_numpy(), grown.to_pandas().to_numpy())
    apart, together = (
        fs.grid.size_ramp_battery(power, rate=capacity * 0.02 / 60, recharge="1h")
        for power, capacity in ((FARMS, CAPACITY), (FARMS.total(), 210))
    )
    assert report.battery.pools.tolist() == [6, 4, 2, 1]
    assert_agree(report.battery.power[[0, -1]], [apart.power.sum(), together.power])
    assert_agree(report.battery.energy[[0, -1]], [apart.energy.sum(), together.energy])
    assert (report.battery.power_99 <= report.battery.power).all()


def test_a_limit_that_the_step_cannot_show_is_not_called_kept():
    report = fs.report.analyse(replace(FLEET, dt=1800, time=None), ramp_limit=10)
    assert "Needs finer data" in fs.report.to_html(report)


def test_a_report_stored_without_the_newer_fields_still_works():
    report = fs.report.analyse(FARMS)
    for field in fields(report)[11:]:
        del vars(report)[field.name]
    stored = pickle.dumps(report, 0).replace(b"report._report", b"report._analysis")
    loaded = pickle.loads(stored)
    assert loaded.to_dict()["quality"] is None and "Largest ramp" in fs.report.to_html(loaded)


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        (fs.Fleet(FLEET.power[:5], 1), "16 steps"),
        (with_gaps(np.s_[:]), "too few sites"),
    ],
)
def test_too_little_data_is_refused(fleet, message):
    with pytest.raises(fs.DataError, match=message):
        fs.report.analyse(fleet)


def test_the_grown_fleets_battery_is_a_range_about_that_of_the_grown_series():
    report = fs.report.analyse(FARMS, growth=3, ramp_limit=0.2)
    grown, found = fs.upscaling.grow(FARMS, factor=3), report.to_dict()["grown_battery"]
    for end, scale in ("_low", 0.76), ("", 1), ("_high", 1.33):
        expected = fs.grid.size_ramp_battery(scale * grown, 60, rate=630 * 0.002 / 60, recharge=3e4)
        assert expected.power > 0
        sizes = [found[f"power{end}"], found[f"energy{end}"]]
        assert_agree(sizes, [expected.power, expected.energy], 1e-6)
    assert report.grown_battery.to_pandas()["power"].is_monotonic_increasing
    assert f"{found['power_low']:#.3g} to {found['power_high']:.0f} MW" in fs.report.to_text(report)


def test_without_growth_the_range_closes_on_todays_battery():
    report = fs.report.analyse(FARMS, growth=1, ramp_limit=0.5)
    grown = report.grown_battery
    assert_agree(
        [grown.power_low, grown.power, grown.power_high], [report.battery.power[-1]] * 3, 1e-6
    )


def test_the_indexes_of_very_many_sites_are_of_a_sample(monkeypatch):
    monkeypatch.setattr("fastsmooth.report._smoothing._MOST_SITES_FOR_INDEXES", 2)
    report, ends = fs.report.analyse(FLEET), fs.report.analyse(FLEET.select([0, 5]))
    assert_agree(report.spectral_index.coherence, ends.spectral_index.coherence)
    assert "at most 2 sites" in " ".join(report.fleet.notes) and len(report.fleet.names) == 6


def test_a_mean_is_not_taken_for_a_total():
    bare = replace(FARMS, capacity=None)
    mean, total = (
        fs.report.analyse(bare, growth=3, ramp_limit=0.5, **unit) for unit in ({}, {"unit": "MW"})
    )
    row = total.windows.spans.index(total.leading_span)
    times = total.growth.magnitude[row] / total.growth.present[row]
    assert f"Total {times:#.3g} times today's" in fs.report.to_text(mean)
    assert "--unit MW" in " ".join(mean.fleet.notes) and "--unit" not in fs.report.to_text(total)
    assert mean.grown_battery.power * 18 == pytest.approx(total.grown_battery.power)


def test_kilowatts_beside_megawatts_are_named_at_the_top():
    page = fs.report.to_html(fs.report.analyse(replace(FARMS, power=FARMS.power * 1000)))
    assert "values in kW and capacities in MW" in page.split("<section")[0]

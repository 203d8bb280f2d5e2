"""Faults are found where they were put, and sound records have none."""

import warnings
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pvanalytics.quality import gaps, outliers, util

import fastsmooth as fs
from fastsmooth._kernels.quality import count_changes, list_runs
from fastsmooth._kernels.solar import count_lit_sites, describe_dark, positive_means

FARMS = fs.synthetic.wind_fleet(8, 2016, "5min", seed=1)
ROOFS = fs.synthetic.solar_fleet(8, 2016, "5min", seed=1)
both_kinds = pytest.mark.parametrize("fleet", [FARMS, ROOFS], ids=["wind", "solar"])

SERIES = arrays(
    np.float64,
    st.tuples(st.integers(1, 60), st.integers(1, 4)),
    elements=st.sampled_from([0, 0, 1, 1, 0.5, -3, 1e4, np.nan]),
)


def changed(fleet, place, values):
    power = fleet.power.copy()
    power[place] = values
    return replace(fleet, power=power)


def rows(found):
    return list(zip(found.kind, found.site, found.first.tolist(), found.last.tolist(), strict=True))


@given(SERIES)
def test_the_count_of_changes_equals_its_twin(power):
    out, by_step = np.empty((4, power.shape[1])), np.zeros((2, len(power) - 1))
    count_changes(np.ascontiguousarray(power.T), 1.1, out, by_step)
    for site, series in enumerate(power.T):
        size = np.abs(np.diff(series))
        typical = size[size > 0].mean() if (size > 0).any() else 0
        expected = (size == 0).sum(), (size > 0).sum(), typical, (size > 1.1 * typical).sum()
        assert out[:, site] == pytest.approx(expected)
    scaled = np.diff(power, axis=0)[:, out[1] > 0] / out[2, out[1] > 0]
    assert by_step == pytest.approx(np.array([np.nansum(scaled, 1), np.isfinite(scaled).sum(1)]))


@given(SERIES)
def test_the_list_of_runs_equals_its_twin(power):
    sites = power.shape[1]
    runs, lengths = np.empty((power.size, 6), np.int64), np.zeros((sites, 4), np.int64)
    found = list_runs(np.ascontiguousarray(power.T), np.full(sites, 0.5), 3, runs, lengths)
    expected, counted = [], np.zeros_like(lengths)
    for site, series in enumerate(power.T):
        known = np.flatnonzero(np.isfinite(series))
        groups = [[-1], *(list(steps) for _, steps in groupby(known, series.__getitem__)), [-1]]
        for before, run, after in zip(groups, groups[1:], groups[2:], strict=False):
            counted[site, min(len(run), 3)] += len(run) > 1 and abs(series[run[0]]) > 0.5
            expected += [[site, run[0], run[-1], len(run), before[-1], after[0]]] * (len(run) >= 3)
    assert (runs[:found].tolist(), lengths.tolist()) == (expected, counted.tolist())


@given(SERIES)
def test_the_counts_of_daylight_equal_their_twins(power):
    frame, series, sites = pd.DataFrame(power), np.ascontiguousarray(power.T), power.shape[1]
    means, counts, dark = np.empty(sites), np.zeros((2, len(power))), np.empty((4, sites))
    assert positive_means(series, 0.3, means) == (power < 0.3 * means).sum()
    assert means == pytest.approx(frame.clip(lower=0).mean().fillna(0))

    dim, is_new = np.full(sites, 0.75), frame.notna() & (frame != frame.shift())
    lag = len(power) // 3
    count_lit_sites(series, dim, dim / 2, lag, counts)
    is_frozen = (frame == frame.shift(lag)) | (frame == frame.shift(-lag))
    is_reading = (frame < 0.75) | (frame.notna() & ~is_frozen)
    assert counts.tolist() == [
        list(is_reading.sum(axis=1)),
        list((is_reading & (frame > 0.375)).sum(axis=1)),
    ]

    chosen = np.arange(len(power)) % 3 > 0
    describe_dark(series, dim, chosen.astype(float), dark)
    low = frame[chosen].where(frame.abs() < 0.75)
    expected = [low.count(), low.mean(), low.std(ddof=0), (is_new & (frame >= 0.75))[chosen].sum()]
    assert dark == pytest.approx(np.nan_to_num(np.array(expected, float)), abs=1e-7)


@given(SERIES, st.sampled_from([1, 3600, 7000]), st.booleans())
def test_any_record_can_be_checked_and_its_mask_is_the_findings(power, dt, has_capacity):
    before = power.copy()
    found = fs.quality.check(power, dt, capacity=1 if has_capacity else None)
    expected = ~np.isnan(power)
    for _, site, first, last in rows(found):
        expected[first : last + 1, slice(None) if site is None else site] = False
    np.testing.assert_array_equal(found.mask, expected)
    np.testing.assert_array_equal(power, before)
    assert len(found.to_pandas()) == len(found)


@pytest.mark.parametrize("make", [fs.synthetic.wind_fleet, fs.synthetic.solar_fleet])
@pytest.mark.parametrize(("steps", "dt"), [(48, "1h"), (720, "1h"), (2016, "5min"), (3600, "1s")])
@pytest.mark.parametrize("digits", [2, 9])
def test_sound_records_have_no_findings(make, steps, dt, digits):
    for seed in range(5):
        fleet = make(3 + 2 * seed, steps, dt, seed=seed)
        assert fs.quality.check(replace(fleet, power=fleet.power.round(digits))).messages == ()


@both_kinds
def test_a_frozen_sensor_is_found_where_pvanalytics_finds_it(fleet):
    faulty = changed(fleet, np.s_[432:1008, 1], fleet.power[432, 1])
    found = fs.quality.check(faulty)
    assert rows(found) == [("frozen", fleet.names[1], 432, 1007)]
    series = pd.Series(faulty.power[:, 1])
    stale = gaps.stale_values_diff(series, window=12, rtol=0, atol=0, mark="all") & (series > 0)
    np.testing.assert_array_equal(~found.mask[:, 1], stale)


def test_a_freeze_is_found_across_a_gap_and_at_the_sites_peak():
    faulty = changed(ROOFS, np.s_[432:700, 1], ROOFS.power[:, 1].max())
    faulty.power[440:690:5] = np.nan
    assert rows(fs.quality.check(faulty)) == [("frozen", ROOFS.names[1], 432, 699)]


def test_an_inverter_that_clips_is_sound():
    assert not fs.quality.check(np.minimum(ROOFS.power, 0.4), 300)


@both_kinds
def test_dead_and_empty_sites(fleet):
    faulty = changed(fleet, np.s_[:, 2], 0.3)
    faulty.power[:, 3] = np.nan
    faulty.power[720:1300, 4] = 0
    found = fs.quality.check(faulty.power, 300)
    assert rows(found) == [("dead", 2, 0, 2015), ("empty", 3, 0, 2015), ("dead", 4, 720, 1299)]


@both_kinds
@pytest.mark.parametrize("factor", [100, 1000, 0.001])
def test_another_unit(fleet, factor):
    power = 50 * changed(fleet, np.s_[:, 5], factor * fleet.power[:, 5]).power
    assert rows(fs.quality.check(power, 300)) == [("unit", 5, 0, 2015)]


def test_a_unit_that_changes_midway():
    power = changed(FARMS, np.s_[1500:, 5], 1000 * FARMS.power[1500:, 5]).power
    assert rows(fs.quality.check(power, 300)) == [("unit", 5, 1500, 2015)]


@both_kinds
def test_a_unit_that_changes_at_night_or_in_a_leap(fleet):
    power = changed(fleet, np.s_[1152:, 5], 100 * fleet.power[1152:, 5]).power
    found = fs.quality.check(power, 300)
    assert "unit" in found.kind and set(found.site) == {5}
    assert found.mask[:1152].all() and power[found.mask].max() < 2


def test_capacities_explain_unequal_sites():
    capacity = np.array([1, 1, 2, 3, 5, 8, 13, 500])
    assert not fs.quality.check(FARMS.power * capacity, 300, capacity=capacity)


@both_kinds
@pytest.mark.parametrize("value", [3, -999, 9999])
def test_spikes_are_those_that_pvanalytics_finds(fleet, value):
    power = changed(fleet, ([150, 1000, 1001, 1590], 6), value).power
    found = fs.quality.check(power, 300)
    assert rows(found) == [
        ("spike", 6, 150, 150),
        ("spike", 6, 1000, 1001),
        ("spike", 6, 1590, 1590),
    ]
    np.testing.assert_array_equal(~found.mask[:, 6], outliers.zscore(pd.Series(power[:, 6]), 5))


@pytest.mark.parametrize("gap", [999, 1001])
def test_a_spike_beside_a_gap_is_found(gap):
    power = changed(changed(FARMS, (1000, 6), -5.0), (gap, 6), np.nan).power
    assert rows(fs.quality.check(power, 300)) == [("spike", 6, 1000, 1000)]


def test_values_beyond_capacity_are_those_that_pvanalytics_finds():
    faulty = changed(FARMS, np.s_[:, 0], 1.35 * FARMS.power[:, 0] / FARMS.power[:, 0].max())
    found = fs.quality.check(faulty)
    beyond = ~util.check_limits(
        pd.Series(faulty.power[:, 0]), upper_bound=1.2, inclusive_upper=True
    )
    assert set(found.kind) == {"range"}
    assert not found.mask[beyond, 0].any()
    assert found.mask[faulty.power[:, 0] < 1.1, 0].all()


def test_a_site_that_only_goes_far_below_zero_is_beyond_its_capacity():
    dip = FARMS.power[:, 0] - FARMS.power[:, 0].min()
    assert not fs.quality.check(changed(FARMS, np.s_[:, 0], dip - 0.09))
    found = fs.quality.check(changed(FARMS, np.s_[:, 0], dip - 0.15))
    assert set(found.kind) == {"range"} and not found.mask[dip < 0.05, 0].any()


@pytest.mark.parametrize(("steps", "side"), [(12, "60 min behind"), (-96, "8 h ahead")])
def test_a_solar_clock_that_is_off(steps, side):
    found = fs.quality.check(changed(ROOFS, np.s_[:, 2], np.roll(ROOFS.power[:, 2], steps)))
    assert rows(found) == [("clock", ROOFS.names[2], 0, 2015)]
    assert side in found.messages[0]


def test_summer_time_at_one_site_and_at_all():
    power = fs.synthetic.solar_fleet(5, 30 * 96, "15min", seed=0).power
    late = np.vstack([power[:1440], power[1436:-4]])
    found = fs.quality.check(np.column_stack([late[:, 0], power[:, 1:]]), 900)
    assert rows(found) == [("clock", 0, pytest.approx(1440, abs=96), 2879)]
    [(kind, site, first, _)] = rows(fs.quality.check(late, 900))
    assert (kind, site, first) == ("clock", None, pytest.approx(1440, abs=96))


def test_a_wind_clock_that_is_off():
    positions = np.random.default_rng(0).uniform(0, 5e3, (6, 2))
    close = fs.synthetic.wind_fleet(6, 2016, "10min", seed=0, positions=positions)
    found = fs.quality.check(changed(close, np.s_[:, 1], np.roll(close.power[:, 1], 6)))
    assert rows(found) == [("clock", close.names[1], 0, 2015)]


@both_kinds
@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("steps", [1, 24])
def test_an_event_that_all_sites_share(fleet, share, steps):
    event = np.s_[705 : 705 + steps]
    found = fs.quality.check(changed(fleet, event, share * fleet.power[event]))
    assert rows(found) == [("shared", None, 705, 704 + steps)]


def test_findings_have_the_callers_labels():
    frame = changed(FARMS, np.s_[432:1008, 1], 0.5).to_pandas().tz_localize("Asia/Tokyo")
    found = fs.quality.check(frame)
    [row] = found.to_pandas().itertuples()
    assert (row.site, row.start, row.end) == (frame.columns[1], frame.index[432], frame.index[1007])
    assert frame.where(found.mask).count().sum() == frame.size - 576


# What is wrong in each folder, by its publisher's notes or by a look at the series.
KNOWN_FAULTS = {
    "aemo-wind": set(),
    "bpa": set(),
    "hebei-pv": {"dead", "frozen", "range"},
    "irish-wind": set(),
    "knmi-solar": set(),
    "knmi-wind": set(),
    "kyushu": set(),
    "melpitz": {"spike"},
    "pv-plant": {"dead"},
    "rts-wind": set(),
    "singapore-wind": set(),
    "taipower-wind": {"dead", "frozen", "range", "spike"},
    "uk-rooftop": {"coarse"},  # Ten systems write each 15-minute reading three times.
    "long/eirgrid": {"frozen"},
    "long/eirgrid-forecast": {"frozen", "shared"},
    "long/luxembourg": {"spike"},
    "long/nz-wind": {"dead", "frozen"},
}


@pytest.mark.parametrize(("name", "kinds"), KNOWN_FAULTS.items())
def test_measured_records_raise_no_false_alarm(data, name, kinds):
    sites = data / name / "sites.csv"
    values = min((data / name).glob("values*"))
    fleet = fs.io.read_fleet(values, sites=sites if sites.exists() else None)
    assert set(fs.quality.check(fleet).kind) == kinds
    if sites.exists() and kinds <= {"spike"}:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fs.upscaling.estimate(fleet, fleet=fleet, method="average")
        assert caught == []


@pytest.mark.parametrize("fleet", [FARMS, ROOFS], ids=["wind", "solar"])
@pytest.mark.parametrize("missing", [0.1, 0.5, 0.8])
def test_scattered_gaps_neither_roughen_nor_calm_the_total(fleet, missing):
    known = np.random.default_rng(0).random(fleet.power.shape) > missing
    total = fs.quality.total(fleet.power, fleet.dt, where=known)
    both = np.column_stack([total, total * 0 + fleet.power.sum(axis=1)])
    found = fs.ramps.magnitudes(both, 300, spans=[300, 900, 3600], average=300).absolute[:, 0]
    assert found[:, 0] == pytest.approx(found[:, 1], rel=0.15)


@pytest.mark.parametrize(("factor", "stays"), [(100, True), (0.01, True), (1000, False)])
def test_a_site_of_a_plausible_size_is_named_but_stays_in_the_mask(factor, stays):
    power = changed(FARMS, np.s_[:, 5], factor * FARMS.power[:, 5]).power
    power[300:600, 5] = power[300, 5]
    found = fs.quality.check(power, 300)
    assert found.kind == (("unit", "frozen") if stays else ("unit",))
    assert (found.mask[600:, 5] == stays).all()


def test_an_export_limit_is_no_frozen_reading():
    wave = np.sin(2 * np.pi * np.arange(2016) / 672)
    swings = 0.5 + 0.4 * np.outer(wave, [-1, 1, 1, 1, 1, 1, 1, 1])
    assert not fs.quality.check(np.minimum(swings + 0.001 * FARMS.power, 0.7), 300)
    # A logger's mark for a missing value also comes back again and again.
    marked = swings + 0.001 * FARMS.power
    marked[np.r_[250:450, 922:1122, 1594:1794], 0] = 2
    assert fs.quality.check(marked, 300).kind == ("frozen",) * 3


@pytest.mark.parametrize("step", [120, 180])
def test_sunrise_passing_a_stamp_of_long_steps_is_no_shifted_clock(step):
    hours, days = np.arange(0, 24, step / 60), np.arange(60)[:, None]
    half_days = [4.5 + days / 25 + site / 10 for site in range(6)]
    sun = [np.maximum(1 - ((hours - 12.4) / half) ** 2, 0).ravel() for half in half_days]
    power = np.transpose(sun) * np.random.default_rng(0).uniform(0.7, 1, (len(sun[0]), 6))
    assert not fs.quality.check(power, 60 * step)
    power[:, 0] = np.roll(power[:, 0], 2)
    found = fs.quality.check(power, 60 * step)
    assert set(found.kind) == {"clock"} and set(found.site) == {0}


@pytest.mark.parametrize("sites", [1, 6])
@pytest.mark.parametrize(("days", "is_outage"), [(2, False), (8, True)])
def test_zeros_at_all_sites_are_a_calm_for_a_few_days_only(sites, days, is_outage):
    power = fs.synthetic.wind_fleet(6, 1440, "1h", seed=1).power[:, :sites]
    # The output fades out and in, so that no step stands out.
    fade = (np.abs(np.arange(1440) - 700) / 24 - days / 2).clip(0, 1)
    found = fs.quality.check(power * fade[:, None], "1h")
    assert found.kind == ("dead",) * (sites if is_outage else 0)

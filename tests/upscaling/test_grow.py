"""The series of a grown fleet."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from benchmarks.accuracy import with_outages
from fastsmooth.upscaling import grow
from fastsmooth.upscaling._means import with_means

FARMS = fs.synthetic.wind_fleet(36, 4000, "10min", seed=2)
CAPACITY = np.random.default_rng(0).uniform(20, 200, 36)
MEGAWATTS = fs.Fleet(FARMS.power * CAPACITY, 600, positions=FARMS.positions, capacity=CAPACITY)
TODAY, NEW = MEGAWATTS.select(range(12)), MEGAWATTS.select(range(12, 36))
FACTOR = CAPACITY.sum() / CAPACITY[:12].sum()


def ramps(series):
    return fs.ramps.magnitudes(series, 600, spans=["10min", "30min", "3h"]).absolute[:, 0]


@pytest.mark.parametrize("options", [{"factor": FACTOR}, {"planned": NEW}])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_ramps_are_the_whole_fleets_and_the_energy_is_in_proportion(options, has_gaps):
    power = with_outages(TODAY.power, np.random.default_rng(0)) if has_gaps else TODAY.power
    grown = grow(power, 600, positions=TODAY.positions, capacity=TODAY.capacity, **options)
    assert ramps(grown) == pytest.approx(ramps(MEGAWATTS.total()), rel=0.15)
    assert grown.sum() == pytest.approx(FACTOR * fs.quality.total(power, 600).sum())
    assert grown.min() >= 0 and grown.max() <= CAPACITY.sum()


def test_equal_sites_grow_in_proportion_and_independent_ones_by_the_root():
    walks = np.random.default_rng(0).normal(size=(20_000, 12)).cumsum(axis=0) + 2000
    same = walks[:, [0] * 5]
    assert grow(same, 600, factor=4) == pytest.approx(4 * same.sum(axis=1))
    grown = grow(walks, 600, factor=4, capacity=4000)
    assert ramps(grown) == pytest.approx(2 * ramps(walks.sum(axis=1)), rel=0.08)


def test_no_growth_is_todays_total_on_the_callers_index():
    frame = TODAY.to_pandas()
    frame.iloc[100:200] = frame.iloc[900:1000, 3] = np.nan
    grown, total = grow(frame, factor=1), fs.quality.total(frame)
    assert grown.index.equals(frame.index)
    np.testing.assert_allclose(grown, total)


def test_the_series_has_the_ramps_that_growth_gives():
    expected = fs.upscaling.growth(TODAY, factor=5, spans=["10min", "30min", "3h"]).magnitude
    assert ramps(grow(TODAY, factor=5)) == pytest.approx(expected, rel=0.06)


def test_nights_stay_dark():
    power = fs.synthetic.solar_fleet(6, 10 * 288, "5min", seed=1).power
    grown, total = grow(power, 300, factor=4), power.sum(axis=1)
    assert not grown[total == 0].any() and grown.min() == 0
    assert grown.sum() == pytest.approx(4 * total.sum())


def test_an_areas_total_grows_in_proportion_and_is_called_an_upper_bound():
    total = TODAY.total()
    with pytest.warns(fs.DataWarning, match="upper bound"):
        assert grow(total, 600, factor=2) == pytest.approx(2 * total)


def test_totals_of_wind_and_sun_are_not_taken_for_two_sites_in_silence():
    sun = fs.synthetic.solar_fleet(2, 4000, "10min", seed=0).power
    with pytest.warns(fs.DataWarning, match="dark only at site 1"):
        grow(np.column_stack([FARMS.power[:, 0], sun[:, 0]]), 600, factor=2)
    assert np.isfinite(grow(sun, 600, factor=2)).all()


def test_a_mask_is_a_gap():
    where = np.arange(4000) % 1000 > 100
    masked = grow(TODAY, factor=2, where=where)
    assert np.array_equal(np.isnan(masked), ~where)
    whole = np.where(where, grow(TODAY, factor=2), np.nan)
    assert ramps(masked) == pytest.approx(ramps(whole), rel=0.05)


@pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")
@pytest.mark.parametrize("length", [1, 2, 3, 9])
def test_very_short_records_keep_their_energy(length):
    power = TODAY.power[:length]
    assert grow(power, 600, factor=2).sum() == pytest.approx(2 * power.sum())


@given(st.integers(0, 999), st.integers(1, 12))
def test_blocks_get_their_means_and_keep_their_bounds_where_they_can(seed, size):
    generator = np.random.default_rng(seed)
    series, means = generator.uniform(-0.2, 1.2, (8, size)), generator.uniform(-0.1, 1.1, 8)
    series[:, 1:][generator.random((8, size - 1)) < 0.2], means[0] = np.nan, np.nan
    found = with_means(series.ravel(), size * np.arange(8), means, 0, 1).reshape(8, size)
    assert np.array_equal(np.isnan(found), np.isnan(series))
    np.testing.assert_allclose(found[0], series[0].clip(0, 1))
    np.testing.assert_allclose(np.nanmean(found[1:], axis=1), means[1:], atol=1e-12)
    assert not (np.abs(found[np.abs(means - 0.5) <= 0.5] - 0.5) > 0.5 + 1e-12).any()

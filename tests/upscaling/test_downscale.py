"""Coarse means made fine again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from benchmarks.downscaling import coarse, errors, split
from fastsmooth.upscaling import downscale

FARMS = fs.synthetic.wind_fleet(12, 4800, "10min", seed=0)
REFERENCE, TRUTH = split(FARMS)
HOURS = coarse(TRUTH)


@pytest.mark.parametrize("make", [fs.synthetic.wind_fleet, fs.synthetic.solar_fleet])
@pytest.mark.parametrize("sites", ["same", "other"])
def test_means_bounds_and_nights_are_kept_and_the_ramps_restored(make, sites):
    reference, truth = split(make(16, 7200, "10min", seed=1))
    if sites == "other":
        reference, truth = reference.select(range(6)), truth.select(range(6, 16))
    hours = coarse(truth)
    found = downscale(hours, reference=reference)
    np.testing.assert_allclose(coarse(found).power, hours.power, atol=1e-10)
    assert found.power.min() >= 0 and found.power.max() <= 1
    assert not found.power[np.repeat(hours.power == 0, 6, axis=0)].any()
    assert found.power[truth.power == 0].mean() < 1e-3 if (truth.power == 0).any() else True
    assert max(errors(found.power, truth)) < 0.09


def test_close_sites_move_together_and_far_ones_do_not():
    generator = np.random.default_rng(0)
    spread = generator.uniform(0, 1, (20, 2)) * np.geomspace(100, 1e5, 20)[:, None]
    reference = fs.synthetic.wind_fleet(20, 3000, "10min", seed=0, positions=spread)
    for extent in 300, 3e5:
        places = generator.uniform(0, extent, (30, 2))
        truth = fs.synthetic.wind_fleet(30, 3000, "10min", seed=1, positions=places)
        assert errors(downscale(coarse(truth), reference=reference).power, truth)[0] < 0.1


def test_a_thousand_sites_do_not_repeat_one_short_reference_in_step():
    places = np.random.default_rng(0).uniform(0, 3e6, (1000, 2))
    hours = np.random.default_rng(1).normal(size=(60, 1000)).cumsum(axis=0) + 100
    reference = fs.Fleet(100 + 100 * REFERENCE.power[:120, :1], 600)
    changes = np.diff(downscale(hours, "1h", reference=reference, positions=places), axis=0)
    assert changes.sum(axis=1).var() == pytest.approx(changes.var(axis=0).sum(), rel=0.35)


def test_sites_are_matched_by_name_in_any_size():
    sizes = np.geomspace(1, 100, 12)
    reference, truth = (replace(f, power=f.power * sizes, capacity=sizes) for f in split(FARMS))
    truth = truth.select([11, 2, 5])
    found = downscale(coarse(truth).to_pandas(), reference=reference)
    assert max(errors(found.to_numpy(), truth)) < 0.08


@pytest.mark.parametrize("sites", [range(12), range(5)])
def test_farms_without_a_capacity_stay_at_their_rating_beside_a_larger_reference(sites):
    reference = fs.Fleet(200 * REFERENCE.power[:, sites].clip(0, 0.6), "10min")
    hours = coarse(replace(TRUTH, power=TRUTH.power.clip(0, 0.6))).power
    assert downscale(hours, "1h", reference=reference).max() == pytest.approx(0.6, rel=0.01)


def test_gaps_stay_gaps_and_are_no_calm():
    generator, means, fine = np.random.default_rng(0), HOURS.power.copy(), REFERENCE.power.copy()
    means[generator.random(means.shape) < 0.1] = means[100:200] = means[:, 3] = np.nan
    fine[generator.random(fine.shape) < 0.05] = fine[300:600, :4] = np.nan
    found = downscale(means, "1h", reference=fs.Fleet(fine, 600))
    np.testing.assert_allclose(found.reshape(-1, 6, 12).mean(axis=1), means, atol=1e-10)
    true = np.where(np.isnan(found), np.nan, TRUTH.power)
    ours, theirs = (np.nanstd(np.diff(values, axis=0)) for values in (found, true))
    assert ours == pytest.approx(theirs, rel=0.06)


def test_each_container_comes_back_with_fine_stamps():
    expected = downscale(HOURS, reference=REFERENCE)
    assert (expected.dt, expected.names) == (600, FARMS.names)
    np.testing.assert_array_equal(expected.time, TRUTH.time)
    frame, index = HOURS.to_pandas().tz_localize("UTC"), pd.DatetimeIndex(TRUTH.time, tz="UTC")
    found = downscale(frame, reference=REFERENCE.to_pandas())
    assert (found.index == index).all() and found.columns.equals(frame.columns)
    assert (downscale(fs.Fleet(frame), reference=REFERENCE).time == index).all()
    array = downscale(xr.DataArray(HOURS.to_pandas()).T, reference=REFERENCE)
    table = downscale(pl.from_pandas(HOURS.to_pandas().reset_index()), reference=REFERENCE)
    for stamps in array["time"], table["time"]:
        np.testing.assert_array_equal(stamps, TRUTH.time)
    for values in found, array.T, table.drop("time"):
        np.testing.assert_allclose(values.to_numpy(), expected.power)
    assert downscale(HOURS.power[:, 0], "1h", reference=REFERENCE).shape == (3600,)


def test_the_seed_decides():
    first, again, other = (downscale(HOURS, reference=REFERENCE, seed=n).power for n in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")
@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 2, 3, 5, 30]),
    st.sampled_from([2, 3, 12]),
    st.integers(1, 3),
    st.sampled_from(["noise", "constant", "signed", "idle"]),
)
def test_odd_input_keeps_its_means(seed, blocks, steps, sites, kind):
    generator = np.random.default_rng(seed)
    noise = generator.uniform(size=(blocks, sites))
    means = {"constant": 0 * noise + 0.3, "signed": noise - 0.5, "idle": noise.round()}
    means = means.get(kind, noise)
    reference = fs.Fleet(generator.uniform(size=(4 * steps + 1, 2)), 60)
    found = downscale(means, 60 * steps, reference=reference)
    np.testing.assert_allclose(found.reshape(blocks, steps, sites).mean(axis=1), means, atol=1e-10)
    assert min(means.min(), 0) - 1e-12 <= found.min() and found.max() <= 1 + 1e-12


def test_a_thin_reference_is_named():
    with pytest.warns(fs.DataWarning, match="fluctuates in 5 whole steps of 1h"):
        downscale(HOURS, reference=fs.Fleet(REFERENCE.power[:30], 600))
    with pytest.warns(fs.DataWarning, match="taken to be independent"):
        downscale(HOURS.power, "1h", reference=REFERENCE.select([0]))


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (REFERENCE.power, "must be a Fleet"),
        (fs.Fleet(REFERENCE.power, "25min"), "two or more whole steps"),
        (HOURS, "two or more whole steps"),
        (fs.Fleet(REFERENCE.power[:5], 600), "give a longer one"),
        (fs.Fleet(0 * REFERENCE.power + 0.5, 600), "fluctuates in 0"),
        (fs.Fleet(np.nan * REFERENCE.power, 600), "no values"),
    ],
)
def test_a_bad_reference_is_explained(reference, message):
    with pytest.raises(ValueError, match=message):
        downscale(HOURS, reference=reference)

"""What the estimates are worth on measured fleets. The benchmarks have the full tables."""

import numpy as np
import pytest

import fastsmooth as fs
from benchmarks import accuracy, downscaling, grown_series, sensors
from benchmarks.fleets import bridged, read
from fastsmooth.upscaling import _growth, _interval

pytestmark = pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")

DENSE = "melpitz", "pv-plant a", "pv-plant c", "aemo-wind"
OTHERS = "pv-plant b", "hebei irradiance", "uk-rooftop"


@pytest.fixture(scope="module")
def fleets(data):
    return {name: bridged(read(data, name)) for name in DENSE + OTHERS}


def test_auto_beats_the_published_method_and_the_average(fleets):
    methods = ["auto", "transfer", "average"]
    errors = {
        name: fs.upscaling.compare(fleet, methods=methods).ramp_error
        for name, fleet in fleets.items()
    }
    auto, transfer, _ = np.mean([errors[name] for name in DENSE], axis=0)
    assert auto <= min(0.10, 0.55 * transfer)
    assert [name for name, (auto, _, average) in errors.items() if auto > 0.6 * average] == []


def test_the_interval_holds_about_nine_times_in_ten(fleets):
    misses = (accuracy.interval_misses(fleet, 5, 10, seed=1) for fleet in fleets.values())
    assert 0.85 < np.mean([accuracy.held(some, _interval.WEIGHTS)[0] for some in misses]) < 0.95


def test_outages_cost_little_accuracy(fleets):
    whole, gappy, moved = np.transpose([accuracy.gap_effects(fleets[name], 1) for name in DENSE])
    assert np.mean(gappy - whole) <= 0.01
    assert moved.max() < 0.1


def test_a_third_of_the_sites_predicts_the_whole(fleets):
    found = [accuracy.growth_backwards(fleet, 1, 6) for fleet in fleets.values()]
    in_proportion, by_root, _, growth, planned, _ = np.mean([routes for _, routes in found], axis=0)
    assert planned < growth <= 0.11 < min(in_proportion, by_root)
    assert np.mean([accuracy.held(misses, _growth.SCATTERED)[0] for misses, _ in found]) >= 0.8


def test_the_grown_series_beats_one_ratio(fleets):
    errors = [
        grown_series.errors(totals, np.asarray(fleet.total()), fleet.dt)
        for fleet in (fleets[name] for name in DENSE)
        for totals in grown_series.predictions(fleet, 1, 4)
    ]
    one_ratio, grow, planned = np.mean(errors, axis=0).T
    assert (planned < grow).all() and (grow < one_ratio).all() and grow[0] < 0.09


def test_a_meter_and_chosen_sensors_lower_the_errors(fleets):
    found = [sensors.with_meter(fleets[name], 1, 5, [0.5]) for name in DENSE]
    plain, metered = (np.mean(part, axis=0) for part in zip(*found, strict=True))
    assert (metered[0, 0] < plain * [0.8, 0.5]).all()
    scores = [sensors.random_and_chosen(fleets[name], 5, 1, 8) for name in DENSE]
    ramps_at_random, ramps, rmse_at_random, rmse = np.mean(scores, axis=0)
    assert ramps < ramps_at_random and rmse < 0.85 * rmse_at_random


def test_downscaled_fleets_have_the_measured_ramps(fleets):
    some = [fleets[name] for name in ("melpitz", "pv-plant c", "aemo-wind", "hebei irradiance")]
    total, sites, _ = np.mean([downscaling.from_same_sites(fleet, 1) for fleet in some], axis=0)
    assert total < 0.06 and sites < 0.09
    assert np.mean([downscaling.from_other_sites(fleet, 1)[0] for fleet in some]) < 0.15


@pytest.mark.parametrize("name", ["hebei-pv", "uk-rooftop", "taipower-wind"])
def test_records_with_gaps_are_used_as_they_stand(data, name):
    folder = data / name
    fleet = fs.io.read_fleet(next(folder.glob("values*")), sites=folder / "sites.csv")
    found = fs.upscaling.compare(fleet, draws=12, methods=["auto", "average"])
    assert found.ramp_error[0] < found.ramp_error[1]
    assert found.coverage > 0.95 * np.isfinite(fleet.power).mean()

"""Questions that a record cannot answer get a warning in place of a bare number."""

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs

POWER = 500 + np.random.default_rng(0).normal(size=(1001, 2)).cumsum(axis=0)
GENERATOR = {"minimum": 100, "maximum": 900, "bound": 1}

ASK = {
    "ramps.magnitudes": lambda p: fs.ramps.magnitudes(POWER, 1, spans=1, probabilities=[0.5, p]),
    "batch.magnitudes": lambda p: fs.batch.magnitudes(
        POWER, 1, cases=np.eye(2), spans=1, probabilities=p
    ),
    "forecast_reserve": lambda p: fs.grid.forecast_reserve(POWER[1:], forecast=500, probability=p),
    "size_ramp_battery": lambda p: fs.grid.size_ramp_battery(POWER, 1, rate=1, share=p),
    "size_battery": lambda p: fs.grid.size_battery(POWER[1:, 0], 1, **GENERATOR, share=p),
}


@pytest.mark.parametrize("name", ASK)
def test_a_thousand_samples_reach_to_one_in_a_thousand(name):
    ASK[name](0.999)
    ASK[name](1)
    with pytest.warns(fs.DataWarning, match="0.9995 is beyond the record.* 2,000 .* only 1,000"):
        ASK[name](0.9995)


def test_only_the_changes_that_are_free_of_gaps_count():
    power = pd.DataFrame(POWER, columns=["whole", "new"])
    power.loc[:800, "new"] = np.nan
    with pytest.warns(fs.DataWarning, match=r"only 199 \(site new; span 1min\)"):
        fs.ramps.magnitudes(power, 60, spans=60)


@pytest.mark.parametrize(
    "measure",
    [
        lambda where: fs.ramps.magnitudes(POWER, 1, spans=6, where=where).absolute,
        lambda where: fs.batch.magnitudes(POWER, 1, cases=[[1, 1]], spans=6, where=where).up,
        lambda where: fs.ramps.density(POWER, 1, span=6, bins=[-1, 1], where=where).density,
    ],
)
def test_a_mask_that_leaves_no_change(measure):
    with pytest.warns(fs.DataWarning, match="no change is left.*use by="):
        assert np.isnan(measure(np.arange(len(POWER)) // 6 % 24 == 17)).all()


def test_a_span_that_is_longer_than_the_record():
    with pytest.warns(fs.DataWarning, match=r"no change is left \(sites 0, 1; span 1h\)"):
        found = fs.ramps.magnitudes(POWER, 1, spans=[1, "1h"])
    assert np.isfinite(found.up[0]).all() and np.isnan(found.up[1]).all()


def test_half_hour_means_cannot_size_a_battery_for_two_percent_a_minute():
    plant = 100 * fs.synthetic.wind_fleet(1, 4320, "1min", seed=0).to_pandas()
    plant.iloc[[0, -1]] = 100
    fs.grid.size_ramp_battery(plant, rate=2 / 60)
    fs.grid.size_ramp_battery(plant.resample("5min").mean(), rate=2 / 60)
    with pytest.warns(fs.DataWarning, match="needs finer data: in one step of 30min.*lower bound"):
        fs.grid.size_ramp_battery(plant.resample("30min").mean(), rate=2 / 60)
    with pytest.warns(fs.DataWarning, match="needs finer data: in one step of 30min, ramp_rate"):
        fs.grid.size_battery(POWER[:, 0], "30min", **GENERATOR, dead_time=0)


def test_a_steady_or_idle_plant_in_fine_steps_needs_no_battery_and_no_warning():
    plants = np.column_stack([np.full(100, 80.0), np.zeros(100), np.full(100, -80.0)])
    assert not fs.grid.size_ramp_battery(plants, "1min", rate=10 / 60).power.any()

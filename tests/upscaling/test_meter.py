"""`estimate` with the fleet's metered total."""

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from benchmarks.sensors import block_means, errors
from fastsmooth.upscaling import estimate

FARMS = fs.synthetic.wind_fleet(40, 3000, "10min", seed=0)
SENSORS, TRUTH = FARMS.select(range(5)), FARMS.power.mean(axis=1)
PLANTS = fs.synthetic.solar_fleet(30, 70 * 48, "30min", seed=0)


def metered(total, total_dt="2h", power=SENSORS, **options):
    options |= {"positions": SENSORS.positions, "fleet": FARMS.positions}
    return estimate(power, 600, total=total, total_dt=total_dt, **options)


@pytest.mark.parametrize("method", ["auto", "average"])
@pytest.mark.parametrize("steps", [1, 7, 12, 1000, 5000])
def test_the_estimate_has_the_meters_means(steps, method):
    total = block_means(TRUTH, steps)
    found = metered(total, 600 * steps, method=method)
    np.testing.assert_allclose(block_means(found, steps), total, atol=1e-12)


def test_the_meter_halves_the_error_and_makes_no_steps():
    found = metered(block_means(TRUTH, 12))
    ramp_error, rmse = errors(found, TRUTH, 600)
    assert ramp_error < 0.05 and rmse < errors(metered(None, None), TRUTH, 600)[1] / 2
    changes = np.abs(np.diff(found))
    assert changes[11::12].mean() == pytest.approx(changes.mean(), rel=0.15)


def test_the_meter_shows_that_the_sensors_are_the_rough_sites():
    rough = 0.5 + 1.4 * (SENSORS.power - 0.5)
    plain, corrected = (
        errors(metered(*meter, power=rough), TRUTH, 600)[0]
        for meter in [(None, None), (block_means(TRUTH, 12), "2h")]
    )
    assert corrected < 0.6 * plain


def test_gaps_of_the_meter_are_no_ramps_and_those_of_the_sites_stay():
    total, power = block_means(TRUTH, 12), SENSORS.power.copy()
    total[50:90] = total[::7] = power[2400:2520] = np.nan
    found = metered(total, power=power)
    assert np.array_equal(np.isnan(found), np.isnan(power[:, 0]))
    means = block_means(found, 12)
    np.testing.assert_allclose((means - total)[~np.isnan(means + total)], 0, atol=1e-12)
    assert np.nanmax(np.abs(np.diff(found))) < 1.5 * np.abs(np.diff(TRUTH)).max()


@pytest.mark.parametrize("zone", [None, "Europe/Dublin"])
@pytest.mark.parametrize("rule", ["MS", "D", "3h"])
def test_calendar_steps_are_read_from_the_index_and_nights_stay_dark(rule, zone):
    index = pd.date_range("2025-02-01", periods=len(PLANTS.power), freq="30min", tz=zone)
    frame = PLANTS.to_pandas().set_axis(index)
    truth = frame.mean(axis=1)
    total, where = truth.resample(rule).mean(), {"positions": PLANTS.positions[:4], "fleet": PLANTS}
    found = estimate(0.8 * frame.iloc[:, :4], **where, total=total)
    np.testing.assert_allclose(found.resample(rule).mean(), total, atol=1e-12)
    assert found[truth == 0].max() < 1e-3 and found.min() >= 0
    assert errors(found.to_numpy(), truth.to_numpy(), 1800)[0] < 0.1


def test_a_longer_meter_counts_only_where_the_record_covers_a_whole_step():
    frame = FARMS.to_pandas()
    total, part = frame.mean(axis=1).resample("D").mean(), frame.iloc[200:1500, :5]
    found = metered(total, None, part).resample("D").mean()
    np.testing.assert_allclose(found[1:-1], total[found.index[1:-1]])
    assert not np.isclose(found.iloc[[0, -1]], total[found.index[[0, -1]]]).any()


@pytest.mark.parametrize("known", [slice(None, -40), slice(30, None), slice(30, 90)])
def test_a_dated_meter_may_start_late_and_end_early(known):
    frame = FARMS.to_pandas()
    total = frame.mean(axis=1).resample("1h").mean()
    found = metered(total.iloc[known], None, frame.iloc[:, :5])
    padded = metered(total.iloc[known].reindex(total.index), None, frame.iloc[:, :5])
    np.testing.assert_allclose(found, padded)


def test_a_total_in_megawatts_is_named():
    with pytest.warns(fs.DataWarning, match="divide a sum by the fleet's capacity"):
        metered(40 * block_means(TRUTH, 12))


HOURLY = FARMS.to_pandas().mean(axis=1).resample("h").mean()


@pytest.mark.parametrize(
    ("total", "total_dt", "message"),
    [
        (None, "1h", "total, which is not given"),
        (HOURLY.to_numpy(), None, "total_dt is required"),
        (HOURLY.to_numpy(), "30min", "check total_dt"),
        (HOURLY.to_numpy(), "2h", "check total_dt"),
        (HOURLY.to_numpy(), "25min", "not a whole number"),
        (HOURLY, "2h", "contradicts"),
        (HOURLY.shift(freq="1h"), None, "start of its step"),
        (HOURLY.drop(HOURLY.index[9]), None, "is missing"),
        (HOURLY.tz_localize("UTC"), None, "time zone"),
        (HOURLY * np.nan, None, "no value"),
        (np.ones((500, 2)), "1h", "one series"),
    ],
)
def test_bad_input_is_explained(total, total_dt, message):
    with pytest.raises(ValueError, match=message):
        metered(total, total_dt, SENSORS.to_pandas())

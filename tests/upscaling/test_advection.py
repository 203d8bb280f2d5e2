import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.upscaling._advection import advected_mean, advection, cloud_motion
from fastsmooth.upscaling._layout import FleetLayout
from tests.twins import advection as twin

PLACES = np.random.default_rng(0).uniform(0, 600, (14, 2))
VELOCITY = np.array([-9.0, 12.0])
SKY = twin.drifting_clouds(PLACES, VELOCITY, 2400, 1)

points = st.tuples(st.floats(-300, 300), st.floats(-300, 300))
short_series = st.lists(st.floats(0, 1), min_size=1, max_size=40)


def frame(values):
    return pd.DataFrame(values, pd.date_range("2025-06-01", periods=len(values), freq="s"))


def error(velocity, expected=VELOCITY):
    return np.linalg.norm(velocity - expected) / np.linalg.norm(expected)


def peers_velocity(power, positions, method):
    from solarspatialtools.cmv import compute_cmv

    with np.errstate():  # It changes numpy's settings for good.
        speed, angle, _ = compute_cmv(frame(power), pd.DataFrame(positions), method=method)
    return speed * np.array([np.cos(angle), np.sin(angle)])


@pytest.mark.filterwarnings("ignore:.*before or after the record")
@given(
    short_series, points, st.lists(points, min_size=1), points.filter(lambda v: np.hypot(*v) > 1)
)
def test_agrees_with_the_twin(series, sensor, fleet, velocity):
    weights = np.arange(1, len(fleet) + 1)
    plant = {"positions": sensor, "fleet": fleet, "velocity": velocity, "weights": weights}
    for edges, cycle in {"periodic": series, "mirror": series + series[::-1]}.items():
        expected = twin.advection(cycle, 2, sensor, fleet, velocity, weights)[: len(series)]
        np.testing.assert_allclose(advection(series, 2, **plant, edges=edges), expected, atol=1e-9)


def test_agrees_with_solarspatialtools():
    from solarspatialtools.signalproc import apply_filter, get_camfilter

    # The peer puts the members on a grid of 1 m along the wind, so these stand on it.
    along, across = VELOCITY / 15, np.array([0.8, 0.6])
    plant = np.outer(np.arange(-4, 10) * 37 + 0.01, along) + np.outer(PLACES[:, 0], across)
    table, sensor = pd.DataFrame(plant, columns=["E", "N"]), frame(SKY)[0]
    expected = apply_filter(sensor, get_camfilter(table, 15, VELOCITY, table.loc[4]))
    found = advection(sensor, positions=plant[4], fleet=plant, velocity=VELOCITY, edges="periodic")
    assert found.index.equals(sensor.index)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_row_along_the_wind_is_predicted_exactly():
    row = np.outer([0, 3.3, 17.5, 30], VELOCITY)
    sky = twin.drifting_clouds(row, VELOCITY, 600, 1)
    found = advection(sky, 1, positions=row, fleet=row, velocity=VELOCITY)
    assert np.abs(found - sky.mean(axis=1, keepdims=True))[50:-50].max() < 1e-3


@pytest.mark.parametrize("method", ["jamaly", "gagne"])
def test_motion_agrees_with_solarspatialtools(method):
    motion = cloud_motion(SKY, 1, positions=PLACES)
    assert error(motion.velocity) < 0.1
    assert error(motion.velocity, peers_velocity(SKY, PLACES, method)) < 0.2
    assert (motion.speed, motion.direction) == pytest.approx((15, 323), abs=6)


def test_motion_in_melpitz_agrees_with_solarspatialtools(data):
    fleet = fs.io.read_fleet(data / "melpitz/values.csv.gz", sites=data / "melpitz/sites.csv")
    peer = peers_velocity(fleet.power / np.quantile(fleet.power, 0.95), fleet.positions, "gagne")
    assert error(cloud_motion(fleet).velocity, peer) < 0.1


def test_motion_bears_gaps_bad_sensors_and_any_unit():
    random = np.random.default_rng(0)
    power = SKY * random.uniform(1, 1000, 14) + np.linspace(0, 100, 2400)[:, None]
    power[:, 0], power[:, 1], power[:, 2] = 5, np.nan, random.random(2400)
    power[:, 3] = np.roll(power[:, 3], 120)
    known = np.repeat(random.random((24, 14)) > 0.15, 100, axis=0)
    with pytest.warns(fs.DataWarning, match="left out site 0, where nothing moves"):
        motion = cloud_motion(np.where(known, power, np.nan), 1, positions=PLACES)
    assert error(motion.velocity) < 0.15
    with pytest.warns(fs.DataWarning, match="left out site 0"):
        masked = cloud_motion(power, 1, positions=PLACES, where=known, workers=2)
    assert masked.to_pandas().equals(motion.to_pandas())


def test_rounding_errors_show_no_motion():
    with pytest.raises(fs.DataError, match="fewer than three"):
        cloud_motion(1 + 1e-14 * SKY / np.ptp(SKY), 1, positions=PLACES)


def test_a_record_shorter_than_the_clouds_way_is_warned_of():
    plant = {"positions": [0, 0], "fleet": [[3000, 0], [3300, 0]], "velocity": [10, 0]}
    with pytest.warns(fs.DataWarning, match="100% of the result .* before or after the record"):
        advection(SKY[:200, 0], 1, **plant)
    advection(SKY[:, 0], 1, **plant)
    advection(SKY[:200, 0], 1, **plant, edges="periodic")


UNMEASURABLE = {
    "three pairs": (np.random.default_rng(0).random(SKY.shape), PLACES),
    "fewer than three": (np.ones(SKY.shape), PLACES),
    "in a line": (SKY, PLACES * [1, 0]),
    "shorter than a step": (np.tile(SKY[:, :1], 14), PLACES),
    "no single motion": (SKY, PLACES[::-1]),
    "3 sites": (SKY[:, :1], PLACES[:1]),
    "4 steps": (SKY[:1], PLACES),
}


@pytest.mark.parametrize("reason", UNMEASURABLE)
def test_without_a_motion_the_estimate_still_comes(reason):
    power, positions = UNMEASURABLE[reason]
    with pytest.raises(fs.DataError, match=reason):
        cloud_motion(power, 1, positions=positions)
    mean = advected_mean(power.T, positions, 1, FleetLayout.even(PLACES))
    assert mean.shape == (len(power),)
    assert power.min() <= mean.min() <= mean.max() <= power.max()


def test_the_estimate_from_five_sites_beats_their_mean():
    estimate = advected_mean(SKY.T[:5], PLACES[:5], 1, FleetLayout.even(PLACES))
    truth = SKY.mean(axis=1)
    assert np.std(estimate - truth) < 0.8 * np.std(SKY[:, :5].mean(axis=1) - truth)


@pytest.mark.parametrize("option", [{"velocity": 10}, {"velocity": [0, 0]}, {"edges": "wrap"}])
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        advection(SKY, 1, **{"positions": PLACES, "fleet": PLACES, "velocity": VELOCITY} | option)

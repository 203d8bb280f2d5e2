import numpy as np
import pytest
import scipy.signal

from fastsmooth import synthetic
from fastsmooth.synthetic import solar_fleet, wind_fleet

both = pytest.mark.parametrize("make", [wind_fleet, solar_fleet])


@both
def test_seed_decides_everything(make):
    first, again, other = (make(4, 100, "1min", seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.power, again.power)
    np.testing.assert_array_equal(first.positions, again.positions)
    assert not np.allclose(first.power, other.power)


@both
@pytest.mark.parametrize(("sites", "steps", "dt"), [(1, 2, 1), (3, 101, 0.1), (40, 400, 86400)])
def test_shape_range_and_time(make, sites, steps, dt):
    fleet = make(sites, steps, dt, seed=0)
    assert (fleet.power.shape, fleet.positions.shape) == ((steps, sites), (sites, 2))
    assert 0 <= fleet.power.min() < fleet.power.max() <= 1
    np.testing.assert_allclose(np.diff(fleet.time) / np.timedelta64(1, "s"), dt)


def test_spectrum_is_kolmogorovs():
    power = wind_fleet(20, 20_000, 1, seed=0).power
    frequency, density = scipy.signal.welch(power, nperseg=2000, axis=0)
    slope, _ = np.polyfit(np.log(frequency[5:-1]), np.log(density[5:-1].mean(axis=1)), 1)
    assert slope == pytest.approx(-5 / 3, abs=0.02)


def test_coherence_follows_the_stated_law():
    positions = [(0, 0), (20, 0), (0, 150)]
    power = wind_fleet(3, 400_000, 1, seed=0, positions=positions, speed=15, scale=900).power
    frequency, cross = scipy.signal.csd(power[:, :1], power, nperseg=256, axis=0)
    _, own = scipy.signal.welch(power, nperseg=256, axis=0)
    measured = cross.real / np.sqrt(own * own[:, :1])
    law = synthetic.coherence([0, 20, 150], frequency[:, None], speed=15, scale=900)
    error = (measured - law)[4:-1]
    assert np.abs(error).max() < 0.05
    assert np.abs(error.mean(axis=0)).max() < 0.004


def test_sites_at_one_position_are_the_same():
    power = wind_fleet(3, 50, 1, seed=0, positions=[(5, 5), (0, 0), (5, 5)]).power
    np.testing.assert_array_equal(power[:, 0], power[:, 2])


def test_solar_is_dark_at_night_and_within_the_clear_sky():
    power, clear = solar_fleet(3, 48, "1h", seed=0).power, synthetic.clear_sky(48, "1h")
    hour = np.arange(48) % 24
    np.testing.assert_array_equal(power.any(axis=1), (hour >= 6) & (hour < 18))
    assert (clear >= power.T).all() and (0.1999 * clear <= power.T).all()
    assert clear.mean() == pytest.approx(1 / np.pi)


@pytest.mark.parametrize(
    "options",
    [{"sites": 0}, {"steps": 1}, {"dt": 0}, {"seed": None}, {"speed": 0}, {"positions": [(0, 0)]}],
)
def test_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        wind_fleet(**{"sites": 2, "steps": 9, "dt": 1, "seed": 0, **options})


def test_weather_that_travels_has_the_stated_coherency():
    positions, velocity = np.array([(0, 0), (40, 0), (0, 150), (-30, 60)]), np.array([6, -8])
    law = {"speed": 60, "scale": 900}
    power = wind_fleet(4, 400_000, 1, seed=0, positions=positions, velocity=velocity, **law).power
    frequency, cross = scipy.signal.csd(power[:, :1], power, nperseg=512, axis=0)
    _, own = scipy.signal.welch(power, nperseg=512, axis=0)
    measured, hertz = (cross / np.sqrt(own * own[:, :1]))[6:-1], frequency[6:-1, None]
    distance, lag = np.hypot(*positions.T), positions @ velocity / 100
    coherency = synthetic.coherence(distance, hertz, **law) * np.exp(-2j * np.pi * hertz * lag)
    assert np.abs(measured - coherency).max() < 0.08
    np.testing.assert_allclose(synthetic.coherence(distance, hertz, lag=lag, **law), coherency.real)


@both
def test_a_velocity_of_zero_is_weather_that_does_not_travel(make):
    still = make(3, 100, "1min", seed=0, velocity=(0, 0))
    np.testing.assert_array_equal(still.power, make(3, 100, "1min", seed=0).power)


@pytest.mark.parametrize("velocity", [10, (1, 2, 3), (np.nan, 1)])
def test_a_velocity_is_two_finite_numbers(velocity):
    with pytest.raises(ValueError, match="velocity"):
        wind_fleet(3, 100, "1min", seed=0, velocity=velocity)

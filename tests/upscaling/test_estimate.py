"""`estimate` and `ramp_interval`, from one site upward and from a plant to a continent."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth import upscaling
from tests.twins import upscaling as twin

FARMS = fs.synthetic.wind_fleet(60, 2000, "1min", seed=0)
POWER, WHERE = FARMS.power[:, :5], {"positions": FARMS.positions[:5], "fleet": FARMS.positions}

every_method = pytest.mark.parametrize("method", upscaling.METHODS)
our_methods = pytest.mark.parametrize("method", ["coherence", "auto"])


@every_method
def test_series_keep_their_labels_level_and_input(method):
    frame = FARMS.to_pandas().iloc[:, :5]
    before = frame.copy()
    positions = dict(reversed(list(zip(frame, FARMS.positions, strict=False))))
    found = upscaling.estimate(frame, positions=positions, fleet=FARMS.positions, method=method)
    assert found.index.equals(frame.index)
    assert found.to_numpy() == pytest.approx(upscaling.estimate(POWER, 60, **WHERE, method=method))
    assert found.mean() == pytest.approx(0.5, abs=0.01)
    pd.testing.assert_frame_equal(frame, before)


@every_method
def test_unit_origin_and_order_do_not_matter(method):
    expected = upscaling.estimate(POWER, 60, **WHERE, method=method)
    moved = {name: positions[::-1] + 5e6 for name, positions in WHERE.items()}
    found = upscaling.estimate(1000 * POWER[:, ::-1] + 7, 60, **moved, method=method)
    assert (found - 7) / 1000 == pytest.approx(expected, abs=1e-4)


@every_method
def test_a_fleet_is_taken_per_unit(method):
    sizes = np.arange(1.0, 6)
    sample = fs.Fleet(POWER * sizes, 60, positions=WHERE["positions"], capacity=sizes)
    found = upscaling.estimate(sample, fleet=FARMS, method=method)
    assert found == pytest.approx(upscaling.estimate(POWER, 60, **WHERE, method=method), abs=1e-6)


@every_method
def test_members_without_weight_do_not_count(method):
    weights = np.arange(60) < 30
    found = upscaling.estimate(POWER, 60, **WHERE, weights=weights, method=method)
    half = {**WHERE, "fleet": FARMS.positions[:30]}
    assert found == pytest.approx(upscaling.estimate(POWER, 60, **half, method=method))


def test_published_methods_are_those_functions():
    def estimate(method, sites=5, **options):
        where = {"positions": corners[[0, 1, 2, 3, 0][:sites]], "fleet": np.tile(corners, (9, 1))}
        return upscaling.estimate(POWER[:, :sites], 60, **where, method=method, **options)

    corners = np.array([[0, 0], [0, 2e4], [2e4, 0], [2e4, 2e4]])
    wavelet = upscaling.wavelet(POWER[:, 0], 60, fleet=corners, cloud_speed=4)
    assert estimate("average") == pytest.approx(POWER.mean(axis=1))
    assert estimate("transfer") == pytest.approx(upscaling.transfer(POWER, 60, fleet_size=36))
    assert estimate("marcos") == pytest.approx(upscaling.marcos(POWER, 60, area=4e8))
    assert estimate("voronoi", 4) == pytest.approx(upscaling.voronoi(POWER[:, :4], 60, area=1e8))
    assert estimate("wavelet", 1, cloud_speed=4) == pytest.approx(wavelet)


def test_coherence_filters_the_mean_by_the_public_model():
    model = upscaling.fit_coherence(POWER, 60, positions=WHERE["positions"])

    def gain(frequency):
        sample, fleet = (model.mean_coherency(frequency, fleet=part) for part in WHERE.values())
        return np.where(frequency > 0, np.sqrt(fleet / sample), 1)

    expected = twin.filtered(POWER.mean(axis=1), 60, gain, "mirror")
    found = upscaling.estimate(POWER, 60, **WHERE, method="coherence")
    assert np.std(found - expected) < 0.01 * np.std(expected)


def test_a_fleet_that_is_measured_whole_is_its_own_estimate():
    whole = {"positions": WHERE["positions"], "fleet": WHERE["positions"], "weights": range(1, 6)}
    expected = np.average(POWER, axis=1, weights=whole["weights"])
    assert upscaling.estimate(POWER, 60, **whole) == pytest.approx(expected)
    found = upscaling.ramp_interval(POWER, 60, **whole, spans="10min")
    assert found.low == found.magnitude == found.high


def test_auto_delays_upwind_sensors():
    sensors = np.array([[0, 0], [100, 40], [200, -30], [50, -60], [150, 70.0]])
    plant = np.random.default_rng(0).uniform([600, -50], [800, 50], (50, 2))
    power = twin.travelling_weather(np.vstack([sensors, plant]), 3600, 1, (10, 0), seed=0)
    truth, where = power[:, 5:].mean(axis=1), {"positions": sensors, "fleet": plant}
    found = upscaling.estimate(power[:, :5], 1, **where)
    assert np.std(found - truth) < 0.6 * np.std(power[:, :5].mean(axis=1) - truth)


@pytest.mark.parametrize(("dt", "steps"), [("1s", 3600), ("1min", 2880), ("1h", 2000)])
@pytest.mark.parametrize("make", [fs.synthetic.wind_fleet, fs.synthetic.solar_fleet])
def test_auto_is_sound_at_every_size(make, dt, steps):
    fleet = make(60, steps, dt, seed=1)
    for samples, most in ((1, 0.45), (2, 0.3), (5, 0.15), (20, 0.06)):
        found = upscaling.compare(fleet, samples=samples, draws=4, methods=["auto", "average"])
        auto, average = found.ramp_error
        assert auto < min(most, max(average, 0.02))


@pytest.mark.parametrize("sites", [1, 3])
def test_the_shared_daily_cycle_and_the_night_survive(sites):
    plants = fs.synthetic.solar_fleet(60, 96 * 10, "15min", seed=0)
    found = upscaling.estimate(plants.select(range(sites)), fleet=plants.positions)
    truth = plants.power.mean(axis=1)
    assert (found[truth == 0] == 0).all()
    assert found.min() >= 0
    profile, true_profile = (series.reshape(10, 96).mean(axis=0) for series in (found, truth))
    assert profile == pytest.approx(true_profile, abs=0.06)


def test_one_site_follows_the_sun_through_the_year():
    day, hour = np.divmod(np.arange(8760), 24)
    height = -0.3 * np.cos(2 * np.pi * day / 365) - 0.6 * np.cos(2 * np.pi * (hour + 0.5) / 24)
    clouds = fs.synthetic.wind_fleet(60, 8760, "1h", seed=0)
    power = np.maximum(height, 0)[:, None] * clouds.power
    found = upscaling.estimate(power[:, 0], "1h", positions=clouds.positions[0], fleet=clouds)
    assert found[height < -0.02].max() == 0
    assert np.diff(found).std() == pytest.approx(np.diff(power.mean(axis=1)).std(), rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_two_days_of_weather_do_not_pass_for_a_daily_cycle(seed):
    """Whatever counts as a cycle escapes smoothing, which would show in a large, sparse fleet."""
    power = fs.synthetic.wind_fleet(1, 2880, "1min", seed=seed).power
    fleet = np.random.default_rng(0).uniform(0, 1e6, (2500, 2))
    found = upscaling.estimate(power, 60, positions=[0, 0], fleet=fleet)
    assert np.diff(found, 2).std() / np.diff(power[:, 0], 2).std() == pytest.approx(0.02, rel=0.1)


def test_hundreds_of_samples_and_a_fleet_of_20_000():
    farms = fs.synthetic.wind_fleet(400, 512, "1min", seed=0)
    found = upscaling.estimate(farms.select(range(320)), fleet=farms.positions)
    assert np.diff(found).std() == pytest.approx(np.diff(farms.power.mean(axis=1)).std(), rel=0.05)
    dense = np.random.default_rng(0).uniform(-1, 1, (20_000, 2)) * farms.positions.max()
    smoother = upscaling.estimate(farms.select(range(10)), fleet=dense)
    assert 0.5 < np.diff(smoother).std() / np.diff(found).std() < 1.1


@pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")
@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 2, 3, 10, 200]),
    st.integers(1, 4),
    st.sampled_from([0.01, 60, 3600, 86_400]),
    st.sampled_from([(0, 0), (100, 0), (1, 1), (5e6, 5e6)]),
    st.sampled_from(["noise", "constant", "repeated", "one dead", "spike"]),
)
def test_odd_input_gives_finite_estimates(seed, steps, sites, dt, extent, kind):
    generator = np.random.default_rng(seed)
    fleet, noise = generator.uniform(size=(9, 2)) * extent, generator.uniform(size=(steps, sites))
    power = {
        "noise": noise,
        "constant": np.full_like(noise, 0.3),
        "repeated": noise[:, [0] * sites],
        "one dead": noise * (np.arange(sites) > 0),
        "spike": (noise == noise.max()) * 1.0,
    }[kind]
    where = {"positions": fleet[:sites], "fleet": fleet}
    found = {
        name: upscaling.estimate(power, dt, **where, method=name) for name in upscaling.METHODS
    }
    assert np.isfinite(list(found.values())).all()
    assert power.min() - 1e-12 <= found["auto"].min() <= found["auto"].max() <= power.max() + 1e-12


@every_method
def test_a_dead_site_is_named(method):
    with pytest.warns(fs.DataWarning, match="site 2"):
        found = upscaling.estimate(POWER * [1, 1, 0, 1, 1], 60, **WHERE, method=method)
    live = {**WHERE, "positions": np.delete(WHERE["positions"], 2, axis=0)}
    expected = upscaling.estimate(np.delete(POWER, 2, axis=1), 60, **live, method=method)
    np.testing.assert_allclose(found, expected)


def test_interval_lies_around_the_estimate_and_narrows_with_more_sites():
    def interval(sites, **options):
        sample = FARMS.select(range(sites))
        return upscaling.ramp_interval(sample, fleet=FARMS, spans=["2min", "1h"], **options)

    found = interval(5, probability=0.99, average="1min")
    mean = upscaling.estimate(POWER, 60, **WHERE)
    expected = fs.ramps.magnitudes(mean, 60, spans=found.spans, probabilities=0.99, average=60)
    assert found.magnitude == pytest.approx(expected.absolute[:, 0])
    assert list(found.to_pandas()) == ["low", "magnitude", "high"]
    intervals = interval(1), interval(5), interval(30), interval(30, confidence=0.5)
    widths = np.array([found.high / found.low for found in intervals])
    assert (np.diff(widths, axis=0) < 0).all()
    assert (widths > 1).all()


def test_interval_of_no_ramps_is_zero_and_of_too_long_a_span_nan():
    with pytest.warns(fs.DataWarning, match="span 9D"):
        found = upscaling.ramp_interval(0 * POWER, 60, **WHERE, spans=["1min", "9D"])
    np.testing.assert_array_equal([found.low, found.high], [[0, np.nan]] * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method must be one of"),
        ({"cloud_speed": 10}, "cloud_speed is for"),
        ({"positions": None}, "positions is required"),
        ({"positions": FARMS.positions[:4]}, "4 entries"),
        ({"fleet": [[0, np.nan]]}, "fleet must be finite"),
        ({"fleet": [[0, 0], [0, 1e308]]}, "metres on the Earth"),
        ({"fleet": fs.Fleet(POWER, 60)}, "without positions"),
        ({"weights": np.ones(5)}, "each of the 60 members"),
        ({"weights": np.zeros(60)}, "all zero"),
        ({"weights": -np.ones(60)}, "weights must be"),
        ({"power": POWER * np.nan}, "no values"),
        ({"power": POWER * [1, 1, np.inf, 1, 1]}, "infinite at site 2"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        upscaling.estimate(**{"power": POWER, "dt": 60, **WHERE, **options})


@pytest.mark.parametrize("options", [{"confidence": 1}, {"confidence": -1}, {"probability": 95}])
def test_bad_interval_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        upscaling.ramp_interval(POWER, 60, **WHERE, spans=60, **options)


@our_methods
@pytest.mark.parametrize("steps", [6, 36, 144, 300])
def test_the_newest_value_of_a_short_buffer_does_not_lag_the_sun(method, steps):
    plants = fs.synthetic.solar_fleet(30, 20 * 144, "10min", seed=0)
    power, where = plants.power[:, :5], {"positions": plants.positions[:5]}
    where |= {"model": upscaling.fit_coherence(power, 600, **where), "fleet": plants.positions}
    for hour in 8, 16:
        rows = 6 * hour + 144 * np.arange(3, 20, 2)
        buffers = (power[row + 1 - steps : row + 1] for row in rows)
        newest = [upscaling.estimate(one, 600, method=method, **where)[-1] for one in buffers]
        assert np.mean(newest) == pytest.approx(power[rows].mean(), rel=0.03)


def test_a_site_that_is_constant_but_for_a_fault_is_left_out():
    power = POWER.copy()
    power[:, 2], power[700, 2] = 0.4, 50
    with pytest.warns(fs.DataWarning, match="site 2"):
        assert np.isfinite(upscaling.estimate(power, 60, **WHERE)).all()

"""The coherency model: its sums over pairs, and the weather that its fit recovers."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth import upscaling
from fastsmooth.upscaling._layout import read_layout
from tests.twins import upscaling as twin

SENSORS = np.random.default_rng(0).uniform(0, 600, (6, 2))


@pytest.fixture(scope="module")
def model():
    power = twin.travelling_weather(SENSORS, 3600, 1, (6, 8), seed=0)
    return upscaling.fit_coherence(power, 1, positions=SENSORS)


def random_members(seed, members):
    generator = np.random.default_rng(seed)
    spread = generator.choice([0, 30, 1000], (members, 1))
    return spread * generator.normal(size=(members, 2)), generator.uniform(0.1, 1, members)


@given(st.integers(0, 2**32), st.integers(1, 400), st.floats(10, 1e4))
def test_gathered_pairs_stand_for_all_pairs(seed, members, length):
    positions, weights = random_members(seed, members)
    layout = read_layout(positions + 1000, weights)  # Near the origin, they look like degrees.

    def law(offset):
        return np.exp(-np.hypot(offset[..., 0] + offset[..., 1], offset[..., 1]) / length)

    found = layout.own_share + law(layout.pairs.metres) @ layout.pairs.weights
    assert layout.own_share + layout.pairs.weights.sum() == pytest.approx(1)
    assert found == pytest.approx(twin.mean_over_pairs(law, positions, weights), rel=0.005)


@given(st.integers(0, 2**32), st.floats(100, 1e4))
def test_gathered_offsets_stand_for_all_members(seed, length):
    positions, weights = random_members(seed, 3000)
    seen = read_layout(positions, weights).seen_from(np.array([40.0, -70.0]))

    def law(offset):
        return np.exp((1j * offset[:, 0] - np.hypot(*offset.T)) / length)

    expected = np.average(law(positions - [40, -70]), weights=weights)
    assert law(seen.metres) @ seen.weights == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(("members", "tolerance"), [(40, 1e-9), (500, 0.02)])
def test_mean_coherency_is_the_mean_over_all_pairs(model, members, tolerance):
    positions, weights = random_members(0, members)
    for hertz in (0, 1e-3, 1e-2, 0.1):
        expected = twin.mean_over_pairs(
            lambda d, f=hertz: model.coherency(d, f), positions, weights
        )
        found = model.mean_coherency(hertz, fleet=positions, weights=weights)
        assert found == pytest.approx(expected, rel=tolerance)


def test_coherency_follows_its_documented_formula(model):
    offset, hertz = np.array([120.0, -50.0]), model.frequency
    slowness, angular = model.velocity / model.speed**2, 2 * np.pi * hertz
    aside = slowness[0] * offset[1] - slowness[1] * offset[0]
    seconds = np.hypot(model.decay * 130, model.cross_decay * aside)
    q = np.hypot(130 / model.reach, angular * (hertz / model.pivot) ** model.tilt * seconds)
    local = np.exp(-(q**model.shape) - 1j * angular * (slowness @ offset))
    assert model.coherency(offset, hertz) == pytest.approx(
        model.common + (1 - model.common) * local
    )
    assert model.coherency(-offset, hertz) == pytest.approx(model.coherency(offset, hertz).conj())
    assert model.coherency([0, 0], hertz) == pytest.approx(1)


def test_model_pickles_and_tabulates(model):
    copy = pickle.loads(pickle.dumps(model))
    assert copy.coherency([10, 0], 0.01) == model.coherency([10, 0], 0.01)
    assert list(copy.to_pandas()) == ["measured", "fitted", "common"]
    with pytest.raises(fs.DataError, match="offset"):
        model.coherency([1, 2, 3], 0.01)


@pytest.mark.parametrize("velocity", [(10, 0), (-3, 2), (5, -20), (-12, -12)])
@pytest.mark.parametrize("scale", [1, 600])
def test_fit_recovers_the_velocity_over_a_plant_and_a_region(velocity, scale):
    def fit(seed):
        power = twin.travelling_weather(scale * SENSORS, 3600, scale, velocity, seed)
        return upscaling.fit_coherence(power, scale, positions=scale * SENSORS)

    found = np.median([(*one.velocity, one.cross_decay) for one in map(fit, range(5))], axis=0)
    assert np.hypot(*(found[:2] - velocity)) < 0.15 * np.hypot(*velocity)
    assert found[2] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("speed", [3, 10, 30])
def test_fit_recovers_weather_that_does_not_travel(speed):
    plants = (fs.synthetic.wind_fleet(15, 3600, 1, seed=seed, speed=speed) for seed in range(10))
    fits = [upscaling.fit_coherence(plant) for plant in plants]
    found = np.mean([(np.pi * speed * one.decay, one.shape, one.tilt) for one in fits], axis=0)
    # The prior pulls the decay of unusually fast weather up a little.
    assert found == pytest.approx([1, 1, 0], abs=0.2 if speed > 20 else 0.12)
    assert np.median([one.speed for one in fits]) > 10 * speed


def test_fit_finds_what_distant_sites_have_in_common():
    noise = np.random.default_rng(0).normal(size=(4000, 7))

    def common(share):
        power = share**0.5 * noise[:, :1] + (1 - share) ** 0.5 * noise[:, 1:]
        found = upscaling.fit_coherence(power, 1, positions=1000 * SENSORS)
        return found.common[found.frequency > 0.1]

    assert common(0) == pytest.approx(0, abs=1e-9)
    # The fit gives up a part of it, as the price of never taking chance for a common share.
    assert ((common(0.5) > 0.35) & (common(0.5) < 0.55)).all()


def test_sites_with_one_position_may_differ():
    farms = fs.synthetic.wind_fleet(6, 4000, "1min", seed=0)
    positions = farms.positions.copy()
    apart = np.hypot(*(positions[1] - positions[0]))
    positions[1] = positions[0]
    found = upscaling.fit_coherence(farms.power, 60, positions=positions)
    assert apart / 2 < found.separation < apart * 2


def test_one_site_gets_typical_weather():
    found = upscaling.fit_coherence(np.sin(np.arange(99)), 1, positions=[0, 0])
    assert (found.pairs, found.speed) == (0, np.inf)
    near, far = np.abs(found.coherency([[10, 0], [1000, 0]], 0.01))
    assert near > 0.9
    assert far < 0.1


def test_a_dead_site_is_left_out_with_a_warning(model):
    power = np.pad(twin.travelling_weather(SENSORS, 3600, 1, (6, 8), seed=0), ((0, 0), (0, 1)))
    with pytest.warns(fs.DataWarning, match="site 6"):
        found = upscaling.fit_coherence(power, 1, positions=[*SENSORS, (0, 0)])
    assert found.velocity == pytest.approx(model.velocity)

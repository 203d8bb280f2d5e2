"""The published methods: the transfer filter, Marcos' filter and the wavelet model."""

import tracemalloc

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth import upscaling
from fastsmooth.upscaling._layout import read_layout
from fastsmooth.upscaling._wavelet import mean_correlation
from tests.twins import upscaling as twin

seeds, edges = st.integers(0, 2**32), st.sampled_from(["mirror", "periodic"])
PLANT = np.random.default_rng(0).uniform(0, 2000, (50, 2))


def walk(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).cumsum(axis=0)


@given(seeds, st.integers(1, 200), st.integers(1, 5), st.floats(1, 1e5), edges)
def test_transfer_filters_the_mean_by_a_ratio_of_gains(seed, steps, sites, fleet_size, edges):
    power = walk(steps, sites, seed=seed)

    def gain(frequency):
        return np.abs(
            (1 + 900j * frequency / fleet_size**0.5) / (1 + 900j * frequency / sites**0.5)
        )

    found = upscaling.transfer(power, 10, fleet_size=fleet_size, tx="15min", edges=edges)
    assert found == pytest.approx(twin.filtered(power.mean(axis=1), 10, gain, edges), abs=1e-10)


def test_transfer_fits_its_period_unless_there_is_one_site():
    farms = fs.synthetic.wind_fleet(5, 2000, "1min", seed=0)
    given = upscaling.transfer(
        farms.power, 60, fleet_size=99, tx=fs.transfer.fit(farms.power, 60).tx
    )
    assert upscaling.transfer(farms.power, 60, fleet_size=99) == pytest.approx(given)
    with pytest.raises(fs.DataError, match="one site"):
        upscaling.transfer(farms.power[:, 0], 60, fleet_size=99)


def test_mirrored_edges_keep_the_end_out_of_the_start():
    rise = np.linspace(0, 1, 1000)
    mirror, periodic = (
        upscaling.transfer(rise, 1, fleet_size=100, tx=60, edges=edges)
        for edges in ("mirror", "periodic")
    )
    assert mirror[0] < 0.02
    assert periodic[0] > 0.3


@given(seeds, st.integers(1, 200), st.floats(0.01, 1000), edges)
def test_marcos_is_a_first_order_low_pass(seed, steps, hectares, edges):
    power, cut_off = walk(steps, seed=seed), 0.02 / hectares**0.5
    expected = twin.filtered(
        power, 2, lambda frequency: 1 / abs(1 + 1j * frequency / cut_off), edges
    )
    found = upscaling.marcos(power, 2, area=hectares * 1e4, edges=edges)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("dt", [0.5, 1, 3, 60, 900])
@pytest.mark.parametrize("steps", [2, 37, 5000])
def test_wavelet_equals_pvlib(dt, steps):
    series = walk(steps)
    theirs = pvlib.scaling.wvm(series, PLANT, 7.0, dt)[0]
    ours = upscaling.wavelet(series, dt, fleet=PLANT, cloud_speed=7.0)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-10)


@given(seeds, st.integers(1, 90), st.integers(1, 40), st.sampled_from([1, 7, 300, 2048]))
def test_weighted_wavelet_equals_its_twin(seed, steps, members, dt):
    generator = np.random.default_rng(seed)
    fleet, weights = generator.normal(0, 500, (members, 2)), generator.uniform(0, 1, members)
    series = walk(steps, seed=seed)
    found = upscaling.wavelet(series, dt, fleet=fleet, cloud_speed=5, weights=weights)
    assert found == pytest.approx(twin.wavelet(series, dt, fleet, weights, 5), abs=1e-10)


def test_wavelet_smooths_each_column_and_keeps_labels():
    frame = pd.DataFrame(walk(20_000, 3), pd.date_range("2025", periods=20_000, freq="s"), [*"abc"])
    fleet = np.random.default_rng(1).uniform(0, 2000, (600, 2))
    found = upscaling.wavelet(frame, fleet=fleet, cloud_speed=10, workers=2)
    alone = upscaling.wavelet(frame["b"], fleet=fleet, cloud_speed=10)
    pd.testing.assert_series_equal(found["b"], alone, check_exact=True)
    theirs = pvlib.scaling.wvm(frame["b"], fleet, 10)[0]
    np.testing.assert_allclose(alone, theirs, rtol=0, atol=1e-10)


def test_wavelet_warns_that_hourly_data_are_not_smoothed():
    with pytest.warns(fs.DataWarning, match="smooths nothing"):
        found = upscaling.wavelet(walk(48), "1h", fleet=PLANT, cloud_speed=10)
    assert found.tolist() == walk(48).tolist()


def layouts(members):
    generator = np.random.default_rng(0)
    towns = generator.uniform(0, 50e3, (30, 2))
    return {
        "scattered": generator.uniform(0, 5e3, (members, 2)),
        "towns": towns[generator.integers(30, size=members)]
        + generator.normal(0, 200, (members, 2)),
        "grid": 10.0 * np.column_stack(np.divmod(np.arange(members), 150)),
        "line": 5.0 * np.outer(np.arange(members), [0.6, 0.8]),
    }


@pytest.mark.parametrize("kind", layouts(1))
def test_grouping_a_large_fleet_changes_the_gains_by_under_two_thousandths(kind, monkeypatch):
    layout = read_layout(layouts(20_001)[kind], None)
    grouped = mean_correlation(layout, 1, 10)
    monkeypatch.setattr("fastsmooth.upscaling._wavelet._MOST_EXACT", 30_000)
    assert np.sqrt(grouped) == pytest.approx(np.sqrt(mean_correlation(layout, 1, 10)), rel=0.002)


def test_wavelet_takes_100_000_positions_in_bounded_memory():
    fleet, series = layouts(100_000)["towns"], walk(3600)
    upscaling.wavelet(series, 1, fleet=np.zeros((20_001, 2)), cloud_speed=10)  # Compiles.
    tracemalloc.start()
    found = upscaling.wavelet(series, 1, fleet=fleet, cloud_speed=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert np.diff(found).std() < np.diff(series).std() / 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: upscaling.transfer(walk(9), 1, fleet_size=0, tx=1), "fleet_size"),
        (lambda: upscaling.transfer(walk(9), 1, fleet_size=9, tx=1, edges="zero"), "edges"),
        (lambda: upscaling.marcos(walk(9), 1, area=-1), "area"),
        (lambda: upscaling.marcos([1, np.nan], 1, area=1), "fill_gaps"),
        (lambda: upscaling.wavelet([1, np.nan], 1, fleet=PLANT, cloud_speed=1), "fill_gaps"),
        (lambda: upscaling.wavelet(walk(9), 1, fleet=PLANT, cloud_speed=0), "cloud_speed"),
        (lambda: upscaling.wavelet(walk(9), 1, fleet=PLANT.T, cloud_speed=1), "fleet"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_wavelet_looks_for_light_at_night_in_every_column():
    sun = fs.synthetic.solar_fleet(1, 576, 300, seed=1).power[:, 0]
    sun = np.where(sun > 0.2, sun, 0)
    plant = {"fleet": 1e4 * np.arange(20).reshape(10, 2), "cloud_speed": 1}
    with pytest.warns(fs.DataWarning, match="into the night"):
        upscaling.wavelet(np.column_stack([0 * sun, sun]), 300, **plant)

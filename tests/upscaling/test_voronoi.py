import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastsmooth as fs
from fastsmooth.upscaling import voronoi
from tests.support.strategies import assert_agree, layouts, panels, seeds
from tests.twins import voronoi as twin

NOISE = np.random.default_rng(0).normal(size=(100, 3))


def areas(seed, sites):
    return 10 ** np.random.default_rng(seed).uniform(6, 11, sites)


@given(
    panels(steps=(1, 600), sites=(1, 60)),
    seeds,
    st.sampled_from([1, 60, 3600]),
    st.sampled_from(["mirror", "periodic"]),
    st.booleans(),
)
def test_filter_equals_one_transform_a_site(power, seed, dt, edges, own_periods):
    area = areas(seed, power.shape[1])
    tx = areas(seed + 1, power.shape[1]) / 1e5 if own_periods else None
    expected = twin.each_site(power, dt, area, tx, edges)
    options = {"area": area, "tx": tx, "edges": edges}
    assert_agree(voronoi(power, dt, **options, total=False), expected)
    mean = expected @ area / area.sum()
    np.testing.assert_allclose(voronoi(power, dt, **options), mean, rtol=0, atol=1e-9)


@pytest.mark.filterwarnings("ignore:nothing moves")
@given(st.data(), st.sampled_from([1, 7, 310]), st.sampled_from([1, 5, 23]), st.booleans())
def test_drawn_values_areas_and_periods(data, steps, sites, is_mirror):
    power = data.draw(arrays(np.float64, (steps, sites), elements=st.floats(-1, 1)))
    area = data.draw(arrays(np.float64, sites, elements=st.floats(1, 1e13)))
    tx = data.draw(arrays(np.float64, sites, elements=st.floats(0, 1e7, allow_subnormal=False)))
    edges = "mirror" if is_mirror else "periodic"
    expected = twin.each_site(power, 1, area, tx, edges) @ area / area.sum()
    assert voronoi(power, 1, area=area, tx=tx, edges=edges) == pytest.approx(expected, abs=1e-9)


@given(panels(steps=(20, 200)), seeds)
def test_order_scale_offset_and_layout_do_what_they_should(power, seed):
    area = areas(seed, power.shape[1])
    expected, order = voronoi(power, 60, area=area), np.argsort(area)
    assert_agree(voronoi(power[:, order], 60, area=area[order]), expected)
    assert_agree((voronoi(5 * power + 1000, 60, area=area) - 1000) / 5, expected)
    for same in layouts(power):
        assert_agree(voronoi(same, 60, area=area), expected)


@pytest.mark.parametrize("shape", [(40_000, 30), (500, 900)])
def test_large_input_with_any_workers(shape):
    power = np.random.default_rng(0).normal(size=shape).cumsum(axis=0)
    area, weights = areas(0, shape[1]), np.arange(shape[1])
    one, two = (voronoi(power, 10, area=area, weights=weights, workers=n) for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert_agree(one, twin.each_site(power, 10, area) @ weights / weights.sum())


@pytest.mark.parametrize("edges", ["mirror", "periodic"])
@pytest.mark.parametrize(
    "shape", [(8760, 12), (8760, 7), (8761, 5), (8764, 1), (1096, 41), (150_000, 2), (40_001, 2)]
)
def test_long_float32_records_give_the_numbers_of_their_float64_copies(shape, edges):
    power = (50 + np.random.default_rng(0).normal(size=shape).cumsum(axis=0)).astype(np.float32)
    options = {"dt": 600, "area": (area := areas(0, shape[1])), "edges": edges}
    expected = twin.each_site(power.astype(float), 600, area, edges=edges)
    assert_agree(voronoi(power, **options, total=False), expected, 1e-12)
    for same in power, *layouts(power)[:3]:
        found = voronoi(same, **options)
        assert found.dtype == np.float64
        np.testing.assert_array_equal(found, voronoi(same.astype(float), **options))
        assert_agree(found, expected @ area / area.sum())


def test_gain_of_katos_example():
    tone = np.sin(2 * np.pi * 0.0008 * np.arange(5000))
    assert voronoi(tone, 1, area=500e6, edges="periodic").max() == pytest.approx(0.264, abs=5e-4)


@pytest.mark.parametrize("sites", [3, 40])
@pytest.mark.parametrize("weight", [0, 1])
def test_a_gap_is_refused_whatever_its_weight(sites, weight):
    power = np.ones((400, sites))
    power[399, 0] = np.nan
    with pytest.raises(fs.DataError, match="site 0, row 399"):
        voronoi(power, 1, area=1e8, weights=[weight] + [1] * (sites - 1))


@pytest.mark.parametrize("total", [True, False])
@pytest.mark.parametrize(("steps", "dt"), [(2016, 300), (1440, 60), (8760, 3600)])
def test_light_at_night_is_warned_of_and_the_papers_numbers_stay(steps, dt, total):
    power, area = fs.synthetic.solar_fleet(5, steps, dt, seed=1).power - 0.003, np.full(5, 2e10)
    with pytest.warns(fs.DataWarning, match="into the night"):
        filtered = voronoi(power, dt, area=area, total=total)
    expected = twin.each_site(power, dt, area)
    assert_agree(filtered, expected.mean(axis=1) if total else expected)
    voronoi(power, dt, area=1e6, total=total)


MEANS = {
    "voronoi": lambda power: voronoi(power, 60, area=1e8),
    "cases": lambda power: fs.batch.voronoi(power, 60, area=[[1e8] * 3])[0],
    "records": lambda power: fs.batch.voronoi([NOISE, power], 60, area=1e8, over=0)[1],
    "marcos": lambda power: fs.upscaling.marcos(power, 60, area=1e6),
    "transfer": lambda power: fs.upscaling.transfer(power, 60, fleet_size=9, tx="1h"),
}


@pytest.mark.parametrize("mean", MEANS.values(), ids=MEANS)
@pytest.mark.parametrize("dead", [np.zeros(100), 0.1 * np.arange(1, 101) / np.arange(1, 101)])
def test_a_dead_meter_in_the_mean_is_named(mean, dead):
    with pytest.warns(fs.DataWarning, match="nothing moves at site 2") as caught:
        found = mean(np.column_stack([NOISE[:, :2], dead]))
    assert len(caught) == 1
    assert found.mean() == pytest.approx((NOISE[:, :2].mean(axis=0).sum() + dead[0]) / 3)
    # A site that moves only once is sound, and so is a fleet that is calm throughout.
    mean(np.column_stack([NOISE[:, :2], np.arange(100) == 1]))
    mean(np.zeros((100, 3)))


def test_a_dead_meter_without_a_share_is_no_matter():
    power = np.column_stack([NOISE, np.zeros(100)])
    assert_agree(voronoi(power, 60, area=1e8, weights=[1, 1, 1, 0]), voronoi(NOISE, 60, area=1e8))


def test_a_calm_is_no_night():
    power = fs.synthetic.wind_fleet(5, 2016, 300, seed=1).power.copy()
    power[300:500] = 0
    assert voronoi(power, 300, area=2e10)[300:500].max() > 0.01


def test_a_small_cell_is_not_smoothed():
    assert_agree(voronoi(NOISE, 1, area=1e6, total=False), NOISE)


def test_a_fleet_is_divided_by_its_capacities():
    fleet = fs.Fleet(NOISE * [1, 2, 5], 60, capacity=[1, 2, 5])
    assert_agree(voronoi(fleet, area=1e8, tx="2h"), voronoi(NOISE, 60, area=1e8, tx=7200))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area": [1, 2]}, "2 entries"),
        ({"area": -1}, "at least 0"),
        ({"weights": 0}, "zero for all sites"),
        ({"edges": "zero"}, "edges"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        voronoi(NOISE, 1, **{"area": 1e8, **options})

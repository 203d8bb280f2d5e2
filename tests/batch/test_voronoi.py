"""Each row of batch.voronoi with members= or over= is the single call."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fastsmooth as fs
from tests.support.spectra import outcome
from tests.support.strategies import assert_agree, chunked, panels, seeds, small_tasks

pytestmark = pytest.mark.usefixtures(small_tasks.__name__)

NOISE = np.random.default_rng(0).normal(size=(5, 96, 4))
AREA = np.array([1e8, 2e8, 5e8, 9e8])
edges = st.sampled_from(["mirror", "periodic"])


@given(panels(steps=(2, 400), sites=(1, 40)), seeds, edges, st.data())
def test_a_set_of_members_is_the_single_call(power, seed, edges, data):
    random, sites = np.random.default_rng(seed), power.shape[1]
    count = data.draw(st.integers(1, sites))
    members = np.array([random.permutation(sites)[:count] for _ in range(random.integers(1, 7))])
    shapes = st.sampled_from([sites, members.shape])
    options = {"area": 10 ** random.uniform(6, 10, data.draw(shapes))}
    if data.draw(st.booleans()):
        options |= {"weights": random.random(data.draw(shapes)), "tx": 1e4 * random.random(sites)}
    found = fs.batch.voronoi(power, 60, members=members, edges=edges, **options)
    for case, own in enumerate(members):
        chosen = {name: part[own if part.ndim == 1 else case] for name, part in options.items()}
        assert_agree(found[case], fs.upscaling.voronoi(power[:, own], 60, edges=edges, **chosen))


@pytest.mark.parametrize("count", [25, 90, 100])
@pytest.mark.parametrize("cases", [1, 30])
def test_large_cases_pass_over_the_gaps_of_other_sites(count, cases):
    random = np.random.default_rng(0)
    power, area = random.normal(size=(400, 101)), random.uniform(1e7, 1e9, 101)
    power[7, 0] = np.nan
    members = np.array([1 + random.permutation(100)[:count] for _ in range(cases)])
    found = fs.batch.voronoi(power, 60, area=area, members=members)
    for mean, own in zip(found, members, strict=True):
        assert_agree(mean, fs.upscaling.voronoi(power[:, own], 60, area=area[own]))
    members[-1, 3] = 0
    with pytest.raises(fs.DataError, match=r"gap .* site 0, row 7"):
        fs.batch.voronoi(power, 60, area=area, members=members)


@st.composite
def stacks(draw):
    random = np.random.default_rng(draw(seeds))
    steps = draw(st.integers(1, 400) | st.sampled_from([64, 68, 1032, 1168]))
    stack = random.normal(size=(draw(st.integers(1, 9)), steps, draw(st.integers(1, 24))))
    for _ in range(draw(st.integers(0, 2))):
        stack[tuple(random.integers(stack.shape))] = np.nan
    return stack.astype(draw(st.sampled_from(["f4", "f8"])))


@settings(max_examples=40)
@given(
    stacks(),
    seeds,
    edges,
    st.integers(0, 2),
    st.sampled_from(["numpy", "xarray", "dask"]),
    st.data(),
)
def test_a_record_is_the_single_call(stack, seed, edges, axis, kind, data):
    area = 10 ** np.random.default_rng(seed).uniform(6, 10, stack.shape[2])
    options = {"dt": 1, "area": area, "edges": edges}
    moved, over = np.moveaxis(stack, 0, axis).copy(), axis
    if kind == "xarray":
        names, over = ["time", "site"], "run"
        moved = xr.DataArray(moved, dims=[*names[:axis], over, *names[axis:]])
    elif kind == "dask":
        moved = data.draw(chunked(moved))
    found, messages = outcome(fs.batch.voronoi, moved, over=over, **options)
    assert found.shape == stack.shape[:2]
    assert len(messages) == np.isnan(stack).any()
    for mean, record in zip(found, stack, strict=True):
        single = outcome(fs.upscaling.voronoi, record, **options)[0]
        if single is None:
            assert np.isnan(mean).all()
        else:
            assert mean == pytest.approx(single, abs=1e-9)


def test_a_gap_costs_only_its_record_and_is_named():
    stack = NOISE.copy()
    stack[3, 10, 2] = stack[4, 0, 1] = stack[0, 5, 0] = np.nan
    stamps = pd.date_range("2024-01-01", periods=96, freq="1min")
    coords = {"run": list("vwxyz"), "time": stamps, "site": list("abcd")}
    weights = dict(zip("dcba", [1, 1, 1, 0], strict=True))
    with pytest.warns(
        fs.DataWarning, match=r"2 of 5 .* record y .* site c, 2024-01-01 00:10.*fill"
    ):
        found = fs.batch.voronoi(xr.DataArray(stack, coords), area=1e8, weights=weights, over="run")
    assert np.isnan(found[3:]).all()
    assert_agree(found[0], fs.upscaling.voronoi(NOISE[0, :, 1:], 60, area=1e8))


def test_infinity_is_refused_with_its_record():
    stack = NOISE.copy()
    stack[2, 10, 1] = np.inf
    with pytest.raises(fs.DataError, match=r"record 2: .* infinite at site 1, row 10"):
        fs.batch.voronoi(stack, 60, area=AREA, over=0)
    with pytest.raises(fs.DataError, match="infinite at site 1, row 10"):
        fs.batch.voronoi(stack[2], 60, area=[AREA])


def test_records_of_one_series_and_of_whole_numbers():
    counts = np.random.default_rng(0).integers(100, size=(3, 80))
    expected = [fs.upscaling.voronoi(series, 60, area=4e8, tx="1h") for series in counts]
    assert_agree(fs.batch.voronoi(counts, 60, area=4e8, tx="1h", over=0), expected)


def test_workers_change_no_bit():
    stack = np.random.default_rng(0).normal(size=(300, 720, 5))
    one, two = (fs.batch.voronoi(stack, 60, area=3e8, over=0, workers=count) for count in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert_agree(one[-1], fs.upscaling.voronoi(stack[-1], 60, area=3e8))


def test_light_at_night_is_warned_of_in_any_record_or_set():
    sun = fs.synthetic.solar_fleet(3, 576, 300, seed=1).power
    with pytest.warns(fs.DataWarning, match="into the night"):
        fs.batch.voronoi([np.ones_like(sun), sun], 300, area=2e10, over=0)
    with pytest.warns(fs.DataWarning, match="into the night"):
        fs.batch.voronoi(sun, 300, area=[1e6, 1e6, 2e10], members=[[0, 1], [2, 0]])
    fs.batch.voronoi(sun, 300, area=[1e6, 1e6, 2e10], members=[[0, 1]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": [[0, 1]], "over": 0}, "one of members and over"),
        ({"members": [[0, 4]]}, "from 0 to 3"),
        ({"members": [[0, 1]], "area": np.ones((3, 2))}, "shape of members"),
        ({"members": [[0, 1]], "area": [[1, -1]]}, "at least 0"),
        ({"members": [[2, 3], [0, 1]], "weights": [0, 0, 1, 1]}, "zero for all sites of case 1"),
        ({"over": 0, "weights": 0}, "zero for all sites"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fs.batch.voronoi(NOISE if "over" in options else NOISE[0], 60, **{"area": AREA, **options})

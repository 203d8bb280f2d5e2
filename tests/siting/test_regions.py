import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import fastsmooth as fs
from fastsmooth.siting import region_study
from tests.twins import regions as twin

LABELS = list("aaaabbbbcccc")
OPTIONS = {"regions": LABELS, "total": 4, "section": "12h"}


@pytest.fixture(scope="module")
def fleet():
    return fs.synthetic.wind_fleet(12, 120, "1h", seed=0)


@pytest.fixture(scope="module")
def study(fleet):
    return region_study(fleet, **OPTIONS)


@pytest.fixture(scope="module")
def six_regions():
    """Twelve sites within 40 km of each of six centres, which lie 200 km apart in a row."""
    centres = np.repeat([(200e3 * region, 0) for region in range(6)], 12, axis=0)
    positions = centres + np.random.default_rng(0).uniform(-20e3, 20e3, (72, 2))
    fleet = fs.synthetic.wind_fleet(72, 624, "1h", seed=0, positions=positions)
    return fleet, region_study(fleet, regions=np.arange(72) // 12, total=12, section="3D")


def test_six_regions_equal_the_plain_loop(six_regions):
    fleet, study = six_regions
    expected = twin.region_study(fleet.power, 3600, np.arange(72).reshape(6, 12), 12, 72, 24)
    assert len(study.cases) == 63
    np.testing.assert_allclose(study.integrated, expected, atol=1e-8 * expected.max())
    np.testing.assert_allclose(study.normalized, expected / expected.max(), atol=1e-8)


def test_more_regions_smooth_more_and_the_choice_matters_less(six_regions):
    means = six_regions[1].means()
    assert list(means.cases) == [6, 15, 20, 15, 6, 1]
    assert means.maximum[0] == 1
    assert (np.diff(means.mean[:4]) < 0).all()
    assert means.maximum[3:].max() < means.minimum[0]


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(4, 7), st.integers(5, 14))
def test_any_shape_equals_the_plain_loop(seed, count, total, section):
    random = np.random.default_rng(seed)
    power = random.random((50, 7 * count)) + random.random((50, 1))
    regions = random.permutation(7 * count).reshape(count, 7).tolist()
    study = region_study(power, 2, regions=regions, total=total, section=2 * section, shift=6)
    expected = twin.region_study(power, 2, regions, total, section, 3)
    np.testing.assert_allclose(study.integrated, expected, atol=1e-9)


def test_cases_and_their_sites(fleet, study):
    assert ["".join(case) for case in study.cases] == ["a", "b", "c", "ab", "ac", "bc", "abc"]
    assert list(study.region_count) == [1, 1, 1, 2, 2, 2, 3]
    columns = [[fleet.names.index(site) for site in sites] for sites in study.sites]
    assert columns[5] == [4, 5, 8, 9]
    assert columns[6] == [0, 1, 4, 8]
    farthest = [pdist(fleet.positions[case]).max() for case in columns]
    np.testing.assert_allclose(study.max_distance, farthest)


def test_every_way_to_give_regions(fleet, study):
    names = np.reshape(fleet.names, (3, 4)).tolist()
    labelled = fs.Fleet(fleet.power, 3600, names=fleet.names, attributes={"coast": tuple(LABELS)})
    by_site = pd.Series(LABELS, fleet.names).iloc[::-1]
    ways = ["coast", np.array(LABELS), by_site, dict(by_site), names, iter(names)]
    for regions in [*ways, dict(zip("abc", names, strict=True)), np.arange(12).reshape(3, 4)]:
        result = region_study(labelled, **OPTIONS | {"regions": regions})
        np.testing.assert_array_equal(result.integrated, study.integrated)


def test_containers_capacities_and_workers_change_nothing(fleet, study):
    capacity = np.arange(1.0, 13)
    in_megawatts = fs.Fleet(fleet.power * capacity, 3600, capacity=capacity)
    for power in (fleet.power.tolist(), fleet.to_pandas(), in_megawatts):
        result = region_study(power, "1h", **OPTIONS, workers=2)
        np.testing.assert_allclose(result.normalized, study.normalized, atol=1e-9)
        assert result.max_distance is None
        assert "max_distance" not in result.to_pandas()


def test_positions_are_matched_by_label(fleet, study):
    positions = pd.DataFrame(fleet.positions, fleet.names).iloc[::-1]
    result = region_study(fleet.to_pandas(), **OPTIONS, positions=positions)
    np.testing.assert_array_equal(result.max_distance, study.max_distance)


@pytest.mark.parametrize(
    "groups", [[["a", "b"]], [("a", "b"), "c"], {"a": 0, "b": 0, "c": 1}, {"west": ["a", "b"]}]
)
def test_means_by_group(study, groups):
    means = study.means(groups)
    assert (list(means.count), list(means.cases)) == ([1, 2], [4, 3])
    one, two = study.normalized[:4], study.normalized[4:]
    np.testing.assert_allclose(means.mean, [one.mean(), two.mean()])
    assert list(means.minimum) == [one.min(), two.min()]


@pytest.mark.parametrize(
    ("groups", "message"), [("a", "lists"), ([["a", "z"]], "'z'"), ([["a"], ["a"]], "twice")]
)
def test_bad_groups(study, groups, message):
    with pytest.raises(ValueError, match=message):
        study.means(groups)


def test_tables(study):
    table = pickle.loads(pickle.dumps(study)).to_pandas()
    assert table.loc["a + c", "normalized"] == study.normalized[4]
    by_count = table.groupby("region_count")["normalized"].mean()
    np.testing.assert_allclose(study.means().to_pandas()["mean"], by_count)


def test_gap_costs_coverage_in_its_own_cases_only(fleet, study):
    frame = fleet.to_pandas()
    frame.iloc[50, 3] = np.nan
    result = region_study(frame, **OPTIONS)
    np.testing.assert_array_equal(result.sections, study.sections)
    np.testing.assert_allclose(result.coverage, [1 - 3 / (4 * 28), 1, 1, 1, 1, 1, 1])
    np.testing.assert_allclose(result.integrated[1:], study.integrated[1:])


def test_whole_series_refuses_a_gap_only_where_it_is_used(fleet):
    frame = fleet.to_pandas().iloc[:30].copy()
    clean = region_study(frame, regions=LABELS, total=3)
    frame.iloc[5, 3] = np.nan
    for regions in (LABELS, [*LABELS[:3], None, *LABELS[4:]]):
        result = region_study(frame, regions=regions, total=3)
        np.testing.assert_array_equal(result.integrated, clean.integrated)
    with pytest.raises(fs.DataError, match=r"wind-04, 2025-03-20.05:00.*fill_gaps"):
        region_study(frame, regions=LABELS, total=4)


def test_dead_site_and_failing_case_are_named(fleet):
    frame = fleet.to_pandas()
    for value in (0.0, 0.4, np.nan):
        frame["wind-08"] = value
        with pytest.warns(fs.DataWarning, match="wind-08") as caught:
            region_study(frame, **OPTIONS)
        assert len(caught) == 1
    frame[["wind-06", "wind-07"]] = np.nan
    with pytest.raises(fs.DataError, match=r"in the case b: .*wind-08"):
        region_study(frame, **OPTIONS)


def test_nothing_to_normalize_by():
    wave = np.random.default_rng(0).normal(size=(60, 1))
    with pytest.warns(fs.DataWarning, match="normalized is NaN"):
        study = region_study(wave * [1, -1], 1, regions=[0, 0], total=2, section=8)
    assert study.integrated == pytest.approx(-study.f_max)
    assert np.isnan(study.normalized).all()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"total": 1}, ValueError, "total"),
        ({"total": 2}, ValueError, "at least 3"),
        ({"total": 5}, fs.DataError, "region a has 4 sites"),
        ({"regions": LABELS[1:]}, fs.DataError, "11 entries"),
        ({"regions": [None] * 12}, fs.DataError, "no region"),
        ({"regions": []}, fs.DataError, "no region"),
        ({"regions": 3}, ValueError, "one label per site"),
        ({"regions": "coast"}, ValueError, "not a Fleet with that attribute"),
        ({"regions": [[0, 1], [1, 2]], "total": 2}, fs.DataError, "wind-02 twice"),
        ({"regions": [[0, 99]]}, fs.DataError, "site 99"),
        ({"section": "90min"}, ValueError, "section"),
        ({"power": np.ones((30, 17)), "dt": 1, "regions": range(17)}, ValueError, "limit is 16"),
    ],
)
def test_bad_input(fleet, options, error, message):
    with pytest.raises(error, match=message):
        region_study(**{"power": fleet, **OPTIONS, **options})

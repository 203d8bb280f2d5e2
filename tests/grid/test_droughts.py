import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fastsmooth as fs
from fastsmooth.grid import droughts
from tests.support.strategies import panels
from tests.twins import grid as twin

KINDS = st.sampled_from(["below", "mean"])


def assert_equals_the_twin(power, threshold, kind):
    found = droughts(power, 1, threshold=threshold, kind=kind)
    for site, series in enumerate(np.transpose(power).tolist()):
        own, expected = found.site == site, twin.droughts(series, threshold, kind)
        assert list(zip(found.start[own], found.end[own] + 1, strict=True)) == expected
        deficits = [sum(threshold - x for x in series[first:stop]) for first, stop in expected]
        np.testing.assert_allclose(3600 * found.deficit[own], deficits, atol=1e-9)


@pytest.mark.filterwarnings("ignore:power (is constant|has no value)")
@settings(max_examples=300)
@given(st.lists(st.sampled_from([0, 1, 2, 3, 4, 9, np.nan]), min_size=1, max_size=40), KINDS)
def test_whole_numbers_with_ties_and_gaps_equal_the_twin(power, kind):
    assert_equals_the_twin(np.array(power)[:, None], 2, kind)


@given(panels(steps=(20, 120), sites=(1, 3), gaps=True), st.floats(-2, 2), KINDS)
def test_weather_equals_the_twin(power, threshold, kind):
    assert_equals_the_twin(power, threshold, kind)


def test_a_gap_is_not_calm_and_marks_the_droughts_beside_it():
    power = np.array([0, 9, 0, 0, np.nan, 0, 9, 1, 9])
    found = droughts(power, "1h", threshold=2)
    assert found.duration.tolist() == [3600, 7200, 3600, 3600]
    assert found.censored.tolist() == [True, True, True, False]
    masked = droughts(np.nan_to_num(power), "1h", threshold=2, where=~np.isnan(power))
    pd.testing.assert_frame_equal(masked.to_pandas(), found.to_pandas())


def test_dates_and_thresholds_follow_the_labels():
    time = pd.date_range("2024-03-31", periods=5, freq="h", tz="Europe/Dublin")
    power = pd.DataFrame({"small": [5, 0, 0, 5, 5], "large": [50, 50, 50, 8, 50]}, time, dtype="f4")
    found = droughts(power, threshold={"large": 10, "small": 1}, workers=2)
    assert found.to_pandas().to_numpy().tolist() == [
        ["small", time[1], time[2], 7200, 2, False],
        ["large", time[3], time[3], 3600, 2, False],
    ]


def test_a_wild_value_hides_no_later_drought():
    power = [5, 1e30, 5, 1, 2.5, 1, 5]
    assert droughts(power, 1, threshold=2, kind="mean").duration.tolist() == [3]


def test_many_equal_spells_are_all_found():
    found = droughts(np.tile([0, 0, 3, 3, 3], 50_000), 1, threshold=1.1, kind="mean")
    assert len(found.start) == 50_000 and set(found.duration) == {3}


def test_a_record_without_a_drought_gives_an_empty_result():
    found = droughts([5, 6, 7], 1, threshold=1, kind="mean")
    assert found.to_pandas().empty and found.to_xarray().sizes == {"row": 0}
    assert found.plot(Figure().subplots()).get_ylabel()


def test_dead_meters_are_named():
    power = pd.DataFrame({"sound": [1, 5], "dead": 0, "empty": np.nan})
    with pytest.warns(fs.DataWarning, match="constant at site dead.*no value at site empty"):
        droughts(power, 1, threshold=2)


@pytest.mark.parametrize(
    "options", [{"kind": "under"}, {"threshold": np.nan}, {"threshold": [1, 2]}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        droughts([1, 5], 1, **{"threshold": 2} | options)

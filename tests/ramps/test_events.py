import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastsmooth.ramps import events
from tests.twins import events as twin


@given(st.integers(0, 10**6), st.integers(1, 150), st.floats(0.01, 3), st.sampled_from([0, 0.2]))
def test_equals_the_twin_and_keeps_the_tolerance(seed, steps, tolerance, gaps):
    random = np.random.default_rng(seed)
    values = random.normal(size=steps).cumsum()
    values[random.random(steps) < gaps] = np.nan
    found = events(values, 2, tolerance=tolerance)
    assert found.corners.tolist() == twin.corners(values, tolerance)
    assert np.column_stack([found.start, found.end]).tolist() == twin.ramps(values, tolerance)
    for first, last in itertools.pairwise(found.corners):
        assert not twin.deviation(values, first, last) > tolerance
    np.testing.assert_array_equal(found.size, values[found.end] - values[found.start])
    np.testing.assert_allclose(found.rate * 2 * (found.end - found.start), found.size)


def test_noisy_staircase_gives_its_ramps_and_no_plateau():
    rows = np.arange(1000)
    values = np.interp(rows, [100, 150, 400, 500, 700, 720], [0, 50, 50, 90, 90, 10])
    values += np.random.default_rng(0).uniform(-0.2, 0.2, 1000)
    found = events(values, 1, tolerance=1)
    np.testing.assert_allclose(found.start, [100, 400, 700], atol=4)
    np.testing.assert_allclose(found.end, [150, 500, 720], atol=4)
    np.testing.assert_allclose(found.size, [50, 40, -80], atol=2)
    assert len(events(values, 1, tolerance=1, min_size=45).size) == 2
    assert len(events(values, 1, tolerance=1, min_rate=2).size) == 1


def test_curved_rise_is_one_ramp():
    found = events(-np.cos(np.linspace(0, 2 * np.pi, 501)), 1, tolerance=1e-3)
    assert len(found.corners) > 20
    np.testing.assert_allclose(found.size, [2, -2], atol=0.01)


def test_sites_labels_and_unsigned_values():
    index = pd.date_range("2025-05-01", periods=4, freq="min", tz="Asia/Tokyo")
    power = pd.DataFrame({"a": [9, 9, 3, 3], "b": [0, 6, 6, 6], "c": 1}, index, dtype="uint8")
    frame = events(power, tolerance={"c": 0, "b": 1, "a": 1}, workers=2).to_pandas()
    assert frame.to_numpy().tolist() == [
        ["a", index[1], index[2], -6, -0.1],
        ["b", index[0], index[1], 6, 0.1],
    ]


def test_no_ramps():
    assert events([np.nan] * 3, 1, tolerance=1).to_pandas().empty


def test_negative_tolerance():
    with pytest.raises(ValueError, match="tolerance"):
        events([1, 2], 1, tolerance=-1)

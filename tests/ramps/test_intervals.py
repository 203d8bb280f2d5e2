"""``confidence=`` on ramp magnitudes."""

from fractions import Fraction

import dask.array
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fastsmooth as fs
from benchmarks.weather import stormy_fleet
from fastsmooth._signal.resampling import TimeBlocks
from fastsmooth.ramps import magnitudes
from tests.support.strategies import assert_agree, panels, seeds
from tests.twins import ramps as twin

POWER = stormy_fleet(6000, 2, seed=0)


@given(
    panels(steps=(1500, 2000), sites=(1, 3), gaps=True), st.floats(0.3, 0.9), seeds, st.booleans()
)
def test_intervals_equal_their_definition(power, probability, seed, is_grouped):
    labels = np.arange(len(power)) // 50 % 2 * is_grouped
    options = {
        "spans": [1, 2],
        "probabilities": [0.8, probability],
        "confidence": 0.8,
        "seed": seed,
    }
    found = magnitudes(power, 1, **options, by=labels if is_grouped else None)
    ends = np.reshape([found.low, found.high], (2, -1, 2, 2, power.shape[1]))
    cuts = [Fraction(int(cut), len(power)) for cut in TimeBlocks.draw(len(power), seed).cuts]
    changes = power[2:] - power[:-2]
    for group in range(1 + is_grouped):
        for site, own in enumerate(changes[labels[:-2] == group].T):
            assert_agree(ends[:, group, 1, 1, site], twin.interval(own, probability, cuts, 0.8))


def test_nine_in_ten_hold_the_truth_in_stormy_weather_with_gaps():
    records = stormy_fleet(200 * 8760, 1, seed=1).reshape(200, -1).T.copy()
    options = {"spans": 3, "probabilities": 0.9544}
    truth = magnitudes(records.T.ravel(), 1, **options).absolute
    records[np.random.default_rng(0).random(records.shape) < 0.01] = np.nan
    records[2000:2500] = np.nan
    found = magnitudes(records, 1, **options, confidence=0.9)
    assert 0.85 <= ((found.low <= truth) & (truth <= found.high)).mean() <= 0.95


def test_an_interval_changes_no_magnitude_and_is_the_same_on_any_schedule():
    plain = magnitudes(POWER, 1, spans=[1, 8])
    found = magnitudes(POWER, 1, spans=[1, 8], confidence=0.9)
    assert plain.low is plain.high is None
    table = found.to_pandas()
    pd.testing.assert_frame_equal(table[["up", "down", "absolute"]], plain.to_pandas())
    np.testing.assert_array_equal(found.coverage, plain.coverage)
    assert ((table["low"] < table["absolute"]) & (table["absolute"] < table["high"])).all()
    lazy = dask.array.from_array(POWER, (1000, 1))
    again = magnitudes(lazy, 1, spans=[1, 8], confidence=0.9, workers=2)
    pd.testing.assert_frame_equal(again.to_pandas(), table)
    assert (magnitudes(POWER, 1, spans=[1, 8], confidence=0.9, seed=1).high != found.high).any()


def test_a_site_that_starts_late_has_the_interval_of_its_own_record():
    late = np.vstack([np.full((5 * len(POWER), 2), np.nan), POWER])
    found, alone = (magnitudes(x, 1, spans=1, confidence=0.9) for x in (late, POWER))
    np.testing.assert_allclose([found.low, found.high], [alone.low, alone.high], rtol=0.02)


def test_changes_that_are_all_alike_leave_no_doubt():
    power = np.column_stack([np.zeros(5000), np.arange(5000) % 2])
    found = magnitudes(power, 1, spans=1, confidence=0.9)
    np.testing.assert_array_equal([found.low, found.high], [found.absolute] * 2)


@pytest.mark.parametrize(
    ("steps", "options", "message", "is_nan"),
    [
        (1000, {"spans": 1}, "0.9974 needs 3,847 changes, but there are only 999", [False, True]),
        (
            6000,
            {"spans": [1, 100], "probabilities": 0.9},
            "7,200 changes.*span 100s",
            [False, True],
        ),
        (6000, {"spans": 1, "probabilities": [0.9, 1]}, "use ramps.return_levels", [False, True]),
        (5, {"spans": [1, 9], "probabilities": 0.5}, "no change is left.*only 4", [True, True]),
    ],
)
def test_a_record_that_is_too_short_says_so(steps, options, message, is_nan):
    with pytest.warns(fs.DataWarning, match=message) as caught:
        found = magnitudes(POWER[:steps, 0], 1, **options, confidence=0.9)
    assert len(caught) == 1 and "too short for an interval" in str(caught[0].message)
    assert np.isnan(found.low).ravel().tolist() == np.isnan(found.high).ravel().tolist() == is_nan


@pytest.mark.parametrize("by", [None, np.arange(len(POWER)) % 3])
def test_the_picture_shades_each_interval(by):
    found = magnitudes(POWER, 1, spans=[4, 1], probabilities=0.9, confidence=0.9, by=by)
    ax = found.plot(Figure().subplots())
    assert len(ax.collections) == len(ax.lines) > 0
    assert ax.dataLim.y1 == pytest.approx(found.high.max())
    assert not found.plot(Figure().subplots(), direction="up").collections


@pytest.mark.parametrize("options", [{"confidence": 90}, {"seed": -1}, {"seed": 0.5}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        magnitudes(POWER, 1, spans=1, **{"confidence": 0.9} | options)

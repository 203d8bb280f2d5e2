import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.ramps import _pareto, return_levels
from tests.support.strategies import seeds

YEAR = 365 * 86400
TIME = pd.date_range("2021-01-01", periods=3 * 8760, freq="h")
STEPS = np.random.default_rng(0).laplace(size=len(TIME))
WALK = pd.Series(STEPS.cumsum(), TIME)


def hourly(power=WALK, periods=(YEAR, 10 * YEAR), **options):
    return return_levels(power, "1h", span="1h", periods=periods, **options)


@given(st.floats(-0.3, 0.5), st.integers(10, 400), seeds)
def test_no_tail_is_likelier_than_the_fit(shape, count, seed):
    excesses = scipy.stats.genpareto.rvs(shape, scale=3, size=count, random_state=seed)
    ours = _pareto.fit(excesses)
    shapes = np.linspace(*_pareto.SHAPES, 27)[:, None, None]
    scales = ours.scale * np.geomspace(0.5, 2, 21)[:, None]
    others = scipy.stats.genpareto.logpdf(excesses, shapes, scale=scales).sum(axis=-1)
    own = scipy.stats.genpareto.logpdf(excesses, ours.shape, scale=ours.scale).sum()
    assert own >= others.max() - 1e-6


@pytest.mark.parametrize("direction", ["absolute", "up", "down"])
def test_levels_equal_those_of_pyextremes(direction):
    pyextremes = pytest.importorskip("pyextremes")
    found = return_levels(WALK, span="4h", periods=[YEAR, 20 * YEAR], direction=direction)
    change = fs.ramps.change(WALK, span="4h").dropna()
    theirs = pyextremes.EVA({"absolute": change.abs(), "up": change, "down": -change}[direction])
    theirs.get_extremes("POT", threshold=found.threshold[0], r="24h")
    theirs.fit_model("MLE", "genpareto")
    np.testing.assert_allclose(found.peaks[0], np.sort(theirs.extremes)[::-1])
    expected = theirs.get_return_value([1, 20], return_period_size="365D")[0]
    np.testing.assert_allclose(found.level, expected, rtol=1e-3)


def test_nine_intervals_in_ten_hold_a_level_that_is_known():
    """Sizes are exponential, so one of n exceeds ln n."""
    walks = np.random.default_rng(1).laplace(size=(8760, 150)).cumsum(axis=0)
    found = hourly(walks, periods=5 * YEAR)
    truth = np.log(5 * 8760)
    assert 0.84 <= ((found.low <= truth) & (truth <= found.high)).mean() <= 0.97
    # Maximum likelihood on a year's few peaks leans low.
    assert 0.85 * truth < np.median(found.level) < truth


def test_levels_rise_with_the_period_and_follow_the_unit():
    periods = ["14D", "60D", "365D", "3650D"]
    found, scaled = hourly(periods=periods), hourly(1e6 * WALK + 5, periods)
    assert (np.diff(found.level) > 0).all() and (found.threshold < found.low).all()
    assert ((found.low < found.level) & (found.level < found.high)).all()
    np.testing.assert_allclose(
        [scaled.level, scaled.high], [1e6 * found.level, 1e6 * found.high], 1e-5
    )
    assert hourly(periods="365D").level == found.level[2]
    assert (hourly(periods=periods, confidence=0.99).high > found.high).all()


def test_time_in_a_gap_does_not_count():
    outage = np.concatenate([WALK, np.full(2 * len(WALK), np.nan)])
    np.testing.assert_allclose(hourly(outage).level, hourly().level)
    with pytest.raises(fs.DataError, match="40 years is over ten times the 3 years"):
        hourly(outage, 40 * YEAR)


def test_a_year_answers_for_ten_years_and_no_more():
    assert hourly(WALK[:8760], "3652.5D").level > 0
    with pytest.raises(fs.DataError, match="over ten times"):
        hourly(WALK[:8760], "3750D")


def test_a_storm_counts_once():
    stormy = STEPS.copy()
    stormy[5000:5010] = 30 * (-1) ** np.arange(10)
    assert (hourly(stormy.cumsum()).peaks[0] > 29).sum() == 1


def test_a_site_that_cannot_answer_costs_the_others_nothing():
    power = pd.DataFrame({"old": WALK, "new": WALK[-800:], "constant": 1.0})
    with pytest.warns(fs.DataWarning, match="NaN at sites new, constant: at site new, a period"):
        found = hourly(power)
    np.testing.assert_array_equal(found.level[:, 0], hourly().level)
    assert np.isnan(found.level[:, 1:]).all()


def test_a_growing_fleet_is_told_from_one_with_seasons():
    winter = 1 + 0.5 * np.cos(2 * np.pi * np.arange(len(STEPS)) / 8760)
    hourly((winter * STEPS).cumsum())
    hourly((winter * STEPS)[2190:10950].cumsum())
    with pytest.warns(fs.DataWarning, match="second half.*divide by its capacity"):
        hourly((np.linspace(1, 2.5, len(STEPS)) * STEPS).cumsum())


def test_a_level_that_rests_on_a_spike_is_doubted():
    power = pd.Series(STEPS, TIME)[:8760]
    power.iloc[[1000, 4000, 6000]] = 60, 90, 80
    with pytest.warns(fs.DataWarning, match="whole range of output.*2021-06-16"):
        hourly(power)
    hourly(power, where=power < 50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": [1, 10]}, "periods are seconds or text"),
        ({"periods": []}, "periods must not be empty"),
        ({"direction": "both"}, "direction must be one of"),
        ({"confidence": 90}, "confidence must be between"),
        ({"threshold": 1e3}, "10 separate peaks"),
        ({"separation": "9999D"}, "10 separate peaks"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        hourly(**options)

"""Ranking sitings, with error bars."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from benchmarks.weather import stormy_fleet
from fastsmooth.siting._ties import tied_with_best

MEASURES = {"koopman": {"section": 24}, "coherence": {"segment": 24}, "ramp": {"span": 2}}
each_measure = pytest.mark.parametrize("measure", MEASURES)

#: Two sets of loosely tied sites, and one whose sites move almost as one.
MEMBERS = [[0, 1, 2], [3, 4, 5], [6, 7, 8]]
POWER = np.hstack(
    [
        stormy_fleet(3000, 9, 3, coherence=0.2)[:, :6],
        stormy_fleet(3000, 9, 3, coherence=0.95)[:, 6:],
    ]
)


def ranked(power, measure, **options):
    options = {"members": MEMBERS, **options} if "cases" not in options else options
    return fs.siting.rank(power, 1, measure=measure, **MEASURES[measure], **options)


def test_values_are_those_of_the_single_calls():
    sites = POWER[:, MEMBERS[1]]
    koopman = fs.koopman.smoothing_index(sites, 1, section=24)
    expected = {
        "koopman": koopman.integrated() / koopman.frequency.max(),
        "coherence": fs.spectra.coherence_index(sites, 1, segment=24).coherence.mean(),
        "ramp": fs.ramps.magnitudes(sites.mean(axis=1), 1, spans=2).absolute[0, 0],
    }
    assert {name: ranked(POWER, name).value[1] for name in MEASURES} == pytest.approx(expected)


@each_measure
@pytest.mark.parametrize("gaps", [False, True])
def test_a_rough_case_is_told_from_the_best(measure, gaps):
    power = POWER.copy()
    if gaps:
        power[500:900, 0], power[1000:1600], power[::97, 7] = np.nan, np.nan, np.nan
    ranking = ranked(power, measure)
    assert ranking.order[-1] == 2 and not ranking.tied_with_best[2]
    assert ranking.tied_with_best[ranking.order[0]]
    assert (ranking.low < ranking.value).all() and (ranking.value < ranking.high).all()
    difference, reverse = ranking.difference(2, 0), ranking.difference(0, 2)
    assert 0 < difference.low < difference.value == ranking.value[2] - ranking.value[0]
    assert (reverse.low, reverse.high) == pytest.approx((-difference.high, -difference.low))


def test_the_interval_of_a_ramp_is_that_of_the_single_call():
    single = fs.ramps.magnitudes(
        POWER[:, :3].mean(axis=1), 1, spans=2, probabilities=0.9544, confidence=0.9
    )
    ranking = ranked(POWER, "ramp")
    assert (ranking.low[0], ranking.high[0]) == pytest.approx((single.low[0, 0], single.high[0, 0]))


@each_measure
def test_the_same_siting_twice_is_tied_and_does_not_differ(measure):
    ranking = ranked(POWER, measure, members=[[0, 1, 2], [2, 1, 0], [6, 7, 8]])
    assert ranking.tied_with_best.tolist() == [True, True, False]
    difference = ranking.difference(0, 1)
    assert (difference.low, difference.high) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("cases", [2, 40])
def test_equal_cases_are_told_apart_one_time_in_ten(cases):
    generator, separated = np.random.default_rng(0), []
    for seed in range(400):
        # A few stormy blocks carry most of the weight, as they do in a coherence.
        blocks, weights = generator.normal(size=(12, cases)), generator.lognormal(0, 0.7, (12, 1))
        sums, total = (weights * blocks).sum(axis=0), weights.sum()
        replicates = (sums - weights * blocks) / (total - weights)
        separated.append(not tied_with_best(sums / total, replicates, 0.9, seed).all())
    assert 0.05 < np.mean(separated) < 0.15


def test_bad_cases_do_not_make_good_ones_easier_to_tell_apart():
    generator, separated = np.random.default_rng(1), []
    for seed in range(300):
        blocks = generator.normal(size=(12, 30)) + np.repeat([0, 50], [27, 3])
        value = blocks.mean(axis=0)
        tied = tied_with_best(value, (12 * value - blocks) / 11, 0.9, seed)
        assert not tied[27:].any()
        separated.append(not tied[:27].all())
    assert np.mean(separated) < 0.15


def test_equal_sitings_in_stormy_weather_are_seldom_told_apart():
    members, options = list(combinations(range(6), 3)), {"measure": "ramp", "span": 1}
    rankings = [
        fs.siting.rank(stormy_fleet(6000, 6, seed), 1, members=members, **options)
        for seed in range(60)
    ]
    assert 1 <= sum(not ranking.tied_with_best.all() for ranking in rankings) <= 12


@each_measure
def test_a_short_record_says_so_and_ties_all(measure):
    with pytest.warns(fs.DataWarning, match="too short for an interval") as caught:
        ranking = ranked(POWER[: 100 if measure == "ramp" else 80], measure)
    assert len(caught) == 1
    assert np.isfinite(ranking.value).all() and np.isnan(ranking.low).all()
    assert ranking.tied_with_best.all() and np.isnan(ranking.difference(0, 2).low)


def test_a_case_with_data_in_few_blocks_has_no_interval():
    power = POWER.copy()
    power[700:, 6] = np.nan
    with pytest.warns(fs.DataWarning, match="case 2 has too few changes, or has them in under 5"):
        ranking = ranked(power, "ramp")
    assert np.isnan(ranking.low).tolist() == [False, False, True]


@each_measure
def test_labels_are_kept_and_matched(measure):
    power = pd.DataFrame(POWER, columns=list("abcdefghi"))
    plans = pd.DataFrame(np.repeat(np.eye(3), 3, axis=1), ["north", "south", "bay"], power.columns)
    ranking = pickle.loads(pickle.dumps(ranked(power, measure, cases=plans.iloc[:, ::-1])))
    np.testing.assert_allclose(ranking.replicates, ranked(POWER, measure).replicates)
    assert ranking.to_pandas().index[-1] == "bay"
    assert ranking.difference("bay", "north").low == ranking.difference(2, 0).low
    with pytest.raises(ValueError, match="b must be one of the cases north, south, bay"):
        ranking.difference("bay", 3)


@each_measure
def test_the_seed_decides_and_workers_do_not(measure):
    first, again, other = (
        ranked(POWER, measure, seed=seed, workers=workers).low
        for seed, workers in [(0, 1), (0, 2), (1, 1)]
    )
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "ramps", "span": 1}, "measure"),
        ({"measure": "koopman"}, "needs section"),
        ({"measure": "ramp", "span": 1, "segment": 24}, "takes span, not segment"),
        ({"measure": "ramp", "span": 1, "confidence": 90}, "confidence must be between 0 and 1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fs.siting.rank(POWER, 1, members=MEMBERS, **options)

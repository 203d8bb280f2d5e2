"""The yardstick."""

import copy

import numpy as np
import pytest
import scipy.stats

import fastsmooth as fs
from fastsmooth import upscaling
from fastsmooth.upscaling._paired import paired_margin
from tests.twins import upscaling as twin

FARMS = fs.synthetic.wind_fleet(20, 500, "1min", seed=0)
LAGS = [1, 2, 4, 8, 16, 32]


@pytest.mark.parametrize("weights", [None, np.arange(20.0)])
def test_scores_follow_their_definitions(weights):
    found = upscaling.compare(FARMS, samples=3, draws=4, weights=weights)
    truth = np.average(FARMS.power, axis=1, weights=weights)
    assert found.methods == upscaling.METHODS
    assert all(len(set(sites)) == 3 for sites in found.chosen)

    def scores(method, sites):
        where = {"fleet": FARMS.positions, "weights": weights}
        mean = upscaling.estimate(FARMS.select(sites), **where, method=method)
        ramps = twin.ramp_magnitudes(mean, LAGS) / twin.ramp_magnitudes(truth, LAGS)
        bands = np.divide(*fs.spectra.band_spectrum(np.column_stack([mean, truth]), 60).amplitude.T)
        errors = (np.abs(np.log(ratio)).mean() for ratio in (ramps, bands))
        return [*errors, np.sqrt(np.mean((mean - truth) ** 2))]

    for method, row in found.to_pandas().iterrows():
        expected = np.mean([scores(method, sites) for sites in found.chosen], axis=0)
        assert row.tolist() == pytest.approx(expected, rel=1e-5)


def test_own_functions_get_the_same_draws_and_copies():
    def vandal(power, dt, *, positions, fleet):
        mean = power.mean(axis=1)
        power[:] = positions[:] = fleet[:] = 0
        return mean

    def oracle(power, dt, *, positions, fleet):
        return FARMS.power.mean(axis=1)

    found = upscaling.compare(FARMS, draws=3, methods=[vandal, "average", oracle])
    assert found.methods == ("vandal", "average", "oracle")
    assert found.ramp_error == pytest.approx([found.ramp_error[1]] * 2 + [0], abs=1e-12)
    labelled = upscaling.compare(
        FARMS, draws=3, methods={"mine": upscaling.estimate, "ours": "auto"}
    )
    assert labelled.ramp_error[0] == pytest.approx(labelled.ramp_error[1])


def test_results_depend_on_the_seed_and_not_on_workers():
    def ratios(**options):
        return upscaling.compare(FARMS, draws=4, methods="auto", **options).ramp_ratio.tolist()

    assert ratios() == ratios(workers=2) != ratios(seed=1)


def test_a_short_record_is_scored_on_the_lags_that_fit():
    found = upscaling.compare(FARMS.power[:10], 60, positions=FARMS.positions, methods="average")
    assert found.lags.tolist() == [60, 120, 240, 480]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 21}, "at least 21 sites"),
        ({"samples": 0}, "samples"),
        ({"draws": 2.5}, "draws"),
        ({"methods": []}, "methods"),
        ({"methods": ["best"]}, "methods must be one of"),
        ({"methods": lambda power, dt, **_: power}, "one series of 500 values"),
        ({"methods": lambda power, dt, **_: np.full(500, np.nan)}, "result of method"),
        ({"power": np.ones((500, 20))}, "no ramps"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        upscaling.compare(**{"power": FARMS.power, "dt": 60, **options}, positions=FARMS.positions)


SCORES = upscaling.compare(FARMS, draws=12, methods=["auto", "coherence", "average"])


def test_a_difference_is_paired_by_draw():
    found, reverse = SCORES.difference("auto", "average"), SCORES.difference(2, 0)
    assert found.value == SCORES.ramp_error[0] - SCORES.ramp_error[2]
    assert found.low < found.value < found.high < 0
    assert (reverse.low, reverse.high) == pytest.approx((-found.high, -found.low))
    assert found.low < SCORES.difference("auto", "average", confidence=0.5).low
    assert vars(SCORES.difference("auto", "auto")) == {"value": 0, "low": 0, "high": 0}


def test_a_stored_comparison_gets_the_paired_t_interval_with_a_warning():
    stored = copy.copy(SCORES)
    del vars(stored)["_replicates"]
    with pytest.warns(fs.DataWarning, match="not for other weather"):
        found = stored.difference("auto", "average")
    auto, _, average = np.abs(np.log(SCORES.ramp_ratio)).mean(axis=2)
    expected = scipy.stats.ttest_rel(auto, average).confidence_interval(0.9)
    assert (found.low, found.high) == pytest.approx(expected)


@pytest.mark.parametrize("weather", [0, 1])
def test_the_margin_holds_whether_or_not_the_draws_share_their_luck(weather):
    generator, held = np.random.default_rng(0), []
    for _ in range(400):
        parts = generator.normal(size=(12, 25)) + weather * generator.normal(size=(12, 1))
        by_draw, replicates = parts.mean(axis=0), (parts.sum(axis=0) - parts) / 11
        held.append(abs(by_draw.mean()) <= paired_margin(by_draw, replicates, 0.9))
    assert 0.86 < np.mean(held) < 0.95


def test_a_difference_that_cannot_be_given_is_explained():
    for options in {"b": "best"}, {"b": 3}, {"b": 1, "confidence": 1}:
        with pytest.raises(ValueError, match=r"(b|confidence) must be"):
            SCORES.difference("auto", **options)
    with pytest.warns(fs.DataWarning, match="two draws"):
        assert np.isnan(upscaling.compare(FARMS, draws=1).difference("auto", "average").low)
    flat = {"flat": lambda power, dt, **_: np.ones(len(power)), "average": "average"}
    with pytest.raises(fs.DataError, match="without ramps"):
        upscaling.compare(FARMS, draws=2, methods=flat).difference(0, 1)

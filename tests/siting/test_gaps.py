"""Portfolios from records with gaps, and with ends that do not meet."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.siting import best_portfolio, variability
from tests.support.strategies import seeds

BANDS = [("2h", "6h"), ("6h", "2D")]


@pytest.fixture(scope="module")
def power():
    return fs.synthetic.wind_fleet(8, 8760, "1h", seed=2).power


def with_outages(power, sites, share, length=100, seed=0):
    gappy, random = power.copy(), np.random.default_rng(seed)
    slots = len(power) // length
    for site in sites:
        for slot in random.choice(slots, round(share * slots), replace=False):
            gappy[slot * length : (slot + 1) * length, site] = np.nan
    return gappy


@pytest.mark.parametrize("periods", BANDS)
@pytest.mark.parametrize(("share", "length"), [(0.1, 100), (0.4, 100), (0.1, 1), (0.2, 5)])
def test_gaps_hardly_move_the_variability(power, periods, share, length):
    gappy = with_outages(power, range(8), share, length)
    expected = variability(power, "1h", periods=periods)
    assert variability(gappy, "1h", periods=periods) == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize("periods", BANDS)
@pytest.mark.parametrize("shares", ["equal", "continuous"])
def test_a_rougher_site_does_not_win_by_its_gaps(power, periods, shares):
    rough = np.column_stack([power[:, :2], 1.15 * power[:, :2]])
    gappy = with_outages(rough, [2, 3], 0.45)
    best = best_portfolio(gappy, "1h", count=2, periods=periods, shares=shares)
    assert list(best.sites) == [0, 1]
    assert best.variability == pytest.approx(variability(rough, "1h", periods=periods, shares=best))


def test_a_copy_that_runs_while_its_twin_is_down_is_no_diversity(power):
    halves = power[:, [0, 0, 1]].copy()
    halves[:4380, 0] = halves[4380:, 1] = np.nan
    assert 2 in best_portfolio(halves, "1h", count=2, periods=BANDS[0]).sites


@pytest.mark.filterwarnings("ignore:over half")
@given(seeds, st.integers(1, 5), st.integers(1, 8), st.sampled_from(["equal", "continuous"]))
def test_the_portfolio_reports_its_own_variability_and_coverage(power, seed, count, sites, shares):
    gappy = with_outages(power[:200], range(sites), 0.3, 20, seed)
    best = best_portfolio(gappy, "1h", count=count, periods=BANDS[1], shares=shares)
    tried = variability(gappy, "1h", periods=BANDS[1], shares=best)
    assert 0 < best.lower_bound <= best.variability == pytest.approx(tried)
    np.testing.assert_allclose(best.to_pandas()["coverage"], np.where(best.sites < sites, 0.7, 1))
    assert best.mean == pytest.approx(np.nanmean(gappy[:, best.sites], axis=0) @ best.shares)


def test_an_empty_site_is_left_out_and_a_scant_one_is_named(power):
    gappy, band = power[:1000, :3].copy(), {"periods": BANDS[0]}
    gappy[:, 1] = np.nan
    with pytest.warns(fs.DataWarning, match="site 1"):
        found = variability(gappy, "1h", **band)
    assert found == pytest.approx(variability(gappy[:, ::2], "1h", **band))
    gappy[300:, 2] = np.nan
    with pytest.warns(fs.DataWarning, match="site 1.*over half.*site 2") as caught:
        assert list(best_portfolio(gappy, "1h", count=2, **band).sites) == [0, 2]
    assert len(caught) == 1
    with pytest.raises(fs.DataError, match="site 1"):
        best_portfolio(gappy, "1h", count=2, fixed=[1], **band)


def test_the_ends_of_a_record_are_no_fluctuation():
    noise = 0.003 * np.random.default_rng(0).normal(size=(3600, 2)) * [1, 1.5]
    sunrise, band = noise + np.outer(np.linspace(0, 0.8, 3600), [1, 0]), {"periods": (2, 60)}
    assert variability(sunrise, 1, **band) == pytest.approx(variability(noise, 1, **band), rel=0.01)
    assert best_portfolio(sunrise, 1, count=1, **band).sites == [0]
    assert best_portfolio(sunrise, 1, count=1, edges="periodic", **band).sites == [1]

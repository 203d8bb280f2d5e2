"""Siting for the smoothest net load."""

from itertools import combinations

import numpy as np
import pytest

import fastsmooth as fs

BAND = {"periods": ("2h", "2D")}
WIND = fs.synthetic.wind_fleet(6, 480, "1h", seed=0).to_pandas()
SUN = fs.synthetic.solar_fleet(2, 480, "1h", seed=1).to_pandas()
SITES = WIND.join(SUN)
DAYTIME_LOAD = 2 + 0.3 * fs.synthetic.clear_sky(480, "1h")


def test_variability_is_that_of_load_less_the_mean():
    net = DAYTIME_LOAD - SITES.mean(axis=1)
    found = fs.siting.variability(SITES, load=DAYTIME_LOAD, **BAND)
    assert found == pytest.approx(fs.siting.variability(net, **BAND), rel=1e-12)


def test_a_flat_load_changes_nothing():
    found = fs.siting.variability(SITES, load=5, **BAND)
    assert found == pytest.approx(fs.siting.variability(SITES, **BAND), rel=1e-10)


def test_a_gap_in_load_is_not_read_as_calm():
    load = 3 * fs.synthetic.wind_fleet(1, 480, "1h", seed=5).power[:, 0]
    gappy = np.where((np.arange(480) // 60) % 3 == 1, np.nan, load)
    whole, found = (fs.siting.variability(WIND, load=one, **BAND) for one in (load, gappy))
    assert found == pytest.approx(whole, rel=0.12)


@pytest.mark.parametrize("fixed", [(), ("wind-1",)])
@pytest.mark.parametrize("gap", [0, 20])
def test_the_best_portfolio_leaves_the_smoothest_net_load(fixed, gap):
    load = DAYTIME_LOAD.copy()
    load[50 : 50 + gap] = np.nan
    best = fs.siting.best_portfolio(SITES, count=3, fixed=fixed, load=load, **BAND)
    scores = {
        sites: fs.siting.variability(SITES[list(sites)], load=load, **BAND)
        for sites in combinations(SITES, 3)
        if set(fixed) <= set(sites)
    }
    assert tuple(best.sites) == min(scores, key=scores.get)
    assert best.variability == pytest.approx(min(scores.values()), rel=1e-9)


def test_a_daytime_load_brings_sun_into_the_mix():
    options = {"count": 8, "shares": "continuous", **BAND}
    plain = fs.siting.best_portfolio(SITES, **options)
    net = fs.siting.best_portfolio(SITES, load=DAYTIME_LOAD, **options)
    assert plain.shares[plain.columns >= 6].sum() < 0.05
    assert net.shares[net.columns >= 6].sum() > 0.3


def test_load_must_share_the_time_index():
    with pytest.raises(fs.DataError, match="must share one time index"):
        fs.siting.variability(WIND, load=WIND.iloc[:, 0].shift(freq="1h"), **BAND)


def test_a_site_with_only_rounding_noise_is_not_chosen():
    power = WIND.to_numpy().copy()
    power[:, 3] = 0.5 + 1e-16 * np.random.default_rng(0).integers(-2, 3, 480)
    with pytest.warns(fs.DataWarning, match="site 3, where nothing moves"):
        assert 3 not in fs.siting.best_portfolio(power, "1h", count=3, **BAND).columns

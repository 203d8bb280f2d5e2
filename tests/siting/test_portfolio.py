import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.siting import _search, best_portfolio, variability
from tests.twins import portfolio as twin

BAND = (2, 24)
seeds = st.integers(0, 2**32)


def candidates(seed, sites, steps=None):
    """A few shared causes and a part of each site's own, at times with fewer steps than sites."""
    random = np.random.default_rng(seed)
    steps = steps or random.choice([8, 61, 200])
    shared = random.normal(size=(steps, 3)) @ random.normal(0.5, 1, (3, sites))
    own = random.normal(size=(steps, sites)) * random.choice([0.03, 1]) * random.random(sites)
    return 0.1 * (shared + own) + random.uniform(0.2, 0.6, sites)


def mirrored(power):
    return np.concatenate([power, power[::-1]])


@pytest.fixture(params=["with swaps", "by branching alone"])
def search(request, monkeypatch):
    """The swaps nearly always find the best, which would hide a wrong bound."""
    if request.param == "by branching alone":
        monkeypatch.setattr(_search.Search, "_search_locally", lambda self: None)


@pytest.mark.parametrize("seed", range(30))
def test_equal_shares_match_exhaustive_search(seed, search):
    random = np.random.default_rng(seed)
    sites = 15 if seed < 6 else random.integers(1, 13)
    count = random.integers(1, sites + 1)
    power = candidates(seed, sites)
    fixed = random.permutation(sites)[: random.integers(count + 1) * (seed % 3 == 0)]
    mean = power.mean(axis=0)
    reachable = np.r_[mean[fixed], np.sort(np.delete(mean, fixed))[::-1]][:count].mean()
    floor = reachable - random.uniform(0, 0.1) if seed % 2 else None
    best = best_portfolio(power, 1, count=count, periods=BAND, fixed=fixed, min_mean=floor)
    least, chosen = twin.best_equal(
        twin.band_pass(mirrored(power), 1, *BAND), mean, count, fixed, floor or -9
    )
    assert list(best.sites) == chosen
    assert best.proven
    assert best.variability == best.lower_bound == pytest.approx(least, rel=1e-9)
    np.testing.assert_allclose(best.shares, 1 / count)


@pytest.mark.parametrize("seed", [*range(24), 51, 499, 839, 851])  # The last nearly cancel.
def test_continuous_shares_match_exhaustive_search(seed, search):
    count, cap = 2 + seed % 4, 0.55 if seed % 3 == 0 else 1.0
    power = candidates(seed, 5 if cap < 1 else 8, steps=61)
    mean = power.mean(axis=0)
    floor = np.sort(mean)[-3] if seed % 5 < 3 else None
    best = best_portfolio(
        power, 1, count=count, periods=BAND, shares="continuous", min_mean=floor, max_share=cap
    )
    least = twin.best_continuous(
        twin.band_pass(mirrored(power), 1, *BAND), mean, count, floor or -np.inf, cap
    )
    assert best.proven
    assert best.variability == pytest.approx(least, rel=1e-7)
    assert len(best.sites) <= count
    assert best.shares.sum() == pytest.approx(1, abs=1e-12)
    assert 0 < best.shares.min() <= best.shares.max() <= cap
    assert best.mean >= (floor or 0)


def test_independent_sites_get_shares_inverse_to_their_variance():
    size = np.array([1.0, 2, 3])
    power = size * np.cos(2 * np.pi * (np.arange(120)[:, None] + 0.5) / [4, 6, 10])
    best = best_portfolio(power, 1, count=3, periods=BAND, shares="continuous")
    np.testing.assert_allclose(best.shares, size**-2 / np.sum(size**-2), atol=1e-8)
    kept = best_portfolio(power, 1, count=3, periods=BAND, shares="continuous", fixed={2: 0.5})
    np.testing.assert_allclose(kept.shares, [0.4, 0.1, 0.5], atol=1e-8)


@given(seeds, st.sampled_from([1e-9, 1, 1e9]), st.sampled_from(["equal", "continuous"]))
def test_order_scale_offset_and_layout_change_nothing(seed, scale, shares):
    power, order = candidates(seed, 9, steps=61), np.random.default_rng(seed).permutation(9)
    options = {"count": 4, "periods": BAND, "shares": shares}
    plain = best_portfolio(power, 1, **options)
    moved = best_portfolio(np.asfortranarray(scale * (power[:, order] + 100)), 1, **options)
    assert sorted(order[moved.sites]) == list(plain.sites)
    assert moved.variability == pytest.approx(scale * plain.variability, rel=1e-8)


@pytest.mark.parametrize("shares", ["equal", "continuous"])
@pytest.mark.filterwarnings("ignore:chose site")
def test_copies_dead_sites_and_perfect_cancelling(shares):
    wave = np.sin(np.arange(100.0))
    options = {"count": 2, "periods": BAND, "shares": shares}
    copies = best_portfolio(np.tile(wave[:, None], 30), 1, **options)
    assert copies.proven
    assert copies.variability == pytest.approx(variability(wave, 1, periods=BAND))
    for power in (np.zeros((100, 30)), np.outer(wave, [3, 1, 2, -1, 5])):
        best = best_portfolio(power, 1, **options)
        assert best.proven
        assert best.variability < 1e-7


def test_unfinished_search_says_so_and_brackets_the_best():
    power = candidates(3, 30, steps=40)
    hasty = best_portfolio(power, 1, count=5, periods=BAND, max_nodes=3)
    full = best_portfolio(power, 1, count=5, periods=BAND)
    assert full.proven and not hasty.proven
    assert hasty.lower_bound < full.variability <= hasty.variability


def test_a_thousand_candidates_hide_no_planted_answer():
    random = np.random.default_rng(0)
    power, planted = random.normal(size=(400, 1000)), random.choice(1000, 8, replace=False)
    power[:, planted] -= power[:, planted].mean(axis=1, keepdims=True)
    best = best_portfolio(power, 1, count=8, periods=BAND, max_nodes=10)
    assert set(best.sites) == set(planted)
    assert best.proven


def test_labels_and_capacities():
    power, names = candidates(1, 6, steps=61), list("abcdef")
    plain = best_portfolio(power, 1, count=3, periods=BAND, fixed=[4])
    frame = pd.DataFrame(power, pd.date_range("2024", periods=61, freq="s"), names)
    capacity = np.arange(1.0, 7)
    for source in (frame, fs.Fleet(power * capacity, 1, names=names, capacity=capacity)):
        for fixed in ("e", ["e"], 4, {"e": 1 / 3}, pd.Series({"e": 1 / 3})):
            best = best_portfolio(source, count=3, periods=("2s", "24s"), fixed=fixed)
            assert list(best.sites) == [names[column] for column in plain.sites]
            assert best.variability == pytest.approx(plain.variability)
    assert list(pickle.loads(pickle.dumps(best)).to_pandas().index) == list(best.sites)
    assert frame[best.sites].shape == (61, 3)
    assert variability(frame.iloc[:, ::-1], periods=BAND, shares=best) == pytest.approx(
        best.variability
    )


@given(seeds, st.integers(30, 33), st.sampled_from([(2, 24), (3, 10), (0.5, 1000)]))
def test_variability_is_that_of_the_filtered_mean(seed, steps, periods):
    power, weights = candidates(seed, 3, steps), np.array([1, 0, 3])
    total = power @ weights / 4
    for edges, series in (("periodic", total), ("mirror", mirrored(total))):
        assert variability(power, 1, periods=periods, shares=weights, edges=edges) == pytest.approx(
            twin.band_pass(series, 1, *periods).std(), rel=1e-9
        )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"count": 5}, ValueError, "only 4 candidates"),
        ({"count": 0}, ValueError, "count"),
        ({"periods": "6h"}, ValueError, "shortest, longest"),
        ({"periods": (24, 2)}, ValueError, "shortest, longest"),
        ({"periods": (100, 200)}, fs.DataError, "no component"),
        ({"fixed": [0, 1, 2]}, ValueError, "must include the 3 fixed"),
        ({"fixed": [1, 1]}, ValueError, "twice"),
        ({"fixed": ["x"]}, fs.DataError, "not among the candidates"),
        ({"fixed": {0: 1.0}}, ValueError, "add up to 1"),
        ({"min_mean": 2}, fs.DataError, "the highest is"),
        ({"min_mean": 2, "fixed": [0, 1]}, fs.DataError, "the highest is"),
        ({"max_share": 0.4}, ValueError, "at least 0.5"),
        ({"shares": "free"}, ValueError, "shares must be one of"),
        ({"power": [[1, np.nan], [2, 3]]}, fs.DataError, "next to no values at site 1"),
    ],
)
def test_bad_input(options, error, message):
    defaults = {"power": candidates(0, 4, 61), "dt": 1, "count": 2, "periods": BAND}
    with pytest.raises(error, match=message):
        best_portfolio(**{**defaults, **options})


def test_a_dead_site_is_left_out_unless_it_is_needed():
    power = candidates(0, 3, steps=61) * [1, 0, 1]
    with pytest.warns(fs.DataWarning, match="left out site 1"):
        assert 1 not in best_portfolio(power, 1, count=2, periods=BAND).sites
    with pytest.warns(fs.DataWarning, match="left out site 1"):
        assert variability(power, 1, periods=BAND) == variability(power[:, ::2], 1, periods=BAND)
    with pytest.warns(fs.DataWarning, match="chose site 1"):
        best_portfolio(power, 1, count=3, periods=BAND)

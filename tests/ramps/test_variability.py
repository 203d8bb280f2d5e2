import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth.ramps import variability_index, variability_score


@pytest.fixture(scope="module")
def peer():
    return pytest.importorskip("solarspatialtools.stats")


@pytest.fixture(scope="module")
def sky():
    """Measured and clear-sky irradiance for two days."""
    measured = 1000 * fs.synthetic.solar_fleet(3, 2880, "1min", seed=0).to_pandas()
    return measured, pd.Series(1000 * fs.synthetic.clear_sky(2880, "1min"), measured.index)


@pytest.mark.parametrize("stride", [1, 10])
def test_index_equals_solarspatialtools(peer, sky, stride):
    measured, clear = (series.iloc[::stride] for series in sky)
    expected = peer.variability_index(measured, clear)
    np.testing.assert_allclose(variability_index(measured, clear_sky=clear), expected)


def test_index_skips_a_gap_in_both_curves(peer, sky):
    clear = sky[1]
    broken = clear.where(clear.index.hour != 9)
    assert variability_index(broken, clear_sky=clear) == 1
    assert peer.variability_index(broken, clear) < 0.95


def test_daily_index(sky):
    measured, clear = sky
    daily = variability_index(measured, clear_sky=clear, daily=True)
    assert daily.index.equals(measured.index[::1440])
    for day, rows in enumerate([slice(0, 1440), slice(1439, None)]):
        expected = variability_index(measured.iloc[rows], clear_sky=clear.iloc[rows])
        np.testing.assert_allclose(daily.iloc[day], expected)


@pytest.mark.parametrize(("span", "average"), [(1, None), (5, None), (5, 1)])
def test_score_is_the_supremum(span, average):
    power = pd.Series(np.random.default_rng(0).integers(0, 30, 300), dtype=float)
    power[100] = np.nan
    ramps = power.rolling(average or span).mean().diff(span).abs().dropna()
    expected = max(size * (ramps > size).mean() for size in ramps - 1e-9)
    assert variability_score(power, 1, span=span, average=average) == pytest.approx(expected)


def test_score_of_a_square_wave_is_its_height(peer):
    wave = pd.Series([0.0, 100.0] * 500)
    assert variability_score(wave, 1) == 100
    assert peer.variability_score(wave) == pytest.approx(50, rel=0.01)


def test_score_is_one_rank_above_solarspatialtools(peer):
    power = fs.synthetic.solar_fleet(3, 3600, "1s", seed=0).to_pandas()
    excess = variability_score(power, workers=2) - peer.variability_score(power)
    assert (excess > 0).all()
    assert (excess <= power.diff().abs().max() / 3599).all()


def test_melpitz_beside_solarspatialtools(peer, data):
    irradiance = pd.read_csv(data / "melpitz" / "values.csv.gz", index_col=0, parse_dates=True)
    score, sizes = variability_score(irradiance), irradiance.diff().abs()
    at_least = sizes.rank(method="max", ascending=False) / sizes.count()
    np.testing.assert_allclose(score, (sizes * at_least).max())
    # The readings are rounded, so many ramps tie, and solarspatialtools counts half of those.
    excess = score / peer.variability_score(irradiance) - 1
    assert [excess.median(), excess.max()] == pytest.approx([0.01, 0.034], abs=0.005)


def test_empty_site_gives_nan_and_says_so():
    power = pd.DataFrame({"live": [0, 1, 0], "dead": np.nan})
    with pytest.warns(fs.DataWarning, match="site dead"):
        np.testing.assert_equal(variability_score(power, 60), [1, np.nan])
    with pytest.warns(fs.DataWarning, match="site dead"):
        np.testing.assert_equal(variability_index(power, 60, clear_sky=[0, 1, 2]), [1, np.nan])

"""The fits recover the parameters of data that obey the hypothesis."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import fastsmooth as fs
from fastsmooth import transfer

DT = 60.0


def obedient_fleet(tx, sites=8, steps=16_384, seed=0):
    """Sites that share ``1 / (1 + (tx f)²)`` of their power, which is the hypothesis."""
    frequency = np.fft.rfftfreq(steps, DT)[1:, None]
    noise = np.random.default_rng(seed).normal(size=(len(frequency), sites + 1, 2)) @ [1, 1j]
    x = tx * frequency
    waves = (noise[:, :1] + x * noise[:, 1:]) / np.hypot(1, x) * frequency**-0.5
    return np.fft.irfft(np.pad(waves, ((1, 0), (0, 0))), steps, axis=0)


@pytest.mark.parametrize("tx", [600, 3600, 14_400])
@pytest.mark.parametrize("capacity", [None, 1])
@pytest.mark.parametrize("loss", ["log", "linear"])
def test_fit_recovers_the_period(tx, capacity, loss):
    fits = [
        transfer.fit(obedient_fleet(tx, seed=seed), DT, capacity=capacity, loss=loss)
        for seed in range(5)
    ]
    assert all(found.bounded for found in fits)
    assert np.median([found.tx for found in fits]) == pytest.approx(tx, rel=0.1)


@pytest.mark.parametrize(("loss", "scale"), [("log", np.log), ("linear", np.asarray)])
def test_fit_finds_the_minimum_that_scipy_finds(loss, scale):
    power = obedient_fleet(3600)
    found, bands = transfer.fit(power, DT, loss=loss), fs.spectra.smoothing_spectrum(power, DT)

    def error(log_tx):
        x = np.exp(log_tx) * bands.frequency
        fitted = np.abs((bands.coherent + 1j * x * bands.random) / (1 + 1j * x))
        return np.sqrt(np.mean((scale(fitted) - scale(bands.measured)) ** 2))

    best = scipy.optimize.minimize_scalar(error, bounds=(5, 12))
    assert (found.tx, found.error) == pytest.approx((np.exp(best.x), best.fun), rel=1e-4)


def test_capacities_set_the_floor_of_the_curve():
    sizes = np.array([1.8, 1.5, 3.0])
    power = obedient_fleet(3600, sites=3) * sizes
    found = transfer.fit(fs.Fleet(power, DT, capacity=sizes))
    curve = transfer.gain(found.frequency, tx=found.tx, sites=2.73913)
    assert found.fitted / found.coherent == pytest.approx(curve, rel=1e-6)
    assert found.tx == transfer.fit(power, DT, capacity=sizes).tx


def test_bootstrap_interval_usually_holds_the_period():
    fleets = [obedient_fleet(3600, steps=4096, seed=seed) for seed in range(40)]
    low, high = np.transpose([transfer.fit(one, DT, bootstrap=100).interval for one in fleets])
    assert np.mean((low < 3600) & (high > 3600)) >= 0.75
    assert np.median(high / low) < 2
    assert transfer.fit(fleets[0], DT, bootstrap=100).interval == (low[0], high[0])
    assert transfer.fit(fleets[0], DT, bootstrap=100, seed=1).interval != (low[0], high[0])
    assert transfer.fit(fleets[0], DT).interval is None


@pytest.mark.parametrize("fit", [transfer.fit, transfer.fit_ramps])
@pytest.mark.parametrize("tx", [0, 1e12])
def test_sites_that_are_alike_or_independent_bound_no_period(fit, tx):
    for seed in range(5):
        with pytest.warns(fs.DataWarning, match="do not bound tx"):
            assert not fit(obedient_fleet(tx, seed=seed), DT).bounded


@pytest.mark.parametrize("fit", [transfer.fit, transfer.fit_ramps, transfer.fit_pairs])
def test_fits_ignore_unit_offset_and_container(fit):
    power = obedient_fleet(3600, sites=4, steps=4096)
    frame = pd.DataFrame(1e6 * power + 1e7, pd.date_range("2025", periods=4096, freq="min"))
    found = pickle.loads(pickle.dumps(fit(frame)))
    assert found.tx == pytest.approx(fit(power, DT).tx, rel=1e-4)
    assert len(found.to_pandas()) > 3


def test_ramp_fit_recovers_tx_and_k(monkeypatch):
    """No series has magnitudes of just this form, so they are put in the place of measured ones."""
    spans = DT * 2.0 ** np.arange(10)
    each = np.sqrt(spans)
    total = 0.8 * 6 * each * transfer.gain(1 / spans, tx=5000, sites=6)

    def magnitudes(power, *_, **__):
        absolute = (total if power.ndim == 1 else np.column_stack([each] * 6))[:, None]
        return fs.ramps.Magnitudes(spans, np.ones(1), absolute, absolute, absolute, ())

    monkeypatch.setattr(fs.ramps, "magnitudes", magnitudes)
    found = transfer.fit_ramps(np.zeros((16_384, 6)), DT)
    assert (found.tx, found.k, found.error) == pytest.approx((5000, 0.8, 0), rel=1e-5, abs=1e-6)
    assert found.fitted == pytest.approx(total, rel=1e-5)


def test_ramp_fit_follows_the_period_and_predicts_a_larger_fleet():
    power = obedient_fleet(3600, sites=40)
    found = transfer.fit_ramps(power[:, :10], DT)
    whole = fs.ramps.magnitudes(power.sum(axis=1), DT, spans=found.spans).absolute[:, 0]
    assert found.bounded
    assert found.extrapolate(4) == pytest.approx(whole, rel=0.25)
    assert found.extrapolate(1) == pytest.approx(found.measured)
    slower = transfer.fit_ramps(obedient_fleet(4 * 3600, sites=10), DT)
    assert slower.tx / found.tx == pytest.approx(4, rel=0.25)


def test_ramp_fit_skips_gaps():
    power = obedient_fleet(3600)
    whole = transfer.fit_ramps(power, DT)
    power[100, 2] = np.nan
    assert transfer.fit_ramps(power, DT).tx == pytest.approx(whole.tx, rel=0.05)


@pytest.mark.parametrize("steps", [4095, 4096])
@pytest.mark.parametrize("loss", ["log", "linear"])
def test_each_pair_gets_the_period_of_its_own_fit(steps, loss):
    power = obedient_fleet(3600, sites=4, steps=steps) * [1, 2, 3, 4]
    found = transfer.fit_pairs(power, DT, loss=loss)
    alone = [transfer.fit(power[:, pair], DT, loss=loss).tx for pair in found.pairs]
    assert found.tx == pytest.approx(alone, rel=1e-4)
    assert found.distance is None


def test_pairs_do_not_depend_on_workers():
    power = obedient_fleet(3600, sites=20, steps=512)
    one, two = (transfer.fit_pairs(power, DT, workers=workers).tx for workers in (1, 2))
    assert one.tolist() == two.tolist()


def test_pairs_leave_out_a_dead_site():
    frame = pd.DataFrame(obedient_fleet(3600, sites=3) * [1, 0, 1], columns=list("abc"))
    with pytest.warns(fs.DataWarning, match="site b"):
        found = transfer.fit_pairs(frame, DT, positions={"c": (3, 4), "a": (0, 0), "b": (9, 9)})
    assert found.to_pandas()[["first", "second", "distance"]].values.tolist() == [["a", "c", 5]]


def test_distance_fit_recovers_the_curve_as_scipy_does():
    generator = np.random.default_rng(0)
    metres = generator.uniform(1e3, 200e3, 105)

    def curve(metres, tx_max, scale):
        return transfer.period_at_distance(metres, tx_max=tx_max, scale=scale)

    seconds = curve(metres, 36_288, 48_050) * generator.normal(1, 0.05, 105)
    found = transfer.fit_distance(metres, seconds)
    theirs = scipy.optimize.curve_fit(curve, metres, seconds, (30e3, 30e3))[0]
    assert (found.tx_max, found.scale) == pytest.approx((36_288, 48_050), rel=0.05)
    assert (found.tx_max, found.scale) == pytest.approx(theirs, rel=1e-4)
    assert found.bounded
    assert found.to_pandas()["fitted"].to_numpy() == pytest.approx(curve(metres, *theirs), rel=1e-4)


@pytest.mark.parametrize("seconds", [[10, 20, 30, 40], [7, 7, 7, 7]])
def test_periods_that_only_rise_or_are_level_bound_no_scale(seconds):
    with pytest.warns(fs.DataWarning, match="do not bound scale"):
        found = transfer.fit_distance([1, 2, 3, 4], seconds)
    assert not found.bounded
    assert found.fitted == pytest.approx(seconds, rel=0.01)


def test_periods_of_measured_wind_farms_grow_with_distance(data):
    folder = data / "aemo-wind"
    farms = fs.io.read_fleet(folder / "values.csv", sites=folder / "sites.csv")
    pairs = transfer.fit_pairs(fs.fill_gaps(farms, limit="1h"))
    near, far = (pairs.tx[where] for where in (pairs.distance < 30e3, pairs.distance > 300e3))
    assert np.median(far) > 5 * np.median(near)
    assert 10e3 < transfer.fit_distance(pairs.distance, np.minimum(pairs.tx, 1e6)).scale < 5e6


POWER = obedient_fleet(3600, sites=3, steps=256)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: transfer.fit(POWER[:, 0], DT), "at least 2 sites"),
        (lambda: transfer.fit(np.ones((99, 3)), DT), "never changes"),
        (lambda: transfer.fit(POWER * [1, np.nan, np.nan], DT), "sites 1, 2"),
        (lambda: transfer.fit(POWER, DT, loss="cubic"), "loss"),
        (lambda: transfer.fit(POWER, DT, bootstrap=-1), "bootstrap"),
        (lambda: transfer.fit(POWER, DT, confidence=90), "confidence"),
        (lambda: transfer.fit_ramps(POWER, DT, spans=[60, 120]), "three different spans"),
        (lambda: transfer.fit_ramps(np.ones((99, 3)), DT), "no ramps"),
        (lambda: transfer.fit_ramps(POWER[:4], DT), "too short"),
        (lambda: transfer.fit_pairs(POWER * [1, 0, 0], DT), "sites"),
        (lambda: transfer.fit_distance(transfer.fit_pairs(POWER, DT)), "positions"),
        (lambda: transfer.fit_distance([1, 2, 3]), "either"),
        (lambda: transfer.fit_distance([1, 2, 3], [1, 2]), "shapes"),
        (lambda: transfer.fit_distance([0, 5, 5], [1, 2, 3]), "two or more distances"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_default_spans_suit_the_stretches_between_gaps():
    power = fs.synthetic.wind_fleet(5, 4000, DT, seed=0).power.copy()
    power[::100, 0] = np.nan
    with pytest.warns(fs.DataWarning, match="do not bound"):
        assert transfer.fit_ramps(power, DT).spans[-1] == 32 * DT
    power[:, 3] = np.nan
    with pytest.warns(fs.DataWarning, match="site 3, where there is no value"):
        transfer.fit_ramps(power, DT)


def test_a_list_of_periods_may_be_text():
    expected = transfer.gain(1e-3, tx=[3600, 7200], sites=9)
    np.testing.assert_array_equal(transfer.gain(1e-3, tx=["1h", "2h"], sites=9), expected)

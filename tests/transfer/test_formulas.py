"""The closed formulas, against Komami's figures and their own limits."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth import transfer

HOKURIKU = {"tx": "7.2h", "sites": 385_000}
SPACINGS = {"spacing": 105.683, "core_spacing": 20}
PERIODS = np.array([3600, 180])
FREQUENCY = np.append(0, np.geomspace(1e-8, 1e3, 45))

periods, counts = st.floats(1, 1e6), st.floats(1, 1e6)


def test_gains_of_hokuriku():
    even = transfer.gain(1 / PERIODS, **HOKURIKU)
    clustered = transfer.clustered_gain(1 / PERIODS, cores=430, **HOKURIKU, **SPACINGS)
    scattered = transfer.scattered_gain(1 / PERIODS, **HOKURIKU, **SPACINGS)
    assert even == pytest.approx([0.13758, 0.00713], abs=5e-6)
    assert clustered == pytest.approx([0.14531, 0.02953], abs=5e-6)
    assert scattered == pytest.approx([0.20686, 0.01931], abs=5e-6)


def test_exponent_of_the_scattered_form():
    x, r = 7.2, 20 / 105.683
    base = abs(1 + 1j * x * r / 385_000**0.5) / abs(1 + 1j * x)
    found = transfer.scattered_gain(1 / 3600, **HOKURIKU, **SPACINGS)
    assert np.log(found) / np.log(base) == pytest.approx(0.79436, abs=5e-6)


@given(periods, counts)
def test_gain_is_the_modulus_and_falls_from_one_to_the_random_limit(tx, sites):
    found, x = transfer.gain(FREQUENCY, tx=tx, sites=sites), tx * FREQUENCY
    assert found == pytest.approx(np.abs((1 + 1j * x / np.sqrt(sites)) / (1 + 1j * x)))
    assert found[0] == 1
    assert (np.diff(found) <= 1e-15).all()
    assert transfer.gain(1e12, tx=tx, sites=sites) == pytest.approx(sites**-0.5)


@given(periods, counts, counts)
def test_amplification_is_a_ratio_of_totals(tx, sites, fleet_size):
    few, many = (n * transfer.gain(FREQUENCY, tx=tx, sites=n) for n in (sites, fleet_size))
    found = transfer.amplification(FREQUENCY, tx=tx, sites=sites, fleet_size=fleet_size)
    assert found == pytest.approx(many / few)


@given(periods, counts, st.floats(0, 1), st.floats(0.01, 1))
def test_bunching_only_weakens_smoothing_between_the_same_limits(tx, sites, share, packing):
    even = transfer.gain(FREQUENCY, tx=tx, sites=sites)
    cores = min(1 + share * (sites - 1), sites)
    for core_spacing in (packing, 1):
        layout = {"tx": tx, "sites": sites, "spacing": 1, "core_spacing": core_spacing}
        frequency = np.append(FREQUENCY, 1e14)
        for found in (
            transfer.clustered_gain(frequency, cores=cores, **layout),
            transfer.scattered_gain(frequency, **layout),
        ):
            assert found[[0, -1]] == pytest.approx([1, sites**-0.5])
            assert (found[:-1] >= even * (1 - 1e-9)).all()
            assert core_spacing < 1 or found[:-1] == pytest.approx(even)


def test_arguments_broadcast_and_take_durations():
    table = transfer.gain(1 / PERIODS[:, None], tx=[60, 600, 6000], sites=[4, 9, 16])
    assert table.shape == (2, 3)
    for tx in ("10min", timedelta(minutes=10), np.timedelta64(600, "s")):
        assert transfer.gain(1 / 180, tx=tx, sites=9) == table[1, 1]


def test_equivalent_sites():
    sizes = [1.8, 1.5, 3.0]
    fleet = fs.Fleet(np.zeros((2, 3)), 1, capacity=sizes)
    for capacity in (sizes, dict(enumerate(sizes)), fleet, np.multiply(sizes, 1e200)):
        assert transfer.equivalent_sites(capacity) == pytest.approx(2.73913, abs=5e-6)
    assert transfer.equivalent_sites(sizes * 10) == pytest.approx(27.3913, abs=5e-5)
    assert transfer.equivalent_sites([7, 7, 0, 7]) == pytest.approx(3)


def test_periods_without_measurement():
    constants = {"tx_max": "10.08h", "scale": 48.05e3}
    hours = transfer.period_at_distance([0, 198e3 / 3, 1e9], **constants) / 3600
    assert hours == pytest.approx([0, 7.53, 10.08], abs=0.005)
    assert transfer.period_of_area(4300e6, **constants) / 3600 == pytest.approx(9.73, abs=0.005)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: transfer.gain(1, tx=-1, sites=2), "tx"),
        (lambda: transfer.gain(1, tx=1, sites=0.5), "sites"),
        (lambda: transfer.gain(np.nan, tx=1, sites=2), "frequency"),
        (lambda: transfer.amplification(1, tx=1, sites=2, fleet_size=0), "fleet_size"),
        (lambda: transfer.clustered_gain(1, tx=1, sites=4, cores=5, **SPACINGS), "cores"),
        (lambda: transfer.scattered_gain(1, **HOKURIKU, spacing=1, core_spacing=2), "core_spacing"),
        (lambda: transfer.equivalent_sites([0, 0]), "capacity"),
        (lambda: transfer.equivalent_sites([1, -1]), "capacity"),
        (lambda: transfer.equivalent_sites(fs.Fleet(np.zeros((2, 3)), 1)), "capacities"),
        (lambda: transfer.period_at_distance(-1, tx_max=1, scale=1), "distance"),
        (lambda: transfer.period_of_area(1, tx_max=1, scale=0), "scale"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()

"""The ramps of a grown fleet, and the parts of `estimate` that serve planning."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import fastsmooth as fs
from benchmarks.accuracy import with_outages
from fastsmooth.upscaling import estimate, growth

GENERATOR = np.random.default_rng(0)
WALKS = GENERATOR.normal(size=(20_000, 12)).cumsum(axis=0) + 2000
FARMS = fs.synthetic.wind_fleet(36, 4000, "10min", seed=2)
CAPACITY = GENERATOR.uniform(20, 200, 36)
MEGAWATTS = fs.Fleet(FARMS.power * CAPACITY, 600, positions=FARMS.positions, capacity=CAPACITY)
TODAY, SPANS = MEGAWATTS.select(range(12)), ["10min", "30min", "3h"]
FACTOR = CAPACITY.sum() / CAPACITY[:12].sum()


def test_equal_sites_grow_in_proportion_and_independent_ones_by_the_root():
    for power, expected in (WALKS[:, [0] * 5], 4), (WALKS, 2):
        found = growth(power, 1, factor=4, spans=[1, 4], capacity=4000)
        assert found.magnitude / found.present == pytest.approx(expected, rel=0.03)


def test_no_growth_is_todays_total_exactly():
    found = growth(TODAY, factor=1, spans=SPANS)
    expected = fs.ramps.magnitudes(TODAY.total(), 600, spans=SPANS).absolute[:, 0]
    for values in found.low, found.magnitude, found.high, found.present:
        assert values == pytest.approx(expected)


@pytest.mark.parametrize(
    "options",
    [
        {"factor": FACTOR},
        {"planned": MEGAWATTS.select(range(12, 36))},
        {"planned": FARMS.positions[12:], "factor": FACTOR},
    ],
)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_grown_total_is_found_in_the_users_unit(options, has_gaps):
    power = with_outages(TODAY.power, np.random.default_rng(0)) if has_gaps else TODAY.power
    sites = {"positions": TODAY.positions, "capacity": TODAY.capacity}
    found = growth(power, 600, **sites, spans=SPANS, **options)
    true = fs.ramps.magnitudes(MEGAWATTS.total(), 600, spans=SPANS).absolute[:, 0]
    assert found.magnitude == pytest.approx(true, rel=0.15)
    assert found.factor == pytest.approx(FACTOR)
    assert (found.low < found.magnitude).all() and (found.magnitude < found.high).all()
    assert found.coverage == pytest.approx(0.9 if has_gaps else 1)


def test_new_sites_next_to_old_ones_smooth_less_than_distant_ones():
    near, far = (
        growth(TODAY, planned=TODAY.positions + shift, factor=2, spans="3h") for shift in (100, 5e6)
    )
    assert near.magnitude / near.present == pytest.approx(2, rel=0.1)
    assert far.magnitude / far.present == pytest.approx(2**0.5, rel=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give factor"),
        ({"factor": 0.5}, "factor must be at least 1"),
        ({"factor": 2, "planned_capacity": [5]}, "positions of the new sites"),
        ({"planned": [[0, 0]]}, "factor or planned_capacity"),
        ({"planned": [[0, 0]], "planned_capacity": [5], "factor": 3}, "contradicts"),
        ({"planned": [[0, 0]], "planned_capacity": [5, 6]}, "each of the 1 members"),
        ({"factor": 2, "power": TODAY.select([0])}, "one site"),
        ({"factor": 2, "capacity": 0}, "capacity of sites .* is zero"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        growth(**{"power": TODAY, "spans": SPANS, **options})


@pytest.mark.parametrize("method", ["auto", "coherence"])
def test_a_fitted_model_is_used_as_it_is(method):
    options = {"fleet": FARMS.positions, "method": method}
    own, other = (fs.upscaling.fit_coherence(sites) for sites in (TODAY, TODAY.select([0])))
    expected = estimate(TODAY, **options)
    np.testing.assert_array_equal(estimate(TODAY, model=own, **options), expected)
    assert not np.allclose(estimate(TODAY, model=other, **options), expected)
    with pytest.raises(ValueError, match="model is for"):
        estimate(TODAY, fleet=FARMS, model=own, method="transfer")


def test_a_mean_of_many_bursty_sites_has_lighter_tails_than_a_few_have():
    generator = np.random.default_rng(0)
    bursts = np.repeat(generator.lognormal(0, 0.7, (1000, 100)), 8, axis=0)
    power = 100 + (bursts * generator.normal(size=bursts.shape)).cumsum(axis=0)
    positions = generator.uniform(0, 1e7, (100, 2))

    def tail(series):
        return np.quantile(np.abs(np.diff(series)), 0.9974) / np.diff(series).std()

    few = power[:, :3]
    found = estimate(few, 1, positions=positions[:3], fleet=positions)
    assert tail(power.mean(axis=1)) < tail(found) < 0.95 * tail(few.mean(axis=1))


def test_large_members_are_smoother_than_the_small_ones_that_were_measured():
    capacity = np.r_[np.ones(12), np.full(24, 4.0)]
    members = fs.Fleet(FARMS.power * capacity, 600, positions=FARMS.positions, capacity=capacity)
    sample = FARMS.select(range(12))
    sized, plain = estimate(sample, fleet=members), estimate(sample, fleet=FARMS, weights=capacity)
    assert 0.8 < np.diff(sized).std() / np.diff(plain).std() < 0.95


def test_ramps_grow_no_faster_than_capacity_when_small_sites_are_the_rough_ones():
    power = fs.synthetic.wind_fleet(8, 3000, "10min", seed=3).power.copy()
    power[:, :2] = 100 * (0.4 + 0.1 * power[:, :1])
    grown = fs.upscaling.growth(power, 600, factor=3, spans="1h", capacity=[100] * 2 + [1] * 6)
    assert 2 * grown.present < grown.magnitude <= 3 * grown.present * (1 + 1e-12)


def test_signed_series_without_capacities_are_no_fault():
    power = fs.synthetic.wind_fleet(8, 3000, "10min", seed=3).power
    assert fs.upscaling.growth(power - 0.5, 600, factor=2, spans="1h").coverage == 1


def test_doubtful_input_is_named_in_the_callers_own_values():
    power = 50 * fs.synthetic.wind_fleet(8, 3000, "10min", seed=3).power
    grow = partial(fs.upscaling.growth, dt=600, factor=2, spans="20min")
    with pytest.warns(fs.DataWarning, match="site 0 is .* times a typical site's"):
        grow(power * ([1000] + [1] * 7))
    with pytest.warns(fs.DataWarning, match="record of 8 steps"):
        grow(power[:8])
    power[500:900, 2] = 26.5
    with pytest.warns(fs.DataWarning, match=r"site 2 stays at 26\.5 "):
        grow(power, capacity=[50] * 8)


def test_sites_that_were_left_out_count_as_new_ones():
    """Six sound sites stand for 24 independent ones, whose total ramps twice as much as theirs."""
    with pytest.warns(fs.DataWarning, match="never changes"):
        found = growth(WALKS * np.repeat([1, 0], 6), 1, factor=2, spans=1, capacity=4000)
    sound = fs.ramps.magnitudes(WALKS[:, :6].sum(axis=1), 1, spans=1).absolute[:, 0]
    assert found.magnitude == pytest.approx(2 * sound, rel=0.04)


@pytest.mark.parametrize("function", ["growth", "grow"])
def test_an_event_that_all_sites_share_does_not_make_them_correlated(function):
    power = WALKS.copy()
    power[5000:5020] -= 1000
    with pytest.warns(fs.DataWarning, match="shared event"):
        if function == "growth":
            grown = growth(power, 1, factor=4, spans=1, capacity=4000).magnitude
        else:
            series = fs.upscaling.grow(power, 1, factor=4, capacity=4000)
            grown = fs.ramps.magnitudes(series, 1, spans=1).absolute[:, 0]
    present = fs.ramps.magnitudes(power.sum(axis=1), 1, spans=1).absolute[:, 0]
    assert grown == pytest.approx(2 * present, rel=0.05)


@pytest.mark.parametrize("average", [1, 20])
def test_averaging_hides_the_noise_that_would_cancel(average):
    generator = np.random.default_rng(0)
    power = 100 + 0.05 * WALKS[:, :1] + 2 * generator.normal(size=(20_000, 40))
    options = {"spans": 20, "average": average}
    found = growth(power[:, :8], 1, factor=5, capacity=1000, **options)
    true = fs.ramps.magnitudes(power.sum(axis=1), 1, **options).absolute[:, 0]
    assert found.magnitude == pytest.approx(true, rel=0.06)


@pytest.mark.parametrize("sites", [3, 12])
@pytest.mark.parametrize(
    "call",
    [
        lambda fleet: growth(fleet, factor=2, spans="30min").magnitude,
        lambda fleet: growth(fleet, planned=FARMS.positions[12:], factor=2, spans="1h").magnitude,
        lambda fleet: fs.upscaling.grow(fleet, factor=2),
        lambda fleet: estimate(fleet, fleet=FARMS),
        lambda fleet: fs.upscaling.ramp_interval(fleet, fleet=FARMS, spans="30min").high,
        lambda fleet: fs.transfer.fit_ramps(fleet, spans=["10min", "1h", "6h"]).fitted,
    ],
)
@pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")
def test_one_meter_that_writes_zeros_in_an_outage_is_not_the_fleet(call, sites):
    found = []
    for value in np.nan, 0:
        power = TODAY.power.copy()
        power[1500:2800], power[1500:2800, 0] = np.nan, value
        found.append(call(replace(TODAY, power=power).select(range(sites))))
    np.testing.assert_allclose(*found, rtol=0.02)


def test_sites_that_never_report_together_are_refused():
    power = np.where(np.arange(4000)[:, None] // 100 == np.arange(36), FARMS.power, np.nan)
    with pytest.raises(fs.DataError, match="at no step do enough sites"):
        growth(power, 600, factor=2, spans="10min")


@pytest.mark.parametrize(
    "call",
    [
        partial(growth, factor=2),
        partial(growth, planned=FARMS.positions[12:], factor=2),
        partial(fs.upscaling.ramp_interval, fleet=FARMS),
        fs.transfer.fit_ramps,
    ],
)
def test_a_probability_beyond_the_record_is_named(call):
    with pytest.warns(fs.DataWarning, match="beyond the record"):
        call(TODAY, spans=SPANS, probability=1 - 1e-5)

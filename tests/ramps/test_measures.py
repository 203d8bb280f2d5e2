from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth import ramps
from tests.support.ramps import long_series
from tests.support.strategies import assert_agree, layouts, panels, records, seeds
from tests.twins import ramps as twin

NOISE = np.random.default_rng(0).normal(size=(300, 3))


def three_magnitudes(power, span, **options):
    result = ramps.magnitudes(power, 1, spans=[span], **options)
    return np.vstack([result.up, result.down, result.absolute])


@given(panels(gaps=True) | records(), st.integers(1, 90))
def test_width_equals_its_definition_in_any_layout(power, window):
    expected = twin.width(power, window)
    for same in [power, *layouts(power)]:
        np.testing.assert_array_equal(ramps.width(same, 1, window=window), expected)


@given(panels(gaps=True) | records(), st.integers(1, 60), st.none() | st.integers(1, 60))
def test_change_equals_its_definition_in_any_layout(power, span, average):
    expected = twin.change(power, span, average or max(span // 2, 1))
    for same in [power, *layouts(power)]:
        assert_agree(ramps.change(same, 1, span=span, average=average), expected)


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@given(
    panels(steps=(2, 900), gaps=True) | records(),
    st.lists(st.integers(1, 150), min_size=1, max_size=3),
    st.lists(st.floats(0, 1) | st.floats(0.8, 1), min_size=1, max_size=3),
)
def test_magnitudes_equal_their_definition(power, spans, probabilities):
    result = ramps.magnitudes(power, 1, spans=spans, probabilities=probabilities)
    for row, span in enumerate(spans):
        expected = twin.magnitudes(twin.change(power, span, max(span // 2, 1)), probabilities)
        assert_agree([result.up[row], result.down[row], result.absolute[row]], expected)


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@pytest.mark.parametrize("span", [1, 2, 5, 9, 32, 301])
@pytest.mark.parametrize("probabilities", [(0.9544, 0.9974), (0.8, 1)])
def test_magnitudes_of_long_series_are_exact(span, probabilities):
    power = np.column_stack(list(long_series().values()))
    average = max(span // 2, 1)
    changes = pd.DataFrame(power).diff(span).rolling(average).mean().to_numpy()
    found = three_magnitudes(power, span, probabilities=probabilities)
    np.testing.assert_allclose(found, twin.magnitudes(changes, probabilities), atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@pytest.mark.parametrize("sites", [2, 5])
def test_short_and_long_spans_of_a_long_record_may_share_a_pass(sites):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(140_000, sites)))
    spans = [1, 900, 7, 2400, 200_000, 30]
    result = ramps.magnitudes(frame.to_numpy(), 1, spans=spans)
    for row, span in enumerate(spans):
        changes = frame.diff(span).rolling(max(span // 2, 1)).mean().to_numpy()
        expected = twin.magnitudes(changes, (0.9544, 0.9974))
        assert_agree([result.up[row], result.down[row], result.absolute[row]], expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(300_000, 2), (9000, 37)])
def test_large_input_equals_pandas_with_any_workers(shape, order):
    power = np.random.default_rng(0).normal(size=shape).copy(order)
    power[4321, 1] = np.nan
    frame = pd.DataFrame(power)
    width = frame.rolling(701).max() - frame.rolling(701).min()
    change = frame.rolling(50).mean().diff(100).to_numpy()
    expected = twin.magnitudes(change, (0.9544, 0.9974))
    for workers in (1, 2):
        np.testing.assert_array_equal(ramps.width(power, 1, window=701, workers=workers), width)
        assert_agree(ramps.change(power, 1, span=100, workers=workers), change)
        assert_agree(three_magnitudes(power, 100, workers=workers), expected)
        days = ramps.daily_max_width(power, 60, window=701 * 60, workers=workers)
        np.testing.assert_array_equal(days, width.groupby(width.index // 1440).max())


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("sites", [3, 11])
def test_infinity_beside_a_gap_is_refused(sites, order):
    power = np.ones((300, sites), order=order)
    power[150:200, 2], power[170, 2] = np.nan, np.inf
    with pytest.raises(fs.DataError, match="infinite at site 2, row 170;"):
        ramps.width(power, 1, window=40)


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@given(panels(steps=(30, 200)), seeds, st.sampled_from([1e-200, 3, 1e200]))
def test_order_scale_and_offset_do_what_they_should(power, seed, scale):
    order = np.random.default_rng(seed).permutation(power.shape[1])
    for measure in (
        lambda values: ramps.width(values, 1, window=11),
        lambda values: ramps.change(values, 1, span=7),
        lambda values: three_magnitudes(values, 7),
    ):
        expected = measure(power)
        assert_agree(measure(power[:, order]), expected[..., order])
        assert_agree(measure(power * scale) / scale, expected)
        assert_agree(measure(power + 1e4), expected)


@given(panels(steps=(2, 400), gaps=True), st.integers(1, 90), st.sampled_from("CF"))
def test_single_precision_gives_what_its_values_give_as_doubles(power, steps, order):
    single = power.astype(np.float32, order)
    for measure in partial(ramps.width, window=steps), partial(ramps.change, span=steps):
        found = measure(single, 1)
        assert found.dtype == np.float64
        np.testing.assert_array_equal(found, measure(single.astype(np.float64), 1))


@given(panels(gaps=True), st.integers(1, 40), st.sampled_from("CF"))
def test_width_fills_a_given_array(power, window, order):
    out = np.zeros(power.shape, order=order)
    assert np.shares_memory(ramps.width(power, 1, window=window, out=out), out)
    np.testing.assert_array_equal(out, twin.width(power, window))


@pytest.mark.parametrize("out", [NOISE, np.empty((300, 2)), np.empty((300, 3), np.float32), []])
def test_an_unfit_output_array_is_refused(out):
    with pytest.raises(ValueError, match="out must"):
        ramps.width(NOISE, 1, window=5, out=out)


@pytest.mark.parametrize("offset", [0, 7])
def test_width_between_two_maps_of_one_file(tmp_path, offset):
    np.vstack([NOISE, NOISE]).tofile(tmp_path / "record")
    power = np.memmap(tmp_path / "record", float, "r", shape=NOISE.shape)
    out = np.memmap(tmp_path / "record", float, "r+", 8 * offset, NOISE.shape)
    ramps.width(power, 1, window=40, out=out)
    np.testing.assert_array_equal(out, twin.width(NOISE, 40))


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@given(panels(steps=(60, 200)), seeds, st.booleans())
def test_a_mask_gives_what_gaps_give(power, seed, by_site):
    where = np.random.default_rng(seed).random(power.shape if by_site else len(power)) < 0.9
    with_gaps = np.where(where.reshape(len(power), -1), power, np.nan)
    share = np.isfinite(np.diff(with_gaps, axis=0)).mean(axis=0)
    for measure in partial(ramps.magnitudes, spans=1), partial(ramps.density, span=1):
        found = measure(power, 1, where=where)
        pd.testing.assert_frame_equal(found.to_pandas(), measure(with_gaps, 1).to_pandas())
        assert_agree(found.coverage.ravel(), share)
    score = ramps.variability_score
    np.testing.assert_array_equal(score(power, 1, where=where), score(with_gaps, 1))


def test_a_gap_at_one_site_is_no_smoothing():
    power = np.tile([0.0, 9, 0, 0, 1, 0], (2, 1)).T
    power[1, 0] = np.nan
    assert ramps.smoothing_factor(power, "4h", window="8h") == [1]


def test_an_empty_site_leaves_no_smoothing_factor_and_says_so():
    with pytest.warns(fs.DataWarning, match="NaN on every day"):
        assert np.isnan(ramps.smoothing_factor(NOISE * [1, 1, np.nan], "10min")).all()


def test_a_wild_value_far_away_costs_no_accuracy():
    wild = NOISE.copy()
    wild[20] = 1e18
    np.testing.assert_array_equal(
        ramps.change(wild, 1, span=12)[40:], ramps.change(NOISE, 1, span=12)[40:]
    )


def test_ten_million_single_precision_values_give_what_doubles_give():
    random = np.random.default_rng(0)
    single = random.random(10_000_000, np.float32)
    single[random.integers(len(single), size=50)] = 1e7
    double = single.astype(np.float64)
    for measure in (
        lambda values: ramps.width(values, 1, window=60),
        lambda values: ramps.change(values, 1, span=60),
        lambda values: three_magnitudes(values, 60),
    ):
        assert np.allclose(measure(single), measure(double), rtol=1e-12, atol=0, equal_nan=True)


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
def test_a_window_longer_than_the_data_gives_nan():
    assert np.isnan(ramps.width(NOISE, 1, window=10**12)).all()
    assert np.isnan(ramps.change(NOISE, 1, span=10**12)).all()
    assert np.isnan(three_magnitudes(NOISE, 10**12)).all()
    assert np.isnan(ramps.daily_max_width(NOISE, 1, window=10**12)).all()


@pytest.mark.parametrize("place", range(2, 18))
def test_one_gap_spoils_three_windows_of_three(place):
    power = np.where(np.arange(20) == place, np.nan, NOISE[:20, 0])
    spoilt = np.flatnonzero(np.isnan(ramps.width(power, 1, window=3)))
    assert spoilt.tolist() == [0, 1, place, place + 1, place + 2]


def test_the_night_after_a_day_has_exactly_no_change():
    power = np.append(1000 * np.abs(NOISE[:, 0]), np.zeros(300))
    assert not ramps.change(power, 1, span=20)[330:].any()


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
def test_days_follow_the_calendar_through_clock_changes(start):
    index = pd.date_range(start, periods=300, freq="15min", tz="Europe/Berlin")
    frame = pd.DataFrame(NOISE, index)
    expected = (frame.rolling(4).max() - frame.rolling(4).min()).resample("D").max()
    found = ramps.daily_max_width(frame, window="1h")
    pd.testing.assert_frame_equal(found, expected, check_freq=False)


def test_smoothing_factor_of_komamis_example():
    apart, together = 0.894342, 0.332373
    power = [[0, 0], [(apart + together) / 2, -(apart - together) / 2]]
    assert ramps.smoothing_factor(power, "10min") == pytest.approx([0.371639], abs=1e-6)


@given(panels(steps=(30, 200)))
def test_the_total_moves_no_more_than_its_sites(power):
    factor = ramps.smoothing_factor(power, "1h", window="3h")
    assert ((factor >= 0) & (factor <= 1 + 1e-12)).all()


@given(panels(steps=(30, 200)))
def test_density_equals_a_histogram(power):
    result = ramps.density(power, 1, span=4, bins=9)
    changes = ramps.change(power, 1, span=4)[5:]
    expected = [np.histogram(column, result.edges, density=True)[0] for column in changes.T]
    assert_agree(result.density, np.transpose(expected))
    assert result.cumulative[-1] == pytest.approx(1)


def test_short_cycle_deviation_keeps_periods_up_to_the_cycle():
    minutes = np.arange(960)
    slow, kept = np.sin(2 * np.pi * minutes / 40), 3 * np.sin(2 * np.pi * minutes / 32)
    found = ramps.short_cycle_std(7 + slow + kept, "1min", edges="periodic")
    assert_agree(found, kept.reshape(-1, 60).std(axis=1))


@pytest.mark.parametrize("row", [0, 150, 299])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("steps", [2, 40, 400])
def test_infinity_is_refused_wherever_it_lies(row, order, steps):
    power = NOISE.copy(order)
    power[row, 2] = -np.inf
    for function, option in (
        (ramps.width, "window"),
        (ramps.daily_max_width, "window"),
        (ramps.smoothing_factor, "window"),
        (ramps.change, "span"),
        (ramps.magnitudes, "spans"),
    ):
        with pytest.raises(fs.DataError, match=f"infinite at site 2, row {row};"):
            function(power, 1, **{option: steps})


@pytest.mark.parametrize("backend", [None, "timestamp[ns, tz=Australia/Brisbane][pyarrow]"])
def test_calendar_days_are_local_with_any_kind_of_index(backend):
    time = pd.date_range("2024-05-01 18:00", periods=72, freq="h", tz="Australia/Brisbane")
    series = pd.Series(NOISE[:72, 0], time)
    expected = series.diff().abs().resample("D").max()
    found = ramps.daily_max_width(series.set_axis(time.astype(backend or time.dtype)), window="2h")
    assert list(found.items()) == list(expected.items())
    assert len(found) == 4


@pytest.mark.parametrize("container", [np.ma.array, list, tuple])
def test_masked_values_are_gaps_in_any_sequence(container):
    rows = container(np.ma.masked_equal([[1, 1], [3, 3], [1, -999], [3, 3]], -999))
    expected = [[np.nan, np.nan], [2, 2], [2, np.nan], [2, np.nan]]
    np.testing.assert_array_equal(ramps.width(rows, 1, window=2), expected)


def test_daylight_keeps_nights_out_of_the_ramps():
    total = fs.synthetic.solar_fleet(20, 2016, "5min", seed=1).power.mean(axis=1)
    day = fs.solar.daylight(total, 300)
    sizes = np.abs(np.diff(total))[day[1:] & day[:-1]]
    found = ramps.magnitudes(total, 300, spans=300, probabilities=0.9544, where=day).absolute
    assert found.item() == pytest.approx(np.quantile(sizes, 0.9544))
    score = ramps.variability_score(total, 300, where=day)
    assert score == pytest.approx(max(size * (sizes >= size).mean() for size in sizes))
    assert score > 1.5 * ramps.variability_score(total, 300)

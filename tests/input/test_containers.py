"""Containers, durations, gaps and errors, through the public functions that share them."""

import pickle
from dataclasses import FrozenInstanceError, fields, is_dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fastsmooth as fs
from tests.support.strategies import assert_agree

VALUES = np.random.default_rng(0).integers(1, 250, (240, 3)).astype(float)
NAMES = ["north", "east", "south"]
INDEX = pd.date_range("2020-06-01", periods=240, freq="10min", tz="Asia/Tokyo", name="time")
FRAME = pd.DataFrame(VALUES, INDEX, NAMES)
ARRAY = xr.DataArray(VALUES, {"time": INDEX.tz_localize(None), "site": NAMES})
POSITIONS = [[0, 0], [9000, 0], [0, 30_000]]

CONTAINERS = {
    "list": VALUES.tolist(),
    "unsigned bytes": VALUES.astype(np.uint8),
    "single precision": VALUES.astype(np.float32),
    "big-endian": VALUES.astype(">f8"),
    "masked": np.ma.masked_array(VALUES),
    "pandas": FRAME,
    "pandas nullable": FRAME.astype("Int64"),
    "polars": pl.from_pandas(FRAME.reset_index()),
    "xarray": ARRAY,
    "xarray by site": ARRAY.T,
    "xarray dataset": ARRAY.to_dataset("site"),
    "fleet": fs.Fleet(VALUES, 600, INDEX, NAMES),
}
CALLS = {
    fs.koopman.decompose: {"section": "4h"},
    fs.koopman.smoothing_index: {"section": "4h"},
    fs.spectra.coherence_index: {"segment": "4h"},
    fs.spectra.cross_spectra: {"segment": "4h"},
    fs.spectra.band_spectrum: {},
    fs.spectra.smoothing_spectrum: {},
    fs.spectra.slope: {},
    fs.spectra.correlation_by_distance: {"positions": POSITIONS},
    fs.ramps.width: {"window": "1h"},
    fs.ramps.change: {"span": "1h"},
    fs.ramps.daily_max_width: {},
    fs.ramps.smoothing_factor: {},
    fs.ramps.magnitudes: {"spans": ["10min", "1h"], "probabilities": [0.5, 0.95]},
    fs.ramps.density: {"span": "1h"},
    fs.ramps.short_cycle_std: {},
    fs.upscaling.voronoi: {"area": [1e8, 2e8, 3e8]},
    fs.fill_gaps: {"limit": "1h"},
}
every_call = pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)


def numbers(result):
    """All the numbers of a result in any container, as one vector."""
    if isinstance(result, xr.Dataset):
        result = result.to_dataarray("site")
    if isinstance(result, xr.DataArray):
        result = result.transpose("time", ...)
    if isinstance(result, pl.DataFrame):
        result = result.drop("time")
    if is_dataclass(result) and not isinstance(result, fs.Fleet):
        values = [getattr(result, field.name) for field in fields(result) if field.name != "names"]
        return np.concatenate([np.ravel(value) for value in values if value is not None])
    return np.asarray(result).ravel()


@every_call
def test_every_container_gives_the_same_numbers(function):
    original = VALUES.copy()
    expected = numbers(function(VALUES, 600, **CALLS[function]))
    for container in CONTAINERS.values():
        assert_agree(numbers(function(container, "10min", **CALLS[function])), expected, 1e-12)
    np.testing.assert_array_equal(VALUES, original)


@every_call
def test_infinity_is_refused_with_site_and_time(function):
    frame = FRAME.copy()
    frame.iloc[239, 1] = np.inf
    with pytest.raises(fs.DataError, match="infinite at site east, 2020-06-02 15:50"):
        function(frame, **CALLS[function])


@every_call
def test_results_pickle_and_make_tables(function):
    result = function(FRAME, **CALLS[function])
    np.testing.assert_array_equal(numbers(pickle.loads(pickle.dumps(result))), numbers(result))
    if is_dataclass(result):
        assert len(repr(result)) < 400
        assert len(result.to_pandas()) > 1
        with pytest.raises(FrozenInstanceError):
            setattr(result, fields(result)[0].name, None)


@pytest.mark.parametrize("function", [fs.ramps.short_cycle_std, fs.upscaling.voronoi])
def test_whole_series_methods_refuse_gaps_and_name_the_cure(function):
    masked = np.ma.masked_array(VALUES, np.arange(720) == 31)
    with pytest.raises(fs.DataError, match=r"site 1, row 10.*fill_gaps"):
        function(masked, 600, **CALLS[function])


def test_series_come_back_in_the_callers_container():
    def width(power):
        return fs.ramps.width(power, window="1h")

    assert width(FRAME).index.identical(FRAME.index)
    assert list(width(FRAME)) == NAMES
    assert width(FRAME["east"]).name == "east"
    assert width(CONTAINERS["polars"])["time"].equals(CONTAINERS["polars"]["time"])
    assert width(ARRAY.T).dims == ("site", "time")
    assert width(CONTAINERS["fleet"]).names == tuple(NAMES)


def test_one_dimension_is_one_site_without_a_site_axis():
    assert fs.ramps.width(VALUES[:, 0], 1, window=3).shape == (240,)
    ramps = fs.ramps.magnitudes(VALUES[:, 0], 1, spans=[1, 2, 3], probabilities=[0.5, 0.9])
    assert ramps.up.shape == (3, 2)
    assert fs.spectra.band_spectrum(VALUES[:, 0], 1).amplitude.ndim == 1


def test_a_memory_map_is_read_in_place(tmp_path):
    np.save(tmp_path / "power.npy", VALUES)
    mapped = np.load(tmp_path / "power.npy", mmap_mode="r")
    assert_agree(fs.ramps.width(mapped, 1, window=20), fs.ramps.width(VALUES, 1, window=20))


def test_labelled_arguments_are_matched_by_label():
    area = {"south": 3e8, "north": 1e8, "east": 2e8}
    expected = fs.upscaling.voronoi(FRAME, area=[1e8, 2e8, 3e8])
    for labelled in area, pd.Series(area), xr.DataArray(pd.Series(area)):
        assert_agree(fs.upscaling.voronoi(FRAME, area=labelled), expected)
    with pytest.raises(fs.DataError, match="no entry for site east, south"):
        fs.upscaling.voronoi(FRAME, area={"north": 1e8})


@pytest.mark.parametrize(
    "window",
    [1800, "30min", "0.5h", "1800s", timedelta(minutes=30), np.timedelta64(30, "m")],
)
def test_durations_in_every_spelling(window):
    assert fs.ramps.width(FRAME, window=window).isna().sum().tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("window", "message"),
    [("25min", "nearest are 20min .* and 30min"), ("1M", "text such as"), (-600, "above zero")],
)
def test_a_bad_window_is_named(window, message):
    with pytest.raises(ValueError, match=f"window.*{message}"):
        fs.ramps.width(FRAME, window=window)


@pytest.mark.parametrize(("step", "dt"), [("500ms", 0.5), ("1D", 86_400)])
def test_the_step_is_read_from_the_index(step, dt):
    series = pd.Series(VALUES[:, 0], pd.date_range("2020", periods=240, freq=step, tz="CET"))
    assert fs.spectra.cross_spectra(series, segment=4 * dt).frequency[-1] == 0.5 / dt


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([0, 2, 3, 4, 6], "00:10:00.09:00 is missing"),
        ([0, 1, 2, 2, 3, 3], "00:20:00.09:00 is repeated"),
        ([0, 1, 2, 4, 3, 5], "00:40:00.09:00 is out of order"),
    ],
)
def test_an_irregular_index_names_its_first_fault(rows, message):
    with pytest.raises(fs.DataError, match=message):
        fs.ramps.width(FRAME.iloc[[*rows, *range(7, 20)]], window="1h")


@pytest.mark.parametrize(
    ("power", "dt", "message"),
    [
        (VALUES, None, "dt"),
        (FRAME, 60, "dt"),
        ([], 1, "empty"),
        ([[1, 2], [3]], 1, "equal length"),
        (["a", "b"], 1, "real numbers"),
        ([1j, 2j], 1, "real numbers"),
        (np.ones((2, 2, 2)), 1, "shape"),
        (FRAME.assign(remark="fine"), None, "column 'remark'"),
    ],
)
def test_bad_input_is_named(power, dt, message):
    with pytest.raises(ValueError, match=message):
        fs.ramps.width(power, dt, window=600)


def test_fill_gaps_bridges_only_short_inner_gaps():
    nan = np.nan
    power = np.array([nan, 1, nan, nan, 4, nan, nan, nan, 8, nan])
    np.testing.assert_array_equal(
        fs.fill_gaps(power, 1, limit=2), [nan, 1, 2, 3, 4, nan, nan, nan, 8, nan]
    )
    assert np.isnan(power[2])


def test_a_fleet_checks_and_keeps_its_parts_together():
    fleet = fs.Fleet(VALUES, "10min", INDEX, NAMES, POSITIONS, {"east": 2, "south": 3, "north": 1})
    part = fleet.select(["south", "north"])
    assert (part.capacity.tolist(), part.positions[0, 1]) == ([3, 1], 30_000)
    pd.testing.assert_frame_equal(part.to_pandas(), FRAME[["south", "north"]])
    with pytest.raises(fs.DataError, match="capacity has 2 entries"):
        fs.Fleet(VALUES, 600, capacity=[1, 2])


def test_a_fleet_takes_the_labels_of_a_table():
    fleet = fs.Fleet(FRAME[NAMES[::-1]], 600, names=NAMES)
    pd.testing.assert_frame_equal(fleet.to_pandas(), FRAME)
    assert fs.Fleet(ARRAY.T, 600).names == tuple(NAMES)
    with pytest.raises(ValueError, match="dt"):
        fs.ramps.width(fs.Fleet(FRAME, 60), window=600)


def test_positions_in_columns_of_degrees_are_refused():
    degrees = pd.DataFrame([[50, 8], [51, 9], [52, 8]], NAMES, ["Latitude", "lon"])
    with pytest.raises(fs.DataError, match="not degrees"):
        fs.spectra.correlation_by_distance(FRAME, positions=degrees)
    with pytest.raises(fs.DataError, match="not degrees"):
        fs.spatial.voronoi_cells(degrees)


def test_a_result_given_for_one_of_its_fields_names_them():
    with pytest.raises(fs.DataError, match="one field of: area"):
        fs.upscaling.voronoi(FRAME, area=fs.spatial.voronoi_cells(POSITIONS))


def test_a_named_series_is_named_in_errors():
    with pytest.raises(fs.DataError, match="site east"):
        fs.ramps.short_cycle_std(FRAME["east"].shift(1))


@pytest.mark.parametrize("read", [fs.Fleet, fs.quality.check])
@pytest.mark.parametrize(
    ("power", "message"),
    [
        (FRAME.set_axis(INDEX.astype(str)), "index of .* is text.*pandas.to_datetime"),
        (FRAME.set_axis(INDEX.date), "Python objects.*pandas.to_datetime"),
        (FRAME.assign(time=INDEX.astype(str)), "pandas.to_datetime"),
        (pl.DataFrame({"time": ["2020-06-01"], "north": [1.0]}), "str.to_datetime"),
        (pl.LazyFrame(VALUES), r"call \.collect\(\)"),
    ],
)
def test_a_table_that_is_not_ready_is_told_what_it_needs(read, power, message):
    with pytest.raises(ValueError, match=message):
        read(power)


def test_findings_in_place_of_their_mask_are_named():
    with pytest.raises(fs.DataError, match=r"pass its \.mask"):
        fs.ramps.magnitudes(FRAME, spans="1h", where=fs.quality.check(FRAME))

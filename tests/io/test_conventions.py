"""NetCDF by the CF conventions, ERA5 as it is downloaded, and Parquet by its types."""

import datetime
import decimal

import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xarray as xr

import fastsmooth as fs
from tests.support.io_files import POWER, TIME, assert_clean, noted, read
from tests.support.io_tables import FRAME, zipped

HOURS = "hours since 2021-01-01"
VALUES = np.arange(24.0).reshape(12, 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "values.nc"


def write(path, **variables):
    """Store each ``(dimensions, values, attributes)`` as it is, with no packing or masking."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (dims, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, values.dtype, dims.split(), fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[:] = values
    return path


def stations(path, power=VALUES, attributes=(), **more):
    time = "time", np.arange(len(power)), {"units": HOURS}
    return write(path, **{"time": time, "power": ("time station", power, attributes), **more})


def characters(names, encoding="utf-8"):
    return np.array([name.encode(encoding) for name in names], "S12").view("S1").reshape(-1, 12)


@pytest.mark.parametrize(
    ("kind", "odd", "attributes"),
    [
        ("i2", -32767, {"scale_factor": 0.01}),
        ("u2", 65535, {}),
        ("i4", -2147483647, {}),
        ("f4", 9.969209968386869e36, {}),
        ("f4", 77, {"_FillValue": np.float32(77)}),
        ("f8", 77, {"missing_value": 77.0}),
        ("i2", 77, {"_FillValue": np.int16(-1), "missing_value": np.int16([77, 78])}),
        ("i2", 24, {"valid_range": np.int16([0, 23]), "scale_factor": np.float32(0.1)}),
        ("i2", 24, {"valid_max": np.int16(23), "scale_factor": -0.3, "add_offset": 100.0}),
        ("i2", -1, {"valid_min": np.int32(0), "scale_factor": 0.7}),
        ("f4", -0.5, {"valid_min": np.float32(0), "valid_max": 23.0}),
        ("i1", -3, {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
        ("i2", -1, {"_Unsigned": "true", "missing_value": np.int16(-1), "scale_factor": 0.5}),
    ],
)
def test_gaps_are_those_that_netcdf4_masks(path, kind, odd, attributes):
    power = VALUES.astype(kind)
    power[5, 1] = odd
    with netCDF4.Dataset(stations(path, power, attributes)) as file:
        expected = file["power"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).sum() == 1
    np.testing.assert_allclose(fs.io.read_fleet(path).power, expected, rtol=1e-6)


def test_units_of_time_in_capitals(path):
    time = "time", np.arange(12), {"units": "Hours Since 2021-01-01"}
    assert fs.io.read_fleet(stations(path, time=time)).time[1] == pd.Timestamp("2021-01-01 01:00")


def test_a_time_without_units_is_read_as_the_error_advises(path):
    with pytest.raises(fs.DataError, match=r"no variable has units.*--time\).*--time-format"):
        fs.io.read_fleet(stations(path, time=("time", np.arange(12), {})))
    assert fs.io.read_fleet(path, time="time", time_format="hours").dt == 3600


def test_a_range_of_floats_for_packed_values_is_in_the_unpacked_unit(path):
    attributes = {"valid_range": np.float32([0, 11.2]), "scale_factor": 0.5}
    power = fs.io.read_fleet(stations(path, VALUES.astype("i2"), attributes)).power
    assert np.isnan(power).ravel().tolist() == [False] * 23 + [True]


@pytest.mark.parametrize("value", [99, 999, 9999, 65535])
def test_no_reading_is_guessed_to_be_a_gap(path, value):
    power = np.where(VALUES > 19, value, VALUES)
    np.testing.assert_array_equal(fs.io.read_fleet(stations(path, power)).power, power)


def test_minus_999_is_a_gap_only_where_the_file_declares_no_other_mark(path):
    power = np.where(VALUES == 7, -999, VALUES)
    assert np.isnan(fs.io.read_fleet(stations(path, power)).power[3, 1])
    with pytest.warns(fs.DataWarning, match="-999.*kept"):
        assert fs.io.read_fleet(stations(path, power, {"_FillValue": -1.0})).power[3, 1] == -999
    assert np.isnan(fs.io.read_fleet(path, missing=-999).power[3, 1])


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        *{"m": 1, "metre": 1, "km": 1e3, "kilometers": 1e3, "ft": 0.3048}.items(),
        *{"feet": 0.3048, "US_survey_foot": 1200 / 3937, "miles": 1609.344}.items(),
    ],
)
@pytest.mark.parametrize("names", ["x y", "easting northing", "xc yc"])
def test_lengths(path, unit, metres, names):
    axes = {
        name: ("station", [1.5, 30], {"units": unit, "standard_name": f"projection_{a}_coordinate"})
        for name, a in zip(names.split(), "xy", strict=True)
    }
    positions = fs.io.read_fleet(stations(path, **axes)).positions
    np.testing.assert_allclose(positions, metres * np.array([[1.5, 1.5], [30, 30]]))


def test_an_unknown_unit_gives_no_positions(path):
    axis = "station", [1.5, 30], {"units": "furlong"}
    with pytest.warns(fs.DataWarning, match="furlong"):
        assert fs.io.read_fleet(stations(path, x=axis, y=axis)).positions is None


@pytest.mark.parametrize(
    ("names", "units", "scale"),
    [("lat lon", "radians radian", np.pi / 180), ("phi lam", "degree_N degreesE", 1)],
)
def test_angles(path, names, units, scale):
    degrees = np.array([[54.5, 53.75], [9.25, -1.5]])
    parts = zip(names.split(), units.split(), degrees * scale, strict=True)
    fleet = fs.io.read_fleet(
        stations(path, **{n: ("station", v, {"units": u}) for n, u, v in parts})
    )
    np.testing.assert_allclose(fleet.positions, fs.spatial.project(*degrees))


def test_capacities_come_in_the_unit_of_the_series(path):
    axis, capacity = ("station", [0, 1], {"units": "m"}), ("station", [2, 3.5], {"units": "MW"})
    stations(path, attributes={"units": "kW"}, x=axis, y=axis, capacity=capacity)
    assert fs.io.read_fleet(path).capacity.tolist() == [2000, 3500]


@pytest.mark.parametrize("variable", ["station", "station_name"])
@pytest.mark.parametrize(("encoding", "other"), [("utf-8", "風車"), ("latin-1", "Île")])
def test_names_in_an_array_of_characters(path, variable, encoding, other):
    names = {variable: ("station length", characters(["Süd  ", other], encoding), {})}
    assert fs.io.read_fleet(stations(path, **names)).names == ("Süd", other)


def test_the_marked_identifier_goes_before_other_text(path):
    owner = "station length", characters(["a", "b"]), {}
    code = "station length", characters(["N", "S"]), {"cf_role": "timeseries_id"}
    assert fs.io.read_fleet(stations(path, owner=owner, code=code)).names == ("N", "S")


def test_daily_stations_called_h1_to_h24_stay_stations(path):
    names = "station length", characters([f"H{n}" for n in range(1, 25)]), {}
    time = "time", np.arange(3), {"units": "days since 2021-01-01"}
    stations(path, np.arange(72.0).reshape(3, 24), time=time, station=names)
    assert fs.io.read_fleet(path).power.shape == (3, 24)


def calendar(path, name, start):
    time = "time", 12 * np.arange(12), {"units": f"hours since {start}", "calendar": name}
    return stations(path, time=time)


@pytest.mark.parametrize("name", ["360_day", "all_leap"])
def test_a_calendar_with_days_that_never_were_gives_elapsed_time(path, name):
    fleet = fs.io.read_fleet(calendar(path, name, "2021-02-27"))
    assert fleet.dt == 12 * 3600 and noted(fleet, name)
    np.testing.assert_array_equal(fleet.power, VALUES)


def test_a_day_that_the_calendar_lacks_is_a_gap_or_is_closed(path):
    fleet = fs.io.read_fleet(calendar(path, "noleap", "2020-02-27"))
    assert np.isnan(fleet.between("2020-02-29", "2020-02-29").power).all()
    assert fleet.time[-1] == pd.Timestamp("2020-03-04 12:00") and noted(fleet, "'seconds'")
    np.testing.assert_array_equal(fs.io.read_fleet(path, time_format="seconds").power, VALUES)


def test_time_without_a_date(path):
    time, built = (
        ("time", np.arange(12), {"units": "minutes"}),
        ("station", [0, 9], {"units": HOURS}),
    )
    fleet = fs.io.read_fleet(stations(path, time=time, built=built))
    assert (fleet.dt, fleet.time[0]) == (60, pd.Timedelta(0))


def ragged(layout):
    """North has the hours 0 to 2, and south the hours 1 and 2."""
    time, power, units = np.array([0.0, 1, 2, 1, 2]), np.array([1.5, 2, 3, 4, 5]), {"units": HOURS}
    if layout == "contiguous":
        count = "station", [3, 2], {"sample_dimension": "obs"}
        return {"time": ("obs", time, units), "power": ("obs", power, {}), "row_size": count}
    if layout == "indexed":
        order, index = [0, 1, 3, 2, 4], ("obs", [0, 0, 1, 0, 1], {"instance_dimension": "station"})
        return {"time": ("obs", time[order], units), "power": ("obs", power[order], {}), "i": index}
    time, power = (
        np.append(v, netCDF4.default_fillvals["f8"]).reshape(2, 3) for v in (time, power)
    )
    return {"time": ("station obs", time, units), "power": ("station obs", power, {})}


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "padded"])
def test_stations_with_their_own_times(path, layout):
    name = "station length", characters(["north", "south"]), {"cf_role": "timeseries_id"}
    places = {"lat": ("station", [54.5, 53], {}), "lon": ("station", [9, 8.5], {})}
    write(path, name=name, code=("station", [7, 8], {}), **places, **ragged(layout))
    fleet = fs.io.read_fleet(path)
    assert (fleet.names, fleet.dt) == (("north", "south"), 3600)
    assert fleet.attributes["latitude"] == (54.5, 53)
    np.testing.assert_array_equal(fleet.power, [[1.5, np.nan], [2, 4], [3, 5]])
    assert fs.io.read_fleet(path, **fs.io.describe(path)).names == fleet.names
    assert fs.io.read_fleet(path, site="code", columns="power").names == ("7", "8")
    assert fs.io.read_fleet(path, select={"name": "south"}).power.tolist() == [[4], [5]]


def test_site_names_the_rows_of_a_flat_table(path):
    table = ragged("contiguous") | {"row_size": ("obs", [7, 7, 7, 8, 8], {})}
    with pytest.raises(fs.DataError, match="is repeated"):
        fs.io.read_fleet(write(path, **table))
    assert fs.io.read_fleet(path, site="row_size").names == ("7", "8")


def era5(*names):
    """As the Climate Data Store gives it, with a member's number and a version for each time."""
    dims, values = ("valid_time", "latitude", "longitude"), np.arange(16, dtype="f4")
    axes = {"valid_time": TIME, "latitude": [48.5, 48.25], "longitude": [11, 11.25], "number": 0}
    axes["expver"] = "valid_time", ["0001", "0001", "0005", "0005"]
    variables = {name: (dims, values.reshape(4, 2, 2) + at) for at, name in enumerate(names)}
    return xr.Dataset(variables, axes)


def as_bytes(dataset, path):
    dataset.to_netcdf(path)
    return path.read_bytes()


@pytest.mark.parametrize("others", [["ssrd"], ["ssrd", "tp"]])
@pytest.mark.parametrize("point", [{}, {"latitude": 0, "longitude": 0}])
def test_era5_in_one_file_for_each_kind_of_variable(path, others, point):
    kinds = {"instant.nc": era5("u100", "v100"), "accum.nc": era5(*others), "max.nc": era5("fg")}
    content = zipped({name: as_bytes(data.isel(point), path) for name, data in kinds.items()})
    for name, first in ("v100", 1), ("ssrd", 0):
        fleet = read(content, columns=name)
        assert fleet.names[0] == "48.5 11" and fleet.positions is not None
        assert fleet.power[:, 0].tolist() == [first, first + 4, first + 8, first + 12]
    assert read(content, columns=["fg", "48.5 11"]).names == ("48.5 11",)
    with pytest.raises(fs.DataError, match=r"--columns"):
        read(content, columns="u10")


def test_files_of_different_variables_are_a_choice(path):
    content = zipped({f"{name}.nc": as_bytes(era5(name), path) for name in ("u100", "ssrd")})
    with pytest.raises(fs.DataError, match=r"choose one variable.*--columns.*u100"):
        read(content)


@pytest.mark.parametrize(
    ("dim", "cells"), [("expver", [0, 1]), ("expver", [0]), ("version", [0, 1])]
)
def test_versions_that_fill_each_other_are_joined(path, dim, cells):
    whole = era5("u100").drop_vars("expver").isel(latitude=cells, longitude=cells)
    early = whole.valid_time < whole.valid_time[3]
    versions = xr.concat([whole.where(early), whole.where(~early)], pd.Index([1, 5], name=dim))
    content = as_bytes(versions, path)
    np.testing.assert_array_equal(read(content).power, whole.u100.values.reshape(4, -1))
    assert np.isnan(read(content, select={dim: 1}).power[3]).all()


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("name", ["time", None])
def test_parquet_durations_are_elapsed_time(unit, name):
    time = pd.timedelta_range(0, periods=4, freq="10h", name=name).as_unit(unit)
    fleet = read(FRAME.set_axis(time).to_parquet())
    assert (fleet.names, list(fleet.time)) == (("north", "south"), list(time))


def test_parquet_durations_beside_dates_are_no_series():
    frame = FRAME.reset_index(drop=True).assign(day=TIME.date, at=TIME - TIME.normalize())
    assert_clean(read(frame.to_parquet()))
    assert_clean(read(FRAME.assign(lead=pd.to_timedelta([1, 2, 3, 4], "D")).to_parquet()))


def test_parquet_readings_of_eight_digits_are_no_dates():
    frame = pd.DataFrame({"a": 20240101 + np.arange(4)}, TIME - TIME[0])
    assert read(frame.to_parquet(), columns="a").power[:, 0].tolist() == frame["a"].tolist()


def test_parquet_periods_and_intervals_are_stamped_with_their_start():
    assert_clean(
        read(FRAME.set_axis(pd.IntervalIndex.from_arrays(TIME, TIME + TIME.freq)).to_parquet())
    )
    assert_clean(read(FRAME.to_period("30min").to_parquet()))


def test_the_index_of_a_parquet_file_goes_before_other_stamps():
    assert_clean(read(FRAME.assign(saved=TIME + pd.Timedelta("1D")).to_parquet()))


def test_parquet_dates_times_decimals_and_categories(tmp_path):
    table = {
        "date": pa.array(TIME.date, pa.date32()),
        "time": pa.array([datetime.time(t.hour, t.minute) for t in TIME], pa.time64("us")),
        "north": pa.array([decimal.Decimal(str(row[0])) for row in POWER]),
        "south": pa.array([4, None, -6, 12000], pa.int16()),
        "state": pa.array(["ok"] * 4).dictionary_encode(),
    }
    pyarrow.parquet.write_table(pa.table(table), tmp_path / "a.parquet")
    assert_clean(fs.io.read_fleet(tmp_path / "a.parquet"))

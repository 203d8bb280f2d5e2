"""NetCDF and Zarr."""

import gzip
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastsmooth as fs
from tests.support.io_files import POWER, TIME, assert_clean, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:zarr", "ignore::FutureWarning:zarr")

STATIONS = xr.Dataset(
    {"power": (("time", "site"), POWER), "capacity": ("site", [1500, 20000.5])},
    {
        "time": TIME,
        "site": ["north", "south"],
        "lat": ("site", [54.5, 53.75]),
        "lon": ("site", [9.25, -1.5]),
    },
)
GRID = xr.Dataset(
    {"u": (("valid_time", "latitude", "longitude"), np.arange(24, dtype="f4").reshape(4, 2, 3))},
    {"valid_time": TIME, "latitude": [51.25, 51], "longitude": [358, 359, 359.5], "number": 0},
)


@pytest.fixture(params=["netcdf", "zarr"])
def read(request, tmp_path):
    def write_and_read(dataset, **options):
        path = tmp_path / "data"
        getattr(dataset, f"to_{request.param}")(path, mode="w")
        return fs.io.read_fleet(path, **options)

    return write_and_read


@pytest.mark.parametrize("order", [("time", "site"), ("site", "time")])
def test_stations(read, order):
    fleet = read(STATIONS.transpose(*order))
    assert_clean(fleet)
    np.testing.assert_allclose(fleet.positions, fs.spatial.project([54.5, 53.75], [9.25, -1.5]))
    np.testing.assert_array_equal(fleet.capacity, [1500, 20000.5])


def test_stations_named_by_a_variable_and_placed_by_standard_names(read):
    dataset = STATIONS.drop_vars("site").rename(lat="phi", lon="lam")
    dataset["station_name"] = "site", np.array([b"north", b"south"])
    dataset.phi.attrs["standard_name"], dataset.lam.attrs["standard_name"] = "latitude", "longitude"
    fleet = read(dataset)
    assert_clean(fleet)
    assert fleet.attributes["latitude"] == (54.5, 53.75)


def test_stations_without_names_or_positions(read):
    fleet = read(STATIONS[["power"]].drop_vars(["site", "lat", "lon"]))
    assert_clean(fleet, ("0", "1"))
    assert fleet.positions is None


def test_a_grid_gives_a_site_a_cell(read):
    fleet = read(GRID.transpose("longitude", "valid_time", "latitude"))
    assert len(fleet.names) == 6
    facts = fleet.attributes["latitude"], fleet.attributes["longitude"]
    for series, latitude, longitude in zip(fleet.power.T, *facts, strict=True):
        np.testing.assert_array_equal(series, GRID.u.sel(latitude=latitude, longitude=longitude))
    np.testing.assert_allclose(fleet.positions, fs.spatial.project(*facts))


def test_a_projected_grid(read):
    dataset = GRID.rename(latitude="y", longitude="x")
    dataset.x.attrs["units"] = dataset.y.attrs["units"] = "km"
    np.testing.assert_array_equal(read(dataset).positions[1], [359_000, 51_250])


def test_variables_and_levels_are_a_choice(read):
    dataset = GRID.assign(v=-GRID.u).expand_dims(height=[10.0, 100.0])
    with pytest.raises(fs.DataError, match=r"--columns.*u, v"):
        read(dataset)
    with pytest.raises(fs.DataError, match=r"height.*--select"):
        read(dataset, columns="v")
    fleet = read(dataset, columns="v", select={"height": 100, "latitude": 51})
    np.testing.assert_array_equal(fleet.power, -GRID.u[:, 1])


def test_other_options_apply(read):
    assert read(STATIONS, columns=["power", "south"]).names == ("south",)
    assert read(STATIONS, timezone="Asia/Tokyo").time[0] == TIME[0].tz_localize("UTC")
    assert_clean(read(STATIONS.power.to_dataset("site").drop_vars(["lat", "lon"])))


def test_site_chooses_the_names(read):
    assert read(STATIONS.assign(code=("site", [7, 8])), site="code").names == ("7", "8")
    with pytest.raises(fs.DataError, match=r"--site.*lat"):
        read(STATIONS, site="code")


def test_files_of_one_point_each_are_sites(tmp_path):
    for at in range(3):
        GRID.isel(latitude=0, longitude=at).to_netcdf(tmp_path / f"{at}.nc")
    fleet = fs.io.read_fleet(tmp_path / "*.nc")
    assert fleet.attributes["longitude"] == (358, 359, 359.5)
    np.testing.assert_array_equal(fleet.power, GRID.u[:, 0])


def test_a_calendar_without_leap_years(read):
    assert_clean(read(STATIONS[["power"]].convert_calendar("noleap")))


def test_no_time(read):
    with pytest.raises(fs.DataError, match="--time"):
        read(STATIONS.drop_vars("time"))


@pytest.mark.parametrize("axis", ["time", "site"])
def test_files_are_joined(tmp_path, axis):
    for part, rows in enumerate(np.split(np.arange(STATIONS.sizes[axis]), 2)):
        STATIONS.isel({axis: rows}).to_netcdf(tmp_path / f"{part}.nc", format="NETCDF3_CLASSIC")
    fleet = fs.io.read_fleet(tmp_path / "*.nc")
    assert_clean(fleet)
    assert fleet.attributes["longitude"] == (9.25, -1.5)


def test_packed_compressed_and_damaged_files(tmp_path):
    packing = {"power": {"dtype": "i4", "scale_factor": 0.25, "_FillValue": -7}}
    STATIONS.to_netcdf(tmp_path / "a.nc", encoding=packing)
    content = (tmp_path / "a.nc").read_bytes()
    with ThreadPoolExecutor(4) as pool:
        for fleet in pool.map(fs.io.read_fleet, [save(tmp_path, gzip.compress(content))] * 8):
            assert_clean(fleet)
    with pytest.raises(fs.DataError, match="NetCDF"):
        fs.io.read_fleet(save(tmp_path, content[:2000]))


def test_a_huge_grid_is_refused_before_it_is_loaded(tmp_path):
    import netCDF4

    xr.Dataset(
        coords={
            "time": pd.date_range("2020", periods=8760, freq="h"),
            "lat": np.linspace(-90, 90, 721),
            "lon": np.arange(1440) / 4,
        }
    ).to_netcdf(tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.createVariable("u", "f4", ("time", "lat", "lon"), zlib=True)
    with pytest.raises(fs.DataError, match=r"too many.*--select"):
        fs.io.read_fleet(tmp_path / "a.nc")

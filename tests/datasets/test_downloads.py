"""Downloads, from a mirror on this machine. No test reaches for the real host."""

import socket
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from tests.support.mirror import Files, mirror


class Garbage(Files):
    length = 7

    def do_GET(self):  # noqa: N802
        self.send_response(200)
        self.send_header("Content-Length", str(self.length))
        self.end_headers()
        self.wfile.write(b"garbage")


class CutOff(Garbage):
    length = 1000


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache, and no network: the mirror is a port of ours on which nothing listens."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("FASTSMOOTH_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        monkeypatch.setenv("FASTSMOOTH_CACHE", str(tmp_path / "new" / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield tmp_path / "new" / "cache"


@pytest.mark.parametrize(
    ("name", "hour", "values", "sites"),
    [
        ("melpitz", None, "values.csv.gz", 50),
        ("pv-plant", None, "values-a.csv", 221),
        ("pv-plant", "b", "values-b.csv", 221),
        ("aemo-wind", None, "values.csv", 38),
    ],
)
def test_a_data_set_agrees_with_its_tidy_copy(data, name, hour, values, sites):
    with mirror(data / "originals"):
        fleet = fs.datasets.load(name, hour=hour)
    tidy = fs.io.read_fleet(data / name / values, sites=data / name / "sites.csv")
    assert (len(fleet.names), fleet.dt, list(fleet.time)) == (sites, tidy.dt, list(tidy.time))
    assert "github" in fleet.credit or "doi" in fleet.credit
    fleet = fleet.select(tidy.names)
    np.testing.assert_allclose(fleet.power, tidy.power, rtol=1e-5, atol=1e-5)
    if name == "aemo-wind":
        np.testing.assert_allclose(fleet.capacity, tidy.capacity, atol=1)
        members = fs.io.read_sites(data / name / "sites.csv", like=fleet)
        np.testing.assert_allclose(fleet.positions, members.positions, atol=500)
    else:
        assert fleet.capacity is None
        np.testing.assert_allclose(fleet.positions, tidy.positions, rtol=0, atol=0.01)


def test_irish_wind_and_load_agree_with_the_sums_of_the_two_areas(data):
    with mirror(data / "originals"):
        ireland = fs.datasets.load("eirgrid")
    assert (ireland.names, ireland.dt, len(ireland.time)) == (("wind", "load"), 900, 2 * 35040)
    assert str(ireland.time[0]) == "2022-01-01 00:00:00+00:00"
    assert str(ireland.time.tz) == "Europe/Dublin"
    areas = pd.read_csv(data / "long/eirgrid/values.csv.gz", index_col=0, parse_dates=True)
    for name, series in ireland.to_pandas().tz_convert("UTC").items():
        expected = (areas[f"roi_{name}"] + areas[f"ni_{name}"]).reindex(series.index)
        assert ((series - expected).abs() <= 2).mean() > 0.99
        assert series["2022-10-30 00:00":"2022-10-30 01:45"].isna().all()
        assert series.isna().sum() == 73


def test_the_cache_serves_without_a_network_and_is_mended(data, cache):
    with mirror(data / "originals") as server:
        first = fs.datasets.load("melpitz")
        [path] = cache.iterdir()
        path.write_bytes(path.read_bytes()[:1000])
        fs.datasets.load("melpitz")
    assert len(server.requests) == 2
    np.testing.assert_array_equal(fs.datasets.load("melpitz").power, first.power)


def test_no_network(cache):
    with pytest.raises(OSError, match=r"cannot download .*melpitz.*FASTSMOOTH_MIRROR"):
        fs.datasets.load("melpitz")
    assert not list(cache.iterdir())


@pytest.mark.parametrize(
    ("handler", "error", "message"),
    [
        (Files, OSError, "404"),
        (CutOff, OSError, "cannot download"),
        (Garbage, fs.DataError, "damaged"),
    ],
)
def test_a_failed_download_leaves_no_file(tmp_path, cache, handler, error, message):
    with mirror(tmp_path, handler), pytest.raises(error, match=message):
        fs.datasets.load("aemo-wind")
    assert not list(cache.iterdir())


def test_without_a_mirror_the_address_is_a_fixed_commit_on_github(monkeypatch):
    monkeypatch.delenv("FASTSMOOTH_MIRROR")
    address = r"https://raw\.githubusercontent\.com/jranalli/solarspatialtools/[0-9a-f]{40}/demos"
    with mock.patch("pooch.retrieve", side_effect=OSError), pytest.raises(OSError, match=address):
        fs.datasets.load("pv-plant")


@pytest.mark.parametrize(
    ("name", "hour", "message"),
    [("melpiz", None, "name.*melpitz"), ("pv-plant", "f", "hour"), ("melpitz", "a", "hour")],
)
def test_bad_arguments(name, hour, message):
    with pytest.raises(ValueError, match=message):
        fs.datasets.load(name, hour=hour)

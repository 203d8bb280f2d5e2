"""Written files: they read back, appear whole, and spare the inputs."""

import csv
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastsmooth as fs
from fastsmooth._core.files import refuse_overwriting
from tests.support.io_files import CLEAN, assert_clean, read, save

RISKY = ["=1+1", "+A1", "-2", "@SUM(A1)", "007", "1e5", "1-2", "MAR1", "TRUE", "'007", "12:30"]
AWKWARD = [
    "a,b",
    'say "hi"',
    "a;b",
    "Süd 風",
    "NA",
    "MW",
    "x",
    "id",
    "day",
    "time",
    "#1",
    "'t Zand",
]


def written_and_read(fleet):
    with TemporaryDirectory() as folder:
        fs.io.write_fleet(fleet, Path(folder, "out.csv"))
        return fs.io.read_fleet(Path(folder, "out.csv"))


@given(
    power=arrays(
        float,
        st.tuples(st.integers(2, 30), st.integers(1, 4)),
        elements=st.floats(-90, 900) | st.just(np.nan) | st.floats(1e7, 1e19),
    ),
    step=st.sampled_from([0.02, 1.0, 7.0, 600.0, 3600.0, 86400.0]),
    zone=st.sampled_from(["elapsed", None, "UTC", "America/New_York", "Asia/Kolkata"]),
)
def test_a_written_fleet_reads_back(power, step, zone):
    time = pd.date_range("2024-11-02 23:00", periods=len(power), freq=pd.Timedelta(seconds=step))
    if zone is not None:
        time = None if zone == "elapsed" else time.tz_localize("UTC").tz_convert(zone)
    fleet = fs.Fleet(power, step, time)
    found = written_and_read(fleet)
    assert (found.names, found.dt) == (fleet.names, step)
    assert list(found.time) == list(fleet.to_pandas().index)
    np.testing.assert_array_equal(found.power, power)


@pytest.mark.parametrize("name", RISKY + AWKWARD)
def test_names_read_back(name):
    fleet = read(CLEAN)
    for names in [(name, "south"), ("north", name)]:
        assert_clean(written_and_read(fs.Fleet(fleet.power, 1800, fleet.time, names)), names)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = (*RISKY, "north")
    fs.io.write_fleet(fs.Fleet(np.ones((2, len(names))), 1, names=names), tmp_path / "out.csv")
    header = next(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert header[1:] == [*(f"'{name}" for name in RISKY), "north"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    fleet, path = read(CLEAN), save(tmp_path, "old")
    write_bytes = Path.write_bytes

    def fill_the_disk(self, data):
        write_bytes(self, data[:10])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match=r"cannot write .*values\.csv: No space left"):
        fs.io.write_fleet(fleet, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = save(tmp_path, "old")
    path.chmod(0o640)
    mode = path.stat().st_mode
    fs.io.write_fleet(read(CLEAN), path)
    assert_clean(fs.io.read_fleet(path))
    assert path.stat().st_mode == mode


def test_an_input_is_known_under_any_name(tmp_path):
    path = save(tmp_path, CLEAN, "in/values.csv")
    (tmp_path / "link.csv").hardlink_to(path)
    for output in (path, tmp_path / "in/../in/values.csv", tmp_path / "link.csv"):
        with pytest.raises(ValueError, match="is the input"):
            refuse_overwriting(output, [None, path])
    refuse_overwriting(save(tmp_path, CLEAN, "copy.csv"), [path])


def test_bad_arguments(tmp_path):
    with pytest.raises(ValueError, match="must be a Fleet"):
        fs.io.write_fleet(np.ones((3, 2)), tmp_path / "out.csv")
    with pytest.raises(fs.DataError, match="different names"):
        fs.io.write_fleet(fs.Fleet(np.ones((3, 2)), 1, names=("a", "a")), tmp_path / "out.csv")
    with pytest.raises(FileNotFoundError, match="cannot write"):
        fs.io.write_fleet(read(CLEAN), tmp_path / "none" / "out.csv")
    assert not list(tmp_path.iterdir())


def test_the_content_suits_the_name(tmp_path):
    fs.io.write_fleet(read(CLEAN), tmp_path / "out.csv.gz")
    assert pd.read_csv(tmp_path / "out.csv.gz")["north"].tolist() == [1200.5, 980, 0.25, 7]
    with pytest.raises(ValueError, match="would hold CSV"):
        fs.io.write_fleet(read(CLEAN), tmp_path / "out.xlsx")

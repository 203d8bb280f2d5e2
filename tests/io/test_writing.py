"""Written files: they read back, appear whole, and spare the inputs."""

import csv
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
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


def assert_reads_back(fleet):
    found = written_and_read(fleet)
    assert (found.names, found.dt) == (fleet.names, fleet.dt)
    assert list(found.to_pandas().index) == list(fleet.to_pandas().index)
    np.testing.assert_array_equal(found.power, fleet.power)


NUMBERED = st.builds(
    lambda spelling, first, count: [spelling.format(first + n) for n in range(count)],
    st.sampled_from(["{}", "H{}", "T{:02}", "HE{:02}", "Hour {}", "P{}", "{}:00", "2024-01-{:02}"]),
    st.integers(0, 1),
    st.sampled_from([24, 25, 48, 50]),
)
MEANINGFUL = ["year", "month", "hour", "site", "unit", "index", "Total", "time [s]", "a ", "A", ""]
NAME = st.sampled_from(RISKY + AWKWARD + MEANINGFUL) | st.text(st.characters(codec="utf-8"))
MARKS = [np.nan, 0, 1, 2, 99, 999, -999, 9999, 65535, -1e6, 9.96921e36]


@st.composite
def fleets(draw):
    names = draw(NUMBERED | st.lists(NAME, min_size=1, max_size=4, unique=True))
    values = st.sampled_from(MARKS) | st.floats(-90, 50) | st.floats(allow_infinity=False)
    power = draw(arrays(float, (draw(st.integers(2, 30)), len(names)), elements=values))
    step = draw(st.sampled_from([0.02, 1, 7, 600, 3600, 86400, 129600, 365 * 86400]))
    zone = draw(st.sampled_from(["elapsed", None, "UTC", "America/New_York", "Asia/Kolkata"]))
    if zone == "elapsed":
        return fs.Fleet(power, draw(st.just(step) | st.floats(1e-7, 1e7)), names=names)
    start = draw(st.sampled_from(["2024-11-02 23:00", "2023-03-01", "1999-12-31 23:59:58.5"]))
    time = pd.date_range(start, periods=len(power), freq=pd.Timedelta(seconds=step), tz="UTC")
    return fs.Fleet(power, step, time.tz_convert(zone), names)


@settings(max_examples=100)
@given(fleets())
def test_a_written_fleet_reads_back_exactly(fleet):
    assert_reads_back(fleet)


@pytest.mark.parametrize("zone", ["Europe/Madrid", "Europe/London", "Pacific/Auckland"])
@pytest.mark.parametrize("step", ["D", "7D"])
def test_local_days_read_back_across_a_clock_change(zone, step):
    time = pd.date_range("2024-03-01", "2024-11-30", freq=step).tz_localize(zone)
    assert_reads_back(fs.Fleet(np.ones((len(time), 2)), time=time))


@pytest.mark.parametrize("zone", [None, "+09:00"])
def test_stamps_between_microseconds_read_back(zone):
    time = pd.date_range("2024", periods=50, freq="16666667ns", tz=zone)
    assert_reads_back(fs.Fleet(np.ones((50, 2)), time=time))


def test_decades_without_stamps_do_not_pass_for_time_since_1970():
    assert_reads_back(fs.Fleet(np.ones((2000, 1)), "7D"))


def test_a_single_row_reads_back_with_its_step(tmp_path):
    fs.io.write_fleet(fs.Fleet([[1, 2]], 60), tmp_path / "out.csv")
    assert fs.io.read_fleet(tmp_path / "out.csv", step=60).power.tolist() == [[1, 2]]


def test_a_value_that_looks_like_a_gap_changes_nothing_for_other_readers(tmp_path):
    fs.io.write_fleet(fs.Fleet([[1.5], [-999], [2]], 60), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv", index_col="time [s]").squeeze().tolist() == [
        1.5,
        -999,
        2,
    ]


def test_the_same_form_from_another_program_keeps_its_habits():
    stamps = [f"2024-01-01T0{hour}:00:00" for hour in range(4)]
    rows = [
        f"{stamp},{value}\n" for stamp, value in zip(stamps, [1.5, -999.0, 2.0, 3.0], strict=True)
    ]
    for header in "time,a\n", "time,a \n", "time, a\n":
        fleet = read(header + "".join(rows))
        assert fleet.names == ("a",) and np.isnan(fleet.power[1, 0])
    long = "".join(f"{stamp},{site},0.5\n" for site in (7.0, 8.0) for stamp in stamps)
    assert read("time,site,power\n" + long).power.shape == (4, 2)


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


@pytest.mark.parametrize(
    "time",
    [
        pd.timedelta_range("18030D", periods=3, freq="h"),  # As a calendar of 360 days gives it.
        pd.date_range("1890", periods=3, freq="h", tz="Europe/Dublin"),
    ],
)
def test_unusual_times_come_back(tmp_path, time):
    fs.io.write_fleet(fs.Fleet(pd.DataFrame({"a": [1.5, 2, 3]}, time)), tmp_path / "fleet.csv")
    assert list(fs.io.read_fleet(tmp_path / "fleet.csv").time) == list(time)

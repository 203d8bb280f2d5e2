"""Options bind, and a description reads its file again."""

import pickle
import shlex
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth.cli import main
from tests.support.io_files import (
    CLEAN,
    TIME,
    assert_clean,
    assert_times,
    long,
    noted,
    read,
    save,
    stamped,
)
from tests.support.io_tables import BODY, SAME_TABLE


@pytest.mark.parametrize("delimiter", ["~", "^", "\t"])
def test_delimiter(delimiter):
    assert_clean(read(CLEAN.replace(",", delimiter), delimiter=delimiter))
    with pytest.raises(fs.DataError, match="--delimiter"):
        read(CLEAN, delimiter=delimiter)


def test_lines():
    content = "time,a,b\nwhen,north,south\n" + BODY
    assert read(content).names == ("a", "b")
    assert_clean(read(content, header_line=2))
    assert_clean(read(content, header_line=0), ("column 2", "column 3"))
    assert list(read(content, first_line=4, last_line=5).time) == list(TIME[1:3])
    assert_clean(read("remark, 1\n" * 9000 + CLEAN, header_line=9001))
    with pytest.raises(fs.DataError, match="--header-line"):
        read(content, header_line=99)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("title", "spelling", "time_format"),
    [
        ("t", "%d/%Y/%m %Hh%M", None),
        ("t", "day %j of %Y at %H%M", None),
        ("t", "%y%m%d%H%M", None),
        ("d,c", "%y%j,%H.%M", "%y%j %H.%M"),
        ("p,q,r,s", "%d,%m,%Y,%H%M", "%d %m %Y %H%M"),
        ("p,q,r", "%Y,%j,%H:%M", "year yearday clock"),
    ],
)
def test_time_format(title, spelling, time_format, named):
    content, time = stamped(TIME.strftime(spelling), title), title.split(",") if named else None
    assert_times(read(content, time=time, time_format=time_format or spelling), TIME)


def test_time_format_settles_the_order_and_reads_offsets_and_24_00():
    stamps = ["01/02/2024 23:00 +0900", "02/02/2024 00:00 +0900"]
    expected = pd.date_range("2024-02-01 23:00", periods=2, freq="h", tz="+09:00")
    fleet = read(stamped(stamps), time_format="%d/%m/%Y %H:%M %z")
    assert_times(fleet, expected)
    assert fleet.time[0].hour == 23
    fleet = read(stamped(["01/02/2024 23:00", "01/02/2024 24:00"]), time_format="%d/%m/%Y %H:%M")
    assert_times(fleet, expected.tz_localize(None))


def test_a_time_format_that_does_not_fit_is_not_passed_over():
    for time in None, "time":
        with pytest.raises(fs.DataError, match="--time-format"):
            read(CLEAN, time=time, time_format="%d.%m.%Y")


def test_time():
    content = stamped((f"{t - TIME.freq},{t}" for t in TIME), "start,end")
    assert_times(read(content, time="end"), TIME)
    assert_times(
        read(stamped([0, 2, 4], "x"), time="x", time_format="hours"),
        pd.to_timedelta([0, 2, 4], "h"),
    )
    content = stamped(["2024-01-01,1", "2024-01-01,2"], "d,n")
    assert_times(
        read(content, time=["d", "n"]), pd.date_range("2024-01-01 01:00", periods=2, freq="h")
    )
    assert read("meter,a\n1700000000,1\n1700000007,2\n", time=[], step=60).names == ("meter", "a")


def test_site():
    content = long("time,mast,power", "{time},{site},{value}", ("01", "2.50"))
    assert_clean(read(content, site="mast"), ("01", "2.50"))
    content = long("time,a,b,power", "{time},X,{site},{value}")
    assert_clean(read(content, site=["b", "a"]), ("north X", "south X"))
    with pytest.raises(fs.DataError, match="is repeated"):
        read(content, site=[])


def test_select():
    content = long("time,site,kind,power", "{time},{site},actual,{value}\n{time},{site},plan,1")
    fleet = read(content, select={"kind": "actual"})
    assert_clean(fleet)
    assert noted(fleet, "Left out 7 rows")
    assert len(read(content, select={"kind": ["actual", "plan"]}).names) == 4
    with pytest.raises(fs.DataError, match=r"--select.*'kind' has actual, plan"):
        read(content, select={"kind": "forecast"})


@pytest.mark.parametrize("extra", ["00:44:00", "00:40:20", "00:00:07"])
def test_step_drops_the_rows_between(extra):
    time = pd.date_range("2024-01-01", periods=20, freq="10min")
    fleet = read(stamped(time) + f"2024-01-01 {extra},77\n", step="10min")
    assert_times(fleet, time)
    assert noted(fleet, "Dropped 1 row")


def test_a_step_that_is_not_the_files():
    np.testing.assert_array_equal(read(stamped(TIME), step="1h").power[:, 0], [1, 3])
    np.testing.assert_array_equal(read(stamped(TIME[:2]), step=900).power[:, 0], [1, np.nan, 2])
    with pytest.raises(fs.DataError, match="nearly empty"):
        read(CLEAN, step=1e-5)


@pytest.mark.parametrize("name", ["time", "site"])
def test_an_unknown_column_is_named(name):
    with pytest.raises(fs.DataError, match=f"--{name}.* 'nowhere'.*'north'"):
        read(CLEAN, **{name: "nowhere"})


@pytest.mark.parametrize(
    "options",
    [
        *({"delimiter": mark} for mark in ("::", "", 1)),
        *({"header_line": line} for line in (-1, 1.5, "1")),
        {"first_line": 2, "header_line": 2},
        {"time_format": "%Q", "time": "time"},
        {"time_format": "date", "time": "time"},
        {"select": "a=1"},
        {"step": 0},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        read(CLEAN, **options)


def test_a_pattern_joins_files_by_site_or_by_time(tmp_path):
    for name, time in {
        "sites/p": TIME,
        "sites/q": TIME,
        "days/1": TIME[:2],
        "days/2": TIME[2:],
    }.items():
        save(tmp_path, stamped(time), f"{name}.csv")
    assert fs.io.read_fleet(tmp_path / "sites/*.csv").names == ("p", "q")
    assert list(fs.io.read_fleet(f"{tmp_path}/**/[12].csv").time) == list(TIME)
    assert_clean(fs.io.read_fleet(save(tmp_path, CLEAN, "a[1].csv")))
    with pytest.raises(FileNotFoundError, match=r"\*\.txt"):
        fs.io.read_fleet(tmp_path / "*.txt")
    assert main(["report", f"{tmp_path}/sites/*.csv", "--output", f"{tmp_path}/sites/p.csv"]) == 2


DETECTORS = [
    "_formats.sources._detect_encoding",
    "_formats.text._detect_delimiter",
    "_series.detect_site",
    "_detect.time_columns._likeliest",
]


@pytest.mark.parametrize("habit", SAME_TABLE)
def test_a_description_reads_its_file_without_detection(tmp_path, habit):
    path = save(tmp_path, SAME_TABLE[habit])
    options = fs.io.describe(path)
    with ExitStack() as stack:
        for name in DETECTORS:
            stack.enter_context(mock.patch(f"fastsmooth.io.{name}", side_effect=AssertionError))
        assert_clean(fs.io.read_fleet(path, **options))


def test_inspect_prints_flags_that_read_the_file_so(tmp_path, capsys):
    rows = "".join(
        f"{t:%d.%m.%Y\t%H:%M}\t{s}\tP\t{v}\n"
        for t in TIME
        for s, v in [("a", "1,5"), ("b", "-999")]
    )
    path = str(save(tmp_path, f"Süd\n\nTag\tdie Zeit\tOrt\tArt\tkW\n{rows}".encode("cp1252")))
    assert main(["inspect", path, "--select", "Art=P", "--step", "1800"]) == 0
    shown = capsys.readouterr().out
    flags = shown.splitlines()[0]
    assert flags == (
        "--encoding cp1252 --delimiter tab --decimal , --header-line 3 --first-line 4 "
        "--select Art=P "
        "--time Tag 'die Zeit' --time-format 'stamp clock' --day-first "
        "--step 1800.0 --site Ort --missing=-999"
    )
    assert "2024-01-31 23:30:00  1.5 NaN" in shown
    assert main(["inspect", path, *shlex.split(flags)]) == 0
    assert capsys.readouterr().out == shown


def test_inspect_shows_how_far_a_refused_file_was_understood(tmp_path, capsys):
    path = save(tmp_path, "a;b\n1;2\n3;4\n")
    assert main(["inspect", str(path)]) == 2
    out, err = capsys.readouterr()
    assert "--delimiter ';' --header-line 1" in out and "--step" in err
    assert main(["inspect", str(path), "--no-time", "--step", "1h"]) == 0
    with pytest.warns(fs.DataWarning, match="no column holds dates"):
        assert fs.io.describe(path)["delimiter"] == ";"


def test_sites_keep_the_name_under_which_they_were_pickled():
    assert pickle.loads(b"cfastsmooth.io._sites\nSites\n.") is fs.io.Sites

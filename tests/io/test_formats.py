"""Encodings, delimiters, containers, and what stands around the table."""

import gzip
import io
import tarfile
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from tests.support.io_files import CLEAN, POWER, TIME, assert_clean, noted, read, save
from tests.support.io_tables import BODY, FRAME, HEADER, ROWS, SAME_TABLE, workbook, zipped


def test_a_clean_file_needs_no_note():
    fleet = read(CLEAN)
    assert_clean(fleet)
    assert (fleet.notes, fleet.positions, fleet.capacity) == ((), None, None)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((code, "Süd 風") for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp932", "風力発電"),
        ("cp1252", "Süd"),
        ("cp1252", "Île d'Été"),
        ("cp1252", "Größe"),
    ],
)
def test_encodings(encoding, name):
    fleet = read(CLEAN.replace("south", name).encode(encoding))
    assert_clean(fleet, ("north", name))
    assert noted(fleet, "not UTF-8") == encoding.startswith("cp")


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Южный"), ("gbk", "风电场")])
def test_other_encodings_must_be_named(encoding, name):
    content = CLEAN.replace("south", name).encode(encoding)
    with pytest.raises(fs.DataError, match="--encoding"):
        read(content)
    assert_clean(read(content, encoding=encoding), ("north", name))


@pytest.mark.parametrize("habit", SAME_TABLE)
def test_habits_change_nothing(habit):
    assert_clean(read(SAME_TABLE[habit]))


@pytest.mark.parametrize(
    ("habit", "note"),
    [
        ("title", "skipped above them: 2 lines"),
        ("totals", "Skipped 1 row without a time, first line 6"),
        ("short row", "1 short row"),
        ("text column", "left out: 'state'"),
        ("shuffled", "sorted by time"),
        ("repeated row", "Merged 1 row"),
        ("xlsx", "The sheet 'data' was read, and not 'about'"),
    ],
)
def test_changes_are_noted(habit, note):
    assert noted(read(SAME_TABLE[habit]), note)


def test_tar_archive(tmp_path):
    with tarfile.open(tmp_path / "all.tar.gz", "w:gz") as archive:
        archive.add(save(tmp_path, CLEAN), "values.csv")
    assert_clean(fs.io.read_fleet(tmp_path / "all.tar.gz"))


def test_parquet_keeps_its_zone():
    frame = FRAME.tz_localize("Asia/Tokyo")
    fleet = read(frame.to_parquet())
    assert list(fleet.time) == list(frame.index)
    assert str(fleet.time.tz) == "Asia/Tokyo"


def test_numbers_of_a_workbook_have_no_thousands_mark():
    fleet = read(workbook(data=[["time", "a"], [TIME[0], 1.234], [TIME[1], 5]]))
    np.testing.assert_array_equal(fleet.power[:, 0], [1.234, 5])


def test_a_file_without_names():
    assert_clean(read(BODY), ("column 2", "column 3"))


def test_names_that_repeat_are_told_apart_by_other_header_rows():
    assert_clean(read(",north,south\ntime,wind,wind\n" + BODY), ("north wind", "south wind"))


def test_columns_are_chosen_whatever_their_case_padding_and_unit():
    fleet = read(CLEAN.replace("south", " South [MW] "), columns=["SOUTH", " North"])
    assert fleet.names == ("South [MW]", "north")
    np.testing.assert_array_equal(fleet.power[:, ::-1], POWER)


FAULTS = {
    "is empty": "\n\n",
    "no rows of data": HEADER,
    "only one time": HEADER + ROWS[0],
    "no column beside the time holds numbers": "time,a\n2024-01-01,x\n2024-01-02,y\n",
    "several columns are called 'north'": CLEAN.replace("south", "north"),
    "line 4.* has 4 cells": CLEAN.replace("0.25", "0,25"),
    "line 3: a quote is not closed": CLEAN.replace("980", '"980'),
    "line 4.*another table": HEADER + "".join(ROWS[:2]) + "time,south,north\n" + "".join(ROWS[2:]),
    "cannot be unpacked": gzip.compress(CLEAN.encode())[:-12],
    "holds no data file": zipped({"README": "Hello"}),
    "damaged Parquet": FRAME.to_parquet()[:-20],
    "is not text": bytes(range(256)),
    "save it as plain xlsx": b"\xd0\xcf\x11\xe0" + bytes(100),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(message):
    with pytest.raises(fs.DataError, match=f"values.csv.*{message}"):
        read(FAULTS[message])


def test_an_unknown_column_gets_suggestions():
    with pytest.raises(fs.DataError, match="asks for 'suoth', but the file has 'south'"):
        read(CLEAN, columns="suoth")


@pytest.mark.parametrize(
    "options",
    [{"encoding": "no"}, {"decimal": ";"}, {"day_first": "1"}, {"timezone": "X"}, {"columns": []}],
    ids=lambda options: next(iter(options)),
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        read(CLEAN, **options)


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"cannot read .*none\.csv"):
        fs.io.read_fleet(tmp_path / "none.csv")
    with pytest.raises(ValueError, match="only local files"):
        fs.io.read_fleet(save(tmp_path, CLEAN).as_uri())
    with pytest.raises(ValueError, match="at least one file"):
        fs.io.read_fleet([])
    with pytest.raises(ValueError, match="not StringIO"):
        fs.io.read_fleet(io.StringIO(CLEAN))


@given(
    st.lists(
        st.tuples(*[st.sampled_from(["", "0", "7", "-1.50", "2e3", "1.234", "NaN", "-999"])] * 2),
        min_size=10,
        max_size=14,
    ),
    st.sampled_from(["1", "007", "n/a", " 5 ", "1,2", "inf", "x", '"3"', "1\n", "1\n,,", "1\nEnd"]),
)
def test_the_quick_way_for_tidy_files_agrees_with_the_general_one(rows, last):
    rows = [*rows, ("1", last)]
    stamps = pd.date_range("2024-01-01", periods=len(rows), freq="h")
    lines = (f"{time},{a},{b}\n" for time, (a, b) in zip(stamps, rows, strict=True))
    content = HEADER + "".join(lines)

    def outcome():
        try:
            fleet = read(content)
        except fs.DataError as error:
            return str(error).partition("values.csv")[2]
        return fleet.names, list(fleet.time), fleet.power

    quick = outcome()
    with mock.patch("fastsmooth.io._formats.text.read_plain_columns", return_value=None):
        np.testing.assert_equal(quick, outcome())


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8-sig", ""), ("cp1252", ""), ("utf-8", "Total,1,2\n"), ("utf-8", "Ende, geprüft\n\0")],
)
@pytest.mark.parametrize("zone", ["", "Z", "+09:00"])
def test_a_long_file_is_read_to_its_end(encoding, end, zone):
    time = np.datetime64("2024-01-01T00:00:00") + np.arange(40_000)
    rows = "".join(f"{stamp}{zone},{n}.25,{-n}\r\n" for n, stamp in enumerate(time.astype(str)))
    fleet = read(f"time,Süd,b\r\n{rows}{end}".encode(encoding), missing="none")
    assert (fleet.names, fleet.dt) == (("Süd", "b"), 1)
    assert fleet.time[-1].isoformat() == pd.Timestamp(f"{time[-1]}{zone}").isoformat()
    np.testing.assert_array_equal(fleet.power[:, 0], np.arange(len(time)) + 0.25)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_an_archive_that_would_fill_the_memory_is_refused(pack, monkeypatch):
    monkeypatch.setattr("fastsmooth.io._formats.sources._ANY_SIZE", 1000)
    monkeypatch.setattr("fastsmooth.io._formats.sources._BEST_PACKING", 0)
    assert_clean(read(pack(CLEAN.encode())))
    with pytest.raises(fs.DataError, match="holds over 1,000 bytes"):
        read(pack(CLEAN.encode() * 99))


def test_json_without_end_is_refused():
    with pytest.raises(fs.DataError, match="damaged GeoJSON"):
        read('{"type": "Feature", "a": ' + "[" * 100_000)


def test_marks_for_a_gap_late_in_a_long_file():
    time = pd.date_range("2024", periods=50_000, freq="min")
    frame = pd.DataFrame({"a": np.arange(50_000) / 4, "b": 1.5}, time)
    frame.iloc[[7, -1], 0] = np.nan
    fleet = read(frame.to_csv(na_rep="NA").replace(",12498.5,", ",#N/A,"))
    frame.loc[frame["a"] == 12498.5, "a"] = np.nan
    np.testing.assert_array_equal(fleet.power, frame)
    assert fleet.notes == ("These marks were read as missing: NA, #N/A.",)

"""Decimal and thousands marks, and marks for a gap."""

import numpy as np
import pytest

import fastsmooth as fs
from tests.support.io_files import noted, read


def file_of(cells, delimiter=";"):
    rows = (f"2024-01-01 {hour:02}:00{delimiter}{cell}\n" for hour, cell in enumerate(cells))
    return f"time{delimiter}a\n" + "".join(rows)


def values(cells, delimiter=";", **options):
    return read(file_of(cells, delimiter), **options).power[:, 0]


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [
        (["1234,5", "-0,25"], ";"),
        (["1.234,50", "-0,25"], ";"),
        (["1 234,5", "-,25"], "\t"),
        (["1\u00a0234,5", "−0,25"], ";"),
        (["1\u202f234,5", "-0,25"], ";"),
        (["1'234.5", "-0.25"], ";"),
        (["1,234.5", "-.25"], "\t"),
        (['"1,234.5"', "-0.25"], ","),
        (['"1234,5"', '"-0,25"'], ","),
        (["+1.2345E+03", "-2.5e-1"], ","),
        (["1,2345E+03", "-2,5e-1"], ";"),
        (["1234.5 kW", "-0.25kW"], ","),
    ],
)
def test_spellings(cells, delimiter):
    np.testing.assert_array_equal(values(cells, delimiter), [1234.5, -0.25])


@pytest.mark.parametrize(
    ("cells", "delimiter", "decimal", "other"),
    [
        (["1.234", "987"], ";", ".", ","),
        (["1,234", "987"], ";", ",", "."),
        (["1.234", "987"], "\t", ".", ","),
        (['"1,234"', "987"], ",", ",", "."),
    ],
)
def test_a_mark_that_may_be_either_needs_the_option(cells, delimiter, decimal, other):
    with pytest.raises(fs.DataError, match=r"line 2.*decimals or thousands.*--decimal"):
        values(cells, delimiter)
    np.testing.assert_array_equal(values(cells, delimiter, decimal=decimal), [1.234, 987])
    np.testing.assert_array_equal(values(cells, delimiter, decimal=other), [1234, 987])


def test_another_column_settles_the_mark():
    fleet = read("time;a;b\n2024-01-01;1.234;0,5\n2024-01-02;987;1\n")
    np.testing.assert_array_equal(fleet.power, [[1234, 0.5], [987, 1]])


@pytest.mark.parametrize(
    "mark",
    [
        "",
        *[
            "NaN",
            "n/e",
            "N/A",
            "NA",
            "-",
            "null",
            "#N/A",
            "#DIV/0!",
            "-999",
            "-9999.0",
            "65535",
            "9.96921e36",
            "-3.4e38",
        ],
    ],
)
def test_marks_for_a_gap(mark):
    fleet = read(file_of(["1.5", mark, "3"]))
    np.testing.assert_array_equal(fleet.power[:, 0], [1.5, np.nan, 3])
    assert noted(fleet, "read as missing") == (mark not in ("", "NaN"))


def test_a_mark_among_like_values_is_kept():
    cells = ["-1020", "-999", "-950"]
    assert noted(read(file_of(cells)), "-999 in 'a' was kept")
    np.testing.assert_array_equal(values(cells), [-1020, -999, -950])
    np.testing.assert_array_equal(values(cells, missing=-999), [-1020, np.nan, -950])
    np.testing.assert_array_equal(values(["9000", "9999"]), [9000, 9999])
    np.testing.assert_array_equal(values(["12", "9999"]), [12, np.nan])


def test_further_marks():
    found = values(["1", "Fault", "-1.0", "4"], missing=["fault", -1])
    np.testing.assert_array_equal(found, [1, np.nan, np.nan, 4])


@pytest.mark.parametrize("cell", ["fault", "inf", "1e999", "1.2.3", "<5", "2,5"])
def test_other_text_among_numbers_is_an_error(cell):
    with pytest.raises(fs.DataError, match=f"line 4: '{cell}' in 'a' is not a"):
        values(["1.5", "2.5", cell, "4.5"])


def test_units_may_not_change_within_a_column():
    with pytest.raises(fs.DataError, match="line 4: '1 MW'"):
        values(["800 kW", "900 kW", "1 MW"])

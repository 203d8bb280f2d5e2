"""Long layouts, and several files."""

import numpy as np
import pytest

import fastsmooth as fs
from tests.support.io_files import (
    CLEAN,
    POWER,
    TIME,
    assert_clean,
    long,
    noted,
    read,
    save,
    stamped,
)

NORTH, SOUTH = (
    "time,power\n"
    + "".join(f"{stamp},{row[site]}\n" for stamp, row in zip(TIME, POWER, strict=True))
    for site in range(2)
)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,site,power", "{time},{site},{value}"),
        ("MW;what;when", "{value};{site};{time}"),
        ("country,plant,time,rating,output,unit", "DE,{site},{time},50,{value},MW"),
    ],
)
def test_long_layout(header, row):
    fleet = read(long(header, row))
    assert_clean(fleet)
    assert noted(fleet, "sorted into 2 sites")


def test_numbered_sites_keep_their_spelling():
    content = long("time,station_id,power", "{time},{site},{value}", ("007", "12"))
    assert_clean(read(content), ("007", "12"))


def test_a_column_of_site_numbers_may_need_naming():
    content = long("time,mast,power", "{time},{site},{value}", ("1", "2"))
    with pytest.raises(fs.DataError, match="is repeated"):
        read(content)
    assert_clean(read(content, columns=["mast", "power"]), ("1", "2"))


def test_columns_choose_the_quantity_and_the_sites():
    content = long("time,site,power,speed", "{time},{site},{value},{time.minute}")
    with pytest.raises(fs.DataError, match=r"'power', 'speed'; choose one with columns"):
        read(content)
    assert_clean(read(content, columns="power"))
    assert read(content, columns=["power", "south"]).names == ("south",)


def test_one_file_a_site(tmp_path):
    paths = [save(tmp_path, NORTH, "north.csv"), save(tmp_path, SOUTH, "south.txt")]
    assert_clean(fs.io.read_fleet(paths))
    assert fs.io.read_fleet(paths, columns="south").names == ("south",)


def test_one_folder_a_site(tmp_path):
    paths = [save(tmp_path, NORTH, "north/data.csv"), save(tmp_path, SOUTH, "south/data.csv")]
    assert_clean(fs.io.read_fleet(paths))


def test_files_that_name_their_site(tmp_path):
    files = {"north": NORTH, "south": SOUTH}
    paths = [
        save(tmp_path, text.replace("power", name), f"{name[::-1]}.csv")
        for name, text in files.items()
    ]
    assert_clean(fs.io.read_fleet(paths))


@pytest.mark.parametrize("overlap", [0, 1])
def test_one_file_a_period(tmp_path, overlap):
    header, *rows = CLEAN.splitlines(keepends=True)
    first = save(tmp_path, header + "".join(rows[: 2 + overlap]), "january.csv")
    second = save(tmp_path, header.upper() + "".join(rows[2:]), "february.csv")
    fleet = fs.io.read_fleet([first, second])
    assert_clean(fleet)
    assert noted(fleet, "joined in time")


def test_a_sites_file_tells_sites_from_periods(tmp_path):
    paths = [save(tmp_path, stamped(TIME[:2]), "p.csv"), save(tmp_path, stamped(TIME[2:]), "q.csv")]
    sites = save(tmp_path, "site,x_m,y_m\np,0,0\nq,1,1\n", "sites.csv")
    assert fs.io.read_fleet(paths).names == ("a",)
    assert fs.io.read_fleet(paths, sites=sites).names == ("p", "q")


def test_files_with_and_without_a_zone_need_the_option(tmp_path):
    naive = save(tmp_path, stamped(TIME), "p.csv")
    zoned = save(tmp_path, stamped(TIME.tz_localize("+01:00").tz_convert("UTC")), "q.csv")
    with pytest.raises(fs.DataError, match="--timezone"):
        fs.io.read_fleet([naive, zoned])
    fleet = fs.io.read_fleet([naive, zoned], timezone="+01:00")
    np.testing.assert_array_equal(fleet.power.T, [[1, 2, 3, 4]] * 2)


@pytest.mark.parametrize("spelling", ["SÜD", "Su\u0308d", "\uff33üd", "Süd.", "Süd\0", "\u200bSüd"])
def test_a_slip_in_a_name_makes_no_new_site(spelling):
    content = long("time,site,power", "{time},{site},{value}", ("north", "Süd"))
    assert_clean(read(content.replace("Süd,4", f"{spelling},4")), ("north", "Süd"))


def test_like_names_at_the_same_times_are_different_sites():
    assert_clean(read(long("time,site,power", "{time},{site},{value}", ("A+", "A-"))), ("A+", "A-"))


def test_a_file_in_two_encodings_is_an_error():
    content = long("time,site,power", "{time},{site},{value}", ("north", "Süd")).encode()
    with pytest.raises(fs.DataError, match="line 6: the text is not utf-8"):
        read(content.replace("Süd,-6".encode(), "Süd,-6".encode("cp1252")))


def test_different_units_are_noted():
    content = long("time,site,power,unit", "{time},{site},{value},MW").replace("980,MW", "980,kW")
    assert noted(read(content), "MW, kW were not brought to one unit")


def test_tables_side_by_side_with_times_of_their_own():
    def content(shift):
        return "t1,a,t2,b\n" + "".join(f"{time},1,{time + shift * TIME.freq},2\n" for time in TIME)

    assert read(content(0)).names == ("a", "b")
    with pytest.raises(fs.DataError, match="'t1' and 't2' give different times"):
        read(content(1))
    assert read(content(1), columns=["t2", "b"]).time[0] == TIME[1]


def test_hours_across_the_columns_are_noted():
    header = "date," + ",".join(f"HE{hour}" for hour in range(1, 25))
    fleet = read("\n".join([header, "2024-01-01" + ",1" * 24, "2024-01-02" + ",2" * 24]))
    assert noted(fleet, "if they are times of day")

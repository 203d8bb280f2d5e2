"""Kinds of files that are told by their structure."""

import json

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from tests.support.io_files import CLEAN, assert_clean, noted, read, save, stamped

DAYS = pd.date_range("2023-12-30", periods=3)


def table(header, rows, delimiter=","):
    lines = [header] * bool(header) + [delimiter.join(map(str, row)) for row in rows]
    return "\n".join(lines) + "\n"


def assert_counts(fleet, start, step, name=None):
    """Check a series that counts its steps from 0.5."""
    series = fleet.to_pandas()[name or fleet.names[0]]
    assert (series.index[0], fleet.dt) == (start, pd.Timedelta(step).total_seconds())
    np.testing.assert_array_equal(series, np.arange(len(series)) + 0.5)


def across(names, dates=tuple(f"{day:%Y-%m-%d}" for day in DAYS), title="date"):
    values = np.arange(len(dates) * len(names)).reshape(len(dates), -1) + 0.5
    rows = ([date, *row, row.sum()] for date, row in zip(dates, values, strict=True))
    return table(",".join([title, *names, "Total"]), rows)


ACROSS = {
    "clocks": ([f"{h}:00" for h in range(24)], "0h", "1h"),
    "closing midnight": ([f"{h % 24:02}:00" for h in range(1, 25)], "1h", "1h"),
    "to 24:00": ([f"{h:02}:00:00" for h in range(3, 25, 3)], "3h", "3h"),
    "am and pm": ([f"{h % 12 or 12}:00 {'AP'[h // 12]}M" for h in range(24)], "0h", "1h"),
    "ranges": ([f"{h:02}:00 - {h + 1:02}:00" for h in range(24)], "0h", "1h"),
    "ranges with a space": ([f"{h:02}:00 {h + 1:02}:00" for h in range(24)], "0h", "1h"),
    "ranges of hours": ([f"{h}-{h + 1}" for h in range(24)], "0h", "1h"),
    "prefixed clocks": ([f"kWh_{h:02}:{m}0" for h in range(24) for m in (0, 3)], "0h", "30min"),
    "digits": ([f"{h:02}{m}0" for h in range(24) for m in (0, 3)], "0h", "30min"),
    "decimal hours": ([str(n / 4) for n in range(96)], "0h", "15min"),
    "hour ending": ([f"HE{h:02}" for h in range(1, 25)], "1h", "1h"),
    "hours with a unit": ([f"Hour {h} (MW)" for h in range(24)], "0h", "1h"),
    "hours with am and pm": ([f"{h % 12 or 12}{'ap'[h // 12]}m" for h in range(24)], "0h", "1h"),
    "dotted clocks": ([f"{h:02}.{m}0" for h in range(24) for m in (0, 3)], "0h", "30min"),
    "rounded hours": ([f"{n / 6:.2f}" for n in range(144)], "0h", "10min"),
    "durations": ([f"0 days {h:02}:00:00" for h in range(24)], "0h", "1h"),
    "to 23:59": ([*(f"{h}:00" for h in range(1, 24)), "23:59"], "1h", "1h"),
    "periods": ([f"P{n}" for n in range(1, 49)], "0h", "30min"),
}


@pytest.mark.parametrize("kind", ACROSS)
def test_times_across_the_columns(kind):
    names, start, step = ACROSS[kind]
    fleet = read(across(names))
    assert fleet.power.shape == (3 * len(names), 1)
    assert_counts(fleet, DAYS[0] + pd.Timedelta(start), step)
    assert noted(fleet, "'Total'")


@pytest.mark.parametrize(
    ("title", "dates"),
    [("Year,Month,Day", DAYS.strftime("%Y,%m,%d")), ("date", [45290, 45291, 45292])],
)
def test_times_across_beside_other_dates(title, dates):
    assert_counts(read(across(ACROSS["decimal hours"][0], dates, title)), DAYS[0], "15min")


def test_times_across_from_right_to_left():
    content = across(ACROSS["closing midnight"][0])
    mirrored = table("", (line.split(",")[::-1] for line in content.splitlines()))
    assert_counts(read(mirrored), DAYS[0] + pd.Timedelta("1h"), "1h")


def test_a_column_for_the_25th_hour_adds_no_row():
    header = "date," + ",".join(f"HE{hour}" for hour in range(1, 26))
    fleet = read(table(header, ([day.date(), *range(24), ""] for day in DAYS)))
    np.testing.assert_array_equal(fleet.power[:, 0], [*range(24)] * 3)


@pytest.mark.parametrize("spelling", ["{}", "{:02}", "{}.0", "v{}"])
def test_numbered_columns_may_be_hours_or_sites(spelling):
    content = across([spelling.format(hour) for hour in range(1, 25)])
    assert_counts(read(content), DAYS[0] + pd.Timedelta("1h"), "1h")
    assert_counts(read(content, across=True), DAYS[0] + pd.Timedelta("1h"), "1h")
    assert read(content, across=False).power.shape == (3, 25)


def test_daily_sites_stay_sites(tmp_path):
    fleet = read(across([f"WTG{n}" for n in range(1, 25)]))
    assert len(fleet.names) == 25 and noted(fleet, "--across")
    assert len(read(across([str(height) for height in range(10, 60, 10)])).names) == 6
    fs.io.write_fleet(fs.Fleet(np.ones((3, 24)), 86400, DAYS), tmp_path / "daily.csv")
    assert fs.io.read_fleet(tmp_path / "daily.csv").power.shape == (3, 24)


def test_sites_and_channels_beside_times_across():
    header = "meter,size,channel,day,0:00,6:00,12:00,18:00"
    rows = [
        [meter, 2.5, channel, day.date(), *[meter * sign] * 4]
        for meter in (7, 8)
        for day in DAYS
        for channel, sign in (("in", 1), ("out", -1))
    ]
    assert read(table(header, rows)).names == ("7 in", "7 out", "8 in", "8 out")
    fleet = read(table(header, rows), select={"channel": "out"})
    assert fleet.names == ("7", "8")
    np.testing.assert_array_equal(fleet.power, [[-7, -8]] * 12)


TIME = pd.date_range("2021-02-27 22:00", periods=60, freq="30min")


def spelled(spelling, header="", time=TIME, delimiter=","):
    rows = ([*f"{stamp:{spelling}}".split(","), n + 0.5, n % 3] for n, stamp in enumerate(time))
    return table(header, rows, delimiter)


@pytest.mark.parametrize("delimiter", [",", "  ", ";"])
@pytest.mark.parametrize("title", ["", "Lone Hill\n40.05 -88.37 213 m\n", "12 5\n"])
@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y,%m,%d,%H,%M", "%Y,%j,%m,%d,%H,%M", "101,%Y,%j,%H%M", "%Y,%j,%H,%M", "7,%Y%m%d,%H%M"),
        *("%d,%m,%Y,%H,%M", "%m,%d,%Y,%H%M", "%S,%Y,%j,%H%M"),
    ],
)
def test_times_in_columns_without_names(spelling, title, delimiter):
    fleet = read(title + spelled(spelling, delimiter=delimiter))
    assert_counts(fleet, TIME[0], "30min", f"column {spelling.count(',') + 2}")


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("rok,miesiąc,dzień,godzina,minuta,a,b", "%Y,%m,%d,%H,%M"),
        ("Minute,Hour,Day,Month,Year,a,b", "%M,%H,%d,%m,%Y"),
        ("Data,Godz,a,b", "%Y-%m-%d,%H%M"),
        ("Vuosi,Kk,Pv,Klo,a,b", "%Y,%m,%d,%H:%M"),
        ("Year,Month,Day,Time,a,b", "%Y,%B,%d,%H:%M"),
        ("date,time,a,b", "%Y%m%d,%H%M%S"),
    ],
)
def test_times_under_other_names(header, spelling):
    assert_counts(read(spelled(spelling, header)), TIME[0], "30min", "a")


def test_two_times_without_names_are_a_choice():
    rows = (
        [1, f"{t:%Y%m%d %H%M}", f"{t - pd.Timedelta('6h'):%Y%m%d %H%M}", n + 0.5]
        for n, t in enumerate(TIME)
    )
    content = table("", rows, " ")
    with pytest.raises(fs.DataError, match=r"'column 2' and 'column 4' give different.*--time"):
        read(content)
    fleet = read(content, time=["column 4", "column 5"])
    assert_counts(fleet, TIME[0] - pd.Timedelta("6h"), "30min", "column 6")


@pytest.mark.parametrize("minutes", [[60], [30, 60]])
def test_minutes_that_count_within_the_hour_that_ends(minutes):
    times = [(day, hour, minute) for day in (1, 2) for hour in range(1, 25) for minute in minutes]
    rows = ([1999, 1, *time, "A7", n + 0.5, 3, 4] for n, time in enumerate(times))
    title = "PLACE,Here,-,X,50.1\nDESIGN,1,x," + "1.5," * 12 + "\nPERIODS,1,1,Data,Sunday, 1/ 1\n"
    step = pd.Timedelta(minutes=minutes[0])
    assert_counts(read(title + table("", rows)), pd.Timestamp("1999") + step, step, "column 7")


@pytest.mark.parametrize("name", ["Day", "Dzień"])
def test_day_numbers(name):
    rows = [
        [unit, 40 + n // 4, f"{n % 4 * 6:02}:00", unit * 100 + n]
        for unit in (1, 2)
        for n in range(12)
        if not 4 <= n < 8 or name != "Day"
    ]
    fleet = read(table(f"UNITID,{name},Clock,P", rows))
    assert (fleet.names, fleet.dt, len(fleet.time)) == (("1", "2"), 6 * 3600, 12)
    np.testing.assert_array_equal(fleet.power[[0, -1]], [[100, 200], [111, 211]])


def test_sites_that_follow_each_other_without_dates_do_not_pass_for_one():
    rows = [[unit, 1 + n // 4, f"{n % 4 * 6}:00", unit + n] for unit in (1, 2) for n in range(8)]
    assert read(table("Mast,Day,Clock,P", rows)).power.shape == (8, 2)


@pytest.mark.parametrize(("start", "year"), [("2021-02-27", 2001), ("2020-02-28", 2000)])
def test_dates_without_a_year(start, year):
    time = pd.date_range(start, periods=72, freq="h")
    fleet = read(spelled("%m,%d,%H", "Month,Day,Hour,a,b", time) + "Totals,,828,2592,72\n")
    assert_counts(fleet, time[0].replace(year=year), "1h")
    assert noted(fleet, "no year") and noted(fleet, "Totals")


@pytest.mark.parametrize("spelling", ["%b %d %I:%M %p", "%d.%m. %H:%M", "%m/%d  %H:%M:%S"])
def test_stamps_without_a_year(spelling):
    assert_counts(read(spelled(spelling, "time,a,b")), TIME[0].replace(year=2001), "30min")


@pytest.mark.parametrize(("label", "zone"), [(" EST", "-05:00"), ("+0100", "+01:00")])
def test_clock_digits_with_a_zone(label, zone):
    fleet = read(spelled(f"%Y-%m-%d,%H%M{label}", "date,time,a,b"))
    assert_counts(fleet, TIME[0].tz_localize(zone), "30min")


def test_an_unknown_zone_is_noted():
    fleet = read(spelled("%Y-%m-%d,%H%M LST", "date,time,a,b"), columns="a")
    assert_counts(fleet, TIME[0], "30min")
    assert noted(fleet, "LST")


@pytest.mark.parametrize("time", [None, ["Mese", "Giorno", "Ora", "Min"]])
def test_months_and_days_under_other_names(time):
    fleet = read(spelled("%m,%d,%H,%M", "Mese,Giorno,Ora,Min,a,b"), time=time)
    assert_counts(fleet, TIME[0].replace(year=2001), "30min", "a")


def test_times_across_beside_a_date_in_a_given_format():
    content = across(ACROSS["clocks"][0], DAYS.strftime("%y_%j"), "d")
    assert_counts(read(content, time="d", time_format="%y_%j"), DAYS[0], "1h")


def test_sites_with_a_clock_alone_start_on_the_same_day():
    rows = ([site, f"{hour}:00", 1.5] for site in "ab" for hour in range(24))
    assert read(table("site,time,P", rows)).power.shape == (24, 2)


def test_a_remark_below_the_first_row_loses_no_row():
    assert_clean(read(CLEAN.replace(",4\n", ",4\nrestart,battery low\n")))


def test_series_may_be_called_month_and_day():
    rows = ([f"{n:02}:00", 40 + 7 * n % 24, 1 + 5 * n % 12] for n in range(24))
    assert read(table("clock,day,month", rows)).names == ("day", "month")


def test_a_title_of_several_words_is_no_header():
    fleet = read("Lone Hill test site\n" + spelled("%Y,%m,%d,%H,%M", delimiter=" "))
    assert_counts(fleet, TIME[0], "30min", "column 6")


def test_hours_of_the_year():
    fleet = read(table("Hour,a", ([n + 1, n + 0.5] for n in range(99))))
    assert_counts(fleet, pd.Timedelta("1h"), "1h")


def test_dates_across_the_columns_are_not_taken_for_sites():
    with pytest.raises(fs.DataError, match="named by dates"):
        read("time,2024-01-01,2024-01-02\n00:00,1,2\n12:00,3,4\n")


def test_one_row_of_facts_above_the_series_is_a_title():
    assert_clean(read("start,end,height\n2024-01-31,2024-02-01,52.5\n\n" + CLEAN))


@pytest.mark.parametrize(
    "sites", [["A,1", "A,2", "B,1", "B,2"], [*(f"Z{n},wind" for n in range(12)), "Z0,sun"]]
)
def test_a_second_column_may_hold_numbers_or_matter_to_one_site(sites):
    rows = [[t, site, at + 0.5] for t in TIME for at, site in enumerate(sites)]
    fleet = read(table("time,place,part,MW", rows))
    assert fleet.names == tuple(site.replace(",", " ") for site in sites)


@pytest.mark.parametrize(("name", "parts"), [("x", (0, 15, 30, 45)), ("Interval", (1, 2, 3, 4))])
def test_parts_of_an_hour_do_not_pass_for_sites(name, parts):
    with pytest.raises(fs.DataError, match="is repeated"):
        read(table(f"time,{name},MW", ([t, n, n + 0.5] for t in TIME[::2] for n in parts)))


def test_dates_without_a_year_may_cross_new_year():
    time = pd.date_range("2000-12-31", periods=48, freq="h")
    assert_counts(read(spelled("%m,%d,%H", "Month,Day,Hour,a,b", time)), time[0], "1h")


@pytest.mark.parametrize("closing", [False, True])
@pytest.mark.parametrize("years", [(1991, 1985, 2003), (1988, 1996, 1996), (2005, 2008, 2011)])
def test_a_typical_year(years, closing):
    time = pd.date_range("2001-01-01", "2001-12-31 18:00", freq="6h")
    rows = (
        [f"{years[(t.month - 1) % 3]}-{t:%m-%d}", f"{t.hour + 6 * closing}:00", n + 0.5]
        for n, t in enumerate(time)
    )
    fleet = read(table("date,time,a", rows))
    year = years[0] - (years[0] % 4 == 0)
    assert_counts(fleet, pd.Timestamp(year, 1, 1, 6 * closing), "6h")
    assert len(fleet.time) == len(time) and noted(fleet, "different years")


def test_a_year_that_is_missing_stays_a_gap():
    days = pd.date_range("2019-12-01", "2019-12-31").append(pd.date_range("2021", periods=31))
    assert read(stamped(days)).time[-1] == days[-1]


def test_rows_without_a_time():
    content = table("a,b", ([n + 0.5, 1] for n in range(9)))
    with pytest.raises(fs.DataError, match="--step"):
        read(content)
    assert_counts(read(content, step="10min"), pd.Timedelta(0), "10min")
    assert_counts(read(content.replace("\n", "\n\n"), step=60), pd.Timedelta(0), "1min")
    np.testing.assert_array_equal(read("kW\n0\n1\n\n3\n", step=1).power[:, 0], [0, 1, np.nan, 3])
    assert len(read(content + "Total,9\n", step=1).time) == 9
    assert read("0,0\n1.5,2.5\n3.5,4\n", step=1).power.shape == (3, 2)


@pytest.mark.parametrize(
    ("names", "heights", "expected"),
    [
        ("v,T,v,T", "40,40,90,90", ("v 40", "T 40", "v 90", "T 90")),
        ("a,b,c,d", "80,80,80,80", tuple("abcd")),
        ("a,b,c,d", "2,10,78,80", tuple("abcd")),
    ],
)
def test_heights_below_the_names_are_no_data(names, heights, expected):
    header = f"77,Here,52.1\nA plain\n{names}\nm/s,°C,m/s,°C\n{heights}"
    fleet = read(table(header, ([n + 0.5, 1.5, 2.5, 3] for n in range(9))), step="1h")
    assert fleet.names == expected
    assert_counts(fleet, pd.Timedelta(0), "1h")


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_dates_in_a_title_block(delimiter):
    title = "Period: 02/27/2021 to 03/01/2021\n2021-03-05 12:00 export\nHeight 10 m, 2 sensors\n"
    header = title + delimiter.join(["YEAR", "MO", "DY", "HR", "MN", "a", "b"])
    assert_counts(read(spelled("%Y,%m,%d,%H,%M", header, TIME[:8], delimiter)), TIME[0], "30min")


@pytest.mark.parametrize("between", ["", "\n", "\nPeak,at\n90,19:00\n\n"])
@pytest.mark.parametrize("rows", [5, 4000])
def test_stacked_tables(between, rows):
    hours = pd.date_range(TIME[0], periods=rows, freq="h")
    first = table("time,x,y,z", ([t, n + 0.5, 1, 2] for n, t in enumerate(hours))) + between
    content = first + spelled("%Y-%m-%d %H:%M", "time,a,b")
    line = first.count("\n") + 1
    with pytest.raises(fs.DataError, match=rf"line {line}\b.*--header-line"):
        read(content)
    assert_counts(read(content, header_line=line), TIME[0], "30min", "a")
    upper = read(content, header_line=1)
    assert_counts(upper, TIME[0], "1h", "x")
    assert len(upper.time) == rows and noted(upper, "Another table")


def test_stacked_tables_under_the_same_names():
    content = CLEAN + "\n" + CLEAN.replace("980", "5")
    with pytest.raises(fs.DataError, match="is repeated"):
        read(content)
    assert_clean(read(content, last_line=5))
    assert read(content, header_line=7).power[1, 0] == 5


def test_remarks_and_summaries_are_no_rival_tables():
    assert_clean(read(CLEAN + "\nsite,least,most,mean,count\nnorth,0.25,1200.5,547,4\n"))
    assert_clean(read(CLEAN.replace("980,\n", "980,\nrestart, battery low\n")))


@pytest.mark.parametrize("kinds", [2, 3])
def test_several_columns_name_a_site(kinds):
    sites = [(zone, kind) for zone in ("N", "S") for kind in ("wind", "sun", "water")[:kinds]]
    rows = [[t, *site, "ok", at] for t in TIME for at, site in enumerate(sites)]
    fleet = read(table("time,zone,kind,state,MW", rows))
    assert fleet.names == tuple(map(" ".join, sites))
    np.testing.assert_array_equal(fleet.power[-1], range(len(sites)))


def test_a_channel_name_twice():
    fleet = read(table("time,P,U,U,U", ([t, 1, 2, 3, 4] for t in TIME)))
    assert fleet.names == ("P", "U", "U #2", "U #3") and noted(fleet, "U #2")
    np.testing.assert_array_equal(fleet.power[0], [1, 2, 3, 4])
    assert_clean(
        read(CLEAN.replace("south", "north"), columns=["north", "north #2"]), ("north", "north #2")
    )


def test_fields_filled_with_nines():
    rows = [
        [TIME[0], 99, 2.5, 99.0, 998.5],
        [TIME[1], 999, 99.0, 99.0, 999.0],
        [TIME[2], 350, 3, 99.0, 997],
    ]
    content = table("time,direction,speed,gust,pressure", rows)
    expected = [[99, 2.5, np.nan, 998.5], [np.nan, np.nan, np.nan, 999], [350, 3, np.nan, 997]]
    np.testing.assert_array_equal(read(content).power, expected)
    assert np.isnan(read(content, columns="gust").power).all()


@pytest.mark.parametrize("values", [[3, 99, 5], [99, 99, 99]])
def test_a_lone_99_is_kept_and_noted(values):
    fleet = read(table("time,a", zip(TIME[:3], values, strict=True)))
    assert fleet.power[:, 0].tolist() == values and noted(fleet, "99 in 'a' was kept")


@pytest.mark.parametrize("place", [0, 2, 5])
@pytest.mark.parametrize("extra", [False, True])
def test_a_sum_is_noted_whatever_its_name(place, extra):
    values = np.random.default_rng(0).uniform(0, 90, (len(TIME), 5))
    frame = pd.DataFrame(values.round(1), TIME, list("abcde"))
    assert not read(frame.to_csv()).notes
    frame.insert(place, "f", values.sum(axis=1).round(1))
    if extra:
        frame["temperature"] = np.linspace(5, 30, len(TIME))
    [note] = read(frame.to_csv()).notes
    assert note.startswith("'f' is the sum")


def test_a_sum_is_found_in_a_year_of_solar_power():
    time = pd.date_range("2021", periods=8760, freq="h")
    values = np.random.default_rng(0).uniform(0, 9, (8760, 3)).round(1)
    frame = pd.DataFrame(values * (abs(time.hour.to_numpy() - 12) < 5)[:, None], time, list("abc"))
    assert noted(read(frame.assign(d=frame.sum(axis=1)).to_csv()), "'d' is the sum")
    frame.iloc[500:] = 0
    assert not read(frame.to_csv()).notes


def sites(tmp_path, content, **options):
    return fs.io.read_sites(save(tmp_path, content), **options)


@pytest.mark.parametrize(
    "header",
    [
        "Park,Label,Farm capacity,Farm name,Turbine capacity,Lat,Lon",
        "Park,Label,Total project capacity,Project name,Turbine rated capacity,wt_lat,wt_long",
        "Plant,Tag,f_cap,f_name,u_cap,ylat,xlong",
        "Park,Bezeichnung,Fläche,Ort,Bruttoleistung,Lage: Breitengrad (WGS84),Lage: Längengrad",
    ],
)
def test_a_register_of_turbines(tmp_path, header):
    rows = [["Moor", f"M{n}", 9, "Moor", 3000 + n, 54 + n / 100, 8] for n in range(3)]
    found = sites(tmp_path, table(header, rows))
    assert found.names == ("M0", "M1", "M2")
    np.testing.assert_array_equal(found.capacity, [3000, 3001, 3002])
    assert found.attributes["latitude"] == (54, 54.01, 54.02)


def test_a_register_ends_at_its_totals_or_at_the_series(tmp_path):
    register = "id,x_m,y_m\nA,1,2\nB,3,4\n"
    assert sites(tmp_path, register + "Total,4,6\n").names == ("A", "B")
    assert sites(tmp_path, register + CLEAN).names == ("A", "B")


def test_options_for_a_register(tmp_path):
    content = "a:b:c:d:e\n1:wind:54:8:3\n2:sun:55:9:4\n3:wind:56:7:5\n"
    with pytest.raises(fs.DataError, match="columns"):
        sites(tmp_path, content, delimiter=":")
    columns = {"site": "a", "latitude": "c", "longitude": "d", "capacity": "e"}
    found = sites(tmp_path, content, delimiter=":", columns=columns, select={"b": "wind"})
    assert (found.names, found.capacity.tolist()) == (("1", "3"), [3, 5])
    fleet = fs.io.read_fleet(save(tmp_path, CLEAN.replace("north,south", "3,1")), sites=found)
    np.testing.assert_array_equal(fleet.positions, found.positions[::-1])
    np.testing.assert_array_equal(fleet.capacity, [5, 3])


def test_a_register_in_two_encodings(tmp_path):
    content = "name,x_m,y_m\nSüd,1,2\n".encode() + "Île,3,4\n".encode("cp1252")
    found = sites(tmp_path, content)
    assert found.names == ("Süd", "Île") and noted(found, "Windows-1252")


def test_a_file_that_is_its_own_sites_file(tmp_path):
    series = table("id,time,v", ([site, t, site + 0.5] for site in (0, 1) for t in TIME))
    path = save(tmp_path, "id,lat,lon,height\n0,50,8,30\n1,51,9,31\n\n" + series)
    fleet = fs.io.read_fleet(path, sites=path)
    assert (fleet.names, fleet.attributes["latitude"]) == (("0", "1"), (50, 51))
    np.testing.assert_array_equal(fleet.power[-1], [0.5, 1.5])


def test_geojson_points():
    def feature(name, geometry, **facts):
        return {"type": "Feature", "id": name, "geometry": geometry, "properties": facts}

    features = [
        feature("south", {"type": "Point", "coordinates": [-1.5, 53.125, 80]}, kW=2.125, lat=0),
        feature("north", {"type": "Point", "coordinates": [9, 54]}, kW=3, owner="A, B"),
        feature("road", {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}),
        feature("planned", None),
    ]
    content = json.dumps({"type": "FeatureCollection", "features": features}, indent=1)
    fleet = read(CLEAN, content)
    np.testing.assert_allclose(fleet.positions, fs.spatial.project([54, 53.125], [9, -1.5]))
    np.testing.assert_array_equal(fleet.capacity, [3, 2.125])
    assert noted(fleet, "2 rows without a position")
    with pytest.raises(fs.DataError, match="damaged GeoJSON"):
        read(CLEAN, content[:-9])


@pytest.mark.parametrize("numbers", [range(24), range(1, 25), (100, 200, 300)])
def test_numbers_of_daily_sites_do_not_pass_for_hours(numbers):
    content = table("date,mast,v", ([day.date(), n, n + 0.5] for day in DAYS for n in numbers))
    with pytest.raises(fs.DataError, match="is repeated"):
        read(content)
    assert read(content, site="mast").power.shape == (3, len(numbers))


def test_a_count_of_time_goes_before_a_calendar_without_a_year():
    rows = ([int(t.timestamp()), t.month, t.day, t.hour, n + 0.5] for n, t in enumerate(TIME))
    fleet = read(table("unix,month,day,hour,a", rows))
    assert_counts(fleet, TIME[0].tz_localize("UTC"), "30min")

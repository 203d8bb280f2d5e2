"""Stamps, zones, clock changes and the grid."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from tests.support.io_files import TIME, assert_times, noted, read, stamped

BERLIN = "Europe/Berlin"
HOURS = pd.date_range("2024-01-30", periods=72, freq="h")
SPRING = pd.date_range("2024-03-31 00:00", periods=10, freq="30min", tz=BERLIN)
AUTUMN = pd.date_range("2024-10-27 00:00", periods=12, freq="30min", tz=BERLIN)


@pytest.mark.parametrize(
    ("title", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%f"),
        ("time", "%Y/%m/%d %H:%M"),
        ("time", "%d.%m.%Y %H:%M"),
        ("time", "%d.%m.%y %H.%M"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("time", "%d-%b-%y %H:%M"),
        ("time", '"%a, %B %d, %Y %H:%M"'),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y%m%d:%H%M"),
        ("日時", "%Y年%m月%d日 %H時%M分"),
        ("", "%Y-%m-%d %H:%M"),
        ("date,time", "%Y-%m-%d,%H:%M"),
        ("time,date", "%H:%M:%S,%d.%m.%Y"),
        ("date,hhmm", "%Y%m%d,%H%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
        ("year,doy,time", "%Y,%j,%H%M"),
    ],
)
def test_spellings(title, spelling):
    assert_times(read(stamped(TIME.strftime(spelling), title)), TIME)


@pytest.mark.parametrize(
    ("title", "spelling"),
    [
        ("time", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
        ("time", "{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
        ("time", "{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}"),
        ("date,time", "{0:%Y-%m-%d},{0:%H:%M} - {1:%H:%M}"),
        ("end,start", "{1},{0}"),
        ("date,from,to", "{0:%Y-%m-%d},{0:%H:%M},{1:%H:%M}"),
    ],
)
def test_a_range_gives_its_start(title, spelling):
    assert_times(read(stamped((spelling.format(t, t + TIME.freq) for t in TIME), title)), TIME)


def test_columns_choose_among_times():
    content = stamped((f"{t - TIME.freq},{t}" for t in TIME), "start,end")
    assert noted(read(content), "taken from 'start', not from 'end'")
    assert_times(read(content, columns="end"), TIME)


@pytest.mark.parametrize(("title", "between"), [("time", " "), ("date,time", ",")])
def test_24_00_is_the_next_midnight(title, between):
    stamps = ["2024-01-31 23:00", "2024-01-31 23:30", "2024-01-31 24:00", "2024-02-01 0:30"]
    assert_times(read(stamped((text.replace(" ", between) for text in stamps), title)), TIME)


def test_hours_from_1_to_24():
    fleet = read(stamped((f"20240131,{hour}" for hour in range(1, 25)), "date,hour"))
    assert_times(fleet, pd.date_range("2024-01-31 01:00", "2024-02-01", freq="h"))


def test_numbered_periods_run_through_a_clock_change():
    content = stamped((f"2024-10-27,{period}" for period in range(1, 51)), "date,period")
    expected = pd.date_range("2024-10-27", periods=50, freq="30min", tz=BERLIN)
    assert_times(read(content, timezone=BERLIN), expected)


def test_counts_as_times():
    seconds = (TIME - pd.Timestamp(0)) // pd.Timedelta("1s")
    assert_times(read(stamped(seconds)), TIME.tz_localize("UTC"))
    assert_times(read(stamped(seconds * 1000)), TIME.tz_localize("UTC"))
    assert_times(read(stamped(seconds / 86400 + 25569)), TIME)
    assert_times(read(stamped([0, 0.5, 1], "time [s]")), pd.to_timedelta([0, 500, 1000], "ms"))
    assert_times(read(stamped(["23:00", "00:00"])), pd.to_timedelta([23, 24], "h"))
    with pytest.raises(fs.DataError, match=r"no column holds dates or times.*'time \[s\]'"):
        read(stamped([0, 1, 2]))


@pytest.mark.parametrize(
    "stamps",
    [["01/02/2024 10:00", "01/02/2024 11:00"], ["01/02/2024", "01/03/2024", "01/04/2024"]],
)
def test_day_or_month_first_may_need_the_option(stamps):
    with pytest.raises(fs.DataError, match=r"'01/02/2024'.*--day-first.*--month-first"):
        read(stamped(stamps))
    assert read(stamped(stamps), day_first=False).time[0].month == 1


def test_the_order_of_day_and_month_from_the_option_the_title_or_the_days():
    stamps = ["01/02/2024 10:00", "01/02/2024 11:00"]
    assert read(stamped(stamps), day_first=True).time[0].month == 2
    assert read(stamped(stamps, "time (DD/MM/YYYY)")).time[0].month == 2
    fleet = read(stamped(["01/02/2024 23:00", "02/02/2024 00:00"]))
    assert (fleet.dt, fleet.time[0].month) == (3600, 2)
    assert noted(fleet, "with the day first")


@pytest.mark.parametrize(
    ("title", "suffix"),
    [
        ("time", "+09:00"),
        ("time", " +0900"),
        ("time", " JST"),
        ("time (UTC+9)", ""),
        ("time,zone", ",UTC+09:00"),
    ],
)
def test_stated_zones_are_kept_or_converted(title, suffix):
    content = stamped((f"{stamp}{suffix}" for stamp in TIME), title)
    assert_times(read(content), TIME.tz_localize("Asia/Tokyo"))
    assert read(content).time[0].hour == 23
    assert read(content, timezone="UTC").time[0].hour == 14


@pytest.mark.parametrize("time", [SPRING, AUTUMN], ids=["spring", "autumn"])
def test_clock_changes(time):
    local = stamped(time.tz_localize(None))
    assert_times(read(local, timezone=BERLIN), time)
    assert_times(read(stamped(time)), time)
    assert_times(read(stamped(time.strftime("%d.%m.%Y %H:%M %Z"))), time)
    header, *rows = local.splitlines(keepends=True)
    assert_times(read(header + "".join(rows[::-1]), timezone=BERLIN), time)
    assert_times(read(header + "".join(sorted(rows, key=lambda r: r[:19])), timezone=BERLIN), time)


def test_clock_changes_without_a_zone_point_to_the_option():
    assert noted(read(stamped(SPRING.tz_localize(None))), "if clocks changed, set timezone")
    with pytest.raises(fs.DataError, match=r"line 8: .*02:00:00 is repeated.*--timezone"):
        read(stamped(AUTUMN.tz_localize(None)))


def test_a_file_that_ignores_summer_time_needs_an_offset():
    time = SPRING.tz_convert("+01:00")
    content = stamped(time.tz_localize(None))
    with pytest.raises(fs.DataError, match=r"skipped 2024-03-31 02:00.*an offset"):
        read(content, timezone=BERLIN)
    assert_times(read(content, timezone="+01:00"), time)


def test_local_days_stay_days():
    days = pd.date_range("2024-03-29", periods=5, tz=BERLIN)
    fleet = read(stamped(days.date), timezone=BERLIN)
    assert_times(fleet, days)
    assert fleet.dt == 86400


def test_missing_rows_become_gaps():
    fleet = read(stamped(TIME.delete(2)))
    np.testing.assert_array_equal(fleet.power[:, 0], [1, 2, np.nan, 3])
    assert noted(fleet, "Added 1 missing row as NaN, the first at 2024-02-01 00:00")


@pytest.mark.parametrize("step", ["1min", "10min", "1h"])
def test_stamps_a_few_seconds_off_are_snapped(step):
    time = pd.date_range("2024-01-01", periods=8, freq=step)
    fleet = read(stamped(time + pd.to_timedelta([2, 0, -3, 1, 0, 4, -1, 2], "s")))
    assert_times(fleet, time)
    assert noted(fleet, "Moved 6 stamps onto the grid, by at most 4")


def test_a_stamp_far_off_the_grid_is_an_error():
    time = pd.date_range("2024-01-01", periods=20, freq="10min")
    with pytest.raises(fs.DataError, match="line 7: 2024-01-01 00:44:00 is off the grid"):
        read(stamped(time.insert(5, pd.Timestamp("2024-01-01 00:44"))))


@pytest.mark.parametrize("stamp", ["2024-02-30 00:00", "2024-01-31 25:61", "2024-01-3l 10:00", ""])
def test_values_without_a_valid_time_are_an_error(stamp):
    with pytest.raises(fs.DataError, match=r"line 4: .* has no valid time"):
        read(stamped([*TIME[:2], stamp, *TIME[2:]]))


@pytest.mark.parametrize("timezone", [None, BERLIN])
@pytest.mark.parametrize("year", [2999, 9999, 1970, 1024])
@pytest.mark.parametrize("row", [0, 50, 100])
def test_a_stray_year_is_an_error_before_any_grid_is_made(row, year, timezone):
    stamps = list(pd.date_range("2024-01-01", periods=100, freq="s"))
    read(stamped(stamps), timezone=timezone)
    stamps.insert(row, f"{year}-01-01 00:00:00")
    tracemalloc.start()
    try:
        with pytest.raises(fs.DataError, match=f"line {row + 2}: {year}-01-01 .* is far from"):
            read(stamped(stamps), timezone=timezone)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_many_stray_stamps_make_no_huge_grid_either():
    stamps = [f"{year}-01-01 00:00:{second:02}" for year in (2024, 2999) for second in range(9)]
    with pytest.raises(fs.DataError, match="nearly empty"):
        read(stamped(stamps))


@pytest.mark.parametrize(
    ("title", "spelling"),
    [
        ("date,time,half", "%Y-%m-%d,%I:%M,%p"),
        ("time,half", "%Y-%m-%d %I:%M,%p"),
        ("date,hour,half", "%Y-%m-%d,%I,%p"),
        ("date,time,half", "%Y-%m-%d,%H:%M,%p"),
    ],
)
def test_am_and_pm_in_a_column_of_their_own(title, spelling):
    assert_times(read(stamped(HOURS.strftime(spelling), title)), HOURS)


def test_a_date_only_in_the_first_row_of_its_day():
    stamps = ["2024-01-31,23:00", ",23:30", "2024-02-01,00:00", ",00:30"]
    assert_times(read(stamped(stamps, "date,time")), TIME)


def test_00_00_at_the_end_of_each_day_is_24_00():
    stamps = [f"{time:%Y-%m-%d} {time + HOURS.freq:%H:%M}" for time in HOURS]
    fleet = read(stamped(stamps))
    assert_times(fleet, HOURS + HOURS.freq)
    assert noted(fleet, "read as 24:00")


@pytest.mark.parametrize("days", [40, 366])
def test_days_that_a_spreadsheet_took_for_months_are_an_error(days):
    time = pd.date_range("2024-01-01", periods=days)
    stamps = [f"{day:%m/%d/%Y}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in time]
    with pytest.raises(fs.DataError, match=r"line 13: .* day and month were swapped"):
        read(stamped(stamps))
    assert list(read(stamped(sorted(time.strftime("%d/%m/%Y")))).time) == list(time)


def test_minutes_and_seconds_do_not_pass_for_hours_and_minutes():
    with pytest.raises(fs.DataError, match=r"line 2: '00:00\.0' has minutes and seconds"):
        read(stamped(["00:00.0", "00:01.0", "00:02.0"]))


def test_offsets_west_of_greenwich_are_no_ends_of_ranges():
    days = pd.date_range("2024-01-01", periods=366, tz="America/New_York")
    assert_times(read(stamped(days), timezone="America/New_York"), days)
    assert read(stamped(days), timezone="UTC").time[-1].hour in (4, 5)


def test_a_zone_in_the_row_of_units():
    content = stamped(TIME).replace("a\n", "a\nUTC,Megawatt\n")
    assert_times(read(content, timezone=BERLIN), TIME.tz_localize("UTC"))


def test_a_title_that_contradicts_the_option_is_noted():
    content = stamped(TIME, "time (JST)")
    assert noted(read(content, timezone="UTC"), "headed JST, but were read in UTC")
    assert read(content, timezone="Asia/Tokyo").notes == ()


def test_columns_named_like_parts_of_a_date_go_only_if_they_repeat_the_stamp():
    rows = [f"{time},{time.month},{time.hour + 1},{time:%y}" for time in HOURS]
    assert read(stamped(rows, "time,MO,HE,YY")).names == ("a",)
    rows = [f"{time},7,3,5" for time in HOURS]
    assert read(stamped(rows, "time,MO,HE,SP")).names == ("MO", "HE", "SP", "a")

"""Each guess yields to the values and to the options, and warns where it could be wrong."""

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from tests.support.io_files import CLEAN, assert_clean, assert_times, noted, read, save, stamped
from tests.support.io_tables import FRAME, workbook

DAYS = pd.date_range("2023-03-01", periods=40, name="date")


def weather(steps, sites, memory, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(steps, sites))
    return 20 + pd.DataFrame(shocks).ewm(alpha=1 - memory).mean().to_numpy()


def daily(kind, count=24, seed=1):
    """Forty days of ``count`` hours, or of as many sites."""
    rng, day = np.random.default_rng(seed), np.linspace(0, 1, count)
    return {
        "wind by hour": weather(40 * count, 1, 0.9, seed).reshape(40, count),
        "sun by hour": np.maximum(-np.cos(2 * np.pi * day), 0) * rng.uniform(0.2, 1, (40, 1)),
        "sites in one weather": weather(40, 1, 0.3, seed) + 0.1 * rng.normal(size=(40, count)),
        "sites of many sizes": weather(40, count, 0.3, seed) * rng.uniform(1, 3, count),
        "sites in a row": weather(count, 40, 0.98, seed).T + 3 * weather(40, 1, 0, seed + 1),
        "noise": rng.random((40, count)),
    }[kind]


def numbered(values, spelling):
    names = [spelling.format(number + 1) for number in range(values.shape[1])]
    return pd.DataFrame(values, DAYS, names).to_csv()


@pytest.mark.parametrize(("spelling", "count"), [("H{}", 24), ("{}", 24), ("T{:02}", 48)])
@pytest.mark.parametrize(
    "kind", ["wind by hour", "sun by hour", "sites in one weather", "sites of many sizes"]
)
def test_the_values_tell_hours_from_sites(kind, spelling, count):
    values = daily(kind, count)
    expected = values.reshape(-1, 1) if "hour" in kind else values
    np.testing.assert_array_equal(read(numbered(values, spelling)).power, expected)


@pytest.mark.parametrize(
    ("kind", "spelling", "sites"),
    [("noise", "H{}", 1), ("noise", "{}", 24), ("noise", "T{}", 24), ("sites in a row", "H{}", 24)],
)
def test_where_the_values_leave_it_open_the_reader_warns(kind, spelling, sites):
    content = numbered(daily(kind), spelling)
    with pytest.warns(fs.DataWarning, match=r"times of day or sites.*--across.*--no-across"):
        assert len(read(content).names) == sites
    assert len(read(content, across=True).names) == 1
    assert len(read(content, across=False).names) == 24


@pytest.mark.parametrize(("spelling", "sites"), [("HE{:02}", 1), ("Hour {}", 1), ("WTG{}", 24)])
def test_a_plain_word_needs_no_evidence(spelling, sites):
    assert len(read(numbered(daily("noise"), spelling)).names) == sites


def test_values_that_contradict_a_plain_word_are_warned_of():
    with pytest.warns(fs.DataWarning, match="read as times.*--no-across"):
        assert read(numbered(daily("sites of many sizes"), "HE{}")).dt == 3600


@pytest.mark.parametrize(("spelling", "count"), [("HE{}", 25), ("H{}", 25), ("P{}", 50)])
def test_not_every_day_is_the_long_one(spelling, count):
    assert read(numbered(daily("noise", count), spelling)).power.shape == (40, count)


@pytest.mark.parametrize("spelling", ["H{}", "{}", "HR{}"])
@pytest.mark.parametrize("kind", ["noise", "wind by hour"])
def test_a_sites_file_goes_before_the_values(kind, spelling):
    sites = "site,x_m,y_m\n" + "".join(f"{spelling.format(n)},{n},0\n" for n in range(1, 25))
    assert read(numbered(daily(kind), spelling), sites).power.shape == (40, 24)


def test_a_sites_file_that_lists_the_file_makes_its_columns_hours():
    fleet = read(numbered(daily("noise"), "{}"), "site,x_m,y_m,turbines\nvalues,0,0,12\n")
    assert (fleet.names, fleet.dt) == (("values",), 3600)


def months(years):
    """Days from January on, with each month in the next of ``years``."""
    starts = [pd.Timestamp(year, month, 1) for month, year in enumerate(years, 1)]
    return pd.DatetimeIndex(
        [day for s in starts for day in pd.date_range(s, periods=s.days_in_month)]
    )


@pytest.mark.parametrize("years", [[2018] * 6 + [2019] * 6, [2017] * 3 + [2021] * 2])
def test_a_hole_of_whole_years_is_no_typical_year(years):
    content = stamped(time := months(years))
    assert read(content).time[-1] == time[-1]
    assert read(content, repair=True).time[-1].year == years[0]


@pytest.mark.parametrize(
    ("years", "last"),
    [
        ([2018, 2019], 2019),
        ([2017] * 4 + [2018] * 4 + [2019] * 4, 2019),
        ([2001, 2005, 2011], 2001),
    ],
)
def test_years_that_only_rise_are_doubtful(years, last):
    content = stamped(months(years))
    with pytest.warns(fs.DataWarning, match=r"--repair.*--no-repair"):
        assert read(content).time[-1].year == last
    assert read(content, repair=False).time[-1].year == years[-1]
    assert read(content, repair=True).time[-1].year == years[0]


def test_a_year_that_goes_back_is_no_hole():
    content = stamped(months([2007] * 5 + [2003] * 7))
    with pytest.warns(fs.DataWarning, match="read as one typical year"):
        assert len(read(content).time) == 365


def test_repairs_can_be_declined():
    assert read(stamped(months([2003, 2001, 2002])), repair=False).time[0].year == 2001
    stamps = ["2024-01-01 12:00", "2024-01-01 18:00", "2024-01-01 00:00"]
    assert read(stamped(stamps)).time[-1].day == 2
    assert read(stamped(stamps), repair=False).time[0].hour == 0


def test_two_spellings_may_be_two_sites():
    rows = [f"{day},{'A+' if day.day < 9 else 'A-'},1.5\n{day},B,2\n" for day in DAYS[:12]]
    content = "time,site,power\n" + "".join(rows)
    with pytest.warns(fs.DataWarning, match="another spelling"):
        assert read(content).names == ("A+", "B")
    assert read(content, repair=False).names == ("A+", "B", "A-")


def column(values):
    return pd.DataFrame({"a": values, "b": 1.5}, DAYS[: len(values)]).to_csv()


@pytest.mark.parametrize(
    "values", [[0, 49.5, 99, 99], [0, 400, 999, 999], [0, 3000, 10, 9999], [200, -300, 0, -999]]
)
def test_a_mark_that_could_be_a_reading_is_warned_of(values):
    with pytest.warns(
        fs.DataWarning, match=rf"{values[-1]} in 'a' was read as a gap.*--no-missing"
    ):
        assert np.isnan(read(column(values)).power[-1, 0])
    assert read(column(values), missing=[]).power[:, 0].tolist() == values
    assert np.isnan(read(column(values), missing=values[-1]).power[-1, 0])


@pytest.mark.parametrize("mark", [-999, -9999, 999, 65535, -1e6, -2147483648])
def test_a_mark_far_from_all_readings_is_quiet_unless_it_is_kept(mark):
    values = [3.5, mark, 12, mark]
    assert np.isnan(read(column(values)).power[:, 0]).tolist() == [False, True] * 2
    with pytest.warns(fs.DataWarning, match="in 'a' looks like a mark.*--no-missing"):
        assert read(column(values), missing=[]).power[:, 0].tolist() == values


def test_a_lone_low_number_that_is_kept_is_warned_of():
    with pytest.warns(fs.DataWarning, match=r"-99\.9 in 'a' was kept"):
        assert read(column([0, 80, -99.9])).power[-1, 0] == -99.9


def test_a_battery_may_charge_with_a_million_watts():
    values = [0, -1e6, 300, -1e6]
    assert read(column(values)).power[:, 0].tolist() == values


def test_given_marks_add_to_the_detected_ones():
    with pytest.warns(fs.DataWarning, match="99 in 'a' was read as a gap"):
        assert np.isnan(read(column([0, "MM", 40, 99, 99]), missing="MM").power[-1, 0])


def test_farms_of_99_and_999_are_no_habit_of_marking_gaps():
    farms = pd.DataFrame({"a": [0, 49.5, 99, 99], "b": [0, 400, 999, 999]}, DAYS[:4])
    with pytest.warns(fs.DataWarning, match="99 in '.' was read as a gap"):
        read(farms.to_csv())
    assert not np.isnan(read(farms.to_csv(), missing=[]).power).any()
    assert np.isnan(read(farms.assign(unused=99.0).to_csv()).power[-1]).all()


@pytest.mark.parametrize("empty", [range(2), range(5)])
def test_first_rows_of_gap_marks_are_data(empty):
    rows = [
        f"2022 06 07 {hour:02} 00 4.5 {'MM MM' if hour in empty else '1 2'}" for hour in range(9)
    ]
    fleet = read("\n".join(["#YY MM DD hh mm a b c", *rows]), missing="MM")
    assert (fleet.names, len(fleet.time)) == (("a", "b", "c"), 9)


ALIGNED = "Hour\t\tHOT SPRINGS\tWOOD\t\tGAS\n" + "".join(
    f"{n}\t\t7\t\t8\t\t9\n" for n in range(1, 25)
)


@pytest.mark.parametrize("content", [ALIGNED, ALIGNED.replace("3\t\t7\t\t", "3\t7\t")])
def test_tabs_that_line_up_the_columns(tmp_path, content):
    path = save(tmp_path, content)
    for options in {}, fs.io.describe(path):
        fleet = fs.io.read_fleet(path, **options)
        assert fleet.names == ("HOT SPRINGS", "WOOD", "GAS")
        assert fleet.power.tolist() == [[7, 8, 9]] * 24


def test_empty_cells_between_tabs_stay_gaps():
    content = "time\ta\t\tc\n" + "".join(f"{day}\t\t2.5\t3\n" for day in DAYS)
    with pytest.warns(fs.DataWarning, match="values but no name.*'tabs'"):
        assert read(content).names == ("a", "column 3", "c")
    assert read(content, delimiter="tab").names == ("a", "column 3", "c")
    assert read(content, delimiter="tabs").names == ("a", "c")


@pytest.mark.parametrize("options", [{}, {"step": "1h"}])
def test_one_column_per_date_is_refused_for_that_reason(options):
    rows = "".join(f"{hour:02},5,6\n" for hour in range(1, 25))
    with pytest.raises(fs.DataError, match=r"named by dates(?!.*step)"):
        read("Slot,Tue,Wed\nDate,10/18/2022,10/19/2022\n" + rows, **options)


def test_dates_of_calibration_do_not_make_columns_days():
    fleet = read("time [s],a,b\nchecked,2020-01-01,2021-03-04\n0,1,2\n1,3,4\n")
    assert fleet.names == ("a", "b")


LONG = pd.DataFrame({"price": np.arange(40.0)}, DAYS)
BOOK = workbook(
    Prices=[["date", "price"], *LONG.itertuples()],
    Output=[["time", *FRAME], *FRAME.itertuples()],
    Sites=[["site", "x_m", "y_m"], ["north", 1, 2], ["south", 3, 4]],
    Planned=[["site", "x_m", "y_m"], ["east", 5, 6]],
)


@pytest.mark.parametrize(
    "options", [{"sheet": "Output"}, {"sheet": "output "}, {"sheet": 1}, {"columns": list(FRAME)}]
)
def test_a_sheet_is_chosen_by_name_place_or_columns(options):
    assert_clean(read(BOOK, **options))


def test_sheets_that_compete_are_warned_of(tmp_path):
    with pytest.warns(fs.DataWarning, match="'Prices' was read.*--sheet"):
        assert read(BOOK).names == ("price",)
    with pytest.warns(fs.DataWarning, match="'Sites' was read"):
        assert fs.io.read_sites(save(tmp_path, BOOK)).names == ("north", "south")
    assert fs.io.read_sites(save(tmp_path, BOOK), sheet="Planned").names == ("east",)


@pytest.mark.parametrize(
    ("content", "message"), [(BOOK, "'Prices', 'Output'"), (CLEAN, "no xlsx")], ids=["xlsx", "csv"]
)
def test_a_sheet_that_is_not_there(content, message):
    with pytest.raises(fs.DataError, match=message):
        read(content, sheet="Input")


def register(tmp_path, header, *rows, **options):
    return fs.io.read_sites(save(tmp_path, "\n".join([header, *rows])), **options)


@pytest.mark.parametrize("title", ["Facility Name", "Project", "Name of the power station"])
@pytest.mark.parametrize("countries", ["NNNS", "ABCD"])
def test_a_sites_own_name_goes_before_its_country(tmp_path, title, countries):
    rows = [f"{c},{name},Firm {c},50,8" for c, name in zip(countries, "abac", strict=True)]
    sites = register(tmp_path, f"Country,{title},Owner Name,lat,lon", *rows)
    assert sites.names == tuple("abac") and noted(sites, "some repeat")


def test_regions_may_be_the_sites(tmp_path):
    assert register(tmp_path, "Region,lat,lon,remark", "N,50,8,x", "S,48,9,y").names == ("N", "S")


def test_marks_in_a_sites_file(tmp_path):
    rows = "a,50,8,tbd", "b,51,8,-1", "c,-1,-1,5", "d,52,8,1700/1850", "e,53,8,7"
    with pytest.warns(fs.DataWarning, match=r"d \('1700/1850'\)"):
        sites = register(tmp_path, "site,lat,lon,MW", *rows, missing=["tbd", -1])
    assert sites.names == tuple("abde")
    np.testing.assert_array_equal(sites.capacity, [np.nan, np.nan, np.nan, 7])


def test_a_mark_of_the_series_may_be_a_capacity():
    sites = "site,x_m,y_m,MW\nnorth,0,0,99\nsouth,1,1,-999\n"
    np.testing.assert_array_equal(read(CLEAN, sites, missing=[99, -999]).capacity, [99, np.nan])


def test_feet_in_a_sites_file(tmp_path):
    sites = register(tmp_path, "site,Easting (ft),Northing (ft)", "a,1000,2000")
    np.testing.assert_allclose(sites.positions, [[304.8, 609.6]])


CHICAGO = "America/Chicago"
# The numbers that markets give to the hours of the short day and of the long one.
HOUR_NUMBERS = {
    "by the clock": ([1, 2, *range(4, 25)], [1, 2, 2, *range(3, 25)]),
    "by the next clock": ([1, *range(3, 25)], [1, 1, *range(2, 25)]),
    "counted": (range(1, 24), range(1, 26)),
    "25 in its place": ([1, 2, *range(4, 25)], [1, 2, 25, *range(3, 25)]),
    "lettered": ([1, 2, *range(4, 25)], [1, 2, "02X", *range(3, 25)]),
}


def around_both_changes(habit):
    days = pd.date_range("2022-03-12", "2022-11-07")
    odd = dict(zip(pd.to_datetime(["2022-03-13", "2022-11-06"]), HOUR_NUMBERS[habit], strict=True))
    rows = [(day, hour) for day in days for hour in odd.get(day, range(1, 25))]
    return rows, pd.date_range("2022-03-12 01:00", periods=len(rows), freq="h", tz=CHICAGO)


@pytest.mark.parametrize("habit", HOUR_NUMBERS)
def test_numbered_hours_through_both_clock_changes(habit):
    rows, expected = around_both_changes(habit)
    content = stamped((f"{day:%m/%d/%Y},{hour}" for day, hour in rows), "date,hour ending")
    assert_times(read(content, timezone=CHICAGO), expected)


@pytest.mark.parametrize("between", [",", " "])
def test_hours_stamped_with_their_end_through_both_clock_changes(between):
    rows, expected = around_both_changes("by the clock")
    stamps = (f"{day:%m/%d/%Y}{between}{hour:02}:00" for day, hour in rows)
    assert_times(read(stamped(stamps, f"date{between}time"), timezone=CHICAGO), expected)


@pytest.mark.parametrize("day", ["2022-03-27", "2022-10-30"])
def test_quarter_hours_stamped_with_their_end(day):
    starts = pd.date_range(day, periods=24, freq="15min", tz="Europe/Berlin")
    content = stamped(starts.tz_localize(None) + starts.freq)
    assert_times(read(content, timezone="Europe/Berlin"), starts + starts.freq)


@pytest.mark.parametrize(("day", "hours"), [("2022-03-13", 23), ("2022-11-06", 25)])
def test_hours_across_on_the_day_of_a_clock_change(day, hours):
    sun = [max(6 - abs(hour - 12), 0) for hour in range(25)]
    days = pd.date_range(day, periods=2)
    table = pd.DataFrame([pd.Series(sun[:hours]), pd.Series(sun[:24])], days).reindex(
        columns=range(25)
    )
    fleet = read(table.rename(columns=lambda n: f"HE{n + 1}").to_csv(), timezone=CHICAGO)
    assert fleet.power[:, 0].tolist() == sun[:hours] + sun[:24]


def test_hours_1_to_24_without_summer_time_are_not_taken_for_a_clock_change():
    content = stamped((f"2022-03-{d},{h}" for d in (13, 14) for h in range(1, 25)), "date,hour")
    with pytest.raises(fs.DataError, match=r"skipped.*an offset"):
        read(content, timezone=CHICAGO)


@pytest.mark.parametrize("habit", ["counted", "by the clock"])
@pytest.mark.parametrize("lacking", [7, 23])
def test_a_missing_row_on_the_days_of_the_clock_changes(habit, lacking):
    rows, expected = around_both_changes(habit)
    odd_days = pd.to_datetime(["2022-03-13", "2022-11-06"])
    gaps = [day in odd_days and hour == lacking + (habit != "counted") for day, hour in rows]
    if habit == "counted" and lacking == 23:
        gaps[46] = False  # Without its last hour, the short day could ignore summer time.
    kept = (f"{day:%F},{hour}" for (day, hour), gap in zip(rows, gaps, strict=True) if not gap)
    fleet = read(stamped(kept, "date,hour"), timezone=CHICAGO)
    assert list(fleet.time) == list(expected)
    assert np.isnan(fleet.power[:, 0]).tolist() == gaps


def test_labelled_hours_in_a_column_are_read_as_the_warning_advises():
    rows = (f"{day:%F},HE{hour:02}" for day in DAYS[:3] for hour in range(1, 25))
    content = stamped(rows, "date,hour ending")
    with pytest.warns(fs.DataWarning, match="'hour ending' was read as naming sites.*--time"):
        assert len(read(content).names) == 24
    assert read(content, time=["date", "hour ending"]).power.shape == (72, 1)

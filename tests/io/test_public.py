"""Public files, against values that were read off their text with grep and awk."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs


class Download(NamedTuple):
    """What one column of a file holds: its span, its count and sum of values, and some of them."""

    column: str
    step: str
    span: tuple[str, str]
    count: int
    total: float
    values: dict[str, float]
    timezone: str | None = None


# fmt: off
DOWNLOADS = {
    "aemo_DISPATCH_UNIT_SCADA_202105.CSV": Download(
        "HDWF2", "5min", ("2021-05-01 00:05", "2021-06-01 00:00"), 1440, 60762.7,
        {"2021-05-01 00:05": 66.6, "2021-05-01 00:25": 71.5, "2021-05-15 00:00": np.nan},
    ),
    "dwd_produkt_zehn_min_ff_20200101_20201231_05705.txt": Download(
        "DD_10", "10min", ("2020-09-05 21:20", "2020-09-19 18:30"), 1993, 354790,
        {"2020-09-09 08:30": 220, "2020-09-09 08:40": np.nan},
    ),
    "entsoe_generation_FI_2021_autumn_dst.csv": Download(
        "Wind Onshore", "1h", ("2021-10-24 00:00+02:00", "2021-11-06 22:00+01:00"), 336, 342515,
        {"2021-10-31 02:00+02:00": 1016, "2021-10-31 02:00+01:00": 771},
    ),
    "entsoe_generation_FI_2021_spring_dst.csv": Download(
        "Wind Onshore", "1h", ("2021-03-21 00:00+01:00", "2021-04-03 23:00+02:00"), 335, 438712,
        {"2021-03-28 01:00+01:00": 1944, "2021-03-28 03:00+02:00": 1850},
    ),
    "jma_hakuba_hourly_wind.csv": Download(
        "風速(m/s)", "1h", ("2024-11-01 01:00", "2024-11-01 10:00"), 10, 5.3,
        {"2024-11-01 02:00": 0.9},
    ),
    "jp_eria_jukyu_202604_05.csv": Download(
        "風力発電実績", "30min", ("2026-04-01 00:00", "2026-04-03 01:30"), 100, 1635,
        {"2026-04-02 12:30": 21},
    ),
    "jp_eria_jukyu_202604_09.csv": Download(
        "風力発電実績", "30min", ("2026-04-01 00:30", "2026-04-03 02:00"), 100, 14030,
        {"2026-04-01 23:30": 178, "2026-04-02 00:00": 166, "2026-04-02 00:30": 174},
    ),
    "jp_tepco_juyo-2017.csv": Download(
        "実績(万kW)", "1h", ("2017-01-01 00:00", "2017-12-31 23:00"), 8760, 28609315,
        {"2017-08-09 14:00": 5360},
    ),
    "knmi_uurgeg_260.txt": Download(
        "FH", "1h", ("2000-01-01 01:00", "2000-02-22 07:00"), 1255, 56200,
        {"2000-01-01 01:00": 30, "2000-01-02 00:00": 20},
    ),
    "midc_20181014.txt": Download(
        "Global PSP [W/m^2]", "1min", ("2018-10-14 00:00", "2018-10-14 23:59"), 1440, 180271.242824,
        {"2018-10-14 13:07": 771.912},
    ),
    "nsrdb_psm3.csv": Download(
        "GHI", "30min", ("2017-01-01 00:00", "2017-02-11 05:30"), 1980, 152402,
        {"2017-01-20 12:30": 160},
    ),
    "smard_erzeugung_2023_autumn_dst.csv": Download(
        "Wind Onshore", "1h", ("2023-10-22 00:00+02:00", "2023-11-04 22:00+01:00"), 336, 5734616.75,
        {"2023-10-29 02:00+02:00": 22217.25, "2023-10-29 02:00+01:00": 22175.75}, "Europe/Berlin",
    ),
    "toa5_demo_mast.csv": Download(
        "Spd80mN", "10min", ("2016-01-09 15:30Z", "2016-01-10 23:50Z"), 188, 1798.178,
        {"2016-01-09 15:50Z": np.nan, "2016-01-09 17:00Z": 7.652},
    ),
}
# fmt: on
TIDY = [
    *(f"{name}/values.csv" for name in ("aemo-wind", "bpa", "irish-wind", "kyushu", "uk-rooftop")),
    *(f"{name}/values.csv.gz" for name in ("hebei-pv", "melpitz", "rts-wind")),
    *(f"{name}-wind/values.csv.gz" for name in ("knmi", "singapore", "taipower")),
    "knmi-solar/values.csv.gz",
    *(f"pv-plant/values-{hour}.csv" for hour in "abc"),
    "hebei-pv/irradiance.csv.gz",
]


@pytest.mark.parametrize("name", DOWNLOADS)
def test_download(data, name):
    path, expected = data / "downloads" / name, DOWNLOADS[name]
    fleet = fs.io.read_fleet(path, columns=expected.column, timezone=expected.timezone)
    series = fleet.to_pandas().squeeze()
    assert fleet.dt == pd.Timedelta(expected.step).total_seconds()
    assert (fleet.time[0], fleet.time[-1]) == tuple(map(pd.Timestamp, expected.span))
    assert series.count() == expected.count
    assert series.sum() == pytest.approx(expected.total, rel=1e-11)
    for stamp, value in expected.values.items():
        np.testing.assert_equal(series[pd.Timestamp(stamp)], value)

    whole = fs.io.read_fleet(path, timezone=expected.timezone)
    np.testing.assert_array_equal(whole.select(fleet.names).power, fleet.power)


def test_a_download_with_a_clock_change_asks_for_its_zone(data):
    with pytest.raises(fs.DataError, match=r"line 173: 2023-10-29 02:00:00 is repeated.*timezone"):
        fs.io.read_fleet(data / "downloads" / "smard_erzeugung_2023_autumn_dst.csv")


@pytest.mark.parametrize("name", TIDY)
def test_tidy_file_agrees_with_pandas(data, name):
    path = data / name
    sites = path.with_name("sites.csv")
    fleet = fs.io.read_fleet(path, sites=sites if sites.exists() else None)
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    assert fleet.names == tuple(frame.columns)
    assert (fleet.time == frame.index).all()
    assert fleet.time[0].utcoffset() == frame.index[0].utcoffset()
    np.testing.assert_allclose(fleet.power, frame, rtol=1e-14)
    if not sites.exists():
        return
    table = pd.read_csv(sites)
    if "x_m" in table:
        np.testing.assert_allclose(fleet.positions, table[["x_m", "y_m"]], rtol=1e-14)
    else:
        projected = fs.spatial.project(table["latitude"], table["longitude"])
        np.testing.assert_allclose(fleet.positions, projected, atol=1e-6)
    np.testing.assert_array_equal(fleet.capacity, table.get("capacity"))


def test_every_public_file_is_covered(data):
    assert {path.name for path in (data / "downloads").iterdir()} == set(DOWNLOADS)
    assert {path.relative_to(data).as_posix() for path in data.glob("*/values*")} <= set(TIDY)

"""Sites files."""

import numpy as np
import pytest

import fastsmooth as fs
from tests.support.io_files import CLEAN, assert_clean, noted, read, save

DEGREES = "site,latitude,longitude,capacity\nnorth,54.5,9.25,1500\nsouth,53.75,-1.5,20.5\n"
METRES = "site,x_m,y_m\nnorth,1.125,250\nsouth,-40,0\n"

SAME_SITES = {
    "clean": DEGREES,
    "short names": DEGREES.replace("latitude,longitude", "lat,lon"),
    "any order": "Capacity (MW),lng,Name,Latitude\n20.5,-1.5,south,53.75\n1500,9.25,north,54.5\n",
    "case and padding": DEGREES.upper().replace(",", " , "),
    "decimal commas": DEGREES.replace(",", ";").replace(".", ","),
    "utf-16": DEGREES.replace(",", "\t").encode("utf-16"),
    "spaces": DEGREES.replace(",", "  "),
    "title and footer": "Our sites\n\n" + DEGREES + "\nTotal,,,1520.5\n",
    "units": DEGREES.replace("capacity\n", "capacity\n,deg,deg,MW\n"),
    "minutes": "id;lat;long;kWp\nnorth;54°30'N;9°15'E;1500\nsouth;53°45'N;1°30'W;20.5\n",
    "two names": "name,code,lat,lon,MW\nA,north,54.5,9.25,1500\nB,south,53.75,-1.5,20.5\n",
    "wide digits": DEGREES.replace("54.5", "\uff15\uff14\uff0e\uff15"),
    "two ratings": "id,lat,lon,kWp,capacity\nnorth,54.5,9.25,1,1500\nsouth,53.75,-1.5,2,20.5\n",
    "faulty spare site": DEGREES + "east,95,0,unknown\n",
}


@pytest.mark.parametrize("habit", SAME_SITES)
def test_habits_change_nothing(habit):
    fleet = read(CLEAN, SAME_SITES[habit])
    assert_clean(fleet)
    np.testing.assert_allclose(fleet.positions, fs.spatial.project([54.5, 53.75], [9.25, -1.5]))
    np.testing.assert_array_equal(fleet.capacity, [1500, 20.5])


def test_metres_and_kilometres():
    fleet = read(CLEAN, METRES)
    np.testing.assert_array_equal(fleet.positions, [[1.125, 250], [-40, 0]])
    assert fleet.capacity is None
    np.testing.assert_array_equal(
        read(CLEAN, METRES.replace("_m", " [km]")).positions, 1000 * fleet.positions
    )


def test_other_columns_become_attributes():
    fleet = read(CLEAN, "site,x_m,y_m,Region,zip,hub\nsouth,0,0,B,01067,80\nnorth,1,1,A,24103,95\n")
    facts = [fleet.attributes[key] for key in ("region", "zip", "hub")]
    assert facts == [("A", "B"), ("24103", "01067"), (95, 80)]


def test_names_match_after_a_spreadsheet_dropped_their_zeros():
    fleet = read(CLEAN.replace("north,south", "007,010"), "id,x_m,y_m\n10,5,6\n7,1,2\n")
    assert fleet.names == ("007", "010")
    assert noted(fleet, "matched: '007' to '7'")
    np.testing.assert_array_equal(fleet.positions, [[1, 2], [5, 6]])


def test_sites_without_a_series_are_named():
    assert noted(read(CLEAN, METRES + "east,5,5\n"), "without a series were left out: east")


@pytest.mark.parametrize("mark", ["", "n/a"])
def test_a_site_without_a_capacity_costs_the_others_nothing(mark):
    fleet = read(CLEAN, DEGREES.replace("20.5", mark))
    np.testing.assert_array_equal(fleet.capacity, [1500, np.nan])
    assert noted(fleet, "No capacity is given for south")


FAULTS = {
    "no site for the series south.*without a series: suoth": METRES.replace("south", "suoth"),
    "line 4: the site 'north' is listed more than once": METRES + "north,7,7\n",
    "needs columns latitude and longitude": DEGREES.replace("longitude", "height"),
    "line 3.*no valid position": DEGREES.replace("-1.5", ""),
    "latitude": DEGREES.replace("54.5", "154.5"),
    "line 3.*needs a capacity": DEGREES.replace("20.5", "-20.5"),
    "may be degrees or metres": DEGREES.replace("latitude,longitude", "y,x"),
    "no column names the sites": "lat,lon\n1,2\n3,4\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(message):
    with pytest.raises(fs.DataError, match=f"sites.csv.*{message}"):
        read(CLEAN, FAULTS[message])


def test_members_come_in_the_frame_of_a_fleet(tmp_path):
    fleet = read(CLEAN, DEGREES)
    members = fs.io.read_sites(save(tmp_path, "lat,lon\n53.75,-1.5\n40,0\n"), like=fleet)
    assert members.names == ("0", "1")
    np.testing.assert_allclose(members.positions[0], fleet.positions[1])
    with pytest.raises(fs.DataError, match="same kind of coordinates"):
        fs.io.read_sites(save(tmp_path, METRES), like=fleet)


def test_degrees_are_carried_into_a_frame_of_metres(tmp_path):
    latitude, longitude = [51.0, 51.01, 51.02], [12.0, 12.03, 11.99]
    turned = fs.spatial.project(latitude, longitude) @ [[0.8, 0.6], [-0.6, 0.8]] + [3e5, 5e6]
    rows = np.column_stack([latitude, longitude, turned])
    text = "lat,lon,x_m,y_m\n" + "\n".join(",".join(map(str, row)) for row in rows)
    known = fs.io.read_sites(save(tmp_path, text))
    members = fs.io.read_sites(save(tmp_path, "lat,lon\n51.02,11.99\n"), like=known)
    np.testing.assert_allclose(members.positions, turned[2:], rtol=0, atol=1e-3)


def test_options_for_the_series_settle_only_what_the_sites_file_leaves_open():
    series = CLEAN.replace(",", ";").replace(".", ",").replace("south", "风电").encode("gbk")
    sites = METRES.replace("south", "风电")
    options = {"decimal": ",", "encoding": "gbk"}
    assert read(series, sites, **options).positions[0, 0] == 1.125
    assert read(series, sites.replace(",", ";").encode("gbk"), **options).positions[0, 0] == 1125

"""Small files in the layouts of real downloads, against the values that come with them."""

import json

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs


def check_fleet(fleet, expected):
    frame = fleet.to_pandas()
    assert (fleet.dt, len(frame)) == (expected["dt"], expected["steps"])
    assert expected["start"] is None or fleet.time[0] == pd.Timestamp(expected["start"])
    assert list(fleet.names) == expected.get("names", list(fleet.names))
    frame = frame[expected.get("includes", list(fleet.names))]
    assert frame.isna().sum().sum() == expected["missing"]
    for row, key in (0, "first_row"), (-1, "last_row"):
        values = np.array(list(expected[key].values()), float)
        np.testing.assert_allclose(frame.iloc[row][list(expected[key])], values)


def check_sites(sites, expected):
    assert list(sites.names) == expected["names"]
    table = sites.to_pandas()
    assert ("capacity" in table) == (expected["capacity"] is not None)
    for key in filter(expected.get, ("latitude", "longitude", "x_m", "y_m", "capacity")):
        np.testing.assert_allclose(table[key], np.array(expected[key], float))


def check_each(folder, cases):
    for name, expected in cases.items():
        print(name)  # Shown only if this file fails.
        found = getattr(fs.io, expected["reader"])(folder / name, **expected.get("options", {}))
        (check_fleet if isinstance(found, fs.Fleet) else check_sites)(found, expected)


def test_every_layout_is_read_right(data):
    check_each(data / "layouts", json.loads((data / "layouts/expected.json").read_bytes()))


def test_files_that_invite_a_misreading(data):
    folder = data / "misread"
    cases = json.loads((folder / "expected.json").read_bytes())
    del cases[name := "one-column-a-date.csv"]
    for options in {}, {"step": "1h"}:
        with pytest.raises(fs.DataError, match=r"named by dates(?!.*step)"):
            fs.io.read_fleet(folder / name, **options)
    name = "sites-capacity-with-two-ratings.csv"
    with pytest.warns(fs.DataWarning, match="OWL1"):
        check_each(folder, {name: cases.pop(name)})
    check_each(folder, cases)

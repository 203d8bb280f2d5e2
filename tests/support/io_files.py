"""Small files for the tests of the readers."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import fastsmooth as fs

CLEAN = """\
time,north,south
2024-01-31 23:00,1200.5,4
2024-01-31 23:30,980,
2024-02-01 00:00,0.25,-6
2024-02-01 00:30,7,12000
"""
TIME = pd.date_range("2024-01-31 23:00", periods=4, freq="30min")
POWER = [[1200.5, 4], [980, np.nan], [0.25, -6], [7, 12000]]


def save(folder, content, name="values.csv"):
    """Write text or bytes as they are, and return the path."""
    path = Path(folder, name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(content, sites=None, **options):
    """Read the content of a file of series, and that of a sites file."""
    with TemporaryDirectory() as folder:
        sites = None if sites is None else save(folder, sites, "sites.csv")
        return fs.io.read_fleet(save(folder, content), sites=sites, **options)


def assert_clean(fleet, names=("north", "south")):
    """Check that a fleet is the one in `CLEAN`."""
    assert fleet.names == names
    assert fleet.dt == 1800
    assert list(fleet.time) == list(TIME)
    np.testing.assert_array_equal(fleet.power, POWER)


def noted(result, text):
    return any(text in note for note in result.notes)


def stamped(stamps, title="time"):
    """A file whose one site counts its rows from 1."""
    return f"{title},a\n" + "".join(f"{stamp},{row}\n" for row, stamp in enumerate(stamps, 1))


def long(header, row, names=("north", "south")):
    return f"{header}\n" + "".join(
        row.format(time=time, site=site, value=value) + "\n"
        for time, values in zip(TIME, POWER, strict=True)
        for site, value in zip(names, values, strict=True)
        if not np.isnan(value)
    )


def assert_times(fleet, expected):
    """Check the stamps of a file from `stamped`, and that each value stayed with its own."""
    assert list(fleet.time) == list(expected)
    assert fleet.names == ("a",)
    np.testing.assert_array_equal(fleet.power[:, 0], np.arange(len(expected)) + 1)

"""Which series of a file the commands take for sites."""

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth.cli._arguments import parser
from fastsmooth.cli._reading import read

REGIONS = ("A", "B", "C")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Wind and sun of three regions and of all together, in a long and in a wide layout."""
    monkeypatch.chdir(tmp_path)
    time, rng = pd.date_range("2024", periods=48, freq="h", name="time"), np.random.default_rng(0)
    tables = {}
    for quantity in "wind", "sun":
        table = pd.DataFrame(rng.uniform(0, 90, (48, 3)).round(1), time, REGIONS)
        table.insert(1, "ALL", table.sum(axis=1).round(1))
        tables[quantity] = table.rename_axis(columns="zone")
    pd.DataFrame({name: table.stack() for name, table in tables.items()}).to_csv("long.csv")
    tables["wind"].assign(Load=500 + np.arange(48.0)).to_csv("wide.csv")
    (tmp_path / "sites.csv").write_text("site,x_m,y_m\nA,0,0\nB,1,1\nC,2,2\n")


def fleet_of(flags, **more):
    return read(parser().parse_args(["report", *flags.split()]), **more)


@pytest.mark.parametrize("sites", ["", "--sites sites.csv"])
def test_a_total_is_no_site_where_columns_picks_a_quantity(sites):
    fleet = fleet_of(f"long.csv --columns wind {sites}")
    assert fleet.names == REGIONS
    [note] = [note for note in fleet.notes if "'ALL'" in note]
    assert note.startswith("Left out")


def test_each_quantity_loses_its_own_total():
    names = fleet_of("long.csv --columns wind sun").names
    assert names == tuple(f"{zone} {name}" for zone in REGIONS for name in ("wind", "sun"))


def test_a_total_that_columns_names_is_kept():
    assert fleet_of("long.csv --columns wind A B C all").names == (*REGIONS, "ALL")


@pytest.mark.parametrize(
    "flags", ["", "--sites sites.csv", "--sites sites.csv --columns A B C Load"]
)
def test_a_series_that_is_left_out_needs_no_site(flags):
    assert fleet_of(f"wide.csv {flags}", leave_out=["load", "nowhere"]).names == REGIONS


def test_a_series_that_is_no_sum_still_needs_its_site():
    with pytest.raises(fs.DataError, match="no site for the series Load"):
        fleet_of("wide.csv --sites sites.csv")

"""A console that cannot show every letter."""

import io
import sys

import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth.cli import main

FILES = "値.csv --sites sites.csv"


@pytest.mark.parametrize(
    ("command", "status", "shown"),
    [
        ("report 値.csv --output 報告.html", 0, r"\u5831\u544a.html"),
        (f"upscale {FILES} --fleet sites.csv --method average --output 報.csv", 0, r"\u5831.csv"),
        ("report 無.csv", 2, r"\u7121.csv"),
    ],
)
def test_a_pipe_in_windows_1252(tmp_path, monkeypatch, command, status, shown):
    monkeypatch.chdir(tmp_path)
    fleet = fs.synthetic.wind_fleet(4, 600, "1min", seed=0)
    fs.io.write_fleet(fleet, "値.csv")
    pd.DataFrame(fleet.positions, pd.Index(fleet.names, name="site"), ["x_m", "y_m"]).to_csv(
        "sites.csv"
    )
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    monkeypatch.setattr(sys, "stderr", pipe)
    assert main(command.split()) == status
    assert shown in pipe.buffer.getvalue().decode("cp1252")

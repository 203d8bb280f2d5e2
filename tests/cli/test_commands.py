import html
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numba.core import event

import fastsmooth as fs
from fastsmooth.cli import main
from tests.support.strategies import assert_agree

FLEET = fs.synthetic.solar_fleet(10, 600, "10s", seed=0)
FILES = "values.csv --sites sites.csv"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fs.io.write_fleet(FLEET, "values.csv")
    sites = pd.DataFrame(FLEET.positions, pd.Index(FLEET.names, name="site"), ["x_m", "y_m"])
    sites.to_csv("sites.csv")


def run(capsys, command, *more):
    assert main([*command.split(), *map(str, more)]) == 0
    return capsys.readouterr().out


def test_without_a_file_the_report_says_that_it_is_synthetic():
    command = [sys.executable, "-m", "fastsmooth", "report", "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["synthetic"]
    assert "synthetic wind fleet, not a measurement" in Path("report.html").read_text("utf-8")


def test_report_prints_the_librarys_figures(capsys):
    figures = json.loads(run(capsys, f"report {FILES} --json --output page.html --unit W/m²"))
    expected = fs.report.analyse(fs.Fleet(FLEET.power, 10))
    assert_agree(figures["ramps"]["fleet"], expected.fleet_ramps.absolute)
    assert "W/m²" in Path("page.html").read_text("utf-8")


@pytest.mark.parametrize("method", ["auto", "transfer", "marcos"])
def test_upscale_writes_the_librarys_estimate(capsys, method):
    run(capsys, f"upscale {FILES} --fleet sites.csv --method {method} --columns", *FLEET.names[:4])
    expected = fs.upscaling.estimate(FLEET.select(range(4)), fleet=FLEET.positions, method=method)
    assert_agree(pd.read_csv("out.csv")["mean"].to_numpy(), expected, 1e-6)


def test_compare_prints_the_librarys_errors(capsys):
    figures = json.loads(run(capsys, f"compare {FILES} --draws 2 --json"))
    assert_agree(figures["ramp_error"], fs.upscaling.compare(FLEET, draws=2).ramp_error, 1e-6)
    table = run(capsys, f"compare {FILES} --draws 2 --methods average auto").splitlines()
    assert {line.split()[0] for line in table[2:]} == {"average", "auto"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("report missing.csv", "missing.csv"),
        ("report values.csv --output values.csv", "input"),
        (f"report {FILES} --output ./sites.csv", "input"),
        ("report values.csv --output nowhere/page.html", "nowhere"),
        ("report --sites sites.csv", "VALUES"),
        ("report --load demand", "VALUES"),
        ("report values.csv --load demand", "demand"),
        ("report values.csv --workers 0", "workers"),
        ("report sites.csv", "sites.csv"),
        ("report values.csv --growth 0.5", "growth"),
        ("report values.csv --ramp-limit 0", "ramp_limit"),
        ("report values.csv --span 15s", "10 s"),
        ("report values.csv --span 2h", "span"),
        (f"upscale {FILES}", "--fleet"),
        (f"upscale {FILES} --fleet sites.csv --method best", "method"),
        (f"compare {FILES} --samples 99", "samples"),
    ],
)
def test_an_error_is_one_line_and_leaves_every_file_alone(capsys, tmp_path, command, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(command.split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("fastsmooth: error: ") and message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_planners_flags_reach_the_library(capsys):
    flags = "--span 40s --growth 3 --ramp-limit 10 --unit kW"
    figures = json.loads(run(capsys, f"report {FILES} --json {flags}"))
    fleet = fs.io.read_fleet("values.csv", sites="sites.csv")
    expected = fs.report.analyse(fleet, span=40, growth=3, ramp_limit=10, unit="kW").to_dict()
    assert figures["span"] == 40 and figures["growth"] and figures["battery"]
    assert figures == {"synthetic": False, **expected}


@pytest.mark.parametrize("command", ["report", "compare --draws 1 --methods average"])
def test_faults_and_nights_are_left_out_and_named_unless_a_flag_keeps_them(capsys, command):
    fleet = fs.synthetic.solar_fleet(10, 720, "10min", seed=0)
    power = fleet.power.copy()
    power[200:300, 3] = 0.5
    fs.io.write_fleet(replace(fleet, power=power), "values.csv")
    name, *flags = command.split()

    assert main([name, *FILES.split(), *flags, "--json"]) == 0
    out, notes = capsys.readouterr()
    assert "Left out 100 values for a frozen reading: site solar-04" in notes
    assert "daylight only" in notes and 0.4 < json.loads(out)["quality"]["daylight"] < 0.6

    assert main([name, *FILES.split(), *flags, "--keep-faults", "--all-hours"]) == 0
    notes = capsys.readouterr().err
    assert "Kept 100 values for a frozen reading" in notes and "daylight" not in notes


def test_upscale_keeps_every_row_of_a_record_with_gaps(capsys):
    power = FLEET.power.copy()
    power[100:300, 0] = power[400:410] = np.nan
    fs.io.write_fleet(replace(FLEET, power=power), "values.csv")
    assert main(f"upscale {FILES} --fleet sites.csv --method average".split()) == 0
    assert "empty in 10 of its rows" in capsys.readouterr().err
    assert np.flatnonzero(pd.read_csv("out.csv")["mean"].isna()).tolist() == list(range(400, 410))


#: Each record, with how many of its sites are sound, and whether it has nights.
RECORDS = {
    "aemo-wind/values.csv": (36, False),
    "hebei-pv/values.csv.gz": (10, True),
    "hebei-pv/irradiance.csv.gz": (10, True),
    "irish-wind/values.csv": (12, False),
    "knmi-solar/values.csv.gz": (36, True),
    "knmi-wind/values.csv.gz": (67, False),
    "melpitz/values.csv.gz": (50, False),
    "pv-plant/values-a.csv": (220, False),
    "pv-plant/values-b.csv": (204, False),
    "pv-plant/values-c.csv": (221, False),
    "rts-wind/values.csv.gz": (4, False),
    "singapore-wind/values.csv.gz": (16, False),
    "taipower-wind/values.csv.gz": (21, False),
    "uk-rooftop/values.csv": (41, True),
}


@pytest.mark.parametrize("record", RECORDS)
def test_public_data_is_used_as_it_stands(capsys, data, record):
    path, (sites, is_solar) = data / record, RECORDS[record]
    files = path, "--sites", path.parent / "sites.csv"
    report = json.loads(run(capsys, "report --json --growth 3 --ramp-limit 2", *files))
    scores = json.loads(run(capsys, "compare --json --draws 1", *files))
    found = fs.quality.check(fs.io.read_fleet(path, sites=files[-1]))

    for figures in report, scores:
        quality, notes = figures["quality"], " ".join(figures["notes"])
        assert figures["sites"] == sites and quality["sound"] == found.mask.sum()
        assert 0.9 <= quality["used"] <= 1
        assert [one["message"] for one in quality["findings"]] == list(found.messages)
        assert ("Left out" in notes) == bool(len(found))
        assert ("daylight only" in notes) == is_solar
        assert notes.count("at all") == ("values-b" in record)
    # The fit counts for itself what it was given.
    assert report["spectrum"]["coverage"] * report["steps"] * sites >= 0.9 * found.mask.sum()
    assert None not in scores["ramp_error"]
    parts = "koopman_index", "spectral_index", "voronoi", "growth", "battery"
    assert all(report[part] for part in parts) and report["ramps"]["times_smoother"][0][0] > 1


@pytest.mark.parametrize("sites", ["", "--sites sites.csv", "--sites all.csv"])
def test_a_column_of_totals_is_no_site_unless_it_is_chosen(capsys, sites):
    expected = json.loads(run(capsys, f"report values.csv --json {sites.replace('all', 'sites')}"))
    frame = FLEET.to_pandas()
    frame.assign(Region=frame.sum(axis=1)).to_csv("values.csv")
    Path("all.csv").write_text(Path("sites.csv").read_text() + "Region,50,70\n")
    figures = json.loads(run(capsys, f"report values.csv --json {sites}"))
    assert figures["names"] == expected["names"]
    assert_agree(figures["ramps"]["fleet"], expected["ramps"]["fleet"], 1e-5)
    [note] = [note for note in figures["notes"] if "Region" in note]
    assert note.startswith("Left out 'Region'")
    if not sites:
        chosen = json.loads(run(capsys, "report values.csv --json --columns Region", *FLEET.names))
        assert chosen["sites"] == 11 and "It was kept" in " ".join(chosen["notes"])


@pytest.mark.parametrize("flags", ["", "--sites sites.csv", f"--columns {FLEET.names[0]}"])
def test_the_load_is_no_site(capsys, flags):
    frame = FLEET.to_pandas()
    frame.assign(demand=20 + np.random.default_rng(0).random(600)).to_csv("values.csv")
    figures = json.loads(run(capsys, f"report values.csv --json --load demand --growth 2 {flags}"))
    names = list(FLEET.names[: 1 if "--columns" in flags else None])
    assert figures["names"] == names and "demand" not in " ".join(figures["notes"])
    read = pd.read_csv("values.csv")
    net = (read["demand"] - read[names].sum(axis=1)).diff().abs().quantile(0.9544)
    assert figures["net_load"]["today"][0][0] == pytest.approx(net)
    assert figures["net_load"]["grown"][0][0] > net


def test_several_loads_are_added_up_and_a_forgotten_one_is_named(capsys):
    noise = 0.1 * np.random.default_rng(0).random((2, 600))
    north, south = 20 + 5 * np.sin(np.arange(600) / 40) + noise
    FLEET.to_pandas().assign(north=north, south=south).to_csv("values.csv")
    one = json.loads(run(capsys, "report values.csv --json --load north"))
    assert "looks like a load: south." in " ".join(one["notes"])
    both = json.loads(run(capsys, "report values.csv --json --load north --load south"))
    assert both["names"] == list(FLEET.names) and "like a load" not in " ".join(both["notes"])
    ramp = np.quantile(np.abs(np.diff(north + south)), 0.9544)
    assert both["net_load"]["load"][0][0] == pytest.approx(ramp)


def test_a_load_that_every_site_has_is_added_up(capsys):
    wind = FLEET.to_pandas().iloc[:, :3].rename_axis(columns="site").stack()
    load = 5 + np.random.default_rng(0).random(len(wind))
    rows = pd.DataFrame({"wind": wind, "demand": load})
    rows.to_csv("values.csv")
    figures = json.loads(run(capsys, "report values.csv --json --columns wind --load demand"))
    net = (rows["demand"] - rows["wind"]).groupby("time").sum().diff().abs().quantile(0.9544)
    assert figures["sites"] == 3 and figures["net_load"]["today"][0][0] == pytest.approx(net)


def test_plain_numbers_are_seconds(capsys):
    figures = json.loads(run(capsys, "report values.csv --json --span 60 --step 20"))
    assert (figures["span"], figures["dt"]) == (60, 20)


def test_the_console_tells_todays_battery_from_the_grown_fleets(capsys):
    shown = run(capsys, "report values.csv --growth 3 --ramp-limit 5 --unit kW")
    for text in shown, html.unescape(Path("report.html").read_text("utf-8")):
        assert "Battery for today's fleet" in text and "Battery at 3 times the capacity" in text


@pytest.mark.parametrize("is_terminal", [True, False])
def test_compiling_is_announced_once_and_only_at_a_terminal(capsys, monkeypatch, is_terminal):
    def compiling(options):
        for _ in range(2):
            with event.trigger_event("numba:compile"):
                pass
        return []

    monkeypatch.setattr("fastsmooth.cli._commands.report", compiling)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert main(["report"]) == 0
    assert capsys.readouterr().err.count("Compiling") == is_terminal

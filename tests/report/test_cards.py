"""The first screen, recomputed with pandas, and the sections that apply."""

import html
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth.report._format import digits

STORED = Path(__file__).parents[1] / "stored"

CAPACITY = np.array([40.0, 60, 90, 120])
_WIND = fs.synthetic.wind_fleet(4, 60 * 48, "30min", seed=2)
FARMS = replace(
    _WIND,
    power=(1.5 * (_WIND.power - 0.35)).clip(0, 1) * CAPACITY,
    capacity=CAPACITY,
    time=pd.date_range("2024-03-01", periods=60 * 48, freq="30min", tz="Europe/Berlin"),
)
LOAD = pd.Series(
    900
    + 200 * np.sin(np.arange(60 * 48) * np.pi / 24)
    + np.random.default_rng(0).normal(0, 9, 2880),
    FARMS.time,
)


def cards(report):
    """Return each card's figure and text by its name, from the page."""
    page = re.sub("</?time>", "", fs.report.to_html(report))
    found = re.findall(r"<div><h3>(.*?)</h3><strong>(.*?)</strong>(.*?)</div>", page)
    return {html.unescape(name): (figure, html.unescape(text)) for name, figure, text in found}


def usual(series, lag):
    return series.diff(lag).abs().quantile(0.9544)


def check_cards(report, power, full, *, day=None):
    """Recompute the cards of a fleet with gaps at most at single steps. Returns them."""
    found, total = cards(report), power.sum(axis=1, skipna=False)
    lag = round(1800 / report.fleet.dt)
    for _, text in found.values():
        assert len(re.findall(r"\.(?: |$)", text)) <= 2, text

    def shows(name, value, tolerance=0.006):
        figure = float(re.search(r"[\d,.]+", found[name][0])[0].replace(",", ""))
        assert figure == pytest.approx(value, rel=tolerance), name

    shows("Mean output", power.mean().sum())
    shows(
        "Ramp in 30 min that 1 in 22 exceeds",
        usual(total if day is None else total.where(day), lag),
    )
    changes = power.diff(lag).shift(-lag).sum(axis=1)
    shows("Largest ramp in 30 min", changes.abs().max())
    assert f"from {changes.abs().idxmax():%F %R}" in found["Largest ramp in 30 min"][1]

    by_hour = total.diff(lag).shift(-lag).abs().groupby(total.index.hour).quantile(0.9544)
    assert report.to_dict()["hourly_ramps"]["absolute"] == pytest.approx(
        by_hour, rel=0.02, abs=0.01
    )
    assert found["Hour with the largest ramps"][0].startswith(f"{by_hour.idxmax():02}:00")

    if day is None:
        is_low = total < 0.1 * full
        spells = total[is_low].groupby((~is_low).cumsum())
        longest = spells.get_group(spells.size().idxmax())
        drought = report.to_dict()["longest_drought"]
        assert drought["duration"] == len(longest) * report.fleet.dt
        assert drought["threshold"] == pytest.approx(0.1 * full)
        hours = report.fleet.dt / 3600
        assert drought["deficit"] == pytest.approx((0.1 * full - longest).sum() * hours)
        assert f"From {longest.index[0]:%F %R}" in found["Longest drought"][1]
    return found


@pytest.mark.parametrize("charts", ["drawn"], indirect=True)
def test_the_cards_of_a_fleet_and_its_load():
    power = FARMS.to_pandas()
    with_load = fs.Fleet(power.assign(demand=LOAD), capacity=[*CAPACITY, np.nan])
    report = fs.report.analyse(with_load, load="demand", growth=2, ramp_limit=0.2)
    assert report.fleet.names == FARMS.names and report.to_dict()["capacity"] == 310
    found, total = check_cards(report, power, 310), power.sum(axis=1)

    grown = fs.upscaling.grow(FARMS, factor=2)
    sizes = [usual(series, 1) for series in (LOAD, LOAD - total, LOAD - grown)]
    figures = json.loads(json.dumps(report.to_dict(), allow_nan=False))["net_load"]
    assert [figures[name][0][0] for name in ("load", "today", "grown")] == pytest.approx(sizes)
    assert found["Net load's ramp in 30 min"][0] == f"{digits(sizes[1])} MW"
    assert found["Net load's ramp at 2 times the capacity"][0] == f"{digits(sizes[2])} MW"

    sites = (power / CAPACITY).apply(usual, lag=1) @ CAPACITY
    assert found["Smoother than one site"][0] == f"{sites / usual(total, 1):.1f} times"
    yearly = fs.ramps.return_levels(total, span="30min", periods="365D")
    assert found["Once-a-year ramp in 30 min"][0] == f"{digits(yearly.level[0])} MW"
    assert "other seasons" in found["Once-a-year ramp in 30 min"][1]


@pytest.mark.parametrize("options", [{}, {"unit": "MW"}])
def test_a_single_area_total_grows_in_proportion_as_an_upper_bound(options):
    total = FARMS.total()
    fleet = fs.Fleet(pd.DataFrame({"wind": total}))
    report = fs.report.analyse(fleet, load=LOAD, growth=2, ramp_limit=0.2, **options)
    found, figures = check_cards(report, total.to_frame(), total.max()), report.to_dict()
    assert figures["growth"]["magnitude"][0] == pytest.approx(2 * usual(total, 1))
    assert figures["net_load"]["grown"][0][0] == pytest.approx(usual(LOAD - 2 * total, 1))
    assert figures["grown_battery"]["power"] == pytest.approx(2 * figures["battery"]["power"][-1])
    assert sum("upper bound" in text for _, text in found.values()) == 3
    assert figures["spectrum"] is figures["fast_factor"] is None
    assert not re.search("Smoother|Koopman|which fluctuations", fs.report.to_html(report), re.I)


@pytest.mark.parametrize(
    ("winds", "suns", "is_bound"), [(1, 1, True), (2, 1, True), (4, 1, False), (2, 0, False)]
)
def test_an_areas_totals_of_wind_and_solar_are_not_sites_that_cancel(winds, suns, is_bound):
    sun = 100 * fs.synthetic.solar_fleet(1, 480, "30min", seed=0).power[:, :suns]
    fleet = fs.Fleet(np.hstack([FARMS.power[:480, :winds], sun]), "30min")
    report = fs.report.analyse(fleet, unit="MW", growth=2)
    assert (report.growth.magnitude[0] == 2 * report.growth.present[0]) == is_bound
    assert ("upper bound" in " ".join(fs.report.to_text(report).split())) == is_bound


def test_the_once_a_year_ramp_of_a_growing_fleet_is_called_doubtful():
    wind = fs.synthetic.wind_fleet(1, 3 * 2920, "3h", seed=0).power[:, 0]
    report = fs.report.analyse(fs.Fleet(wind * np.linspace(1, 4, len(wind)), "3h"))
    assert "doubtful" in cards(report)["Once-a-year ramp in 3 h"][1]


def test_with_a_load_the_sites_add_up_whatever_the_unit():
    report = fs.report.analyse(replace(FARMS, capacity=None), load=LOAD)
    assert report.is_total and report.mean_output == pytest.approx(FARMS.total().mean())


def test_a_fault_and_a_gap_in_the_load_are_left_out_and_named():
    load = LOAD.copy()
    load.iloc[500], load.iloc[900:1000] = 5, np.nan
    report = fs.report.analyse(FARMS, load=load)
    expected = usual(load.where(load > 5) - FARMS.total(), 1)
    assert report.net_load.absolute[0, 0, 1] == pytest.approx(expected)
    assert "The load: Left out 1 value for a spike" in " ".join(report.fleet.notes)


@pytest.mark.parametrize(
    ("fleet", "load", "message"),
    [
        (FARMS, "demand", "not among the series"),
        (FARMS.select([0]), FARMS.names[0], "no series beside"),
        (FARMS, LOAD[:99], "99 rows"),
        (FARMS, 0 * LOAD, "no sound values"),
    ],
)
def test_a_load_that_cannot_be_used_is_refused(fleet, load, message):
    with pytest.raises(fs.DataError, match=message):
        fs.report.analyse(fleet, load=load)


def test_a_solar_drought_is_judged_by_its_mean_and_only_solar_gets_the_voronoi_filter():
    places = np.random.default_rng(0).uniform(0, 1e5, (4, 2))
    roofs = fs.synthetic.solar_fleet(4, 20 * 48, "30min", seed=0, positions=places)
    power = roofs.power.copy()
    power[480:624] *= 0.2
    report = fs.report.analyse(replace(roofs, power=power))
    drought = report.to_dict()["longest_drought"]
    spell = slice(drought["first"], drought["first"] + round(drought["duration"] / 1800))
    assert spell.start < 480 and spell.stop > 624 and 0.09 < power[spell].mean() < 0.1
    assert "Voronoi-filtered" in fs.report.to_html(report)


def test_what_a_record_cannot_answer_is_left_out():
    report = fs.report.analyse(
        replace(FARMS.between(end="2024-03-01"), positions=1e3 * FARMS.positions)
    )
    figures = report.to_dict()
    assert figures["hourly_ramps"] is figures["yearly_ramp"] is figures["longest_drought"] is None
    assert not re.search("drought|once-a-year|by hour|Voronoi-f", fs.report.to_html(report), re.I)


@pytest.mark.skipif(np.__version__ < "2", reason="numpy 2 wrote these pickles")
@pytest.mark.parametrize("source", ["0.1.0", "0.2.0", "0.2.0/cubes/Report.pickle"])
def test_a_stored_report_still_makes_its_page_and_its_json(source):
    if source.endswith("pickle"):
        report = pickle.loads((STORED / source).read_bytes())[0]
    else:
        report = fs.sweep.load(STORED / source, [{"kind": "Report"}]).results[0][0]
    assert "Mean" in " ".join(cards(report))
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["net_load"] is None


def test_a_grown_battery_stored_without_its_low_end_still_gets_a_card():
    report = fs.report.analyse(FARMS.between(end="2024-03-05"), growth=3, ramp_limit=0.1)
    for name in "ratio", "power", "energy":
        del vars(report.grown_battery)[f"{name}_low"]
    assert "Up to" in fs.report.to_text(report)


def test_the_cards_of_aemo_wind(data):
    fleet = fs.io.read_fleet(data / "aemo-wind/values.csv", sites=data / "aemo-wind/sites.csv")
    report = fs.report.analyse(fleet)
    assert "Once-a-year ramp in 30 min" not in check_cards(
        report, fleet.to_pandas(), fleet.capacity.sum()
    )


def test_the_cards_of_hebei_pv(data):
    fleet = fs.io.read_fleet(data / "hebei-pv/values.csv.gz", sites=data / "hebei-pv/sites.csv")
    is_whole = fleet.total().notna()
    stretch = (~is_whole).cumsum()[is_whole]
    fleet = fleet.between(*stretch.index[stretch == stretch.mode()[0]][[0, -1]])
    report = fs.report.analyse(fleet, keep_faults=True)
    check_cards(report, fleet.to_pandas(), fleet.capacity.sum(), day=fs.solar.daylight(fleet))


def test_the_cards_of_luxembourg(data):
    fleet = fs.io.read_fleet(data / "long/luxembourg/values.csv.gz")
    frame, report = fleet.to_pandas(), fs.report.analyse(fleet, load="load", unit="MW", growth=2)
    power = frame[["wind", "solar"]]
    found = check_cards(report, power, power.max().sum())
    net = usual(frame["load"] - power.sum(axis=1, skipna=False), 2)
    assert report.net_load.absolute[1, 0, 1] == pytest.approx(net, abs=1)
    assert report.growth.magnitude == pytest.approx(2 * report.growth.present)
    assert "other seasons" not in found["Once-a-year ramp in 30 min"][1]

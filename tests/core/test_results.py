"""Every result is at home in a notebook."""

import io
import sys
import warnings
from dataclasses import replace
from functools import cache
from importlib import import_module
from pkgutil import walk_packages

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import fastsmooth as fs
from fastsmooth._core.results import Result, table
from tests.support.results import MAKERS, small_fleet

HOSTILE = ("<script>alert(1)</script>", r"$\broken{$", "_hidden", "time", "b & a", "東京")


@cache
def example(kind):
    """Made from sites with gaps, where the method takes them."""
    fleet = small_fleet()
    time = pd.DatetimeIndex(fleet.time, tz="Europe/Oslo")
    fleet = replace(fleet, names=HOSTILE, time=time, attributes={})
    power = fleet.power.copy()
    power[10:14, 0] = power[150:170, 3] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.DataWarning)
        try:
            return MAKERS[kind](replace(fleet, power=power))
        except fs.DataError:
            return MAKERS[kind](fleet)


def subclasses(kind):
    return {found for child in kind.__subclasses__() for found in {child, *subclasses(child)}}


@pytest.fixture
def ax():
    return Figure().subplots()


def test_every_result_class_has_an_example():
    for module in walk_packages(fs.__path__, "fastsmooth."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    leaves = {kind for kind in subclasses(Result) if not kind.__name__.startswith("_")}
    assert leaves == {type(example(kind)) for kind in MAKERS}


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("kind", MAKERS)
def test_plot(kind, ax):
    assert example(kind).plot(ax) is ax
    assert ax.tables or (ax.has_data() and ax.get_xlabel() and ax.get_ylabel())
    assert ax.tables or np.isfinite(ax.dataLim.get_points()).all()
    ax.figure.savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize("kind", MAKERS)
def test_to_xarray_holds_every_number_of_the_table(kind):
    result = example(kind)
    dataset = result.to_xarray()
    assert isinstance(dataset, xr.Dataset)
    held = [part.to_numpy() for part in dataset.variables.values() if part.dtype.kind in "fiuc"]
    numbers = result.to_pandas().select_dtypes("number", exclude="timedelta").to_numpy().ravel()
    assert np.isin(numbers[~np.isnan(numbers)], np.concatenate([x.ravel() for x in held])).all()


@pytest.mark.parametrize("kind", MAKERS)
def test_html_is_a_short_table_in_which_text_stays_text(kind):
    page = example(kind)._repr_html_()
    assert "<table" in page and kind.split(".")[-1] in page and len(page) < 20_000
    assert "<script" not in page


def test_html_escapes_names_values_and_errors():
    def fail(data, **case):
        raise ValueError("<i>")

    page = fs.sweep.run(fail, {"<b>": ["<u>"]})._repr_html_()
    assert all(f"&lt;{tag}&gt;" in page and f"<{tag}>" not in page for tag in "biu")


def test_without_pandas_a_notebook_shows_the_repr(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert fs.grid.Battery(1, 1)._repr_html_() is None


def test_dimensions_keep_their_labels_and_order():
    result = example("Magnitudes")
    found = result.to_xarray()["up"]
    assert found.dims == ("span", "probability", "site")
    assert tuple(found["site"].values) == HOSTILE
    np.testing.assert_array_equal(found, result.up)
    assert example("TransferFit").to_xarray()["tx"] == example("TransferFit").tx
    assert example("Commitment").to_xarray()["output"].dims == ("time", "unit")


def test_a_fleet_goes_to_a_file_and_back(tmp_path):
    fleet = example("Fleet")
    fleet.to_xarray().to_netcdf(tmp_path / "fleet.nc", engine="scipy")
    dataset = xr.load_dataset(tmp_path / "fleet.nc", engine="scipy")
    assert set(dataset.data_vars) == {"power", "dt"}
    np.testing.assert_array_equal(dataset["east"], fleet.positions[:, 0])
    np.testing.assert_array_equal(dataset["time"], fleet.time.tz_convert(None))
    again = fs.Fleet(dataset["power"])
    assert again.names == fleet.names
    np.testing.assert_array_equal(again.power, fleet.power)


def test_repeated_labels_lose_no_row():
    result = fs.ramps.magnitudes(small_fleet(steps=400), spans=["1h", "10min", "1h"])
    np.testing.assert_array_equal(result.to_xarray()["up"].values.ravel(), result.up.ravel())


def test_cells_come_back_on_their_cube(ax):
    coords = {"time": small_fleet().time, "y": [52.0, 51.0], "x": [4.0, 5.0, 6.0]}
    cube = xr.DataArray(small_fleet().power.reshape(-1, 2, 3), coords)
    battery = fs.grid.size_ramp_battery(cube, rate=1e-5)
    alone = fs.grid.size_ramp_battery(cube.sel(y=51, x=5), rate=1e-5)
    assert battery.to_xarray()["power"].sel(y=51, x=5) == alone.power > 0
    assert (battery.plot(ax).get_xlabel(), ax.get_ylabel()) == ("x", "y")
    ratio = fs.spectra.coherence_index(cube, segment="3h").to_xarray()["site_ratio"]
    assert ratio.dims == ("frequency", "y", "x")


def test_options_reach_the_picture(ax):
    result = example("Magnitudes")
    assert "MW" in result.plot(ax, unit="MW").get_ylabel()
    assert example("Reserve").plot(Figure().subplots(), columns="sigma").get_xlabel() == "Sigma"
    with pytest.raises(ValueError, match="columns must be one of 'up'"):
        result.plot(ax, columns="size")


def test_the_mean_of_a_fleet_goes_on_through_one_sites_gap(ax):
    mean = fs.Fleet([[1, 3], [np.nan, 4], [np.nan, np.nan], [2, 2]], 60).plot(ax).lines[-1]
    np.testing.assert_array_equal(mean.get_ydata(), [2, 4, np.nan, 2])


@pytest.mark.parametrize(
    "make",
    [
        lambda: fs.sweep.run(max, {"x": []}),
        lambda: fs.sweep.run(lambda data, x: [x], {"x": ["a", "b"]}),
        lambda: fs.sweep.run(lambda data, case: {"$": len(case)}, {"case": [[1], [1, 2]]}),
        lambda: fs.sweep.run(lambda data, x, y: 1 / x, {"x": [0, 1, 2], "y": ["$^$", None]}),
        lambda: fs.sweep.run(lambda data, start, end: 1, {"start": ["a", "b"], "end": [1]}),
        lambda: fs.ramps.events([0, 1, 5, 0], 60, tolerance=0.1),
        lambda: fs.grid.simulate_lfc([5, 6], 10, minimum=1, maximum=9, series=False),
        lambda: fs.grid.forecast_reserve([1, 2, 3], forecast=2, probability=0.5),
        lambda: fs.grid.forecast_reserve(
            np.arange(200).reshape(2, 100), forecast=2, probability=0.5
        ),
    ],
)
def test_results_of_unusual_shape(make, ax):
    result = make()
    result.plot(ax).figure.savefig(io.BytesIO(), dpi=20)
    assert ax.has_data() or ax.tables or ax.texts
    assert max(result.to_xarray().sizes.values()) == len(result.to_pandas())
    assert "<table" in result._repr_html_()


def test_a_new_class_needs_only_its_table(ax):
    class _Cases(Result):
        def to_pandas(self):
            values = np.random.default_rng(0).random((3000, 5))
            return table({"coherence": values}, case=range(3000), frequency=np.arange(5) / 3600)

    assert _Cases().to_xarray()["coherence"].shape == (3000, 5)
    assert len(_Cases().plot(ax).lines) == 200
    assert ax.get_legend().get_texts()[0].get_text() == "200 of 3000 by case"

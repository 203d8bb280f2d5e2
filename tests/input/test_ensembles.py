"""The members of an ensemble are not sites."""

import numpy as np
import pytest
import xarray as xr

import fastsmooth as fs

POOLING = {
    "Fleet": lambda cube: fs.Fleet(cube, "1h"),
    "variability": lambda cube: fs.siting.variability(cube, "1h", periods=("2h", "1D")),
    "coherence": lambda cube: fs.spectra.coherence_index(cube, "1h", segment="12h"),
    "koopman": lambda cube: fs.koopman.smoothing_index(cube, "1h", section="12h"),
    "spectrum": lambda cube: fs.spectra.smoothing_spectrum(cube, "1h"),
}
SITE_BY_SITE = {
    "band_spectrum": lambda cube: fs.spectra.band_spectrum(cube, "1h"),
    "slope": lambda cube: fs.spectra.slope(cube, "1h"),
    "fill_gaps": lambda cube: fs.fill_gaps(cube, "1h", limit="1h"),
    "magnitudes": lambda cube: fs.ramps.magnitudes(cube, "1h", spans="1h", probabilities=0.9),
    "pv_power": lambda cube: fs.solar.pv_power(cube, capacity=1),
    "width": lambda cube: fs.ramps.width(cube, "1h", window="3h"),
    "reserve": lambda cube: fs.grid.forecast_reserve(cube, forecast=0.5),
}


def cube(axis, size=3):
    values = np.random.default_rng(0).random((size, 96, 4))
    return xr.DataArray(values, dims=(axis, "time", "site"))


@pytest.mark.parametrize("call", POOLING)
def test_pooling_them_points_to_over(call):
    with pytest.warns(fs.DataWarning, match="over='member'") as caught:
        POOLING[call](cube("member"))
    assert len(caught) == 1


@pytest.mark.parametrize("axis", ["number", "realization", "Scenario", "ens_member", "member_id"])
def test_the_usual_names_are_known(axis):
    with pytest.warns(fs.DataWarning, match=f"over='{axis}'"):
        fs.Fleet(cube(axis).to_dataset("site"), "1h")


def test_so_is_the_standard_name():
    runs = cube("r").assign_coords(r=("r", [1, 2, 3], {"standard_name": "realization"}))
    with pytest.warns(fs.DataWarning, match="over='r'"):
        fs.Fleet(runs, "1h")


@pytest.mark.parametrize("axis", ["y", "farm", "technology", "turbine_number", "runway"])
def test_a_cube_of_sites_is_quiet(axis):
    assert fs.Fleet(cube(axis), "1h").power.shape == (96, 12)


def test_one_member_and_the_members_of_a_fleet_are_quiet():
    assert fs.Fleet(cube("member", size=1), "1h").power.shape == (96, 4)
    assert fs.Fleet(cube("member").isel(site=0), "1h").power.shape == (96, 3)


@pytest.mark.parametrize("call", SITE_BY_SITE)
def test_a_method_that_treats_each_site_alone_is_quiet(call):
    assert SITE_BY_SITE[call](cube("member")) is not None

"""``help()`` is enough: it describes every argument, and cites every published method."""

import inspect
import re
from dataclasses import is_dataclass
from pathlib import Path

import pytest

import fastsmooth as fs
from tests.support.public import PUBLIC

PUBLISHED = """
batch.coherence_index batch.magnitudes batch.smoothing_index batch.voronoi datasets.load
grid.commit_units grid.curtail grid.forecast_reserve grid.simulate_lfc grid.size_battery
grid.size_ramp_battery
kernels.change kernels.coherence kernels.koopman_index kernels.magnitudes kernels.voronoi
kernels.width koopman.decompose koopman.phasor_coherence koopman.phasor_ratio
koopman.smoothing_index
ramps.change ramps.daily_max_width ramps.density ramps.events ramps.magnitudes ramps.short_cycle_std
ramps.smoothing_factor ramps.variability_index ramps.variability_score ramps.width
siting.region_study solar.fit_output_coefficient solar.pv_power spatial.voronoi_cells
spectra.band_spectrum spectra.coherence_index spectra.cross_spectra spectra.smoothing_spectrum
transfer.amplification transfer.clustered_gain transfer.equivalent_sites transfer.fit
transfer.fit_distance transfer.fit_ramps transfer.gain transfer.period_at_distance
transfer.period_of_area transfer.scattered_gain
upscaling.advection upscaling.cloud_motion upscaling.marcos upscaling.transfer upscaling.voronoi
upscaling.wavelet
wind.PowerCurve.smoothed wind.Turbine wind.power_coefficient wind.speed_at_height
"""


def section(member, title):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", f"{inspect.getdoc(member)}\n", re.M)
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described(name):
    member = PUBLIC[name]
    assert inspect.getdoc(member)
    if inspect.isclass(member) and not is_dataclass(member):
        return
    text = section(member, "Attributes" if is_dataclass(member) else "Args")
    described = set(re.findall(r"^    \**(\w+): \S", text, re.M))
    parameters = inspect.signature(getattr(member, "py_func", member)).parameters
    assert described == {one for one in parameters if one != "self" and not one.startswith("_")}


def test_every_duration_has_its_unit():
    silent = [
        (name, argument)
        for name, member in PUBLIC.items()
        if inspect.isfunction(member)
        for argument, text in re.findall(r"(\w+): (.*(?:\n {8}.*)*)", section(member, "Args"))
        if "timedelta" in str(member.__annotations__.get(argument))
        and "seconds" not in text.lower()
    ]
    assert silent == []


@pytest.mark.parametrize("name", PUBLISHED.split())
def test_a_published_method_names_its_source(name):
    assert section(PUBLIC[name], "References").strip()


def test_the_reference_has_every_module():
    page = (Path(__file__).parents[2] / "docs/reference.md").read_text(encoding="utf-8")
    modules = {name for name in fs.__all__ if inspect.ismodule(getattr(fs, name))}
    assert set(re.findall(r"^   (\w+)$", page, re.M)) == modules

"""A real cluster of two processes gives the numbers of the whole array."""

import os

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastsmooth as fs
from fastsmooth._input import chunks
from tests.support.strategies import assert_agree

POWER = fs.synthetic.wind_fleet(6, 12_000, "10min", seed=0).power.copy()
POWER[3990:4020, 2] = np.nan

CALLS = {
    "width": lambda power: fs.ramps.width(power, 1, window=50),
    "change": lambda power: fs.ramps.change(power, 1, span=50),
    "daily width": lambda power: fs.ramps.daily_max_width(power, "10min", window="2h"),
    "density": lambda power: fs.ramps.density(power, 1, span=1).density,
    "magnitudes": lambda power: fs.ramps.magnitudes(power, 1, spans=[1, 50]).absolute,
    "spectrum": lambda power: fs.spectra.band_spectrum(power, 1).amplitude,
    "coherence": lambda power: fs.spectra.coherence_index(power, 1, segment=144).coherence,
    "koopman": lambda power: fs.koopman.smoothing_index(power, 1, section=24).coherence,
}


@pytest.fixture(autouse=True)
def _several_tasks(cluster, monkeypatch):
    monkeypatch.setattr(chunks, "FEWEST_VALUES_PER_TASK", 1)
    monkeypatch.setattr(chunks, "MOST_VALUES_PER_TASK", POWER.size // 6)


def on_workers(values, sizes):
    """Return a Dask array whose chunks refuse to be computed in this process."""
    caller = os.getpid()

    def elsewhere(chunk):
        assert os.getpid() != caller
        return chunk

    return da.from_array(values, sizes).map_blocks(elsewhere, meta=values[:0])


@pytest.mark.parametrize("name", CALLS)
def test_the_numbers_are_those_of_the_whole_array(name):
    expected = CALLS[name](POWER)  # First, so that the workers find the kernels compiled.
    found = CALLS[name](on_workers(POWER, (4000, 4)))
    assert_agree(np.asarray(found), expected, 1e-7 if name == "koopman" else 1e-12)


def test_a_cube_with_a_mask():
    time = pd.date_range("2024", periods=len(POWER), freq="10min", tz="Europe/Berlin")
    cube = xr.DataArray(POWER.reshape(-1, 2, 3), {"time": time, "y": [9, 8], "x": [1, 2, 3]})
    lazy = cube.copy(data=on_workers(cube.data, (4000, 1, 3)))
    found, expected = (
        fs.ramps.magnitudes(power, spans="1h", where=power > 0.1) for power in (lazy, cube)
    )
    xr.testing.assert_allclose(found.to_xarray(), expected.to_xarray())


def test_an_error_on_a_worker_names_its_place():
    power = POWER.copy()
    power[9000, 5] = np.inf
    with pytest.raises(fs.DataError, match="infinite at site 5, row 9000;"):
        CALLS["magnitudes"](on_workers(power, (4000, 4)))

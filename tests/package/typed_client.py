"""A package that depends on fastsmooth. mypy checks it, and it is never run.

Each ``type: ignore`` marks a mistake that mypy must find, since it also reports unused ones.
"""

from datetime import timedelta

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import fastsmooth as fs

Floats = NDArray[np.float64]


def an_array_gives_an_array(power: Floats, single: NDArray[np.float32], places: Floats) -> None:
    assert_type(fs.ramps.width(power, 600, window="1h"), Floats)
    assert_type(fs.ramps.width(single, np.int64(600), window=timedelta(hours=1)), Floats)
    assert_type(fs.ramps.change(power=[1.0, 2.0], dt="1h", span=np.timedelta64(1, "h")), Floats)
    assert_type(fs.upscaling.estimate(power, 600, positions=places, fleet=places), Floats)
    assert_type(fs.upscaling.voronoi(power, 600, area=[1e9]), Floats)
    assert_type(fs.upscaling.grow(power, 600, factor=2), Floats)
    assert_type(fs.quality.total(power, 600), Floats)
    assert_type(fs.solar.daylight(power, 600), NDArray[np.bool_])
    assert_type(fs.fill_gaps(power, 600, limit="1h"), Floats)
    assert_type(fs.wind.Turbine()(power), Floats)
    assert_type(fs.wind.speed_at_height(8, measured_at=10, height=80), float)


def results_have_their_classes(fleet: fs.Fleet) -> None:
    assert_type(fs.ramps.magnitudes(fleet, spans="1h").absolute, Floats)
    assert_type(fs.koopman.smoothing_index(fleet, section="12h"), fs.koopman.SmoothingIndex)
    assert_type(fs.batch.variability(fleet, periods=("1h", "1D"), members=[[0, 1]]), Floats)
    ranking = fs.siting.rank(fleet, members=[[0, 1], [1, 2]], measure="ramp", span="1h")
    assert_type(ranking.difference(0, 1).low, float)


def mistakes_are_found(power: Floats, places: Floats) -> None:
    fs.upscaling.estimate(power, 600, fleet=places, method="atuo")  # type: ignore[call-overload]
    fs.ramps.width(power, 600, windw="1h")  # type: ignore[call-overload]
    fs.koopman.smoothing_index(power, 600, method="arnold")  # type: ignore[arg-type]
    fs.spectra.band_spectrum(power, 600, edges="mirrored")  # type: ignore[arg-type]
    fs.siting.rank(power, 600, cases=places, measure="ramps")  # type: ignore[arg-type]
    fs.ramp  # type: ignore[attr-defined]  # noqa: B018

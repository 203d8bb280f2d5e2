"""How far and how fast output moves: fluctuation widths, changes and their extremes."""

from fastsmooth.ramps._change import ChangeDensity, change, density
from fastsmooth.ramps._events import RampEvents, events
from fastsmooth.ramps._magnitudes import Magnitudes, magnitudes
from fastsmooth.ramps._return_levels import ReturnLevels, return_levels
from fastsmooth.ramps._short_cycle import short_cycle_std
from fastsmooth.ramps._variability import variability_index, variability_score
from fastsmooth.ramps._width import daily_max_width, smoothing_factor, width

__all__ = [
    "ChangeDensity",
    "Magnitudes",
    "RampEvents",
    "ReturnLevels",
    "change",
    "daily_max_width",
    "density",
    "events",
    "magnitudes",
    "return_levels",
    "short_cycle_std",
    "smoothing_factor",
    "variability_index",
    "variability_score",
    "width",
]

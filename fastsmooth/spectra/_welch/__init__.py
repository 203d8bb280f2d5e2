"""Welch's method, as ``spectra`` and ``batch`` share it."""

from fastsmooth.spectra._welch.indexes import fleet_spectra, ratios
from fastsmooth.spectra._welch.pairs import Pairs, Tiles
from fastsmooth.spectra._welch.segments import Detrend, Segments, Window
from fastsmooth.spectra._welch.survey import Gaps, describe_left_out, find_gaps, not_constant, usage

__all__ = [
    "Detrend",
    "Gaps",
    "Pairs",
    "Segments",
    "Tiles",
    "Window",
    "describe_left_out",
    "find_gaps",
    "fleet_spectra",
    "not_constant",
    "ratios",
    "usage",
]

"""Welch's method, as ``spectra`` and ``batch`` share it."""

from fastsmooth.spectra._welch.indexes import Indexes, fleet_indexes, from_pairs, ratios
from fastsmooth.spectra._welch.pairs import MOST_PAIRS_HELD, PairSums, pair_sums
from fastsmooth.spectra._welch.segments import Detrend, Segments, Window
from fastsmooth.spectra._welch.survey import (
    Survey,
    describe_left_out,
    still_sites,
    survey,
    usage,
)

__all__ = [
    "MOST_PAIRS_HELD",
    "Detrend",
    "Indexes",
    "PairSums",
    "Segments",
    "Survey",
    "Window",
    "describe_left_out",
    "fleet_indexes",
    "from_pairs",
    "pair_sums",
    "ratios",
    "still_sites",
    "survey",
    "usage",
]

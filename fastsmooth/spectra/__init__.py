"""Smoothing by frequency: Welch spectra, logarithmic bands, and correlation by distance."""

from fastsmooth.spectra._bands import (
    BandSpectrum,
    SmoothingSpectrum,
    band_spectrum,
    slope,
    smoothing_spectrum,
)
from fastsmooth.spectra._coherence import CoherenceIndex, coherence_index
from fastsmooth.spectra._correlation import DistanceCorrelation, correlation_by_distance
from fastsmooth.spectra._covariance import band_covariance
from fastsmooth.spectra._cross import CrossSpectra, cross_spectra

__all__ = [
    "BandSpectrum",
    "CoherenceIndex",
    "CrossSpectra",
    "DistanceCorrelation",
    "SmoothingSpectrum",
    "band_covariance",
    "band_spectrum",
    "coherence_index",
    "correlation_by_distance",
    "cross_spectra",
    "slope",
    "smoothing_spectrum",
]

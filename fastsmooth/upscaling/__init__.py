"""From a few measured sites to the mean of a whole fleet."""

from fastsmooth.upscaling._advection import CloudMotion, advection, cloud_motion
from fastsmooth.upscaling._compare import Comparison, compare
from fastsmooth.upscaling._downscale import downscale
from fastsmooth.upscaling._estimate import METHODS, estimate
from fastsmooth.upscaling._filters import marcos, transfer
from fastsmooth.upscaling._fit import fit_coherence
from fastsmooth.upscaling._grow import grow
from fastsmooth.upscaling._growth import Growth, growth
from fastsmooth.upscaling._interval import RampInterval, ramp_interval
from fastsmooth.upscaling._model import CoherenceModel
from fastsmooth.upscaling._sensors import choose_sensors
from fastsmooth.upscaling._voronoi import INDEPENDENT_AREA, voronoi
from fastsmooth.upscaling._wavelet import wavelet

__all__ = [
    "INDEPENDENT_AREA",
    "METHODS",
    "CloudMotion",
    "CoherenceModel",
    "Comparison",
    "Growth",
    "RampInterval",
    "advection",
    "choose_sensors",
    "cloud_motion",
    "compare",
    "downscale",
    "estimate",
    "fit_coherence",
    "grow",
    "growth",
    "marcos",
    "ramp_interval",
    "transfer",
    "voronoi",
    "wavelet",
]

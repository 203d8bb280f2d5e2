"""Fault the faults of sensors and loggers, for ``quality.check`` and for every estimator."""

from fastsmooth.quality._faults.finding import find_faults, sound_values
from fastsmooth.quality._faults.listing import findings_fields
from fastsmooth.quality._faults.readings import Fault, Kind, Readings
from fastsmooth.quality._faults.scale import OTHER_UNIT, fits_capacity
from fastsmooth.quality._faults.screening import Screened, describe, screen
from fastsmooth.quality._faults.stale import resets

__all__ = [
    "OTHER_UNIT",
    "Fault",
    "Kind",
    "Readings",
    "Screened",
    "describe",
    "find_faults",
    "findings_fields",
    "fits_capacity",
    "resets",
    "screen",
    "sound_values",
]

"""What fluctuation costs the grid: commitment, curtailment, batteries, reserves and droughts.

Power is in MW and energy in MWh.
"""

from fastsmooth.grid._battery import Battery
from fastsmooth.grid._commitment import Commitment, commit_units
from fastsmooth.grid._curtailment import curtail
from fastsmooth.grid._droughts import Droughts, droughts
from fastsmooth.grid._frequency_control import FrequencyControl, simulate_lfc
from fastsmooth.grid._pglib import read_pglib
from fastsmooth.grid._ramp_battery import RampBattery, size_ramp_battery
from fastsmooth.grid._reserve import Reserve, forecast_reserve
from fastsmooth.grid._sizing import size_battery
from fastsmooth.grid._unit import Unit

__all__ = [
    "Battery",
    "Commitment",
    "Droughts",
    "FrequencyControl",
    "RampBattery",
    "Reserve",
    "Unit",
    "commit_units",
    "curtail",
    "droughts",
    "forecast_reserve",
    "read_pglib",
    "simulate_lfc",
    "size_battery",
    "size_ramp_battery",
]

"""
From wind speed to power
========================

Wind speeds measured at Sand Point, Alaska, are raised to hub height and turned into power. A farm's
:meth:`~fastsmooth.wind.PowerCurve.smoothed` curve rounds the corners of one turbine's. The speeds
are from NREL's typical meteorological year (TMY3), a file of which comes with pvlib.
"""

from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np
from pvlib.iotools import read_tmy3

import fastsmooth as fs

weather, _ = read_tmy3(files("pvlib") / "data/703165TY.csv")
measured = weather["wind_speed"].to_numpy()[: 14 * 24]
speed = fs.wind.speed_at_height(measured, measured_at=10, height=80, roughness=0.03)

turbine = fs.wind.Turbine().curve
curves = {"One turbine": turbine, "Mean turbine of a farm": turbine.smoothed(turbulence=0.15)}

axis = np.linspace(0, 35, 351)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), width_ratios=(1, 2), layout="constrained")
for label, curve in curves.items():
    left.plot(axis, curve(axis) / 1e6)
    fs.plot.series(curve(speed) / 1e6, "1h", right, unit="MW", label=label)
left.set(xlabel="Wind speed (m/s)", ylabel="Power (MW)")

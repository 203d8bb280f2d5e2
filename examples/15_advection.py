"""
Follow the clouds
=================

:func:`~fastsmooth.upscaling.cloud_motion` measures how the clouds drift over a PV plant.
:func:`~fastsmooth.upscaling.advection` then turns one sensor into the plant's mean, with the timing
of its changes.
"""

import numpy as np

import fastsmooth as fs

plant = fs.datasets.load("pv-plant")
motion = fs.upscaling.cloud_motion(plant)
print(f"the clouds move at {motion.speed:.1f} m/s towards {motion.direction:.0f}°")

from_centre = np.linalg.norm(plant.positions - plant.positions.mean(axis=0), axis=1)
sensor = plant.select([from_centre.argmin()])
estimate = fs.upscaling.advection(sensor, fleet=plant.positions, velocity=motion).power

series = {"One sensor": sensor.power, "Estimate": estimate, "Plant": plant.power.mean(axis=1)}
ax = None
for label, values in series.items():
    ax = fs.plot.series(values[:120], plant.dt, ax, unit="normalised", label=label)

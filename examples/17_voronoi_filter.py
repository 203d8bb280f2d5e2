"""
Smooth a sensor for its area
============================

A sensor fluctuates more than the land that it stands for. :func:`fastsmooth.upscaling.voronoi`
filters it by that land's area, from 25 km² upward.
"""

import fastsmooth as fs

sensor = fs.datasets.load("melpitz").to_pandas().iloc[:, 0]

ax = fs.plot.series(sensor, unit="W/m²", label="Sensor")
for area in 100, 500:
    smoothed = fs.upscaling.voronoi(sensor, area=area * 1e6)
    fs.plot.series(smoothed, ax=ax, unit="W/m²", label=f"{area} km²")

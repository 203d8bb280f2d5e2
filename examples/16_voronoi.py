"""
The land that each site stands for
==================================

:func:`~fastsmooth.spatial.voronoi_cells` gives each of 50 pyranometers the land that is nearest to
it. :func:`~fastsmooth.solar.pv_power` then turns their irradiance into the output of 10 MW of PV
spread evenly over that land.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

sensors = fs.datasets.load("melpitz")
cells = fs.spatial.voronoi_cells(sensors)
pv = fs.solar.pv_power(sensors, capacity=10 * cells.weight)

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
cells.plot(left, positions=sensors)
fs.plot.series(pv.total(), ax=right, unit="MW")

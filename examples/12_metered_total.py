"""
Five farms and a slow meter
===========================

Five of 38 wind farms are read every half hour, and the whole fleet once in six hours. With that
``total``, :func:`~fastsmooth.upscaling.estimate` follows the fleet where the five alone stray.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
sensors = farms.select(range(0, 38, 8))
truth = fs.quality.total(farms) / farms.capacity.sum()
meter = truth.reshape(-1, 12).mean(axis=1)

means = {
    "Measured, all 38": truth,
    "From five farms": fs.upscaling.estimate(sensors, fleet=farms),
    "With the meter": fs.upscaling.estimate(sensors, fleet=farms, total=meter, total_dt="6h"),
}
_, ax = plt.subplots(layout="constrained")
for label, mean in means.items():
    fs.plot.series(mean[-240:], farms.dt, ax, unit="per unit", label=label)

"""
A whole plant from five sensors
===============================

:func:`~fastsmooth.upscaling.estimate` predicts the mean of 221 parts of a PV plant from five of
them. The plain average of the five has ramps that are too large.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

plant = fs.datasets.load("pv-plant")
sensors = plant.select(range(20, 221, 45))

means = {
    "Measured, all 221": plant.power.mean(axis=1),
    "Average of five": sensors.power.mean(axis=1),
    "Estimate from five": fs.upscaling.estimate(sensors, fleet=plant.positions),
}
_, (above, below) = plt.subplots(2, figsize=(7, 6), layout="constrained")
for label, mean in means.items():
    fs.plot.series(mean[:120], plant.dt, above, unit="normalised", label=label)
    ramps = fs.ramps.magnitudes(mean, plant.dt, spans=[10, 20, 40, 120], probabilities=0.95)
    ramps.plot(below, unit="normalised", label=label)

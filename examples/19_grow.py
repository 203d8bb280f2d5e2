"""
The series of a grown fleet
===========================

:func:`~fastsmooth.upscaling.grow` is given 13 of 38 wind farms, and predicts the total of all 38.
Scaling the 13 by capacity gives the same energy, but exaggerates the ramps.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
early = farms.select(range(0, 38, 3))
factor = farms.capacity.sum() / early.capacity.sum()

totals = {
    "Measured, all 38": fs.quality.total(farms),
    "With the capacity": factor * fs.quality.total(early),
    "grow": fs.upscaling.grow(early, factor=factor),
}
_, (above, below) = plt.subplots(2, figsize=(7, 6), layout="constrained")
for label, total in totals.items():
    fs.plot.series(total[-144:], farms.dt, above, unit="MW", label=label)
    ramps = fs.ramps.magnitudes(total, farms.dt, spans=["30min", "1h", "2h"], probabilities=0.95)
    ramps.plot(below, unit="MW", label=label)

"""
Test a growth forecast
======================

:func:`~fastsmooth.upscaling.growth` is given 13 of 38 wind farms, and predicts the ramps of all
38. Scaling with the capacity, or with its square root, is the usual rule of thumb.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
early = farms.select(range(0, 38, 3))
factor = farms.capacity.sum() / early.capacity.sum()
hours = [0.5, 1, 2, 3, 4, 6]
spans = [3600 * hour for hour in hours]

grown = fs.upscaling.growth(early, factor=factor, spans=spans)
measured = fs.ramps.magnitudes(farms.total(), spans=spans, probabilities=grown.probability)

_, ax = plt.subplots(layout="constrained")
ax.plot(hours, grown.magnitude, label="growth")
ax.fill_between(hours, grown.low, grown.high, alpha=0.2, label="Its 90% interval")
ax.plot(hours, grown.present * factor, "--", color="grey", label="With the capacity")
ax.plot(hours, grown.present * factor**0.5, ":", color="grey", label="With its square root")
ax.plot(hours, measured.absolute, "ko", label="Measured")
ax.set(xlabel="Span (h)", ylabel="Ramp magnitude (MW)")
ax.legend()

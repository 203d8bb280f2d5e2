"""
From three hours to half an hour
================================

:func:`~fastsmooth.upscaling.downscale` learns from one week of 38 wind farms, and turns the
three-hour means of the following weeks back into half hours. The changes that it adds are not those
that happened, but they have the right size.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
reference, later = fs.Fleet(farms.power[:336], farms.dt), farms.power[336:]
means = later.reshape(-1, 6, 38).mean(axis=1)

series = {"Measured": later, "Downscaled": fs.upscaling.downscale(means, "3h", reference=reference)}
_, (above, below) = plt.subplots(2, figsize=(7, 6), layout="constrained")
for label, power in series.items():
    fs.plot.series(power[-144:, 0], farms.dt, above, unit="MW", label=f"{label}, one farm")
    spans = ["30min", "1h", "2h", "3h"]
    ramps = fs.ramps.magnitudes(power.sum(axis=1), farms.dt, spans=spans, probabilities=0.95)
    ramps.plot(below, unit="MW", label=f"{label}, all 38")

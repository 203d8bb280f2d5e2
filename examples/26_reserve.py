"""
Reserve for forecast errors
===========================

The simplest wind forecast is that the output stays as it is.
:func:`~fastsmooth.grid.forecast_reserve` gives the upward reserve that its errors need. One reserve
for all 38 farms is far smaller than the sum of their own reserves.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

power = fs.datasets.load("aemo-wind").to_pandas()
total = fs.quality.total(power)
hours = [1, 2, 3, 4, 6]


def reserve(output, ahead):
    return fs.grid.forecast_reserve(output, forecast=output.shift(2 * ahead)).up.sum()


_, ax = plt.subplots(layout="constrained")
ax.plot(hours, [reserve(power, ahead) for ahead in hours], "o-", label="One for each farm")
ax.plot(hours, [reserve(total, ahead) for ahead in hours], "o-", label="One for the fleet")
ax.set(xlabel="Forecast horizon (h)", ylabel="Upward reserve (MW)", ylim=0)
ax.legend()

"""
Which sitings really differ?
============================

:func:`~fastsmooth.siting.rank` orders 40 random sets of 3 to 20 wind farms by their hourly ramps,
each with a 90% interval. One month cannot tell the best set from those that are tied with it.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
generator = np.random.default_rng(0)
counts = generator.integers(3, 21, 40)
cases = generator.permuted(np.arange(38) < counts[:, None], axis=1)

ranking = fs.siting.rank(farms, cases=cases, measure="ramp", span="1h").to_pandas()
ranking.index = range(1, 41)

_, ax = plt.subplots(layout="constrained")
for tied, rows in ranking.groupby("tied_with_best"):
    margins = [rows["value"] - rows["low"], rows["high"] - rows["value"]]
    label = "Tied with the best" if tied else "Rougher than the best"
    ax.errorbar(rows.index, rows["value"], margins, fmt="o", label=label)
ax.set(xlabel="Rank", ylabel="1-hour ramp magnitude (per unit)")
ax.legend(loc="upper left")

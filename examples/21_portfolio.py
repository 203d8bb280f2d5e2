"""
Choose the steadiest sites
==========================

:func:`~fastsmooth.siting.best_portfolio` picks the six of 38 wind farms whose mean fluctuates least
at periods from two hours to two days. They must yield at least as much as the average farm.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
average = np.nanmean(farms.per_unit().power)
best = fs.siting.best_portfolio(farms, count=6, periods=("2h", "2D"), min_mean=average)
print(f"variability {best.variability:.3f} per unit, proven best: {best.proven}")

kilometres = farms.positions / 1000
_, ax = plt.subplots(layout="constrained")
ax.scatter(*kilometres.T, color="lightgrey", label="Candidates")
ax.scatter(*kilometres[list(best.columns)].T, label="Chosen")
ax.set(xlabel="East (km)", ylabel="North (km)", aspect="equal")
ax.legend()

"""
The period at which sites start to cancel
=========================================

:func:`~fastsmooth.transfer.fit` sums up a fleet's smoothing in one number, the transfer period. The
parts of this PV plant share slower fluctuations, and faster ones cancel.
"""

import fastsmooth as fs

plant = fs.datasets.load("pv-plant")
plant = plant.select(fs.quality.check(plant).mask.any(axis=0))  # one part is constant
fit = fs.transfer.fit(plant)
print(f"transfer period: {fit.tx:.0f} s")
fit.plot(unit="normalised current")

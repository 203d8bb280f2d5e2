"""
Where to put the sensors
========================

:func:`~fastsmooth.upscaling.choose_sensors` picks among the 220 parts of a PV plant by their
positions alone. The estimate from the chosen parts is closer than that from as many random ones.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastsmooth as fs

plant = fs.datasets.load("pv-plant")
plant = plant.select(np.ptp(plant.power, axis=0) > 0)  # One of the 221 parts is constant.
truth, counts = plant.power.mean(axis=1), [2, 3, 5, 8, 12, 20]
generator = np.random.default_rng(0)


def error(sites):
    return np.std(fs.upscaling.estimate(plant.select(sites), fleet=plant.positions) - truth)


chosen = {count: fs.upscaling.choose_sensors(plant.positions, count) for count in counts}
at_random = [[error(generator.permutation(220)[:count]) for _ in range(8)] for count in counts]

_, (left, right) = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
left.plot(*plant.positions.T, ".", color="lightgrey")
left.plot(*plant.positions[chosen[5]].T, "o")
left.set(xlabel="East (m)", ylabel="North (m)", aspect="equal", title="Five chosen sensors")
right.plot(counts, [error(sites) for sites in chosen.values()], "o-", label="Chosen")
right.plot(counts, np.mean(at_random, axis=1), "o-", label="Random")
right.set(xlabel="Sensors", ylabel="Error of the estimate (normalised)", xticks=counts)
right.legend()

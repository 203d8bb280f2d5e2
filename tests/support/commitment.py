"""A unit commitment that takes as long to solve as a test needs."""

import numpy as np

import fastsmooth as fs


def commit(count=8, steps=6, renewable=150):
    """With dozens of units that are nearly alike, a gap of zero takes hours to prove."""
    random = np.random.default_rng(0)
    units = [
        fs.grid.Unit(0.9 * size, size, marginal_cost=cost, start_cost=500, minimum_up="3h")
        for size, cost in random.uniform([50, 30], [150, 31], (count, 2))
    ]
    demand = 50 * count * random.uniform(0.8, 1.2, steps)
    return fs.grid.commit_units(demand, "1h", units=units, renewable=renewable, gap=0).cost

"""Print the peak memory of the upscaling functions on thousands of sites with gaps."""

import tracemalloc

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table

CALLS = {
    "fit_coherence": lambda fleet, new: fs.upscaling.fit_coherence(fleet),
    "estimate": lambda fleet, new: fs.upscaling.estimate(fleet, fleet=new),
    "growth": lambda fleet, new: fs.upscaling.growth(fleet, planned=new, factor=2, spans="1h"),
}


def peak(call, sites, steps=1000, missing=0.02):
    generator = np.random.default_rng(0)
    power = 200 + generator.normal(size=(steps, sites)).cumsum(axis=0)
    power[generator.random(power.shape) < missing] = np.nan
    positions, new = generator.uniform(0, 1e6, (2, sites, 2))
    tracemalloc.start()
    call(fs.Fleet(power, "10min", positions=positions), new)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{size / 1e6:.0f} MB"


if __name__ == "__main__":
    rows = ([name, peak(call, 1500), peak(call, 3000)] for name, call in CALLS.items())
    print_table(["1,000 steps, 2% gaps", "1,500 sites", "3,000 sites"], rows)

"""The fixed cost of a call, in units of one call of numpy's percentile."""

import numpy as np

import fastsmooth as fs
from benchmarks.contest import best_times, format_time, print_table


def run():
    power = np.random.default_rng(0).random(100)
    times = best_times(
        {
            "numpy.percentile": lambda: np.percentile(power, 95),
            "ramps.width": lambda: fs.ramps.width(power, "1min", window="20min"),
            "ramps.magnitudes": lambda: fs.ramps.magnitudes(
                power, "1min", spans=["1min", "10min"], probabilities=[0.5, 0.9]
            ),
        }
    )
    rows = (
        [f"`{name}`", format_time(time), f"{time / times['numpy.percentile']:.2f}"]
        for name, time in times.items()
    )
    print_table(["call on 100 samples", "time", "percentile calls"], rows)

"""Print how often the interval of `Comparison.difference` holds, on simulated weather.

One fleet gets new weather again and again. The true difference is the mean over all its records.
"""

from dataclasses import replace

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table
from benchmarks.weather import persistent

RECORDS = 100
SITES, STEPS = 20, 2000


def first_four(power, dt, **_):
    return power[:, :4].mean(axis=1)


def last_four(power, dt, **_):
    """Sites are drawn in random order, so this is exactly as good as `first_four`."""
    return power[:, 1:].mean(axis=1)


PAIRS = ("first_four", "last_four"), ("marcos", "average"), ("wavelet", "transfer")
METHODS = first_four, last_four, "average", "marcos", "wavelet", "transfer"


def record(seed):
    """Wind with calm and stormy spells."""
    positions = np.random.default_rng(0).uniform(0, 5e4, (SITES, 2))
    fleet = fs.synthetic.wind_fleet(SITES, STEPS, "1min", seed=seed, positions=positions)
    strength = np.exp(0.3 * persistent(np.random.default_rng(seed), (STEPS, 1), 150))
    return replace(fleet, power=0.5 + (fleet.power - 0.5) * strength, capacity=None)


def held(differences):
    truth = np.mean([one.value for one in differences])
    return np.mean([one.low <= truth <= one.high for one in differences])


def main():
    found = [fs.upscaling.compare(record(n), methods=METHODS, seed=n) for n in range(RECORDS)]
    by_draws_alone = [replace(one, _replicates=np.zeros((0, len(METHODS), 25))) for one in found]
    rows = (
        [
            " and ".join(pair),
            *(
                f"{held([one.difference(*pair) for one in some]):.0%}"
                for some in (found, by_draws_alone)
            ),
        ]
        for pair in PAIRS
    )
    print_table(["methods", "held", "held by the spread of the draws alone"], rows)


if __name__ == "__main__":
    main()

"""Print how often the 90% interval of `Comparison.difference` holds.

Each fleet gives many records: simulated ones with new weather, or the parts of a measured one, from
the folder that FASTSMOOTH_DATA names. The true difference is the mean over a fleet's records.
"""

from dataclasses import replace

import numpy as np

import fastsmooth as fs
from benchmarks.accuracy import main
from benchmarks.contest import print_table
from benchmarks.weather import persistent

DRAWS = 12
PARTS = 16
LONG_RECORDS = "taipower-wind", "knmi-wind", "singapore-wind", "irish-wind"


def first_four(power, dt, **_):
    return power[:, :4].mean(axis=1)


def last_four(power, dt, **_):
    """Sites are drawn in random order, so this is exactly as good as `first_four`."""
    return power[:, 1:].mean(axis=1)


METHODS = first_four, last_four, "auto", "average", "wavelet", "transfer"
PAIRS = {
    "two equal methods": ("first_four", "last_four"),
    "wavelet, average": ("wavelet", "average"),
    "auto, average": ("auto", "average"),
    "auto, transfer": ("auto", "transfer"),
}


def simulated(seed, sites=20, steps=2000):
    """Two weeks of wind with calm and stormy spells, always at the same sites."""
    positions = np.random.default_rng(0).uniform(0, 2e5, (sites, 2))
    fleet = fs.synthetic.wind_fleet(sites, steps, "10min", seed=seed, positions=positions)
    strength = np.exp(0.3 * persistent(np.random.default_rng(seed), (steps, 1), 150))
    return replace(fleet, power=0.5 + (fleet.power - 0.5) * strength, capacity=None)


def held(comparisons):
    shares = []
    for pair in PAIRS.values():
        differences = [one.difference(*pair) for one in comparisons]
        truth = np.mean([one.value for one in differences])
        shares.append(np.mean([one.low <= truth <= one.high for one in differences]))
    return shares


def print_coverage(fleets, seed):
    records = {"simulated": [simulated(seed + number) for number in range(3 * PARTS)]}
    for name in LONG_RECORDS:
        parts = np.array_split(fleets[name].power, PARTS)
        records[name] = [replace(fleets[name], power=part, time=None) for part in parts]
    rows, draws_alone = {}, []
    for name, some in records.items():
        found = [
            fs.upscaling.compare(record, draws=DRAWS, methods=METHODS, seed=seed + number)
            for number, record in enumerate(some)
        ]
        rows[name] = held(found)
        draws_alone.append(held([replace(one, _replicates=None) for one in found]))
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    rows["mean, by the spread of the draws alone"] = np.mean(draws_alone, axis=0)
    cells = ([name, *(f"{share:.0%}" for share in row)] for name, row in rows.items())
    print_table(["data", *PAIRS], cells)


if __name__ == "__main__":
    main({"coverage": print_coverage}, "paired_methods", __doc__)

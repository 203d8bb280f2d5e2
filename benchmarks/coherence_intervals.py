"""How often the 90% interval of the coherence index holds, on simulated and on measured wind.

Run it as `python -m benchmarks.coherence_intervals`. The second table needs FASTSMOOTH_DATA.
"""

import os
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import fastsmooth as fs
from benchmarks.contest import print_table
from benchmarks.weather import stormy_fleet

DRAWS = 200

#: Steps, sites, the steps of a segment, and the true coherence.
FLEETS = [
    (300, 4, 48, 0.5),
    (720, 12, 48, 0.5),
    (8760, 2, 240, 0.9),
    (8760, 12, 240, 0.5),
    (8760, 12, 48, 0.0),
    (4000, 40, 96, 0.1),
]

#: The farms that ran throughout these years.
FARMS = ["te_uku", "te_apiti", "twf_12", "twf_3", "te_rere_hau", "west_wind", "white_hill"]
YEARS = range(2012, 2026)


def with_gaps(power, seed):
    """Return a copy that lacks 0.1% of its values at random, and one stretch of 2% at each site."""
    generator, (steps, sites) = np.random.default_rng(seed), power.shape
    since_outage = np.arange(steps)[:, None] - generator.integers(steps - steps // 50, size=sites)
    is_out = (since_outage >= 0) & (since_outage < steps // 50)
    return np.where(is_out | (generator.random(power.shape) < 0.001), np.nan, power)


def simulated(steps, sites, segment, truth):
    hits, widths = ([], []), []
    for seed in range(DRAWS):
        clean = stormy_fleet(steps, sites, seed, truth)
        for power, own in zip((with_gaps(clean, seed), clean), hits, strict=True):
            found = fs.spectra.coherence_index(power, 1, segment=segment, confidence=0.9)
            own.append(((found.low <= truth) & (truth <= found.high))[1:])
        widths.append(found.high - found.low)
    shares = (f"{np.mean(own):.0%}" for own in reversed(hits))
    return [f"{steps:,} × {sites}", f"{segment}", f"{truth:g}", *shares, f"{np.mean(widths):.2f}"]


def year_against_year(power, segment):
    """The truth is unknown, so ask whether two years differ by less than their joint margin."""
    years = {
        year: fs.spectra.coherence_index(power.loc[str(year)], segment=segment, confidence=0.9)
        for year in YEARS
    }
    agree = {}
    for (first, one), (second, other) in combinations(years.items(), 2):
        difference = one.coherence - other.coherence
        below = np.hypot(one.coherence - one.low, other.high - other.coherence)
        above = np.hypot(one.high - one.coherence, other.coherence - other.low)
        agree[first, second] = ((-above <= difference) & (difference <= below))[1:].mean()
    neighbours = [share for (first, second), share in agree.items() if second == first + 1]
    return [segment, f"{np.mean(neighbours):.0%}", f"{np.mean(list(agree.values())):.0%}"]


def main():
    header = ["steps × sites", "segment", "true coherence", "held", "held, with gaps", "mean width"]
    print_table(header, (simulated(*fleet) for fleet in FLEETS))
    if data := os.environ.get("FASTSMOOTH_DATA"):
        path = Path(data, "long", "nz-wind", "values.csv.gz")
        power = pd.read_csv(path, index_col=0, usecols=["time", *FARMS])
        power.index = pd.to_datetime(power.index, format="ISO8601")
        rows = (year_against_year(power, segment) for segment in ("1D", "4D", "14D"))
        print_table(["segment", "neighbouring years agree", "any two years agree"], rows)


if __name__ == "__main__":
    main()

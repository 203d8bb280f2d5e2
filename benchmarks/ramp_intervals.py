"""How often the interval of a ramp magnitude holds the truth: python -m benchmarks.ramp_intervals.

The second table needs long/nz-wind, in the folder that FASTSMOOTH_DATA names.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table
from benchmarks.weather import stormy_fleet

WEATHER = {
    "steady": {"storminess": 0},
    "short storms": {"storminess": 0.5, "spell": 30},
    "long storms": {"storminess": 0.5, "spell": 150},
}
LENGTHS = (720, 4320, 8760, 17_520)
SPANS = (1, 4, 12)
STEPS = 400 * 8760


def holds(found, truth):
    return (found.low <= truth) & (truth <= found.high)


def simulated_row(name, seed):
    """Cut one very long record into many. Its own magnitudes are the truth."""
    weather = stormy_fleet(STEPS, 1, seed, **WEATHER[name])
    truth = fs.ramps.magnitudes(weather, 1, spans=SPANS).absolute
    weather[np.random.default_rng(seed).random(STEPS) < 0.002] = np.nan
    cells = []
    for length in LENGTHS:
        records = weather[: min(STEPS // length, 1000) * length].reshape(-1, length).T
        shares = []
        for level, probability in enumerate((0.9544, 0.9974)):
            if length * (1 - probability) < 10:
                shares.append("none")
                continue
            spans = SPANS if length > 1000 else SPANS[:2]
            found = fs.ramps.magnitudes(
                records, 1, spans=spans, probabilities=probability, confidence=0.9
            )
            shares.append(f"{holds(found, truth[: len(spans), level, None]).mean():.0%}")
        cells.append(", ".join(shares))
    return [name, *cells]


def new_zealand(data):
    """Return the seven farms that run from 2011 on, in MW, up to the last whole year."""
    farms = fs.io.read_fleet(data / "long/nz-wind/values.csv.gz").to_pandas()["2011":"2025"]
    return farms.loc[:, farms.notna().mean() > 0.95]


def agree(found, one, other):
    """Two groups agree if their distance is within their facing margins, added in squares."""
    above, below = found.high - found.absolute, found.absolute - found.low
    rise = found.absolute[other] - found.absolute[one]
    return (rise <= np.hypot(above[one], below[other])) & (
        -rise <= np.hypot(below[one], above[other])
    )


def measured_row(name, power):
    """Score the intervals of single years, and of years made of months from all over the record."""
    measure = partial(fs.ramps.magnitudes, power, spans=["30min", "2h", "6h"])
    years, truth = power.index.year, measure().absolute
    yearly = measure(by=years, confidence=0.9)
    mixed = measure(by=(years + power.index.month) % years.nunique(), confidence=0.9)
    marks = agree(yearly, slice(-1), slice(1, None)), holds(yearly, truth), holds(mixed, truth)
    shares = (np.mean(own, axis=(0, 1, 3)) for own in marks)
    return [name, *(", ".join(f"{share:.0%}" for share in pair) for pair in shares)]


def run():
    print("Each cell is for the probabilities 0.9544 and 0.9974, at a confidence of 90%.\n")
    header = ["weather", *(f"{length:,} steps" for length in LENGTHS)]
    print_table(header, (simulated_row(name, seed) for seed, name in enumerate(WEATHER)))
    if "FASTSMOOTH_DATA" in os.environ:
        farms = new_zealand(Path(os.environ["FASTSMOOTH_DATA"]))
        highest = farms.groupby(farms.index.year).max()
        lost_turbines = highest.min() < 0.75 * highest.max()
        series = {
            "farms that kept their size": farms.loc[:, ~lost_turbines],
            "farms that lost a quarter of it in some year": farms.loc[:, lost_turbines],
            "the total of all seven": farms.sum(axis=1, skipna=False).to_frame(),
        }
        header = ["series", "a year agrees with the next", "a year holds the whole record's figure"]
        header.append("twelve months from different years hold it")
        print_table(header, (measured_row(*item) for item in series.items()))


if __name__ == "__main__":
    run()

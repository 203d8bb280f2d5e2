"""How often the Koopman index's 90% interval holds the truth, and how it depends on the sites.

Run `python -m benchmarks.koopman_coverage`. The measured part needs FASTSMOOTH_DATA.
"""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table
from benchmarks.weather import persistent, stormy_fleet

NORMALISATIONS = ("largest", "site")
RECORDS = 100

#: The steps of the record whose index stands for the truth.
ENDLESS = 400_000


def with_gaps(steps, sites, seed):
    """Stormy weather in which 0.1% of the values are missing, and 5% at each site in one outage."""
    power, generator = stormy_fleet(steps, sites, seed), np.random.default_rng([seed, 1])
    power[generator.random(power.shape) < 0.001] = np.nan
    for site, start in enumerate(generator.integers(steps, size=sites)):
        power[start : start + steps // 20, site] = np.nan
    return power


def daily_cycle(steps, sites, seed):
    """Stormy weather with a cycle of 24 steps, whose slow changes are far more coherent."""
    generator = np.random.default_rng(seed)
    cycle = 0.5 * np.sin(2 * np.pi * np.arange(steps) / 24)[:, None]
    strength = (1 + cycle) * np.exp(0.5 * persistent(generator, (steps, 1), 150))
    shared, own = persistent(generator, (steps, 1), 60), persistent(generator, (steps, sites), 4)
    return 1 + cycle + strength * (1.5 * shared + 0.6 * own)


# Each has a name, a generator, and the steps, sites, section and shift.
SIMULATIONS = [
    ("stormy", stormy_fleet, 360, 8, 48, 16),
    ("stormy", stormy_fleet, 720, 12, 72, 24),
    ("stormy", stormy_fleet, 2160, 3, 36, 12),
    ("stormy", stormy_fleet, 2160, 20, 48, 48),
    ("stormy", stormy_fleet, 8760, 6, 96, 24),
    ("stormy", stormy_fleet, 2160, 5, 24, 1),
    ("stormy, with gaps", with_gaps, 4320, 8, 48, 16),
    ("stormy, daily cycle", daily_cycle, 2160, 8, 72, 24),
]


def read_off(index, frequency):
    """Return the coherence between the modes. Of modes at one frequency, the dominant counts."""
    known, first = np.unique(index.frequency, return_index=True)
    return np.interp(frequency, known, index.coherence[first])


def simulated_coverage(weather, steps, sites, section, shift, normalise):
    options = {"section": section, "shift": shift, "normalise": normalise}
    truth = fs.koopman.smoothing_index(weather(ENDLESS, sites, RECORDS), 1, **options)
    held = []
    for seed in range(RECORDS):
        power = weather(steps, sites, seed)
        index = fs.koopman.smoothing_index(power, 1, **options, confidence=0.9, seed=seed)
        true = read_off(truth, index.frequency)
        held += list((index.low <= true) & (true <= index.high))
    return np.mean(held)


def new_zealand_years(data):
    """Return each year from 2012 to 2025 of the farms that ran in 2011, per unit of their peak."""
    frame = fs.io.read_fleet(data / "long/nz-wind/values.csv.gz").to_pandas()
    frame = frame.loc["2012":"2025", frame.loc["2011"].std() > 0]
    return [year for _, year in (frame / frame.quantile(0.999)).groupby(frame.index.year)]


def yearly_agreement(years, section, shift, normalise):
    """Return the share of modes that are within their joint margin of the next year's."""
    options = {"section": section, "shift": shift, "normalise": normalise, "confidence": 0.9}
    agree = []
    for one, other in pairwise(fs.koopman.smoothing_index(year, **options) for year in years):
        nearest = np.abs(one.frequency[:, None] - other.frequency).argmin(axis=1)
        margin = np.hypot(one.high - one.low, (other.high - other.low)[nearest]) / 2
        agree += list(np.abs(one.coherence - other.coherence[nearest]) <= margin)
    return np.mean(agree)


def mean_coherence(sites, normalise):
    power = stormy_fleet(50_000, sites, seed=0)
    return fs.koopman.smoothing_index(power, 1, section=48, normalise=normalise).coherence.mean()


def run():
    rows = (
        [str(sites), *(f"{mean_coherence(sites, name):.2f}" for name in NORMALISATIONS)]
        for sites in (2, 4, 20, 100)
    )
    print_table(["sites", *NORMALISATIONS], rows)
    rows = (
        [
            label,
            "{:,} × {}, section {}, shift {}".format(*shape),
            *(f"{simulated_coverage(weather, *shape, name):.0%}" for name in NORMALISATIONS),
        ]
        for label, weather, *shape in SIMULATIONS
    )
    print_table(["weather", "record", *NORMALISATIONS], rows)
    if data := os.environ.get("FASTSMOOTH_DATA"):
        years = new_zealand_years(Path(data))
        rows = (
            [*cut, *(f"{yearly_agreement(years, *cut, name):.0%}" for name in NORMALISATIONS)]
            for cut in [("1D", "8h"), ("1D", "1D"), ("3D", "1D")]
        )
        print_table(["section", "shift", *NORMALISATIONS], rows)


if __name__ == "__main__":
    run()

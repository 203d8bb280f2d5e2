"""How often `siting.rank` tells equal sitings apart. Run `python -m benchmarks.ranking`."""

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table
from benchmarks.weather import stormy_fleet

MEASURES = {"koopman": {"section": 48}, "coherence": {"segment": 48}, "ramp": {"span": 2}}
SITES, SIZE = 24, 6


def score(measure, steps, cases, records):
    """All sites are alike, so all sets of six are equal. The truth is the mean over all records."""
    generator = np.random.default_rng(0)
    members = [generator.choice(SITES, SIZE, replace=False) for _ in range(cases)]
    options = {"members": members, "measure": measure, **MEASURES[measure]}
    found = [
        fs.siting.rank(stormy_fleet(steps, SITES, seed), 1, **options) for seed in range(records)
    ]
    truth = np.mean([ranking.value for ranking in found])
    pairs = [ranking.difference(0, 1) for ranking in found]
    shares = [
        np.mean([(ranking.low < truth) & (truth < ranking.high) for ranking in found]),
        np.mean([not pair.low < 0 < pair.high for pair in pairs]),
        np.mean([not ranking.tied_with_best.all() for ranking in found]),
    ]
    return [measure, f"{steps:,}", str(cases), *(f"{share:.0%}" for share in shares)]


def run(records=300, measures=MEASURES):
    header = ["measure", "steps", "cases", "interval holds", "a pair differs", "any is not tied"]
    settings = [(2000, 2), (2000, 100), (8760, 20)]
    rows = (score(measure, *setting, records) for measure in measures for setting in settings)
    print_table(header, rows)


if __name__ == "__main__":
    run()

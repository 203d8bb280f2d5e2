"""What gaps cost the smoothing spectrum, beside the same call without them."""

from functools import partial

import numpy as np

import fastsmooth as fs
from benchmarks.contest import Case, Contest


def across_gaps(steps, sites):
    """A thousandth of the values are missing here and there, and each site has an outage of 2%."""
    clean, random = (
        fs.synthetic.wind_fleet(sites, steps, 600, seed=0).power,
        np.random.default_rng(0),
    )
    power, outage = np.where(random.random(clean.shape) < 0.001, np.nan, clean), steps // 50
    for site, start in enumerate(random.integers(steps - outage, size=sites)):
        power[start : start + outage, site] = np.nan
    spectrum = partial(fs.spectra.smoothing_spectrum, dt=600)
    return Contest(
        partial(spectrum, power), {}, limits={"the clean call": partial(spectrum, clean)}
    )


CASES = [
    Case(
        "spectra.smoothing_spectrum",
        "{:,} × {:,}, with gaps".format(*shape),
        partial(across_gaps, *shape),
    )
    for shape in [(720, 12), (8760, 12), (52_560, 40), (8760, 300)]
]

"""What gaps cost a method, beside the same call without them."""

from functools import partial

import fastsmooth as fs
from benchmarks.coherence_intervals import with_gaps
from benchmarks.contest import Case, Contest

SIZES = [(720, 12), (8760, 12), (52_560, 40)]
CALLS = {
    "spectra.smoothing_spectrum": (fs.spectra.smoothing_spectrum, [*SIZES, (8760, 300)]),
    "koopman.smoothing_index": (partial(fs.koopman.smoothing_index, section=72, shift=24), SIZES),
    "ramps.magnitudes": (partial(fs.ramps.magnitudes, spans=[1, 2, 4, 8, 16, 32]), SIZES),
    "ramps.width": (partial(fs.ramps.width, window=24), SIZES),
}


def across_gaps(call, steps, sites):
    clean = fs.synthetic.wind_fleet(sites, steps, 600, seed=0).power
    limits = {"the clean call": partial(call, clean, 1)}
    return Contest(partial(call, with_gaps(clean, 0), 1), {}, limits=limits)


CASES = [
    Case(name, f"{steps:,} × {sites}, with gaps", partial(across_gaps, call, steps, sites))
    for name, (call, sizes) in CALLS.items()
    for steps, sites in sizes
]

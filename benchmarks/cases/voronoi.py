"""The Voronoi filter against scipy.fft: for one set of areas, for many, and for many records."""

from functools import partial

import numpy as np
import scipy.fft

import fastsmooth as fs
from benchmarks.cases.spectra import subsets
from benchmarks.contest import Case, Contest, assert_close


def site_by_site(power, dt, area, edges, at_a_time):
    """Transform and filter each site, add up the components, and invert once.

    All of it is done in the precision of `power`.
    """
    steps, is_mirror = len(power), edges == "mirror"
    frequency = np.arange(steps) / 2 if is_mirror else np.arange(steps // 2 + 1)
    frequency, area = frequency.astype(power.dtype), area.astype(power.dtype)
    numerator = 1 + (frequency * (1920 / (steps * dt))) ** 2
    sites, shares, total = np.maximum(area / 25e6, 1)[:, None], area / area.sum(), 0
    for first in range(0, len(area), at_a_time):
        some = slice(first, first + at_a_time)
        components = (scipy.fft.dct if is_mirror else scipy.fft.rfft)(power[:, some].T)
        components *= np.sqrt(numerator / (1 + sites[some] * (numerator - 1)))
        total += shares[some] @ components
    return (scipy.fft.idct if is_mirror else scipy.fft.irfft)(total, n=steps)


def one_set(steps, sites, dt, edges, dtype="float64"):
    power = fs.synthetic.wind_fleet(sites, steps, dt, seed=0).power.astype(dtype)
    area = np.random.default_rng(0).uniform(25e6, 1000e6, sites)
    peers = {
        f"scipy.fft, {count} sites at a time": partial(site_by_site, power, dt, area, edges, count)
        for count in {min(sites, 8), min(sites, 64)}
    }
    check = partial(assert_close, tolerance=1e-5 if dtype == "float32" else 1e-8)
    return Contest(partial(fs.upscaling.voronoi, power, dt, area=area, edges=edges), peers, check)


def many_sets(steps=1440, dt=60):
    power, cases = fs.synthetic.wind_fleet(60, steps, dt, seed=0).power, subsets()
    areas = cases * np.random.default_rng(0).uniform(25e6, 1000e6, cases.shape)
    series = np.ascontiguousarray(power.T)

    def loop():
        return [
            site_by_site(series[case].T, dt, area[case], "periodic", 12)
            for case, area in zip(cases, areas, strict=True)
        ]

    ours = partial(fs.batch.voronoi, power, dt, area=areas, edges="periodic")
    return Contest(ours, {"a loop of scipy.fft": loop})


def many_members(cases, steps=8760, sites=2000, dt=3600):
    """Against our own single call, because with few cases there is little to share."""
    random = np.random.default_rng(0)
    power, area = random.random((steps, sites)), random.uniform(25e6, 1000e6, sites)
    members = np.array([random.choice(sites, 12, replace=False) for _ in range(cases)])

    def loop():
        return [fs.upscaling.voronoi(power[:, own], dt, area=area[own]) for own in members]

    ours = partial(fs.batch.voronoi, power, dt, area=area, members=members)
    return Contest(ours, {"a loop of the single call": loop})


def many_records(records=1000, steps=720, sites=12, dt=3600):
    stack = fs.synthetic.wind_fleet(sites, records * steps, dt, seed=0).power
    stack = np.ascontiguousarray(stack).reshape(records, steps, sites)
    area = np.random.default_rng(0).uniform(25e6, 1000e6, sites)

    def whole_stack():
        """Sixteen records at a time stay in the cache."""
        squares = (1920 * scipy.fft.rfftfreq(steps, dt)[:, None]) ** 2
        gain = area / area.sum() * np.sqrt((1 + squares) / (1 + squares * area / 25e6))
        spectra = (scipy.fft.rfft(stack[at : at + 16], axis=1) for at in range(0, records, 16))
        return np.vstack(
            [scipy.fft.irfft(np.einsum("rfs,fs->rf", some, gain), steps) for some in spectra]
        )

    ours = partial(fs.batch.voronoi, stack, dt, area=area, over=0, edges="periodic")
    return Contest(ours, {"scipy.fft, over the stack": whole_stack})


SHAPES = [
    (1440, 12, 60, "periodic"),
    (8640, 61, 10, "periodic"),
    (86_400, 61, 1, "periodic"),
    (8640, 1000, 10, "periodic"),
    (86_400, 61, 1, "mirror"),
    # A length with the prime factor 73, and one that is prime.
    (8760, 61, 10, "periodic"),
    (8641, 61, 10, "periodic"),
    (525_600, 1, 60, "periodic"),
    (8760, 12, 3600, "periodic", "float32"),
    (52_560, 40, 600, "periodic", "float32"),
]
CASES = [
    Case(
        "upscaling.voronoi",
        f"{steps:,} × {sites:,}, {', '.join(options)}",
        partial(one_set, steps, sites, dt, *options),
    )
    for steps, sites, dt, *options in SHAPES
]
CASES += [
    Case("batch.voronoi", "3,000 sets of 12 of 60 areas, 1,440 steps", many_sets),
    Case("batch.voronoi", "10 sets of 12 members among 8,760 × 2,000", partial(many_members, 10)),
    Case(
        "batch.voronoi", "1,000 sets of 12 members among 8,760 × 2,000", partial(many_members, 1000)
    ),
    Case("batch.voronoi", "1,000 records of 720 × 12", many_records),
]

"""The coherence index against two ways to compute it in numpy, and against our simpler calls."""

from functools import partial

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

import fastsmooth as fs
from benchmarks.coherence_intervals import with_gaps
from benchmarks.contest import Case, Contest, assert_close


def hann(power, segment):
    return np.hanning(segment + 1)[:-1].astype(power.dtype)


def transforms(series, segment, taper):
    """Return `(..., segments, frequency)` components of series with time on the last axis."""
    cut = sliding_window_view(series, segment, axis=-1)[..., :: (segment + 1) // 2, :]
    cut = cut - cut.mean(axis=-1, keepdims=True)
    cut *= taper
    return scipy.fft.rfft(cut, overwrite_x=True)


def summed_power(spectra):
    parts = spectra.view(spectra.real.dtype)
    squares = np.einsum("...sf,...sf->...f", parts, parts)
    return squares[..., ::2] + squares[..., 1::2]


def indexes(normalised, total, own):
    """Return coherence and ratio, from the two totals' power and `(sites, frequency)` own."""
    sites, cut = len(own), (len(own) + 3) // 8
    ratio = np.sort(np.sqrt(total / own), axis=0)[cut : sites - cut].mean(axis=0) / sites
    return (normalised - sites) / (sites * (sites - 1)), ratio


def by_totals(power, segment):
    """Form no pair, and take as many sites at a time as stay in cache."""
    series, taper = np.ascontiguousarray(power.T), hann(power, segment)
    step, own, normalised, total = max(20_000 // len(power), 1), [], 0, 0
    for first in range(0, len(series), step):
        spectra = transforms(series[first : first + step], segment, taper)
        own.append(summed_power(spectra))
        total += spectra.sum(axis=0) if step > 1 else spectra[0]
        parts = spectra.view(power.dtype)
        parts *= np.repeat(own[-1] ** -0.5, 2, axis=1)[:, None]
        normalised += spectra.sum(axis=0) if step > 1 else spectra[0]
    return indexes(summed_power(normalised), summed_power(total), np.concatenate(own))


def by_gram_matrices(power, segment):
    spectra = transforms(np.ascontiguousarray(power.T), segment, hann(power, segment))
    # Only real parts are needed, and they are a real Gram matrix.
    parts = np.ascontiguousarray(spectra.transpose(2, 0, 1)).view(power.dtype)
    gram = parts @ parts.transpose(0, 2, 1)
    own = np.einsum("fii->fi", gram)
    scale = own[:, None] ** -0.5
    normalised = (scale @ gram @ scale.transpose(0, 2, 1))[:, 0, 0]
    return indexes(normalised, gram.sum(axis=(1, 2)), own.T)


PEERS = {"numpy, by totals": by_totals, "numpy, by Gram matrices": by_gram_matrices}


def agree(ours, theirs, tolerance=1e-8):
    """The peers may have done only the first cases."""
    assert_close(ours.coherence[: len(theirs[0])], theirs[0], tolerance)
    assert_close(ours.ratio[: len(theirs[1])], theirs[1], tolerance)


def one_fleet(steps, sites, segment, dtype=np.float64):
    power = fs.synthetic.wind_fleet(sites, steps, 600, seed=0).power.astype(dtype)
    return Contest(
        partial(fs.spectra.coherence_index, power, 1, segment=segment),
        {name: partial(peer, power, segment) for name, peer in PEERS.items()},
        partial(agree, tolerance=1e-8 if dtype is np.float64 else 1e-3),
    )


def subsets(count=3000, chosen=12, sites=60):
    """Return `(count, sites)` booleans."""
    rows = np.tile(np.arange(sites) < chosen, (count, 1))
    return np.random.default_rng(0).permuted(rows, axis=1)


def many_subsets(steps=8760, segment=240):
    power, cases = fs.synthetic.wind_fleet(60, steps, 600, seed=0).power, subsets()
    series = np.ascontiguousarray(power.T)

    def loop():
        return np.stack([by_totals(series[case].T, segment) for case in cases], axis=1)

    ours = partial(fs.batch.coherence_index, power, 1, cases=cases, segment=segment)
    return Contest(ours, {"a loop of numpy": loop}, agree)


def across_gaps(steps, sites, segment):
    clean = fs.synthetic.wind_fleet(sites, steps, 600, seed=0).power
    index = partial(fs.spectra.coherence_index, dt=1, segment=segment)
    limits = {"the clean call": partial(index, clean)}
    return Contest(partial(index, with_gaps(clean, 0)), {}, limits=limits)


def with_interval(steps, sites, segment, has_gaps):
    power = fs.synthetic.wind_fleet(sites, steps, 600, seed=0).power
    power = with_gaps(power, 0) if has_gaps else power
    index = partial(fs.spectra.coherence_index, power, 1, segment=segment)
    return Contest(partial(index, confidence=0.9), {}, limits={"the plain call": index})


def by_matrix_product(stack, segment):
    """Transform eight records at a time by one product, which beats the FFT on short segments."""
    matrix = scipy.fft.rfft((np.eye(segment) - 1 / segment) * hann(stack, segment)).view(float)
    sites, cut, found = stack.shape[2], (stack.shape[2] + 3) // 8, []
    for first in range(0, len(stack), 8):
        series = stack[first : first + 8].transpose(0, 2, 1)
        pieces = sliding_window_view(series, segment, axis=2)[:, :, :: segment // 2]
        parts = (pieces.reshape(-1, segment) @ matrix).reshape(*pieces.shape[:3], -1)
        scale = summed_power(parts.view(complex)) ** -0.5
        normalised = np.einsum("rsgf,rsf->rgf", parts, scale.repeat(2, axis=2)).view(complex)
        total = summed_power(parts.sum(axis=1).view(complex))
        ratio = np.sqrt(total) * np.sort(scale, axis=1)[:, cut : sites - cut].mean(axis=1) / sites
        found.append(((summed_power(normalised) - sites) / (sites * (sites - 1)), ratio))
    return np.concatenate(found, axis=1)


def many_records(records=1000, steps=720, sites=12, segment=48):
    stack = np.random.default_rng(0).normal(size=(records, steps, sites)).cumsum(axis=1)
    ours = partial(fs.batch.coherence_index, stack, 1, over=0, segment=segment)
    return Contest(ours, {"numpy, whole stack": partial(by_matrix_product, stack, segment)}, agree)


def many_candidates(count, sites, has_gaps, looped=500):
    generator = np.random.default_rng(0)
    power = generator.normal(size=(8760, sites)).cumsum(axis=0)
    power = with_gaps(power, 0) if has_gaps else power
    members = np.array([generator.choice(sites, 12, replace=False) for _ in range(count)])
    series = np.ascontiguousarray(power.T)

    def loop():
        found = (
            fs.spectra.coherence_index(series[own].T, 1, segment=240) for own in members[:looped]
        )
        return np.stack([(one.coherence, one.ratio) for one in found], axis=1)

    ours = partial(fs.batch.coherence_index, power, 1, members=members, segment=240)
    return Contest(ours, {"a loop of our single call": loop}, agree, peers_share=looped / count)


SHAPES = [(720, 12, 48), (8760, 12, 240), (52_560, 40, 432), (86_400, 61, 1024)]
# A prime factor without a butterfly of its own, and an odd length.
SHAPES += [(8760, 12, 264), (8760, 12, 365)]
SINGLE, BATCH = "spectra.coherence_index", "batch.coherence_index"


def single(note, prepare, shapes, **options):
    work = "{:,} × {:,}, segments of {:,}" + note
    return [
        Case(SINGLE, work.format(*shape), partial(prepare, *shape, **options)) for shape in shapes
    ]


CASES = [
    *single("", one_fleet, SHAPES),
    *single(", float32", one_fleet, SHAPES[1:3], dtype=np.float32),
    *single(", with gaps", across_gaps, [*SHAPES[:3], (8760, 300, 240)]),
    *single(", with an interval", with_interval, SHAPES[1:2], has_gaps=False),
    *single(", with gaps and an interval", with_interval, SHAPES[1:2], has_gaps=True),
    Case(BATCH, "3,000 subsets of 12 of 60 sites, 8,760 steps", many_subsets),
    Case(BATCH, "1,000 records of 720 × 12", many_records),
    Case(
        BATCH,
        "100,000 sets of 12 among 8,760 × 2,000",
        partial(many_candidates, 100_000, 2000, has_gaps=False),
    ),
    Case(
        BATCH,
        "25,000 sets of 12 among 8,760 × 1,000, with gaps",
        partial(many_candidates, 25_000, 1000, has_gaps=True),
    ),
]

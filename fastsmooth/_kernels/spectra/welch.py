"""Sums over the segments of Welch's method.

*Totals* have one row per segment. For each frequency it holds two complex numbers: the sum of the
sites' components, each over the root of its site's power, and their plain sum.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.fft.plans import plan_for
from fastsmooth._kernels.fft.transform import empty_spectra, frequencies_of, groups_of, transform
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    OutStrided,
    OutVector,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import HALF, conjugate, load_rows, sums, times_i
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    aligned_matrix,
    load,
    splat,
    square_root,
    store,
    where_positive,
)

# The spectra that wait for their sites' power should stay in the cache.
_CACHED_FLOATS = 1 << 17


@driver
def hann(size: int) -> Floats:
    """Return the periodic Hann taper."""
    return np.asarray(0.5 - 0.5 * np.cos(np.arange(size) * (2 * np.pi / size)))


@driver
def sites_at_a_time(size: int, segments: int) -> int:
    """Return how many sites ``add_sites`` transforms together."""
    return HALF * max(_CACHED_FLOATS // (HALF * size * segments), 1)


def floats_held(size: int, segments: int) -> int:
    """Return the memory that totals and ``add_sites`` take on a long record."""
    return segments * frequencies_of(size) * (WIDTH + HALF)


@driver
def new_totals(size: int, segments: int) -> Floats:
    """Return totals of no site."""
    totals = aligned_matrix(segments, frequencies_of(size) * HALF)
    totals.fill(0.0)
    return totals


def transform_into(
    values: NDArray[Any],
    starts: Integers,
    taper: Floats,
    degree: int,
    spectra: Floats,
    power: Floats,
) -> None:
    """Write the segments' grouped ``spectra``, and add to ``power`` unless that is empty."""
    transform(values, starts, taper, degree, False, spectra, power, *plan_for(len(taper))[:])


def grouped_spectra(values: NDArray[Any], starts: Integers, taper: Floats, degree: int) -> Floats:
    """Return the grouped spectra of the segments at ``starts``."""
    spectra = empty_spectra(len(taper), len(starts), values.shape[1])
    transform_into(values, starts, taper, degree, spectra, spectra[:0])
    spectra[:, (len(taper) // 2 + 1) * WIDTH :] = 0  # The unused frequency, if there is one.
    return spectra


@driver
def add_sites(
    values: NDArray[Any],
    starts: Integers,
    taper: Floats,
    degree: int,
    power: Floats,
    totals: Floats,
) -> bool:
    """Write the sites' ``(frequency, sites)`` power, and add them to ``totals`` where it is not 0.

    Returns whether all their power is finite. The work stops at the first site whose is not.
    """
    size, sites = len(taper), values.shape[1]
    step = min(sites_at_a_time(size, len(starts)), sites)
    plan, spectra = plan_for(size), empty_spectra(size, len(starts), step)
    for first in range(0, sites, step):
        some = values[:, first : first + step]
        found = np.zeros((frequencies_of(size), HALF * groups_of(some.shape[1])))
        transform(some, starts, taper, degree, False, spectra, found, *plan[:])
        if not _add(spectra, found, power[:, first : first + step], totals):
            return False
    return True


@helper(FUSE, inline=True)
def _sum_sites(spectra: InMatrix, segment: int, index: int, scale: OutMatrix, row: int) -> Lanes:
    """Return a segment's totals at two frequencies, whose scales are in ``row`` and the next."""
    groups = scale.shape[1] // HALF
    normalised = plain = next_normalised = next_plain = splat(0.0)
    for group in range(groups):
        at = (segment * groups + group) * spectra.shape[1] + index * WIDTH
        factor = load_rows(scale, row, row, group * HALF)
        lanes = where_positive(factor, load(spectra, at))
        normalised, plain = normalised + lanes * factor, plain + lanes
        factor = load_rows(scale, row + 1, row + 1, group * HALF)
        lanes = where_positive(factor, load(spectra, at + WIDTH))
        next_normalised, next_plain = next_normalised + lanes * factor, next_plain + lanes
    return sums(normalised, plain, next_normalised, next_plain)


@kernel(FUSE)
def _add(spectra: InMatrix, scale: OutMatrix, power: OutStrided, totals: OutMatrix) -> bool:
    """``scale`` comes in as the power of whole groups, which is copied to ``power``."""
    for index in range(len(scale)):
        for site in range(scale.shape[1]):
            own = 0.0
            if index < len(power) and site < power.shape[1]:
                own = power[index, site] = scale[index, site]
                if not own < np.inf:
                    return False
            scale[index, site] = 1 / np.sqrt(own) if own > 0 else 0.0
    for segment in range(len(totals)):
        for index in range(0, len(scale), 2):
            at = segment * totals.shape[1] + index * HALF
            store(totals, at, load(totals, at) + _sum_sites(spectra, segment, index, scale, index))
    return True


@kernel(FUSE)
def sum_records(
    spectra: InMatrix,
    segments: int,
    is_site: InMatrix,
    lanes: OutMatrix,
    scale: OutMatrix,
    out: OutMatrix,
) -> None:
    """Do the work of ``add_sites`` for short records that follow each other in ``spectra``.

    ``scale`` and ``out`` have a row for each record and frequency. They get one over the root of
    each site's power, and the squared parts of the two totals. ``scale`` needs four spare columns.
    ``is_site`` has ``Lanes`` for each group, with 0 where a site is lacking, and else 1. ``lanes``
    is scratch memory of twice its size. A site without power makes its totals NaN.
    """
    optimise_for_size()
    groups, columns = len(is_site), spectra.shape[1]
    frequencies, stride = columns // WIDTH, groups * columns
    for record in range(len(out) // frequencies):
        # Two frequencies of a record stay in the first-level cache, from its power to its totals.
        for index in range(0, frequencies, 2):
            row, first = record * frequencies + index, record * segments * stride + index * WIDTH
            for group in range(groups):
                power = next_power = splat(0.0)
                for segment in range(segments):
                    at = first + segment * stride + group * columns
                    one, other = load(spectra, at), load(spectra, at + WIDTH)
                    power, next_power = power + one * one, next_power + other * other
                for offset in range(2):
                    # Multiplying the conjugate by i exchanges the halves.
                    factor = load(is_site, group * WIDTH) / square_root(
                        power + times_i(conjugate(power))
                    )
                    store(lanes, (2 * group + offset) * WIDTH, factor)
                    store(scale, (row + offset) * scale.shape[1] + group * HALF, factor)
                    power = next_power
            squares = splat(0.0)
            for segment in range(segments):
                normalised = plain = next_normalised = next_plain = splat(0.0)
                for group in range(groups):
                    at, counts = (
                        first + segment * stride + group * columns,
                        load(is_site, group * WIDTH),
                    )
                    one, other = load(spectra, at), load(spectra, at + WIDTH)
                    normalised += one * load(lanes, 2 * group * WIDTH)
                    next_normalised += other * load(lanes, (2 * group + 1) * WIDTH)
                    plain, next_plain = plain + one * counts, next_plain + other * counts
                totals = sums(normalised, plain, next_normalised, next_plain)
                squares += totals * totals
            store(out, row * HALF, squares)


@kernel(FUSE)
def add_totals(spectra: InMatrix, runs: OutIntegerMatrix, scale: OutMatrix, out: OutMatrix) -> None:
    """Add the squared parts of the segments' totals to several sums, each with its own scales.

    A row of ``runs`` has the number of a sum, its first segment and the one after its last.
    ``scale`` has a row for each sum and frequency, and a column for each site of whole groups.
    A site counts where its scale is above zero. ``out`` has the same rows, with the real and
    imaginary parts of the two totals.
    """
    optimise_for_size()
    frequencies = spectra.shape[1] // WIDTH
    for run in range(len(runs)):
        for segment in range(runs[run, 1], runs[run, 2]):
            for index in range(0, frequencies, 2):
                row = runs[run, 0] * frequencies + index
                totals = _sum_sites(spectra, segment, index, scale, row)
                store(out, row * HALF, load(out, row * HALF) + totals * totals)


@kernel(FUSE)
def _sum_squares(totals: OutMatrix, squares: OutMatrix) -> None:
    columns = totals.shape[1]
    for segment in range(len(totals)):
        for at in range(0, columns, WIDTH):
            lanes = load(totals, segment * columns + at)
            store(totals, at, lanes * lanes + (load(totals, at) if segment else splat(0.0)))
    for index in range(squares.shape[1]):
        for row in range(2):
            at = index * HALF + 2 * row
            squares[row, index] = totals[0, at] + totals[0, at + 1]


@driver
def power_of_totals(totals: Floats, size: int) -> Floats:
    """Return ``(2, frequency)`` squared moduli summed over segments: normalised, and plain.

    ``totals`` is overwritten.
    """
    squares = np.empty((2, size // 2 + 1))
    _sum_squares(totals, squares)
    return squares


def sums_of(
    values: NDArray[Any], starts: Integers, taper: Floats, degree: int
) -> tuple[Floats, Floats] | None:
    """Return each site's power and the ``power_of_totals``, or ``None`` if one is not finite."""
    size = len(taper)
    power, totals = np.empty((size // 2 + 1, values.shape[1])), new_totals(size, len(starts))
    if not add_sites(values, starts, taper, degree, power, totals):
        return None
    return power, power_of_totals(totals, size)


@kernel()
def mean_coherence(normalised: InVector, power: InMatrix, out: OutVector) -> None:
    """Write the mean over pairs, from the power of the normalised total. Each site adds 1 to it."""
    for index in range(len(out)):
        count = 0
        for site in range(power.shape[1]):
            count += power[index, site] > 0
        mean = (normalised[index] - count) / (count * (count - 1.0)) if count > 1 else np.nan
        out[index] = 1.0 if mean > 1 else mean


@kernel()
def site_ratios(total: InVector, power: InMatrix, live: OutVector, out: OutMatrix) -> int:
    """Write ``sqrt(power of the live sites' mean / a site's)``, and return how many are live.

    A site is live if it has any power. ``live`` is scratch memory, and the others get NaN.
    """
    count = 0
    for site in range(len(live)):
        index = 0
        while index < len(power) and power[index, site] == 0:
            index += 1
        live[site] = 1.0 if index < len(power) else np.nan
        count += index < len(power)
    share = 1 / max(count, 1)
    for index in range(len(power)):
        for site in range(len(live)):
            out[index, site] = np.sqrt(total[index] / power[index, site]) * live[site] * share
    return count

"""Sums over the segments of Welch's method.

*Totals* have a row a segment. For each frequency it holds two complex numbers: the sum of the
sites' components, each over the root of its site's power, and their plain sum.
"""

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.fft.plans import plan_for
from fastsmooth._kernels.fft.transform import empty_spectra, frequencies_of, groups_of, transform
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InMatrix,
    InStrided,
    InVector,
    OutMatrix,
    OutVector,
    driver,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import HALF, load_rows, sums
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix, load, splat, store, where_positive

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


@driver
def add_sites(
    values: Floats,
    starts: Integers,
    taper: Floats,
    degree: int,
    power: Floats,
    is_known: bool,
    totals: Floats,
) -> None:
    """Add sites to ``totals``, at the frequencies where their power is finite and above zero.

    ``power`` is ``(frequency, sites)`` squared moduli, summed over segments. It is filled in first,
    unless it ``is_known``. If ``totals`` has no rows, that is all.
    """
    size, sites = len(taper), values.shape[1]
    plan, step = plan_for(size), min(sites_at_a_time(size, len(starts)), sites)
    spectra = empty_spectra(size, len(starts), step)
    for first in range(0, sites, step):
        some, own = values[:, first : first + step], power[:, first : first + step]
        found = np.zeros((frequencies_of(size), HALF * groups_of(some.shape[1])))
        wanted = found[:0] if is_known else found
        transform(some, starts, taper, degree, False, spectra, wanted, *plan)
        if not is_known:
            own[:] = found[: len(own), : own.shape[1]]
        if len(totals):
            _add(spectra, own, found, totals)


@kernel(FUSE)
def _add(spectra: InMatrix, power: InStrided, scale: OutMatrix, totals: OutMatrix) -> None:
    for index in range(len(scale)):
        for site in range(scale.shape[1]):
            own = power[index, site] if index < len(power) and site < power.shape[1] else 0.0
            scale[index, site] = 1 / np.sqrt(own) if own > 0 else 0.0
    groups = scale.shape[1] // HALF
    for segment in range(len(totals)):
        for index in range(0, len(scale), 2):
            normalised = plain = next_normalised = next_plain = splat(0.0)
            for group in range(groups):
                at = (segment * groups + group) * spectra.shape[1] + index * WIDTH
                factor = load_rows(scale, index, index, group * HALF)
                lanes = where_positive(factor, load(spectra, at))
                normalised, plain = normalised + lanes * factor, plain + lanes
                factor = load_rows(scale, index + 1, index + 1, group * HALF)
                lanes = where_positive(factor, load(spectra, at + WIDTH))
                next_normalised, next_plain = next_normalised + lanes * factor, next_plain + lanes
            at = segment * totals.shape[1] + index * HALF
            added = sums(normalised, plain, next_normalised, next_plain)
            store(totals, at, load(totals, at) + added)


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


@driver
def sums_of(values: Floats, starts: Integers, taper: Floats, degree: int) -> tuple[Floats, Floats]:
    """Return each site's power, and the ``power_of_totals`` of all sites."""
    size = len(taper)
    power, totals = np.empty((size // 2 + 1, values.shape[1])), new_totals(size, len(starts))
    add_sites(values, starts, taper, degree, power, False, totals)
    return power, power_of_totals(totals, size)


@kernel()
def mean_coherence(squares: InMatrix, power: InMatrix, out: OutVector) -> bool:
    """Write the mean over pairs, and return whether all sites' power is finite.

    ``squares`` is the ``power_of_totals``. Each site adds 1 to that of the normalised total.
    """
    is_finite = True
    for index in range(len(out)):
        count = 0
        for site in range(power.shape[1]):
            count += power[index, site] > 0
            is_finite &= power[index, site] < np.inf
        mean = (squares[0, index] - count) / (count * (count - 1.0)) if count > 1 else np.nan
        out[index] = 1.0 if mean > 1 else mean
    return is_finite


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


def segment_spectra(values: Floats, starts: Integers, taper: Floats, degree: int) -> Floats:
    """Return ``(frequency, 2, segments, sites)`` real and imaginary parts."""
    size, segments, sites = len(taper), len(starts), values.shape[1]
    grouped = empty_spectra(size, segments, sites)
    transform(values, starts, taper, degree, False, grouped, grouped[:0], *plan_for(size))
    # numpy moves a group's four floats far quicker as one item.
    items = grouped.view(f"V{8 * HALF}").reshape(segments, groups_of(sites), -1, 2)
    turned = np.ascontiguousarray(items[:, :, : size // 2 + 1].transpose(2, 3, 0, 1))
    return turned.view(np.float64)[..., :sites]

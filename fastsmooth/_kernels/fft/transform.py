"""The FFT of real segments, with four sites side by side in the lanes.

No value ever changes lanes, so a row-major record needs no transposing, and a gap or a wild value
stays with its own site and segment. The even steps are the real parts of a complex series of half
the length, and the odd steps its imaginary parts.

A matrix of *grouped spectra* has a row for each segment and group of four sites, with the groups
running fastest. A row holds one complex ``Lanes`` for each frequency.
"""

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.fft.stages import complex_fft
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InVector,
    OutComplexVector,
    OutIntegerMatrix,
    OutIntegers,
    OutMatrix,
    OutVector,
    RawStrided,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import (
    HALF,
    add_squares,
    conjugate,
    halves,
    load_rows,
    times,
    times_i,
)
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix, load, prefetch, splat, store


@driver
def groups_of(sites: int) -> int:
    """Return the number of groups of four."""
    return (sites + HALF - 1) // HALF


@driver
def frequencies_of(size: int) -> int:
    """Return the frequencies in a row of grouped spectra: an even number, so one may be unused."""
    return size // 4 * 2 + 2


@driver
def empty_spectra(size: int, segments: int, sites: int) -> Floats:
    """Return room for grouped spectra."""
    return aligned_matrix(segments * groups_of(sites), frequencies_of(size) * WIDTH)


@helper()
def _prefetch_from(values: RawStrided, row: int, site: int, upcoming: OutIntegers) -> None:
    """Have the butterflies prefetch a group's rows from ``row`` on, if there are any.

    In a wide record these are a cache line or two each, which the processor is slow to fetch.
    """
    upcoming[0], upcoming[1] = values.ctypes.data, 0
    if row < len(values):
        last = min(site + HALF, values.shape[1]) - 1
        upcoming[0] += row * values.strides[0] + last * values.strides[1]
        upcoming[1] = values.strides[0]


@helper(inline=True)
def cosine_order(place: int, size: int) -> int:
    """Return the step that the cosine transform wants at ``place`` of the FFT's input.

    The even steps come first, and then the odd ones backwards.
    """
    return min(2 * place, 2 * (size - place) - 1)


@helper(FUSE)
def _read(segment: RawStrided, site: int, cosine: bool, data: OutMatrix) -> None:
    """Copy a segment as it is. Of an odd number of steps, each is both parts of a point."""
    size = len(segment)
    pair = 1 - size % 2
    for point in range(size >> pair):
        real, imaginary = point << pair, (point << pair) + pair
        if cosine:
            real, imaginary = cosine_order(real, size), cosine_order(imaginary, size)
        store(data, point * WIDTH, load_rows(segment, real, imaginary, site))


@helper(FUSE)
def _read_tapered(
    values: RawStrided, start: int, site: int, taper: InVector, degree: int, data: OutMatrix
) -> None:
    """Copy a segment less its trend, times the taper. Steps pair up as in ``_read``."""
    size = len(taper)
    pair = 1 - size % 2
    points = size >> pair
    # Counting from the first value makes a constant vanish exactly, and an offset cost no digits.
    origin = load_rows(values, start, start, site) if degree >= 0 else splat(0.0)
    level, slope = splat(0.0), splat(0.0)
    for point in range(points):
        row = start + (point << pair)
        lanes = load_rows(values, row, row + pair, site) - origin
        store(data, point * WIDTH, lanes)
        level += lanes
    # Multiplying the conjugate by i exchanges the halves.
    level = (level + times_i(conjugate(level))) * (0.5 / points if degree >= 0 else 0.0)
    if degree == 1:
        middle = halves((size - 1) / 2, (size - 1) / 2 - pair)
        for point in range(points):
            slope += load(data, point * WIDTH) * ((point << pair) - middle)
        slope = (slope + times_i(conjugate(slope))) * (6 / (points * (size * float(size) - 1)))
        for point in range(points):
            trend = slope * ((point << pair) - middle)
            store(data, point * WIDTH, load(data, point * WIDTH) - trend)
    for point in range(points):
        step = np.uint64(point << pair)
        weights = halves(taper[step], taper[step + np.uint64(pair)])
        store(data, point * WIDTH, (load(data, point * WIDTH) - level) * weights)
        prefetch(values, start + size + point, site)


@helper(FUSE)
def _real_spectrum(
    data: OutMatrix,
    order: OutIntegers,
    twiddles: OutComplexVector,
    size: int,
    spectrum: OutVector,
    power: OutMatrix,
    site: int,
) -> None:
    """Tell the transforms of the even and the odd steps apart, and join them into that of all."""
    points = size if size % 2 else size // 2
    store(data, order[points], load(data, 0))
    for index in range(len(twiddles)):
        mirror = points - index
        one, other = load(data, order[index]), conjugate(load(data, order[np.uint64(mirror)]))
        even, odd = 0.5 * (one + other), times(one - other, twiddles[index])
        store(spectrum, index * WIDTH, even + odd)
        if len(power):
            add_squares(power, index * power.shape[1] + site, even + odd)
        if index < mirror <= size // 2:
            store(spectrum, mirror * WIDTH, conjugate(even - odd))
            if len(power):
                add_squares(power, mirror * power.shape[1] + site, even - odd)


@kernel(FUSE)
def transform(
    values: RawStrided,
    starts: InIntegers,
    taper: InVector,
    degree: int,
    cosine: bool,
    spectra: OutMatrix,
    power: OutMatrix,
    size: int,
    stages: OutIntegerMatrix,
    primes: OutIntegerMatrix,
    order: OutIntegers,
    roots: OutComplexVector,
    twiddles: OutComplexVector,
    data: OutMatrix,
    upcoming: OutIntegers,
) -> None:
    """Write the grouped spectra of the segments at ``starts``. From ``size`` on comes a ``Plan``.

    A trend of ``degree`` (-1 for none) is removed, and the taper applied. With an empty taper the
    segments are taken as they are, or in ``cosine_order``. Squared moduli are added to ``power``,
    unless that is empty. It has a row for each frequency, and four columns for each group.
    """
    points, groups = size if size % 2 else size // 2, (values.shape[1] + HALF - 1) // HALF
    for row in range(len(starts) * groups):
        start, site = starts[row // groups], row % groups * HALF
        _prefetch_from(values, start + size, site, upcoming)
        if len(taper):
            _read_tapered(values, start, site, taper, degree, data)
        else:
            _read(values[start : start + size], site, cosine, data)
        complex_fft(data, points, stages, primes, order, roots, upcoming)
        _real_spectrum(data, order, twiddles, size, spectra[row], power, site)

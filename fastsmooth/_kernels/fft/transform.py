"""The FFT of real segments, with four sites side by side in the lanes.

No value ever changes lanes, so a row-major record needs no transposing, and a gap or a wild value
stays with its own site and segment. The even steps are the real parts of a series of half the
length, and the odd steps its imaginary parts. That is transformed in place, by decimation in
frequency. A length with large prime factors goes by Bluestein's algorithm.

A matrix of *grouped spectra* has a row for each segment and group of four sites, with the groups
running fastest, and in it one complex ``Lanes`` a frequency.
"""

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.fft.butterflies import butterflies
from fastsmooth._kernels.fft.plans import BLOCKS, LARGEST_UNROLLED, RADIX, REACH, ROOT_STEP, SPAN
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


@helper(FUSE, inline=True)
def _odd_butterfly(
    data: OutMatrix, first: int, radix: int, span: int, roots: OutComplexVector, turn: int
) -> None:
    """Do as ``butterflies`` does, to one butterfly of any odd radix.

    Points that mirror each other share their cosines and sines, and so do components.
    """
    length, stride, half = len(roots), span * WIDTH, radix // 2
    spare, end, unit = (length - 1) * WIDTH, first + radix * stride, length // radix
    total, centre = load(data, first), load(data, first)
    for leg in range(1, half + 1):
        one, other = load(data, first + leg * stride), load(data, end - leg * stride)
        store(data, spare + 2 * leg * WIDTH, one + other)
        store(data, spare + (2 * leg + 1) * WIDTH, times_i(one - other))
        total += one + other
    store(data, first, total)
    # Two components at a time keep the multipliers busy. The last may repeat its neighbour's work.
    for index in range(1, half + 1, 2):
        even = next_even = centre
        odd = next_odd = splat(0.0)
        at = next_at = 0
        for leg in range(1, half + 1):
            at, next_at = at + index * unit, next_at + (index + 1) * unit
            at -= length if at >= length else 0
            next_at -= length if next_at >= length else 0
            root, next_root = roots[np.uint64(at)], roots[np.uint64(next_at)]
            lanes = load(data, spare + 2 * leg * WIDTH)
            even, next_even = even + lanes * root.real, next_even + lanes * next_root.real
            lanes = load(data, spare + (2 * leg + 1) * WIDTH)
            odd, next_odd = odd + lanes * root.imag, next_odd + lanes * next_root.imag
        store(data, first + index * stride, even + odd)
        store(data, end - index * stride, even - odd)
        store(data, first + (index + 1) * stride, next_even + next_odd)
        store(data, end - (index + 1) * stride, next_even - next_odd)
    for index in range(1, radix if turn else 0):
        at = first + index * stride
        store(data, at, times(load(data, at), roots[np.uint64(index * turn)]))


@helper(FUSE)
def _fft(
    data: OutMatrix, roots: OutComplexVector, stages: OutIntegerMatrix, ahead: OutIntegers
) -> None:
    """Run the stages depth first: a block that fits the cache is finished before the next."""
    start = 0
    while len(stages) and start < len(roots):
        cached = stages[len(stages) - 1, REACH]
        for stage in range(len(stages)):
            if stages[stage, REACH] == cached or start % stages[stage, REACH] == 0:
                blocks, radix = stages[stage, BLOCKS], stages[stage, RADIX]
                span, step = stages[stage, SPAN], stages[stage, ROOT_STEP]
                if radix <= LARGEST_UNROLLED:
                    butterflies(data, start, blocks, radix, span, roots, step, ahead)
                    continue
                for block in range(blocks):
                    for point in range(span):
                        first = (start + block * radix * span + point) * WIDTH
                        _odd_butterfly(data, first, radix, span, roots, point * step)
        start += cached


@helper()
def _look_ahead(values: RawStrided, row: int, site: int, ahead: OutIntegers) -> None:
    """Have the butterflies prefetch a group's rows from ``row`` on, if there are any.

    In a wide record these are a cache line or two each, which the processor is slow to fetch.
    """
    ahead[0], ahead[1] = values.ctypes.data, 0
    if row < len(values):
        last = min(site + HALF, values.shape[1]) - 1
        ahead[0] += row * values.strides[0] + last * values.strides[1]
        ahead[1] = values.strides[0]


@helper(FUSE)
def _read(values: RawStrided, site: int, folded: bool, data: OutMatrix) -> None:
    """Copy whole series. Of an odd number of steps, each is both parts of a point.

    A ``folded`` series has the even steps first, and then the odd ones backwards.
    """
    size = len(values)
    pair = 1 - size % 2
    for point in range(size >> pair):
        real, imaginary = point << pair, (point << pair) + pair
        if folded:
            real = min(2 * real, 2 * (size - real) - 1)
            imaginary = min(2 * imaginary, 2 * (size - imaginary) - 1)
        store(data, point * WIDTH, load_rows(values, real, imaginary, site))


@helper(FUSE)
def _read_tapered(
    values: RawStrided, start: int, site: int, taper: InVector, degree: int, data: OutMatrix
) -> None:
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
def _convolve(data: OutMatrix, places: OutIntegers, response: OutComplexVector) -> None:
    """Multiply a transform by ``response``, and put its conjugate in order.

    The permutation goes cycle by cycle. Places that are done have their bits inverted meanwhile.
    """
    for first in range(len(response)):
        point, spare = first, load(data, first * WIDTH)
        while places[point] >= 0:
            at = places[point]
            lanes = spare if at == first * WIDTH else load(data, at)
            store(data, point * WIDTH, conjugate(times(lanes, response[at // WIDTH])))
            places[point], point = ~at, at // WIDTH
    for point in range(len(response)):
        places[point] = ~places[point]


@helper(FUSE)
def _untangle(
    data: OutMatrix,
    places: OutIntegers,
    turns: OutComplexVector,
    size: int,
    spectrum: OutVector,
    power: OutMatrix,
    site: int,
) -> None:
    """Tell the transforms of the even and the odd steps apart, and join them into that of all."""
    points = size if size % 2 else size // 2
    store(data, places[points], load(data, 0))
    for index in range(len(turns)):
        mirror = points - index
        one, other = load(data, places[index]), conjugate(load(data, places[np.uint64(mirror)]))
        even, odd = 0.5 * (one + other), times(one - other, turns[index])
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
    folded: bool,
    spectra: OutMatrix,
    power: OutMatrix,
    size: int,
    stages: OutIntegerMatrix,
    places: OutIntegers,
    roots: OutComplexVector,
    turns: OutComplexVector,
    chirp: OutComplexVector,
    data: OutMatrix,
    ahead: OutIntegers,
) -> None:
    """Write the grouped spectra of the segments at ``starts``. The rest is from a ``Plan``.

    A trend of ``degree`` (-1 for none) is removed, and the taper applied. Without a taper, the
    series are taken whole, and perhaps ``folded``. Squared moduli are added to ``power``,
    unless that is empty. It has a row a frequency, and four columns a group.
    """
    points, groups = size if size % 2 else size // 2, (values.shape[1] + HALF - 1) // HALF
    response = chirp[points:]
    if len(chirp) and response[0] == 0:
        for point in range(len(roots)):
            lag = min(point, len(roots) - point)
            value = chirp[lag] if lag < points else 0j
            store(data, point * WIDTH, halves(value.real, -value.imag) / len(roots))
        _fft(data, roots, stages, ahead)
        for point in range(len(roots)):
            response[point] = complex(data[point, 0], data[point, HALF])

    for row in range(len(starts) * groups):
        start, site = starts[row // groups], row % groups * HALF
        _look_ahead(values, start + size, site, ahead)
        if len(taper):
            _read_tapered(values, start, site, taper, degree, data)
        else:
            _read(values, site, folded, data)
        if len(chirp):
            for point in range(len(roots)):
                lanes = times(load(data, point * WIDTH), chirp[point])
                store(data, point * WIDTH, lanes if point < points else splat(0.0))
        _fft(data, roots, stages, ahead)
        if len(chirp):
            # The inverse transform is the forward one between two conjugations.
            _convolve(data, places, response)
            _fft(data, roots, stages, ahead)
            for point in range(points):
                at = places[point]
                store(data, at, times(conjugate(load(data, at)), chirp[point]))
        _untangle(data, places, turns, size, spectra[row], power, site)

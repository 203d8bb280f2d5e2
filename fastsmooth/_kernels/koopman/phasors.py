"""Mode vectors: their smoothing indexes, and their final form.

``weights`` turn snapshots into vectors. They have one column a mode in their left half, for the
real parts, and likewise in their right half for the imaginary parts. So do the vectors' ``parts``.
"""

import math

import numpy as np

from fastsmooth._kernels import trimming
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InStrided,
    InVector,
    OutComplexMatrix,
    OutComplexVector,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.projection import (
    carrying_weights,
    complex_first,
    has_faint_row,
    misfit_filter,
    sections_to_carry,
)
from fastsmooth._kernels.koopman.snapshots import InMask
from fastsmooth._kernels.koopman.tiles import (
    ROWS,
    WRITE,
    WRITE_BANDED,
    fold,
    gather,
    multiply,
    offsets,
    padded,
    scratch,
    zeros,
)
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    larger,
    load,
    smaller,
    splat,
    square_root,
    store,
    where_positive,
)

#: Rows of ``sums``. Each index comes with the number of sections in which it is defined.
#: ``SECTIONS`` counts those that have a pair of sites.
COHERENCE, RATIO, COHERENCE_COUNT, RATIO_COUNT, SECTIONS, SQUARES = range(6)

_PARTS_PER_BLOCK = 1 << 13
_FEWEST_ROWS_PER_BLOCK = 48
_VALUES_HELD = 1 << 14
_MOST_SITES_TO_SWEEP = 96

_trimmed_count = helper(inline=True)(trimming.trimmed_count)


@helper(inline=True)
def _trimmed_sum(values: OutVector, size: int, trimmed: int) -> Lanes:
    """Add up ``size`` vectors without the ``trimmed`` highest and lowest values of each lane."""
    first, stop = 0, size * WIDTH
    if size <= _MOST_SITES_TO_SWEEP:
        # Each sweep carries off the highest and the lowest.
        for _ in range(trimmed):
            stop -= 2 * WIDTH
            one, other = load(values, stop), load(values, stop + WIDTH)
            high, low = larger(one, other), smaller(one, other)
            for at in range(0, stop, WIDTH):
                value = load(values, at)
                value, high = smaller(value, high), larger(value, high)
                store(values, at, larger(value, low))
                low = smaller(value, low)
    else:
        # Batcher's merge exchange sorts by comparisons that do not depend on the data.
        first, stop, top = trimmed * WIDTH, (size - trimmed) * WIDTH, WIDTH
        while 2 * top < size * WIDTH:
            top *= 2
        bit = top
        while bit >= WIDTH:
            distance, limit, side = bit, top, 0
            while distance:
                for at in range(0, size * WIDTH - distance, WIDTH):
                    if at & bit == side:
                        one, other = load(values, at), load(values, at + distance)
                        store(values, at, smaller(one, other))
                        store(values, at + distance, larger(other, one))
                distance, limit, side = limit - bit, limit // 2, bit
            bit //= 2
    total = splat(0.0)
    for at in range(first, stop, WIDTH):
        total += load(values, at)
    return total


@helper(inline=True)
def _add(sums: OutVector, at: int, lanes: Lanes) -> None:
    store(sums, at, load(sums, at) + lanes)


@helper(FUSE, inline=True)
def _add_indexes(
    sums: OutVector,
    mode: int,
    room: int,
    total: Lanes,
    squares: Lanes,
    largest: Lanes,
    moduli: OutVector,
    sites: int,
) -> None:
    """``total`` is the squared modulus of the phasors' sum, and ``largest`` that of the largest."""
    trimmed = _trimmed_count(sites)
    middle = _trimmed_sum(moduli, sites, trimmed)
    coherence = (total - squares) / (largest * (sites * (sites - 1)))
    ratio = square_root(total) * (sites - 2 * trimmed) / (middle * sites)
    _add(sums, COHERENCE * room + mode, where_positive(largest, coherence))
    _add(sums, COHERENCE_COUNT * room + mode, where_positive(largest, 1.0))
    _add(sums, RATIO * room + mode, where_positive(middle, ratio))
    _add(sums, RATIO_COUNT * room + mode, where_positive(middle, 1.0))
    _add(sums, SECTIONS * room + mode, splat(1.0))


@helper(FUSE)
def _add_sections(
    parts: OutVector,
    layout: tuple[int, int, int],
    whole: InMask,
    factors: OutVector,
    carries: bool,
    latest: OutVector,
    moduli: OutVector,
    sums: OutVector,
) -> None:
    """Add to ``sums``, and keep the ``latest`` vectors. With ``carries``, ``parts`` are gains."""
    optimise_for_size()
    (sections, sites), (modes, width, unlagged) = whole.shape, layout
    room = padded(modes)
    for section in range(sections):
        for mode in range(0, modes, WIDTH):
            cosine = load(factors, mode) * (1.0 * carries)
            sine = load(factors, room + mode) * (1.0 * carries)
            is_complex, found = load(factors, 2 * room + mode), 0
            real = imaginary = squares = largest = splat(0.0)
            for site in range(sites):
                at = (section * sites + site) * width + mode
                kept = 2 * (mode * sites + site * WIDTH)
                old_x, old_y = load(latest, kept), load(latest, kept + WIDTH)
                x = load(parts, at) + cosine * old_x - sine * old_y
                y = (
                    where_positive(is_complex, load(parts, at + modes))
                    + cosine * old_y
                    + sine * old_x
                )
                store(latest, kept, x)
                store(latest, kept + WIDTH, y)
                square = x * x + y * y
                if whole[np.uint64(section), np.uint64(site)]:
                    if site < unlagged:
                        real, imaginary, squares = real + x, imaginary + y, squares + square
                        largest = larger(square, largest)
                        store(moduli, found * WIDTH, square_root(square))
                        found += 1
                    else:
                        _add(sums, SQUARES * room + mode, square)
            _add(sums, SQUARES * room + mode, squares)
            if found > 1:
                total = real * real + imaginary * imaginary
                _add_indexes(sums, mode, room, total, squares, largest, moduli, found)


@helper(FUSE)
def fill_sums(
    values: InStrided,
    whole: InMask,
    shift: int,
    scale: float,
    unlagged: int,
    weights: OutVector,
    eigenvalues: OutComplexVector,
    recurrence: InVector,
    out: OutMatrix,
) -> None:
    """Write the sums over sections of each mode's indexes, among the first ``unlagged`` sites.

    ``weights`` are padded rows end to end, and are used up. ``recurrence`` is that of which the
    eigenvalues are roots, or empty.
    """
    optimise_for_size()
    (sections, sites), modes, by_site = whole.shape, len(eigenvalues), values.T
    steps = len(weights) // padded(2 * modes)
    order, pairs = complex_first(eigenvalues, weights, steps)
    width, room = padded(modes + pairs), padded(modes)
    run = sections_to_carry(eigenvalues, len(recurrence), shift, width)
    carried = shift if run else 0
    row_at = offsets(steps, padded(2 * modes))
    gains, factors = carrying_weights(weights[row_at[steps - 1] :], eigenvalues, order, carried)

    block = max(_PARTS_PER_BLOCK // width, _FEWEST_ROWS_PER_BLOCK) // sites + 1
    block = min(block, sections) if shift <= 2 * steps else 1
    # Blocks that overlap are copied several at a time, so that few steps are copied twice.
    held = block * (_VALUES_HELD // (block * sites * shift) * (shift < steps) + 1)
    span = min((held - 1) * shift + steps + carried, (sections - 1) * shift + steps)
    series, step_at = fold(sites, shift, steps, max(span, steps + carried))
    band, band_at, read_at = misfit_filter(recurrence, step_at, carried)
    stride = padded(block * sites + ROWS) | WIDTH
    misfits, misfit_at = scratch((carried + ROWS) * stride), offsets(carried, stride)
    parts, latest = scratch((block * sites + ROWS + 2) * width), zeros(2 * room * sites)
    moduli, sums = scratch(sites * WIDTH), zeros((SQUARES + 1) * room)

    # A long run starts from as few sections as fill the tiles, since carrying them costs less.
    fresh = block if run < block else min(block, (2 * ROWS - 1) // sites + 1)
    first = left = origin = copied = 0
    while first < sections:
        carries = left > 0
        stop = min(first + (min(block, left) if carries else fresh), sections)
        if (stop - 1) * shift + steps > copied:
            origin = first - carries
            copied = origin * shift + span
            gather(by_site[:, origin * shift : copied], scale, series, step_at)
        own, present = series[sites * (first - origin) :], whole[first:stop]
        count = (stop - first) * sites
        carries = carries and not has_faint_row(own, step_at[:steps], present)
        if carries:
            before = series[sites * (first - origin - 1) :]
            multiply(band, band_at, before, read_at, (shift, count), misfits, stride, WRITE_BANDED)
            multiply(misfits, misfit_at, gains, row_at, (count, width), parts, width, WRITE)
        else:
            multiply(own, step_at[:steps], weights, row_at, (count, width), parts, width, WRITE)
        layout = modes, width, unlagged
        _add_sections(parts, layout, present, factors, carries, latest, moduli, sums)
        first, left = stop, left - (stop - first) if carries else run
    for row in range(SQUARES + 1):
        for place in range(modes):
            out[row, order[place]] = sums[row * room + place]


@helper()
def fill_table(
    sums: InMatrix,
    eigenvalues: OutComplexVector,
    anchor: int,
    last: int,
    dt: float,
    unit: float,
    out: OutMatrix,
) -> None:
    """Write rows of frequency, coherence, ratio and dominance, by rising frequency.

    Of modes at one frequency the most dominant comes first. Dominance is taken at the ``last``
    snapshot. The vectors of growing modes are given at ``anchor``, and the others at the first.
    """
    optimise_for_size()
    for mode in range(len(eigenvalues)):
        root = eigenvalues[mode]
        frequency = math.atan2(abs(root.imag), root.real) / (2 * math.pi * dt)
        square = root.real * root.real + root.imag * root.imag
        size = math.pow(square, (last - anchor * (square > 1)) / 2)
        dominance = size * math.sqrt(sums[SQUARES, mode]) * unit
        place = mode
        while place and (
            out[0, place - 1] > frequency
            or (out[0, place - 1] == frequency and out[3, place - 1] < dominance)
        ):
            for row in range(4):
                out[row, place] = out[row, place - 1]
            place -= 1
        out[0, place], out[3, place] = frequency, dominance
        for row in (COHERENCE, RATIO):
            count = sums[row + COHERENCE_COUNT, mode]
            out[1 + row, place] = sums[row, mode] / count if count else np.nan


@kernel(FUSE)
def fill_vectors(
    parts: InMatrix, sources: InIntegers, factors: OutComplexVector, out: OutComplexMatrix
) -> None:
    """Fill each column of ``out`` with a mode times its factor.

    ``sources`` counts through the modes, and then again through their conjugates.
    """
    modes = parts.shape[1] // 2
    both = np.empty(2 * modes, np.complex128)
    for row in range(len(out)):
        real, imaginary = parts[row, :modes], parts[row, modes:]
        for mode in range(modes):
            both[mode] = vector = complex(real[mode], imaginary[mode]) * factors[mode]
            both[np.uint64(modes + mode)] = vector.conjugate()
        for column in range(len(sources)):
            out[row, column] = both[np.uint64(sources[column])]

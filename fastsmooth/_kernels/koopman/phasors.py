"""From mode vectors to smoothing indexes.

A phasor is one site's entry of a mode's vector in one section. The lanes hold eight modes.
"""

import math

import numpy as np

from fastsmooth._core.types import Booleans
from fastsmooth._kernels import trimming
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InVector,
    OutComplexMatrix,
    OutComplexVector,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.arrays import InMask, InStack, OutStack
from fastsmooth._kernels.koopman.tiles import padded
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

# The rows of ``sums``, which has one column per mode. Each is a sum over sections, and a mean is
# such a sum over its weight, which is in the next row.
COHERENCE = 0
RATIO = 2
SECTIONS = 4  # How many sections have a pair of sites.
SQUARES = 5  # The vector's squared length.
# If each site is normalised by its own power, two rows per site follow: that power, and its weight.
# For an interval, two rows per block of time come last: its part of the coherence, and its weight.
SITE_POWER = 6

#: The rows of a ``table``, which has one column per mode. For an interval, more rows follow: the
#: coherence without each block of time.
FREQUENCY_ROW, COHERENCE_ROW, RATIO_ROW, DOMINANCE_ROW, REPLICATE_ROWS = range(5)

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


@helper(inline=True)
def _add_to_mean(sums: OutVector, at: int, room: int, value: Lanes, weight: Lanes) -> None:
    _add(sums, at, value)
    _add(sums, at + room, weight)


@helper(FUSE, inline=True)
def _coherence_by_site(
    phasors: OutVector, valid: Booleans, gains: OutVector, room: int, sums: OutVector
) -> tuple[Lanes, Lanes]:
    """Return the sum of the pairs' products and of the squares, each site times its gain.

    Also adds each site's own power to ``sums``.
    """
    real = imaginary = squares = splat(0.0)
    for site in range(len(valid)):
        if valid[site]:
            x, y = load(phasors, 2 * site * WIDTH), load(phasors, (2 * site + 1) * WIDTH)
            square, gain = x * x + y * y, load(gains, site * room)
            _add_to_mean(sums, (SITE_POWER + 2 * site) * room, room, square, splat(1.0))
            real, imaginary = real + gain * x, imaginary + gain * y
            squares += gain * gain * square
    return real * real + imaginary * imaginary - squares, squares


@helper(FUSE)
def add_sections(
    parts: OutVector,
    shape: tuple[int, int, int],
    valid: InMask,
    factors: OutVector,
    carries: bool,
    latest: OutVector,
    moduli: OutVector,
    site_gains: OutVector,
    block_of: InIntegers,
    sums: OutVector,
) -> None:
    """Add some sections' indexes to ``sums``, whose rows are padded and lie end to end.

    Args:
        parts: One row per section and site: the real parts of all modes, then the imaginary parts.
        shape: The modes, the length of a row of ``parts``, and the sites that are no delayed copy.
        valid: Marks the rows that count.
        factors: Those of ``carrying.carrying_weights``.
        carries: Whether ``parts`` hold only what each section adds to the one before.
        latest: The phasors of the section before. They are replaced by those of the last one.
        moduli: Room for one vector per site.
        site_gains: One padded row per site, that gives it unit power. If it is empty, the phasors
            are divided by the largest one.
        block_of: Each section's block of time, or empty.
        sums: The sums so far.
    """
    optimise_for_size()
    (sections, sites), (modes, width, unlagged) = valid.shape, shape
    room = padded(modes)
    for section in range(sections):
        for mode in range(0, modes, WIDTH):
            cosine = load(factors, mode) * (1.0 * carries)
            sine = load(factors, room + mode) * (1.0 * carries)
            is_complex, count = load(factors, 2 * room + mode), 0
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
                if valid[np.uint64(section), np.uint64(site)]:
                    if site < unlagged:
                        real, imaginary, squares = real + x, imaginary + y, squares + square
                        largest = larger(square, largest)
                        store(moduli, count * WIDTH, square_root(square))
                        count += 1
                    else:
                        _add(sums, SQUARES * room + mode, square)
            _add(sums, SQUARES * room + mode, squares)
            if count < 2:
                continue
            _add(sums, SECTIONS * room + mode, splat(1.0))

            total, trimmed = real * real + imaginary * imaginary, _trimmed_count(count)
            if len(site_gains):
                phasors, mask = latest[2 * mode * sites :], valid[section][:unlagged]
                pairs, squares = _coherence_by_site(
                    phasors, mask, site_gains[mode:], room, sums[mode:]
                )
                coherence, weight = pairs / (count * (count - 1)), squares / count
            else:
                coherence = (total - squares) / (largest * (count * (count - 1)))
                coherence, weight = where_positive(largest, coherence), where_positive(largest, 1.0)
            _add_to_mean(sums, COHERENCE * room + mode, room, coherence, weight)
            if len(block_of):
                at = (SITE_POWER + 2 * block_of[section]) * room + 2 * len(site_gains) + mode
                _add_to_mean(sums, at, room, coherence, weight)

            middle = _trimmed_sum(moduli, count, trimmed)
            ratio = square_root(total) * (count - 2 * trimmed) / (middle * count)
            ratio, weight = where_positive(middle, ratio), where_positive(middle, 1.0)
            _add_to_mean(sums, RATIO * room + mode, room, ratio, weight)


@helper(inline=True)
def _mean(total: float, weight: float) -> float:
    return total / weight if weight > 0 else np.nan


@kernel()
def fill_tables(
    sums: InStack,
    modes: InIntegers,
    eigenvalues: OutComplexMatrix,
    anchor: int,
    last: int,
    dt: float,
    scales: InVector,
    tables: OutStack,
) -> None:
    """Write each record's table, by rising frequency and then by falling dominance.

    Dominance is taken at the ``last`` snapshot. The vectors of growing modes were given at the
    snapshot ``anchor``, and the others at the first. Columns beyond a record's modes become NaN.
    """
    optimise_for_size()
    rows, columns = tables.shape[1:]
    order = np.empty(columns, np.int64)
    for record in range(len(sums)):
        own, table = sums[record], tables[record]
        frequencies, dominances = table[FREQUENCY_ROW], table[DOMINANCE_ROW]
        for mode in range(modes[record]):
            root = eigenvalues[record, mode]
            frequency = math.atan2(abs(root.imag), root.real) / (2 * math.pi * dt)
            square = root.real * root.real + root.imag * root.imag
            growth = math.pow(square, (last - anchor * (square > 1)) / 2)
            dominance = growth * math.sqrt(own[SQUARES, mode]) * (1 / scales[record])
            place = mode
            while place and (
                frequencies[place - 1] > frequency
                or (frequencies[place - 1] == frequency and dominances[place - 1] < dominance)
            ):
                frequencies[place], dominances[place] = (
                    frequencies[place - 1],
                    dominances[place - 1],
                )
                order[place] = order[place - 1]
                place -= 1
            frequencies[place], dominances[place], order[place] = frequency, dominance, mode
        for place in range(modes[record]):
            column = own[:, order[place]]
            table[COHERENCE_ROW, place] = _mean(column[COHERENCE], column[COHERENCE + 1])
            table[RATIO_ROW, place] = _mean(column[RATIO], column[RATIO + 1])
            for row in range(REPLICATE_ROWS, rows):
                block = len(column) - 2 * (rows - row)
                total = column[COHERENCE] - column[block]
                weight = column[COHERENCE + 1] - column[block + 1]
                table[row, place] = _mean(total, weight) if column[block + 1] else np.nan
        for row in range(rows):
            for place in range(modes[record], columns):
                table[row, place] = np.nan


@kernel(FUSE)
def fill_vectors(
    parts: InMatrix, sources: InIntegers, factors: OutComplexVector, out: OutComplexMatrix
) -> None:
    """Fill each column of ``out`` with a mode times its factor.

    ``parts`` has real parts on the left and imaginary parts on the right. ``sources`` names each
    column's mode: numbers beyond the last mode stand for the conjugates, in the same order.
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

"""What ``phasors.fill_sums`` needs to turn sections into mode vectors.

A vector is a weighted sum of a section's snapshots. Where the eigenvalues are the roots of a
recurrence, it can also be carried on from the section before: each step multiplies it by its
eigenvalue, and adds the recurrence's misfit times the last weight. That takes ``2 shift`` products
for each weight of a snapshot, in place of one for each snapshot.
"""

import math

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InVector,
    OutComplexVector,
    OutIntegers,
    OutVector,
    helper,
)
from fastsmooth._kernels.koopman.polynomial import times_plus
from fastsmooth._kernels.koopman.snapshots import InMask
from fastsmooth._kernels.koopman.tiles import ROWS, offsets, padded, zeros
from fastsmooth._kernels.simd.lanes import WIDTH, load, splat, store

# A carried vector keeps the rounding errors of earlier sections. So it is made afresh after this
# many steps, before they can have grown by this factor, and where a row is this faint.
_MOST_STEPS = 1024.0
_MOST_GROWTH = 16.0
_FAINT = 1e-4


@helper()
def sections_to_carry(eigenvalues: OutComplexVector, degree: int, shift: int, width: int) -> int:
    """Return for how many sections on end vectors may be carried; 0 if that saves no work."""
    optimise_for_size()
    growth = 1.0
    for root in eigenvalues:
        growth = max(growth, root.real * root.real + root.imag * root.imag)
    steps = min(2 * math.log(_MOST_GROWTH) / (math.log(growth) + 1e-300), _MOST_STEPS)
    pays = shift * (degree + ROWS + width) < 0.9 * degree * width and steps >= 2 * shift
    return int(steps / shift) if pays else 0


@helper()
def complex_first(
    eigenvalues: OutComplexVector, weights: OutVector, steps: int
) -> tuple[Integers, int]:
    """Move the real modes' weights to the end, where their imaginary parts can be left off.

    Returns the new order of the modes, and how many are complex.
    """
    optimise_for_size()
    modes = pairs = len(eigenvalues)
    order = offsets(modes, 1)
    for mode in range(modes - 1, -1, -1):
        if eigenvalues[mode].imag == 0:
            pairs -= 1
            order[mode], order[pairs] = order[pairs], order[mode]
            for half in range(2 * steps):
                at = half // 2 * padded(2 * modes) + half % 2 * modes
                one, other = np.uint64(at + mode), np.uint64(at + pairs)
                weights[one], weights[other] = weights[other], weights[one]
    return order, pairs


@helper(FUSE)
def carrying_weights(
    last: OutVector, eigenvalues: OutComplexVector, order: OutIntegers, carried: int
) -> tuple[Floats, Floats]:
    """From the ``last`` snapshot's weights, return those of ``carried`` misfits, and factors.

    The factors are three padded rows: the two parts of ``eigenvalue ** carried``, and 1 for a
    complex mode.
    """
    optimise_for_size()
    modes, room, stride = len(order), padded(len(order)), padded(2 * len(order))
    weights, factors = zeros(carried * stride), zeros(3 * room)
    for place in range(modes):
        root = eigenvalues[order[place]]
        factors[place], factors[room + place] = root.real, root.imag
        factors[2 * room + place] = root.imag != 0
    for first in range(0, modes, WIDTH):
        count, zero = modes - first, splat(0.0)
        roots, power = (load(factors, first), load(factors, room + first)), (splat(1.0), zero)
        final = load(last, first), load(last, modes + first, count)
        for at in range((carried - 1) * stride + first, -1, -stride):
            real, imaginary = times_plus(final, power, zero, zero)
            store(weights, at, real, count)
            store(weights, at + modes, imaginary, count)
            power = times_plus(power, roots, zero, zero)
        store(factors, first, power[0])
        store(factors, room + first, power[1])
    return weights, factors


@helper()
def misfit_filter(
    recurrence: InVector, step_at: OutIntegers, carried: int
) -> tuple[Floats, Integers, Integers]:
    """Return the band whose product with the steps is the misfits, and the offsets of both."""
    optimise_for_size()
    degree = len(recurrence)
    band, band_at = zeros(degree + 2 * ROWS), np.empty(degree + ROWS, np.int64)
    read_at = np.empty(carried + degree + 2 * ROWS, np.int64)
    band[ROWS - 1] = 1.0
    for step in range(len(read_at) if carried else 0):
        if step < degree:
            band[degree + ROWS - 1 - step] = -recurrence[step]
        if step < len(band_at):
            band_at[step] = len(band_at) - 1 - step
        # Beyond a misfit's own steps the band is zero, and must meet numbers.
        read_at[step] = step_at[min(step, carried + degree - 1)]
    return band, band_at, read_at


@helper()
def has_faint_row(series: OutVector, step_at: OutIntegers, whole: InMask) -> bool:
    """Tell whether a row is so near zero that carried rounding errors could outweigh it."""
    sections, sites = whole.shape
    for section in range(sections):
        for site in range(sites):
            step, row = 0, section * sites + site
            while step < len(step_at) and abs(series[step_at[step] + row]) < _FAINT:
                step += 1
            if step == len(step_at) and whole[section, site]:
                return True
    return False

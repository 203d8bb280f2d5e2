"""Carrying mode vectors on from one section to the next, where sections overlap.

A vector is a weighted sum of a section's snapshots. If the eigenvalues are the roots of a
recurrence, it also follows from the section before: each step multiplies it by its eigenvalue, and
adds the recurrence's misfit times the last snapshot's weight. That costs about as much as a
weighted sum of ``2 * shift`` snapshots.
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
from fastsmooth._kernels.koopman.arrays import InMask
from fastsmooth._kernels.koopman.polynomial import times_plus
from fastsmooth._kernels.koopman.tiles import TILE_ROWS, padded, zeros
from fastsmooth._kernels.simd.lanes import WIDTH, load, splat, store

# A carried vector keeps the rounding errors of earlier sections. So it is made afresh after this
# many steps or sections, whichever is longer, and before the errors can have grown by this factor.
# It is also made afresh where a row is under this share of the peak.
_MOST_STEPS, _MOST_SECTIONS = 1024, 16
_MOST_GROWTH = 16.0
_FAINT = 1e-4


@helper()
def sections_to_carry(eigenvalues: OutComplexVector, degree: int, shift: int, width: int) -> int:
    """Return for how many sections in a row vectors may be carried; 0 if that saves no work."""
    optimise_for_size()
    growth = 1.0
    for root in eigenvalues:
        growth = max(growth, root.real * root.real + root.imag * root.imag)
    longest = float(max(_MOST_STEPS, _MOST_SECTIONS * shift))
    steps = min(2 * math.log(_MOST_GROWTH) / (math.log(growth) + 1e-300), longest)
    pays = shift * (degree + TILE_ROWS + width) < 0.9 * degree * width and steps >= 2 * shift
    return int(steps / shift) if pays else 0


@helper(FUSE)
def carrying_weights(
    last: OutVector, eigenvalues: OutComplexVector, order: OutIntegers, carried: int
) -> tuple[Floats, Floats]:
    """Return the weights of ``carried`` misfits, from those of the ``last`` snapshot.

    Also returns the modes' factors, as three padded rows: the real and the imaginary part of
    ``eigenvalue ** carried``, and 1 where the mode is complex.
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
    """Return the recurrence as a Toeplitz band, whose product with a series is its misfits.

    Also returns the offsets at which ``multiply`` reads the band, and the series.
    """
    optimise_for_size()
    degree = len(recurrence)
    band, band_at = zeros(degree + 2 * TILE_ROWS), np.empty(degree + TILE_ROWS, np.int64)
    read_at = np.empty(carried + degree + 2 * TILE_ROWS, np.int64)
    band[TILE_ROWS - 1] = 1.0
    for step in range(len(read_at) if carried else 0):
        if step < degree:
            band[degree + TILE_ROWS - 1 - step] = -recurrence[step]
        if step < len(band_at):
            band_at[step] = len(band_at) - 1 - step
        # Beyond a misfit's own steps the band is zero, but its factor must still be finite.
        read_at[step] = step_at[min(step, carried + degree - 1)]
    return band, band_at, read_at


@helper()
def has_faint_row(series: OutVector, step_at: OutIntegers, valid: InMask) -> bool:
    """Tell whether a row is so near zero that carried rounding errors could outweigh it."""
    sections, sites = valid.shape
    for section in range(sections):
        for site in range(sites):
            step, row = 0, section * sites + site
            while step < len(step_at) and abs(series[step_at[step] + row]) < _FAINT:
                step += 1
            if step == len(step_at) and valid[section, site]:
                return True
    return False

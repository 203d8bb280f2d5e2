"""Mixing many sites into a few series, whose gains stand for those of all.

Gains are smooth in the logarithm of frequency, so a few probes per decade determine them, and the
gains of any number of sites are linear combinations of about fifteen. The filter is linear too, so
the same combinations of the sites' series can be filtered in their place.
"""

import math

import numpy as np

from fastsmooth._core.threads import map_blocks, split
from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InMatrix,
    InVector,
    OutIntegers,
    OutMatrix,
    RawStrided,
    as_raw_matrix,
    compiled_as,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    aligned_matrix,
    larger,
    less_bits,
    load,
    prefetch,
    splat,
    square_root,
    store,
)

_TOLERANCE = 1e-10
_PROBES_PER_DECADE = 20

# A tile of sums fills twelve of AVX2's sixteen registers.
_TILE_ROWS = 6
# The processor can follow only so many columns that lie far apart.
_COLUMNS_AT_A_TIME = 32
_VALUES_PER_BLOCK = 1 << 20
_MOST_ROWS_PER_BLOCK = 3000


@helper(FUSE, inline=True)
def gain(cycles: Lanes, floor: float) -> Lanes:
    """The transfer gain at ``cycles`` per transfer period. ``floor`` is one over the sites."""
    return square_root(floor + (1 - floor) / (1 + cycles * cycles))


@driver
def find_mixtures(
    length: int, tx: Floats, sites: Floats, shares: Floats
) -> tuple[Integers, Floats]:
    """Return a few sites, and factors that mix their gains into those of all, times ``shares``."""
    probes = WIDTH * math.ceil((_PROBES_PER_DECADE * math.log10(length) + 2) / WIDTH)
    frequency = 0.5 * length ** (np.arange(probes) / (2.0 - probes))
    frequency[-1] = 0.0
    pivots = np.empty(min(len(shares), probes), np.int64)
    gains, factors = aligned_matrix(len(shares) + 1, probes), np.empty((len(pivots), len(shares)))
    rank = _eliminate(frequency, tx, sites, shares, gains, pivots, factors)
    mixing = aligned_matrix(len(shares), (rank + WIDTH - 1) // WIDTH * WIDTH)
    mixing.fill(0.0)
    mixing[:, :rank] = factors[:rank].T
    return pivots[:rank], mixing


@kernel(FUSE)
def _eliminate(
    frequency: InVector,
    tx: InVector,
    sites: InVector,
    shares: InVector,
    residual: OutMatrix,
    pivots: OutIntegers,
    factors: OutMatrix,
) -> int:
    """Eliminate with complete pivoting, until the errors of all sites add up to the tolerance.

    Returns the rank. Row ``i`` is then the sum of ``factors[k, i]`` times row ``pivots[k]``.
    """
    rows, columns, pivot, column = len(shares), len(frequency), 0, 0
    for rank in range(len(pivots) + 1):
        largest, bounds = 0.0, splat(0.0)
        for row in range(rows):
            # The last row is a copy of the pivot's. The first round fills the others in.
            factor, peaks = (
                residual[row, column] / residual[rows, column] if rank else 0.0,
                splat(0.0),
            )
            factors[max(rank - 1, 0), row] = factor
            for start in range(0, columns, WIDTH):
                at = row * columns + start
                if rank:
                    lanes = load(residual, at) - factor * load(residual, rows * columns + start)
                else:
                    lanes = shares[row] * gain(tx[row] * load(frequency, start), 1 / sites[row])
                store(residual, at, lanes)
                peaks = larger(abs(lanes), peaks)
            bounds += peaks
            if less_bits(largest, peaks):
                pivot = row
                for lane in range(WIDTH):
                    largest = max(largest, peaks[lane])
        if not less_bits(_TOLERANCE, bounds) or rank == len(pivots):
            break
        pivots[rank] = pivot
        for place in range(columns):
            residual[rows, place] = residual[pivot, place]
            column = place if abs(residual[pivot, place]) == largest else column
    for later in range(rank - 1, 0, -1):
        for earlier in range(later):
            factor = factors[earlier, pivots[later]]
            for row in range(rows):
                factors[earlier, row] -= factor * factors[later, row]
    return rank


@kernel(FUSE)
def _multiply(values: RawStrided, mixing: InMatrix, out: OutMatrix) -> None:
    """Write ``values @ mixing``. BLAS would take as long to copy ``values`` as to multiply them."""
    optimise_for_size()  # Unrolled, the inner loop runs out of registers.
    last, sites, width = len(values) - 1, len(mixing), mixing.shape[1]
    step = sites if abs(values.strides[1]) <= abs(values.strides[0]) else _COLUMNS_AT_A_TIME
    for first in range(0, sites, step):
        for top in range(0, len(values), _TILE_ROWS):
            # At the bottom edge, the last row stands in for the missing ones.
            second, third, fourth = min(top + 1, last), min(top + 2, last), min(top + 3, last)
            fifth, sixth = min(top + 4, last), min(top + 5, last)
            for column in range(0, width, WIDTH):
                a = b = c = d = e = f = splat(0.0)
                if first:
                    a, b = load(out, top * width + column), load(out, second * width + column)
                    c, d = load(out, third * width + column), load(out, fourth * width + column)
                    e, f = load(out, fifth * width + column), load(out, sixth * width + column)
                for index in range(first, min(first + step, sites)):
                    site, factors = np.uint64(index), load(mixing, index * width + column)
                    prefetch(values, top + 16 + (index & 7), index)
                    a, b = a + values[top, site] * factors, b + values[second, site] * factors
                    c, d = c + values[third, site] * factors, d + values[fourth, site] * factors
                    e, f = e + values[fifth, site] * factors, f + values[sixth, site] * factors
                store(out, top * width + column, a)
                store(out, second * width + column, b)
                store(out, third * width + column, c)
                store(out, fourth * width + column, d)
                store(out, fifth * width + column, e)
                store(out, sixth * width + column, f)


@compiled_as(lambda values, mixing, out, workers: _multiply(values, mixing, out))
def mix(values: Floats, mixing: Floats, out: Floats, workers: int) -> None:
    """Write ``values @ mixing``, for values of any real type."""
    rows = min(_VALUES_PER_BLOCK // values.shape[1], _MOST_ROWS_PER_BLOCK)
    map_blocks(
        lambda some: _multiply(as_raw_matrix(values[some]), mixing, out[some]),
        split(len(values), max(rows, 64)),
        workers,
    )

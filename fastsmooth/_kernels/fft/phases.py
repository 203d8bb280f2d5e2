"""Copying the columns of a record to rows, so that the FFT can read each as four phases."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import type_callable

from fastsmooth._kernels.jit.compiler import OutMatrix, RawStrided, kernel
from fastsmooth._kernels.simd.complex_lanes import HALF, load_rows
from fastsmooth._kernels.simd.lanes import _LANES, WIDTH, Lanes, _indexes, _lowers, store
from fastsmooth._kernels.simd.packing import gather


@kernel()
def copy_series(values: RawStrided, size: int, cosine: bool, out: OutMatrix) -> None:
    """Copy each site of each record to a row, for the ``cosine`` transform in ``cosine_order``.

    The records have ``size`` steps, an even number of at least 16, and follow each other in time.
    """
    sites, width, half = values.shape[1], out.shape[1], size // 2
    # Sites that are neighbours in memory are read four at a time.
    in_fours = sites - sites % HALF if values.strides[1] == values.itemsize else 0
    for part in range(2 * len(values) // size):
        # Each half of a row takes steps that lie evenly apart, from the row `top` on.
        record, is_late = part // 2, part % 2
        top, spacing = part * half, 1
        if cosine:
            top, spacing = record * size + is_late * (size - 1), -2 if is_late else 2
        site = 0
        while site < sites:
            start = (record * sites + site) * width + is_late * half
            for block in range((half + WIDTH - 1) // WIDTH):
                place = min(block * WIDTH, half - WIDTH)  # The last may overlap the one before.
                row, at = top + place * spacing, start + place
                if site >= in_fours:
                    store(out, at, gather(values, row, spacing, site))
                    continue
                first, second, third, fourth = _transposed_halves(
                    load_rows(values, row, row + 4 * spacing, site),
                    load_rows(values, row + spacing, row + 5 * spacing, site),
                    load_rows(values, row + 2 * spacing, row + 6 * spacing, site),
                    load_rows(values, row + 3 * spacing, row + 7 * spacing, site),
                )
                store(out, at, first)
                store(out, at + width, second)
                store(out, at + 2 * width, third)
                store(out, at + 3 * width, fourth)
            site += HALF if site < in_fours else 1


def _transposed_halves(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, ...]:
    """Transpose the four low halves as one matrix, and the four high halves as another."""
    return tuple(np.reshape([a, b, c, d], (HALF, 2, HALF)).transpose().reshape(HALF, WIDTH))


type_callable(_transposed_halves)(lambda _: lambda a, b, c, d: types.UniTuple(_LANES, HALF))


@_lowers(_transposed_halves, *[_LANES] * HALF)
def _emit_transposed_halves(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
    # Each round swaps one bit of the row's number with that of the lane's.
    for bit in (1, 2):
        rows = [
            builder.shuffle_vector(
                rows[row & ~bit],
                rows[row | bit],
                _indexes(
                    lane & ~bit | row & bit | (WIDTH if lane & bit else 0) for lane in range(WIDTH)
                ),
            )
            for row in range(HALF)
        ]
    return context.make_tuple(builder, signature.return_type, rows)

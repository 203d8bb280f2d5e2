"""Weighted means of subsets of sites.

A matrix product would spend most of its time on the sites that a subset leaves out, and would carry
their gaps into the mean.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.compiler import (
    INFINITY_MESSAGE,
    InIntegers,
    InMatrix,
    InVector,
    OutMatrix,
    RawStrided,
    as_raw_matrix,
    kernel,
)
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix, less_bits, load, splat, store
from fastsmooth._kernels.simd.packing import gather

_LARGEST = np.finfo(np.float64).max

# Four sums at once keep the adders busy.
_STEPS = 4 * WIDTH
_BLOCK = 2 * _STEPS


@kernel()
def _cut_into_blocks(values: RawStrided, sites: InIntegers, blocks: OutMatrix) -> bool:
    """Give each row of ``blocks`` the same steps of all ``sites``. Returns if any is infinite."""
    infinite = 0
    for block in range(len(blocks)):
        for place in range(len(sites)):
            for step in range(0, _BLOCK, WIDTH):
                lanes = gather(values, block * _BLOCK + step, 1, sites[place])
                infinite |= less_bits(_LARGEST, abs(lanes))
                store(blocks, block * blocks.shape[1] + place * _BLOCK + step, lanes)
    return infinite != 0


@kernel()
def _mix(
    blocks: InMatrix, sites: InIntegers, shares: InVector, ends: InIntegers, out: OutMatrix
) -> None:
    for block in range(len(blocks)):
        first = 0
        for case in range(len(ends)):
            for step in range(0, _BLOCK, _STEPS):
                a = b = c = d = splat(0.0)
                for member in range(first, ends[case]):
                    at = block * blocks.shape[1] + sites[np.uint64(member)] * _BLOCK + step
                    share = shares[np.uint64(member)]
                    a += share * load(blocks, at)
                    b += share * load(blocks, at + WIDTH)
                    c += share * load(blocks, at + 2 * WIDTH)
                    d += share * load(blocks, at + 3 * WIDTH)
                at = case * out.shape[1] + block * _BLOCK + step
                store(out, at, a)
                store(out, at + WIDTH, b)
                store(out, at + 2 * WIDTH, c)
                store(out, at + 3 * WIDTH, d)
            first = ends[case]


class Mixer:
    """Makes the weighted means of many cases, from one record.

    The sites in use are copied into short blocks of time, each of which fits the cache. Sites that
    lie whole in memory, and are in about one case each, would not repay that copy.

    Args:
        values: ``(time, sites)`` values of any real type.
        uses: How many cases each site is in. Infinity at any site in use raises ``ValueError``.
    """

    def __init__(self, values: NDArray[Any], uses: Integers) -> None:
        self._values, self._sites = values, np.flatnonzero(uses).astype(np.int64, copy=False)
        self._blocks: Floats | None = None
        if abs(values.strides[0]) > abs(values.strides[1]) or uses.sum() > 2 * len(self._sites):
            self._blocks = aligned_matrix(len(values) // _BLOCK + 1, len(self._sites) * _BLOCK)
            if _cut_into_blocks(as_raw_matrix(values), self._sites, self._blocks):
                raise ValueError(INFINITY_MESSAGE)

    def means(self, starts: Integers, columns: Integers, weights: Floats) -> Floats:
        """Return ``(time, cases)`` weighted means.

        Case ``k`` has the ``columns`` and ``weights`` from ``starts[k]`` up to ``starts[k + 1]``.
        """
        firsts, sizes = starts[:-1], starts[1:] - starts[:-1]
        # Scaled first, so that no sum overflows.
        shares = weights / np.maximum.reduceat(weights, firsts).repeat(sizes)
        shares /= np.add.reduceat(shares, firsts).repeat(sizes)
        if self._blocks is None:
            cases = (slice(first, stop) for first, stop in pairwise(starts.tolist()))
            return np.array([self._mean(columns[case], shares[case]) for case in cases]).T
        places = np.asarray(self._sites.searchsorted(columns), np.int64)
        out = aligned_matrix(len(sizes), len(self._blocks) * _BLOCK)
        _mix(self._blocks, places, shares, np.asarray(starts[1:], np.int64), out)
        return out[:, : len(self._values)].T

    def _mean(self, columns: Integers, shares: Floats) -> Floats:
        own = self._values.T[columns]
        mean: Floats = np.einsum("s,st->t", shares, own, dtype=np.float64, casting="same_kind")
        # Infinities may cancel, and then look like a gap.
        if not np.isfinite(mean).all() and np.isinf(own).any():
            raise ValueError(INFINITY_MESSAGE)
        return mean

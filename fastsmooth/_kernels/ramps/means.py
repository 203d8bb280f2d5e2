"""Weighted means of subsets of sites.

A matrix product would spend most of its time on the sites that a subset leaves out, and would carry
their gaps into the mean.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import InIntegers, InMatrix, InVector, OutMatrix, kernel
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix, load, splat, store

# Four sums at once keep the adders busy.
_STEPS = 4 * WIDTH
_BLOCK = 2 * _STEPS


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
    """A copy of ``(time, sites)`` values in short blocks of time, each of which fits the cache."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._steps, sites = values.shape
        whole, rest = divmod(self._steps, _BLOCK)
        self._blocks = aligned_matrix(whole + 1, sites * _BLOCK)
        by_step = self._blocks.reshape(-1, sites, _BLOCK).transpose(0, 2, 1)
        by_step[:whole] = values[: whole * _BLOCK].reshape(whole, _BLOCK, sites)
        by_step[whole, :rest], by_step[whole, rest:] = values[whole * _BLOCK :], 0

    def means(self, weights: Floats) -> Floats:
        """Return ``(time, cases)`` means by ``(cases, sites)`` weights. Zero leaves a site out."""
        cases, sites = np.nonzero(weights)
        scaled = weights / weights.max(axis=1, keepdims=True)  # So that no sum overflows.
        shares = scaled[cases, sites] / scaled.sum(axis=1)[cases]
        ends = np.count_nonzero(weights, axis=1).cumsum(dtype=np.int64)
        out = aligned_matrix(len(weights), len(self._blocks) * _BLOCK)
        _mix(self._blocks, np.ascontiguousarray(sites, np.int64), shares, ends, out)
        return out[:, : self._steps].T

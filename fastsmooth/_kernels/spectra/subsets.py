"""The sums over pairs and sites that give a subset's indexes, eight frequencies at once."""

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import FUSE, InMatrix, OutIntegers, OutMatrix, kernel
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    larger,
    load,
    smaller,
    splat,
    store,
    where_positive,
)
from fastsmooth._kernels.trimming import trimmed_count

_SUMS = 6


class PairTable:
    """``(frequency, sites, sites)`` coherencies, NaN where unknown, and each site's amplitude."""

    def __init__(self, coherency: Floats, amplitude: Floats) -> None:
        self._frequencies = len(amplitude)
        self._coherency, self._amplitude = _in_lanes(coherency), _in_lanes(amplitude)

    def sums(self, weights: Floats) -> Floats:
        """Return ``(6, cases, frequency)`` sums over the sites that have a weight.

        The first four are over pairs, as ``_welch.from_pairs`` takes them. Then come the sum of
        the squared amplitudes times weights, and the trimmed mean of their inverses.
        """
        cases, sites = weights.shape
        out = np.empty((_SUMS * cases, self._amplitude.shape[1]))
        trimmed = trimmed_count((weights > 0).sum(axis=1, dtype=np.int64))
        chosen, own = np.empty(sites, np.int64), np.empty((sites, WIDTH))
        _add_up(self._coherency, self._amplitude, weights, trimmed, chosen, own, out)
        return out.reshape(_SUMS, cases, -1)[..., : self._frequencies]


def _in_lanes(values: Floats) -> Floats:
    rows = np.ones((values[0].size, -(-len(values) // WIDTH) * WIDTH))
    rows[:, : len(values)] = values.reshape(len(values), -1).T
    return rows


@kernel(FUSE)
def _add_up(
    coherency: InMatrix,
    amplitude: InMatrix,
    weights: InMatrix,
    trimmed: OutIntegers,
    chosen: OutIntegers,
    own: OutMatrix,
    out: OutMatrix,
) -> None:
    (cases, sites), columns = weights.shape, out.shape[1]
    for case in range(cases):
        count = 0
        for site in range(sites):
            chosen[count] = site
            count += weights[case, site] > 0
        for start in range(0, columns, WIDTH):
            summed = pairs = known = unknown = splat(0.0)
            squares, middle = splat(0.0), splat(0.0)
            for one in range(count):
                site = chosen[one]
                size = weights[case, site] * load(amplitude, site * columns + start)
                store(own, one * WIDTH, size)
                squares += size * size
                for other in range(one):
                    pair = load(coherency, (site * sites + chosen[other]) * columns + start)
                    is_known = where_positive(2 - abs(pair), 1.0)
                    pair, both = where_positive(is_known, pair), size * load(own, other * WIDTH)
                    summed, pairs = summed + pair, pairs + is_known
                    known, unknown = known + pair * both, unknown + (1 - is_known) * both
            # Each sweep carries the largest to the end, and the smallest to the start.
            for low in range(trimmed[case]):
                least, most = load(own, low * WIDTH), load(own, (count - 1 - low) * WIDTH)
                least, most = smaller(least, most), larger(least, most)
                for at in range((low + 1) * WIDTH, (count - 1 - low) * WIDTH, WIDTH):
                    size = load(own, at)
                    store(own, at, smaller(larger(size, least), most))
                    least, most = smaller(size, least), larger(size, most)
            for one in range(trimmed[case], count - trimmed[case]):
                middle += 1 / load(own, one * WIDTH)
            middle = middle / (count - 2 * trimmed[case])
            for place, lanes in enumerate((summed, pairs, known, unknown, squares, middle)):
                store(out, (place * cases + case) * columns + start, lanes)

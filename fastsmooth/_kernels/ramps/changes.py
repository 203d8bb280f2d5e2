"""Changes of trailing means.

A change is the mean of ``values[t] - values[t - span]`` over a window. Taking differences first
cancels any offset. Each sum is the end of one block of differences plus the start of the next, so
it holds nothing from outside its window, as a difference of running totals would.

Running sums do not vectorise along time. So a series is first folded: cut into eight stretches that
lie side by side, one in each lane. Each stretch begins with a lead: a copy of the steps before it,
which its first changes need. One fold serves all spans.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks
from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import (
    INFINITY_MESSAGE,
    InMatrix,
    OutMatrix,
    OutStrided,
    OutVector,
    RawStrided,
    as_raw_matrix,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    aligned_matrix,
    less_bits,
    load,
    splat,
    store,
)
from fastsmooth._kernels.simd.packing import gather

#: Some rows of some sites.
Tile: TypeAlias = tuple[slice, slice]

#: Rows of changes that are made at a time, unless one window is longer.
_ROWS = 224

_SHORT_AVERAGE = 3
_LARGEST = np.finfo(np.float64).max

# As many sites as share a cache line, so that row-major input is fetched once.
_SITES_PER_TILE = 8


@kernel()
def _fold(values: RawStrided, start: int, lead: int, out: OutMatrix) -> bool:
    """Fill one row of ``out`` per site. Returns whether any value is infinite."""
    sites = values.shape[1]
    rows, infinite = out.shape[1] // WIDTH, 0
    stretch = rows - lead
    for first in range(0, rows, _ROWS):
        for site in range(sites):
            for row in range(first, first + _ROWS if first + _ROWS < rows else rows):
                step, at = start - lead + row, (site * rows + row) * WIDTH
                lanes = gather(values, step, stretch, site)
                infinite |= less_bits(_LARGEST, abs(lanes))
                store(out, at, lanes)
    return infinite != 0


@driver
def fold(values: NDArray[Any], start: int, stop: int, lead: int) -> Floats:
    """Fold some rows of ``(time, sites)`` values, with NaN beyond them. Refuses infinity."""
    first, stop = max(start - lead, 0), min(stop, len(values))
    out = aligned_matrix(values.shape[1], (lead + (stop - start + WIDTH - 1) // WIDTH) * WIDTH)
    if _fold(as_raw_matrix(values[first:stop]), start - first, lead, out):
        raise ValueError(INFINITY_MESSAGE)
    return out


@driver
def piece_length(lead: int, size: int) -> int:
    """Return the steps to fold at a time: about ``size``, unless the lead would be most of them."""
    return WIDTH * max(size // WIDTH, lead, 1)


@helper(inline=True)
def _difference(folded: InMatrix, row: int, span: int) -> Lanes:
    return load(folded, row * WIDTH) - load(folded, (row - span) * WIDTH)


@helper(inline=True)
def sum_at(folded: InMatrix, row: int, span: int, average: int) -> Lanes:
    """Return the changes that end in one row, times ``average``. Rows count through all sites."""
    total = _difference(folded, row, span)
    for lag in range(1, average):
        total += _difference(folded, row - lag, span)
    return total


@helper(inline=True)
def block_rows(average: int) -> int:
    """Return how many rows ``fill_sums`` should make at a time."""
    return average if average > _ROWS else _ROWS - _ROWS % average


@helper(inline=True)
def fill_sums(
    folded: InMatrix, first: int, rows: int, span: int, average: int, out: OutVector
) -> None:
    """Do as ``sum_at`` does, for ``rows`` rows from ``first`` on."""
    if average <= _SHORT_AVERAGE:
        for row in range(rows):
            total = _difference(folded, first + row, span)
            for lag in range(1, _SHORT_AVERAGE):
                if lag < average:
                    total += _difference(folded, first + row - lag, span)
            store(out, row * WIDTH, total)
        return
    for block in range(0, rows, average):
        total = splat(0.0)
        for row in range(block + average - 1, block, -1):
            store(out, row * WIDTH, total)
            total += _difference(folded, first + row - average, span)
        store(out, block * WIDTH, total)
        total = splat(0.0)
        for row in range(block, block + average if block + average < rows else rows):
            total += _difference(folded, first + row, span)
            store(out, row * WIDTH, load(out, row * WIDTH) + total)


@kernel()
def _unfold_changes(folded: InMatrix, span: int, average: int, out: OutStrided) -> None:
    """Compute the changes of folded series, and write them in the order of time."""
    rows, lead, size = folded.shape[1] // WIDTH, span + average - 1, block_rows(average)
    sums = np.empty(size * WIDTH)
    for site in range(len(folded)):
        for first in range(lead, rows, size):
            count = size if first + size < rows else rows - first
            fill_sums(folded, site * rows + first, count, span, average, sums)
            for row in range(count):
                changes = load(sums, row * WIDTH) / average
                for lane in range(WIDTH):
                    step = lane * (rows - lead) + first - lead + row
                    if step < len(out):
                        out[np.uint64(step), site] = changes[lane]


@driver
def fill_changes(values: NDArray[Any], tile: Tile, span: int, average: int, out: Floats) -> None:
    """Fill ``out`` with one tile of the changes of ``(time, sites)`` values."""
    rows, sites = tile
    if span + average > len(values):
        fold(values[:, sites], rows.start, rows.stop, 0)  # Infinity is refused all the same.
        out.fill(np.nan)
    else:
        folded = fold(values[:, sites], rows.start, rows.stop, span + average - 1)
        _unfold_changes(folded, span, average, out)


@driver
def slices(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into slices of at most ``size``, in compiled code too."""
    cut = []
    for start in range(0, length, size):  # Our compiler pipeline knows no comprehensions.
        cut.append(slice(start, min(start + size, length)))
    return cut


@driver
def tiles(values: NDArray[Any], span: int, average: int) -> list[Tile]:
    """Cut ``(time, sites)`` values into tiles whose changes fit the cache."""
    steps, sites = values.shape
    together = min(sites // 4 + 1, _SITES_PER_TILE)
    length = piece_length(min(span + average - 1, steps), VALUES_PER_BLOCK // together)
    together = max(together, VALUES_PER_BLOCK // (WIDTH * max(steps, 1)))
    cut = []
    for group in slices(sites, together):
        for rows in slices(steps, length):
            cut.append((rows, group))
    return cut


def changes(values: NDArray[Any], span: int, average: int, workers: int = 1) -> Floats:
    """Return the changes of ``(time, sites)`` values of any real type, column by column."""
    out = np.empty(values.shape, order="F")
    work = tiles(values, span, average)
    map_blocks(lambda tile: fill_changes(values, tile, span, average, out[tile]), work, workers)
    return out


def changes_in_pieces(values: NDArray[Any], span: int, average: int) -> Iterator[Floats]:
    """Yield consecutive ``(time, sites)`` pieces of the changes, from the first whole one on.

    The n-th row yielded is thus the change that starts at step n.
    """
    (steps, sites), reach = values.shape, span + average - 1
    if reach >= steps:
        changes(values, span, average)  # Infinity is refused all the same.
    length = piece_length(reach, VALUES_PER_BLOCK // 4 // sites)
    for first in range(reach, steps, length):
        rows = slice(first, min(first + length, steps))
        out = np.empty((sites, rows.stop - first)).T
        fill_changes(values, (rows, slice(None)), span, average, out)
        yield out


def reduce_changes(
    summarise: Callable[[Floats], Floats],
    combine: np.ufunc,
    values: NDArray[Any],
    span: int,
    average: int,
    workers: int = 1,
) -> Floats:
    """Return a summary of each site's changes, without holding them all.

    ``summarise`` gets a part of the changes, one row per site, which it may overwrite. It returns
    one entry per site, and ``combine`` joins those of two parts.
    """

    def apply(tile: Tile) -> Floats:
        rows, sites = tile
        out = np.empty((sites.stop - sites.start, rows.stop - rows.start))
        fill_changes(values, tile, span, average, out.T)
        return summarise(out)

    work = tiles(values, span, average)
    by_group: dict[int, Floats] = {}
    for (_, sites), summary in zip(work, map_blocks(apply, work, workers), strict=True):
        first = sites.start
        by_group[first] = combine(by_group[first], summary) if first in by_group else summary
    return np.concatenate(list(by_group.values()))

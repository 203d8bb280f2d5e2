"""Maximum minus minimum of sliding windows, by van Herk's method.

Time is cut into blocks one step shorter than the window. Each window is then the end of one block
and the start of the next, so two running extremes give it, without a branch that depends on the
data. Blocks are taken in runs of rows that fit the cache, and of past runs only the extremes are
kept. Lanes are eight sites, or, for a single series, eight stretches of it.

The first pass ignores gaps, but adds up all values. If that sum is not finite, a second pass marks
the windows that hold a gap.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split, worker_count
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._kernels.jit.compiler import (
    INFINITY_MESSAGE,
    OutMatrix,
    OutVector,
    RawMatrix,
    as_raw_matrix,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.ramps.window_gaps import blank_gaps, has_gap
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    larger,
    load,
    load_square,
    prefetch,
    smaller,
    splat,
    store,
    transposed,
)

#: The highest and the lowest value in each lane.
_Range: TypeAlias = tuple[Lanes, Lanes]

#: Rows and sites.
_Tile: TypeAlias = tuple[slice, slice]

#: The rows in a run.
_RUN = 32

_SMALL_CALL = VALUES_PER_BLOCK // 4
_SHORT_WINDOW = 9
_READ_AS_THEY_ARE = (np.dtype(np.float64), np.dtype(np.float32))


@helper(inline=True)
def _join(one: _Range, other: _Range) -> _Range:
    return larger(one[0], other[0]), smaller(one[1], other[1])


@helper(inline=True)
def _save(ranges: OutVector, place: int, extremes: _Range) -> None:
    store(ranges, 2 * WIDTH * place, extremes[0])
    store(ranges, 2 * WIDTH * place + WIDTH, extremes[1])


@helper(inline=True)
def _restore(ranges: OutVector, place: int) -> _Range:
    return load(ranges, 2 * WIDTH * place), load(ranges, 2 * WIDTH * place + WIDTH)


@helper(inline=True)
def _slide(
    values: RawMatrix,
    old: int,
    new: int,
    stride: int,
    whole: int,
    rows: int,
    between: _Range,
    ends: OutVector,
    out: OutMatrix,
    at: int,
    pace: int,
    ahead: int,
) -> tuple[_Range, Lanes]:
    """Write the widths of the windows that start in one run of rows and end in another.

    The runs begin at positions ``old`` and ``new`` of ``values``, with rows ``stride`` apart. The
    old one has ``whole`` rows and the new one ``rows``. ``between`` is the range of the rows
    between them, and ``ends`` is scratch. The widths go to ``out`` from ``at`` on, ``pace`` apart.
    Memory that lies ``ahead`` of all three places is fetched meanwhile.

    Returns the new run's range and sum.
    """
    for row in range(whole - 1, -1, -1):
        lanes = load(values, old + row * stride)
        between = _join((lanes, lanes), between)
        _save(ends, row, between)
        prefetch(values, 0, old + ahead + row * WIDTH)
        prefetch(out, 0, at + ahead + row * WIDTH)
    so_far, total = (splat(-np.inf), splat(np.inf)), splat(0.0)
    for row in range(rows):
        lanes = load(values, new + row * stride)
        so_far, total = _join((lanes, lanes), so_far), total + lanes
        high, low = _join(_restore(ends, row), so_far)
        store(out, at + row * pace, high - low)
        prefetch(values, 0, new + ahead + row * WIDTH)
    return so_far, total


@helper(inline=True)
def _transpose_in(
    series: RawMatrix, start: int, apart: int, rows: int, out: OutMatrix, at: int
) -> None:
    """Lay the same ``rows`` of eight stretches side by side, one in each lane."""
    for row in range(0, rows, WIDTH):
        square = transposed(load_square(series, start + row, apart))
        for lane in range(WIDTH):
            store(out, at + (row + lane) * WIDTH, square[lane])
            prefetch(series, start + row + lane * apart + 2 * _RUN, 0)


@helper(inline=True)
def _transpose_out(
    staged: OutMatrix, at: int, rows: int, out: OutMatrix, start: int, apart: int
) -> None:
    """Undo ``_transpose_in``: write each lane's ``rows`` into its own stretch of ``out``."""
    for top in range(0, rows, WIDTH):
        row = max(min(top, rows - WIDTH), 0)  # Writing some rows twice is faster than a mask.
        square = transposed(load_square(staged, at + row * WIDTH, WIDTH))
        for lane in range(WIDTH):
            store(out, start + row + lane * apart, square[lane], rows - row)
            prefetch(out, start + row + lane * apart + 2 * _RUN, 0)


@helper(inline=True)
def _start_block(later: OutVector, earlier: OutVector, groups: int, runs: int) -> None:
    """Turn the range of each run of the last block into that from the run to the block's end."""
    nothing = splat(-np.inf), splat(np.inf)
    for group in range(groups):
        _save(earlier, group, nothing)
        _save(later, runs * groups + group, nothing)
    for place in range((runs - 1) * groups - 1, groups - 1, -1):
        _save(later, place, _join(_restore(later, place), _restore(later, place + groups)))


@helper(inline=True)
def _by_blocks(
    values: RawMatrix, block: int, ranges: OutVector, staged: OutMatrix, out: OutMatrix
) -> bool:
    """Slide through all blocks. Returns whether some value may not be finite.

    ``ranges`` is scratch for three things: the ``ends`` of ``_slide``, the range of the current
    block's ``earlier`` runs, and the ranges from each run of the last block to that block's end,
    called ``later``. ``staged`` holds two runs of a single series, and one run of its widths.
    """
    steps, sites = values.shape
    groups, runs, is_one_series = (
        (sites + WIDTH - 1) // WIDTH,
        (block + _RUN - 1) // _RUN,
        sites == 1,
    )
    apart = (steps - block) // WIDTH
    # Lanes beyond the last site hold the next row's, and must not reach past the array.
    steps -= (WIDTH - 1) * apart if is_one_series else (WIDTH - 1) // sites
    ends, earlier = ranges, ranges[2 * WIDTH * _RUN :]
    later, total, slot = earlier[2 * WIDTH * groups :], splat(0.0), 0
    for first in range(0, steps, block):
        _start_block(later, earlier, groups, runs)
        for start in range(first, min(first + block, steps), _RUN):
            rows, run = min(_RUN, min(first + block, steps) - start), (start - first) // _RUN
            # The last run may be cut short, but its windows start in a whole one.
            whole, before = min(_RUN, first + block - start), start - block if first else start
            for group in range(groups):
                # The last group steps back to hold eight sites, if there are that many.
                column = max(min(group * WIDTH, sites - WIDTH), 0)
                new, own_place = start * sites + column, run * groups + group
                # The first block ends no window, and a single series must be transposed back.
                target, at, pace = out, new, sites
                if is_one_series or not first:
                    target, at, pace = staged, 2 * _RUN * WIDTH, WIDTH
                between = _join(_restore(later, own_place + groups), _restore(earlier, group))
                if is_one_series:
                    old, new = slot, _RUN * WIDTH - slot
                    _transpose_in(values, start, apart, rows, staged, new)
                    if runs > 1:
                        _transpose_in(values, before, apart, whole, staged, old)
                    slot = new
                    own, sums = _slide(
                        staged, old, new, WIDTH, whole, rows, between, ends, target, at, pace, 0
                    )
                else:
                    # The next run is fetched in the order of memory, a share with each group.
                    old, ahead = before * sites + column, _RUN * (sites + group * WIDTH) - column
                    own, sums = _slide(
                        values, old, new, sites, whole, rows, between, ends, target, at, pace, ahead
                    )
                total += sums
                _save(earlier, group, _join(own, _restore(earlier, group)))
                _save(later, own_place, own)
                if is_one_series and first:
                    _transpose_out(staged, at, rows, out, start, apart)
    return has_gap(total)


@kernel()
def _widths_by_blocks(values: RawMatrix, window: int, out: OutMatrix) -> bool:
    """Fill the rows of ``out`` that end a whole window, but for the last few if sites are few.

    Returns whether some value may not be finite.
    """
    groups, runs = (values.shape[1] + WIDTH - 1) // WIDTH, (window + _RUN - 2) // _RUN
    ranges = np.zeros(2 * WIDTH * (_RUN + groups * (runs + 2)))
    return _by_blocks(values, window - 1, ranges, np.zeros((3 * _RUN, WIDTH)), out)


@kernel()
def _short_widths(values: RawMatrix, window: int, out: OutMatrix) -> bool:
    """Do as ``_widths_by_blocks`` does, for a window so short that all of it is looked at."""
    sites, total = values.shape[1], splat(0.0)
    start = min((window - 1) * sites, values.size)
    for at in range(0, start, WIDTH):
        total += load(values, at, start - at)
    for at in range(start, values.size, WIDTH):
        high = low = load(values, at, values.size - at)
        total += high
        for lag in range(1, window):
            lanes = load(values, at - lag * sites, values.size - at)
            high, low = larger(lanes, high), smaller(lanes, low)
        store(out, at, high - low, values.size - at)
    return has_gap(total)


@driver
def fill_widths(values: NDArray[Any], window: int, out: Floats) -> None:
    """Fill the rows of ``out`` that end a whole window. Both arrays are row-major."""
    steps, sites = values.shape
    if window <= _SHORT_WINDOW or steps < window + WIDTH:
        may_have_gap = _short_widths(values, window, out)
    else:
        may_have_gap = _widths_by_blocks(values, window, out)
        if 1 < sites < WIDTH:
            rest = steps - window + 1 - (WIDTH - 1) // sites
            may_have_gap |= _short_widths(values[rest:], window, out[rest:])
    if may_have_gap and blank_gaps(values, window, out):
        raise ValueError(INFINITY_MESSAGE)


def _fill_tile(values: NDArray[Any], window: int, out: Floats) -> None:
    if not out.flags.c_contiguous:
        # End to end, the sites are one series. Windows across two fall on rows that end none.
        values, out = values.T.reshape(-1, 1), out.T.reshape(-1, 1)
    fill_widths(np.ascontiguousarray(as_raw_matrix(values)), window, out)


def _is_best_by_rows(values: NDArray[Any], window: int) -> bool:
    """Whether to work on all sites at once, row by row, as they lie in memory."""
    if values.shape[1] == 1 or abs(values.strides[0]) < abs(values.strides[1]):
        return False
    # Otherwise tiles are converted, and those of a long window would be most of the input.
    return (values.dtype in _READ_AS_THEY_ARE and values.flags.c_contiguous) or 10 * window < len(
        values
    )


def _tiles(shape: tuple[int, ...], window: int, by_rows: bool, threads: int = 0) -> list[_Tile]:
    """Return tiles that are contiguous in the output. They overlap by ``window - 1`` rows.

    Tiles that need no scratch are larger. For those, pass the ``threads`` that will share them.
    """
    steps, sites = shape
    together, stretches = (sites, 1) if by_rows else (1, WIDTH)
    # Many windows, so that the overlap costs little, but only a share of all the rows.
    rows = min(16 * window, steps // 8)
    if threads:
        rows = min(64 * window * stretches, steps * sites // together // threads)
    rows = max(VALUES_PER_BLOCK // together, rows, window)
    return [
        (slice(start - window + 1, min(start + rows, steps)), group)
        for group in split(sites, max(together, rows * together // steps))
        for start in range(window - 1, max(steps, window), rows)
    ]


def widths(
    values: NDArray[Any], window: int, out: Floats | None = None, workers: int = 1
) -> Floats:
    """Return the widths of ``(time, sites)`` values of any real type, in ``out`` if given."""
    if window > len(values):
        window = len(values) + 1
    if out is None and values.size <= _SMALL_CALL and values.flags.c_contiguous:
        out = np.empty(values.shape)  # A small call takes as long as the decisions below.
        fill_widths(as_raw_matrix(values), window, out)
        out[: window - 1].fill(np.nan)
        return out
    if out is None:
        out = np.empty(values.shape, order="C" if _is_best_by_rows(values, window) else "F")
    if values.size <= VALUES_PER_BLOCK:
        _fill_tile(values, window, out)
    else:
        lies_like_out = (values if out.flags.c_contiguous else values.T).flags.c_contiguous
        in_place = values.dtype in _READ_AS_THEY_ARE and lies_like_out
        threads = worker_count(workers) if in_place else 0
        tiles = _tiles(values.shape, window, not out.flags.f_contiguous, threads)
        map_blocks(lambda tile: _fill_tile(values[tile], window, out[tile]), tiles, workers)
    out[: window - 1] = np.nan
    return out


def largest_widths(
    values: NDArray[Any],
    window: int,
    starts: Integers,
    workers: int = 1,
    skipped: Booleans | None = None,
) -> Floats:
    """Return ``(periods, sites)`` largest widths, or NaN where a period has none.

    ``starts`` are the first rows of the periods, from 0 up. Windows that end in a ``skipped`` row
    do not count.
    """
    by_rows = _is_best_by_rows(values, window)

    def in_tile(tile: _Tile) -> tuple[slice, Floats]:
        found = np.empty(values[tile].shape, order="C" if by_rows else "F")
        _fill_tile(values[tile], window, found)
        found, rows = found[window - 1 :], slice(tile[0].start + window - 1, tile[0].stop)
        if skipped is not None:
            found[skipped[rows]] = np.nan
        first, stop = np.searchsorted(starts, [rows.start, rows.stop - 1], side="right")
        periods = slice(first - 1, stop)
        return periods, np.fmax.reduceat(found, np.maximum(starts[periods] - rows.start, 0))

    out = np.full((len(starts), values.shape[1]), np.nan)
    if window > len(values):
        widths(values, window)  # Infinity is refused all the same.
        return out
    tiles = _tiles(values.shape, window, by_rows)
    for (_, sites), (periods, own) in zip(tiles, map_blocks(in_tile, tiles, workers), strict=True):
        out[periods, sites] = np.fmax(out[periods, sites], own)
    return out

"""Marking the sliding windows that hold a gap."""

import numpy as np

from fastsmooth._kernels.jit.compiler import OutMatrix, RawMatrix, helper, kernel
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    larger,
    less_bits,
    load,
    prefetch,
    splat,
    store,
    where_positive,
)

_ALL_LANES = (1 << WIDTH) - 1
_RUN = 32


@helper(inline=True)
def has_gap(lanes: Lanes) -> bool:
    """Whether some lane is not finite."""
    return less_bits(abs(lanes), np.inf) != _ALL_LANES


@helper(inline=True)
def _site_by_site(values: RawMatrix, window: int, out: OutMatrix) -> bool:
    (steps, sites), infinite = values.shape, False
    for site in range(sites):
        blank_until = 0
        for first in range(0, steps, WIDTH):
            if sites == 1 and first + WIDTH <= steps and not has_gap(load(values, first)):
                if blank_until <= first:
                    continue
                if window - 1 <= first <= blank_until - WIDTH:
                    store(out, first, splat(np.nan))
                    continue
            for step in range(first, min(first + WIDTH, steps)):
                value = values[np.uint64(step), site]
                infinite |= abs(value) == np.inf
                blank_until = step + window if value != value else blank_until
                if window - 1 <= step < blank_until:
                    out[np.uint64(step), site] = np.nan
    return infinite


@helper(inline=True)
def _sites_in_lanes(values: RawMatrix, window: int, out: OutMatrix) -> bool:
    steps, sites = values.shape
    windows_to_blank, largest = np.zeros(sites + WIDTH), splat(0.0)
    for start in range(0, steps, _RUN):
        for first in range(0, sites, WIDTH):
            windows_left = load(windows_to_blank, first)
            for step in range(start, min(start + _RUN, steps)):
                # The last group steps back to hold eight sites.
                at = step * sites + min(first, sites - WIDTH)
                # The next run is fetched in the order of memory, a share with each group.
                ahead = _RUN * first + (step - start) * WIDTH
                prefetch(values, start + _RUN, ahead)
                prefetch(out, start + _RUN, ahead)
                sizes = larger(abs(load(values, at)), -1.0)  # Negative at a gap.
                largest = larger(sizes, largest)
                windows_left = larger(where_positive(0.0 - sizes, window), windows_left - 1.0)
                if step >= window - 1:
                    store(out, at, load(out, at) + where_positive(windows_left, np.nan))
            store(windows_to_blank, first, windows_left)
    return has_gap(largest)


@kernel()
def blank_gaps(values: RawMatrix, window: int, out: OutMatrix) -> bool:
    """Write NaN for each whole window that holds one. Returns whether any value is infinite."""
    if values.shape[1] < WIDTH:
        return _site_by_site(values, window, out)
    return _sites_in_lanes(values, window, out)

"""The first pass over a record: where it has gaps, which sites vary, and how large they are.

Section ``s`` is ``size`` steps from step ``s * shift`` on. A site's section is *valid* if it has no
gap. The mask ``valid`` is ``(sections, sites)``, and marks the rows of the snapshot matrix.
"""

import math

import numpy as np

from fastsmooth._input import constant
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    InStrided,
    OutIntegers,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.arrays import (
    InStack,
    InStridedStack,
    OutMask,
    OutMaskStack,
    OutStack,
)
from fastsmooth._kernels.koopman.tiles import backwards, load_down
from fastsmooth._kernels.simd.lanes import WIDTH, Lanes, larger, smaller, splat

# The rows of ``site_stats``, which has one column per site. Two stretches of a record are joined by
# the maximum of the first three rows, and by the sum of the others.
HIGHEST = 0
MINUS_LOWEST = 1
VARIES = 2  # 1 if the site is not constant within some valid section.
FIRST_MODULI = 3  # The sum over valid sections of the first value's modulus.
LAST_MODULI = 4  # The same for the last value.
VALID_SECTIONS = 5
STATS = 6

#: A site's peak is taken to be at least this, so that it can be divided by.
SMALLEST_PEAK = 1e-300

_STEPS_PER_SCAN = 128

_is_constant = helper(inline=True)(constant.is_constant)


def scale_for(peak: float) -> float:
    """Return a power of two that takes ``peak`` near 1, where squares are safe."""
    return math.ldexp(1.0, min(1 - math.frexp(peak)[1], 1000))


_scale_for = helper()(scale_for)


@helper()
def _mark_gaps(
    values: InStrided, site: int, start: int, stop: int, size: int, shift: int, valid: OutMask
) -> None:
    """Clear ``valid`` for each section that holds a gap of the site between these steps."""
    section = max((start - size) // shift + 1, 0)
    while section < len(valid) and section * shift < stop:
        step, end = max(section * shift, start), min(section * shift + size, stop)
        while valid[section, site] and step < end:
            valid[section, site] = not np.isnan(values[step, site])
            step += 1
        section += 1


@helper(inline=True)
def _extremes(by_site: InStrided, group: int, start: int, stop: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the highest and lowest values of eight sites, and their sums, which show any NaN."""
    high, low, total = splat(-np.inf), splat(np.inf), splat(0.0)
    for step in range(start, stop):
        lanes = load_down(by_site, group, step)
        high, low, total = larger(lanes, high), smaller(lanes, low), total + lanes
    return high, low, total


@helper()
def _scan_steps(
    values: InStrided, size: int, shift: int, valid: OutMask, site_stats: OutMatrix
) -> None:
    """Find the extremes and the gaps."""
    optimise_for_size()
    (steps, sites), by_site = values.shape, values.T
    is_row_major = (by_site.strides[0] == 8) & (by_site.strides[1] % 8 == 0) & (sites >= WIDTH)
    for site in range(sites):
        site_stats[HIGHEST, site] = site_stats[MINUS_LOWEST, site] = -np.inf
    for start in backwards(steps, _STEPS_PER_SCAN):
        stop = min(start + _STEPS_PER_SCAN, steps)
        for first in range(0, sites, WIDTH):
            group = max(min(first, sites - WIDTH), 0)
            # The branch makes the compiler build the loop twice, once for each way to load.
            high, low, total = (
                _extremes(by_site, group, start, stop)  # noqa: RUF034
                if is_row_major
                else _extremes(by_site, group, start, stop)
            )
            for site in range(first, min(first + WIDTH, sites)):
                lane = site - group
                site_stats[HIGHEST, site] = max(site_stats[HIGHEST, site], high[lane])
                site_stats[MINUS_LOWEST, site] = max(site_stats[MINUS_LOWEST, site], -low[lane])
                if np.isnan(total[lane]):
                    _mark_gaps(values, site, start, stop, size, shift, valid)


@helper()
def _scan_sections(
    values: InStrided, size: int, shift: int, valid: OutMask, site_stats: OutMatrix
) -> None:
    """Find what ``site_stats`` says of the valid sections."""
    optimise_for_size()
    for section in range(len(valid)):
        start, stop = section * shift, section * shift + size
        for site in range(valid.shape[1]):
            if valid[section, site]:
                first = values[np.uint64(start), site]
                site_stats[FIRST_MODULI, site] += abs(first)
                site_stats[LAST_MODULI, site] += abs(values[np.uint64(stop - 1), site])
                site_stats[VALID_SECTIONS, site] += 1
                step = start + 1
                while not site_stats[VARIES, site] and step < stop:
                    site_stats[VARIES, site] = not _is_constant(first, values[step, site])
                    step += 1


@kernel()
def scan_sites(
    values: InStridedStack, size: int, shift: int, valid: OutMaskStack, site_stats: OutStack
) -> None:
    """Clear ``valid`` where a section has a gap, and fill ``site_stats``, which must be zeros."""
    optimise_for_size()
    for record in range(len(values)):
        _scan_steps(values[record], size, shift, valid[record], site_stats[record])
        _scan_sections(values[record], size, shift, valid[record], site_stats[record])


@kernel()
def screen_records(
    site_stats: InStack, night: float, valid: OutMaskStack, scales: OutVector, rows: OutIntegers
) -> None:
    """Take constant sites out of ``valid``, and write each record's scale and number of rows.

    A record gets no rows if the kernels cannot index it by themselves: if it has an infinite value,
    if fewer than two sites vary, or if its sections may start or end in a night. That is, the mean
    modulus of their first or last snapshot is at most the share ``night`` of the sites' peaks.
    """
    optimise_for_size()
    for record in range(len(site_stats)):
        stats, is_finite = site_stats[record], True
        varying, valid_rows, peak, first, last = 0, 0.0, 0.0, 0.0, 0.0
        for site in range(stats.shape[1]):
            site_peak = max(max(stats[HIGHEST, site], stats[MINUS_LOWEST, site]), SMALLEST_PEAK)
            is_finite &= site_peak < np.inf
            if stats[VARIES, site]:
                varying, peak = varying + 1, max(peak, site_peak)
                valid_rows += stats[VALID_SECTIONS, site]
                first += stats[FIRST_MODULI, site] / site_peak
                last += stats[LAST_MODULI, site] / site_peak
            else:
                for section in range(valid.shape[1]):
                    valid[record, section, site] = False
        is_plain = is_finite and varying > 1 and min(first, last) > night * valid_rows
        scales[record], rows[record] = _scale_for(peak), int(valid_rows) if is_plain else 0

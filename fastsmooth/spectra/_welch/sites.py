"""Sums for sites that all have the same segments. They form no pair, so time is linear in sites."""

from functools import partial

import numpy as np

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split, worker_count
from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._kernels.fft.transform import empty_spectra, frequencies_of, groups_of
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.spectra import welch
from fastsmooth.spectra._welch.segments import (
    Segments,
    Sites,
    Stretch,
    columns_of,
    count_of,
    is_raw,
)

# Each part has totals of its own, which take as much memory as four sites.
_SITES_PER_PART = 24
_MOST_PARTS = 16

_FLOATS_ALWAYS_SPARE = 1 << 20


def site_sums(
    panel: Panel, segments: Segments, sites: Sites, workers: int
) -> tuple[Floats, Floats] | None:
    """Return squared moduli, summed over segments: of each site, and of two totals.

    These are ``(frequency, sites)``, and ``(2, frequency)`` as ``welch.power_of_totals`` gives. As
    soon as a segment shows a gap, or a sum overflows, the answer is ``None``.
    """
    held = welch.floats_held(segments.size, len(segments.starts))
    if not panel.lazy and held <= max(panel.values.size // 3, _FLOATS_ALWAYS_SPARE):
        if panel.values.size <= VALUES_PER_BLOCK and not callable(segments.detrend):
            worker_count(workers)  # Too small to share out, but the option is still checked.
            return welch.sums_of(*segments.prepare(panel.values[:, sites], segments.starts))
        return _in_one_pass(panel, segments, sites, workers)
    # A site cannot be added until its power is known. With no room to keep its transforms until
    # then, they are made twice.
    count, frequencies = count_of(sites, panel), segments.size // 2 + 1
    new_power = partial(np.zeros, power_shape(segments, count, 1))
    power = segments.add_up(new_power, partial(_add_power, segments), panel, sites, workers)
    if not np.isfinite(power).all():
        return None
    runs = np.array([[0, 0, len(segments.starts)]])
    totals = total_power(panel, segments, sites, runs, scales_of(power, count), workers)
    return power[:frequencies, :count].copy(), totals[:, :frequencies]


def power_shape(segments: Segments, sites: int, sums: int) -> tuple[int, int]:
    """Return the shape in which the kernels keep several sums of the sites' power."""
    return sums * frequencies_of(segments.size), HALF * groups_of(sites)


def scales_of(power: Floats, sites: int) -> Floats:
    """Return the factors that give each site unit power. They are zero where it has none."""
    scale = 1 / np.sqrt(np.where(power > 0, power, np.inf))
    scale[:, sites:] = 0
    return scale


def squared_moduli(parts: Floats) -> Floats:
    """Turn what ``welch.add_totals`` gives into two rows: the normalised total, and the plain."""
    return np.array([parts[:, 0] + parts[:, 1], parts[:, 2] + parts[:, 3]])


def runs_within(runs: Integers, stretch: Stretch) -> Integers:
    """Cut the runs of segments that ``welch.add_totals`` takes down to a stretch."""
    within = runs.copy()
    within[:, 1:] = np.minimum(np.maximum(runs[:, 1:] - stretch.first, 0), len(stretch.starts))
    return within[within[:, 1] < within[:, 2]]


def total_power(
    panel: Panel, segments: Segments, sites: Sites, runs: Integers, scale: Floats, workers: int
) -> Floats:
    """Return the ``squared_moduli`` of the two totals, summed over ``runs`` of segments."""

    def add(parts: Floats, stretch: Stretch) -> None:
        spectra = welch.grouped_spectra(*segments.prepare(stretch.values, stretch.starts))
        welch.add_totals(spectra, runs_within(runs, stretch), scale, parts)

    new_parts = partial(np.zeros, (len(scale), HALF))
    return squared_moduli(segments.add_up(new_parts, add, panel, sites, workers))


def _add_power(segments: Segments, power: Floats, stretch: Stretch) -> None:
    if power[0].max() < np.inf:  # After a gap the sums are of no use.
        spectra = empty_spectra(segments.size, len(stretch.starts), stretch.values.shape[1])
        welch.transform_into(*segments.prepare(stretch.values, stretch.starts), spectra, power)


def _in_one_pass(
    panel: Panel, segments: Segments, sites: Sites, workers: int
) -> tuple[Floats, Floats] | None:
    count, size, starts = count_of(sites, panel), segments.size, segments.starts
    power = np.empty((size // 2 + 1, count))
    step = welch.sites_at_a_time(size, len(starts))
    parts = min(count // _SITES_PER_PART, count * panel.length // VALUES_PER_BLOCK, _MOST_PARTS)
    per_part = step * -(-count // (step * max(parts, 1)))
    # Values that must be copied go a few sites at a time.
    is_ready = isinstance(sites, slice) and is_raw(panel.values)
    per_call = per_part if is_ready and not callable(segments.detrend) else step
    failed: list[slice] = []

    def add_part(part: slice) -> Floats:
        totals = welch.new_totals(size, 0 if failed else len(starts))
        for first in range(part.start, part.stop, per_call):
            if failed:
                break
            some = slice(first, first + per_call)
            values = columns_of(panel.values, some if isinstance(sites, slice) else sites[some])
            if not welch.add_sites(*segments.prepare(values, starts), power[:, some], totals):
                failed.append(some)
        return totals

    totals, *others = map_blocks(add_part, split(count, per_part), workers)
    if failed:
        return None
    for other in others:
        totals += other
    return power, welch.power_of_totals(totals, size)

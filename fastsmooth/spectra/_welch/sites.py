"""Sums for sites that all have the same segments. They form no pair, so time is linear in sites."""

from functools import partial

import numpy as np

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split, worker_count
from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._kernels.spectra import welch
from fastsmooth.spectra._welch.segments import Segments, Sites, count_of

# Each part has totals of its own, which take as much memory as four sites.
_SITES_PER_PART = 24
_MOST_PARTS = 16

_FLOATS_ALWAYS_SPARE = 1 << 20

# Each stretch costs a root and a division for every site and frequency, which its segments share.
_MOST_SEGMENTS = 24
_MOST_VALUES_AT_A_TIME = 1 << 21


def site_sums(
    panel: Panel, segments: Segments, sites: Sites, workers: int, *, despite_gaps: bool
) -> tuple[Floats, Floats | None]:
    """Return squared moduli, summed over segments: of each site, and of two totals.

    These are ``(frequency, sites)``, and ``(2, frequency)`` as ``welch.power_of_totals`` gives. The
    totals leave out sites with a gap, whose power is NaN. They may be ``None`` then, unless they
    are wanted ``despite_gaps``.
    """
    held = welch.floats_held(segments.size, len(segments.starts))
    if not panel.lazy and held <= max(panel.values.nbytes // 24, _FLOATS_ALWAYS_SPARE):
        if panel.values.size <= VALUES_PER_BLOCK and not callable(segments.detrend):
            worker_count(workers)  # Too small to share out, but the option is still checked.
            return welch.sums_of(*segments.prepare(panel.values[:, sites], segments.starts))
        return _in_one_pass(panel, segments, sites, workers)
    # A site cannot be added until its power is known. With no room to keep its transforms until
    # then, they are made twice.
    many = min(_MOST_VALUES_AT_A_TIME // (segments.size * count_of(sites, panel)), _MOST_SEGMENTS)
    add_up = partial(segments.add_up, panel=panel, sites=sites, workers=workers, at_a_time=many)
    power = add_up(partial(_power, segments))
    if not (despite_gaps or np.isfinite(power).all()):
        return power, None
    return power, add_up(partial(_totals, segments, power))


def _power(segments: Segments, values: Floats, starts: Integers) -> Floats:
    power = np.empty((segments.size // 2 + 1, values.shape[1]))
    welch.add_sites(*segments.prepare(values, starts), power, False, power[:0])
    return power


def _totals(segments: Segments, power: Floats, values: Floats, starts: Integers) -> Floats:
    totals = welch.new_totals(segments.size, len(starts))
    welch.add_sites(*segments.prepare(values, starts), power, True, totals)
    return welch.power_of_totals(totals, segments.size)


def _in_one_pass(
    panel: Panel, segments: Segments, sites: Sites, workers: int
) -> tuple[Floats, Floats]:
    count, size, starts = count_of(sites, panel), segments.size, segments.starts
    power = np.empty((size // 2 + 1, count))
    step = welch.sites_at_a_time(size, len(starts))
    parts = min(count // _SITES_PER_PART, count * panel.length // VALUES_PER_BLOCK, _MOST_PARTS)
    per_part = step * -(-count // (step * max(parts, 1)))
    # Values that must be copied go a few sites at a time.
    is_ready = isinstance(sites, slice) and panel.values.dtype == np.float64
    per_call = per_part if is_ready and not callable(segments.detrend) else step

    def add_part(part: slice) -> Floats:
        totals = welch.new_totals(size, len(starts))
        for first in range(part.start, part.stop, per_call):
            some = slice(first, first + per_call)
            values = panel.values[:, some if isinstance(sites, slice) else sites[some]]
            welch.add_sites(*segments.prepare(values, starts), power[:, some], False, totals)
        return totals

    totals, *others = map_blocks(add_part, split(count, per_part), workers)
    for other in others:
        totals += other
    return power, welch.power_of_totals(totals, size)

"""Filtering each site by the transfer hypothesis's gain for its own ``tx`` and ``sites``.

``tx`` is in steps. ``mirror`` filters a series followed by its reversal, by the cosine transform.
Values may be of any real type and layout.
"""

import operator
from functools import reduce

import numpy as np

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split, worker_count
from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.fft.components import (
    SeriesPlan,
    empty_components,
    phases_for,
    series_plan,
    to_components,
    to_series,
)
from fastsmooth._kernels.jit.compiler import (
    as_raw_matrix,
    compiled_as,
    driver,
)
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix
from fastsmooth._kernels.upscaling.mixtures import find_mixtures, mix
from fastsmooth._kernels.upscaling.terms import add_filtered

# A block of series and the sums that it is added to should stay in the second-level cache.
_CACHED_FLOATS = 1 << 15
_MOST_AT_A_TIME = 64

# Below these, finding and forming mixtures takes longer than the transforms that it saves.
_FEWEST_SITES_MIXED = 21
_FEWEST_STEPS_MIXED = 300

# Mixtures take up to this share of the record's memory, and else are formed in several passes.
_SITES_PER_MIXTURE_HELD = 8

# Times, as multiples of one site's transform: to apply its gain, to add it to the mixtures, and to
# hold its components outside the cache.
_TIME_OF_A_GAIN = 0.35
_TIME_TO_MIX = 0.15
_TIME_TO_HOLD = 0.5

# The calls from Python for one mean take as long as the transform of so many steps.
_STEPS_PER_CALL = 15_000

# A case of more than this share of the sites is mixed from all of them, sooner than from a copy.
_SHARE_WORTH_COPYING = 0.3

_IN_ORDER = np.arange(_MOST_AT_A_TIME, dtype=np.int64)


@driver
def series_at_a_time(length: int) -> int:
    """Return how many series are best transformed together."""
    return min(HALF * max(_CACHED_FLOATS // (HALF * length), 1), _MOST_AT_A_TIME)


def _write_means_in_lanes(
    values: Floats,
    tx: Floats,
    sites: Floats,
    shares: Floats,
    mirror: bool,
    workers: int,
    out: Floats,
) -> None:
    size = out.shape[1]
    plan = series_plan(size, phases_for(size, len(shares)), mirror)
    if len(shares) >= _FEWEST_SITES_MIXED and len(values) >= _FEWEST_STEPS_MIXED:
        total = _add_mixtures(plan, values, tx, sites, shares, workers)
    else:
        total = _add_up(plan, values, tx, sites, shares, workers)
    to_series(plan, total, out)


@compiled_as(_write_means_in_lanes)
def write_means(
    values: Floats,
    tx: Floats,
    sites: Floats,
    shares: Floats,
    mirror: bool,
    workers: int,
    out: Floats,
) -> None:
    """Write the sum of the filtered sites times their ``shares``, which add up to one.

    ``out`` has a row for each record. In the ``(time, sites)`` values, they follow each other.
    """
    size = out.shape[1]
    if size <= _CACHED_FLOATS or len(shares) > 2 or phases_for(size, len(shares)) > 1:
        _write_means_in_lanes(values, tx, sites, shares, mirror, workers, out)
        return
    # One or two long series that cannot be split would leave most lanes idle, and their memory too.
    from scipy import fft

    worker_count(workers)
    forward, inverse = (fft.dct, fft.idct) if mirror else (fft.rfft, fft.irfft)
    frequency = np.arange(size) / (2 * size) if mirror else np.arange(size // 2 + 1) / size
    total = 0.0
    for site in shares.nonzero()[0]:
        floor, series = 1 / sites[site], values[:, site].reshape(out.shape)
        components = forward(np.asarray(series, np.float64))
        with np.errstate(invalid="ignore", over="ignore"):  # The caller looks for faults.
            components *= shares[site] * np.sqrt(
                floor + (1 - floor) / (1 + (tx[site] * frequency) ** 2)
            )
            components += total
        total = components
    out[:] = inverse(total, n=size, overwrite_x=True)


@driver
def _add_mixtures(
    plan: SeriesPlan, values: Floats, tx: Floats, sites: Floats, shares: Floats, workers: int
) -> Floats:
    chosen, mixing = find_mixtures(plan.size, tx, sites, shares)
    rows = len(values)
    room = max(len(shares) // _SITES_PER_MIXTURE_HELD, _CACHED_FLOATS // rows, WIDTH)
    step = min(room // WIDTH * WIDTH, mixing.shape[1])
    memory, total = aligned_matrix(rows, step).ravel(), _new_sums(plan, rows // plan.size)
    for first in range(0, len(chosen), step):
        some, factors = chosen[first : first + step], mixing[:, first : first + step]
        mixed = memory[: rows * factors.shape[1]].reshape(rows, -1)
        mix(values, np.ascontiguousarray(factors), mixed, workers)
        total += _add_up(plan, mixed[:, : len(some)], tx[some], sites[some], shares[some], workers)
    return total


def filtered_sites(values: Floats, tx: Floats, sites: Floats, mirror: bool, workers: int) -> Floats:
    """Return each filtered site, as ``(time, sites)``."""
    out = np.empty(values.shape[::-1])

    def fill(some: slice) -> None:
        # Each site is a case of its own.
        cases = np.arange(some.stop - some.start + 1)
        shared = SharedComponents(values[:, some], cases[:-1], mirror, 1)
        shared.write(cases, cases[:-1], tx[some], sites[some], np.ones(len(cases)), out[some])

    map_blocks(fill, split(len(out), series_at_a_time(len(values))), workers)
    return out.T


@driver
def _new_sums(plan: SeriesPlan, count: int) -> Floats:
    sums = empty_components(plan, count)
    sums.fill(0.0)
    return sums


@driver
def _add_in_turn(
    plan: SeriesPlan, values: Floats, tx: Floats, sites: Floats, shares: Floats
) -> Floats:
    """Return each record's sum of the filtered sites, which are transformed a block at a time."""
    records, step, count = len(values) // plan.size, series_at_a_time(plan.size), len(shares)
    room, sums = empty_components(plan, min(step, count), records), _new_sums(plan, records)
    for first in range(0, count, step):
        last = min(first + step, count)
        components = to_components(plan, as_raw_matrix(values[:, first:last]), room)
        starts = np.array((0, last - first))
        terms = starts, _IN_ORDER, tx[first:last], sites[first:last], shares[first:last]
        add_filtered(components, plan.size, plan.phases, plan.cosine, records, *terms, sums)
    return sums


@compiled_as(
    lambda plan, values, tx, sites, shares, workers: _add_in_turn(plan, values, tx, sites, shares)
)
def _add_up(
    plan: SeriesPlan, values: Floats, tx: Floats, sites: Floats, shares: Floats, workers: int
) -> Floats:
    """Do as ``_add_in_turn`` does, in tasks whose size does not depend on the threads."""
    threads = worker_count(workers)
    if len(shares) * plan.size <= VALUES_PER_BLOCK:
        return _add_in_turn(plan, values, tx, sites, shares)

    def add(some: slice) -> Floats:
        own = plan if threads == 1 else series_plan(plan.size, plan.phases, plan.cosine)
        return _add_in_turn(own, values[:, some], tx[some], sites[some], shares[some])

    step = series_at_a_time(plan.size)
    tasks = split(len(shares), step * max(VALUES_PER_BLOCK // (step * plan.size), 1))
    # One thread need not hold all the parts at once.
    parts = map(add, tasks) if threads == 1 else map_blocks(add, tasks, threads)
    return np.asarray(reduce(operator.iadd, parts))


class SharedComponents:
    """The components of some of a record's sites, from which to make many filtered means."""

    def __init__(self, values: Floats, used: Integers, mirror: bool, workers: int) -> None:
        self._kind = len(values), phases_for(len(values), len(used)), mirror
        self._places = np.empty(values.shape[1], np.int64)
        self._places[used] = np.arange(len(used))
        plan = series_plan(*self._kind)
        self._components = empty_components(plan, len(used))

        def fill(some: slice) -> None:
            first, last = used[some.start], used[some.stop - 1]
            are_neighbours = last - first < some.stop - some.start
            own = values[:, first : last + 1] if are_neighbours else values[:, used[some]]
            room = self._components[some.start * plan.phases // HALF :]
            to_components(series_plan(*self._kind), as_raw_matrix(own), room)

        map_blocks(fill, split(len(used), series_at_a_time(len(values))), workers)

    def write(
        self,
        starts: Integers,
        columns: Integers,
        tx: Floats,
        sites: Floats,
        shares: Floats,
        out: Floats,
    ) -> None:
        """Write a mean for each case, whose terms are as ``terms`` describes them."""
        plan, places = series_plan(*self._kind), self._places[columns]
        for some in split(len(out), 2 * series_at_a_time(plan.size)):
            sums = _new_sums(plan, some.stop - some.start)
            terms = starts[some.start : some.stop + 1], places, tx, sites, shares
            add_filtered(self._components, plan.size, plan.phases, plan.cosine, 1, *terms, sums)
            to_series(plan, sums, out[some])


class SeparateMeans:
    """Filters case by case, for cases that share few sites, or that gain more from mixtures."""

    def __init__(self, values: Floats, mirror: bool) -> None:
        self._values, self._mirror = values, mirror

    def write(
        self,
        starts: Integers,
        columns: Integers,
        tx: Floats,
        sites: Floats,
        shares: Floats,
        out: Floats,
    ) -> None:
        """Write a mean for each case, whose terms are as ``terms`` describes them."""
        count = self._values.shape[1]
        for case in range(len(out)):
            terms, mean = (
                starts[case] + shares[starts[case] : starts[case + 1]].nonzero()[0],
                out[case : case + 1],
            )
            own = tx[terms], sites[terms], shares[terms]
            if len(terms) > _SHARE_WORTH_COPYING * count:
                every = np.zeros(count), np.ones(count), np.zeros(count)
                for whole, part in zip(every, own, strict=True):
                    whole[columns[terms]] = part
                write_means(self._values, *every, self._mirror, 1, mean)
                # Even without a share, a site's gap spoils the mixtures.
                if np.isfinite(mean[0, 0]):
                    continue
            write_means(self._values[:, columns[terms]], *own, self._mirror, 1, mean)


def means_of_cases(
    values: Floats, uses: Integers, cases: int, mirror: bool, workers: int
) -> SharedComponents | SeparateMeans:
    """Return the quicker way to so many means, where ``uses`` counts each site's cases."""
    used, terms = uses.nonzero()[0], int(uses.sum())
    per_case = terms / cases * (1 + _TIME_OF_A_GAIN)
    if terms >= _FEWEST_SITES_MIXED * cases and len(values) >= _FEWEST_STEPS_MIXED:
        per_case = _FEWEST_SITES_MIXED + _TIME_TO_MIX * terms / cases
    separate = cases * (per_case + _STEPS_PER_CALL / len(values))
    if separate < len(used) * (1 + _TIME_TO_HOLD) + _TIME_OF_A_GAIN * terms:
        return SeparateMeans(values, mirror)
    return SharedComponents(values, used, mirror, workers)

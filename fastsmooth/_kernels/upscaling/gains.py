"""Filtering each site by the transfer hypothesis's gain for its own ``tx`` and ``sites``.

``tx`` is in steps. ``mirror`` filters a series followed by its reversal, by the cosine transform.
Values may be of any real type and layout.
"""

import numpy as np

from fastsmooth._core.threads import map_blocks, split, worker_count
from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.fft.components import (
    IMAGINARY,
    SQUARE,
    SeriesPlan,
    empty_components,
    phases_for,
    series_plan,
    to_components,
    to_series,
)
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InVector,
    OutMatrix,
    as_raw_matrix,
    compiled_as,
    driver,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix, load, smaller, store
from fastsmooth._kernels.upscaling.mixtures import find_mixtures, gain, mix

_CACHED_FLOATS = 1 << 15
_MOST_AT_A_TIME = 64

# Below these, finding and forming mixtures takes longer than the transforms that it saves.
_FEWEST_SITES_MIXED = 21
_FEWEST_STEPS_MIXED = 300

# Mixtures take up to this share of the record's memory, and else are formed in several passes.
_SITES_PER_MIXTURE_HELD = 8

# Beside a site's transform: the time to apply its gain, and to add it to the mixtures.
_TIME_OF_A_GAIN = 0.35
_TIME_TO_MIX = 0.15

# A case of more than this share of the sites is mixed from all of them, sooner than from a copy.
_SHARE_WORTH_COPYING = 0.3

_COUNTING = np.arange(float(WIDTH))


@driver
def series_at_a_time(length: int) -> int:
    """Return how many series are best transformed together."""
    return min(HALF * max(_CACHED_FLOATS // (HALF * length), 1), _MOST_AT_A_TIME)


@driver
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
    plan = series_plan(size, phases_for(size, len(shares)), mirror)
    if len(shares) >= _FEWEST_SITES_MIXED and len(values) >= _FEWEST_STEPS_MIXED:
        total = _add_mixtures(plan, values, tx, sites, shares, workers)
    else:
        total = _add_up(plan, values, tx, sites, shares, workers)
    to_series(plan, total, out)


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


@kernel(FUSE)
def _add_filtered(
    components: InMatrix,
    size: int,
    phases: int,
    mirror: bool,
    records: int,
    starts: InIntegers,
    columns: InIntegers,
    tx: InVector,
    sites: InVector,
    shares: InVector,
    sums: OutMatrix,
) -> None:
    """Add filtered components to ``sums``, which are components too: a series a case and record.

    The terms of case ``k`` are those from ``starts[k]`` to ``starts[k + 1]``. Each has a column of
    the records, its gain's parameters, and a share. The records share the work on the gains.
    """
    width, per_record = sums.shape[1], components.size // records
    for case in range(len(starts) - 1):
        for term in range(starts[case], starts[case + 1]):
            share, floor = shares[term], 1 / sites[term]
            cycles = tx[term] / (2 * size if mirror else size)
            first = columns[term] * phases
            origin = first // HALF * width + first % HALF * WIDTH
            for square in range(width // SQUARE if share else 0):
                for phase in range(phases):
                    index = load(_COUNTING, 0) + (square * WIDTH + phase * (size // HALF))
                    if mirror:
                        real = share * gain(index * cycles, floor)
                        imaginary = share * gain((size - index) * cycles, floor)
                    else:
                        real = share * gain(smaller(index, size - index) * cycles, floor)
                        imaginary = real
                    source = origin + square * SQUARE + phase * WIDTH
                    for record in range(records):
                        series = (case * records + record) * phases + phase
                        at = series // HALF * width + square * SQUARE + series % HALF * WIDTH
                        store(sums, at, load(sums, at) + real * load(components, source))
                        at, lanes = at + IMAGINARY, load(components, source + IMAGINARY)
                        store(sums, at, load(sums, at) + imaginary * lanes)
                        source += per_record


@driver
def _add_some(
    plan: SeriesPlan, values: Floats, tx: Floats, sites: Floats, shares: Floats, first: int
) -> Floats:
    """Return the sum of ``series_at_a_time`` filtered sites from ``first`` on, for each record."""
    last, records = min(first + series_at_a_time(plan.size), len(shares)), len(values) // plan.size
    components = to_components(plan, as_raw_matrix(values[:, first:last]))
    starts, columns = np.array([0, last - first]), np.arange(last - first)
    terms = starts, columns, tx[first:last], sites[first:last], shares[first:last]
    sums = _new_sums(plan, records)
    _add_filtered(components, plan.size, plan.phases, plan.cosine, records, *terms, sums)
    return sums


def _add_in_turn(
    plan: SeriesPlan, values: Floats, tx: Floats, sites: Floats, shares: Floats, workers: int
) -> Floats:
    total, step = _add_some(plan, values, tx, sites, shares, 0), series_at_a_time(plan.size)
    for first in range(step, len(shares), step):
        total += _add_some(plan, values, tx, sites, shares, first)
    return total


@compiled_as(_add_in_turn)
def _add_up(
    plan: SeriesPlan, values: Floats, tx: Floats, sites: Floats, shares: Floats, workers: int
) -> Floats:
    if worker_count(workers) == 1:
        return _add_in_turn(plan, values, tx, sites, shares, workers)
    parts = map_blocks(
        lambda first: _add_some(
            series_plan(plan.size, plan.phases, plan.cosine), values, tx, sites, shares, first
        ),
        range(0, len(shares), series_at_a_time(plan.size)),
        workers,
    )
    return sum(parts[1:], parts[0])


class SharedComponents:
    """The components of some of a record's sites, from which to make many filtered means."""

    def __init__(self, values: Floats, used: Integers, mirror: bool, workers: int) -> None:
        self._kind = len(values), phases_for(len(values), len(used)), mirror
        self._places = np.empty(values.shape[1], np.int64)
        self._places[used] = np.arange(len(used))
        plan, step = series_plan(*self._kind), series_at_a_time(len(values))
        if len(used) <= step:
            self._components = to_components(plan, _columns_of(values, used))
            return
        self._components = empty_components(plan, len(used))

        def fill(some: slice) -> None:
            own = to_components(series_plan(*self._kind), _columns_of(values, used[some]))
            self._components[some.start * plan.phases // HALF :][: len(own)] = own

        map_blocks(fill, split(len(used), step), workers)

    def write(
        self,
        starts: Integers,
        columns: Integers,
        tx: Floats,
        sites: Floats,
        shares: Floats,
        out: Floats,
    ) -> None:
        """Write a mean for each case, whose terms are as in ``_add_filtered``."""
        plan, places = series_plan(*self._kind), self._places[columns]
        for some in split(len(out), series_at_a_time(plan.size)):
            sums = _new_sums(plan, some.stop - some.start)
            terms = starts[some.start : some.stop + 1], places, tx, sites, shares
            _add_filtered(self._components, *self._kind, 1, *terms, sums)
            to_series(plan, sums, out[some])


class SeparateMeans:
    """Does as ``SharedComponents`` does, case by case, so that each can use mixtures."""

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
        """Write a mean for each case, whose terms are as in ``_add_filtered``."""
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
    """Return the quicker way to so many means, of which each site is in ``uses``."""
    used, terms = uses.nonzero()[0], int(uses.sum())
    if terms >= _FEWEST_SITES_MIXED * cases and len(values) >= _FEWEST_STEPS_MIXED:
        # The times are counted in transforms of one site.
        separate = _FEWEST_SITES_MIXED * cases + _TIME_TO_MIX * terms
        if separate < len(used) + _TIME_OF_A_GAIN * terms:
            return SeparateMeans(values, mirror)
    return SharedComponents(values, used, mirror, workers)


def _columns_of(values: Floats, columns: Integers) -> Floats:
    """Return rising columns, without a copy if they are neighbours."""
    first, last = columns[0], columns[-1]
    are_neighbours = last - first < len(columns)
    return as_raw_matrix(values[:, first : last + 1] if are_neighbours else values[:, columns])


@kernel(FUSE)
def add_weighted_rows(
    rows: InMatrix, starts: InIntegers, columns: InIntegers, shares: InVector, out: OutMatrix
) -> None:
    """Add the means without any filter to ``out``. Here each site is one of the ``rows``."""
    width = out.shape[1]
    for case in range(len(out)):
        for term in range(starts[case], starts[case + 1]):
            for start in range(0, width if shares[term] else 0, WIDTH):
                at, count = case * width + start, width - start
                added = shares[term] * load(rows, columns[term] * width + start, count)
                store(out, at, load(out, at, count) + added, count)

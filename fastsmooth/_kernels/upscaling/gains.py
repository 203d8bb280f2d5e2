"""Filtering each site by the transfer hypothesis's gain for its own ``tx`` and ``sites``.

``tx`` is in steps. ``mirror`` filters a series followed by its reversal, by the cosine transform.
"""

import numpy as np

from fastsmooth._core.threads import map_blocks, split, worker_count
from fastsmooth._core.types import Floats
from fastsmooth._kernels.fft.components import padded_frequencies, to_components, to_series
from fastsmooth._kernels.fft.plans import Plan, plan_for
from fastsmooth._kernels.jit.compiler import FUSE, InMatrix, OutMatrix, compiled_as, driver, kernel
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix, load, store
from fastsmooth._kernels.upscaling.mixtures import find_mixtures, gain, mix

_CACHED_FLOATS = 1 << 15
_MOST_AT_A_TIME = 64

# Below these, finding and forming mixtures takes longer than the transforms that it saves.
_FEWEST_SITES_MIXED = 21
_FEWEST_STEPS_MIXED = 300

# Mixtures take up to this share of the record's memory, and else are formed in several passes.
_SITES_PER_MIXTURE_HELD = 8

_COUNTING = np.arange(float(WIDTH))


@driver
def series_at_a_time(length: int) -> int:
    """Return how many series are best transformed together."""
    return min(HALF * max(_CACHED_FLOATS // (HALF * length), 1), _MOST_AT_A_TIME)


@driver
def filtered_mean(
    values: Floats, tx: Floats, sites: Floats, shares: Floats, mirror: bool, workers: int
) -> Floats:
    """Return the sum of the filtered sites times their ``shares``, which add up to one."""
    plan = plan_for(len(values), mirror)
    if len(shares) >= _FEWEST_SITES_MIXED and len(values) >= _FEWEST_STEPS_MIXED:
        total = _add_mixtures(plan, values, tx, sites, shares, workers)
    else:
        total = _add_up(plan, values, tx, sites, shares, workers)
    out = np.empty(len(values))
    to_series(plan, total, out.reshape(1, -1))
    return out


@driver
def _add_mixtures(
    plan: Plan, values: Floats, tx: Floats, sites: Floats, shares: Floats, workers: int
) -> Floats:
    chosen, mixing = find_mixtures(plan.size, tx, sites, shares)
    room = max(len(shares) // _SITES_PER_MIXTURE_HELD, _CACHED_FLOATS // plan.size, WIDTH)
    step = min(room // WIDTH * WIDTH, mixing.shape[1])
    memory, total = aligned_matrix(plan.size, step).ravel(), _new_sums(plan, 1)
    for first in range(0, len(chosen), step):
        some, factors = chosen[first : first + step], mixing[:, first : first + step]
        mixed = memory[: plan.size * factors.shape[1]].reshape(plan.size, -1)
        mix(values, np.ascontiguousarray(factors), mixed, workers)
        total += _add_up(plan, mixed[:, : len(some)], tx[some], sites[some], shares[some], workers)
    return total


def filtered_sites(values: Floats, tx: Floats, sites: Floats, mirror: bool, workers: int) -> Floats:
    """Return each filtered site, as ``(time, sites)``."""
    out = np.empty(values.shape[::-1])

    def fill(some: slice) -> None:
        plan, own = plan_for(len(values), mirror), np.eye(some.stop - some.start)
        components = to_components(plan, np.asarray(values[:, some], np.float64))
        filtered = _filter(plan, components, own * tx[some], own * sites[some], own)
        to_series(plan, filtered, out[some])

    map_blocks(fill, split(len(out), series_at_a_time(len(values))), workers)
    return out.T


@driver
def _new_sums(plan: Plan, count: int) -> Floats:
    return np.zeros((count, 2 * padded_frequencies(plan.size)))


@driver
def _filter(plan: Plan, components: Floats, tx: Floats, sites: Floats, shares: Floats) -> Floats:
    """Return a sum for each row of ``tx``, ``sites`` and ``shares``."""
    sums = _new_sums(plan, len(shares))
    _add_filtered(components, plan.size, len(plan.rotations) > 0, tx, sites, shares, sums)
    return sums


@kernel(FUSE)
def _add_filtered(
    components: InMatrix,
    length: int,
    mirror: bool,
    tx: InMatrix,
    sites: InMatrix,
    shares: InMatrix,
    sums: OutMatrix,
) -> None:
    columns = sums.shape[1] // 2
    for row in range(len(sums)):
        for site in range(shares.shape[1]):
            share, floor = shares[row, site], 1 / sites[row, site]
            cycles = tx[row, site] / (2 * length if mirror else length)
            origin = (site // HALF * columns + site % HALF) * WIDTH
            for start in range(0, columns if share else 0, WIDTH):
                index = load(_COUNTING, 0) + start
                real = imaginary = share * gain(index * cycles, floor)
                if mirror:
                    imaginary = share * gain((length - index) * cycles, floor)
                source, at = origin + start * WIDTH, 2 * columns * row + start
                store(sums, at, load(sums, at) + real * load(components, source))
                source, at = source + HALF * WIDTH, at + columns
                store(sums, at, load(sums, at) + imaginary * load(components, source))


@driver
def _add_some(
    plan: Plan, values: Floats, tx: Floats, sites: Floats, shares: Floats, first: int
) -> Floats:
    last = first + series_at_a_time(plan.size)
    components = to_components(plan, np.asarray(values[:, first:last], np.float64))
    tx, sites, shares = tx[first:last], sites[first:last], shares[first:last]
    return _filter(plan, components, tx.reshape(1, -1), sites.reshape(1, -1), shares.reshape(1, -1))


def _add_in_turn(
    plan: Plan, values: Floats, tx: Floats, sites: Floats, shares: Floats, workers: int
) -> Floats:
    total, step = _add_some(plan, values, tx, sites, shares, 0), series_at_a_time(plan.size)
    for first in range(step, len(shares), step):
        total += _add_some(plan, values, tx, sites, shares, first)
    return total


@compiled_as(_add_in_turn)
def _add_up(
    plan: Plan, values: Floats, tx: Floats, sites: Floats, shares: Floats, workers: int
) -> Floats:
    if worker_count(workers) == 1:
        return _add_in_turn(plan, values, tx, sites, shares, workers)
    parts = map_blocks(
        lambda first: _add_some(
            plan_for(plan.size, len(plan.rotations) > 0), values, tx, sites, shares, first
        ),
        range(0, len(shares), series_at_a_time(plan.size)),
        workers,
    )
    return sum(parts[1:], parts[0])


class SharedComponents:
    """A record's components, from which to make many filtered means."""

    def __init__(self, values: Floats, mirror: bool) -> None:
        self._mirror, plan = mirror, plan_for(len(values), mirror)
        blocks = split(values.shape[1], series_at_a_time(len(values)))
        self._components = np.concatenate(
            [to_components(plan, np.asarray(values[:, some], np.float64)) for some in blocks]
        )

    def write_means(self, tx: Floats, sites: Floats, shares: Floats, out: Floats) -> None:
        """Write a mean for each row of the arguments. A site with no share is not read."""
        plan = plan_for(out.shape[1], self._mirror)
        for some in split(len(out), series_at_a_time(plan.size)):
            sums = _filter(plan, self._components, tx[some], sites[some], shares[some])
            to_series(plan, sums, out[some])

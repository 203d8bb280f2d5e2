"""Exact quantiles of change, without keeping more than the tails.

A sample shows where the tails begin, one pass keeps them, and the quantiles are selected from them.
Where the sample misled, the pass is repeated with everything kept.

A job is one site with one span; jobs run site by site.
"""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks
from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.compiler import (
    InIntegers,
    InMatrix,
    OutIntegerMatrix,
    OutMatrix,
    OutStrided,
    driver,
    kernel,
)
from fastsmooth._kernels.ramps.changes import (
    block_rows,
    fill_sums,
    fold,
    piece_length,
    slices,
    sum_at,
)
from fastsmooth._kernels.ramps.tails import (
    KEPT,
    MISSED,
    SPARE,
    VALID,
    keep,
    read_magnitudes,
    with_margin,
)
from fastsmooth._kernels.simd.lanes import WIDTH, store

#: 65,536 over the golden ratio. Its multiples spread evenly, without a period.
_GOLDEN = 40503
_FEWEST_SAMPLES = 32

# To save passes over the input, a fold or else the tails may take these shares of its size.
_FOLD_SHARE, _TAILS_SHARE = 1 / 4, 1 / 8

_VALUES_PER_FOLD = VALUES_PER_BLOCK // 4

#: Values, their fold if they are one piece, and the steps in the lead and in a piece.
_Source: TypeAlias = tuple[NDArray[Any], Floats, int, int]

#: Neighbouring spans that share a pass: the first and the one after the last, the stride of their
#: sample, and the room for each job's tails.
_Part: TypeAlias = tuple[int, int, int, int]

#: The groups of sites to take together, the steps in the lead and in a piece, and the parts.
_Plan: TypeAlias = tuple[list[slice], int, int, list[_Part]]


@kernel()
def _keep_tails(
    folded: InMatrix,
    lead: int,
    spans: InIntegers,
    averages: InIntegers,
    stride: int,
    floors: InMatrix,
    kept: OutMatrix,
    tallies: OutIntegerMatrix,
) -> None:
    """Add each job's sums to its tails. A ``stride`` above 1 takes one row in that many."""
    rows = folded.shape[1] // WIDTH
    for site in range(len(folded)):
        for place in range(len(spans)):
            span, average = spans[place], averages[place]
            size = block_rows(average)
            sums = np.empty((size + 1) * WIDTH)
            for first in range(lead, rows - stride + 1, size * stride):
                count = (rows - first) // stride
                count = size if count > size else count
                if stride == 1:
                    fill_sums(folded, site * rows + first, count, span, average, sums)
                else:
                    for taken in range(count):
                        row = first + taken * stride
                        # An uneven pace cannot fall into step with a daily cycle.
                        row += (row * _GOLDEN & 0xFFFF) * stride >> 16
                        store(sums, taken * WIDTH, sum_at(folded, site * rows + row, span, average))
                keep(sums, count * WIDTH, floors, site * len(spans) + place, kept, tallies)


@kernel()
def _store_results(
    found: InMatrix,
    tallies: OutIntegerMatrix,
    averages: InIntegers,
    first: int,
    stop: int,
    out: OutStrided,
    counts: OutStrided,
) -> None:
    """Copy the jobs of spans ``first`` to ``stop`` into ``out``, and turn their sums into means."""
    levels, job = found.shape[1] // 3, 0
    for site in range(out.shape[1]):
        for place in range(first, stop):
            for kind in range(3):
                for level in range(levels):
                    row = (kind * len(averages) + place) * levels + level
                    out[row, site] = found[job, kind * levels + level] / averages[place]
            counts[place, site] = tallies[job, VALID]
            job += 1


@driver
def _one_pass(
    source: _Source,
    spans: Integers,
    averages: Integers,
    probabilities: Floats,
    stride: int,
    floors: Floats,
    room: int,
    out: Floats,
) -> tuple[Integers, int]:
    """Fill each job's row with magnitudes times its average. Returns tallies and misses."""
    values, whole, lead, piece = source
    kept, tallies = np.empty((len(out), room + SPARE)), np.zeros((len(out), 4), np.int64)
    for start in range(0, len(values), piece):
        folded = fold(values, start, start + piece, lead) if piece < len(values) else whole
        _keep_tails(folded, lead, spans, averages, stride, floors, kept, tallies)
    return tallies, read_magnitudes(kept, tallies, floors, probabilities, stride > 1, out)


@driver
def _measure_part(
    source: _Source, spans: Integers, averages: Integers, probabilities: Floats, part: _Part
) -> tuple[Floats, Integers]:
    """Return each job's magnitudes times its average, and its tallies."""
    values, whole, lead, piece = source
    first, stop, stride, room = part
    spans, averages, steps = spans[first:stop], averages[first:stop], len(values)
    jobs = len(whole) * len(spans)
    no_floors, found = np.empty((jobs, 3)), np.empty((jobs, 3 * len(probabilities)))
    no_floors.fill(-np.inf)
    floors = np.empty(no_floors.shape) if stride > 1 else no_floors
    if stride > 1:
        least = 0
        for place in range(1, len(probabilities)):
            least = place if probabilities[place] < probabilities[least] else least
        lowest, samples = probabilities[least : least + 1], (steps + WIDTH) // stride
        _one_pass(source, spans, averages, lowest, stride, no_floors, samples, floors)
    tallies, missed = _one_pass(source, spans, averages, probabilities, 1, floors, room, found)
    for job in range(len(found) if missed else 0):
        if tallies[job, KEPT] == MISSED:
            site, place = divmod(job, len(spans))
            alone = values[:, site : site + 1], whole[site : site + 1], lead, piece
            span, average = spans[place : place + 1], averages[place : place + 1]
            again = _one_pass(
                alone, span, average, probabilities, 1, no_floors, steps, found[job : job + 1]
            )
            tallies[job, VALID] = again[0][0, VALID]
    return found, tallies


@driver
def _sampling(steps: int, average: int, probability: float) -> tuple[int, int]:
    """Return the stride of the sample, or 1 for none, and the room that a job's tails need."""
    # This balances the work on the sample against that on its margin. A sampled change costs its
    # whole window, so long windows are sampled thinly.
    stride = max(int(steps ** (1 / 3)), average // 4, 2)
    samples = steps // stride
    tail = (1 - probability) * samples
    if samples < _FEWEST_SAMPLES or with_margin(tail) > samples / 2:
        return 1, steps
    return stride, min(int(1.3 * stride * (with_margin(tail) + with_margin(tail / 2))), steps)


@driver
def plan(
    steps: int, sites: int, itemsize: int, spans: Any, averages: Any, probability: float
) -> _Plan:
    """Decide how to divide the work. Spans that the record is too short for get no part."""
    lead = 0
    for place in range(len(spans)):
        reach = spans[place] + averages[place] - 1
        lead = reach if lead < reach < steps else lead
    size = steps * sites * itemsize / 8
    folded = max(steps + WIDTH * lead, 1)
    together = max(min(_VALUES_PER_FOLD // folded, sites), 1)
    piece, budget = max(steps, 1), VALUES_PER_BLOCK
    if folded > max(budget, _FOLD_SHARE * size):
        # Pieces are folded anew for each part, so it is worth memory to have few parts.
        piece, budget = piece_length(lead, _VALUES_PER_FOLD), max(budget, int(_TAILS_SHARE * size))
    parts = [(0, 0, 0, 0)][:0]  # So numba knows the type.
    for place in range(len(spans)):
        if spans[place] + averages[place] > steps:
            continue
        stride, room = _sampling(steps, averages[place], probability)
        if len(parts) > 0:
            first, stop, last_stride, last_room = parts[-1]
            # A thinner sample than a span needs costs less than folding the pieces again.
            alike = stride == last_stride or (piece < steps and min(stride, last_stride) > 1)
            shared_room = max(room, last_room)
            if stop == place and alike and (place + 1 - first) * together * shared_room <= budget:
                parts[-1] = first, place + 1, max(stride, last_stride), shared_room
                continue
        parts.append((place, place + 1, stride, room))
    return slices(sites, together), lead, piece, parts


@driver
def blank_results(spans: int, probabilities: int, sites: int) -> tuple[Floats, Floats]:
    """Return ``(3 * spans * probabilities, sites)`` magnitudes and ``(spans, sites)`` counts."""
    out = np.empty((3 * spans * probabilities, sites))
    out.fill(np.nan)
    return out, np.zeros((spans, sites))


@driver
def fill_quantiles(
    record: NDArray[Any],
    sites: slice,
    spans: Integers,
    averages: Integers,
    probabilities: Floats,
    work: _Plan,
    out: Floats,
    counts: Floats,
) -> None:
    """Fill the columns of ``blank_results`` for one of the plan's groups of ``sites``."""
    values, steps, (_, lead, piece, parts) = record[:, sites], len(record), work
    whole = fold(values, 0, steps, lead) if piece >= steps else np.empty((values.shape[1], 0))
    for start in range(0, 0 if len(parts) else steps, piece):
        fold(values, start, start + piece, 0)  # Infinity is refused all the same.
    for part in parts:
        found, tallies = _measure_part(
            (values, whole, lead, piece), spans, averages, probabilities, part
        )
        _store_results(found, tallies, averages, part[0], part[1], out[:, sites], counts[:, sites])


@lru_cache(maxsize=64)
def _remembered_plan(*arguments: Any) -> _Plan:
    return plan(*arguments)


def quantiles(
    values: NDArray[Any], spans: Integers, averages: Integers, probabilities: Floats, workers: int
) -> tuple[Floats, Floats]:
    """Return ``(3, spans, probabilities, sites)`` magnitudes and ``(spans, sites)`` counts."""
    steps, sites = values.shape
    out, counts = blank_results(len(spans), len(probabilities), sites)
    lengths = tuple(spans.tolist()), tuple(averages.tolist())
    work = _remembered_plan(steps, sites, values.itemsize, *lengths, min(probabilities.tolist()))

    def fill(group: slice) -> None:
        fill_quantiles(values, group, spans, averages, probabilities, work, out, counts)

    map_blocks(fill, work[0], workers)
    return out.reshape(3, len(spans), len(probabilities), sites), counts

"""Exact quantiles of change in a Dask array, in memory that does not grow with its length.

This is radix selection. A pass counts the changes by their leading bits, which shows the buckets
that hold the wanted ranks. The next pass counts by more bits, within those buckets alone. It counts
exact values once they are few enough, which usually takes three passes.

A job is one site with one span. A bucket is named by its value nearest to zero.
"""

from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import split
from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import DataError, Panel
from fastsmooth._kernels.ramps.changes import changes
from fastsmooth._kernels.ramps.magnitudes import quantiles
from fastsmooth.ramps._spans import Spans

_USUAL_PASSES = 3

# The first pass keeps only the sign, the exponent and four more bits of each value.
_DROPPED_AT_FIRST = 48
_MOST_BUCKETS = 1 << 21
_MOST_BUCKETS_PER_JOB = 1 << 14
_LEAST_BITS_GAINED = 4
_SITES_AT_ONCE = 8

# Each job costs a task some calls of numpy, which fewer rows than this would not repay.
_FEWEST_ROWS_PER_TASK = 4096


class _Histogram(NamedTuple):
    """Distinct values with their last bits ``dropped``, and how often each occurs."""

    values: Floats
    counts: Integers
    dropped: int


class _Query(NamedTuple):
    """What a pass is to count for one job.

    It looks into the buckets of these ``sizes``, which lack their last ``dropped`` bits. It counts
    exact values, unless there are over ``most_values``: then it drops ``then_dropped`` bits.
    """

    sizes: Floats
    dropped: int
    then_dropped: int
    most_values: int


#: A site and the place of a span.
_Job: TypeAlias = tuple[int, int]

#: The first pass has no query: it counts everything.
_Queries: TypeAlias = dict[_Job, _Query | None]


def lazy_magnitudes(panel: Panel, spans: Spans, workers: int) -> tuple[Floats, Floats]:
    """Return ``(3, spans, probabilities, sites)`` magnitudes and ``(spans, sites)`` counts."""
    if not panel.suits_columns(_USUAL_PASSES, _FEWEST_ROWS_PER_TASK):
        return _by_rows(panel, spans, workers)
    groups = panel.map_sites(lambda values, _: quantiles(values, *spans, 1), workers)
    found, counts = zip(*groups, strict=True)
    return np.concatenate(found, axis=-1), np.concatenate(counts, axis=-1)


def _by_rows(panel: Panel, spans: Spans, workers: int) -> tuple[Floats, Floats]:
    counts = np.zeros((panel.sites, len(spans.spans)))
    found = np.full((*counts.shape, 3, len(spans.probabilities)), np.nan)
    lead = int(spans.reach[spans.reach < panel.length].max(initial=0))
    queries: _Queries = dict.fromkeys(product(range(panel.sites), range(len(spans.spans))))
    most = min(_MOST_BUCKETS // counts.size, _MOST_BUCKETS_PER_JOB)
    known: dict[_Job, _Histogram] = {}
    while queries:
        count, merge = partial(_count_rows, spans, queries), partial(_merge, queries)
        [counted] = panel.map_rows(count, workers, lead=lead, merge=merge)
        asked, queries = queries, {}
        for job, new in counted.items():
            query = asked[job]
            known[job] = new if query is None else _refined(known[job], query, new)
            counts[job] = known[job].counts.sum()
            if counts[job]:
                found[job], sizes = _read_magnitudes(known[job], spans.probabilities)
                if new.dropped:
                    queries[job] = _next_query(sizes, new.dropped, most)
    return found.transpose(2, 1, 3, 0), counts.T


def _count_rows(
    spans: Spans, queries: _Queries, values: NDArray[Any], rows: slice
) -> dict[_Job, _Histogram]:
    counted = {}
    for sites in split(values.shape[1], _SITES_AT_ONCE):
        for place, (span, average) in enumerate(zip(spans.spans, spans.averages, strict=True)):
            jobs = [(site, place) for site in range(sites.start, sites.stop)]
            if not queries.keys().isdisjoint(jobs):
                own = changes(values[:, sites], int(span), int(average))[rows.start - rows.stop :]
                for job, column in zip(jobs, own.T, strict=True):
                    if job in queries:
                        counted[job] = _histogram(column, queries[job])
    return counted


def _histogram(values: Floats, query: _Query | None) -> _Histogram:
    if query is None:
        counts = np.bincount((values.view(np.uint64) >> _DROPPED_AT_FIRST).view(np.int64))
        leading = np.flatnonzero(counts)
        buckets = (leading << _DROPPED_AT_FIRST).view(np.float64)
        is_number = ~np.isnan(buckets)
        return _Histogram(buckets[is_number], counts[leading[is_number]], _DROPPED_AT_FIRST)
    large = values[np.abs(values) >= query.sizes[0]]
    sizes = _truncated(np.abs(large), query.dropped)
    wanted = large[query.sizes[np.searchsorted(query.sizes, sizes, "right") - 1] == sizes]
    return _added_up([_Histogram(wanted, np.ones(len(wanted), np.int64), 0)], query)


def _merge(
    queries: _Queries, one: dict[_Job, _Histogram], other: dict[_Job, _Histogram]
) -> dict[_Job, _Histogram]:
    return {job: _added_up([one[job], other[job]], query) for job, query in queries.items()}


def _added_up(parts: list[_Histogram], query: _Query | None) -> _Histogram:
    """Add histograms up, with fewer bits if there would be too many buckets."""
    dropped = max(part.dropped for part in parts)
    every = _truncated(np.concatenate([part.values for part in parts]), dropped)
    values, places = np.unique(every, return_inverse=True)
    counts = np.bincount(places, np.concatenate([part.counts for part in parts]), len(values))
    joined = _Histogram(values, counts.astype(np.int64), dropped)
    if query and len(values) > query.most_values and dropped < query.then_dropped:
        return _added_up([joined._replace(dropped=query.then_dropped)], query)
    return joined


def _truncated(values: Floats, dropped: int) -> Floats:
    return (values.view(np.int64) & -(1 << dropped)).view(np.float64)


def _refined(old: _Histogram, query: _Query, new: _Histogram) -> _Histogram:
    """Put the finer buckets in the place of those that were looked into."""
    stays = ~np.isin(np.abs(old.values), query.sizes)
    if old.counts[~stays].sum() != new.counts.sum():
        raise DataError("power gave other values when it was computed again; persist it first")
    values = np.append(old.values[stays], new.values)
    counts = np.append(old.counts[stays], new.counts)
    return _Histogram(values, counts, new.dropped)


def _read_magnitudes(histogram: _Histogram, probabilities: Floats) -> tuple[Floats, Floats]:
    """Return up, down and absolute, and the sizes of the buckets that they were read from."""
    last, both_sides = histogram.counts.sum() - 1, (1 + probabilities) / 2
    signed = histogram.values
    found, sizes = [], []
    for values, levels in (signed, both_sides), (-signed, both_sides), (abs(signed), probabilities):
        order, positions = np.argsort(values), last * levels
        ranks = np.array([np.floor(positions), np.ceil(positions)])
        lower, upper = values[order][
            np.searchsorted(histogram.counts[order].cumsum(), ranks, "right")
        ]
        found.append(lower + (upper - lower) * (positions - ranks[0]))
        sizes += [abs(lower), abs(upper)]
    return np.array(found), np.unique(sizes)


def _next_query(sizes: Floats, dropped: int, most_values: int) -> _Query:
    buckets = 2 * len(sizes)
    gained = max((most_values // buckets).bit_length() - 1, _LEAST_BITS_GAINED)
    return _Query(sizes, dropped, max(dropped - gained, 0), max(most_values, buckets << gained))

"""Turning a stretch of a record into sections. It holds no data, so Dask tasks can carry it."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, Outcome, map_blocks, split
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._kernels.koopman.arnoldi import Sections, all_whole, surveyed
from fastsmooth._kernels.koopman.snapshots import FIRST, WHOLE
from fastsmooth.koopman._layout import Layout

_FEWEST_SECTIONS = 16
_MOST_GROUPS = 8
_VALUES_PER_PIECE = 1 << 15
_VALUES_PER_VIEW = 1 << 19


class Reader(NamedTuple):
    """How to read sections. The later steps of a snapshot come as further sites.

    Attributes:
        layout: Where the sections lie.
        columns: The sites that take part, or ``None`` for all.
        weights: A factor for each of those sites, or ``None``.
        partial: Whether a section is used where only some sites have no gap.
        has_gaps: Whether gaps must be looked for.
        scale: A factor for all values.
    """

    layout: Layout
    columns: Integers | None
    weights: Floats | None
    partial: bool
    has_gaps: bool = True
    scale: float = 1.0

    def numbers(self, values: NDArray[Any]) -> Floats:
        """Return the weighted float64 values of the sites that take part."""
        numbers = np.asarray(
            values if self.columns is None else values[:, self.columns], np.float64
        )
        if self.weights is not None:
            numbers = numbers * self.weights
        if (delays := self.layout.delays) > 1:
            steps = len(numbers) - delays + 1
            numbers = np.hstack([numbers[lag : lag + steps] for lag in range(delays)])
        return numbers

    def survey(self, numbers: Floats) -> tuple[Booleans, Floats]:
        """Return the mask of rows, and the facts of ``snapshots.survey`` for each site."""
        size, shift, _, delays, *_ = self.layout
        whole, facts = surveyed(numbers, size, shift)
        if delays > 1 or not self.partial:
            by_delay = whole.reshape(len(whole), delays, -1)
            by_delay &= by_delay.all(axis=1 if self.partial else (1, 2), keepdims=True)
            facts = facts.reshape(len(facts), delays, -1).max(axis=1)
            facts[WHOLE] = by_delay[:, 0].sum(axis=0)
        return whole, facts

    def facts(self, values: NDArray[Any]) -> Floats:
        """Return the facts alone."""
        return self.survey(self.numbers(values))[1]

    def sections(self, values: NDArray[Any]) -> Sections:
        """Return the sections, of which the first starts with ``values``."""
        numbers, size, shift = self.numbers(values), self.layout.size, self.layout.shift
        whole = self.survey(numbers)[0] if self.has_gaps else all_whole(numbers, size, shift)
        return Sections(numbers, whole, size, shift, self.scale)

    def sections_per_chunk(self, values: NDArray[Any]) -> int:
        """Return how many sections outweigh what a chunk costs by itself.

        A chunk that ``numbers`` must copy is kept small enough for the cache.
        """
        size, shift, _, delays, *_ = self.layout
        rows = delays * (values.shape[1] if self.columns is None else len(self.columns))
        is_whole = self.columns is None and self.weights is None and delays == 1
        most = _VALUES_PER_VIEW if is_whole and values.dtype == np.float64 else VALUES_PER_BLOCK
        return max(most // (shift * rows), 4 * size // rows, _FEWEST_SECTIONS * (shift < size), 1)

    def reduce(
        self,
        function: Callable[[NDArray[Any]], Outcome],
        merge: Callable[[Outcome, Outcome], Outcome],
        workers: int,
        values: NDArray[Any],
    ) -> Outcome:
        """Merge ``function`` of all chunks, in an order that threads do not change."""
        layout = self.layout._replace(first=0)
        count = (len(values) - layout.reach) // layout.shift + 1
        chunks = split(count, self.sections_per_chunk(values))

        def merge_group(group: slice) -> Outcome:
            parts = (values[layout.steps(chunk.start, chunk.stop)] for chunk in chunks[group])
            return reduce(merge, map(function, parts))

        groups = split(len(chunks), -(-len(chunks) // _MOST_GROUPS))
        return reduce(merge, map_blocks(merge_group, groups, workers))


def join_facts(one: Floats, other: Floats) -> Floats:
    """Return the facts of two stretches together."""
    joined: Floats = np.maximum(one, other)
    joined[FIRST:] = one[FIRST:] + other[FIRST:]
    return joined


def pieces(sections: Sections) -> Iterator[Sections]:
    """Cut sections into runs whose snapshot matrix fits the cache, or is about square."""
    values, whole, size, shift, scale = sections
    rows = max(_VALUES_PER_PIECE // size, size)
    for run in split(len(whole), rows // whole.shape[1]):
        yield Sections(values[run.start * shift :], whole[run], size, shift, scale)

"""Turning a chunk of a record into sections."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, Outcome, map_blocks, split
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._kernels.koopman.sites import FIRST_MODULI, VALID_SECTIONS
from fastsmooth._kernels.koopman.stacks import scan_stack
from fastsmooth._kernels.koopman.steps import Sections, all_valid
from fastsmooth.koopman._layout import SectionLayout

_FEWEST_SECTIONS = 16
_MOST_GROUPS = 8
_VALUES_PER_PIECE = 1 << 15
_VALUES_PER_VIEW = 1 << 19


class SectionReader(NamedTuple):
    """How to read sections. It holds no data, so Dask tasks can carry it.

    With delays, the later steps of a snapshot become further columns, as if they were sites.

    Attributes:
        layout: Where the sections lie.
        columns: The sites that take part, or ``None`` for all.
        weights: A factor for each of those sites, or ``None``.
        partial: Whether a section is used where only some sites have no gap.
        has_gaps: Whether gaps must be looked for.
        scale: A factor for all values.
    """

    layout: SectionLayout
    columns: Integers | None
    weights: Floats | None
    partial: bool
    has_gaps: bool = True
    scale: float = 1.0

    def floats(self, values: NDArray[Any]) -> Floats:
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

    def scan(self, numbers: Floats) -> tuple[Booleans, Floats]:
        """Return the mask of rows, and the ``site_stats`` of ``sites.scan_sites``."""
        size, shift, _, delays, *_ = self.layout
        scanned = scan_stack(numbers[None], size, shift)
        valid, site_stats = scanned.valid[0], scanned.site_stats[0]
        if delays > 1 or not self.partial:
            by_delay = valid.reshape(len(valid), delays, -1)
            by_delay &= by_delay.all(axis=1 if self.partial else (1, 2), keepdims=True)
            site_stats = site_stats.reshape(len(site_stats), delays, -1).max(axis=1)
            site_stats[VALID_SECTIONS] = by_delay[:, 0].sum(axis=0)
        return valid, site_stats

    def site_stats(self, values: NDArray[Any]) -> Floats:
        """Return the ``site_stats`` of a chunk."""
        return self.scan(self.floats(values))[1]

    def sections(self, values: NDArray[Any]) -> Sections:
        """Return the sections of a chunk, which starts with the first of them."""
        numbers, size, shift = self.floats(values), self.layout.size, self.layout.shift
        valid = self.scan(numbers)[0] if self.has_gaps else all_valid(numbers, size, shift)
        return Sections(numbers, valid, size, shift, self.scale)

    def sections_per_chunk(self, values: NDArray[Any]) -> int:
        """Return how many sections make a chunk: enough to outweigh its fixed cost.

        A chunk that ``floats`` must copy is kept small enough for the cache.
        """
        size, shift, _, delays, *_ = self.layout
        rows = delays * (values.shape[1] if self.columns is None else len(self.columns))
        is_view = self.columns is None and self.weights is None and delays == 1
        most = values_per_chunk(values) if is_view else VALUES_PER_BLOCK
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


def values_per_chunk(values: NDArray[Any]) -> int:
    """Return the size of a chunk: smaller if the values must be converted, and so copied."""
    return _VALUES_PER_VIEW if values.dtype == np.float64 else VALUES_PER_BLOCK


def join_stats(one: Floats, other: Floats) -> Floats:
    """Return the ``site_stats`` of two chunks together."""
    joined: Floats = np.maximum(one, other)
    joined[FIRST_MODULI:] = one[FIRST_MODULI:] + other[FIRST_MODULI:]
    return joined


def pieces(sections: Sections) -> Iterator[Sections]:
    """Cut sections into runs whose snapshot matrix fits the cache, or is about square."""
    rows = max(_VALUES_PER_PIECE // sections.size, sections.size)
    count, columns = sections.valid.shape
    return map(sections.part, split(count, rows // columns))

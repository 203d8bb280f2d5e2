"""The snapshot matrix: a row for each section, delay and site, worked through in chunks."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import Outcome, worker_count
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import DataError, Panel
from fastsmooth._kernels.koopman.arnoldi import Sections, matrix_of
from fastsmooth._kernels.koopman.modal import scale_for
from fastsmooth._kernels.koopman.snapshots import HIGHEST, MINUS_LOWEST, WHOLE
from fastsmooth.koopman._reader import Reader, join_facts, pieces


class Snapshots:
    """A panel cut into sections. Each ``reduce`` is one pass over it, in memory or on Dask.

    Attributes:
        facts: Those of ``_kernels.snapshots.survey``, for the sites that take part.
        rows: The rows of the matrix: those without a gap.
        only: All sections, if they are one chunk.
    """

    only: Sections | None

    def __init__(self, panel: Panel, reader: Reader, workers: int) -> None:
        self.panel, self.reader, self.workers = panel, reader, worker_count(workers)
        layout = reader.layout
        self._survey()
        if not panel.lazy:
            unused = panel.values[layout.steps(0, layout.sections).stop :]
            if layout.shift > layout.reach or (len(unused) and np.isinf(unused).any()):
                panel.refuse_infinity()

    @property
    def columns(self) -> Integers:
        """The sites that take part."""
        columns = self.reader.columns
        return np.arange(self.panel.sites) if columns is None else columns

    @property
    def size(self) -> int:
        """The snapshots in a section: the matrix's columns."""
        return self.reader.layout.size

    @property
    def rank_cutoff(self) -> float:
        """The share of the largest singular value below which ``numpy.linalg.lstsq`` drops one."""
        return float(np.finfo(np.float64).eps) * max(self.rows, self.size - 1)

    def keep(self, sites: Booleans) -> None:
        """Go on with the marked sites alone."""
        weights = None if self.reader.weights is None else self.reader.weights[sites]
        self.reader = self.reader._replace(columns=self.columns[sites], weights=weights)
        self._take(self.facts[:, sites])
        if self.only is not None:
            layout = self.reader.layout
            self.only = self.reader.sections(self.panel.values[layout.steps(0, layout.sections)])

    def refuse_gaps(self, sites: Booleans) -> None:
        """Raise if one of the marked sites has a gap, which a record in one section must not."""
        if len(gappy := self.columns[sites & (self.facts[WHOLE] == 0)]):
            row = int(np.isnan(self.panel.values[:, gappy[0]]).argmax())
            raise DataError(
                f"{self.panel.name} has a gap (NaN) at {self.panel.describe_sites(gappy[:1])}, "
                f"{self.panel.describe_time(row)}, and is one section; pass section, so that the "
                "rest is used, or fill gaps with fastsmooth.fill_gaps"
            )

    def cut(self, first: int, stop: int) -> None:
        """Go on with these snapshots of each section alone."""
        layout = self.reader.layout._replace(size=stop - first, first=first)
        self.reader = self.reader._replace(layout=layout)
        self._survey()

    def reduce(
        self,
        function: Callable[[Sections], Outcome],
        merge: Callable[[Outcome, Outcome], Outcome] = operator.add,
    ) -> Outcome:
        """Merge ``function`` of all chunks, in their order. It must not hold the snapshots."""
        if self.only is not None:
            return function(self.only)
        reader = self.reader
        return self._over_chunks(lambda values: function(reader.sections(values)), merge)

    def matrix(self) -> Floats:
        """Return the whole matrix."""
        return np.concatenate(self.reduce(lambda sections: [matrix_of(sections)]))

    def reduced(self) -> Floats:
        """Return a matrix with the same products of columns, and no more rows than columns."""
        empty = np.empty((0, self.size))
        return self.reduce(
            lambda sections: reduce(_triangle, map(matrix_of, pieces(sections)), empty), _triangle
        )

    def _survey(self) -> None:
        panel, reader, layout = self.panel, self.reader, self.reader.layout
        sites = panel.sites if reader.columns is None else len(reader.columns)
        layout.refuse_too_large(sites)
        self.only = None
        if panel.lazy or layout.sections > reader.sections_per_chunk(panel.values):
            self._take(self._over_chunks(reader.facts, join_facts))
        else:
            numbers = reader.numbers(panel.values[layout.steps(0, layout.sections)])
            whole, facts = reader.survey(numbers)
            self._take(facts)
            self.only = Sections(numbers, whole, layout.size, layout.shift, self.reader.scale)

    def _take(self, facts: Floats) -> None:
        layout, listed = self.reader.layout, facts.tolist()
        self.peak = max(*listed[HIGHEST], *listed[MINUS_LOWEST], 0.0)
        if self.peak == math.inf:
            self.panel.refuse_infinity()
            raise DataError(f"{self.panel.name} is too large for its weights; use a larger unit")
        whole = int(sum(listed[WHOLE]))
        self.facts, self.rows = facts, whole * layout.delays
        has_gaps = whole < layout.sections * facts.shape[1]
        self.reader = Reader(*self.reader[:4], has_gaps, scale_for(self.peak))

    def _over_chunks(
        self,
        function: Callable[[NDArray[Any]], Outcome],
        merge: Callable[[Outcome, Outcome], Outcome],
    ) -> Outcome:
        panel, reader, layout = self.panel, self.reader, self.reader.layout
        if not panel.lazy:
            values = panel.values[layout.steps(0, layout.sections)]
            return reader.reduce(function, merge, self.workers, values)
        starts = layout.first + layout.shift * np.arange(layout.sections)
        return panel.map_windows(
            lambda values, _: reader.reduce(function, merge, 1, values),
            starts,
            layout.reach,
            self.workers,
            merge=merge,
        )[0]


def _triangle(upper: Floats, lower: Floats) -> Floats:
    matrix = np.vstack([upper, lower])
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) > matrix.shape[1] else matrix

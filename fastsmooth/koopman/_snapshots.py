"""The snapshot matrix: one row per section, delay and site, worked through in chunks."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, Outcome, split, worker_count
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import DataError, Panel
from fastsmooth._kernels.koopman.sites import HIGHEST, MINUS_LOWEST, VALID_SECTIONS, scale_for
from fastsmooth._kernels.koopman.steps import Sections, matrix_of
from fastsmooth.koopman._reader import SectionReader, join_stats, pieces


class SnapshotMatrix:
    """A panel cut into sections. Each ``reduce`` is one pass over it, in memory or on Dask.

    Attributes:
        site_stats: Those of ``sites.scan_sites``, for the sites that take part.
        rows: The rows of the matrix: those without a gap.
        peak: The largest modulus of any value.
        single_chunk: All sections, if they are few enough to be held at once.
    """

    single_chunk: Sections | None

    def __init__(self, panel: Panel, reader: SectionReader, workers: int) -> None:
        self.panel, self.reader, self.workers = panel, reader, worker_count(workers)
        self._scan()
        if not panel.lazy:
            self._refuse_unscanned_infinity()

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
        self._use_stats(self.site_stats[:, sites])
        if self.single_chunk is not None:
            layout = self.reader.layout
            self.single_chunk = self.reader.sections(
                self.panel.values[layout.steps(0, layout.sections)]
            )

    def refuse_gaps(self, sites: Booleans) -> None:
        """Raise if one of the marked sites has a gap, which a record in one section must not."""
        if len(gappy := self.columns[sites & (self.site_stats[VALID_SECTIONS] == 0)]):
            row = int(np.isnan(self.panel.values[:, gappy[0]]).argmax())
            raise DataError(
                f"{self.panel.name} has a gap (NaN) at {self.panel.describe_sites(gappy[:1])}, "
                f"{self.panel.describe_time(row)}, and is one section; pass section, so that the "
                "rest is used, or fill gaps with fastsmooth.fill_gaps"
            )

    def cut(self, first: int, stop: int) -> None:
        """Go on with these snapshots of each section alone."""
        layout = self.reader.layout
        layout = layout._replace(size=stop - first, first=layout.first + first)
        self.reader = self.reader._replace(layout=layout)
        self._scan()

    def reduce(
        self,
        function: Callable[[Sections], Outcome],
        merge: Callable[[Outcome, Outcome], Outcome] = operator.add,
        run: slice | None = None,
    ) -> Outcome:
        """Merge ``function`` of all chunks in their order, or of a ``run`` of the sections.

        ``function`` may be sent to a Dask worker, so it must not refer to this object.
        """
        if self.single_chunk is not None:
            return function(self.single_chunk if run is None else self.single_chunk.part(run))
        reader = self.reader
        return self._over_chunks(lambda values: function(reader.sections(values)), merge, run)

    def matrix(self) -> Floats:
        """Return the whole matrix."""
        return np.concatenate(self.reduce(lambda sections: [matrix_of(sections)]))

    def reduced(self) -> Floats:
        """Return a matrix with the same products of columns, and no more rows than columns."""
        empty = np.empty((0, self.size))
        return self.reduce(
            lambda sections: reduce(_triangle, map(matrix_of, pieces(sections)), empty), _triangle
        )

    def _scan(self) -> None:
        """Find the gaps and the sites' statistics. A single chunk is kept for the later passes."""
        panel, reader, layout = self.panel, self.reader, self.reader.layout
        self.single_chunk = None
        if panel.lazy or layout.sections > reader.sections_per_chunk(panel.values):
            self._use_stats(self._over_chunks(reader.site_stats, join_stats))
        else:
            numbers = reader.floats(panel.values[layout.steps(0, layout.sections)])
            valid, site_stats = reader.scan(numbers)
            self._use_stats(site_stats)
            self.single_chunk = Sections(
                numbers, valid, layout.size, layout.shift, self.reader.scale
            )

    def _refuse_unscanned_infinity(self) -> None:
        """Look at the steps after the last section, and at those between sections."""
        panel, layout, columns = self.panel, self.reader.layout, self.reader.columns
        start = 0 if layout.shift > layout.reach else layout.steps(0, layout.sections).stop
        rest = panel.values[start:]
        for rows in split(len(rest), VALUES_PER_BLOCK // len(self.columns)):
            if np.isinf(rest[rows] if columns is None else rest[rows, columns]).any():
                panel.refuse_infinity()

    def _use_stats(self, site_stats: Floats) -> None:
        """Set what follows from the sites' statistics: the rows, the peak and the scale."""
        layout, listed = self.reader.layout, site_stats.tolist()
        self.peak = max(*listed[HIGHEST], *listed[MINUS_LOWEST], 0.0)
        if self.peak == math.inf:
            self.panel.refuse_infinity()
            raise DataError(f"{self.panel.name} is too large for its weights; use a larger unit")
        valid = int(sum(listed[VALID_SECTIONS]))
        self.site_stats, self.rows = site_stats, valid * layout.delays
        has_gaps = valid < layout.sections * site_stats.shape[1]
        self.reader = SectionReader(*self.reader[:4], has_gaps, scale_for(self.peak))

    def _over_chunks(
        self,
        function: Callable[[NDArray[Any]], Outcome],
        merge: Callable[[Outcome, Outcome], Outcome],
        run: slice | None = None,
    ) -> Outcome:
        panel, reader, layout = self.panel, self.reader, self.reader.layout
        start, stop = (0, layout.sections) if run is None else (run.start, run.stop)
        if not panel.lazy:
            values = panel.values[layout.steps(start, stop)]
            return reader.reduce(function, merge, self.workers, values)
        starts = layout.first + layout.shift * np.arange(start, stop)
        return panel.map_windows(
            lambda values, _: reader.reduce(function, merge, 1, values),
            starts,
            layout.reach,
            self.workers,
            merge=merge,
        )[0]


def _triangle(upper: Floats, lower: Floats) -> Floats:
    """Stack two matrices, and keep the triangle of their QR factorisation if they are tall."""
    matrix = np.vstack([upper, lower])
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) > matrix.shape[1] else matrix

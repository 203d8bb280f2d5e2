"""The indexes of many weighted sets of a record's sites."""

from collections.abc import Iterable, Iterator

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import Panel
from fastsmooth._input.errors import held_warnings
from fastsmooth._kernels.koopman.arnoldi import (
    NO_GRAMS,
    Sections,
    grams_of_sites,
    index_cases,
    surveyed,
)
from fastsmooth._kernels.koopman.snapshots import WHOLE
from fastsmooth.koopman._layout import Layout
from fastsmooth.koopman._methods import Method
from fastsmooth.koopman._mode_indexes import most_dominant, step_by_step, warn_about_sites
from fastsmooth.koopman._nights import cut_nights, night_share, per_peak
from fastsmooth.koopman._reader import Reader
from fastsmooth.koopman._snapshots import Snapshots

_MOST_SNAPSHOTS_AT_ONCE = 1024


class CaseSolver:
    """Takes the shared way for each case that allows it, and else that of the single call."""

    def __init__(
        self,
        panel: Panel,
        layout: Layout,
        method: Method,
        modes: int | None,
        blocks: Iterable[Floats],
    ) -> None:
        """``blocks`` are the ``(cases, sites)`` weights of all cases."""
        self._panel, self._layout, self._method, self._modes = panel, layout, method, modes
        self.most_modes = min(layout.size - 1, modes or layout.size)
        uses, totals = np.zeros((2, panel.sites))
        for weights in blocks:
            uses += np.count_nonzero(weights, axis=0)
            totals += weights.sum(axis=0)
        used = np.flatnonzero(uses)
        self._all = Reader(layout, used, totals[used] / uses[used], partial=True)
        layout.refuse_too_large(len(used))

        self._used, self._sections, self._grams = used, None, NO_GRAMS
        if method.is_arnoldi and layout.delays == 1 and layout.size <= _MOST_SNAPSHOTS_AT_ONCE:
            values = panel.values[layout.steps(0, layout.sections)]
            values = np.asfortranarray(values[:, used], np.float64)
            whole, self._facts = surveyed(values, layout.size, layout.shift)
            self._sections = Sections(values, whole, layout.size, layout.shift, 1.0)
            if layout.is_cut and uses.sum() > 2 * len(used):
                self._grams = grams_of_sites(self._sections, self._facts)

    def solve(self, weights: Floats, tables: Floats) -> Iterator[tuple[int, int, float]]:
        """Fill each case's ``Indexes.table``, and yield its modes, sections and coverage."""
        if self._sections is None:
            yield from map(self._solve_alone, weights, tables)
            return
        layout, dt, own = self._layout, self._panel.dt, weights.take(self._used, axis=1)
        possible = (np.count_nonzero(own, axis=1) * layout.sections).tolist()
        if not layout.is_cut:
            # The single call knows which gaps to refuse.
            own[own @ (self._facts[WHOLE] == 0) > 0] = 0
        found = np.empty((len(own), 4, layout.size - 1)) if self._modes else tables
        night, rows_of_all = night_share(layout, dt), found.reshape(-1, layout.size - 1)
        counts = index_cases(self._sections, self._facts, night, own, self._grams, dt, rows_of_all)
        for case, (modes, sections, rows) in enumerate(counts.tolist()):
            if not sections:
                yield self._solve_alone(weights[case], tables[case])
                continue
            kept = self._keep(found[case, :, :modes], tables[case]) if self._modes else modes
            yield kept, sections, rows / possible[case]

    def warn(self) -> None:
        """Give the single call's warning, for all sites that are used, at their mean weights."""
        snapshots = Snapshots(self._panel, self._all, 1)
        share = night_share(self._layout, self._panel.dt)
        cut_nights(snapshots, per_peak(snapshots.facts), share, arnoldi=self._method.is_arnoldi)
        warn_about_sites(self._panel, snapshots.columns, snapshots.facts, self._layout.sections)

    def _solve_alone(self, weights: Floats, table: Floats) -> tuple[int, int, float]:
        sites = np.flatnonzero(weights)
        reader = Reader(self._layout, sites, weights[sites], partial=True)
        with held_warnings():
            found = step_by_step(Snapshots(self._panel, reader, 1), self._method)
        return self._keep(found.table, table), found.sections, found.coverage

    def _keep(self, found: Floats, table: Floats) -> int:
        kept = most_dominant(found, self._modes)
        table[:, : kept.shape[1]] = kept
        return int(kept.shape[1])

"""The Koopman index of many sets of sites, or of many records."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth import koopman
from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Duration, Floats, Integers, Series, Table
from fastsmooth._input import DataError, Panel, number, read_panel, warn
from fastsmooth._input.errors import held_warnings, list_names
from fastsmooth._kernels.koopman.phasors import COHERENCE_ROW, FREQUENCY_ROW, REPLICATE_ROWS
from fastsmooth.batch._cases import Cases, Members, read_subsets, require_one
from fastsmooth.batch._stack import Stack, read_stack
from fastsmooth.koopman._cases import SubsetIndexer
from fastsmooth.koopman._curve import area_under
from fastsmooth.koopman._dmd import Rank
from fastsmooth.koopman._interval import later_starts, pool_starts, with_blocks
from fastsmooth.koopman._methods import MethodName
from fastsmooth.koopman._own_method import OwnMethod
from fastsmooth.koopman._plan import IndexPlan, Normalise, read_plan
from fastsmooth.koopman._stacks import ModeTables, index_records, records_per_stack

# Enough blocks to keep threads busy, and each long enough to hold many cases of one size.
_STACKS_PER_BLOCK = 16
_FEWEST_BLOCKS = 4


@dataclass(frozen=True, repr=False, eq=False)
class SmoothingIndexes(Result):
    """The fields of ``koopman.SmoothingIndex``, with one row per case and one column per mode.

    With ``over``, each record is a case. Cases differ in their number of modes, so rows end in NaN.
    A record that has no index has no modes.

    Attributes:
        frequency: Hertz, rising along each row.
        coherence: The coherence index of each mode.
        ratio: The ratio index of each mode.
        dominance: Each mode's size at the last snapshot, in the unit of the weighted ``power``.
        modes: How many modes each case has.
        sections: How many sections each case used.
        coverage: The share of its sites' sections that each case used, from 0 to 1.
        cases: The labels of the cases or records.
    """

    frequency: Floats
    coherence: Floats
    ratio: Floats
    dominance: Floats
    modes: Integers
    sections: Integers
    coverage: Floats
    cases: Sequence[Any] = field(repr=False)

    def case(self, row: int) -> koopman.SmoothingIndex:
        """Return one case as the single call does.

        Args:
            row: The case's place, from 0.

        Returns:
            Its indexes, without the NaN at the end.

        Raises:
            DataError: If the record has no index.
        """
        if not self.modes[row]:
            raise DataError(f"record {self.cases[row]} has no index; the single call says why")
        known = row, slice(self.modes[row])
        return koopman.SmoothingIndex(
            frequency=self.frequency[known],
            coherence=self.coherence[known],
            ratio=self.ratio[known],
            dominance=self.dominance[known],
            sections=int(self.sections[row]),
            coverage=float(self.coverage[row]),
        )

    def integrated(self, f_max: float | None = None) -> Floats:
        """Return the area under each case's coherence, as ``koopman.SmoothingIndex`` does.

        Args:
            f_max: Hertz. An area ends there or at the case's top frequency, whichever is lower.

        Returns:
            One area per case, in hertz. Lower is smoother.
        """
        top = math.inf if f_max is None else number(f_max, "f_max", 0)
        blocks = split(len(self.modes), VALUES_PER_BLOCK // (8 * self.frequency.shape[1]))
        width = self.modes.max()
        areas = [
            area_under(self.frequency[rows, :width], self.coherence[rows, :width], top)
            for rows in blocks
        ]
        return np.where(self.modes > 0, np.concatenate(areas), np.nan)

    def to_pandas(self) -> Table:
        """Return the integrated coherence, and how much data gave it, one row per case."""
        counts = {name: getattr(self, name) for name in ("modes", "sections", "coverage")}
        return table({"integrated": self.integrated(), **counts}, case=self.cases)


def smoothing_index(
    power: Series,
    dt: Duration | None = None,
    *,
    cases: Any = None,
    members: Any = None,
    over: int | str | None = None,
    section: Duration | None = None,
    shift: Duration | None = None,
    delays: int = 1,
    method: MethodName | OwnMethod = "arnoldi",
    rank: Rank = None,
    modes: int | None = None,
    normalise: Normalise = "largest",
    workers: int = 1,
    progress: bool = False,
) -> SmoothingIndexes:
    """Return ``koopman.smoothing_index`` for each of many sets of sites, or of many records.

    Pass one of ``cases``, ``members`` and ``over``. A case is the single call on its own sites,
    each times its weight. The products of each site's snapshots are found once, and added up for
    each case. There is at most one warning for all cases. The record is read into memory, but a
    Dask stack is read one chunk of records at a time.

    The default coherence falls with the number of sites, and so flatters large cases. If the cases
    differ in size, pass ``normalise="site"``.

    Args:
        power: ``(time, sites)`` values of sites of like size, in any unit. With ``over``, a numpy,
            xarray or Dask array that has one more axis.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out. Each case
            needs two sites. Columns with labels are matched to the sites by label.
        members: In place of ``cases``, the ``(cases, k)`` column numbers of each case's sites.
        over: The axis along which records are stacked, by number or by xarray name. Row ``k`` of
            the result is then the single call on record ``k``. A record that the single call
            refuses, as for its gaps, is NaN, with a warning.
        section: The length of a section in seconds, or as text. By default the whole series is one,
            and the cases' sites must have no gap.
        shift: The seconds from one section to the next, or text; by default a third of a section.
        delays: How many copies of the series to stack, each one step later than the one before.
        method: "arnoldi", "dmd" or "tls", or a function, as in the single call. Only "arnoldi"
            shares work, and only without ``delays``.
        rank: The most modes that "dmd" and "tls" keep, or "auto" for those above the noise.
        modes: Keep only this many of each case's most dominant modes.
        normalise: "largest" divides each section's phasors by the largest, as the paper does.
            "site" gives each site unit power in each mode.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        The indexes of each case and mode.

    Raises:
        DataError: Where the single call would for a case, or for all records, and for an infinite
            value. The message names the case or the record.

    See Also:
        fastsmooth.koopman.smoothing_index: The single call, and the formulas.

    Examples:
        >>> weather = np.random.default_rng(0).normal(size=(100, 1))
        >>> cases = [[1, 1, 0], [1, 0, 1]]
        >>> found = smoothing_index(weather * [1, 1, -1], 1, cases=cases, section=8)
        >>> found.integrated(f_max=0.25).round(6)
        array([ 0.25, -0.25])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition: a numerical test with wind speed predictions in Japan,
        equations 9, 10 and 17.
    """
    require_one(cases=cases, members=members, over=over)
    options = section, shift, delays, method, rank, modes, normalise
    if over is None:
        panel = read_panel(power, dt, scan=False)
        plan, subsets = read_plan(panel, *options), read_subsets(panel, cases, members, fewest=2)
        results = _Results(plan, len(subsets))
        _index_subsets(panel, plan, subsets, results.store, workers, progress)
        return results.labelled(subsets.labels)
    stack = read_stack(power, dt, over)
    plan = read_plan(stack.first, *options)
    results = _Results(plan, len(stack))
    _index_records(stack, plan, results.store, workers, progress)
    return results.labelled(stack.labels)


def mean_coherence(
    panel: Panel,
    subsets: Cases,
    *,
    section: Duration | None,
    shift: Duration | None,
    normalise: Normalise = "largest",
    seed: int,
    workers: int,
) -> tuple[Floats, Floats]:
    """Return each case's mean coherence over frequency, and its ``(blocks, cases)`` replicates.

    The replicates are for ``resampling``. They allow for the weather, and for the step at which the
    sections start.
    """
    plan = with_blocks(read_plan(panel, section, shift, normalise=normalise), panel.length, seed)
    by_start = [_mean_coherence(panel, plan, subsets, workers)]
    for later in later_starts(plan, panel.length):
        with held_warnings(), suppress(DataError):
            by_start.append(_mean_coherence(panel, later, subsets, workers))
    means = np.array(by_start)
    return means[0, 0], pool_starts(means[:, 0], means[:, 1:])


def _mean_coherence(panel: Panel, plan: IndexPlan, subsets: Cases, workers: int) -> Floats:
    """Return one row for all sections, and then one without each block of them."""
    means = np.empty((1 + plan.blocks, len(subsets)))
    rows = [COHERENCE_ROW, *range(REPLICATE_ROWS, REPLICATE_ROWS + plan.blocks)]

    def store(found: ModeTables) -> None:
        frequency, curves = found.tables[:, FREQUENCY_ROW], np.concatenate(found.tables[:, rows])
        areas = area_under(frequency.repeat(len(rows), axis=0), curves, math.inf)
        top = np.fmax.reduce(frequency, axis=1)
        means[:, found.numbers] = areas.reshape(-1, len(rows)).T / np.where(top > 0, top, np.nan)

    _index_subsets(panel, plan, subsets, store, workers, progress=False)
    return means


class _Results:
    """The arrays of a ``SmoothingIndexes``, which threads fill in any order."""

    def __init__(self, plan: IndexPlan, count: int) -> None:
        plan.layout.refuse_too_large(2)
        self._plan, self._lock = plan, Lock()
        width = min(plan.layout.size - 1, plan.modes or plan.layout.size)
        self._tables = np.full((count, REPLICATE_ROWS, width), np.nan)
        self._modes, self._sections = np.zeros((2, count), np.int64)
        self._coverage = np.zeros(count)

    def store(self, found: ModeTables) -> None:
        """Put some cases in their rows, with the modes that are to be kept."""
        numbers = found.numbers
        self._sections[numbers], self._coverage[numbers] = found.sections, found.coverage
        if self._plan.modes is None:
            self._store_tables(numbers, found.tables, found.modes)
            return
        for case, own, modes in zip(numbers, found.tables, found.modes, strict=True):
            kept = self._plan.most_dominant(own[:, :modes])
            self._store_tables(case, kept, kept.shape[1])

    def labelled(self, labels: Sequence[Any]) -> SmoothingIndexes:
        """Return the finished result."""
        frequency, coherence, ratio, dominance = self._tables.transpose(1, 0, 2)
        counts = self._modes, self._sections, self._coverage
        return SmoothingIndexes(frequency, coherence, ratio, dominance, *counts, labels)

    def _store_tables(self, numbers: Any, tables: Floats, modes: Any) -> None:
        with self._lock:
            # A user's own method may find more modes than there are snapshots.
            if (missing := tables.shape[-1] - self._tables.shape[-1]) > 0:
                more = (0, 0), (0, 0), (0, missing)
                self._tables = np.pad(self._tables, more, constant_values=np.nan)
            self._tables[numbers, :, : tables.shape[-1]], self._modes[numbers] = tables, modes


def _index_subsets(
    panel: Panel,
    plan: IndexPlan,
    subsets: Cases,
    store: Callable[[ModeTables], None],
    workers: int,
    progress: bool,
) -> None:
    """Hand all cases' results to ``store``, and give one warning for them all."""
    uses, most_sites = subsets.uses(), int(subsets.sizes().max())
    indexer = SubsetIndexer(panel, plan, uses, most_sites)

    @contextmanager
    def naming(case: int) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            raise DataError(f"in {subsets.describe(case)}: {error}") from None

    def fill(block: slice) -> None:
        for found in indexer.index(*subsets.sparse(block), block.start, naming):
            store(found)

    per_stack = records_per_stack(plan, panel.length, most_sites)
    size = min(max(len(subsets) // _FEWEST_BLOCKS, per_stack), _STACKS_PER_BLOCK * per_stack)
    subsets.run(fill, size, workers, progress)
    if indexer.may_warn:
        indexer.warn(_mean_weights(subsets, uses))


def _mean_weights(subsets: Cases, uses: Integers) -> Floats | None:
    """Return each site's mean weight in the cases that use it, or ``None`` if all are 1."""
    if isinstance(subsets, Members) or subsets.table.dtype == np.bool_:
        return None
    blocks = split(len(subsets), VALUES_PER_BLOCK // subsets.sites)
    return np.asarray(sum(subsets[block].sum(axis=0) for block in blocks) / np.maximum(uses, 1))


def _index_records(
    stack: Stack, plan: IndexPlan, store: Callable[[ModeTables], None], workers: int, progress: bool
) -> None:
    """Hand all records' results to ``store``, and give one warning for them all."""
    messages: dict[int, str] = {}
    refusals: dict[int, str] = {}

    def index(values: NDArray[Any], first: int) -> None:
        try:
            for found in index_records(values, first, plan, stack.panel, stack.naming, messages):
                store(found)
        except DataError as error:
            # One month without data must not cost all the others.
            if len(values) > 1:
                for place in range(len(values)):
                    index(values[place : place + 1], first + place)
            elif np.isinf(values).any():
                raise error from None
            else:
                refusals[first] = str(error)

    def fill(values: NDArray[Any], block: slice) -> None:
        index(values, block.start)

    stack.run(
        fill, records_per_stack(plan, stack.first.length, stack.first.sites), workers, progress
    )
    if len(refusals) == len(stack):
        raise DataError(refusals[0])
    notes = []
    if refusals:
        lost = f"the result is NaN for {len(refusals)} of {len(stack)} records"
        notes.append(f"{lost}; {refusals[min(refusals)]}")
    if messages:
        first, *others = sorted(messages)
        more = f". These records have warnings too: {list_names(stack.labels[k] for k in others)}"
        notes.append(f"in {stack.describe(first)}: {messages[first]}{more if others else ''}")
    if notes:
        warn("; ".join(notes))

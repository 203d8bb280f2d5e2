"""The indexes of a stack of records.

The kernels take the whole stack at once. Any record that they cannot finish then takes the steps of
the single call.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._input.errors import held_warnings
from fastsmooth._kernels.koopman.stacks import ScannedStack, SiteGrams, scan_stack
from fastsmooth._kernels.koopman.steps import NO_SITE_GRAMS
from fastsmooth.koopman._mode_indexes import ModeTable, index_in_steps
from fastsmooth.koopman._plan import IndexPlan
from fastsmooth.koopman._reader import SectionReader
from fastsmooth.koopman._warnings import may_warn, warn_about_sites

#: Returns a context in which an error names the case or record of this number.
Naming: TypeAlias = Callable[[int], AbstractContextManager[None]]

_VALUES_PER_STACK = 1 << 18


class ModeTables(NamedTuple):
    """The fields of several ``ModeTable``, for the cases or records of these ``numbers``.

    ``tables`` is ``(cases, rows, modes)``, with NaN beyond each case's ``modes``.
    """

    numbers: Integers
    tables: Floats
    modes: Integers
    sections: NDArray[Any]
    coverage: Floats

    @classmethod
    def of_one(cls, number: int, found: ModeTable) -> "ModeTables":
        """Wrap the result of a single call."""
        fields = number, found.table, found.table.shape[1], found.sections, found.coverage
        return cls(*(np.asarray(field)[None] for field in fields))


def records_per_stack(plan: IndexPlan, length: int, sites: int) -> int:
    """Return how many records, with the weights of their modes, stay in the cache together."""
    return max(_VALUES_PER_STACK // (length * sites + plan.layout.size**2), 1)


def index_by_kernels(
    plan: IndexPlan, stack: ScannedStack, numbers: Integers, site_grams: SiteGrams = NO_SITE_GRAMS
) -> tuple[list[ModeTables], list[int]]:
    """Return the results of the records that the kernels finish, and the places of the others."""
    tables, modes, sections, rows = plan.index_stack(stack, site_grams)
    found = ModeTables(numbers, tables, modes, sections, rows / stack.valid[0].size)
    if sections.all():
        return [found], []
    is_done = sections > 0
    done = [ModeTables._make(field[is_done] for field in found)] if is_done.any() else []
    return done, np.flatnonzero(~is_done).tolist()


def index_records(
    values: NDArray[Any],
    first: int,
    plan: IndexPlan,
    as_panel: Callable[[NDArray[Any]], Panel],
    naming: Naming,
    messages: dict[int, str],
) -> Iterator[ModeTables]:
    """Index ``(records, time, sites)`` values, whose records are numbered from ``first`` on.

    ``messages`` gets the warning of each record that has one.
    """
    layout, sites = plan.layout, values.shape[2]
    left = list(range(len(values)))
    if plan.suits_stacks(sites):
        is_interleaved = min(map(abs, values.strides[1:])) > values.itemsize
        floats = np.asarray(values, np.float64, order="C" if is_interleaved else "K")
        stack = scan_stack(floats, layout.size, layout.shift)
        found, left = index_by_kernels(plan, stack, first + np.arange(len(values)))
        is_doubtful = may_warn(stack.site_stats, layout.sections)
        is_doubtful[left] = False
        for place in np.flatnonzero(is_doubtful).tolist():
            panel, stats = as_panel(values[place]), stack.site_stats[place]
            with held_warnings() as held:
                warn_about_sites(panel, np.arange(sites), stats, layout.sections, plan.by_site)
            messages.update((first + place, message) for message in held)
        yield from found
    reader = SectionReader(layout, None, None, partial=True)
    for place in left:
        with naming(first + place), held_warnings() as held:
            alone = index_in_steps(as_panel(values[place]), reader, plan, 1)
        messages.update((first + place, message) for message in held)
        yield ModeTables.of_one(first + place, alone)

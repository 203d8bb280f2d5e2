"""The smoothing indexes of one record's modes, from the sites and sections that can give them."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Booleans, Complexes, Floats, Integers
from fastsmooth._input import DataError, Panel, describe_duration
from fastsmooth._kernels.koopman.phasors import COHERENCE, SECTIONS, SITE_POWER
from fastsmooth._kernels.koopman.sites import HIGHEST, MINUS_LOWEST, VARIES, scale_for
from fastsmooth._kernels.koopman.stacks import scan_stack
from fastsmooth._kernels.koopman.steps import Sections, matrix_of, sums_of, table_of
from fastsmooth.koopman._decomposition import Decomposition
from fastsmooth.koopman._methods import Method
from fastsmooth.koopman._nights import cut_nights
from fastsmooth.koopman._own_method import OwnMethod, own_modes
from fastsmooth.koopman._plan import IndexPlan
from fastsmooth.koopman._reader import SectionReader, pieces, values_per_chunk
from fastsmooth.koopman._snapshots import SnapshotMatrix
from fastsmooth.koopman._warnings import (
    GAP_CURE,
    LEAST_COVERAGE,
    has_capacities,
    warn_about_sites,
    why_left_out,
)

#: One pass over a run of sections. It takes the sums of the pass before, and returns its own.
_Pass: TypeAlias = Callable[[slice, Floats], Floats]


class ModeTable(NamedTuple):
    """The ``table`` of ``phasors.fill_tables``, and how much of the record gave it."""

    table: Floats
    sections: int
    coverage: float


class _Projected(NamedTuple):
    """Modes of any method, ready to be added up. Their vectors are multiplied by ``scale``."""

    eigenvalues: Complexes
    anchors: Integers
    scale: float
    add_up: _Pass


def index_record(panel: Panel, plan: IndexPlan, workers: int) -> ModeTable:
    """Return the indexes of all modes. Sites that cannot take part are left out, with a warning."""
    is_small = not panel.lazy and panel.values.size <= values_per_chunk(panel.values)
    if is_small and plan.suits_stacks(panel.sites) and (found := _index_at_once(panel, plan)):
        return found
    return index_in_steps(panel, SectionReader(plan.layout, None, None, True), plan, workers)


def _index_at_once(panel: Panel, plan: IndexPlan) -> ModeTable | None:
    """Return ``None`` if the record needs a night cut off, the fallback on LAPACK, or an error."""
    layout = plan.layout
    stack = scan_stack(panel.floats()[None, layout.first :], layout.size, layout.shift)
    tables, _, sections, rows = plan.index_stack(stack)
    if not sections[0]:
        return None
    stats, coverage = stack.site_stats[0], int(rows[0]) / stack.valid.size
    if coverage < LEAST_COVERAGE or not all(stats[VARIES].tolist()) or has_capacities(panel):
        warn_about_sites(panel, np.arange(panel.sites), stats, layout.sections, plan.by_site)
    else:
        # All that is left to check, at a tenth of the cost.
        panel.warn_if_unequal(stats[HIGHEST] + stats[MINUS_LOWEST])
    return ModeTable(tables[0], int(sections[0]), coverage)


def index_in_steps(panel: Panel, reader: SectionReader, plan: IndexPlan, workers: int) -> ModeTable:
    """Do as ``index_record`` does, for any record and method, and for the reader's sites."""
    layout = plan.layout
    sites = panel.sites if reader.columns is None else len(reader.columns)
    layout.refuse_too_large(sites)
    snapshots = SnapshotMatrix(panel, reader, workers)
    cut_nights(snapshots, arnoldi=not plan.is_dmd)
    site_stats, columns = snapshots.site_stats, snapshots.columns
    if not layout.is_cut:
        snapshots.refuse_gaps(site_stats[HIGHEST] > -np.inf)
    if (varying := int(np.count_nonzero(site_stats[VARIES]))) < 2:
        reason = why_left_out(panel, columns, site_stats)
        raise DataError(f"this needs two sites that fluctuate, but {reason}")
    if varying < sites:
        snapshots.keep(site_stats[VARIES] > 0)

    if isinstance(plan.method, Method):
        modes = _project(snapshots, plan.method.solve(snapshots), plan.by_site)
    else:
        modes = _project_own(snapshots, plan.method, plan.by_site)
    sums = _sums(modes, plan, varying)
    if not (sections := int(sums[SECTIONS, 0])):
        raise DataError(
            f"no section of {describe_duration(layout.size * panel.dt)} has two sites without a "
            f"gap; {GAP_CURE}"
        )
    warn_about_sites(panel, columns, site_stats, layout.sections, plan.by_site)
    table = table_of(
        sums, plan.blocks, modes.eigenvalues, modes.anchors, snapshots.size, modes.scale, panel.dt
    )
    return ModeTable(table, sections, snapshots.rows / (layout.sections * layout.delays * sites))


def _sums(modes: _Projected, plan: IndexPlan, sites: int) -> Floats:
    """Return the sums over all sections, in the rows that ``phasors`` lists."""
    everything = slice(0, plan.layout.sections)
    earlier = np.zeros((SITE_POWER + (2 * sites if plan.by_site else 0), len(modes.eigenvalues)))
    if plan.by_site:
        earlier = modes.add_up(everything, earlier)
    if not plan.blocks:
        return modes.add_up(everything, earlier)
    total, by_block = np.zeros_like(earlier), np.zeros((plan.blocks, 2, earlier.shape[1]))
    cuts = np.flatnonzero(np.diff(plan.block_of, prepend=-1, append=-1)).tolist()
    for start, stop in pairwise(cuts):
        sums = modes.add_up(slice(start, stop), earlier)
        total += sums
        by_block[plan.block_of[start]] += sums[COHERENCE : COHERENCE + 2]
    return np.vstack([total, *by_block])


def _project(snapshots: SnapshotMatrix, decomposition: Decomposition, by_site: bool) -> _Projected:
    """Prepare the modes of one of the library's methods, whose vectors are made chunk by chunk."""
    sites, (eigenvalues, anchors, batches, projection, recurrence) = (
        len(snapshots.columns),
        decomposition,
    )
    # Threads go to the chunks where there are several, and else to the batches of modes.
    threads = 1 if snapshots.single_chunk is None else snapshots.workers

    def of_batch(sections: Sections, earlier: Floats, modes: slice) -> Floats:
        weights, known = projection(modes), earlier[:, modes]
        if isinstance(weights, np.ndarray):
            return sums_of(sections, sites, weights, eigenvalues[modes], recurrence, known, by_site)
        vectors = (
            _as_sections(weights(matrix_of(piece)), piece.valid) for piece in pieces(sections)
        )
        return np.asarray(sum(_sums_of_vectors(part, sites, known, by_site) for part in vectors))

    def of_chunk(earlier: Floats, sections: Sections) -> Floats:
        return np.hstack(map_blocks(partial(of_batch, sections, earlier), batches, threads))

    def add_up(run: slice, earlier: Floats) -> Floats:
        return snapshots.reduce(partial(of_chunk, earlier), run=run)

    return _Projected(eigenvalues, anchors, snapshots.reader.scale, add_up)


def _project_own(snapshots: SnapshotMatrix, method: OwnMethod, by_site: bool) -> _Projected:
    """Prepare the modes of a user's function, which needs the whole matrix at once."""
    chunks = snapshots.reduce(lambda chunk: [(matrix_of(chunk._replace(scale=1.0)), chunk.valid)])
    matrix, valid = map(np.concatenate, zip(*chunks, strict=True))
    eigenvalues, vectors = own_modes(method, matrix)
    scale, sites = scale_for(np.abs(vectors).max()), len(snapshots.columns)
    sections = _as_sections(np.vstack([vectors.real, vectors.imag]).T * scale, valid)

    def add_up(run: slice, earlier: Floats) -> Floats:
        return _sums_of_vectors(sections.part(run), sites, earlier, by_site)

    return _Projected(eigenvalues, np.zeros(len(eigenvalues), np.int64), scale, add_up)


def _as_sections(parts: Floats, valid: Booleans) -> Sections:
    """Return sections whose snapshots are the real and then the imaginary parts of vectors."""
    size = parts.shape[1]
    spread = np.zeros((*valid.shape, size))
    spread[valid] = parts
    return Sections(spread.transpose(0, 2, 1).reshape(-1, valid.shape[1]), valid, size, size, 1.0)


def _sums_of_vectors(vectors: Sections, sites: int, earlier: Floats, by_site: bool) -> Floats:
    """Add up the indexes of ``_as_sections``, whose snapshots need no further weighting."""
    # Any eigenvalue that is not real makes the kernel keep the imaginary parts.
    not_real = np.full(vectors.size // 2, 1j)
    return sums_of(vectors, sites, np.eye(vectors.size), not_real, np.empty(0), earlier, by_site)

"""The smoothing indexes of all modes, from the sites and sections that can give them."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from fastsmooth._core.threads import map_blocks, worker_count
from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import DataError, Panel, describe_duration, warn
from fastsmooth._input.errors import one_warning
from fastsmooth._kernels.koopman.arnoldi import (
    NO_GRAMS,
    Sections,
    index_cases,
    matrix_of,
    sums_of,
    surveyed,
    table_of,
)
from fastsmooth._kernels.koopman.phasors import SECTIONS
from fastsmooth._kernels.koopman.snapshots import HIGHEST, MINUS_LOWEST, MOVES, WHOLE
from fastsmooth.koopman._layout import Layout
from fastsmooth.koopman._methods import Method
from fastsmooth.koopman._nights import cut_nights, night_share, per_peak
from fastsmooth.koopman._reader import Reader, pieces
from fastsmooth.koopman._snapshots import Snapshots
from fastsmooth.koopman._spectrum import Projection, Spectrum, most_dominant_first

_MOST_SNAPSHOTS_AT_ONCE = 256
_LEAST_COVERAGE = 1 / 3
_CURE = "use a shorter section, or bridge short gaps with fastsmooth.fill_gaps"


class Indexes(NamedTuple):
    """``table`` has rows of frequency, coherence, ratio and dominance, and one column a mode."""

    table: Floats
    sections: int
    coverage: float


def indexes_of(panel: Panel, layout: Layout, method: Method, workers: int) -> Indexes:
    """Leave out what has no modes, with one warning, and return the indexes of the rest."""
    reader, workers = Reader(layout, None, None, partial=True), worker_count(workers)
    is_small = (
        layout.size <= _MOST_SNAPSHOTS_AT_ONCE
        and layout.sections <= reader.sections_per_chunk(panel.values)
    )
    is_plain = is_small and method.is_arnoldi and layout.delays == 1 and not panel.lazy
    found = _at_once(panel, layout) if is_plain else None
    return found or step_by_step(Snapshots(panel, reader, workers), method)


def _at_once(panel: Panel, layout: Layout) -> Indexes | None:
    """Do without Python between the steps, if all sites take part and no night is to be cut."""
    values, size, shift, sites = panel.floats(), layout.size, layout.shift, panel.sites
    whole, facts = surveyed(values, size, shift)
    if not all(facts[MOVES].tolist()):
        return None
    table, sections = np.empty((4, size - 1)), Sections(values, whole, size, shift, 1.0)
    night, everything = night_share(layout, panel.dt), _all_sites(sites)
    [[modes, used, rows]] = index_cases(
        sections, facts, night, everything, NO_GRAMS, panel.dt, table
    ).tolist()
    if not used:
        return None
    if (coverage := rows / whole.size) < _LEAST_COVERAGE:
        warn_about_sites(panel, np.arange(sites), facts, layout.sections)
    else:
        panel.warn_if_unequal(facts[HIGHEST] + facts[MINUS_LOWEST])
    return Indexes(table[:, :modes], used, coverage)


@lru_cache(16)
def _all_sites(sites: int) -> Floats:
    return np.ones((1, sites))


def step_by_step(snapshots: Snapshots, method: Method) -> Indexes:
    """Do ``indexes_of`` for any record and method."""
    panel, layout, sites = snapshots.panel, snapshots.reader.layout, snapshots.facts.shape[1]
    share = night_share(layout, panel.dt)
    cut_nights(snapshots, per_peak(snapshots.facts), share, arnoldi=method.is_arnoldi)
    facts, columns = snapshots.facts, snapshots.columns
    if not layout.is_cut:
        snapshots.refuse_gaps(facts[HIGHEST] > -np.inf)
    if (moving := np.count_nonzero(facts[MOVES])) < 2:
        raise DataError(
            f"this needs two sites that fluctuate, but {_left_out(panel, columns, facts)}"
        )
    if moving < sites:
        snapshots.keep(facts[MOVES] > 0)

    spectrum = method.solve(snapshots)
    sums = _sums(snapshots, spectrum)
    if not sums[SECTIONS, 0]:
        raise DataError(
            f"no section of {describe_duration(layout.size * panel.dt)} has two sites without a "
            f"gap; {_CURE}"
        )
    warn_about_sites(panel, columns, facts, layout.sections)
    anchor, scale = int(spectrum.anchors.max()), snapshots.reader.scale
    table = table_of(sums, spectrum.eigenvalues, anchor, snapshots.size, scale, panel.dt)
    coverage = snapshots.rows / (layout.sections * layout.delays * sites)
    return Indexes(table, int(sums[SECTIONS, 0]), coverage)


def warn_about_sites(panel: Panel, columns: Integers, facts: Floats, sections: int) -> None:
    """Give one warning for sites that are left out, that gaps cost most of, or that are unequal."""
    moves, sizes = facts[MOVES] > 0, np.zeros(panel.sites)
    sizes[columns[moves]] = (facts[HIGHEST] + facts[MINUS_LOWEST])[moves]
    with one_warning():
        if not moves.all():
            warn(f"some sites are left out, because {_left_out(panel, columns, facts)}")
        if moves.any() and (share := facts[WHOLE, moves].mean() / sections) < _LEAST_COVERAGE:
            warn(f"only {share:.0%} of the sites' sections are free of gaps; {_CURE}")
        panel.warn_if_unequal(sizes)


def most_dominant(table: Floats, modes: int | None) -> Floats:
    """Keep that many columns of an ``Indexes.table``."""
    if modes is None:
        return table
    return table[:, np.sort(most_dominant_first(table[3], table[0])[:modes])]


def area_under(frequency: Floats, coherence: Floats, f_max: float) -> Floats:
    """Integrate each row's curve by the trapezoid rule, held flat down to zero hertz.

    NaN is passed over, and so is each mode but the first at one frequency.
    """
    hertz = np.where(np.isnan(coherence), -1.0, frequency)
    reached = np.maximum.accumulate(hertz, axis=1)
    counts = hertz >= 0
    counts[:, 1:] = hertz[:, 1:] > reached[:, :-1]
    # A mode that does not count repeats the one before it, or else the first that does.
    places = np.where(counts, np.arange(counts.shape[1]), counts.argmax(axis=1)[:, None])
    knots = np.arange(len(places))[:, None], np.maximum.accumulate(places, axis=1)
    hertz, heights = frequency[knots], coherence[knots]
    whole, cut = np.diff(hertz), np.diff(np.minimum(hertz, f_max))
    means = heights[:, :-1] + np.diff(heights) * cut / np.where(whole > 0, 2 * whole, 1)
    return np.asarray(np.minimum(hertz[:, 0], f_max) * heights[:, 0] + (cut * means).sum(axis=1))


def _left_out(panel: Panel, columns: Integers, facts: Floats) -> str:
    """Say which sites cannot take part, and why."""
    is_gappy = facts[WHOLE] == 0
    reasons = []
    if len(stuck := columns[(facts[MOVES] == 0) & ~is_gappy]):
        reasons.append(f"nothing moves at {panel.describe_sites(stuck)}")
    if len(gappy := columns[is_gappy]):
        reasons.append(f"every section has a gap at {panel.describe_sites(gappy)}; {_CURE}")
    return ", and ".join(reasons)


def _sums(snapshots: Snapshots, spectrum: Spectrum) -> Floats:
    sites = snapshots.facts.shape[1]

    def of_batch(sections: Sections, modes: slice) -> Floats:
        weights, eigenvalues = spectrum.projection(modes), spectrum.eigenvalues[modes]
        if isinstance(weights, np.ndarray):
            return sums_of(sections, sites, weights, eigenvalues, spectrum.recurrence)
        identity = np.eye(2 * len(eigenvalues))
        projected = (_projected(piece, weights) for piece in pieces(sections))
        sums = [sums_of(one, sites, identity, eigenvalues, np.empty(0)) for one in projected]
        return np.asarray(np.sum(sums, axis=0))

    # Threads go to the chunks where there are several, and else to the batches of modes.
    threads = 1 if snapshots.only is None else snapshots.workers
    return snapshots.reduce(
        lambda sections: np.concatenate(
            map_blocks(partial(of_batch, sections), spectrum.batches, threads), axis=1
        )
    )


def _projected(sections: Sections, project: Projection) -> Sections:
    """Return sections whose snapshots are the parts of the mode vectors."""
    rows = project(matrix_of(sections))
    size, whole = rows.shape[1], sections.whole
    parts = np.zeros((*whole.shape, size))
    parts[whole] = rows
    return Sections(parts.transpose(0, 2, 1).reshape(-1, whole.shape[1]), whole, size, size, 1.0)

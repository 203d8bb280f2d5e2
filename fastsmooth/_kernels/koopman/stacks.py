"""All steps of the Arnoldi method and its indexes in a row, for a stack of records in memory.

There is no fallback here. A record for which a step fails its own check ends with no sections, and
is left to the caller.
"""

from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._kernels.jit.compiler import driver
from fastsmooth._kernels.koopman.fitting import fit_recurrences
from fastsmooth._kernels.koopman.phasors import REPLICATE_ROWS, SECTIONS, SITE_POWER, fill_tables
from fastsmooth._kernels.koopman.polynomial import fill_weights, find_roots
from fastsmooth._kernels.koopman.projection import sum_indexes
from fastsmooth._kernels.koopman.sites import STATS, scan_sites, screen_records

#: The most unknowns of a fit.
MOST_UNKNOWNS = 5_000


class ScannedStack(NamedTuple):
    """``(records, time, sites)`` values, with what ``sites.scan_sites`` found in their sections."""

    values: Floats
    valid: Booleans
    site_stats: Floats
    size: int
    shift: int


class SiteGrams(NamedTuple):
    """What ``snapshots.mix_grams`` needs for records that are subsets of one fleet.

    Attributes:
        grams: One row per site of the fleet.
        columns: ``(records, sites)``: each site's row in ``grams``.
        peaks: ``(records, sites)``: each site's weighted peak, or zero if it is constant.
    """

    grams: Floats
    columns: Integers
    peaks: Floats


@driver
def no_site_grams() -> SiteGrams:
    """Return the ``SiteGrams`` of records that share no sites."""
    return SiteGrams(np.empty((0, 0)), np.empty((0, 0), np.int64), np.empty((0, 0)))


@driver
def root_workspace(records: int, degree: int) -> Floats:
    """Return the zeros in which ``find_roots`` leaves what ``fill_weights`` needs."""
    return np.zeros((records, 10, degree // 4 * 4 + 4))


@driver
def scan_stack(values: Floats, size: int, shift: int) -> ScannedStack:
    """Find the gaps and the statistics of each record's sites."""
    records, steps, sites = values.shape
    valid = np.empty((records, (steps - size) // shift + 1, sites), np.bool_)
    valid.fill(True)
    site_stats = np.zeros((records, STATS, sites))
    scan_sites(values, size, shift, valid, site_stats)
    return ScannedStack(values, valid, site_stats, size, shift)


@driver
def index_stack(
    stack: ScannedStack,
    site_grams: SiteGrams,
    dt: float,
    night: float,
    by_site: bool,
    blocks: int,
    block_of: Integers,
) -> tuple[Floats, Integers, Floats, Integers]:
    """Return each record's table, and how many modes, sections and rows gave it.

    Args:
        stack: The records. Constant sites are taken out of its ``valid``.
        site_grams: Saves multiplying out each record's Gram matrix, or is ``no_site_grams()``.
        dt: The step in seconds.
        night: The share of the sites' peaks up to which a snapshot may be dark.
        by_site: Whether each site is normalised by its own power, and not by the largest phasor.
        blocks: How many blocks of time are left out in turn, for an interval.
        block_of: Each section's block, or empty.
    """
    values, valid, site_stats, size, shift = stack
    records, sites, degree = len(values), values.shape[2], size - 1
    scales, rows = np.empty(records), np.empty(records, np.int64)
    screen_records(site_stats, night, valid, scales, rows)

    recurrences = np.empty((records, degree))
    grams, columns, peaks = site_grams
    fit_recurrences(values, valid, shift, scales, rows, grams, columns, peaks, recurrences)

    roots, work = np.empty((records, degree), np.complex128), root_workspace(records, degree)
    modes, within = np.empty(records, np.int64), np.empty(records, np.int64)
    most_modes = max(find_roots(recurrences, roots, modes, within, work), 1)
    weights = np.empty((records, degree, 2 * most_modes))
    fill_weights(work, modes, within, 0, weights)

    site_rows = 2 * sites if by_site else 0
    sums = np.zeros((records, SITE_POWER + site_rows + 2 * blocks, most_modes))
    for _ in range(2 if by_site else 1):
        sum_indexes(
            values,
            valid,
            shift,
            scales,
            sites,
            modes,
            roots,
            weights,
            recurrences,
            by_site,
            block_of,
            sums,
        )
    tables = np.empty((records, REPLICATE_ROWS + blocks, most_modes))
    fill_tables(sums, modes, roots, degree - 1, degree, dt, scales, tables)
    return tables, modes, sums[:, SECTIONS, 0], rows

"""Turning sections into mode vectors, a few at a time, and adding up their indexes.

A mode's vector is a weighted sum of the snapshots. ``weights`` have one row per snapshot, with the
modes' real parts in the left half and their imaginary parts in the right half.
"""

import math

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InStrided,
    InVector,
    OutComplexMatrix,
    OutComplexVector,
    OutIntegers,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.koopman.arrays import (
    InMask,
    InMaskStack,
    InStack,
    InStridedStack,
    OutStack,
)
from fastsmooth._kernels.koopman.carrying import (
    carrying_weights,
    has_faint_row,
    misfit_filter,
    sections_to_carry,
)
from fastsmooth._kernels.koopman.phasors import SITE_POWER, add_sections
from fastsmooth._kernels.koopman.tiles import (
    ADD,
    TILE_ROWS,
    WRITE,
    WRITE_BANDED,
    copy_columns,
    multiply,
    offsets,
    padded,
    polyphase_room,
    scratch,
    zeros,
)
from fastsmooth._kernels.simd.lanes import WIDTH, load, store

_PARTS_PER_GROUP = 1 << 13
_FEWEST_ROWS_PER_GROUP = 48
_VALUES_HELD = 1 << 14

# A longer product is added up in runs of this many snapshots, whose weights stay in the cache.
_STEPS_PER_RUN = 256


@kernel(FUSE)
def sum_indexes(
    values: InStridedStack,
    valid: InMaskStack,
    shift: int,
    scales: InVector,
    unlagged: int,
    modes: InIntegers,
    eigenvalues: OutComplexMatrix,
    weights: InStack,
    recurrences: InMatrix,
    by_site: bool,
    block_of: InIntegers,
    sums: OutStack,
) -> None:
    """Write each record's ``sums``, whose rows ``phasors`` lists.

    Only the first ``unlagged`` sites are compared, as the others are their delayed copies. The
    ``recurrences`` are those of which the eigenvalues are the roots, or have no columns.
    ``block_of`` gives each section's block of time, or is empty.

    With ``by_site``, each site is normalised by the power that ``sums`` holds on entry. So a first
    call on zeros finds that power, and a second call finds the coherence.
    """
    optimise_for_size()
    for record in range(len(values)):
        if not modes[record]:
            continue
        roots, out = eigenvalues[record][: modes[record]], sums[record]
        order, ordered = _complex_first(roots, weights[record])
        site_gains = _site_gains(out, unlagged if by_site else 0, order)
        room = padded(len(order))
        totals = zeros(len(out) * room)
        _add_record(
            values[record],
            valid[record],
            shift,
            scales[record],
            unlagged,
            roots,
            order,
            ordered,
            recurrences[record],
            site_gains,
            block_of,
            totals,
        )
        for row in range(len(out)):
            for place in range(len(order)):
                out[row, order[place]] = totals[row * room + place]


@helper()
def _complex_first(eigenvalues: OutComplexVector, weights: InMatrix) -> tuple[Integers, Floats]:
    """Move the real modes to the end, where their imaginary parts need not be computed.

    Returns the new order of the modes, and their weights as padded rows that lie end to end.
    """
    optimise_for_size()
    modes, steps, half = len(eigenvalues), len(weights), weights.shape[1] // 2
    stride = padded(2 * modes)
    order, ordered = offsets(modes, 1), zeros(steps * stride)[: steps * stride]
    for part in range(2 * steps):
        start = part // 2 * stride + part % 2 * modes
        for mode in range(0, modes, WIDTH):
            lanes = load(weights, part * half + mode, modes - mode)
            store(ordered, start + mode, lanes, len(ordered) - start - mode)
    last = modes
    for mode in range(modes - 1, -1, -1):
        if eigenvalues[mode].imag == 0:
            last -= 1
            order[mode], order[last] = order[last], order[mode]
            for part in range(2 * steps):
                start = part // 2 * stride + part % 2 * modes
                one, other = np.uint64(start + mode), np.uint64(start + last)
                ordered[one], ordered[other] = ordered[other], ordered[one]
    return order, ordered


@helper()
def _site_gains(sums: OutMatrix, sites: int, order: OutIntegers) -> Floats:
    """Return the factors that give each site unit power in each mode, one padded row per site."""
    optimise_for_size()
    room = padded(len(order))
    gains = zeros(sites * room)[: sites * room]
    for site in range(sites):
        power, sections = sums[SITE_POWER + 2 * site], sums[SITE_POWER + 2 * site + 1]
        for place in range(len(order)):
            if power[order[place]] > 1e-290:
                gains[site * room + place] = math.sqrt(sections[order[place]] / power[order[place]])
    return gains


@helper(FUSE)
def _add_record(
    values: InStrided,
    valid: InMask,
    shift: int,
    scale: float,
    unlagged: int,
    eigenvalues: OutComplexVector,
    order: OutIntegers,
    weights: OutVector,
    recurrence: InVector,
    site_gains: OutVector,
    block_of: InIntegers,
    sums: OutVector,
) -> None:
    """Work through the sections in groups whose vectors fit the cache."""
    optimise_for_size()
    (sections, sites), modes, by_site = valid.shape, len(eigenvalues), values.T
    steps, columns = len(weights) // padded(2 * modes), modes
    for root in eigenvalues:
        columns += root.imag != 0
    width, row_at = padded(columns), offsets(steps, padded(2 * modes))
    most_carried = sections_to_carry(eigenvalues, len(recurrence), shift, width)
    carried = shift if most_carried else 0
    last_weights = weights[row_at[steps - 1] :]
    misfit_weights, factors = carrying_weights(last_weights, eigenvalues, order, carried)

    group = max(_PARTS_PER_GROUP // width, _FEWEST_ROWS_PER_GROUP) // sites + 1
    group = min(group, sections) if shift <= 2 * steps else 1
    # Groups that overlap are copied several at a time, so that few steps are copied twice.
    held = group * (_VALUES_HELD // (group * sites * shift) * (shift < steps) + 1)
    span = min((held - 1) * shift + steps + carried, (sections - 1) * shift + steps)
    series, step_at = polyphase_room(sites, shift, steps, max(span, steps + carried))
    band, band_at, read_at = misfit_filter(recurrence, step_at, carried)
    stride = padded(group * sites + TILE_ROWS) | WIDTH
    misfits, misfit_at = scratch((carried + TILE_ROWS) * stride), offsets(carried, stride)
    parts = scratch((group * sites + TILE_ROWS + 2) * width)
    latest, moduli = zeros(2 * padded(modes) * sites), scratch(sites * WIDTH)

    # A long run starts from as few sections as fill the tiles, since carrying them costs less.
    fresh = group if most_carried < group else min(group, (2 * TILE_ROWS - 1) // sites + 1)
    first = to_carry = origin = copied = 0
    while first < sections:
        carries = to_carry > 0
        taken = min(group, to_carry) if carries else fresh
        stop = min(first + taken, sections)
        if (stop - 1) * shift + steps > copied:
            origin = first - carries
            copied = origin * shift + span
            copy_columns(by_site[:, origin * shift : copied], scale, series, step_at)
        own, mask = series[sites * (first - origin) :], valid[first:stop]
        rows = (stop - first) * sites
        carries = carries and not has_faint_row(own, step_at[:steps], mask)
        if carries:
            before = series[sites * (first - origin - 1) :]
            multiply(band, band_at, before, read_at, (shift, rows), misfits, stride, WRITE_BANDED)
            multiply(misfits, misfit_at, misfit_weights, row_at, (rows, width), parts, width, WRITE)
        else:
            for start in range(0, steps, _STEPS_PER_RUN):
                end, action = min(start + _STEPS_PER_RUN, steps), ADD if start else WRITE
                own_at, weights_at = step_at[start:end], row_at[start:end]
                multiply(own, own_at, weights, weights_at, (rows, width), parts, width, action)
        shape, blocks = (modes, width, unlagged), block_of[first:stop]
        add_sections(parts, shape, mask, factors, carries, latest, moduli, site_gains, blocks, sums)
        first, to_carry = stop, to_carry - (stop - first) if carries else most_carried

"""From the sums of ``pairs`` to coherencies, corrected for the power that bridges lack."""

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    larger,
    less_bits,
    load,
    smaller,
    splat,
    square_root,
    store,
)
from fastsmooth._kernels.spectra.gaps import LENGTH, SEGMENT, SITE, STEP
from fastsmooth._kernels.spectra.pairs import GROUP, compiled_row_start

# A taper may put nearly all its weight on the gaps.
_LEAST_KEPT = 0.25

# A difference that is a smaller share of its terms has lost too many digits.
_LEAST_REMAINDER = 2.0**-20

_TINY = float(np.finfo(np.float64).tiny)
_ALL_LANES = (1 << WIDTH) - 1


@kernel(FUSE)
def add_losses(
    bridged: OutIntegerMatrix,
    shares: InVector,
    loss_starts: InIntegers,
    losses: InVector,
    first: int,
    lost: OutMatrix,
    overlaps: OutMatrix,
) -> None:
    """Add up what the lines across ``bridged`` values lose.

    The ``losses`` of a gap start where ``loss_starts`` says for its length. ``lost`` has a row for
    each octet, and ``Lanes`` for each site. In ``overlaps``, the product of two sites' bridged
    shares is of no use, so its place gets the share that both of them lack.
    """
    optimise_for_size()
    for entry in range(len(bridged)):
        segment, step, site = bridged[entry, SEGMENT], bridged[entry, STEP], bridged[entry, SITE]
        share, start = shares[step], loss_starts[bridged[entry, LENGTH]]
        for octet in range(len(lost)):
            at = octet * lost.shape[1] + site * WIDTH
            store(lost, at, load(lost, at) + load(losses, start + octet * WIDTH) * share)
        row, other = 2 * (site - first) + 1, entry
        if 0 < row < len(overlaps):
            # The sites that lack the same value come just before this one.
            while other >= 0 and bridged[other, STEP] == step:
                if bridged[other, SEGMENT] != segment:
                    break
                overlaps[row, 2 * bridged[other, SITE] + 1] += share
                other -= 1


@kernel(FUSE)
def normalise(
    power: InMatrix,
    lost: InMatrix,
    totals: InVector,
    overlaps: InMatrix,
    of_rows: InMatrix,
    of_columns: InMatrix,
    is_direct: bool,
    first: int,
    stop: int,
    real_sites: int,
    scale: OutMatrix,
    cross: OutMatrix,
    amplitude: OutMatrix,
) -> tuple[bool, bool]:
    """Turn ``cross`` into coherencies, and make good what the bridges have lost.

    A coherency is not finite without power, or without two shared segments.

    Args:
        power: A row for each octet, and ``Lanes`` for each site.
        lost: Laid out alike.
        totals: The sum of ``presence`` over segments.
        overlaps: Of the table's rows with the sites before ``stop``. Empty if there are no gaps.
        of_rows: The ``add_squares`` of the table's rows, with the sites before ``stop`` as
            partners. If it is empty, each site counts with its whole power.
        of_columns: Those of the sites before ``first``, with the table's rows as partners.
        is_direct: Whether those sums are over the segments that the partner has, or that it lacks.
        first: The table's first site.
        stop: The one after its last.
        real_sites: The number of sites, without those that fill the last group.
        scale: Scratch memory, with a row for each site.
        cross: The pair table.
        amplitude: Gets the root of each site's mean power, laid out as ``power``.

    Returns:
        Whether the result is accurate. It is not if a site has nearly all its power in segments
        that a partner lacks, and the sums are not direct. Then whether all coherencies are finite.
    """
    optimise_for_size()
    is_accurate, rows, probe = True, stop - first, splat(0.0)
    for octet in range(len(cross)):
        by_site = octet * power.shape[1]
        for site in range(stop):
            at, count = by_site + site * WIDTH, totals[2 * site]
            mean = load(power, at) / (larger(1 - load(lost, at) / count, _LEAST_KEPT) * count)
            store(amplitude, at, square_root(mean) if count > 1 else splat(0.0))
            store(scale, site * WIDTH, 1 / square_root(load(power, at)))

        origin = octet * cross.shape[1] - compiled_row_start(first) * WIDTH
        for site in range(first, min(stop, real_sites)):
            start, row = origin + compiled_row_start(site) * WIDTH, site - first
            our_scale = load(scale, site * WIDTH)
            our_rate = load(lost, by_site + site * WIDTH) / max(totals[2 * site + 1], _TINY)
            for other in range(site + 1):
                their_scale = load(scale, other * WIDTH)
                pair = load(cross, start + other * WIDTH) * our_scale * their_scale
                if len(overlaps):
                    # Each site loses its mean loss per bridged value, in the shared segments.
                    count = overlaps[2 * row, 2 * other]
                    ours, theirs = (
                        overlaps[2 * row + 1, 2 * other],
                        overlaps[2 * row, 2 * other + 1],
                    )
                    their_part = theirs / max(count * totals[2 * other + 1], _TINY)
                    our_loss = our_rate * (ours / count)
                    their_loss = load(lost, by_site + other * WIDTH) * their_part
                    # What both sites lack is lost only once.
                    once = 1 - overlaps[2 * row + 1, 2 * other + 1] / max(ours + theirs, _TINY)
                    divisor = larger(1 - (our_loss + their_loss) * once, _LEAST_KEPT)
                    if len(of_rows):
                        # The share of each site's power that lies in the shared segments.
                        one = load(of_rows, _square_at(octet, rows, row, stop, other))
                        if other < first:
                            two = load(of_columns, _square_at(octet, first, other, rows, row))
                        else:
                            two = load(of_rows, _square_at(octet, rows, other - first, stop, site))
                        one, two = one * our_scale * our_scale, two * their_scale * their_scale
                        if not is_direct:
                            one, two = 1 - one, 1 - two
                            if count > 1 and less_bits(smaller(one, two), _LEAST_REMAINDER):
                                is_accurate = False
                        kept = larger(1 - our_loss, _LEAST_KEPT)
                        kept = kept * larger(1 - their_loss, _LEAST_KEPT)
                        root = square_root(one * two / kept) if count > 1 else splat(np.nan)
                        divisor = divisor * root
                    pair = pair / divisor
                store(cross, start + other * WIDTH, pair)
                probe += abs(pair)
    return is_accurate, less_bits(probe, np.inf) == _ALL_LANES


@helper(inline=True)
def _square_at(octet: int, sites: int, site: int, partners: int, partner: int) -> int:
    """Return a position in the sums of ``add_squares``."""
    group_start, lane = site & -GROUP, site & (GROUP - 1)
    return ((octet * sites + group_start) * partners + GROUP * partner + lane) * WIDTH

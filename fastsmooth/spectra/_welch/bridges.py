"""The spectra of segments whose short gaps are bridged by straight lines.

A line lacks fast fluctuation, so densities are divided by the share that is kept. For a random walk
that share is known: a gap of ``n`` values hides ``n + 1`` changes, and the line keeps their mean.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix
from fastsmooth._kernels.spectra import welch
from fastsmooth._kernels.spectra.gaps import LENGTH, bridge
from fastsmooth._kernels.spectra.pairs import GROUP, SQUARE, to_octets
from fastsmooth.spectra._welch.segments import Segments, Sites, Stretch

_NONE_BRIDGED = np.zeros((0, 4), np.int64)


class OctetSpectra(NamedTuple):
    """Some octets of frequencies of a stretch, in the terms of ``_kernels.spectra.pairs``."""

    octets: range
    #: The first segment's number among all segments.
    first: int
    spectra: Floats
    presence: Floats
    #: 1 for each site that has power at any frequency.
    has_power: Floats
    #: The table of ``gaps.bridge``.
    bridged: Integers
    #: Each step's share of the squared taper.
    shares: Floats
    #: For each length of gap, where its frequencies start in ``losses``.
    loss_starts: Integers
    #: The share of a value's power that is lost.
    losses: Floats


def octet_count(size: int) -> int:
    """Return how many runs of eight frequencies a segment of ``size`` steps has."""
    return size // 2 // WIDTH + 1


def octet_spectra(
    segments: Segments,
    usable: Booleans,
    is_bridged: bool,
    octets: range,
    sites: Sites,
    stretch: Stretch,
) -> OctetSpectra:
    """Transform some ``sites`` of a stretch. ``usable`` has their columns, for all segments."""
    count, groups, size = len(stretch.starts), -(-usable.shape[1] // GROUP), segments.size
    frequencies = size // 2 + 1
    presence, has_power = np.zeros((count, 2 * GROUP * groups)), np.zeros(GROUP * groups)
    presence[:, : 2 * usable.shape[1] : 2] = usable[stretch.first : stretch.first + count]
    spectra = aligned_matrix(len(octets) * groups, count * SQUARE)
    at_a_time = min(segments.per_stretch(usable.shape[1]), count)
    grouped = aligned_matrix(at_a_time * groups, octet_count(size) * SQUARE)
    grouped[:, frequencies * WIDTH :] = 1  # With zeros, the spare lanes would have no coherency.
    shares, tables = segments.shares, []
    for values, starts, _, first in stretch.split(at_a_time, sites):
        if is_bridged:
            values = np.array(values, np.float64, order="C")
            places = np.isnan(values).ravel().nonzero()[0]
            table = np.empty((len(places) * min(segments.depth, len(starts)), 4), np.int64)
            rows = bridge(values, places, starts, first - stretch.first, shares, presence, table)
            tables.append(table[:rows].copy() if at_a_time < count else table[:rows])
        part = grouped[: len(starts) * groups]
        welch.transform_into(*segments.prepare(values, starts), part, part[:0])
        to_octets(
            part, first - stretch.first, octets.start, frequencies, presence, spectra, has_power
        )

    bridged = tables[0] if len(tables) == 1 else np.concatenate([_NONE_BRIDGED, *tables])
    lengths = np.bincount(bridged[:, LENGTH]).nonzero()[0].tolist() if len(bridged) else []
    losses = _losses(size, tuple(lengths))
    return OctetSpectra(
        octets, stretch.first, spectra, presence, has_power, bridged, shares, *losses
    )


@lru_cache(maxsize=4)
def _losses(size: int, lengths: tuple[int, ...]) -> tuple[Integers, Floats]:
    """Return the share of each value's power that lines across gaps of these lengths lose."""
    cycles, missing = np.arange(size // 2 + 1) / size, np.array(lengths, np.int64)
    hidden, losses = missing[:, None] + 1, np.zeros((len(lengths), octet_count(size) * WIDTH))
    kept = (np.sinc(hidden * cycles) / np.sinc(cycles)) ** 2
    losses[:, : len(cycles)] = hidden / (hidden - 1) * (1 - kept)
    starts = np.zeros(max(lengths, default=0) + 1, np.int64)
    starts[missing] = np.arange(len(lengths)) * losses.shape[1]
    return starts, losses.ravel()

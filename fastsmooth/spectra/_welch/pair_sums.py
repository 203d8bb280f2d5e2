"""Sums for some pairs of sites at some frequencies, each over the segments that both can use.

``_kernels.spectra.pairs`` describes how the arrays are laid out.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Complexes, Floats, Integers
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix
from fastsmooth._kernels.spectra import coherency, pairs
from fastsmooth._kernels.spectra.gaps import SEGMENT
from fastsmooth._kernels.spectra.pairs import GROUP, PART
from fastsmooth.spectra._welch.bridges import OctetSpectra

_FEWEST_ALIGNED = 1 << 14


class Tile(NamedTuple):
    """The pairs of the sites from ``first`` to ``stop`` with those before, in some ``octets``."""

    octets: range
    first: int
    stop: int
    #: The number of all sites, and that rounded up to whole groups as ``first`` and ``stop`` are.
    sites: int
    padded: int
    #: Whether the sites' gaps differ, so that their power is needed pair by pair.
    needs_own: bool
    #: Whether that is added up over the shared segments. It is far quicker to take the few segments
    #: that a partner lacks from a site's whole power, but that can lose digits.
    is_direct: bool
    #: Whether the imaginary parts are wanted too.
    is_complex: bool


class LostDigitsError(ArithmeticError):
    """A tile's sums must be made again, directly."""


class Coherencies(NamedTuple):
    """A tile's pair table of ``Re S_ij / sqrt(S_i S_j)``, and what is known of its sites."""

    tile: Tile
    #: Zero where there is no power, or the sites share fewer than two segments.
    table: Floats
    #: A table with 1 in those places, or ``None`` if there is none.
    unknown: Floats | None
    #: The root of the density of each site before ``tile.stop``. Zero without two segments.
    amplitude: Floats
    #: Above zero for each site that has power at any frequency.
    has_power: Floats


class PairSums:
    """The sums of a tile. They all lie in ``memory``, so that one addition joins two of them."""

    def __init__(self, tile: Tile, memory: Floats | None = None) -> None:
        self.tile = tile
        spans, size = _layout(tile)
        if memory is None:
            memory = aligned_zeros(1, size)[0]
        arrays = [memory[span].reshape(shape) for span, shape in spans]
        self.cross, self.of_rows, self.of_columns, self.power, self.lost, self.overlaps = arrays
        self.memory, self.totals, self.has_power = (
            memory,
            memory[-3 * tile.padded : -tile.padded],
            memory[-tile.padded :],
        )

    def __reduce__(self) -> tuple[type, tuple[Tile, Floats]]:
        return PairSums, (self.tile, self.memory)  # Copied one by one, the views would part.

    def __add__(self, other: "PairSums") -> "PairSums":
        return PairSums(self.tile, self.memory + other.memory)

    def __iadd__(self, other: "PairSums") -> "PairSums":
        self.memory += other.memory
        return self

    def add(self, spectra: OctetSpectra, begin: int, end: int) -> None:
        """Add those of the segments from ``begin`` to ``end`` that ``spectra`` holds."""
        begin, end = max(begin - spectra.first, 0), min(end - spectra.first, len(spectra.presence))
        if begin >= end:
            return
        octets, first, stop, _, padded, needs_own, is_direct, is_complex = self.tile
        count, presence = len(octets), spectra.presence[begin:end]
        groups, skipped = padded // GROUP, octets.start - spectra.octets.start
        own = spectra.spectra[skipped * groups : (skipped + count) * groups]
        pairs.add_products(own, own, begin, end, first, stop, self.cross[:count])
        if is_complex:  # The imaginary part of conj(X) Y is the real part of conj(X) (-iY).
            turned = own.reshape(-1, 2, PART)[:, ::-1] * [[1.0], [-1.0]]
            turned = np.ascontiguousarray(turned).reshape(own.shape)
            pairs.add_products(own, turned, begin, end, first, stop, self.cross[count:])
        # A tile of some rows has one octet, and inherits the power of the sites before them.
        every, power = np.arange(end - begin), self.power.reshape(-1, PART)
        rows = slice(first // GROUP, stop // GROUP * count)
        pairs.add_squares(own, count, first, begin, every, 1, power[rows])
        if needs_own:
            is_added = presence[:, : 2 * stop : 2] == is_direct
            pairs.add_squares(
                own, count, first, begin, is_added.ravel().nonzero()[0], stop, self.of_rows
            )
            if first:
                places = is_added[:, first:].ravel().nonzero()[0]
                pairs.add_squares(own, count, 0, begin, places, stop - first, self.of_columns)

        self.totals += np.add.reduce(presence)
        self.has_power += spectra.has_power
        if len(self.overlaps):
            overlaps = presence[:, 2 * first : 2 * stop].T.dot(presence[:, : 2 * stop])
            overlaps[1::2, 1::2] = 0
            self.overlaps += overlaps
        if len(bridged := spectra.bridged):
            if end - begin < len(spectra.presence):
                bridged = bridged[slice(*bridged[:, SEGMENT].searchsorted((begin, end)))]
            losses = spectra.losses[octets.start * WIDTH :]
            coherency.add_losses(
                bridged,
                spectra.shares,
                spectra.loss_starts,
                losses,
                first,
                self.lost,
                self.overlaps,
            )

    def write_densities(self, scale: Floats, density: Complexes, counts: Integers) -> None:
        """Write the tile's part of the matrices: the means of the sums, times ``scale``."""
        octets, first, stop, *_ = self.tile
        self._refuse_overflow()
        self.power.fill(1.0)  # The sums are only corrected for the bridges, and not scaled.
        for parts in np.split(self.cross, 2):
            self._normalise(parts)
        band, stop = slice(octets.start * WIDTH, octets.stop * WIDTH), min(stop, len(counts))
        real, imaginary = np.split(by_frequency(self.cross), 2)
        means = np.empty((len(scale[band]), real.shape[1]), np.complex128)
        means.real, means.imag = real[: len(means)], imaginary[: len(means)]
        means *= scale[band, None]
        # Where each entry of the tile's rows is in the table. Above the diagonal, its mirror is.
        sites, others = np.arange(first, stop)[:, None], np.arange(stop)
        later, earlier = np.maximum(sites, others), np.minimum(sites, others)
        rows = means.take(pairs.row_start(later) - pairs.row_start(first) + earlier, axis=1)
        count = self.overlaps[: 2 * (stop - first) : 2, : 2 * stop : 2]
        inverse = 1 / np.where(count, count, np.nan)
        rows.real *= inverse
        rows.imag *= inverse * np.sign(sites - others)
        density[band, first:stop, :stop] = rows
        np.conjugate(rows[:, :, :first].transpose(0, 2, 1), out=density[band, :first, first:stop])
        counts[first:stop, :stop], counts[:stop, first:stop] = count, count.T

    def coherencies(self) -> Coherencies:
        """Return the coherencies. They take the place of the sums."""
        (amplitude, are_finite), unknown = self._normalise(self.cross), None
        if not are_finite:
            self._refuse_overflow()
            is_unknown = ~np.isfinite(self.cross)
            self.cross[is_unknown], unknown = 0, is_unknown.astype(np.float64)
        return Coherencies(self.tile, self.cross, unknown, amplitude, self.has_power)

    def _refuse_overflow(self) -> None:
        if not np.isfinite(self.power).all():
            raise OverflowError

    def _normalise(self, cross: Floats) -> tuple[Floats, bool]:
        """Call the kernel of that name, and return the amplitudes and whether all is finite."""
        tile, amplitude = self.tile, np.zeros(self.power.shape)
        sums = self.power, self.lost, self.totals, self.overlaps, self.of_rows, self.of_columns
        scratch = np.empty((tile.stop, WIDTH))
        is_accurate, are_finite = coherency.normalise(
            *sums, tile.is_direct, tile.first, tile.stop, tile.sites, scratch, cross, amplitude
        )
        if not is_accurate:
            raise LostDigitsError
        return amplitude, are_finite


@lru_cache(maxsize=4)
def _layout(tile: Tile) -> tuple[list[tuple[slice, tuple[int, int]]], int]:
    """Return the place and shape of each matrix of ``PairSums``, and the size of its memory."""
    octets, rows, sites = len(tile.octets), tile.stop - tile.first, tile.padded
    pair_count = pairs.row_start(tile.stop) - pairs.row_start(tile.first)
    spans, end = [], 0
    for height, width in (
        (octets * (1 + tile.is_complex), pair_count * WIDTH),
        (octets * rows // GROUP * tile.needs_own, tile.stop * PART),
        (octets * tile.first // GROUP * tile.needs_own, rows * PART),
        (octets, sites * WIDTH),
        (octets, sites * WIDTH),
        (2 * rows * (tile.needs_own or tile.is_complex), 2 * tile.stop),
    ):
        spans.append((slice(end, end + height * width), (height, width)))
        end += height * width
    return spans, end + 3 * sites


def aligned_zeros(rows: int, columns: int) -> Floats:
    """Return zeros that start on a cache line, unless they are too few for that to pay."""
    if rows * columns < _FEWEST_ALIGNED:
        return np.zeros((rows, columns))
    zeros = aligned_matrix(rows, columns)
    zeros.fill(0.0)
    return zeros


def by_frequency(lanes: Floats) -> Floats:
    """Turn a matrix of octets, with ``Lanes`` for each item, into ``(frequency, items)``."""
    return lanes.reshape(len(lanes), -1, WIDTH).transpose(0, 2, 1).reshape(len(lanes) * WIDTH, -1)

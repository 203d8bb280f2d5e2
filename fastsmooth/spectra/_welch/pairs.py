"""Working through all pairs of sites, in bounded memory.

A long record of few sites is read stretch by stretch into the sums of all pairs. With many sites
those sums would be larger than the spectra. Then the spectra are held, and the pairs are formed a
tile at a time. If what is held is still too large, each pass over the record takes some of the
frequencies.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import map_blocks, split
from fastsmooth._core.types import Floats
from fastsmooth._input import DataError, Panel
from fastsmooth._kernels.simd.lanes import WIDTH
from fastsmooth._kernels.spectra.pairs import GROUP, row_start
from fastsmooth.spectra._welch.bridges import OctetSpectra, octet_count, octet_spectra
from fastsmooth.spectra._welch.pair_sums import LostDigitsError, PairSums, Tile
from fastsmooth.spectra._welch.segments import Segments, Sites, Stretch
from fastsmooth.spectra._welch.survey import Gaps

Outcome = TypeVar("Outcome")

#: For each tile of some frequencies in turn, one ``PairSums`` for each block of time.
Tiles: TypeAlias = Iterator[list[PairSums]]

#: A block of time's number, and a run of its segments: the first, and the one after the last.
Run: TypeAlias = Sequence[int]

# What a pass may hold: this many floats, or half as many as a record in memory has.
_FLOATS_PER_PASS = 1 << 23

# Spectra as small as this are held even if the sums are smaller.
_FLOATS_ALWAYS_HELD = 1 << 18

# A tile should stay in the cache. But it reads the spectra of all the sites before it, so it needs
# enough rows to share that.
_FLOATS_PER_TILE = 1 << 17
_FEWEST_ROWS = 64

# Enough that forming their products outweighs adding them to the sums.
_SEGMENTS_PER_STRETCH = 16


class Pairs:
    """All pairs of some ``sites``, over the segments that at least ``fewest`` of them can use."""

    def __init__(
        self,
        panel: Panel,
        segments: Segments,
        gaps: Gaps,
        sites: Sites,
        *,
        fewest: int = 1,
        is_complex: bool = False,
    ) -> None:
        gaps = gaps.of(sites)
        self.panel, self.sites, self.is_complex, self.is_direct = panel, sites, is_complex, False
        self.usable, self.segments, wanted = gaps.usable, segments, gaps.users >= fewest
        if np.count_nonzero(wanted) < len(wanted):
            self.usable, self.segments = self.usable[wanted], segments.only(wanted)
        self.is_bridged = bool(np.count_nonzero(gaps.bridged))
        # A function for the trend may make gaps of its own.
        gaps_differ = self.is_bridged or callable(segments.detrend) or not gaps.are_shared
        self.needs_own = gaps_differ and not is_complex
        #: The number of sites, rounded up to whole groups.
        self.padded = GROUP * -(-self.usable.shape[1] // GROUP)
        self.octets = octet_count(segments.size)

    @property
    def floats_per_pair(self) -> int:
        """The size of a pair's sums in one octet of frequencies."""
        return WIDTH * (1 + self.is_complex + 2 * self.needs_own)

    def map(
        self,
        function: Callable[[Tiles], Outcome],
        workers: int,
        *,
        runs: Sequence[Run] = (),
        room: int = 0,
    ) -> list[Outcome]:
        """Return ``function(tiles)`` for consecutive bands of frequencies.

        Args:
            function: It gets the tiles in the order of their sites. It may be called again
                for the same band.
            workers: Threads to use.
            runs: How the segments make up blocks of time; by default they are one.
            room: How many floats a pass may hold, if that is more than usual.
        """
        runs = runs or [(0, 0, len(self.usable))]
        per_pair = self.floats_per_pair * (1 + max(run[0] for run in runs))
        of_sums = per_pair * row_start(self.padded)
        of_spectra = 2 * WIDTH * self.padded * len(self.usable)
        room = max(room, _FLOATS_PER_PASS, 0 if self.panel.lazy else self.panel.values.size // 2)
        is_held = of_spectra <= max(of_sums, _FLOATS_ALWAYS_HELD // self.octets)
        passes = -(-self.octets // max(room // (of_spectra if is_held else of_sums), 1))
        size, outcomes = -(-self.octets // passes), []
        try:
            for first in range(0, self.octets, size):
                octets = range(first, min(first + size, self.octets))
                if is_held:
                    outcomes += self._from_held_spectra(function, octets, runs, per_pair, workers)
                else:
                    outcomes.append(function(iter([self._read_through(octets, runs, workers)])))
        except OverflowError:
            raise too_large(self.panel) from None
        except LostDigitsError:
            self.is_direct = True
            return self.map(function, workers, runs=runs, room=room)
        return outcomes

    def _tile(self, octets: range, first: int, stop: int) -> Tile:
        kinds = self.needs_own, self.is_direct, self.is_complex
        return Tile(octets, first, stop, self.usable.shape[1], self.padded, *kinds)

    def _read_through(self, octets: range, runs: Sequence[Run], workers: int) -> list[PairSums]:
        transform = partial(octet_spectra, self.segments, self.usable, self.is_bridged, octets)
        sums = self.segments.add_up(
            partial(_TimeBlocks, self._tile(octets, 0, self.padded), runs),
            lambda sums, stretch: sums.add(transform(slice(None), stretch)),
            self.panel,
            self.sites,
            workers,
            at_a_time=min(_SEGMENTS_PER_STRETCH, self.padded // 2),
            # Each part has sums of its own, so there are only as many as take little memory.
            most_parts=min(len(self.usable) // (16 * self.padded * len(runs)) + 1, 16),
        )
        return sums.parts

    def _from_held_spectra(
        self,
        function: Callable[[Tiles], Outcome],
        octets: range,
        runs: Sequence[Run],
        per_pair: int,
        workers: int,
    ) -> list[Outcome]:
        held = self._hold(octets, workers)

        def tiles(band: range) -> Tiles:
            """Each tile inherits the power of the sites before it from the last."""
            first = 0
            powers: list[Floats] = []
            while first < self.padded:
                # The pairs up to a site are half its square.
                stop = int((first**2 + 2 * _FLOATS_PER_TILE / per_pair) ** 0.5)
                fewest = _FEWEST_ROWS // 2 if self.needs_own else _FEWEST_ROWS
                stop = max(stop // GROUP * GROUP, first + fewest)
                stop = self.padded if len(band) > 1 else min(stop, self.padded)
                sums = _TimeBlocks(self._tile(band, first, stop), runs)
                for part, power in zip(sums.parts, powers, strict=False):
                    part.power[:] = power
                for spectra in held:
                    sums.add(spectra)
                if (first := stop) < self.padded:
                    powers = [part.power.copy() for part in sums.parts]
                yield sums.parts

        if (per_band := _FLOATS_PER_TILE // (per_pair * row_start(self.padded))) >= len(octets):
            return [function(tiles(octets))]
        bands = split(len(octets), per_band)
        return map_blocks(lambda band: function(tiles(octets[band])), bands, workers)

    def _hold(self, octets: range, workers: int) -> list[OctetSpectra]:
        segments, panel = self.segments, self.panel
        transform = partial(
            octet_spectra, segments, self.usable, self.is_bridged, octets, self.sites
        )
        if not panel.lazy:
            return [transform(Stretch(panel.values, segments.starts, segments.size, 0))]

        def in_rows(values: NDArray[Any], rows: slice) -> list[OctetSpectra]:
            stretch = segments.ending_in(values, rows)
            return [transform(stretch)] if len(stretch.starts) else []

        by_task = panel.map_rows(in_rows, workers, lead=segments.size - 1)
        return [spectra for found in by_task for spectra in found]


class _TimeBlocks:
    """A tile's sums, kept apart for each block of time."""

    def __init__(self, tile: Tile, runs: Sequence[Run]) -> None:
        self.runs, self.parts = runs, [PairSums(tile) for _ in {run[0] for run in runs}]

    def add(self, spectra: OctetSpectra) -> None:
        for block, begin, end in self.runs:
            self.parts[block].add(spectra, begin, end)

    def __add__(self, other: "_TimeBlocks") -> "_TimeBlocks":
        joined = copy(self)
        joined.parts = [ours + theirs for ours, theirs in zip(self.parts, other.parts, strict=True)]
        return joined


def too_large(panel: Panel) -> DataError:
    """Return the error for sums that overflow."""
    return DataError(f"{panel.name} is too large to be squared; use a larger unit")

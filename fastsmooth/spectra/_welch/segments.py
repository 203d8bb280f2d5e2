"""Welch's segments: where they lie, and how to work through them."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from operator import add, iadd
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks
from fastsmooth._core.types import Booleans, Duration, Floats, Integers
from fastsmooth._input import DataError, Panel, as_floats, describe_duration, number
from fastsmooth._kernels.spectra.welch import hann

#: What ``scipy.signal.get_window`` takes, or the window's own values.
Window: TypeAlias = Any
Detrend: TypeAlias = Literal["constant", "linear", False] | Callable[[Floats], Floats] | None

#: Some columns, or ``slice(None)`` for all.
Sites: TypeAlias = Integers | slice
Sums = TypeVar("Sums")

_MOST_PARTS = 16
_RAW_TYPES = np.dtype(np.float64), np.dtype(np.float32)
_DEGREE: dict[object, int] = {None: -1, False: -1, "constant": 0, "linear": 1}


class Stretch(NamedTuple):
    """Some consecutive segments, with the values that they lie in."""

    values: NDArray[Any]
    #: The rows of ``values`` at which they start.
    starts: Integers
    size: int
    #: The first one's number among all segments.
    first: int

    def split(self, count: int, sites: Sites = slice(None)) -> Iterator["Stretch"]:
        """Yield stretches of ``count`` segments, with only their own rows of these sites."""
        for first in range(0, len(self.starts), count):
            starts = self.starts[first : first + count]
            begin, end = int(starts[0]), int(starts[-1]) + self.size
            values = columns_of(self.values[begin:end], sites)
            yield Stretch(
                values, starts - begin if begin else starts, self.size, self.first + first
            )


class Segments(NamedTuple):
    """Where the segments of a record start, and how each is prepared for the FFT."""

    starts: Integers
    #: The steps in a segment.
    size: int
    taper: Floats
    #: Each step's share of the squared taper.
    shares: Floats
    detrend: Detrend
    #: The most segments that one row lies in.
    depth: int

    @classmethod
    def of(
        cls, panel: Panel, segment: Duration, overlap: float, window: Window, detrend: Detrend
    ) -> "Segments":
        """Check the options, and place the segments as if there were no gap."""
        size = panel.steps(segment, "segment")
        if size < 2:
            raise ValueError("segment must be at least two steps long")
        if number(overlap, "overlap", minimum=0) >= 1:
            raise ValueError(
                f"overlap is a share of the segment and must be below 1, not {overlap}"
            )
        if not callable(detrend) and detrend not in tuple(_DEGREE):
            raise ValueError(f"detrend must be 'constant', 'linear' or False, not {detrend!r}")
        if size > panel.length:
            raise DataError(
                f"segment of {describe_duration(size * panel.dt)} is longer than {panel.name}, "
                f"which lasts {describe_duration(panel.length * panel.dt)}"
            )
        hop = max(size - math.floor(overlap * size + 1e-9), 1)
        starts = np.arange(0, panel.length - size + 1, hop, dtype=np.int64)
        return cls(starts, size, *_taper(window, size), detrend, -(-size // hop))

    def frequency(self, dt: float) -> Floats:
        """Return hertz, from zero to Nyquist."""
        return np.arange(self.size // 2 + 1, dtype=np.float64) / (self.size * dt)

    @property
    def degree(self) -> int:
        """The degree of the trend that the kernels remove, or -1 for none."""
        return -1 if callable(self.detrend) else _DEGREE[self.detrend]

    def require(self, fewest: int, panel: Panel) -> None:
        """Raise unless the record is long enough for some segments."""
        if len(self.starts) < fewest:
            length = describe_duration(self.size * panel.dt)
            raise DataError(
                f"this needs at least {fewest} segments of {length}, but {panel.name} has "
                f"{len(self.starts)}; use a shorter segment"
            )

    def prepare(
        self, values: NDArray[Any], starts: Integers
    ) -> tuple[NDArray[Any], Integers, Floats, int]:
        """Return what the kernels take: float32 or float64 values, starts, taper and degree."""
        if callable(self.detrend):
            windows = sliding_window_view(values.T, self.size, axis=1)
            cut = np.ascontiguousarray(windows[:, starts], np.float64)
            # The function may refuse gaps, or hide them.
            has_gap = ~np.isfinite(cut).all(axis=-1)
            cut[has_gap] = 0
            cut = np.array(self.detrend(cut), np.float64).reshape(cut.shape)
            cut[has_gap] = np.nan
            values, starts = cut.reshape(len(cut), -1).T, np.arange(len(starts)) * self.size
        return as_raw(values), starts, self.taper, self.degree

    def only(self, chosen: Booleans) -> "Segments":
        """Return some of the segments."""
        return self._replace(starts=self.starts[chosen])

    def per_stretch(self, sites: int) -> int:
        """Return how many segments of these sites stay in the cache."""
        return max(VALUES_PER_BLOCK // (self.size * sites), 1)

    def add_up(
        self,
        new_sums: Callable[[], Sums],
        add_stretch: Callable[[Sums, Stretch], object],
        panel: Panel,
        sites: Sites,
        workers: int,
        *,
        at_a_time: int = 1,
        most_parts: int = _MOST_PARTS,
    ) -> Sums:
        """Call ``add_stretch(sums, stretch)`` on the whole record, in a fixed order.

        A stretch has at least ``at_a_time`` segments. Threads work on up to ``most_parts`` running
        sums, which are then joined by ``+``. On a Dask array, neither function may hold the panel.
        """
        threads, most_parts = (1, 1) if panel.lazy else (workers, most_parts)
        at_a_time = max(self.per_stretch(count_of(sites, panel)), at_a_time)

        def add_part(part: Stretch) -> Sums:
            sums = new_sums()
            with np.errstate(invalid="ignore", over="ignore"):
                for stretch in part.split(at_a_time, sites):
                    add_stretch(sums, stretch)
            return sums

        def add_rows(values: NDArray[Any], rows: slice) -> Sums:
            whole = self.ending_in(values, rows)
            size = max(-(-len(whole.starts) // most_parts), at_a_time)
            parts = list(whole.split(size)) if size < len(whole.starts) else [whole]
            return reduce(iadd, map_blocks(add_part, parts, threads))

        if not panel.lazy:
            return add_rows(panel.values, slice(0, panel.length))
        sums: list[Sums] = panel.map_rows(add_rows, workers, lead=self.size - 1, merge=add)
        return sums[0]

    def ending_in(self, values: NDArray[Any], rows: slice) -> Stretch:
        """Return the segments that end in ``rows``. ``values`` ends with these rows too."""
        size, origin = self.size, rows.stop - len(values)
        if not rows.start and rows.stop >= self.starts[-1] + size:
            return Stretch(values, self.starts, size, 0)
        first, stop = self.starts.searchsorted([rows.start - size + 1, rows.stop - size + 1])
        return Stretch(values, self.starts[first:stop] - origin, size, int(first))


def is_raw(values: NDArray[Any]) -> bool:
    """Whether a kernel's ``Raw`` argument takes these values as they are."""
    return values.dtype in _RAW_TYPES


def as_raw(values: NDArray[Any]) -> NDArray[Any]:
    """Return values as a kernel's ``Raw`` argument takes them."""
    return values if values.dtype in _RAW_TYPES else values.astype(np.float64)


def chosen_sites(marks: Booleans) -> Sites:
    """Return the marked sites, in a form that needs no copy if they are all."""
    return slice(None) if np.count_nonzero(marks) == len(marks) else np.flatnonzero(marks)


def columns_of(values: NDArray[Any], sites: Sites) -> NDArray[Any]:
    """Return the values of some sites, copied in the way that suits their layout."""
    # Indexing copies column by column, which is quicker only if a row has few of the values.
    if (
        isinstance(sites, slice)
        or not values.flags.c_contiguous
        or 8 * len(sites) < values.shape[1]
    ):
        return values[:, sites]
    return values.take(sites, axis=1)


def count_of(sites: Sites, panel: Panel) -> int:
    """Return how many sites are chosen."""
    return panel.sites if isinstance(sites, slice) else len(sites)


@lru_cache(maxsize=4)
def _hann(size: int) -> tuple[Floats, Floats]:
    return _with_shares(hann(size))


def _with_shares(taper: Floats) -> tuple[Floats, Floats]:
    squares = np.square(taper / np.abs(taper).max())
    return taper, squares / squares.sum()


def _taper(window: Window, size: int) -> tuple[Floats, Floats]:
    if isinstance(window, str) and window in ("hann", "boxcar"):
        # Spelt out because importing scipy.signal takes longer than most calls.
        return _hann(size) if window == "hann" else (np.ones(size), np.full(size, 1 / size))
    if isinstance(window, str) or (isinstance(window, tuple) and isinstance(window[0], str)):
        from scipy.signal import get_window

        try:
            return _with_shares(np.ascontiguousarray(get_window(window, size), np.float64))
        except (ValueError, TypeError) as error:
            raise ValueError(f"window {window!r} is not one that scipy knows: {error}") from None
    taper = np.ascontiguousarray(as_floats(window, "window"))
    if taper.shape != (size,) or not taper.any():
        raise ValueError(f"window must be a name, or {size} values (a segment) not all zero")
    return _with_shares(taper)

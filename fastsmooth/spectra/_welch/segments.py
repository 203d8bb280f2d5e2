"""Welch's segments: where they lie, and how to work through them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from operator import add, iadd
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Duration, Floats, Integers
from fastsmooth._input import DataError, Panel, as_floats, describe_duration, number
from fastsmooth._kernels.spectra.welch import hann

#: What ``scipy.signal.get_window`` takes, or the window's own values.
Window: TypeAlias = Any
Detrend: TypeAlias = str | bool | Callable[[Floats], Floats] | None

#: Some columns, or ``slice(None)`` for all.
Sites: TypeAlias = Integers | slice
Sums = TypeVar("Sums")

_MOST_PARTS = 16
_DEGREE = {None: -1, False: -1, "constant": 0, "linear": 1}


@dataclass(frozen=True)
class Segments:
    """Stretches of one length, and how each is prepared for the FFT."""

    starts: Integers
    taper: Floats
    detrend: Detrend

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
        return cls(starts, _taper(window, size), detrend)

    @property
    def size(self) -> int:
        """The steps in a segment."""
        return len(self.taper)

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

    def cut(self, values: NDArray[Any], starts: Integers) -> Floats:
        """Copy the segments at ``starts``, as ``(sites, segments, steps)``."""
        windows = sliding_window_view(values.T, self.size, axis=1)
        return np.ascontiguousarray(windows[:, starts], np.float64)

    def end_to_end(self, cut: Floats) -> tuple[Floats, Integers]:
        """Return cut segments as ``(time, sites)`` values, and their starts."""
        return cut.reshape(len(cut), -1).T, np.arange(cut.shape[1], dtype=np.int64) * self.size

    def prepare(
        self, values: NDArray[Any], starts: Integers
    ) -> tuple[Floats, Integers, Floats, int]:
        """Return what the kernels take: float64 values, starts, the taper and the degree."""
        values = np.asarray(values, np.float64)
        if callable(self.detrend):
            cut = self.cut(values, starts)
            # The function may refuse gaps, or hide them.
            has_gap = ~np.isfinite(cut).all(axis=-1)
            cut[has_gap] = 0
            cut = np.array(self.detrend(cut), np.float64).reshape(cut.shape)
            cut[has_gap] = np.nan
            values, starts = self.end_to_end(cut)
        return values, starts, self.taper, self.degree

    def add_up(
        self,
        function: Callable[[NDArray[Any], Integers], Sums],
        panel: Panel,
        sites: Sites,
        workers: int,
        *,
        at_a_time: int = 1,
        most_parts: int = _MOST_PARTS,
    ) -> Sums:
        """Add up ``function(values, starts)`` over short stretches of the record, in a fixed order.

        A stretch has at least ``at_a_time`` segments. Threads share ``most_parts`` running sums.
        """
        # A lazy panel's tasks are the parts, and must not hold the panel.
        threads, most_parts = (1, 1) if panel.lazy else (workers, most_parts)
        at_a_time = max(VALUES_PER_BLOCK // (self.size * count_of(sites, panel)), at_a_time)

        def add_stretches(values: NDArray[Any], starts: Integers) -> Sums:
            runs = (starts[run] for run in split(len(starts), at_a_time))
            stretches = (
                (values[run[0] : run[-1] + self.size, sites], run - run[0]) for run in runs
            )
            with np.errstate(invalid="ignore", over="ignore"):
                return reduce(iadd, (function(*stretch) for stretch in stretches))

        def add_parts(values: NDArray[Any], starts: Integers) -> Sums:
            size = max(-(-len(starts) // most_parts), at_a_time)
            parts = [starts[part] for part in split(len(starts), size)]
            return reduce(iadd, map_blocks(partial(add_stretches, values), parts, threads))

        sums: list[Sums] = panel.map_windows(add_parts, self.starts, self.size, workers, merge=add)
        return sums[0]


def count_of(sites: Sites, panel: Panel) -> int:
    """Return how many sites are chosen."""
    return panel.sites if isinstance(sites, slice) else len(sites)


@lru_cache(maxsize=4)
def _hann(size: int) -> Floats:
    return hann(size)


def _taper(window: Window, size: int) -> Floats:
    if isinstance(window, str) and window in ("hann", "boxcar"):
        # Spelt out because importing scipy.signal takes longer than most calls.
        return _hann(size) if window == "hann" else np.ones(size)
    if isinstance(window, str) or (isinstance(window, tuple) and isinstance(window[0], str)):
        from scipy.signal import get_window

        try:
            return np.ascontiguousarray(get_window(window, size), np.float64)
        except (ValueError, TypeError) as error:
            raise ValueError(f"window {window!r} is not one that scipy knows: {error}") from None
    taper = np.ascontiguousarray(as_floats(window, "window"))
    if taper.shape != (size,) or not taper.any():
        raise ValueError(f"window must be a name, or {size} values (a segment) not all zero")
    return taper

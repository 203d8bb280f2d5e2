"""Exact quantiles of values that fall into groups, and counts of the values beyond them.

One pass moves each group's values together, into a run. A long run is then cut down to its two
tails. numpy sorts what is left, with vector instructions, and the quantiles are read from that.
"""

from collections.abc import Iterable
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.compiler import (
    InIntegers,
    InMatrix,
    InStrided,
    InVector,
    OutIntegerMatrix,
    OutIntegers,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)
from fastsmooth._kernels.ramps.tails import SPARE, with_margin
from fastsmooth._kernels.simd.lanes import WIDTH, load
from fastsmooth._kernels.simd.packing import append, within

#: The group of each step. They are narrow, because fresh memory costs as much as the work.
Codes: TypeAlias = Annotated[NDArray[np.int32], types.Array(types.int32, 1, "C", readonly=True)]

#: Shorter runs are sorted whole.
_LONG_RUN = 2048

#: One value in this many shows where the tails begin. A prime, so that it follows no daily cycle.
_SAMPLE_STRIDE = 23


class Runs(NamedTuple):
    """The values of a site and a group are ``values[site, starts[group]:ends[site, group]]``."""

    values: Floats
    starts: Integers
    ends: Integers

    @classmethod
    def of_columns(cls, values: Floats) -> "Runs":
        """Take each column of column-major ``(time, sites)`` values as one run, gaps included."""
        steps, sites = values.shape
        return cls(values.T, np.zeros(1, np.int64), np.full((sites, 1), steps, np.int64))

    @property
    def counts(self) -> Integers:
        """The ``(sites, groups)`` lengths of the runs."""
        return self.ends - self.starts

    def each(self) -> list[Floats]:
        """Return a view of every run, site by site."""
        starts = self.starts.tolist()
        return [
            row[start:end]
            for row, ends in zip(self.values, self.ends.tolist(), strict=True)
            for start, end in zip(starts, ends, strict=True)
        ]


@kernel()
def count_codes(codes: Codes, sizes: OutIntegers) -> None:
    """Add to ``sizes`` how many steps have each code."""
    for step in range(len(codes)):
        sizes[np.uint64(codes[step])] += 1


@kernel()
def _pack(values: InStrided, codes: Codes, ends: OutIntegerMatrix, out: OutMatrix) -> None:
    for site in range(values.shape[1]):
        code, end = 0, ends[site, 0]
        for step in range(len(values)):
            # Labels seldom change at every step, so the end of the current run stays in a register.
            if codes[step] != code:
                ends[site, code], code = end, codes[step]
                end = ends[site, code]
            # A gap is written too, which saves a branch. The run's next value overwrites it.
            value = out[site, np.uint64(end)] = values[step, site]
            end += value == value
        ends[site, code] = end


def pack(pieces: Iterable[Floats], sites: int, codes: Codes, sizes: Integers) -> Runs:
    """Sort values into runs, in the order of time and without their gaps.

    Args:
        pieces: Consecutive ``(time, sites)`` pieces of the values, from the first step on.
        sites: How many sites there are.
        codes: Each step's group. Code 0 is no group, and gets no run.
        sizes: How many steps have each code.
    """
    starts, first = np.cumsum(sizes, dtype=np.int64) - sizes, 0
    ends, out = np.tile(starts, (sites, 1)), np.empty((sites, len(codes)))
    for piece in pieces:
        _pack(piece, codes[first:], ends, out)
        first += len(piece)
    return Runs(out, starts[1:], ends[:, 1:].copy())


@kernel()
def _pick_outside(run: InVector, low: float, high: float, out: OutVector) -> int:
    """Copy the values that are not strictly between the bounds, and return their number."""
    end = 0
    for first in range(0, len(run), WIDTH):
        count = min(len(run) - first, WIDTH)
        lanes = load(run, first, count)
        end = append(out, end, lanes, ~within(lanes, low, high) & (1 << count) - 1)
    return end


def _sort_tails(run: Floats, tail: float, scratch: Floats) -> int:
    """Put at least the share ``tail`` from each end of a run at its start, in rising order.

    Returns how many values that is. If the sample misleads, the whole run is sorted.
    """
    if len(run) >= _LONG_RUN and tail < 0.25:
        sample = np.sort(run[::_SAMPLE_STRIDE])
        inward, needed = int(with_margin(tail * len(sample))), int(tail * len(run)) + 2
        low, high = sample[inward], sample[-1 - inward]
        picked = scratch[: _pick_outside(run, low, high, scratch)]
        picked.sort()
        if len(picked) >= needed and picked[needed - 1] <= low and picked[-needed] >= high:
            run[: len(picked)] = picked
            return len(picked)
    run.sort()
    return len(run)


@helper()
def _ranked(values: InMatrix, site: int, start: int, last: int, kind: int, rank: int) -> float:
    """Return the value of this rank in a sorted run, or among its negatives or its sizes."""
    if kind < 2:
        return float(
            values[site, start + rank] if kind == 0 else -values[site, start + last - rank]
        )
    # The smallest sizes lie side by side in the run. Of all stretches of that length, they are the
    # one whose larger end is least.
    least = np.inf
    for first in range(start, start + last - rank + 1):
        low, high = -values[site, first], values[site, first + rank]
        size = low if low > high else high
        least = size if size < least else least
    return least


@kernel()
def _read_sorted(
    values: InMatrix,
    starts: InIntegers,
    ends: OutIntegerMatrix,
    kept: InIntegers,
    probabilities: InVector,
    out: OutMatrix,
) -> None:
    job, levels = 0, len(probabilities)
    for site in range(len(values)):
        for group in range(len(starts)):
            start, count, last = starts[group], ends[site, group] - starts[group], kept[job] - 1
            for column in range(3 * levels if count else 0):
                kind = (column >= levels) + (column >= 2 * levels)
                level = probabilities[column - kind * levels]
                position = (count - 1) * (level if kind == 2 else (1 + level) / 2)
                # Counted from the top, a rank is the same among the tails as among all values.
                rank, fraction = int(position) - (count - kept[job]), position - int(position)
                lower = _ranked(values, site, start, last, kind, rank)
                upper = _ranked(values, site, start, last, kind, rank + (fraction > 0))
                out[job, column] = lower + (upper - lower) * fraction
            job += 1


def run_magnitudes(runs: Runs, probabilities: Floats) -> Floats:
    """Return up, down and absolute, as ``(3, groups, probabilities, sites)``.

    The runs are overwritten. An empty one gives NaN.
    """
    tail, scratch = 1 - float(probabilities.min()), np.empty(runs.counts.max() + SPARE)
    kept = np.array([_sort_tails(run, tail, scratch) for run in runs.each()], np.int64)
    out = np.full((len(kept), 3 * len(probabilities)), np.nan)
    _read_sorted(*runs, kept, probabilities, out)
    return out.reshape(*runs.ends.shape, 3, -1).transpose(2, 1, 3, 0)


@kernel()
def _count_beyond(
    values: InMatrix, starts: InIntegers, limits: InMatrix, pieces: OutIntegerMatrix, out: OutMatrix
) -> None:
    sites, levels = len(values), limits.shape[1]
    for job in range(len(limits)):
        for level in range(levels):
            site, at, limit = job % sites, starts[job // sites], limits[job, level]
            for piece in range(pieces.shape[1]):
                left, beyond = pieces[job, piece], 0
                # Read as many steps as values are left, and again for the gaps among them.
                while left:
                    first, at = at, at + left
                    for step in range(first, at):
                        value = values[site, np.uint64(step)]
                        left -= value == value
                        beyond += abs(value) > limit
                out[job * levels + level, piece] = beyond


def count_beyond(runs: Runs, limits: Floats, pieces: Integers) -> Floats:
    """Count the values whose size exceeds a limit, in consecutive pieces of each run.

    Args:
        runs: Values in the order of time. Gaps are passed over.
        limits: ``(groups, levels, sites)``.
        pieces: ``(groups, sites, pieces)``: how many values each piece has, gaps not counted.

    Returns:
        ``(pieces, groups, levels, sites)`` counts.
    """
    (groups, levels, sites), jobs = limits.shape, runs.ends.size
    by_job = np.ascontiguousarray(limits.swapaxes(1, 2)).reshape(jobs, levels)
    out = np.empty((jobs * levels, pieces.shape[2]))
    _count_beyond(runs.values, runs.starts, by_job, pieces.reshape(jobs, -1).copy(), out)
    return out.reshape(groups, sites, levels, -1).transpose(3, 0, 2, 1)

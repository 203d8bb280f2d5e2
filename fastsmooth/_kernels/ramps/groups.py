"""Exact quantiles of values that fall into groups, and counts of the values beyond them.

One pass moves each group's values together, into a run. numpy then sorts each run with vector
instructions, and the quantiles are read from the sorted runs.
"""

from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.compiler import (
    InIntegers,
    InMatrix,
    InStrided,
    InVector,
    OutIntegerMatrix,
    OutMatrix,
    helper,
    kernel,
)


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
def _pack(values: InStrided, codes: InIntegers, ends: OutIntegerMatrix, out: OutMatrix) -> None:
    for site in range(values.shape[1]):
        for step in range(len(values)):
            value, code = values[step, site], np.uint64(codes[step])
            # A gap is written too, which saves a branch. The run's next value overwrites it.
            out[site, np.uint64(ends[site, code])] = value
            ends[site, code] += value == value


def pack(values: Floats, codes: Integers, sizes: Integers) -> Runs:
    """Sort ``(time, sites)`` values into runs, in the order of time and without their gaps.

    ``codes`` gives each step's group, and ``sizes`` the steps that have each code. Code 0 is no
    group, and gets no run.
    """
    starts = np.cumsum(sizes, dtype=np.int64) - sizes
    ends, out = np.tile(starts, (values.shape[1], 1)), np.empty((values.shape[1], len(codes)))
    _pack(values, codes, ends, out)
    return Runs(out, starts[1:], ends[:, 1:].copy())


@helper(inline=True)
def _ranked(values: InMatrix, site: int, start: int, last: int, kind: int, rank: int) -> float:
    """Return the value of this rank in a sorted run, or among its negatives or its sizes."""
    if kind < 2:
        return values[site, start + rank] if kind == 0 else -values[site, start + last - rank]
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
    probabilities: InVector,
    out: OutMatrix,
) -> None:
    levels = len(probabilities)
    for job in range(len(out)):
        site, group = job // len(starts), job % len(starts)
        start, last = starts[group], ends[site, group] - starts[group] - 1
        for column in range(3 * levels if last >= 0 else 0):
            kind, level = column // levels, probabilities[column % levels]
            position = last * (level if kind == 2 else (1 + level) / 2)
            rank = int(position)
            lower = _ranked(values, site, start, last, kind, rank)
            upper = _ranked(values, site, start, last, kind, rank + (position > rank))
            out[job, column] = lower + (upper - lower) * (position - rank)


def sorted_magnitudes(runs: Runs, probabilities: Floats) -> Floats:
    """Sort the runs in place. Return up, down and absolute: ``(3, groups, probabilities, sites)``.

    An empty run gives NaN.
    """
    for run in runs.each():
        run.sort()
    out = np.full((runs.ends.size, 3 * len(probabilities)), np.nan)
    _read_sorted(*runs, probabilities, out)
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

"""Straight lines across the short gaps of a segment, and the power that they lose.

A line lacks fast fluctuation, so densities are divided by the share that is kept. For a random walk
that share is known: a gap of ``n`` values hides ``n + 1`` changes, and the line keeps their mean.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._signal.gaps import runs

_MOST_MISSING = 1 / 8

# A taper may put nearly all its weight on the gaps.
_LEAST_KEPT = 0.25


def can_bridge(missing: Integers, ends_missing: Any, size: int) -> Booleans:
    """Mark the segments that lack few values, and neither of their ends."""
    return np.asarray((missing <= _MOST_MISSING * size) & ~ends_missing)


@dataclass(frozen=True)
class Losses:
    """Sums over segments. Values count by their share of the squared taper.

    Attributes:
        power: ``(frequency, sites)``: the share of a segment's power that the lines lose.
        values: ``(sites, sites)``: the first site's bridged values, in segments that both have.
        shared: ``(sites, sites)``: the values that both sites lack.
    """

    power: Floats
    values: Floats
    shared: Floats

    def __add__(self, other: "Losses") -> "Losses":
        return Losses(
            self.power + other.power, self.values + other.values, self.shared + other.shared
        )

    def kept(self, count: Floats) -> tuple[Floats, Floats]:
        """Return the share kept of ``S_ij`` and of ``S_i``, in the ``count`` segments of a pair."""
        tiny = np.finfo(np.float64).tiny
        a_value = self.power / np.maximum(np.diagonal(self.values), tiny)
        lost = a_value[:, :, None] * (self.values / np.maximum(count, 1))
        # What both sites lack is lost only once.
        once = 1 - self.shared / np.maximum(self.values + self.values.T, tiny)
        cross = 1 - (lost + lost.transpose(0, 2, 1)) * once
        return np.maximum(cross, _LEAST_KEPT), np.maximum(1 - lost, _LEAST_KEPT)


def bridge(cut: Floats, taper: Floats, chosen: Booleans) -> Losses:
    """Fill what can be bridged of the ``chosen`` sites' ``(sites, segments, steps)``, in place."""
    sites, _, size = cut.shape
    gaps = np.isnan(cut)
    missing = np.count_nonzero(gaps, axis=2)
    is_bridged = can_bridge(missing, gaps[..., 0] | gaps[..., -1], size) & chosen[:, None]
    gaps &= is_bridged[..., None]
    flat, places = cut.reshape(-1), np.flatnonzero(gaps)
    starts, stops = runs(gaps.reshape(-1))
    if len(places):
        ends = np.column_stack([starts - 1, stops]).ravel()
        flat[places] = np.interp(places, ends, flat[ends])

    weight = (taper**2 / (taper**2).sum())[places % size]
    site, column = np.divmod(places, cut[0].size)
    columns, column = np.unique(column, return_inverse=True)
    marks = np.zeros((sites, len(columns)))
    marks[site, column] = np.sqrt(weight)
    by_segment = np.bincount(places // size, weight, missing.size).reshape(missing.shape)

    lengths, kind = np.unique(np.repeat(stops - starts, stops - starts), return_inverse=True)
    by_length = np.bincount(kind * sites + site, weight, len(lengths) * sites).reshape(-1, sites)
    cycles, hidden = np.arange(size // 2 + 1)[:, None] / size, lengths + 1
    lost = hidden / lengths * (1 - (np.sinc(hidden * cycles) / np.sinc(cycles)) ** 2)
    usable = (is_bridged | (missing == 0)).astype(np.float64)
    return Losses(lost @ by_length, by_segment @ usable.T, marks @ marks.T)

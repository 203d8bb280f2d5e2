"""Carrying a series across its gaps for a transform, and what that costs at each frequency.

A bridge has no fast fluctuation. So each spectrum of a bridged series is divided by the share of
the power that the bridges keep, and a gap is never read as calm. Both the bridge and that share are
exact for a first-order autoregressive series.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._kernels.bridges import bridge_gaps

#: Where less than this share of the power is kept, the data say nothing of a frequency.
LEAST_KEPT = 0.02


@dataclass(frozen=True)
class Bridged:
    """``(sites, time)`` series whose ``missing`` values are the expectation given the gap's ends.

    A short gap gets about a straight line. A long one falls back to the site's mean, as fast as the
    site's ``autocorrelation`` over one step says. A site without any value is zero.
    """

    series: Floats
    missing: Booleans
    autocorrelation: Floats

    @classmethod
    def of(cls, series: Floats, *, overwrite: bool = False) -> "Bridged":
        """Bridge the NaN in a copy, or with ``overwrite`` in the row-major float64 itself."""
        missing, autocorrelation = np.isnan(series), np.ones(len(series))
        if missing.any():
            series = series if overwrite else np.array(series, np.float64, order="C")
            bridge_gaps(series, autocorrelation)
        return cls(series, missing, autocorrelation)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether anything was bridged."""
        return bool(self.missing.any())

    def kept(self, cycles: Floats) -> Floats:
        """Return the ``(frequencies, sites)`` share of the power kept, at ``cycles`` per step."""
        sites, length = self.missing.shape
        site, gap, count = _gap_lengths(self.missing)
        # A gap of n values hides n + 1 innovations, and the bridge keeps one mixture of them.
        hidden, factor, half_angle = gap + 1, self.autocorrelation[site], np.pi * cycles[:, None]
        decay = factor**hidden
        # The two are |1 - z^hidden|² and |1 - z|², for z = factor * exp(2 pi i cycles).
        mixture = (1 - decay) ** 2 + 4 * decay * np.sin(half_angle * hidden) ** 2
        mixture /= (1 - factor) ** 2 + 4 * factor * np.sin(half_angle) ** 2
        mixture *= (1 - factor**2) / (1 - decay**2)
        places = site + sites * np.arange(len(cycles))[:, None]
        lost = np.bincount(
            places.ravel(), ((hidden - mixture) * count).ravel(), len(cycles) * sites
        )
        return np.asarray(np.maximum(1 - np.maximum(lost, 0).reshape(-1, sites) / length, 0))

    def kept_by_pairs(self, kept: Floats) -> Floats:
        """Turn one frequency's row of ``kept`` into the ``(sites, sites)`` share of cross-power."""
        return self._overlap.kept(kept)

    @cached_property
    def _overlap(self) -> "Overlap":
        return Overlap(self.missing)


def _gap_lengths(missing: Booleans) -> tuple[Integers, Integers, Integers]:
    """List each site and length of gap that occur together, and how often they do."""
    width = missing.shape[1] + 1
    # All sites in one row, each after a value that is not missing.
    joined = np.zeros(len(missing) * width + 1, np.bool_)
    joined[:-1].reshape(-1, width)[:, 1:] = missing
    edges = (joined[1:] != joined[:-1]).nonzero()[0]
    starts, stops = edges[::2], edges[1::2]
    kinds, count = np.unique(stops - starts % width, return_counts=True)
    return *np.divmod(kinds, width), count


class Overlap:
    """How far the gaps of each pair of ``(sites, time)`` series coincide.

    A pair loses the cross-power of the steps that either site lacks. So its loss is the sum of the
    two sites' losses, times the union of their gaps over the sum of their gaps. That is exact for
    gaps that two sites share, and for those that they do not.
    """

    def __init__(self, missing: Booleans) -> None:
        lacking = missing[:, 1:] | missing[:, :-1]
        # The same sites are missing for long stretches, so each stretch is one column.
        is_edge = np.ones(missing.shape[1], np.bool_)
        is_edge[1:-1] = (lacking[:, 1:] != lacking[:, :-1]).any(axis=0)
        edges = is_edge.nonzero()[0]
        # float32 counts exactly to 16 million steps, in half of the time and memory.
        self._lacking = lacking.take(edges[:-1], axis=1).astype(np.float32)
        self._steps = (edges[1:] - edges[:-1]).astype(np.float32)
        self._totals = (self._lacking @ self._steps).astype(np.float64)

    def kept(self, kept: Floats) -> Floats:
        """Turn the share of power that each site keeps into that of each pair's cross-power."""
        return _kept_by_pairs(1 - kept, slice(None), self._of_all_pairs)

    def cross_power(self, amplitude: Floats, kept: Floats) -> Floats:
        """Return the sum over ordered pairs of their two amplitudes times the share that they keep.

        Both arguments are ``(frequencies, sites)``. The memory does not grow with the pairs.
        """
        sites, lost = amplitude.shape[1], 1 - kept
        total = amplitude.sum(axis=1) ** 2
        # Unless two sites may lose more than all between them, the sum is a matrix product.
        heavy = (lost.max(axis=1) > 0.5).nonzero()[0]
        for rows in split(sites, max(VALUES_PER_BLOCK // sites, 128)):
            union = self._union_over_sum(rows)
            loss = 2 * ((amplitude * lost)[:, rows] @ union * amplitude).sum(axis=1)
            for band in heavy:
                shares = _kept_by_pairs(lost[band], rows, union)
                loss[band] = amplitude[band, rows] @ (1 - shares) @ amplitude[band]
            total -= loss
        return np.asarray(total - (kept * amplitude**2).sum(axis=1))

    def _union_over_sum(self, rows: slice) -> Floats:
        both = (self._lacking[rows] * self._steps) @ self._lacking.T
        return np.asarray(1 - both / np.maximum(self._totals[rows, None] + self._totals, 1))

    @cached_property
    def _of_all_pairs(self) -> Floats:
        return self._union_over_sum(slice(None))


def _kept_by_pairs(lost: Floats, rows: slice, union_over_sum: Floats) -> Floats:
    return np.asarray(np.maximum(1 - (lost[rows, None] + lost) * union_over_sum, 0))


def runs(marks: Booleans) -> tuple[Integers, Integers]:
    """Return where each run of true values starts, and where it has stopped."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return edges[::2], edges[1::2]


def restored(power: Floats, kept: Floats) -> Floats:
    """Divide the power of bridged series by the share kept; NaN where that is next to nothing."""
    return np.asarray(power / np.where(kept >= LEAST_KEPT, kept, np.nan))

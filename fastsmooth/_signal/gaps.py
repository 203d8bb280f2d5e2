"""Carrying a series across its gaps for a transform, and what that costs at each frequency.

A bridge has no fast fluctuation. So each spectrum of a bridged series is divided by the share of
the power that the bridges keep, and a gap is never read as calm. Both the bridge and that share are
exact for a first-order autoregressive series.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers

#: Where less than this share of the power is kept, the data say nothing of a frequency.
LEAST_KEPT = 0.02

_HIGHEST_AUTOCORRELATION = 1 - 1e-9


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
    def of(cls, series: Floats) -> "Bridged":
        """Bridge the NaN of float64 series, in a copy if there are any."""
        missing, autocorrelation = np.isnan(series), np.ones(len(series))
        if not missing.any():
            return cls(series, missing, autocorrelation)
        series = np.array(series, order="C")
        for site in np.flatnonzero(missing.any(axis=1)):
            autocorrelation[site] = _bridge(series[site], missing[site])
        return cls(series, missing, autocorrelation)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether anything was bridged."""
        return bool(self.missing.any())

    def kept(self, cycles: Floats) -> Floats:
        """Return the ``(frequencies, sites)`` share of the power kept, at ``cycles`` a step."""
        shares = np.ones((len(cycles), len(self.series)))
        for site in np.flatnonzero(self.missing.any(axis=1)):
            starts, stops = runs(self.missing[site])
            # A gap of n values hides n + 1 innovations, and the bridge keeps one mixture of them.
            hidden, count = np.unique(stops - starts + 1, return_counts=True)
            factor = self.autocorrelation[site]
            turn = factor * np.exp(2j * np.pi * cycles[:, None])
            mixture = np.abs((1 - turn**hidden) / (1 - turn)) ** 2
            mixture *= (1 - factor**2) / (1 - factor ** (2 * hidden))
            shares[:, site] -= (hidden - mixture) @ count / self.series.shape[1]
        return np.clip(shares, 0, 1)

    def kept_by_pairs(self, kept: Floats) -> Floats:
        """Turn one frequency's row of ``kept`` into the ``(sites, sites)`` share of cross-power."""
        return self._overlap.kept(kept)

    @cached_property
    def _overlap(self) -> "Overlap":
        return Overlap(self.missing)


class Overlap:
    """How far the gaps of each pair of ``(sites, time)`` series coincide."""

    def __init__(self, missing: Booleans) -> None:
        lacking = missing[:, 1:] | missing[:, :-1]
        # The same sites are missing for long stretches, so each stretch is one column.
        starts = np.flatnonzero(np.append(True, (lacking[:, 1:] != lacking[:, :-1]).any(axis=0)))
        marks = lacking[:, starts] * np.sqrt(np.diff(starts, append=lacking.shape[1]))
        both = marks @ marks.T
        self._union_over_sum = 1 - both / np.maximum(both.diagonal()[:, None] + both.diagonal(), 1)

    def kept(self, kept: Floats) -> Floats:
        """Turn the share of power that each site keeps into that of each pair's cross-power.

        It is exact for gaps that two sites share, and for those that they do not.
        """
        lost = 1 - kept
        return np.asarray(np.maximum(1 - (lost[:, None] + lost) * self._union_over_sum, 0))


def runs(marks: Booleans) -> tuple[Integers, Integers]:
    """Return where each run of true values starts, and where it has stopped."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return edges[::2], edges[1::2]


def restored(power: Floats, kept: Floats) -> Floats:
    """Divide the power of bridged series by the share kept; NaN where that is next to nothing."""
    return np.asarray(power / np.where(kept >= LEAST_KEPT, kept, np.nan))


def _bridge(series: Floats, missing: Booleans) -> float:
    """Fill one series in place, and return its autocorrelation."""
    known, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    if not len(known):
        series[:] = 0
        return 0.0
    # Counting from a measured value keeps a constant series exactly constant.
    level = series[known[0]] + (series[known] - series[known[0]]).mean()
    deviation = series[known] - level
    factor = _autocorrelation(deviation, np.diff(known))
    following = np.searchsorted(known, gaps)
    ends = np.pad(deviation, 1)
    places = np.concatenate([[-np.inf], known, [np.inf]])
    before, after = factor ** (gaps - places[following]), factor ** (places[following + 1] - gaps)
    series[gaps] = level + (
        ends[following] * before * (1 - after**2) + ends[following + 1] * after * (1 - before**2)
    ) / (1 - (before * after) ** 2)
    return factor


def _autocorrelation(deviation: Floats, steps: Integers) -> float:
    """From the closest neighbours, since some sites report only every second or third step."""
    if not len(steps) or not (variance := np.mean(deviation**2)):
        return 0.0
    lag = steps.min()
    correlation = 1 - np.mean(np.diff(deviation)[steps == lag] ** 2) / (2 * variance)
    return float(min(max(correlation, 0) ** (1 / lag), _HIGHEST_AUTOCORRELATION))

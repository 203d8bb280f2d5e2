"""Intervals of ramp magnitudes.

The jackknife is applied to the share of changes that exceed a magnitude, because that takes only a
count for each block of time. Quantiles on both sides of the magnitude then turn the error of the
share into one of size. All arrays here are ``(groups, spans, probabilities, sites)``.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import Panel
from fastsmooth._kernels.ramps.groups import Runs, count_beyond
from fastsmooth._signal import resampling
from fastsmooth.ramps._groups import Groups
from fastsmooth.ramps._runs import summarise_runs
from fastsmooth.ramps._spans import Spans

#: The neighbouring quantiles have this many times the odds of the magnitude's probability.
_ODDS_APART = 2.0

#: How much further the upper end reaches, per unit of the share's relative error. A record that
#: missed the worst storms has both too low a magnitude and too small an error. Chosen on simulated
#: weather, by the method in docs/methods/ramps.md.
_UPWARD_SKEW = 2.5

#: An interval needs this many changes on each side of the magnitude.
_FEWEST_BEYOND = 10

#: A block must be this many times as long as one change, or neighbouring blocks share too much.
_CHANGES_PER_BLOCK = 4


def with_neighbours(options: Spans) -> Spans:
    """Append the probabilities below each one, and then those above."""
    levels = options.probabilities
    return options._replace(probabilities=np.append(levels, neighbours(levels, _ODDS_APART)))


def neighbours(probabilities: Floats | float, odds_apart: float) -> Floats:
    """Return two rows: the probabilities with so many times lower odds, and with higher ones."""
    odds = np.array([[1 / odds_apart], [odds_apart]])
    return np.asarray(odds * probabilities / (1 - probabilities + odds * probabilities))


def bounds(
    panel: Panel,
    options: Spans,
    groups: Groups | None,
    absolute: Floats,
    counts: Floats,
    confidence: float,
    seed: int,
    workers: int,
) -> tuple[Floats, Floats]:
    """Return the ends of the intervals, or NaN where the changes are too few.

    ``absolute`` has the magnitudes for ``with_neighbours(options)``, and ``counts`` the
    ``(groups, spans, sites)`` changes behind them.
    """
    magnitude, below, above = np.split(absolute, 3, axis=2)
    # Each site and group has its own blocks, with equally many changes whatever its gaps.
    blocks = resampling.TimeBlocks.draw(panel.length, seed)
    cuts = np.concatenate([[0], blocks.cuts, [blocks.length]])
    pieces = np.diff(counts.astype(np.int64)[..., None] * cuts // blocks.length)
    count = partial(_count_beyond, magnitude, pieces)
    beyond = summarise_runs(count, panel, options, groups, workers).transpose(1, 2, 0, 3, 4)
    beyond, sizes = _as_blocks(beyond), _as_blocks(np.moveaxis(pieces, -1, 0))[:, :, :, None]

    total, is_enough = counts[:, :, None], counts[:, :, None] >= changes_needed(options)
    with np.errstate(divide="ignore", invalid="ignore"):  # Only where changes are too few.
        share = beyond.sum(axis=0) / total
        replicates = (beyond.sum(axis=0) - beyond) / (total - sizes)
        # On the scale of log odds. Where nothing exceeds the magnitude, all blocks agree.
        log_odds = np.where(share > 0, replicates / (share * (1 - share)), 0)
        error = resampling.standard_error(log_odds)
        _, reach = resampling.interval(0, log_odds, confidence)
    margin = np.where(is_enough, reach * (above - below) / (2 * math.log(_ODDS_APART)), np.nan)
    return np.maximum(magnitude - margin, 0), magnitude + margin * (1 + _UPWARD_SKEW * error)


def _count_beyond(limits: Floats, pieces: Integers, runs: Runs, span: int, sites: slice) -> Floats:
    return count_beyond(runs, limits[:, span, :, sites], pieces[:, span, sites])


def _as_blocks(by_piece: Floats | Integers) -> Floats:
    """Join the piece before the first cut to the last one, as ``TimeBlocks`` does."""
    by_block = by_piece[1:].astype(np.float64)
    by_block[-1] += by_piece[0]
    return by_block


def changes_needed(options: Spans) -> Floats:
    """Return the fewest changes that give an interval, as ``(spans, probabilities, 1)``."""
    rarer_side = np.minimum(options.probabilities, 1 - options.probabilities)
    with np.errstate(divide="ignore"):
        by_probability = np.ceil((_FEWEST_BEYOND / rarer_side).round(4))
    by_span = resampling.BLOCKS * _CHANGES_PER_BLOCK * (options.reach + 1.0)
    return np.asarray(np.maximum(by_span[:, None], by_probability)[..., None])


def warn_if_too_short(options: Spans, counts: Floats, describe: Callable[[Booleans], str]) -> None:
    """Say which intervals are NaN. ``describe`` names the entries that it gets of ``counts``."""
    needed = changes_needed(options)
    is_short = (counts[:, :, None] < needed) & (counts[:, :, None] > 0)
    if not is_short.any():
        return
    group, span, level, site = np.argwhere(is_short)[0]
    probability, fewest = options.probabilities[level], needed[span, level, 0]
    if math.isinf(fewest):
        shortfall = f"no record bounds a probability of {probability:g}"
        resampling.warn_too_short(shortfall, "for the largest ramps, use ramps.return_levels")
        return
    resampling.warn_too_short(
        f"a probability of {probability:.10g} needs {fewest:,.0f} changes, but there are only "
        f"{counts[group, span, site]:,.0f}{describe(np.asarray(is_short.any(axis=2)))}",
        "use more data, a lower probability or a shorter span",
    )

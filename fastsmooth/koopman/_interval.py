"""The confidence interval of the coherence index.

Two things make the index uncertain. One is the weather that the record happened to have: a
jackknife leaves out one block of sections at a time, under fixed modes. The other is the modes
themselves, which change with the step at which the sections start: the index is computed again from
later starts. A jackknife that fitted new modes for each block would count their change many times
over.
"""

from contextlib import suppress

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import DataError, Panel
from fastsmooth._input.errors import held_warnings
from fastsmooth._kernels.koopman.phasors import COHERENCE_ROW, FREQUENCY_ROW, REPLICATE_ROWS
from fastsmooth._kernels.koopman.steps import NO_BLOCKS
from fastsmooth._signal import resampling
from fastsmooth.koopman._curve import read_off
from fastsmooth.koopman._mode_indexes import index_record
from fastsmooth.koopman._plan import IndexPlan

_STARTS = 4

# The jackknife already holds a part of the variance between starts. To add all of it makes 90%
# intervals cover up to 98%, and to add none of it as little as 77%.
_SHARE_OF_START_VARIANCE = 0.5


def with_blocks(plan: IndexPlan, length: int, seed: int) -> IndexPlan:
    """Cut the sections of a record of ``length`` steps into blocks, none shorter than a section."""
    sections = plan.layout.sections
    count = min(resampling.BLOCKS, length // plan.layout.reach)
    blocks = resampling.TimeBlocks.draw(sections, seed, count)
    return plan._replace(blocks=blocks.count, block_of=blocks.block_of(np.arange(sections)))


def later_starts(plan: IndexPlan, length: int) -> list[IndexPlan]:
    """Return plans whose sections start later, by even parts of the distance between them."""
    period = min(plan.layout.shift, plan.layout.size)
    starts = sorted({period * turn // _STARTS for turn in range(_STARTS)} - {0})
    layouts = (plan.layout.later(start, length) for start in starts)
    return [
        plan._replace(layout=layout, block_of=plan.block_of[: layout.sections])
        for layout in layouts
        if layout.sections > 0
    ]


def pool_starts(figures: Floats, replicates: Floats) -> Floats:
    """Return ``(blocks, cases)`` replicates whose jackknife also holds the variance between starts.

    The variance of a figure is that of its mean over all starts, plus that between the starts. So
    the replicates are averaged, and each then takes a share of one start's deviation, in turn.
    Unlike a sum of variances this is linear, so it holds for the difference of two cases too.

    Args:
        figures: ``(starts, cases)``. The result is centred on the first start.
        replicates: ``(starts, blocks, cases)``: the figures without each block.
    """
    starts, blocks = replicates.shape[:2]
    if starts < 2 or blocks < 2:
        return np.asarray(replicates[0])
    deviations = figures - figures.mean(axis=0)
    share = np.sqrt(starts / ((starts - 1) * (blocks - 1)))
    turns = np.arange(blocks) % starts
    return np.asarray(replicates.mean(axis=0) + deviations[0] + share * deviations[turns])


def coherence_interval(
    panel: Panel, plan: IndexPlan, table: Floats, confidence: float, workers: int
) -> tuple[Floats, Floats]:
    """Return the ends of each mode's interval, from the table that a plan ``with_blocks`` gave."""
    from scipy.special import stdtrit  # Here, so that calls without an interval do not load it.

    coherence, replicates = table[COHERENCE_ROW], table[REPLICATE_ROWS:]
    blocks = np.count_nonzero(~np.isnan(replicates).all(axis=1))
    if blocks < resampling.FEWEST_BLOCKS:
        resampling.warn_too_short(
            f"it needs data in {resampling.FEWEST_BLOCKS} blocks of time, each as long as a "
            f"section, and has {blocks}",
            "pass a shorter section" if plan.layout.is_cut else "pass section",
        )
        return np.full_like(coherence, np.nan), np.full_like(coherence, np.nan)
    variance = _SHARE_OF_START_VARIANCE * _variance_between_starts(panel, plan, table, workers)
    variance += resampling.standard_error(replicates) ** 2
    margin = stdtrit(blocks - 1, (1 + confidence) / 2) * np.sqrt(variance)
    return np.maximum(coherence - margin, -1), np.minimum(
        coherence + margin, np.maximum(coherence, 1)
    )


def _variance_between_starts(panel: Panel, plan: IndexPlan, table: Floats, workers: int) -> Floats:
    """Return how the coherence at the table's frequencies varies with the start of the sections."""
    curves = [table[COHERENCE_ROW]]
    for later in later_starts(plan._replace(blocks=0, block_of=NO_BLOCKS), panel.length):
        # A start at which gaps or nights leave no modes is no choice that a user could have made.
        with held_warnings(), suppress(DataError):
            other = index_record(panel, later, workers).table
            curves.append(
                read_off(other[FREQUENCY_ROW], other[COHERENCE_ROW], table[FREQUENCY_ROW])
            )
    return np.var(curves, axis=0, ddof=1) if len(curves) > 1 else np.zeros(table.shape[1])

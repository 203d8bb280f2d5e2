"""The measures that ``rank`` orders cases by, whole and without each block of time."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fastsmooth import ramps
from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Duration, Floats
from fastsmooth._input import Panel, held_warnings, number
from fastsmooth._kernels.ramps.means import Mixer
from fastsmooth._signal.resampling import TimeBlocks, interval
from fastsmooth.batch import _coherence_means
from fastsmooth.batch._cases import Cases
from fastsmooth.batch._koopman import mean_coherence
from fastsmooth.ramps._intervals import neighbours
from fastsmooth.ramps._spans import averaging_steps

#: A ramp magnitude's neighbours have this many times its odds, and as many times less.
_ODDS_APART = 3.0


class Resampling(NamedTuple):
    """The options of ``rank`` that all measures take."""

    confidence: float
    seed: int
    workers: int


class Measured(NamedTuple):
    """One value and interval per case, and the ``(blocks, cases)`` values without each block."""

    value: Floats
    low: Floats
    high: Floats
    replicates: Floats


def koopman(
    panel: Panel,
    cases: Cases,
    section: Duration,
    normalise: Literal["largest", "site"],
    resampling: Resampling,
) -> Measured:
    """Average each case's Koopman coherence index over frequency."""
    confidence, seed, workers = resampling
    value, replicates = mean_coherence(
        panel, cases, section=section, shift=None, normalise=normalise, seed=seed, workers=workers
    )
    return Measured(value, *interval(value, replicates, confidence), replicates)


def coherence(panel: Panel, cases: Cases, segment: Duration, resampling: Resampling) -> Measured:
    """Average each case's spectral coherence index over frequency."""
    confidence, seed, workers = resampling
    value, replicates = _coherence_means.mean_coherence(panel, cases, segment, seed, workers)
    return Measured(value, *interval(value, replicates, confidence), replicates)


def ramp(
    panel: Panel, cases: Cases, span: Duration, probability: float, resampling: Resampling
) -> Measured:
    """Take the absolute ramp magnitude of each case's mean, with the interval of the single call.

    A quantile jumps from one change to the next as blocks are left out, and that noise would hide
    the differences between cases. So the replicates follow the share of changes beyond it.
    """
    confidence, seed, workers = resampling
    steps, level = panel.steps(span, "span"), number(probability, "probability", 0, 1)
    average = averaging_steps(panel, steps, None) * panel.dt
    nearby = neighbours(level, _ODDS_APART).ravel()
    blocks = TimeBlocks.draw(panel.length, seed)
    mixer = Mixer(panel.values, cases.uses())
    found = np.empty((5, len(cases)))
    beyond, sizes = np.empty((2, blocks.count, len(cases)))

    def fill(part: slice) -> None:
        means = mixer.means(*cases.sparse(part))
        with held_warnings():  # rank names the cases that have too few changes.
            own = ramps.magnitudes(
                means, panel.dt, spans=span, probabilities=level, confidence=confidence, seed=seed
            )
            around = ramps.magnitudes(means, panel.dt, spans=span, probabilities=nearby)
        figures = np.concatenate([own.absolute, own.low, own.high, around.absolute], axis=1)
        found[:, part] = figures[0]
        size = np.abs(ramps.change(means, panel.dt, span=span, average=average))
        beyond[:, part] = blocks.sums(size > found[0, part])
        sizes[:, part] = blocks.sums(size >= 0)

    cases.run(fill, 2 * VALUES_PER_BLOCK // max(panel.length, panel.sites), workers, progress=False)
    value, low, high, below, above = found
    with np.errstate(divide="ignore", invalid="ignore"):  # Only where there is no interval.
        share = beyond.sum(axis=0) / sizes.sum(axis=0)
        shift = (beyond.sum(axis=0) - beyond) / (sizes.sum(axis=0) - sizes) - share
        log_odds = np.where(share > 0, shift / (share * (1 - share)), 0)
        slope = _pooled_slopes(value, above - below, sizes.sum(axis=0) * np.ptp(nearby))
    replicates = value + slope * log_odds / (2 * math.log(_ODDS_APART))
    replicates[(sizes == 0) | np.isnan(low)] = np.nan
    return Measured(value, low, high, replicates)


def _pooled_slopes(value: Floats, rise: Floats, changes: Floats) -> Floats:
    """Give all cases one relative ``rise`` between the neighbours, as far as their own allows.

    A storm moves all cases' magnitudes alike. With each case's own noisy slope, that would look
    like a difference between them. ``changes`` counts what lies between the neighbours.
    """
    relative = rise / value
    if not (is_known := np.isfinite(relative)).any():
        return rise
    doubt = np.exp(2 / np.sqrt(changes))  # Two standard errors.
    pooled = np.clip(np.median(relative[is_known]), relative / doubt, relative * doubt)
    return np.where(is_known, value * pooled, rise)

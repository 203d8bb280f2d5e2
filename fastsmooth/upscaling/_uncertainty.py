"""How far a ramp magnitude that is estimated from a sample may lie from the fleet's."""

from typing import Any

import numpy as np
import scipy.special

from fastsmooth import ramps
from fastsmooth._core.types import Duration, Floats
from fastsmooth._input import held_warnings, number, warn
from fastsmooth.upscaling._sample import Sample

# Large misses are more common than in a normal distribution, so the error is Student's.
DEGREES_OF_FREEDOM = 6

# In a shorter record, not even one change lies beyond the 95% magnitude.
_FEWEST_STEPS = 20


def read_confidence(confidence: float) -> float:
    """Check the option. Zero is allowed, and closes the interval."""
    if number(confidence, "confidence", 0, 1) == 1:
        raise ValueError("confidence must be below 1: no finite interval is certain")
    return float(confidence)


def quiet_magnitudes(
    series: Floats, dt: float, spans: Floats, probability: float, average: Duration | None
) -> Floats:
    """Return the ``(spans, series)`` absolute magnitudes of the rows of ``series``, quietly.

    The call for the fleet's own series has warned already if the record is too short.
    """
    with held_warnings():
        options: dict[str, Any] = {"probabilities": probability, "average": average}
        return ramps.magnitudes(series.T, dt, spans=spans, **options).absolute[:, 0]


def changes_beyond(sample: Sample, spans: Floats, probability: float) -> Floats:
    """Return by span how many independent changes exceed the magnitude. Warns if hardly any can."""
    steps = np.count_nonzero(~sample.is_blank)
    if steps < _FEWEST_STEPS:
        warn(
            f"a record of {steps} steps says little of its large ramps; "
            "the shape of power must be (time, sites)"
        )
    return np.asarray((1 - probability) * steps * sample.dt / spans)


def variance_terms(of_sites: Floats, gain: Floats, beyond: Floats, unmeasured: float) -> Floats:
    """Return the ``(spans, 5)`` causes of error in the logarithm of a magnitude, as variances.

    The error is large if the sites' own magnitudes differ, if there are few sites, if there are
    few pairs, if the estimate is far from the sites' plain mean, and if few changes lie beyond the
    magnitude. The five terms are added up with weights that are fitted to measured fleets.

    Args:
        of_sites: ``(spans, sites)`` per-unit magnitudes; NaN where gaps hide one.
        gain: By span, the estimate over what the sample's mean gives.
        beyond: By span, how many independent changes of the record exceed the magnitude.
        unmeasured: The share of the fleet that is not in the sample.
    """
    known = ~np.isnan(of_sites)
    sites = np.maximum(known.sum(axis=1), 1)
    mean = np.nansum(of_sites, axis=1) / sites
    spread = np.nansum(np.square(of_sites - mean[:, None]), axis=1) / sites
    unlikeness = ratio(spread, mean**2, otherwise=0.0) / np.maximum(sites - 1, 1)
    correction = np.abs(np.log(gain))
    chance = (correction + 0.1) / (1 + beyond)
    return unmeasured * np.column_stack([unlikeness, 1 / sites, sites**-2.0, correction**2, chance])


def interval_factor(variance: Floats, confidence: float) -> Floats:
    """Return by what factor the interval reaches above and below the estimate."""
    quantile = scipy.special.stdtrit(DEGREES_OF_FREEDOM, (1 + confidence) / 2)
    return np.asarray(np.exp(quantile * np.sqrt(variance)))


def ratio(top: Floats, bottom: Floats, otherwise: float = 1.0) -> Floats:
    """Divide where both are above zero."""
    is_defined = (top > 0) & (bottom > 0)
    return np.asarray(np.divide(top, bottom, out=np.full_like(top, otherwise), where=is_defined))

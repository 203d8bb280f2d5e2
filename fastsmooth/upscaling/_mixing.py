"""Correlating the residuals of new sites, as those of the reference are at like distances."""

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import warn
from fastsmooth._input.memory import require_pair_memory

_MOST_SITES = 300
_MOST_STEPS = 50_000
_LENGTHS = 12

# The total of many sites depends on the mean of all pairs, so the fit must get that right.
_WEIGHT_OF_MEAN = 5.0

# Where the reference has no close pair, typical weather stands in: residuals are alike over so many
# metres for each second of a block.
_METRES_PER_SECOND = 1.3


def mixing_matrix(
    residuals: Floats, reference: Floats | None, positions: Floats | None, sites: int, block: float
) -> Floats:
    """Return the ``(sites, sites)`` matrix that turns independent residuals into correlated ones.

    Args:
        residuals: Those of the reference, ``(time, its sites)``.
        reference: The positions of its sites, if known.
        positions: Those of the new sites. Without both, all pairs get the mean correlation.
        sites: How many new sites.
        block: The seconds of a coarse step.
    """
    require_pair_memory(sites, 4, "downscaling", "downscale distant regions one by one")
    varying = np.flatnonzero(residuals.any(axis=0))
    some = varying[:: len(varying) // _MOST_SITES + 1]
    first, second = np.triu_indices(len(some), 1)
    # Changes, because the fastest residuals make the ramps.
    changes = np.diff(residuals[:, some], axis=0)[:: len(residuals) // _MOST_STEPS + 1]
    changes /= np.maximum(np.linalg.norm(changes, axis=0), 1e-300)
    measured = (changes.T @ changes)[first, second]

    if positions is not None and (reference is not None or len(some) < 2):
        apart = np.zeros(0) if reference is None else _distances(reference[some])[first, second]
        correlation = _by_distance(apart, measured, _distances(positions), block)
    else:
        if len(some) < 2:
            warn(
                "one site of reference does not show how sites cancel, so their fine changes are "
                "taken to be independent; give positions"
            )
        correlation = np.full((sites, sites), max(measured.mean(), 0.0) if len(measured) else 0.0)
    correlation *= 0.999  # Sites in one place would make it singular.
    np.fill_diagonal(correlation, 1)
    return np.asarray(np.linalg.cholesky(correlation).T, np.float64)


def _by_distance(apart: Floats, measured: Floats, distances: Floats, block: float) -> Floats:
    """Fit the correlation of pairs that are ``apart``, and return it at other ``distances``.

    Any sum of exponentials and bells with positive weights is a valid correlation.
    """
    from scipy.optimize import nnls

    correlation, weights = np.zeros_like(distances), np.zeros(2 * _LENGTHS)
    if len(apart):
        farthest = max(apart.max(), 1.0)
        lengths = np.geomspace(max(apart.min(), farthest / 1e3) / 2, 4 * farthest, _LENGTHS)
        shapes = [(length, power) for length in lengths for power in (1, 2)]
        curves = np.column_stack([_decay(apart, *shape) for shape in shapes])
        extra = _WEIGHT_OF_MEAN * np.sqrt(len(apart))
        rows = np.vstack([curves, extra * curves.mean(axis=0)])
        weights = nnls(rows, np.append(measured, extra * measured.mean()), maxiter=10_000)[0]
        weights /= max(weights.sum(), 1)
        for term in np.flatnonzero(weights):
            correlation += weights[term] * _decay(distances, *shapes[term])
    if shortest := min(_METRES_PER_SECOND * block, apart.min(initial=np.inf) / 3):
        correlation += (1 - weights.sum()) * _decay(distances, shortest, 1)
    return correlation


def _decay(distances: Floats, length: float, power: int) -> Floats:
    # The cap keeps clear of subnormal numbers, which are very slow.
    return np.asarray(np.exp(-np.minimum((distances / length) ** power, 40)))


def _distances(positions: Floats) -> Floats:
    east, north = positions.T
    return np.asarray(np.hypot(east[:, None] - east, north[:, None] - north))

"""The steps at which too little of a fleet is measured to say what its total is."""

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input.constant import constant_sites
from fastsmooth._signal.gaps import runs
from fastsmooth.solar._nights import night

#: The total is a gap where the sites with a value give less than this share of the mean output.
#: One site of twelve still gives the right ramps in the tests. One of twenty is too little.
LEAST_MEASURED = 0.06

# An outage is a stretch of at least so many steps in which less than this share is measured.
_SHORTEST_OUTAGE = 4
_MEASURED_IN_OUTAGE = 2 / 3

# A meter is part of an outage if this share of its values in it repeat the one before.
_REPEATS_IN_OUTAGE = 0.8


def too_little_measured(series: Floats, dt: float, weights: Floats | None = None) -> Booleans:
    """Mark the steps at which the weighted total of ``(sites, time)`` series is a gap.

    Each site counts by its weighted mean output. Two kinds of site say nothing of the others, and
    so do not count: one that is constant, and one that repeats a value through an outage of the
    others, as a meter does that writes zeros. At night, one site is enough.
    """
    known = ~np.isnan(series)
    if known.all():
        return np.zeros(series.shape[1], np.bool_)
    is_empty = np.asarray(~known.any(axis=0))
    sizes = mean_outputs(series) * ~constant_sites(series.T)
    if weights is not None:
        sizes *= np.abs(weights)
    if not sizes.any():
        return is_empty
    shares = sizes / sizes.sum()
    measured = shares @ known
    if measured.min() >= _MEASURED_IN_OUTAGE:
        return is_empty

    is_night = night(series, dt)
    starts, stops = runs(measured < _MEASURED_IN_OUTAGE)
    is_long = stops - starts >= _SHORTEST_OUTAGE
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        changes = np.diff(series[:, start:stop])[:, ~is_night[start + 1 : stop]]
        repeats, seen = (changes == 0).sum(axis=1), (~np.isnan(changes)).sum(axis=1)
        is_silent = (repeats >= _SHORTEST_OUTAGE - 1) & (repeats >= _REPEATS_IN_OUTAGE * seen)
        measured[start:stop] = (shares * ~is_silent) @ known[:, start:stop]
    return np.where(is_night, ~known[sizes > 0].any(axis=0), measured < LEAST_MEASURED)


def mean_outputs(series: Floats) -> Floats:
    """Return the mean size of each site's values, or 0 for a site without any."""
    counts = np.count_nonzero(~np.isnan(series), axis=1)
    return np.asarray(np.nansum(np.abs(series), axis=1) / np.maximum(counts, 1))

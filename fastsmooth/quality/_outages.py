"""The steps at which too little of a fleet is measured to say what its total is."""

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input.constant import constant_sites
from fastsmooth._signal.gaps import runs
from fastsmooth.solar._nights import SHORTEST_NIGHT, night

#: The total is a gap where the sites with a value give less than this share of the mean output.
#: One site of twelve still gives the right ramps in the tests. One of twenty is too little.
LEAST_MEASURED = 0.06

# An outage is a stretch of at least so many steps in which less than this share is measured.
_SHORTEST_OUTAGE = 4
_MEASURED_IN_OUTAGE = 2 / 3

# A meter is part of an outage if this share of its values in it repeat the one before.
_REPEATS_IN_OUTAGE = 0.8

# A change below this share of a site's mean output is rounding noise, and counts as a repeat.
_NOISE = 1e-9

# So do readings within this share of it from zero, such as a plant's own consumption. In a solar
# record they may be twilight.
_STANDBY = 0.05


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
    means = mean_outputs(series)
    sizes = means * ~constant_sites(series.T)
    if weights is not None:
        sizes *= np.abs(weights)
    if not sizes.any():
        return is_empty
    shares = sizes / sizes.sum()
    measured = shares @ known
    changes, noise = np.abs(np.diff(series)), _NOISE * means[:, None]
    is_still = np.append(False, shares @ (changes > noise) < LEAST_MEASURED)
    if measured.min() >= _MEASURED_IN_OUTAGE and not (is_still & ~known.all(axis=0)).any():
        return is_empty

    is_night = night(series, dt)
    is_outage = measured < _MEASURED_IN_OUTAGE
    for start, stop in zip(*_standstills(known[sizes > 0], is_still, is_night, dt), strict=True):
        is_outage[start:stop] = True
    if not is_night.any():
        is_idle = np.abs(series) < _STANDBY * means[:, None]
        changes[is_idle[:, 1:] & is_idle[:, :-1]] = 0
    starts, stops = runs(is_outage)
    is_long = stops - starts >= _SHORTEST_OUTAGE
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        by_day = changes[:, start : stop - 1][:, ~is_night[start + 1 : stop]]
        repeats, seen = (by_day <= noise).sum(axis=1), (~np.isnan(by_day)).sum(axis=1)
        is_silent = (repeats >= _SHORTEST_OUTAGE - 1) & (repeats >= _REPEATS_IN_OUTAGE * seen)
        measured[start:stop] = (shares * ~is_silent) @ known[:, start:stop]
    return np.where(is_night, ~known[sizes > 0].any(axis=0), measured < LEAST_MEASURED)


def _standstills(
    known: Booleans, is_still: Booleans, is_night: Booleans, dt: float
) -> tuple[Integers, Integers]:
    """Return the starts and stops of the gaps that all other sites match by standing still.

    These are outages however few sites are missing. A true calm neither begins nor ends with a gap.
    ``is_still`` marks the steps at which next to nothing has changed since the step before.
    """
    edges = np.nonzero(np.diff(known, prepend=True, append=True))[1]
    starts, stops = edges[::2], edges[1::2]
    is_calm = is_still & ~is_night
    calm, moving = (np.append(0, marks.cumsum()) for marks in (is_calm, ~is_still & ~is_night))
    # A logger that omits the nights also omits some twilight, in which the others read zero.
    fewest = max(_SHORTEST_OUTAGE - 1, SHORTEST_NIGHT / dt * is_night.any())
    is_flat = (moving[stops] == moving[starts + 1]) & (calm[stops] - calm[starts + 1] >= fewest)
    # Meters may stop and start a step apart. Row r of the record is row r + 1 here.
    padded = np.pad(is_calm, (1, 2))
    goes_on = (padded[starts] & padded[starts + 1]) | (padded[stops + 1] & padded[stops + 2])
    return starts[is_flat & ~goes_on], stops[is_flat & ~goes_on]


def mean_outputs(series: Floats) -> Floats:
    """Return the mean size of each site's values, or 0 for a site without any."""
    counts = np.count_nonzero(~np.isnan(series), axis=1)
    return np.asarray(np.nansum(np.abs(series), axis=1) / np.maximum(counts, 1))

"""What the sites' records say, and which of them say too little."""

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input import DataError, Panel, warn
from fastsmooth.siting._band import Band

_LEAST_COVERAGE = 0.5


def weighted_deviation(panel: Panel, values: Floats, band: Band, weights: Floats) -> float:
    """Return the deviation of the weighted mean within the band, and warn of scant records."""
    total = values @ (weights / weights.sum())
    if not np.isnan(total).any():
        return float(np.linalg.norm(band.components(total[:, None])))
    held = np.flatnonzero(weights)
    components, _, coverage, is_unknown = measure(values[:, held], band)
    if is_unknown.all():
        raise DataError(f"there are next to no values at {panel.describe_sites(held)}")
    if is_unknown.any():
        warn(f"left out {panel.describe_sites(held[is_unknown])}, with next to no values")
    if len(sparse := held[(coverage < _LEAST_COVERAGE) & ~is_unknown]):
        warn(
            f"over half of the record is missing at {panel.describe_sites(sparse)}, and the rest "
            "may be unlike it; compare the sites on a stretch that all have"
        )
    shares = weights[held] * ~is_unknown
    return float(np.linalg.norm(shares @ components) / shares.sum())


def measure(values: Floats, band: Band) -> tuple[Floats, Floats, Floats, Booleans]:
    """Return each site's components, mean and coverage, and whether it has too few values."""
    means = values.mean(axis=0)
    if not np.isnan(means).any():
        return band.components(values), means, np.ones(len(means)), np.zeros(len(means), np.bool_)
    components, is_unknown = band.across_gaps(values)
    present = np.count_nonzero(~np.isnan(values), axis=0)
    means = np.nansum(values, axis=0) / np.maximum(present, 1)
    return components, means, present / len(values), is_unknown


def candidates(panel: Panel, is_fixed: Booleans, is_unknown: Booleans, new: int) -> Booleans:
    """Mark the sites that can be chosen."""
    free = ~is_fixed & ~is_unknown
    if is_unknown.any():
        problem = (
            f"there are next to no values at {panel.describe_sites(np.flatnonzero(is_unknown))}"
        )
        if (is_fixed & is_unknown).any() or free.sum() < new:
            raise DataError(f"{problem}; take such sites out of fixed, or lower count")
        warn(f"some candidates are left out, because {problem}")
    return free & ~leave_out_stuck(panel, free, fewest=new) if new else free


def leave_out_stuck(panel: Panel, among: Booleans, fewest: int) -> Booleans:
    """Mark and name the sites that never change, if the ``fewest`` others remain."""
    is_stuck = among & panel.constant_sites()
    if not is_stuck.any() or among.sum() - is_stuck.sum() < fewest:
        return np.zeros(panel.sites, np.bool_)
    warn(f"left out {panel.describe_sites(np.flatnonzero(is_stuck))}, where nothing moves")
    return is_stuck

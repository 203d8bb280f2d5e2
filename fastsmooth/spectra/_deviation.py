"""The standard deviation of a weighted mean of sites, or of net load, within a band of periods."""

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers, Series
from fastsmooth._input import DataError, Panel, warn
from fastsmooth._input.alignment import read_beside
from fastsmooth._input.memory import require_pair_memory
from fastsmooth.spectra._period_band import MATRICES_WITH_GAPS, PeriodBand

_LEAST_COVERAGE = 0.5


def read_load(panel: Panel, load: Series | None, band: PeriodBand) -> Floats | None:
    """Check the ``load`` option, and return it as one ``(time, 1)`` column."""
    if load is None:
        return None
    beside = read_beside(panel, load, "load")
    if beside.sites != 1:
        raise DataError(f"load must be one series, but it has {beside.sites} columns; add them up")
    _, coverage, is_unknown = band.measure(beside.floats())
    if is_unknown[0]:
        raise DataError("load has next to no values")
    if coverage[0] < _LEAST_COVERAGE:
        warn("over half of load is missing, and the rest may be unlike it")
    return beside.floats()


def with_load(values: Floats, load: Floats | None) -> Floats:
    """Put the load, if there is one, in a last column."""
    return values if load is None else np.hstack([values, load])


def weighted_deviation(
    panel: Panel, values: Floats, band: PeriodBand, weights: Floats, load: Floats | None = None
) -> float:
    """Return the deviation of the weighted mean less any load, and warn of scant records."""
    held = np.flatnonzero(weights)
    if len(held) < len(weights):
        values, weights = values[:, held], weights[held]
    net = (values @ (weights / weights.sum()))[:, None]
    if load is not None:
        net -= load
    if not np.isnan(net).any():
        return float(np.linalg.norm(band.components(net)))
    cure = "add up the sites with quality.total first"
    require_pair_memory(len(held), MATRICES_WITH_GAPS, "with gaps, the variability", cure)
    components, coverage, is_unknown = band.measure(with_load(values, load))
    sites = slice(len(held))
    if is_unknown[sites].all():
        raise DataError(f"there are next to no values at {panel.describe_sites(held)}")
    warn_of_scant_records(panel, held, coverage[sites], is_unknown[sites])
    shares = weights * ~is_unknown[sites]
    mean = shares @ components[sites] / shares.sum()
    return float(np.linalg.norm(mean if load is None else mean - components[-1]))


def warn_of_scant_records(
    panel: Panel, columns: Integers, coverage: Floats, is_unknown: Booleans
) -> None:
    """Name those of the sites in ``columns`` that have no or few values."""
    if is_unknown.any():
        warn(f"left out {panel.describe_sites(columns[is_unknown])}, with next to no values")
    if len(scant := columns[(coverage < _LEAST_COVERAGE) & ~is_unknown]):
        warn(
            f"over half of the record is missing at {panel.describe_sites(scant)}, and the rest "
            "may be unlike it; compare the sites on a stretch that all have"
        )


def leave_out_constant(panel: Panel, among: Booleans, fewest: int) -> Booleans:
    """Mark and name the constant sites, if the ``fewest`` others remain."""
    is_constant = among & panel.constant_sites()
    if not is_constant.any() or among.sum() - is_constant.sum() < fewest:
        return np.zeros(panel.sites, np.bool_)
    warn(f"left out {panel.describe_sites(np.flatnonzero(is_constant))}, where nothing moves")
    return is_constant

"""The standard deviation of a weighted mean of sites, or of net load, within a band of periods."""

import math

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers, Series
from fastsmooth._input import DataError, Panel, warn
from fastsmooth._input.alignment import read_beside
from fastsmooth._input.memory import require_pair_memory
from fastsmooth.spectra._period_band import MATRICES_WITH_GAPS, PeriodBand

_LEAST_COVERAGE = 0.5
_FEW_COLUMNS = 64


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


def net_deviation(
    values: Floats, band: PeriodBand, weights: Floats, load: Floats | None
) -> tuple[float, Floats, Booleans]:
    """Return the deviation of the weighted mean less any load, or NaN if no site has values.

    With it come each site's coverage, and whether it was left out for lack of values.
    """
    sites, net = len(weights), (values @ (weights / weights.sum()))[:, None]
    if load is not None:
        net -= load
    if not np.isnan(net).any():
        deviation = float(np.linalg.norm(band.components(net)))
        return deviation, np.ones(sites), np.zeros(sites, np.bool_)
    cure = "add up the sites with quality.total first"
    require_pair_memory(sites, MATRICES_WITH_GAPS, "with gaps, the variability", cure)
    components, coverage, is_unknown = band.measure(with_load(values, load))
    shares, deviation = weights * ~is_unknown[:sites], math.nan
    if shares.any():
        mean = shares @ components[:sites] / shares.sum()
        deviation = float(np.linalg.norm(mean if load is None else mean - components[-1]))
    return deviation, coverage[:sites], is_unknown[:sites]


def weighted_deviation(
    panel: Panel, band: PeriodBand, weights: Floats, load: Floats | None
) -> float:
    """Return ``net_deviation`` of the sites that have a weight, and warn of scant records."""
    held = np.flatnonzero(weights)
    values = take_sites(panel, held)
    deviation, coverage, is_unknown = net_deviation(values, band, weights[held], load)
    if is_unknown.all():
        raise DataError(f"there are next to no values at {panel.describe_sites(held)}")
    warn_of_scant_records(panel, held, coverage, is_unknown)
    return deviation


def take_sites(panel: Panel, columns: Integers) -> Floats:
    """Return the values in some rising columns."""
    values = panel.values
    if len(columns) < panel.sites:
        # take works row by row, which is faster for many columns of a row-major array.
        by_rows = values.flags.c_contiguous and len(columns) > _FEW_COLUMNS
        values = values.take(columns, axis=1) if by_rows else values[:, columns]
    return np.asarray(values, np.float64)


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

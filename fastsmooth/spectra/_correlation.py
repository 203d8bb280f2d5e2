"""Correlation of pairs of sites against their distance."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth import spatial
from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import DataError, Panel, read_panel

_FEWEST_MEANS = 3
_TOO_FEW = (
    f"correlation needs {_FEWEST_MEANS} blocks without a gap at two sites; shorten average, or "
    "fill short gaps with fastsmooth.fill_gaps"
)


@dataclass(frozen=True, repr=False, eq=False)
class DistanceCorrelation(Result):
    """Pairs of sites, and the curve ``exp(-distance / scale)`` that fits them best.

    Attributes:
        distance: Metres, one a pair.
        correlation: Pearson's coefficient, one a pair.
        scale: The distance in metres at which the curve has fallen to 1/e. It is infinite if the
            correlation does not fall, and zero if even the nearest sites have none.
        pairs: ``(pairs, 2)`` column numbers.
        blocks: How many averaging blocks a typical pair had without a gap.
        names: The sites' labels.
    """

    distance: Floats
    correlation: Floats
    scale: float
    pairs: Integers
    blocks: int
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return the two sites, ``distance`` and ``correlation``, one row a pair."""
        site, other = ([self.names[column] for column in side] for side in self.pairs.T)
        return table(
            {
                "site": site,
                "other": other,
                "distance": self.distance,
                "correlation": self.correlation,
            }
        )


def correlation_by_distance(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    average: Duration | None = None,
    changes: bool = False,
) -> DistanceCorrelation:
    """Correlate the block means of each pair of sites, and fit an exponential in distance.

    The curve ``correlation = exp(-distance / scale)`` is fitted to Pearson's coefficients by least
    squares.

    Each pair uses the blocks in which neither has a gap, and is left out with fewer than three. A
    site that does not fluctuate is left out, with a warning.

    Args:
        power: ``(time, sites)`` values of at least two sites, in any unit.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet`` with them.
        average: The length of each block, in seconds or as text; by default one step.
        changes: Whether to correlate the changes from block to block, and not the means. That
            leaves out slower movements, such as the sun's, which all sites share.

    Returns:
        The pairs and the fitted curve. Needs the whole record in memory.

    Examples:
        >>> from fastsmooth import synthetic
        >>> fleet = synthetic.wind_fleet(20, 20_000, "1min", seed=0)
        >>> fast = correlation_by_distance(fleet, average="10min", changes=True)
        >>> slow = correlation_by_distance(fleet, average="2h", changes=True)
        >>> slow.scale > 5 * fast.scale
        True
    """
    panel = read_panel(power, dt)
    panel.require_sites(2, "correlation")
    distances = spatial.distances(panel.positions(positions))
    means = _block_means(panel, 1 if average is None else panel.steps(average, "average"))
    means = np.diff(means, axis=0) if changes else means
    if np.count_nonzero(np.count_nonzero(~np.isnan(means), axis=1) > 1) < _FEWEST_MEANS:
        raise DataError(_TOO_FEW)
    live = np.flatnonzero(panel.without_constant(~(np.fmax.reduce(means) > np.fmin.reduce(means))))
    correlations, counts = _pairwise_correlation(means[:, live])
    first, second = np.nonzero(np.triu((counts >= _FEWEST_MEANS) & np.isfinite(correlations), 1))
    if not len(first):
        raise DataError(_TOO_FEW)
    correlation, blocks = correlations[first, second], int(np.median(counts[first, second]))
    pairs = np.column_stack([live[first], live[second]]).astype(np.int64)
    distance = distances[pairs[:, 0], pairs[:, 1]]
    scale = _fit_scale(distance, correlation)
    return DistanceCorrelation(distance, correlation, scale, pairs, blocks, panel.names)


def _pairwise_correlation(values: Floats) -> tuple[Floats, Floats]:
    """Return Pearson's coefficient over the rows that both columns have, and how many those are."""
    known = ~np.isnan(values)
    if known.all():
        return np.asarray(np.corrcoef(values.T)), np.full(
            (values.shape[1],) * 2, float(len(values))
        )
    marks, centred = known.astype(np.float64), np.nan_to_num(values - np.nanmean(values, axis=0))
    counts, sums = marks.T @ marks, centred.T @ marks
    variance = counts * (np.square(centred).T @ marks) - sums**2
    with np.errstate(divide="ignore", invalid="ignore"):
        return (counts * (centred.T @ centred) - sums * sums.T) / np.sqrt(
            variance * variance.T
        ), counts


def _block_means(panel: Panel, size: int) -> Floats:
    means = np.empty((panel.length // size, panel.sites))
    for blocks in split(len(means), VALUES_PER_BLOCK // (size * panel.sites)):
        values = panel.values[blocks.start * size : blocks.stop * size]
        means[blocks] = values.reshape(-1, size, panel.sites).mean(axis=1, dtype=np.float64)
    return means


def _fit_scale(distance: Floats, correlation: Floats) -> float:
    """Fit by least squares on the correlations themselves, as many have no logarithm."""
    from scipy.optimize import minimize_scalar

    if not distance.any():
        raise DataError("all sites have the same position, so there is no distance to fit against")

    def misfit(log_scale: float) -> float:
        return float(np.sum((np.exp(-distance / np.exp(log_scale)) - correlation) ** 2))

    # The misfit can have several minima, so a coarse search comes first.
    trials = np.arange(np.log(distance[distance > 0].min() / 10), np.log(distance.max() * 1e6), 0.5)
    best = int(np.argmin([misfit(trial) for trial in trials]))
    if best in (0, len(trials) - 1):
        return np.inf if best else 0.0
    bounds = trials[best - 1], trials[best + 1]
    return float(np.exp(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-9}).x))

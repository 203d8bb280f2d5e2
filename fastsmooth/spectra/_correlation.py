"""Correlation of pairs of sites against their distance."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import DataError, Panel, read_panel
from fastsmooth._input.constant import constant_sites
from fastsmooth._input.memory import require_pair_memory

_PAIRS_AT_A_TIME = 1 << 18

# The share of a long sum of squares that its rounding can reach.
_ROUNDING = 2.0**-40

_FEWEST_MEANS = 3
_TOO_FEW = (
    f"correlation needs {_FEWEST_MEANS} blocks without a gap at two sites; shorten average, or "
    "fill short gaps with fastsmooth.fill_gaps"
)


@dataclass(frozen=True, repr=False, eq=False)
class DistanceCorrelation(Result):
    """Pairs of sites, and the curve ``exp(-distance / scale)`` that fits them best.

    Attributes:
        distance: Each pair's distance in metres.
        correlation: Each pair's correlation coefficient, as Pearson defined it.
        scale: The distance in metres at which the curve has fallen to 1/e. It is infinite if the
            correlation does not fall, and zero if even the nearest sites have none.
        pairs: ``(pairs, 2)`` column numbers.
        blocks: The median over pairs of the averaging blocks in which neither site has a gap.
        names: The sites' labels.
    """

    distance: Floats
    correlation: Floats
    scale: float
    pairs: Integers
    blocks: int
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return the two sites, ``distance`` and ``correlation``, with one row per pair."""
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

    Each pair uses the blocks in which neither has a gap, and is left out if there are fewer than
    three, or if one site is constant in them. A constant site is left out with a warning.

    Args:
        power: ``(time, sites)`` values of at least two sites, in any unit.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet`` with them.
        average: The length of each block, in seconds or as text; by default one step.
        changes: Whether to correlate the changes from block to block, and not the means. That
            leaves out slower movements, such as the sun's, which all sites share.

    Returns:
        The pairs and the fitted curve. Needs the whole record in memory, and 32 bytes per pair.

    Raises:
        DataError: If no pair is left, all sites share one position, or the pairs do not fit in
            memory.

    See Also:
        coherence_index: How alike the sites are at each frequency.
        fastsmooth.upscaling.fit_coherence: A model of coherence by distance and frequency.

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
    places = panel.positions(positions)
    require_pair_memory(panel.sites, 2, "correlation_by_distance", "pass a sample of the sites")
    means = _block_means(panel, 1 if average is None else panel.steps(average, "average"))
    means = np.diff(means, axis=0) if changes else means
    if np.count_nonzero(np.count_nonzero(~np.isnan(means), axis=1) > 1) < _FEWEST_MEANS:
        raise DataError(_TOO_FEW)
    # Changes that are mere rounding can be told only from the size of the values themselves.
    is_left_out = panel.constant_sites() | constant_sites(means) | np.isnan(means).all(axis=0)
    live = np.flatnonzero(panel.without_constant(is_left_out))

    most, found = len(live) * (len(live) - 1) // 2, 0
    distance, correlation, pairs = np.empty(most), np.empty(most), np.empty((most, 2), np.int64)
    pairs_with = np.zeros(len(means) + 1, np.int64)  # For each number of blocks.
    for first, correlations, counts in _correlation_rows(means[:, live]):
        is_known = np.triu((counts >= _FEWEST_MEANS) & np.isfinite(correlations), 1)
        one, other = (live[first + side] for side in np.nonzero(is_known))
        rows = slice(found, found := found + len(one))
        distance[rows] = np.sqrt(np.square(places[one] - places[other]).sum(axis=1))
        correlation[rows], pairs[rows, 0], pairs[rows, 1] = correlations[is_known], one, other
        pairs_with += np.bincount(counts[is_known].astype(np.int64), minlength=len(pairs_with))
    if not found:
        raise DataError(_TOO_FEW)
    median = pairs_with.cumsum().searchsorted([(found - 1) // 2, found // 2], "right").mean()
    distance, correlation, pairs = distance[:found], correlation[:found], pairs[:found]
    scale = _fit_scale(distance, correlation)
    return DistanceCorrelation(distance, correlation, scale, pairs, int(median), panel.names)


def _correlation_rows(values: Floats) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield Pearson's coefficients of some columns with those from the first of them on.

    Each pair uses the rows that both have. Before the coefficients comes the first column's
    number, and after them how many rows each has used.
    """
    is_known = ~np.isnan(values)
    centred = np.where(is_known, values - np.nanmean(values, axis=0), 0)
    centred /= np.sqrt(np.einsum("ts,ts->s", centred, centred))
    marks = None if is_known.all() else is_known.astype(np.float64)
    squares = centred if marks is None else np.square(centred)
    for ours in split(values.shape[1], max(_PAIRS_AT_A_TIME // values.shape[1], 64)):
        theirs = slice(ours.start, None)
        products = centred[:, ours].T @ centred[:, theirs]
        if marks is None:
            yield ours.start, np.clip(products, -1, 1), np.full(products.shape, len(values))
            continue
        left, right = marks[:, ours].T, marks[:, theirs]
        counts, our_sums, their_sums = (
            left @ right,
            centred[:, ours].T @ right,
            left @ centred[:, theirs],
        )
        variances = _variance(counts * (squares[:, ours].T @ right), our_sums)
        variances *= _variance(counts * (left @ squares[:, theirs]), their_sums)
        yield ours.start, (counts * products - our_sums * their_sums) / np.sqrt(variances), counts


def _variance(squares: Floats, sums: Floats) -> Floats:
    """Return ``squares - sums²``, or NaN where only rounding is left of it."""
    variance = squares - np.square(sums)
    return np.where(variance > _ROUNDING * squares, variance, np.nan)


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
        rate, parts = -np.exp(-log_scale), split(len(distance), VALUES_PER_BLOCK)
        errors = (np.exp(rate * distance[part]) - correlation[part] for part in parts)
        return float(sum(error.dot(error) for error in errors))

    # The misfit can have several minima, so a coarse search comes first.
    shortest = distance.min(where=distance > 0, initial=np.inf)
    trials = np.arange(np.log(shortest / 10), np.log(distance.max() * 1e6), 0.5)
    best = int(np.argmin([misfit(trial) for trial in trials]))
    if best in (0, len(trials) - 1):
        return np.inf if best else 0.0
    bounds = trials[best - 1], trials[best + 1]
    return float(np.exp(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-9}).x))

"""The reserve that forecast errors call for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result
from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Booleans, Floats, Integers, Series, Table
from fastsmooth._input import Panel, number, one_warning, positive, read_where, warn
from fastsmooth._input.alignment import values_beside
from fastsmooth._kernels.grid import apply_sigma_rule
from fastsmooth._kernels.ramps.groups import Runs, pack, run_magnitudes
from fastsmooth.grid._system import site_fields, site_table, warn_of_too_few_samples
from fastsmooth.ramps._groups import Groups, read_groups
from fastsmooth.ramps._rarity import describe_places, warn_if_beyond_record

_STATISTICS = "up", "down", "sigma_up", "sigma_down", "sigma_coverage", "bias", "sigma"


@dataclass(frozen=True, repr=False, eq=False)
class Reserve(Result):
    """The reserves for forecast errors: one value per site, in the unit of the power.

    With ``by``, each field has one more axis in front, for the groups.

    Attributes:
        up: The reserve for output that falls short of the forecast, by quantile.
        down: The reserve for output above the forecast, by quantile.
        sigma_up: The upward reserve by the sigma rule.
        sigma_down: The downward reserve by the sigma rule.
        sigma_coverage: The share of the errors that the sigma rule's reserves cover.
        bias: The mean of forecast minus power.
        sigma: Its standard deviation.
        samples: How many steps had both values.
        names: The sites' names.
        groups: The labels that ``by`` holds, or ``None``.
    """

    up: Floats
    down: Floats
    sigma_up: Floats
    sigma_down: Floats
    sigma_coverage: Floats
    bias: Floats
    sigma: Floats
    samples: Integers
    names: tuple[Any, ...] = field(repr=False)
    groups: tuple[Any, ...] | None = field(default=None, repr=False)

    def to_pandas(self) -> Table:
        """Return one row for each group and site."""
        return site_table(self, self.groups)


def forecast_reserve(
    power: Series,
    *,
    forecast: Series,
    probability: float = 0.9544,
    sigmas: float = 2.0,
    where: Series | None = None,
    by: Series | None = None,
) -> Reserve:
    """Size the upward and downward reserve for the errors of a generation forecast.

    With ``shortfall = forecast - power``, ``up`` is its ``(1 + probability) / 2`` quantile and
    ``down`` minus its ``(1 - probability) / 2`` quantile. Komami's sigma rule gives
    ``sigmas * sigma + bias`` upward and ``sigmas * sigma - bias`` downward. No reserve is below 0.
    Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` or ``(time,)`` measured output, such as MW. Steps with a gap in
            either series are skipped. For a forecast of demand, up and down change places.
        forecast: What was forecast for the same times and sites, in the same unit.
        probability: The share of the errors that ``up`` and ``down`` together cover.
        sigmas: The number of standard deviations in the sigma rule.
        where: Booleans, ``(time,)`` or ``(time, sites)``. Values outside it count as gaps. For a
            solar fleet pass ``solar.daylight(power)``: nights have no error, and lower the reserve.
        by: One label per step, such as ``power.index.hour`` or bands of the forecast from
            ``pandas.cut``. Each label gets its own reserve. Steps without a label are skipped.

    Returns:
        A ``Reserve`` in the unit of ``power``. A site or group with fewer than two steps gets NaN.

    Raises:
        DataError: If ``forecast`` or ``by`` has other times than ``power``, or if no site has
            two steps.

    Warns:
        DataWarning: If a result is NaN, if a group is very small, or if there are fewer than
            ``1 / (1 - probability)`` steps.

    See Also:
        fastsmooth.ramps.magnitudes: The reserve for changes, where there is no forecast.

    Examples:
        >>> reserve = forecast_reserve([616, 924] * 50, forecast=770)
        >>> float(reserve.sigma), float(reserve.sigma_up), float(reserve.up)
        (154.0, 308.0, 154.0)

    References:
        Komami, RE Output Fluctuation, section "RE Output Prediction".
    """
    panel = read_where(power, None, where, needs_dt=False, pools=False)
    probability = number(probability, "probability", 0, 1)
    sigmas = positive(sigmas, "sigmas")
    expected = values_beside(panel, forecast, "forecast")
    groups = Groups.whole(panel.length) if by is None else read_groups(panel, by)

    found = np.empty((len(_STATISTICS), len(groups.labels), panel.sites))
    samples = np.empty(found.shape[1:], np.int64)
    stretches = split(panel.length, VALUES_PER_BLOCK // 4)
    for sites in split(panel.sites, VALUES_PER_BLOCK // panel.length):
        pieces = (expected[rows, sites] - panel.values[rows, sites] for rows in stretches)
        shortfalls = pack(pieces, sites.stop - sites.start, groups.codes, groups.sizes)
        found[..., sites] = _statistics(shortfalls, probability, sigmas)
        samples[:, sites] = shortfalls.counts.T
    found[:, samples < 2] = np.nan

    _warn_of_few_steps(panel, None if by is None else groups, samples, probability)
    if by is None:
        found, samples = found[:, 0], samples[0]
    fields = site_fields(panel, **dict(zip(_STATISTICS, found, strict=True)), samples=samples)
    return Reserve(**fields, groups=None if by is None else groups.labels)


def _statistics(shortfalls: Runs, probability: float, sigmas: float) -> Floats:
    """Return each of ``_STATISTICS`` for each group and site."""
    by_sigma = np.empty((shortfalls.ends.size, 5))
    apply_sigma_rule(*shortfalls, sigmas, by_sigma)
    by_quantile = np.maximum(run_magnitudes(shortfalls, np.array([probability]))[:2, :, 0], 0)
    return np.concatenate([by_quantile, by_sigma.reshape(*shortfalls.ends.shape, -1).T])


@one_warning()
def _warn_of_few_steps(
    panel: Panel, groups: Groups | None, samples: Integers, probability: float
) -> None:
    """Warn of what ``(groups, sites)`` counts of steps are too few for."""

    def describe(is_marked: Booleans) -> str:
        if groups is None:
            return describe_places(is_marked[0], site=panel.names)
        return describe_places(is_marked, group=groups.labels, site=panel.names)

    problem, is_empty = "fewer than two steps have both power and forecast", samples.sum(axis=0) < 2
    warn_of_too_few_samples(panel, is_empty, problem)
    if groups is not None:
        groups.warn_if_small(samples, "steps")
        if (is_nan := (samples < 2) & ~is_empty).any():
            warn(f"{problem}{describe(is_nan)}, so the results there are NaN")
    counts = np.where(samples < 2, 0, samples)
    warn_if_beyond_record([probability], counts, describe, samples="steps")

"""The reserve that forecast errors call for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result
from fastsmooth._core.types import Floats, Integers, Series, Table
from fastsmooth._input import number, positive, read_where
from fastsmooth._input.alignment import values_beside
from fastsmooth.grid._system import by_site, site_table, warn_of_too_few_samples


@dataclass(frozen=True, repr=False, eq=False)
class Reserve(Result):
    """The reserves for forecast errors: one value a site, in the unit of the power.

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

    def to_pandas(self) -> Table:
        """Return one row a site."""
        return site_table(self)


def forecast_reserve(
    power: Series,
    *,
    forecast: Series,
    probability: float = 0.9544,
    sigmas: float = 2.0,
    where: Series | None = None,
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

    Returns:
        A ``Reserve`` in the unit of ``power``. A site with fewer than two steps gets NaN, with a
        warning.

    Examples:
        >>> reserve = forecast_reserve([616, 924, 924, 616], forecast=[770, 770, 770, 770])
        >>> float(reserve.sigma), float(reserve.sigma_up), float(reserve.up)
        (154.0, 308.0, 154.0)

    References:
        Komami, RE Output Fluctuation, section "RE Output Prediction".
    """
    panel = read_where(power, None, where, needs_dt=False)
    tail = (1 - number(probability, "probability", 0, 1)) / 2
    sigmas = positive(sigmas, "sigmas")
    shortfall = values_beside(panel, forecast, "forecast") - panel.floats()
    samples = np.count_nonzero(~np.isnan(shortfall), axis=0)
    has_too_few = samples < 2
    warn_of_too_few_samples(panel, has_too_few, "fewer than two steps have both power and forecast")
    # numpy would warn of each empty column again.
    shortfall[:, has_too_few] = 0

    bias, sigma = np.nanmean(shortfall, axis=0), np.nanstd(shortfall, axis=0)
    low, high = np.nanquantile(shortfall, [tail, 1 - tail], axis=0)
    up, down, sigma_up, sigma_down = np.maximum(
        [high, -low, sigmas * sigma + bias, sigmas * sigma - bias], 0
    )
    covered = ((-sigma_down <= shortfall) & (shortfall <= sigma_up)).sum(axis=0)
    statistics = {
        "up": up,
        "down": down,
        "sigma_up": sigma_up,
        "sigma_down": sigma_down,
        "sigma_coverage": covered / np.maximum(samples, 1),
        "bias": bias,
        "sigma": sigma,
    }
    for values in statistics.values():
        values[has_too_few] = np.nan
    return Reserve(**by_site(panel, **statistics, samples=samples))

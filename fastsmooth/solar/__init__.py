"""Daylight, and PV power from irradiance. For clear-sky models and tilted panels, use pvlib."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np

from fastsmooth._core.overloads import Labelled, Plain, returns_mask
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import DataError, read_panel
from fastsmooth._input.alignment import values_beside
from fastsmooth.solar._nights import night

__all__ = ["DAYTIME_FACTOR", "OutputCoefficient", "daylight", "fit_output_coefficient", "pv_power"]

#: Multiply the amplitude spectrum of whole days of PV by this before comparing it with demand's.
#: The mean of a clear day, night included, is 1 / pi of its noon value (Komami, figure 1.15).
DAYTIME_FACTOR = math.pi

_RATED_IRRADIANCE = 1000.0
_SHORTEST_DARKNESS = 1800.0


@returns_mask
def daylight(power: Series, dt: Duration | None = None) -> Series:
    """Mark the steps at which the sun is up, to pass as ``where=``.

    Nights have no ramps, so they lower every statistic that counts them. They are found from the
    values alone, without positions or dates: a time of day is dark if four fifths of the readings
    at that time, over the week around, are within the sensors' offset and noise at night. So
    clouds, outages and frozen sensors do not move the sunrise. Nights at which the logger wrote
    nothing are found too.

    Args:
        power: ``(time, sites)`` irradiance or PV output, in any unit. It may have gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.

    Returns:
        ``(time,)`` booleans in the caller's container. All are true if the record has no night,
        as with wind, one hour at noon, or a step of over six hours. Needs the whole record in
        memory.

    See Also:
        fastsmooth.quality.check: Gives a mask of the faults, to join with this one.

    Examples:
        >>> from fastsmooth import synthetic
        >>> roofs = synthetic.solar_fleet(5, 72, "1h", seed=0)
        >>> daylight(roofs)[:24].nonzero()[0]
        array([ 6,  7,  8,  9, 10, 11, 12, 13, 14, 15, 16, 17])
    """
    panel = read_panel(power, dt)
    return panel.like(~night(panel.floats().T, panel.dt, _SHORTEST_DARKNESS))


@overload
def pv_power(
    irradiance: float, *, capacity: PerSite | None = ..., performance_ratio: PerSite = ...
) -> float: ...
@overload
def pv_power(
    irradiance: Plain, *, capacity: PerSite | None = ..., performance_ratio: PerSite = ...
) -> Floats: ...
@overload
def pv_power(
    irradiance: Labelled, *, capacity: PerSite | None = ..., performance_ratio: PerSite = ...
) -> Any: ...
def pv_power(
    irradiance: Series, *, capacity: PerSite | None = None, performance_ratio: PerSite = 0.8
) -> Series:
    """Turn irradiance into PV power, in the unit of ``capacity`` (Kato et al., equation 11).

    ``power = performance_ratio * capacity * irradiance / (1000 W/m²)``

    Args:
        irradiance: W/m²: a number, or ``(time, sites)`` or ``(time,)`` values. Gaps stay gaps.
            Negative values, which pyranometers read at night, give zero.
        capacity: One rated power or one per site, such as MW; by default a ``Fleet``'s own.
        performance_ratio: The share of the rated output that is left after all losses: one value,
            or one per site. ``fit_output_coefficient`` finds it from records.

    Returns:
        Power in the unit of ``capacity``, in the caller's container.

    Raises:
        ValueError: If there is no capacity.

    See Also:
        pvlib.pvsystem.pvwatts_dc: Also models the temperature of the cells.

    Examples:
        >>> pv_power([0, 500, 1000], capacity=20)
        array([ 0.,  8., 16.])

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point, equation 11.
    """
    is_number = np.isscalar(irradiance) or getattr(irradiance, "shape", None) == ()
    values = [irradiance] if is_number else irradiance
    panel = read_panel(values, name="irradiance", needs_dt=False, pools=False)
    capacities = panel.capacity(capacity)
    if capacities is None:
        raise ValueError("capacity is required, unless irradiance is a Fleet that has capacities")
    power = np.maximum(panel.values, 0, dtype=np.float64)
    power *= panel.per_site(performance_ratio, "performance_ratio") * capacities / _RATED_IRRADIANCE
    if panel.fleet:
        return replace(panel.fleet, power=power, capacity=capacities)
    return power.item() if is_number else panel.like(power)


@dataclass(frozen=True, repr=False, eq=False)
class OutputCoefficient(Result):
    """The fitted performance ratio: one value per site.

    Attributes:
        coefficient: Energy over capacity times irradiation; a ``performance_ratio``.
        standard_error: The coefficient's, assuming that the months' errors are independent and of
            one size.
        months: How many months had all three values.
        names: The sites' names.
    """

    coefficient: Floats
    standard_error: Floats
    months: Integers
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return one row per site."""
        shown = ("coefficient", "standard_error", "months")
        return table({name: np.atleast_1d(getattr(self, name)) for name in shown}, site=self.names)


def fit_output_coefficient(
    energy: Series, *, capacity: Series, irradiation: Series
) -> OutputCoefficient:
    """Find how much PV output the grid sees, from monthly purchase records (Komami).

    It is the least-squares fit of ``energy = coefficient * capacity * irradiation / (1 kW/m²)``.

    Args:
        energy: ``(months, sites)`` or ``(months,)`` energy bought, in kWh for a capacity in kW or
            MWh for one in MW. Months with a gap in any argument are skipped.
        capacity: The installed kW or MW: one number, one per month, or one per month and site.
        irradiation: Each month's sum in kWh/m², in the same forms.

    Returns:
        The coefficient of each site, a pure number, with its standard error.

    Raises:
        DataError: If a site has fewer than two whole months, or a capacity or irradiation is
            negative.

    See Also:
        fastsmooth.solar.pv_power: Takes the coefficient as its ``performance_ratio``.

    Examples:
        >>> fit_output_coefficient([280, 630, 700], capacity=[4, 6, 8], irradiation=[100, 150, 125])
        OutputCoefficient(coefficient=0.7, standard_error=..., months=3)

    References:
        Komami, RE Output Fluctuation, section "Translation from Irradiance to Output".
    """
    panel = read_panel(energy, name="energy", needs_dt=False, pools=False)
    rated = np.ones(panel.values.shape)
    for name, series in (("capacity", capacity), ("irradiation", irradiation)):
        values = values_beside(panel, series, name)
        if len(negative := np.argwhere(values < 0)):
            raise DataError(f"{name} is negative at {panel.describe_time(negative[0, 0])}")
        rated *= values

    known = ~np.isnan(rated + panel.floats())
    rated, bought = np.where(known, rated, 0), np.where(known, panel.floats(), 0)
    months, squares = known.sum(axis=0), (rated**2).sum(axis=0)
    if len(lacking := np.flatnonzero((months < 2) | (squares == 0))):
        raise DataError(
            "the fit needs two months without a gap, and some capacity and irradiation, which "
            f"is not so at {panel.describe_sites(lacking)}"
        )
    coefficient = (rated * bought).sum(axis=0) / squares
    variance = ((bought - coefficient * rated) ** 2).sum(axis=0) / (months - 1)
    return OutputCoefficient(
        coefficient=panel.drop_site_axis(coefficient)[()],
        standard_error=panel.drop_site_axis(np.sqrt(variance / squares))[()],
        months=panel.drop_site_axis(months)[()],
        names=panel.names,
    )

"""Upscaling by one closed-form filter on the sites' mean."""

import math

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.types import Duration, Edges, Floats, Series
from fastsmooth._input import DataError, number, one_warning, read_panel, to_seconds, warn
from fastsmooth._signal.fourier import filter_series
from fastsmooth.transfer import amplification, fit
from fastsmooth.upscaling._constant_warning import constant_members, warn_of_constant
from fastsmooth.upscaling._night_warning import warn_if_lit_at_night

_HECTARE = 1e4
_CUT_OFF_OF_A_HECTARE = 0.02


@returns_series
@one_warning()
def transfer(
    power: Series,
    dt: Duration | None = None,
    *,
    fleet_size: float,
    tx: Duration | None = None,
    edges: Edges = "mirror",
) -> Series:
    """Estimate a fleet's mean by the transfer hypothesis (Komami).

    The mean of the N sites is filtered by ``gain(fleet_size) / gain(N)``, without phase shift.
    ``gain`` is that of ``fastsmooth.transfer``. The sites should cover the fleet's region.

    Args:
        power: ``(time, sites)`` per-unit values without gaps. A ``Fleet`` is divided by its
            capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        fleet_size: How many members the fleet has, or its ``equivalent_sites``.
        tx: The transfer period, in seconds or as text. By default it is fitted to the sites, which
            takes at least two.
        edges: "mirror" filters the series followed by its reversal, so that the end does not leak
            into the start. "periodic" is the plain FFT.

    Returns:
        One series in the caller's container. Needs the whole record in memory.

    Raises:
        DataError: If there is a gap, or if ``tx`` is left out and cannot be fitted.

    See Also:
        estimate: Takes gaps, and uses the positions of the sites and the members.
        fastsmooth.transfer.fit: The transfer period, and how well the hypothesis holds.

    Examples:
        >>> transfer([0, 1, 0, 1], "1s", fleet_size=100, tx="1h", edges="periodic").round(2)
        array([0.45, 0.55, 0.45, 0.55])

    References:
        Komami, *RE Output Fluctuation*, equation 1.4.
    """
    panel = read_panel(power, dt).per_unit()
    values, fleet_size = panel.gapless(), number(fleet_size, "fleet_size", minimum=1)
    if tx is None and panel.sites < 2:
        raise DataError("tx cannot be fitted to one site; give it, or use upscaling.estimate")
    period = (
        fit(values, panel.dt, edges="periodic" if edges == "periodic" else "auto").tx
        if tx is None
        else to_seconds(tx, "tx", allow_zero=True)
    )
    mean = values.mean(axis=1)
    filtered = transfer_filter(mean, panel.dt, panel.sites, fleet_size, period, edges)
    warn_of_constant(panel, constant_members(panel.values, np.ones(panel.sites)))
    warn_if_lit_at_night(panel, mean, filtered)
    if fleet_size < panel.sites and (
        filtered.min() < values.min() or filtered.max() > values.max()
    ):
        warn(
            "the result leaves the range of the sites' values, as fleet_size is below their number"
        )
    return panel.like(filtered)


@returns_series
@one_warning()
def marcos(
    power: Series, dt: Duration | None = None, *, area: float, edges: Edges = "mirror"
) -> Series:
    """Estimate a solar plant's mean by the low-pass filter of Marcos et al.

    The sites' mean is filtered by ``1 / |1 + j f / cut-off|``, without phase shift. The cut-off is
    ``0.02 Hz / sqrt(hectares)``. The rule was made for one sensor within a compact plant.

    Args:
        power: ``(time, sites)`` per-unit values without gaps. A ``Fleet`` is divided by its
            capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        area: The plant's area in square metres.
        edges: "mirror" filters the series followed by its reversal, so that the end does not leak
            into the start. "periodic" is the plain FFT.

    Returns:
        One series in the caller's container. Needs the whole record in memory.

    Raises:
        DataError: If there is a gap.

    See Also:
        wavelet: For a plant whose shape and cloud speed are known.
        advection: Also predicts when the changes come.

    Examples:
        >>> marcos([1, -1, 1, -1], "25s", area=10_000, edges="periodic").round(3)
        array([ 0.707, -0.707,  0.707, -0.707])

    References:
        Marcos, Marroyo, Lorenzo, Alvira and Izco (2011), From irradiance to output power
        fluctuations: the PV plant as a low pass filter, Progress in Photovoltaics 19(5), 505-510,
        doi:10.1002/pip.1063. We have not checked the rule against the paper itself.
    """
    panel = read_panel(power, dt).per_unit()
    area = number(area, "area", minimum=0)
    mean = panel.gapless().mean(axis=1)
    filtered = marcos_filter(mean, panel.dt, area, edges)
    warn_of_constant(panel, constant_members(panel.values, np.ones(panel.sites)))
    warn_if_lit_at_night(panel, mean, filtered)
    return panel.like(filtered)


def transfer_filter(
    mean: Floats, dt: float, sites: int, fleet_size: float, tx: float, edges: str = "mirror"
) -> Floats:
    """Filter the mean of some sites into that of a fleet."""

    def gain(frequency: Floats) -> Floats:
        growth = amplification(frequency, tx=tx, sites=sites, fleet_size=fleet_size)
        return growth * sites / fleet_size

    return filter_series(mean, dt, gain, edges)


def marcos_filter(mean: Floats, dt: float, area: float, edges: str = "mirror") -> Floats:
    """Filter a series into the mean over an area."""
    period = math.sqrt(area / _HECTARE) / _CUT_OFF_OF_A_HECTARE
    return filter_series(mean, dt, lambda frequency: 1 / np.hypot(1, period * frequency), edges)

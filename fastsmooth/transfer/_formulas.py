"""The closed formulas of the transfer hypothesis."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.types import Duration, Floats, PerSite
from fastsmooth._input import DataError, Fleet, as_floats, number, positive, read_panel, to_seconds


def gain(frequency: ArrayLike, *, tx: Duration | ArrayLike, sites: ArrayLike) -> Floats:
    """Return the fluctuation of a total as a share of the sum of its sites' fluctuations.

    ``gain = |1 + jx / sqrt(sites)| / |1 + jx|`` with ``x = tx * frequency``. It
    falls from 1, for changes that all sites share, to ``1 / sqrt(sites)``, for independent ones.

    Args:
        frequency: Hertz.
        tx: The transfer period, below which sites begin to be independent: a duration, a
            list of them, or an array of seconds.
        sites: How many sites, at least 1. It need not be whole: see ``equivalent_sites``.
            The three arguments broadcast against each other.

    See Also:
        fit: Find ``tx`` from measured series.
        amplification: From a sample's total to a whole fleet's.

    Examples:
        >>> gain([0, 1 / 3600, 1], tx="7.2h", sites=16).round(3)
        array([1.   , 0.283, 0.25 ])

    References:
        Komami, *RE Output Fluctuation*, equation 1.1.
    """
    x = _cycles(frequency, tx)
    return _gain_ratio(x, 1.0, _read_sites(sites, "sites"))


def amplification(
    frequency: ArrayLike, *, tx: Duration | ArrayLike, sites: ArrayLike, fleet_size: ArrayLike
) -> Floats:
    """Return how many times more the total of a fleet fluctuates than the total of its sample.

    ``amplification = (M / N) gain(M) / gain(N)`` for a sample of N ``sites`` and a ``fleet_size``
    of M in the same region.

    Args:
        frequency: Hertz.
        tx: The transfer period: a duration, a list of them, or an array of seconds.
        sites: How many sites the sample has, at least 1.
        fleet_size: How many the fleet has. The four arguments broadcast against each other.

    See Also:
        fastsmooth.upscaling.transfer: Filter a sample's series by this ratio.

    Examples:
        >>> amplification([0, 1], tx="7.8h", sites=3, fleet_size=300).round(2)
        array([100.,  10.])

    References:
        Komami, *RE Output Fluctuation*, equation 1.4.
    """
    sample, fleet = _read_sites(sites, "sites"), _read_sites(fleet_size, "fleet_size")
    return fleet / sample * _gain_ratio(_cycles(frequency, tx), sample, fleet)


def clustered_gain(
    frequency: ArrayLike,
    *,
    tx: Duration | ArrayLike,
    sites: float,
    cores: float,
    spacing: float,
    core_spacing: float,
) -> Floats:
    """Return the ``gain`` of sites that are packed into evenly spread cores, such as villages.

    ``gain(cores) |1 + jxr / sqrt(sites)| / |1 + jxr / sqrt(cores)|`` with ``x = tx * frequency``
    and ``r = core_spacing / spacing``: smoothing between cores, then within each.

    Args:
        frequency: Hertz.
        tx: The region's transfer period, in seconds or as text.
        sites: How many sites in all.
        cores: How many cores, at most ``sites``.
        spacing: Metres between neighbours, if the sites were spread evenly over the region.
        core_spacing: Metres between neighbours within a core, at most ``spacing``.

    See Also:
        scattered_gain: Sites that are bunched at random.

    Examples:
        >>> layout = dict(sites=385_000, cores=430, spacing=105.683, core_spacing=20)
        >>> clustered_gain([1 / 3600, 1 / 180], tx="7.2h", **layout).round(5)
        array([0.14531, 0.02953])

    References:
        Komami, *RE Output Fluctuation*.
    """
    x, sites = _cycles(frequency, tx), number(sites, "sites", minimum=1)
    cores = number(cores, "cores", minimum=1, maximum=sites)
    return _gain_ratio(x, 1.0, cores) * _gain_ratio(
        x * _packing(spacing, core_spacing), cores, sites
    )


def scattered_gain(
    frequency: ArrayLike,
    *,
    tx: Duration | ArrayLike,
    sites: float,
    spacing: float,
    core_spacing: float,
) -> Floats:
    """Return the ``gain`` of sites that are bunched at random, as houses are.

    ``(|1 + jxr / sqrt(sites)| / |1 + jx|) ** K``, where K makes the gain end at
    ``1 / sqrt(sites)``, with ``x = tx * frequency`` and ``r = core_spacing / spacing``.

    Args:
        frequency: Hertz.
        tx: The region's transfer period, in seconds or as text.
        sites: How many sites in all.
        spacing: Metres between neighbours, if the sites were spread evenly over the region.
        core_spacing: Metres between neighbours within a bunch, at most ``spacing``.

    See Also:
        clustered_gain: Sites in evenly spread cores.

    Examples:
        >>> layout = dict(sites=385_000, spacing=105.683, core_spacing=20)
        >>> scattered_gain([1 / 3600, 1 / 180], tx="7.2h", **layout).round(5)
        array([0.20686, 0.01931])

    References:
        Komami, *RE Output Fluctuation*, equation 1.7.
    """
    sites, packing = number(sites, "sites", minimum=1), _packing(spacing, core_spacing)
    exponent = math.log(sites) / math.log(sites / packing**2) if sites > 1 else 0.0
    return _gain_ratio(_cycles(frequency, tx), 1.0, sites / packing**2) ** exponent


def equivalent_sites(capacity: PerSite) -> float:
    """Return how many equal sites smooth as well as these unequal ones: ``(sum W)² / sum W²``.

    A fleet of the same mix with s times the capacity has s times as many.

    Args:
        capacity: One capacity or weight per site, in any unit, or a ``Fleet`` that has them.

    Raises:
        DataError: If no capacity is above zero.

    See Also:
        gain: Takes this number as ``sites``.

    Examples:
        >>> round(equivalent_sites([1.8, 1.5, 3.0]), 5)
        2.73913

    References:
        Komami, *RE Output Fluctuation*.
    """
    if isinstance(capacity, Fleet):
        if capacity.capacity is None:
            raise DataError("the fleet has no capacities")
        capacity = read_panel(capacity, scan=False).capacity(None)
    values = list(capacity.values()) if isinstance(capacity, Mapping) else capacity
    sizes = as_floats(values, "capacity", minimum=0)
    if sizes.ndim > 1 or not sizes.any():
        raise DataError("capacity must be one number per site, and at least one above zero")
    shares = sizes / sizes.max()
    return float(shares.sum() ** 2 / np.square(shares).sum())


def period_at_distance(distance: ArrayLike, *, tx_max: Duration, scale: float) -> Floats:
    """Return two sites' transfer period in seconds: ``tx_max (1 - exp(-distance / scale))``.

    It also gives a region's period without any measurement: take a third of the region's long axis
    as the distance.

    Args:
        distance: Metres.
        tx_max: The period of sites that are far apart, in seconds or as text. It is 10.08 h for
            sunshine in Hokuriku, Japan.
        scale: Metres; 48,050 there. ``fit_distance`` finds both from data.

    See Also:
        period_of_area: The period of a region that is filled evenly with sites.

    Examples:
        >>> float((period_at_distance(198e3 / 3, tx_max="10.08h", scale=48.05e3) / 3600).round(2))
        7.53

    References:
        Komami, *RE Output Fluctuation*, equation 1.5.
    """
    reach = as_floats(distance, "distance", minimum=0) / positive(scale, "scale")
    return -to_seconds(tx_max, "tx_max") * np.expm1(-reach)


def period_of_area(area: ArrayLike, *, tx_max: Duration, scale: float) -> Floats:
    """Return the transfer period, in seconds, of a region filled evenly with sites.

    ``Txx = (tx_max / scale) sqrt(area / 2)``. With N sites in the region, changes faster
    than ``Ty = Txx / sqrt(N)`` are independent.

    Args:
        area: Square metres of land that can hold sites.
        tx_max: The period of sites that are far apart, in seconds or as text.
        scale: The metres over which the period of a pair rises towards ``tx_max``.

    See Also:
        period_at_distance: The period of one pair.

    Examples:
        >>> float((period_of_area(4300e6, tx_max="10.08h", scale=48.05e3) / 3600).round(2))
        9.73

    References:
        Komami, *RE Output Fluctuation*.
    """
    slope = to_seconds(tx_max, "tx_max") / positive(scale, "scale")
    return slope * np.sqrt(as_floats(area, "area", minimum=0) / 2)


def _gain_ratio(x: Floats, few: Floats | float, many: Floats | float) -> Floats:
    """``gain(many) / gain(few)``, from which all the forms are built."""
    ratio: Floats = np.hypot(1, x / np.sqrt(many)) / np.hypot(1, x / np.sqrt(few))
    return ratio


def _cycles(frequency: ArrayLike, tx: Any) -> Floats:
    """How many cycles fit into the transfer period. There is no factor of 2 pi."""
    read = partial(to_seconds, name="tx", allow_zero=True)
    if np.ndim(tx) and np.asarray(tx).dtype.kind not in "fiu":
        tx = [read(period) for period in tx]
    seconds = as_floats(tx, "tx", 0) if np.ndim(tx) else read(tx)
    return as_floats(frequency, "frequency") * seconds


def _read_sites(sites: Any, name: str) -> Floats | float:
    return as_floats(sites, name, minimum=1) if np.ndim(sites) else number(sites, name, minimum=1)


def _packing(spacing: float, core_spacing: float) -> float:
    """Check the two spacings, and return their ratio r."""
    spacing = positive(spacing, "spacing")
    return number(positive(core_spacing, "core_spacing"), "core_spacing", maximum=spacing) / spacing

"""Kato's filter: each site is smoothed as if it were the mean of the area that it stands for."""

import math

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.types import Duration, Edges, PerSite, Series
from fastsmooth._input import one_warning, read_panel
from fastsmooth._kernels.upscaling.gains import filtered_sites, write_means
from fastsmooth._kernels.upscaling.nights import light_at_night
from fastsmooth.upscaling import _kato
from fastsmooth.upscaling._constant_warning import constant_members, warn_of_constant
from fastsmooth.upscaling._kato import INDEPENDENT_AREA as INDEPENDENT_AREA
from fastsmooth.upscaling._night_warning import sampled_hours, warn_of_light


@returns_series
def voronoi(
    power: Series,
    dt: Duration | None = None,
    *,
    area: PerSite,
    weights: PerSite | None = None,
    tx: Duration | PerSite | None = None,
    total: bool = True,
    edges: Edges = "mirror",
    workers: int = 1,
) -> Series:
    """Filter each site by the gain of the area that it stands for, and take the mean.

    The filter has no phase shift. An area holds ``M`` independent sites, and at the frequency
    ``f``::

        M    = max(area / 25 km², 1)
        gain = |1 + j tx f / sqrt(M)| / |1 + j tx f|

    It smooths the daily cycle too, and warns if that moves a solar record's energy into its nights.
    It also warns of a constant site in the mean. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` per-unit values without gaps. A ``Fleet`` is divided by its
            capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        area: Square metres, one per site, as from ``spatial.voronoi_cells``.
        weights: Each site's share of the mean, on any scale; by default its area.
        tx: The transfer period in seconds or as text, for all sites or one per site; by default
            ``32 min * sqrt(M)``.
        total: ``True`` returns the weighted mean, and ``False`` each filtered site.
        edges: "mirror" filters the series followed by its reversal, so that the end does not leak
            into the start. "periodic" is the plain FFT.
        workers: Threads to use; -1 is all cores.

    Returns:
        A series in the caller's container, and in the unit of ``power``.

    Raises:
        DataError: If there is a gap, or if no site has a share.

    See Also:
        estimate: A fleet's mean from sites that may have gaps, by a model fitted to them.
        fastsmooth.batch.voronoi: Many sets of areas, or many records, at once.
        fastsmooth.spatial.voronoi_cells: The areas and weights, from the sites' positions.

    Examples:
        >>> flicker = np.tile([[1.0], [-1.0]], (50, 1))
        >>> voronoi(flicker, "1s", area=[400e6], edges="periodic")[:2].round(3)
        array([ 0.25, -0.25])

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, "Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point", equations (5) to (10).
    """
    panel = read_panel(power, dt, scan=False).per_unit()
    mirror, rows = _kato.is_mirror(edges), sampled_hours(panel)
    periods, sites, shares = _kato.read_filter(panel, area, weights, tx, needs_shares=total)
    constant = None
    if total:
        result = np.empty(panel.length)
        write_means(panel.values, periods, sites, shares, mirror, workers, result[None])
        # A gap spoils every value of the result, unless its site has no share.
        if not (math.isfinite(result[0]) and np.count_nonzero(shares) == len(shares)):
            panel.refuse_gaps()
        constant = constant_members(panel.values, shares)
        before, after = np.asarray(panel.values[rows], float).dot(shares), result[rows]
    else:
        panel.refuse_gaps()
        result = filtered_sites(panel.values, periods, sites, mirror, workers)
        before, after = panel.values[rows].mean(axis=1, dtype=float), result[rows].mean(axis=1)
    light = light_at_night(before[None], after[None])
    if light or constant is not None:
        with one_warning():
            warn_of_constant(panel, constant)
            warn_of_light(light)
    return panel.like(result)

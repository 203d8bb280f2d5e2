"""Kato's filter of one record for many sets of areas."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Duration, Floats, PerSite, Series
from fastsmooth._input import DataError, read_panel
from fastsmooth._kernels.upscaling.gains import SharedComponents
from fastsmooth._kernels.upscaling.nights import light_at_night
from fastsmooth.batch._cases import read_cases
from fastsmooth.upscaling import _kato
from fastsmooth.upscaling._night_warning import sampled_hours, warn_of_light

_FEWEST_AT_A_TIME = 4


def voronoi(
    power: Series,
    dt: Duration | None = None,
    *,
    area: Any,
    weights: Any = None,
    tx: Duration | PerSite | None = None,
    edges: str = "mirror",
    workers: int = 1,
    progress: bool = False,
) -> Floats:
    """Return the mean of ``upscaling.voronoi`` for many sets of areas.

    Each site is transformed once. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` per-unit values. A ``Fleet`` is divided by its capacities. Only a
            site that has no share in any case may have gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        area: ``(cases, sites)`` square metres.
        weights: Each site's share of the mean, on any scale: ``(cases, sites)``, or one a site for
            all cases. By default it is the area, so that an area of zero leaves a site out.
        tx: The transfer period in seconds or as text, for all sites or one a site; by default it
            follows from each area.
        edges: "mirror" filters the series followed by its reversal, so that the end does not leak
            into the start; "periodic" is the plain FFT.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        A ``(cases, time)`` array, in the unit of ``power``.

    Examples:
        >>> flicker = np.tile([[1.0], [-1.0]], (50, 1))
        >>> voronoi(flicker, "1s", area=[[100e6], [400e6]], edges="periodic")[:, 0].round(3)
        array([0.5 , 0.25])

    References:
        Kato et al., equations (5) to (10), as in ``upscaling.voronoi``.
    """
    panel = read_panel(power, dt).per_unit()
    mirror, periods = _kato.is_mirror(edges), _kato.read_periods(panel, tx)
    areas = sizes = read_cases(panel, area, "area", fewest=int(weights is None))
    if weights is not None:
        if np.ndim(weights) < 2:
            weights = np.broadcast_to(panel.per_site(weights, "weights"), (len(areas), panel.sites))
        if len(sizes := read_cases(panel, weights, "weights")) != len(areas):
            raise DataError(f"weights has {len(sizes)} cases, but area has {len(areas)}")

    components, out = SharedComponents(panel.values, mirror), np.empty((len(areas), panel.length))
    rows = sampled_hours(panel)
    sample, light = np.nan_to_num(np.asarray(panel.values[rows], float)).T, [0.0]

    def fill(block: slice) -> None:
        shares = sizes[block] / sizes[block].sum(axis=1, keepdims=True)
        parameters = _kato.gain_parameters(areas[block], periods, panel.dt)
        components.write_means(*parameters, shares, out[block])
        # A gap spoils every value of a mean that it is in.
        if (spoilt := np.isnan(out[block, 0])).any():
            used = np.where(shares[spoilt.argmax()] > 0, panel.values, 0)
            replace(panel, values=used).refuse_gaps()
        light.append(light_at_night(shares @ sample, out[block, rows]))

    size = max(VALUES_PER_BLOCK // max(panel.length, panel.sites), _FEWEST_AT_A_TIME)
    areas.run(fill, size, workers, progress)
    warn_of_light(max(light))
    return out

"""What Kato's filter makes of its arguments, for ``upscaling.voronoi`` and ``batch.voronoi``."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.types import Floats, PerSite
from fastsmooth._input import DataError, Panel, choice, to_seconds

# Kato et al. found fluctuations shorter than 32 minutes to be independent 5 km apart.
INDEPENDENT_AREA = 5000.0**2
_INDEPENDENT_PERIOD = 32 * 60.0


class Filter(NamedTuple):
    """For each site: its transfer period in steps, its independent sites, and its share."""

    tx: Floats
    sites: Floats
    shares: Floats


def is_mirror(edges: str) -> bool:
    """Check the option ``edges``."""
    return choice(edges, "edges", ("mirror", "periodic")) == "mirror"


def read_filter(
    panel: Panel, area: PerSite, weights: PerSite | None, tx: Any, *, needs_shares: bool = True
) -> Filter:
    """Check the options for one set of areas. The shares add up to one, unless all are zero."""
    areas = panel.per_site(area, "area")
    periods, sites = gain_parameters(areas, read_periods(panel, tx), panel.dt)
    sizes = areas if weights is None else panel.per_site(weights, "weights")
    if not (whole := np.add.reduce(sizes)) and needs_shares:
        raise DataError(f"{'area' if weights is None else 'weights'} is zero for all sites")
    return Filter(periods, sites, sizes / (whole or 1))


def read_periods(panel: Panel, tx: Any) -> Floats | None:
    """Return the option ``tx`` in seconds, one per site."""
    if tx is None:
        return None
    ordered = panel.in_order(tx, "tx")
    if not (isinstance(tx, Mapping) or np.ndim(ordered)):
        return np.full(panel.sites, to_seconds(tx, "tx", allow_zero=True))
    return np.array([to_seconds(period, "tx", allow_zero=True) for period in ordered])


def gain_parameters(area: Floats, periods: Floats | None, dt: float) -> tuple[Floats, Floats]:
    """Return the transfer period in steps, and the number of independent sites, for each area."""
    sites = np.maximum(area / INDEPENDENT_AREA, 1)
    return np.sqrt(sites) * (_INDEPENDENT_PERIOD / dt) if periods is None else periods / dt, sites

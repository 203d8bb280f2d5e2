"""What Kato's filter makes of its arguments, for ``upscaling.voronoi`` and ``batch.voronoi``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import Panel, choice, to_seconds

# Kato et al. found fluctuations shorter than 32 minutes to be independent 5 km apart.
INDEPENDENT_AREA = 5000.0**2
_INDEPENDENT_PERIOD = 32 * 60.0


def is_mirror(edges: str) -> bool:
    """Check the option ``edges``."""
    return choice(edges, "edges", ("mirror", "periodic")) == "mirror"


def read_periods(panel: Panel, tx: Any) -> Floats | None:
    """Return the option ``tx`` in seconds, one a site."""
    if tx is None:
        return None
    ordered = panel.in_order(tx, "tx")
    listed = ordered if isinstance(tx, Mapping) or np.ndim(ordered) else [tx] * panel.sites
    return np.array([to_seconds(period, "tx", allow_zero=True) for period in listed])


def gain_parameters(area: Floats, periods: Floats | None, dt: float) -> tuple[Floats, Floats]:
    """Return the transfer period in steps, and the number of independent sites, for each area."""
    sites = np.maximum(area / INDEPENDENT_AREA, 1)
    if periods is None:
        return np.sqrt(sites) * (_INDEPENDENT_PERIOD / dt), sites
    return np.broadcast_to(periods / dt, sites.shape).copy(), sites

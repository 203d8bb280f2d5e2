"""Warning when a filter averages in a site that never changes.

The published filters have no rule for leaving a site out, so their numbers stay. But a dead meter
that writes zeros lowers the mean by its whole share.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import Panel, warn
from fastsmooth._input.constant import RELATIVE_RANGE, constant_sites
from fastsmooth._kernels.upscaling.terms import may_have_constant

_READ_BY_KERNELS = frozenset(map(np.dtype, (np.float32, np.float64)))


def constant_members(values: NDArray[Any], shares: Floats) -> Integers | None:
    """Return the constant sites that have a share, if there are any and others vary."""
    is_raw = values.dtype in _READ_BY_KERNELS
    if is_raw and not may_have_constant(values, len(values), shares, RELATIVE_RANGE):
        return None
    is_constant = constant_sites(values) & (shares > 0)
    return np.flatnonzero(is_constant) if 0 < is_constant.sum() < np.count_nonzero(shares) else None


def warn_of_constant(panel: Panel, sites: Integers | None, where: str = "") -> None:
    """Warn of what ``constant_members`` found. ``where`` may name the record."""
    if sites is not None:
        warn(
            f"nothing moves at {panel.describe_sites(sites)}{where}, which the mean takes as it "
            "is; leave out a dead meter, or use upscaling.estimate, which does so"
        )

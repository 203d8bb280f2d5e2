"""Finding the constant sites, at almost no cost where there is none."""

from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from fastsmooth._core.types import Booleans
from fastsmooth._input.constant import is_constant
from fastsmooth._kernels.jit.compiler import RawStrided, driver, helper, kernel

OutMarks: TypeAlias = Annotated[Booleans, types.boolean[::1]]
OutMarkMatrix: TypeAlias = Annotated[Booleans, types.boolean[:, ::1]]

_is_constant = helper(inline=True)(is_constant)


@driver
def varying_sites(values: RawStrided) -> Booleans:
    """Mark the sites that are neither constant nor empty."""
    varies = np.zeros(values.shape[1], np.bool_)
    _mark_varying(values, varies)
    return varies


@kernel()
def _mark_varying(values: RawStrided, varies: OutMarks) -> None:
    """Read each site only until its values differ, which is usually the second row."""
    for site in range(len(varies)):
        lowest, highest = np.inf, -np.inf
        for row in range(len(values)):
            value = np.float64(values[row, site])
            if value < lowest or value > highest:
                lowest, highest = min(lowest, value), max(highest, value)
                if not _is_constant(lowest, highest):
                    varies[site] = True
                    break

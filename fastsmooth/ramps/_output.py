"""The ``out`` argument."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input.panel import Panel


def read_output(panel: Panel, out: Any) -> tuple[Panel, Floats]:
    """Return a panel that writing to ``out`` cannot change, and ``out`` as ``(time, sites)``."""
    shape = panel.drop_site_axis(panel.values).shape
    is_array = isinstance(out, np.ndarray) and out.dtype == np.float64 and out.shape == shape
    if not (is_array and out.flags.writeable and out.flags.forc):
        raise ValueError(f"out must be a writable, contiguous float64 array of shape {shape}")
    if np.may_share_memory(out, panel.values):
        raise ValueError("out must not share memory with power")
    if _may_map_same_bytes(out, panel.values):
        panel = replace(panel, values=panel.values.copy("K"))
    return panel, np.asarray(out).reshape(panel.values.shape)


def _may_map_same_bytes(one: Any, other: Any) -> bool:
    """Whether two arrays may be maps of one file or shared block, at different addresses."""
    one, other = _outermost(one), _outermost(other)
    if one.base is None or other.base is None:
        return False
    with suppress(AttributeError, TypeError, OSError):
        return Path(one.filename).samefile(other.filename)
    return True


def _outermost(array: Any) -> Any:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array

"""Cutting a night off the ends of all sections, where it would make every eigenvalue zero."""

import math
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastsmooth._core.types import Floats
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.koopman.arnoldi import Sections
from fastsmooth._kernels.koopman.modal import SMALLEST_PEAK
from fastsmooth._kernels.koopman.snapshots import FIRST, HIGHEST, LAST, MINUS_LOWEST
from fastsmooth.koopman._layout import Layout
from fastsmooth.koopman._snapshots import Snapshots

_NIGHT = 0.03


def night_share(layout: Layout, dt: float) -> float:
    """Return the share of the brightest snapshot up to which another counts as dark.

    Only sections that all start at one time of day can share a night. Otherwise it is zero.
    """
    days = layout.shift * dt / DAY
    return _NIGHT if layout.sections > 1 and math.isclose(days, round(days)) else 0.0


def per_peak(facts: Floats) -> list[float]:
    """Return one over each site's peak, and zero for a site that is constant or empty."""
    extremes = zip(facts[HIGHEST].tolist(), facts[MINUS_LOWEST].tolist(), strict=True)
    return [1 / max(high, low, SMALLEST_PEAK) if high + low > 0 else 0.0 for high, low in extremes]


def cut_nights(snapshots: Snapshots, factors: list[float], share: float, *, arnoldi: bool) -> None:
    """Cut off the dark snapshots that a method cannot start or end with.

    Args:
        snapshots: They are changed.
        factors: A snapshot's brightness is the sum of its moduli, each times its site's factor.
        share: Of the brightest snapshot, up to which another is dark.
        arnoldi: This method copes with one dark snapshot at the start. DMD copes with a dark end.
    """
    first, last = (snapshots.facts[FIRST : LAST + 1] @ factors).tolist()
    if min(first, last if arnoldi else first) > share * snapshots.rows:
        return
    brightness = snapshots.reduce(partial(_brightness, np.array(factors), bool(snapshots.rows)))
    lit = np.flatnonzero(brightness > share * brightness.max()).tolist()
    if len(lit) > 1:
        start, stop = lit[0] if lit[0] > arnoldi else 0, lit[-1] + 1 if arnoldi else snapshots.size
        if stop - start < snapshots.size:
            snapshots.cut(start, stop)


def _brightness(factors: Floats, whole_only: bool, sections: Sections) -> Floats:
    """Where nights are gaps no row is whole, and all values that are there must count."""
    values, whole, size, shift, _ = sections
    moduli = np.fmax(np.abs(values), 0) * np.resize(factors, values.shape[1])
    windows = sliding_window_view(moduli, size, axis=0)[::shift]
    return np.asarray(np.einsum("ijk,ij->k", windows, (whole | (not whole_only)).astype(float)))

"""Cutting a night off the ends of all sections, where it would make every eigenvalue zero."""

import math
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastsmooth._core.types import Floats
from fastsmooth._input.constant import is_constant
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.koopman.sites import FIRST_MODULI, LAST_MODULI, MINUS_LOWEST, SMALLEST_PEAK
from fastsmooth._kernels.koopman.steps import Sections
from fastsmooth.koopman._layout import SectionLayout
from fastsmooth.koopman._snapshots import SnapshotMatrix

_NIGHT = 0.03


def night_share(layout: SectionLayout, dt: float) -> float:
    """Return the share of the brightest snapshot up to which another counts as dark.

    Only sections that all start at one time of day can share a night. Otherwise it is zero.
    """
    days = layout.shift * dt / DAY
    return _NIGHT if layout.sections > 1 and math.isclose(days, round(days)) else 0.0


def cut_nights(snapshots: SnapshotMatrix, *, arnoldi: bool) -> None:
    """Cut off a night at either end of the sections, judging each site against its own peak."""
    highest, minus_lowest = snapshots.site_stats[: MINUS_LOWEST + 1]
    peaks = np.maximum(np.maximum(highest, minus_lowest), SMALLEST_PEAK)
    # Empty and constant sites say nothing of day and night.
    with np.errstate(invalid="ignore"):
        varies = (highest > -np.inf) & ~is_constant(-minus_lowest, highest)
    factors = varies / peaks
    share = night_share(snapshots.reader.layout, snapshots.panel.dt)
    cut_dark_ends(snapshots, factors, share, arnoldi=arnoldi)


def cut_dark_ends(
    snapshots: SnapshotMatrix, factors: Floats, share: float, *, arnoldi: bool
) -> None:
    """Cut off the dark snapshots that a method cannot start or end with.

    Args:
        snapshots: The matrix to cut, in place.
        factors: A snapshot's brightness is the sum of its moduli, each times its site's factor.
        share: A snapshot is dark if it has at most this share of the greatest brightness.
        arnoldi: Whether to cut for the Arnoldi method, which copes with one dark snapshot at the
            start. DMD copes with none there, but with any number at the end.
    """
    first, last = (snapshots.site_stats[FIRST_MODULI : LAST_MODULI + 1] @ factors).tolist()
    # No modulus is above its site's peak, so ends this bright rule out a night without a pass.
    if min(first, last if arnoldi else first) > share * snapshots.rows:
        return
    brightness = snapshots.reduce(partial(_brightness, factors, bool(snapshots.rows)))
    lit = np.flatnonzero(brightness > share * brightness.max()).tolist()
    if len(lit) > 1:
        tolerated = 1 if arnoldi else 0
        start = lit[0] if lit[0] > tolerated else 0
        stop = lit[-1] + 1 if arnoldi else snapshots.size
        if stop - start < snapshots.size:
            snapshots.cut(start, stop)


def _brightness(factors: Floats, valid_only: bool, sections: Sections) -> Floats:
    """Add up each snapshot's moduli. If nights are gaps, no row is valid and all values count."""
    values, valid, size, shift, _ = sections
    moduli = np.fmax(np.abs(values), 0) * np.resize(factors, values.shape[1])
    windows = sliding_window_view(moduli, size, axis=0)[::shift]
    return np.asarray(np.einsum("ijk,ij->k", windows, (valid | (not valid_only)).astype(float)))

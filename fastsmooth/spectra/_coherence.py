"""Raak's two spectral smoothing indexes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, Series, Table
from fastsmooth._input import DataError, Panel, read_panel, warn
from fastsmooth.spectra._welch import (
    Detrend,
    Segments,
    Survey,
    Window,
    describe_left_out,
    fleet_indexes,
    ratios,
    usage,
)


@dataclass(frozen=True, repr=False, eq=False)
class CoherenceIndex(Result):
    """Smoothing indexes by frequency.

    Attributes:
        frequency: Hertz.
        coherence: The mean over pairs of ``Re S_ij / sqrt(S_i S_j)``: 1 if all sites move as one, 0
            if they are independent, below 0 if they cancel. A site with no power at a frequency
            does not count there, and with fewer than two left it is NaN.
        ratio: The trimmed mean of ``site_ratio`` over sites.
        site_ratio: ``(frequency, sites)``: ``sqrt(S of the sites' mean / S_i)``. It is NaN for a
            site that is left out.
        segments: How many segments were used at two sites or more.
        names: The sites' labels.
        site_segments: How many segments of each site were used.
        used: The share of the record's values, gaps aside, that lie in those segments.
    """

    frequency: Floats
    coherence: Floats
    ratio: Floats
    site_ratio: Floats
    segments: int
    names: tuple[Any, ...] = field(repr=False)
    site_segments: Integers | None = field(default=None, repr=False)
    used: float | None = None

    def to_pandas(self) -> Table:
        """Return ``coherence`` and ``ratio``, one row a frequency."""
        return table({"coherence": self.coherence, "ratio": self.ratio}, frequency=self.frequency)


def coherence_index(
    power: Series,
    dt: Duration | None = None,
    *,
    segment: Duration,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: Detrend = "constant",
    workers: int = 1,
) -> CoherenceIndex:
    """Return how coherent the sites are at each frequency, by Welch's method.

    With ``S_ij`` the cross-spectral density of two sites, and ``S_i`` that of one::

        coherence = the mean over pairs of Re S_ij / sqrt(S_i S_j)
        ratio     = the trimmed mean over sites of sqrt(S of the sites' mean / S_i)

    Each pair is measured over the segments that both sites have, if there are two or more. A gap
    costs its site the segment. Where short gaps would cost over a tenth of a site's segments, they
    are bridged, and the power that this loses is made good. A site that never moves, or has under
    two segments, is left out with a warning. A Dask array is worked through chunk by chunk.

    Args:
        power: ``(time, sites)`` values of at least two sites. ``coherence`` does not depend on
            their sizes. ``ratio`` does: give it per-unit power.
        dt: The step in seconds, or as text. Read from a time index if left out.
        segment: The length of each segment in seconds or as text, a whole number of steps. It is
            the longest period that is resolved.
        overlap: The share of a segment that the next one repeats, rounded down to whole steps.
        window: The taper, as in ``scipy.signal.welch``: a name, a tuple, or its values.
        detrend: "constant", "linear", ``False`` or a function, as in ``scipy.signal.welch``.
        workers: Threads to use; -1 is all cores.

    Returns:
        The indexes, which have no unit, and how much of the record they rest on.

    Examples:
        >>> wave = np.sin(np.arange(256) * np.pi / 4)
        >>> index = coherence_index(np.column_stack([wave, -2 * wave]), "1s", segment="64s")
        >>> float(index.frequency[8]), float(index.coherence[8].round(6))
        (0.125, -1.0)

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), "Quantifying smoothing effects of wind
        power via Koopman mode decomposition", equations (2), (3) and (5).
    """
    panel = read_panel(power, dt, scan=False, lazy=True)
    panel.require_sites(2, "coherence")
    segments = Segments.of(panel, segment, overlap, window, detrend)
    segments.require(2, panel)
    coherence, total, density, gaps = fleet_indexes(panel, segments, workers)
    ratio, site_ratio, live = ratios(total, density)
    if gaps or np.count_nonzero(live) < len(live):
        _account_for(panel, live, gaps, coherence)
    shared, site_segments, used = usage(panel, segments, gaps, live, 2)
    return CoherenceIndex(
        frequency=segments.frequency(panel.dt),
        coherence=coherence,
        ratio=ratio,
        site_ratio=site_ratio,
        segments=shared,
        names=panel.names,
        site_segments=site_segments,
        used=used,
    )


def _account_for(panel: Panel, live: Booleans, gaps: Survey | None, coherence: Floats) -> None:
    """Warn of the sites that were left out. Raise if no pair was left."""
    is_empty = gaps.usable.sum(axis=0) < 2 if gaps else np.zeros(panel.sites, np.bool_)
    if live.sum() < 2 and not is_empty.any():
        panel.without_constant(~live)
    left_out = describe_left_out(panel, ~live & ~is_empty, is_empty)
    if np.isnan(coherence).all():
        raise DataError(
            "this needs two sites that share at least 2 segments without a gap, and "
            f"{panel.name} has none{left_out and f' without {left_out}'}; use a shorter segment, "
            "or call fastsmooth.fill_gaps"
        )
    if left_out:
        warn(f"left out {left_out}")

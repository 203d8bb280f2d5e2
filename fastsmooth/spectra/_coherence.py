"""Raak's two spectral smoothing indexes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, Series, Table
from fastsmooth._input import DataError, Panel, read_panel, warn, whole_number
from fastsmooth._signal.resampling import read_confidence
from fastsmooth.spectra._welch import (
    Detrend,
    Gaps,
    Segments,
    Window,
    describe_left_out,
    fleet_spectra,
    ratios,
    usage,
)
from fastsmooth.spectra._welch.jackknife import coherence_interval


@dataclass(frozen=True, repr=False, eq=False)
class CoherenceIndex(Result):
    """Smoothing indexes by frequency.

    Attributes:
        frequency: Hertz.
        coherence: The mean over pairs of ``Re S_ij / sqrt(S_i S_j)``. It is 1 if the sites move
            together, 0 if they are independent, and below 0 if they cancel. A site with no power at
            a frequency does not count there. Where fewer than two sites count, it is NaN.
        ratio: The trimmed mean of ``site_ratio`` over sites.
        site_ratio: ``(frequency, sites)``: ``sqrt(S of the sites' mean / S_i)``. It is NaN for a
            site that is left out.
        segments: How many segments were used at two sites or more.
        names: The sites' labels.
        site_segments: How many segments of each site were used.
        used: The share of the record's values, gaps aside, that lie in those segments.
        low: The lower end of the confidence interval of ``coherence``, or ``None`` if none was
            asked for. It is NaN if the record is too short for one.
        high: The upper end.
    """

    frequency: Floats
    coherence: Floats
    ratio: Floats
    site_ratio: Floats
    segments: int
    names: tuple[Any, ...] = field(repr=False)
    site_segments: Integers | None = field(default=None, repr=False)
    used: float | None = None
    low: Floats | None = field(default=None, repr=False)
    high: Floats | None = field(default=None, repr=False)

    def to_pandas(self) -> Table:
        """Return ``coherence`` and ``ratio``, and any ``low`` and ``high``, by frequency."""
        interval = {} if self.low is None else {"low": self.low, "high": self.high}
        columns = {"coherence": self.coherence, "ratio": self.ratio, **interval}
        return table(columns, frequency=self.frequency)


def coherence_index(
    power: Series,
    dt: Duration | None = None,
    *,
    segment: Duration,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: Detrend = "constant",
    confidence: float | None = None,
    seed: int = 0,
    workers: int = 1,
) -> CoherenceIndex:
    """Return how coherent the sites are at each frequency, by Welch's method.

    With ``S_ij`` the cross-spectral density of two sites, and ``S_i`` that of one::

        coherence = the mean over pairs of Re S_ij / sqrt(S_i S_j)
        ratio     = the trimmed mean over sites of sqrt(S of the sites' mean / S_i)

    A site cannot use a segment in which it has a gap. Each pair is measured over the segments that
    both sites can use, and needs two of them. If short gaps would cost a site over a tenth of its
    segments, they are bridged by straight lines, and the spectra are corrected for the power that
    the lines lack. A site that is constant, or has fewer than two usable segments, is left out
    with a warning. A Dask array is worked through chunk by chunk.

    Args:
        power: ``(time, sites)`` values of at least two sites. ``coherence`` does not depend on
            their sizes. ``ratio`` does: give it per-unit power.
        dt: The step in seconds, or as text. Read from a time index if left out.
        segment: The length of each segment in seconds or as text, a whole number of steps. It is
            the longest period that is resolved.
        overlap: The share of a segment that the next one repeats, rounded down to whole steps.
        window: The taper, as in ``scipy.signal.welch``: a name, a tuple, or its values.
        detrend: "constant", "linear", ``False`` or a function, as in ``scipy.signal.welch``.
        confidence: A share such as 0.9, to get ``low`` and ``high``. At each frequency they hold
            the true coherence with this probability. They come from a jackknife over up to 12
            blocks of time, and need ten segments that overlap by at most half.
        seed: Places the cuts between those blocks.
        workers: Threads to use; -1 is all cores.

    Returns:
        The indexes, which have no unit, and how much of the record they rest on.

    Raises:
        DataError: If no two sites fluctuate and share two segments, or a value is infinite.

    See Also:
        cross_spectra: The density of each pair.
        fastsmooth.batch.coherence_index: Many subsets of the sites, or many records, in one call.
        fastsmooth.koopman.smoothing_index: The same two indexes, from Koopman modes.

    Examples:
        >>> wave = np.sin(np.arange(256) * np.pi / 4)
        >>> index = coherence_index(np.column_stack([wave, -2 * wave]), "1s", segment="64s")
        >>> float(index.frequency[8]), float(index.coherence[8].round(6))
        (0.125, -1.0)

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), "Quantifying smoothing effects of wind
        power via Koopman mode decomposition", equations (2), (3) and (5).
    """
    if confidence is not None:
        confidence, seed = read_confidence(confidence), whole_number(seed, "seed", minimum=0)
    panel = read_panel(power, dt, scan=False, lazy=True)
    panel.require_sites(2, "coherence")
    segments = Segments.of(panel, segment, overlap, window, detrend)
    segments.require(2, panel)
    fleet = fleet_spectra(panel, segments, workers)
    coherence, gaps, (ratio, site_ratio, live) = fleet.coherence, fleet.gaps, ratios(fleet)
    if np.count_nonzero(live) < len(live) or math.isnan(coherence[-1]):
        _report_left_out(panel, live, gaps, coherence)
    shared, site_segments, used = usage(panel, segments, gaps, live, 2)
    low = high = None
    if confidence is not None:
        low, high = coherence_interval(
            panel, segments, gaps, live, coherence, confidence, seed, workers
        )
    return CoherenceIndex(
        frequency=segments.frequency(panel.dt),
        coherence=coherence,
        ratio=ratio,
        site_ratio=site_ratio,
        segments=shared,
        names=panel.names,
        site_segments=site_segments,
        used=used,
        low=low,
        high=high,
    )


def _report_left_out(panel: Panel, live: Booleans, gaps: Gaps | None, coherence: Floats) -> None:
    """Warn of the sites that were left out. Raise if no pair was left."""
    is_empty = gaps.counts < 2 if gaps else np.zeros(panel.sites, np.bool_)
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

"""Cross-spectral densities of all pairs of sites."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Complexes, Duration, Floats, Integers, Series, Table
from fastsmooth._input import DataError, read_panel, warn
from fastsmooth._input.memory import require_pair_memory
from fastsmooth.spectra._welch import (
    Detrend,
    Pairs,
    Segments,
    Tiles,
    Window,
    describe_left_out,
    find_gaps,
    not_constant,
    usage,
)

_MOST_ENTRIES = 1 << 28
_CURE = "use a shorter segment, or coherence_index, which holds no matrix of pairs"


@dataclass(frozen=True, repr=False, eq=False)
class CrossSpectra(Result):
    """One-sided cross-spectral densities.

    Attributes:
        frequency: Hertz.
        density: ``(frequency, sites, sites)``, in the squared unit of ``power`` per hertz. Entry
            ``[:, i, j]`` is ``scipy.signal.csd`` of site ``i`` and site ``j``, over the segments
            that both can use. It is NaN if there is none.
        segments: How many segments were used at one site or more.
        names: The sites' labels.
        pair_segments: ``(sites, sites)``: how many segments each entry rests on.
        used: The share of the record's values, gaps aside, that lie in those segments.
    """

    frequency: Floats
    density: Complexes
    segments: int
    names: tuple[Any, ...] = field(repr=False)
    pair_segments: Integers | None = field(default=None, repr=False)
    used: float | None = None

    def to_pandas(self) -> Table:
        """Return ``density``, one row for each frequency and pair of sites."""
        sites = {"site": self.names, "other": self.names} if self.density.ndim == 3 else {}
        return table({"density": self.density}, frequency=self.frequency, **sites)


def cross_spectra(
    power: Series,
    dt: Duration | None = None,
    *,
    segment: Duration,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: Detrend = "constant",
    workers: int = 1,
) -> CrossSpectra:
    """Return the cross-spectral density of every pair of sites, by Welch's method.

    With ``X_i`` the transform of a site's segment, after the trend is removed and the taper ``w``
    applied::

        S_ij = 2 dt / Σ w² * the mean over segments of conj(X_i) X_j

    The 2 is left out at zero and at Nyquist.

    Without gaps, the densities add up to that of the total. With gaps, each pair is measured over
    the segments that both sites can use, as in ``coherence_index``, so a matrix need not be
    positive semidefinite. A site that is constant or has no such segment gives a warning. A Dask
    array is worked through chunk by chunk.

    Args:
        power: ``(time, sites)`` values, in any unit.
        dt: The step in seconds, or as text. Read from a time index if left out.
        segment: The length of each segment in seconds or as text, a whole number of steps. It is
            the longest period that is resolved.
        overlap: The share of a segment that the next one repeats, rounded down to whole steps.
        window: The taper, as in ``scipy.signal.welch``: a name, a tuple, or its values.
        detrend: "constant", "linear", ``False`` or a function, as in ``scipy.signal.welch``.
        workers: Threads to use; -1 is all cores.

    Returns:
        The densities, in the squared unit of ``power`` per hertz, and how much they rest on.

    Raises:
        DataError: If no segment is usable, a value is infinite, or the result would have over 2²⁸
            entries or not fit in memory.

    See Also:
        coherence_index: The mean coherence over pairs, without a matrix of them.
        band_spectrum: Each site's fluctuation in logarithmic bands.

    Examples:
        >>> power = np.random.default_rng(0).normal(size=(1000, 3))
        >>> cross_spectra(power, "1s", segment="100s").density.shape
        (51, 3, 3)

    References:
        Welch (1967), "The use of fast Fourier transform for the estimation of power spectra: a
        method based on time averaging over short, modified periodograms", IEEE Transactions on
        Audio and Electroacoustics 15(2), 70-73.

        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), "Quantifying smoothing effects of wind
        power via Koopman mode decomposition", equation (4).
    """
    panel = read_panel(power, dt, scan=False, lazy=True)
    segments = Segments.of(panel, segment, overlap, window, detrend)
    frequency = segments.frequency(panel.dt)
    if (entries := len(frequency) * panel.sites**2) > _MOST_ENTRIES:
        raise DataError(
            f"the cross-spectra of {panel.sites} sites would take {entries * 16e-9:.0f} GB; {_CURE}"
        )
    require_pair_memory(panel.sites, 2 * len(frequency) + 1, "cross_spectra", _CURE)
    gaps = find_gaps(panel, segments, workers)
    if not gaps.usable.any():
        raise DataError(
            f"this needs at least 1 segment without a gap, but {panel.name} has none; use a "
            "shorter segment, or call fastsmooth.fill_gaps"
        )
    pairs = Pairs(panel, segments, gaps, slice(None), is_complex=True)
    density = np.empty((len(frequency), panel.sites, panel.sites), np.complex128)
    counts = np.empty((panel.sites, panel.sites), np.int64)
    scale = np.full(len(frequency), panel.dt / (segments.taper**2).sum())
    scale[1 : (segments.size + 1) // 2] *= 2  # Negative frequencies count with their twins.

    def fill(tiles: Tiles) -> Floats:
        for [sums] in tiles:
            sums.write_densities(scale, density, counts)
        return sums.has_power

    has_power = pairs.map(fill, workers, room=density.size // 2)[0][: panel.sites] > 0
    is_empty, is_constant = gaps.counts < 1, ~(has_power & not_constant(panel, workers))
    if unmeasured := describe_left_out(panel, is_constant & ~is_empty, is_empty):
        warn(f"found no fluctuation at {unmeasured}")
    count, _, used = usage(panel, segments, gaps, ~is_empty, 1)
    return CrossSpectra(
        frequency=frequency,
        density=panel.drop_site_axis(panel.drop_site_axis(density)),
        segments=count,
        names=panel.names,
        pair_segments=panel.drop_site_axis(panel.drop_site_axis(counts)),
        used=used,
    )

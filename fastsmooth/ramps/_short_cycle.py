"""The standard deviation of short-cycle fluctuation."""

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Duration, Edges, Floats, Series
from fastsmooth._input import describe_duration, read_panel, to_seconds
from fastsmooth._signal.fourier import filter_series


@returns_series
def short_cycle_std(
    power: Series,
    dt: Duration | None = None,
    *,
    cycle: Duration = "32min",
    every: Duration = "1h",
    edges: Edges = "mirror",
    workers: int = 1,
) -> Series:
    """Return the standard deviation of the fast fluctuation, in each block of time.

    A filter keeps the periods up to ``cycle``. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` values in any unit, without gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        cycle: The longest period to keep, in seconds or as text. It must be longer than two steps.
        every: The length of each block, in seconds or as text, counted from the first sample. The
            last may be shorter.
        edges: "mirror" filters the series followed by its reversal, so that the end does not leak
            into the start; "periodic" is the plain FFT.
        workers: Threads to use; -1 is all cores.

    Returns:
        One row per block, in the caller's container and unit.

    Raises:
        DataError: If ``power`` has a gap. ``fastsmooth.fill_gaps`` bridges short ones.

    See Also:
        fastsmooth.spectra.band_spectrum: The fluctuation at every period, over the whole record.

    Examples:
        >>> minutes = np.arange(120) + 0.5
        >>> power = 9 * np.cos(2 * np.pi * minutes / 120) + np.cos(2 * np.pi * minutes / 10)
        >>> short_cycle_std(power, "1min").round(4)
        array([0.7071, 0.7071])

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, *Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point*.
    """
    panel = read_panel(power, dt, scan=False, pools=False)
    longest = to_seconds(cycle, "cycle")
    if longest <= 2 * panel.dt:
        raise ValueError(
            f"cycle of {describe_duration(longest)} keeps nothing: it must be longer than two "
            f"steps of {describe_duration(panel.dt)}"
        )
    blocks = panel.blocks(panel.steps(every, "every"))
    panel.refuse_gaps()
    sizes = np.diff(blocks.starts, append=panel.length)

    def deviation(sites: slice) -> Floats:
        series = panel.values[:, sites].T.astype(np.float64, order="C")
        series -= series[:, :1].copy()  # An offset would cost the transform digits.
        short = filter_series(series, panel.dt, lambda f: f * longest > 1 - 1e-12, edges)
        short -= np.repeat(np.add.reduceat(short, blocks.starts, axis=1) / sizes, sizes, axis=1)
        return np.sqrt(np.add.reduceat(short**2, blocks.starts, axis=1) / sizes).T

    groups = split(panel.sites, VALUES_PER_BLOCK // panel.length)
    return panel.like(np.hstack(map_blocks(deviation, groups, workers)), blocks)

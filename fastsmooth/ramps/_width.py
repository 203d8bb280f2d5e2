"""Fluctuation width, its daily maximum, and the smoothing factor made from those."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.types import Duration, Floats, Integers, Series
from fastsmooth._input import Panel, read_panel, warn
from fastsmooth._kernels.ramps.width import largest_widths, widths
from fastsmooth.ramps._output import read_output


@returns_series
def width(
    power: Series,
    dt: Duration | None = None,
    *,
    window: Duration,
    out: Floats | None = None,
    workers: int = 1,
) -> Series:
    """Return the maximum minus the minimum within a trailing window.

    ``width(t) = max - min`` of the last ``window / dt`` samples.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        window: The window's length, in seconds or as text; a whole number of steps.
        out: A contiguous float64 array of the same shape, to receive the result. It may be a memory
            map. Passing the result of an earlier call saves about a third of a large call's time.
            With ``out``, a Dask array is computed whole.
        workers: Threads to use; -1 is all cores.

    Returns:
        A series like ``power`` and in its unit, lazy if that is a Dask array. It is NaN where the
        window is not yet full or holds a gap.

    See Also:
        daily_max_width: The largest width of each day.
        change: The signed difference between two means.

    Examples:
        >>> width([1, 4, 2, 2, 7], "1min", window="3min")
        array([nan, nan,  3.,  2.,  5.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_panel(power, dt, scan=False, lazy=out is None, pools=False)
    steps = panel.steps(window, "window")
    if out is not None:
        panel, out = read_output(panel, out)
    threads = panel.threads(workers)
    return panel.like(
        panel.map_series(lambda values: widths(values, steps, out, threads), steps - 1)
    )


@returns_series
def daily_max_width(
    power: Series, dt: Duration | None = None, *, window: Duration = "20min", workers: int = 1
) -> Series:
    """Return each day's largest ``width``.

    Days are local calendar days, or without dates blocks of 24 hours from the first sample. A
    window belongs to the day of its last sample. A Dask array is worked through chunk by chunk.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        window: The window's length, in seconds or as text; a whole number of steps.
        workers: Threads to use; -1 is all cores.

    Returns:
        One row per day, in the container and unit of ``power``. Windows with a gap are skipped. A
        day on which every window has a gap gives NaN.

    See Also:
        smoothing_factor: The total's daily maximum, against those of the sites.

    Examples:
        >>> daily_max_width([0, 5, 1, 1, 1, 3, 2, 2], "6h", window="12h")
        array([5., 2.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_panel(power, dt, scan=False, lazy=True, pools=False)
    days = panel.days()
    return panel.like(_daily_maxima(panel, window, days.starts, workers), days)


@returns_series
def smoothing_factor(
    power: Series, dt: Duration | None = None, *, window: Duration = "20min", workers: int = 1
) -> Series:
    """Return the ``daily_max_width`` of the total, divided by the sum of those of the sites.

    It is 1 if all sites move together, and smaller the more they cancel. A Dask array is worked
    through chunk by chunk.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        window: The window's length, in seconds or as text; a whole number of steps.
        workers: Threads to use; -1 is all cores.

    Returns:
        One value per day, in the container of ``power``. Only windows that are free of gaps at all
        sites count. A day gives NaN if it has no such window, or if no site moves.

    Warns:
        DataWarning: If no day has such a window, as when one site is empty.

    See Also:
        fastsmooth.spectra.smoothing_spectrum: How much the sites cancel at each period.

    Examples:
        >>> smoothing_factor([[0, 1], [3, 0], [3, 0], [3, 0]], "6h", window="12h")
        array([0.5])

    References:
        Komami, *RE Output Fluctuation*.
    """
    panel = read_panel(power, dt, scan=False, lazy=True)
    days = panel.days()
    maxima = _daily_maxima(panel, window, days.starts, workers, with_total=True)
    apart, together = maxima[:, :-1].sum(axis=1), maxima[:, -1]
    if np.isnan(together).all():
        warn(
            "the smoothing factor is NaN on every day, as no window is free of gaps at all sites; "
            "leave out the sites with most gaps, or use a shorter window"
        )
    factor = np.divide(together, apart, out=np.full(len(apart), np.nan), where=apart > 0)
    return panel.like(factor, days)


def _daily_maxima(
    panel: Panel, window: Duration, days: Integers, workers: int, *, with_total: bool = False
) -> Floats:
    """Return ``(days, sites)`` largest widths. ``with_total`` adds the total as a last site."""
    steps, threads = panel.steps(window, "window"), panel.threads(workers)

    def in_chunk(values: NDArray[Any], rows: slice) -> tuple[slice, Floats]:
        top = rows.stop - len(values)
        own = slice(np.searchsorted(days, top, "right") - 1, np.searchsorted(days, rows.stop))
        starts = np.maximum(days[own] - top, 0)
        if not with_total:
            return own, largest_widths(values, steps, starts, threads)
        with np.errstate(invalid="ignore"):  # Infinities that cancel here are refused below.
            total = widths(values.sum(axis=1, dtype=np.float64, keepdims=True), steps)
        # The sites are compared with the total over the same windows.
        apart = largest_widths(values, steps, starts, threads, skipped=np.isnan(total[:, 0]))
        return own, np.hstack([apart, np.fmax.reduceat(total, starts)])

    out = np.full((len(days), panel.sites + with_total), np.nan)
    for own, largest in panel.map_chunks(in_chunk, workers, lead=min(steps - 1, panel.length)):
        out[own] = np.fmax(out[own], largest)
    return out

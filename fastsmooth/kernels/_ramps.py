"""Widths, changes and magnitudes of plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.jit.compiler import as_raw_matrix, driver
from fastsmooth._kernels.ramps.changes import fill_changes, tiles
from fastsmooth._kernels.ramps.magnitudes import blank_results, fill_quantiles, plan
from fastsmooth._kernels.ramps.width import fill_widths


@driver
def _steps(length: float) -> int:
    """Check a length. The upper bound keeps the sum of two from overflowing."""
    if not 1 <= length < 2**61 or length != int(length):
        raise ValueError("window, span and average must be whole numbers of steps, at least 1")
    return int(np.int64(length))  # In compiled code, int() alone would leave a uint64 unsigned.


@driver
def _all_steps(lengths: Sequence[int] | Integers) -> Integers:
    steps = np.empty(len(lengths), np.int64)
    for place in range(len(steps)):
        steps[place] = _steps(lengths[place])
    return steps


@driver
def _default_averages(spans: Integers) -> Integers:
    halves = np.empty(len(spans), np.int64)
    for place in range(len(spans)):
        halves[place] = max(spans[place] // 2, 1)
    return halves


@driver
def width(values: NDArray[Any], window: int) -> Floats:
    """Return ``ramps.width`` of a plain array. Works inside ``numba.njit`` functions.

    Args:
        values: ``(time, sites)`` float64 or float32 in any unit, with NaN for gaps.
        window: The window's length in steps.

    Returns:
        ``(time, sites)`` widths. NaN where the window is not yet full or holds a gap.

    Raises:
        ValueError: If ``window`` is no whole number of at least 1, or a value is infinite.

    See Also:
        fastsmooth.ramps.width: The same with labels, durations and warnings.

    Examples:
        >>> width(np.array([[1.0], [4.0], [2.0], [2.0]]), 3).ravel()
        array([nan, nan,  3.,  2.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    rows = np.ascontiguousarray(as_raw_matrix(values))
    steps, out = min(_steps(window), len(rows) + 1), np.empty(rows.shape)
    if out.size:
        fill_widths(rows, steps, out)
    out[: steps - 1].fill(np.nan)
    return out


@driver
def change(values: NDArray[Any], span: int, average: int) -> Floats:
    """Return ``ramps.change`` of a plain array. Works inside ``numba.njit`` functions.

    Args:
        values: ``(time, sites)`` float64 or float32 in any unit, with NaN for gaps.
        span: The steps between the two means.
        average: The steps in each mean.

    Returns:
        ``(time, sites)`` changes. NaN where either mean is not yet full or holds a gap.

    Raises:
        ValueError: If a length is no whole number of at least 1, or a value is infinite.

    See Also:
        fastsmooth.ramps.change: The same with labels, durations and warnings.

    Examples:
        >>> change(np.array([[0.0], [1.0], [4.0], [9.0]]), 2, 1).ravel()
        array([nan, nan,  4.,  8.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    series, lag, length = as_raw_matrix(values), _steps(span), _steps(average)
    out = np.empty((series.shape[1], len(series))).T
    for tile in tiles(series, lag, length):
        fill_changes(series, tile, lag, length, out[tile])
    return out


@driver
def magnitudes(
    values: NDArray[Any],
    spans: Sequence[int] | Integers,
    averages: Sequence[int] | Integers | None = None,
    probabilities: Sequence[float] | Floats = (0.9544, 0.9974),
) -> Floats:
    """Return ``ramps.magnitudes`` of a plain array. Works inside ``numba.njit`` functions.

    Args:
        values: ``(time, sites)`` float64 or float32 in any unit, with NaN for gaps.
        spans: An array or tuple of the steps between the two means.
        averages: The steps in the means of each span. By default half of it, and at least one.
        probabilities: An array or tuple of numbers from 0 to 1.

    Returns:
        Up, down and absolute, as one ``(3, spans, probabilities, sites)`` array. NaN where a site
        has no change over a span.

    Raises:
        ValueError: If a length or a probability is out of range, or a value is infinite.

    See Also:
        fastsmooth.ramps.magnitudes: The same with labels, durations and warnings.

    Examples:
        >>> values = np.array([[0.0], [1.0], [3.0], [0.0]])
        >>> magnitudes(values, (1,), probabilities=(1.0,)).ravel()
        array([2., 3., 3.])

    References:
        Komami, *RE Output Fluctuation*.
    """
    series, lags, levels = as_raw_matrix(values), _all_steps(spans), np.empty(len(probabilities))
    lengths = _default_averages(lags) if averages is None else _all_steps(averages)
    if not len(lags) or len(lengths) != len(lags):
        raise ValueError("spans must not be empty, and averages must have one entry for each")
    least = np.inf
    for place in range(len(levels)):
        levels[place], least = probabilities[place], min(least, probabilities[place])
        if not 0 <= levels[place] <= 1:
            raise ValueError("probabilities must be from 0 to 1")
    if not len(levels):
        raise ValueError("probabilities must not be empty")
    steps, sites = series.shape
    out, counts = blank_results(len(lags), len(levels), sites)
    work = plan(steps, sites, series.itemsize, lags, lengths, least)
    for group in work[0]:
        fill_quantiles(series, group, lags, lengths, levels, work, out, counts)
    return out.reshape(3, len(lags), len(levels), sites)

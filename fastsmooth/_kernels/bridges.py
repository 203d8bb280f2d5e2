"""Bridging the gaps of whole series with the expectation of a first-order autoregression."""

import math

import numpy as np

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import OutMatrix, OutVector, helper, kernel
from fastsmooth._kernels.simd.lanes import WIDTH, less_bits, load, splat, where_positive

# At 1 the weights of a gap's two ends would be zero over zero.
_HIGHEST_AUTOCORRELATION = 1 - 1e-9

_COUNTING = np.arange(float(WIDTH))


@kernel()
def bridge_gaps(series: OutMatrix, autocorrelation: OutVector) -> None:
    """Fill the NaN of ``(sites, time)`` series, and write the autocorrelation of sites with any."""
    optimise_for_size()
    length = series.shape[1]
    for site in range(len(series)):
        count, level, factor = _fit_autoregression(series, site)
        if count == length:
            continue
        autocorrelation[site], last = factor, -1
        while last < length:
            if _is_whole(series, site, last + 1):
                last += WIDTH
                continue
            step = last + 1
            while step < length and math.isnan(series[site, step]):
                step += 1
            for gap in range(last + 1, step):
                # Beyond an end of the record there is no value to lean on.
                left = right = before = after = 0.0
                if last >= 0:
                    left, before = series[site, last] - level, factor ** float(gap - last)
                if step < length:
                    right, after = series[site, step] - level, factor ** float(step - gap)
                pull = left * before * (1 - after * after) + right * after * (1 - before * before)
                series[site, gap] = level + pull / (1 - (before * after) ** 2.0)
            last = step


@helper(inline=True)
def _is_whole(series: OutMatrix, site: int, step: int) -> bool:
    """Whether a site has eight values without a gap from ``step`` on."""
    if step + WIDTH > series.shape[1]:
        return False
    return less_bits(-math.inf, load(series, site * series.shape[1] + step)) == (1 << WIDTH) - 1


@helper(inline=True)
def _fit_autoregression(series: OutMatrix, site: int) -> tuple[int, float, float]:
    """Return a site's count of values, their mean, and their autocorrelation over one step.

    That comes from the closest neighbours, since some sites report only every second or third step.
    """
    # Counting from a measured value keeps a constant series exactly constant.
    origin, length = 0.0, series.shape[1]
    count, step, last, lag, pairs = 0, 0, 0, length, 0
    totals = squares = squared_changes = splat(0.0)
    while step < length:
        # Eight values at a time where they follow their neighbours, and else one.
        taken = WIDTH if count and last == step - 1 and _is_whole(series, site, step) else 1
        if not math.isnan(series[site, step]):
            origin = origin if count else series[site, step]
            values = load(series, site * length + step, taken)
            if count and step - last < lag:
                lag, pairs, squared_changes = step - last, 0, splat(0.0)
            if count and step - last == lag:
                changes = values - load(series, site * length + last, taken)
                pairs, squared_changes = pairs + taken, squared_changes + changes * changes
            values = where_positive(taken - load(_COUNTING, 0), values - origin)
            totals, squares = totals + values, squares + values * values
            count, last = count + taken, step + taken - 1
        step += taken
    total = square = change = 0.0
    for lane in range(WIDTH):
        total, square = total + totals[lane], square + squares[lane]
        change += squared_changes[lane]
    mean = total / max(count, 1)
    variance = square / max(count, 1) - mean * mean
    at_lag = max(1 - change / (2 * pairs * variance), 0.0) if variance > 0 else 0.0
    return count, origin + mean, min(at_lag ** (1 / lag), _HIGHEST_AUTOCORRELATION)

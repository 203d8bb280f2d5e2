"""Bridging the gaps of whole series with the expectation of a first-order autoregression."""

import math

from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import OutMatrix, OutVector, helper, kernel

# At 1 the weights of a gap's two ends would be zero over zero.
_HIGHEST_AUTOCORRELATION = 1 - 1e-9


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
        for step in range(length + 1):
            if step < length and math.isnan(series[site, step]):
                continue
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
def _fit_autoregression(series: OutMatrix, site: int) -> tuple[int, float, float]:
    """Return a site's count of values, their mean, and their autocorrelation over one step.

    That comes from the closest neighbours, since some sites report only every second or third step.
    """
    # Counting from a measured value keeps a constant series exactly constant.
    origin = previous = total = squares = squared_changes = 0.0
    count, last, lag, pairs = 0, 0, series.shape[1], 0
    for step in range(series.shape[1]):
        value = series[site, step]
        if math.isnan(value):
            continue
        if not count:
            origin = value
        elif step - last <= lag:
            if step - last < lag:
                lag, pairs, squared_changes = step - last, 0, 0.0
            pairs, squared_changes = pairs + 1, squared_changes + (value - previous) ** 2.0
        total, squares = total + (value - origin), squares + (value - origin) ** 2.0
        count, last, previous = count + 1, step, value
    mean = total / max(count, 1)
    variance = squares / max(count, 1) - mean * mean
    at_lag = max(1 - squared_changes / (2 * pairs * variance), 0.0) if variance > 0 else 0.0
    return count, origin + mean, min(at_lag ** (1 / lag), _HIGHEST_AUTOCORRELATION)

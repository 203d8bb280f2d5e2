"""How much a filter has lit up the hours that are dark on every day."""

from fastsmooth._kernels.jit.compiler import InStrided, helper, kernel

HOURS = 24

# Two wind farms seldom lie idle for so long, and never at the same time each day.
_FEWEST_DARK_HOURS = 4
# An hour is dark below this share of the peak, which leaves room for a sensor's offset and noise.
_DARK = 0.02


@helper(inline=True)
def _peak(series: InStrided, row: int, first: int, step: int) -> float:
    peak = 0.0
    while first < series.shape[1]:
        peak, first = max(peak, abs(series[row, first])), first + step
    return peak


@kernel()
def light_at_night(before: InStrided, after: InStrided) -> float:
    """Return the most that any row of hourly values gains at night, as a share of its peak."""
    most = 0.0
    for row in range(len(before)):
        peak, dark_hours, added = _peak(before, row, 0, 1), 0, 0.0
        for hour in range(min(HOURS, before.shape[1])):
            ceiling = _peak(before, row, hour, HOURS)
            if ceiling < _DARK * peak:
                dark_hours += 1
                added = max(added, _peak(after, row, hour, HOURS) - ceiling)
        if dark_hours >= _FEWEST_DARK_HOURS:
            most = max(most, added / peak)
    return most

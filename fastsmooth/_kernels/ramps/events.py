"""The swinging door, and the merging of its segments into ramps."""

import math

from fastsmooth._kernels.jit.compiler import InIntegers, InVector, OutIntegers, kernel


@kernel()
def swing_door(values: InVector, tolerance: float, corners: OutIntegers) -> int:
    """Fill ``corners`` with the rows at which straight segments meet, and return their number.

    The door is the range of slopes from the last corner that pass within ``tolerance`` of every
    sample since. A segment grows while the slope to its next sample fits through it.
    """
    count = 0
    low = high = level = 0.0
    corner = 0
    for row in range(len(values)):
        value = values[row]
        if math.isnan(value):
            continue
        if row == 0 or math.isnan(values[row - 1]):
            corner, level, low, high = row, value, -math.inf, math.inf
            corners[count] = row
            count += 1
            continue
        per_step = 1 / (row - corner)
        slope = (value - level) * per_step
        if slope < low or slope > high:
            corner, level, low, high = row - 1, values[row - 1], -math.inf, math.inf
            corners[count] = corner
            count += 1
            per_step, slope = 1.0, value - level
        low = max(low, slope - tolerance * per_step)
        high = min(high, slope + tolerance * per_step)
        if row + 1 == len(values) or math.isnan(values[row + 1]):
            corners[count] = row
            count += 1
    return count


@kernel()
def merge_segments(
    values: InVector, corners: InIntegers, flat: float, starts: OutIntegers, ends: OutIntegers
) -> int:
    """Fill in the first and last row of each ramp, and return their number.

    A segment that moves by more than ``flat`` starts a ramp or continues one of its direction. A
    smaller one only continues a ramp, and only if it is at least half as steep.
    """
    count = 0
    for index in range(len(corners) - 1):
        first, last = corners[index], corners[index + 1]
        if math.isnan(values[first + 1]):
            continue
        change = values[last] - values[first]
        is_large = abs(change) > flat
        if count and ends[count - 1] == first:
            start = starts[count - 1]
            so_far = values[first] - values[start]
            is_steep = 2 * abs(change) * (first - start) >= abs(so_far) * (last - first)
            if (change > 0) == (so_far > 0) and (is_large or is_steep):
                ends[count - 1] = last
                continue
        if is_large:
            starts[count], ends[count] = first, last
            count += 1
    return count

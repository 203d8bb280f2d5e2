"""The loops of the grid studies: frequency control, ramp control, reserves and droughts."""

import math
import sys

import numpy as np

from fastsmooth._kernels.jit.compiler import (
    REORDER,
    InIntegers,
    InMatrix,
    InVector,
    OutIntegerMatrix,
    OutIntegers,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)

#: A ramp that passes the limit by less than this share of it is at the limit, but for rounding.
_RAMP_TOLERANCE = 1e-9

#: The share of the power to which bisection finds it.
_POWER_PRECISION = 1e-6

_UNLIMITED = sys.float_info.max


# Without NaN and signed zeros to mind, each of these is one instruction and never a branch.
@helper(fastmath={"nnan", "nsz"})
def _larger(first: float, second: float) -> float:
    return first if first > second else second


@helper(fastmath={"nnan", "nsz"})
def _smaller(first: float, second: float) -> float:
    return first if first < second else second


@helper()
def _clip(value: float, low: float, high: float) -> float:
    return _smaller(_larger(value, low), high)


@kernel()
def control_frequency(
    load: InVector,
    minimum: float,
    maximum: float,
    ramp: float,
    delay: int,
    complementary: bool,
    power: float,
    dead_band: float,
    drain: float,
    fill: float,
    charge: float,
    trace: OutMatrix,
) -> tuple[float, float, int, float, float, float, float, float]:
    """Run the generator and the battery through ``load``.

    ``ramp`` is the share of its output that the generator may move in a step. One step at unit
    power takes ``drain`` from the state of ``charge``, or adds ``fill``. Unless ``trace`` has no
    columns, its rows receive the generator, the battery, the tie line and the charge.

    Returns the tie line's peak and sum of squares, the steps at minimum output, the last output,
    and the charge's total travel, lowest, highest and last value.
    """
    keep = trace.shape[1] > 0
    generators, batteries, tie_lines, charges = trace[0], trace[1], trace[2], trace[3]
    past_battery = np.zeros(max(delay, 1))
    slot = 0
    fall, rise = 1 - ramp, 1 + ramp
    power_when_full, power_when_empty = 1 / drain, 1 / fill
    output = _clip(load[0], minimum, maximum)
    peak = squares = travel = 0.0
    lowest = highest = charge
    at_minimum = 0

    for step in range(len(load)):
        # Output plus error is the load itself, less the battery if the generator can see it.
        aim = load[np.uint64(max(step - delay, 0))]
        if not complementary:
            aim -= past_battery[np.uint64(slot)]
        # Limits go on the aim, so that a step waits on the last for three instructions only.
        output = _clip(_clip(aim, minimum, maximum), output * fall, output * rise)

        error = load[step] - output
        wanted = _clip(error - _clip(error, -dead_band, dead_band), -power, power)
        battery = _clip(wanted, (charge - 1) * power_when_empty, charge * power_when_full)
        before = charge
        charge = _clip(charge - _larger(wanted * drain, wanted * fill), 0.0, 1.0)
        tie_line = error - battery

        if not complementary:
            past_battery[np.uint64(slot)] = battery
            slot = slot + 1 if slot + 1 < delay else 0
        if keep:
            generators[step], batteries[step] = output, battery
            tie_lines[step], charges[step] = tie_line, charge
        peak = _larger(peak, abs(tie_line))
        squares += tie_line * tie_line
        at_minimum += output <= minimum
        travel += abs(charge - before)
        lowest, highest = _smaller(lowest, charge), _larger(highest, charge)
    return peak, squares, at_minimum, output, travel, lowest, highest, charge


@kernel()
def follow(target: InVector, most: float, followed: OutVector) -> None:
    """Start at the first target, and move towards each later one by no more than ``most``."""
    level = target[0]
    for step in range(len(target)):
        level = _clip(target[step], level - most, level + most)
        followed[step] = level


@helper()
def _control_ramps(
    series: InVector, limit: float, rating: float, one_way: float, gain: float
) -> tuple[int, float, float, float, float]:
    """Hold ``series`` to ``limit`` a step, with a battery of power ``rating`` and ample energy.

    Returns the steps that break the limit, the battery's peak power, its lowest and highest stored
    energy counted from the start, and the energy that it discharged. Energy is power times steps.
    """
    battery = stored = peak = lowest = highest = discharged = 0.0
    violations = 0
    reach, drain = rating + limit * (1 + _RAMP_TOLERANCE), 1 / one_way
    for step in range(1, len(series)):
        change = series[np.uint64(step)] - series[np.uint64(step - 1)]
        is_known = not math.isnan(change)
        # The battery output that would keep the grid's power as it was. Only changes enter, so a
        # large offset costs no accuracy.
        holding = battery - (change if is_known else 0.0)
        aim = 0.0
        if gain > 0:
            aim = gain * stored
            # From a larger power the limit would not let it stop in time, and it would oscillate.
            if aim * aim > limit * abs(stored):
                aim = math.copysign(math.sqrt(limit * abs(stored)), stored)
        battery = _clip(_clip(aim, holding - limit, holding + limit), -rating, rating)
        stored -= _larger(battery * drain, battery * one_way)
        if is_known:
            violations += abs(holding) > reach
            peak = _larger(peak, abs(battery))
            lowest, highest = _smaller(lowest, stored), _larger(highest, stored)
            discharged += _larger(battery, 0.0)
    return violations, peak, lowest, highest, discharged


@kernel()
def size_for_ramps(
    series: InMatrix,
    limits: InVector,
    large: InVector,
    share: float,
    one_way: float,
    gain: float,
    sizes: OutMatrix,
) -> None:
    """Size a battery for each row of ``series``, so that a ``share`` of its steps keep its limit.

    A row of ``sizes`` receives the known steps, those that break the limit without a battery, what
    ``_control_ramps`` returns, and how many values reach the site's ``large`` in size.
    """
    for site in range(len(series)):
        values, limit, level = series[site], limits[site], large[site]
        later = values[1:]
        known = too_steep = 0
        reaching = int(abs(values[0]) >= level)
        for step in range(len(later)):
            size = abs(later[step] - values[step])
            known += not math.isnan(size)
            too_steep += size > limit * (1 + _RAMP_TOLERANCE)
            reaching += abs(later[step]) >= level
        allowed = known - math.ceil(share * known * (1 - 1e-15))

        run = (too_steep, 0.0, 0.0, 0.0, 0.0)
        if too_steep > allowed:
            run = _control_ramps(values, limit, _UNLIMITED, one_way, gain)
            too_weak, enough = 0.0, run[1]
            while allowed and enough - too_weak > _POWER_PRECISION * enough:
                middle = (too_weak + enough) / 2
                if _control_ramps(values, limit, middle, one_way, gain)[0] <= allowed:
                    enough = middle
                else:
                    too_weak = middle
            if enough < run[1]:
                run = _control_ramps(values, limit, enough, one_way, gain)
        row = sizes[site]
        row[0], row[1], row[7] = known, too_steep, reaching
        row[2], row[3], row[4], row[5], row[6] = run


@kernel(REORDER)
def apply_sigma_rule(
    errors: InMatrix, starts: InIntegers, ends: OutIntegerMatrix, sigmas: float, out: OutMatrix
) -> None:
    """Size reserves for each run ``errors[site, starts[group]:ends[site, group]]``.

    Site by site, a row of ``out`` receives the upward and the downward reserve, the share of the
    errors that they cover, the errors' mean, and their standard deviation.
    """
    for job in range(len(out)):
        site, group = job // len(starts), job % len(starts)
        first, stop = np.uint64(starts[group]), np.uint64(ends[site, group])
        count, total, squares, covered = max(ends[site, group] - starts[group], 1), 0.0, 0.0, 0
        for step in range(first, stop):
            total += errors[site, step]
        bias = total / count
        for step in range(first, stop):
            squares += (errors[site, step] - bias) * (errors[site, step] - bias)
        sigma = math.sqrt(squares / count)
        up, down = _larger(sigmas * sigma + bias, 0.0), _larger(sigmas * sigma - bias, 0.0)
        for step in range(first, stop):
            covered += (errors[site, step] <= up) & (errors[site, step] >= -down)
        out[job, 0], out[job, 1], out[job, 2] = up, down, covered / count
        out[job, 3], out[job, 4] = bias, sigma


@helper(inline=True)
def _first_spell(
    sums: OutVector, lowest_ahead: OutVector, first: int, stop: int
) -> tuple[int, int]:
    """Return the start and end of the first spell that no overlapping one beats.

    Rows ``start`` to ``end`` have a mean below the threshold if ``sums[end] < sums[start]``. The
    longer spell wins, then the deeper one. Without any spell, start and end are both ``stop``.
    """
    best_start = best_end = stop
    best_sum, end, start = 0.0, first, first
    while start < best_end:
        # The end never moves back: a later start with an earlier end is within the last spell.
        end = start if end < start else end
        while end < stop and lowest_ahead[end + 1] < sums[start]:
            end += 1
        own_sum, longer_by = sums[end] - sums[start], end - start - (best_end - best_start)
        if own_sum < 0 and (longer_by > 0 or (longer_by == 0 and own_sum < best_sum)):
            best_start, best_end, best_sum = start, end, own_sum
        start += 1
    return best_start, best_end


@kernel()
def find_droughts(
    excess: InVector,
    ceiling: float,
    sums: OutVector,
    lowest_ahead: OutVector,
    pending: OutIntegers,
    ends: OutIntegers,
) -> None:
    """Find the longest spell whose ``excess`` sums to under zero, then the longest of the rest ...

    No spell holds a gap, or a step whose excess reaches ``ceiling``. The row after each spell is
    written to ``ends``, at the spell's first row. The other arrays are scratch, with two places
    more than ``excess``.
    """
    stop = -1
    while stop < len(excess):
        first = stop = stop + 1
        sums[first] = 0.0
        while stop < len(excess) and excess[stop] < ceiling:
            sums[stop + 1] = sums[stop] + excess[stop]
            stop += 1
        # A stack of the stretches that are still to be searched: first row, then the row after.
        pending[0], pending[1], size = first, stop, 2 * (first < stop)
        while size:
            size -= 2
            left, right, lowest = pending[size], pending[size + 1], math.inf
            for row in range(right, left, -1):
                lowest = lowest_ahead[row] = _smaller(lowest, sums[row])
            while left < right:
                start, end = _first_spell(sums, lowest_ahead, left, right)
                if start < end:
                    ends[start] = end
                    if left < start:
                        pending[size], pending[size + 1] = left, start
                        size += 2
                left = end

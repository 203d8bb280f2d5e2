"""Frequency control, the rate bound and ramp control as plain loops."""

import itertools
import math


def simulate_lfc(
    net_load,
    dt,
    *,
    minimum,
    maximum,
    battery,
    ramp_rate=0.04 / 60,
    dead_time=30,
    complementary=True,
):
    """Return lists of the generator, the battery, the tie line and the state of charge."""
    delay, hours, one_way = round(dead_time / dt), dt / 3600, math.sqrt(battery.efficiency)
    power, energy, dead_band = battery.power, battery.energy, battery.dead_band
    generators, batteries, tie_lines, charges = [], [], [], []
    output = min(max(net_load[0], minimum), maximum)
    stored = battery.initial * energy
    for step, load in enumerate(net_load):
        then = step - delay
        if then < 0 or step == 0:
            aim = output
        elif delay == 0:
            aim = load if complementary else load - batteries[-1]
        else:
            aim = generators[then] + tie_lines[then] + (batteries[then] if complementary else 0)
        most = ramp_rate * dt * output
        output += min(max(aim - output, -most), most)
        output = min(max(output, minimum), maximum)

        error = load - output
        if error > 0:
            given = min(max(error - dead_band, 0), power, stored * one_way / hours)
            stored -= given * hours / one_way
        else:
            given = -min(max(-error - dead_band, 0), power, (energy - stored) / one_way / hours)
            stored -= given * hours * one_way

        generators.append(output)
        batteries.append(given)
        tie_lines.append(error - given)
        charges.append(stored / energy)
    return generators, batteries, tie_lines, charges


def follow(targets, most):
    levels = [targets[0]]
    for target in targets[1:]:
        change = target - levels[-1]
        levels.append(levels[-1] + math.copysign(min(abs(change), most), change))
    return levels


def control_ramps(power, dt, *, rate, rating=math.inf, efficiency=1.0, recharge=None):
    """Return the battery's peak in MW, its range in MWh, and the share of compliant steps."""
    limit, one_way = rate * dt, math.sqrt(efficiency)
    battery = stored = 0.0
    outputs, stores, kept = [0.0], [0.0], []
    for before, now in itertools.pairwise(power):
        is_known = not math.isnan(now - before)
        if not is_known:
            before = now = 0.0
        recharging = 0.0
        if recharge:
            size = min(abs(stored) / recharge, math.sqrt(rate * abs(stored)))
            recharging = math.copysign(size, stored)
        last_grid = before + battery
        grid = min(max(now + recharging, last_grid - limit), last_grid + limit)
        battery = min(max(grid - now, -rating), rating)
        stored -= battery * dt * (1 / one_way if battery > 0 else one_way)
        if is_known:
            outputs.append(abs(battery))
            stores.append(stored / 3600)
            kept.append(abs(now + battery - last_grid) <= limit * (1 + 1e-9))
    return max(outputs), max(stores) - min(stores), sum(kept) / len(kept)


def droughts(power, threshold, kind):
    """Return the first row and the row after each drought of one series, in the order of time."""
    if kind == "below":
        runs = itertools.groupby(range(len(power)), lambda row: power[row] < threshold)
        rows = (list(run) for is_low, run in runs if is_low)
        return [(run[0], run[-1] + 1) for run in rows]
    free, found = list(power), []
    for length in range(len(power), 0, -1):
        for _, first in sorted(
            (total, first)
            for first in range(len(power) - length + 1)
            if (total := sum(free[first : first + length])) < threshold * length
        ):
            if not math.isnan(sum(free[first : first + length])):
                found.append((first, first + length))
                free[first : first + length] = [math.nan] * length
    return sorted(found)

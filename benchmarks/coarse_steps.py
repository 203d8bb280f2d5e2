"""How much of a ramp-rate battery coarse steps hide: python -m benchmarks.coarse_steps.

It needs rts-wind, pv-plant and melpitz, in the folder that FASTSMOOTH_DATA names.
"""

import os
import warnings
from pathlib import Path

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table

#: The values, and how many of their own steps the limit takes from zero to full output.
RECORDS = {
    "rts-wind": ("values*", 20),
    "pv-plant": ("values-a*", 60),
    "melpitz": ("values*", 120),
}

#: The share of full output that the limit allows in one coarse step.
MOVES = (0.1, 0.2, 0.3, 0.6)


def row(data, name):
    pattern, full_ramp = RECORDS[name]
    power = fs.io.read_fleet(next((data / name).glob(pattern))).power
    power = power[:, ~np.isnan(power).any(axis=0)]
    power = np.column_stack([power, power.sum(axis=1)])
    rate = power.max(axis=0) / full_ramp
    needed, cells = fs.grid.size_ramp_battery(power, 1, rate=rate).power, []
    for move in MOVES:
        steps = round(move * full_ramp)
        means = power[: len(power) // steps * steps].reshape(-1, steps, len(rate)).mean(axis=1)
        seen = fs.grid.size_ramp_battery(means, steps, rate=rate).power
        seen /= np.where(needed > 0, needed, np.nan)
        cells.append(f"{np.nanmedian(seen[:-1]):.0%}, {seen[-1]:.0%}")
    return [name, *cells]


def run():
    warnings.simplefilter("ignore", fs.DataWarning)  # The very warning that this table is behind.
    data = Path(os.environ["FASTSMOOTH_DATA"])
    print(
        "Each cell is the share of the battery's power found: at the median site, and the total.\n"
    )
    print_table(["record", *(f"{move:.0%}" for move in MOVES)], (row(data, one) for one in RECORDS))


if __name__ == "__main__":
    run()

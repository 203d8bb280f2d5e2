"""Print the back-test of `upscaling.grow`, from the folder that FASTSMOOTH_DATA names.

A random third of each fleet's sites predicts the total of all, and the battery that it needs.
"""

import numpy as np

import fastsmooth as fs
from benchmarks.accuracy import DRAWS, draws, magnitudes, main, others, show
from benchmarks.contest import print_table
from benchmarks.fleets import RECORDS

ROUTES = "one ratio", "grow", "planned"

#: Each battery keeps a share of the steps within a quantile of the true total's ramps.
BATTERIES = (0.99, 0.9), (1.0, 0.9), (1.0, 0.99)


def batteries(total, truth, dt):
    """The `(batteries, 2)` power and energy, with the time constant that the report uses."""
    sizes = []
    for share, quantile in BATTERIES:
        rate = np.quantile(np.abs(np.diff(truth)), quantile) / dt
        options = {"rate": rate, "share": share, "recharge": max(3600, 4 * dt)}
        battery = fs.grid.size_ramp_battery(total, dt, **options)
        sizes.append([battery.power, battery.energy])
    return np.array(sizes)


def predictions(fleet, sites):
    """The whole fleet's total by each of the `ROUTES`."""
    capacity = fleet.capacity
    if capacity is None:
        capacity = np.full(len(fleet.names), fleet.power.max())
    today, new = fleet.select(sites), np.setdiff1d(np.arange(len(capacity)), sites)
    factor = capacity.sum() / capacity[sites].sum()
    ramps = fs.upscaling.growth(today, factor=factor, spans=fleet.dt, average=fleet.dt)
    planned = {"planned": fleet.positions[new], "planned_capacity": capacity[new]}
    return [
        np.asarray(today.total()) * ramps.magnitude[0] / ramps.present[0],
        fs.upscaling.grow(today, factor=factor),
        fs.upscaling.grow(today, capacity=capacity[sites], **planned),
    ]


def misses(fleet, seed, count=DRAWS):
    """ln(predicted / true) of the ramps, `(draws, routes, lags, 2)`, and of the batteries."""
    truth = np.asarray(fleet.total())
    totals = [
        predictions(fleet, sites)
        for sites in draws(fleet, round(len(fleet.names) / 3), count, seed)
    ]
    ramps = [[magnitudes(total, fleet.dt) for total in draw] for draw in totals]
    sizes = [[batteries(total, truth, fleet.dt) for total in draw] for draw in totals]
    # A prediction that needs no battery counts as a hundred times too small.
    sizes = np.maximum(sizes / batteries(truth, truth, fleet.dt), 0.01)
    return np.log(ramps / magnitudes(truth, fleet.dt)), np.log(sizes)


def factors(by_record, confidence=0.9):
    """The `(2, batteries, 2)` factors between which the true battery lies, over the predicted."""
    fleets = [RECORDS[name].fleet for name in by_record]
    weights = [
        np.full(len(some), 1 / fleets.count(fleet))
        for fleet, some in zip(fleets, by_record.values(), strict=True)
    ]
    tails = (1 - confidence) / 2, (1 + confidence) / 2
    options = {"weights": np.concatenate(weights), "method": "inverted_cdf", "axis": 0}
    return np.exp(np.quantile(-np.concatenate(list(by_record.values())), tails, **options))


def print_ranges(by_record):
    """Each fleet is held against the range that the other fleets give."""
    held = {}
    for name, some in by_record.items():
        low, high = np.log(factors({other: by_record[other] for other in others(name, by_record)}))
        held.setdefault(RECORDS[name].fleet, []).append(((low <= -some) & (-some <= high)).mean(0))
    by_fleet = np.array([np.mean(records, axis=0) for records in held.values()])
    low, high = factors(by_record)
    rows = [
        [
            f"{share:.0%}",
            f"{quantile:.0%}",
            unit,
            f"{low[row, column]:.2f} to {high[row, column]:.2f}",
            f"{by_fleet[:, row, column].mean():.0%}",
            f"{by_fleet[:, row, column].min():.0%}",
        ]
        for row, (share, quantile) in enumerate(BATTERIES)
        for column, unit in enumerate(["power", "energy"])
    ]
    header = ["steps kept", "limit", "size", "true / predicted", "held", "on the worst fleet"]
    print_table(header, rows)


def print_grown(fleets, seed):
    found = {name: misses(fleet, seed) for name, fleet in fleets.items()}
    errors = {
        name: np.column_stack(
            [np.abs(ramps).mean(axis=(0, 2)), np.abs(sizes[:, :, 0]).mean(axis=0)]
        )
        for name, (ramps, sizes) in found.items()
    }
    header = ["95.44% ramp", "99.74% ramp", "battery, power", "battery, energy"]
    for row, route in enumerate(ROUTES):
        show(f"Errors of {route}", header, {name: some[row] for name, some in errors.items()})
    print_ranges({name: sizes[:, ROUTES.index("grow")] for name, (_, sizes) in found.items()})


if __name__ == "__main__":
    main({"grow": print_grown}, "grown_series", __doc__)

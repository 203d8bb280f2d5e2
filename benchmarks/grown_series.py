"""Print the back-test of `upscaling.grow`, from the folder that FASTSMOOTH_DATA names.

A random third of each fleet's sites predicts the total of all, and the battery that it needs.
"""

import numpy as np

import fastsmooth as fs
from benchmarks.accuracy import DRAWS, draws, magnitudes, main, others, show
from benchmarks.contest import print_table
from benchmarks.fleets import RECORDS

#: The ramp-rate limits for which the range is measured, as quantiles of the true total's ramps.
LIMITS = 0.7, 0.9, 0.99

#: The factors on the predicted total among which the one that gives the true battery is sought.
SCALES = np.geomspace(1 / 3, 3, 23)


def battery(totals, truth, dt, limit=0.9, share=0.99):
    """The power and energy, with the time constant of recharging that the report uses."""
    rate = np.quantile(np.abs(np.diff(truth)), limit) / dt
    options = {"rate": rate, "share": share, "recharge": max(3600, 4 * dt)}
    found = fs.grid.size_ramp_battery(totals, dt, **options)
    return np.array([found.power, found.energy])


def predictions(fleet, seed, count=DRAWS):
    """For each draw, `(time, 3)` totals: today's times one ratio, `grow`, and `grow(planned=)`."""
    capacity = fleet.capacity
    if capacity is None:
        capacity = np.full(len(fleet.names), fleet.power.max())
    for sites in draws(fleet, round(len(capacity) / 3), count, seed):
        today, new = fleet.select(sites), np.setdiff1d(np.arange(len(capacity)), sites)
        factor = capacity.sum() / capacity[sites].sum()
        ramps = fs.upscaling.growth(today, factor=factor, spans=fleet.dt, average=fleet.dt)
        planned = {"planned": fleet.positions[new], "planned_capacity": capacity[new]}
        routes = [
            np.asarray(today.total()) * ramps.magnitude[0] / ramps.present[0],
            fs.upscaling.grow(today, factor=factor),
            fs.upscaling.grow(today, capacity=capacity[sites], **planned),
        ]
        yield np.column_stack(routes)


def errors(totals, truth, dt):
    """The `(3, routes)` errors of the ramps, the battery's power and its energy."""
    ramps = magnitudes(totals, dt)[:, 0] / magnitudes(truth, dt)[:, :1]
    # A prediction that needs no battery counts as a hundred times too small.
    sizes = np.maximum(battery(totals, truth, dt) / battery(truth, truth, dt)[:, None], 0.01)
    return np.vstack([np.abs(np.log(ramps)).mean(axis=0), np.abs(np.log(sizes))])


def scales_needed(total, truth, dt):
    """The `(limits, 2)` factors on a total at which its battery has the true power and energy."""
    scaled, needed = np.outer(SCALES, total).T, []
    for limit in LIMITS:
        sizes, true = (battery(series, truth, dt, limit, share=1) for series in (scaled, truth))
        rising = np.maximum.accumulate(sizes, axis=1)
        needed.append([np.interp(true[row], rising[row], SCALES) for row in range(2)])
    return needed


def scale_range(needed):
    """The `(2, 2)` low and high factor that hold 90% of all, for the power and for the energy."""
    fleets = [RECORDS[name].fleet for name in needed]
    scales = [np.reshape(some, (-1, 2)) for some in needed.values()]
    weights = np.repeat([1 / fleets.count(fleet) for fleet in fleets], list(map(len, scales)))
    options = {"weights": weights, "method": "inverted_cdf", "axis": 0}
    return np.quantile(np.concatenate(scales), [0.05, 0.95], **options)


def print_range(needed):
    """Each fleet is held against the range that the other fleets give."""
    held = {}
    for name, scales in needed.items():
        low, high = scale_range({other: needed[other] for other in others(name, needed)})
        held.setdefault(RECORDS[name].fleet, []).append(
            ((low <= scales) & (scales <= high)).mean(0)
        )
    by_fleet = np.array([np.mean(records, axis=0) for records in held.values()])
    shares = np.hstack([by_fleet.mean(axis=0), by_fleet.min(axis=0)])
    header = ["limit", "power held", "energy held", "power, worst fleet", "energy, worst fleet"]
    rows = np.column_stack([LIMITS, shares])
    print_table(header, ([f"{share:.0%}" for share in row] for row in rows))
    print(f"Factors for the power and the energy, fitted to all:\n{scale_range(needed).T.round(2)}")


def print_grown(fleets, seed):
    rows, needed = {}, {}
    for name, fleet in fleets.items():
        truth = np.asarray(fleet.total())
        found = [
            (errors(totals, truth, fleet.dt), scales_needed(totals[:, 1], truth, fleet.dt))
            for totals in predictions(fleet, seed)
        ]
        by_draw, needed[name] = map(np.array, zip(*found, strict=True))
        rows[name] = by_draw.mean(axis=0).T.ravel()
    header = [
        f"{route}: {figure}"
        for route in ("one ratio", "grow", "planned")
        for figure in ("ramps", "power", "energy")
    ]
    show("Errors of the grown series", header, rows, ["{:.3f}", "{:.2f}", "{:.2f}"] * 3)
    print_range(needed)


if __name__ == "__main__":
    main({"grow": print_grown}, "grown_series", __doc__)

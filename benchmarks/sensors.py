"""Print the back-tests of `estimate(total=)` and of `choose_sensors`, on measured fleets.

The folder of the fleets is the one that FASTSMOOTH_DATA names.
"""

from unittest.mock import patch

import numpy as np

import fastsmooth as fs
from benchmarks.accuracy import (
    DRAWS,
    SAMPLES,
    draws,
    magnitudes,
    main,
    mean_of_fleets,
    members,
    others,
    per_unit,
    show,
)
from benchmarks.contest import print_table
from fastsmooth.upscaling import _meter

#: The steps in one reading of the meter: a short one, and a long one.
READINGS = 12, 288

#: The values of `_meter.CALIBRATION` among which the fit chooses.
CALIBRATIONS = 0, 0.5, 1

COUNTS = 1, 2, 3, 5, 8


def errors(estimate, truth, dt):
    """The ramp error at lags of 1 to 8 steps, and the RMSE over the truth's standard deviation."""
    ratios = magnitudes(estimate, dt)[:4, 0] / magnitudes(truth, dt)[:4, 0]
    return np.abs(np.log(ratios)).mean(), np.sqrt(np.nanmean((estimate - truth) ** 2)) / truth.std()


def block_means(series, steps):
    """The means of runs of `steps`. The last run may be shorter."""
    starts = np.arange(0, len(series), steps)
    return np.add.reduceat(series, starts) / np.diff(starts, append=len(series))


def with_meter(fleet, seed, count=DRAWS, calibrations=CALIBRATIONS):
    """The errors without a meter, and the `(calibrations, readings, 2)` errors with one."""
    truth, plain, metered = per_unit(fleet).power.mean(axis=1), [], []
    for sites in draws(fleet, SAMPLES, count, seed):
        sample = fleet.select(sites)
        options = {**members(fleet), "model": fs.upscaling.fit_coherence(sample)}
        plain.append(errors(fs.upscaling.estimate(sample, **options), truth, fleet.dt))
        for calibration in calibrations:
            for steps in READINGS:
                meter = {"total": block_means(truth, steps), "total_dt": steps * fleet.dt}
                with patch.object(_meter, "CALIBRATION", calibration):
                    estimate = fs.upscaling.estimate(sample, **options, **meter)
                metered.append(errors(estimate, truth, fleet.dt))
    shape = count, len(calibrations), len(READINGS), 2
    return np.mean(plain, axis=0), np.reshape(metered, shape).mean(axis=0)


def print_total(fleets, seed):
    found = {name: with_meter(fleet, seed, DRAWS // 2) for name, fleet in fleets.items()}

    def best(names):
        return mean_of_fleets({name: found[name][1][..., 0].sum(axis=1) for name in names}).argmin()

    rows = {
        name: np.vstack([plain, metered[best(others(name, fleets))]]).T.ravel()
        for name, (plain, metered) in found.items()
    }
    meters = ["no meter", *(f"{steps} steps" for steps in READINGS)]
    header = [f"{figure}, {meter}" for figure in ("ramp error", "RMSE") for meter in meters]
    show("With a metered total", header, rows, ["{:.3f}"] * 3 + ["{:.2f}"] * 3)
    print(f"Calibration, fitted to all: {CALIBRATIONS[best(fleets)]}\n")


def random_and_chosen(fleet, sensors, seed, count=DRAWS):
    """The ramp error of random and of chosen sensors, and then their RMSE."""
    truth = per_unit(fleet).power.mean(axis=1)

    def score(sites):
        return errors(fs.upscaling.estimate(fleet.select(sites), **members(fleet)), truth, fleet.dt)

    at_random = np.mean([score(sites) for sites in draws(fleet, sensors, count, seed)], axis=0)
    chosen = score(fs.upscaling.choose_sensors(fleet.positions, sensors, seed=seed))
    return np.column_stack([at_random, chosen]).ravel()


def print_sensors(fleets, seed):
    found = {
        sensors: {
            name: random_and_chosen(fleet, sensors, seed, DRAWS // 2)
            for name, fleet in fleets.items()
        }
        for sensors in COUNTS
    }
    header = [f"{what}, {how}" for what in ("ramp error", "RMSE") for how in ("random", "chosen")]
    forms = ["{:.3f}"] * 2 + ["{:.2f}"] * 2
    show(f"{SAMPLES} sensors", header, found[SAMPLES], forms)
    rows = ([str(n), *map(str.format, forms, mean_of_fleets(some))] for n, some in found.items())
    print_table(["sensors", *header], rows)


if __name__ == "__main__":
    main({"total": print_total, "choice": print_sensors}, "sensors", __doc__)

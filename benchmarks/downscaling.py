"""Print the back-test of `upscaling.downscale`, from the folder that FASTSMOOTH_DATA names.

The first quarter of each record is the reference. The rest is averaged, and made fine again.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import fastsmooth as fs
from benchmarks.accuracy import main, show
from benchmarks.fleets import RECORDS

STEPS = 6
SEEDS = 5
LAGS = np.array([1, 2, 3])

#: The records on which the copula can run. pv-plant has no true dates, and so no clear sky.
SOLAR = "melpitz", "hebei-pv", "hebei irradiance", "uk-rooftop", "knmi-solar"
CLOUD_SPEED = 10.0


def split(fleet):
    """Return the reference and the truth."""
    length = len(fleet.power) // (4 * STEPS) * 4 * STEPS
    parts = slice(length // 4), slice(length // 4, length)
    return [replace(fleet, power=fleet.power[rows], time=fleet.time[rows]) for rows in parts]


def coarse(fleet):
    means = fleet.power.reshape(-1, STEPS, len(fleet.names)).mean(axis=1)
    return replace(fleet, power=means, dt=STEPS * fleet.dt, time=fleet.time[::STEPS])


def errors(power, truth):
    """The errors of the 95.44% ramp: of the total, of the mean site, and of each site by itself."""

    def ramps(values):
        series = np.column_stack([values.sum(axis=1), values])
        found = fs.ramps.magnitudes(series, 1, spans=LAGS, average=1, probabilities=0.9544)
        return found.absolute[:, 0, 0], found.absolute[:, 0, 1:]

    (total, sites), (true_total, true_sites) = ramps(power), ramps(truth.power)
    moves = (true_sites > 0) & (sites > 0)
    ratios = total / true_total, sites.sum(1) / true_sites.sum(1), sites[moves] / true_sites[moves]
    return [np.abs(np.log(ratio)).mean() for ratio in ratios]


def straight_lines(means):
    steps, centres = np.arange(len(means) * STEPS), np.arange(len(means)) * STEPS + (STEPS - 1) / 2
    return np.column_stack([np.interp(steps, centres, site) for site in means.T])


def from_same_sites(fleet, seed):
    reference, truth = split(fleet)
    return errors(
        fs.upscaling.downscale(coarse(truth), reference=reference, seed=seed).power, truth
    )


def from_other_sites(fleet, seed):
    """A random half of the sites is the reference for the other half."""
    halves = np.array_split(np.random.default_rng(seed).permutation(len(fleet.names)), 2)
    reference, truth = (part.select(half) for part, half in zip(split(fleet), halves, strict=True))
    return errors(
        fs.upscaling.downscale(coarse(truth), reference=reference, seed=seed).power, truth
    )


def print_errors(fleets, seed):
    rows = {}
    for name, fleet in fleets.items():
        truth, seeds = split(fleet)[1], range(seed, seed + SEEDS)
        same, other = (
            np.mean([route(fleet, one) for one in seeds], axis=0)
            for route in (from_same_sites, from_other_sites)
        )
        rows[name] = [*errors(straight_lines(coarse(truth).power), truth)[:2], *same, *other[:2]]
    header = ["lines: total", "lines: sites", "total", "sites", "each site"]
    show("Downscaling", [*header, "other sites: total", "other sites: sites"], rows)


def clear_sky(name, fleet):
    """Haurwitz's irradiance at the middle of the fleet; for PV, scaled to each site."""
    import pvlib

    sites = pd.read_csv(Path(os.environ["FASTSMOOTH_DATA"]) / RECORDS[name].fleet / "sites.csv")
    sun = pvlib.solarposition.get_solarposition(
        fleet.time, sites["latitude"].mean(), sites["longitude"].mean()
    )
    clear = pvlib.clearsky.haurwitz(sun["apparent_zenith"]).to_numpy()
    if fleet.capacity is None:
        return clear * np.ones(len(fleet.names))
    high_sun = clear[:, 0] > clear.max() / 2
    return clear * np.quantile(fleet.power[high_sun] / clear[high_sun], 0.95, axis=0)


def by_copula(name, truth, seed):
    """solarspatialtools' copula, with its default parameters.

    It takes one mean clear-sky index for all sites, so each site is then scaled to its own mean.
    """
    from solarspatialtools.synthirrad import copula

    means = coarse(truth).power
    clear = clear_sky(name, truth).reshape(len(means), STEPS, -1)
    fine = np.repeat(means[:, None], STEPS, axis=1)
    weather = truth.time[:STEPS], *truth.positions.T, CLOUD_SPEED, 0.0
    for block in np.flatnonzero((clear.mean(axis=1) > 0.02 * clear.max(axis=(0, 1))).all(axis=1)):
        index = np.clip(np.mean(means[block] / clear[block].mean(axis=0)), 0.05, 1.1)
        drawn = copula.downscale(*weather, index, copula.DEFAULT_PARAMS, seed=seed + block)
        values = np.maximum(np.nan_to_num(drawn), 0.01) * clear[block]
        fine[block] = values * means[block] / values.mean(axis=0)
    return fine.reshape(truth.power.shape)


def print_copula(fleets, seed):
    rows = {}
    for name in SOLAR:
        truth = split(fleets[name])[1]
        rows[name] = errors(by_copula(name, truth, seed), truth)[:2]
    show("The copula", ["total", "sites"], rows)


if __name__ == "__main__":
    main({"errors": print_errors, "copula": print_copula}, "downscaling", __doc__)

"""Print the errors of `estimate` and `growth`, from the folder that FASTSMOOTH_DATA names.

Whatever is fitted to measured fleets is fitted again here for each fleet, without that fleet.
"""

import argparse
import os
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.optimize
import scipy.stats
from threadpoolctl import threadpool_limits

import fastsmooth as fs
from benchmarks.contest import print_table
from benchmarks.fleets import RECORDS, bridged, read
from fastsmooth.upscaling import _coherence, _growth, _interval, _tails, _uncertainty

LAGS = np.array([1, 2, 4, 8, 16, 32])
SAMPLES = 5
DRAWS = 40

#: The values of `_tails.DAMPING` and `_coherence.SIZE_EXPONENT` among which the fit chooses.
CONSTANTS = list(product([0, 0.15, 0.3], repeat=2))


def draws(fleet, size, count, seed):
    generator = np.random.default_rng(seed)
    return [generator.choice(len(fleet.names), size, replace=False) for _ in range(count)]


def magnitudes(series, dt):
    """The `(lags, 2)` magnitudes of 95.44% and 99.74%."""
    return fs.ramps.magnitudes(np.asarray(series), dt, spans=dt * LAGS, average=dt).absolute


def per_unit(fleet):
    return fleet if fleet.capacity is None else fleet.per_unit()


def members(fleet):
    """The options that ask for the plain mean of all sites."""
    return {"fleet": fleet, "weights": np.ones(len(fleet.names))}


def error(estimates, truth, dt):
    """The mean |ln(estimated / measured)| of both magnitudes."""
    found = [magnitudes(estimate, dt) for estimate in estimates]
    return np.abs(np.log(found / magnitudes(truth, dt))).mean(axis=(0, 1))


def others(name, names):
    return [other for other in names if RECORDS[other].fleet != RECORDS[name].fleet]


def mean_of_fleets(by_record):
    """Each fleet counts once, however many records it has."""
    fleets = {}
    for name, value in by_record.items():
        fleets.setdefault(RECORDS[name].fleet, []).append(value)
    return np.mean([np.mean(values, axis=0) for values in fleets.values()], axis=0)


def show(title, header, rows, form="{:.3f}"):
    print(f"{title}\n")
    rows = {**rows, "mean of the fleets": mean_of_fleets(rows)}
    forms = [form] * len(header) if isinstance(form, str) else form
    cells = ([name, *map(str.format, forms, row)] for name, row in rows.items())
    print_table(["data", *header], cells)


def errors_by_constants(fleet, seed):
    """The `(constants, 2)` errors of "auto"."""
    truth = per_unit(fleet).power.mean(axis=1)
    samples = [fleet.select(sites) for sites in draws(fleet, SAMPLES, DRAWS, seed)]
    models = [fs.upscaling.fit_coherence(sample) for sample in samples]
    found = {}
    for damping, exponent in CONSTANTS:
        key = damping, 0 if fleet.capacity is None else exponent
        if key not in found:
            with (
                patch.object(_tails, "DAMPING", damping),
                patch.object(_coherence, "SIZE_EXPONENT", exponent),
            ):
                estimates = [
                    fs.upscaling.estimate(sample, **members(fleet), model=model)
                    for sample, model in zip(samples, models, strict=True)
                ]
            found[key] = error(estimates, truth, fleet.dt)
        found[damping, exponent] = found[key]
    return np.array([found[pair] for pair in CONSTANTS])


def print_errors(fleets, seed):
    tried = {name: errors_by_constants(fleet, seed) for name, fleet in fleets.items()}

    def best(names):
        return mean_of_fleets({name: tried[name] for name in names}).sum(axis=1).argmin()

    methods = [method for method in fs.upscaling.METHODS if method != "auto"]
    rows = {}
    for name, fleet in fleets.items():
        truth = per_unit(fleet).power.mean(axis=1)
        samples = [fleet.select(sites) for sites in draws(fleet, SAMPLES, DRAWS, seed)]
        estimates = (
            [fs.upscaling.estimate(sample, **members(fleet), method=method) for sample in samples]
            for method in methods
        )
        scores = [error(found, truth, fleet.dt) for found in estimates]
        rows[name] = np.array([*scores, tried[name][best(others(name, fleets))]])
    for column, level in enumerate(["95.44%", "99.74%"]):
        scores = {name: row[:, column] for name, row in rows.items()}
        show(f"Error of the {level} magnitude", [*methods, "auto"], scores)
    print(f"Damping and size exponent, fitted to all: {CONSTANTS[best(fleets)]}\n")


def with_outages(power, generator, share=0.1, runs=2):
    """Take a share of each site's values out, in a few long runs."""
    power, length = power.copy(), round(share * len(power) / runs)
    for site, part in product(range(power.shape[1]), np.array_split(np.arange(len(power)), runs)):
        start = generator.choice(part[:-length])
        power[start : start + length, site] = np.nan
    return power


def gap_effects(fleet, seed, count=DRAWS):
    """The ramp error without and with outages, and how far the fast smoothing factor moves."""
    generator, truth = np.random.default_rng(seed), per_unit(fleet).power.mean(axis=1)
    whole = [fleet.select(sites) for sites in draws(fleet, SAMPLES, count, seed)]
    gappy = [replace(sample, power=with_outages(sample.power, generator)) for sample in whole]
    errors = [
        error([fs.upscaling.estimate(one, **members(fleet)) for one in samples], truth, fleet.dt)[0]
        for samples in (whole, gappy)
    ]
    before, after = (
        fs.spectra.smoothing_spectrum(power, fleet.dt).factor[-3:].mean()
        for power in (fleet.power, with_outages(fleet.power, generator))
    )
    return [*errors, abs(after / before - 1)]


def print_gaps(fleets, seed):
    rows = {name: gap_effects(fleet, seed) for name, fleet in fleets.items()}
    header = ["ramp error, whole", "with outages", "change of the fast smoothing factor"]
    show("A tenth of each site missing", header, rows, ["{:.3f}", "{:.3f}", "{:.1%}"])


def with_terms(module, call):
    """Return a call's magnitudes, and the terms of their variance."""
    terms = []

    def record(*arguments):
        terms.append(_uncertainty.variance_terms(*arguments))
        return terms[-1]

    with patch.object(module, "variance_terms", record):
        return call().magnitude, terms[0]


def fit_weights(misses):
    """The weights under which the misses are likeliest, scaled so that 90% lie within."""
    names = list(misses)
    counts = [sum(RECORDS[name].fleet == RECORDS[o].fleet for o in names) for name in names]
    errors, terms = (np.concatenate([misses[name][part] for name in names]) for part in (0, 1))
    sizes = [len(misses[name][0]) for name in names]
    share = np.repeat(1 / np.multiply(counts, sizes), sizes)
    student = scipy.stats.t(_uncertainty.DEGREES_OF_FREEDOM)

    def cost(logs):
        scale = np.sqrt(terms @ np.exp(logs))
        return share @ (np.log(scale) - student.logpdf(errors / scale))

    weights = np.exp(scipy.optimize.minimize(cost, np.full(5, -3.0), bounds=[(-12, 3)] * 5).x)
    needed = np.abs(errors) / np.sqrt(terms @ weights)
    order = needed.argsort()
    reach = needed[order][np.searchsorted(share[order].cumsum(), 0.9 * share.sum())]
    return weights * (reach / student.ppf(0.95)) ** 2


def stacked(pairs):
    errors, terms = zip(*pairs, strict=True)
    return np.concatenate(errors), np.concatenate(terms)


def held(misses, weights):
    """How often the 90% interval holds, and its usual high over low."""
    errors, terms = misses
    factor = _uncertainty.interval_factor(terms @ weights, 0.9)
    return [np.mean(np.abs(errors) <= np.log(factor)), np.median(factor) ** 2]


def weights_without(name, misses):
    return fit_weights({other: misses[other] for other in others(name, misses)})


def interval_misses(fleet, size, count, seed):
    truth = magnitudes(per_unit(fleet).power.mean(axis=1), fleet.dt)[:, 0]
    options = {**members(fleet), "spans": fleet.dt * LAGS, "average": fleet.dt}
    calls = (
        partial(fs.upscaling.ramp_interval, fleet.select(sites), **options)
        for sites in draws(fleet, size, count, seed)
    )
    found = (with_terms(_interval, call) for call in calls)
    return stacked((np.log(magnitude / truth), terms) for magnitude, terms in found)


def print_intervals(fleets, seed):
    sizes = {SAMPLES: DRAWS, 1: DRAWS // 2, 2: DRAWS // 2, 9: DRAWS // 2}
    by_size = {
        name: [interval_misses(fleet, size, count, seed) for size, count in sizes.items()]
        for name, fleet in fleets.items()
    }
    misses = {name: stacked(parts) for name, parts in by_size.items()}
    rows = {}
    for name, (first, *rest) in by_size.items():
        weights = weights_without(name, misses)
        rows[name] = [*held(first, weights), *(held(part, weights)[0] for part in rest)]
    header = ["held, 5 sites", "high / low", "held, 1 site", "2 sites", "9 sites"]
    show("The 90% interval", header, rows, ["{:.0%}", "{:.2f}", *["{:.0%}"] * 3])
    print(f"Weights, fitted to all: {fit_weights(misses).round(4)}\n")


def growth_backwards(fleet, seed, count=DRAWS):
    """Predict the total from a third of the sites. Returns the misses, and other routes' errors."""
    capacity = fleet.capacity
    if capacity is None:
        capacity = np.full(len(fleet.names), fleet.power.max())
    truth = magnitudes(fleet.total(), fleet.dt)[:, 0]
    options = {"spans": fleet.dt * LAGS, "average": fleet.dt}
    misses, routes = [], []
    for sites in draws(fleet, round(len(capacity) / 3), count, seed):
        today, new = fleet.select(sites), np.setdiff1d(np.arange(len(capacity)), sites)
        factor = capacity.sum() / capacity[sites].sum()
        grow = partial(fs.upscaling.growth, today, **options)
        found, terms = with_terms(_growth, partial(grow, factor=factor))
        misses.append((np.log(found / truth), terms))
        planned = grow(
            capacity=capacity[sites],
            planned=fleet.positions[new],
            planned_capacity=capacity[new],
        )
        present = magnitudes(today.total(), fleet.dt)[:, 0]
        by_transfer = fs.transfer.fit_ramps(today, **options).extrapolate(factor)
        estimates = [present * factor, present * factor**0.5, by_transfer, found, planned.magnitude]
        holds = np.mean((planned.low <= truth) & (truth <= planned.high))
        routes.append([*np.abs(np.log(estimates / truth)).mean(axis=1), holds])
    return stacked(misses), np.mean(routes, axis=0)


def print_growth(fleets, seed):
    found = {name: growth_backwards(fleet, seed) for name, fleet in fleets.items()}
    misses = {name: pair[0] for name, pair in found.items()}
    rows = {
        name: [*routes[:4], held(misses[name], weights_without(name, misses))[0], *routes[4:]]
        for name, (_, routes) in found.items()
    }
    header = ["in proportion", "square root", "extrapolate", "growth", "held", "planned", "held"]
    forms = [*["{:.3f}"] * 4, "{:.0%}", "{:.3f}", "{:.0%}"]
    show("Growth from a third of the sites", header, rows, forms)
    print(f"Weights, fitted to all: {fit_weights(misses).round(4)}\n")


PARTS = {
    "errors": print_errors,
    "gaps": print_gaps,
    "intervals": print_intervals,
    "growth": print_growth,
}


def main(parts=PARTS, module="accuracy", description=__doc__):
    """Run the `parts` that the command line names, on all measured fleets."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{module}", description=description)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; default: all")
    parser.add_argument("--seed", type=int, default=0, help="of the draws")
    options = parser.parse_args()
    if "FASTSMOOTH_DATA" not in os.environ:
        parser.error("set FASTSMOOTH_DATA to the folder of public data sets")
    fleets = {name: bridged(read(Path(os.environ["FASTSMOOTH_DATA"]), name)) for name in RECORDS}
    warnings.simplefilter("ignore", fs.DataWarning)
    with threadpool_limits(1):
        for part in options.parts or parts:
            parts[part](fleets, options.seed)


if __name__ == "__main__":
    main()

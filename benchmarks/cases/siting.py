"""Studies of many sitings, beside loops."""

from functools import partial
from itertools import combinations

import numpy as np

import fastsmooth as fs
from benchmarks.cases.koopman import numpy_index
from benchmarks.contest import Case, Contest, assert_close
from benchmarks.weather import stormy_fleet


def numpy_study(power, dt, regions, total, section, shift):
    curves = []
    for count in range(1, len(regions) + 1):
        for case in combinations(regions, count):
            shares = [total // count + total % count] + [total // count] * (count - 1)
            sites = [
                site for region, share in zip(case, shares, strict=True) for site in region[:share]
            ]
            angle, coherence, _, dominance = numpy_index(power[:, sites], section, shift)
            # Of the real modes, which share a frequency, the most dominant counts.
            order = np.argsort(-dominance)
            angle, first = np.unique(angle[order], return_index=True)
            curves.append((angle, coherence[order[first]]))
    top, areas = min(angle[-1] for angle, _ in curves), []
    for angle, coherence in curves:
        knots = np.concatenate([[0], angle[angle < top], [top]])
        heights = np.interp(knots, angle, coherence)
        areas.append(np.diff(knots) @ (heights[1:] + heights[:-1]) / (4 * np.pi * dt))
    return areas


def study_contest(steps, dt, section, shift):
    power = fs.synthetic.wind_fleet(72, steps, dt, seed=0).power
    regions = np.arange(72).reshape(6, 12).tolist()
    windows = {"section": section * dt, "shift": shift * dt}

    return Contest(
        partial(fs.siting.region_study, power, dt, regions=regions, total=12, **windows),
        {"numpy": partial(numpy_study, power, dt, regions, 12, section, shift)},
        lambda ours, theirs: assert_close(ours.integrated, theirs),
    )


def random_members(cases, sites, size=12):
    generator = np.random.default_rng(0)
    return np.array([generator.choice(sites, size, replace=False) for _ in range(cases)])


def variability_contest(cases, sites, looped):
    """The loop runs over the first `looped` cases, and its time is scaled to all."""
    power, members = stormy_fleet(8760, sites, seed=0), random_members(cases, sites)
    band = {"periods": ("2h", "1D")}

    def loop():
        return [fs.siting.variability(power[:, row], 3600, **band) for row in members[:looped]]

    return Contest(
        partial(fs.batch.variability, power, 3600, members=members, **band),
        {"a loop of our single call": loop},
        lambda ours, theirs: assert_close(ours[:looped], theirs),
        peers_share=looped / cases,
    )


def rank_contest(measure, batch_call, batch_options, **options):
    power, members = stormy_fleet(8760, 60, seed=0), random_members(3000, 60)
    return Contest(
        partial(fs.siting.rank, power, 3600, members=members, measure=measure, **options),
        {},
        limits={
            "the batch call": partial(batch_call, power, 3600, members=members, **batch_options)
        },
    )


CASES = [
    Case(
        "siting.region_study",
        "63 cases of 12 sites, 26 days of hours, 3-day sections a day apart",
        partial(study_contest, 26 * 24, 3600, 72, 24),
    ),
    Case(
        "siting.region_study",
        "63 cases of 12 sites, 840 minutes, 4 h sections 2 h apart",
        partial(study_contest, 840, 60, 240, 120),
    ),
    Case(
        "batch.variability",
        "100,000 sets of 12 among 8,760 × 2,000",
        partial(variability_contest, 100_000, 2000, looped=300),
    ),
    *(
        Case(
            "siting.rank",
            f"3,000 sets of 12 among 8,760 × 60, {measure}",
            partial(rank_contest, measure, call, batch, **own),
        )
        for measure, call, batch, own in [
            ("koopman", fs.batch.smoothing_index, {"section": "3D"}, {"section": "3D"}),
            ("coherence", fs.batch.coherence_index, {"segment": "10D"}, {"segment": "10D"}),
            ("ramp", fs.batch.magnitudes, {"spans": "1h", "probabilities": 0.9544}, {"span": "1h"}),
        ]
    ),
]

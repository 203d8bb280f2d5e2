"""Sliding windows against compiled libraries, and quantiles against numpy's vectorised sort."""

from functools import partial

import numpy as np
import scipy.ndimage

import fastsmooth as fs
from benchmarks.contest import Case, Contest, assert_close

PROBABILITIES = np.array([0.9544, 0.9974])
SPANS = [1, 2, 3, 6, 12, 24]
MINUTE_SPANS = [1, 5, 10, 30, 60, 240]


def wind(steps, sites, dt=3600):
    return np.ascontiguousarray(fs.synthetic.wind_fleet(sites, steps, dt, seed=0).power)


def doubling_width(power, window):
    """Extremes of windows that double in length: few passes, which numpy vectorises."""
    high, low, reached = power, power, 1
    while reached < window:
        lag = min(reached, window - reached)
        high, low = np.maximum(high[lag:], high[:-lag]), np.minimum(low[lag:], low[:-lag])
        reached += lag
    return high - low


def width_contest(steps, sites, window, order="C"):
    import bottleneck
    import polars

    power = np.asarray(wind(steps, sites, 60), order=order)
    frame = polars.DataFrame(power, orient="row")
    trailing = {"size": window, "axis": 0, "origin": (window - 1) // 2}
    whole = slice(window - 1 - steps, None)

    def by_polars():
        return frame.select(polars.all().rolling_max(window) - polars.all().rolling_min(window))

    def by_bottleneck():
        width = bottleneck.move_max(power, window, axis=0)
        return np.subtract(width, bottleneck.move_min(power, window, axis=0), out=width)

    def by_scipy():
        width = scipy.ndimage.maximum_filter1d(power, **trailing)
        return np.subtract(width, scipy.ndimage.minimum_filter1d(power, **trailing), out=width)

    return Contest(
        partial(fs.ramps.width, power, 1, window=window),
        {
            "polars": by_polars,
            "bottleneck": by_bottleneck,
            "scipy.ndimage": by_scipy,
            "numpy": partial(doubling_width, power, window),
        },
        lambda ours, theirs: assert_close(ours[whole], np.asarray(theirs)[whole]),
        {"a copy": partial(power.copy, "K")},
    )


def single_precision_contest(steps, sites, window):
    """numpy stays in float32, where we write float64."""
    power = wind(steps, sites, 60).astype(np.float32)
    return Contest(
        partial(fs.ramps.width, power, 1, window=window),
        {"numpy in float32": partial(doubling_width, power, window)},
        lambda ours, theirs: assert_close(ours[window - 1 :], theirs, 1e-6),
    )


def sorted_quantiles(rows, levels):
    """Sort in place, and return `(levels, rows)` quantiles. numpy's own selection is slower."""
    rows.sort()
    rank, fraction = np.divmod(levels * (rows.shape[1] - 1), 1)
    lower, upper = rows.T[rank.astype(int)], rows.T[rank.astype(int) + 1]
    return lower + fraction[:, None] * (upper - lower)


def numpy_magnitudes(power, spans):
    """Return `(spans, 6, sites)`: up, down and absolute for two probabilities."""
    steps, sites = power.shape
    totals, out = np.zeros((sites, steps + 1)), np.empty((len(spans), 6, sites))
    np.cumsum(power.T, axis=1, out=totals[:, 1:])
    both_sides = np.concatenate([1 + PROBABILITIES, 1 - PROBABILITIES]) / 2
    for found, span in zip(out, spans, strict=True):
        average = max(span // 2, 1)
        sums = totals[:, average:] - totals[:, :-average]
        changes = sums[:, span:] - sums[:, :-span]
        found[4:] = sorted_quantiles(np.abs(changes), PROBABILITIES)
        found[:4] = sorted_quantiles(changes, both_sides)
        found /= average
    out[:, 2:4] *= -1
    return out


def magnitudes_contest(steps, sites, dt, spans):
    power = wind(steps, sites, dt)
    return Contest(
        partial(fs.ramps.magnitudes, power, dt, spans=[dt * span for span in spans]),
        {"numpy": partial(numpy_magnitudes, power, spans)},
        lambda ours, theirs: assert_close(np.hstack([ours.up, ours.down, ours.absolute]), theirs),
    )


def batch_contest(count=3000):
    power, random = wind(8760, 60), np.random.default_rng(0)
    cases = random.permuted(np.tile(np.arange(60) < 12, (count, 1)), axis=1)
    by_site = np.ascontiguousarray(power.T)

    def loop():
        means = (by_site[case].mean(axis=0) for case in cases)
        return [numpy_magnitudes(mean[:, None], SPANS)[..., 0] for mean in means]

    return Contest(
        partial(fs.batch.magnitudes, power, 1, cases=cases, spans=SPANS),
        {"a loop of numpy": loop},
        lambda ours, theirs: assert_close(np.dstack([ours.up, ours.down, ours.absolute]), theirs),
    )


def members_contest(count, sites=2000):
    power, random = wind(8760, 40), np.random.default_rng(0)
    power = np.tile(power, sites // 40) * random.uniform(0.5, 1, sites)
    members = np.array([random.choice(sites, 12, replace=False) for _ in range(count)])

    def loop():
        return [fs.ramps.magnitudes(power[:, own].mean(axis=1), 1, spans=SPANS) for own in members]

    return Contest(
        partial(fs.batch.magnitudes, power, 1, members=members, spans=SPANS),
        {"a loop of our single call": loop},
        lambda ours, theirs: assert_close(ours.absolute, [one.absolute for one in theirs]),
    )


def stack_contest(records=300):
    stack = wind(720 * records, 12).reshape(records, 720, 12)

    def loop():
        return [fs.ramps.magnitudes(record, 1, spans=SPANS) for record in stack]

    return Contest(
        partial(fs.batch.magnitudes, stack, 1, over=0, spans=SPANS),
        {"a loop of our single call": loop},
        lambda ours, theirs: assert_close(ours.absolute, [one.absolute for one in theirs]),
    )


def interval_contest(steps, sites, spans):
    plain = partial(fs.ramps.magnitudes, wind(steps, sites), 1, spans=spans)
    return Contest(partial(plain, confidence=0.9), {}, limits={"the plain call": plain})


def ten_years():
    import pandas

    time = pandas.date_range("2014-01-01", periods=350_400, freq="15min")
    return pandas.Series(wind(len(time), 1, 900)[:, 0], time), time.hour


def hourly_contest():
    power, hours = ten_years()
    both_sides = np.concatenate([1 + PROBABILITIES, 1 - PROBABILITIES]) / 2

    def by_pandas():
        change = -power.diff(-4)
        return change.groupby(hours).quantile(both_sides), change.abs().groupby(hours).quantile(
            PROBABILITIES
        )

    def check(ours, theirs):
        assert_close(np.dstack([ours.up, -ours.down]).ravel(), theirs[0])
        assert_close(ours.absolute.ravel(), theirs[1])

    ours = partial(fs.ramps.magnitudes, power, spans="1h", average="15min", by=hours)
    return Contest(ours, {"pandas": by_pandas}, check)


def reserve_contest():
    power, hours = ten_years()
    forecast = power.shift(4)

    def by_pandas():
        shortfall = (forecast - power).groupby(hours)
        return shortfall.quantile([0.9772, 0.0228]), shortfall.mean(), shortfall.std(ddof=0)

    def check(ours, theirs):
        assert_close(np.column_stack([ours.up, -ours.down]).ravel(), theirs[0])
        assert_close([ours.bias, ours.sigma], theirs[1:])

    ours = partial(fs.grid.forecast_reserve, power, forecast=forecast, by=hours)
    return Contest(ours, {"pandas": by_pandas}, check)


CASES = [
    *(
        Case(
            "ramps.width",
            f"{steps:,} × {sites}, window {window:,}{', column-major' * (order == 'F')}",
            partial(width_contest, steps, sites, window, order),
        )
        for steps, sites, window, order in (
            (720, 12, 24, "C"),
            (8760, 12, 24, "C"),
            (8760, 12, 24, "F"),
            (86_400, 61, 1200, "C"),
            (86_400, 61, 1200, "F"),
        )
    ),
    *(
        Case(
            "ramps.magnitudes",
            f"{steps:,} × {sites}, six spans",
            partial(magnitudes_contest, steps, sites, dt, spans),
        )
        for steps, sites, dt, spans in (
            (720, 12, 3600, SPANS),
            (8760, 12, 3600, SPANS),
            (525_600, 4, 60, MINUTE_SPANS),
        )
    ),
    Case("batch.magnitudes", "3,000 subsets of 12 among 60 sites, 8,760 steps", batch_contest),
    *(
        Case(
            "ramps.width",
            f"{steps:,} × {sites}, window {window}, float32",
            partial(single_precision_contest, steps, sites, window),
        )
        for steps, sites, window in ((8760, 12, 24), (52_560, 40, 144))
    ),
    Case("ramps.magnitudes(by=)", "350,400 × 1, by hour of the day", hourly_contest),
    Case("grid.forecast_reserve(by=)", "350,400 × 1, by hour of the day", reserve_contest),
    *(
        Case(
            "ramps.magnitudes(confidence=)",
            f"{steps:,} × {sites}, six spans",
            partial(interval_contest, steps, sites, SPANS),
        )
        for steps, sites in ((8760, 12), (350_400, 1))
    ),
    *(
        Case(
            "batch.magnitudes(members=)",
            f"{count:,} sets of 12 among 2,000 sites, 8,760 steps",
            partial(members_contest, count),
        )
        for count in (3, 1000)
    ),
    Case("batch.magnitudes(over=)", "300 records of 720 × 12, six spans", stack_contest),
]

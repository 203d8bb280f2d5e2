"""How well return levels predict, and their intervals hold: python -m benchmarks.rare_ramps.

The second table needs long/nz-wind and long/eirgrid, in the folder that FASTSMOOTH_DATA names.
"""

import os
import warnings
from pathlib import Path

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table
from benchmarks.ramp_intervals import WEATHER, new_zealand
from benchmarks.weather import stormy_fleet

HOURS, YEARS, RECORDS = 8760, 1500, 200


def counted_level(sizes, times, separation):
    """Return the highest level that a record passes in so many separate clusters."""
    rows = np.flatnonzero(sizes > np.nanquantile(sizes[: 100 * HOURS], 0.995))
    for level in np.sort(sizes[rows])[::-1][round(times) - 1 :]:
        own = rows[sizes[rows] >= level]
        if np.count_nonzero(np.diff(own, prepend=-separation - 1) > separation) >= round(times):
            return level
    raise ValueError("the record has too few clusters")


def simulated_row(name, seed):
    """Cut very many years into records. The levels that are counted in all are the truth."""
    weather = stormy_fleet(YEARS * HOURS, 1, seed, **WEATHER[name])[:, 0]
    sizes, cells = np.abs(np.diff(weather)), []
    truth = {period: counted_level(sizes, YEARS / period, 24) for period in (1, 10)}
    for years in 1, 5:
        records = weather[: RECORDS * years * HOURS].reshape(RECORDS, -1).T
        found = fs.ramps.return_levels(records, "1h", span="1h", periods=["1y", "10y"])
        for row, true in enumerate(truth.values()):
            is_known = ~np.isnan(found.level[row])
            held = ((found.low[row] <= true) & (true <= found.high[row]))[is_known].mean()
            cells.append(f"{held:.0%}, {np.nanmedian(found.level[row]) / true:.2f}")
    return [name, *cells]


def measured_row(name, power):
    """Fit each year alone, and count the peaks of the other years."""
    years, day = power.index.year, round(86400 / (power.index[1] - power.index[0]).total_seconds())
    held, ratios = [], []
    for _, series in power.items():
        for span in "1h", "4h":
            sizes = fs.ramps.change(series, span=span).abs().to_numpy()
            for year in years.unique():
                found = fs.ramps.return_levels(series[years == year], span=span, periods="1y")
                others = sizes[years != year]
                seen = np.isfinite(others).sum() / day / 365
                counted = counted_level(others, seen, day)
                held.append(found.low[0] <= counted <= found.high[0])
                ratios.append(found.level[0] / counted)
    low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
    return [name, f"{len(held)}", f"{np.mean(held):.0%}", f"{middle:.2f} ({low:.2f} to {high:.2f})"]


def ireland(data):
    """Return the island's wind over each year's highest output, and its load, without faults."""
    areas = fs.io.read_fleet(data / "long/eirgrid/values.csv.gz").to_pandas()[:"2023"]
    areas = areas.where(fs.quality.check(areas).mask)
    wind, load = (areas[f"roi_{kind}"] + areas[f"ni_{kind}"] for kind in ("wind", "load"))
    return (wind / wind.groupby(wind.index.year).transform("max")).to_frame(), load.to_frame()


def run():
    warnings.simplefilter("ignore", fs.DataWarning)  # Doubtful fits count like any other.
    print("Each cell is the coverage of the 90% interval, and the median level over the truth.\n")
    header = [f"{period}-year level from {years}" for years in (1, 5) for period in (1, 10)]
    rows = (simulated_row(name, 100 + seed) for seed, name in enumerate(WEATHER))
    print_table(["weather", *header], rows)
    if "FASTSMOOTH_DATA" in os.environ:
        data = Path(os.environ["FASTSMOOTH_DATA"])
        farms, (wind, load) = new_zealand(data), ireland(data)
        series = {
            "New Zealand, each farm": farms,
            "New Zealand, their total": farms.sum(axis=1, skipna=False).to_frame(),
            "Ireland, wind": wind,
            "Ireland, load": load,
        }
        header = ["series", "fits", "the interval holds the counted level", "fitted over counted"]
        print_table(header, (measured_row(*item) for item in series.items()))


if __name__ == "__main__":
    run()

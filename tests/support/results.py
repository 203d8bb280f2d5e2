"""One small result of each class, from synthetic data, grouped by the release that added it."""

import tempfile
from dataclasses import is_dataclass, replace
from pathlib import Path

import numpy as np

import fastsmooth as fs
from tests.twins.advection import drifting_clouds


def small_fleet(sites=6, steps=200):
    time = np.datetime64("2025-01-01T00:00:00") + np.arange(steps) * np.timedelta64(600, "s")
    return replace(fs.synthetic.wind_fleet(sites, steps, "10min", seed=0), time=time)


def sites(fleet):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sites.csv"
        path.write_text("site,x_m,y_m,capacity,region\na,0,0,5,north\nb,900,400,7,south\n")
        return fs.io.read_sites(path)


def regions(fleet):
    return fs.siting.region_study(fleet, regions=list("aaabbb"), total=3, section="2h")


def ranking(fleet):
    return fs.siting.rank(fleet, cases=np.tri(3, 6, 2), measure="coherence", segment=8 * fleet.dt)


def load(fleet):
    return 700 + 200 * np.nan_to_num(fleet.power[:24, 0], nan=0.5)


def motion(fleet):
    places = fleet.positions / np.ptp(fleet.positions) * 300
    return fs.upscaling.cloud_motion(drifting_clouds(places, [10, 5], 600, 1), 1, positions=places)


def small_cube():
    """The small fleet as a ``(time, y, x)`` cube of two by three cells."""
    import xarray

    fleet = small_fleet()
    coords = {"time": fleet.time.astype("M8[ns]"), "y": [0.0, 2e4], "x": [0.0, 3e4, 6e4]}
    return xarray.DataArray(fleet.power.reshape(-1, 2, 3), coords, ("time", "y", "x"))


def cube_fleet():
    return fs.Fleet(small_cube(), positions=small_fleet().positions, capacity=np.ones(6))


COAL = fs.grid.Unit(300, 1000, marginal_cost=30)
BATTERY = fs.grid.Battery(20, 5)

MAKERS_0_1_0 = {
    "BandSpectrum": fs.spectra.band_spectrum,
    "Battery": lambda fleet: BATTERY,
    "ChangeDensity": lambda fleet: fs.ramps.density(fleet, span="1h", bins=11),
    "CoherenceIndex": lambda fleet: fs.spectra.coherence_index(fleet, segment="3h"),
    "CoherenceModel": fs.upscaling.fit_coherence,
    "Commitment": lambda fleet: fs.grid.commit_units(load(fleet), 600, units=[COAL], renewable=500),
    "Comparison": lambda fleet: fs.upscaling.compare(fleet, samples=3, draws=2),
    "CrossSpectra": lambda fleet: fs.spectra.cross_spectra(fleet.select([0, 1]), segment="3h"),
    "DistanceCorrelation": lambda fleet: fs.spectra.correlation_by_distance(fleet),
    "DistanceFit": lambda fleet: fs.transfer.fit_distance([1e3, 2e4, 5e4, 2e5], [9, 150, 240, 350]),
    "Fleet": lambda fleet: fleet,
    "FrequencyControl": lambda fleet: fs.grid.simulate_lfc(
        load(fleet), 10, minimum=400, maximum=900, battery=BATTERY
    ),
    "Magnitudes": lambda fleet: fs.ramps.magnitudes(fleet, spans=["10min", "1h", "3h"]),
    "Modes": lambda fleet: fs.koopman.decompose(fleet, section="2h"),
    "OutputCoefficient": lambda fleet: fs.solar.fit_output_coefficient(
        [[80, 70], [99, 93], [62, 55]], capacity=1, irradiation=[100, 125, 75]
    ),
    "PairFits": fs.transfer.fit_pairs,
    "Portfolio": lambda fleet: fs.siting.best_portfolio(fleet, count=2, periods=("30min", "3h")),
    "PowerCurve": lambda fleet: fs.wind.PowerCurve([3, 8, 12, 25], [0, 900, 2000, 2000]),
    "RampEvents": lambda fleet: fs.ramps.events(fleet, tolerance=0.1),
    "RampFit": fs.transfer.fit_ramps,
    "RampInterval": lambda fleet: fs.upscaling.ramp_interval(
        fleet.select([0, 1, 2, 3]), fleet=fleet.positions, spans=["10min", "30min", "1h"]
    ),
    "RegionMeans": lambda fleet: regions(fleet).means(),
    "RegionStudy": regions,
    "Report": fs.report.analyse,
    "Reserve": lambda fleet: fs.grid.forecast_reserve(fleet, forecast=0.5),
    "Sites": sites,
    "SmoothingIndex": lambda fleet: fs.koopman.smoothing_index(fleet, section="2h"),
    "SmoothingSpectrum": fs.spectra.smoothing_spectrum,
    "Sweep": lambda fleet: fs.sweep.run(lambda data, x, y: x * y, {"x": [1, 2, 3], "y": [1, 2]}),
    "TransferFit": fs.transfer.fit,
    "VoronoiCells": fs.spatial.voronoi_cells,
}

MAKERS_0_2_0 = MAKERS_0_1_0 | {
    "CloudMotion": motion,
    "SmoothingIndexes": lambda fleet: fs.batch.smoothing_index(
        fleet, cases=1 - np.eye(len(fleet.names)), section=12 * fleet.dt
    ),
    "CoherenceIndexes": lambda fleet: fs.batch.coherence_index(
        fleet, cases=np.tri(3, 6, 2), segment=24 * fleet.dt
    ),
    "CaseMagnitudes": lambda fleet: fs.batch.magnitudes(
        fleet, cases=np.tri(3, 6, 2), spans=[fleet.dt, 4 * fleet.dt]
    ),
    "Findings": lambda fleet: fs.quality.check(replace(fleet, capacity=0.4 * fleet.capacity)),
    "Growth": lambda fleet: fs.upscaling.growth(fleet, factor=3, spans=[fleet.dt, 4 * fleet.dt]),
    "LargestRamps": lambda fleet: fs.report.analyse(fleet).largest_ramps,
    "PooledBattery": lambda fleet: fs.report.analyse(fleet, ramp_limit=0.5).battery,
    "GrownBattery": lambda fleet: fs.report.analyse(fleet, ramp_limit=0.5, growth=3).grown_battery,
    "SoundPart": fs.report.sound_part,
    "RampBattery": lambda fleet: fs.grid.size_ramp_battery(fleet, rate=1e-5),
}

MAKERS_0_3_0 = MAKERS_0_2_0 | {
    "Droughts": lambda fleet: fs.grid.droughts(fleet, threshold=0.3),
    "Ranking": ranking,
    "Difference": lambda fleet: ranking(fleet).difference(0, 1),
    "ReturnLevels": lambda fleet: fs.ramps.return_levels(
        small_fleet(2, 3000), span="10min", periods=["10D", "100D"]
    ),
}

#: A new result class needs one line here.
MAKERS = MAKERS_0_3_0

#: Grid values of the kinds that a case's key must go on matching.
VALUES_0_1_0 = [
    *(None, True, 7, 2.5, "1h", b"x", (1, "a"), [0, 2], {"a": 1}, {"a", "b"}, range(3)),
    *(np.arange(3), BATTERY, COAL, fs.wind.Turbine(), fs.ramps.width, max),
    fs.Fleet([[1.0, 2.0], [3.0, 4.0]], 60.0),
]


def grid_values():
    """Those of 0.1.0, and others whose keys hold the name of a module or of a field."""
    steps = np.arange(24.0).reshape(4, 6)
    cube = fs.Fleet(small_cube()[:4].copy(data=steps.reshape(4, 2, 3)))
    functions = [fs.quality.check, fs.solar.daylight, fs.koopman.smoothing_index, fs.fill_gaps]
    ramps = fs.ramps.magnitudes(steps, 60, spans=60, probabilities=0.5)
    return [*VALUES_0_1_0, *functions, fs.warmup, fs.quality.Findings, cube, cube.names[1], ramps]


def contents(value):
    """Return all that a result holds, without any of the library's classes."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {contents(name): contents(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [contents(part) for part in value]
    return str(value) if isinstance(value, str) else value

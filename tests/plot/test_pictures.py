import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastsmooth as fs

FLEET = fs.synthetic.wind_fleet(12, 600, "10min", seed=0)
LOAD = 700 + 200 * FLEET.power[:, 0]


def region_study():
    return fs.siting.region_study(FLEET, regions=list("aaaabbbbcccc"), total=4, section="6h")


def commitment():
    unit = fs.grid.Unit(300, 1000, marginal_cost=30)
    return fs.grid.commit_units(LOAD[:12], "1h", units=[unit], renewable=np.full(12, 500))


PICTURES = {
    "modes": lambda ax: fs.plot.modes(fs.koopman.decompose(FLEET, section="6h"), ax),
    "koopman": lambda ax: fs.plot.indexes(fs.koopman.smoothing_index(FLEET, section="6h"), ax),
    "ratio": lambda ax: fs.plot.indexes(
        fs.spectra.coherence_index(FLEET, segment="6h"), ax, index="ratio"
    ),
    "bands": lambda ax: fs.plot.spectrum(fs.spectra.band_spectrum(FLEET), ax, unit="MW"),
    "limits": lambda ax: fs.plot.spectrum(fs.spectra.smoothing_spectrum(FLEET), ax),
    "fit": lambda ax: fs.plot.spectrum(fs.transfer.fit(FLEET), ax),
    "curve": lambda ax: fs.plot.transfer_curve(fs.transfer.fit(FLEET), ax),
    "ramp fit": lambda ax: fs.plot.transfer_curve(fs.transfer.fit_ramps(FLEET), ax),
    "umbrella": lambda ax: fs.plot.density(fs.ramps.density(FLEET, span="1h", bins=21), ax),
    "cumulative": lambda ax: fs.plot.density(
        fs.ramps.density(LOAD, 600, span="1h"), ax, cumulative=True
    ),
    "magnitudes": lambda ax: fs.plot.magnitudes(
        fs.ramps.magnitudes(FLEET.select([0, 1]), spans=["10min", "1h", "3h"]), ax
    ),
    "growth": lambda ax: fs.plot.growth(
        fs.upscaling.growth(FLEET, factor=3, spans=["1h", "10min"]), ax, unit="MW"
    ),
    "given mean": lambda ax: fs.plot.series(FLEET, ax=ax, mean=FLEET.power[:, 0]),
    "voronoi": lambda ax: fs.plot.voronoi(fs.spatial.voronoi_cells(FLEET), FLEET, ax),
    "correlation": lambda ax: fs.plot.correlation(fs.spectra.correlation_by_distance(FLEET), ax),
    "regions": lambda ax: fs.plot.region_study(region_study(), ax),
    "distances": lambda ax: fs.plot.region_study(region_study(), ax, by="max_distance"),
    "comparison": lambda ax: fs.plot.comparison(fs.upscaling.compare(FLEET, draws=2), ax),
    "series": lambda ax: fs.plot.series(FLEET, ax=ax),
    "control": lambda ax: fs.plot.frequency_control(
        fs.grid.simulate_lfc(LOAD, 10, minimum=400, maximum=900, battery=fs.grid.Battery(20, 5)), ax
    ),
    "commitment": lambda ax: fs.plot.commitment(commitment(), ax),
}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("name", PICTURES)
def test_each_picture_draws_on_the_given_axes_and_labels_them(name, ax):
    assert PICTURES[name](ax) is ax
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    ax.figure.savefig(io.BytesIO(), dpi=30)


def test_the_spectrum_shows_its_four_curves_by_period(ax):
    fit = fs.transfer.fit(FLEET)
    fs.plot.spectrum(fit, ax, unit="MW")
    assert "MW" in ax.get_ylabel()
    curves = fit.coherent, fit.random, fit.measured, fit.fitted
    for line, curve in zip(ax.lines, curves, strict=True):
        np.testing.assert_array_equal(line.get_data(), [1 / fit.frequency, curve])


def test_a_long_series_keeps_its_extremes(ax):
    spike = np.where(np.arange(100_000) == 54_321, 9.0, 0)
    [line] = fs.plot.series(spike, 1, ax).lines
    assert len(line.get_ydata()) < 10_000 and line.get_ydata().max() == 9


def test_site_names_stay_text(ax):
    names = [r"$\broken{$", "_hidden"]
    fs.plot.spectrum(fs.spectra.band_spectrum(fs.Fleet(FLEET.power[:, :2], 600, names=names)), ax)
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == names


def test_the_wrong_result_is_named(ax):
    with pytest.raises(ValueError, match="draws a Modes, not a Fleet"):
        fs.plot.modes(FLEET, ax)


SINGLE = {
    "cases": lambda: fs.batch.magnitudes(FLEET, cases=np.eye(12) + 1, spans="1h"),
    "growth": lambda: fs.upscaling.growth(FLEET, factor=3, spans="1h"),
    "row": lambda: fs.Fleet(FLEET.power[:1], 600),
    "frequency": lambda: fs.spectra.CoherenceIndex(
        **{
            name: value[1:2] if isinstance(value, np.ndarray) else value
            for name, value in vars(fs.spectra.coherence_index(FLEET, segment="6h")).items()
        }
    ),
}


@pytest.mark.parametrize("name", SINGLE)
def test_a_single_point_is_seen(name, ax):
    SINGLE[name]().plot(ax=ax)
    assert ax.lines and all(line.get_marker() != "None" for line in ax.lines)
    for interval in ax.collections:
        assert interval.get_linewidth() > 1

"""The picture of any result: its own if it has one, and otherwise that of its table."""

from collections.abc import Callable
from typing import Any

from fastsmooth._core.results import Result
from fastsmooth.plot import _frequency, _ramps, _space, _studies, _time
from fastsmooth.plot._style import Axes
from fastsmooth.plot._tables import draw_sweep, draw_table


def _fleet(fleet: Any, ax: "Axes | None", **options: Any) -> Axes:
    return _time.series(fleet, ax=ax, **options)


def _report(report: Any, ax: "Axes | None", **options: Any) -> Axes:
    return result(report.spectrum, ax, **{"unit": report.unit, **options})


def _control(control: Any, ax: "Axes | None", **options: Any) -> Axes:
    draw: Callable[..., Axes] = _time.frequency_control if len(control.generator) else draw_table
    return draw(control, ax, **options)


def _cells(cells: Any, ax: "Axes | None", positions: Any = None) -> Axes:
    return _space.voronoi(cells, positions, ax)


# By package and class, since fastsmooth.sweep cannot be imported without its extra.
_PICTURES: dict[str, Callable[..., Axes]] = {
    "Fleet": _fleet,
    "grid.Commitment": _time.commitment,
    "grid.Droughts": _ramps.droughts,
    "grid.FrequencyControl": _control,
    "koopman.Modes": _frequency.modes,
    "koopman.SmoothingIndex": _frequency.indexes,
    "ramps.ChangeDensity": _ramps.density,
    "ramps.Magnitudes": _ramps.magnitudes,
    "ramps.ReturnLevels": _ramps.return_levels,
    "report.Report": _report,
    "siting.RegionStudy": _studies.region_study,
    "spatial.VoronoiCells": _cells,
    "spectra.BandSpectrum": _frequency.spectrum,
    "spectra.CoherenceIndex": _frequency.indexes,
    "spectra.DistanceCorrelation": _space.correlation,
    "spectra.SmoothingSpectrum": _frequency.spectrum,
    "sweep.Sweep": draw_sweep,
    "transfer.RampFit": _frequency.transfer_curve,
    "transfer.TransferFit": _frequency.spectrum,
    "upscaling.Comparison": _studies.comparison,
    "upscaling.Growth": _ramps.growth,
}


def result(result: Result, ax: "Axes | None" = None, **options: Any) -> Axes:
    """Draw any result, as its own method ``plot`` does.

    Args:
        result: A result of any function of this package, or a ``Fleet``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        **options: ``columns=`` draws those columns of ``to_pandas()``. Other options go to the
            result's own picture in this module, if it has one.

    Returns:
        The axes.

    See Also:
        fastsmooth.plot.series: Draws a plain array or table of series.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from fastsmooth import wind
        >>> result(wind.Turbine().curve, Figure().subplots()).get_xlabel()
        'Speed (m/s)'
    """
    if not isinstance(result, Result):
        raise ValueError(f"this draws a result of fastsmooth, not a {type(result).__name__}")
    kind = type(result)
    name = ".".join([*kind.__module__.split(".")[1:2], kind.__name__])
    draw: Callable[..., Axes] = _PICTURES.get(name, draw_table)
    if "columns" in options and draw is not draw_sweep:
        draw = draw_table
    return draw(result, ax, **options)

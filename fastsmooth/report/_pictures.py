"""The report's pictures, as PNG files in memory. They use no global state of matplotlib."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from fastsmooth import plot
from fastsmooth._core.extras import require
from fastsmooth._core.types import Floats
from fastsmooth._input import Fleet, approximate_duration
from fastsmooth.plot._theme import BLUE, GREY, ORANGE, PALE, labelled, styled
from fastsmooth.report._format import FEW_GAPS
from fastsmooth.report._phrases import (
    energy_unit,
    is_single,
    is_upper_bound,
    leading_ramps,
    net_load_names,
)
from fastsmooth.report._report import Report, shares_of

_STEPS_IN_DETAIL = 300

# How much is shown to either side of a ramp: some spans, and at least some steps.
_SPANS_AROUND, _STEPS_AROUND = 6, 24


def series(report: Report) -> bytes:
    """Draw the whole record."""
    figure, (ax,) = _figure(1)
    _draw_series(report, slice(None), ax)
    return _png(figure)


def largest(report: Report) -> bytes | None:
    """Draw the time around the largest ramp."""
    if not (places := leading_ramps(report)):
        return None
    first, steps = (
        report.largest_ramps.first[places[0]],
        round(report.leading_span / report.fleet.dt),
    )
    around = max(_SPANS_AROUND * steps, _STEPS_AROUND)
    rows = slice(max(first - around, 0), first + steps + around + 1)
    figure, (ax,) = _figure(1)
    _draw_series(report, rows, ax)
    left, right = ax.get_xlim()
    shown = np.arange(len(report.mean))[rows]
    ends = np.interp([first, first + steps], shown[[0, -1]], [left, right])
    ax.axvspan(*ends, color=ORANGE, alpha=0.25, linewidth=0)
    return _png(figure)


def yearly_ramp(report: Report) -> bytes | None:
    """Draw the fitted level beside the measured peaks."""
    if not report.yearly_ramp:
        return None
    figure, (ax,) = _figure(1, height=3)
    report.yearly_ramp.plot(ax, unit=report.power_unit)
    labelled(ax, ax.get_xlabel(), ax.get_ylabel(), legend_above=True)
    return _png(figure)


def hours(report: Report) -> bytes | None:
    """Draw the rises and the falls by hour."""
    if not (found := report.hourly_ramps):
        return None
    figure, (ax,) = _figure(1, height=3)
    middles = np.add(found.groups or (), 0.5)
    ax.bar(middles, found.up.ravel(), color=BLUE, label="Rise")
    ax.bar(middles, -found.down.ravel(), color=ORANGE, label="Fall")
    ax.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    ax.set_xlim(0, 24)
    labelled(styled(ax), "Time of day", f"95.44% ramp ({report.power_unit})", legend_above=True)
    return _png(figure)


def net_load(report: Report) -> bytes | None:
    """Draw the ramps of the load and of the net load, by span."""
    if not (found := report.net_load):
        return None
    figure, (ax,) = _figure(1)
    lines = zip(found.absolute[:, 0].T, net_load_names(report), (GREY, BLUE, ORANGE), strict=False)
    for sizes, name, color in lines:
        ax.plot(found.spans, sizes, ".-", color=color, label=name)
    ax.set_xscale("log")
    ax.set_xticks([], minor=True)
    ax.set_ylim(bottom=0)
    labelled(styled(ax), "Span", f"95.44% ramp ({report.power_unit})")
    _tick_spans(report, ax)
    return _png(figure)


def growth(report: Report) -> bytes | None:
    """Draw today's ramps and the grown fleet's."""
    # Growth in proportion needs no chart.
    if not report.growth or is_upper_bound(report):
        return None
    figure, (ax,) = _figure(1)
    plot.growth(report.growth, ax, unit=report.power_unit)
    _tick_spans(report, ax)
    return _png(figure)


def battery(report: Report) -> bytes | None:
    """Draw the batteries' power and energy by the size of the pools."""
    if not (found := report.battery) or not found.power.any() or is_single(report):
        return None
    figure, axes = _figure(2)
    for ax, name, unit in zip(
        axes, ("power", "energy"), (report.power_unit, energy_unit(report)), strict=True
    ):
        ax.plot(
            found.pools, getattr(found, name), "o-", color=BLUE, label="Limit kept at all steps"
        )
        ax.plot(
            found.pools, getattr(found, f"{name}_99"), "o--", color=ORANGE, label="At 99% of steps"
        )
        ax.set_xscale("log")
        ax.invert_xaxis()
        ax.set_xticks(found.pools, map(str, found.pools))
        ax.set_xticks([], minor=True)
        ax.set_ylim(bottom=0)
        labelled(styled(ax), "Number of batteries", f"Sum of the batteries' {name} ({unit})")
    return _png(figure)


def availability(report: Report) -> bytes | None:
    """Draw how much of the fleet has a value, unless that is nearly all of it."""
    if (is_known := ~np.isnan(report.measured.power)).mean() > 1 - FEW_GAPS:
        return None
    figure, (ax,) = _figure(1, height=2.5)
    plot.series(_excerpt(report, 100 * is_known @ shares_of(report.fleet), slice(None)), ax=ax)
    ax.set_ylim(0, 105)
    ax.set_ylabel(f"Measured (% of {'sites' if report.fleet.capacity is None else 'capacity'})")
    return _png(figure)


def spectrum(report: Report) -> bytes | None:
    """Draw the smoothing spectrum beside the transfer curve."""
    if report.spectrum is None:
        return None
    figure, (left, right) = _figure(2)
    plot.spectrum(report.spectrum, left, unit=report.unit)
    plot.transfer_curve(report.spectrum, right)
    return _png(figure)


def indexes(report: Report) -> bytes | None:
    """Draw both indexes by both methods."""
    results = [result for result in (report.koopman_index, report.spectral_index) if result]
    figure, (left, right) = _figure(2)
    for result in results:
        plot.indexes(result, left, index="coherence")
        plot.indexes(result, right, index="ratio")
    return _png(figure) if results else None


def ramps(report: Report) -> bytes:
    """Draw the magnitudes of a site and of the fleet."""
    figure, (ax,) = _figure(1)
    fleet = "Mean of the sites" if report.fleet.capacity is None else "Fleet"
    if is_single(report):
        plot.magnitudes(report.fleet_ramps, ax, unit=report.unit)
    else:
        plot.magnitudes(report.fleet_ramps, ax, unit=report.unit, label=fleet)
        plot.magnitudes(report.site_ramps, ax, unit=report.unit, label="One site")
    _tick_spans(report, ax)
    return _png(figure)


def voronoi(report: Report) -> bytes | None:
    """Draw the cells beside the filtered mean."""
    if report.cells is None or report.voronoi_mean is None:
        return None
    figure, (left, right) = _figure(2, width_ratios=(2, 3))
    plot.voronoi(report.cells, report.fleet, left)
    rows = _liveliest(report.mean)
    right.set_prop_cycle(color=[PALE, BLUE])
    unfiltered = report.fleet.power @ report.cells.weight
    for label, mean in ("Mean by area", unfiltered), ("Voronoi-filtered", report.voronoi_mean):
        plot.series(_excerpt(report, mean, rows), ax=right, unit=report.unit, label=label)
    # Wide enough to show behind the filtered mean where the two are alike.
    right.lines[0].set_linewidth(2.5)
    return _png(figure)


def _tick_spans(report: Report, ax: Any) -> None:
    """Mark the spans of the tables, so that a reader finds each row in the chart."""
    spans = report.fleet_ramps.spans
    ax.set_xticks(spans, map(approximate_duration, spans), size="small")


def _draw_series(report: Report, rows: slice, ax: Any) -> None:
    values = report.measured.power
    mean = np.where(np.isnan(values).all(axis=1), np.nan, report.mean)
    plot.series(_excerpt(report, values, rows), ax=ax, unit=report.unit, mean=mean[rows])
    if report.fleet.capacity is None:
        ax.set_ylabel(f"Value ({report.unit})", parse_math=False)


def _liveliest(mean: Floats) -> slice:
    size = min(_STEPS_IN_DETAIL, len(mean) - 1)
    travelled = np.append(0, np.abs(np.diff(mean)).cumsum())
    start = int(np.argmax(travelled[size:] - travelled[:-size]))
    return slice(start, start + size + 1)


def _excerpt(report: Report, values: Floats, rows: slice) -> Fleet:
    fleet = report.fleet
    time = None if fleet.time is None else fleet.time[rows]
    if values.ndim == 1:
        return Fleet(values[rows], fleet.dt, time)
    return replace(fleet, power=values[rows], time=time)


def _figure(columns: int, height: float = 3.7, **options: Any) -> tuple[Any, Any]:
    figure = require("matplotlib.figure").Figure((10, height), layout="constrained")
    return figure, figure.subplots(1, columns, squeeze=False, **options).ravel()


def _png(figure: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=150, metadata={"Software": None})
    return file.getvalue()

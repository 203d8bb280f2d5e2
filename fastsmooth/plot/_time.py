"""Pictures by time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.extras import require
from fastsmooth._core.types import Duration, Floats, Series
from fastsmooth._input import read_panel
from fastsmooth._input.alignment import values_beside
from fastsmooth._input.timeline import Timeline
from fastsmooth.grid import Commitment, FrequencyControl
from fastsmooth.plot._style import Axes, labelled, prepared
from fastsmooth.plot._theme import BLUE, GREEN, GREY, INPUT_UNIT, ORANGE, PALE, RED

_MOST_SITES = 12
_MOST_POINTS = 4000


def series(
    power: Series,
    dt: Duration | None = None,
    ax: "Axes | None" = None,
    *,
    unit: str = INPUT_UNIT,
    label: str | None = None,
    mean: Series | None = None,
) -> Axes:
    """Draw one series under ``label``, or up to twelve sites in grey behind the mean of all.

    Args:
        power: ``(time, sites)`` or ``(time,)`` values in any unit. The mean is of the sites that
            have a value.
        dt: The step in seconds, or as text. Read from a time index if left out.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.
        label: The legend's name for the one series, or for the mean.
        mean: ``(time,)`` values in the unit of ``power``, to draw in place of the plain mean.

    Returns:
        The axes.

    See Also:
        fastsmooth.plot.result: Draws any result that is not a series.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = series(fleet)
    """
    panel = read_panel(power, dt, pools=False)
    ax = prepared(ax, panel)
    time, time_label = _time_axis(ax, panel.container.time_labels, panel.length, panel.dt)
    if panel.sites > 1:
        shown = np.unique(np.linspace(0, panel.sites - 1, _MOST_SITES).round().astype(int))
        entry = "Sites" if len(shown) == panel.sites else f"{len(shown)} of {panel.sites} sites"
        for site in shown:
            _trace(ax, time, panel.values[:, site], color=PALE, linewidth=0.5, label=entry)
            entry = ""
    if mean is None:
        known = np.count_nonzero(~np.isnan(panel.values), axis=1)
        mean = np.nansum(panel.values, axis=1, dtype=np.float64) / np.where(known, known, np.nan)
    else:
        mean = values_beside(panel, mean, "mean")[:, 0]
    _trace(ax, time, mean, linewidth=1.3, label=label or ("Mean" if panel.sites > 1 else ""))
    return labelled(ax, time_label, f"Output ({unit})", legend_above=True)


def frequency_control(result: FrequencyControl, ax: "Axes | None" = None) -> Axes:
    """Draw the trace of ``grid.simulate_lfc``: net load, generator, battery and tie-line error.

    Args:
        result: The result of ``grid.simulate_lfc``, with its series.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    See Also:
        fastsmooth.grid.simulate_lfc: Simulates the control.

    Examples:
        >>> import fastsmooth as fs
        >>> control = fs.grid.simulate_lfc([500, 540, 560], "10s", minimum=200, maximum=900)
        >>> ax = frequency_control(control)
    """
    ax = prepared(ax, result, FrequencyControl)
    if not len(result.generator):
        raise ValueError("this result is a summary; call simulate_lfc with series=True")
    time, time_label = _time_axis(ax, result.time, len(result.generator), result.dt)
    _trace(ax, time, result.net_load, color=PALE, label="Net load")
    _trace(ax, time, result.generator, color=BLUE, label="Generator")
    _trace(ax, time, result.tie_line, color=RED, linewidth=1, label="Tie-line error")
    if np.nan_to_num(result.battery).any():
        _trace(ax, time, result.battery, color=GREEN, linewidth=1, label="Battery")
    return labelled(ax, time_label, "Power (MW)", legend_above=True)


def commitment(result: Commitment, ax: "Axes | None" = None) -> Axes:
    """Draw how ``grid.commit_units`` meets the demand, with the curtailment on top.

    Args:
        result: The result of ``grid.commit_units``.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    See Also:
        fastsmooth.grid.commit_units: Finds the schedule.

    Examples:
        >>> import fastsmooth as fs
        >>> coal = fs.grid.Unit(40, 100, marginal_cost=20)
        >>> ax = commitment(fs.grid.commit_units([90, 60], "1h", units=[coal], renewable=30))
    """
    ax = prepared(ax, result, Commitment)
    time, time_label = _time_axis(ax, result.time, len(result.demand), result.dt)
    ax.stackplot(
        time,
        [result.output.sum(axis=1), result.renewable, result.curtailment],
        labels=["Units", "Renewable", "Curtailed"],
        colors=[PALE, GREEN, ORANGE],
        step="mid",
    )
    ax.step(time, result.demand, where="mid", color=GREY, label="Demand")
    return labelled(ax, time_label, "Power (MW)", legend_above=True)


def _time_axis(ax: Axes, labels: Any, steps: int, dt: float) -> tuple[NDArray[Any], str]:
    """Return the places of the steps, as dates where there are any, and the axis label."""
    ax.margins(x=0)
    timeline = Timeline.of(labels)
    if timeline is None or timeline.stamps.dtype.kind != "M":
        units = (86400, "days"), (3600, "h"), (60, "min"), (0, "s")
        size, unit = next((size or 1, unit) for size, unit in units if steps * dt >= 3 * size)
        return np.arange(steps) * dt / size, f"Time ({unit})"
    return timeline.stamps, date_axis(ax, timeline.zone, timeline.describe(0).split()[0])


def date_axis(ax: Axes, zone: Any, day: str) -> str:
    """Give the horizontal axis ticks of dates in a zone, and return its label."""
    dates = require("matplotlib.dates")
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    # The formatter's own date is that of the last tick, which may lie in the next month.
    formatter = dates.ConciseDateFormatter(locator, zone, show_offset=False)
    # A bare day of the month could be read as an hour.
    formatter.formats[2] = formatter.zero_formats[2] = formatter.zero_formats[3] = "%b %d"
    ax.xaxis.set_major_formatter(formatter)
    return f"Time from {day}" + (f" ({zone})" if zone else "")


def _trace(ax: Axes, time: NDArray[Any], values: Floats, **style: Any) -> None:
    """Draw a line. Of a long one only the extremes of short runs are kept, which looks the same."""
    if len(values) > _MOST_POINTS:
        starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        time, values = np.repeat(time[starts], 2), np.column_stack(extremes).ravel()
    ax.plot(time, values, **style)

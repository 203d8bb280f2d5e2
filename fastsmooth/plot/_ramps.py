"""Pictures of ramps and droughts."""

import math
from typing import Any, get_args

import numpy as np

from fastsmooth._input import approximate_duration
from fastsmooth._input.timeline import DAY, Timeline
from fastsmooth.grid import Droughts
from fastsmooth.plot._style import (
    Axes,
    band,
    duration_axis,
    field_of,
    labelled,
    prepared,
    site_styles,
)
from fastsmooth.plot._theme import BLUE, GREY, INPUT_UNIT
from fastsmooth.plot._time import date_axis
from fastsmooth.ramps import ChangeDensity, Magnitudes, ReturnLevels
from fastsmooth.ramps._spans import Direction
from fastsmooth.upscaling import Growth

_DASHES = ("-", "--", ":", "-.")
_CHARACTERS_ACROSS = 70


def density(
    result: ChangeDensity,
    ax: "Axes | None" = None,
    *,
    unit: str = INPUT_UNIT,
    cumulative: bool = False,
    label: str | None = None,
) -> Axes:
    """Draw each site's distribution of changes, also known as its umbrella curve.

    Args:
        result: The result of ``ramps.density``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.
        cumulative: Whether to draw the share of changes below each size.
        label: The legend's name for a single series, or for many sites drawn alike.

    Returns:
        The axes.

    See Also:
        fastsmooth.ramps.density: Measures the distribution.
        fastsmooth.plot.magnitudes: Its quantiles, by span.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 500, "10min", seed=0)
        >>> ax = density(fs.ramps.density(fleet, span="1h"))
    """
    ax = prepared(ax, result, ChangeDensity)
    change, values = result.change, result.density
    if cumulative:
        change, values = result.edges[1:], result.cumulative
    else:
        ax.set_yscale("log", nonpositive="mask")
    by_site = values.reshape(len(change), -1).T
    for curve, style in zip(by_site, site_styles(result.names, label), strict=True):
        ax.plot(change, curve, ".-", markersize=3, **style)
    up = "Share of changes below" if cumulative else f"Probability density (1 / {unit})"
    return labelled(ax, f"Change over {approximate_duration(result.span)} ({unit})", up)


def magnitudes(
    result: Magnitudes,
    ax: "Axes | None" = None,
    *,
    unit: str = INPUT_UNIT,
    direction: Direction = "absolute",
    label: str | None = None,
) -> Axes:
    """Draw the magnitudes by span, or by group if there are groups.

    Each probability has its own kind of dash. An interval is shaded.

    Args:
        result: The result of ``ramps.magnitudes``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.
        direction: "absolute", "up" or "down".
        label: The legend's name for a single series, or for many sites drawn alike.

    Returns:
        The axes.

    See Also:
        fastsmooth.ramps.magnitudes: Measures the magnitudes.
        fastsmooth.plot.density: The whole distribution of the changes.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 500, "10min", seed=0)
        >>> ax = magnitudes(fs.ramps.magnitudes(fleet, spans=["10min", "1h"]))
    """
    ax = prepared(ax, result, Magnitudes)
    values = field_of(result, direction, "direction", get_args(Direction))
    if result.groups is None:
        places, spans = np.sort(result.spans), [""]
    else:
        places = np.arange(len(result.groups), dtype=np.float64)
        spans = [approximate_duration(span) for span in result.spans]
    curves = _as_curves(result, values)
    has_interval = direction == "absolute" and result.low is not None
    ends = [_as_curves(result, end) for end in (result.low, result.high) if has_interval]

    for site, style in enumerate(site_styles(result.names, label)):
        name = style.pop("label")
        for span, span_name in enumerate(spans):
            own = dict(style)
            for row, probability in enumerate(result.probabilities):
                # The first site's entries explain the dashes. The others need only their colour.
                entry = ", ".join(filter(None, [name, span_name, f"{100 * probability:g}%"]))
                entry = entry if not site or (name and not row) else ""
                dash = _DASHES[row % len(_DASHES)]
                curve = curves[span, row, site]
                [line] = ax.plot(places, curve, dash, marker=".", label=entry, **own)
                own["color"] = line.get_color()
                if has_interval:
                    low, high = (end[span, row, site] for end in ends)
                    band(ax, places, low, high, own["color"], "")
    ax.update_datalim([(1, 0)], updatex=False)
    ax.autoscale_view()
    if result.groups is None:
        duration_axis(ax)
    else:
        _group_axis(ax, result.groups)
    return labelled(ax, "Span" if result.groups is None else "Group", f"Ramp magnitude ({unit})")


def _as_curves(result: Magnitudes, values: Any) -> Any:
    """Return a field as ``(spans, probabilities, sites, groups)``.

    Without groups, the spans are the last axis, in rising order, and the first has one entry.
    """
    if result.groups is None:
        values = values[np.argsort(result.spans), None]
    return np.moveaxis(values.reshape(*values.shape[:3], -1), 0, -1)


def _group_axis(ax: Axes, groups: tuple[Any, ...]) -> None:
    """Name as many of the groups along the horizontal axis as there is room for."""
    names = [str(group) for group in groups]
    stride = math.ceil(len(names) * (max(map(len, names)) + 2) / _CHARACTERS_ACROSS)
    ax.set_xticks(range(0, len(names), stride), names[::stride], parse_math=False)


def return_levels(
    result: ReturnLevels, ax: "Axes | None" = None, *, unit: str = INPUT_UNIT
) -> Axes:
    """Draw the levels by period with their interval, and the record's peaks as dots."""
    ax = prepared(ax, result, ReturnLevels)
    order = np.argsort(result.periods)
    periods, is_single = result.periods[order], len(result.names) == 1
    level, low, high = (
        values.reshape(len(order), -1)[order].T
        for values in (result.level, result.low, result.high)
    )
    for site, style in enumerate(site_styles(result.names, "Fitted" if is_single else None)):
        [line] = ax.plot(periods, level[site], "s-", markersize=4, **style)
        color, peaks = line.get_color(), result.peaks[site]
        interval = f"{100 * result.confidence:g}% interval" if is_single else ""
        band(ax, periods, low[site], high[site], color, interval)
        # The record saw its k-th largest peak reached k times.
        seen_every = result.measured[site] / np.arange(1, len(peaks) + 1)
        ax.plot(seen_every, peaks, ".", color=color, label="Measured peaks" if is_single else "")
    duration_axis(ax)
    return labelled(ax, "Return period", f"Ramp over {approximate_duration(result.span)} ({unit})")


def droughts(result: Droughts, ax: "Axes | None" = None) -> Axes:
    """Draw each drought as a line at its start, as high as it is long."""
    ax = prepared(ax, result, Droughts)
    timeline, starts, across = Timeline.of(result.start), np.asarray(result.start), "Start"
    if timeline and timeline.stamps.dtype.kind == "m":
        starts, across = timeline.stamps / np.timedelta64(1, "s"), "Start (s)"
    elif timeline and len(starts := timeline.stamps):
        across = date_axis(ax, timeline.zone, timeline.describe(int(starts.argmin()))[:10])
    size, unit = (DAY, "days") if result.duration.max(initial=0) > 3 * DAY else (DAY / 24, "h")
    for site, style in enumerate(site_styles(result.names)):
        own = result.site == site
        ax.vlines(starts[own], 0, result.duration[own] / size, **{"color": f"C{site}", **style})
    ax.set_ylim(bottom=0)
    return labelled(ax, across, f"Duration ({unit})")


def growth(result: Growth, ax: "Axes | None" = None, *, unit: str = INPUT_UNIT) -> Axes:
    """Draw the ramp magnitudes of today's fleet and of the grown one, with its interval, by span.

    Args:
        result: The result of ``upscaling.growth``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.

    Returns:
        The axes.

    See Also:
        fastsmooth.upscaling.growth: Predicts the grown fleet's magnitudes.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 500, "10min", seed=0)
        >>> ax = growth(fs.upscaling.growth(fleet, factor=3, spans=["10min", "1h"]), unit="MW")
    """
    ax = prepared(ax, result, Growth)
    order = np.argsort(result.spans)
    spans, low, high = result.spans[order], result.low[order], result.high[order]
    grown = f"{result.factor:.3g} times as large"
    ax.plot(spans, result.magnitude[order], ".-", color=BLUE, label=grown, zorder=3)
    interval = f"{result.confidence:.0%} interval"
    band(ax, spans, low, high, BLUE, interval)
    ax.plot(spans, result.present[order], ".-", color=GREY, label="Today")
    ax.set_ylim(bottom=0)
    duration_axis(ax)
    return labelled(ax, "Span", f"{100 * result.probability:g}% ramp magnitude ({unit})")

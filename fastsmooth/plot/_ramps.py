"""Pictures of ramps."""

import numpy as np

from fastsmooth._input import approximate_duration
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
from fastsmooth.ramps import ChangeDensity, Magnitudes
from fastsmooth.upscaling import Growth

_DASHES = ("-", "--", ":", "-.")


def density(
    result: ChangeDensity,
    ax: "Axes | None" = None,
    *,
    unit: str = INPUT_UNIT,
    cumulative: bool = False,
    label: str | None = None,
) -> Axes:
    """Draw umbrella curves, one a site, or with ``cumulative`` the share of changes below a size.

    Args:
        result: Of ``ramps.density``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.
        cumulative: Whether to draw the share of changes below each size.
        label: The legend's name for a single series, or for a crowd of sites.

    Returns:
        The axes.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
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
    direction: str = "absolute",
    label: str | None = None,
) -> Axes:
    """Draw the "absolute", "up" or "down" magnitudes by span, with one kind of dash a probability.

    Args:
        result: Of ``ramps.magnitudes``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.
        direction: "absolute", "up" or "down".
        label: The legend's name for a single series, or for a crowd of sites.

    Returns:
        The axes.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = magnitudes(fs.ramps.magnitudes(fleet, spans=["10min", "1h"]))
    """
    ax = prepared(ax, result, Magnitudes)
    values = field_of(result, direction, "direction", ("absolute", "up", "down"))
    order = np.argsort(result.spans)
    by_site = values.reshape(*values.shape[:2], -1)[order].T
    for place, style in enumerate(site_styles(result.names, label)):
        name = style.pop("label")
        for row, probability in enumerate(result.probabilities):
            # The first site's entries explain the dashes, and the others need only their colour.
            entry = ", ".join(filter(None, [name, f"{100 * probability:g}%"]))
            entry = entry if not place or (name and not row) else ""
            dash = _DASHES[row % len(_DASHES)]
            [line] = ax.plot(
                result.spans[order], by_site[place, row], dash, marker=".", label=entry, **style
            )
            style["color"] = line.get_color()
    ax.update_datalim([(1, 0)], updatex=False)
    ax.autoscale_view()
    duration_axis(ax)
    return labelled(ax, "Span", f"Ramp magnitude ({unit})")


def growth(result: Growth, ax: "Axes | None" = None, *, unit: str = INPUT_UNIT) -> Axes:
    """Draw the ramp magnitudes of today's fleet and of the grown one, with its interval, by span.

    Args:
        result: Of ``upscaling.growth``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.

    Returns:
        The axes.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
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

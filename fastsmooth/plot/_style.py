"""What all pictures share: colours, labels, legends and axes of durations."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._core.types import Floats
from fastsmooth._input import approximate_duration, choice
from fastsmooth._input.durations import ROUND_DURATIONS
from fastsmooth.plot._theme import PALE, styled
from fastsmooth.plot._theme import labelled as with_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes as _Axes

Axes: TypeAlias = "_Axes"

_MOST_NAMED_SITES = 8
_MOST_TICKS = 7

# The ticks that get a place first.
_MAIN_DURATIONS = (31536000, 86400, 3600, 60, 1, 315360000, 2592000, 604800, 21600, 600, 10)


def prepared(ax: "Axes | None", result: object, *kinds: type) -> Axes:
    """Check that the result is one of ``kinds``, and return styled axes."""
    if kinds and not isinstance(result, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise ValueError(f"this picture draws a {wanted}, not a {type(result).__name__}")
    if ax is None:
        ax = require("matplotlib.pyplot").subplots(layout="constrained")[1]
    return styled(ax)


def labelled(ax: Axes, across: str, up: str, *, legend_above: bool = False) -> Axes:
    """Finish a picture with labels and a legend. Lines too short to be seen get markers."""
    for line in ax.lines:
        is_drawn = np.isfinite(np.asarray(line.get_xydata())).all(axis=1)
        if line.get_marker() == "None" and not (is_drawn[1:] & is_drawn[:-1]).any():
            line.set(marker="o", markersize=4)
    return with_labels(ax, across, up, legend_above=legend_above)


def band(ax: Axes, places: Any, low: Any, high: Any, color: Any, label: str) -> None:
    """Shade an interval. At a single place it has no area, and is drawn as a bar."""
    if len(places) == 1:
        ax.vlines(places, low, high, color, alpha=0.2, linewidth=10, label=label)
    else:
        ax.fill_between(places, low, high, color=color, alpha=0.2, linewidth=0, label=label)


def duration_axis(ax: Axes) -> None:
    """Make the horizontal axis, whose data are seconds, logarithmic, with ticks such as "1 h"."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    room = np.log(high / low) / _MOST_TICKS
    ticks: list[float] = []
    # With a single duration, that is the tick which matters.
    only = [ax.dataLim.x0] if ax.dataLim.width == 0 else []
    for tick in (*only, *_MAIN_DURATIONS, *ROUND_DURATIONS):
        if low <= tick <= high and all(abs(np.log(tick / other)) > room for other in ticks):
            ticks.append(tick)
    ticks = sorted(ticks) or [float(np.sqrt(low * high))]
    ax.set_xticks(ticks, [approximate_duration(tick) for tick in ticks])
    ax.set_xticks([], minor=True)


def logarithmic_height(ax: Axes) -> None:
    """Make the vertical axis logarithmic, with ticks such as "0.2" in place of powers of ten."""
    ax.set_yscale("log", nonpositive="mask")
    low, high = ax.get_ylim()
    ticker = require("matplotlib.ticker")
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(ticker.NullFormatter() if high > 5 * low else "{x:g}")


def distance_unit(metres: Floats) -> tuple[float, str]:
    """Return the size in metres and the name of a unit that suits these distances."""
    return (1000.0, "km") if np.ptp(metres) > 3000 else (1.0, "m")


def site_styles(names: Sequence[Any], label: str | None = None) -> Iterator[dict[str, Any]]:
    """Yield one line style per site: a few sites get colours and names, many are drawn alike."""
    for place, name in enumerate(names):
        if len(names) == 1:
            yield {"label": label}
        elif len(names) <= _MOST_NAMED_SITES:
            # A legend hides labels that start with an underscore.
            yield {"label": f" {name}" if str(name).startswith("_") else str(name)}
        else:
            shared = None if place else label or f"{len(names)} sites"
            yield {"label": shared, "color": PALE, "linewidth": 0.7, "zorder": 1}


def field_of(result: object, name: str, option: str, allowed: Sequence[str]) -> Floats:
    """Return the field that an option names."""
    return np.asarray(getattr(result, choice(name, option, allowed)))

"""Pictures of studies with many cases."""

from typing import Literal

import numpy as np

from fastsmooth.plot._style import Axes, distance_unit, field_of, labelled, prepared
from fastsmooth.plot._theme import BLUE, RED
from fastsmooth.siting import RegionStudy
from fastsmooth.upscaling import Comparison

_ERROR_LABELS = {
    "ramp_error": "Ramp error, mean |ln(estimated / measured)|",
    "spectrum_error": "Spectrum error, mean |ln(estimated / measured)|",
    "rmse": "Root mean square error (unit of the per-unit input)",
}


def region_study(
    result: RegionStudy,
    ax: "Axes | None" = None,
    *,
    by: Literal["region_count", "max_distance"] = "region_count",
) -> Axes:
    """Draw each case's normalised index against its number of regions, or against its extent.

    Args:
        result: The result of ``siting.region_study``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        by: "region_count", or "max_distance" for a study that was given positions.

    Returns:
        The axes.

    See Also:
        fastsmooth.siting.region_study: Measures the index of each case.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 500, "10min", seed=0)
        >>> study = fs.siting.region_study(fleet, regions=list("aaabbb"), total=3, section="2h")
        >>> ax = region_study(study)
    """
    ax = prepared(ax, result, RegionStudy)
    across = field_of(result, by, "by", ("region_count", "max_distance"))
    up = "Integrated coherence (share of the largest)"
    if by == "max_distance":
        if result.max_distance is None:
            raise ValueError("by='max_distance' needs a study that was given positions")
        size, unit = distance_unit(across)
        ax.plot(across / size, result.normalized, "o", color=BLUE, alpha=0.6, label="Cases")
        return labelled(ax, f"Largest distance between sites ({unit})", up)
    counts = np.unique(across)
    means = [result.normalized[across == count].mean() for count in counts]
    ax.plot(across, result.normalized, "o", color=BLUE, alpha=0.5, label="Cases")
    ax.plot(counts, means, "_-", color=RED, label="Mean")
    ax.set_xticks(counts)
    return labelled(ax, "Number of regions", up)


def comparison(
    result: Comparison,
    ax: "Axes | None" = None,
    *,
    error: Literal["ramp_error", "spectrum_error", "rmse"] = "ramp_error",
) -> Axes:
    """Draw each method's error as a bar, with the best method on top.

    Args:
        result: The result of ``upscaling.compare``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        error: "ramp_error", "spectrum_error" or "rmse".

    Returns:
        The axes.

    See Also:
        fastsmooth.upscaling.compare: Scores the methods.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 500, "10min", seed=0)
        >>> ax = comparison(fs.upscaling.compare(fleet, samples=3, draws=2))
    """
    ax = prepared(ax, result, Comparison)
    errors = field_of(result, error, "error", tuple(_ERROR_LABELS))
    order = np.argsort(errors)[::-1]
    lengths = np.where(np.isfinite(errors), errors, 0)[order]
    bars = ax.barh(np.arange(len(order)), lengths, color=BLUE, height=0.65)
    ax.bar_label(bars, [f"{value:.3g}" for value in errors[order]], padding=3, fontsize="small")
    ax.set_yticks(range(len(order)), [result.methods[row] for row in order], parse_math=False)
    ax.grid(False, axis="y")
    ax.margins(x=0.1)
    return labelled(ax, _ERROR_LABELS[error], "Method")

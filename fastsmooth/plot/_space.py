"""Maps, and pictures by distance."""

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._core.types import Floats, PerSite
from fastsmooth._input import DataError, as_positions
from fastsmooth.plot._style import Axes, distance_unit, labelled, prepared
from fastsmooth.plot._theme import BLUE, RED
from fastsmooth.spatial import VoronoiCells
from fastsmooth.spectra import DistanceCorrelation


def voronoi(
    result: VoronoiCells, positions: PerSite | None = None, ax: "Axes | None" = None
) -> Axes:
    """Draw a map of the sites at ``positions``, with each cell shaded by its weight.

    Args:
        result: The result of ``spatial.voronoi_cells``.
        positions: ``(sites, 2)`` metres east and north, or a ``Fleet``, to mark the sites.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    See Also:
        fastsmooth.spatial.voronoi_cells: Finds the cells.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = voronoi(fs.spatial.voronoi_cells(fleet), fleet)
    """
    ax = prepared(ax, result, VoronoiCells)
    corners = np.vstack([ring for rings in result.outlines for ring in rings])
    size, unit = distance_unit(corners - corners.min(axis=0))
    path = require("matplotlib.path").Path
    shapes = [
        path.make_compound_path(*(path(ring / size, closed=True) for ring in _oriented(rings)))
        for rings in result.outlines
    ]
    cells = require("matplotlib.collections").PathCollection(
        shapes, array=100 * result.weight, cmap="Blues", edgecolors="white", linewidths=0.6
    )
    # The palest end of the colour map would hide small cells against the paper.
    cells.set_clim(-20 * result.weight.max(), 130 * result.weight.max())
    ax.add_collection(cells)
    ax.autoscale_view()
    if (positions := getattr(positions, "positions", positions)) is not None:
        points = as_positions(
            list(positions.values()) if isinstance(positions, dict) else positions
        )
        if len(points) != len(result.area):
            raise DataError(f"positions has {len(points)} sites, but there are {len(shapes)} cells")
        ax.plot(*(points / size).T, "o", color="black", markersize=3 if len(points) < 100 else 1.5)
    bar = ax.figure.colorbar(cells, ax=ax, label="Weight (%)", shrink=0.8)
    bar.ax.set_ylim(0, 100 * result.weight.max())
    ax.set_aspect("equal", adjustable="datalim")
    ax.grid(False)
    ax.locator_params(nbins=5)
    ax.ticklabel_format(useOffset=False, style="plain")
    return labelled(ax, f"East ({unit})", f"North ({unit})")


def _oriented(rings: tuple[Floats, ...]) -> list[Floats]:
    """Turn holes the other way round than the rings about them, so that they are left unfilled."""
    path = require("matplotlib.path").Path
    turned = []
    for ring in rings:
        depth = sum(path(other).contains_point(ring[0]) for other in rings if other is not ring)
        east, north = (ring - ring[0]).T
        is_clockwise = east[:-1] @ north[1:] < east[1:] @ north[:-1]
        turned.append(ring if is_clockwise == depth % 2 else ring[::-1])
    return turned


def correlation(result: DistanceCorrelation, ax: "Axes | None" = None) -> Axes:
    """Draw each pair's correlation by its distance, with the fitted exponential.

    Args:
        result: The result of ``spectra.correlation_by_distance``.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    See Also:
        fastsmooth.spectra.correlation_by_distance: Measures the correlations.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = correlation(fs.spectra.correlation_by_distance(fleet))
    """
    ax = prepared(ax, result, DistanceCorrelation)
    distance = np.linspace(0, result.distance.max(), 200)[1:]
    size, unit = distance_unit(distance)
    ax.plot(result.distance / size, result.correlation, ".", color=BLUE, alpha=0.5, label="Pairs")
    if result.scale:
        label = f"Exponential, 1/e at {result.scale / size:.3g} {unit}"
        ax.plot(distance / size, np.exp(-distance / result.scale), color=RED, label=label)
    return labelled(ax, f"Distance ({unit})", "Correlation")

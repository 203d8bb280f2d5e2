"""Regions and the convex cells that divide them. Only regions that are not convex need shapely."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from fastsmooth._core.extras import require
from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input import DataError, as_floats, as_positions

_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])

# Kato et al. take points 5 km apart as independent, so a lone site stands for that much.
_LONE_SITE_SPACING = 5000.0


@dataclass(frozen=True)
class Region:
    """Land to be divided among sites.

    Attributes:
        hull: The corners of its convex hull, anticlockwise.
        shape: Its shapely geometry, or ``None`` if the hull is all of it.
    """

    hull: Floats
    shape: Any = None

    @classmethod
    def read(cls, region: Any) -> "Region":
        """Check a shapely geometry, an array of vertices, or ``(west, south, east, north)``."""
        if hasattr(region, "geom_type"):
            return cls._of_shape(region)
        numbers = as_floats(region, "region")
        if numbers.shape == (4,):
            west, south, east, north = numbers
            if west >= east or south >= north:
                raise DataError(f"region's bounds must be (west, south, east, north), not {region}")
            return cls(np.where(_SQUARE < 0, (west, south), (east, north)))
        if numbers.ndim != 2 or numbers.shape[1] != 2 or len(numbers) < 3:
            raise DataError(
                "region must be a shapely geometry, three or more (east, north) vertices, or "
                f"bounds (west, south, east, north), not of shape {numbers.shape}"
            )
        if not (area := ring_area(numbers)):
            raise DataError("region has no area; give its vertices in order around the outline")
        hull = _convex_hull(numbers)
        if np.isclose(area, ring_area(hull), rtol=1e-12, atol=0):
            return cls(hull)
        return cls._of_shape(require("shapely").Polygon(numbers))

    @classmethod
    def _of_shape(cls, shape: Any) -> "Region":
        shapely = require("shapely")
        if not shape.is_valid:
            raise DataError(f"region is not a valid polygon: {shapely.is_valid_reason(shape)}")
        if not shape.area:
            raise DataError(f"region has no area: it is a {shape.geom_type}")
        return cls(_convex_hull(as_positions(shapely.get_coordinates(shape), "region")), shape)

    @classmethod
    def around(cls, points: Floats, margin: float | None = None) -> "Region":
        """Widen the points' hull by a margin: by default half their usual spacing."""
        if margin is None and len(points) == 1:
            margin = _LONE_SITE_SPACING / 2
        elif margin is None:
            margin = float(np.median(KDTree(points).query(points, k=2)[0][:, 1])) / 2
        return cls(_convex_hull((points[:, None] + margin * _SQUARE).reshape(-1, 2)))

    def contains(self, points: Floats) -> Booleans:
        """Tell which points lie in the region or on its edge."""
        if self.shape is not None:
            return np.asarray(require("shapely").intersects_xy(self.shape, *points.T))
        inside = np.ones(len(points), bool)
        for start, edge in zip(self.hull, np.roll(self.hull, -1, axis=0) - self.hull, strict=True):
            inside &= (points - start) @ (-edge[1], edge[0]) >= 0
        return inside

    def divide(self, sites: Floats) -> list[tuple[float, tuple[Floats, ...]]]:
        """Return the area and the closed rings of each site's cell. No two sites may coincide."""
        tree = KDTree(sites)
        return [
            self._clip_to_shape(_convex_cell(self.hull, tree, site)) for site in range(len(sites))
        ]

    def _clip_to_shape(self, cell: Floats) -> tuple[float, tuple[Floats, ...]]:
        if len(cell) < 3 or not (area := ring_area(cell)):
            return 0.0, ()
        if self.shape is None:
            return area, (np.vstack([cell, cell[:1]]),)
        shapely = require("shapely")
        # The hull of the corners is valid even where rounding has put two of them out of order.
        part = shapely.MultiPoint(cell).convex_hull.intersection(self.shape)
        rings = shapely.get_rings(shapely.get_parts(part))
        return part.area, tuple(shapely.get_coordinates(ring) for ring in rings)


def ring_area(ring: Floats) -> float:
    """Return the area by the shoelace formula.

    It counts from the first corner, so that large map coordinates cost no accuracy.
    """
    east, north = (ring - ring[0]).T
    return abs(float(east[:-1] @ north[1:] - east[1:] @ north[:-1])) / 2


def _convex_hull(points: Floats) -> Floats:
    # Each axis is scaled to one, or Qhull would take a thin strip for a line.
    scaled = (points - points[0]) / np.ptp(points, axis=0)
    return np.asarray(points[ConvexHull(scaled).vertices])


def _convex_cell(hull: Floats, tree: Any, site: int) -> Floats:
    """Cut the hull along bisectors, until no corner is nearer to a site not yet dealt with.

    Unlike a triangulation, this needs no special care for one site, two, or sites in a line.
    """
    position = tree.data[site]
    corners, seen = hull - position, {site, tree.n}  # The tree answers n for "no such neighbour".
    neighbours = list(tree.query(position, k=7)[1])
    while neighbours := [other for other in dict.fromkeys(neighbours) if other not in seen]:
        seen.update(neighbours)
        for offset in tree.data[neighbours] - position:
            corners = _clip_to_half_plane(corners, corners @ offset - offset @ offset / 2)
        # Two per corner: the nearest may be a site already seen, which rounding puts just ahead.
        neighbours = list(tree.query(corners + position, k=2)[1].ravel())
    return np.asarray(corners + position)


def _clip_to_half_plane(corners: Floats, excess: Floats) -> Floats:
    """Keep the part of a convex polygon where a linear function, given at its corners, is <= 0."""
    if not (excess > 0).any():
        return corners
    kept = []
    for end in range(len(corners)):
        before, after = excess[end - 1], excess[end]
        if before * after < 0:
            kept.append((corners[end - 1] * after - corners[end] * before) / (after - before))
        if after <= 0:
            kept.append(corners[end])
    return np.reshape(kept, (-1, 2))

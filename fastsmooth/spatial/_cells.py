"""The area and the weight that each site stands for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Floats, PerSite, Table
from fastsmooth._input import DataError, Fleet, as_floats, as_positions, number, positive, warn
from fastsmooth.spatial._positions import read_positions

# Sites that spread over so many times the width of their land cannot share a unit with it.
_MOST_SPREAD = 100


@dataclass(frozen=True, repr=False, eq=False)
class VoronoiCells(Result):
    """The area and the weight of each site's cell.

    Attributes:
        area: Square metres, one per site.
        weight: Each site's share of the households, or else of the area. They add up to 1.
        outlines: For each site, the closed rings that bound its cell, each ``(corners, 2)`` in
            metres. A cell has several where the region has islands or holes, and none if it lies
            outside the region.
        names: The sites' labels, or their row numbers.
    """

    area: Floats
    weight: Floats
    outlines: tuple[tuple[Floats, ...], ...] = field(repr=False)
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return ``area`` and ``weight``, with one row per site."""
        return table({"area": self.area, "weight": self.weight}, site=self.names)


def voronoi_cells(
    positions: PerSite,
    *,
    region: Any = None,
    blocks: ArrayLike | None = None,
    households: ArrayLike | None = None,
    block_size: float = 500.0,
    min_households: float = 30,
) -> VoronoiCells:
    """Give each site the land that is nearer to it than to any other site (Kato et al.).

    That is a part of a region or, with ``blocks``, the inhabited census blocks.
    Sites at one position share its cell equally.

    Args:
        positions: ``(sites, 2)`` metres east and north, or a ``Fleet`` that has them.
        region: A shapely geometry, ``(corners, 2)`` vertices, or bounds
            ``(west, south, east, north)``, in metres. By default it is the
            sites' convex hull, widened by half the median distance between nearest neighbours.
        blocks: ``(blocks, 2)`` centres of square census blocks, in metres. A cell's area is then
            that of its blocks with at least ``min_households``. Blocks outside a given ``region``
            are left out.
        households: One count per block. Without it all blocks count, and weigh the same.
        block_size: A block's side in metres.
        min_households: The fewest households for which a block adds to the area.

    Returns:
        Each site's area in square metres, its weight, and its cell's outline.

    Raises:
        DataError: If the region is no valid outline, or has no household.
        ValueError: If ``households`` comes without ``blocks``.

    See Also:
        project: Metres from degrees. Give sites, region and blocks the same origin.
        fastsmooth.upscaling.voronoi: The filter that takes these areas and weights.

    Examples:
        >>> cells = voronoi_cells([[1000, 500], [2000, 500]], region=(0, 0, 6000, 1000))
        >>> cells.area, cells.weight
        (array([1500000., 4500000.]), array([0.25, 0.75]))

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point, section 3.
    """
    # Imported here because scipy.spatial is slow to load, and `project` does without it.
    from scipy.spatial import KDTree

    from fastsmooth.spatial._regions import Region

    block_size = positive(block_size, "block_size")
    min_households = number(min_households, "min_households", minimum=0)
    points = read_positions(positions)
    places, place, sites_per_place = np.unique(
        points, axis=0, return_inverse=True, return_counts=True
    )
    place = place.ravel()

    if blocks is None:
        if households is not None:
            raise ValueError("households needs blocks, the centres of the blocks they live in")
        whole = Region.around(places) if region is None else Region.read(region)
        areas, outlines = zip(*whole.divide(places), strict=True)
        area = weight = np.array(areas)
    else:
        centres = as_positions(blocks, "blocks")
        whole = Region.around(centres, block_size / 2) if region is None else Region.read(region)
        counts = _household_counts(households, len(centres))
        inside = np.full(len(centres), True) if region is None else whole.contains(centres)
        inhabited = inside if households is None else inside & (counts >= min_households)
        nearest = KDTree(places).query(centres)[1]
        area = np.bincount(nearest[inhabited], minlength=len(places)) * block_size**2
        weight = np.bincount(nearest, inside * counts, len(places))
        _, outlines = zip(*whole.divide(places), strict=True)
        if not weight.any():
            raise DataError("there is no household in any block within the region")

    if blocks is not None or region is not None:
        _warn_if_degrees(
            points, *(("region", whole.hull) if blocks is None else ("blocks", centres))
        )
    return VoronoiCells(
        area=(area / sites_per_place)[place],
        weight=(weight / sites_per_place)[place] / weight.sum(),
        outlines=tuple(outlines[index] for index in place),
        names=_site_names(positions, len(points)),
    )


def _warn_if_degrees(sites: Floats, name: str, land: Floats) -> None:
    """Land in degrees, beside sites in metres, would be a speck within one site's cell."""
    width = np.ptp(land, axis=0).max()
    if np.abs(land).max() <= 360 and 0 < _MOST_SPREAD * width < np.ptp(sites, axis=0).max():
        warn(
            f"{name} must be in metres, but seems to be in degrees: it spans only {width:.2g} m; "
            "convert degrees with spatial.project, and the sites' own origin"
        )


def _household_counts(households: ArrayLike | None, blocks: int) -> Floats:
    counts = np.ones(blocks) if households is None else as_floats(households, "households", 0)
    if counts.shape != (blocks,):
        raise DataError(
            f"households must be one count for each of {blocks} blocks, not of shape {counts.shape}"
        )
    return counts


def _site_names(positions: PerSite, sites: int) -> tuple[Any, ...]:
    if isinstance(positions, Fleet):
        return positions.names
    if isinstance(positions, dict):
        return tuple(positions)
    return tuple(positions.index if hasattr(positions, "iloc") else range(sites))

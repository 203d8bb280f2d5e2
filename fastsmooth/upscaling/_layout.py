"""Where a fleet's members stand, and how they lie to one another."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats, Integers, PerSite
from fastsmooth._input import DataError, as_floats, as_positions, warn
from fastsmooth._input.errors import list_names
from fastsmooth._input.labels import in_site_order
from fastsmooth._input.options import warn_if_degrees
from fastsmooth._kernels.upscaling.pairs import CELLS, gather_offsets, gather_pairs

#: Positions that differ by less than this many metres are one place.
SAME_PLACE = 0.01

# Beyond so many offsets, close ones are merged.
_MOST_UNGATHERED = 2000
_FARTHEST = 1e9


class Offsets(NamedTuple):
    """``(count, 2)`` metres east and north, each with a weight. Close ones may have been merged."""

    metres: Floats
    weights: Floats


@dataclass(frozen=True)
class FleetLayout:
    """Positions with weights above zero. Those of a whole fleet add up to 1."""

    positions: Floats
    weights: Floats
    #: The members' capacities, if known. They need not be the weights.
    capacity: Floats | None = None

    @classmethod
    def even(cls, positions: Floats) -> "FleetLayout":
        """Give all positions the same weight."""
        return cls(positions, np.full(len(positions), 1 / len(positions)))

    @property
    def own_share(self) -> float:
        """The sum of the squared weights, which is one over the equivalent number of sites."""
        return float(self.weights @ self.weights)

    @cached_property
    def pairs(self) -> Offsets:
        """The offsets between distinct members. One direction carries the weight of both."""
        count = len(self.weights)
        if count * (count - 1) // 2 <= _MOST_UNGATHERED:
            first, second = np.triu_indices(count, 1)
            weights = 2 * self.weights[first] * self.weights[second]
            return Offsets(self.positions[first] - self.positions[second], weights)
        points = np.column_stack([self.positions, self.weights])
        cells = np.zeros((CELLS, 3))
        # Sorted, so that the grouping does not depend on the order of the members.
        gather_pairs(points[np.lexsort(points.T)], cells)
        return _occupied(cells)

    def seen_from(self, position: Floats) -> Offsets:
        """The offsets from a position to the members."""
        if len(self.weights) <= _MOST_UNGATHERED:
            return Offsets(self.positions - position, self.weights)
        cells = np.zeros((CELLS, 3))
        gather_offsets(self.positions - position, self.weights, cells)
        return _occupied(cells)

    def members_at(self, position: Floats) -> Integers:
        """The members that stand at a position."""
        near = np.flatnonzero(np.abs(self.positions[:, 0] - position[0]) < SAME_PLACE)
        return np.asarray(near[np.abs(self.positions[near, 1] - position[1]) < SAME_PLACE])

    def without(self, sites: Floats) -> tuple[Floats, "FleetLayout"]:
        """Take out the members that stand where the measured sites do, and so are measured.

        Returns the weight that each site has as a member, and the members that are left.
        """
        measured, left = np.zeros(len(sites)), self.weights.copy()
        for position in np.unique(sites, axis=0):
            here = np.flatnonzero((sites == position).all(axis=1))
            members = self.members_at(position)
            if len(members) == len(here):
                measured[here], left[members] = left[members], 0
            elif len(members):
                # Nothing says which of them are the measured ones, so all share alike.
                measured[here] = left[members].sum() / max(len(here), len(members))
                left[members] *= max(1 - len(here) / len(members), 0)
        return measured, FleetLayout(self.positions[left > 0], left[left > 0])

    def long_axis(self) -> float:
        """Metres between the outermost members, along the direction in which they spread most."""
        centred = self.positions - self.positions.mean(axis=0)
        return float(np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]))

    def area(self) -> float:
        """Square metres within the members' convex hull; zero if they stand in a line."""
        from scipy.spatial import ConvexHull, QhullError

        try:
            return float(ConvexHull(self.positions - self.positions[0]).volume)
        except QhullError:
            return 0.0


def read_layout(fleet: PerSite, weights: PerSite | None) -> FleetLayout:
    """Check the positions of a fleet's members and their weights, by default equal.

    A ``Fleet`` gives its positions, and its capacities as the default weights.
    """
    positions, shares = read_members(fleet, weights, "fleet", "weights")
    capacity = _capacity_of(fleet) if _has_sites(fleet) else None
    if shares is None:
        return FleetLayout.even(positions)
    if not shares.any():
        raise DataError("weights are all zero")
    kept, shares = shares > 0, shares / shares.max()
    return FleetLayout(
        positions[kept], shares[kept] / shares.sum(), None if capacity is None else capacity[kept]
    )


def read_members(
    fleet: PerSite, sizes: PerSite | None, name: str, sizes_name: str
) -> tuple[Floats, Floats | None]:
    """Return the members' positions, and their sizes if they are given or the fleet has them."""
    names = None
    if _has_sites(fleet):
        if fleet.positions is None:
            raise DataError(f"{name} is a {type(fleet).__name__} without positions")
        if (
            sizes is None
            and (sizes := _capacity_of(fleet)) is not None
            and np.isnan(fleet.capacity).any()
        ):
            unknown = list_names(np.array(fleet.names)[np.isnan(fleet.capacity)])
            warn(f"took the median capacity of {name} for that of {unknown}, which is not known")
        names, fleet = list(fleet.names), fleet.positions
    elif isinstance(fleet, Mapping):
        names, fleet = list(fleet), list(fleet.values())
    elif hasattr(fleet, "columns") and hasattr(fleet, "iloc"):
        names = list(fleet.index)
    positions = warn_if_degrees(as_positions(fleet, name), name)
    if (farthest := np.abs(positions).max()) > _FARTHEST:
        raise DataError(f"{name} must be metres on the Earth, but holds {farthest:g}")
    if sizes is None:
        return positions, None
    sizes = np.atleast_1d(as_floats(in_site_order(sizes, names, sizes_name), sizes_name, 0))
    if sizes.shape != (len(positions),):
        raise DataError(
            f"{sizes_name} must be one number for each of the {len(positions)} members of {name}, "
            f"not of shape {sizes.shape}"
        )
    return positions, sizes


def _has_sites(fleet: PerSite) -> bool:
    """The result of ``io.read_sites`` serves as well as a ``Fleet``."""
    return all(hasattr(fleet, part) for part in ("names", "positions", "capacity"))


def _capacity_of(fleet: PerSite) -> Floats | None:
    if fleet.capacity is None or np.isnan(fleet.capacity).all():
        return None
    return np.asarray(np.nan_to_num(fleet.capacity, nan=np.nanmedian(fleet.capacity)))


def _occupied(cells: Floats) -> Offsets:
    cells = cells[cells[:, 0] > 0]
    return Offsets(cells[:, 1:] / cells[:, :1], cells[:, 0].copy())

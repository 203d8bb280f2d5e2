"""From degrees to metres, and distances between positions."""

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.types import Floats, PerSite
from fastsmooth._input import DataError, Fleet, as_floats, as_positions
from fastsmooth._input.labels import in_site_order
from fastsmooth._input.memory import require_pair_memory
from fastsmooth._input.options import warn_if_degrees

_EARTH_RADIUS = 6_371_008.8


def project(
    latitude: ArrayLike, longitude: ArrayLike, *, origin: tuple[float, float] | None = None
) -> Floats:
    """Turn degrees into ``(sites, 2)`` positions, in metres east and north of an origin.

    The projection is azimuthal equidistant, on a sphere of the Earth's mean radius: each site keeps
    its great-circle distance and its bearing from the origin. Distances between sites are stretched
    by at most 0.4% within 1,000 km of the origin, and 1.7% within 2,000 km.

    Args:
        latitude: Degrees north, one per site.
        longitude: Degrees east, from -180 to 180 or from 0 to 360.
        origin: ``(latitude, longitude)`` in degrees; by default the sites' ``centre``. Positions
            can be compared only if they have the same origin.

    Returns:
        ``(distance * sin(bearing), distance * cos(bearing))`` in metres, one row per site.

    Raises:
        DataError: If a value is no angle of its kind, as when the two arguments are swapped.

    See Also:
        centre: The default origin, with which to project further positions.

    Examples:
        >>> project([60, 60], [10, 11], origin=(60, 10)).round()
        array([[    0.,     0.],
               [55595.,   420.]])
    """
    latitude, longitude = _radians(latitude, longitude)
    if origin is None:
        origin = _centre(latitude, longitude)
    if np.shape(origin) != (2,):
        raise ValueError(f"origin must be (latitude, longitude), not {origin!r}")
    origin_latitude, origin_longitude = _radians(*origin, owner="the origin's ")

    # Unit vectors to the sites, along the origin's own east, north and up.
    east, outward, polar = _unit_vectors(latitude, longitude - origin_longitude)
    north = polar * np.cos(origin_latitude) - outward * np.sin(origin_latitude)
    up = polar * np.sin(origin_latitude) + outward * np.cos(origin_latitude)
    distance = _EARTH_RADIUS * np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    return np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing)])


def centre(latitude: ArrayLike, longitude: ArrayLike) -> tuple[float, float]:
    """Return the ``(latitude, longitude)`` that ``project`` takes as its origin by default.

    It is the direction of the sites' mean position in space, so the date line does not disturb it.

    Args:
        latitude: Degrees north, one per site.
        longitude: Degrees east, from -180 to 180 or from 0 to 360.

    Returns:
        Degrees north and east.

    See Also:
        project: Positions in metres from this origin.

    Examples:
        >>> [round(degrees, 6) for degrees in centre([0, 0], [178, -176])]
        [0.0, -179.0]
    """
    return _centre(*_radians(latitude, longitude))


def distances(positions: PerSite) -> Floats:
    """Return the ``(sites, sites)`` straight-line distances in metres.

    Args:
        positions: ``(sites, 2)`` metres east and north, or a ``Fleet`` that has them.

    Returns:
        A symmetric matrix in metres, with zeros on its diagonal.

    Raises:
        DataError: If the matrix does not fit in memory.

    See Also:
        project: Positions in metres, from degrees.

    Examples:
        >>> distances([[0, 0], [300, 400]])
        array([[  0., 500.],
               [500.,   0.]])
    """
    from scipy.spatial.distance import cdist

    points = read_positions(positions)
    require_pair_memory(len(points), 1, "the distance matrix", "pass a part of the sites at a time")
    return np.asarray(cdist(points, points))


def read_positions(positions: PerSite) -> Floats:
    """Check positions that come without series: an array, a table, a mapping or a ``Fleet``."""
    if isinstance(positions, Fleet):
        if positions.positions is None:
            raise DataError("the fleet has no positions")
        return warn_if_degrees(positions.positions)
    listed = list(positions.values()) if isinstance(positions, dict) else positions
    return warn_if_degrees(as_positions(listed))


def _centre(latitude: Floats, longitude: Floats) -> tuple[float, float]:
    east, outward, polar = (part.mean() for part in _unit_vectors(latitude, longitude))
    return (
        float(np.degrees(np.arctan2(polar, np.hypot(east, outward)))),
        float(np.degrees(np.arctan2(east, outward))),
    )


def _unit_vectors(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats, Floats]:
    """Components towards longitude 90°, longitude 0° and the north pole."""
    parallel = np.cos(latitude)
    return parallel * np.sin(longitude), parallel * np.cos(longitude), np.sin(latitude)


def _radians(latitude: PerSite, longitude: PerSite, owner: str = "") -> tuple[Floats, Floats]:
    if hasattr(latitude, "iloc"):
        longitude = in_site_order(longitude, list(latitude.index), "longitude")
    north = np.atleast_1d(as_floats(latitude, f"{owner}latitude"))
    east = np.atleast_1d(as_floats(longitude, f"{owner}longitude"))
    if north.ndim != 1 or north.shape != east.shape or not north.size:
        raise DataError(
            "latitude and longitude must each be one number per site, "
            f"not of shapes {north.shape} and {east.shape}"
        )
    for name, degrees, limit in (("latitude", north, 90), ("longitude", east, 360)):
        if (worst := degrees[np.abs(degrees).argmax()]) > limit or worst < -limit:
            swapped = np.abs(east).max() <= 90 and abs(worst) <= 360
            hint = "are latitude and longitude swapped?" if swapped else "is it in metres already?"
            raise DataError(f"{owner}{name} of {worst:g} is beyond ±{limit} degrees; {hint}")
    return np.radians(north), np.radians(east)

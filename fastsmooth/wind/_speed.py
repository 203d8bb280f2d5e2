"""Wind speed at hub height."""

import math
from typing import Any, overload

import numpy as np

from fastsmooth._core.overloads import Labelled, Plain
from fastsmooth._core.types import Floats, Series
from fastsmooth._input import DataError, map_values, positive, read_panel
from fastsmooth._input.containers import open_container
from fastsmooth._input.labels import in_site_order


@overload
def speed_at_height(
    speed: float,
    *,
    measured_at: float,
    height: float,
    roughness: float = ...,
    v: Series | None = ...,
) -> float: ...
@overload
def speed_at_height(
    speed: Plain,
    *,
    measured_at: float,
    height: float,
    roughness: float = ...,
    v: Series | None = ...,
) -> Floats: ...
@overload
def speed_at_height(
    speed: Labelled,
    *,
    measured_at: float,
    height: float,
    roughness: float = ...,
    v: Series | None = ...,
) -> Any: ...
def speed_at_height(
    speed: Series,
    *,
    measured_at: float,
    height: float,
    roughness: float = 2e-4,
    v: Series | None = None,
) -> Series:
    """Scale wind speed to another height by the logarithmic profile (Raak et al. 2017, eq. 16).

    ``speed * ln(height / roughness) / ln(measured_at / roughness)``

    Args:
        speed: Wind speeds in any shape and unit; with ``v``, the eastward component u.
        measured_at: The height of ``speed``, in metres.
        height: The height wanted, in metres.
        roughness: The roughness length in metres. The default is that of open sea.
        v: The northward component, of the same shape and times as u.

    Returns:
        The speeds, in the container of ``speed``.

    Raises:
        DataError: If a speed is negative or infinite.

    See Also:
        fastsmooth.wind.Turbine: Turns the speeds into power, from a rotor's size.
        fastsmooth.wind.PowerCurve: Turns them into power, from a maker's table.

    Examples:
        >>> round(speed_at_height(10, measured_at=10, height=80), 4)
        11.9219
        >>> speed_at_height([-3, 0], v=[4, -2], measured_at=10, height=10)
        array([5., 2.])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equation 16.
    """
    roughness = positive(roughness, "roughness")
    for name, metres in (("measured_at", measured_at), ("height", height)):
        if positive(metres, name) <= roughness:
            raise ValueError(f"{name} must be above the roughness of {roughness:g} m, not {metres}")
    factor = math.log(height / roughness) / math.log(measured_at / roughness)

    def scale(values: Floats) -> Floats:
        if v is not None:
            values = np.hypot(values, _matched(v, speed))
        check_speeds(values, speed)
        return values * factor

    return map_values(scale, speed, "speed")


def check_speeds(values: Floats, source: Series) -> None:
    """Raise at the first negative or infinite value, naming its place by the source's labels."""
    faults = (values < 0) | np.isinf(values)
    if not faults.any():
        return
    index = tuple(map(int, np.unravel_index(faults.argmax(), faults.shape)))
    place = f" at index {index}" if index else ""
    if values.ndim in (1, 2):
        panel = read_panel(source, scan=False, needs_dt=False, pools=False)
        place = f" at {panel.describe_sites(index[1:] or [0])}, {panel.describe_time(index[0])}"
    raise DataError(
        f"speed is {values[index]:g}{place}; it must be finite and not negative, with NaN for gaps"
    )


def _matched(v: Series, u: Series) -> Floats:
    """Return the values of ``v`` in the order of those of ``u``."""
    if set(getattr(v, "dims", ())) == set(getattr(u, "dims", [None])) and hasattr(v, "name"):
        v = v.transpose(*u.dims)
    east, north = open_container(u, "speed"), open_container(v, "v")
    if east.values.shape != north.values.shape:
        raise DataError(f"v has shape {north.values.shape}, but u has {east.values.shape}")
    times = [part.timeline.stamps for part in (east, north) if part.timeline]
    if len(times) == 2 and not np.array_equal(times[0], times[1]):
        raise DataError("u and v must have the same time index")
    values = np.asarray(north.values, np.float64)
    if east.names and north.names and east.names != north.names:
        columns = {name: column for column, name in enumerate(north.names)}
        return values[:, np.asarray(in_site_order(columns, east.names, "v"))]
    return values

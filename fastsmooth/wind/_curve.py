"""Power curves given as tables."""

from dataclasses import dataclass, replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.overloads import Labelled, Plain
from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import map_blocks, split
from fastsmooth._core.types import Floats, Series, Table
from fastsmooth._input import DataError, Fleet, as_floats, map_values, number
from fastsmooth._kernels.wind import interpolate
from fastsmooth.wind._speed import check_speeds

_SPEEDS_PER_BLOCK = 1 << 20
_SMOOTHED_POINTS = 501


@dataclass(frozen=True, repr=False, eq=False, init=False)
class PowerCurve(Result):
    """A maker's table of power against wind speed. Call it to convert speeds.

    Power is linear between the table's speeds, and zero below the first and above the last.

    Attributes:
        speed: Rising wind speeds at hub height, in metres per second.
        power: The power at each, in any unit.

    See Also:
        fastsmooth.wind.Turbine: Derives a curve from a rotor's size.
        fastsmooth.wind.speed_at_height: Scales measured speeds to the hub.

    Examples:
        >>> curve = PowerCurve(speed=[3, 8, 12, 25], power=[0, 900, 2000, 2000])
        >>> curve([2, 10, 25, 26])
        array([   0., 1450., 2000.,    0.])
    """

    speed: Floats
    power: Floats

    def __init__(self, speed: ArrayLike, power: ArrayLike) -> None:
        speed, power = as_floats(speed, "speed", minimum=0).copy(), as_floats(power, "power").copy()
        if speed.ndim != 1 or speed.shape != power.shape or len(speed) < 2:
            raise DataError(
                "a power curve needs two or more speeds and a power for each, "
                f"not shapes {speed.shape} and {power.shape}"
            )
        if (falls := np.diff(speed) <= 0).any():
            before, after = speed[falls.argmax() :][:2]
            raise DataError(f"a power curve's speeds must rise, but {after:g} follows {before:g}")
        for name, values in (("speed", speed), ("power", power)):
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @property
    def rated_power(self) -> float:
        """The largest power in the table."""
        return float(self.power.max())

    @overload
    def __call__(self, speed: float, *, workers: int = ...) -> float: ...
    @overload
    def __call__(self, speed: Plain, *, workers: int = ...) -> Floats: ...
    @overload
    def __call__(self, speed: Labelled, *, workers: int = ...) -> Any: ...
    def __call__(self, speed: Series, *, workers: int = 1) -> Series:
        """Convert wind speeds to power. Gaps stay gaps.

        Args:
            speed: Metres per second at hub height, in any shape.
            workers: How many threads to use; -1 is one per core.

        Returns:
            Power in the container of ``speed``. A ``Fleet`` gets the rated power as its capacity.
        """
        # The curve in straight pieces. Power is zero below the table and above it, and the last
        # speed is a piece of its own, so that it still gives its power.
        edges = np.r_[0, self.speed, np.nextafter(self.speed[-1], np.inf), np.inf]
        levels = np.r_[0, self.power, 0]
        slopes = np.r_[0, np.diff(self.power) / np.diff(self.speed), 0, 0]

        def convert(values: Floats) -> Floats:
            order: Literal["C", "F"] = "F" if values.flags.f_contiguous else "C"
            speeds, power = values.ravel(order), np.empty(values.size)
            valid = map_blocks(
                lambda block: interpolate(speeds[block], edges, levels, slopes, power[block]),
                split(values.size, _SPEEDS_PER_BLOCK),
                workers,
            )
            if not all(valid):
                check_speeds(values, speed)
            return power.reshape(values.shape, order=order)

        result = map_values(convert, speed, "speed")
        if isinstance(result, Fleet):
            return replace(result, capacity=np.full(len(result.names), self.rated_power))
        return result

    def smoothed(self, *, turbulence: float = 0.0, spread: float = 0.0) -> "PowerCurve":
        """Return the curve of the mean turbine of a farm, whose turbines see different speeds.

        The turbines' speeds are normally distributed about the farm's, with the standard deviation
        ``spread + turbulence * speed``. The result is this curve's exact mean over that
        distribution. Staffell and Pfenninger take ``turbulence=0.2, spread=0.6``.

        Args:
            turbulence: The turbulence intensity: the part of the standard deviation that grows
                with the speed, as a share of it, such as 0.1.
            spread: The fixed part, in metres per second.

        Returns:
            A table from zero to twice the last speed, in the unit of this one. It is the power of
            one turbine, without wake losses. Its ``rated_power`` is its own, lower, peak.

        Examples:
            >>> curve = PowerCurve(speed=[3, 8, 12, 25], power=[0, 900, 2000, 2000])
            >>> curve.smoothed(turbulence=0.1)([3, 12, 25]).round()
            array([  22., 1868., 1000.])

        References:
            Nørgaard and Holttinen (2004), A Multi-Turbine Power Curve Approach, and Staffell and
            Pfenninger, Using Bias-Corrected Reanalysis to Simulate Current and Future Wind Power
            Output, both as implemented in windpowerlib.
        """
        from scipy.special import ndtr

        turbulence, spread = number(turbulence, "turbulence", 0, 1), number(spread, "spread", 0)
        if not turbulence and not spread:
            raise ValueError("turbulence or spread must be above zero, such as turbulence=0.1")
        speed = np.linspace(0, 2 * self.speed[-1], _SMOOTHED_POINTS)
        sigma = np.maximum(spread + turbulence * speed, 1e-9)
        # The table is a sum of step and ramp functions, whose means have closed forms.
        slope_changes = np.diff(np.diff(self.power) / np.diff(self.speed), prepend=0, append=0)
        z_score = (speed[:, None] - self.speed) / sigma[:, None]
        share = ndtr(z_score)
        partial_expectation = z_score * share + np.exp(-np.square(z_score) / 2) / np.sqrt(2 * np.pi)
        jumps = self.power[0] * share[:, 0] - self.power[-1] * share[:, -1]
        power = sigma * (partial_expectation @ slope_changes) + jumps
        # Rounding must not give negative power.
        return PowerCurve(speed, np.clip(power, min(self.power.min(), 0), max(self.rated_power, 0)))

    def to_pandas(self) -> Table:
        """Return the table, one row per speed."""
        return table({"power": self.power}, speed=self.speed)

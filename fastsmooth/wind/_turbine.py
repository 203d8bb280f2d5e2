"""A variable-speed turbine, from the aerodynamics of its rotor (Raak et al. 2017, appendix)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.overloads import Labelled, Plain
from fastsmooth._core.types import Floats, Series
from fastsmooth._input import DataError, as_floats, map_values, number, positive
from fastsmooth.wind._curve import PowerCurve
from fastsmooth.wind._speed import check_speeds

# Slootweg's constants for a variable-speed rotor.
_C1, _C2, _C3, _C4, _C5, _C6, _C7, _C8, _C9 = 0.73, 151, 0.58, 0.002, 2.14, 13.2, 18.4, -0.02, -3e-3

# Where the derivative of the power coefficient vanishes, at zero pitch.
_BEST_TIP_SPEED_RATIO = 1 / (1 / _C7 + _C6 / _C2 + _C9)

_CURVE_POINTS = 1001


@overload
def power_coefficient(tip_speed_ratio: float, pitch: float = ...) -> float: ...
@overload
def power_coefficient(tip_speed_ratio: Plain, pitch: ArrayLike = ...) -> Floats: ...
@overload
def power_coefficient(tip_speed_ratio: Labelled | float, pitch: ArrayLike = ...) -> Any: ...
def power_coefficient(tip_speed_ratio: Series, pitch: ArrayLike = 0.0) -> Series:
    """Return the share of the wind's power that a rotor takes (Raak et al. 2017, eq. A-2, A-3).

    ``0.73 (151 x - 0.58 pitch - 0.002 pitch^2.14 - 13.2) exp(-18.4 x)``, but at least zero, with
    ``x = 1 / (tip_speed_ratio - 0.02 pitch) + 0.003 / (pitch³ + 1)``.

    Args:
        tip_speed_ratio: The speed of the blade tips over that of the wind.
        pitch: The blades' angle in degrees, from zero up. It broadcasts against the ratio.

    Returns:
        Shares, in the container of ``tip_speed_ratio``.

    See Also:
        fastsmooth.wind.Turbine: Builds a power curve on this coefficient.

    Examples:
        >>> round(power_coefficient(7.206), 4)
        0.4412

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, appendix A.
    """
    angle = as_floats(pitch, "pitch", minimum=0)

    def coefficient(ratio: Floats) -> Floats:
        if ((ratio < 0) | np.isinf(ratio)).any():
            raise DataError("tip_speed_ratio must be finite and not negative")
        # The formula has a pole where this sum is zero. The coefficient is zero well before it.
        inverse = 1 / np.maximum(ratio + _C8 * angle, 1e-3) - _C9 / (angle**3 + 1)
        linear_part = _C2 * inverse - _C3 * angle - _C4 * angle**_C5 - _C6
        return np.asarray(_C1 * np.maximum(linear_part, 0) * np.exp(-_C7 * inverse))

    return map_values(coefficient, tip_speed_ratio, "tip_speed_ratio")


@dataclass(frozen=True, kw_only=True)
class Turbine:
    """A turbine under maximum power point tracking. Call it to convert wind speeds to watts.

    The rotor turns at the best tip-speed ratio as far as its speed limits allow, and gives
    ``air_density / 2 * power_coefficient * pi radius² * speed³``. Pitching the blades holds that
    to the rated power.

    Attributes:
        rated_power: The highest output, in watts.
        radius: The rotor's radius in metres.
        min_rotor_speed: The rotor's lowest speed, in radians per second.
        max_rotor_speed: Its highest speed, in radians per second.
        cut_in: The wind speed below which there is no power, in metres per second.
        cut_out: The wind speed above which there is none, in metres per second.
        air_density: Kilograms per cubic metre.

    See Also:
        fastsmooth.wind.PowerCurve: Takes a maker's table instead.
        fastsmooth.wind.speed_at_height: Scales measured speeds to the hub.

    Examples:
        >>> turbine = Turbine(rated_power=2e6, radius=37.5)
        >>> (turbine([2, 8, 15, 26]) / 1000).round()
        array([   0.,  611., 2000.,    0.])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equations A-1 to A-4.
    """

    rated_power: float = 2e6
    radius: float = 37.5
    min_rotor_speed: float = 0.9
    max_rotor_speed: float = 2.2
    cut_in: float = 3.0
    cut_out: float = 25.0
    air_density: float = 1.225

    def __post_init__(self) -> None:
        for name in ("rated_power", "radius", "max_rotor_speed", "cut_out", "air_density"):
            positive(getattr(self, name), name)
        number(self.min_rotor_speed, "min_rotor_speed", 0, self.max_rotor_speed)
        if number(self.cut_in, "cut_in", minimum=0) >= self.cut_out:
            raise ValueError(f"cut_in must be below cut_out, {self.cut_out:g}, not {self.cut_in:g}")

    @overload
    def __call__(self, speed: float, *, workers: int = ...) -> float: ...
    @overload
    def __call__(self, speed: Plain, *, workers: int = ...) -> Floats: ...
    @overload
    def __call__(self, speed: Labelled, *, workers: int = ...) -> Any: ...
    def __call__(self, speed: Series, *, workers: int = 1) -> Series:
        """Convert wind speeds to watts, by the turbine's ``curve``. Gaps stay gaps.

        Args:
            speed: Metres per second at hub height, in any shape.
            workers: How many threads to use; -1 is one per core.

        Returns:
            Watts, in the container of ``speed``.
        """
        return self.curve(speed, workers=workers)

    @cached_property
    def curve(self) -> PowerCurve:
        """The power curve as a fine table, which includes the speed that reaches rated power."""
        from scipy.optimize import brentq

        def surplus(speed: Floats) -> Floats:
            return self._unpitched_power(speed) - self.rated_power

        speed = np.linspace(self.cut_in, self.cut_out, _CURVE_POINTS)
        crossings = np.flatnonzero(np.diff(surplus(speed) > 0))
        speed = np.union1d(speed, [brentq(surplus, *speed[at : at + 2]) for at in crossings])
        return PowerCurve(speed, np.minimum(self._unpitched_power(speed), self.rated_power))

    @overload
    def rotor_speed(self, speed: float) -> float: ...
    @overload
    def rotor_speed(self, speed: Plain) -> Floats: ...
    @overload
    def rotor_speed(self, speed: Labelled) -> Any: ...
    def rotor_speed(self, speed: Series) -> Series:
        """Return the rotor's speed, ``7.206 * speed / radius`` kept within its limits.

        Args:
            speed: Wind speeds at hub height in metres per second, in any shape.

        Returns:
            Radians per second, in the container of ``speed``; 0 below cut-in and above cut-out.
        """

        def track(wind: Floats) -> Floats:
            check_speeds(wind, speed)
            best = _BEST_TIP_SPEED_RATIO * wind / self.radius
            running = (wind >= self.cut_in) & (wind <= self.cut_out)
            return np.asarray(running * np.clip(best, self.min_rotor_speed, self.max_rotor_speed))

        return map_values(track, speed, "speed")

    def _unpitched_power(self, speed: Floats) -> Floats:
        ratio = self.rotor_speed(speed) * self.radius / np.maximum(speed, 1e-9)
        wind_power = self.air_density / 2 * math.pi * self.radius**2 * speed**3
        return np.asarray(power_coefficient(ratio) * wind_power)

"""A generating unit as unit commitment sees it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from fastsmooth._core.types import Duration, Floats
from fastsmooth._input import as_floats, number, positive, to_seconds

# Published cost curves are rounded, which moves their ends and dents their slopes a little.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Unit:
    """A thermal unit for ``commit_units``.

    Costs are in any one currency. Times are in seconds, or text such as ``"8h"``.

    Attributes:
        minimum: Its lowest output while on, in MW.
        maximum: Its highest output, in MW.
        marginal_cost: The cost per MWh.
        no_load_cost: The cost per hour while it is on, whatever the output.
        cost_curve: Points ``(MW, cost per hour)`` of a convex curve from ``minimum`` to
            ``maximum``. It adds to the two costs above.
        start_cost: The cost of a start, or pairs ``(time off, cost)`` for hot, warm and cold
            starts, rising in both. The last pair whose time has passed applies, or else the first.
        minimum_up: How long it stays on once started. It is rounded up to whole steps.
        minimum_down: How long it stays off once stopped, also rounded up.
        ramp_up: The fastest rise of its output above ``minimum``, in MW per second, or ``None``.
        ramp_down: The fastest fall, in MW per second, or ``None``.
        start_limit: The most it gives in the step in which it starts, in MW, or ``None``.
        stop_limit: The most it gives in the step before it stops, in MW, or ``None``.
        must_run: Whether it has to be on throughout.
        initially_on: Whether it is on before the first step.
        initial_output: Its output then, in MW. With ``None`` no ramp limits the first step of a
            unit that is on.
        initial_time: How long it has been on, or off, by then; by default for ever.
        name: For tables and messages; by default its place in the list.

    Raises:
        ValueError: If a limit is out of range, or the cost curve is not convex.

    See Also:
        commit_units: Schedules a list of units.

    Examples:
        >>> coal = Unit(100, 400, marginal_cost=30, minimum_up="8h", ramp_up=90 / 3600)
        >>> coal.ramp_up
        0.025
    """

    minimum: float
    maximum: float
    _: KW_ONLY
    marginal_cost: float = 0.0
    no_load_cost: float = 0.0
    cost_curve: Sequence[tuple[float, float]] | None = None
    start_cost: float | Sequence[tuple[Duration, float]] = 0.0
    minimum_up: Duration = 0.0
    minimum_down: Duration = 0.0
    ramp_up: float | None = None
    ramp_down: float | None = None
    start_limit: float | None = None
    stop_limit: float | None = None
    must_run: bool = False
    initially_on: bool = False
    initial_output: float | None = None
    initial_time: Duration | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        try:
            self._check()
        except ValueError as error:
            raise ValueError(f"unit {self.name}: {error}" if self.name else str(error)) from None

    def _check(self) -> None:
        number(self.minimum, "minimum", 0, positive(self.maximum, "maximum"))
        for name in ("minimum_up", "minimum_down", "initial_time"):
            if name != "initial_time" or self.initial_time is not None:
                to_seconds(getattr(self, name), name, allow_zero=True)
        for name in ("ramp_up", "ramp_down", "start_limit", "stop_limit"):
            if getattr(self, name) is not None:
                number(getattr(self, name), name, self.minimum if name.endswith("limit") else 0)
        for name in ("must_run", "initially_on"):
            if getattr(self, name) not in (False, True):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.initially_on and self.initial_output is not None:
            number(self.initial_output, "initial_output", self.minimum, self.maximum)
        elif self.initial_output:
            raise ValueError("an initial_output above zero needs initially_on=True")
        running_costs(self)
        start_costs(self)


def running_costs(unit: Unit) -> tuple[Floats, Floats]:
    """Return the corners of the whole cost curve: the outputs, and the cost of an hour at each."""
    outputs = np.unique([float(unit.minimum), float(unit.maximum)])
    costs = np.zeros(len(outputs))
    if unit.cost_curve is not None:
        points = as_floats(unit.cost_curve, "cost_curve")
        if points.shape[1:] != (2,) or not len(points) or (np.diff(points[:, 0]) <= 0).any():
            raise ValueError("cost_curve must be pairs (MW, cost of an hour), by rising output")
        given, costs = points.T
        if not np.allclose(given[[0, -1]], outputs[[0, -1]], rtol=_ROUNDING):
            raise ValueError("cost_curve must start at minimum and end at maximum")
        slopes = np.diff(costs) / np.diff(given)
        if (np.diff(slopes) < -_ROUNDING * np.abs(slopes[1:])).any():
            raise ValueError("cost_curve must be convex: its slope may not fall as output rises")
        outputs = np.concatenate([outputs[:1], given[1:-1], outputs[1:]])[: len(given)]
    marginal = number(unit.marginal_cost, "marginal_cost")
    return outputs, costs + marginal * outputs + number(unit.no_load_cost, "no_load_cost")


def start_costs(unit: Unit) -> tuple[Floats, Floats]:
    """Return the seconds off from which each start cost applies, and the costs."""
    given: Any = unit.start_cost
    given = list(given.items()) if isinstance(given, Mapping) else given
    pairs = given if isinstance(given, list | tuple | np.ndarray) else [(0, given)]
    if not len(pairs) or any(np.shape(np.array(pair, object)) != (2,) for pair in pairs):
        raise ValueError("start_cost must be a number, or pairs (time off, cost)")
    times = np.array([to_seconds(time, "start_cost's time", allow_zero=True) for time, _ in pairs])
    costs = np.array([number(cost, "start_cost", minimum=0) for _, cost in pairs])
    if (np.diff(times) <= 0).any() or (np.diff(costs) < 0).any():
        raise ValueError("start_cost's times must rise, and its costs may not fall")
    return times, costs


def steps_to_cover(duration: Duration, dt: float) -> int:
    """Round a duration up to whole steps."""
    return math.ceil(to_seconds(duration, "duration", allow_zero=True) / dt - 1e-9)


def initial_seconds(unit: Unit) -> float:
    """Return how long the unit has been in its initial state."""
    given = unit.initial_time
    return math.inf if given is None else to_seconds(given, "initial_time", allow_zero=True)


def initial_fixed_steps(unit: Unit, dt: float) -> int:
    """Return for how many steps a minimum up or down time keeps the unit in its initial state."""
    least = unit.minimum_up if unit.initially_on else unit.minimum_down
    remaining = to_seconds(least, "duration", allow_zero=True) - initial_seconds(unit)
    return steps_to_cover(max(remaining, 0), dt)

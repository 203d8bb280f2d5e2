"""Day-ahead unit commitment."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Duration, Floats, Series, Table
from fastsmooth._input import DataError, Panel, number, positive, to_seconds, warn
from fastsmooth._input.alignment import read_beside
from fastsmooth.grid._formulation import Day, formulate
from fastsmooth.grid._search import (
    capacity_violation,
    find_schedule,
    first_infeasibility,
    relative_gap,
)
from fastsmooth.grid._system import read_system_series, time_axis
from fastsmooth.grid._unit import Unit

_SERIES = ("demand", "renewable", "curtailment", "r_ca", "r_pa")

# MW and shares of the cost below this are the solver's rounding.
_SOLVER_TOLERANCE = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class Commitment(Result):
    """The schedule that ``commit_units`` found. Power is in MW, with one row per step.

    Attributes:
        on: ``(time, units)``: whether each unit runs.
        output: ``(time, units)``: what each unit gives.
        cost: The cost of running and starting the units.
        gap: No schedule costs less than ``cost`` by more than this share of it.
        demand: The demand.
        renewable: The renewable power accepted.
        curtailment: The renewable power forecast but not accepted.
        r_ca: Kato's capacity-based ratio: the accepted renewable power divided by ``capacity``, or
            ``None`` if that was not given.
        r_pa: Kato's forecast-based ratio: the accepted renewable power divided by its forecast,
            or 1 where the forecast is zero.
        names: The units' names.
        dt: The step in seconds.
        time: The demand's time labels, or ``None``.

    See Also:
        curtail: Applies ``r_ca`` to each site as its output limit.
    """

    on: Booleans
    output: Floats
    cost: float
    gap: float
    demand: Floats
    renewable: Floats
    curtailment: Floats
    r_ca: Floats | None
    r_pa: Floats
    names: tuple[str, ...]
    dt: float
    time: Any = field(repr=False)

    _names_axis = "unit"

    def to_pandas(self) -> Table:
        """Return one row per step: the system's series, then each unit's output under its name."""
        columns = {name: values for name in _SERIES if (values := getattr(self, name)) is not None}
        columns.update(zip(self.names, self.output.T, strict=True))
        return table(columns, time=time_axis(self.time, len(self.demand), self.dt))


def commit_units(
    demand: Series,
    dt: Duration | None = None,
    *,
    units: Iterable[Unit],
    renewable: Series = 0.0,
    renewable_minimum: Series = 0.0,
    capacity: float | None = None,
    reserve_up: Series = 0.0,
    reserve_down: Series = 0.0,
    gap: float = 1e-4,
    time_limit: Duration | None = None,
) -> Commitment:
    """Find the cheapest schedule of units that meets the demand and holds the reserves.

    ``sum(output) + renewable - curtailment = demand`` at every step. Renewable power is free, and
    so is curtailing it. Only running units hold reserve, within their limits and ramps. Needs the
    whole record in memory.

    Args:
        demand: One series without gaps, in MW.
        dt: The step in seconds, or as text. Read from a time index if left out.
        units: The ``Unit`` objects.
        renewable: The forecast in MW: one number, or one per step. Several columns are added up.
        renewable_minimum: The MW of it that cannot be curtailed, in the same forms.
        capacity: The renewable capacity in MW, needed for ``r_ca`` only.
        reserve_up: The MW by which the units must be able to rise, in the same forms.
        reserve_down: The MW by which they must be able to fall, in the same forms.
        gap: Stop once the cost is proved to be within this share of the least. With dozens of
            units, 0.01 takes seconds and the default may take hours.
        time_limit: Seconds, or text. The search then stops, and returns its best schedule with a
            warning.

    Returns:
        A ``Commitment``: which units run at each step, their output in MW, and the cost.

    Raises:
        DataError: No schedule exists. The message names the first step that cannot be met.
        TimeoutError: The time ran out before any schedule was found.

    See Also:
        Unit: Describes a generating unit.
        read_pglib: Reads these arguments from a benchmark case.
        forecast_reserve: Sizes ``reserve_up`` and ``reserve_down`` from a forecast's errors.

    Examples:
        >>> coal = Unit(40, 100, marginal_cost=20, must_run=True)
        >>> gas = Unit(10, 50, marginal_cost=60, start_cost=100)
        >>> plan = commit_units([90, 90, 120], "1h", units=[coal, gas], renewable=[0, 80, 0])
        >>> plan.output.T, plan.cost, plan.curtailment
        (array([[ 90.,  40., 100.], [  0.,   0.,  20.]]), 5900.0, array([ 0., 30.,  0.]))

    References:
        IEEE PES Power Grid Lib, unit commitment benchmarks: the reference model ``uc_model.py`` of
        https://github.com/power-grid-lib/pglib-uc.
    """
    panel = read_system_series(demand, dt, "demand")
    day = Day(
        units=_named(units),
        dt=panel.dt,
        demand=panel.gapless()[:, 0].copy(),
        renewable=_total(panel, renewable, "renewable"),
        renewable_minimum=_total(panel, renewable_minimum, "renewable_minimum"),
        reserve_up=_total(panel, reserve_up, "reserve_up"),
        reserve_down=_total(panel, reserve_down, "reserve_down"),
    )
    _refuse_excess(panel, day.renewable_minimum, day.renewable, "renewable_minimum", "renewable")
    if capacity is not None:
        _refuse_excess(
            panel, day.renewable, positive(capacity, "capacity"), "renewable", "capacity"
        )
    gap = number(gap, "gap", 0, 1)
    seconds = math.inf if time_limit is None else to_seconds(time_limit, "time_limit")
    deadline = time.monotonic() + seconds

    model, violation = formulate(day), capacity_violation(day)
    solution = None if violation else find_schedule(model, gap, deadline)
    if solution is None or solution.infeasible:
        failure = first_infeasibility(day, violation, deadline)
        place = panel.describe_time(failure.step) + ("" if failure.is_first else " or before")
        raise DataError(f"the day is infeasible at {place}: {failure.reason}")
    if solution.values is None:
        raise TimeoutError(f"no schedule was found within the time_limit of {seconds:g} s")
    reached = relative_gap(solution.cost, solution.bound)
    if reached > gap + _SOLVER_TOLERANCE and time.monotonic() >= deadline:
        warn(f"the time_limit ended the search at a gap of {reached:.3g}, not {gap:g}")

    on = solution.values[model.on] > 0.5
    minimum, maximum = np.array([(unit.minimum, unit.maximum) for unit in day.units], float).T
    curtailment = np.minimum(solution.values[model.curtailment], day.renewable)
    curtailment[curtailment < _SOLVER_TOLERANCE] = 0
    accepted = day.renewable - curtailment
    return Commitment(
        on=on,
        output=on * np.clip(minimum + solution.values[model.above_minimum], minimum, maximum),
        cost=float(solution.cost),
        gap=reached,
        demand=day.demand,
        renewable=accepted,
        curtailment=curtailment,
        r_ca=None if capacity is None else np.minimum(accepted / capacity, 1),
        r_pa=np.divide(accepted, day.renewable, out=np.ones(panel.length), where=curtailment > 0),
        names=tuple(str(unit.name) for unit in day.units),
        dt=panel.dt,
        time=panel.container.time_labels,
    )


def _named(units: Iterable[Unit]) -> tuple[Unit, ...]:
    given = list(units) if isinstance(units, Iterable) else [units]
    if not given or not all(isinstance(unit, Unit) for unit in given):
        raise ValueError("units must be a list of one or more grid.Unit objects")
    named = tuple(
        replace(unit, name=str(place if unit.name is None else unit.name))
        for place, unit in enumerate(given)
    )
    taken = set(_SERIES)
    for unit in named:
        if unit.name in taken:
            raise ValueError(
                f"units and the result's series need distinct names, not {unit.name!r}"
            )
        taken.add(str(unit.name))
    return named


def _total(demand: Panel, series: Series, name: str) -> Floats:
    total: Floats = read_beside(demand, series, name).gapless().sum(axis=1)
    if total.min() < 0:
        raise DataError(f"{name} is negative at {demand.describe_time(int(np.argmax(total < 0)))}")
    return total


def _refuse_excess(
    demand: Panel, part: Floats, whole: Floats | float, part_name: str, whole_name: str
) -> None:
    if (excess := part > whole + _SOLVER_TOLERANCE / 10).any():
        place = demand.describe_time(int(excess.argmax()))
        raise DataError(f"{part_name} is above {whole_name} at {place}")

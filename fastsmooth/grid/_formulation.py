"""Unit commitment as rows of a program.

Each unit has on, start and stop variables, and its output is counted above its minimum. Every limit
is written so that it also binds a unit that is fractionally on: the closer the relaxed program is
to the true one, the less the solver has to search.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth.grid._program import Program, Term, earlier
from fastsmooth.grid._system import HOUR
from fastsmooth.grid._unit import (
    Unit,
    initial_fixed_steps,
    initial_seconds,
    running_costs,
    start_costs,
    steps_to_cover,
)


@dataclass(frozen=True)
class Day:
    """What is asked of the units, in MW at each step."""

    units: tuple[Unit, ...]
    dt: float
    demand: Floats
    renewable: Floats
    renewable_minimum: Floats
    reserve_up: Floats
    reserve_down: Floats

    def first(self, steps: int) -> "Day":
        """Cut the day short."""
        series = (column.name for column in fields(self)[2:])
        return replace(self, **{name: getattr(self, name)[:steps] for name in series})


class Model(NamedTuple):
    """The program, and the numbers of its variables: ``(time, units)``, or ``(time,)``."""

    program: Program
    on: Integers
    above_minimum: Integers
    curtailment: Integers


def formulate(day: Day) -> Model:
    """Write the day's program."""
    program = Program(len(day.demand))
    blocks = [_UnitBlock(program, unit, day) for unit in day.units]
    curtailment = program.variables(0, day.renewable - day.renewable_minimum)

    minimums: list[Term] = [(block.unit.minimum, block.on) for block in blocks]
    residual = day.demand - day.renewable
    output = minimums + [(1, block.above_minimum) for block in blocks]
    program.require([*output, (-1, curtailment)], residual, residual)
    # The reserve is what the units could give beyond the residual demand, or short of it.
    if day.reserve_up.any():
        highest = minimums + [(1, block.with_reserve_up) for block in blocks]
        program.require([*highest, (-1, curtailment)], low=residual + day.reserve_up)
    if day.reserve_down.any():
        lowest = minimums + [(1, block.with_reserve_down) for block in blocks]
        program.require([*lowest, (-1, curtailment)], high=residual - day.reserve_down)
    return Model(
        program,
        np.column_stack([block.on for block in blocks]),
        np.column_stack([block.above_minimum for block in blocks]),
        curtailment,
    )


class _UnitBlock:
    """One unit's variables and rows.

    All outputs and limits here are MW above the unit's minimum, and ramps are MW per step.
    """

    def __init__(self, program: Program, unit: Unit, day: Day) -> None:
        self.program, self.unit, self.dt = program, unit, day.dt
        self.output_range = unit.maximum - unit.minimum
        self.ramp_up = self._capped(unit.ramp_up, scale=day.dt)
        self.ramp_down = self._capped(unit.ramp_down, scale=day.dt)
        self.start_limit = min(self._capped(unit.start_limit, unit.minimum), self.ramp_up)
        self.stop_limit = self._capped(unit.stop_limit, unit.minimum)
        self.up_steps = min(max(steps_to_cover(unit.minimum_up, day.dt), 1), program.steps + 1)
        self.is_first_step = np.arange(program.steps) == 0

        self._add_state()
        self._add_start_categories()
        self._add_output()
        self.with_reserve_up = self.with_reserve_down = self.above_minimum
        if day.reserve_up.any():
            self.with_reserve_up = program.variables(0, self.output_range)
            program.require([(1, self.above_minimum), (-1, self.with_reserve_up)], high=0)
        if day.reserve_down.any():
            self.with_reserve_down = program.variables(0, self.output_range)
            program.require([(1, self.with_reserve_down), (-1, self.above_minimum)], high=0)
        # A ramp down limits the output before a stop, but not the reserve held then.
        self._limit_output(self.with_reserve_up, 0, self.output_range, [self.stop_limit])
        self._add_ramps()

    def _capped(self, limit: float | None, base: float = 0.0, scale: float = 1.0) -> float:
        """Convert a limit of the unit's. One that is absent or never binds is the whole range."""
        return self.output_range if limit is None else min(limit * scale - base, self.output_range)

    def _add_state(self) -> None:
        """Add the on, start and stop variables, and the minimum up and down times."""
        program, unit = self.program, self.unit
        fixed = np.arange(program.steps) < initial_fixed_steps(unit, self.dt)
        if unit.initially_on and unit.initial_output is not None:
            too_high = (
                unit.initial_output - unit.minimum > min(self.stop_limit, self.ramp_down) + 1e-9
            )
            fixed |= self.is_first_step & too_high
        hourly = running_costs(unit)[1][0]
        self.on = program.variables(
            fixed if unit.initially_on else 0,
            1 if unit.initially_on else ~fixed,
            hourly * self.dt / HOUR,
            integer=True,
        )
        self.start = program.variables(0, 1, start_costs(unit)[1][-1], integer=True)
        self.stop = program.variables(0, 1, integer=True)

        was_on = self.is_first_step * unit.initially_on
        change = [(1, self.on), (-1, earlier(self.on, 1)), (-1, self.start), (1, self.stop)]
        program.require(change, was_on, was_on)
        down_steps = max(steps_to_cover(unit.minimum_down, self.dt), 1)
        program.require([*self._recent(self.start, 0, self.up_steps), (-1, self.on)], high=0)
        program.require([*self._recent(self.stop, 0, down_steps), (1, self.on)], high=1)
        if unit.must_run:
            program.require([(1, self.on)], low=1)

    def _recent(self, variables: Integers, first: int, end: int, factor: float = 1) -> list[Term]:
        """Return the sum of a variable over the lags from ``first`` up to ``end``, as terms."""
        lags = range(first, min(end, self.program.steps))
        return [(factor, earlier(variables, lag)) for lag in lags]

    def _add_start_categories(self) -> None:
        """Every start pays the coldest cost, less a discount if a stop was recent enough."""
        program = self.program
        times, costs = start_costs(self.unit)
        first_stop = math.inf if self.unit.initially_on else initial_seconds(self.unit)
        off_since_before = first_stop + self.dt * np.arange(program.steps)
        discounts: list[Term] = []
        first = 1
        for cost, until in zip(costs[:-1], times[1:], strict=True):
            end = max(steps_to_cover(until, self.dt), 1)
            discount = program.variables(0, 1, cost - costs[-1])
            stops = self._recent(self.stop, first, end, -1)
            program.require([(1, discount), *stops], high=off_since_before < until * (1 - 1e-9))
            discounts.append((1, discount))
            first = end
        if discounts:
            program.require([*discounts, (-1, self.start)], high=0)

    def _add_output(self) -> None:
        """Split the output into the pieces of the cost curve, which fill cheapest first."""
        outputs, costs = running_costs(self.unit)
        self.above_minimum = self.program.variables(0, self.output_range)
        shutdown_trajectory = self._trajectory(min(self.stop_limit, self.ramp_down), self.ramp_down)
        pieces: list[Term] = []
        for base, width, extra in zip(outputs, np.diff(outputs), np.diff(costs), strict=False):
            piece = self.program.variables(0, width, extra / width * self.dt / HOUR)
            self._limit_output(piece, base - self.unit.minimum, width, shutdown_trajectory)
            pieces.append((1, piece))
        self.program.require([*pieces, (-1, self.above_minimum)], 0, 0)

    def _trajectory(self, level: float, ramp: float) -> list[float]:
        """Return the highest output at each step after a start, or counted back from a stop."""
        levels = (level + ramp * step for step in range(self.up_steps))
        return [level for level in levels if level < self.output_range]

    def _limit_output(
        self, variable: Integers, base: float, width: float, stopping: list[float]
    ) -> None:
        """Limit the piece of the output that lies between ``base`` and ``base + width``.

        It is zero while the unit is off, and is cut in the steps after a start and before a stop.
        ``stopping`` is the trajectory that leads to a stop.
        """

        def cuts(levels: list[float]) -> list[float]:
            return [min(base + width - level, width) for level in levels if level < base + width]

        starts, stops = cuts(self._trajectory(self.start_limit, self.ramp_up)), cuts(stopping)
        # Cuts may share a row only while no run is short enough to meet two of them at one step.
        shapes = {(len(starts), min(len(stops), self.up_steps - len(starts)))}
        shapes |= {(min(len(starts), self.up_steps - len(stops)), len(stops))}
        for start_count, stop_count in sorted(shapes):
            terms: list[Term] = [(1, variable), (-width, self.on)]
            terms += [(starts[lag], earlier(self.start, lag)) for lag in range(start_count)]
            terms += [(stops[lag], earlier(self.stop, -lag - 1)) for lag in range(stop_count)]
            self.program.require(terms, high=0)

    def _add_ramps(self) -> None:
        """Limit the change from each step to the next, with the reserve called upon."""
        unit, before = self.unit, earlier(self.above_minimum, 1)
        # The output before the first step is a constant, which moves to the other side of the row.
        least, most = 0.0, 0.0
        if unit.initially_on and unit.initial_output is None:
            most = self.output_range
        elif unit.initially_on and unit.initial_output is not None:
            least = most = unit.initial_output - unit.minimum
        if self.ramp_up < self.output_range:
            allowed = [(-self.ramp_up, self.on), (self.ramp_up - self.start_limit, self.start)]
            terms = [(1, self.with_reserve_up), (-1, before), *allowed]
            self.program.require(terms, high=self.is_first_step * most)
        if self.ramp_down < self.output_range:
            last = min(self.stop_limit, self.ramp_down)
            allowed = [(-self.ramp_down, self.on), (self.ramp_down, self.start), (-last, self.stop)]
            terms = [(1, before), (-1, self.with_reserve_down), *allowed]
            self.program.require(terms, high=self.is_first_step * -least)

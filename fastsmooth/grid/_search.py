"""Finding a cheap schedule in the time allowed, or the first step that no schedule can meet."""

import math
import time
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth.grid._formulation import Day, Model, formulate
from fastsmooth.grid._program import Solution
from fastsmooth.grid._unit import initial_fixed_steps

_TOLERANCE = 1e-6

# The heuristic cannot prove a narrow gap, so it is not worth refining beyond this.
_SMALLEST_HEURISTIC_GAP = 1e-3


def relative_gap(cost: float, bound: float) -> float:
    """Return the share of ``cost`` by which it may exceed the least."""
    excess = cost - bound
    return 0.0 if excess <= _TOLERANCE else excess / max(abs(cost), _TOLERANCE)


def find_schedule(model: Model, gap: float, deadline: float) -> Solution:
    """Solve the program, by a relax-and-fix heuristic if that comes within the gap.

    HiGHS is slow to find good schedules, but the relaxed program's cost is close to the least. In
    it most units are on all day or off all day. Fixing those leaves a small program, and the
    relaxed cost is a lower bound for its result.
    """
    program = model.program
    relaxed = program.solve(relaxed=True, seconds=deadline - time.monotonic())
    if relaxed.values is None:
        return relaxed
    on = relaxed.values[model.on]
    never_switches = (np.abs(on - on[0].round()) < _TOLERANCE).all(axis=0)
    best = program.solve(
        fixed=(model.on[:, never_switches], on[:, never_switches].round()),
        gap=max(gap / 4, _SMALLEST_HEURISTIC_GAP),
        seconds=deadline - time.monotonic(),
    )
    bound = relaxed.bound
    if best.values is None or relative_gap(best.cost, bound) > gap:
        whole = program.solve(gap=gap, seconds=deadline - time.monotonic())
        best = min(whole, best, key=lambda solution: solution.cost)
        bound = max(bound, whole.bound)
    if best.values is not None:
        # A search that stops early can leave the outputs dearer than the commitment needs.
        dispatch = program.solve(fixed=(model.on, best.values[model.on].round()), relaxed=True)
        best = best if dispatch.values is None else dispatch
    return best._replace(bound=bound)


class Infeasibility(NamedTuple):
    """A step that no schedule reaches, why, and whether it is proved to be the first."""

    step: int
    reason: str
    is_first: bool = True


def capacity_violation(day: Day) -> Infeasibility | None:
    """Return the first step that fails even without ramp limits and minimum times."""
    steps = np.arange(len(day.demand))
    least, most = day.renewable_minimum.copy(), day.renewable.copy()
    for unit in day.units:
        fixed = steps < initial_fixed_steps(unit, day.dt)
        if unit.must_run and fixed[0] and not unit.initially_on:
            return Infeasibility(
                0, f"unit {unit.name} must run, but its minimum down time has not passed"
            )
        least += unit.minimum * ((fixed & bool(unit.initially_on)) | bool(unit.must_run))
        most += unit.maximum * (~fixed | bool(unit.initially_on))

    def first(excess: Floats) -> int:
        """Return the first step with an excess, or the number of steps if there is none."""
        return int(np.argmax(np.append(excess > _TOLERANCE, True)))

    needed, room = day.demand + day.reserve_up, day.demand - day.reserve_down
    short, over = first(needed - most), first(least - room)
    if min(short, over) == len(steps):
        return None
    if short <= over:
        return Infeasibility(
            short,
            f"demand plus upward reserve is {needed[short]:g} MW, but the units and renewables can "
            f"give {most[short]:g} MW",
        )
    return Infeasibility(
        over,
        f"demand less downward reserve is {room[over]:g} MW, but the units that have to run and "
        f"the renewable minimum give {least[over]:g} MW",
    )


def first_infeasibility(
    day: Day, violation: Infeasibility | None, deadline: float
) -> Infeasibility:
    """Bisect an infeasible day for the shortest beginning that is infeasible by itself."""
    reason = (
        "the units cannot meet demand and reserve there within their output limits, ramps and "
        "minimum times"
    )
    failure = violation or Infeasibility(len(day.demand) - 1, reason)
    feasible = 0
    # A capacity violation is most often the first failure, which one trial confirms.
    length = failure.step if violation else math.ceil(failure.step / 2)
    while feasible < failure.step:
        program = formulate(day.first(length)).program
        trial = program.solve(with_cost=False, seconds=deadline - time.monotonic())
        if trial.infeasible:
            failure = Infeasibility(length - 1, reason)
        elif trial.values is None:
            return failure._replace(is_first=False)
        else:
            feasible = length
        length = math.ceil((feasible + failure.step) / 2)
    return failure

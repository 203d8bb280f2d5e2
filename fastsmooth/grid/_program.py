"""A mixed-integer linear program, written a vector of rows at a time and solved by HiGHS."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.types import Floats, Integers
from fastsmooth.grid._solver import INFEASIBLE, STOPPED, solve

#: A coefficient, and for each row the variable that it multiplies.
Term: TypeAlias = tuple[float, Integers]

#: Stands where a row has no variable, as before the first step. It counts as zero.
ABSENT = -1


class Solution(NamedTuple):
    """The best values found, if any; their cost; and a lower bound on the least cost."""

    values: Floats | None
    cost: float
    bound: float

    @property
    def infeasible(self) -> bool:
        """Whether it is proved that there are no such values."""
        return self.bound == math.inf


def earlier(variables: Integers, steps: int) -> Integers:
    """Return for each step the variable of ``steps`` before it, or after it if negative."""
    source = np.arange(len(variables)) - steps
    inside = (source >= 0) & (source < len(variables))
    return np.where(inside, variables.take(source, mode="clip"), ABSENT)


class Program:
    """Variables and rows come in vectors of one entry per step."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self._columns: list[Floats] = []
        self._limits: list[Floats] = []
        self._entries: list[tuple[float, int, Integers]] = []

    def variables(
        self, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0, *, integer: bool = False
    ) -> Integers:
        """Add one variable per step, and return their numbers."""
        self._columns.append(self._by_step(low, high, cost, integer))
        return (len(self._columns) - 1) * self.steps + np.arange(self.steps, dtype=np.int64)

    def require(
        self, terms: Iterable[Term], low: ArrayLike = -math.inf, high: ArrayLike = math.inf
    ) -> None:
        """Add one row per step: ``low <= sum(coefficient * variable) <= high``."""
        first_row = len(self._limits) * self.steps
        self._entries += [(factor, first_row, variables) for factor, variables in terms if factor]
        self._limits.append(self._by_step(low, high))

    def _by_step(self, *values: ArrayLike) -> Floats:
        return np.array([np.broadcast_to(value, self.steps) for value in values], np.float64)

    def solve(
        self,
        *,
        gap: float = 0.0,
        seconds: float = math.inf,
        fixed: tuple[Integers, Floats] | None = None,
        relaxed: bool = False,
        with_cost: bool = True,
    ) -> Solution:
        """Minimise the cost.

        Args:
            gap: Stop once the cost is proved to be within this share of the least.
            seconds: Stop after this time.
            fixed: Variables, and the values to hold them at.
            relaxed: Let integer variables take any value.
            with_cost: ``False`` ignores the cost, and only tests for feasibility.
        """
        low, high, cost, integer = np.hstack(self._columns)
        if fixed is not None:
            low[fixed[0]] = high[fixed[0]] = fixed[1]
        problem = {
            "c": cost * with_cost,
            "integrality": integer * (not relaxed),
            "bounds": (low, high),
            "constraints": (self._matrix(), *np.hstack(self._limits)),
        }
        outcome = solve(problem, gap, seconds)
        if outcome.status == INFEASIBLE:
            return Solution(None, math.inf, math.inf)
        if outcome.status > STOPPED:
            raise RuntimeError(f"the solver failed: {outcome.message}")
        if outcome.x is None or (relaxed and outcome.status == STOPPED):
            return Solution(None, math.inf, -math.inf)
        return Solution(outcome.x, outcome.fun, outcome.fun if relaxed else outcome.mip_dual_bound)

    def _matrix(self) -> Any:
        from scipy.sparse import csc_array

        factors, first_rows, columns = map(np.array, zip(*self._entries, strict=True))
        term, step = np.nonzero(columns != ABSENT)
        # Older versions of scipy hand HiGHS 32-bit indices only.
        places = np.array([first_rows[term] + step, columns[term, step]], np.int32)
        shape = (len(self._limits) * self.steps, len(self._columns) * self.steps)
        return csc_array((factors[term].astype(np.float64), tuple(places)), shape=shape)

"""Turning a grid into a list of cases."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any

from fastsmooth._input.memory import physical_memory

Grid = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]

# The least that a sweep keeps of a case: its arguments, its outcome and its place in the lists.
_BYTES_PER_CASE = 400

# For systems that do not tell how much memory they have.
_ASSUMED_MEMORY = 64e9


def read_cases(grid: Any) -> list[dict[str, Any]]:
    """Return the keyword arguments of each call."""
    if isinstance(grid, Mapping):
        grid = _combinations(grid)
    elif hasattr(grid, "columns"):
        grid = grid.to_dicts() if hasattr(grid, "to_dicts") else grid.to_dict("records")
    cases = []
    for case in grid if isinstance(grid, Iterable) else [grid]:
        if not isinstance(case, Mapping) or not all(isinstance(name, str) for name in case):
            raise ValueError(
                "grid must be a dict of lists or a list of dicts, with the names of arguments as "
                f"keys, but it has the case {case!r}"
            )
        cases.append(dict(case))
    return cases


def _combinations(grid: Mapping[str, Any]) -> Iterable[dict[str, Any]]:
    for name, values in grid.items():
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
            raise ValueError(f"grid[{name!r}] must be a list of values, such as [{values!r}]")
    axes = [values if isinstance(values, Sized) else list(values) for values in grid.values()]
    count = math.prod(map(_length, axes))
    most = int(physical_memory(unknown=_ASSUMED_MEMORY)) // _BYTES_PER_CASE
    if count > most:
        raise ValueError(
            f"the grid has {count:,} cases, but this machine's memory holds at most {most:,}. "
            "Pass a sample of them as a list of dicts, or sweep the grid in parts"
        )
    rows = itertools.product(*axes) if count else ()  # type: ignore[call-overload]
    return (dict(zip(grid, row, strict=True)) for row in rows)


def _length(values: Sized) -> int:
    """``len`` refuses a range that is longer than any list can be."""
    if isinstance(values, range) and values:
        return (values[-1] - values[0]) // values.step + 1
    return len(values)

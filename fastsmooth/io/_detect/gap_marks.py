"""Numbers that stand for a missing value, such as -999."""

import re
from collections import defaultdict
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth.io._table import Cells

# Loggers write these for a gap. They are marks unless the other values are half as low.
_USUAL = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999, -32768)
# These may well be measured, so they are marks only at three times the size of all other values.
_POSSIBLE = (-99, -99.9, -99.99, -7999, 999.9, 9999, 9999.9, 32767, 65535, 99999, 999999)
# From here on lie the fill values of NetCDF and the like, which programs round in many ways.
_HUGE = 1e20
# Any number as low as this is a mark, if it is so many times the size of all other values.
_FAR_BELOW, _FAR_RATIO = -1e6, 1e4
# Some files fill a field with nines as far as it goes. The other values stay below a share of it.
_NINES, _BELOW_NINES = re.compile(r"99+\.(0|9{1,3})"), 0.6
# A mark could be a measurement if the other values reach this share of it.
_WITHIN_REACH = 0.1
_FIRST_ROWS = 999

_Verdict: TypeAlias = Literal["mark", "likely mark", "likely reading", "reading", "kept mark"]
_CURE = "if it is a measurement, set `missing=[]`, and if it marks a gap, add it to `missing`"
_WARNINGS = {
    "likely mark": f"was read as a gap; {_CURE}",
    "likely reading": f"was kept as a value; {_CURE}",
    "kept mark": "looks like a mark for a gap, but `missing=[]` keeps every number; "
    "if it is one, leave that option out",
}


class _Nines(NamedTuple):
    """A number such as 99 in one column, and the share of it that the other values reach."""

    number: float
    cells: int
    reach: float


def could_pass_for_marks(power: Floats) -> bool:
    """Tell whether a reader could take any of these values for a gap, nines apart."""
    extreme = (power <= _FAR_BELOW) | (power >= _HUGE)
    return bool(extreme.any() or np.isin(power, _USUAL + _POSSIBLE).any())


class GapMarks:
    """Finds the marks in the columns of one file. A mark stands far from its column's values."""

    def __init__(self, cells: Cells, given: list[float]) -> None:
        self._cells, self._given = cells, given
        self._columns_of: dict[tuple[float, _Verdict], list[int]] = defaultdict(list)

    def find(self, values: Floats, column: int) -> list[float]:
        """Return the numbers that are to be read as gaps in a column, beside the given ones."""
        if self._cells.gap_guesses == "none":
            return []
        verdicts = self._verdicts(values)
        if self._cells.how.keeps_numbers:
            verdicts = {number: "kept mark" for number in verdicts if verdicts[number] == "mark"}
        for number, verdict in verdicts.items():
            if number not in self._given:
                self._columns_of[number, verdict].append(column)
        return [number for number in verdicts if verdicts[number] in ("mark", "likely mark")]

    def report(self) -> None:
        """Tell of each number that could be a mark as well as a measurement."""
        cells = self._cells
        for (number, verdict), columns in self._columns_of.items():
            place = f"{number:.15g} in {cells.named(columns)}"
            if verdict in _WARNINGS:
                cells.doubt(f"{place} {_WARNINGS[verdict]}.")
            elif verdict == "reading":
                cells.note(f"{place} was kept as a value; if it marks a gap, add it to `missing`.")

    def _verdicts(self, values: Floats) -> dict[float, _Verdict]:
        """Judge each number of a column that some files use as a mark."""
        low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
        first = values[:_FIRST_ROWS]
        if ((first < high) & (first > _BELOW_NINES * high)).any():
            high = np.nan  # The first rows show that the highest value does not stand apart.
        extremes = [end for end in {low, high} if end >= _HUGE or end <= _FAR_BELOW]
        suspects = [
            number
            for number in (*_USUAL, *_POSSIBLE, *extremes)
            if (number in (low, high) or low < number < 0) and number in values
        ]
        verdicts = {}
        if suspects:
            others = values[~np.isin(values, suspects) & ~np.isnan(values)]
            span = float(others.min(initial=0)), float(others.max(initial=0))
            verdicts = {n: verdict for n in suspects if (verdict := self._judge(n, *span))}
        may_be_nines = self._cells.gap_guesses == "all" and high not in verdicts
        if may_be_nines and _is_nines(high) and (nines := _nines_in(values)):
            verdicts[high] = self._judge_nines(nines)
        return verdicts

    def _judge(self, number: float, low: float, high: float) -> _Verdict | None:
        """Judge a suspect among other values from ``low`` to ``high``."""
        guesses = self._cells.gap_guesses
        is_within_reach = (high if number > 0 else low) / number > _WITHIN_REACH
        if not _stands_apart(number, low, high):
            if number in _POSSIBLE and number < 0 < high and not is_within_reach:
                return "likely reading"
            return "reading" if number in _USUAL else None
        if guesses in ("negative", "only warn") and 0 < number < _HUGE:
            return "reading"
        if guesses == "only warn":
            return "likely reading"
        is_sure = not is_within_reach or (number > 0 and self._fills_with_nines)
        return "mark" if is_sure else "likely mark"

    def _judge_nines(self, nines: _Nines) -> _Verdict:
        # One odd 99 may be a value, and so may a file that is 99 throughout.
        in_file = sum(found.cells for found in self._nines)
        if in_file < 2 or in_file == np.isfinite(self._numbers).sum():
            return "reading"
        is_sure = nines.number > 100 and nines.reach < _WITHIN_REACH
        return "mark" if is_sure or self._fills_with_nines else "likely mark"

    @cached_property
    def _numbers(self) -> list[Floats]:
        return list(map(self._cells.numbers, self._cells.all))

    @cached_property
    def _nines(self) -> list[_Nines]:
        return list(filter(None, map(_nines_in, self._numbers)))

    @property
    def _fills_with_nines(self) -> bool:
        """A file has that habit if it has both 99 and 999, and one far beyond all readings."""
        widths = {int(nines.number) for nines in self._nines}
        return len(widths) > 1 and any(nines.reach < _WITHIN_REACH for nines in self._nines)


def _stands_apart(number: float, low: float, high: float) -> bool:
    """Tell whether a suspect number is a mark, among values from ``low`` to ``high``."""
    if number in _USUAL:
        return low > number / 2
    ratio = 3 if number in _POSSIBLE or abs(number) >= _HUGE else _FAR_RATIO
    return 0 < max(-low, high) < abs(number) / ratio


def _is_nines(number: float) -> bool:
    return bool(_NINES.fullmatch(str(number)))


def _nines_in(values: Floats) -> _Nines | None:
    """Describe a column's maximum, if that is all nines and far above the other values."""
    if not _is_nines(high := float(np.fmax.reduce(values))):
        return None
    others = values[values < high]
    if len(others) and not 0 < np.abs(others).max() < _BELOW_NINES * high:
        return None
    return _Nines(high, int((values == high).sum()), float(others.max(initial=0)) / high)

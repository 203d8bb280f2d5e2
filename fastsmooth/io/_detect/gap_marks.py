"""Numbers that stand for a missing value, such as -999."""

import re
from collections import defaultdict
from functools import cached_property

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input.errors import list_names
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


def could_pass_for_marks(power: Floats) -> bool:
    """Tell whether a reader could take any of these values for a gap, nines apart."""
    extreme = (power <= _FAR_BELOW) | (power >= _HUGE)
    return bool(extreme.any() or np.isin(power, _USUAL + _POSSIBLE).any())


class GapMarks:
    """Finds the marks in the columns of one file. A mark stands far from its column's values."""

    def __init__(self, cells: Cells, given: list[float]) -> None:
        self._cells, self._given = cells, given
        self._guesses = "none" if cells.how.given_marks == [] else cells.gap_guesses
        self._doubtful: dict[tuple[float, bool], list[int]] = defaultdict(list)

    def find(self, values: Floats, column: int) -> list[float]:
        """Return the numbers that are to be read as gaps in a column, beside the given ones."""
        if self._guesses == "none":
            return []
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
        marks = self._standing_apart(values, suspects, column) if suspects else []
        nines = (
            [high] if self._guesses == "all" and _is_nines(high) and _count_nines(values) else []
        )
        if nines and high not in marks and self._takes_nines(values, high, column):
            marks.append(high)
        for number in {*nines, *set(suspects).intersection(_USUAL)}.difference(marks):
            if column not in self._doubtful.get((number, False), ()):
                self._note_kept(number, column)
        return marks

    def report_doubts(self) -> None:
        """Tell of each number that could be a mark as well as a measurement."""
        for (number, was_dropped), columns in self._doubtful.items():
            if number in self._given:
                continue
            place = f"{number:.15g} in {list_names(repr(self._cells.labels[c]) for c in columns)}"
            outcome = "read as a gap" if was_dropped else "kept as a value"
            self._cells.doubt(
                f"{place} was {outcome}; if it is a measurement, set `missing=[]`, "
                "and if it marks a gap, add it to `missing`."
            )

    def _standing_apart(self, values: Floats, suspects: list[float], column: int) -> list[float]:
        others = values[~np.isin(values, suspects) & ~np.isnan(values)]
        low, high = float(others.min(initial=0)), float(others.max(initial=0))
        marks = []
        for number in suspects:
            is_within_reach = (high if number > 0 else low) / number > _WITHIN_REACH
            if not _stands_apart(number, low, high):
                if number in _POSSIBLE and number < 0 < high and not is_within_reach:
                    self._doubtful[number, False].append(column)
            elif self._guesses in ("negative", "warn") and 0 < number < _HUGE:
                self._note_kept(number, column)
            elif self._guesses == "warn":
                self._doubtful[number, False].append(column)
            else:
                marks.append(number)
                if is_within_reach and not (number > 0 and self._has_nines_of_two_widths):
                    self._doubtful[number, True].append(column)
        return marks

    def _note_kept(self, number: float, column: int) -> None:
        if not self._cells.how.missing:
            kept = f"{number:.15g} in {self._cells.labels[column]!r} was kept as a value"
            self._cells.note(f"{kept}; if it marks a gap, add it to `missing`.")

    def _takes_nines(self, values: Floats, number: float, column: int) -> bool:
        # One odd 99 may be a value, and so may a file that is 99 throughout.
        counts = self._nines_by_column
        if sum(nines for _, nines, _ in counts) < 2 or all(n >= size for _, n, size in counts):
            return False
        reach = values[values < number].max(initial=0) / number
        if self._has_nines_of_two_widths or (number > 100 and reach < _WITHIN_REACH):
            return True
        # A caller who lists the file's marks would have listed this one.
        is_mark = self._cells.how.given_marks is None
        self._doubtful[number, is_mark].append(column)
        return is_mark

    @cached_property
    def _nines_by_column(self) -> list[tuple[float, int, int]]:
        """For each column: its maximum, its count of fields of nines, and its count of values."""
        columns = map(self._cells.numbers, self._cells.all)
        return [(np.fmax.reduce(v), _count_nines(v), int(np.isfinite(v).sum())) for v in columns]

    @cached_property
    def _has_nines_of_two_widths(self) -> bool:
        """99 in one column and 999 in another are a habit of the file, and no coincidence."""
        return len({int(high) for high, nines, _ in self._nines_by_column if nines}) > 1


def _stands_apart(number: float, low: float, high: float) -> bool:
    """Tell whether a suspect number is a mark, among values from ``low`` to ``high``."""
    if number in _USUAL:
        return low > number / 2
    ratio = 3 if number in _POSSIBLE or abs(number) >= _HUGE else _FAR_RATIO
    return 0 < max(-low, high) < abs(number) / ratio


def _is_nines(number: float) -> bool:
    return bool(_NINES.fullmatch(str(number)))


def _count_nines(values: Floats) -> int:
    """Count the cells at a column's maximum, if that is all nines and far above the others."""
    if not _is_nines(high := float(np.fmax.reduce(values))):
        return 0
    others = np.abs(values[values < high])
    is_apart = not len(others) or 0 < others.max() < _BELOW_NINES * high
    return int((values == high).sum()) if is_apart else 0

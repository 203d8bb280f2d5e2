"""What the values of a table with one row per day say of its columns: hours, or sites?

Times of day form one curve. Neighbours are more alike than distant columns, and the last column
runs on into the next day's first. Sites have no such order, but they share each day's weather or
keep their own levels, which noise does not.
"""

from typing import Literal

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Table
from fastsmooth.io._libraries import pandas

_FEWEST_NIGHTS = 5


def what_values_say(
    table: Floats, is_next_day: Booleans
) -> Literal["times", "sites", "broken"] | None:
    """Judge a ``(days, columns)`` table, or return ``None`` if it could be either.

    A ``"broken"`` table jumps at each midnight, as sites that are listed along a line do.
    """
    if not np.isfinite(table).any():
        return None
    # Marks for gaps are still among the values.
    table = np.clip(table, *np.nanquantile(table, [0.02, 0.98]))
    frame = pandas.DataFrame(table)
    roughness = _roughness(table)
    # Sites of different sizes can form a rough curve by chance. Their departures from their own
    # means cannot, since each day draws them anew.
    own_roughness = _roughness(((frame - frame.mean()) / frame.std()).to_numpy())
    is_curve = roughness < 0.35 or (roughness < 0.65 and own_roughness < 0.7)

    before, after = table[:-1][is_next_day], table[1:][is_next_day]
    overnight = _distance(before[:, -1], after[:, 0])
    usual = _distance(table[:, 1:], table[:, :-1])
    # In UTC, midnight may fall into the morning's ramp.
    usual = max(usual, _distance(table[:, [0, -1]], table[:, [1, -2]]))
    if is_curve and overnight <= usual * min(2.5, (1 + 1 / max(roughness, 0.25)) / 2):
        return "times"
    if len(before) < _FEWEST_NIGHTS:
        return None
    # One household's load is rough from hour to hour, but its mean day is smooth.
    has_no_order = roughness > 0.6 and _roughness(frame.mean().to_numpy()[None]) > 0.6
    if has_no_order and not _is_noise(frame):
        return "sites"
    return "broken" if overnight > 3 * usual else None


def _roughness(table: Floats) -> float:
    """Return how much neighbouring columns differ, over how much those half a day apart do."""
    half = table.shape[1] // 2
    distant = _distance(table[:, half:], table[:, :-half])
    return _distance(table[:, 1:], table[:, :-1]) / distant if distant > 0 else np.nan


def _is_noise(frame: Table) -> bool:
    """Tell whether the means of rows and of columns vary no more than chance would have them."""
    days, columns = frame.shape
    by_day, by_column = frame.mean(axis=1), frame.mean()
    chance = frame.sub(by_day, axis=0).sub(by_column).var().mean()
    return not max(columns * by_day.var(), days * by_column.var()) > 7 * chance


def _distance(first: Floats, second: Floats) -> float:
    """Return the mean absolute difference, or NaN if no pair of values is whole."""
    differences = np.abs(first - second)
    known = differences[~np.isnan(differences)]
    return float(known.mean()) if len(known) else np.nan

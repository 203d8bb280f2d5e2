"""Series that are the sum of others, as the last column of a spreadsheet often is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from fastsmooth._core.types import Floats

_ROWS_TESTED = 200
# A table may start or end with this many series of another kind, such as a temperature.
_MOST_UNRELATED = 3


@np.errstate(over="ignore", invalid="ignore")
def find_sums(power: Floats, names: Sequence[str]) -> list[str]:
    """Find the series that are the sum of all others, or of all others of their quantity."""
    # At random, because even strides can all fall into the night. Rows of zeros fit any sum.
    rows = np.nan_to_num(power[np.random.default_rng(0).integers(len(power), size=_ROWS_TESTED)])
    if not len(rows := rows[rows.any(axis=1)]):
        return []
    sizes, is_sum = np.abs(rows).mean(axis=0), np.zeros(len(names), bool)
    for group in _groups(names):
        if np.count_nonzero(sizes[group]) > 2:
            values = rows[:, group]
            # A series that is the sum of the rest is half of the sum of all.
            errors = np.abs(2 * values - values.sum(axis=1, keepdims=True))
            fits = (errors < 0.01 * sizes[group]).mean(axis=0) > 0.9
            is_sum[group] |= fits & (np.ptp(values, axis=0) > 0)
    return [names[column] for column in np.flatnonzero(is_sum).tolist()]


def _groups(names: Sequence[str]) -> Iterator[slice | list[int]]:
    """Yield the sets of columns that may hold some series and their sum."""
    for before, after in product(range(_MOST_UNRELATED + 1), repeat=2):
        yield slice(before, max(len(names) - after, 0))
    # Where each site has several quantities, the series are called "north wind", "north solar".
    by_last_word = defaultdict(list)
    for column, name in enumerate(names):
        by_last_word[name.rpartition(" ")[2]].append(column)
    yield from (group for group in by_last_word.values() if len(group) > 2)


def kept_sum_note(name: str) -> str:
    """Write the note of a fleet that holds such a series."""
    return f"{name!r} is the sum of other series. It was kept, so a total of all counts them twice."

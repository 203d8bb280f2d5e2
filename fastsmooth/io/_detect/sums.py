"""Series that are the sum of others, as the last column of a spreadsheet often is."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from fastsmooth._core.types import Floats


def find_sums(power: Floats, names: Sequence[str]) -> list[str]:
    """Find series that are the sum of all others, or of all but a few at either end."""
    # At random, because even strides can all fall into the night. Rows of zeros fit any sum.
    rows = np.nan_to_num(power[np.random.default_rng(0).integers(len(power), size=200)])
    if not len(rows := rows[rows.any(axis=1)]):
        return []
    sizes, found = np.abs(rows).mean(axis=0), set()
    for start, cut in product(range(4), repeat=2):
        run = slice(start, max(len(names) - cut, 0))
        if np.count_nonzero(sizes[run]) > 2:
            errors = np.abs(2 * rows[:, run] - rows[:, run].sum(axis=1, keepdims=True))
            fits = (errors < 0.01 * sizes[run]).mean(axis=0) > 0.9
            found |= set(start + np.flatnonzero(fits & (np.ptp(rows[:, run], axis=0) > 0)))
    return [names[int(column)] for column in sorted(found)]


def kept_sum_note(name: str) -> str:
    """Write the note of a fleet that holds such a series."""
    return f"{name!r} is the sum of other series. It was kept, so a total of all counts them twice."

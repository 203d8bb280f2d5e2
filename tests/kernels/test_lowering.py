"""The shorter code for variables, entries and ranges means what Python means."""

from itertools import product

import numba
import numpy as np
import pytest

from fastsmooth._kernels.jit import internals

pytestmark = [
    pytest.mark.skipif(not internals.HAS_OWN_PIPELINE, reason="numba's own pipeline is in use"),
    pytest.mark.filterwarnings("error"),  # Falling back on numba's pipeline warns.
]


def compiled(function, **options):
    return numba.njit(function, **internals.KERNEL_OPTIONS, **options)


def walk(start, stop, step):
    count, total, last = 0, 0, -99
    for last in range(start, stop, step):
        count, total = count + 1, total + last
    for first in range(start, stop):
        for second in range(first):
            total += second
    return count, total, last


def test_ranges_run_up_and_down_and_may_be_empty():
    fast = compiled(walk)
    for bounds in product(range(-7, 8), range(-7, 8), (-9, -3, -1, 1, 2, 3, 9)):
        assert fast(*bounds) == walk(*bounds)
    with pytest.raises(ValueError, match="must not be zero"):
        fast(0, 5, 0)


def rearrange(matrix, flags, row, column):
    matrix[row, column] = matrix[-1, np.uint64(1)] + len(matrix) * matrix.shape[1]
    matrix[0, -1] = int(matrix[row][column] / -4) + int(flags[column]) + int(row)
    flags[row] = not flags[column]


@pytest.mark.parametrize(
    "make",
    [
        lambda values: values.astype(np.float32),
        lambda values: np.asfortranarray(values, np.int32),
        lambda values: values.copy()[::-1, ::2],
    ],
    ids=["row-major", "column-major", "strided"],
)
def test_entries_count_from_either_end_in_any_layout(make):
    fast, values = compiled(rearrange), np.arange(24.0).reshape(4, 6)
    for place in product(range(-3, 3), repeat=2):
        found, expected = ((make(values), np.arange(5) % 2 == 0) for _ in range(2))
        fast(*found, *place)
        rearrange(*expected, *place)
        np.testing.assert_equal(found, expected)


def test_bounds_are_checked_on_request():
    with pytest.raises(IndexError):
        compiled(lambda values, place: values[place], boundscheck=True)(np.zeros(3), 3)


def last_above(values, limit):
    for value in values:
        if value > limit:
            found = value
    return found


def test_a_variable_assigned_in_one_branch_keeps_its_value():
    assert compiled(last_above)(np.array([3.0, 5.0, 1.0]), 2.0) == 5.0

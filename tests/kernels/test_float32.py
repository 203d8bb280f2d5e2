"""Kernels that take a record in float32 as well as in float64."""

import numba
import numpy as np
import pytest

from fastsmooth._kernels.jit.compiler import (
    OutMatrix,
    RawMatrix,
    as_raw_matrix,
    driver,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import load_rows
from fastsmooth._kernels.simd.lanes import load, load_column, load_square, store
from fastsmooth._kernels.simd.packing import gather


def every_load(values: RawMatrix, out: OutMatrix) -> None:
    store(out, 0, load(values, 1))
    store(out, 8, load(values, values.size - 3, 3))
    store(out, 16, load_column(values, 1, 2, 5))
    store(out, 24, load_square(values, 3, 6)[7])
    store(out, 32, gather(values, -1, 2, 1))
    store(out, 40, load_rows(values, 0, 3, 1))
    store(out, 48, load_rows(values, 0, 3, 4))


loads = kernel()(every_load)


@driver
def loaded(values):
    out = np.empty((7, 8))
    loads(as_raw_matrix(values), out)
    return out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_load_widens_from_python_and_from_compiled_code(dtype):
    values = np.random.default_rng(0).random((8, 6)).astype(dtype)
    expected = np.empty((7, 8))
    every_load(values.astype(np.float64), expected)
    np.testing.assert_array_equal(numba.njit(lambda values: loaded(values))(values), expected)
    np.testing.assert_array_equal(loaded(values), expected)


def test_only_the_form_in_use_is_compiled():
    @kernel()
    def first(values: RawMatrix) -> float:
        return np.float64(values[0, 0])

    assert first(np.ones((1, 1), np.float32)) == 1
    assert list(first._forms) == [4]
    assert first(np.full((1, 1), 0.1)) == 0.1


def test_a_store_into_float32_is_refused():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda out: store(out, 0, load(out, 0)))(np.zeros(8, np.float32))

"""``fs.kernels`` for ramps, from Python and from compiled code."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from tests.support.strategies import assert_agree, records
from tests.twins import ramps as twin

VALUES = np.ones((9, 2))


def all_three(values, steps):
    return (
        fs.kernels.width(values, steps),
        fs.kernels.change(values, steps, 2),
        fs.kernels.magnitudes(values, (steps,)),
    )


compiled = numba.njit(all_three, fastmath=True)
compiled_width = numba.njit(lambda values, window: fs.kernels.width(values, window))


@pytest.mark.parametrize("call", [all_three, compiled])
@given(records(), st.integers(1, 40))
def test_kernels_equal_their_definitions(call, values, steps):
    width, change, magnitudes = call(values, steps)
    np.testing.assert_array_equal(width, twin.width(values, steps))
    assert_agree(change, twin.change(values, steps, 2))
    changes = twin.change(values, steps, max(steps // 2, 1))
    assert_agree(magnitudes[:, 0], twin.magnitudes(changes, (0.9544, 0.9974)))


def test_compiled_code_refuses_what_python_does():
    with pytest.raises(ValueError, match="infinite"):
        compiled(VALUES * np.inf, 2)
    with pytest.raises(ValueError, match="whole numbers"):
        compiled(VALUES, 0)


@pytest.mark.parametrize("call", [all_three, compiled])
def test_lengths_of_any_type_work_or_are_refused(call):
    values = np.random.default_rng(0).normal(size=(50, 2))
    np.testing.assert_equal(call(values, np.uint64(3)), all_three(values, 3))
    assert all(np.isnan(found).all() for found in call(values, np.uint64(2**60)))
    with pytest.raises(ValueError, match="whole numbers"):
        call(values, np.uint64(2**64 - 1))


@pytest.mark.parametrize("length", [1e19, -1e19, np.inf, np.nan, 2.5])
def test_absurd_lengths_are_refused_in_compiled_code(length):
    with pytest.raises(ValueError, match="whole numbers"):
        compiled_width(VALUES, length)


def test_compiled_code_can_be_the_first_to_ask_for_a_kernel():
    code = """if True:
        import numba, numpy, fastsmooth as fs
        print(numba.njit(lambda values: fs.kernels.width(values, 3)[-1, 0])(numpy.eye(3)))
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "1.0"


@pytest.mark.parametrize("shape", [(0, 3), (3, 0)])
def test_an_empty_array_gives_an_empty_result(shape):
    width, change, magnitudes = all_three(np.empty(shape), 2)
    assert width.shape == change.shape == shape
    assert magnitudes.shape == (3, 1, 2, shape[1])


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("width", (VALUES, 0), "whole numbers"),
        ("width", (VALUES, 2.5), "whole numbers"),
        ("width", (VALUES[0], 2), "shape"),
        ("width", (VALUES * np.inf, 20), "infinite"),
        ("change", (VALUES, 1, -1), "whole numbers"),
        ("change", (VALUES * np.inf, 1, 1), "infinite"),
        ("magnitudes", (VALUES, (1, 2), (1,)), "one entry"),
        ("magnitudes", (VALUES, (1,), None, (np.nan,)), "from 0 to 1"),
    ],
)
def test_bad_arguments(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(fs.kernels, name)(*arguments)

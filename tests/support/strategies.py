"""Inputs for hypothesis, and the forms in which the same numbers can arrive."""

import numpy as np
import pytest
from hypothesis import strategies as st

from fastsmooth._input import chunks

seeds = st.integers(0, 2**32 - 1)


@st.composite
def panels(draw, steps=(2, 200), sites=(1, 19), gaps=False):
    """Random walks with noise. The sizes straddle the kernels' vectors of eight."""
    random = np.random.default_rng(draw(seeds))
    shape = draw(st.integers(*steps)), draw(st.integers(*sites))
    power = random.normal(size=shape) + 0.3 * random.normal(size=shape).cumsum(axis=0)
    if gaps:
        power[random.random(shape) < draw(st.sampled_from([0, 0.01, 0.2]))] = np.nan
    return power


@st.composite
def records(draw):
    """Drawn values, with ties, zeros and gaps, repeated in random order to some length."""
    number = st.floats(-1e3, 1e3).map(lambda value: round(value, 3)) | st.integers(-2, 2)
    values = draw(st.lists(number, min_size=1, max_size=40)) + [np.nan] * draw(st.booleans())
    shape = draw(st.integers(1, 700)), draw(st.integers(1, 10))
    return np.random.default_rng(draw(seeds)).choice(np.array(values, float), shape)


@st.composite
def chunked(draw, power):
    """The same values as a Dask array, cut anywhere."""
    import dask.array

    cuts = (draw(st.lists(st.integers(0, size), max_size=4)) for size in power.shape)
    sizes = (np.diff([0, *sorted(at), size]) for at, size in zip(cuts, power.shape, strict=True))
    return dask.array.from_array(power, tuple(tuple(axis.tolist()) for axis in sizes))


@pytest.fixture(scope="module")
def small_tasks():
    """Small test arrays would otherwise be one Dask task, without any seam."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "FEWEST_VALUES_PER_TASK", 1)
        patch.setattr(chunks, "MOST_VALUES_PER_TASK", 400)
        yield


def layouts(power):
    """The same values: row-major, column-major, strided, reversed in memory, and read-only."""
    frozen = power.copy()
    frozen.flags.writeable = False
    strided = np.repeat(np.repeat(power, 2, axis=0), 3, axis=1)[::2, ::3]
    return [np.asfortranarray(power), strided, power[::-1, ::-1].copy()[::-1, ::-1], frozen]


def assert_agree(ours, expected, tolerance=1e-9):
    """Compare to a share of the largest value. NaN must be in the same places."""
    expected = np.asarray(expected)
    assert np.shape(ours) == expected.shape
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=tolerance * scale)

"""The quick steps by themselves, where no fallback on LAPACK can hide a fault."""

import os
import pickle
import subprocess
import sys
from functools import partial

import numba
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastsmooth as fs
from fastsmooth._kernels.koopman import steps
from fastsmooth._kernels.koopman.sites import VALID_SECTIONS, VARIES
from fastsmooth._kernels.koopman.snapshots import gram_shape
from fastsmooth._kernels.koopman.stacks import scan_stack
from fastsmooth.koopman import _reader as reader
from tests.support.koopman import FIELDS, NOISE, assert_same_index, is_well_conditioned
from tests.support.strategies import assert_agree, layouts, panels
from tests.twins import koopman as twin

VALUES = st.sampled_from([0.0, 1.0, np.nan]) | st.floats(-100, 100, width=32)


def sections_of(power, section, shift):
    return steps.Sections(
        power, scan_stack(power[None], section, shift).valid[0], section, shift, 1.0
    )


@given(
    arrays(np.float64, st.tuples(st.integers(40, 300), st.integers(1, 19)), elements=VALUES)
    | panels(steps=(40, 600), sites=(1, 30), gaps=True),
    st.integers(2, 40),
    st.integers(1, 90),
)
def test_passes_over_the_snapshot_matrix(power, section, shift):
    matrix, recurrence = (
        twin.stacked(power, section, shift, partial=True),
        NOISE[: section - 1, 0].copy(),
    )
    bound = 1e-12 * max(np.sum(matrix**2), np.nansum(power**2))
    for same in [power, *layouts(power)]:
        sections = sections_of(same, section, shift)
        np.testing.assert_array_equal(steps.matrix_of(sections), matrix)
        gram = steps.gram_of(sections)[:section, :section]
        np.testing.assert_allclose(np.triu(gram), np.triu(matrix.T @ matrix), atol=bound)
        expected = matrix[:, :-1].T @ (matrix[:, :-1] @ recurrence - matrix[:, -1])
        np.testing.assert_allclose(steps.gradient_of(sections, recurrence), expected, atol=bound)
    stats = scan_stack(power[None], section, shift).site_stats[0]
    for site, series in enumerate(power.T):
        rows = twin.stacked(series[:, None], section, shift, partial=True)
        assert stats[VALID_SECTIONS, site] == len(rows)
        assert stats[VARIES, site] == (np.diff(rows) != 0).any()


@pytest.mark.parametrize("size", [1, 5, 6, 7, 8, 23, 61, 130, 520])
def test_cholesky_solves_what_is_positive_definite(size):
    values = np.random.default_rng(size).normal(size=(2 * size, size))
    gram = np.zeros(gram_shape(size + 1))
    gram[:size, :size] = np.triu(values.T @ values)
    assert not steps.factorise(-gram, size + 1)
    assert steps.factorise(gram, size + 1)
    assert_agree(steps.solved(gram, values[0]), np.linalg.solve(values.T @ values, values[0]))


@given(
    arrays(
        np.float64,
        st.integers(1, 80),
        elements=st.floats(0.05, 1) | st.floats(-1, -0.05),
        unique=True,
    )
)
def test_aberths_iteration_finds_every_root_once(recurrence):
    expected = np.roots([1, *-recurrence[::-1]]).astype(complex)
    gaps = np.abs(expected[:, None] - expected) + np.eye(len(expected))
    assume(gaps.min() > 1e-3)
    expected, found = expected[expected.imag >= 0], steps.roots_of(recurrence).upper
    assert len(found) == len(expected)
    assert np.abs(expected[:, None] - found).min(axis=1).max() < 1e-11


@pytest.mark.parametrize(
    ("shape", "section"),
    [((400, 6), 12), ((30, 6), 30), ((6000, 6), 12)],
    ids=["tall", "wide", "chunks"],
)
@pytest.mark.parametrize("offset", [300, 10_000])
def test_refinement_makes_the_fit_as_exact_as_an_orthogonal_one(
    shape, section, offset, monkeypatch
):
    """The normal equations alone lose twice as many digits to an offset."""
    monkeypatch.setattr(reader, "_VALUES_PER_VIEW", 10_000)
    power = offset + np.random.default_rng(0).normal(size=shape)
    expected = twin.arnoldi(twin.stacked(power, section))[0]
    found = fs.koopman.decompose(power, 1, section=section).eigenvalues
    assert np.abs(expected[:, None] - found).min(axis=1).max() < 3e-14 * offset


@pytest.mark.parametrize("sites", [5, 13, 40, 96, 97, 150])
def test_the_ratio_trims_any_number_of_sites(sites):
    power = np.random.default_rng(sites).normal(size=(16, sites))
    rows = fs.koopman.decompose(power, 1, section=8, shift=4)
    upper = np.flatnonzero(rows.frequency >= 0)
    phasors = rows.vectors[upper].reshape(len(upper), 3, sites)
    expected = np.apply_along_axis(twin.ratio, -1, phasors).mean(axis=1)
    assert_agree(np.sort(fs.kernels.koopman_index(power, 8, 4)[2]), np.sort(expected))


@pytest.mark.parametrize("fault", ["none", "calm", "fading", "growing"])
def test_vectors_carried_over_many_sections_equal_fresh_ones(fault):
    power = fs.synthetic.wind_fleet(5, 3000, "1h", seed=0).power.copy()
    if fault == "calm":
        power[500:700] = power[1500:1700, 1:] = 0
    power *= {"fading": 0.99, "growing": 1.01}.get(fault, 1) ** np.arange(3000)[:, None]
    found = fs.kernels.koopman_index(power, 48, 8)
    for ours, expected in zip(found, twin.smoothing_index(power, 48, 8), strict=True):
        assert_agree(ours, expected)


@pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")
@given(panels(steps=(60, 200), sites=(2, 12)), st.integers(3, 40), st.integers(1, 50))
def test_the_bare_kernel_equals_the_public_call(power, section, shift):
    assume(is_well_conditioned(twin.stacked(power, section, shift)))
    power = np.insert(power, 1, 7, axis=1)
    index = fs.koopman.smoothing_index(power, 1, section=section, shift=shift)
    for field, found in zip(FIELDS, fs.kernels.koopman_index(power, section, shift), strict=True):
        assert_agree(found, getattr(index, field))


def test_the_bare_kernel_runs_inside_njit_and_refuses_alike():
    index = fs.kernels.koopman_index
    compiled = numba.njit(lambda values, section, shift: index(values, section, shift))
    for section in 12, 100:
        assert_agree(compiled(NOISE, section, 5), index(NOISE, section, 5))
    unsigned = numba.njit(
        lambda values, length, huge: (
            index(values, length, length, "site")[1],
            index(values, huge, huge)[1],
        )
    )
    assert_agree(unsigned(NOISE, np.uint64(12), 12.0)[0], index(NOISE, 12, 12, "site")[1])
    for length, huge in [(2**64 - 1, 12.0), (12, 1e19), (12, np.nan), (12, 12.5)]:
        with pytest.raises(ValueError, match="section"):
            unsigned(NOISE, np.uint64(length), huge)
    with pytest.raises(ValueError, match="normalise"):
        index(NOISE, 12, 4, "mean")
    for values, section, shift, message in [
        (NOISE, 1, 1, "section"),
        (NOISE, 121, 1, "section"),
        (NOISE, 12, 0, "shift"),
        (NOISE * np.inf, 12, 4, "infinite"),
        (NOISE * [1, 0, 0, 0, 0], 12, 4, "two sites"),
        (np.outer(np.arange(50.0), [1, 2]), 12, 4, "ill-conditioned"),
    ]:
        for call in index, compiled:
            with pytest.raises(ValueError, match=message):
                call(values, section, shift)


@pytest.mark.parametrize("shift", [90, 300])
def test_long_sections_in_chunks_equal_the_textbook(shift, monkeypatch):
    monkeypatch.setattr(reader, "_VALUES_PER_VIEW", 10_000)
    power = np.random.default_rng(0).normal(size=(300 + 35 * shift, 40))
    index = fs.koopman.smoothing_index(power, 1, section=300, shift=shift)
    eigenvalues, vectors, _ = twin.arnoldi(twin.stacked(power, 300, shift))
    phasors = vectors[eigenvalues.imag >= 0].reshape(-1, 36, 40)
    expected = fs.koopman.phasor_coherence(phasors).mean(axis=1)
    assert_agree(np.sort(index.coherence), np.sort(expected))


def test_the_kernels_give_the_same_as_plain_python():
    """There, each index is checked against its array's bounds."""
    power = fs.synthetic.wind_fleet(9, 150, "1h", seed=0).power.copy()
    power[40, 3] = np.nan
    calls = [
        partial(fs.batch.smoothing_index, power, 1, cases=1 - np.eye(3, 9), section=30, shift=5),
        partial(fs.koopman.smoothing_index, power, 1, section=8, shift=20, normalise="site"),
        partial(fs.koopman.smoothing_index, power[:20], 1),
    ]
    code = (
        "import pickle, sys; "
        "pickle.dump([call() for call in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", code],
        input=pickle.dumps(calls),
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
    )
    batch, *singles = pickle.loads(output)
    assert_same_index(batch.case(2), calls[0]().case(2))
    for single, call in zip(singles, calls[1:], strict=True):
        assert_same_index(single, call())


@pytest.mark.parametrize("section", [24, 45])
def test_a_case_leaves_nothing_behind_for_the_next(section):
    power = fs.synthetic.wind_fleet(7, 400, "1h", seed=0).power
    cases = np.tile(1 - np.eye(2, 7), (300, 1))
    found = fs.batch.smoothing_index(power, 1, cases=cases, section=section).coherence
    np.testing.assert_array_equal(found[2:], found[:-2])

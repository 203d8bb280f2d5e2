"""Koopman modes against LAPACK and PyDMD."""

import warnings
from functools import partial

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

import fastsmooth as fs
from benchmarks.contest import Case, Contest, assert_close


def numpy_roots(matrix):
    """Fit the last column by the smaller normal equations, and return the roots of that fit."""
    rows, size = matrix.shape
    if rows < size:
        earlier = matrix[:, :-1]
        gram, target = earlier @ earlier.T, matrix[:, -1]
    else:
        products = matrix.T @ matrix
        gram, target = products[:-1, :-1], products[-1, :-1]
    solution = scipy.linalg.lapack.dposv(gram, target)[1]
    companion = np.eye(size - 1, k=-1)
    companion[:, -1] = solution @ earlier if rows < size else solution
    return np.linalg.eigvals(companion).astype(complex)


def numpy_modes(matrix):
    """Return eigenvalues and `(modes, rows)` vectors of `(rows, snapshots)` values."""
    eigenvalues = numpy_roots(matrix)
    return eigenvalues, np.linalg.solve(np.vander(eigenvalues, increasing=True).T, matrix[:, :-1].T)


def numpy_index(power, section, shift):
    """Return angle, coherence, ratio and dominance, of one mode of each conjugate pair."""
    sites, trimmed = power.shape[1], (power.shape[1] + 3) // 8
    matrix = sliding_window_view(power, section, axis=0)[::shift].reshape(-1, section)
    roots = numpy_roots(matrix)
    angles = np.angle(roots)
    upper = np.argsort(angles)[np.count_nonzero(roots.imag < 0) :]
    weights = np.linalg.inv(np.vander(roots, increasing=True)).take(upper, axis=1)
    vectors = (matrix[:, :-1] @ weights.view(float)).view(complex).reshape(-1, sites, len(upper))
    total = np.abs(np.einsum("ijk->ik", vectors))
    moduli = np.ascontiguousarray(np.abs(vectors).transpose(0, 2, 1))
    moduli.sort()
    squares = np.einsum("ikj,ikj->ik", moduli, moduli)
    pairs = (total**2 - squares) / moduli[..., -1] ** 2
    ratio = total / np.einsum("ikj->ik", moduli[..., trimmed : sites - trimmed])
    return (
        angles[upper],
        pairs.mean(axis=0) / (sites * (sites - 1)),
        ratio.mean(axis=0) * (sites - 2 * trimmed) / sites,
        np.abs(roots[upper]) ** (section - 1) * np.sqrt(squares.sum(axis=0)),
    )


def check_index(ours, theirs):
    """Real modes share a frequency, so their order is open."""
    assert_close(np.sort(ours.coherence), np.sort(theirs[1]))
    assert_close(np.sort(ours.ratio), np.sort(theirs[2]))


def check_each_case(ours, theirs):
    for row, one in enumerate(theirs):
        check_index(ours.case(row), one)


def index_contest(steps, sites, section, shift):
    power = fs.synthetic.wind_fleet(sites, steps, "1h", seed=0).power
    return Contest(
        partial(
            fs.koopman.smoothing_index, power, 3600, section=section * 3600, shift=shift * 3600
        ),
        {"numpy": partial(numpy_index, power, section, shift)},
        check_index,
    )


def batch_contest():
    power = fs.synthetic.wind_fleet(60, 720, "1h", seed=0).power
    cases = np.random.default_rng(0).permuted(np.tile(np.arange(60) < 12, (3000, 1)), axis=1)
    return Contest(
        partial(fs.batch.smoothing_index, power, "1h", cases=cases, section="3D", shift="1D"),
        {"numpy": lambda: [numpy_index(power[:, case], 72, 24) for case in cases]},
        check_each_case,
    )


def records_contest():
    stack = np.stack([fs.synthetic.wind_fleet(12, 720, "1h", seed=k).power for k in range(1000)])
    return Contest(
        partial(fs.batch.smoothing_index, stack, "1h", over=0, section="3D", shift="1D"),
        {"a loop of numpy": lambda: [numpy_index(record, 72, 24) for record in stack]},
        check_each_case,
    )


def numpy_long_index(power, section, shift):
    """Return what `numpy_index` does but the dominance, from eight sections at a time."""
    sites, trimmed = power.shape[1], (power.shape[1] + 3) // 8
    windows = sliding_window_view(np.ascontiguousarray(power.T), section, axis=1)[:, ::shift]
    groups = [windows[:, first : first + 8] for first in range(0, windows.shape[1], 8)]

    def matrices():
        return (group.swapaxes(0, 1).reshape(-1, section) for group in groups)

    products = sum(matrix.T @ matrix for matrix in matrices())
    recurrence = scipy.linalg.lapack.dposv(products[:-1, :-1], products[:-1, -1])[1]
    roots = np.roots([1, *-recurrence[::-1]])
    upper = np.argsort(np.angle(roots))[np.count_nonzero(roots.imag < 0) :]
    weights = np.linalg.inv(np.vander(roots, increasing=True)).take(upper, axis=1).view(float)
    pairs = ratio = 0
    for matrix in matrices():
        vectors = (matrix[:, :-1] @ weights).view(complex).reshape(-1, sites, len(upper))
        total, squares = np.abs(vectors.sum(axis=1)), vectors.real**2 + vectors.imag**2
        pairs += ((total**2 - squares.sum(axis=1)) / squares.max(axis=1)).sum(axis=0)
        squares = np.ascontiguousarray(squares.transpose(0, 2, 1))
        squares.sort()
        ratio += (total / np.sqrt(squares[..., trimmed : sites - trimmed]).mean(axis=2)).sum(axis=0)
    count = windows.shape[1] * sites
    return np.angle(roots[upper]), pairs / (count * (sites - 1)), ratio / count


def long_sections_contest():
    power = fs.synthetic.wind_fleet(200, 105_120, "5min", seed=0).power
    return Contest(
        partial(fs.koopman.smoothing_index, power, "5min", section="3D", shift="1D"),
        {"numpy": partial(numpy_long_index, power, 864, 288)},
        check_index,
    )


def interval_contest():
    power = fs.synthetic.wind_fleet(12, 8760, "1h", seed=0).power
    plain = partial(fs.koopman.smoothing_index, power, "1h", section="3D", shift="1D")
    return Contest(partial(plain, confidence=0.9), {}, limits={"the plain call": plain})


def check_modes(ours, theirs):
    eigenvalues, vectors = theirs[:2]
    order = np.abs(ours.eigenvalues[:, None] - eigenvalues).argmin(axis=1)
    assert_close(ours.eigenvalues, eigenvalues[order])
    assert_close(ours.vectors, vectors[order])


def long_contest():
    power = fs.synthetic.wind_fleet(61, 1441, "1min", seed=0).power

    return Contest(
        partial(fs.koopman.decompose, power, 60),
        {"numpy": partial(numpy_modes, power.T)},
        check_modes,
    )


def pydmd_contest():
    from pydmd import DMD

    power = fs.synthetic.wind_fleet(288, 72, "1h", seed=0).power

    def pydmd():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of any condition number above 1e5.
            fit = DMD(svd_rank=-1).fit(power.T)
        return fit.eigs, (fit.modes * fit.amplitudes).T

    return Contest(partial(fs.koopman.decompose, power, 3600), {"PyDMD": pydmd}, check_modes)


def noise_contest(method, steps, sites):
    from pydmd import DMD
    from pydmd.utils import compute_rank

    power = fs.synthetic.wind_fleet(sites, steps, "1h", seed=0).power

    def pydmd():
        rank = int(compute_rank(power[:-1].T)) if method == "tls" else 0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = DMD(svd_rank=rank, tlsq_rank=rank, exact=True).fit(power.T)
        return fit.eigs, (fit.modes * fit.amplitudes).T

    ours = partial(fs.koopman.decompose, power, 3600, method=method, rank="auto")
    return Contest(ours, {"PyDMD": pydmd}, check_modes)


CASES = [
    *(
        Case(
            "koopman.smoothing_index",
            f"{steps:,} × {sites}, section {section}, shift {shift}",
            partial(index_contest, steps, sites, section, shift),
        )
        for steps, sites, section, shift in [
            (720, 12, 72, 24),
            (840, 12, 240, 120),
            (8760, 30, 72, 24),
            (8760, 12, 24, 24),
            (52560, 40, 144, 48),
        ]
    ),
    Case("koopman.smoothing_index", "105,120 × 200, section 864, shift 288", long_sections_contest),
    Case("koopman.smoothing_index", "8,760 × 12, section 72, with an interval", interval_contest),
    Case(
        "batch.smoothing_index",
        "3,000 sets of 12 among 720 × 60, section 72, shift 24",
        batch_contest,
    ),
    Case(
        "batch.smoothing_index", "1,000 records of 720 × 12, section 72, shift 24", records_contest
    ),
    Case("koopman.decompose", "1,441 × 61", long_contest),
    Case("koopman.decompose", "72 × 288", pydmd_contest),
    *(
        Case(
            "koopman.decompose",
            f"{steps} × {sites:,}, {words}",
            partial(noise_contest, method, steps, sites),
        )
        for method, words in [("dmd", "DMD of automatic rank"), ("tls", "total least squares")]
        for steps, sites in [(240, 60), (72, 2000)]
    ),
]

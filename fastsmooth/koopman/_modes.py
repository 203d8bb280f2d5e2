"""Koopman modes with their vectors."""

import math
from dataclasses import dataclass, field

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Booleans, Complexes, Duration, Floats, Series, Table
from fastsmooth._input import DataError, describe_duration, read_panel, whole_number
from fastsmooth._kernels.koopman.phasors import fill_vectors
from fastsmooth._kernels.koopman.sites import VALID_SECTIONS
from fastsmooth._kernels.koopman.steps import Sections, matrix_of
from fastsmooth.koopman._decomposition import Decomposition, most_dominant_first
from fastsmooth.koopman._dmd import Rank
from fastsmooth.koopman._layout import read_layout
from fastsmooth.koopman._methods import MethodName, read_method
from fastsmooth.koopman._nights import cut_dark_ends
from fastsmooth.koopman._reader import SectionReader, pieces
from fastsmooth.koopman._snapshots import SnapshotMatrix
from fastsmooth.koopman._warnings import warn_if_mostly_gaps

_SMALLEST_FACTOR = 1e-290


@dataclass(frozen=True, repr=False, eq=False)
class Modes(Result):
    """Modes, the most dominant first: snapshot ``k`` is ``sum(eigenvalues**k * vectors)``.

    Conjugate modes are neighbours, the positive frequency first.

    Attributes:
        eigenvalues: One complex number per mode: its factor from one step to the next.
        vectors: ``(modes, rows)``, in the unit of ``power``. Rows run section by section. Within
            each come the sites, and then the sites again for each further delay.
        frequency: ``arg(eigenvalue) / (2 pi dt)`` in hertz; plus Nyquist for a negative eigenvalue.
        growth_rate: ``ln|eigenvalue| / dt``, per second.
        dominance: ``|eigenvalue|**N * |vector|``: the mode's size at the last snapshot, ``N``.
        residual: The last snapshot minus what the modes give for it, one value per row.
        sections: How many sections ``vectors`` has rows for.
        snapshots: The snapshots in a section, ``N + 1``.
        first: How many steps of zeros were cut off the start of each section.
        coverage: The share of all sites' sections that was used, from 0 to 1.
    """

    eigenvalues: Complexes
    vectors: Complexes
    frequency: Floats
    growth_rate: Floats
    dominance: Floats
    residual: Floats = field(repr=False)
    sections: int
    snapshots: int
    first: int = 0
    coverage: float = math.nan

    def reconstruct(self, steps: int | None = None) -> Floats:
        """Add up the modes.

        Args:
            steps: How many snapshots; by default all but the last.

        Returns:
            ``(steps, rows)`` values, in the unit of ``power``.
        """
        steps = self.snapshots - 1 if steps is None else whole_number(steps, "steps")
        return np.asarray((self.eigenvalues ** np.arange(steps)[:, None] @ self.vectors).real)

    def to_pandas(self) -> Table:
        """Return eigenvalue, frequency, growth rate and dominance, one row per mode."""
        columns = {name: getattr(self, name) for name in ("frequency", "growth_rate", "dominance")}
        return table({"eigenvalue": self.eigenvalues, **columns}, mode=range(len(self.eigenvalues)))


def decompose(
    power: Series,
    dt: Duration | None = None,
    *,
    section: Duration | None = None,
    shift: Duration | None = None,
    delays: int = 1,
    method: MethodName = "arnoldi",
    rank: Rank = None,
    partial: bool = False,
    workers: int = 1,
) -> Modes:
    """Split the series into modes, each of one frequency and one growth rate.

    Snapshot ``k`` is ``P_k = sum(eigenvalues**k * vectors)``. The Arnoldi method finds the ``c``
    that minimises ``|P_N - sum(c_k P_k)|`` over ``k < N``, and its eigenvalues are the roots of
    ``z**N - sum(c_k z**k)``. Those of DMD belong to ``Uᵀ Y V / S``, where ``U S Vᵀ`` is the
    truncated SVD of all snapshots but the last, and ``Y`` holds all but the first.

    The mean is not removed, and becomes a mode near zero hertz. If gaps leave under a third of the
    sections, there is a warning. The whole record is read into memory.

    Args:
        power: ``(time, sites)`` values, in any unit.
        dt: The step in seconds, or as text. Read from a time index if left out.
        section: The length of the windows that are stacked as further rows, in seconds or as text.
            Zeros at the start or the end of them all are cut off. By default the whole series is
            one section, and must have no gap.
        shift: The seconds from one section to the next, or text; by default a third of a section.
        delays: How many copies of the series to stack, each one step later than the one before.
        method: "arnoldi" gives one mode for each snapshot but the last, and they rebuild those
            snapshots. "dmd" is exact dynamic mode decomposition: at most one mode per row, fitted
            to the first snapshot. "tls" is DMD by total least squares, in which noise does not
            make modes seem to decay.
        rank: The most modes that "dmd" and "tls" keep, or "auto" for the singular values that stand
            above the noise. By default "dmd" keeps the data's numerical rank, and "tls" is "auto".
        partial: By default a section is dropped if any site has a gap in it. With ``True`` it is
            kept for the other sites, and the rows with a gap are NaN.
        workers: Threads to use; -1 is all cores.

    Returns:
        The modes, with their vectors in the unit of ``power``.

    Raises:
        DataError: If gaps leave no section, if the data are all zeros, or if eigenvalues coincide
            so that no modes rebuild the data.

    See Also:
        smoothing_index: How coherent the sites are in each of these modes.

    Examples:
        >>> wave = np.outer(np.cos(0.5 * np.arange(40)), [1, 2])
        >>> modes = decompose(wave, "1s", method="dmd", delays=2)
        >>> np.angle(modes.eigenvalues).round(6)
        array([ 0.5, -0.5])

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition: a numerical test with wind speed predictions in Japan,
        equations 6 and 17.

        "auto" and "tls" are those of PyDMD's ``DMD(svd_rank=0)`` and ``tlsq_rank``. It credits the
        threshold to Gavish and Donoho (2014), The optimal hard threshold for singular values is
        4/√3, IEEE Transactions on Information Theory 60(8), 5040-5053,
        doi:10.1109/TIT.2014.2323359.
    """
    if callable(method):
        raise ValueError("only smoothing_index takes a function as its method")
    solver, panel = read_method(method, rank), read_panel(power, dt, scan=False)
    layout = read_layout(panel, section, shift, delays)
    layout.refuse_too_large(panel.sites)
    snapshots = SnapshotMatrix(panel, SectionReader(layout, None, None, bool(partial)), workers)
    if layout.is_cut:
        cut_dark_ends(snapshots, np.ones(panel.sites), 0.0, arnoldi=solver.name == "arnoldi")
    _require_rows(snapshots)
    decomposition = solver.solve(snapshots)
    upper, count, last = (
        decomposition.eigenvalues,
        len(decomposition.eigenvalues),
        snapshots.size - 1,
    )
    parts, final, valid = _project(snapshots, decomposition)

    unit = 1 / snapshots.reader.scale
    squares = np.einsum("ij,ij->j", parts, parts)
    dominance = np.abs(upper) ** (last - decomposition.anchors) * np.sqrt(
        squares[:count] + squares[count:]
    )
    frequency = np.arctan2(np.abs(upper.imag), upper.real) / (2 * np.pi * panel.dt)
    is_pair = upper.imag > 0
    order = most_dominant_first(dominance, frequency)
    source = np.repeat(order, 1 + is_pair[order])
    is_conjugate = np.zeros(len(source), np.bool_)
    is_conjugate[1:] = source[1:] == source[:-1]

    if partial:
        parts, final = _with_gaps(parts, valid), _with_gaps(final, valid)
    to_last = (1 + is_pair) * upper ** (last - decomposition.anchors)
    residual = final - parts @ np.concatenate([to_last.real, -to_last.imag])
    vectors = np.empty((len(parts), len(source)), np.complex128)
    fill_vectors(parts, source + count * is_conjugate, _to_first(decomposition, unit), vectors)
    eigenvalues, frequency = upper[source], frequency[source]
    np.conjugate(eigenvalues, out=eigenvalues, where=is_conjugate)
    np.negative(frequency, out=frequency, where=is_conjugate)
    with np.errstate(divide="ignore"):
        growth_rate = np.log(np.abs(eigenvalues)) / panel.dt
    warn_if_mostly_gaps(snapshots.rows / valid.size)
    return Modes(
        eigenvalues=eigenvalues,
        vectors=vectors.T,
        frequency=frequency,
        growth_rate=growth_rate,
        dominance=np.minimum.accumulate(dominance[source]) * unit,
        residual=residual * unit,
        sections=len(parts) // valid.shape[1],
        snapshots=snapshots.size,
        first=snapshots.reader.layout.first,
        coverage=snapshots.rows / valid.size,
    )


def _require_rows(snapshots: SnapshotMatrix) -> None:
    panel, layout = snapshots.panel, snapshots.reader.layout
    if not layout.is_cut and not snapshots.site_stats[VALID_SECTIONS].all():
        panel.refuse_gaps()
    if not snapshots.rows:
        worst = panel.describe_sites([np.isnan(panel.values).sum(axis=0).argmax()])
        raise DataError(
            f"every section of {describe_duration(layout.size * panel.dt)} has a gap, and {worst} "
            "lacks most; drop it, use a shorter section, pass partial=True, or call "
            "fastsmooth.fill_gaps"
        )
    if not snapshots.peak:
        raise DataError(f"{panel.name} is zero throughout, so it has no modes")


def _project(
    snapshots: SnapshotMatrix, decomposition: Decomposition
) -> tuple[Floats, Floats, Booleans]:
    """Return all vectors as a ``Projection`` does, the last snapshot, and the rows' mask."""
    runs: list[Sections] = snapshots.reduce(lambda sections: list(pieces(sections)))
    whole_matrix = matrix_of(runs[0]) if len(runs) == 1 else None
    parts = np.empty((snapshots.rows, 2, len(decomposition.eigenvalues)))
    final = np.empty(snapshots.rows)

    def fill(modes: slice) -> None:
        projection, rows = decomposition.projection(modes), slice(0, 0)
        for run in runs:
            block = matrix_of(run) if whole_matrix is None else whole_matrix
            if isinstance(projection, np.ndarray):
                found = block[:, : len(projection)] @ projection
            else:
                found = projection(block)
            rows = slice(rows.stop, rows.stop + len(block))
            parts[rows, :, modes] = found.reshape(len(block), 2, modes.stop - modes.start)
            final[rows] = block[:, -1]

    map_blocks(fill, decomposition.batches, snapshots.workers)
    return parts.reshape(snapshots.rows, -1), final, np.concatenate([run.valid for run in runs])


def _with_gaps(rows: Floats, valid: Booleans) -> Floats:
    spread = np.full((valid.size, *rows.shape[1:]), np.nan)
    spread[valid.ravel()] = rows
    return spread


def _to_first(decomposition: Decomposition, unit: float) -> Complexes:
    """Return the factors that take vectors from their anchors to the first snapshot."""
    factors = (
        1 / np.where(decomposition.anchors, decomposition.eigenvalues, 1)
    ) ** decomposition.anchors
    if np.abs(factors).min() * min(unit, 1) < _SMALLEST_FACTOR:
        raise DataError(
            "a mode grows beyond what a float holds, so its vector cannot be given; pass a shorter "
            "section, or call smoothing_index, which does without the vectors"
        )
    return np.asarray(factors * unit, np.complex128)

"""The variability within a band of periods, of many sets of sites or of many records."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Booleans, Duration, Edges, Floats, Integers, PerSite, Series
from fastsmooth._input import DataError, Panel, held_warnings, one_warning, read_panel, warn
from fastsmooth._input.constant import RELATIVE_RANGE
from fastsmooth._input.errors import list_names
from fastsmooth.batch._cases import Cases, Members, read_subsets, require_one
from fastsmooth.batch._stack import Stack, read_stack
from fastsmooth.spectra._deviation import (
    leave_out_constant,
    net_deviation,
    read_load,
    take_sites,
    warn_of_scant_records,
    weighted_deviation,
    with_load,
)
from fastsmooth.spectra._period_band import (
    MATRICES_WITH_GAPS,
    PeriodBand,
    coverage_of,
    factorise,
)

#: The shared covariance may hold this many numbers, which is 1 GB.
_MOST_PAIR_VALUES = 1 << 27

_COST_OF_A_CALL = 100_000

# Below this share of the sites' own variance, a sum over pairs has lost half of its digits.
_CANCELLED = 1e-7


@one_warning()
def variability(
    power: Series,
    dt: Duration | None = None,
    *,
    periods: tuple[Duration, Duration],
    cases: Any = None,
    members: Any = None,
    over: int | str | None = None,
    shares: PerSite | None = None,
    load: Series | None = None,
    edges: Edges = "mirror",
    workers: int = 1,
    progress: bool = False,
) -> Floats:
    """Return ``siting.variability`` for each of many sets of sites, or for each of many records.

    Pass one of ``cases``, ``members`` and ``over``. Where it saves time, each site is transformed
    once, and a case is a sum over the covariance of its pairs.

    A case of equal weights is the single call on its own sites, so it leaves out the constant ones.
    Other weights are that call's ``shares``. A case or record in which no site has values is NaN,
    with a warning.

    Args:
        power: ``(time, sites)`` output per unit of capacity. A ``Fleet`` is divided by its
            capacities. With ``over``, a numpy, xarray or Dask array that has one more axis.
        dt: The step in seconds, or as text. Read from a time index if left out.
        periods: The shortest and the longest period that count, in seconds or as text.
        cases: ``(cases, sites)`` booleans, or weights of which zero leaves a site out.
        members: ``(cases, k)`` column numbers: the sites of each case, in equal shares.
        over: The axis along which records are stacked, by number or by xarray name.
        shares: With ``over``, one weight per site. By default, equal.
        load: One ``(time,)`` series per unit of the fleet's capacity, for all cases or records.
            The result is then the variability of net load.
        edges: "mirror" or "periodic", as in ``siting.variability``.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        One standard deviation for each case or record, per unit of capacity.

    See Also:
        fastsmooth.siting.variability: The single call.
        fastsmooth.siting.best_portfolio: Searches for the best case.
        fastsmooth.spectra.band_covariance: The covariance matrix itself.

    Examples:
        >>> wave = np.cos(2 * np.pi * (np.arange(48) + 0.5) / 6)
        >>> power = 0.5 + np.outer(wave, [0.1, 0.3, -0.4])
        >>> variability(power, "1h", periods=("2h", "12h"), members=[[0, 1], [1, 2]]).round(4)
        array([0.1414, 0.0354])
    """
    require_one(cases=cases, members=members, over=over)
    stack = None if over is None else read_stack(power, dt, over)
    panel = read_panel(power, dt, scan=False).per_unit() if stack is None else stack.first
    band = PeriodBand(panel.length, panel.dt, periods, edges)
    demand = read_load(panel, load, band)
    if stack is not None:
        return _of_records(stack, band, shares, demand, workers, progress)
    if shares is not None:
        raise ValueError(
            "shares goes with over; to weigh the sites of a case, put weights in cases"
        )
    return _of_cases(panel, band, read_subsets(panel, cases, members), demand, workers, progress)


def _of_cases(
    panel: Panel, band: PeriodBand, cases: Cases, load: Floats | None, workers: int, progress: bool
) -> Floats:
    sizes, scorer = cases.sizes(), _Scorer(panel, band, load)
    is_shared = len(cases) > 1 and scorer.share_if_faster(np.flatnonzero(cases.uses()), sizes)
    found = np.empty(len(cases))

    def fill(block: slice) -> None:
        starts, columns, weights = cases.sparse(block)
        if not is_shared:
            found[block] = scorer.alone(columns, weights)
            return
        for size in set(sizes[block].tolist()):
            rows = np.flatnonzero(sizes[block] == size)
            entries = starts[rows, None] + np.arange(size)
            found[block][rows] = scorer.from_covariance(columns[entries], weights[entries])

    per_case = max(int(sizes.max()) ** 2, 1 if isinstance(cases, Members) else panel.sites)
    cases.run(fill, VALUES_PER_BLOCK // per_case if is_shared else 1, workers, progress)
    scorer.warn()
    if len(lost := np.flatnonzero(np.isnan(found))):
        names = list_names(cases.labels[case] for case in lost.tolist())
        warn(f"case {names} is NaN, as its sites have next to no values")
    return found


class _Scorer:
    """Two ways to score cases, and what they find out about the sites on the way.

    The arrays have one entry for each of the record's sites, and a last one for the load.
    """

    def __init__(self, panel: Panel, band: PeriodBand, load: Floats | None) -> None:
        self._panel, self._band, self._load = panel, band, load
        self._coverage = np.ones(panel.sites + 1)
        self._is_constant, self._is_left_out, self._is_unknown = np.zeros(
            (3, panel.sites + 1), bool
        )
        self._covariance, self._row = np.empty((0, 0)), np.zeros(panel.sites + 1, np.int64)

    def alone(self, columns: Integers, weights: Floats) -> float:
        """Transform one case's own mean. That suits a few cases, or very many sites."""
        values, is_constant = self._read(columns)
        if is_constant.any():
            keep = ~self._leave_out(columns[None], weights[None], is_constant[None])[0]
            values, columns, weights = values[:, keep], columns[keep], weights[keep]
        deviation, *records = net_deviation(values, self._band, weights, self._load)
        self._coverage[columns], self._is_unknown[columns] = records
        return deviation

    def share_if_faster(self, used: Integers, sizes: Integers) -> bool:
        """Find the covariance of the ``used`` sites, unless it is slower or too large."""
        # Costs are in the time that it takes to read one value.
        sites, length = len(used), self._panel.length
        transform, pair = 10 * length, 5 + self._band.size / 50
        alone = 2.0 * length * sizes.sum() + len(sizes) * (transform + _COST_OF_A_CALL)
        shared = sites * transform + sites**2 * pair + 5.0 * np.square(sizes).sum()
        if alone < shared or sites**2 > _MOST_PAIR_VALUES:
            return False
        values, self._is_constant[used] = self._read(used)
        values = with_load(values, self._load)
        rows = used if self._load is None else np.append(used, self._panel.sites)
        self._row[rows], self._coverage[rows] = np.arange(len(rows)), coverage_of(values)
        if self._coverage.min() == 1:
            components = self._band.components(values)
            self._covariance = components @ components.T
        elif sites**2 * MATRICES_WITH_GAPS <= _MOST_PAIR_VALUES:
            self._covariance, self._is_unknown[rows] = self._band.pairwise_covariance(values)
        return len(self._covariance) > 0

    def from_covariance(self, columns: Integers, weights: Floats) -> Floats:
        """Add up the pairs of cases that are ``(cases, k)`` column numbers and weights."""
        is_left_out = self._leave_out(columns, weights, self._is_constant[columns])
        shares, sites = weights * ~(is_left_out | self._is_unknown[columns]), columns
        with np.errstate(invalid="ignore"):
            shares /= shares.sum(axis=1, keepdims=True)
        if self._load is not None:
            sites = np.pad(columns, [(0, 0), (0, 1)], constant_values=self._panel.sites)
            shares = np.pad(shares, [(0, 0), (0, 1)], constant_values=-1)
        rows, is_gappy = self._row[sites], self._coverage[sites] < 1
        pairs = self._covariance.take(rows[:, :, None] * len(self._covariance) + rows[:, None])
        variance = np.einsum("ci,ci->c", shares, (pairs @ shares[:, :, None])[:, :, 0])
        if is_gappy.any():
            for case in np.flatnonzero(_lacks_variance(pairs, shares != 0) & is_gappy.any(axis=1)):
                keep = shares[case] != 0
                factor = factorise(pairs[case][np.ix_(keep, keep)], is_gappy[case, keep])
                variance[case] = np.square(shares[case, keep] @ factor).sum()
        found: Floats = np.sqrt(np.maximum(variance, 0))
        for case in np.flatnonzero(
            variance < _CANCELLED * np.einsum("ci,cii->c", shares**2, pairs)
        ):
            found[case] = self.alone(columns[case], weights[case])
        return found

    def warn(self) -> None:
        """Name the sites that were left out, or have few values."""
        panel = self._panel
        if len(constant := np.flatnonzero(self._is_left_out)):
            warn(f"left out {panel.describe_sites(constant)}, where nothing moves")
        if self._coverage.min() < 1:
            columns = np.arange(panel.sites)
            warn_of_scant_records(panel, columns, self._coverage[:-1], self._is_unknown[:-1])

    def _read(self, columns: Integers) -> tuple[Floats, Booleans]:
        """Return some sites' values, and which of them are constant."""
        values = take_sites(self._panel, columns)
        if np.isinf(values).any():
            self._panel.refuse_infinity()
        if not _may_be_constant(values[0], values[-1]).any():
            return values, np.zeros(len(columns), np.bool_)
        return values, replace(self._panel, values=values).constant_sites()

    def _leave_out(self, columns: Integers, weights: Floats, is_constant: Booleans) -> Booleans:
        """Mark the constant sites of the cases that have equal weights, and a site that varies."""
        is_equal = (weights == weights[:, :1]).all(axis=1)
        is_left_out = is_constant & (is_equal & ~is_constant.all(axis=1))[:, None]
        self._is_left_out[columns[is_left_out]] = True
        return np.asarray(is_left_out)


def _may_be_constant(first: NDArray[Any], last: NDArray[Any]) -> Booleans:
    """Only a site that ends where it starts, or has a gap there, can be constant."""
    return np.asarray(
        ~(np.abs(np.subtract(last, first, dtype=np.float64)) > 2 * RELATIVE_RANGE * np.abs(first))
    )


def _lacks_variance(pairs: Floats, is_held: Booleans) -> Booleans:
    """Mark the cases in which some mixture of the held sites has a negative variance."""
    held = pairs * (is_held[:, :, None] & is_held[:, None])
    # A site that adds nothing gets a variance of its own, so that it cannot fail the test.
    np.einsum("cii->ci", held)[np.einsum("cii->ci", held) == 0] = 1
    try:
        np.linalg.cholesky(held)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.eigvalsh(held)[:, 0] < 0)
    return np.zeros(len(pairs), np.bool_)


def _of_records(
    stack: Stack,
    band: PeriodBand,
    shares: PerSite | None,
    load: Floats | None,
    workers: int,
    progress: bool,
) -> Floats:
    first = stack.first
    weights = np.ones(first.sites) if shares is None else first.per_site(shares, "shares")
    if not weights.any():
        raise DataError("shares are all zero")
    found, notes = np.empty(len(stack)), dict[int, str]()

    def alone(values: NDArray[Any], record: int) -> float:
        """Treat a record with gaps or constant sites as the single call does."""
        panel = stack.panel(values)
        with stack.naming(record):
            panel.refuse_infinity()
        with held_warnings() as held:
            kept = ~leave_out_constant(panel, weights > 0, 1) if shares is None else True
            try:
                deviation = weighted_deviation(panel, band, weights * kept, load)
            except DataError as error:
                deviation, held[:] = np.nan, [f"the result is NaN, as {error}"]
        if held:
            notes[record] = "; ".join(held)
        return deviation

    def fill(values: NDArray[Any], block: slice) -> None:
        with np.errstate(invalid="ignore"):  # Infinity is refused below, by name.
            net = (values @ (weights / weights.sum())).T - (0 if load is None else load)
            found[block] = np.linalg.norm(band.components(net), axis=1)
            may_be_constant = _may_be_constant(values[:, 0], values[:, -1]).any(axis=1)
        for row in np.flatnonzero(may_be_constant | ~np.isfinite(found[block])):
            found[block.start + row] = alone(values[row], block.start + row)

    stack.run(fill, VALUES_PER_BLOCK // (first.length * first.sites), workers, progress)
    if notes:
        earliest, *others = sorted(notes)
        likewise = f"; see also record {list_names(stack.labels[row] for row in others)}"
        warn(f"in {stack.describe(earliest)}: {notes[earliest]}{likewise if others else ''}")
    return found

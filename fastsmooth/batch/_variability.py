"""The variability within a band of periods, of many sets of sites or of many records."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Booleans, Duration, Edges, Floats, Integers, PerSite, Series
from fastsmooth._input import DataError, Panel, held_warnings, one_warning, read_panel, warn
from fastsmooth._input.constant import constant_sites
from fastsmooth._input.errors import list_names
from fastsmooth.batch._cases import Cases, Members, read_subsets, require_one
from fastsmooth.batch._stack import Stack, read_stack
from fastsmooth.spectra._deviation import (
    leave_out_constant,
    read_load,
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

#: From ``(cases, k)`` column numbers, and their weights, to variabilities.
_Scorer = Callable[[Integers, Floats], Floats]

#: The shared covariance may hold this many numbers, which is 1 GB.
_MOST_PAIR_VALUES = 1 << 27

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
        power: ``(time, sites)`` output per unit of capacity. A ``Fleet`` is divided by its own.
            With ``over``, a numpy, xarray or Dask array that has one more axis.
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
        ``siting.best_portfolio`` searches for the best case, and ``spectra.band_covariance`` gives
        the matrix itself.

    Examples:
        >>> wave = np.cos(2 * np.pi * (np.arange(48) + 0.5) / 6)
        >>> power = 0.5 + np.outer(wave, [0.1, 0.3, -0.4])
        >>> variability(power, "1h", periods=("2h", "12h"), members=[[0, 1], [1, 2]]).round(4)
        array([0.1414, 0.0354])
    """
    require_one(cases=cases, members=members, over=over)
    stack = None if over is None else read_stack(power, dt, over)
    panel = read_panel(power, dt).per_unit() if stack is None else stack.first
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
    used, sizes = np.flatnonzero(cases.uses()), cases.sizes()
    values = panel.values if len(used) == panel.sites else panel.values[:, used]
    sites = _Sites(replace(panel, values=values), band, load)
    score = sites.choose_scorer(sizes)
    # Both are indexed by the record's columns.
    place = np.zeros(panel.sites, np.int64)
    is_left_out = np.zeros(panel.sites, np.bool_)
    place[used] = np.arange(len(used))
    found = np.empty(len(cases))

    def fill(block: slice) -> None:
        starts, columns, weights = cases.sparse(block)
        for size in np.unique(sizes[block]):
            rows = np.flatnonzero(sizes[block] == size)
            entries = starts[rows, None] + np.arange(size)
            own, shares = place[columns[entries]], weights[entries]
            if sites.is_constant.any():
                dropped = _constant_in_equal_cases(sites.is_constant[own], shares)
                is_left_out[used[own[dropped]]], shares[dropped] = True, 0
            found[block][rows] = score(own, shares)

    per_case = max(int(sizes.max()) ** 2, 1 if isinstance(cases, Members) else panel.sites)
    cases.run(fill, VALUES_PER_BLOCK // per_case, workers, progress)
    if is_left_out.any():
        warn(f"left out {panel.describe_sites(np.flatnonzero(is_left_out))}, where nothing moves")
    warn_of_scant_records(panel, used, sites.coverage[: len(used)], sites.is_unknown[: len(used)])
    if len(lost := np.flatnonzero(np.isnan(found))):
        names = list_names(cases.labels[case] for case in lost.tolist())
        warn(f"case {names} is NaN, as its sites have next to no values")
    return found


def _constant_in_equal_cases(is_constant: Booleans, weights: Floats) -> Booleans:
    """Mark the constant sites of those cases that have equal weights and a site that varies."""
    is_equal = (weights == weights[:, :1]).all(axis=1)
    return np.asarray(is_constant & (is_equal & ~is_constant.all(axis=1))[:, None])


class _Sites:
    """The sites that some case uses, with any load as a last one, and two ways to score cases."""

    def __init__(self, panel: Panel, band: PeriodBand, load: Floats | None) -> None:
        self._band, self._has_load = band, load is not None
        self._values = with_load(panel.floats(), load)
        self.coverage, self.is_constant = coverage_of(self._values), panel.constant_sites()
        self.is_unknown = np.zeros(len(self.coverage), np.bool_)
        self._covariance = np.empty((0, 0))

    def choose_scorer(self, sizes: Integers) -> _Scorer:
        """Prepare the faster way. Costs are in the time that it takes to read one value."""
        (length, sites), has_gaps = self._values.shape, self.coverage.min() < 1
        transform, pair = 10 * length, self._band.size / 50
        if has_gaps:
            transform, pair = 4 * transform, pair + 100
            alone = float(sizes.sum() * transform + np.square(sizes).sum() * pair)
        else:
            alone = float(sizes.sum() * length + len(sizes) * transform)
        shared = float(sites * transform + sites**2 * pair + 5 * np.square(sizes).sum())
        if alone < shared or sites**2 * (MATRICES_WITH_GAPS if has_gaps else 1) > _MOST_PAIR_VALUES:
            self._values = np.asfortranarray(self._values)
            return self._one_by_one
        if has_gaps:
            self._covariance, self.is_unknown = self._band.pairwise_covariance(self._values)
        else:
            components = self._band.components(self._values)
            self._covariance = components @ components.T
        return self._from_covariance

    def _as_net_load(self, columns: Integers, weights: Floats) -> tuple[Integers, Floats]:
        """Scale the known sites' weights to add up to 1, and give any load the weight -1."""
        weights = weights * ~self.is_unknown[columns]
        with np.errstate(invalid="ignore"):
            shares = weights / weights.sum(axis=1, keepdims=True)
        if not self._has_load:
            return columns, shares
        last = np.full((len(columns), 1), len(self.coverage) - 1)
        return np.hstack([columns, last]), np.hstack([shares, -np.ones(last.shape)])

    def _one_by_one(self, columns: Integers, weights: Floats) -> Floats:
        """Transform each case's own mean. That suits a few cases, or very many sites."""
        found, series = np.empty(len(columns)), self._values.T
        own, shares = self._as_net_load(columns, weights)
        has_gaps = ((self.coverage[own] < 1) & (shares != 0)).any(axis=1)
        whole = np.flatnonzero(~has_gaps)
        for block in split(len(whole), VALUES_PER_BLOCK // len(self._values)):
            held = ((own[case], shares[case], shares[case] != 0) for case in whole[block])
            means = np.array([share[keep] @ series[sites[keep]] for sites, share, keep in held])
            found[whole[block]] = np.linalg.norm(self._band.components(means.T), axis=1)
        for case in np.flatnonzero(has_gaps):
            sites = own[case, keep := shares[case] != 0]
            components, _, is_unknown = self._band.measure(series[sites].T)
            self.is_unknown[sites[is_unknown]] = True
            known = self._as_net_load(columns[case, None], weights[case, None])[1][0]
            found[case] = np.linalg.norm(known[keep] @ components)
        return found

    def _from_covariance(self, columns: Integers, weights: Floats) -> Floats:
        """Add up each case's pairs."""
        own, shares = self._as_net_load(columns, weights)
        pairs = self._covariance.take(own[:, :, None] * len(self._covariance) + own[:, None])
        variance = np.einsum("ci,ci->c", shares, (pairs @ shares[:, :, None])[:, :, 0])
        is_gappy = self.coverage[own] < 1
        if is_gappy.any():
            for case in np.flatnonzero(_lacks_variance(pairs, shares != 0) & is_gappy.any(axis=1)):
                keep = shares[case] != 0
                rows = factorise(pairs[case][np.ix_(keep, keep)], is_gappy[case, keep])
                variance[case] = np.square(shares[case, keep] @ rows).sum()
        found = np.sqrt(np.maximum(variance, 0))
        cancelled = variance < _CANCELLED * np.einsum("ci,cii->c", shares**2, pairs)
        if cancelled.any():
            found[cancelled] = self._one_by_one(columns[cancelled], weights[cancelled])
        return found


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
                deviation = weighted_deviation(panel, panel.floats(), band, weights * kept, load)
            except DataError as error:
                deviation, held[:] = np.nan, [f"the result is NaN, as {error}"]
        if held:
            notes[record] = "; ".join(held)
        return deviation

    def fill(values: NDArray[Any], block: slice) -> None:
        with np.errstate(invalid="ignore"):  # Infinity is refused below, by name.
            net = (values @ (weights / weights.sum())).T - (0 if load is None else load)
            found[block] = np.linalg.norm(band.components(net), axis=1)
        # Only a site that ends where it starts can be constant.
        may_be_constant = constant_sites(np.array([values[:, 0], values[:, -1]])).any(axis=1)
        for row in np.flatnonzero(may_be_constant | ~np.isfinite(found[block])):
            found[block.start + row] = alone(values[row], block.start + row)

    stack.run(fill, VALUES_PER_BLOCK // (first.length * first.sites), workers, progress)
    if notes:
        earliest, *others = sorted(notes)
        likewise = f"; see also record {list_names(stack.labels[row] for row in others)}"
        warn(f"in {stack.describe(earliest)}: {notes[earliest]}{likewise if others else ''}")
    return found

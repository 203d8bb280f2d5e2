"""The set of sites whose mean fluctuates least within a band of periods."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import (
    Booleans,
    Duration,
    Edges,
    Floats,
    Integers,
    PerSite,
    Series,
    Table,
)
from fastsmooth._input import (
    DataError,
    Panel,
    choice,
    number,
    positive,
    read_panel,
    warn,
    whole_number,
)
from fastsmooth._input.errors import one_warning
from fastsmooth._input.memory import require_pair_memory
from fastsmooth.siting._relaxation import Problem
from fastsmooth.siting._search import Search
from fastsmooth.siting._sites import columns_of, labels_of
from fastsmooth.spectra._deviation import (
    leave_out_constant,
    read_load,
    weighted_deviation,
    with_load,
)
from fastsmooth.spectra._period_band import MATRICES_WITH_GAPS, PeriodBand

# The default budget is this over the number of candidates, since a node's cost grows with them.
_NODE_BUDGET = 2_000_000

#: How many ``(candidates, candidates)`` arrays the search holds at once.
_MATRICES_OF_SEARCH = 7

# Lets a share or a mean that is exactly on a limit count as within it.
_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False, eq=False)
class Portfolio(Result):
    """Chosen sites, in the order of the input.

    Attributes:
        sites: Their labels, or without labels their column numbers.
        shares: Their shares of the capacity, which add up to 1.
        variability: The standard deviation of their weighted mean within the band, per unit. With a
            ``load``, that of net load.
        mean: Their weighted mean output, per unit of capacity.
        proven: Whether no other choice can be better.
        lower_bound: A variability that no choice is below. It is ``variability`` if proven.
        columns: Their column numbers.
        coverage: The share of the record that each of them has, from 0 to 1.
    """

    sites: NDArray[Any]
    shares: Floats
    variability: float
    mean: float
    proven: bool
    lower_bound: float
    columns: Integers = field(repr=False)
    coverage: Floats | None = None

    def to_pandas(self) -> Table:
        """Return ``share`` and ``coverage``, one row per chosen site."""
        coverage = {} if self.coverage is None else {"coverage": self.coverage}
        return table({"share": self.shares, **coverage}, site=self.sites)


@one_warning()
def variability(
    power: Series,
    dt: Duration | None = None,
    *,
    periods: tuple[Duration, Duration],
    shares: PerSite | Portfolio | None = None,
    load: Series | None = None,
    edges: Edges = "mirror",
) -> float:
    """Return the standard deviation of the sites' mean, counting only a band of periods.

    It is ``sqrt(w @ C @ w)``, where w are the shares and C is the covariance within the band. Each
    pair of sites counts for the time in which both have values, so a gap is not read as calm. A
    warning names any site that lacks over half of the record. A site without values is left out
    with a warning, and so is a constant one, unless ``shares`` is given. Needs the whole record in
    memory.

    Args:
        power: ``(time, sites)`` output per unit of capacity. A ``Fleet`` is divided by its
            capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        periods: The shortest and the longest period that count, in seconds or as text.
        shares: One weight per site, or a ``Portfolio`` to try on these data. By default, equal.
        load: A ``(time,)`` series per unit of the fleet's capacity: the load in MW, divided by the
            MW to be built. The result is then the variability of net load, which is the load less
            the sites' mean.
        edges: With "mirror", a difference between the first and the last value does not count as a
            fluctuation. "periodic" is the plain Fourier transform.

    Returns:
        The standard deviation, per unit of capacity.

    Raises:
        DataError: If the record has no period within the band, or next to no values.

    See Also:
        fastsmooth.siting.best_portfolio: Finds the sites with the least variability.
        fastsmooth.batch.variability: The same for many sets of sites at once.

    Examples:
        >>> hours = np.arange(240) + 0.5
        >>> power = np.cos(2 * np.pi * hours / 6) + np.cos(2 * np.pi * hours / 48)
        >>> round(variability(power, "1h", periods=("2h", "12h")), 4)
        0.7071
    """
    panel = read_panel(power, dt).per_unit()
    weights = np.ones(panel.sites)
    if isinstance(shares, Portfolio):
        weights[:] = 0
        weights[columns_of(panel, shares.sites, "shares")] = shares.shares
    elif shares is not None:
        weights = panel.per_site(shares, "shares")
    if not weights.any():
        raise DataError("shares are all zero")
    band = PeriodBand(panel.length, panel.dt, periods, edges)
    if shares is None:
        weights[leave_out_constant(panel, weights > 0, fewest=1)] = 0
    return weighted_deviation(panel, band, weights, read_load(panel, load, band))


@one_warning()
def best_portfolio(
    power: Series,
    dt: Duration | None = None,
    *,
    count: int,
    periods: tuple[Duration, Duration],
    fixed: Any = (),
    min_mean: float | None = None,
    shares: Literal["equal", "continuous"] = "equal",
    max_share: float = 1.0,
    load: Series | None = None,
    edges: Edges = "mirror",
    max_nodes: int | None = None,
) -> Portfolio:
    """Choose ``count`` sites so that their mean has the least ``variability``.

    This minimises ``w @ C @ w``, where w are the shares and C is the covariance within the band, by
    a tabu search and then branch and bound. Up to 15 candidates the search is always complete.

    Gaps are treated as in ``variability``. Candidates that have next to no values or are constant
    are left out, with a warning. Needs the whole record in memory.

    Args:
        power: ``(time, candidates)`` output per unit of capacity. A ``Fleet`` is divided by its
            capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        count: How many sites, the fixed ones included.
        periods: The shortest and the longest period that count, in seconds or as text.
        fixed: Existing sites, by label or column number. Each keeps a share of ``1 / count``, or
            that which a mapping from site to share gives it.
        min_mean: The lowest mean output allowed, per unit. Without it, calm sites are favoured.
        shares: Whether the new sites get "equal" shares or the best "continuous" ones. Then some
            may get none, and are left out.
        max_share: The largest share of a new site, from 0 to 1.
        load: A ``(time,)`` series per unit of the fleet's capacity, as in ``variability``. The best
            sites are then those that leave the smoothest net load.
        edges: "mirror" or "periodic", as in ``variability``.
        max_nodes: How many branches to examine before giving up the proof; by default two million
            over the number of candidates, which takes seconds.

    Returns:
        The sites with their shares, and whether the choice is proven best.

    Raises:
        DataError: If no choice reaches ``min_mean``, or the candidates' pairs do not fit in memory.

    See Also:
        fastsmooth.siting.variability: Tries a portfolio on other data.
        fastsmooth.siting.rank: Says whether choices really differ.
        fastsmooth.spectra.band_covariance: The matrix C, for an optimiser of your own.

    Examples:
        >>> wave = np.cos(2 * np.pi * (np.arange(48) + 0.5) / 6)
        >>> power = 0.5 + np.outer(wave, [0.1, 0.3, 0.2, -0.4])
        >>> best = best_portfolio(power, "1h", count=2, periods=("2h", "12h"))
        >>> best.sites, round(best.variability, 4), best.proven
        (array([1, 3]), 0.0354, True)
    """
    panel = read_panel(power, dt).per_unit()
    if whole_number(count, "count") > panel.sites:
        raise ValueError(f"count is {count}, but there are only {panel.sites} candidates")
    equal = choice(shares, "shares", ("equal", "continuous")) == "equal"
    max_share = number(positive(max_share, "max_share"), "max_share", maximum=1)
    budget = max(_NODE_BUDGET // panel.sites, 1) if max_nodes is None else max_nodes
    budget = whole_number(budget, "max_nodes")
    floor = -math.inf if min_mean is None else number(min_mean, "min_mean")
    weights = _fixed_shares(panel, fixed, count)
    new, bound = count - int(np.count_nonzero(weights)), None
    values, band = panel.floats(), PeriodBand(panel.length, panel.dt, periods, edges)
    demand, means = read_load(panel, load, band), values.mean(axis=0)
    has_gaps = np.isnan(means).any() or (demand is not None and np.isnan(demand).any())
    matrices = MATRICES_WITH_GAPS if has_gaps else _MATRICES_OF_SEARCH
    cure = "pass fewer candidates, such as those with the highest means"
    require_pair_memory(panel.sites, matrices, "the best portfolio", cure)
    measured = band.measure(with_load(values, demand))
    components, coverage = measured.components[: panel.sites], measured.coverage[: panel.sites]
    is_unknown = measured.is_unknown[: panel.sites]
    load_components = 0.0 if demand is None else measured.components[-1]
    if has_gaps:
        means = np.nansum(values, axis=0) / np.maximum(np.round(coverage * panel.length), 1)
    rounding = _ROUNDING * np.abs(means).max()
    free = _candidates(panel, weights > 0, is_unknown, new)
    if new:
        rest = 1 - weights.sum()
        if new * max_share < rest - _ROUNDING:
            raise ValueError(f"max_share must be at least {rest / new:g} for {new} new sites")
        # Shares add up to 1, so what is added to each candidate is added once to any mean.
        joined = rest * components[free] + (weights @ components - load_components)
        cap = 1 / new if equal else min(max(max_share / rest, 1 / new), 1.0)
        levels = rest * means[free] + weights @ means
        problem = Problem(joined @ joined.T, levels, floor, new, cap, equal)
        chosen, bound = Search(_with_safe_floor(problem, rounding)).run(budget)
        weights[free] = rest * chosen
    else:
        _require_mean(float(weights @ means), floor, rounding)

    columns = np.flatnonzero(weights)
    if has_gaps:
        # What the search added to gappy sites for the sake of other candidates does not count.
        deviation = weighted_deviation(panel, band, weights, demand)
    else:
        deviation = float(np.linalg.norm(weights @ components - load_components))
    if len(constant := columns[panel.constant_sites()[columns]]):
        warn(f"chose {panel.describe_sites(constant)}, where nothing moves; is the meter working?")
    return Portfolio(
        sites=labels_of(panel, columns),
        shares=weights[columns],
        variability=deviation,
        mean=float(weights @ means),
        proven=bound is None,
        lower_bound=deviation if bound is None else min(math.sqrt(bound), deviation),
        columns=columns,
        coverage=coverage[columns],
    )


def _candidates(panel: Panel, is_fixed: Booleans, is_unknown: Booleans, new: int) -> Booleans:
    """Mark the sites that can be chosen."""
    free = ~is_fixed & ~is_unknown
    if is_unknown.any():
        problem = (
            f"there are next to no values at {panel.describe_sites(np.flatnonzero(is_unknown))}"
        )
        if (is_fixed & is_unknown).any() or free.sum() < new:
            raise DataError(f"{problem}; take such sites out of fixed, or lower count")
        warn(f"some candidates are left out, because {problem}")
    return free & ~leave_out_constant(panel, free, fewest=new) if new else free


def _with_safe_floor(problem: Problem, rounding: float) -> Problem:
    """Equal shares may meet the floor exactly. Continuous ones end on it, so they aim above."""
    highest = float(problem.mean @ problem.richest())
    _require_mean(highest, problem.floor, rounding)
    aim = problem.floor + (-rounding if problem.equal else rounding)
    return replace(problem, floor=min(aim, highest - rounding))


def _require_mean(highest: float, floor: float, rounding: float) -> None:
    if highest < floor - rounding:
        raise DataError(f"no portfolio reaches min_mean of {floor:g}; the highest is {highest:g}")


def _fixed_shares(panel: Panel, fixed: Any, count: int) -> Floats:
    """Return one share per candidate, zero where it is not fixed."""
    if hasattr(fixed, "to_dict") and getattr(fixed, "dtype", None) == np.float64:
        fixed = fixed.to_dict()
    sites = [] if fixed is None else [fixed] if isinstance(fixed, str | Integral) else list(fixed)
    columns = columns_of(panel, sites, "fixed")
    if len(set(columns)) < len(columns):
        raise ValueError("fixed names a site twice")
    if len(columns) > count:
        raise ValueError(f"count is {count}, but must include the {len(columns)} fixed sites")
    weights = np.zeros(panel.sites)
    weights[columns] = 1 / count
    if isinstance(fixed, Mapping):
        weights[columns] = [positive(share, "each share in fixed") for share in fixed.values()]
    rest = 1 - weights.sum()
    if abs(rest) > 1e-9 if len(columns) == count else rest < 1e-9:
        raise ValueError(
            f"the shares in fixed add up to {1 - rest:g}; they must add up to less than 1 if there "
            "are new sites to choose, and to 1 if there are none"
        )
    return weights

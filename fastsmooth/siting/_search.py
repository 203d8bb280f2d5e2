"""Finding good shares by local search, then better ones or a proof by branch and bound."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._kernels.siting import swap_search
from fastsmooth.siting._relaxation import Goal, Problem

#: A portfolio is proven best if no other can have a variance lower by this part.
_TOLERANCE = 1e-9

# Bounds need far less accuracy than the final shares.
_ROUGH = 1e-3
_MOST_STEPS = 20_000
_MOST_LEAPS = 5

_PAIRS_TRIED = 600_000_000
_SWAPS_PER_SITE = 50
_POLISHING_ROUNDS = 20


class Answer(NamedTuple):
    """The best shares found, and a variance that no shares are below, or ``None`` if these are."""

    shares: Floats
    bound: float | None


class _Branch(NamedTuple):
    """The portfolios that hold all ``taken`` sites, and no others but ``undecided`` ones."""

    bound: float
    serial: int
    taken: Booleans
    undecided: Booleans
    start: Floats


class Search:
    """The state of one search. The problem must have a solution."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._everything = np.ones(len(problem.mean), bool)
        self._shares = problem.richest()
        # A bound of `_enough` rules a branch out. `_unsettled` is the lowest bound of any set of
        # sites whose shares were optimised, which matters if that did not converge.
        self._variance = self._enough = self._unsettled = math.inf
        self._offer(self._shares)

    def run(self, max_nodes: int) -> Answer:
        """Examine up to ``max_nodes`` branches, the most promising first."""
        self._search_locally()
        serials = itertools.count(1)
        branches = [_Branch(0.0, 0, ~self._everything, self._everything, self._shares)]
        for _ in range(max_nodes):
            if not branches or branches[0].bound >= self._enough:
                break
            branch = heapq.heappop(branches)
            bound, shares = self._examine(branch)
            if bound >= self._enough:
                continue
            # Leaving out the site with the largest share raises the bound most.
            site = np.argmax(np.where(branch.undecided, shares, -1))
            taken, undecided = branch.taken.copy(), branch.undecided.copy()
            taken[site], undecided[site] = True, False
            for side in (taken, branch.taken):
                heapq.heappush(branches, _Branch(bound, next(serials), side, undecided, shares))
        bound = min(branches[0].bound if branches else math.inf, self._unsettled)
        return Answer(self._shares, None if bound >= self._enough else bound)

    @property
    def _slack(self) -> float:
        """The second term is for portfolios that cancel so well that only rounding is left."""
        uncancelled = float(self._shares**2 @ self._problem.covariance.diagonal())
        return _TOLERANCE * self._variance + 1e-13 * uncancelled

    @property
    def _exactly(self) -> Goal:
        return Goal(self._enough, self._slack / 8, _MOST_STEPS, _MOST_LEAPS)

    def _offer(self, shares: Floats) -> float:
        variance = self._problem.variance(shares)
        if variance < self._variance:
            self._shares, self._variance = shares, variance
        self._enough = self._variance - self._slack
        return variance

    def _settle(self, allowed: Booleans, start: Floats) -> float:
        """Offer the best shares of at most ``count`` sites, and return their lower bound."""
        problem = self._problem
        if problem.equal:
            shares = problem.capped(allowed)
            return self._offer(shares) if problem.mean @ shares >= problem.floor else math.inf
        goal = self._exactly
        bound, shares = problem.solve(problem.plain(allowed), start, goal)
        if bound < self._enough:
            self._offer(np.where(shares > 1e-14, shares, 0))
        # The tolerance follows the best variance, so much better shares need a closer bound.
        is_loose = bound < self._enough and self._exactly.tolerance < goal.tolerance / 2
        return self._settle(allowed, shares) if is_loose else bound

    def _examine(self, branch: _Branch) -> tuple[float, Floats]:
        """Return the branch's bound, infinite if it is done with, and the shares that give it."""
        problem, (bound, _, taken, undecided, shares) = self._problem, branch
        allowed = taken if np.count_nonzero(taken) == problem.count else taken | undecided
        if np.count_nonzero(allowed) <= problem.count:
            self._unsettled = min(self._unsettled, self._settle(allowed, shares))
            return math.inf, shares
        goal = Goal(self._enough, _ROUGH * self._variance + self._slack, 200 + 10 * problem.count)
        counted, shares = problem.solve(problem.counted(taken, undecided), shares, goal)
        if problem.equal or counted >= self._enough:
            return max(bound, counted), shares
        # Where the count hardly binds, ignoring it gives the better bound, and often a solution.
        plain, spread = problem.solve(problem.plain(allowed), shares, goal)
        if plain < self._enough and np.count_nonzero(spread) <= problem.count:
            self._settle(spread > 0, spread)
            plain, spread = problem.solve(problem.plain(allowed), spread, self._exactly)
        return max(bound, counted, plain), spread if plain > counted else shares

    def _search_locally(self) -> None:
        """Swap from the sites with the highest means, and from those that the bound favours."""
        problem = self._problem
        sites, count = len(problem.mean), problem.count
        swaps = min(_SWAPS_PER_SITE * sites, _PAIRS_TRIED // (sites * count))
        goal = Goal(math.inf, _ROUGH**2 * self._variance, 200 + 10 * sites)
        everything = problem.counted(~self._everything, self._everything)
        _, favoured = problem.solve(everything, self._shares, goal)
        for start in (problem.mean, favoured):
            shares = self._largest(start) / count
            self._settle(shares > 0, shares)
            floor = min(problem.floor, float(problem.mean @ shares))
            swap_search(problem.covariance, problem.mean, floor, swaps, shares)
            self._settle(shares > 0, shares)
        for _ in range(0 if problem.equal else _POLISHING_ROUNDS):
            before, shares = self._enough, self._shares.copy()
            swap_search(problem.covariance, problem.mean, problem.floor, swaps // 10, shares)
            self._settle(self._largest(shares), shares)
            if self._variance >= before:
                break

    def _largest(self, shares: Floats) -> Booleans:
        """Mark the ``count`` largest shares. Of sites without any, those that would help most."""
        order = np.lexsort((self._problem.covariance @ shares, -shares))
        chosen = ~self._everything
        chosen[order[: self._problem.count]] = True
        return chosen

"""The choice of sites as a quadratic problem, and the convex problems that bound it from below."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._kernels.siting import minimise

_PRICE_ROUNDS = 40
_DIAGONAL_ROUNDS = 6


class Quadratic(NamedTuple):
    """``w @ (covariance - diag(diagonal)) @ w + (outer @ w)² + linear @ w``, within bounds."""

    diagonal: Floats
    outer: Floats
    linear: Floats
    lower: Floats
    upper: Floats


class Goal(NamedTuple):
    """When to stop: at a bound of ``enough``, within ``tolerance``, or after ``steps``.

    The steps may start afresh after each of ``leaps`` Newton steps.
    """

    enough: float
    tolerance: float
    steps: int
    leaps: int = 0


@dataclass(frozen=True)
class Problem:
    """Minimise ``w @ covariance @ w`` over shares that add up to 1, with ``mean @ w >= floor``.

    At most ``count`` shares are above zero, and none is above ``cap``. If they are ``equal``, the
    cap is ``1 / count``.
    """

    covariance: Floats
    mean: Floats
    floor: float
    count: int
    cap: float
    equal: bool

    def variance(self, shares: Floats) -> float:
        """The objective."""
        held = np.flatnonzero(shares)
        return float(shares[held] @ (shares[held] @ self.covariance[held])[held])

    def capped(self, sites: Booleans) -> Floats:
        """The largest share for the marked sites, and none for the rest."""
        return sites.astype(np.float64) * self.cap

    def plain(self, allowed: Booleans) -> Quadratic:
        """Any shares of the allowed sites, however many of them."""
        zeros = np.zeros(len(allowed))
        return Quadratic(zeros, zeros, zeros, zeros, self.capped(allowed))

    def counted(self, taken: Booleans, undecided: Booleans) -> Quadratic:
        """Also charge for the variance that is a site's alone, which so few sites cannot dilute.

        With equal shares ``w²`` is ``cap * w``. Otherwise the sum of ``room`` squares is at least
        the square of the sum over ``room``.
        """
        alone, zeros = self._variance_alone * undecided, np.zeros(len(taken))
        upper = self.capped(taken | undecided)
        if self.equal:
            return Quadratic(alone, zeros, self.cap * alone, self.capped(taken), upper)
        room = self.count - np.count_nonzero(taken)
        return Quadratic(alone, np.sqrt(alone / room), zeros, zeros, upper)

    def richest(self, quadratic: Quadratic | None = None) -> Floats:
        """Return the shares with the highest mean, within the bounds of ``quadratic`` if given."""
        quadratic = quadratic or self.plain(np.ones(len(self.mean), bool))
        return _fill(quadratic.lower, quadratic.upper, self._by_mean)

    def solve(self, quadratic: Quadratic, start: Floats, goal: Goal) -> tuple[float, Floats]:
        """Return a lower bound, and shares near the minimum that meet the floor.

        The shares mean nothing if the bound is ``goal.enough`` or more.
        """
        if quadratic.upper.sum() < 1 - 1e-12:
            return math.inf, start
        poor = _nearby(start, quadratic.lower, quadratic.upper)
        value, bound = self._minimise(quadratic, goal, poor)
        if bound >= goal.enough or self.mean @ poor >= self.floor:
            return bound, poor
        return self._meet_floor(quadratic, poor, value, bound, goal)

    def _minimise(self, quadratic: Quadratic, goal: Goal, shares: Floats) -> tuple[float, float]:
        """Improve the shares in place, and return their value and a lower bound."""
        for left in range(goal.leaps, -1, -1):
            value, bound = minimise(self.covariance, *quadratic, *goal[:3], shares)
            if not left or bound >= goal.enough or value - bound <= goal.tolerance:
                break
            self._leap(quadratic, shares)
        return value, bound

    def _leap(self, quadratic: Quadratic, shares: Floats) -> None:
        """Steps between pairs crawl where sites nearly cancel, so move all free shares at once."""
        diagonal, outer, linear, lower, upper = quadratic
        free = np.flatnonzero((shares > lower) & (shares < upper))
        rows = 2 * (self.covariance[free] + np.outer(outer[free], outer))
        rows[range(len(free)), free] -= 2 * diagonal[free]
        # Centring keeps the sum of the shares as it is.
        centring = np.eye(len(free)) - 1 / max(len(free), 1)
        curvature, slope = centring @ rows[:, free] @ centring, rows @ shares + linear[free]
        move = -centring @ np.linalg.lstsq(curvature, centring @ slope, rcond=1e-12)[0]
        room = np.where(move > 0, upper[free], lower[free]) - shares[free]
        shares[free] += move / (move / room).max(initial=1)
        np.clip(shares, lower, upper, out=shares)

    def _meet_floor(
        self, quadratic: Quadratic, poor: Floats, poor_value: float, bound: float, goal: Goal
    ) -> tuple[float, Floats]:
        """Reward the mean at a price, closing in from shares below the floor and shares above."""
        surplus = self.mean - self.floor
        rich = self.richest(quadratic)
        if surplus @ rich < 0:
            return math.inf, rich
        rich_value, _ = minimise(self.covariance, *quadratic, goal.enough, 0.0, 0, rich)
        for _ in range(_PRICE_ROUNDS):
            short, spare = max(-float(surplus @ poor), 0), float(surplus @ rich)
            if not short + spare:
                return bound, rich
            part = short / (short + spare)
            blend = poor + part * (rich - poor)
            if poor_value + part * (rich_value - poor_value) - bound <= 2 * goal.tolerance:
                break
            price = max(rich_value - poor_value, 0) / (short + spare)
            shares = np.clip(blend, quadratic.lower, quadratic.upper)
            priced = quadratic._replace(linear=quadratic.linear - price * surplus)
            value, priced_bound = self._minimise(priced, goal, shares)
            if (bound := max(bound, priced_bound)) >= goal.enough:
                break
            if (level := float(surplus @ shares)) < 0:
                poor, poor_value = shares, value + price * level
            else:
                rich, rich_value = shares, value + price * level
        return bound, blend

    @cached_property
    def _by_mean(self) -> Integers:
        return np.argsort(-self.mean, kind="stable")

    @cached_property
    def _variance_alone(self) -> Floats:
        """As large a diagonal as is quickly found that leaves the covariance convex without it.

        Each round takes from every site a part of the variance that the others do not explain.
        """
        scale = np.sqrt(np.maximum(np.diag(self.covariance), 1e-100))
        sites = len(scale)
        rest = self.covariance / np.outer(scale, scale) + 1e-11 * np.eye(sites)
        alone = np.zeros(sites)
        for _ in range(_DIAGONAL_ROUNDS):
            try:
                inverse = scipy.linalg.cho_solve(scipy.linalg.cho_factor(rest), np.eye(sites))
            except np.linalg.LinAlgError:
                break
            root = np.sqrt(np.diag(inverse))
            top = scipy.linalg.eigvalsh(inverse / np.outer(root, root))[-1]
            part = 0.7 / (top * root**2)
            alone += part
            rest -= np.diag(part)
        return np.asarray(np.maximum(alone - 1e-11, 0) * scale**2)


def _fill(shares: Floats, upper: Floats, order: Integers) -> Floats:
    """Raise shares to their limits, in the given order, until they add up to 1."""
    room = (upper - shares)[order]
    wanted = 1 - shares.sum() - (np.cumsum(room) - room)
    filled = shares.copy()
    filled[order] += np.where(wanted > 1e-14, np.minimum(wanted, room), 0)
    return filled


def _nearby(start: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return shares within the bounds that add up to 1, and use few sites beyond ``start``'s."""
    shares = np.minimum(np.maximum(start, lower), upper)
    excess = shares.sum() - 1
    if excess > 1e-14:
        return lower + (shares - lower) * max(1 - excess / (shares - lower).sum(), 0)
    return _fill(shares, upper, np.argsort(-shares)) if excess < -1e-14 else shares

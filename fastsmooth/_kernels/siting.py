"""Shares of sites that make the variance ``shares @ covariance @ shares`` small."""

import numpy as np

from fastsmooth._kernels.jit.compiler import InMatrix, InVector, OutVector, helper, kernel


@kernel()
def swap_search(
    covariance: InMatrix, mean: InVector, floor: float, swaps: int, best: OutVector
) -> None:
    """Improve the shares ``best`` by moving a site's whole share to a site that has none.

    This is a tabu search. It always makes the best swap that keeps the mean at ``floor``, even one
    for the worse, and leaves the two sites alone for some turns so that it cannot fall back.
    """
    sites = len(best)
    shares, own, held = np.empty(sites), np.empty(sites), 0
    pull = np.zeros(sites)  # covariance @ shares
    variance = level = 0.0
    for site in range(sites):
        shares[site], own[site] = best[site], covariance[site, site]
        held += shares[site] > 0
        _add(pull, shares[site], covariance[site])
    for site in range(sites):
        variance += shares[site] * pull[site]
        level += shares[site] * mean[site]
    least = variance
    frozen_until = np.zeros(sites, np.int64)
    entry, changes = np.empty(sites), np.empty(sites)
    for turn in range(swaps):
        for site in range(sites):
            entry[site] = np.inf if shares[site] or frozen_until[site] > turn else 2 * pull[site]
        change, leaving, entering = np.inf, -1, -1
        for old in range(sites):
            share, row = shares[old], covariance[old]
            if not share or frozen_until[old] > turn:
                continue
            release = share * (share * own[old] - 2 * pull[old])
            needed = mean[old] - (level - floor) / share
            better = 0
            for new in range(sites):
                added = release + share * (entry[new] + share * (own[new] - 2 * row[new]))
                changes[new] = added if mean[new] >= needed else np.inf
                better += changes[new] < change
            if better:
                leaving, entering = old, _lowest(changes)
                change = changes[entering]
        if leaving < 0:
            continue
        share = shares[leaving]
        shares[entering], shares[leaving] = share, 0.0
        _add(pull, share, covariance[entering])
        _add(pull, -share, covariance[leaving])
        variance += change
        level += share * (mean[entering] - mean[leaving])
        # Spells of irregular length, from a multiplicative hash, keep the search out of cycles.
        scatter = (turn * 2654435761 >> 8) & 0xFFFF
        frozen_until[entering] = turn + 1 + scatter % (min(held // 2, 20) + 1)
        frozen_until[leaving] = turn + 2 + scatter % (min((sites - held) // 2, 41) + 1)
        if variance < least:
            least = variance
            for site in range(sites):
                best[site] = shares[site]


@kernel()
def minimise(
    covariance: InMatrix,
    diagonal: InVector,
    outer: InVector,
    linear: InVector,
    lower: InVector,
    upper: InVector,
    enough: float,
    tolerance: float,
    steps: int,
    shares: OutVector,
) -> tuple[float, float]:
    """Minimise a convex quadratic over shares within bounds, keeping their sum.

    The quadratic is ``w @ (covariance - diag(diagonal)) @ w + (outer @ w)² + linear @ w``. Each
    step moves some share between the pair of sites that promises most. It stops once the minimum
    is known to be above ``enough``, or within ``tolerance``.

    Returns the value at ``shares``, and a value that the minimum is certainly not below.
    """
    sites = len(shares)
    gradient, own = np.zeros(sites), np.empty(sites)
    _add(gradient, 1.0, linear)
    for site in range(sites):
        own[site] = covariance[site, site] - diagonal[site]
        if shares[site]:
            _shift(gradient, covariance, diagonal, outer, site, shares[site])
    scores = np.empty(sites)
    for step in range(steps):
        if step % 8 == 0:
            value, bound = _value_and_bound(gradient, linear, lower, upper, shares)
            if bound >= enough or value - bound <= tolerance:
                return value, bound
        for site in range(sites):
            scores[site] = gradient[site] if shares[site] < upper[site] else np.inf
        rising = _lowest(scores)
        row, lowest = covariance[rising], scores[rising]
        for site in range(sites):
            slope = gradient[site] - lowest
            bend = own[site] + own[rising] - 2 * row[site] + (outer[site] - outer[rising]) ** 2
            usable = (shares[site] > lower[site]) & (slope > 0)
            scores[site] = -slope * slope / max(bend, 1e-30) if usable else 0.0
        falling = _lowest(scores)
        if scores[falling] == 0:
            break
        amount = scores[falling] / (lowest - gradient[falling]) / 2
        leeway = min(upper[rising] - shares[rising], shares[falling] - lower[falling])
        amount = min(amount, leeway)
        for site, move in ((rising, amount), (falling, -amount)):
            shares[site] = min(max(shares[site] + move, lower[site]), upper[site])
            _shift(gradient, covariance, diagonal, outer, site, move)
    return _value_and_bound(gradient, linear, lower, upper, shares)


@helper()
def _value_and_bound(
    gradient: InVector, linear: InVector, lower: InVector, upper: InVector, shares: InVector
) -> tuple[float, float]:
    """A convex function lies above its tangent plane, so the plane's lowest point is a bound.

    Any ``price`` for the sum of the shares gives a bound on that; near the minimum the gradient of
    the sites that are not at a limit is the best one.
    """
    value, low, high = 0.0, np.inf, -np.inf
    for site in range(len(shares)):
        value += shares[site] * (gradient[site] + linear[site]) / 2
        if shares[site] < upper[site]:
            low = min(low, gradient[site])
        if shares[site] > lower[site]:
            high = max(high, gradient[site])
    if high <= low:
        return value, value
    descent = np.inf
    for price in (low, (low + high) / 2):
        fall = 0.0
        for site in range(len(shares)):
            excess = gradient[site] - price
            fall += excess * (shares[site] - (lower[site] if excess > 0 else upper[site]))
        descent = min(descent, fall)
    return value, value - descent


@helper()
def _shift(
    gradient: OutVector,
    covariance: InMatrix,
    diagonal: InVector,
    outer: InVector,
    site: int,
    move: float,
) -> None:
    _add(gradient, 2 * move, covariance[site])
    if outer[site]:
        _add(gradient, 2 * move * outer[site], outer)
    gradient[site] -= 2 * move * diagonal[site]


@helper()
def _add(total: OutVector, factor: float, values: InVector) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@helper()
def _lowest(values: InVector) -> int:
    best, least = 0, values[0]
    for index in range(len(values)):
        if values[index] < least:
            best, least = index, values[index]
    return best

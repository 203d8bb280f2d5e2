"""Bridges across gaps and the power that they keep, a site and a gap at a time."""

from itertools import groupby

import numpy as np


def autocorrelation(series):
    known = np.flatnonzero(~np.isnan(series))
    if len(known) < 2 or np.ptp(series[known]) == 0:
        return 0.0
    lag = np.diff(known).min()
    changes = np.diff(series[known])[np.diff(known) == lag]
    at_lag = max(1 - np.mean(changes**2) / (2 * series[known].var()), 0)
    return min(at_lag ** (1 / lag), 1 - 1e-9)


def bridged(series, factor):
    """The conditional expectation of a Gaussian series, given all its values."""
    known, steps = ~np.isnan(series), np.arange(len(series))
    if not known.any():
        return np.zeros(len(series))
    covariance, level = factor ** np.abs(steps - steps[:, None]), series[known].mean()
    weights = np.linalg.solve(covariance[np.ix_(known, known)], series[known] - level)
    return level + covariance[:, known] @ weights


def kept(series, factor, cycles):
    lost = 0.0
    for is_gap, run in groupby(np.isnan(series)):
        if is_gap:
            weights = factor ** np.arange(len(list(run)) + 1)
            phases = np.exp(2j * np.pi * cycles * np.arange(len(weights)))
            lost += len(weights) - abs(weights @ phases) ** 2 / (weights @ weights)
    return np.clip(1 - lost / len(series), 0, 1)


def kept_by_pair(missing, kept):
    """Take the ``(2, time)`` marks of two sites, and the share that each keeps."""
    lacking = missing[:, 1:] | missing[:, :-1]
    union = lacking.any(axis=0).sum() / lacking.sum() if lacking.any() else 1
    return max(1 - (2 - kept.sum()) * union, 0)

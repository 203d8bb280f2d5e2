"""Widths, changes and magnitudes, one window at a time. Lengths are in steps."""

import numpy as np
import scipy.stats


def width(power, window):
    out = np.full(power.shape, np.nan)
    for end in range(window, len(power) + 1):
        out[end - 1] = np.ptp(power[end - window : end], axis=0)
    return out


def change(power, span, average):
    out = np.full(power.shape, np.nan)
    for end in range(span + average, len(power) + 1):
        now, before = power[end - average : end], power[end - span - average : end - span]
        out[end - 1] = now.mean(axis=0) - before.mean(axis=0)
    return out


def magnitudes(changes, probabilities):
    """Return up, down and absolute, each `(probabilities, sites)`."""
    levels = np.asarray(probabilities, float)
    out = np.full((3, len(levels), changes.shape[1]), np.nan)
    for site, column in enumerate(changes.T):
        if len(known := column[~np.isnan(column)]):
            out[0, :, site] = np.quantile(known, (1 + levels) / 2)
            out[1, :, site] = -np.quantile(known, (1 - levels) / 2)
            out[2, :, site] = np.quantile(np.abs(known), levels)
    return out


def interval(changes, probability, cuts, confidence):
    """Return the ends for one series of changes. `cuts` are the blocks' starts, as shares of it."""
    sizes = np.abs(changes[~np.isnan(changes)])
    odds = probability / (1 - probability) * np.array([0.5, 2])
    lower, upper = odds / (1 + odds)
    below, magnitude, above = np.quantile(sizes, [lower, probability, upper])
    starts = [int(cut * len(sizes)) for cut in cuts]
    block = (np.searchsorted(starts, np.arange(len(sizes)), "right") - 1) % len(cuts)
    shares = np.array(
        [np.mean(sizes[block != left_out] > magnitude) for left_out in range(len(cuts))]
    )
    share = np.mean(sizes > magnitude)
    error = np.sqrt((len(cuts) - 1) * shares.var()) / (share * (1 - share))
    margin = (
        scipy.stats.t.ppf((1 + confidence) / 2, len(cuts) - 1) * error * (above - below) / np.log(4)
    )
    return max(magnitude - margin, 0), magnitude + margin * (1 + 2.5 * error)

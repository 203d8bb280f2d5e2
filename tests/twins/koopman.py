"""Koopman modes and Raak's indexes as the paper writes them. Lengths are in steps."""

import math
from itertools import permutations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def cut(power, section=None, shift=None):
    """Return each section's `(sites, snapshots)` values, without the sites with a gap there."""
    section = section or len(power)
    starts = range(0, len(power) - section + 1, shift or max(section // 3, 1))
    pieces = [power[start : start + section].T for start in starts]
    return [piece[~np.isnan(piece).any(axis=1)] for piece in pieces]


def stacked(power, section=None, shift=None, partial=False):
    """Return the `(rows, snapshots)` matrix; unless `partial`, of the sections that have no gap."""
    pieces = cut(power, section, shift)
    return np.vstack([piece for piece in pieces if partial or len(piece) == power.shape[1]])


def arnoldi(matrix):
    """Return eigenvalues, `(modes, rows)` vectors and the residual."""
    earlier, last = matrix[:, :-1], matrix[:, -1]
    recurrence = np.linalg.lstsq(earlier, last, rcond=None)[0]
    eigenvalues = np.roots([1, *-recurrence[::-1]]).astype(complex)
    vectors = np.linalg.solve(np.vander(eigenvalues, increasing=True).T, earlier.T)
    return eigenvalues, vectors, last - earlier @ recurrence


def dmd(matrix, rank):
    """Return eigenvalues and `(modes, rows)` vectors."""
    left, singular, right = np.linalg.svd(matrix[:, :-1], full_matrices=False)
    advanced = matrix[:, 1:] @ right[:rank].T / singular[:rank]
    eigenvalues, directions = np.linalg.eig(left[:, :rank].T @ advanced)
    modes = advanced @ directions
    return eigenvalues, (modes * np.linalg.lstsq(modes, matrix[:, 0], rcond=None)[0]).T


def trimmed_mean(values):
    dropped = math.ceil(len(values) / 8 - 1 / 2)
    return np.mean(sorted(values)[dropped : len(values) - dropped])


def coherence(phasors):
    scaled = np.asarray(phasors) / np.abs(phasors).max()
    return np.mean([(one * other.conjugate()).real for one, other in permutations(scaled, 2)])


def ratio(phasors):
    return abs(sum(phasors)) / (len(phasors) * trimmed_mean(np.abs(phasors)))


def coherence_by_site(phasors):
    """Of `(sections, sites)` phasors with NaN for gaps, each site scaled to unit mean power."""
    scaled = phasors / np.sqrt(np.nanmean(np.abs(phasors) ** 2, axis=0))
    pairs = power = 0
    for section in scaled:
        present = section[~np.isnan(section)]
        pairs += np.mean(
            [(one * other.conjugate()).real for one, other in permutations(present, 2)]
        )
        power += np.mean(np.abs(present) ** 2)
    return pairs / power


def smoothing_index(power, section=None, shift=None, by_site=False, counted=True):
    """Return frequency in cycles per step, coherence, ratio and dominance.

    The modes come from all sections, and the indexes from those that are `counted`.
    """
    eigenvalues, vectors, _ = arnoldi(stacked(power, section, shift, partial=True))
    windows = sliding_window_view(power, section or len(power), axis=0)
    valid = ~np.isnan(windows[:: shift or max(windows.shape[2] // 3, 1)]).any(axis=2)
    rows = []
    for eigenvalue, vector in zip(eigenvalues, vectors, strict=True):
        if eigenvalue.imag >= 0:
            table = np.full(valid.shape, np.nan, complex)
            table[valid] = vector
            table = table[(valid.sum(axis=1) > 1) & counted]
            sections = [phasors[~np.isnan(phasors)] for phasors in table]
            by_largest = np.mean([coherence(phasors) for phasors in sections if phasors.any()])
            rows.append(
                [
                    abs(np.angle(eigenvalue)) / (2 * np.pi),
                    coherence_by_site(table) if by_site else by_largest,
                    np.mean([ratio(phasors) for phasors in sections if trimmed_mean(abs(phasors))]),
                    abs(eigenvalue) ** len(eigenvalues) * np.linalg.norm(vector),
                ]
            )
    return np.array(sorted(rows, key=lambda row: (row[0], -row[3]))).T

"""Sums for every pair of sites, each over the segments that both can use."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import DataError, Panel
from fastsmooth._kernels.spectra.welch import segment_spectra
from fastsmooth.spectra._welch.bridges import Losses, bridge
from fastsmooth.spectra._welch.segments import Segments, Sites, count_of
from fastsmooth.spectra._welch.survey import Survey

#: Frequencies times pairs of sites that the indexes work on at once: 16 MB a matrix.
MOST_PAIRS_HELD = 1 << 21


@dataclass
class PairSums:
    """Sums over the segments that two sites share.

    Attributes:
        cross: ``(frequency, sites, sites)`` sums of ``conj(X_i) X_j``, or their real parts.
        own: The same of ``|X_i|²``. Without gaps, or beside complex sums, which do not need it, its
            last axis has length 1.
        count: ``(sites, sites)`` segments.
        losses: What bridges have lost, until that is made good.
    """

    cross: NDArray[Any]
    own: Floats
    count: Floats
    losses: Losses | None

    def __add__(self, other: "PairSums") -> "PairSums":
        return replace(self, cross=self.cross.copy()).__iadd__(other)

    def __iadd__(self, other: "PairSums") -> "PairSums":
        self.cross += other.cross
        self.own, self.count = self.own + other.own, self.count + other.count
        if self.losses and other.losses:
            self.losses += other.losses
        return self

    @property
    def density(self) -> Floats:
        """Each site's ``(frequency, sites)`` mean squared modulus. Zero without two segments."""
        count = np.diagonal(self.count)
        return np.asarray(np.einsum("fii->fi", self.cross) / np.where(count > 1, count, np.inf))

    def coherency(self) -> Floats:
        """Return ``Re S_ij / sqrt(S_i S_j)``. NaN without power, or without two shared segments."""
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = 1 / np.sqrt(self.own)
            coherency = self.cross * scale
            coherency *= scale.transpose(0, 2, 1)
        coherency *= np.where(self.count > 1, 1, np.nan)
        return np.asarray(coherency)


def pair_sums(
    panel: Panel, segments: Segments, gaps: Survey, sites: Sites, workers: int, *, real: bool
) -> PairSums:
    """Add up the products of all pairs of ``sites``, or with ``real`` their real parts."""
    count = count_of(sites, panel)
    sums = segments.add_up(
        partial(_products, segments, gaps.bridged[sites], real),
        panel,
        sites,
        workers,
        # Enough segments at a time that forming their Gram matrices outweighs adding them up.
        at_a_time=count // 2,
        # Each part has sums of its own, so there are only as many as take little memory.
        most_parts=min(panel.length // (8 * segments.size * count) + 1, 16),
    )
    if not np.isfinite(np.einsum("fii->fi", sums.cross)).all():
        raise too_large(panel)
    if sums.losses:
        cross, own = sums.losses.kept(sums.count)
        sums.cross /= cross
        sums.own, sums.losses = sums.own / own, None
    return sums


def too_large(panel: Panel) -> DataError:
    """Return the error for sums that overflow."""
    return DataError(f"{panel.name} is too large to be squared; use a larger unit")


def _products(
    segments: Segments, bridged: Booleans, real: bool, values: Floats, starts: Integers
) -> PairSums:
    losses = None
    if bridged.any():
        cut = segments.cut(values, starts)
        losses = bridge(cut, segments.taper, bridged)
        values, starts = segments.end_to_end(cut)
    parts = segment_spectra(*segments.prepare(values, starts))
    # A gap spoils every component of its segment.
    whole = ~np.isnan(parts[0, 0])
    if has_gaps := not whole.all():
        parts[:, :, ~whole] = 0
    both, weights = parts.reshape(len(parts), -1, values.shape[1]), whole.astype(np.float64)
    cross = both.transpose(0, 2, 1) @ both
    own = np.einsum("fii->fi", cross)[:, :, None].copy()
    if not real:
        mixed = parts[:, 0].transpose(0, 2, 1) @ parts[:, 1]
        cross = cross.astype(np.complex128)
        np.subtract(mixed, mixed.transpose(0, 2, 1), out=cross.imag)
    elif has_gaps:
        own = np.einsum("fpsi,fpsi->fsi", parts, parts).transpose(0, 2, 1) @ weights
    return PairSums(cross, own, weights.T @ weights, losses)

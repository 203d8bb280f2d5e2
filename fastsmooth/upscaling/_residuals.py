"""What a smooth curve through block means leaves out, learnt from a finer record.

A block is one coarse step. Its residual is the fine values less the curve, so its mean is zero.
Residuals are large where the means around them are rough. Divided by the size that this roughness
predicts, they can be moved to other times and other sites.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._signal.gaps import Bridged
from fastsmooth.upscaling._means import SmoothCurve

#: Roughness is measured over windows of so many blocks.
WINDOWS = 3, 7

# Where the means are smooth, they still count as this share of the site's mean square roughness.
_LEAST_ROUGHNESS = 1e-3

# A block of the reference is used if at least this share of its steps have a value.
_LEAST_KNOWN = 0.8

# Residuals are copied in runs of so many blocks, as each joint makes a slightly too large change.
_BLOCKS_PER_RUN = 4

# A run is drawn from the runs of the reference that are most like it: so many, or this share.
_FEWEST_ALIKE = 20
_SHARE_ALIKE = 0.005

# With so many blocks, a site's own factor on the size counts by half.
_HALF_TRUSTED = 100

_MOST_FITTED_BLOCKS = 50_000
_RIDGE = 0.01


@dataclass(frozen=True)
class Roughness:
    """How rough ``(blocks, sites)`` means are, by their fourth differences.

    Lower differences would take the sun's path for roughness.

    Attributes:
        overall: Each site's root mean square.
        local: ``(measures, blocks, sites)`` logarithms of the same around each block, over
            ``overall``: one for each of the ``WINDOWS``, and perhaps one for the whole fleet.
    """

    overall: Floats
    local: Floats

    @classmethod
    def of(cls, means: Floats, bridged: Floats, with_fleet: bool) -> "Roughness":
        """Measure means that may have gaps. ``bridged`` serves where gaps hide all differences."""
        squares = _fourth_differences(means) ** 2
        hidden = np.isnan(squares).all(axis=0)
        squares[:, hidden] = _fourth_differences(bridged[:, hidden]) ** 2
        known = ~np.isnan(squares)
        overall = np.mean(squares, axis=0, where=known)
        squares = np.where(known, squares / np.where(overall > 0, overall, 1), 0)
        # Without a difference in its window, a block is as rough as its site usually is.
        local = [
            (uniform_filter1d(squares, width, axis=0) + 1e-6)
            / (uniform_filter1d(1.0 * known, width, axis=0) + 1e-6)
            for width in WINDOWS
        ]
        if with_fleet:
            counted = ~np.isnan(means) & (overall > 0)
            fleet = (local[0] * counted).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)
            local.append(np.broadcast_to(fleet[:, None], means.shape))
        return cls(np.sqrt(overall), np.log(np.abs(local) + _LEAST_ROUGHNESS) / 2)


def _fourth_differences(means: Floats) -> Floats:
    """One per block. Those at the ends, which lack neighbours, repeat the nearest."""
    for _ in range(2 if len(means) > 4 else 1):
        if len(means) < 3:
            return np.broadcast_to(np.ptp(means, axis=0), means.shape).copy()
        means = np.pad(np.diff(means, 2, axis=0), ((1, 1), (0, 0)), "edge")
    return means


@dataclass(frozen=True)
class Residuals:
    """The residuals of a reference, and the rule for their size.

    Attributes:
        measured: ``(blocks, steps, sites)`` residuals, over each site's overall roughness. They
            are zero in the blocks that are not ``usable``.
        usable: ``(blocks, sites)``: the blocks that were measured, and whose mean is not zero.
        coefficients: The logarithm of a residual's size is these times the measures of local
            roughness, plus the last one.
        by_site: Each site's factor on that size.
        size: ``(blocks, sites)``: that size in the reference, without the sites' factors.
    """

    measured: Floats
    usable: Booleans
    coefficients: Floats
    by_site: Floats
    size: Floats

    @classmethod
    def learn(cls, series: Floats, steps: int, with_fleet: bool) -> "Residuals":
        """Cut ``(sites, time)`` series into blocks of ``steps``, and fit the rule."""
        series = series[:, : series.shape[1] // steps * steps]
        bridged = Bridged.of(series)
        fine = bridged.series.T.reshape(-1, steps, len(series))
        known = 1 - bridged.missing.T.reshape(fine.shape).mean(axis=1)
        means = fine.mean(axis=1)
        roughness = Roughness.of(np.where(known > 0.5, means, np.nan), means, with_fleet)
        usable = (known >= _LEAST_KNOWN) & (means != 0) & (roughness.overall > 0)
        measured = SmoothCurve(means, steps).at(slice(None))
        np.subtract(fine, measured, out=measured)
        # A bridge across a gap has no fluctuation, so the steps that were measured make up for it.
        measured *= (1 / np.where(usable, roughness.overall * np.sqrt(known), np.inf))[:, None]

        sizes = np.sqrt(np.einsum("bks,bks->bs", measured, measured) / steps)
        coefficients = _fit_size(roughness.local[:, usable].T, sizes[usable])
        size = _size(coefficients, roughness)
        by_site = (sizes.sum(axis=0) + 1e-12) / ((size * usable).sum(axis=0) + 1e-12)
        return cls(measured, usable, coefficients, by_site, size)

    def for_same_sites(
        self, roughness: Roughness, columns: Integers, generator: np.random.Generator
    ) -> "Draw":
        """Draw one time for all sites, so that they go on cancelling as they did.

        ``columns`` are the sites' places in the reference.
        """
        size, sites = _size(self.coefficients, roughness), len(self.by_site)
        wanted, offered = (np.log(one).mean(axis=1, keepdims=True) for one in (size, self.size))
        usable = self.usable[:, columns].mean(axis=1, keepdims=True)
        blocks = _draw_runs(wanted, offered, usable, generator)
        counts = self.usable.sum(axis=0)
        own = (self.by_site ** (counts / (counts + _HALF_TRUSTED)))[columns]
        scale = size * roughness.overall * own
        return Draw(self._pool(generator), blocks * sites + columns, scale)

    def for_other_sites(self, roughness: Roughness, generator: np.random.Generator) -> "Draw":
        """Draw a site and a time for each site by itself, so that the sites are independent."""
        size = _size(self.coefficients, roughness)
        rows = _draw_runs(
            np.log(size), np.log(self.size), self.usable.astype(np.float64), generator
        )
        pool = self._pool(generator)
        if size.shape[1] > 1:
            # Many sites may draw the same run of a short reference. With random signs, those runs
            # do not add up.
            run = _run_length(len(self.usable))
            is_negated = generator.integers(2, size=(len(size) // run + 1, size.shape[1]))
            rows = rows + len(pool) * np.repeat(is_negated, run, axis=0)[: len(size)]
            pool = np.vstack([pool, -pool])
        return Draw(pool, rows, size * roughness.overall)

    def _pool(self, generator: np.random.Generator) -> Floats:
        """Return all residuals at a size of 1, with a usable one in place of each that is not."""
        pool = self.measured / np.maximum(self.size * self.by_site, 1e-300)[:, None]
        pool = np.ascontiguousarray(pool.transpose(0, 2, 1)).reshape(self.usable.size, -1)
        usable = self.usable.ravel()
        pool[~usable] = pool[generator.choice(np.flatnonzero(usable), np.count_nonzero(~usable))]
        return pool


@dataclass(frozen=True)
class Draw:
    """A site's residual in a block is ``pool[rows[block, site]]``, times its ``scale``."""

    pool: Floats
    rows: Integers
    scale: Floats


def _size(coefficients: Floats, roughness: Roughness) -> Floats:
    """Predict the ``(blocks, sites)`` size of residuals, over each site's overall roughness."""
    return np.asarray(
        np.exp(np.tensordot(coefficients[:-1], roughness.local, 1) + coefficients[-1])
    )


def _fit_size(roughness: Floats, sizes: Floats) -> Floats:
    """Fit ``sizes = exp(roughness @ coefficients + constant)`` by Gauss and Newton's method.

    A fit in logarithms would be ruled by the calm blocks, which make no ramps. The constant is
    returned last.
    """
    some = slice(None, None, len(sizes) // _MOST_FITTED_BLOCKS + 1)
    terms, sizes = np.column_stack([roughness[some], np.ones(len(sizes[some]))]), sizes[some]
    start = np.append(0.5, np.zeros(terms.shape[1] - 1))
    if not sizes.any():
        return start
    start[-1] = np.log(sizes.mean() / np.exp(terms @ start).mean())
    # The measures are much alike, so a short reference needs a pull towards the start.
    coefficients, ridge = start.copy(), np.append(np.full(len(start) - 1, _RIDGE), 0)
    for _ in range(8):
        fitted = np.exp(terms @ coefficients)
        weighted = terms.T * (fitted**2 / (fitted @ fitted))
        slope = weighted @ (sizes / fitted - 1) - ridge * (coefficients - start)
        coefficients += np.linalg.solve(weighted @ terms + np.diag(ridge), slope).clip(-0.5, 0.5)
    return coefficients


def _run_length(blocks: int) -> int:
    return max(min(_BLOCKS_PER_RUN, blocks // 4), 1)


def _draw_runs(
    wanted: Floats, offered: Floats, usable: Floats, generator: np.random.Generator
) -> Integers:
    """Give each run of ``wanted`` blocks a run of ``offered`` ones with about the same mean.

    All three arrays are ``(blocks, columns)``, and ``usable`` is a share. Returns flat indexes into
    ``offered``, in the shape of ``wanted``.
    """
    run, columns = _run_length(len(offered)), offered.shape[1]

    def run_means(values: Floats) -> Floats:
        return np.asarray(sliding_window_view(values, run, axis=0).mean(axis=-1))

    shares, keys = run_means(usable).ravel(), run_means(offered).ravel()
    candidates = np.flatnonzero(shares >= 0.3 * shares.max())
    candidates = candidates[np.argsort(keys[candidates], kind="stable")]
    padded = np.pad(wanted, ((0, -len(wanted) % run), (0, 0)), "edge")
    nearest = np.searchsorted(keys[candidates], run_means(padded)[::run])
    alike = min(max(_FEWEST_ALIKE, int(_SHARE_ALIKE * len(candidates))), len(candidates))
    lowest = np.clip(nearest - alike // 2, 0, len(candidates) - alike)
    first = candidates[lowest + generator.integers(alike, size=lowest.shape)]
    rows = first[:, None] + columns * np.arange(run)[:, None]
    return np.asarray(rows.reshape(-1, wanted.shape[1])[: len(wanted)])

"""The indexes of many small records at once, which share the cost of each call."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input.constant import is_constant
from fastsmooth._kernels.fft.transform import empty_spectra
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.simd.lanes import WIDTH, aligned_matrix
from fastsmooth._kernels.spectra import welch
from fastsmooth._kernels.spectra.constant import varying_sites
from fastsmooth._kernels.trimming import trimmed_mean
from fastsmooth.spectra._welch.segments import Segments, as_raw
from fastsmooth.spectra._welch.sites import power_shape, squared_moduli


def stack_indexes(
    values: NDArray[Any], segments: Segments, coherence: Floats, ratio: Floats
) -> Booleans:
    """Write the ``(records, frequency)`` indexes of ``(records, time, sites)`` values.

    Returns:
        Which records are done. The others have a gap, or a site that is constant or lacks power.
    """
    (records, steps, sites), values = values.shape, as_raw(values)
    with np.errstate(all="ignore"):
        scale, (normalised, total) = _sums(values, segments)
        mean = np.minimum((normalised - sites) / (sites * (sites - 1)), 1)
        ratios = np.sqrt(total) / sites * trimmed_mean(scale[:, :sites])
        coherence[:] = mean.reshape(records, -1)[:, : coherence.shape[1]]
        ratio[:] = ratios.reshape(records, -1)[:, : ratio.shape[1]]
        unseen = values[:, segments.starts[-1] + segments.size :].sum(axis=(1, 2), dtype=np.float64)
        is_done = np.isfinite((coherence + ratio).sum(axis=1) + unseen)
        # Two rows usually show that no site is constant.
        one, other = (values[:, row].astype(np.float64) for row in (0, steps // 2))
        for record in np.flatnonzero(is_constant(one, other).any(axis=1)):
            is_done[record] &= varying_sites(values[record]).all()
    return np.asarray(is_done)


def _sums(values: NDArray[Any], segments: Segments) -> tuple[Floats, Floats]:
    """Return the scales of ``welch.sum_records``, and the ``squared_moduli`` of its totals."""
    (records, steps, sites), count = values.shape, len(segments.starts)
    rows, columns = power_shape(segments, sites, 1)
    scale, parts = np.empty((records * rows, columns + HALF)), np.empty((records * rows, HALF))
    is_site = np.tile((np.arange(columns) < sites).reshape(-1, HALF), 2).astype(np.float64)
    scratch = aligned_matrix(2 * len(is_site), WIDTH)

    # The spectra of a few records at a time stay in the cache.
    size = min(max(segments.per_stretch(sites) // (2 * count), 1), records)
    spectra = empty_spectra(segments.size, size * count, sites)
    spectra[:, (segments.size // 2 + 1) * WIDTH :] = 0  # The unused frequency, if there is one.
    starts, no_power = (steps * np.arange(size)[:, None] + segments.starts).ravel(), spectra[:0]
    for first in range(0, records, size):
        some, own = values[first : first + size], slice(first * rows, (first + size) * rows)
        prepared = segments.prepare(some.reshape(-1, sites), starts[: len(some) * count])
        welch.transform_into(*prepared, spectra, no_power)
        welch.sum_records(spectra, count, is_site, scratch, scale[own], parts[own])
    return scale, squared_moduli(parts)

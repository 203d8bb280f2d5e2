"""The indexes of many small records at once, which share the cost of each call."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input.constant import is_constant
from fastsmooth._kernels.fft.transform import empty_spectra
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.simd.lanes import WIDTH
from fastsmooth._kernels.spectra import welch
from fastsmooth._kernels.spectra.constant import varying_sites
from fastsmooth._kernels.trimming import trimmed_mean
from fastsmooth.spectra._welch.segments import Segments, as_raw
from fastsmooth.spectra._welch.sites import power_shape, squared_moduli


def stack_indexes(
    values: NDArray[Any], segments: Segments, coherence: Floats, ratio: Floats
) -> tuple[Booleans, Booleans]:
    """Write the ``(records, frequency)`` indexes of ``(records, time, sites)`` values.

    Returns:
        Which records have a value that is not finite, and which have a site without power. Their
        indexes are not valid.
    """
    (records, steps, sites), count, values = values.shape, len(segments.starts), as_raw(values)
    power = np.zeros(power_shape(segments, sites, records))
    rows, frequencies = len(power) // records, coherence.shape[1]
    scale, parts, mean = np.empty(power.shape), np.zeros((len(power), HALF)), np.empty(len(power))
    is_site = (np.arange(power.shape[1]) < sites).astype(np.float64)

    # The spectra of a few records at a time stay in the cache.
    size = min(max(segments.per_stretch(sites) // count, 1), records)
    numbers, spectra = np.arange(size), empty_spectra(segments.size, size * count, sites)
    spectra[:, frequencies * WIDTH :] = 0
    starts = (steps * numbers[:, None] + segments.starts).ravel()
    runs = np.column_stack([numbers, count * numbers, count * (numbers + 1)])
    with np.errstate(all="ignore"):
        for first in range(0, records, size):
            some, own = values[first : first + size], slice(first * rows, (first + size) * rows)
            prepared = segments.prepare(some.reshape(-1, sites), starts[: len(some) * count])
            welch.transform_into(*prepared, spectra, spectra[:0])
            welch.add_power(spectra, runs[: len(some)], power[own])
            np.divide(is_site, np.sqrt(power[own]), out=scale[own])
            welch.add_totals(spectra, runs[: len(some)], scale[own], parts[own])
        normalised, total = squared_moduli(parts)
        welch.mean_coherence(normalised, scale, mean)
        coherence[:] = mean.reshape(records, -1)[:, :frequencies]
        ratios = np.sqrt(total) / sites * trimmed_mean(scale[:, :sites])
        ratio[:] = ratios.reshape(records, -1)[:, :frequencies]

        power = power.reshape(records, -1, power.shape[1])[:, :frequencies]
        rest = values[:, segments.starts[-1] + segments.size :]
        has_gaps = ~((power.max(axis=(1, 2)) < np.inf) & np.isfinite(rest).all(axis=(1, 2)))
        lacks_power = ~(power.min(axis=(1, 2)) > 0)
        # Two rows usually show that no site is constant.
        two = values[:, (0, steps // 2)].astype(np.float64, copy=False)
        for record in np.flatnonzero(is_constant(two[:, 0], two[:, 1]).any(axis=1)):
            lacks_power[record] |= not varying_sites(values[record]).all()
    return has_gaps, lacks_power

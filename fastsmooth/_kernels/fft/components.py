"""From whole series to their components, and back.

*Components* are what filters read. They have a row for each group of four series. For each eight
frequencies it holds one ``Lanes`` of real parts a series, and then those of imaginary parts.

*Sums* are what filters write. They have a row a series: the real parts from zero to Nyquist, then
the imaginary parts, each padded to whole ``Lanes``.

Of a cosine transform of ``n`` steps, the real part at ``k`` is cosine ``k``, and the imaginary part
is minus cosine ``n - k``.
"""

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.fft.plans import Plan
from fastsmooth._kernels.fft.transform import groups_of, transform
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InMatrix,
    OutComplexVector,
    OutMatrix,
    driver,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import HALF, times
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    aligned_matrix,
    load,
    load_square,
    store,
    store_square,
    transposed,
)

_WHOLE_SERIES, _NO_TAPER = np.zeros(1, np.int64), np.zeros(0)


@driver
def padded_frequencies(size: int) -> int:
    """Return the frequencies that components and sums have room for."""
    return (size // 2 // WIDTH + 1) * WIDTH


@driver
def _grouped(plan: Plan, values: Floats, folded: bool) -> Floats:
    spectra = aligned_matrix(groups_of(values.shape[1]), padded_frequencies(plan.size) * WIDTH)
    transform(values, _WHOLE_SERIES, _NO_TAPER, -1, folded, spectra, spectra[:0], *plan[:-1])
    return spectra


@driver
def to_components(plan: Plan, values: Floats) -> Floats:
    """Return the components of ``(time, sites)`` values."""
    spectra = _grouped(plan, values, len(plan.rotations) > 0)
    _transpose(spectra, plan.rotations)
    return spectra


@driver
def to_series(plan: Plan, sums: Floats, out: Floats) -> None:
    """Write the series of these sums to the rows of ``out``.

    This goes by way of the Hartley transform, which is its own inverse and is the real part of the
    Fourier transform minus the imaginary part. So the forward FFT is the only one.
    """
    _to_hartley(sums, plan.rotations, out)
    _from_hartley(_grouped(plan, out.T, False), len(plan.rotations) > 0, out)


@kernel(FUSE)
def _transpose(spectra: OutMatrix, rotations: OutComplexVector) -> None:
    columns = spectra.shape[1]
    for group in range(len(spectra)):
        for index in range(len(rotations)):
            at = group * columns + index * WIDTH
            store(spectra, at, times(load(spectra, at), rotations[index]))
        for at in range(group * columns, (group + 1) * columns, WIDTH * WIDTH):
            store_square(spectra, at, WIDTH, transposed(load_square(spectra, at, WIDTH)))


@kernel(FUSE)
def _to_hartley(sums: InMatrix, rotations: OutComplexVector, out: OutMatrix) -> None:
    size, columns = out.shape[1], sums.shape[1] // 2
    for row in range(len(out)):
        for index in range(size // 2 + 1):
            value = complex(sums[row, index], sums[row, np.uint64(columns + index)])
            if len(rotations):
                value *= rotations[index].conjugate()
            out[row, np.uint64(size - index if index else 0)] = value.real + value.imag
            out[row, index] = value.real - value.imag


@kernel(FUSE)
def _from_hartley(spectra: InMatrix, folded: bool, out: OutMatrix) -> None:
    size = out.shape[1]
    scale = 1 / size
    for row in range(len(out)):
        source, lane = spectra[row // HALF], row % HALF
        for index in range(size // 2 + 1):
            at = index * WIDTH + lane
            real, imaginary = source[np.uint64(at)], source[np.uint64(at + HALF)]
            early, late = index, size - index if index else 0
            if folded:
                early, late = min(2 * index, size - 1), max(2 * index - 1, 0)
            out[row, np.uint64(late)] = (real + imaginary) * scale
            out[row, np.uint64(early)] = (real - imaginary) * scale

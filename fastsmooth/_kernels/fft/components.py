"""From whole series to their components, and back.

The FFT takes *groups* of four series. A long series makes a group by itself: its four *phases* are
every fourth step from the first, the second, the third and the fourth. No lane is then idle, and
the FFT needs a quarter of the cache. One butterfly of radix four joins the phases' components.
Where the length does not divide so, a group is four sites, each of one phase.

*Components* have a row for each group. A row is a run of *squares*, each for eight frequencies:
four ``Lanes`` of real parts, and then four of imaginary parts. Of four sites, each has one of the
four. Of four joined phases, number ``q`` has the frequencies from ``q`` quarters of the length on.
The quarters beyond Nyquist stand for their mirror images, so that all frequencies are there.

Of a cosine transform of ``n`` steps, the real part at ``k`` is cosine ``k``, and the imaginary part
is minus cosine ``n - k``.

References:
    Makhoul (1980), A fast cosine transform in one and two dimensions, IEEE Transactions on
    Acoustics, Speech, and Signal Processing 28(1), 27-34.
"""

from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.fft.plans import (
    LARGEST_KEPT,
    PLANS_KEPT,
    Plan,
    new_plan,
    root_of_unity,
)
from fastsmooth._kernels.fft.transform import cosine_order, groups_of, transform
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InMatrix,
    OutMatrix,
    RawStrided,
    compiled_as,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    aligned_matrix,
    load,
    load_square,
    store,
    store_square,
    transposed,
)
from fastsmooth._kernels.simd.packing import gather

#: The floats in a square, and where in it the imaginary parts start.
SQUARE = WIDTH * WIDTH
IMAGINARY = HALF * WIDTH

_FEWEST_STEPS_SPLIT = 64
_NO_TAPER = np.zeros(0)


class SeriesPlan(NamedTuple):
    """What the transform of whole series needs. Each thread must have its own."""

    size: int
    #: 4 if each series is a group of its own, and else 1.
    phases: int
    #: Whether this is the cosine transform, or else the Fourier transform.
    cosine: bool
    #: A square of factors for each square of components. One more holds those that the cosine
    #: transform needs after the phases are joined.
    twiddles: Floats
    #: The plan for one phase.
    fft: Plan


@driver
def phases_for(size: int, sites: int) -> int:
    """Return into how many phases so many series of ``size`` steps are best split."""
    # Phases of odd length take twice the time, which pays only if most lanes would be idle.
    divides = size % WIDTH == 0 or (size % HALF == 0 and sites <= 2)
    return HALF if divides and size >= _FEWEST_STEPS_SPLIT else 1


@driver
def _squares_of(length: int) -> int:
    return length // 2 // WIDTH + 1


@driver
def _new_series_plan(size: int, phases: int, cosine: bool) -> SeriesPlan:
    twiddles = aligned_matrix(
        _squares_of(size // phases) + 1 if cosine or phases > 1 else 0, SQUARE
    )
    _fill_twiddles(size, phases, cosine, twiddles)
    return SeriesPlan(size, phases, cosine, twiddles, new_plan(size // phases))


@lru_cache(maxsize=PLANS_KEPT)
def _kept_series_plan(size: int, phases: int, cosine: bool, thread: int) -> SeriesPlan:
    return _new_series_plan(size, phases, cosine)


@compiled_as(_new_series_plan)
def series_plan(size: int, phases: int, cosine: bool) -> SeriesPlan:
    """Return this thread's plan for the Fourier or the ``cosine`` transform."""
    if size > phases * LARGEST_KEPT:
        return _new_series_plan(size, phases, cosine)
    return _kept_series_plan(size, phases, cosine, get_ident())


@driver
def empty_components(plan: SeriesPlan, series: int) -> Floats:
    """Return room for the components of so many series."""
    return aligned_matrix(groups_of(series * plan.phases), _squares_of(plan.fft.size) * SQUARE)


@driver
def to_components(plan: SeriesPlan, values: Floats) -> Floats:
    """Return the components of ``(time, sites)`` values in float32 or float64.

    Several records may follow each other in time. Each then starts a new group.
    """
    records, sites = len(values) // plan.size, values.shape[1]
    if plan.phases == 1:
        spectra = empty_components(plan, records * HALF * groups_of(sites))
        starts = np.arange(0, len(values), plan.size)
        transform(values, starts, _NO_TAPER, -1, plan.cosine, spectra, spectra[:0], *plan.fft)
    else:
        spectra = empty_components(plan, records * sites)
        _copy_series(values, plan.size, plan.cosine, spectra)
        _transform_phases(plan, spectra, spectra)
    _regroup(spectra, plan.twiddles, plan.phases, plan.cosine, False)
    return spectra


@driver
def to_series(plan: SeriesPlan, components: Floats, out: Floats) -> None:
    """Write the series that have these components to the rows of ``out``. They are overwritten.

    This goes by way of the Hartley transform, which is its own inverse and is the real part of the
    Fourier transform minus the imaginary part. So the forward FFT is the only one.
    """
    _regroup(components, plan.twiddles, plan.phases, plan.cosine, True)
    _write_hartley(components, plan.phases, False, 1.0, out)
    if plan.phases == 1:
        start = np.zeros(1, np.int64)
        transform(out.T, start, _NO_TAPER, -1, False, components, components[:0], *plan.fft)
    else:
        _transform_phases(plan, out, components)
    _write_hartley(components, plan.phases, plan.cosine, 1 / plan.size, out)


@driver
def _transform_phases(plan: SeriesPlan, series: Floats, spectra: Floats) -> None:
    """Write the grouped spectra of the rows of ``series``, which may be ``spectra`` itself."""
    phases = series.reshape(-1, HALF)
    starts = np.arange(0, len(phases), series.shape[1] // HALF)
    transform(phases, starts, _NO_TAPER, -1, False, spectra, spectra[:0], *plan.fft)


@kernel()
def _copy_series(values: RawStrided, size: int, cosine: bool, out: OutMatrix) -> None:
    """Copy each site of each record to a row, for the ``cosine`` transform in ``cosine_order``."""
    sites, spacing = values.shape[1], 2 if cosine else 1
    for record in range(len(values) // size):
        for top in range(0, size, 2 * WIDTH):
            # Sixteen steps at a time. The last sixteen may overlap those before.
            step = min(top, size - 2 * WIDTH)
            row = record * size + step
            place, second_place = step, step + WIDTH
            second_row, second_spacing = row + WIDTH, 1
            if cosine:
                place, second_place = step // 2, size - WIDTH - step // 2
                second_row, second_spacing = row + 2 * WIDTH - 1, -2
            for site in range(sites):
                start = (record * sites + site) * out.shape[1]
                store(out, start + place, gather(values, row, spacing, site))
                store(out, start + second_place, gather(values, second_row, second_spacing, site))


@kernel(FUSE)
def _fill_twiddles(size: int, phases: int, cosine: bool, twiddles: OutMatrix) -> None:
    """Fill in the factors that make up for each phase's delay, which is counted in quarter steps.

    The cosine transform adds one quarter.
    """
    last = len(twiddles) - 1
    for member in range(HALF if len(twiddles) else 0):
        delay, at = HALF * (member % phases) + cosine, member * WIDTH
        for lane in range(WIDTH):
            root, quarter = root_of_unity(lane * delay, 4 * size), root_of_unity(member, 16)
            twiddles[0, at + lane], twiddles[last, at + lane] = root.real, quarter.real
            twiddles[0, IMAGINARY + at + lane] = root.imag
            twiddles[last, IMAGINARY + at + lane] = quarter.imag
        # Each square is an earlier one times a factor. Doubling keeps the chain of roundings short.
        known = 1
        while known < last:
            factor = root_of_unity(known * WIDTH * delay, 4 * size)
            for square in range(min(known, last - known)):
                source, target = square * SQUARE + at, (square + known) * SQUARE + at
                real, imaginary = load(twiddles, source), load(twiddles, source + IMAGINARY)
                store(twiddles, target, real * factor.real - imaginary * factor.imag)
                store(twiddles, target + IMAGINARY, real * factor.imag + imaginary * factor.real)
            known *= 2


@helper(FUSE, inline=True)
def _multiply_square(square: OutMatrix, at: int, factors: InMatrix, row: int, sign: float) -> None:
    """Multiply by a row of ``factors``, or with a ``sign`` of -1 by their conjugates."""
    for offset in range(0, IMAGINARY, WIDTH):
        real, imaginary = load(square, at + offset), load(square, at + offset + IMAGINARY)
        cosine = load(factors, row * SQUARE + offset)
        sine = sign * load(factors, row * SQUARE + offset + IMAGINARY)
        store(square, at + offset, real * cosine - imaginary * sine)
        store(square, at + offset + IMAGINARY, real * sine + imaginary * cosine)


@helper(FUSE, inline=True)
def _butterfly(square: OutMatrix, real: int, imaginary: int) -> None:
    """Transform the four members. With the parts' places exchanged, this is the inverse."""
    a, b = load(square, real), load(square, real + WIDTH)
    c, d = load(square, real + 2 * WIDTH), load(square, real + 3 * WIDTH)
    ai, bi = load(square, imaginary), load(square, imaginary + WIDTH)
    ci, di = load(square, imaginary + 2 * WIDTH), load(square, imaginary + 3 * WIDTH)
    store(square, real, (a + c) + (b + d))
    store(square, real + WIDTH, (a - c) + (bi - di))
    store(square, real + 2 * WIDTH, (a + c) - (b + d))
    store(square, real + 3 * WIDTH, (a - c) - (bi - di))
    store(square, imaginary, (ai + ci) + (bi + di))
    store(square, imaginary + WIDTH, (ai - ci) - (b - d))
    store(square, imaginary + 2 * WIDTH, (ai + ci) - (bi + di))
    store(square, imaginary + 3 * WIDTH, (ai - ci) + (b - d))


@kernel(FUSE)
def _regroup(
    spectra: OutMatrix, twiddles: InMatrix, phases: int, cosine: bool, backwards: bool
) -> None:
    """Turn grouped spectra into components in place, or go ``backwards`` through the same steps."""
    squares, last = spectra.shape[1] // SQUARE, len(twiddles) - 1
    for group in range(len(spectra)):
        for square in range(squares):
            at = (group * squares + square) * SQUARE
            if backwards:
                if phases > 1:
                    if cosine:
                        _multiply_square(spectra, at, twiddles, last, -1.0)
                    _butterfly(spectra, at + IMAGINARY, at)
                if len(twiddles):
                    _multiply_square(spectra, at, twiddles, square, -1.0)
            own = spectra[group, square * SQUARE : (square + 1) * SQUARE]
            store_square(own, 0, WIDTH, transposed(load_square(own, 0, WIDTH)))
            if not backwards:
                if len(twiddles):
                    _multiply_square(spectra, at, twiddles, square, 1.0)
                if phases > 1:
                    _butterfly(spectra, at, at + IMAGINARY)
                    if cosine:
                        _multiply_square(spectra, at, twiddles, last, 1.0)


@kernel(FUSE)
def _write_hartley(
    spectra: InMatrix, phases: int, cosine: bool, scale: float, out: OutMatrix
) -> None:
    """Write the Hartley transforms of grouped spectra, times ``scale``, with phases interleaved.

    With ``cosine`` they are taken to be in ``cosine_order``, which is undone.
    """
    size = out.shape[1]
    length = size // phases
    for row in range(len(out)):
        group, lane = spectra[row * phases // HALF], row * phases % HALF
        for index in range(length // 2 + 1):
            for phase in range(phases):
                at = index * WIDTH + lane + phase
                real, imaginary = group[np.uint64(at)], group[np.uint64(at + HALF)]
                early = index * phases + phase
                late = size - index * phases + phase if index else early
                if cosine:
                    early, late = cosine_order(early, size), cosine_order(late, size)
                out[row, np.uint64(late)] = (real + imaginary) * scale
                out[row, np.uint64(early)] = (real - imaginary) * scale

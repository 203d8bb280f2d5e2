"""From whole series to their components, and back.

The FFT takes *groups* of four series. A long series makes a group by itself: its four *phases* are
every fourth step from the first, the second, the third and the fourth. No lane is then idle, and
the FFT needs a quarter of the cache. One butterfly of radix four joins the phases' components.
If the series are short, or their length does not divide so, a group is four sites of one phase.

*Components* have a row for each group. A row is a run of *squares*, each for eight frequencies:
four ``Lanes`` of real parts, and then four of imaginary parts. Of four sites, each has one of the
four. Of four joined phases, number ``q`` has the frequencies from ``q`` quarters of the length on.
The quarters beyond Nyquist stand for their mirror images, so that all frequencies are there.

Of a cosine transform of ``n`` steps, the real part at ``k`` is cosine ``k``, and the imaginary part
is minus cosine ``n - k``.

References:
    Makhoul (1980), A fast cosine transform in one and two dimensions, IEEE Transactions on
    Acoustics, Speech, and Signal Processing 28(1), 27-34, doi:10.1109/TASSP.1980.1163351.
"""

from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.fft.phases import copy_series
from fastsmooth._kernels.fft.plans import (
    LARGEST_KEPT,
    PLANS_KEPT,
    Plan,
    new_plan,
    root_of_unity,
)
from fastsmooth._kernels.fft.transform import cosine_order, groups_of, transform
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InMatrix,
    OutMatrix,
    compiled_as,
    driver,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import HALF, times_i
from fastsmooth._kernels.simd.lanes import (
    WIDTH,
    Lanes,
    Square,
    aligned_matrix,
    load,
    load_square,
    store,
    store_square,
    transposed,
)

#: The floats in a square, and where in it the imaginary parts start.
SQUARE = WIDTH * WIDTH
IMAGINARY = HALF * WIDTH

_FEWEST_STEPS_SPLIT = 64

# Four series of so many steps are near enough to the first-level cache without being split.
_MOST_STEPS_WHOLE = 1024

_NO_TAPER, _FIRST_ROW = np.zeros(0), np.zeros(1, np.int64)


class SeriesPlan(NamedTuple):
    """What the transform of whole series needs. Each thread must have its own."""

    size: int
    #: 4 if each series is a group of its own, and else 1.
    phases: int
    #: Whether this is the cosine transform, or else the Fourier transform.
    cosine: bool
    #: The floats in a row of components.
    width: int
    #: A square of factors for each square of components. One more holds those that the cosine
    #: transform needs after the phases are joined.
    twiddles: Floats
    #: The plan for one phase.
    fft: Plan


@driver
def phases_for(size: int, sites: int) -> int:
    """Return into how many phases so many series of ``size`` steps are best split."""
    if sites <= 2:
        # With so many lanes idle, even phases of odd length pay, which take twice the time.
        return HALF if size % HALF == 0 and size >= _FEWEST_STEPS_SPLIT else 1
    return HALF if size % WIDTH == 0 and size > _MOST_STEPS_WHOLE else 1


@driver
def _new_series_plan(size: int, phases: int, cosine: bool) -> SeriesPlan:
    squares = size // phases // 2 // WIDTH + 1
    twiddles = aligned_matrix(squares + 1 if cosine or phases > 1 else 0, SQUARE)
    _fill_twiddles(size, phases, cosine, twiddles)
    return SeriesPlan(size, phases, cosine, squares * SQUARE, twiddles, new_plan(size // phases))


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
def empty_components(plan: SeriesPlan, sites: int, records: int = 1) -> Floats:
    """Return room for the components of so many sites in each of so many records."""
    return aligned_matrix(records * groups_of(sites * plan.phases), plan.width)


@driver
def to_components(plan: SeriesPlan, values: Floats, room: Floats) -> Floats:
    """Return the components of float32 or float64 ``(time, sites)``, in the first rows of ``room``.

    Several records may follow each other in time. Each then starts a new group.
    """
    spectra = room[: len(values) // plan.size * groups_of(values.shape[1] * plan.phases)]
    if plan.phases == 1:
        starts = np.arange(0, len(values), plan.size)
        transform(values, starts, _NO_TAPER, -1, plan.cosine, spectra, spectra[:0], *plan.fft[:])
    else:
        copy_series(values, plan.size, plan.cosine, spectra)
        _transform_phases(plan, spectra, spectra)
    _regroup(spectra, plan.twiddles, plan.phases, plan.cosine, False)
    return spectra


@driver
def to_series(plan: SeriesPlan, components: Floats, out: Floats) -> None:
    """Write the series that have these components to the rows of ``out``. The components are lost.

    This goes by way of the Hartley transform, which is its own inverse and is the real part of the
    Fourier transform minus the imaginary part. So the forward FFT is the only one.
    """
    _regroup(components, plan.twiddles, plan.phases, plan.cosine, True)
    _write_hartley(components, plan.phases, False, 1.0, out)
    if plan.phases == 1:
        transform(out.T, _FIRST_ROW, _NO_TAPER, -1, False, components, components[:0], *plan.fft[:])
    else:
        _transform_phases(plan, out, components)
    _write_hartley(components, plan.phases, plan.cosine, 1 / plan.size, out)


@driver
def _transform_phases(plan: SeriesPlan, series: Floats, spectra: Floats) -> None:
    """Write the grouped spectra of the rows of ``series``, which may be ``spectra`` itself."""
    phases = series.reshape(-1, HALF)
    starts = np.arange(0, len(phases), series.shape[1] // HALF)
    transform(phases, starts, _NO_TAPER, -1, False, spectra, spectra[:0], *plan.fft[:])


@kernel(FUSE)
def _fill_twiddles(size: int, phases: int, cosine: bool, twiddles: OutMatrix) -> None:
    """Fill in the factors that make up for each phase's delay, which is counted in quarter steps.

    The cosine transform adds one quarter.
    """
    optimise_for_size()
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
def _times(square: Square, factors: InMatrix, row: int) -> Square:
    """Multiply by the square in a row of ``factors``."""
    a, b, c, d, ai, bi, ci, di = square
    at = row * SQUARE
    a, ai = _product(a, ai, factors, at)
    b, bi = _product(b, bi, factors, at + WIDTH)
    c, ci = _product(c, ci, factors, at + 2 * WIDTH)
    d, di = _product(d, di, factors, at + 3 * WIDTH)
    return a, b, c, d, ai, bi, ci, di


@helper(FUSE, inline=True)
def _product(real: Lanes, imaginary: Lanes, factors: InMatrix, at: int) -> tuple[Lanes, Lanes]:
    cosine, sine = load(factors, at), load(factors, at + IMAGINARY)
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@helper(FUSE, inline=True)
def _butterfly(square: Square) -> Square:
    """Take the Fourier transform of the four members."""
    a, b, c, d, ai, bi, ci, di = square
    a, c, ai, ci = a + c, a - c, ai + ci, ai - ci
    b, d, bi, di = b + d, b - d, bi + di, bi - di
    return a + b, c + di, a - b, c - di, ai + bi, ci - d, ai - bi, ci + d


@helper(inline=True)
def _exchanged(square: Square) -> Square:
    """Exchange the real and imaginary parts. Between two of these, each step is its own inverse."""
    a, b, c, d, ai, bi, ci, di = square
    return ai, bi, ci, di, a, b, c, d


@kernel(FUSE)
def _regroup(
    spectra: OutMatrix, twiddles: InMatrix, phases: int, cosine: bool, backwards: bool
) -> None:
    """Turn grouped spectra into components in place, or go ``backwards`` through the same steps."""
    optimise_for_size()
    count, last = spectra.shape[1] // SQUARE, len(twiddles) - 1
    for group in range(len(spectra)):
        for index in range(count):
            at = (group * count + index) * SQUARE
            square = load_square(spectra, at, WIDTH)
            if backwards:
                square = _exchanged(square)
                if phases > 1:
                    square = _butterfly(_times(square, twiddles, last) if cosine else square)
                if len(twiddles):
                    square = _times(square, twiddles, index)
                square = transposed(_exchanged(square))
            else:
                square = transposed(square)
                if len(twiddles):
                    square = _times(square, twiddles, index)
                if phases > 1:
                    square = _butterfly(square)
                    square = _times(square, twiddles, last) if cosine else square
            store_square(spectra, at, WIDTH, square)


@kernel(FUSE)
def _write_hartley(
    spectra: InMatrix, phases: int, cosine: bool, scale: float, out: OutMatrix
) -> None:
    """Write the Hartley transforms of grouped spectra, times ``scale``, with phases interleaved.

    With ``cosine`` they are taken to be in ``cosine_order``, which is undone.
    """
    size, width = out.shape[1], spectra.shape[1]
    length = size // phases
    for group in range(len(spectra)):
        # The four lanes are the phases of one row, or else up to four rows.
        first, members = group * HALF // phases, HALF
        if phases == 1:
            members = min(HALF, len(out) - first)
        for index in range(length // 2 + 1):
            lanes = load(spectra, group * width + index * WIDTH) * scale
            lanes += times_i(lanes)
            for lane in range(HALF):
                if lane < members:
                    row, phase = (first, lane) if phases > 1 else (first + lane, 0)
                    early = index * phases + phase
                    late = size - index * phases + phase if index else early
                    if cosine:
                        early, late = cosine_order(early, size), cosine_order(late, size)
                    out[np.uint64(row), np.uint64(late)] = lanes[HALF + lane]
                    out[np.uint64(row), np.uint64(early)] = lanes[lane]

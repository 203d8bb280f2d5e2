"""Adding up the terms of filtered means: each a site's components, times a gain and a share.

The terms of case ``k`` are those from ``starts[k]`` to ``starts[k + 1]``. Each has an entry in
``columns``, which names its site, and in ``tx``, ``sites`` and ``shares``.
"""

import numpy as np

from fastsmooth._kernels.fft.components import IMAGINARY, SQUARE
from fastsmooth._kernels.jit.code_size import optimise_for_size
from fastsmooth._kernels.jit.compiler import (
    FUSE,
    InIntegers,
    InMatrix,
    InVector,
    OutMatrix,
    RawStrided,
    helper,
    kernel,
)
from fastsmooth._kernels.simd.complex_lanes import HALF
from fastsmooth._kernels.simd.lanes import WIDTH, Lanes, load, splat, square_root, store

_COUNTING = np.arange(float(WIDTH))

# Every gain has long reached its floor here, and no fourth power overflows.
_MOST_CYCLES = 1e50

# How many of a site's values are compared before all are.
_PROBES = 32
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@kernel(FUSE)
def add_filtered(
    components: InMatrix,
    size: int,
    phases: int,
    mirror: bool,
    records: int,
    starts: InIntegers,
    columns: InIntegers,
    tx: InVector,
    sites: InVector,
    shares: InVector,
    sums: OutMatrix,
) -> None:
    """Add the terms to ``sums``, which are components too: a series for each case and record.

    The records share the work on the gains.
    """
    optimise_for_size()
    width, per_record = sums.shape[1], components.size // records
    for case in range(len(starts) - 1):
        for term in range(starts[case], starts[case + 1]):
            share, floor = shares[term], 1 / sites[term]
            cycles = min(tx[term] / (2 * size if mirror else size), _MOST_CYCLES)
            for phase in range(phases if share else 0):
                source = _place(columns[term] * phases + phase, width)
                series = case * records * phases + phase
                target = _place(series, width)
                # Fourier components beyond Nyquist are those of negative frequencies.
                first = phase * (size // HALF) - (size if phase >= 2 and not mirror else 0)
                index, second = load(_COUNTING, 0) + first, splat(0.0)
                for square in range(width // SQUARE):
                    # Gains come in twos: for the two parts of cosines, or else for two squares.
                    real = second
                    if mirror or square % 2 == 0:
                        other = size - index if mirror else index + WIDTH
                        real, second = _two_gains(index * cycles, other * cycles, floor, share)
                    imaginary, offset = second if mirror else real, square * SQUARE
                    _add(components, source + offset, real, imaginary, sums, target + offset)
                    for record in range(1, records):
                        at = _place(series + record * phases, width) + offset
                        own_source = source + record * per_record + offset
                        _add(components, own_source, real, imaginary, sums, at)
                    index += WIDTH


@helper(FUSE, inline=True)
def _two_gains(one: Lanes, other: Lanes, floor: float, share: float) -> tuple[Lanes, Lanes]:
    """Return ``share`` times ``mixtures.gain`` of each. Divisions are slow, so they share one."""
    one, other = 1 + one * one, 1 + other * other
    both = (1 - floor) / (one * other)
    return share * square_root(floor + both * other), share * square_root(floor + both * one)


@helper(FUSE, inline=True)
def _add(
    components: InMatrix, source: int, real: Lanes, imaginary: Lanes, sums: OutMatrix, target: int
) -> None:
    """Add eight components to ``sums``, with one factor for each of their two parts."""
    store(sums, target, load(sums, target) + real * load(components, source))
    source, target = source + IMAGINARY, target + IMAGINARY
    store(sums, target, load(sums, target) + imaginary * load(components, source))


@helper(inline=True)
def _place(series: int, width: int) -> int:
    """Return where a series' first real parts are, among components with rows of ``width``."""
    return series // HALF * width + series % HALF * WIDTH


@kernel(FUSE)
def add_unfiltered(
    rows: InMatrix, starts: InIntegers, columns: InIntegers, shares: InVector, out: OutMatrix
) -> None:
    """Add the terms without their gains to ``out``. Here each site is one of the ``rows``."""
    optimise_for_size()
    width = out.shape[1]
    for case in range(len(out)):
        for term in range(starts[case], starts[case + 1]):
            for start in range(0, width if shares[term] else 0, WIDTH):
                at, count = case * width + start, width - start
                added = shares[term] * load(rows, columns[term] * width + start, count)
                store(out, at, load(out, at, count) + added, count)


@kernel()
def may_have_constant(values: RawStrided, size: int, shares: InVector, tolerance: float) -> bool:
    """Whether, in some record of ``size`` steps, a few values of a site with a share are alike."""
    optimise_for_size()
    for record in range(len(values) // size):
        for site in range(len(shares)):
            first, probe = values[record * size, site], 1
            while shares[site] and probe < _PROBES:
                # Steps of the golden ratio fall on all hours of the day, whatever the length.
                row = record * size + int(probe * _GOLDEN_RATIO * size) % size
                if abs(values[row, site] - first) > 2 * tolerance * abs(first):
                    break
                probe += 1
            if probe == _PROBES:
                return True
    return False

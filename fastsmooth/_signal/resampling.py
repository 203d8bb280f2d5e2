"""Error bars, by a jackknife over blocks of time.

Weather persists, so neighbouring values are no independent samples, while long blocks nearly are. A
figure is computed again with each block left out in turn, and the spread of those replicates gives
its standard error. Leave out whole segments, sections or changes: to cut raw values out and join
the rest would make ramps at the joints.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import number, warn, whole_number

#: More blocks would be shorter than a spell of weather, and fewer give a loose standard error.
BLOCKS = 12

#: With fewer blocks that have data, an interval is NaN.
FEWEST_BLOCKS = 5


def read_confidence(confidence: float) -> float:
    """Check the ``confidence`` option."""
    if not 0 < (share := number(confidence, "confidence")) < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.9, not {share:g}")
    return share


@dataclass(frozen=True)
class TimeBlocks:
    """``length`` units in time order, such as rows or segments, cut into ``count`` equal blocks.

    The cuts are moved on by ``offset`` units. The units before the first cut then belong to the
    last block, which they complete.
    """

    length: int
    count: int
    offset: int

    @classmethod
    def draw(cls, length: int, seed: int, count: int = BLOCKS) -> "TimeBlocks":
        """Place the cuts by ``seed``. There are never more blocks than units."""
        count = max(min(count, length), 1)
        generator = np.random.default_rng(whole_number(seed, "seed", minimum=0))
        return cls(length, count, int(generator.random() * (length // count)))

    @property
    def cuts(self) -> Integers:
        """The first unit of each block."""
        return self.offset + np.arange(self.count) * self.length // self.count

    def block_of(self, units: ArrayLike) -> Integers:
        """Return the block that each of some units is in."""
        return block_of(units, self.cuts)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Add up ``(length, ...)`` values block by block."""
        sums = np.add.reduceat(values, self.cuts)
        sums[-1] += values[: self.offset].sum(axis=0)
        return sums


def block_of(units: ArrayLike, cuts: Integers) -> Integers:
    """Return the block of each unit. Those before the first cut complete the last block."""
    return np.asarray((np.searchsorted(cuts, units, "right") - 1) % len(cuts), np.int64)


def _blocks_with_data(replicates: Floats) -> Floats:
    count = np.count_nonzero(~np.isnan(replicates), axis=0)
    return np.where(count < FEWEST_BLOCKS, np.nan, count)


def deviations(replicates: Floats) -> Floats:
    """Return each block's part of the error. Their squares add up to the figure's variance.

    Args:
        replicates: ``(blocks, ...)``: the figure without each block. NaN marks a block that has no
            data, and so is no sample.
    """
    count = _blocks_with_data(replicates)
    centred = np.nan_to_num(replicates - np.nansum(replicates, axis=0) / count)
    return np.asarray(centred * np.sqrt((count - 1) / count))


def standard_error(replicates: Floats) -> Floats:
    """Return the jackknife's standard error, from replicates as ``deviations`` takes them."""
    return np.asarray(np.sqrt(np.square(deviations(replicates)).sum(axis=0)))


def bias(value: ArrayLike, replicates: Floats) -> Floats:
    """Estimate that part of a figure's bias which falls as one over the record's length."""
    count = _blocks_with_data(replicates)
    return np.asarray((count - 1) * (np.nansum(replicates, axis=0) / count - value))


def interval(value: ArrayLike, replicates: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Return the lower and upper end of Student's interval around ``value``.

    For a paired difference, pass the difference of two figures and that of their replicates. For a
    figure that is skewed or bounded, pass both on a scale on which it is not, such as logarithms.
    """
    from scipy.special import stdtrit  # Here, so that calls without an interval do not load it.

    quantile = stdtrit(_blocks_with_data(replicates) - 1, (1 + confidence) / 2)
    margin = quantile * standard_error(replicates)
    return np.asarray(value - margin), np.asarray(value + margin)


def warn_too_short(shortfall: str, cure: str) -> None:
    """Say that an interval is NaN because of what the record lacks, and what would help."""
    warn(f"the record is too short for an interval, so low and high are NaN: {shortfall}; {cure}")

"""Windows that suit a record's step and length."""

from dataclasses import dataclass

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input.durations import ROUND_DURATIONS

_SECTIONS_END_TO_END = 6
_LONGEST_SECTION = 720
_MOST_SPANS = 12

# Reserves are commonly set by the half hour. Rare changes need many spans to be seen.
_USUAL_SPAN = 1800.0
_FEWEST_CHANGES = 50


@dataclass(frozen=True)
class Windows:
    """Durations in seconds.

    Attributes:
        section: Of Koopman modes, and also the segment of the spectral index.
        shift: From one Koopman section to the next.
        spans: Of ramps.
    """

    section: float
    shift: float
    spans: tuple[float, ...]

    @classmethod
    def suiting(cls, length: int, dt: float) -> "Windows":
        """Choose round durations, short enough that each is seen several times."""
        steps = _round_steps(dt)
        longest = min(length // _SECTIONS_END_TO_END, _LONGEST_SECTION)
        section = max(int(steps[steps <= max(longest, 1)][-1]), 4)
        spans = steps[steps <= max(length // 10, 2)][:_MOST_SPANS]
        return cls(section * dt, section // 3 * dt, tuple((spans * dt).tolist()))


def leading_span(spans: Floats, duration: float) -> float:
    """Choose the span that opens the report of a record of so many seconds."""
    return float(
        max(spans[spans <= min(_USUAL_SPAN, duration / _FEWEST_CHANGES)], default=spans[0])
    )


def _round_steps(dt: float) -> Integers:
    """Return the numbers of steps that last a round time; for an odd step, round numbers."""
    counts = np.array(ROUND_DURATIONS) / dt
    whole = counts[np.isclose(counts, counts.round(), rtol=1e-12, atol=0)].round()
    if len(whole) < 6 or whole[0] > 10:
        whole = np.outer([1, 10, 100, 1000], [1, 2, 5]).ravel()
    return np.union1d(whole, [1]).astype(np.int64)

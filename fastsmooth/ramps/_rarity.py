"""The one check that a record is long enough for a probability.

A quantile that no value of the record exceeds is only the record's largest value, whatever the
probability says. Every function that takes a probability calls ``warn_if_beyond_record``.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.types import Booleans
from fastsmooth._input import warn
from fastsmooth._input.errors import list_names


def samples_needed(probabilities: Iterable[float]) -> int:
    """Return the fewest samples of which one lies beyond each probability.

    A probability of 1 asks for the record's largest value, which one sample gives.
    """
    highest = max((level for level in probabilities if level < 1), default=0.0)
    # Rounded first, because 1 / (1 - 0.9) is a little over 10.
    return math.ceil(round(1 / (1 - highest), 4))


def warn_if_beyond_record(
    probabilities: Sequence[float],
    counts: ArrayLike,
    describe: Callable[[Booleans], str] = lambda _: "",
    *,
    samples: str = "changes",
    option: str = "probability",
) -> None:
    """Warn if some result rests on too few samples for its probability.

    Args:
        probabilities: What the caller asked for.
        counts: The samples behind each result, in any shape. A count of zero is passed over: that
            result is NaN, which needs a message of its own.
        describe: Names the results that a mask over ``counts`` marks, as ``describe_places`` does.
        samples: What the samples are, for the message.
        option: What the caller calls the probability.
    """
    counts, needed = np.asarray(counts), samples_needed(probabilities)
    is_short = (counts > 0) & (counts < needed)
    if is_short.any():
        highest = max(level for level in probabilities if level < 1)
        warn(
            f"a {option} of {highest:.10g} is beyond the record: it leaves out 1 in {needed:,} "
            f"{samples}, but there are only {int(counts[is_short].min()):,}{describe(is_short)}, "
            f"so the result is about the largest one seen; lower the {option}, or use more data"
        )


def describe_places(is_marked: Booleans, **axes: Sequence[Any]) -> str:
    """Name the marked entries of an array, such as ``" (span 1h; sites a, b)"``.

    ``axes`` gives the labels of each axis in turn.
    """
    parts = []
    for places, (axis, labels) in zip(np.nonzero(is_marked), axes.items(), strict=True):
        names = [labels[place] for place in np.unique(places)]
        parts.append(f"{axis}{'s' if len(names) > 1 else ''} {list_names(names)}")
    return f" ({'; '.join(parts)})"

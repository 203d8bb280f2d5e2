"""The options that the measures of change share, and the warning when few changes are left."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fastsmooth._core.types import Booleans, Duration, Floats, Integers
from fastsmooth._input import Panel, describe_duration, number, one_warning, warn
from fastsmooth.ramps._rarity import describe_places, samples_needed, warn_if_beyond_record

#: Which changes count: all by their size, only rises, or only falls.
Direction: TypeAlias = Literal["absolute", "up", "down"]


def averaging_steps(panel: Panel, span: int, average: Duration | None) -> int:
    """Return the length of the two means for a span, both in steps."""
    return max(span // 2, 1) if average is None else panel.steps(average, "average")


def coverage(counts: Any, panel: Panel, reach: Any) -> Floats:
    """Return counts of changes as a share of what a record without gaps would have."""
    return np.asarray(counts / np.maximum(panel.length - reach, 1))


class Spans(NamedTuple):
    """Spans and the lengths of their means, in steps, and the probabilities of the magnitudes."""

    spans: Integers
    averages: Integers
    probabilities: Floats

    @property
    def reach(self) -> Integers:
        """The steps from a change's first sample to its last."""
        return self.spans + self.averages - 1

    def seconds(self, dt: float) -> Floats:
        """Return the spans in seconds."""
        return np.multiply(self.spans, dt, dtype=np.float64)

    def names(self, dt: float) -> list[str]:
        """Write the spans for a message."""
        return [describe_duration(span * dt) for span in self.spans.tolist()]


def read_spans(
    panel: Panel,
    spans: Iterable[Duration] | Duration,
    average: Duration | None,
    probabilities: Iterable[float] | float,
) -> Spans:
    """Check the options of ``ramps.magnitudes``."""
    steps = [panel.steps(span, "spans") for span in as_list(spans, "spans")]
    averages = [averaging_steps(panel, span, average) for span in steps]
    levels = [number(p, "probabilities", 0, 1) for p in as_list(probabilities, "probabilities")]
    return Spans(np.array(steps, np.int64), np.array(averages, np.int64), np.array(levels))


def as_list(values: Any, name: str) -> list[Any]:
    """Return an option that is one value or several as a list."""
    listed = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not listed:
        raise ValueError(f"{name} must not be empty")
    return listed


def warn_of_few_changes(
    counts: Floats, options: Spans, dt: float, is_masked: bool, **axes: Sequence[Any]
) -> None:
    """Warn of magnitudes that rest on no change, or on too few for their probability.

    Args:
        counts: The changes behind each magnitude. The spans are on the last axis.
        options: The spans and probabilities.
        dt: The step in seconds.
        is_masked: Whether the caller gave ``where``.
        **axes: The labels of the other axes of ``counts``.
    """
    probabilities = options.probabilities.tolist()
    if counts.min() >= samples_needed(probabilities):
        return

    def describe(is_marked: Booleans) -> str:
        return describe_places(is_marked, **axes, span=options.names(dt))

    with one_warning():
        if not counts.all():
            warn_of_no_change(describe(counts == 0), is_masked)
        warn_if_beyond_record(probabilities, counts, describe)


def warn_of_no_change(places: str, is_masked: bool) -> None:
    """Say why some results are NaN. ``places`` names them, as ``describe_places`` does."""
    if is_masked:
        cause = (
            "where must be true, and the record free of gaps, throughout both means of a change; "
            "to compare hours or other conditions, use by= of ramps.magnitudes"
        )
    else:
        cause = "each holds a gap, or is longer than the record; try a shorter span or average"
    warn(f"no change is left{places}, so the result is NaN: {cause}")

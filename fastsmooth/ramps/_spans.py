"""The options that the measures of change share."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.types import Duration, Floats, Integers
from fastsmooth._input.options import number
from fastsmooth._input.panel import Panel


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
        """The steps before its own that a change depends on."""
        return self.spans + self.averages - 1


def read_spans(
    panel: Panel,
    spans: Iterable[Duration] | Duration,
    average: Duration | None,
    probabilities: Iterable[float] | float,
) -> Spans:
    """Check the options of ``ramps.magnitudes``."""
    steps = [panel.steps(span, "spans") for span in _listed(spans, "spans")]
    averages = [averaging_steps(panel, span, average) for span in steps]
    levels = [number(p, "probabilities", 0, 1) for p in _listed(probabilities, "probabilities")]
    return Spans(np.array(steps, np.int64), np.array(averages, np.int64), np.array(levels))


def _listed(values: Any, name: str) -> list[Any]:
    listed = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not listed:
        raise ValueError(f"{name} must not be empty")
    return listed

"""Durations as seconds, as steps and as text."""

import math
import re
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from fastsmooth._core.types import Duration
from fastsmooth._input.options import number, positive

_SPELLINGS = {
    1e-6: "us microsecond microseconds",
    1e-3: "ms millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
    604800.0: "w week weeks",
    31536000.0: "y yr yrs year years",
}
_UNIT_SECONDS = {word: size for size, words in _SPELLINGS.items() for word in words.split()}
_TERM = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]+)\s*")

#: Seconds that people would choose for a window or the tick of an axis.
ROUND_DURATIONS = tuple(
    float(count * size)
    for size, counts in (
        (0.001, (1, 2, 5, 10, 20, 50, 100, 200, 500)),
        (1, (1, 2, 5, 10, 20, 30)),
        (60, (1, 2, 5, 10, 20, 30)),
        (3600, (1, 2, 3, 6, 12)),
        (86400, (1, 2, 3, 7, 14, 30, 60, 90, 180, 365)),
    )
    for count in counts
)

# Allows for steps such as 0.1 s that binary fractions cannot hold.
_STEP_TOLERANCE = 1e-9
_MOST_STEPS = 2**61


def to_seconds(duration: Duration, name: str, *, allow_zero: bool = False) -> float:
    """Return a duration in seconds, or raise a ``ValueError`` naming the option."""
    if isinstance(duration, str):
        duration = _parse(duration, name)
    if (type(duration) is float or type(duration) is int) and 0 < duration < math.inf:
        return float(duration)  # The usual case, which a sweep meets millions of times.
    if isinstance(duration, timedelta):
        duration = duration / timedelta(seconds=1)
    elif isinstance(duration, np.timedelta64):
        if np.datetime_data(duration.dtype)[0] in ("Y", "M", "generic"):
            raise ValueError(f"{name} must have a fixed length, which {duration!r} has not")
        duration = float(duration / np.timedelta64(1, "s"))
    return number(duration, name, minimum=0) if allow_zero else positive(duration, name)


@lru_cache(maxsize=256)
def _parse(text: str, name: str) -> float:
    terms = _TERM.findall(text.lower())
    if not terms or _TERM.sub("", text.lower()) or any(u not in _UNIT_SECONDS for _, u in terms):
        raise ValueError(
            f"{name} must be seconds, a timedelta, or text such as '30s', '20min', '7.2h' or "
            f"'3D', not {text!r}"
        )
    return sum(float(count) * _UNIT_SECONDS[unit] for count, unit in terms)


def to_steps(duration: Duration, dt: float, name: str, *, allow_zero: bool = False) -> int:
    """Return a duration as a whole number of steps; the error names the nearest two that are."""
    seconds = to_seconds(duration, name, allow_zero=allow_zero)
    count, rest = divmod(seconds, dt)
    if not rest and count <= _MOST_STEPS:
        return int(count)
    if seconds / dt > _MOST_STEPS:
        raise ValueError(f"{name} of {seconds:g} s is more steps than can be counted")
    steps = round(seconds / dt)
    if not math.isclose(steps * dt, seconds, rel_tol=_STEP_TOLERANCE):
        below = max(math.floor(seconds / dt), 0 if allow_zero else 1)
        raise ValueError(
            f"{name} of {describe_duration(seconds)} is not a whole number of "
            f"{describe_duration(dt)} steps; the nearest are {describe_duration(below * dt)} "
            f"({below * dt:.10g} s) and {describe_duration((below + 1) * dt)} "
            f"({(below + 1) * dt:.10g} s)"
        )
    return steps


def to_period_range(periods: Any) -> tuple[float, float]:
    """Return the option ``periods`` as its shortest and longest period in seconds."""
    if isinstance(periods, str) or not np.iterable(periods) or len(pair := list(periods)) != 2:
        raise ValueError(f"periods must be (shortest, longest), not {periods!r}")
    shortest, longest = (to_seconds(period, "periods") for period in pair)
    if shortest > longest:
        raise ValueError(f"periods must be (shortest, longest), in that order, not {periods!r}")
    return shortest, longest


def describe_duration(seconds: float) -> str:
    """Write a duration exactly, in the largest unit that it fills a whole number of times."""
    for unit, size in (("D", 86400), ("h", 3600), ("min", 60)):
        if seconds >= size and seconds % size == 0:
            return f"{seconds / size:.10g}{unit}"
    return f"{seconds:.10g}s"


def approximate_duration(seconds: float) -> str:
    """Write a duration for a reader, to about two digits.

    >>> approximate_duration(25_900), approximate_duration(86_400), approximate_duration(90)
    ('7.2 h', '1 day', '90 s')
    """
    units = ("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)
    fitting = ((unit, size) for unit, size in units if seconds >= 2 * size or seconds == size)
    unit, size = next(fitting, ("s", 1))
    count = seconds / size
    digits = f"{count:.0f}" if count >= 10 else f"{count:.2g}"
    return f"{digits} {unit[:-1] if seconds == size > 3600 else unit}"

"""Warning when a filter moves output into the night."""

from functools import lru_cache

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import Panel, warn
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.upscaling.nights import HOURS, light_at_night

# Nights are looked for once an hour on a few days, which costs next to nothing.
_DAYS_SAMPLED = 8

# Light at night is worth a warning from this share of the peak.
_NOTICEABLE = 0.01


def warn_if_lit_at_night(panel: Panel, before: Floats, after: Floats) -> None:
    """Warn if a series is lit at night ``after`` a filter, and was not ``before``."""
    rows = sampled_hours(panel)
    warn_of_light(light_at_night(before[None, rows], after[None, rows]))


def sampled_hours(panel: Panel) -> Integers:
    """Return the rows in which to look for nights: one for each hour of a few days."""
    # One or two wind farms may well lie idle for hours of a single day.
    return _sampled_hours(panel.length, panel.dt, 1 if panel.sites > 2 else 2)


@lru_cache(maxsize=16)
def _sampled_hours(length: int, dt: float, fewest_days: int) -> Integers:
    days = max(int(length * dt / DAY + 1e-9), 1)
    chosen = np.linspace(0, days - 1, min(days, _DAYS_SAMPLED)).round()
    seconds = (chosen[:, None] + np.arange(HOURS) / HOURS) * DAY
    rows = (seconds / dt + 1e-6).astype(np.int64)
    return rows[(rows < length) & (days >= fewest_days) & (dt <= DAY / 4)]


def warn_of_light(share: float) -> None:
    """Warn if what ``light_at_night`` found in the ``sampled_hours`` matters."""
    if share > _NOTICEABLE:
        warn(
            f"this filter moves energy into the night, {share:.0%} of the peak or more; filter the "
            "clear-sky index, or use upscaling.estimate, which keeps nights dark"
        )

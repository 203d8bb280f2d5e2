"""Whether a record's steps are fine enough to size a battery.

A battery covers the ramps that are faster than some limit. Means over long steps hide just those
ramps, so they give too small a battery, and often none at all.
"""

from typing import Any

from fastsmooth._input import approximate_duration, describe_duration, warn

#: The most that the limit may allow in one step, as a share of full output. Beyond it, means
#: hide over half of the battery that a fleet needs: see docs/grid.md.
_LARGEST_MOVE = 0.25


def coarsest_step(rate: Any, full_output: Any = 1.0) -> Any:
    """Return the longest step, in seconds, that can size a battery for a limit of ``rate``.

    ``rate`` is per second, in the unit of ``full_output``. Both are numbers or arrays.
    """
    return _LARGEST_MOVE * (1 + 1e-9) * full_output / rate


def warn_of_coarse_steps(dt: float, coarsest: float, limit: str) -> None:
    """Say that steps of ``dt`` are too coarse. ``limit`` names the option, and where it applies."""
    warn(
        f"the battery needs finer data: in one step of {describe_duration(dt)}, {limit} allows a "
        f"move of {_LARGEST_MOVE * dt / coarsest:.0%} of the output, so the ramps that break it "
        f"are hidden and the size is only a lower bound; use steps well under "
        f"{approximate_duration(coarsest)}"
    )

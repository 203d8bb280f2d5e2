"""Where the sections of a record lie."""

from typing import NamedTuple

from fastsmooth._core.types import Duration
from fastsmooth._input import DataError, Panel, describe_duration, whole_number
from fastsmooth._kernels.koopman.stacks import MOST_UNKNOWNS

_MOST_SNAPSHOTS = 20_000


class SectionLayout(NamedTuple):
    """Where the sections lie, in steps.

    Attributes:
        size: The snapshots in a section.
        shift: The steps from one section to the next.
        sections: How many there are.
        delays: The consecutive steps that one snapshot holds.
        is_cut: ``False`` if no section was asked for, so that the whole record is one.
        first: The step at which the first section starts.
    """

    size: int
    shift: int
    sections: int
    delays: int
    is_cut: bool
    first: int = 0

    @property
    def reach(self) -> int:
        """The steps that one section holds."""
        return self.size + self.delays - 1

    def steps(self, start: int, stop: int) -> slice:
        """Return the steps of the sections from ``start`` to ``stop``."""
        return slice(
            self.first + start * self.shift, self.first + (stop - 1) * self.shift + self.reach
        )

    def later(self, steps: int, length: int) -> "SectionLayout":
        """Return the sections of a record of ``length`` steps, if they start ``steps`` later."""
        sections = (length - self.first - steps - self.reach) // self.shift + 1
        return self._replace(first=self.first + steps, sections=sections)

    def refuse_too_large(self, sites: int) -> None:
        """Raise if the fit would take hours or gigabytes."""
        rows = self.sections * self.delays * sites
        limit = _MOST_SNAPSHOTS if rows <= MOST_UNKNOWNS else MOST_UNKNOWNS
        if self.size > limit:
            raise DataError(
                f"{self.size:,} snapshots in one section are more than the limit of {limit:,} for "
                f"{rows:,} rows; pass a shorter section, or average the series to a longer step"
            )


def read_layout(
    panel: Panel, section: Duration | None, shift: Duration | None, delays: int
) -> SectionLayout:
    """Check the options that place the sections."""
    delays = whole_number(delays, "delays")
    length = panel.length - delays + 1
    if section is None:
        if shift is not None:
            raise ValueError("shift is the distance between sections, so it needs section")
        if length < 2:
            raise DataError(f"modes need at least {delays + 1} steps, but power has {panel.length}")
        return SectionLayout(length, length, 1, delays, is_cut=False)
    size = panel.steps(section, "section")
    if size < 2:
        raise ValueError("section must be at least two steps long")
    if size > length:
        with_delays = " with its delays" if delays > 1 else ""
        raise DataError(
            f"section of {describe_duration(size * panel.dt)}{with_delays} "
            f"is longer than power, which lasts {describe_duration(panel.length * panel.dt)}"
        )
    hop = max(size // 3, 1) if shift is None else min(panel.steps(shift, "shift"), length)
    return SectionLayout(size, hop, (length - size) // hop + 1, delays, is_cut=True)

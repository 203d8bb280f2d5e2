"""Leaving sites out of a fleet, with a note on each."""

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input import DataError, Fleet, read_panel, whole_number
from fastsmooth._input.errors import list_names


class Selection:
    """The sites that are ``kept`` so far, and ``notes`` on the others.

    Those that have no value, or only one, are left out from the start.
    """

    def __init__(self, fleet: Fleet, fewest_sites: int) -> None:
        if not isinstance(fleet, Fleet):
            raise ValueError(f"fleet must be a Fleet, not {type(fleet).__name__}")
        self.panel = panel = read_panel(fleet)
        self.fewest = whole_number(fewest_sites, "fewest_sites")
        if panel.sites < self.fewest:
            raise DataError(
                f"this needs series of at least {self.fewest} sites, but has only those of "
                f"{panel.describe_sites(range(panel.sites))}"
            )
        self.kept = np.full(panel.sites, True)
        is_empty = np.isnan(panel.values).all(axis=0)
        # A reader names the empty sites too, and once is enough.
        empty = list_names(np.array(fleet.names)[is_empty])
        self.notes = [
            note for note in fleet.notes if not (empty and "no value " in note and empty in note)
        ]
        self._earlier = len(self.notes)
        self.leave_out(is_empty, "no values at all")
        self.leave_out(is_constant(panel.floats()), "the value never changes")

    def leave_out(self, is_unfit: Booleans, reason: str) -> None:
        """Drop some sites. Raise if too few are left."""
        if (is_unfit & self.kept).any():
            names = self.panel.describe_sites(np.flatnonzero(is_unfit & self.kept))
            self.notes.append(f"Left out {names}: {reason}.")
            self.kept[is_unfit] = False
        if self.kept.sum() < self.fewest:
            reasons = " ".join(self.notes[self._earlier :])
            raise DataError(f"too few sites are left, as this needs {self.fewest}. {reasons}")


def is_constant(values: Floats) -> Booleans:
    """Return which of ``(time, sites)`` series have fewer than two different values."""
    return np.asarray(~(np.fmax.reduce(values) > np.fmin.reduce(values)))

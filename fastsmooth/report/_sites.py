"""Leaving sites out of a fleet, with a note on each."""

import numpy as np

from fastsmooth._core.types import Booleans, Floats
from fastsmooth._input import DataError, Fleet, read_panel, whole_number
from fastsmooth._input.constant import constant_sites
from fastsmooth._input.errors import list_names


class Selection:
    """The sites that are ``kept`` so far, and ``notes`` on the others.

    Empty and constant sites are left out from the start.
    """

    def __init__(self, fleet: Fleet, fewest_sites: int) -> None:
        self.panel = panel = read_panel(require_fleet(fleet))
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
        self._first_own_note = len(self.notes)
        self.leave_out(is_empty, "no values at all")
        self.leave_out(panel.constant_sites(), "the value never changes")

    def leave_out(self, is_unfit: Booleans, reason: str) -> None:
        """Drop some sites. Raise if too few are left."""
        if (is_unfit & self.kept).any():
            names = self.panel.describe_sites(np.flatnonzero(is_unfit & self.kept))
            self.notes.append(f"Left out {names}: {reason}.")
            self.kept[is_unfit] = False
        if self.kept.sum() < self.fewest:
            reasons = " ".join(self.notes[self._first_own_note :])
            raise DataError(f"too few sites are left, as this needs {self.fewest}. {reasons}")


def require_fleet(fleet: object) -> Fleet:
    """Refuse other containers, which have no place for notes."""
    if not isinstance(fleet, Fleet):
        raise ValueError(f"fleet must be a Fleet, not {type(fleet).__name__}")
    return fleet


def is_constant_or_empty(values: Floats) -> Booleans:
    """Mark the ``(time, sites)`` series that never change."""
    return np.asarray(constant_sites(values) | np.isnan(values).all(axis=0))

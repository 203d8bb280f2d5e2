"""Choosing between the methods."""

from typing import NamedTuple

from fastsmooth._input import choice, whole_number
from fastsmooth.koopman._arnoldi import arnoldi
from fastsmooth.koopman._dmd import Rank, dmd
from fastsmooth.koopman._snapshots import Snapshots
from fastsmooth.koopman._spectrum import Spectrum


class Method(NamedTuple):
    """The checked options ``method`` and ``rank``."""

    name: str
    rank: Rank

    @property
    def is_arnoldi(self) -> bool:
        """Whether it is the paper's method, and not one of DMD."""
        return self.name == "arnoldi"

    def solve(self, snapshots: Snapshots) -> Spectrum:
        """Return the modes."""
        if self.is_arnoldi:
            return arnoldi(snapshots)
        return dmd(snapshots, self.rank, total=self.name == "tls")


def read_method(method: str, rank: Rank) -> Method:
    """Check the options ``method`` and ``rank``."""
    if choice(method, "method", ("arnoldi", "dmd", "tls")) == "arnoldi" and rank is not None:
        raise ValueError(
            "rank needs method='dmd' or 'tls'; the Arnoldi method gives one mode a snapshot"
        )
    if isinstance(rank, str):
        choice(rank, "rank", ("auto",))
    elif rank is not None:
        rank = whole_number(rank, "rank")
    # At full rank, total least squares has no noise to take out.
    return Method(method, "auto" if method == "tls" and rank is None else rank)

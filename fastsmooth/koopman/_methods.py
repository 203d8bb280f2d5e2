"""Reading the options ``method`` and ``rank``."""

from typing import Literal, NamedTuple, TypeAlias, get_args

from fastsmooth._input import choice, whole_number
from fastsmooth.koopman._arnoldi import arnoldi
from fastsmooth.koopman._decomposition import Decomposition
from fastsmooth.koopman._dmd import Rank, dmd
from fastsmooth.koopman._own_method import OwnMethod
from fastsmooth.koopman._snapshots import SnapshotMatrix

MethodName: TypeAlias = Literal["arnoldi", "dmd", "tls"]

_NAMES = get_args(MethodName)


class Method(NamedTuple):
    """One of the library's methods, with its checked ``rank``."""

    name: str
    rank: Rank

    def solve(self, snapshots: SnapshotMatrix) -> Decomposition:
        """Return the modes."""
        if self.name == "arnoldi":
            return arnoldi(snapshots)
        return dmd(snapshots, self.rank, total=self.name == "tls")


ARNOLDI = Method("arnoldi", None)


def read_method(method: MethodName, rank: Rank) -> Method:
    """Check the options ``method`` and ``rank``."""
    if choice(method, "method", _NAMES) == "arnoldi":
        if rank is not None:
            raise ValueError(
                "rank needs method='dmd' or 'tls'; the Arnoldi method gives one mode per snapshot"
            )
        return ARNOLDI
    if isinstance(rank, str):
        choice(rank, "rank", ("auto",))
    elif rank is not None:
        rank = whole_number(rank, "rank")
    # At full rank, total least squares has no noise to take out.
    return Method(method, "auto" if method == "tls" and rank is None else rank)


def read_any_method(method: MethodName | OwnMethod, rank: Rank) -> Method | OwnMethod:
    """Do as ``read_method`` does, but accept a function too."""
    if not callable(method):
        return read_method(method, rank)
    if rank is not None:
        raise ValueError("rank needs method='dmd' or 'tls'; a function chooses its own rank")
    return method

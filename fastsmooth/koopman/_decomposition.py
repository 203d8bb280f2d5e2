"""The form in which each method returns its modes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Complexes, Floats, Integers

#: Turns rows of snapshots into mode vectors: real parts on the left, imaginary on the right.
Projection = Callable[[Floats], Floats]


class Decomposition(NamedTuple):
    """Eigenvalues, and how to compute their vectors, which need not all be held at once.

    Attributes:
        eigenvalues: The real ones, and the upper one of each conjugate pair.
        anchors: The snapshot at which each vector is given. A growing mode may be given at its end,
            because at its start it can be too small for a float.
        batches: Runs of modes that are projected together.
        projection: Takes one of ``batches``. Returns the weights with which the snapshots add up
            to those modes' vectors, or a ``Projection`` where weights would not be accurate.
        recurrence: The fit whose roots are the eigenvalues, if the weights follow from it.
    """

    eigenvalues: Complexes
    anchors: Integers
    batches: list[slice]
    projection: Callable[[slice], Floats | Projection]
    recurrence: Floats = np.empty(0)


def most_dominant_first(dominance: Floats, frequency: Floats) -> Integers:
    """Order modes. Where only rounding tells them apart, the lower frequency comes first."""
    order = np.argsort(-dominance)
    ranked = dominance[order]
    falls = ranked[1:] < ranked[:-1] * (1 - 1e-10)
    if falls.all():
        return order
    return order[np.lexsort((frequency[order], np.cumsum(np.append(False, falls))))]

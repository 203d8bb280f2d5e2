"""The ``by`` argument: one label per step, which sorts the steps into groups."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Integers, Series
from fastsmooth._input import DataError, Panel, warn
from fastsmooth._input.alignment import read_beside
from fastsmooth._input.errors import list_names
from fastsmooth._kernels.ramps.groups import Codes, count_codes

#: A group with fewer samples is too small for any probability.
FEWEST_IN_A_GROUP = 10


class Groups(NamedTuple):
    """Steps in groups.

    Attributes:
        labels: The groups' labels, in rising order or in that of their categories.
        codes: The group of each step, counted from 1. A step without a label has 0.
        sizes: How many steps have each code.
    """

    labels: tuple[Any, ...]
    codes: Codes
    sizes: Integers

    @classmethod
    def whole(cls, length: int) -> "Groups":
        """Put all steps into one group."""
        return cls((None,), np.ones(length, np.int32), np.array([0, length]))

    def sizes_before(self, stop: int) -> Integers:
        """Return how many of the first ``stop`` steps each group has."""
        later = np.bincount(self.codes[max(stop, 0) :], minlength=len(self.sizes))
        return np.asarray(self.sizes - later)[1:]

    def warn_if_small(self, counts: NDArray[Any], samples: str) -> None:
        """Warn of groups with very few samples. ``counts`` has the groups on its first axis."""
        most = counts.reshape(len(counts), -1).max(axis=1)
        if len(small := np.flatnonzero(most < FEWEST_IN_A_GROUP)):
            warn(
                f"by makes groups that are too small, with under {FEWEST_IN_A_GROUP} {samples}: "
                f"{list_names(self.labels[group] for group in small)}; use fewer labels, such as "
                "bands from pandas.cut"
            )


def read_groups(panel: Panel, by: Series) -> Groups:
    """Check ``by``. Like pandas' ``groupby``, this leaves out steps with a missing label."""
    if isinstance(by, str) or not hasattr(by, "__len__"):
        raise ValueError(f"by must be one label per step, such as power.index.hour, not {by!r}")
    shape = getattr(by, "shape", (len(by),))
    if shape != (panel.length,):
        raise DataError(
            f"by must be one label for each of the {panel.length} steps of {panel.name}, but has "
            f"the shape {shape}"
        )
    _require_same_times(panel, by)
    labels, codes = _encode(by)
    sizes = np.zeros(len(labels) + 1, np.int64)
    count_codes(codes, sizes)
    used = np.flatnonzero(sizes[1:])
    if not len(used):
        raise DataError("by has no label at any step, so no value is left")
    if len(used) < len(labels):
        renumbered = np.zeros(len(sizes), np.int32)
        renumbered[used + 1] = np.arange(1, len(used) + 1)
        codes, sizes = renumbered[codes], sizes[[0, *(used + 1)]]
    return Groups(tuple(labels[place] for place in used), codes, sizes)


def _require_same_times(panel: Panel, by: Any) -> None:
    """Labels need not be numbers, so their time index is checked on a stand-in."""
    zeros = np.broadcast_to(np.False_, panel.length)
    if hasattr(by, "iloc") and by.index is not panel.container.time_labels:
        read_beside(panel, sys.modules["pandas"].Series(zeros, by.index), "by")
    elif hasattr(by, "dims"):
        read_beside(panel, by.copy(deep=False, data=zeros), "by")


def _encode(by: Any) -> tuple[list[Any], Codes]:
    """Return labels in order, of which some may be unused, and each step's code."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(
        by, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    ):
        if isinstance(by.dtype, pandas.CategoricalDtype):
            categorical = pandas.Categorical(by)
            return list(categorical.categories), np.add(categorical.codes, 1, dtype=np.int32)
        if not isinstance(by.dtype, np.dtype) or by.dtype.kind not in "biuf":
            places, labels = pandas.factorize(by, sort=True)
            return list(labels), np.add(places, 1, dtype=np.int32)
    if isinstance(by, np.ma.MaskedArray):
        by = by.tolist()  # Masked labels become None.
    if isinstance(by, list | tuple):
        return _encode_objects(by)
    values = np.asarray(by)
    if values.dtype.kind in "biu":
        lowest, highest = int(values.min()), int(values.max())
        # Hours, months and the like need no search: they are their own codes.
        if highest - lowest < len(values) and max(-lowest, highest) < 2**30:
            labels = np.arange(lowest, highest + 1).astype(values.dtype).tolist()
            return labels, np.subtract(values, lowest - 1, dtype=np.int32, casting="unsafe")
    return _encode_objects(values.tolist()) if values.dtype.kind == "O" else _encode_runs(values)


def _encode_runs(values: NDArray[Any]) -> tuple[list[Any], Codes]:
    """Labels such as seasons seldom change, so only the first of each run is looked up."""
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    firsts = values[starts]
    is_known = firsts == firsts  # NaN and NaT are unequal to themselves.
    labels = np.unique(firsts[is_known])
    codes = np.where(is_known, np.searchsorted(labels, firsts) + 1, 0).astype(np.int32)
    listed = list(labels) if labels.dtype.kind in "Mm" else labels.tolist()
    return listed, np.repeat(codes, np.diff(starts, append=len(values)))


def _encode_objects(values: list[Any] | tuple[Any, ...]) -> tuple[list[Any], Codes]:
    try:
        distinct = dict.fromkeys(values, 0)
    except TypeError as error:
        raise DataError(
            f"by must be one label per step, such as a number or text: {error}"
        ) from None
    no_label = getattr(sys.modules.get("pandas"), "NA", None)
    labels = [one for one in distinct if one is not None and one is not no_label and one == one]
    try:
        labels = sorted(labels)
    except TypeError:  # Labels of several types have no order of their own.
        labels = sorted(labels, key=str)
    distinct.update({label: code for code, label in enumerate(labels, 1)})
    return labels, np.fromiter(map(distinct.__getitem__, values), np.int32, len(values))

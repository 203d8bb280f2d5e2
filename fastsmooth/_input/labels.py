"""Matching per-site arguments to sites by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastsmooth._core.types import PerSite
from fastsmooth._input.errors import DataError, list_names
from fastsmooth._input.options import refuse_degrees


def in_site_order(values: PerSite, names: Sequence[Any] | None, name: str) -> Any:
    """Put labelled values into the order of ``names``. Values without labels pass through."""
    refuse_degrees(values, name)
    labels = labels_of(values)
    if labels is None:
        return values
    rows = list(values.values()) if isinstance(values, Mapping) else np.asarray(values)
    if names is None:
        if not isinstance(values, Mapping):
            return rows
        names = range(len(labels))
    # As text, because a file's header gives "7" where a table of sites gives 7.
    texts, wanted = [str(label) for label in labels], [str(site) for site in names]
    if texts == wanted:
        return rows
    row_of = {text: row for row, text in enumerate(texts)}
    if missing := [site for site in wanted if site not in row_of]:
        if not isinstance(values, Mapping) and labels == list(range(len(wanted))):
            return rows  # pandas' default index is no labelling.
        raise DataError(f"{name} has no entry for site {list_names(missing)}")
    if len(row_of) < len(texts):
        repeated = {text for row, text in enumerate(texts) if row_of[text] != row}
        raise DataError(f"{name} has several entries for site {list_names(sorted(repeated))}")
    return [rows[row_of[site]] for site in wanted]


def labels_of(values: PerSite) -> list[Any] | None:
    """Return the labels of a mapping, or of a pandas or xarray object's first axis."""
    if isinstance(values, Mapping):
        return list(values)
    if hasattr(values, "iloc"):
        return list(values.index)
    if getattr(values, "dims", None) and values.dims[0] in values.indexes:
        return list(values.indexes[values.dims[0]])
    return None

"""Finding the sites and the regions that a caller names."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Integers
from fastsmooth._input import DataError, Panel


def columns_of(panel: Panel, sites: Iterable[Any], name: str) -> list[int]:
    """Find sites by label or, where no label is a number, by column number."""
    column_of = {str(label): column for column, label in enumerate(panel.names)}
    if not any(label.isdigit() for label in column_of):
        column_of |= {str(column): column for column in range(panel.sites)}
    texts = [str(site) for site in sites]
    if unknown := [text for text in texts if text not in column_of]:
        raise DataError(f"{name} has the site {unknown[0]}, which is not among the candidates")
    return [column_of[text] for text in texts]


def labels_of(panel: Panel, columns: Integers) -> NDArray[Any]:
    """Return the labels of columns, or without labels the column numbers themselves."""
    names = panel.container.names
    return np.fromiter(names, object)[columns] if names else columns


def read_regions(panel: Panel, regions: Any) -> dict[Any, list[int]]:
    """Return the columns of each region, with regions and sites in the order given."""
    if isinstance(regions, str):
        regions = _attribute(panel, regions)
    if not is_list(regions):
        raise ValueError(f"regions must be one label per site, or lists of sites, not {regions!r}")
    if not hasattr(regions, "__len__"):
        regions = list(regions)
    entries = dict(regions.items() if hasattr(regions, "items") else enumerate(regions))
    if all(map(is_list, entries.values())):
        members = {name: columns_of(panel, sites, "regions") for name, sites in entries.items()}
    else:
        members = {}
        for column, label in enumerate(np.asarray(panel.in_order(regions, "regions"), object)):
            if not _is_missing(label):
                members.setdefault(label, []).append(column)
    if not members:
        raise DataError("regions has no region with a site")
    uses = np.bincount([column for columns in members.values() for column in columns], minlength=1)
    if uses.max() > 1:
        raise DataError(f"regions has {panel.describe_sites([uses.argmax()])} twice")
    return members


def is_list(value: Any) -> bool:
    """Whether a value holds several labels, and is not one itself."""
    return np.iterable(value) and not isinstance(value, str | bytes)


def _attribute(panel: Panel, name: str) -> Any:
    attributes: Mapping[str, Any] = panel.fleet.attributes if panel.fleet else {}
    if name not in attributes:
        raise ValueError(
            f"regions is {name!r}, but power is not a Fleet with that attribute; "
            "pass one label per site, or lists of sites"
        )
    return attributes[name]


def _is_missing(label: Any) -> bool:
    """Tell by the text, because NaN and pandas' NA cannot be compared."""
    return label is None or str(label) in ("", "nan", "<NA>")

"""What all result classes share."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._core.to_xarray import to_dataset
from fastsmooth._core.types import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ITEMS_SHOWN = 4
_MOST_CELLS_SHOWN = 12


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A frozen record of arrays whose ``repr`` shows shapes in place of long contents.

    Subclasses repeat the decorator above, and add ``to_pandas``. The other views are made from it.
    """

    #: What the field ``names`` names.
    _names_axis: ClassVar[str] = "site"

    def __repr__(self) -> str:
        shown = (field.name for field in fields(self) if field.repr)
        summary = ", ".join(f"{name}={_summarise(getattr(self, name))}" for name in shown)
        return f"{type(self).__name__}({summary})"

    def _repr_html_(self) -> str | None:
        try:
            rows = self.to_pandas().to_html(max_rows=_MOST_CELLS_SHOWN, max_cols=_MOST_CELLS_SHOWN)
        except ImportError:
            return None  # A notebook then shows the repr.
        # pandas escapes the table. The classes keep a notebook from reading "$" as mathematics.
        summary = f"<p><code>{html.escape(repr(self))}</code></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{summary}{rows}</div>'

    def to_pandas(self) -> Table:
        """Return the result as a ``DataFrame``."""
        raise NotImplementedError

    def to_xarray(self) -> Any:
        """Return the result as an xarray ``Dataset``.

        The index of ``to_pandas()`` gives the dimensions, and its columns the variables. Single
        numbers are variables without a dimension, and zoned stamps are in UTC. Sites that were the
        cells of a ``(time, y, x)`` cube come back on the cube's own coordinates.
        """
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return to_dataset(self.to_pandas(), values, self._names_axis)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the result.

        Args:
            ax: The matplotlib axes to draw on; by default those of a new figure.
            **options: ``columns=`` draws those columns of ``to_pandas()``. Other options go to the
                result's picture in ``fastsmooth.plot``, if it has one.

        Returns:
            The axes.
        """
        # The one call that points up the layers, so it is made only when asked for.
        drawn: Axes = import_module("fastsmooth.plot").result(self, ax, **options)
        return drawn


def _summarise(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.size <= _MOST_ITEMS_SHOWN:
        return np.array2string(value, precision=4, separator=", ")
    if shape := getattr(value, "shape", None):
        return f"<array {'×'.join(map(str, shape))}>"
    if isinstance(value, tuple | list | dict) and len(value) > _MOST_ITEMS_SHOWN:
        return f"<{len(value)} items>"
    return repr(value)


def table(columns: Mapping[Any, Any], **axes: Any) -> Table:
    """Make a ``DataFrame`` with one row for each combination of the named ``axes``.

    Each column is an array with one dimension an axis, in the order given.
    """
    pandas = require("pandas")
    index = None
    if len(axes) > 1:
        index = pandas.MultiIndex.from_product(list(axes.values()), names=list(axes))
        columns = {name: np.ravel(column) for name, column in columns.items()}
    elif axes:
        [(name, labels)] = axes.items()
        index = pandas.Index(labels, name=name)
    return pandas.DataFrame(dict(columns), index=index)


def plain(value: Any) -> Any:
    """Turn arrays into lists and numbers that are not finite into ``None``, as JSON needs."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

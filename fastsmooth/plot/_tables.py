"""Pictures of results that have none of their own, chosen by the shape of their table."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from fastsmooth._core.cubes import are_cells
from fastsmooth._core.extras import require
from fastsmooth._core.types import Table
from fastsmooth._input import choice
from fastsmooth.plot._style import (
    Axes,
    band,
    distance_unit,
    duration_axis,
    labelled,
    prepared,
    site_styles,
)
from fastsmooth.plot._theme import BLUE, PALE
from fastsmooth.plot._time import date_axis

# What runs along the horizontal axis, if the table has it, with its label.
_ACROSS = {
    "frequency": "Period",
    "span": "Span",
    "speed": "Speed (m/s)",
    "distance": "Distance (m)",
    "time": "Time",
    "count": "Count",
}

# Columns in one unit that are drawn together. The first set that a table has counts.
_TOGETHER = [
    ["measured", "fitted"],
    ["magnitude"],
    ["absolute"],
    ["up", "down"],
    ["mean"],
    ["result"],
]
_BANDS = [["low", "high"], ["minimum", "maximum"]]

_MOST_LABELS = 30
_MOST_LINES = 200


Columns: TypeAlias = str | Iterable[str] | None


def draw_table(result: Any, ax: "Axes | None" = None, *, columns: Columns = None) -> Axes:
    """Draw events on a time line, sites on a map, curves as lines, and anything else as bars."""
    ax, table = prepared(ax, result), result.to_pandas()
    if columns is None and len(table):
        if {"start", "end"} <= set(table) or {"first", "last"} <= set(table):
            return _events(ax, table)
        if {"x_m", "y_m"} <= set(table):
            return _map(ax, table)
        if len(table) == 1 and table.index.name not in _ACROSS:
            return _figures(ax, _numbers(table).iloc[0])
    if "distance" in table:
        table = table.set_index("distance")
    if are_cells(getattr(result, "names", None)) and table.index.names == ["site"]:
        grid = result.to_xarray()[_chosen(table, columns)[0]]
        if grid.ndim == 2:
            grid.plot.pcolormesh(ax=ax, cmap="Blues", cbar_kwargs={"label": _title(grid.name)})
            ax.grid(False)
            return ax
    across = next((name for name in _ACROSS if name in table.index.names), None)
    return _columns(ax, table, across, _ACROSS.get(across or "", ""), columns)


def draw_sweep(sweep: Any, ax: "Axes | None" = None, *, columns: Columns = None) -> Axes:
    """Draw a result along the numeric argument that takes the most values."""
    ax, table = prepared(ax, sweep), sweep.to_pandas()
    arguments = list(dict.fromkeys(name for case in sweep.cases for name in case))
    numeric = [name for name in arguments if table[name].dtype.kind in "fiu"]
    for name in set(arguments) - set(numeric):
        table[name] = table[name].map(str)
    across = max(numeric, key=lambda name: table[name].nunique(), default=None)
    return _columns(
        ax, table.set_index(arguments) if arguments else table, across, str(across), columns
    )


def _numbers(table: Table) -> Table:
    return table.infer_objects().select_dtypes(["number", "bool"], exclude="timedelta")


def _chosen(table: Table, columns: Columns) -> list[str]:
    """Check the option ``columns``, or choose the main ones."""
    numeric = list(_numbers(table))
    if columns is None:
        return next((names for names in _TOGETHER if set(names) <= set(numeric)), numeric[:1])
    asked = [columns] if isinstance(columns, str) else columns
    return [choice(column, "columns", numeric) for column in asked]


def _columns(ax: Axes, table: Table, across: str | None, label: str, columns: Columns) -> Axes:
    shown = _chosen(table, columns) if len(table) else []
    if not shown:
        ax.text(0.5, 0.5, "Nothing to draw", ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    return _bars(ax, table, shown) if across is None else _lines(ax, table, across, label, shown)


def _lines(ax: Axes, table: Table, across: str, label: str, shown: list[str]) -> Axes:
    """Draw one line for each column and each combination of the other levels of the index."""
    if label == "Period":
        table = table[table.index.get_level_values(across) > 0]
    others = [name for name in table.index.names if name != across]
    others = [name for name in others if len(table.index.unique(name)) > 1]
    groups = (
        table.groupby(others, sort=False, dropna=False).indices if others else {"": slice(None)}
    )
    keys = list(groups)[:: -(-len(groups) // _MOST_LINES)]
    names = [_describe(others, key) for key in keys]
    count = f"{len(keys)} of {len(groups)}" if len(keys) < len(groups) else len(keys)
    crowd = f"{count} by {' and '.join(others)}" if others else None
    for key, style in zip(keys, site_styles(names, crowd), strict=True):
        rows = table.iloc[groups[key]].sort_index(level=across)
        places = rows.index.get_level_values(across).to_numpy()
        places = 1 / places if label == "Period" else places
        name = style.pop("label")
        for column in shown:
            entry = ", ".join(filter(None, [name, _title(column) if len(shown) > 1 else ""]))
            is_scatter = column == "measured" or (across == "distance" and column != "fitted")
            form = "o" if is_scatter else ".-" if len(rows) < 50 and len(keys) < 9 else "-"
            [line] = ax.plot(places, _real(rows[column]), form, ms=4, label=entry, **style)
        for low, high in (ends for ends in _BANDS if set(ends) <= set(rows.columns)):
            entry = f"{_title(low)} to {high}" if len(keys) == 1 else ""
            band(ax, places, rows[low], rows[high], line.get_color(), entry)
    if label in ("Period", "Span"):
        duration_axis(ax)
    elif label == "Count":
        ax.locator_params("x", integer=True)
    elif places.dtype.kind in "fi":
        ax.locator_params("x", nbins=6)
    return labelled(ax, label, ", ".join(map(_title, shown)))


def _bars(ax: Axes, table: Table, shown: list[str]) -> Axes:
    """Draw one bar per row and column, or dots if there are many, with any interval."""
    across = ", ".join(map(_title, shown))
    rows = _title(" and ".join(name or "row" for name in table.index.names))
    places, height = np.arange(len(table)), 0.8 / len(shown)
    for offset, (name, column) in enumerate(table[shown].items()):
        label = _title(name) if len(shown) > 1 else ""
        if len(table) > _MOST_LABELS:
            ax.plot(_real(column), places, ".", label=label)
        else:
            ax.barh(places - 0.4 + (offset + 0.5) * height, _real(column), height, label=label)
    if {"low", "high"} <= set(table) and shown == _chosen(table, None) and len(shown) == 1:
        is_crowded = len(table) > _MOST_LABELS
        color = PALE if is_crowded else "black"
        ax.hlines(places, table["low"], table["high"], color, zorder=1 if is_crowded else 2)
    _label_rows(ax, [_describe([], key) for key in table.index])
    return labelled(ax, across, rows, legend_above=True)


def _events(ax: Axes, table: Table) -> Axes:
    """Draw each row from its start to its end, on its site's line and coloured by its kind."""
    pandas = require("pandas")
    start, end = (
        table[name] for name in (("start", "end") if "start" in table else ("first", "last"))
    )
    across = "Time (s)" if "start" in table else "Row"
    if start.dtype.kind == "M":
        across = date_axis(ax, start.dt.tz, f"{start.min():%Y-%m-%d}")
        start, end = start.to_numpy("datetime64[ns]"), end.to_numpy("datetime64[ns]")
    elif start.dtype.kind == "m":
        start, end = start.dt.total_seconds(), end.dt.total_seconds()
    sites = table["site"].fillna("all") if "site" in table else pandas.Series("", table.index)
    lines, names = pandas.factorize(sites)
    kinds = table["kind"] if "kind" in table else np.where(table["size"] > 0, "up", "down")
    for place, kind in enumerate(np.unique(kinds)):
        rows, color = np.asarray(kinds == kind), f"C{place}"
        width = min(10, 200 / len(names))
        ax.hlines(lines[rows], start[rows], end[rows], color, linewidth=width, label=kind)
        # An event of one step has no length.
        ax.plot(start[rows], lines[rows], "|", color=color, markersize=width)
    _label_rows(ax, [str(name) for name in names])
    return labelled(ax, across, "Site", legend_above=True)


def _map(ax: Axes, table: Table) -> Axes:
    metres = table[["x_m", "y_m"]].to_numpy()
    size, unit = distance_unit(metres - metres.min(axis=0))
    ax.plot(*(metres / size).T, "o", color=BLUE)
    if len(table) <= _MOST_LABELS:
        for name, place in zip(table.index, metres / size, strict=True):
            ax.annotate(str(name), place, (4, 4), textcoords="offset points", parse_math=False)
    ax.set_aspect("equal", adjustable="datalim")
    return labelled(ax, f"East ({unit})", f"North ({unit})")


def _figures(ax: Axes, row: Any) -> Axes:
    """A single row's numbers have different units, so bars would invite a false comparison."""
    cells = [[_title(name), f"{value:.4g}"] for name, value in row.items()]
    for cell in ax.table(cells, cellLoc="left", loc="center").get_celld().values():
        cell.set(edgecolor=PALE, height=min(0.1, 1 / len(cells)))
        cell.get_text().set_parse_math(False)
    ax.set_axis_off()
    return ax


def _label_rows(ax: Axes, names: list[str]) -> None:
    stride = 1 if len(names) <= _MOST_LABELS else len(names) // 10
    ax.set_yticks(range(0, len(names), stride), names[::stride], parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")


def _describe(levels: list[str], key: Any) -> str:
    parts = key if isinstance(key, tuple) else (key,)
    if len(levels) != len(parts):
        return ", ".join(map(str, parts))
    return ", ".join(f"{level} {part}" for level, part in zip(levels, parts, strict=True))


def _real(column: Any) -> Any:
    """Return floats, and of complex numbers their size."""
    return np.abs(column.to_numpy()) if column.dtype.kind == "c" else column.to_numpy(np.float64)


def _title(name: Any) -> str:
    words = "Tx (s)" if name == "tx" else str(name).replace("_", " ")
    return words[:1].upper() + words[1:]

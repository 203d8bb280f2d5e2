"""Writing a ``Fleet`` as a tidy CSV file."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from fastsmooth._core.files import FilePath, write_whole
from fastsmooth._input import DataError, Fleet
from fastsmooth.io._names import protect
from fastsmooth.io._table import pandas


def write_fleet(fleet: Fleet, path: str | FilePath) -> None:
    """Write the series as CSV: ISO 8601 stamps under ``time``, then one column a site.

    The file appears whole or not at all. Values keep every digit, and gaps are empty cells.

    Args:
        fleet: The series. Without stamps, it gets elapsed seconds under ``time [s]``.
        path: The file to write or replace. A name that ends in .gz is compressed.

    Examples:
        >>> import tempfile
        >>> path = Path(tempfile.mkdtemp(), "fleet.csv")
        >>> write_fleet(Fleet([[1.5, 2], [3, np.nan]], 60.0, names=("north", "007")), path)
        >>> print(path.read_text())
        time [s],north,'007
        0.0,1.5,2.0
        60.0,3.0,
    """
    if not isinstance(fleet, Fleet):
        raise ValueError(f"fleet must be a Fleet, not {type(fleet).__name__}")
    if len(set(fleet.names)) < len(fleet.names):
        raise DataError("sites must have different names to be told apart in a file")
    ending = Path(path).suffix.lower()
    if ending in (".xlsx", ".xls", ".parquet", ".zip", ".bz2", ".xz"):
        raise ValueError(f"{path} would hold CSV; end its name with .csv or .csv.gz")
    frame = fleet.to_pandas().astype(np.float64)
    title, frame.index = _time_column(frame.index)
    names = [title, *map(protect, fleet.names)]
    # Semicolons and tabs are quoted too, because some spreadsheets start a new cell after them.
    cells = ('"' + n.replace('"', '""') + '"' if set(n) & set(',;"\t\r\n') else n for n in names)
    text = ",".join(cells) + "\n" + frame.to_csv(header=False, lineterminator="\n")
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    data = text.encode("utf-8" if "".join(names).isascii() else "utf-8-sig")
    write_whole(path, gzip.compress(data, compresslevel=6, mtime=0) if ending == ".gz" else data)


def _time_column(index: Any) -> tuple[str, Any]:
    if isinstance(index, pandas.TimedeltaIndex):
        return "time [s]", np.round(index.to_numpy() / np.timedelta64(1, "s"), 9)
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else pandas.DatetimeIndex(index)
    wall = index.tz_localize(None).to_numpy()
    stamps = np.datetime_as_string(wall, "s" if (wall == wall.astype("M8[s]")).all() else "us")
    if index.tz is None:
        return "time", stamps
    ahead = (wall - index.tz_convert(None).to_numpy()) // np.timedelta64(1, "m")
    minutes, rows = np.unique(ahead, return_inverse=True)
    offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes]
    return "time", np.char.add(stamps, np.array(offsets)[rows])

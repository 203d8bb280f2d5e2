"""Writing a ``Fleet`` as a tidy CSV file."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from fastsmooth._core.files import FilePath, write_whole
from fastsmooth._input import DataError, Fleet
from fastsmooth._input.calendars import are_model_dates, model_stamps
from fastsmooth.io._detect.gap_marks import could_pass_for_marks
from fastsmooth.io._formats.tidy_csv import LATEST_START, SECONDS, STAMPS, is_ordinary, spell_header
from fastsmooth.io._libraries import pandas


def write_fleet(fleet: Fleet, path: str | FilePath) -> None:
    """Write the series as CSV: ISO 8601 stamps under ``time``, then one column per site.

    ``read_fleet`` gives back exactly these names, times and values. Gaps are empty cells. The file
    appears whole or not at all.

    Args:
        fleet: The series. Without stamps, it gets elapsed seconds under ``time [s]``.
        path: The file to write or replace. A name that ends in .gz is compressed.

    Raises:
        DataError: Two sites have the same name.
        ValueError: The name of the file promises another format, such as .xlsx.

    See Also:
        read_fleet: Reads the file again.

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
    power, (title, times) = np.asarray(fleet.power, np.float64), _time_column(fleet)
    literal = could_pass_for_marks(power) or not all(map(is_ordinary, fleet.names))
    literal |= title == SECONDS and bool(times[0] >= LATEST_START)
    header = spell_header(title, fleet.names, literal)
    rows = pandas.DataFrame(power, times).to_csv(header=False, lineterminator="\n")
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    data = f"{header}\n{rows}".encode("utf-8" if header.isascii() else "utf-8-sig")
    write_whole(path, gzip.compress(data, compresslevel=6, mtime=0) if ending == ".gz" else data)


def _time_column(fleet: Fleet) -> tuple[str, Any]:
    """Return the title and the cells of the first column."""
    time = model_stamps(fleet.time) if are_model_dates(fleet.time) else fleet.time
    if time is None:
        seconds = np.arange(len(fleet.power)) * fleet.dt
        # Three steps of 0.1 s are written as 0.3, but a third of a second needs all its digits.
        return SECONDS, np.round(seconds, 9) if round(fleet.dt, 6) == fleet.dt else seconds
    index = pandas.Index(time)
    if isinstance(index, pandas.TimedeltaIndex):
        return SECONDS, np.round(index.to_numpy() / np.timedelta64(1, "s"), 9)
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else pandas.DatetimeIndex(index)
    return STAMPS, _iso_stamps(index)


def _iso_stamps(index: Any) -> Any:
    wall = index.tz_localize(None).to_numpy()
    unit: Any = next((u for u in ("s", "us") if (wall == wall.astype(f"M8[{u}]")).all()), "ns")
    stamps = np.datetime_as_string(wall, unit)
    if index.tz is None:
        return stamps
    ahead = (wall - index.tz_convert(None).to_numpy()) / np.timedelta64(1, "m")
    if (ahead % 1).any():  # ISO 8601 cannot spell the seconds in an old local mean time.
        return _iso_stamps(index.tz_convert("UTC"))
    minutes, rows = np.unique(ahead.astype(int), return_inverse=True)
    offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes]
    return np.char.add(stamps, np.array(offsets)[rows])

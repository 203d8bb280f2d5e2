"""The cells of a file, whether it is text, Parquet, a workbook, GeoJSON, NetCDF or Zarr."""

import json

from fastsmooth.io._description import Description
from fastsmooth.io._detect.header import HeaderFinder
from fastsmooth.io._formats.arrays import read_dataset
from fastsmooth.io._formats.parquet import read_arrow, read_parquet
from fastsmooth.io._formats.sources import Source, as_utf8
from fastsmooth.io._formats.text import read_text
from fastsmooth.io._formats.tidy_csv import read_tidy_csv
from fastsmooth.io._formats.workbook import as_csv, cell_text, sheet_as_csv
from fastsmooth.io._parse.coordinates import find_coordinates
from fastsmooth.io._table import Cells

_NETCDF = b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"
_OLD_OFFICE, _PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"


def read_cells(source: Source, how: Description, find_header: HeaderFinder) -> Cells:
    """Read one file. Its format is told from its content, whatever its name."""
    cells, data = Cells(source.name, how), source.data
    if data is not None and data.startswith(_OLD_OFFICE):
        raise cells.error("this is an xls file or has a password; save it as plain xlsx")
    if data is not None and source.is_workbook:
        how.delimiter = ","
        read_text(cells, sheet_as_csv(cells, data, find_header), find_header)
    elif how.sheet is not None:
        raise cells.error("this is no xlsx workbook; leave out `sheet`")
    elif data is None or data.startswith(_NETCDF):
        read_arrow(cells, read_dataset(cells, data))
    elif data.startswith(_PARQUET):
        read_parquet(cells, data)
    elif not read_tidy_csv(cells, source):
        text = as_utf8(data, cells)
        if text[:99].lstrip().startswith(b"{") and b'"Feature' in text:
            read_text(cells, _geojson_as_csv(cells, text + source.tail), find_header)
        else:
            read_text(cells, text, find_header, source.tail)
    return cells


def _geojson_as_csv(cells: Cells, text: bytes) -> bytes:
    """Return one row per feature. A feature that is no point gets no position."""
    rows = []
    try:
        for feature in (content := json.loads(text)).get("features", [content]):
            shape = feature["geometry"] or {}
            x, y, *_ = shape["coordinates"] if shape.get("type") == "Point" else (None, None)
            properties = feature.get("properties") or {}
            named = {"id": feature["id"]} if "id" in feature else {}
            rows.append(properties | named | {"longitude": x, "latitude": y})
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise cells.error(f"this is damaged GeoJSON: {error!r}") from None
    others = dict.fromkeys(name for row in rows for name in row)
    titles = [name for name in others if name not in ("longitude", "latitude")]
    # The geometry gives the position, so coordinates among the properties must not compete.
    rivals = {titles[column] for column in find_coordinates(titles).values()}
    names = ["longitude", "latitude", *(name for name in titles if name not in rivals)]
    cells.how.delimiter = ","
    return as_csv([names, *([cell_text(row.get(name)) for name in names] for row in rows)])

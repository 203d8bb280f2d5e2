"""One table in all the forms in which it may be saved."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd

from tests.support.io_files import CLEAN, POWER, TIME

HEADER, *ROWS = CLEAN.splitlines(keepends=True)

BODY = "".join(ROWS)

FRAME = pd.DataFrame(POWER, TIME.rename("time"), ["north", "south"])


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if pd.isna(cell) else cell for cell in row])
    book.save(buffer)
    return buffer.getvalue()


SAME_TABLE = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",\n", ",NaN\n").replace(",", "   "),
    "stated delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros at the end": CLEAN + "\0\0\0",
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "padding": CLEAN.replace(",", " ,  "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "short row": CLEAN.replace(",\n", "\n"),
    "title": "Output of the park, 2024\nExported 2024-03-05 10:00\n\n" + CLEAN,
    "dated title": "2024-03-05 10:00,update,\n" + CLEAN,
    "metadata": "latitude,longitude,height\n52.1,8.2,100\n" + CLEAN,
    "comments": "# by hand\n" + HEADER + ROWS[0] + "# checked, twice\n" + "".join(ROWS[1:]),
    "header in a comment": "# " + CLEAN,
    "units": HEADER + ",MW,MW\n" + BODY,
    "units in brackets": HEADER + "[-],[kW],[m/s]\n" + BODY,
    "footer": CLEAN + "\nSource: the operator\n",
    "totals": CLEAN + "Total,2187.75,11998\n",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "repeated header": HEADER + "".join(ROWS[:2]) + HEADER + "".join(ROWS[2:]),
    "text column": "time,north,south,state\n" + BODY.replace("\n", ",ok\n"),
    "row numbers": "," + HEADER + "".join(f"{at},{row}" for at, row in enumerate(ROWS)),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "shuffled": HEADER + "".join(ROWS[at] for at in (2, 0, 3, 1)),
    "repeated row": CLEAN + ROWS[1],
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"a/values.csv": CLEAN, "README.txt": "Hello", "__MACOSX/._values.csv": "\0"}),
    "parquet": FRAME.to_parquet(),
    "parquet with a time column": FRAME.reset_index().astype({"north": "float32"}).to_parquet(),
    "xlsx": workbook(
        about=[["Read me"]], data=[["Park"], [], ["time", *FRAME], *FRAME.itertuples()]
    ),
}

"""From a path to the bytes of the files behind it, and from bytes to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from os import PathLike, fstat
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.files import FilePath, expand
from fastsmooth._input import DataError
from fastsmooth.io._description import refusal
from fastsmooth.io._libraries import arrow
from fastsmooth.io._table import Cells

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_TAR = b"ustar\x0000", b"ustar  \0"
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)
_DEEPEST_PACKING, _BEST_PACKING = 4, 100
_ANY_SIZE, _LONG_FILE = 1 << 30, 1 << 20
_NOT_DATA = re.compile(
    r"(^|/)(\.[^./]|__MACOSX|read_?me|licen[cs]e|notice)|\.(pdf|html?|md|xml|json|png|jpe?g)$", re.I
)
_ENDINGS = re.compile(
    r"(\.(csv|tsv|txt|dat|parquet|pq|xlsx|nc|zarr|gz|bz2|xz|zip))+$", re.IGNORECASE
)
# UTF-32 before UTF-16, whose little-endian mark is the start of its own.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source(NamedTuple):
    """One file, unpacked. A Zarr store, which is a folder, has no ``data``."""

    name: str
    data: Any
    #: The rest of a long file, if it is plain ASCII. It needs no decoding, and so is never copied.
    tail: Any = b""

    @property
    def is_workbook(self) -> bool:
        return self.data[:4] == b"PK\3\4" and b"xl/workbook.xml" in self.data


def stem(file: str) -> str:
    """The name of a file without its folder and endings."""
    return _ENDINGS.sub("", Path(file).name)


def open_sources(path: FilePath) -> list[Source]:
    """Read a local file. A pattern gives the files that match, and an archive the files in it."""
    if not isinstance(path, str | PathLike):
        raise ValueError(f"a path must be text or a Path, not {type(path).__name__}")
    if re.match(r"[a-zA-Z][\w+.-]+://", str(path)):
        raise ValueError(f"{path} is a URL, and only local files are read; download it first")
    return [source for name in expand(path) for source in _open(name)]


def _open(name: str) -> list[Source]:
    if any(Path(name, mark).expanduser().exists() for mark in (".zgroup", "zarr.json")):
        return [Source(name, None)]
    try:
        with Path(name).expanduser().open("rb") as file:
            data = file.read(_LONG_FILE) + file.readline()
            # Arrow uses its memory again, where fresh pages would cost as much as the reading.
            room = arrow.allocate_buffer(max(fstat(file.fileno()).st_size - len(data), 0))
            tail = np.frombuffer(room[: file.readinto(room)] or file.read(), "i1")
    except OSError as error:
        raise type(error)(f"cannot read {name}: {error.strerror or error}") from None
    if len(tail) and tail.min() > 0 and tail[-1] != 0x1A and b"\0" not in data:
        return [Source(name, data, tail.data)]
    try:
        sources = _unpack(Source(name, data + tail.data), _DEEPEST_PACKING)
    except _DAMAGE as error:
        raise DataError(f"{name} cannot be unpacked: {error}") from None
    if not sources:
        raise DataError(f"{name} holds no data file")
    return sources


def _unpack(source: Source, depth: int) -> list[Source]:
    """Return the data files in a source, through at most ``depth`` layers of packing."""
    name, data, _ = source
    if depth < 0:
        raise ValueError("it has too many archives within archives")
    # No record packs that well, and such a file could fill the memory.
    most = max(_ANY_SIZE, _BEST_PACKING * len(data))
    too_large = ValueError(f"it holds over {most:,} bytes; unpack it first if that is right")
    for opener in (_OPENERS[signature] for signature in _OPENERS if data.startswith(signature)):
        file, content = opener(io.BytesIO(data)), io.BytesIO()
        while content.write(file.read(_LONG_FILE)):
            if content.tell() > most:
                raise too_large
        return _unpack(Source(name, content.getvalue()), depth - 1)
    if data.startswith(b"PK") and data[2:4] in (b"\3\4", b"\5\6") and not source.is_workbook:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > most:
                raise too_large
            members = {i.filename: archive.read(i) for i in archive.infolist() if not i.is_dir()}
    elif data[257:265] in _TAR:
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            members = {i.name: file.read() for i in tar if (file := tar.extractfile(i))}
    else:
        return [source]
    return [
        inner
        for member in sorted(members)
        if not _NOT_DATA.search(member)
        for inner in _unpack(Source(f"{name}/{PurePosixPath(member)}", members[member]), depth - 1)
    ]


def as_utf8(data: bytes, cells: Cells) -> bytes:
    """Return the text of a file in UTF-8, without a byte-order mark."""
    how = cells.how
    if how.encoding is None and b"\0" not in data[:64] and data.isascii():
        how.encoding = "utf-8"
        return data
    if how.of_sites and b"\0" not in data and not data.isascii() and _decoded(data, "utf-8"):
        how.encoding = "utf-8"
    marked = (codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = how.encoding = next(marked, how.encoding) or _detect_encoding(data, cells)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        # Entries of a register are pasted in from many sources. In series, a site would split.
        if not (how.of_sites and encoding == "utf-8"):
            fault = f"the text is not {encoding}; correct the line, or set `encoding`"
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise refusal(cells.file, fault, line) from None
        cells.note("Words that are not UTF-8 were read as Windows-1252.")
        runs = re.split(rb"([\x80-\xff]+)", data)
        text = "".join(_decoded(run, "utf-8") or run.decode("cp1252", "replace") for run in runs)
    return text.replace("\ufeff", "").replace("\u200b", "").encode()


def _detect_encoding(data: bytes, cells: Cells) -> str:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:2000]) / 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    if re.search(rb"[\x01-\x08]", data[:2000]):
        raise cells.error("this is not text, Parquet, xlsx or NetCDF; save it as one of these")
    if _decoded(data, "utf-8"):
        return "utf-8"
    japanese = _is_japanese(_decoded(data, "cp932"))
    if _is_partly_utf8(data, japanese):
        return "utf-8"  # Decoding then fails, and names the line.
    # Western words have accents here and there. Whole words of such bytes are another script.
    if not japanese and (re.search(rb"[\x80-\xff]{4}", data) or not _decoded(data, "cp1252")):
        raise cells.error(
            "the text is not in UTF-8, UTF-16, Shift-JIS or Windows-1252; "
            "set `encoding`, for example to gbk, euc-jp or cp1251"
        )
    encoding, name = ("cp932", "Shift-JIS") if japanese else ("cp1252", "Windows-1252")
    cells.note(f"The text is not UTF-8, and was read as {name}.")
    return encoding


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return ""


def _is_partly_utf8(data: bytes, japanese: bool) -> bool:
    """Tell whether a text is UTF-8 with a few faults. In a code page, its names would change."""
    signs = re.sub(r"[\x00-\x7f]+", "", data.decode(errors="replace"))
    accented = not japanese and re.search(r"[\xc0-\xff]", signs)
    return bool(accented) or 3 * signs.count("\ufffd") < len(signs)


def _is_japanese(text: str) -> bool:
    """Tell Japanese from Western text, which in Shift-JIS has rare signs amid its words."""
    runs = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)([A-Za-z]?)", text[:1_000_000])
    plausible = sum(
        len(run)
        for before, run, after in runs
        if (len(run) > 1 or not (before or after))
        and any(0x81 <= sign.encode("cp932")[0] <= 0x98 for sign in run)
    )
    return 2 * plausible > sum(len(run) for _, run, _ in runs)

"""Results on disk.

``<cache>/v1/<study>/<run>.log`` holds the results of one run, where a study is a function with its
data and libraries. Each is a record: the case's key, the result's length, a checksum, and the
pickled result. A record counts only if it is whole, and no two runs share a file, so neither a kill
nor a second sweep at the same time can spoil anything.
"""

import hashlib
import logging
import os
import pickle
import struct
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastsmooth.sweep._fingerprint import Hasher
from fastsmooth.sweep._job import Job, Outcome
from fastsmooth.sweep._modules import installation, with_version
from fastsmooth.sweep._pickling import dump_result, own_classes

# Any change to the layout or to the records needs a new one.
_FORMAT = "v1"
_HEADER = struct.Struct("<32sQI")

# Not `warnings`: a filter could turn one into an error, and lose the results.
logger = logging.getLogger("fastsmooth.sweep")


class Cache:
    """The results that a folder holds for one job."""

    def __init__(self, study: Path, keys: list[bytes]) -> None:
        self._study, self._keys = study, keys
        self._classes = own_classes()
        self._warned = False
        try:
            study.mkdir(parents=True, exist_ok=True)
            self._log = (study / f"{uuid.uuid4().hex}.log").open("xb")
        except OSError as error:
            raise type(error)(f"cannot write the cache {study}: {error.strerror}") from None

    @classmethod
    def open(cls, folder: str | os.PathLike[str], job: Job, version: str | None) -> "Cache | None":
        """Return the job's cache, or say why it can have none."""
        root = studies_in(folder)
        unseen: list[str] = []
        try:
            parts = job.function, job.data, version, installation()
            study = Hasher(with_version, unseen).digest(parts)
            keys = case_keys(job.cases, Hasher(str, unseen))
        except Exception as error:
            logger.warning("this sweep is not cached: a part cannot be pickled: %s", error)
            return None
        if unseen and version is None:
            logger.warning(
                "this sweep is not cached, because the cache cannot see %s. Do without that, or "
                "pass version= and change its text whenever that changes",
                unseen[0],
            )
            return None
        return cls(root / study.hex()[:32], keys)

    def load(self) -> dict[int, Outcome]:
        """Return the stored results by the number of their case."""
        found = read_study(self._study, self._keys)
        return {index: outcome for index, outcome in found.items() if not outcome.error}

    def save(self, index: int, outcome: Outcome) -> None:
        """Store a result. One that cannot be stored is no reason to stop the sweep."""
        key = self._keys[index]
        try:
            if outcome.unsafe:
                raise ValueError(outcome.unsafe)
            pickled = dump_result(outcome.result, self._classes)
            self._log.write(_HEADER.pack(key, len(pickled), _checksum(key, pickled)) + pickled)
            self._log.flush()
        except Exception as error:
            if not self._warned:
                logger.warning("a result is not cached: %s", error)
            self._warned = True

    def close(self) -> None:
        """Finish the run."""
        with suppress(OSError):
            self._log.close()
            if not (log := Path(self._log.name)).stat().st_size:
                log.unlink()


def studies_in(folder: str | os.PathLike[str]) -> Path:
    """Return the folder in which a cache keeps its studies."""
    if not isinstance(folder, str | os.PathLike):
        raise ValueError(f"cache must be the path of a folder, not {folder!r}")
    return Path(folder).expanduser().absolute() / _FORMAT


def case_keys(cases: Sequence[dict[str, Any]], hasher: Hasher) -> list[bytes]:
    """Return each case's key. The cases of a grid share their values, so each is read once."""
    values = {id(value): value for case in cases for value in case.values()}
    digests = {key: hasher.digest_alone(value) for key, value in values.items()}
    return [
        hashlib.sha256(
            b"".join(ascii(name).encode() + digests[id(case[name])] for name in sorted(case))
        ).digest()
        for case in cases
    ]


def read_study(study: Path, keys: Sequence[bytes]) -> dict[int, Outcome]:
    """Return a study's results by the place of their key."""
    wanted, found = set(keys), {}
    for log in sorted(study.glob("*.log")):
        for key, pickled in _records(log, wanted):
            try:
                found[key] = Outcome(pickle.loads(pickled))
                wanted.remove(key)
            except Exception as error:  # Its class is gone, say.
                found[key] = Outcome.of_error(error, "the result cannot be unpickled: ")
    return {index: found[key] for index, key in enumerate(keys) if key in found}


def _records(log: Path, wanted: set[bytes]) -> Iterator[tuple[bytes, bytes]]:
    with suppress(OSError), log.open("rb") as file:
        size = log.stat().st_size
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            key, length, checksum = _HEADER.unpack(header)
            if file.tell() + length > size:
                return
            if key not in wanted:
                file.seek(length, os.SEEK_CUR)
            elif _checksum(key, pickled := file.read(length)) == checksum:
                yield key, pickled


def _checksum(key: bytes, pickled: bytes) -> int:
    return zlib.crc32(pickled, zlib.crc32(key))

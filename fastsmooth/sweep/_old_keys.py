"""The keys under which release 0.1.0 stored a case, so that ``load`` still finds it."""

from collections.abc import Iterable, Iterator
from typing import Any

from fastsmooth._core.results import Result
from fastsmooth.sweep._fingerprint import Hasher
from fastsmooth.sweep._modules import with_version

_FIELDS_ADDED_SINCE = {"coverage", "credit", "tail_error", "site_segments", "pair_segments", "used"}
_FIELDS_ADDED_TO = {"Modes": {"first"}, "FrequencyControl": {"missing"}}


class OldHasher(Hasher):
    """Its keys hold the versions of libraries, and what pickle keeps of lazy arrays."""

    def _library(self, module: str) -> str:
        is_ours = module.partition(".")[0] == "fastsmooth"
        return f"{module} 0.1.0" if is_ours else with_version(module)

    def _other_contents(self, value: Any) -> Iterator[bytes]:
        return map(self.digest, self._parts(value))

    def _object_parts(self, value: Any) -> Iterable[object]:
        parts = list(super()._object_parts(value))
        if isinstance(value, Result):
            added = _FIELDS_ADDED_SINCE | _FIELDS_ADDED_TO.get(type(value).__name__, set())
            parts[2] = {name: part for name, part in vars(value).items() if name not in added}
        return parts

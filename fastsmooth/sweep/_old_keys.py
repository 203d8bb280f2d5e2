"""The keys under which earlier releases stored a case, so that ``load`` still finds it.

They read every object through its pickle, which for our own classes holds each field that the class
had at the time. Today's keys leave out a field that has its default, so they need no such tables.
"""

from collections.abc import Iterable, Iterator
from dataclasses import MISSING, Field, fields
from typing import Any

from fastsmooth._core.results import Result
from fastsmooth._input import Fleet
from fastsmooth.sweep._fingerprint import Hasher
from fastsmooth.sweep._modules import with_version
from fastsmooth.sweep._values import has_default, is_our_dataclass

# A class gains fields only at its end, and with a default. So of today's fields, a release had
# those without a default, and this many of the others.
_DEFAULTS_IN_0_1_0 = {
    "Battery": 3,
    "Description": 17,
    "Fleet": 7,
    "Region": 1,
    "Sites": 3,
    "Timeline": 1,
    "Turbine": 7,
    "Unit": 15,
}
_DEFAULTS_IN_0_2_0 = {
    **_DEFAULTS_IN_0_1_0,
    "Fleet": 8,
    "Report": 6,
    **dict.fromkeys(["CoherenceIndex", "Comparison", "CrossSpectra", "Modes"], 2),
    **dict.fromkeys(["BandSpectrum", "ChangeDensity", "CoherenceModel", "FrequencyControl"], 1),
    **dict.fromkeys(["Magnitudes", "PairFits", "Portfolio", "RampFit", "RampInterval"], 1),
    **dict.fromkeys(["RegionStudy", "SmoothingIndex", "SmoothingSpectrum", "TransferFit"], 1),
}


class _Hasher020(Hasher):
    _defaults = _DEFAULTS_IN_0_2_0

    @classmethod
    def added_fields(cls, kind: type) -> "list[Field[Any]]":
        """Return the fields that one of our classes has gained since the release."""
        optional = list(filter(_is_optional, fields(kind)))
        return optional[cls._defaults.get(kind.__name__, 0) :]

    def _object_parts(self, value: Any) -> Iterable[object]:
        parts = self._pickled_parts(value)
        if is_our_dataclass(value):
            added = self.added_fields(type(value))
            # What the user gave in a new field makes another case. What we computed does not.
            is_computed = isinstance(value, Result) and not isinstance(value, Fleet)
            unknown = {field.name for field in added if is_computed or has_default(value, field)}
            parts[2] = {name: part for name, part in vars(value).items() if name not in unknown}
        return parts


class _Hasher010(_Hasher020):
    """Its keys also hold the versions of libraries, and what pickle keeps of lazy arrays."""

    _defaults = _DEFAULTS_IN_0_1_0

    def _library(self, module: str) -> str:
        is_ours = module.partition(".")[0] == "fastsmooth"
        return f"{module} 0.1.0" if is_ours else with_version(module)

    def _other_contents(self, value: Any) -> Iterator[bytes]:
        return map(self.digest, self._parts(value))


HASHERS_OF_RELEASES = (_Hasher020, _Hasher010)


def _is_optional(field: "Field[Any]") -> bool:
    return field.default is not MISSING or field.default_factory is not MISSING

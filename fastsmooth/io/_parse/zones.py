"""Time zones as files and callers name them."""

import re
from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth.io._libraries import pandas

# Hours ahead of UTC. CST and IST are left out, because each stands for several zones.
_HOURS: dict[str, float] = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1}
_HOURS |= {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9}
_HOURS |= {"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_HOURS |= {"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "HST": -10}
# Publishers write these all year round for clocks that follow summer time.
_CHANGING = {"CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
# Of zones with the same offsets, these are named first.
_POPULOUS = ("Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney", "US/")
_OFFSET = r"(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|[+-]\d\d(?::?\d\d)?"
_PAIR = r"[CEW]ET[/_ ][CEW]EST"
ZONE_LABEL = rf"{_OFFSET}|{_PAIR}|{'|'.join(_HOURS)}|CST|IST|(?-i:[A-Z]{{2,3}}T)"


def read_labels(labels: Sequence[str]) -> tuple[Floats, str | None]:
    """Return the seconds ahead of UTC for each label, and a zone for those that give NaN."""
    names = [label.upper() for label in labels]
    pairs = [name[:3] for name in names if re.fullmatch(_PAIR, name)]
    given = set(names) - {""}
    if pairs or (len(given) == 1 and given <= set(_CHANGING) and "" not in names[:1]):
        zone = _CHANGING[(pairs or list(given))[0]]
        return np.array([_seconds(name) if pairs else np.nan for name in names]), zone
    central = -6 * 3600 if "CDT" in names else np.nan
    return np.array([central if name == "CST" else _seconds(name) for name in names]), None


def _seconds(label: str) -> float:
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", label):
        seconds = int(offset[2]) * 3600.0 + int(offset[3] or 0) * 60
        return np.nan if seconds >= 86400 else -seconds if offset[1] == "-" else seconds
    return _HOURS.get(label, np.nan) * 3600.0


def zone_in_title(title: str) -> str | None:
    """Return the zone that the name of a time column states, as in "Time (UTC+1)"."""
    text = title.upper()
    if pair := re.search(_PAIR, text):
        return _CHANGING[pair[0][:3]]
    stated = re.search(r"(?<![A-Z])(?:UTC|GMT)(?![A-Z])(?: ?[+-]\d\d?(?::?\d\d)?)?", text)
    return stated[0] if stated and not re.search("LOCAL|OFFSET|BST", text) else None


def label_in_title(title: str) -> str | None:
    """Return a label such as EST, which may stand for EDT as well."""
    return next((word for word in re.findall(r"[A-Z]{3,}", title) if word in _HOURS), None)


def fixed_zone(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def as_index(instants: Integers, zone: tzinfo | None) -> Any:
    """Turn microseconds since 1970, which are in UTC if there is a zone, into a pandas index."""
    index = pandas.DatetimeIndex(instants.view("M8[us]"), name="time", copy=False)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def show(instant: Any, zone: tzinfo | None = None) -> str:
    """Write one time for a message."""
    return str(as_index(np.array([instant], np.int64), zone)[0])


def localize(wall: Integers, zone: tzinfo, summer: bool, skipped: str = "NaT") -> Integers:
    """Return readings of the clock in UTC. ``summer`` settles those that it showed twice."""
    local = as_index(wall, None).tz_localize(zone, np.full(len(wall), summer), skipped)
    return np.array(local.asi8)


def zone_with_offsets(instants: Integers, wall: Integers) -> tzinfo | None:
    """Find a zone whose clocks showed ``wall`` at these instants. Any one will do."""
    first = pandas.Timestamp(instants[0], unit="us", tz="UTC").to_pydatetime()
    offset = timedelta(microseconds=int(wall[0] - instants[0]))
    names = sorted(available_timezones(), key=lambda name: (not name.startswith(_POPULOUS), name))
    for zone in map(ZoneInfo, names):
        # One instant rules out most zones, at far less cost than all.
        is_possible = first.astimezone(zone).utcoffset() == offset
        if is_possible and (as_index(instants, zone).tz_localize(None).asi8 == wall).all():
            return zone
    return None


def as_zone(zone: str | tzinfo) -> tzinfo:
    """Turn a name such as "Asia/Tokyo", or an offset such as "+09:00", into a zone."""
    if isinstance(zone, tzinfo):
        return zone
    if isinstance(zone, str):
        name = zone.strip().upper()
        if name not in _CHANGING and not np.isnan(seconds := _seconds(name)):
            return fixed_zone(seconds)
        try:
            return ZoneInfo(zone.strip())
        except (KeyError, ValueError, OSError):
            pass
    raise ValueError(
        f"timezone must be a name such as 'Europe/Berlin' or an offset such as '+09:00', "
        f"not {zone!r}"
    )

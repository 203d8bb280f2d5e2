"""The coordinates in a sites file, and the positions they give."""

import re
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._input import DataError
from fastsmooth.io._names import plain_spelling, words
from fastsmooth.io._parse.numbers import Numbers, is_number
from fastsmooth.io._table import Cells, quote
from fastsmooth.spatial import centre, project

_PREFIX = r"((site|station|plant|geo|gps|geogr|geographische|decimal) ?)?"
_DEGREES = r"( ?(in|decimal|deg|degrees?|rad|radians?|dd|grad|wgs ?84|[ne]|north|east))*"
_METRES_IN = {
    r"km|kilomet(re|er)s?": 1e3,
    r"(us )?survey (ft|foot|feet)|us ?(ft|foot|feet)|(ft|foot|feet) ?us": 1200 / 3937,
    r"(international )?(ft|foot|feet)": 0.3048,
    r"yd|yards?": 0.9144,
    r"nmi|nautical miles?": 1852.0,
    r"miles?": 1609.344,
    r"m|met(re|er)s?": 1.0,
}
_METRES = rf"( ?(coord|coordinate|pos|utm|in))*( ?({'|'.join(_METRES_IN)})( utm)?)?"
_SPELLINGS = {
    "latitude": rf"{_PREFIX}([xy]?lat|latitude?|breite|breitengrad|緯度|纬度){_DEGREES}",
    "longitude": rf"{_PREFIX}(x?long?|lng|longitude?|l(ä|ae)nge(ngrad)?|経度|经度){_DEGREES}",
    "x_m": rf"(utm |pos )?(x|east|easting|rechtswert){_METRES}",
    "y_m": rf"(utm |pos )?(y|north|northing|hochwert){_METRES}",
}
_WITHIN_NAMES = {
    "latitude": r"(.* )?(lat|latitud\w*|breitengrad|breedtegraad|wgs84 y)( .*)?",
    "longitude": r"(.* )?(long?|lng|longitud\w*|l(ä|ae)ngengrad|lengtegraad|wgs84 x)( .*)?",
    "x_m": r"point x|(.* )?(easting|ostwert|rechtswert|(x .*|e )[ck]oordinat\w*)( .*)?",
    "y_m": r"point y|(.* )?(northing|nordwert|hochwert|(y .*|n )[ck]oordinat\w*)( .*)?",
}
_SURELY_METRES = re.compile(rf"(?!x$){_SPELLINGS['x_m']}")
_PAIRS = (("latitude", "longitude"), ("x_m", "y_m"))
_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"(?:{_PART} ?(?:[\"″”秒]|'')?)?"
_MINUTES = rf"(?:{_PART} ?(?:['\u2032\u2019:分 ] ?{_SECONDS})?)?"
_ANGLE = re.compile(rf"([-−+NSEW]?) ?{_PART} ?(?:[°º:度 ] ?{_MINUTES})? ?([NSEW]?)")


def find_coordinates(names: list[str]) -> dict[str, int]:
    """Return the column of each coordinate that has its partner."""
    found: dict[str, int] = {}
    for spellings in _SPELLINGS, _WITHIN_NAMES:
        for column, name in enumerate(names):
            for key, spelling in spellings.items():
                if key not in found and re.fullmatch(spelling, words(name)):
                    found[key] = column
                    break
        if paired := {key: found[key] for pair in _PAIRS if {*pair} <= {*found} for key in pair}:
            return paired
    return {}


def _metres_per_unit(title: str) -> float:
    """Return the size of the unit that a column's title states, as in "x [ft]" or "ykm"."""
    for unit, size in _METRES_IN.items():
        if re.search(rf"(\b|^[xy]|ing|east|north)({unit})\b", title):
            return size
    return 1.0


def read_coordinates(cells: Cells, numbers: Numbers, columns: dict[str, int]) -> dict[str, Floats]:
    """Return each coordinate in degrees or in metres."""
    given: dict[str, Floats] = {}
    for key, column in columns.items():
        title = words(cells.names[column])
        if key in _PAIRS[0]:
            angles = np.array([_degrees(text) for text in cells.text(column).to_pylist()])
            given[key] = np.degrees(angles) if re.search(r"\brad(ians?)?\b", title) else angles
        else:
            given[key] = _metres_per_unit(title) * np.asarray(numbers.read(column, required=True))
    whole = [
        pair for pair in _PAIRS if pair[0] in given and not np.isnan([given[k] for k in pair]).any()
    ]
    if not whole:
        row = int(np.isnan(list(given.values())[:2]).any(axis=0).argmax())
        raise cells.error(f"{quote(cells.row(row))} has no valid position; correct it", row)
    if _PAIRS[1] in whole and not _SURELY_METRES.fullmatch(words(cells.names[columns["x_m"]])):
        x, y = given["x_m"], given["y_m"]
        # Mapping programs call longitude and latitude X and Y.
        if np.abs(x).max() <= 180 and np.abs(y).max() <= 90 and (x % 1).any() and (y % 1).any():
            whole.remove(_PAIRS[1])
        elif len(whole) == 1:
            cells.note("x and y were read as metres east and north.")
        if not whole:
            raise cells.error(
                "x and y may be degrees or metres; call them longitude and latitude, or x_m and "
                "y_m, in the file or in the columns option of read_sites"
            )
    return {key: given[key] for pair in whole for key in pair}


def _degrees(text: str) -> float:
    """Read 51.5, 51,5, 51.5°N or 51°30'00"N. No angle is large enough for a thousands mark."""
    if is_number(plain := plain_spelling(text)) and re.fullmatch(
        r"[+-]?\d*[.,]?\d*(e[+-]?\d+)?", plain
    ):
        return float(plain.replace(",", "."))
    if not (angle := _ANGLE.fullmatch(" ".join(text.upper().split()))):
        return np.nan
    before, *parts, after = angle.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    sign = -1 if set(before + after) & set("-−SW") else 1
    valid = max(minutes, seconds) < 60
    return sign * (degrees + minutes / 60 + seconds / 3600) if valid else np.nan


def locate(cells: Cells, given: dict[str, Floats], like: Any) -> Floats:
    """Return positions, in the frame of ``like`` if there is one. Metres go before degrees."""
    known = {} if like is None else like.attributes
    is_projected = "latitude" in known and "x_m" not in known
    if "x_m" in given and not is_projected:
        return np.column_stack([given["x_m"], given["y_m"]])
    if "latitude" not in given or (like is not None and "latitude" not in known):
        raise cells.error(
            "one of this file and the sites file has degrees, the other metres; "
            "give both in the same kind of coordinates"
        )
    try:
        if like is None:
            return project(given["latitude"], given["longitude"])
        origin = centre(known["latitude"], known["longitude"])
        positions = project(given["latitude"], given["longitude"], origin=origin)
    except DataError as error:
        raise cells.error(str(error)) from None
    anchors = project(known["latitude"], known["longitude"], origin=origin)
    return _carried_over(positions, anchors, like.positions)


def _carried_over(positions: Floats, anchors: Floats, targets: Floats) -> Floats:
    """Shift and turn positions in the way that best takes the anchors to their targets."""
    if np.allclose(anchors, targets, rtol=0, atol=1e-6):
        return positions
    points, start, end = (array @ np.array([1, 1j]) for array in (positions, anchors, targets))
    turn = np.exp(1j * np.angle(np.vdot(start - start.mean(), end - end.mean())))
    moved = (points - start.mean()) * turn + end.mean()
    return np.column_stack([moved.real, moved.imag])

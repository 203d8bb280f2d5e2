"""Time stamps in text: how they are spelled, and what they say."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth.io._libraries import arrow, compute, pandas
from fastsmooth.io._parse.zones import ZONE_LABEL, read_labels
from fastsmooth.io._table import Cells, distinct

# Stamps are whole microseconds since 1970, which reach far beyond any mistyped year.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NO_TIME = np.iinfo(np.int64).min

# How the months start in English, German, Dutch, French, Spanish, Portuguese and Italian.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]"),
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]*\.?"
# In "Jan 1, 12:00" the 12 is no year.
_YEAR = r"(?:\d{4}|(?<! )\d\d(?!\d)|\d\d(?![\d:]))"
_YEARLESS = rf"\d\d?[-/.]\d\d?\.?|{_MONTH} \d\d?|\d\d?\.?[ -]{_MONTH}"
_DATE = (
    r"\d{4}(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)\d\d?\.?"
    r"|\d{4} ?[年년] ?\d\d? ?[月월] ?\d\d? ?[日일]"
    rf"|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?){_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[ /-]?{_MONTH},?[ /-]?{_YEAR}"
    rf"|{_MONTH}[ /-]?\d\d?(?:st|nd|rd|th)?,?[ /-]{_YEAR}"
    rf"|\d{{4}}[ /-]{_MONTH}[ /-]\d\d?"
    rf"|(?:1[89]|2\d)\d\d[01]\d[0-3]\d|(?:{_YEARLESS})(?=,? \d\d?:\d\d)"
)
_HALF_DAY = r" ?[ap]\.? ?m\.?"
_CLOCK = (
    r"(?:\d\d?[:.h]\d\d?(?:[:.]\d\d?(?:[.,]\d+)?)?|\d\d?時(?:\d\d?分)?(?:\d\d?秒)?"
    rf"|\d{{6}}(?:\.\d+)?|\d{{4}}|\d\d?)(?:{_HALF_DAY}| ?uhr| ?h\b)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? "
_STAMP = re.compile(
    rf"(?:{_WEEKDAY})?(?P<date>{_DATE})(?:(?:,? (?:at |- )?|[T_:-])?(?P<clock>{_CLOCK}))?"
    rf"(?: ?\(?(?P<zone>{ZONE_LABEL})\)?)?"
    rf"(?:(?: ?[-–~〜/] ?| to | bis )(?:(?:{_DATE})(?:[T ]{_CLOCK})?|{_CLOCK})"
    rf"(?: ?\(?(?P<last_zone>{ZONE_LABEL})\)?)?)?",
    re.IGNORECASE,
)
_ISO_OFFSET = re.compile(r"[T ][\d:.]+(Z|[+-]\d\d:\d\d)$")
_EPOCH = date(1970, 1, 1).toordinal()
# Where the year, the month and the day stand.
_ORDERS = {"day": (2, 1, 0), "month": (2, 0, 1), "year": (0, 1, 2)}
#: Put before a time of day, it makes a stamp that counts from midnight.
DAY_ZERO = "1970-01-01 "


@dataclass(frozen=True)
class Stamps:
    """What a file says of the time of each row."""

    #: The reading of the clock, or ``NO_TIME``.
    wall: Integers
    #: Seconds ahead of UTC, NaN in rows that do not say.
    offset: Floats | None = None
    #: The zone that the file names for such rows.
    zone: str | None = None
    #: Time that has passed since ``wall``, whatever the clocks did meanwhile.
    later: Integers | None = None
    #: Whether ``wall`` counts from the start of the record, for want of a date.
    elapsed: bool = False
    #: The midnight that starts each row's date, where rows are the ends of the hours 1 to 24.
    day: Integers | None = None

    def without_offsets(self) -> Integers:
        """Return ``wall``, in UTC in the rows that state their offset."""
        if self.offset is None or not self.offset.any():
            return self.wall
        offset = self.offset[:1] if (self.offset == self.offset[:1]).all() else self.offset
        return self.wall - np.nan_to_num(offset).astype(np.int64) * SECOND

    def take(self, rows: Any) -> "Stamps":
        parts = self.offset, self.later, self.day
        offset, later, day = (None if part is None else part[rows] for part in parts)
        return Stamps(self.wall[rows], offset, self.zone, later, self.elapsed, day)


def _match(text: str) -> re.Match[str] | None:
    found = _STAMP.fullmatch(text)
    return found or _STAMP.fullmatch(" ".join(unicodedata.normalize("NFKC", text).split()))


def is_stamp(text: str) -> bool:
    """Tell whether a cell holds a date, with or without a time."""
    if text.isdecimal():
        return len(text) in (8, 10, 12, 14) and _day(text[:8], "day") != NO_TIME and text < "21"
    return not re.fullmatch(r"\d*[.,]\d*", text) and _match(text) is not None


def is_clock(text: str) -> bool:
    """Tell whether a cell holds a time of day that cannot be a number."""
    marked = re.match(r"(?i)\d\d?(?:[:\uff1a時h]|\.\d\d\.|\d\d[+z]|\d* ?[a-z]\.?[a-z])", text)
    return bool(marked and _match(DAY_ZERO + text))


def clock_in(text: str) -> int:
    """Return the time of day in a stamp, and zero if there is none."""
    return _time_of_day((found["clock"] or "") if (found := _match(text)) else "")


def starts_like_date(text: str) -> bool:
    return bool(re.match(r"\d+[-/.]\d+[-/.]\d|\d{8}", text))


def are_successive_days(texts: list[str]) -> bool:
    """Tell whether two or more dates follow each other day by day, in any one spelling."""
    dates = [found["date"] for text in texts if is_stamp(text) and (found := _match(text))]
    if len(dates) < 2 or any(re.fullmatch(_YEARLESS, text, re.IGNORECASE) for text in dates):
        return False
    return any((np.diff([_day(text, order) for text in dates]) == DAY).all() for order in _ORDERS)


def read_stamps(texts: Any, cells: Cells, title: str = "") -> Stamps:
    """Read an Arrow array of text under a ``title``. A range gives its start."""
    if (stamps := read_iso(texts)) is not None:
        return stamps
    spellings, rows = distinct(texts)
    found = [_match(spelling) for spelling in spellings]
    dates, date_of = distinct([match["date"] if match else "" for match in found])
    clocks, clock_of = distinct([(match["clock"] or "") if match else "" for match in found])
    labels, label_of = distinct([(m["zone"] or m["last_zone"] or "") if m else "" for m in found])

    clock = np.array([_time_of_day(text) for text in clocks], np.int64)[clock_of]
    yearless = [text for text in dates if re.fullmatch(_YEARLESS, text, re.IGNORECASE)]
    dates = [f"{text}/2000" if text in yearless else text for text in dates]
    order = _order_of(dates, cells, title, daily=len(rows) == len(dates))
    if order in ("day", "month"):
        cells.how.day_first = order == "day"
    day = np.array([_day(text, order) for text in dates], np.int64)[date_of]
    if yearless:
        index = pandas.DatetimeIndex(day.view("M8[us]"))
        day = calendar(cells, np.asarray(index.day), np.asarray(index.month))
    wall = add(day, clock)
    if _are_ends(labels, label_of, clock):
        return Stamps(wall[rows])
    offsets, zone = read_labels(labels)
    if any(labels) and not zone and np.isnan(offsets).all():
        cells.note(f"The label {max(labels)} does not tell the offset from UTC; see `timezone`.")
    return Stamps(wall[rows], None if np.isnan(offsets).all() else offsets[label_of][rows], zone)


def add(first: Integers, second: Integers) -> Integers:
    """Add times, of which either may be ``NO_TIME``."""
    return np.where((first == NO_TIME) | (second == NO_TIME), NO_TIME, first + second)


def read_iso(texts: Any) -> Stamps | None:
    """Read a column quickly if it is all ISO 8601, and return ``None`` otherwise."""
    if arrow.types.is_timestamp(texts.type):
        wall = texts.cast(arrow.int64()).fill_null(NO_TIME).to_numpy()
        return Stamps(wall, np.broadcast_to(0.0, len(wall)) if texts.type.tz else None)
    suffix = _ISO_OFFSET.search(str(texts[0]))
    try:
        # A failing cast is slow, and nearly all that fail do so at one end.
        kind = arrow.timestamp("us", "UTC" if suffix else None)
        texts.take([0, len(texts) - 1]).cast(kind)
        instants = texts.cast(kind).cast(arrow.int64()).to_numpy()
    except arrow.ArrowException:
        return None
    if not suffix:
        return Stamps(instants)
    if compute.all(compute.ends_with(texts, suffix[1])).as_py():
        ahead = read_labels([suffix[1]])[0]
        return Stamps(instants + int(ahead[0]) * SECOND, np.broadcast_to(ahead, len(texts)))
    labels, label_of = distinct(compute.utf8_slice_codeunits(texts, -6))
    if len(labels) > 2 or not all(re.fullmatch(r"[+-]\d\d:\d\d", text) for text in labels):
        return None
    offset = read_labels(labels)[0][label_of]
    wall = instants + offset.astype(np.int64) * SECOND
    return Stamps(wall) if _are_ends(labels, label_of, wall) else Stamps(wall, offset)


def _are_ends(labels: list[str], label_of: Integers, clock: Integers) -> bool:
    """Tell whether "01:00-02:00" is a range: an end moves with its start, an offset does not."""
    if sum(text.startswith("-") for text in labels) < 2:
        return False
    ends = np.array([_time_of_day(t[1:]) if t.startswith("-") else NO_TIME for t in labels])
    known = (ends[label_of] != NO_TIME) & (clock != NO_TIME)
    if not known.any():
        return False
    lengths = (ends[label_of] - clock)[known] % DAY
    sizes, counts = np.unique(lengths, return_counts=True)
    usual = lengths == sizes[counts.argmax()]
    # Daily stamps at -04:00 all summer keep their distance too, but under a single label.
    return bool(usual.mean() > 0.6 and np.ptp(label_of[known][usual]) > 0)


def _time_of_day(text: str) -> int:
    fields = re.findall(r"\d+", text)
    if fields and len(fields[0]) > 2:
        fields = re.findall(r"\d\d", fields[0]) + fields[1:]
    hour, minute, second = (int(field) for field in [*fields, "0", "0", "0"][:3])
    fraction = round(float(f"0.{fields[3]}") * SECOND) if len(fields) > 3 else 0
    if half := re.search(r"([ap])\.? ?m", text.lower()):
        if hour > 12:
            return NO_TIME
        hour = hour % 12 + 12 * (half[1] == "p")
    time = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    return time if minute < 60 and second <= 60 and time < DAY + HOUR else NO_TIME


def month_in(text: str) -> int:
    """Return the number of the month that a text names, or zero."""
    if not (name := re.search(_MONTH, text, re.IGNORECASE)):
        return 0
    return next(n for n, start in enumerate(_MONTHS, 1) if re.match(start, name[0], re.IGNORECASE))


def calendar(cells: Cells, day: Any, month: Any = None, year: Any = None) -> Integers:
    """Return the midnights of these dates. Without a month, a day is one of the year."""
    unit, month = ("M8[Y]", np.ones(len(day))) if month is None else ("M8[M]", month)
    if year is None:
        first = 2000 if ((month == 2) & (day == 29) | (day == 366)).any() else 2001
        new_years = np.diff(31 * month + day, prepend=0) < -300
        # Sites that follow each other all start in January, whereas one record may cross it once.
        crosses = new_years.sum() == 1 and 31 * month[0] + day[0] > 60
        year = first - crosses + np.cumsum(new_years) * float(crosses)
        cells.note(f"There is no year, so the dates were put in {first}.")
    fields = np.array([year, month, day])
    valid = ((fields >= 0) & (fields < 10_000) & (fields % 1 == 0)).all(axis=0)
    year, month, day = np.where(valid & (month >= 1) & (month <= 12), fields, 0).astype(np.int64)
    year = year + np.select([year < 69, year < 100], [2000, 1900], 0)
    start = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype(unit)
    days = start.astype("M8[D]") + (day - 1)
    return np.where(days.astype(unit) == start, days.astype(np.int64) * DAY, NO_TIME)


def _day(text: str, order: str) -> int:
    """Return the midnight of a date, or ``NO_TIME``. ``order`` says which field comes first."""
    fields = re.findall(r"\d+", text)
    if month := month_in(text):
        day, year = fields[::-1] if len(fields[0]) == 4 else fields
    elif len(fields) == 1:
        year, month, day = text[:4], int(text[4:6]), text[6:]
    elif fields:
        places = _ORDERS["year" if len(fields[0]) == 4 else order]
        year, month, day = fields[places[0]], int(fields[places[1]]), fields[places[2]]
    else:
        return NO_TIME
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
    try:
        return (date(century + int(year), month, int(day)).toordinal() - _EPOCH) * DAY
    except ValueError:
        return NO_TIME


def _order_of(dates: list[str], cells: Cells, title: str, daily: bool) -> str:
    """Decide whether dates such as 01/02/2024 start with the day, the month or the year."""
    dates = [text for text in dates if re.fullmatch(r"\d\d?\W+\d\d?\W+\d+", text)]
    if not dates:
        return ""
    if cells.how.day_first is not None:
        return "day" if cells.how.day_first else "month"
    days = {order: np.array([_day(text, order) for text in dates]) for order in _ORDERS}
    faults = {order: int((found == NO_TIME).sum()) for order, found in days.items()}
    possible = [order for order in _ORDERS if faults[order] == min(faults.values())]
    if all(np.array_equal(days[order], days[possible[0]]) for order in possible):
        return possible[0]
    if stated := re.search(r"\b(dd|tt|jj|mm|yy)\W(?:mm|dd)\W", title.lower()):
        return {"mm": "month", "yy": "year"}.get(stated[1], "day")

    spans = {order: np.ptp(days[order][days[order] != NO_TIME]) for order in possible}
    best = [order for order in possible if spans[order] <= 3 * min(spans.values())]
    reason = "keeps the days together" if len(best) == 1 else "is more usual than the year"
    best = [order for order in best if order != "year"] or best
    if len(best) > 1 and "." in dates[0]:
        best, reason = ["day"], "is the custom with dots"
    elif len(best) > 1 and np.array_equal(days["day"], days["month"]):
        best = ["day"]
    # With one row a date, the first twelve days of January are as likely twelve months.
    others = (days[order].view("M8[us]") for order in possible if order not in (best[0], "year"))
    monthly = any(len(s) > 1 and (s == s.astype("M8[M]")).all() for s in others)
    if len(best) > 1 or (monthly and daily and "." not in dates[0]):
        example = next(t for t in dates if _day(t, "day") != _day(t, "month"))
        raise cells.error(
            f"the date {example!r} may have the day or the month first; "
            f"set `day_first=True`, or day_first=False (--month-first)"
        )
    reading = f"Dates such as {dates[0]} were read with the {best[0]} first"
    cells.note(f"{reading}, which {reason}; see `day_first`.")
    return best[0]

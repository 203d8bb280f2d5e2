"""Telling a long layout, where a column names each row's site, from a wide one."""

import re
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth.io._libraries import pandas
from fastsmooth.io._names import plain_spelling, unprotect, words
from fastsmooth.io._parse.dates import DAY, HOUR, Stamps
from fastsmooth.io._parse.numbers import is_missing, is_number
from fastsmooth.io._table import Cells, count_of, distinct, mostly

_KIND = (
    r"sites?|stations?|stn|plant|(wind ?|solar ?)?farm|park|turbine|wtg|system|inverter|sensor"
    r"|generator|asset|device|meter|location|anlage|standort|duid|地点|発電所"
)
_LABEL = r"id|name|code|key|no|nr|number"
#: Names of a column that says which site a row is about.
SITE_COLUMN = re.compile(rf"({_KIND}) ?({_LABEL})?|id|name|code")
_NUMBERED_SITES = re.compile(rf"site|station|stn|id|code|.+id|.+ (code|key)|({_KIND}) ?({_LABEL})")
_HOUR_TITLE = re.compile(r"he|hr|hours?( end(ing)?| beginning)?")
_PART_OF_AN_HOUR = re.compile(r"interval|period|quarter|min|sec|step|horizon|lead|sample")
_ROW_NUMBER = re.compile(r"|index|idx|id|n[or]?|rec(ord)?( no| number)?|row( \w+)?|unnamed 0|x")


def is_row_number(name: str, values: Floats) -> bool:
    """Tell whether a column only counts the rows."""
    if not _ROW_NUMBER.fullmatch(words(name)) or len(values) < 2:
        return False
    counts = bool((values % 1 == 0).all() and (np.diff(np.sort(values)) == 1).mean() > 0.8)
    # Sites may well be called x or NO, so these must count from the start and in order.
    in_order = values[0] in (0, 1) and (np.diff(values) == 1).all() and len(values) > 5
    return counts and (words(name) not in ("x", "n", "no") or bool(in_order))


def is_site_number(name: str) -> bool:
    """Tell whether numbers under this title, such as "station id", name sites."""
    return bool(_NUMBERED_SITES.fullmatch(words(name)))


def _times(stamps: Stamps) -> Integers:
    return stamps.without_offsets() + (0 if stamps.later is None else stamps.later)


def rows_by_site(cells: Cells, stamps: Stamps, keys: list[int]) -> dict[str, Integers]:
    """Return the rows of each site that the columns ``keys`` name."""
    texts, times = [cells.text(column) for column in keys], _times(stamps)
    site_of = _joint([distinct(text)[1] for text in texts])
    sites: dict[str, Integers] = {}
    order = np.argsort(site_of.astype(np.min_scalar_type(site_of.max())), kind="stable")
    for rows in np.split(order, np.bincount(site_of).cumsum()[:-1]):
        name = " ".join(unprotect(text[rows[0]].as_py()) for text in texts).strip()
        if not name and len(rows) < len(times):
            fault = f"{cells.named(keys)} names no site; correct it, or set `site`"
            raise cells.error(fault, rows[0])
        sites[name] = np.union1d(sites[name], rows) if name in sites else rows
    if cells.how.repair is not False:
        sites = _spelled_once(sites, times, cells)
    if len(sites) > 1:
        cells.note(f"Rows were sorted into {count_of(len(sites), 'site')} by {cells.named(keys)}.")
    # In a shuffled file, which site comes first is a matter of chance.
    shuffled = any((np.diff(times[rows]) < -HOUR).any() for rows in sites.values())
    return dict(sorted(sites.items())) if shuffled else sites


def _spelled_once(sites: dict[str, Integers], times: Integers, cells: Cells) -> dict[str, Integers]:
    """Join the spellings of one name under the commonest."""
    joined: dict[str, Integers] = {}
    commonest: dict[str, str] = {}
    for name, rows in sorted(sites.items(), key=lambda site: -len(site[1])):
        known = commonest.setdefault(words(plain_spelling(name)), name)
        # "A." is a slip for "A", unless both have a row at the same time, as "A+" and "A-" may.
        is_same = plain_spelling(known) == plain_spelling(name)
        if known != name and (is_same or not np.isin(times[rows], times[joined[known]]).any()):
            is_slip = plain_spelling(known).strip(".,; ") == plain_spelling(name).strip(".,; ")
            tell = cells.note if is_slip or cells.how.repair else cells.doubt
            tell(
                f"{name!r} was read as another spelling of the site {known!r}; "
                "`repair=True` confirms that, and `repair=False` keeps them apart."
            )
            joined[known] = np.union1d(joined[known], rows)
        else:
            joined[name] = rows
    return dict(sorted(joined.items(), key=lambda site: site[1][0]))


def _may_name_sites(cells: Cells, column: int) -> bool:
    """Tell whether a column holds words, or whole numbers."""
    sample = cells.samples[column]
    known = (text for text in sample if not is_missing(text))
    if not all(map(is_number, sample[:12])) and mostly(not is_number(text) for text in known):
        return True
    return bool(sample) and all(text.removesuffix(".0").isdecimal() for text in sample)


def _may_count_time(cells: Cells, column: int, times: Integers) -> bool:
    """Tell whether numbers may be hours beside a date, or minutes or quarters beside an hour."""
    numbers = np.unique(cells.numbers(column))
    if not (times % DAY).any():
        return bool(numbers[-1] <= 2400)
    minutes = numbers[-1] <= 60 and len(numbers) * np.diff(numbers).max(initial=0) == 60
    return bool(minutes or _PART_OF_AN_HOUR.search(words(cells.names[column])))


def _joint(codes: list[Integers]) -> Integers:
    """Number the different combinations of several columns' codes."""
    joint = codes[0]
    for other in codes[1:]:
        joint = pandas.factorize(joint * (other.max() + 1) + other)[0]
    return joint


def detect_site(cells: Cells, stamps: Stamps, columns: list[int], labels: Any) -> list[int]:
    """Choose the columns that tell apart the rows of one time.

    Numbers count as names of sites in the columns ``labels``, and elsewhere only as a last resort.
    """
    candidates = [column for column in columns if _may_name_sites(cells, column)]
    numeric = {c for c in candidates if c not in labels and all(map(is_number, cells.samples[c]))}
    # Under another name, numbers are measurements unless nothing else tells the rows apart.
    doubtful = {column for column in numeric if not is_site_number(cells.names[column])}
    if not candidates or (len(doubtful) == len(candidates) and (np.diff(stamps.wall) > 0).all()):
        return []
    (time_of, times), rows = pandas.factorize(_times(stamps)), len(cells.lines)
    if len(times) > rows / 1.4:
        candidates = [column for column in candidates if column not in doubtful]
    codes = {column: distinct(cells.text(column))[1] for column in candidates}

    def repeats(keys: list[int]) -> int:
        """Count the rows that share their time and these columns with another."""
        site_of = _joint([codes[key] for key in keys]) if keys else 0
        pairs = np.sort(time_of * (np.max(site_of) + 1) + site_of, kind="stable")
        return int((pairs[1:] == pairs[:-1]).sum())

    def named(column: int) -> bool:
        return bool(SITE_COLUMN.fullmatch(words(cells.names[column])))

    # A column with a new value in nearly every row is a remark or a measurement.
    most = rows if len(times) == 1 else max(rows / 2, 1)
    usable = [c for c in codes if codes[c].max() + 1 <= most + named(c) and c not in doubtful]
    keys: list[int] = []
    while (left := repeats(keys)) > min(rows / 10, len(times) / 2):
        scores = {column: repeats([*keys, column]) for column in usable}
        bar = 1 if keys and left <= rows / 4 else 0.6 * left
        helpful = [column for column in usable if scores[column] < bar]
        # Of two columns that name a site together, either leaves most of the repeats.
        helpful = helpful or [c for c in usable if rows - scores[c] > 1.4 * (rows - left)]
        if not helpful:
            few = (c for c in doubtful & set(codes) if (codes[c].max() + 1) * len(times) < 2 * rows)
            numbers = (c for c in sorted(few) if not _may_count_time(cells, c, times))
            # In a few rows, any numbers may differ by chance.
            if keys or len(times) > 5:
                keys += [c for c in numbers if repeats([*keys, c]) < left / 50][:1]
            break
        ranks = ((c not in labels, not named(c), scores[c], codes[c].max(), c) for c in helpful)
        keys.append(min(ranks)[-1])
        usable.remove(keys[-1])
    if hours := [key for key in keys if _HOUR_TITLE.fullmatch(words(cells.names[key]))]:
        cure = "if it tells the hour, name it after the date in `time`"
        cells.doubt(f"{cells.named(hours)} was read as naming sites; {cure}.")
    if keys:
        return sorted(keys)
    # Sites need not share a single stamp, and there may be only one.
    certain = [c for c in usable if named(c) and words(cells.names[c]) not in ("name", "code")]
    return sorted(certain, key=lambda column: -codes[column].max())[:1]

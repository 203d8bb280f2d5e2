"""Names of columns and sites: compared as people mean them, and kept as text in a spreadsheet."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache

from fastsmooth._input.errors import DataError, list_names

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"[=+\-@#\s].*|[\d\s.,:/%$€£()-]+(e[+-]?\d+|[ap]m?)?|true|false"
    r"|(?=.*\d)[\d ./-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\d ,./-]*",
    re.IGNORECASE | re.DOTALL,
)


def plain_spelling(name: str) -> str:
    """Drop differences of letter case, padding and character width."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_unit(name: str) -> str:
    """Return the plain spelling less a unit or a remark, as in "Wind [MW]" or "Wind - actual"."""
    return re.split(r"(?<=.)(?:[(\[]| - )", plain_spelling(name))[0].strip()


def _has_unit(name: str) -> bool:
    return without_unit(name) != plain_spelling(name)


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Split a name into plain words: "siteID [m]" gives "site id m"."""
    return " ".join(
        re.findall(r"[^\W_]+", plain_spelling(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)))
    )


def _loosely(name: str) -> str:
    """Also forgive what a spreadsheet does to 007, and a space where another has an underscore."""
    text = re.sub(r"[\s_-]+", " ", without_unit(name))
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", text)


class Names:
    """Finds names, by the strictest spelling that gives a match."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(names)
        self._places: dict[Callable[[str], str], dict[str, list[int]]] = {}

    def find(self, wanted: str) -> list[int]:
        """Return the places of the names that match."""
        for spelling in (str, plain_spelling, _loosely):
            if spelling not in self._places:
                self._places[spelling] = {}
                for place, name in enumerate(self._names):
                    self._places[spelling].setdefault(spelling(name), []).append(place)
            found = self._places[spelling].get(spelling(wanted), [])
            if spelling is _loosely and _has_unit(wanted):
                # "Wind [MW]" is "Wind", but it is not "Wind [m/s]".
                found = [at for at in found if not _has_unit(self._names[at])]
            if found:
                return found
        return []

    def find_one(self, wanted: str, owner: str) -> int | None:
        """Return the place of the one name that matches. Several are an error."""
        found = self.find(wanted)
        if len(found) > 1:
            names = list_names(repr(self._names[place]) for place in found)
            raise DataError(f"{wanted!r} matches more than one name in {owner}: {names}")
        return found[0] if found else None


def protect(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would not leave as text."""
    return f"'{name}" if _NOT_TEXT.fullmatch(name.lstrip("'")) else name


def unprotect(cell: str) -> str:
    """Return the name in a cell: without padding, and without marks that keep it text."""
    name = cell.strip()
    if formula := re.fullmatch(r'="(.*)"', name):
        return formula[1]
    return name[1:] if protect(name[1:]) == name else " ".join(name.splitlines())

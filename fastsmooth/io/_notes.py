"""What a reader tells of its work: notes, of which the doubtful ones are also a warning."""

from collections.abc import Iterable

from fastsmooth._input.errors import one_warning, warn
from fastsmooth.io._description import with_flags


class Doubt(str):
    """A note on a guess that has a plausible alternative. It names the option that settles it."""


def about_file(file: str, note: str) -> str:
    """Put a file's name before a note. A doubt stays one."""
    return type(note)(f"{file}: {note}")


@one_warning()
def publish(notes: Iterable[str]) -> tuple[str, ...]:
    """Warn of the doubts among the notes, and return all as a result keeps them."""
    published = []
    for note in dict.fromkeys(notes):
        published.append(with_flags(note))
        if isinstance(note, Doubt):
            warn(published[-1].removesuffix("."))
    return tuple(published)

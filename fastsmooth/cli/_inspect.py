"""The ``inspect`` command: how files are read, as the flags that would read them so."""

import shlex
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import fastsmooth as fs
from fastsmooth._input import describe_duration
from fastsmooth._input.errors import held_warnings
from fastsmooth.cli._arguments import READING
from fastsmooth.cli._reading import reading_options, sites_of

_ROWS_SHOWN, _COLUMNS_SHOWN = 5, 8


def inspect(options: Namespace) -> list[str]:
    """Print the flags, and the first rows. The flags come first, as they help with a refusal."""
    given = reading_options(options)
    with held_warnings():
        found = fs.io.describe(options.values, **given)
    flags = (word for name in READING if name in found for word in _flag(name, found[name]))
    print(shlex.join(flags), flush=True)
    with held_warnings():  # They are among the notes too.
        fleet = fs.io.read_fleet(options.values, sites=sites_of(options), **given)
    steps, sites = fleet.power.shape
    print(f"\n{sites:,} series of {steps:,} steps of {describe_duration(fleet.dt)}")
    print(fleet.to_pandas().head(_ROWS_SHOWN).to_string(max_cols=_COLUMNS_SHOWN))
    return list(fleet.notes)


def _flag(name: str, value: Any) -> Iterator[str]:
    """Spell an option of ``read_fleet`` for the command line."""
    flag = f"--{name.replace('_', '-')}"
    if name == "day_first":
        yield flag if value else "--month-first"
    elif value == [] or isinstance(value, bool):
        yield flag if value else f"--no-{name}"
    else:
        if name == "select":
            value = [f"{column}={text}" for column, texts in value.items() for text in texts]
        elif name == "delimiter":
            value = {"\t": "tab", " ": "space"}.get(value, value)
        texts = list(map(str, value if isinstance(value, list) else [value]))
        # Apart from its flag, a value that starts with a dash would pass for another flag.
        dashed = any(text.startswith("-") for text in texts)
        yield from [f"{flag}={text}" for text in texts] if dashed else [flag, *texts]

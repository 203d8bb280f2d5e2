"""What a function's code refers to outside itself."""

import dis
import re
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

#: Functions, modules and attributes that reach code or variables by a name made at run time.
DYNAMIC_LOOKUPS = frozenset(
    {"eval", "exec", "globals", "__globals__", "_getframe", "currentframe"}
    | {"__import__", "importlib", "pkgutil", "runpy"}
)


class References(NamedTuple):
    """What some code refers to, with the functions and comprehensions inside it.

    Attributes:
        variables: The names that it may look up among its module's variables.
        attributes: The names of the attributes that it reads.
        imports: The modules that it imports as it runs. A relative import starts with a dot.
        lookups: The ways in which it reaches things whose names are not in the code.
    """

    variables: frozenset[str]
    attributes: frozenset[str]
    imports: tuple[str, ...]
    lookups: tuple[str, ...]


@lru_cache(maxsize=4096)
def references(code: CodeType) -> References:
    """Read a function's instructions."""
    steps = list(_instructions(code))
    variables = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    names = {step.argval.partition(".")[0] for step in steps if step.opcode in dis.hasname}
    if "query" in names:  # pandas looks up the "@name" in a query among its caller's variables.
        texts = (step.argval for step in steps if isinstance(step.argval, str))
        variables.update(re.findall(r"@(\w+)", " ".join(texts)))
    lookups = sorted(names & DYNAMIC_LOOKUPS)
    if {"sys", "modules"} <= names:
        lookups.append("sys.modules")
    # Two instructions before an import stands its level, which is the number of its dots.
    imports = (
        "." * level.argval + step.argval
        for level, step in zip(steps, steps[2:], strict=False)
        if step.opname == "IMPORT_NAME"
    )
    attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    return References(frozenset(variables), frozenset(attributes), tuple(imports), tuple(lookups))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)

"""The types that a dependent package sees."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.public import PUBLIC

ROOT = Path(__file__).parents[2]


def test_a_client_passes_strict_mypy():
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "--strict", "tests/package/typed_client.py"]
    environment = {**os.environ, "MYPYPATH": str(ROOT)}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_every_choice_is_a_literal():
    choices = {"direction", "edges", "kind", "measure", "method", "normalise", "shares"}
    loose = [
        (name, argument)
        for name, member in PUBLIC.items()
        if inspect.isfunction(member)
        for argument, annotation in member.__annotations__.items()
        if argument in choices and annotation in (str, "str", str | None)
    ]
    assert loose == []

"""What the tests share with the examples in the docstrings."""

import sys

import pytest


@pytest.fixture(autouse=True)
def close_figures():
    """pyplot keeps every figure that it opens, and warns at the twenty-first."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")

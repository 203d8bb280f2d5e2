"""Durations as text."""

import pytest

from fastsmooth._input import to_seconds


@pytest.mark.parametrize("text", ["10y", "10 years", "2yr 2920D"])
def test_a_year_is_365_days(text):
    assert to_seconds(text, "period") == 3650 * 86400

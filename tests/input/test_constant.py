"""The one test of whether a site is constant."""

import dask.array as da
import numpy as np
import pytest

from fastsmooth._input import read_panel

NOISE = np.random.default_rng(0).integers(-2, 3, 100)
ONE_PULSE = np.arange(100) == 51
SITES = {
    "zeros": (0 * NOISE, True),
    "rounding": (0.5 + 1e-16 * NOISE, True),
    "rounding beside gaps": (np.where(NOISE, -600 + 1e-13 * NOISE, np.nan), True),
    "empty": (np.nan * NOISE, False),
    "a tiny unit": (1e-200 * NOISE, False),
    "a huge unit": (8e307 * NOISE, False),
    "the last digit of a large meter": (1e9 + 1e-3 * NOISE, False),
    "one pulse": (1.0 * ONE_PULSE, False),
}


@pytest.mark.parametrize("container", [np.asarray, lambda values: da.from_array(values, 30)])
@pytest.mark.parametrize("name", SITES)
def test_only_rounding_counts_as_no_change(name, container):
    series, is_constant = SITES[name]
    panel = read_panel(container(np.column_stack([NOISE, series])), 1, lazy=True)
    assert panel.constant_sites().tolist() == [False, is_constant]

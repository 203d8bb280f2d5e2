"""What the tests of Welch spectra share."""

import warnings

import numpy as np
from hypothesis import strategies as st

import fastsmooth as fs
from tests.support.strategies import panels, seeds


@st.composite
def with_outages(draw, sites=(2, 5), shortest=1):
    """Some outages hit one site, and some all. Short ones may also be scattered."""
    power = draw(panels(steps=(150, 300), sites=sites))
    hit = st.sampled_from([slice(None), *range(power.shape[1])])
    outages = st.tuples(st.integers(0, len(power)), st.integers(shortest, 100), hit)
    for start, length, site in draw(st.lists(outages, max_size=4)):
        power[start : start + length, site] = np.nan
    if shortest == 1:
        random = np.random.default_rng(draw(seeds))
        power[random.random(power.shape) < draw(st.sampled_from([0, 0.03]))] = np.nan
    return power


def outcome(function, *arguments, **options):
    """The result and the warnings, or the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fs.DataWarning)
        try:
            return function(*arguments, **options), [str(one.message) for one in caught]
        except fs.DataError as error:
            return None, [str(error)]

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastsmooth as fs
from tests.support.strategies import assert_agree, panels

FIELDS = "up", "down", "absolute", "coverage"


@pytest.mark.filterwarnings("ignore:.*(beyond the record|no change is left)")
@given(panels(steps=(2, 900), gaps=True), st.lists(st.integers(1, 40), min_size=1), st.data())
def test_each_case_equals_the_single_call(power, spans, data):
    shares = st.sampled_from([0, 0, 1]) | st.floats(1e-3, 1e3)
    cases = data.draw(arrays(float, (5, power.shape[1]), elements=shares))
    cases[~cases.any(axis=1), 0] = 1
    where = data.draw(st.sampled_from([None, np.arange(len(power)) % 97 < 60]))
    found = fs.batch.magnitudes(power, 1, cases=cases, spans=spans, where=where)
    for case, weights in enumerate(cases):
        mean = np.average(power[:, weights > 0], axis=1, weights=weights[weights > 0])
        single = fs.ramps.magnitudes(mean, 1, spans=spans, where=where)
        for name in FIELDS:
            assert_agree(getattr(found, name)[case], getattr(single, name))


def test_blocks_and_workers_change_nothing_and_labels_come_back():
    random = np.random.default_rng(0)
    power = pd.DataFrame(random.normal(size=(9000, 6)).astype(np.float32), columns=list("abcdef"))
    cases = pd.DataFrame(random.random((70, 6)), [f"plan {k}" for k in range(70)], list("fedcba"))
    one, two = (fs.batch.magnitudes(power, 1, cases=cases, spans=[1, 9], workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.to_pandas(), two.to_pandas(), check_exact=True)
    single = fs.ramps.magnitudes(power @ cases.iloc[-1] / cases.iloc[-1].sum(), 1, spans=[1, 9])
    pd.testing.assert_frame_equal(one.to_pandas().loc["plan 69"], single.to_pandas())

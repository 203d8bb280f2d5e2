import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import fastsmooth as fs

SPEED = np.arange(0, 27.0)
CURVE = fs.wind.PowerCurve(SPEED, fs.wind.Turbine()(SPEED))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"turbulence": 0.12}, {"turbulence_intensity": 0.12}),
        ({"turbulence": 0.2, "spread": 0.6}, {"standard_deviation_method": "Staffell_Pfenninger"}),
    ],
)
def test_agrees_with_windpowerlib(ours, theirs):
    from windpowerlib.power_curves import smooth_power_curve

    columns = pd.Series(CURVE.speed), pd.Series(CURVE.power)
    peer = smooth_power_curve(*columns, block_width=0.125, wind_speed_range=25, **theirs)
    peer = peer[peer["wind_speed"] <= 30]
    found = CURVE.smoothed(**ours)(peer["wind_speed"])
    np.testing.assert_allclose(found, peer["value"], rtol=0, atol=5e-4 * CURVE.rated_power)


@given(st.lists(st.floats(0, 1), min_size=2, max_size=9), st.floats(0, 0.3), st.floats(0.01, 2))
def test_is_the_mean_over_the_turbines(power, turbulence, spread):
    curve = fs.wind.PowerCurve(np.linspace(3, 25, len(power)), power)
    farm = curve.smoothed(turbulence=turbulence, spread=spread)
    speed = farm.speed[::25, None]
    turbines = speed + (spread + turbulence * speed) * norm.ppf((np.arange(4000) + 0.5) / 4000)
    np.testing.assert_allclose(farm.power[::25], curve(turbines.clip(0)).mean(axis=1), atol=1e-3)
    assert 0 <= farm.power.min() <= farm.power.max() <= curve.rated_power


@pytest.mark.parametrize("options", [{}, {"turbulence": 10}, {"spread": -1}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options), "above zero")):
        CURVE.smoothed(**options)

import numpy as np
import pandas as pd
import pytest

import fastsmooth as fs
from fastsmooth import solar


def test_power_equals_pvwatts_at_its_reference_temperature():
    pvlib = pytest.importorskip("pvlib")
    irradiance = np.linspace(0, 1200, 13)
    expected = 0.8 * pvlib.pvsystem.pvwatts_dc(irradiance, 25, 20, -0.004)
    np.testing.assert_allclose(solar.pv_power(irradiance, capacity=20), expected)
    assert solar.pv_power(500, capacity=20) == 8


def test_power_keeps_labels_and_gaps():
    irradiance = pd.DataFrame({"a": [-2, np.nan], "b": [500, 1000]}, index=[7, 9])
    power = solar.pv_power(irradiance, capacity={"b": 2, "a": 1}, performance_ratio=0.5)
    pd.testing.assert_frame_equal(power, pd.DataFrame({"a": [0, np.nan], "b": [0.5, 1]}, [7, 9]))


def test_fleet_carries_the_capacity_on():
    fleet = solar.pv_power(fs.Fleet([[1000, 500]], 60), capacity=[10, 20])
    np.testing.assert_allclose(fleet.power, [[8, 8]])
    assert fleet.capacity.tolist() == [10, 20]
    with pytest.raises(ValueError, match="capacity is required"):
        solar.pv_power([1000])


def test_coefficient_is_the_regression_through_the_origin():
    random = np.random.default_rng(0)
    months = pd.date_range("2020-01-01", periods=24, freq="MS")
    capacity, irradiation = np.linspace(100, 300, 24), random.uniform(50, 180, 24)
    rated = capacity * irradiation
    energy = pd.Series(0.55 * rated + random.normal(0, 300, 24), months)
    energy.iloc[0] = np.nan
    fit = solar.fit_output_coefficient(energy, capacity=capacity, irradiation=irradiation)
    [slope], [squares], *_ = np.linalg.lstsq(rated[1:, None], energy.iloc[1:], rcond=None)
    assert fit.coefficient == pytest.approx(slope)
    assert fit.standard_error == pytest.approx(np.sqrt(squares / 22) / np.linalg.norm(rated[1:]))
    assert fit.to_pandas()["months"].item() == 23


def test_coefficient_by_site():
    fit = solar.fit_output_coefficient([[50, 70], [100, 140]], capacity=1, irradiation=[100, 200])
    np.testing.assert_allclose(fit.coefficient, [0.5, 0.7])


@pytest.mark.parametrize(
    ("capacity", "message"), [(0, "some capacity"), ([1, -1], "negative at row 1"), ([1], "1 rows")]
)
def test_coefficient_refuses(capacity, message):
    with pytest.raises(fs.DataError, match=message):
        solar.fit_output_coefficient([1, 2], capacity=capacity, irradiation=[1, 2])


def test_daytime_factor_is_noon_over_the_mean_of_a_clear_day():
    day = fs.synthetic.clear_sky(1440, "1min")
    assert day.max() / day.mean() == pytest.approx(solar.DAYTIME_FACTOR, rel=1e-4)

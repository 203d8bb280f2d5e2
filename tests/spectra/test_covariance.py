"""The covariance within a band of periods."""

import numpy as np
import pytest

import fastsmooth as fs

BAND = {"periods": ("3h", "2D")}
POWER = fs.synthetic.wind_fleet(6, 480, "1h", seed=0, speed=100).power


def test_it_is_the_covariance_of_the_filtered_series():
    period = 1 / np.fft.rfftfreq(480)[1:]
    spectra = np.fft.rfft(POWER, axis=0)
    spectra[np.append(True, (period < 3 - 1e-9) | (period > 48 + 1e-9))] = 0
    expected = np.cov(np.fft.irfft(spectra, axis=0).T, bias=True)
    found = fs.spectra.band_covariance(POWER, "1h", **BAND, edges="periodic")
    np.testing.assert_allclose(found, expected, atol=1e-15)


@pytest.mark.parametrize("gap", [0, 60])
def test_it_gives_the_square_of_variability(gap):
    power, shares = POWER.copy(), np.arange(1, 7) / 21
    power[100 : 100 + gap, 1], power[130 : 130 + gap, 4] = np.nan, np.nan
    covariance = fs.spectra.band_covariance(power, "1h", **BAND)
    assert np.linalg.eigvalsh(covariance)[0] > -1e-15
    deviation = fs.siting.variability(power, "1h", shares=shares, **BAND)
    assert shares @ covariance @ shares == pytest.approx(deviation**2, rel=1e-10)


def test_empty_and_constant_sites_are_named():
    power = POWER.copy()
    power[:, 0], power[:, 1] = np.nan, 0.3
    with pytest.warns(fs.DataWarning, match="site 0, with next to no.*nothing moves at site 1"):
        covariance = fs.spectra.band_covariance(power, "1h", **BAND)
    assert np.isnan(covariance[0]).all()
    np.testing.assert_allclose(covariance[1, 1:], 0, atol=1e-15)


@pytest.mark.parametrize("options", [{}, {"count": 2}])
def test_pairs_that_do_not_fit_in_memory_are_refused(options):
    # The pairs of these sites would take 72 TB.
    power = np.broadcast_to(np.array([[0.0], [1], [0], [1]]), (4, 3_000_000))
    call = fs.siting.best_portfolio if options else fs.spectra.band_covariance
    with pytest.raises(fs.DataError, match=r"3,000,000 sites needs .* GB .* pass fewer"):
        call(power, "1h", periods=("2h", "4h"), **options)

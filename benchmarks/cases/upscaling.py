"""The wavelet model and our own estimate against pvlib, and downscaling against one FFT."""

from functools import partial

import numpy as np
import pvlib
import scipy.fft

import fastsmooth as fs
from benchmarks.contest import Case, Contest, assert_close

CLOUD_SPEED = 10.0


def pvlib_wavelet(series, fleet):
    return pvlib.scaling.wvm(series, fleet, CLOUD_SPEED, dt=1)[0]


def wavelet_contest(members):
    series = fs.synthetic.wind_fleet(1, 86_400, 1, seed=0).power[:, 0]
    fleet = np.random.default_rng(0).uniform(0, 2000, (members, 2))
    return Contest(
        partial(fs.upscaling.wavelet, series, 1, fleet=fleet, cloud_speed=CLOUD_SPEED),
        {"pvlib": partial(pvlib_wavelet, series, fleet)},
        partial(assert_close, tolerance=1e-10),
    )


def estimate_contest():
    """The two methods differ, so the check is that ours comes closer to the true mean."""
    plant = fs.synthetic.solar_fleet(400, 3600, 1, seed=0)
    power, fleet, truth = plant.power[:, :5].copy(), plant.positions, plant.power.mean(axis=1)

    def check(ours, theirs):
        assert np.std(ours - truth) < np.std(np.mean(theirs, axis=0) - truth)

    return Contest(
        partial(fs.upscaling.estimate, power, 1, positions=fleet[:5], fleet=fleet),
        {"pvlib": lambda: [pvlib_wavelet(series, fleet) for series in power.T]},
        check,
    )


def downscale_contest(same_sites):
    """Nothing else does this job, so the yardstick is one transform of the result."""
    reference = fs.synthetic.wind_fleet(200, 30 * 288, "5min", seed=0)
    hours = fs.synthetic.wind_fleet(200, 8760, "1h", seed=1)
    positions = reference.positions if same_sites else hours.positions
    ours = partial(
        fs.upscaling.downscale, hours.power, "1h", reference=reference, positions=positions
    )
    by_site = np.ascontiguousarray(ours().T)
    return Contest(ours, {}, limits={"one FFT of the result": partial(scipy.fft.rfft, by_site)})


CASES = [
    Case("upscaling.wavelet", "86,400 steps, 50 positions", partial(wavelet_contest, 50)),
    Case("upscaling.wavelet", "86,400 steps, 2,000 positions", partial(wavelet_contest, 2000)),
    Case("upscaling.estimate", "5 × 3,600, 400 members", estimate_contest),
    Case("upscaling.downscale", "8,760 × 200 to 5 min", partial(downscale_contest, True)),
    Case("upscaling.downscale", "the same, from other sites", partial(downscale_contest, False)),
]

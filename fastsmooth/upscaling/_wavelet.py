"""Lave's wavelet variability model."""

import math

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.threads import map_blocks, split
from fastsmooth._core.types import Duration, Floats, PerSite, Series
from fastsmooth._input import describe_duration, positive, read_panel, warn
from fastsmooth._kernels.upscaling.nights import light_at_night
from fastsmooth._kernels.upscaling.pairs import add_squarings, pair_exponents
from fastsmooth.upscaling._layout import FleetLayout, read_layout
from fastsmooth.upscaling._night_warning import sampled_hours, warn_of_light

# The most members whose pairs are all counted one by one.
_MOST_EXACT = 20_000

_PAIRS_PER_BLOCK = 1 << 16
_VALUES_PER_BLOCK = 1 << 15


@returns_series
def wavelet(
    power: Series,
    dt: Duration | None = None,
    *,
    fleet: PerSite,
    cloud_speed: float,
    weights: PerSite | None = None,
    workers: int = 1,
) -> Series:
    """Smooth one sensor's series into a fleet's mean, by the wavelet model of Lave et al.

    Moving means split the series into the time scales ``T = dt, 2 dt, 4 dt, ...``, up to about an
    hour. The slowest stays as it is. Each of the others is multiplied by a gain::

        correlation = exp(-2 distance / (cloud_speed T))
        gain        = sqrt(the mean correlation over all pairs of members)

    The result equals ``pvlib.scaling.wvm``. Beyond 20,000 members distant pairs are grouped, which
    changes the gains by under 0.2%.

    Args:
        power: Per-unit values without gaps; the model was made for the clear-sky index. Each column
            of ``(time, sites)`` values gives an estimate of its own.
        dt: The step in seconds, or as text. Read from a time index if left out.
        fleet: ``(members, 2)`` metres east and north.
        cloud_speed: Metres per second.
        weights: Each member's weight in the mean; equal by default.
        workers: Threads to use; -1 is all cores.

    Returns:
        The smoothed series, in the caller's container. Needs the whole record in memory.

    Raises:
        DataError: If there is a gap.

    See Also:
        estimate: With ``method="wavelet"``, one estimate from all sensors, which may have gaps.
        advection: Also predicts when the changes come.

    Examples:
        >>> wavelet([0, 0, 0, 1, 1, 1], "10min", fleet=[[0, 0], [9000, 0]], cloud_speed=10).round(2)
        array([0.  , 0.05, 0.14, 0.95, 1.  , 1.  ])

    References:
        Lave, Kleissl and Stein (2013), A Wavelet-Based Variability Model (WVM) for Solar PV Power
        Plants, IEEE Transactions on Sustainable Energy 4(2), 501-509, as ``pvlib.scaling.wvm``
        implements it.
    """
    panel = read_panel(power, dt).per_unit()
    layout, speed = read_layout(fleet, weights), positive(cloud_speed, "cloud_speed")
    series = panel.gapless().T
    warn_if_too_coarse(panel.dt)
    gains = np.sqrt(mean_correlation(layout, panel.dt, speed, workers))
    smoothed = np.empty(series.shape)

    def smooth(sites: slice) -> None:
        smoothed[sites] = scale_details(series[sites], gains)

    map_blocks(smooth, split(panel.sites, _VALUES_PER_BLOCK // panel.length), workers)
    rows = sampled_hours(panel)
    before, after = (part[:, rows].mean(axis=0, keepdims=True) for part in (series, smoothed))
    warn_of_light(light_at_night(before, after))
    return panel.like(smoothed.T)


def warn_if_too_coarse(dt: float) -> None:
    """Say so if the model has no time scale to act on."""
    if not len(_time_scales(dt)):
        warn(
            f"the wavelet model smooths nothing at a step of {describe_duration(dt)}, because it "
            "leaves changes slower than about half an hour as they are; use upscaling.estimate"
        )


def mean_correlation(layout: FleetLayout, dt: float, speed: float, workers: int = 1) -> Floats:
    """Return the model's mean correlation over a layout's pairs, for each scale that it damps."""
    rates = 2 / (speed * _time_scales(dt))
    members = len(layout.weights)
    if members > _MOST_EXACT or not len(rates):
        exponents = np.outer(rates, np.hypot(*layout.pairs.metres.T))
        return np.asarray(layout.own_share + np.exp(-exponents) @ layout.pairs.weights)
    east, north = np.ascontiguousarray(layout.positions.T)

    def block_sums(block: slice) -> Floats:
        # One exponential serves all scales, as halving the time scale squares the correlation.
        first, last = block.start, block.stop
        pairs = np.empty((last - first) * (2 * members - first - last - 1) // 2)
        pair_exponents(east, north, first, last, rates[-1], pairs)
        sums = np.zeros(len(rates))
        add_squarings(np.exp(pairs, out=pairs), layout.weights, first, last, sums)
        return sums

    blocks = map_blocks(block_sums, split(members, _PAIRS_PER_BLOCK // members), workers)
    return np.asarray(layout.own_share + 2 * np.sum(blocks, axis=0)[::-1])


def scale_details(series: Floats, gains: Floats) -> Floats:
    """Multiply the differences of successive moving means of ``(sites, time)`` series by gains.

    The mean over 2w steps comes from two over w. As in pvlib, the series is mirrored once at each
    end, and a window that reaches further is cut short.
    """
    length = series.shape[1]
    # Windows this wide hold the whole mirrored series, so all wider ones have the same mean.
    gains = gains[: (4 * length).bit_length()]
    factors = np.diff(gains, prepend=0, append=1)
    margin = 2 ** len(gains) // 2
    sums = np.pad(series, ((0, 0), (min(margin, length),) * 2), "symmetric")
    if margin > length:
        sums = np.pad(sums, ((0, 0), (margin - length,) * 2))
    total = factors[0] * series
    for level, factor in enumerate(factors[1:]):
        half = 2**level
        sums = sums[:, :-half] + sums[:, half:]
        count: Floats | int = 2 * half
        if half > length:
            step = np.arange(length, dtype=np.float64)
            count = np.minimum(step + half + 1, 2 * length) - np.maximum(step - half + 1, -length)
        total += factor / count * sums[:, margin - half + 1 :][:, :length]
    return np.asarray(total)


def _time_scales(dt: float) -> Floats:
    """Return the time scales in seconds, without the slowest, which is at most 4,096 s."""
    return np.asarray(dt * 2.0 ** np.arange(12 - math.ceil(math.log2(dt))))
